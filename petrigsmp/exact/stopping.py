"""Runs that end once a condition holds, as measures of a process that rests there for ever."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from petrigsmp.common.errors import AnalysisError, quoted
from petrigsmp.common.progress import Progress
from petrigsmp.exact.chains.uniformization import TOLERANCE, Jumps, poisson_chances
from petrigsmp.exact.process import Process
from petrigsmp.net import fn
from petrigsmp.net import measures as kinds
from petrigsmp.net.expr import Expr
from petrigsmp.net.measures import Measure

_NEGLIGIBLE = 1e-20  # a probability of runs that go on
_MOST_STEPS, _MOST_WORK = 3e6, 1e11
_INSTEAD = "ask for Integral(...) / Integral(1), the ratio of the means, or estimate it with replicate"


def why_unsolved_with_stop(term: Measure) -> str:
    if isinstance(term, kinds.Throughput):
        return (
            "with stop= a Throughput divides by the length of each run, and its mean is often infinite; "
            "ask for Count(...) / Integral(1), the ratio of the means"
        )
    if isinstance(term, kinds.Distribution) and not term.final:
        return "with stop= a Distribution over time has no exact method; ask for the Mean of each condition"
    return ""


def until_stop(measure: Measure, stop: Expr) -> Measure:
    """Return a measure whose totals gain nothing while the process rests."""

    def ended(term: Measure) -> Measure:
        return kinds.Integral(fn.where(stop, 0, term.expr)) if isinstance(term, kinds.Integral) else term

    return measure.with_terms(ended)


def _is_dead(process: Process) -> np.ndarray:
    """Tell in which markings nothing fires. Without `until`, a run ends there even if it has not stopped."""
    return np.diff(process.graph.first) == 0


def integral_until_stop(process: Process, expr: Expr) -> float | None:
    """Return an integral over runs without `until`, or None if it goes on changing in one that never ends."""
    limit = process.limit
    if process.values(expr, (limit.for_ever.times > 0) & ~_is_dead(process)).any():
        return None
    times = limit.on_the_way.times
    return float(times @ process.values(expr, times > 0))


def means_until_stop(
    process: Process, expressions: list[Expr], stop: Expr, times: np.ndarray | None
) -> np.ndarray:
    """Return the mean over runs of each run's time average: by expression, and by time if there are any.

    The stays of a uniformized chain between its steps are exchangeable. So given the markings that a run
    steps through, its time average is on average their plain average.
    """
    if process.clocks:
        names = quoted(clocks.name for clocks in process.clocks)
        raise AnalysisError(f"with stop= a Mean needs phases for the delay of {names}; {_INSTEAD}")
    chain, tangible = process.markov, ~process.graph.vanishing
    ends = (process.values(stop, tangible) != 0)[tangible]
    goes_on, lasting = ~ends, np.zeros(len(ends))
    if times is None:  # a run also ends in a deadlock, and one that never ends has its long-run average
        ends |= _is_dead(process)[tangible]
        goes_on, lasting = ~process.limit.recurrent[tangible], process.limit.long_run.times[tangible] * ~ends
    if chain.start[ends].any():  # a run that takes no time has no average
        return np.full(len(expressions) if times is None else (len(expressions), len(times)), math.nan)
    where = tangible.copy()
    where[tangible] = ~ends
    values = np.column_stack([process.values(expr, where)[tangible] for expr in expressions])
    jumps = Jumps(chain.rates)
    ended, going = _averages_by_step(process, jumps, values, ends, goes_on, _steps(process, jumps, times))
    if times is None:
        return ended.sum(axis=0) + lasting @ values
    counts = np.arange(len(ended))
    means = [
        special.pdtrc(counts, steps) @ ended + poisson_chances(counts, steps) @ going
        for steps in jumps.rate * times
    ]
    return np.where(times > 0, np.transpose(means), math.nan)


def _steps(process: Process, jumps: Jumps, times: np.ndarray | None) -> float:
    """Return how many steps matter, or refuse what they are likely to come to."""
    if times is None:
        mean = process.limit.passage @ process.limit.chain.durations
        most, likely = math.inf, -math.log(_NEGLIGIBLE) * jumps.rate * mean
    else:
        mean = jumps.rate * times.max()
        most = likely = mean + 10 * math.sqrt(mean) + 50
    if likely > min(_MOST_STEPS, _MOST_WORK / (jumps.entries + jumps.size)):
        raise AnalysisError(f"with stop= a Mean would take about {likely:.0e} steps here; {_INSTEAD}")
    return most


def _averages_by_step(
    process: Process, jumps: Jumps, values: np.ndarray, ends: np.ndarray, goes_on: np.ndarray, most: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the parts of the averages over n + 1 markings of the runs that then end, and of all that run."""
    columns = np.zeros((len(values), 1 + values.shape[1]))  # the probability, and the sums weighted by it
    columns[:, 0] = process.markov.start * goes_on
    ended, going = list[np.ndarray](), list[np.ndarray]()
    ending, kept = 1.0 * ends, 1.0 * goes_on[:, None]
    with Progress(process.task.progress, "uniformizing", unit=" steps") as bar:
        while not going or (len(going) < most and columns[:, 0].sum() > _NEGLIGIBLE):
            if len(going) > 3 * _MOST_STEPS:
                raise AnalysisError(f"with stop= a Mean takes over {len(going):,} steps here; {_INSTEAD}")
            columns[:, 1:] += columns[:, :1] * values
            going.append(columns[:, 1:].sum(axis=0))
            columns = jumps.step(columns)
            ended.append(ending @ columns[:, 1:])
            columns *= kept
            bar.update(len(going))
    solver, lengths = process.task.solver, 1 + np.arange(len(going))[:, None]
    solver.methods["uniformization"] = None
    solver.error = max(solver.error, TOLERANCE + 20 * len(going) * math.ulp(1.0))
    return np.array(ended) / lengths, np.array(going) / lengths
