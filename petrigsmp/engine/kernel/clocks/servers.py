"""The clocks of a GENERAL event together: its servers, its speed and its memory."""

import math

from petrigsmp.engine.kernel.clocks.calendar import schedule, unschedule
from petrigsmp.engine.kernel.clocks.general import (
    abandon_attempt,
    adapt,
    held_arguments,
    redraw,
    set_clock,
    spend_budget,
    take_arguments,
)
from petrigsmp.engine.kernel.clocks.heaps import clear_heap, heap_insert, heap_remove
from petrigsmp.engine.kernel.clocks.instants import is_now, note_delay
from petrigsmp.engine.kernel.clocks.pool import free_clock
from petrigsmp.engine.kernel.clocks.ties import set_due
from petrigsmp.engine.kernel.compensated_sums import add, add_roughly, difference
from petrigsmp.engine.kernel.evaluate import arguments_of, evaluate
from petrigsmp.engine.kernel.model import DISCARD, KEEP, NONE, REPEAT
from petrigsmp.engine.kernel.requests import ABOVE_BOUND, TOO_MANY_CLOCKS, ask
from petrigsmp.engine.kernel.rules import detail_of, is_enabled
from petrigsmp.engine.kernel.sampling.streams import exponential, uniform
from petrigsmp.engine.kernel.state import MOST_CLOCKS, SAME_INSTANT, State, Station
from petrigsmp.jit import cold, inline, kernel
from petrigsmp.jit.intrinsics import truncated, unlikely


@inline
def station_of(s: State, e: int) -> Station:
    """Return an event's station, with its work read at the current time."""
    station = s.stations[detail_of(s, e).station]
    if station.keeps_time:
        station.work, station.work_low = s.now, s.now_low
    elif station.running:
        elapsed = difference(s.now, s.now_low, station.at, station.at_low)
        station.work, station.work_low = add(
            station.work, station.work_low, max(elapsed, 0.0) * station.speed
        )
    else:
        station.work = station.work_low = 0.0
    station.at, station.at_low = s.now, s.now_low
    return station


@inline
def age_of(s: State, station: Station, c: int) -> float:
    return difference(station.work, station.work_low, s.clocks[c].born, s.clocks[c].born_low)


@cold
def visit_general(s: State, e: int) -> None:
    """Bring an event's clocks into line with the marking."""
    s.event = e
    wanted = _clocks_wanted(s, e) if is_enabled(s, e) else 0
    station = s.stations[detail_of(s, e).station]
    if not station.keeps_time or station.running > wanted or unlikely(station.suspended != 0):
        _bring_into_line(s, e, wanted)
        return
    while station.running < wanted:
        run_from_now(s, station, numbered_clock(s, e, station))
    if not is_scheduled(s, e, station):
        schedule_first(s, e, station)


@inline
def numbered_clock(s: State, e: int, station: Station) -> int:
    """Return a new clock, with the next of its station's serial numbers."""
    c = set_clock(s, e)
    s.clocks[c].serial = station.serial
    station.serial += 1
    return c


@inline
def run_from_now(s: State, station: Station, c: int) -> None:
    """Start a new clock of a station that keeps time."""
    station.work, station.work_low, station.at, station.at_low = s.now, s.now_low, s.now, s.now_low
    link_clock(s, station, c)
    if station.atomic:
        _wait_anew(s, station, c, 0.0)
        return
    clock = s.clocks[c]
    clock.born, clock.born_low, clock.due = s.now, s.now_low, False
    end, end_low = add_roughly(s.now, s.now_low, clock.life)
    heap_insert(s, station.waiting, c, end, end_low)
    s.work_to_tick -= 8


@inline
def schedule_first(s: State, e: int, station: Station) -> None:
    """Like `reschedule`, for a station that keeps time."""
    if station.atomic or unlikely(station.due | s.rivals[e].position != 0):
        reschedule(s, e, station_of(s, e))
        return
    station.scheduled = station.waiting.first
    clock = s.clocks[station.scheduled]
    if station.scheduled and clock.life < math.inf:
        when, s.timers[e].low = add_roughly(clock.born, clock.born_low, clock.life)
        schedule(s, e, when)
    else:
        unschedule(s, e)


@cold
def _bring_into_line(s: State, e: int, wanted: int) -> None:
    if _is_in_line(s, e, wanted):
        return
    station = station_of(s, e)
    while station.running > wanted:
        interrupt(s, e, station, station.youngest)
    if wanted:
        set_speed(s, e, station)
        if delay_changed(s, e):
            adapt_all(s, e, station)
        while station.running < wanted:
            start_one(s, e, station)
    if not is_scheduled(s, e, station):
        reschedule(s, e, station)


@inline
def _is_in_line(s: State, e: int, wanted: int) -> bool:
    """Tell at a glance that a visit would change nothing."""
    detail = detail_of(s, e)
    station = s.stations[detail.station]
    is_steady = (
        s.laws[s.events[e].law].fixed and detail.speed >= 0 and s.cells[detail.speed].value == station.speed
    )
    return station.running == wanted and (is_steady or wanted == 0) and is_scheduled(s, e, station)


@inline
def is_scheduled(s: State, e: int, station: Station) -> bool:
    """Tell whether the calendar has an event's earliest clock, and the ties have none."""
    return (station.scheduled == station.waiting.first) & (station.due | s.rivals[e].position == 0)


@inline
def set_speed(s: State, e: int, station: Station) -> None:
    speed = evaluate(s, detail_of(s, e).speed)
    if speed != station.speed:
        station.speed, station.drift, station.scheduled = speed, s.drift, NONE
        station.speed_changes += 1


@inline
def _clocks_wanted(s: State, e: int) -> int:
    wanted = evaluate(s, detail_of(s, e).clocks)
    if not wanted <= MOST_CLOCKS:
        ask(s, TOO_MANY_CLOCKS, e, wanted)
    return truncated(wanted)


@inline
def delay_changed(s: State, e: int) -> bool:
    detail, index = detail_of(s, e), s.events[e].law
    law = s.laws[index]
    if law.fixed or detail.on_change == KEEP:
        return False
    return _arguments_changed(s, index, detail.station)


@cold
def _arguments_changed(s: State, law: int, station: int) -> bool:
    return take_arguments(s.laws[law], arguments_of(s, law), s.clock_arguments + (1 + station) * s.stride)


@cold
def adapt_all(s: State, e: int, station: Station) -> None:
    clear_heap(station.waiting)
    clear_heap(station.due_clocks)
    station.due, station.scheduled = 0, NONE
    c = station.youngest
    while c:
        _wait_anew(s, station, c, adapt(s, e, c, age_of(s, station, c)))
        c = s.clocks[c].older


@cold
def start_one(s: State, e: int, station: Station) -> None:
    c = station.suspended
    if c:
        station.suspended = s.clocks[c].younger
        age = adapt(s, e, c, s.clocks[c].age)
    else:
        c, age = numbered_clock(s, e, station), 0.0
    link_clock(s, station, c)
    wait_for(s, station, c, age)


@inline
def link_clock(s: State, station: Station, c: int) -> None:
    """Count a clock as the youngest of those that run."""
    s.clocks[c].older, s.clocks[c].younger = station.youngest, 0
    s.clocks[station.youngest].younger = c
    station.youngest = c
    station.running += 1


@inline
def wait_for(s: State, station: Station, c: int, age: float) -> None:
    """Put a running clock of this age among those that are not due."""
    s.work_to_tick -= 8
    clock = s.clocks[c]
    clock.born, clock.born_low = add(station.work, station.work_low, -age)
    clock.due = False
    if station.atomic:
        clock.drift, clock.speed_changes = s.drift, station.speed_changes
    end, end_low = add(clock.born, clock.born_low, clock.life)
    heap_insert(s, station.waiting, c, max(end, 0.0), end_low)


@cold
def _wait_anew(s: State, station: Station, c: int, age: float) -> None:
    wait_for(s, station, c, age)


@inline
def _stop_waiting(s: State, station: Station, c: int) -> None:
    if c == station.scheduled:
        station.scheduled = NONE
    heap_remove(s, station.waiting, c)


@inline
def stop_clock(s: State, station: Station, c: int) -> None:
    clock = s.clocks[c]
    if clock.due:
        heap_remove(s, station.due_clocks, c)
        station.due -= 1
    else:
        _stop_waiting(s, station, c)
    s.clocks[clock.older].younger = clock.younger
    s.clocks[clock.younger].older = clock.older
    if station.youngest == c:
        station.youngest = clock.older
    station.running -= 1


@cold
def interrupt(s: State, e: int, station: Station, c: int) -> None:
    """Stop a clock that has not fired, and do with it what the event's memory says."""
    memory, clock = detail_of(s, e).memory, s.clocks[c]
    stop_clock(s, station, c)
    if memory == DISCARD:
        free_clock(s, c)
        return
    clock.age = age_of(s, station, c)
    if memory == REPEAT:
        abandon_attempt(s, c, clock.age)
        clock.age = 0.0
    clock.younger = station.suspended
    station.suspended = c


@cold
def discard_clocks(s: State, e: int) -> None:
    """Discard the clocks of an event that resamples. It must be visited next."""
    station = station_of(s, e)
    while station.running:
        interrupt(s, e, station, station.youngest)


@cold
def spend_clock(s: State, e: int) -> None:
    """Remove the due clock that fires. The event must be visited next."""
    station = station_of(s, e)
    _spend(s, station, station.due_clocks.first)


@inline
def spend_alone(s: State, e: int) -> None:
    """Remove an event's earliest clock, which fires with no rival. The event must be visited next."""
    station = s.stations[detail_of(s, e).station]
    _spend(s, station, station.waiting.first)
    if not s.events[e].only_shifts:
        exponential(s.choices[e])  # its draw for the race, so that its cases do not depend on the way here


@inline
def _spend(s: State, station: Station, c: int) -> None:
    s.fired_clock = s.clocks[c].serial
    stop_clock(s, station, c)
    free_clock(s, c)


@cold
def fall_due(s: State, station: Station, c: int) -> None:
    """Move a clock from those that wait to those that are due."""
    _stop_waiting(s, station, c)
    s.clocks[c].due = True
    heap_insert(s, station.due_clocks, c, 1.0 * s.clocks[c].serial, 0.0)
    station.due += 1


@cold
def reschedule(s: State, e: int, station: Station) -> None:
    """Tell the calendar and the ties of an event's clocks. A paused one is in neither."""
    when = math.inf
    while station.waiting.first and station.speed > 0:
        clock, age = s.clocks[station.waiting.first], age_of(s, station, station.waiting.first)
        wait = max(clock.life - age, 0.0) / station.speed
        ends_now = wait == 0
        if s.events[e].atomic:
            drift = clock.drift if clock.speed_changes == station.speed_changes else station.drift
            note_delay(s, e, drift, clock.life / station.speed)
            ends_now |= is_now(s, e, wait)
        if not ends_now or detail_of(s, e).thinned:
            when, s.timers[e].low = add(s.now, s.now_low, wait)
            break
        fall_due(s, station, station.waiting.first)
    station.scheduled = station.waiting.first
    if when < math.inf:
        schedule(s, e, when)
    else:
        unschedule(s, e)
    if station.due or s.rivals[e].position:
        set_due(s, e, station.due if station.speed > 0 else 0)


@cold
def clock_runs_out(s: State, e: int) -> None:
    """Make an event's earliest clock due, unless it is only a candidate and thinning rejects it."""
    station = station_of(s, e)
    c = station.waiting.first
    if detail_of(s, e).thinned and not accepts(s, e, c, age_of(s, station, c)):
        clock = s.clocks[c]
        _stop_waiting(s, station, c)
        clock.mark = age_of(s, station, c)
        clock.budget = clock.draw = exponential(s.timers[e].stream)
        spend_budget(s, c)
        _wait_anew(s, station, c, clock.mark)
    else:
        fall_due(s, station, c)
    reschedule(s, e, station)


@kernel
def accepts(s: State, e: int, c: int, age: float) -> bool:
    """Keep a candidate that came at the rate of a Hazard's bound (Lewis and Shedler, 1979)."""
    s.event, s.age = e, age
    rate, bound = evaluate(s, detail_of(s, e).hazard), held_arguments(s, c)[0]
    if rate > bound * (1 + SAME_INSTANT):
        s.scratch[0] = bound
        ask(s, ABOVE_BOUND, e, rate)
    return uniform(s.timers[e].stream) * bound < rate


@cold
def redraw_station(s: State, e: int) -> None:
    """Draw each clock that is not due anew, given its age."""
    station = station_of(s, e)
    clear_heap(station.waiting)
    c = station.youngest
    while c:
        if not s.clocks[c].due:
            age = age_of(s, station, c)
            redraw(s, e, c, age)
            _wait_anew(s, station, c, age)
        c = s.clocks[c].older
    c = station.suspended
    while c:
        if not s.clocks[c].due:
            redraw(s, e, c, s.clocks[c].age)
        c = s.clocks[c].younger
    reschedule(s, e, station)
