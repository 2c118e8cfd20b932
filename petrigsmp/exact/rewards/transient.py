"""Each measure's expected value over runs that end at given times, for a Markov net."""

from __future__ import annotations

import numpy as np

from petrigsmp.common.errors import AnalysisError
from petrigsmp.exact.chains.uniformization import transient
from petrigsmp.exact.process import Process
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


def shares_of(process: Process, distribution: kinds.Distribution) -> list[Share]:
    """Return a row for each value in a tangible marking."""
    tangible = ~process.graph.vanishing
    values = np.unique(process.values(distribution.expr, tangible)[tangible])
    return [Share(distribution, value) for value in values.tolist()]


def constant_of(process: Process, term: Constant) -> float:
    return float(process.graph.evaluate(term.expr, np.arange(process.graph.size) == 0)[0])


def curves(process: Process, measures: list[tuple[str, Measure]], times: np.ndarray) -> list[np.ndarray]:
    """Return named measures at each of the times. For `Reached`, the process is cut where it is decided."""
    chain, solver = process.markov, process.task.solver
    found, batch = [], 1 + _MOST_REWARDS // len(chain.start)
    for some in (measures[start : start + batch] for start in range(0, len(measures), batch)):
        at_once, rewards = np.zeros(len(some)), np.empty((len(chain.start), len(some)), order="F")
        for i, (name, measure) in enumerate(some):
            try:
                at_once[i], rewards[:, i] = _rewards(process, measure)
            except AnalysisError as error:
                raise AnalysisError(f"measure {name!r}: {error}") from None
        result = transient(chain.rates, chain.start, times, rewards, process.task.progress)
        solver.methods["uniformization"], solver.error = None, max(solver.error, result.error)
        for i, (_, measure) in enumerate(some):
            curve = _curve(measure, result.at[:, i], at_once[i] + result.until[:, i], times)
            if isinstance(measure, Constant):
                curve = np.full(len(times), constant_of(process, measure))
            found.append(curve)
    return found


def _rewards(process: Process, measure: Measure) -> tuple[float, np.ndarray]:
    """Return what a measure gains before time starts, and its value or rate in each tangible marking."""
    graph, tangible = process.graph, ~process.graph.vanishing
    if isinstance(measure, kinds.Tally | kinds.Episodes):
        amounts = graph.amounts * impulses(process, measure)
        return process.markov.collect(np.bincount(graph.sources, amounts, graph.size))
    if isinstance(measure, Share):
        return 0.0, process.values(measure.expr, tangible)[tangible] == measure.value
    if isinstance(measure, kinds.OfEvent):
        counts = process.stands_for(measure.events)
        edges = (counts > 0)[graph.labels]
        amounts = graph.amounts[edges] * counts[graph.labels[edges]]
        return process.markov.collect(np.bincount(graph.sources[edges], amounts, graph.size))
    if isinstance(measure, kinds.Reached):
        return 0.0, (graph.evaluate(measure.condition, graph.cut) != 0)[tangible]
    return 0.0, process.values(measure.args[0], tangible)[tangible]


def _curve(measure: Measure, at: np.ndarray, total: np.ndarray, times: np.ndarray) -> np.ndarray:
    if isinstance(measure, kinds.Reached):
        return np.minimum(at, 1.0)
    if isinstance(measure, Share) and measure.final:
        return at
    if isinstance(measure, kinds.Mean | kinds.Throughput | Share):
        return total / np.where(times > 0, times, np.nan)
    return at if isinstance(measure, kinds.Final) else total
