"""Each measure's expected value over runs that end at given times."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from petrigsmp.common.errors import AnalysisError
from petrigsmp.exact.chains.uniformization import transient
from petrigsmp.exact.process import Process
from petrigsmp.exact.renewal.curves import renewal_curves
from petrigsmp.exact.renewal.periodic import period_of, periodic_curves
from petrigsmp.exact.renewal.yields import Rewards
from petrigsmp.exact.rewards.impulses import impulses
from petrigsmp.net import measures as kinds
from petrigsmp.net.measure_arithmetic import Constant
from petrigsmp.net.measures import Measure

_MOST_REWARDS = 1 << 25  # numbers held at once; the measures of a large net take several passes


class Share(kinds.Distribution):
    """One row of a distribution."""

    __slots__ = ("value",)

    def __init__(self, whole: kinds.Distribution, value: float) -> None:
        super().__init__(whole.expr, whole.final)
        self.value = value


class Sample(kinds.Final):
    """What is observed beside the measures."""

    __slots__ = ()


def shares_of(process: Process, distribution: kinds.Distribution) -> list[Share]:
    """Return a row for each value in a tangible marking."""
    tangible = ~process.graph.vanishing
    values = np.unique(process.values(distribution.expr, tangible)[tangible])
    return [Share(distribution, value) for value in values.tolist()]


def constant_of(process: Process, term: Constant) -> float:
    return float(process.graph.evaluate(term.expr, np.arange(process.graph.size) == 0)[0])


def curves(process: Process, measures: list[tuple[str, Measure]], times: np.ndarray) -> list[np.ndarray]:
    """Return named measures at each of the times. For `Reached`, the process is cut where it is decided."""
    method = _by_periods if process.clocks else _by_uniformization
    found, batch = [], 1 + _MOST_REWARDS // process.graph.size
    for some in (measures[start : start + batch] for start in range(0, len(measures), batch)):
        values = method(process, (_reward(process, *each) for each in some), times)
        for (_, measure), curve in zip(some, values.T, strict=True):
            found.append(
                np.full(len(times), constant_of(process, measure))
                if isinstance(measure, Constant)
                else _curve(measure, curve, times)
            )
    return found


def probabilities(process: Process, time: float) -> np.ndarray:
    """Return the probability of each tangible marking at a time."""
    graph, times = process.graph, np.array([time])
    if not process.clocks:
        return transient(process.markov.rates, process.markov.start, times, None, process.task.progress).at[0]
    each = sparse.eye_array(graph.size, format="csr")[:, ~graph.vanishing]
    rewards = Rewards(
        each, sparse.csr_array((len(graph.labels), each.shape[1])), np.ones(each.shape[1], bool)
    )
    return _with_clocks(process, rewards, ~rewards.levels, times)[0][0]


class _Reward(NamedTuple):
    """A value for each marking or each edge. It is read at a time if it `is_level`, or else summed."""

    values: np.ndarray
    of_edges: bool
    is_level: bool
    is_sample: bool = False


def _reward(process: Process, name: str, measure: Measure) -> _Reward:
    graph, tangible = process.graph, ~process.graph.vanishing
    try:
        if isinstance(measure, kinds.Tally | kinds.Episodes):
            return _Reward(impulses(process, measure), True, False)
        if isinstance(measure, kinds.OfEvent):
            return _Reward(process.stands_for(measure.events)[graph.labels], True, False)
        if isinstance(measure, kinds.Reached):
            return _Reward(1.0 * (graph.evaluate(measure.condition, graph.cut) != 0), False, True)
        values = process.values(measure.args[0], tangible)
    except AnalysisError as error:
        raise AnalysisError(f"measure {name!r}: {error}") from None
    if isinstance(measure, Share):
        return _Reward(1.0 * (values == measure.value) * tangible, False, measure.final)
    return _Reward(values, False, isinstance(measure, kinds.Final | Constant), isinstance(measure, Sample))


def _by_uniformization(process: Process, rewards: Iterable[_Reward], times: np.ndarray) -> np.ndarray:
    graph, chain, solver = process.graph, process.markov, process.task.solver
    found = []
    for values, of_edges, is_level, _ in rewards:
        if of_edges:
            found.append(
                (*chain.collect(np.bincount(graph.sources, graph.amounts * values, graph.size)), False)
            )
        else:
            found.append((0.0, values[~graph.vanishing], is_level))
    at_once, rates, levels = map(np.array, zip(*found, strict=True))
    del found
    result = transient(chain.rates, chain.start, times, rates.T, process.task.progress)
    solver.methods["uniformization"], solver.error = None, max(solver.error, result.error)
    return np.where(levels, result.at, at_once + result.until)


def _by_periods(process: Process, rewards: Iterable[_Reward], times: np.ndarray) -> np.ndarray:
    graph, solver = process.graph, process.task.solver
    none = sparse.csr_array((1, graph.size)), sparse.csr_array((1, len(graph.labels)))
    found = []
    for values, of_edges, *flags in rewards:
        row = sparse.csr_array(values[None])
        found.append((none[0], row, flags) if of_edges else (row, none[1], flags))
    of_markings, of_firings, every_flags = zip(*found, strict=True)
    levels, sampled = np.array(every_flags).T
    every = Rewards(sparse.vstack(of_markings).T.tocsr(), sparse.vstack(of_firings).T.tocsr(), levels)
    values, error, method = _with_clocks(process, every, sampled, times)
    solver.methods[method], solver.error = None, max(solver.error, error)
    return values


def _with_clocks(
    process: Process, rewards: Rewards, sampled: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, float, str]:
    """Return the rewards of a net with general clocks by time, their relative error, and the method."""
    every, progress = process.clocks, process.task.progress
    if period := period_of(every):
        return *periodic_curves(every[0], period, rewards, times, progress), "uniformization"
    return *renewal_curves(every, rewards, sampled, times, progress), "renewal equation"


def _curve(measure: Measure, values: np.ndarray, times: np.ndarray) -> np.ndarray:
    if isinstance(measure, kinds.Reached):
        return np.minimum(values, 1.0)
    if isinstance(measure, kinds.Mean | kinds.Throughput) or (
        isinstance(measure, Share) and not measure.final
    ):
        return values / np.where(times > 0, times, np.nan)
    return values.copy()
