"""The clocks of a GENERAL event together: its servers, its speed and its memory."""

import math

from petrigsmp.engine.kernel.clocks.calendar import schedule
from petrigsmp.engine.kernel.clocks.general import (
    abandon_attempt,
    adapt,
    held_arguments,
    redraw,
    set_clock,
    spend_budget,
    take_arguments,
)
from petrigsmp.engine.kernel.clocks.pool import free_clock, heap_insert, heap_remove
from petrigsmp.engine.kernel.clocks.ties import set_due
from petrigsmp.engine.kernel.compensated_sums import add, difference
from petrigsmp.engine.kernel.evaluate import arguments_of, evaluate
from petrigsmp.engine.kernel.model import DISCARD, KEEP, REPEAT
from petrigsmp.engine.kernel.requests import ABOVE_BOUND, ask
from petrigsmp.engine.kernel.rules import detail_of, is_enabled
from petrigsmp.engine.kernel.sampling.streams import exponential, uniform
from petrigsmp.engine.kernel.state import SAME_INSTANT, Crew, State
from petrigsmp.jit import cold, inline, kernel
from petrigsmp.jit.intrinsics import truncated


@kernel
def crew_of(s: State, e: int) -> Crew:
    """Return an event's crew, with its work read at the current time."""
    crew = s.crews[detail_of(s, e).crew]
    if crew.running:
        elapsed = difference(s.now, s.now_low, crew.at, crew.at_low)
        crew.work, crew.work_low = add(crew.work, crew.work_low, max(elapsed, 0.0) * crew.speed)
    else:
        crew.work = crew.work_low = 0.0
    crew.at, crew.at_low = s.now, s.now_low
    return crew


@inline
def age_of(s: State, crew: Crew, c: int) -> float:
    return difference(crew.work, crew.work_low, s.clocks[c].born, s.clocks[c].born_low)


@cold
def visit_general(s: State, e: int) -> None:
    """Bring an event's clocks into line with the marking."""
    s.event = e
    detail, crew = detail_of(s, e), crew_of(s, e)
    wanted = truncated(evaluate(s, detail.clocks)) if is_enabled(s, e) else 0
    while crew.running > wanted:
        interrupt(s, e, crew, crew.youngest)
    if wanted:
        crew.speed = evaluate(s, detail.speed)
        if _delay_changed(s, e):
            _adapt_all(s, e, crew)
        while crew.running < wanted:
            _start_one(s, e, crew)
    _reschedule(s, e, crew)


@kernel
def _delay_changed(s: State, e: int) -> bool:
    detail, index = detail_of(s, e), s.events[e].law
    law = s.laws[index]
    if law.fixed or detail.on_change == KEEP:
        return False
    return take_arguments(law, arguments_of(s, index), s.clock_arguments + (1 + detail.crew) * s.stride)


@kernel
def _adapt_all(s: State, e: int, crew: Crew) -> None:
    crew.waiting_heap = crew.due_heap = crew.due = 0
    c = crew.youngest
    while c:
        _wait(s, crew, c, adapt(s, e, c, age_of(s, crew, c)))
        c = s.clocks[c].older


@kernel
def _start_one(s: State, e: int, crew: Crew) -> None:
    c = crew.suspended
    if c:
        crew.suspended = s.clocks[c].younger
        age = adapt(s, e, c, s.clocks[c].age)
    else:
        c, age = set_clock(s, e), 0.0
        s.clocks[c].serial = crew.serial
        crew.serial += 1
    s.clocks[c].older, s.clocks[c].younger = crew.youngest, 0
    s.clocks[crew.youngest].younger = c
    crew.youngest = c
    crew.running += 1
    _wait(s, crew, c, age)


@kernel
def _wait(s: State, crew: Crew, c: int, age: float) -> None:
    """Put a running clock of this age among those that are not due."""
    s.fuel -= 8
    clock = s.clocks[c]
    clock.born, clock.born_low = add(crew.work, crew.work_low, -age)
    clock.due = False
    crew.waiting_heap = heap_insert(s, crew.waiting_heap, c)


@kernel
def _stop(s: State, crew: Crew, c: int) -> None:
    clock = s.clocks[c]
    if clock.due:
        crew.due_heap = heap_remove(s, crew.due_heap, c)
        crew.due -= 1
    else:
        crew.waiting_heap = heap_remove(s, crew.waiting_heap, c)
    s.clocks[clock.older].younger = clock.younger
    s.clocks[clock.younger].older = clock.older
    if crew.youngest == c:
        crew.youngest = clock.older
    crew.running -= 1


@cold
def interrupt(s: State, e: int, crew: Crew, c: int) -> None:
    """Stop a clock that has not fired, and do with it what the event's memory says."""
    memory, clock = detail_of(s, e).memory, s.clocks[c]
    _stop(s, crew, c)
    if memory == DISCARD:
        free_clock(s, c)
        return
    clock.age = age_of(s, crew, c)
    if memory == REPEAT:
        abandon_attempt(s, c, clock.age)
        clock.age = 0.0
    clock.younger = crew.suspended
    crew.suspended = c


@cold
def discard_clocks(s: State, e: int) -> None:
    """Discard the clocks of an event that resamples. It must be visited next."""
    crew = crew_of(s, e)
    while crew.running:
        interrupt(s, e, crew, crew.youngest)


@cold
def spend_clock(s: State, e: int) -> None:
    """Remove the due clock that fires. The event must be visited next."""
    crew = crew_of(s, e)
    c = crew.due_heap
    s.fired_clock = s.clocks[c].serial
    _stop(s, crew, c)
    free_clock(s, c)


@kernel
def _fall_due(s: State, crew: Crew) -> None:
    c = crew.waiting_heap
    crew.waiting_heap = heap_remove(s, c, c)
    s.clocks[c].due = True
    crew.due_heap = heap_insert(s, crew.due_heap, c)
    crew.due += 1


@cold
def _reschedule(s: State, e: int, crew: Crew) -> None:
    """Tell the calendar and the ties of an event's clocks. A paused one is in neither."""
    when = math.inf
    while crew.waiting_heap and crew.speed > 0:
        age = age_of(s, crew, crew.waiting_heap)
        wait = max(s.clocks[crew.waiting_heap].life - age, 0.0) / crew.speed
        slack = SAME_INSTANT * s.now if s.events[e].atomic and age > 0 else 0.0
        if wait > slack or detail_of(s, e).thinned:
            when, s.timers[e].low = add(s.now, s.now_low, wait)
            break
        _fall_due(s, crew)
    schedule(s, e, when)
    set_due(s, e, crew.due if crew.speed > 0 else 0)


@cold
def clock_runs_out(s: State, e: int) -> None:
    """Make an event's earliest clock due, unless it is only a candidate and thinning rejects it."""
    crew = crew_of(s, e)
    c = crew.waiting_heap
    if detail_of(s, e).thinned and not accepts(s, e, c, age_of(s, crew, c)):
        clock = s.clocks[c]
        crew.waiting_heap = heap_remove(s, c, c)
        clock.mark = age_of(s, crew, c)
        clock.budget = clock.draw = exponential(s.timers[e].stream)
        spend_budget(s, c)
        _wait(s, crew, c, clock.mark)
    else:
        _fall_due(s, crew)
    _reschedule(s, e, crew)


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
def redraw_crew(s: State, e: int) -> None:
    """Draw each clock that is not due anew, given its age."""
    crew = crew_of(s, e)
    crew.waiting_heap = 0
    c = crew.youngest
    while c:
        if not s.clocks[c].due:
            age = age_of(s, crew, c)
            redraw(s, e, c, age)
            _wait(s, crew, c, age)
        c = s.clocks[c].older
    c = crew.suspended
    while c:
        if not s.clocks[c].due:
            redraw(s, e, c, s.clocks[c].age)
        c = s.clocks[c].younger
    _reschedule(s, e, crew)
