"""A race of new clocks, beside memoryless events: who wins, and how long it takes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from petrigsmp.common.errors import AnalysisError
from petrigsmp.engine.kernel.state import SAME_INSTANT
from petrigsmp.exact.distributions.laws import Law
from petrigsmp.exact.distributions.quadrature import integrate

_MOST_TIES = 100_000
_SUM_TOLERANCE = 1e-9


class Runner(NamedTuple):
    """An event in a race: the law of each of its clocks, their number, and its standing in a tie."""

    law: Law
    clocks: int
    rank: int
    weight: float


def race(runners: list[Runner], rate: float) -> tuple[np.ndarray, float]:
    """Return each runner's probability of firing first, and the mean time until anything fires.

    The memoryless events fire at `rate` in all, so they win with that rate times the mean time.
    """
    if rate == 0 and all(not runner.law.parts and runner.law.values[0] == math.inf for runner in runners):
        return np.zeros(len(runners)), 1.0  # the marking is dead, so any unit of time will do
    totals = np.zeros((len(runners), 2))
    jumps = [time for runner in runners for time in runner.law.breakpoints()]
    for i, runner in enumerate(runners):
        for chance, part in runner.law.parts:
            totals[i] += chance * integrate(part, partial(_leading, runners, i, rate), jumps)
    for time, winners in _atomic_finishes(runners):
        if time == math.inf and rate == 0:
            raise AnalysisError("a rate of 0 can keep them from ever running out")
        totals += winners[:, None] * _outcome(np.array([time]), rate)
    wins, duration = totals[:, 0], float(totals[:, 1].sum())
    if not abs(wins.sum() + rate * duration - 1) < _SUM_TOLERANCE:
        raise AnalysisError("the integrals over their distributions did not converge")
    return wins, duration


def _outcome(times: np.ndarray, rate: float) -> np.ndarray:
    """For a clock that would run out first at each time: the chance that it does, and the mean duration."""
    return np.column_stack([np.exp(-rate * times), -np.expm1(-rate * times) / rate if rate else times])


def _leading(runners: list[Runner], leader: int, rate: float, times: np.ndarray) -> np.ndarray:
    others_later = np.full(len(times), float(runners[leader].clocks))
    for i, runner in enumerate(runners):
        if rivals := runner.clocks - (i == leader):
            others_later *= runner.law.survival(times) ** rivals
    return others_later[:, None] * _outcome(times, rate)


def _atomic_finishes(runners: list[Runner]) -> Iterator[tuple[float, np.ndarray]]:
    """Yield each instant at which clocks can tie, with each runner's probability of winning then."""
    end = -1.0
    for time in np.unique(np.concatenate([runner.law.values for runner in runners])).tolist():
        if time <= end:
            continue
        end = time * (1 + SAME_INSTANT)
        ways = [_due_clocks(runner, time, end) for runner in runners]
        if math.prod(map(len, ways)) > _MOST_TIES:
            raise AnalysisError(f"they can tie in more than {_MOST_TIES:,} ways")
        winners = np.zeros(len(runners))
        for way in itertools.product(*ways):
            due, chances = np.array(way).T
            if due.any():
                winners += chances.prod() * _tie(runners, due)
        if winners.any():
            yield time, winners


def _due_clocks(runner: Runner, time: float, end: float) -> list[tuple[int, float]]:
    """Return the probability of each number of a runner's clocks being due now, with none due earlier."""
    from scipy import stats

    law = runner.law
    now = float(
        law.chances[np.searchsorted(law.values, time) : np.searchsorted(law.values, end, "right")].sum()
    )
    later = float(law.survival(end))
    if now == 0:
        chances = [later**runner.clocks]
    else:
        chances = stats.binom.pmf(np.arange(runner.clocks + 1), runner.clocks, now / (now + later))
        chances *= (now + later) ** runner.clocks
    return [(due, chance) for due, chance in enumerate(chances) if chance > 0]


def _tie(runners: list[Runner], due: np.ndarray) -> np.ndarray:
    """Return each runner's chance, given its due clocks: the highest rank goes first, then by weight."""
    ranks = np.where(due > 0, [runner.rank for runner in runners], -1)
    rivals = ranks == ranks.max()
    if rivals.sum() == 1:
        return 1.0 * rivals
    weights = rivals * due * [runner.weight for runner in runners]
    if not weights.any():
        raise AnalysisError("they can tie while each has weight 0")
    return weights / weights.sum()
