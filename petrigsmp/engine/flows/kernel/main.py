"""Moving the flowing places from firing to firing, and saying when an event that depends on them is due."""

import math

from petrigsmp.engine.flows.kernel.crossings import put_on_levels
from petrigsmp.engine.flows.kernel.curves import holds, is_noise, place_at, report, value_now
from petrigsmp.engine.flows.kernel.diagnostics import check_condition, check_crossing, check_wait
from petrigsmp.engine.flows.kernel.epochs import note_firings, waits_in_vain
from petrigsmp.engine.flows.kernel.integrals import integral
from petrigsmp.engine.flows.kernel.measures import first_met, is_open, measure, met_at_end, record
from petrigsmp.engine.flows.kernel.search import count_age_of, next_stretch
from petrigsmp.engine.flows.kernel.state import ZENO, FlowState, Trigger
from petrigsmp.engine.flows.kernel.times import end_of_instant, local, look_ahead
from petrigsmp.engine.kernel.compensated_sums import add_roughly
from petrigsmp.engine.kernel.flows import MOVE
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.state import RUNNING, SAME_INSTANT, State
from petrigsmp.jit import entry, kernel

_WORK = 100
# Crossings have stopped time if two are within the first share of it, or so many in a row within one instant.
_NO_TIME, _MOST_HURRIED = 1e-20, 1000


@entry
def flow(f: FlowState, action: int, landmark: float) -> int:
    """Follow flows.

    The action is MOVE, or else the first trigger to look at for one that is due.
    """
    s = f.runs[0]
    f.born, f.instant = 0.0, False
    note_firings(f, s)
    if action == MOVE:
        return 1 if _move(f, s, landmark) else 0
    return _due_now(f, s, action)


@kernel
def _due_now(f: FlowState, s: State, first: int) -> int:
    """Return the next trigger that is due but not yet known to be, and leave its event in `s.event`."""
    for i in range(first, f.n_triggers):
        trigger = f.triggers[i]
        timer, gap = s.timers[trigger.event], f.curves[trigger.curve]
        if timer.status != RUNNING:
            continue
        if trigger.is_hazard:
            is_due = timer.budget <= 0
        else:
            value = value_now(f, gap)
            is_met = holds(gap, value) or (trigger.just_met and value == trigger.met_gap)
            is_due, timer.rate = is_met and timer.rate == 0, timer.rate * is_met
        if is_due:
            s.event = trigger.event
            return i
    return NONE


@kernel
def _move(f: FlowState, s: State, landmark: float) -> bool:
    """Move along one stretch towards a landmark or the next firing, and tell whether that is reached."""
    stretch, start = f.stretch, f.epoch.at
    firing_low = s.timers[s.next_event].low if s.next_time < math.inf else 0.0
    fires = s.next_time <= landmark
    time, low = (s.next_time, firing_low) if fires else (landmark, 0.0)
    goal = local(f, time, low)
    if goal < math.inf:
        f.departure.exists = False
    if goal <= start or (goal == math.inf and (not _is_awaited(f, s) or waits_in_vain(f, s))):
        return True
    s.work_to_tick -= _WORK + 10 * (f.n_places + f.n_triggers + f.n_watches)
    if not (stretch.exists and start < stretch.end):
        next_stretch(f, s, local(f, s.next_time, firing_low))

    falls_due = _falls_due(f, goal)
    end = first_met(f, s, start, stretch.end if falls_due else min(goal, stretch.end))
    if end == goal and not (fires or falls_due):
        end = met_at_end(f, s, end)
    falls_due, is_stuck = falls_due and end == stretch.end, stretch.problem != 0 and end == stretch.end
    _check(f, s, end, falls_due)
    _look_back(f, s, end, min(end, goal), falls_due)

    # The run need not go past a problem at its very goal.
    arrives = end >= goal or (is_stuck and goal <= end_of_instant(f, end))
    if not arrives:
        time, low = add_roughly(f.epoch.origin, f.epoch.origin_low, end)
    if time >= s.now:
        s.now, s.now_low, s.time = time, low, max(s.time, time)
    _arrive(f, s, end, min(end, goal))
    if falls_due:
        _meet(f, s, goal)
    f.epoch.at = goal if arrives else end
    if is_stuck and not arrives:
        report(f, stretch.problem, NONE if stretch.trigger == NONE else f.triggers[stretch.trigger].event)
    return arrives or falls_due


@kernel
def _is_awaited(f: FlowState, s: State) -> bool:
    """Tell whether anything can come of the flows."""
    awaited = False
    for i in range(f.n_triggers):
        awaited |= s.timers[f.triggers[i].event].status == RUNNING
    for i in range(f.n_watches):
        awaited |= is_open(s, f.watches[i])
    return awaited


@kernel
def _falls_due(f: FlowState, goal: float) -> bool:
    """Tell whether an event falls due by a goal. One that only errors make late does."""
    stretch = f.stretch
    if stretch.trigger == NONE or stretch.problem or stretch.end > goal + look_ahead(f, goal):
        return False
    due = stretch.end <= end_of_instant(f, goal)
    for i in range(f.n_triggers):
        due = due or (f.triggers[i].met and is_noise(f, f.curves[f.triggers[i].curve], goal))
    return due


@kernel
def _check(f: FlowState, s: State, end: float, falls_due: bool) -> None:
    grazed = f.grazed  # by the conditions
    for i in range(f.n_watches):
        if is_open(s, f.watches[i]):
            check_condition(f, f.watches[i], f.epoch.at, end, grazed)
    if falls_due and f.reads_time:
        check_wait(f, f.triggers[f.stretch.trigger], end)
    for i in range(f.n_triggers):
        if f.triggers[i].met or f.triggers[i].grazes <= end:
            check_crossing(f, f.triggers[i], end, falls_due)


@kernel
def _look_back(f: FlowState, s: State, end: float, measured_to: float, falls_due: bool) -> None:
    """Work out the measures and the hazards up to a time. That can be interrupted, so it enters nothing."""
    measure(f, s, f.epoch.at, measured_to)
    for i in range(f.n_triggers):
        hazard = f.triggers[i]
        if hazard.running and hazard.is_hazard and hazard.spent_by != end:
            count_age_of(f, s, hazard)
            if falls_due and i == f.stretch.trigger:
                hazard.spent = hazard.budget
            else:
                hazard.spent = integral(f, f.curves[hazard.curve], f.piece.start, end)
            hazard.spent_by, f.born = end, 0.0


@kernel
def _arrive(f: FlowState, s: State, end: float, measured_to: float) -> None:
    record(f, s, f.epoch.at, measured_to)
    for row in range(f.n_places):
        s.cells[f.places[row].cell].value = place_at(f, row, end)
    for i in range(f.n_triggers):
        trigger = f.triggers[i]
        trigger.just_met &= end == f.epoch.at
        if trigger.running and trigger.is_hazard:
            s.timers[trigger.event].budget = trigger.budget - trigger.spent
        elif trigger.clears <= end:
            s.timers[trigger.event].rate = 0.0


@kernel
def _meet(f: FlowState, s: State, goal: float) -> None:
    """Make the event at the end of the stretch the next firing, with places on the levels just met."""
    s.next_time, s.next_event = s.now, f.triggers[f.stretch.trigger].event
    s.timers[s.next_event].low, f.epoch.at = s.now_low, f.stretch.end
    put_on_levels(f)
    f.epoch.at = min(f.stretch.end, goal)
    for i in range(f.n_triggers):
        trigger = f.triggers[i]
        if trigger.met:
            _refuse_zeno(f, s, trigger)
            trigger.met_at, trigger.just_met = f.stretch.end, True
            trigger.met_gap = value_now(f, f.curves[trigger.curve])


@kernel
def _refuse_zeno(f: FlowState, s: State, trigger: Trigger) -> None:
    wait = f.stretch.end - trigger.met_at
    trigger.hurried = trigger.hurried + 1 if 0 < wait <= SAME_INSTANT * s.now else 0
    if trigger.hurried and (f.reads_time or wait <= _NO_TIME * s.now or trigger.hurried >= _MOST_HURRIED):
        report(f, ZENO, trigger.event)
