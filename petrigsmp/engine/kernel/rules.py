"""When an event is enabled, at what rate a memoryless one fires, and what a firing does to the marking.

These know nothing of clocks, so the exact solver runs on them too.
"""

import math

from petrigsmp.engine.kernel.compensated_sums import difference
from petrigsmp.engine.kernel.evaluate import LARGEST_COUNT, evaluate
from petrigsmp.engine.kernel.model import Detail, Event
from petrigsmp.engine.kernel.requests import BAD_RATE, NO_CASE, OVERFLOW, ask
from petrigsmp.engine.kernel.state import Cell, State
from petrigsmp.jit import cold, inline, kernel
from petrigsmp.jit.intrinsics import select, unlikely

LARGEST_RATE = 1e290  # so that no sum of rates overflows


@inline
def detail_of(s: State, e: int) -> Detail:
    return s.details[s.events[e].detail]


@inline
def has_clock(s: State, e: int) -> bool:
    """Tell whether the time of a timed event is in the calendar, and was not drawn by the direct method."""
    return not (s.direct and s.events[e].memoryless)


@inline
def has_needs(s: State, event: Event) -> bool:
    return (s.cells[event.need_a].value >= event.least_a) & (s.cells[event.need_b].value >= event.least_b)


@inline
def is_enabled(s: State, e: int) -> bool:
    event = s.events[e]
    enabled = has_needs(s, event)
    if unlikely(event.has_condition) and enabled:
        s.event = e
        return evaluate(s, detail_of(s, e).condition) != 0
    return enabled


@inline
def rate_of(s: State, e: int) -> float:
    """Return the rate at which a memoryless event fires: 0 if it is disabled."""
    event = s.events[e]
    if unlikely(not event.is_product):
        rate = _product(s, event, 1.0) if event.is_pair else _evaluated_rate(s, e)
    else:
        rate = _product(s, event, 0.0)
    if unlikely(not (rate >= 0) & (rate < LARGEST_RATE)):
        ask(s, BAD_RATE, e, rate)
    return rate


@inline
def _product(s: State, event: Event, less: float) -> float:
    first_two = s.cells[event.factor_a].value * s.cells[event.factor_b].value
    return select(has_needs(s, event), first_two * (s.cells[event.factor_c].value - less), 0.0)


@cold
def _evaluated_rate(s: State, e: int) -> float:
    s.event = e
    return evaluate(s, detail_of(s, e).rate) if is_enabled(s, e) else 0.0


@inline
def write(s: State, cell: Cell, value: float) -> None:
    """Change a cell, and bring its integral up to the present."""
    now, now_low = s.now, s.now_low
    held = difference(now, now_low, cell.since, cell.since_low)
    cell.area += select(held > 0, cell.value * held, 0.0)  # a value held for no time may well be infinite
    cell.since, cell.since_low = now, now_low
    cell.value = value


@inline
def write_place(s: State, place: int, value: float, count: int) -> None:
    """Change a place, and list that as change number `count` of this firing."""
    cell, change = s.cells[place], s.changes[count]
    change.cell, change.old = place, cell.value
    write(s, cell, value)


@inline
def apply_shifts(s: State, start: int, end: int) -> None:
    """Begin a firing's changes with those that are constant."""
    s.n_changes = end - start
    for i in range(start, end):
        shift = s.shifts[i]
        value = s.cells[shift.cell].value + shift.amount
        if unlikely(value > LARGEST_COUNT):
            ask(s, OVERFLOW, shift.cell, value)
        write_place(s, shift.cell, value, i - start)


@kernel
def weigh_cases(s: State, e: int) -> float:
    """Put the weight of each of an event's outcomes in `s.scratch`, and return their sum."""
    s.event = e
    detail = detail_of(s, e)
    total = 0.0
    for case in range(detail.outcomes_end - detail.outcomes):
        s.scratch[case] = evaluate(s, s.outcomes[detail.outcomes + case].weight)
        total += s.scratch[case]
    if not 0 < total < math.inf:
        ask(s, NO_CASE, e, total)
    return total


@kernel
def apply_outcome(s: State, e: int, case: int) -> None:
    """Change the marking by one outcome of an event whose effect is more than shifts.

    Every expression reads the old marking. The places that did change are left in `s.changes`.
    """
    s.event = e
    outcome = s.outcomes[detail_of(s, e).outcomes + case]
    updates, count = s.updates + outcome.updates, outcome.updates_end - outcome.updates
    for i in range(count):
        s.scratch[i] = evaluate(s, updates[i].value) + 0.0  # no negative zero
    apply_shifts(s, outcome.shifts, outcome.shifts_end)
    for i in range(count):
        if s.scratch[i] != s.cells[updates[i].cell].value:
            write_place(s, updates[i].cell, s.scratch[i], s.n_changes)
            s.n_changes += 1
