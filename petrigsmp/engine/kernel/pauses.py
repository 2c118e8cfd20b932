"""What the loop attends to between firings: the run's end, schedules, samples, the warm-up and the host."""

import math
import sys

from petrigsmp.engine.kernel.clocks.calendar import first_time, plan_by_clocks
from petrigsmp.engine.kernel.clocks.instants import slack_at
from petrigsmp.engine.kernel.compensated_sums import difference
from petrigsmp.engine.kernel.flows import flow_towards, gather_external
from petrigsmp.engine.kernel.model import EXTERNAL
from petrigsmp.engine.kernel.requests import TICK, ask
from petrigsmp.engine.kernel.rules import detail_of, has_clock
from petrigsmp.engine.kernel.schedules import (
    change_slack,
    next_change,
    precedes_firing,
    reach_change,
    will_wake,
)
from petrigsmp.engine.kernel.state import (
    DEADLOCK,
    DECISION,
    GOING,
    MAX_FIRINGS,
    SAME_INSTANT,
    STALLED,
    STOPPED,
    UNTIL,
    State,
)
from petrigsmp.engine.kernel.statistics.measures import restart_statistics, settle, take_sample
from petrigsmp.jit import cold, inline, kernel

# Work between two ticks, in rough units of 5 ns. At a tick the host shows progress and sees Ctrl-C.
WORK_PER_TICK = 1 << 22
# Time has stopped advancing if `stall_limit` firings move it by less than the first share of itself. If it
# is less than the second, that may be a late burst of short delays, so it has to happen many times in a row.
_NO_TIME, _STANDSTILL, _MOST_STANDSTILLS = 1e-24, 1e-9, 50
_LARGEST = sys.float_info.max
_CHANGED = -1  # a schedule did, so everything has to be looked at again


@inline
def must_pause(s: State) -> bool:
    return (s.next_time >= s.landmark) | (s.firings >= s.checkpoint) | (s.work_to_tick < 0) | s.alert


@cold
def pause(s: State) -> int:
    """Do what has to be done before the next firing, and return GOING or why there is none."""
    while True:
        reason = _look_up(s)
        if reason != _CHANGED:
            return reason


@inline
def _look_up(s: State) -> int:
    s.time = max(s.time, min(s.now, s.until))
    s.landmark = -math.inf  # so that the loop comes back here until the landmarks have been looked at
    tick(s)
    if s.flowing:
        gather_external(s)
    if s.n_due == 0:
        settle(s)
    s.alert = s.deciding or s.flowing or s.n_unsettled > 0
    if s.stopped or s.firings >= s.max_firings:
        return _end_here(s, STOPPED if s.stopped else MAX_FIRINGS)
    if s.firings >= s.stall_at and _has_stalled(s):
        return STALLED
    s.checkpoint = min(s.max_firings, s.stall_at)
    if s.n_due:
        return DECISION if s.deciding and s.choice < 0 and detail_of(s, s.due[1]).decides else GOING
    return _pass_landmarks(s)


@kernel
def _has_stalled(s: State) -> bool:
    moved = difference(s.now, s.now_low, s.stall_time, s.stall_low)
    s.stall_at, s.stall_time, s.stall_low = s.firings + s.stall_limit, s.now, s.now_low
    s.standstills = s.standstills + 1 if moved <= _STANDSTILL * s.now else 0
    return moved <= _NO_TIME * s.now or s.standstills >= (1 if s.flowing else _MOST_STANDSTILLS)


@kernel
def tick(s: State) -> None:
    if s.work_to_tick < 0:
        s.work_to_tick = WORK_PER_TICK
        ask(s, TICK, 0, 0.0)


@kernel
def _next_sample(s: State) -> float:
    return s.times[s.n_sampled] if s.n_sampled < s.n_times else math.inf


@kernel
def next_landmark(s: State) -> float:
    return min(min(s.until, _next_sample(s)), math.inf if s.warm else s.warmup)


@kernel
def _fires_by(s: State, time: float) -> bool:
    """Tell whether the next timed firing comes no later than this time."""
    e = s.next_event
    if s.next_time == math.inf or time == math.inf or not has_clock(s, e) or s.events[e].kind == EXTERNAL:
        return s.next_time <= min(time, _LARGEST)
    late = difference(s.next_time, s.timers[e].low, time, 0.0)
    if s.events[e].atomic:
        return late <= slack_at(time, s.roundings[e].length)
    # A time that was read off a firing has lost its last digits. One that a firing met exactly has not.
    return late <= 0 or (s.next_time == time and (s.flowing or s.now != time or s.now_low != 0))


@kernel
def _pass_landmarks(s: State) -> int:
    """Go through the changes, the samples, the warm-up and the end that come before the next firing."""
    while True:
        landmark = next_landmark(s)
        change = next_change(s)
        s.landmark = min(min(landmark, change * (1 - 2 * SAME_INSTANT)), _LARGEST)
        if s.direct and s.has_calendar:
            _mind_switches(s)
        changes_first = change < math.inf and change - change_slack(s, change) <= landmark
        if s.flowing:
            # The flows may bring the next firing forward, or meet the stop condition on the way.
            tick(s)
            arrived = flow_towards(s, change if changes_first else landmark)
            settle(s)
            if s.stopped:
                return _end_here(s, STOPPED)
            if not arrived:
                continue
        if changes_first and not (landmark == math.inf and _is_dead(s)):
            if not precedes_firing(s, change):
                return GOING
            reach_change(s)
            return _CHANGED
        if _fires_by(s, landmark):
            return GOING
        if landmark == math.inf:
            return DEADLOCK
        s.time = max(s.time, landmark)
        if landmark == _next_sample(s):
            take_sample(s)
        elif not s.warm and landmark == s.warmup:
            s.warm = True
            restart_statistics(s, landmark)
            settle(s)
            if s.stopped:
                return _end_here(s, STOPPED)
        else:
            return DEADLOCK if _is_dead(s) else UNTIL


@kernel
def _mind_switches(s: State) -> None:
    """Let the next switch take the place of a later firing by the rates, which can be drawn anew."""
    s.landmark = min(s.landmark, first_time(s))
    if s.next_time >= first_time(s):
        plan_by_clocks(s)


@kernel
def _is_dead(s: State) -> bool:
    return s.next_time == math.inf and not s.flowing and not (s.n_schedules > 0 and will_wake(s))


@kernel
def _end_here(s: State, reason: int) -> int:
    """Take the samples of this very instant, if it is over, and return the reason."""
    while s.n_due == 0 and _next_sample(s) <= s.time + slack_at(s.time, s.last_delay):
        take_sample(s)
    return reason
