"""The clock of a Timetable. Its timer's `budget` counts the listed times that were used or have passed."""

import math

from petrigsmp.engine.kernel.clocks.calendar import schedule, unschedule
from petrigsmp.engine.kernel.clocks.instants import note_delay, slack_at
from petrigsmp.engine.kernel.clocks.ties import set_due
from petrigsmp.engine.kernel.clocks.timers import timer_due
from petrigsmp.engine.kernel.rules import detail_of, is_enabled
from petrigsmp.engine.kernel.state import DUE, IDLE, RUNNING, SPENT, State
from petrigsmp.jit import cold, inline, kernel
from petrigsmp.jit.intrinsics import truncated


@inline
def timetable_row(s: State, e: int) -> int:
    """Return the row at whose time an event fires next, or is firing."""
    return truncated(s.timers[e].budget)


@kernel
def _next_time(s: State, e: int) -> float:
    """Skip the times before this instant, and return the next: the present, if it belongs to this instant."""
    times = s.data + detail_of(s, e).timetable
    row, slack = timetable_row(s, e), slack_at(s.now, times[-1])
    while times[row] < s.now - slack:
        row += 1
    s.timers[e].budget = row
    return s.now if times[row] <= s.now + slack else times[row]


@kernel
def has_times_left(s: State, e: int) -> bool:
    return _next_time(s, e) < math.inf


@cold
def visit_timetable(s: State, e: int) -> None:
    """Keep an enabled event's next time in the calendar, or among the due events if that is now."""
    timer, times = s.timers[e], s.data + detail_of(s, e).timetable
    timer.budget = 0.0 if s.starting else timer.budget + (timer.status == SPENT)
    row = timetable_row(s, e)
    stays_due = timer.status == DUE or (timer.status == SPENT and times[row] == times[row - 1])
    time = s.now if stays_due else _next_time(s, e)
    if time == math.inf or not is_enabled(s, e):
        timer.status = IDLE
        unschedule(s, e)
        set_due(s, e, 0)
        return
    if timer.status in (IDLE, SPENT):
        timer.set_at, timer.set_low = s.now, s.now_low
    if time == s.now:
        timer_due(s, e)
        return
    timer.status, timer.low = RUNNING, 0.0
    note_delay(s, e, 2 * time, times[-1])
    schedule(s, e, time)
