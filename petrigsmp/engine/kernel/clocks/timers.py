"""The two commonest kinds of event, whose one clock is little more than its time in the calendar.

A RATED event is memoryless. A TIMED one has one server, unit speed and a delay that never changes.
"""

import math

from petrigsmp.engine.kernel.clocks.calendar import schedule, scheduled, unschedule
from petrigsmp.engine.kernel.clocks.instants import note_delay
from petrigsmp.engine.kernel.clocks.ties import set_due
from petrigsmp.engine.kernel.compensated_sums import add, add_roughly, difference
from petrigsmp.engine.kernel.evaluate import arguments_of
from petrigsmp.engine.kernel.rules import is_enabled, rate_of
from petrigsmp.engine.kernel.sampling.laws import sample
from petrigsmp.engine.kernel.sampling.streams import exponential
from petrigsmp.engine.kernel.state import DUE, IDLE, RUNNING, State
from petrigsmp.jit import cold, inline
from petrigsmp.jit.intrinsics import unlikely

NOT_DRAWN = -1.0


@inline
def visit_rated(s: State, e: int) -> None:
    """Use up the clock's Exp(1) draw at the old rate, and go on at the new one."""
    timer, rate = s.timers[e], rate_of(s, e)
    if rate == 0 and not is_enabled(s, e):
        if timer.status != IDLE:
            timer.status = IDLE
            unschedule(s, e)
        return
    if timer.status != RUNNING:
        timer.status, timer.set_at, timer.set_low = RUNNING, s.now, s.now_low
        timer.budget = exponential(timer.stream)
    elif rate == timer.rate:
        return
    elif scheduled(s, e) < math.inf:
        timer.budget = max(timer.rate * difference(scheduled(s, e), timer.low, s.now, s.now_low), 0.0)
    timer.rate = rate
    schedule_rated(s, e)


@inline
def schedule_rated(s: State, e: int) -> None:
    """Enter the time at which a RATED event's budget is used up."""
    timer = s.timers[e]
    if timer.rate > 0:
        when, timer.low = add_roughly(s.now, s.now_low, timer.budget / timer.rate)
        schedule(s, e, when)
    else:
        unschedule(s, e)


@inline
def visit_timed(s: State, e: int) -> None:
    """Set the clock of a new event, and cancel that of a disabled one."""
    event, timer = s.events[e], s.timers[e]
    status = RUNNING if is_enabled(s, e) else IDLE
    if timer.status == status:
        return
    if unlikely(timer.status == DUE):
        set_due(s, e, 1 if status == RUNNING else 0)
        timer.status = DUE if status == RUNNING else IDLE
        return
    timer.status = status
    if status == IDLE:
        unschedule(s, e)
        return
    life = _draw_now(s, e) if unlikely(timer.budget < 0) else timer.budget
    timer.set_at, timer.set_low = s.now, s.now_low
    if event.atomic:
        when, timer.low = add(s.now, s.now_low, life)
        note_delay(s, e, s.drift, life)
    else:
        when, timer.low = add_roughly(s.now, s.now_low, life)
    if unlikely(life == 0) and event.atomic:
        timer_due(s, e)
    else:
        schedule(s, e, when)
    # An event that has fired is likely to again. Drawn now, its next life is made while the loop goes on.
    timer.budget = _draw(s, e) if s.counts[e] else NOT_DRAWN


@inline
def _draw(s: State, e: int) -> float:
    s.event, law = e, s.events[e].law
    return sample(s, s.laws[law], arguments_of(s, law), s.timers[e].stream)


@cold
def _draw_now(s: State, e: int) -> float:
    return _draw(s, e)


@cold
def timer_due(s: State, e: int) -> None:
    """Move an event's one clock from the calendar to the due events."""
    s.timers[e].status = DUE
    unschedule(s, e)
    set_due(s, e, 1)
