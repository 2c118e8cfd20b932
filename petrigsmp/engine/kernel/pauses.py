"""What the loop attends to between firings: the end of the run, samples, the warm-up and the host."""

import math
import sys

from petrigsmp.engine.kernel.flows import flow_towards, gather_external
from petrigsmp.engine.kernel.requests import TICK, ask
from petrigsmp.engine.kernel.rules import detail_of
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
# Time has stopped advancing if `stall_limit` firings move it by less than this share of itself.
_STANDSTILL = 1e-9
_LARGEST = sys.float_info.max


@inline
def must_pause(s: State) -> bool:
    return (s.next_time > s.landmark) | (s.firings >= s.checkpoint) | (s.work_to_tick < 0) | s.alert


@cold
def pause(s: State) -> int:
    """Do what has to be done before the next firing, and return GOING or why there is none."""
    s.time = max(s.time, min(s.now, s.until))
    s.landmark = -math.inf  # so that the loop comes back here until the landmarks have been looked at
    _tick(s)
    if s.flowing:
        gather_external(s)
    if s.n_due == 0:
        settle(s)
    s.alert = s.deciding or s.flowing or s.n_unsettled > 0
    if s.stopped or s.firings >= s.max_firings:
        return _end_here(s, STOPPED if s.stopped else MAX_FIRINGS)
    if s.firings >= s.stall_at:
        stalled = s.now - s.stall_time <= _STANDSTILL * s.now
        s.stall_at, s.stall_time = s.firings + s.stall_limit, s.now
        if stalled:
            return STALLED
    s.checkpoint = min(s.max_firings, s.stall_at)
    if s.n_due:
        return DECISION if s.deciding and s.choice < 0 and detail_of(s, s.due[1]).decides else GOING
    return _pass_landmarks(s)


@kernel
def _tick(s: State) -> None:
    if s.work_to_tick < 0:
        s.work_to_tick = WORK_PER_TICK
        ask(s, TICK, 0, 0.0)


@kernel
def _next_sample(s: State) -> float:
    return s.times[s.n_sampled] if s.n_sampled < s.n_times else math.inf


@kernel
def _fires_by(s: State, time: float) -> bool:
    """Tell whether the next timed firing comes no later than this time."""
    slack = 0.0 if s.direct or not s.events[s.next_event].atomic else SAME_INSTANT * time
    return s.next_time - slack <= time and s.next_time < math.inf


@kernel
def _pass_landmarks(s: State) -> int:
    """Go through the samples, the warm-up and the end that come before the next firing."""
    while True:
        landmark = min(min(s.until, _next_sample(s)), math.inf if s.warm else s.warmup)
        s.landmark = min(landmark, _LARGEST)
        if s.flowing:
            # The flows may bring the next firing forward, or meet the stop condition on the way.
            _tick(s)
            arrived = flow_towards(s, landmark)
            settle(s)
            if s.stopped:
                return _end_here(s, STOPPED)
            if not arrived:
                continue
        if _fires_by(s, landmark):
            return GOING
        dead = s.next_time == math.inf and not s.flowing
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
            return DEADLOCK if dead else UNTIL


@kernel
def _end_here(s: State, reason: int) -> int:
    """Take the samples of this very instant, if it is over, and return the reason."""
    while s.n_due == 0 and _next_sample(s) <= s.time * (1 + SAME_INSTANT):
        take_sample(s)
    return reason
