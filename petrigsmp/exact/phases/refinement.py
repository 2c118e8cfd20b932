"""The error of a fit by phases, from how the answers move with the number of phases."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np

from petrigsmp.common.errors import AnalysisError, quoted
from petrigsmp.exact.phases.expansion import Expansion
from petrigsmp.exact.process import Process

Values = Mapping[str, np.ndarray]

_MARGIN = 1.5  # the error does not fall evenly; tools/phase_errors.py compares it with the true one
_FEW_MARKINGS = 100_000  # a finer fit is tried if it has no more
_FEW_PHASES = 4  # below which coarser fits say too little
_MOST_PHASES = 100  # past which a finer fit takes too long to find


def fit_errors(
    values: Values, phases: int, n_markings: int, max_states: int, solve: Callable[[int, int], Values]
) -> dict[str, np.ndarray]:
    """Estimate how far some values are off. `solve` gives them for other phases, within so many markings.

    Each of three other fits gives the error that is left if it falls with the square root of the phases.
    That is the slowest that it does, as for the later of two equal deterministic delays. Several are taken
    because one may agree by chance. Two of them are finer if those are cheap, and else all are coarser.
    """
    finer, others = (2 * phases + (phases == 1), (3 * phases + 1) // 2), {}
    if phases < _FEW_PHASES:
        others = {k: solve(k, max_states) for k in finer}
    elif 2 * n_markings <= _FEW_MARKINGS and phases <= _MOST_PHASES:
        with suppress(AnalysisError):
            others = {k: solve(k, min(max_states, _FEW_MARKINGS)) for k in finer}
    coarser = [phases // 2] if others else [phases // 4, phases // 2, 3 * phases // 4]
    others |= {k: solve(k, max_states) for k in coarser if k}
    errors = {}
    for name, value in values.items():
        left = [_distance(value, x.get(name, 0.0)) / abs(math.sqrt(phases / k) - 1) for k, x in others.items()]
        errors[name] = _MARGIN * np.max(left, axis=0)
    return errors


def _distance(one: np.ndarray, other: np.ndarray | float) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.where((one == other) | (np.isnan(one) & np.isnan(other)), 0.0, np.abs(one - other))


def what_refinement_misses(expansion: Expansion, process: Process, timed: bool) -> str:
    """Say which exact instants a fit blurs, however fine it is."""
    atomic = [x.name for x in expansion.fitted if any(d is not None and d.atomic for d in (x.delay, x.first))]
    if not atomic:
        return ""
    graph, doubts = process.graph, []
    running = expansion.running(graph, atomic)[~graph.vanishing]
    if (running > 1).any():
        doubts.append("what happens if two of them end together, or keep in step")
    if timed and not process.clocks and running[process.markov.start > 0].any():
        doubts.append("the jump in a value at a time when one of them ends for certain")
    if not doubts:
        return ""
    return (
        f"phases blur the exact delays of {quoted(atomic)}, so the error leaves out {', and '.join(doubts)}"
    )
