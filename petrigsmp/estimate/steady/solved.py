"""The exact long run of a small net, for when its path cannot be trusted.

Only then is `solve` imported and its code compiled, so an ordinary net pays nothing for it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from petrigsmp.common.errors import AnalysisError
from petrigsmp.engine.interface.runtime import Options
from petrigsmp.estimate.intervals import ROUNDING, Estimate
from petrigsmp.net.net import Net, folded, unfolded

_MOST_MARKINGS = 50_000


class Solved(NamedTuple):
    """Each measure, with the solver's error for its interval."""

    estimates: dict[str, Estimate]
    one_class: bool  # whether every path is known to end in the same closed class


def solved_long_run(net: Net, options: Options, confidence: float) -> Solved | None:
    """Return the long run, averaged over all paths, or None if the net cannot be solved.

    Symmetry comes second, since one closed class of orbits may stand for several of markings.
    """
    solved = _solved(net, options, confidence, symmetry=False)
    return solved or (
        None if folded(net) is unfolded(net) else _solved(net, options, confidence, symmetry=True)
    )


def _solved(net: Net, options: Options, confidence: float, symmetry: bool) -> Solved | None:
    from petrigsmp.exact import solve

    measures = options.questions.measures or {}
    try:
        solution = solve(
            net, measures, params=options.params, symmetry=symmetry, max_states=_MOST_MARKINGS, progress=False
        )
    except AnalysisError:
        return None
    estimates = {}
    for name in solution:
        if not math.isfinite(value := solution[name]):
            return None
        error = max(solution.error, ROUNDING) * abs(value)
        note = "is from solve, not from the path"
        estimates[name] = Estimate(value, error, value - error, value + error, 0, confidence, note=note)
    # It is there unless counters or a symmetry cut the search short, and the whole search might never end.
    process = vars(solution).get("_whole")
    return Solved(estimates, process is not None and process.limit.n_classes == 1)
