"""Scoring what is picked by weight: the winner of a tie, and a case."""

import math

from petrigsmp.engine.kernel.evaluate import evaluate
from petrigsmp.engine.kernel.model import GENERAL
from petrigsmp.engine.kernel.requests import ask
from petrigsmp.engine.kernel.rules import detail_of, weigh_cases
from petrigsmp.estimate.likelihood.kernel.contributions import book, view_of
from petrigsmp.estimate.likelihood.kernel.state import NEVER_PICKED, SCORE, Ledger
from petrigsmp.jit import cold, kernel


@cold
def score_tie(s: Ledger, winner: int) -> float:
    """Score the win of a due event over those of its rank, and return the sum of their weights."""
    rank, total = s.rivals[winner].rank, s.rivals[winner].weight
    for v in range(s.n_views if s.races[rank].rivals > 1 else 0):
        count = picked = 0
        for position in range(1, s.n_due + 1):
            e = s.event = s.due[position]
            if s.rivals[e].rank == rank:
                clocks = s.crews[detail_of(s, e).crew].due if s.events[e].kind == GENERAL else 1
                _offer(s, e, count, s.rivals[e].weight, clocks * evaluate(s, view_of(s, e, v).weight))
                picked = count if e == winner else picked
                count += 1
        total = _score_pick(s, v, count, picked)
    return total


@cold
def score_case(s: Ledger, e: int, picked: int) -> None:
    count = detail_of(s, e).outcomes_end - detail_of(s, e).outcomes
    weigh_cases(s, e)
    for v in range(s.n_views):
        for case in range(count):
            _offer(s, e, case, s.scratch[case], evaluate(s, s.case_weights[view_of(s, e, v).cases + case]))
        _score_pick(s, v, count, picked)


@kernel
def _offer(s: Ledger, e: int, index: int, weight: float, in_view: float) -> None:
    if weight == 0 and in_view != 0:
        if s.mode != SCORE:
            ask(s, NEVER_PICKED, e, in_view)
        in_view = math.nan
    s.offered[index], s.weighed[index] = weight, in_view


@kernel
def _score_pick(s: Ledger, v: int, count: int, picked: int) -> float:
    total = in_view = 0.0
    for i in range(count):
        total += s.offered[i]
        in_view += s.weighed[i]
    if s.mode == SCORE:
        book(s, v, s.weighed[picked] / s.offered[picked] - in_view / total)
    else:
        book(s, v, math.log(s.weighed[picked] / in_view) if s.weighed[picked] > 0 else -math.inf)
    return total
