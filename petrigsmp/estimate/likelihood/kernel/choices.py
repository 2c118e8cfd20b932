"""Scoring what is picked by weight: the winner of a tie, and a case."""

import math

from petrigsmp.engine.interface.kernel import GENERAL, ask, detail_of, evaluate, weigh_cases
from petrigsmp.estimate.likelihood.kernel.contributions import add_to_score, functional_of
from petrigsmp.estimate.likelihood.kernel.state import NEVER_PICKED, SCORE, ScoredState
from petrigsmp.jit import cold, kernel


@cold
def score_tie(s: ScoredState, winner: int) -> float:
    """Score the win of a due event over those of its rank, and return the sum of their weights."""
    rank, total = s.rivals[winner].rank, s.rivals[winner].weight
    for v in range(s.n_functionals if s.races[rank].rivals > 1 else 0):
        count = picked = 0
        for position in range(1, s.n_due + 1):
            e = s.event = s.due[position]
            if s.rivals[e].rank == rank:
                clocks = s.stations[detail_of(s, e).station].due if s.events[e].kind == GENERAL else 1
                _offer(s, e, count, s.rivals[e].weight, clocks * evaluate(s, functional_of(s, e, v).weight))
                picked = count if e == winner else picked
                count += 1
        total = _score_pick(s, v, count, picked)
    return total


@cold
def score_case(s: ScoredState, e: int, picked: int) -> None:
    count = detail_of(s, e).outcomes_end - detail_of(s, e).outcomes
    weigh_cases(s, e)
    for v in range(s.n_functionals):
        for case in range(count):
            _offer(
                s, e, case, s.scratch[case], evaluate(s, s.case_weights[functional_of(s, e, v).cases + case])
            )
        _score_pick(s, v, count, picked)


@kernel
def _offer(s: ScoredState, e: int, index: int, weight: float, in_functional: float) -> None:
    if weight == 0 and in_functional != 0:
        if s.mode != SCORE:
            ask(s, NEVER_PICKED, e, in_functional)
        in_functional = math.nan
    s.offered[index], s.weighed[index] = weight, in_functional


@kernel
def _score_pick(s: ScoredState, v: int, count: int, picked: int) -> float:
    total = in_functional = 0.0
    for i in range(count):
        total += s.offered[i]
        in_functional += s.weighed[i]
    if s.mode == SCORE:
        add_to_score(s, v, s.weighed[picked] / s.offered[picked] - in_functional / total)
    else:
        add_to_score(
            s, v, math.log(s.weighed[picked] / in_functional) if s.weighed[picked] > 0 else -math.inf
        )
    return total
