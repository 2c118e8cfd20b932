"""The error of a fit by phases, from how the answers move with the number of phases."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from petrigsmp.common.errors import AnalysisError, quoted
from petrigsmp.exact.phases.expansion import Expansion
from petrigsmp.exact.states.graph import Graph
from petrigsmp.net.delays import Delay

_MARGIN = 1.5  # the error does not fall evenly; tools/phase_errors.py compares it with the true one
_LEAST_GAIN, _TINY = 1.02, 1e-12
_FEW_MARKINGS = 100_000  # a finer fit is tried if it has no more
_FEW_PHASES = 4  # below which coarser fits say too little
_ENOUGH_PHASES = 20  # a small net is also solved with these, since fits by few can all be wrong alike
_MOST_PHASES = 100  # past which a finer fit takes too long to find


class Approximation(NamedTuple):
    """The values under at most so many phases, and how far each fitted delay then is from its fit."""

    phases: int
    values: Mapping[str, np.ndarray]
    distances: Mapping[Delay, float]


def fit_errors(
    found: Approximation, n_markings: int, max_states: int, solve: Callable[[int, int], Approximation]
) -> dict[str, np.ndarray]:
    """Estimate how far some values are off. `solve` gives them for other phases, within so many markings.

    Three other fits are taken, because one may agree by chance. Two of them are finer if those are cheap,
    and else all are coarser.
    """
    phases, others = found.phases, []
    finer = 2 * phases + (phases == 1), (3 * phases + 1) // 2
    if phases < _FEW_PHASES:
        others = [solve(k, max_states) for k in finer]
    elif 2 * n_markings <= _FEW_MARKINGS and phases <= _MOST_PHASES:
        with suppress(AnalysisError):
            others = [solve(k, min(max_states, _FEW_MARKINGS)) for k in finer]
    if others and finer[0] < _ENOUGH_PHASES and n_markings <= _FEW_MARKINGS // 100:
        with suppress(AnalysisError):
            others.append(solve(_ENOUGH_PHASES, min(max_states, _FEW_MARKINGS // 5)))
    coarser = [phases // 2] if others else [phases // 4, phases // 2, 3 * phases // 4]
    others += [solve(k, max_states) for k in coarser if k]
    factors = [_MARGIN / abs(_error_ratio(found, other) - 1) for other in others]
    return {
        name: np.max(
            [f * _change(value, x.values.get(name, 0.0)) for f, x in zip(factors, others, strict=True)], 0
        )
        for name, value in found.values.items()
    }


def _error_ratio(found: Approximation, other: Approximation) -> float:
    """Guess the error of another approximation over that of the one found, erring towards 1.

    At worst an error falls as the fit's distance from its delay, and that as the root of the phases: so it
    is for the later of two equal deterministic delays. A distance that falls faster is trusted by its root.
    """
    coarse, fine = sorted([found, other], key=lambda each: each.phases)
    shared = coarse.distances.keys() & fine.distances.keys()
    if not other.distances:  # it is exact
        return 0.0
    closer = min(((coarse.distances[x] + _TINY) / (fine.distances[x] + _TINY) for x in shared), default=1.0)
    gain = max(min(closer, math.sqrt(fine.phases / coarse.phases)), math.sqrt(closer), _LEAST_GAIN)
    return gain if other is coarse else 1 / gain


def _change(one: np.ndarray, other: np.ndarray | float) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.where((one == other) | (np.isnan(one) & np.isnan(other)), 0.0, np.abs(one - other))


def what_refinement_misses(expansion: Expansion, graph: Graph, timed: bool) -> str:
    """Say which exact instants a fit blurs, however fine it is."""
    atomic = [name for name, clocks in expansion.clocks.items() if clocks.table.blurs_atoms]
    if not atomic:
        return ""
    doubts = []
    if (expansion.running(graph, atomic)[~graph.vanishing] > 1).any():
        doubts.append("what happens if two of them end together, or keep in step")
    if timed and expansion.running_at_the_start(graph).intersection(atomic):
        doubts.append("the jump in a value at a time when one of them ends for certain")
    if not doubts:
        return ""
    return (
        f"phases blur the exact delays of {quoted(atomic)}, so the error leaves out {', and '.join(doubts)}"
    )
