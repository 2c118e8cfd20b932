"""One leap, by the weak trapezoidal method (Anderson and Mattingly 2011; Hu, Li and Min 2011).

The first half fires at the rates of the start. The second fires at twice the rates of the middle less those
of the start, which makes both means and variances right to second order. Each half changes the marking at
its own midpoint, so that integrals over time follow the trapezoidal rule.
"""

from petrigsmp.engine.kernel.compensated_sums import add
from petrigsmp.engine.kernel.evaluate import LARGEST_COUNT, evaluate
from petrigsmp.engine.kernel.leaping.poisson import quick_poisson
from petrigsmp.engine.kernel.leaping.state import SMALL_NEED, LeapState
from petrigsmp.engine.kernel.leaping.step_size import present_rate
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.requests import OVERFLOW, ask
from petrigsmp.engine.kernel.rules import write_place
from petrigsmp.engine.kernel.statistics.measures import settle
from petrigsmp.engine.kernel.statistics.probes import update_probes
from petrigsmp.jit import cold, kernel
from petrigsmp.jit.intrinsics import truncated

_WORK = 20


@cold
def leap(s: LeapState, length: float) -> bool:
    """Move time on by a leap that `longest_leap` has prepared. Tell whether it went all the way.

    It ends early if, against the odds, it would cross a threshold. So only exact firings enable, disable or
    decide anything, and no other clock needs to hear of a leap.
    """
    s.clocks_are_stale = True
    s.work_to_tick -= _WORK * (s.n_events + s.n_channels + s.n_places)
    for half in range(2):
        if _draw(s, length / 2, half == 1) >= s.max_firings - s.firings or not _switches_nothing(s):
            return False
        s.now, s.now_low = add(s.now, s.now_low, length / 4)
        _change_marking(s)
        s.now, s.now_low = add(s.now, s.now_low, length / 4)
    return True


@kernel
def _draw(s: LeapState, length: float, is_second: bool) -> float:
    """Draw how often each channel fires and so what each place gains. Return the number of firings."""
    for p in range(s.n_places):
        s.motions[p].gain = 0.0
    total = 0.0
    for c in range(s.n_channels):
        channel, count = s.channels[c], 0.0
        if s.portions[c] > 0:
            rate = s.propensities[channel.event].rate
            if is_second:
                rate = max(2 * present_rate(s, channel.event) - rate, 0.0)
            count = quick_poisson(s.stream, rate * s.portions[c] * length)
            for i in range(channel.shifts, channel.shifts_end):
                s.motions[s.shifts[i].cell].gain += count * s.shifts[i].amount
        s.channel_firings[c] = truncated(count)
        total += count
    return total


@kernel
def _switches_nothing(s: LeapState) -> bool:
    """Tell whether the gains leave each need met, and each threshold on its side."""
    for p in range(s.n_places):
        if s.motions[p].gain != 0:
            value = s.cells[p].value + s.motions[p].gain
            if value < SMALL_NEED:
                return False
            if value > LARGEST_COUNT:
                ask(s, OVERFLOW, p, value)
    if s.n_thresholds == 0:
        return True
    _try_gains(s, True)
    kept = True
    for i in range(s.n_thresholds):
        if s.thresholds[i].maximum == NONE:
            old, new = s.levels_at_start[i], evaluate(s, s.thresholds[i].value)
            kept &= (old > 0) == (new > 0) and (old < 0) == (new < 0)
    _try_gains(s, False)
    return kept


@kernel
def _try_gains(s: LeapState, probing: bool) -> None:
    s.probing = probing
    for p in range(s.n_places):
        s.cells[p].value += s.motions[p].gain if probing else -s.motions[p].gain


@kernel
def _change_marking(s: LeapState) -> None:
    """Make the firings that were drawn, and show the marking to the measures."""
    for c in range(s.n_channels):
        s.counts[s.channels[c].event] += s.channel_firings[c]
        s.firings += s.channel_firings[c]
    s.n_changes = 0
    for p in range(s.n_places):
        if s.motions[p].gain != 0:
            write_place(s, p, s.cells[p].value + s.motions[p].gain, s.n_changes)
            s.n_changes += 1
    if s.n_probes:
        update_probes(s)
        settle(s)
