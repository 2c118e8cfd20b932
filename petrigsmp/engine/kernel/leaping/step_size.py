"""How long a leap may be, after Cao, Gillespie and Petzold (2006).

Each place gets a *leeway*, which both the mean and the standard deviation of its change must stay within:
a share epsilon of its count, or less if a rate is more sensitive to it or a threshold is near. Slopes are
found by trying a changed count, so rates need not be mass action. An event is critical if one firing is more
than a leeway. A leap is also shorter than the quickest relaxation, or variances would come out too large.
"""

import math

from petrigsmp.engine.kernel.evaluate import evaluate
from petrigsmp.engine.kernel.leaping.state import LeapState, Threshold
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.requests import BAD_RATE, BAD_VALUE, NAN_CONDITION, ask
from petrigsmp.engine.kernel.rules import rate_of
from petrigsmp.jit import cold, inherited, kernel, overrides
from petrigsmp.jit.intrinsics import floor

# The share of the way to a threshold that a leap may go, so that crossing it takes five standard deviations.
_APPROACH = 1 / 6
# In units of epsilon: the longest leap in relaxation times, and how far a value moves near its maximum.
_RELAXATIONS, _NEAR_MAXIMUM = 20.0, 1 / 6

_ask = inherited(ask)


@overrides(ask)
def ask_unless_probing(s: LeapState, request: int, index: int, value: float) -> float:
    """A marking that is only tried out may be one that the net never reaches, so it has no faults."""
    if s.probing and request in (BAD_RATE, BAD_VALUE, NAN_CONDITION):
        return value
    return _ask(s, request, index, value)


@cold
def longest_leap(s: LeapState) -> float:
    """Sort the events into critical ones and others, and return for how long the others may leap."""
    for i in range(s.n_rated):
        s.propensities[s.rated[i]].rate = present_rate(s, s.rated[i])
    for p in range(s.n_places):
        motion = s.motions[p]
        motion.leeway = s.epsilon * s.cells[p].value if s.may_leap[p] else 0.0
        motion.drift = motion.variance = 0.0
    s.probing = True
    for i in range(s.n_thresholds):
        s.levels_at_start[i] = evaluate(s, s.thresholds[i].value)
        _keep_from(s, s.thresholds[i], s.levels_at_start[i])
    for p in range(s.n_places):
        if s.motions[p].leeway >= 1:
            _find_slopes(s, p)
    s.probing = False
    _find_critical(s)
    _add_up_motions(s)
    return min(_within_leeways(s), min(_RELAXATIONS * s.epsilon, 1.0) / _quickest_relaxation(s))


@cold
def present_rate(s: LeapState, e: int) -> float:
    return rate_of(s, e)


@kernel
def _keep_from(s: LeapState, threshold: Threshold, value: float) -> None:
    """Cut the leeways of a threshold's places, each to the same share of its count."""
    if abs(value) == math.inf:
        return
    reach = 0.0
    for i in range(threshold.compared, threshold.compared_end):
        cell, step = s.cells[s.compared[i]], floor(s.motions[s.compared[i]].leeway)
        if step >= 1:
            cell.value += step
            change = evaluate(s, threshold.value) - value
            cell.value -= step
            reach += abs(change) * cell.value / step
    if reach == 0:
        return
    room = _APPROACH * abs(value)
    if threshold.maximum != NONE:
        below = s.verdicts[threshold.maximum].value - value
        room = max(_APPROACH * below, _NEAR_MAXIMUM * s.epsilon * abs(value))
    for i in range(threshold.compared, threshold.compared_end):
        _cut_leeway(s, s.compared[i], room / reach * s.cells[s.compared[i]].value)


@kernel
def _cut_leeway(s: LeapState, p: int, most: float) -> None:
    s.motions[p].leeway = 0.0 if math.isnan(most) else min(s.motions[p].leeway, most)


@kernel
def _find_slopes(s: LeapState, p: int) -> None:
    """Find the slope of each rate that reads a place, and keep the rate's change within epsilon of it."""
    step = floor(s.motions[p].leeway)
    s.cells[p].value += step
    for i in range(s.first_reader[p], s.first_reader[p + 1]):
        e = s.readers[i]
        rate = s.propensities[e].rate
        s.slopes[i] = (present_rate(s, e) - rate) / step if s.is_rated[e] else 0.0
        if s.slopes[i] != 0:
            _cut_leeway(s, p, s.epsilon * rate / abs(s.slopes[i]))
    s.cells[p].value -= step
    s.work_to_tick -= s.first_reader[p + 1] - s.first_reader[p]


@kernel
def _find_critical(s: LeapState) -> None:
    for i in range(s.n_rated):
        propensity = s.propensities[s.rated[i]]
        propensity.critical, propensity.weights = propensity.rate == 0, 0.0
    for c in range(s.n_channels):
        channel, propensity = s.channels[c], s.propensities[s.channels[c].event]
        s.portions[c] = 0.0 if propensity.critical else evaluate(s, channel.weight)
        propensity.weights += s.portions[c]
        for i in range(channel.shifts, channel.shifts_end):
            propensity.critical |= abs(s.shifts[i].amount) > s.motions[s.shifts[i].cell].leeway
    s.critical_rate = s.leaping_rate = 0.0
    for i in range(s.n_rated):
        propensity = s.propensities[s.rated[i]]
        propensity.critical |= not 0 < propensity.weights < math.inf
        if propensity.critical:
            s.critical_rate += propensity.rate
        else:
            s.leaping_rate += propensity.rate


@kernel
def _add_up_motions(s: LeapState) -> None:
    for c in range(s.n_channels):
        channel, propensity = s.channels[c], s.propensities[s.channels[c].event]
        s.portions[c] = 0.0 if propensity.critical else s.portions[c] / propensity.weights
        rate = propensity.rate * s.portions[c]
        for i in range(channel.shifts, channel.shifts_end):
            motion, amount = s.motions[s.shifts[i].cell], 1.0 * s.shifts[i].amount
            motion.drift += rate * amount
            motion.variance += rate * amount * amount


@kernel
def _within_leeways(s: LeapState) -> float:
    """Return the longest such leap. On the way, find the trend of the critical events' rate."""
    quickest, s.critical_trend = 0.0, 0.0
    for p in range(s.n_places):
        motion = s.motions[p]
        if motion.variance > 0:
            quickest = max(quickest, max(abs(motion.drift), motion.variance / motion.leeway) / motion.leeway)
            for i in range(s.first_reader[p], s.first_reader[p + 1] if s.critical_rate > 0 else 0):
                if s.propensities[s.readers[i]].critical:
                    s.critical_trend += s.slopes[i] * motion.drift
    return 1 / quickest


@kernel
def _quickest_relaxation(s: LeapState) -> float:
    """Bound the eigenvalues of the drift's Jacobian, by two steps of the power method on its absolute values.

    Each step's largest ratio is such a bound (Collatz and Wielandt). The first can be three times too high.
    """
    for p in range(s.n_places):
        s.motions[p].response = s.cells[p].value if s.motions[p].variance > 0 else 0.0
    for _ in range(2):
        _respond(s)
    quickest = 0.0
    for p in range(s.n_places):
        if s.motions[p].push > 0:
            quickest = max(quickest, s.motions[p].response / s.motions[p].push)
    return quickest


@cold
def _respond(s: LeapState) -> None:
    """Push the places by their last responses, and find the most by which that can change their drifts."""
    for e in range(s.n_events):
        s.propensities[e].response = 0.0
    for p in range(s.n_places):
        motion = s.motions[p]
        motion.push, motion.response = motion.response, 0.0
        for i in range(s.first_reader[p], s.first_reader[p + 1] if motion.push > 0 else 0):
            s.propensities[s.readers[i]].response += abs(s.slopes[i]) * motion.push
    for c in range(s.n_channels):
        channel = s.channels[c]
        if s.portions[c] > 0:
            response = s.portions[c] * s.propensities[channel.event].response
            for i in range(channel.shifts, channel.shifts_end):
                s.motions[s.shifts[i].cell].response += abs(s.shifts[i].amount) * response
