"""Under TUNING: making every random choice with a factor, its tilt, on the weight of each alternative.

The alternatives are the events of a tie, an event's cases, keeping or rejecting a Hazard's candidate, the
branches of a mixture, the atoms of a short table, and for any other draw the *strata* of its cumulative
hazard, which reach far into both tails.
"""

import math

from petrigsmp.engine.interface.kernel import (
    DETERMINISTIC,
    NORMAL,
    SCIPY,
    TABLE,
    Component,
    Law,
    Stream,
    detail_of,
    exponential,
    inverse_log_normal_cdf,
    invert,
    is_mixture,
    sample,
    uniform,
    weigh_cases,
)
from petrigsmp.estimate.likelihood.kernel.state import ScoredState
from petrigsmp.jit import Table, cold, kernel

MOST_ATOMS = 64
_COMMON = 0.01  # the probability of a stratum in which plain draws land soon enough


@cold
def _pick(s: ScoredState, first: int, count: int, by_event: bool, stream: Stream) -> int:
    """Pick among the weights in `s.offered`. Their alternatives count from `first`, or are the due events."""
    plain = tilted = 0.0
    for i in range(count):
        plain += s.offered[i]
        tilted += s.offered[i] * s.tilts[_alternative(s, first, i, by_event)]
    left, picked, row = uniform(stream) * tilted, 0, s.row * s.n_alternatives
    for i in range(count):
        alternative = _alternative(s, first, i, by_event)
        s.exposures[row + alternative] += s.offered[i] / tilted
        if s.offered[i] > 0 and left >= 0:
            picked = i
            left -= s.offered[i] * s.tilts[alternative]
    alternative = _alternative(s, first, picked, by_event)
    s.picks[row + alternative] += 1
    s.log_ratios[s.row] += math.log(tilted / (plain * s.tilts[alternative]))
    s.work_to_tick -= count
    return picked


@kernel
def _alternative(s: ScoredState, first: int, i: int, by_event: bool) -> int:
    return first + (s.due[1 + i] if by_event else i)


@cold
def tilted_winner(s: ScoredState, leader: int) -> int:
    """Return the winner of a tie, in place of the `leader` of the engine's race."""
    rank = s.rivals[leader].rank
    if s.races[rank].rivals == 1:
        return leader
    for i in range(s.n_due):
        rival = s.rivals[s.due[1 + i]]
        s.offered[i] = rival.weight if rival.rank == rank else 0.0
    return s.due[1 + _pick(s, s.n_events, s.n_due, True, s.choices[leader])]


@cold
def tilted_case(s: ScoredState, e: int) -> int:
    count = detail_of(s, e).outcomes_end - detail_of(s, e).outcomes
    weigh_cases(s, e)
    for case in range(count):
        s.offered[case] = s.scratch[case]
    return _pick(s, s.first_case[e], count, False, s.choices[e])


@cold
def tilted_thinning(s: ScoredState, e: int, rate: float, bound: float) -> bool:
    """Tell whether a candidate that came at the rate `bound` is kept."""
    s.offered[0], s.offered[1] = min(rate / bound, 1.0), max(1 - rate / bound, 0.0)
    return _pick(s, s.first_thinning[e], 2, False, s.choices[e]) == 0


@cold
def tilted_branch(s: ScoredState, index: int, x: Table[float], stream: Stream) -> int:
    """Return the law of one branch of a mixture, or any other law itself."""
    law, tilted = s.laws[index], s.tilted_laws[index]
    if not is_mixture(law):
        return index
    count = law.components_end - law.components
    for i in range(count):
        s.offered[i] = x[s.components[law.components + i].weight]
    return tilted.branches + _pick(s, tilted.first_branch, count, False, stream)


@cold
def tilted_hazard(s: ScoredState, index: int, stream: Stream) -> float:
    """Return what stands for an Exp(1) draw: the cumulative hazard at which a law gives its value."""
    return _within(s, _pick_stratum(s, index, stream), stream)


@kernel
def _mass(low: float, high: float) -> float:
    return -math.exp(-low) * math.expm1(low - high)


@kernel
def _pick_stratum(s: ScoredState, index: int, stream: Stream) -> int:
    for i in range(s.n_strata):
        s.offered[i] = s.strata[i].mass
    return _pick(s, s.tilted_laws[index].first_value, s.n_strata, False, stream)


@kernel
def _within(s: ScoredState, stratum: int, stream: Stream) -> float:
    low, high = s.strata[stratum].low, s.strata[stratum].high
    return low - math.log1p(uniform(stream) * math.expm1(low - high))


@cold
def tilted_value(s: ScoredState, index: int, x: Table[float], stream: Stream) -> float:
    """Draw from a law that is no mixture."""
    law = s.laws[index]
    part = s.components[law.components]
    if part.family == DETERMINISTIC:
        return x[part.arguments]
    if part.family == TABLE and part.size <= MOST_ATOMS:
        return s.data[part.data + _pick_atom(s, index, part, stream)]
    stratum = _pick_stratum(s, index, stream)
    if part.family == SCIPY and s.strata[stratum].mass > _COMMON:
        return _sample_within(s, law, x, stratum, stream)
    hazard = _within(s, stratum, stream)
    if part.family == NORMAL:
        return x[part.arguments] - x[part.arguments + 1] * inverse_log_normal_cdf(s, -hazard)
    return invert(s, law, x, hazard)


@kernel
def _pick_atom(s: ScoredState, index: int, part: Component, stream: Stream) -> int:
    hazards = s.data + (part.data + part.size)
    for i in range(part.size):
        s.offered[i] = _mass(hazards[i - 1] if i else 0.0, hazards[i])
    return _pick(s, s.tilted_laws[index].first_value, part.size, False, stream)


@kernel
def _sample_within(s: ScoredState, law: Law, x: Table[float], stratum: int, stream: Stream) -> float:
    """Skip to a draw of the stream that lies in a stratum, so that SciPy can still invert many at a call."""
    while True:
        a, b = stream.a, stream.b
        if s.strata[stratum].low <= exponential(stream) < s.strata[stratum].high:
            stream.a, stream.b = a, b
            return sample(s, law, x, stream)
