"""When to leap and when to fire exactly, and the entry of such runs.

Whether to leap is decided just after a firing, and never looks at the next one that the exact method has
drawn. So that draw can be thrown away without bias.
"""

import math

from petrigsmp.engine.kernel.clocks.calendar import scheduled
from petrigsmp.engine.kernel.clocks.instants import take_given_time
from petrigsmp.engine.kernel.compensated_sums import difference
from petrigsmp.engine.kernel.leaping.state import LeapState
from petrigsmp.engine.kernel.leaping.step_size import longest_leap, present_rate
from petrigsmp.engine.kernel.leaping.trapezoid import leap
from petrigsmp.engine.kernel.main import dispatch
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.pauses import next_landmark, pause, tick
from petrigsmp.engine.kernel.sampling.streams import exponential, uniform
from petrigsmp.engine.kernel.schedules import next_change
from petrigsmp.engine.kernel.start import marking_set
from petrigsmp.engine.kernel.state import GOING, SPENT, State
from petrigsmp.engine.kernel.statistics.measures import settle
from petrigsmp.engine.kernel.visits import replan, visit_slowly
from petrigsmp.jit import entry, inherited, kernel, overrides
from petrigsmp.jit.intrinsics import truncated

_PATIENCE = 10  # where a leap does not pay, this many times its cost is spent on exact firings
_FEWEST_LEAPS = 4  # from time 0 to a landmark: one alone gets noise wrong that passes from place to place

_pause = inherited(pause)


@overrides(marking_set)
def start_leaping(s: LeapState) -> None:
    s.next_attempt, s.clocks_are_stale, s.probing = 0, False, False


@overrides(pause)
def leap_and_pause(s: LeapState) -> int:
    if s.n_due == 0 and s.firings >= s.next_attempt:
        e = _leap_while_it_pays(s)
        if e != NONE:
            _hand_over(s, e)
            return GOING
        if s.clocks_are_stale:
            _redraw_rated(s)
    reason = _pause(s)
    s.checkpoint = min(s.checkpoint, s.next_attempt)
    return reason


@kernel
def _leap_while_it_pays(s: LeapState) -> int:
    """Return the critical event that fires now, or NONE if the exact method is to go on."""
    settle(s)
    exact_firings = 1
    while not s.stopped:
        s.time = max(s.time, min(s.now, s.until))
        tick(s)
        end, end_low, is_given = _horizon(s)
        left = difference(end, end_low, s.now, s.now_low)
        if not left > 0:
            break
        longest = min(longest_leap(s), end / _FEWEST_LEAPS)
        longest = min(min(longest, left), (s.max_firings - s.firings) / (2 * s.leaping_rate))
        if not s.leaping_rate * min(longest, 1 / s.critical_rate) >= s.least_firings:
            exact_firings = truncated(_PATIENCE * s.least_firings)
            break
        wait = _critical_wait(s)
        if not leap(s, min(longest, wait)):
            break
        if wait < longest:
            e = _pick_critical(s)
            if e != NONE:
                return e
        elif longest == left:
            if is_given:
                take_given_time(s, end)
            s.now, s.now_low = end, end_low
    s.next_attempt = s.firings + exact_firings
    return NONE


@kernel
def _horizon(s: LeapState) -> tuple[float, float, bool]:
    """Return the time that no leap may pass, in two parts, and whether it is given or the end of a clock."""
    end, end_low, is_given = min(next_landmark(s), next_change(s)), 0.0, True
    for i in range(0 if s.direct else s.n_clocked):
        e = s.clocked[i]
        time, low = scheduled(s, e), s.timers[e].low
        if time < end or (time == end < math.inf and low < end_low):
            end, end_low, is_given = time, low, False
    return end, end_low, is_given


@kernel
def _critical_wait(s: LeapState) -> float:
    """Draw the time to the next critical firing, whose rate follows its trend."""
    hazard, rate = exponential(s.stream), s.critical_rate
    square = 1 + 2 * hazard * (s.critical_trend / rate) / rate
    return 2 * hazard / (rate * (1 + math.sqrt(square))) if rate > 0 and square >= 0 else math.inf


@kernel
def _pick_critical(s: LeapState) -> int:
    """Pick a critical event by its rate now, in one pass."""
    picked, total = NONE, 0.0
    for i in range(s.n_rated):
        e = s.rated[i]
        rate = present_rate(s, e) if s.propensities[e].critical else 0.0
        total += rate
        if rate > 0 and uniform(s.stream) * total < rate:
            picked = e
    return picked


@kernel
def _hand_over(s: State, e: int) -> None:
    """Have the exact loop fire an event now, and come back."""
    s.next_event, s.next_time, s.next_low, s.checkpoint = e, s.now, s.now_low, 0
    if not s.direct:
        s.timers[e].low = s.now_low


@kernel
def _redraw_rated(s: LeapState) -> None:
    s.clocks_are_stale = False
    for i in range(s.n_rated):
        if not s.direct:
            s.timers[s.rated[i]].status = SPENT
        visit_slowly(s, s.rated[i])
    replan(s)


@entry
def leap_command(s: LeapState, action: int, index: int, value: float) -> int:
    """Simulate nets by tau-leaping."""
    return dispatch(s, action, index, value)
