"""A race of new clocks, beside memoryless events: who wins, and how long it takes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from petrigsmp.common.errors import AnalysisError
from petrigsmp.engine.interface.kernel import SAME_INSTANT
from petrigsmp.exact.distributions.laws import Law
from petrigsmp.exact.distributions.quadrature import integrate
from petrigsmp.exact.regenerative.general_clocks import Clocks

_MOST_TIES = 100_000
_SUM_TOLERANCE = 1e-9


class Competitor(NamedTuple):
    """An event in a race: the law of each of its clocks, their number, and its standing in a tie."""

    law: Law
    clocks: int
    rank: int
    weight: float

    @classmethod
    def of(cls, clocks: Clocks, marking: int) -> Competitor:
        law = clocks.law(clocks.settings[marking], clocks.speeds[marking])
        return cls(law, int(clocks.counts[marking]), clocks.rank, clocks.weights[marking])


def alike(racing: list[Clocks], rates: np.ndarray, markings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a marking for each different race among some, and which race each of them has."""
    traits = [rates[markings]]
    for c in racing:
        traits += [(trait * c.running)[markings] for trait in (c.counts, c.speeds, c.settings, c.weights)]
    _, examples, which = np.unique(np.column_stack(traits), axis=0, return_index=True, return_inverse=True)
    return markings[examples], which


def race(competitors: list[Competitor], rate: float) -> tuple[np.ndarray, float]:
    """Return each competitor's probability of firing first, and the mean time until anything fires.

    The memoryless events fire at `rate` in all, so they win with that rate times the mean time.
    """
    if rate == 0 and all(
        not competitor.law.parts and competitor.law.values[0] == math.inf for competitor in competitors
    ):
        return np.zeros(len(competitors)), 1.0  # the marking is dead, so any unit of time will do
    totals = np.zeros((len(competitors), 2))
    jumps = [time for competitor in competitors for time in competitor.law.breakpoints()]
    for i, competitor in enumerate(competitors):
        for chance, part in competitor.law.parts:
            totals[i] += chance * integrate(part, partial(_leading, competitors, i, rate), jumps)
    for time, winners in atomic_finishes(competitors):
        if time == math.inf and rate == 0:
            raise AnalysisError("a rate of 0 can keep them from ever running out")
        totals += winners[:, None] * _outcome(np.array([time]), rate)
    wins, duration = totals[:, 0], float(totals[:, 1].sum())
    if not abs(wins.sum() + rate * duration - 1) < _SUM_TOLERANCE:
        raise AnalysisError("the integrals over their distributions did not converge")
    return wins, duration


def wins_at_once(competitors: list[Competitor]) -> np.ndarray:
    """Return each competitor's probability of firing first, with a delay of 0."""
    if any(0 in competitor.law.values for competitor in competitors):
        return next(atomic_finishes(competitors))[1]
    return np.zeros(len(competitors))


def can_win(competitors: list[Competitor]) -> list[bool]:
    """Tell whether each competitor can fire first, however unlikely that is."""
    return [_can_win(one, competitors[:i] + competitors[i + 1 :]) for i, one in enumerate(competitors)]


def _can_win(competitor: Competitor, rivals: list[Competitor]) -> bool:
    """Its best case is to run out as early as it can, and every rival as late as it can."""
    time = competitor.law.lowest
    due = [rival for rival in rivals if rival.law.highest <= time * (1 + SAME_INSTANT)]
    if time == math.inf or not due:
        return time < math.inf
    return time in competitor.law.values and all(
        rival.law.highest in rival.law.values
        and time <= rival.law.highest * (1 + SAME_INSTANT)
        and (rival.rank < competitor.rank or (rival.rank == competitor.rank and competitor.weight > 0))
        for rival in due
    )


def _outcome(times: np.ndarray, rate: float) -> np.ndarray:
    """For a clock that would run out first at each time: the chance that it does, and the mean duration."""
    return np.column_stack([np.exp(-rate * times), -np.expm1(-rate * times) / rate if rate else times])


def _leading(competitors: list[Competitor], leader: int, rate: float, times: np.ndarray) -> np.ndarray:
    others_later = np.full(len(times), float(competitors[leader].clocks))
    for i, competitor in enumerate(competitors):
        if rivals := competitor.clocks - (i == leader):
            others_later *= competitor.law.survival(times) ** rivals
    return others_later[:, None] * _outcome(times, rate)


def atomic_finishes(competitors: list[Competitor]) -> Iterator[tuple[float, np.ndarray]]:
    """Yield each instant at which clocks can tie, with each competitor's probability of winning then."""
    end = -1.0
    for time in np.unique(np.concatenate([competitor.law.values for competitor in competitors])).tolist():
        if time <= end:
            continue
        end = time * (1 + SAME_INSTANT)
        ways = [_due_clocks(competitor, time, end) for competitor in competitors]
        if math.prod(map(len, ways)) > _MOST_TIES:
            raise AnalysisError(f"they can tie in more than {_MOST_TIES:,} ways")
        winners = np.zeros(len(competitors))
        for way in itertools.product(*ways):
            due, chances = np.array(way).T
            if due.any():
                winners += chances.prod() * _tie(competitors, due)
        if winners.any():
            yield time, winners


def _due_clocks(competitor: Competitor, time: float, end: float) -> list[tuple[int, float]]:
    """Return the probability of each number of a competitor's clocks being due now, with none due earlier."""
    from scipy import stats

    law = competitor.law
    now = float(
        law.chances[np.searchsorted(law.values, time) : np.searchsorted(law.values, end, "right")].sum()
    )
    later = float(law.survival(end))
    if now == 0:
        chances = [later**competitor.clocks]
    else:
        chances = stats.binom.pmf(np.arange(competitor.clocks + 1), competitor.clocks, now / (now + later))
        chances *= (now + later) ** competitor.clocks
    return [(due, chance) for due, chance in enumerate(chances) if chance > 0]


def _tie(competitors: list[Competitor], due: np.ndarray) -> np.ndarray:
    """Return each competitor's chance, given its due clocks: the highest rank goes first, then by weight."""
    ranks = np.where(due > 0, [competitor.rank for competitor in competitors], -1)
    rivals = ranks == ranks.max()
    if rivals.sum() == 1:
        return 1.0 * rivals
    weights = rivals * due * [competitor.weight for competitor in competitors]
    if not weights.any():
        raise AnalysisError("they can tie while each has weight 0")
    return weights / weights.sum()
