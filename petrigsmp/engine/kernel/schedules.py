"""Schedules: when they change next, making that change, and whether they will ever let an event fire."""

import math

from petrigsmp.engine.kernel.clocks.due import open_instant
from petrigsmp.engine.kernel.clocks.instants import slack_at, take_given_time
from petrigsmp.engine.kernel.clocks.timetables import has_times_left
from petrigsmp.engine.kernel.compensated_sums import difference
from petrigsmp.engine.kernel.evaluate import evaluate
from petrigsmp.engine.kernel.model import EXTERNAL, GENERAL, IMMEDIATE, JOINT, NONE, SCHEDULED, TIMETABLE
from petrigsmp.engine.kernel.rules import detail_of, has_clock, is_enabled, rate_of, write_place
from petrigsmp.engine.kernel.sampling.distributions import never_ends
from petrigsmp.engine.kernel.state import NextStep, State
from petrigsmp.engine.kernel.statistics.probes import update_probes
from petrigsmp.engine.kernel.statistics.trace import record_firing
from petrigsmp.engine.kernel.visits import replan, visit_readers
from petrigsmp.jit import Table, cold, inline, kernel

_WORK = 20


@kernel
def start_schedules(s: State) -> None:
    """Find the first change of each schedule after time 0."""
    s.looked_at = NONE
    for k in range(s.n_schedules - 1, -1, -1):
        schedule, first = s.schedules[k], s.next_steps[k]
        first.schedule, first.step, first.periods = k, schedule.steps, 0.0
        first.time = s.steps[schedule.steps].time
        if first.time == 0:
            _step_on(s, first)
        _sift_down(s, s.next_steps, k)


@inline
def next_change(s: State) -> float:
    return s.next_steps[0].time if s.n_schedules else math.inf


@kernel
def change_slack(s: State, time: float) -> float:
    """Return by how much a change may miss a time, and still belong to that instant."""
    return slack_at(time, s.least_step)


@kernel
def _lateness(s: State, time: float) -> tuple[float, float]:
    """Return how much later than a time the next timed firing is, and how much of that rounding explains."""
    e = s.next_event
    if s.next_time == math.inf or not has_clock(s, e) or s.events[e].kind == EXTERNAL:
        return s.next_time - time, 0.0
    slack = slack_at(time, s.roundings[e].length) if s.events[e].atomic else 0.0
    return difference(s.next_time, s.timers[e].low, time, 0.0), slack


@kernel
def precedes_firing(s: State, time: float) -> bool:
    """Tell whether a change at this time comes before the next timed firing, as it does in a tie."""
    late, slack = _lateness(s, time)
    return late >= -slack


@cold
def reach_change(s: State) -> None:
    """Move time on to the next change and make it. Clocks that tie with it are due by then."""
    time = next_change(s)
    late, slack = _lateness(s, time)
    if slack > 0 and late <= slack:
        s.now, s.now_low = s.next_time, s.timers[s.next_event].low
        open_instant(s, s.next_event)
    elif time > s.now:
        take_given_time(s, time)
    change_schedules(s)


@cold
def change_schedules(s: State) -> None:
    """Change all schedules of the next instant together, so that no event sees only some of them changed."""
    s.n_changes, last = 0, _end_of_instant(s, s.next_steps)
    while s.next_steps[0].time <= last:
        cell, value = _take_step(s, s.next_steps)
        if value != s.cells[cell].value:
            write_place(s, cell, value, s.n_changes)
            s.n_changes += 1
    if s.n_changes == 0:
        return
    s.disturbances += 1
    s.looked_at += 1
    if s.tracing:
        record_firing(s, NONE, SCHEDULED)
    update_probes(s)
    visit_readers(s)
    replan(s)


@kernel
def _end_of_instant(s: State, heap: Table[NextStep]) -> float:
    return heap[0].time + change_slack(s, heap[0].time)


@kernel
def _take_step(s: State, heap: Table[NextStep]) -> tuple[int, float]:
    """Return the place and the value of the earliest step, and enter that schedule's next."""
    cell, step = s.schedules[heap[0].schedule].cell, s.steps[heap[0].step]
    _step_on(s, heap[0])
    _sift_down(s, heap, 0)
    s.work_to_tick -= _WORK
    return cell, step.value if step.cell == NONE else s.cells[step.cell].value


@kernel
def _step_on(s: State, at: NextStep) -> None:
    schedule = s.schedules[at.schedule]
    at.step += 1
    if at.step == schedule.steps_end:
        at.step, at.periods = schedule.steps, at.periods + 1
    at.time = s.steps[at.step].time + (at.periods * schedule.period if at.periods else 0.0)


@kernel
def _sift_down(s: State, heap: Table[NextStep], node: int) -> None:
    while True:
        child = 2 * node + 1
        if child + 1 < s.n_schedules and heap[child + 1].time < heap[child].time:
            child += 1
        if child >= s.n_schedules or heap[child].time >= heap[node].time:
            return
        one, other = heap[node], heap[child]
        one.time, other.time = other.time, one.time
        one.periods, other.periods = other.periods, one.periods
        one.schedule, other.schedule = other.schedule, one.schedule
        one.step, other.step = other.step, one.step
        node = child


@cold
def will_wake(s: State) -> bool:
    """Tell whether the schedules will ever let an event fire, in a marking in which none can now."""
    if s.looked_at != s.firings + s.disturbances or s.wakes_at < next_change(s):
        s.wakes_at, s.looked_at = _look_ahead(s), s.firings + s.disturbances
    return s.wakes_at < math.inf


@kernel
def _look_ahead(s: State) -> float:
    """Try the values to come until they have all been seen together, and put the present ones back."""
    heap, found = s.next_steps + s.n_schedules, math.inf
    for k in range(s.n_schedules):
        copy, own = heap[k], s.next_steps[k]
        copy.time, copy.periods, copy.schedule, copy.step = own.time, own.periods, own.schedule, own.step
        s.kept_values[k] = s.cells[s.schedules[k].cell].value
    end = max(heap[0].time, s.repeats_from) + s.common_period
    while found == math.inf and heap[0].time <= end and heap[0].time < math.inf:
        time, last, count = heap[0].time, _end_of_instant(s, heap), 0
        while heap[0].time <= last:
            cell, value = _take_step(s, heap)
            s.cells[cell].value, s.changes[count].cell = value, cell
            count += 1
        for change in range(count):
            if _has_reader_that_can_fire(s, s.changes[change].cell):
                found = time
    for k in range(s.n_schedules):
        s.cells[s.schedules[k].cell].value = s.kept_values[k]
    return found


@kernel
def _has_reader_that_can_fire(s: State, place: int) -> bool:
    found = False
    for i in range(s.first_reader[place], s.first_reader[place + 1]):
        found = found or _can_fire(s, s.readers[i])
    return found


@kernel
def _can_fire(s: State, e: int) -> bool:
    event = s.events[e]
    if event.memoryless:
        return rate_of(s, e) > 0
    if event.kind == JOINT or not is_enabled(s, e):
        return False
    if event.kind in (IMMEDIATE, EXTERNAL, TIMETABLE):
        return event.kind != TIMETABLE or has_times_left(s, e)
    s.event, law, ends = e, s.laws[event.law], False
    for i in range(law.operands, law.operands + law.count):
        s.arguments[i] = evaluate(s, s.operands[i])
    for i in range(law.components, law.components_end):
        ends |= not never_ends(
            s.components[i].family, s.arguments + (law.operands + s.components[i].arguments)
        )
    return ends and (event.kind != GENERAL or evaluate(s, detail_of(s, e).speed) > 0)
