"""Starting a run, and changing one from outside."""

import sys

from petrigsmp.engine.kernel.clocks.calendar import clear_calendar, schedule
from petrigsmp.engine.kernel.clocks.general import life_beyond
from petrigsmp.engine.kernel.clocks.heaps import clear_heap
from petrigsmp.engine.kernel.clocks.instants import note_delay, take_given_time
from petrigsmp.engine.kernel.clocks.servers import redraw_station
from petrigsmp.engine.kernel.clocks.ties import redraw_ties
from petrigsmp.engine.kernel.clocks.timers import NOT_DRAWN, schedule_rated
from petrigsmp.engine.kernel.compensated_sums import add, difference
from petrigsmp.engine.kernel.direct_method import clear_sums
from petrigsmp.engine.kernel.evaluate import arguments_of, evaluate
from petrigsmp.engine.kernel.model import EXTERNAL, GENERAL, NONE, RATED, TIMED
from petrigsmp.engine.kernel.prefetch import start_forecasts
from petrigsmp.engine.kernel.rules import detail_of, has_clock, write_place
from petrigsmp.engine.kernel.sampling.streams import CHOICES, CLOCKS, exponential, key_run, seed_stream
from petrigsmp.engine.kernel.schedules import start_schedules
from petrigsmp.engine.kernel.state import IDLE, RUNNING, State
from petrigsmp.engine.kernel.statistics.measures import restart_statistics
from petrigsmp.engine.kernel.statistics.probes import start_probes, update_probes
from petrigsmp.engine.kernel.statistics.trace import record_firing
from petrigsmp.engine.kernel.visits import replan, visit_readers, visit_slowly
from petrigsmp.jit import cold, kernel

_KEPT = sys.float_info.max  # stands for the life that a clock has, which may be redrawn as infinite


@cold
def begin(s: State) -> None:
    """Start run number `s.run`: draw the initial marking, and set the clocks of its events."""
    s.now = s.now_low = s.time = s.drift = s.last_delay = s.stall_time = s.stall_low = 0.0
    s.firings = s.visits = s.n_sampled = s.n_traced = s.n_writes = s.n_draws = s.fired_clock = (
        s.standstills
    ) = 0
    s.stall_at, s.choice, s.lookahead = s.stall_limit, NONE, 1
    s.stopped, s.warm = False, s.warmup == 0
    s.work_to_tick -= 20 + s.n_cells + 4 * s.n_events
    _seed_run(s)
    set_marking(s)
    _clear_clocks(s)
    for line in range(s.n_lines):
        s.lines[line].head, s.lines[line].present = 0, 0.0
    start_schedules(s)
    s.starting = True
    marking_set(s)
    for e in range(s.n_events):
        visit_slowly(s, e)
    s.starting = False
    replan(s)
    restart_statistics(s, 0.0)
    s.n_batches, s.free_batch = 1, 0
    start_probes(s, 0)
    s.disturbances += 1


@kernel
def marking_set(s: State) -> None:
    """A hook: the initial marking is in the cells, and no clock is set yet."""


@kernel
def branching(s: State) -> None:
    """A hook: a run has taken new streams, and its clocks are about to be drawn anew."""


@cold
def set_marking(s: State) -> None:
    """Give every cell its value at the start of a run."""
    for i in range(s.n_cells):
        s.cells[i].value = s.initial[i]
    for law in range(s.n_laws):
        s.ready[law] = False
    for i in range(s.n_settings):
        setting = s.settings[i]
        s.event = s.n_events
        seed_stream(s, s.choices[s.n_events], setting.key, CHOICES)
        s.cells[setting.cell].value = evaluate(s, setting.value) + 0.0


@kernel
def seed_streams(s: State) -> None:
    _seed_run(s)
    for e in range(s.n_events):
        _seed_event(s, e)


@kernel
def _seed_run(s: State) -> None:
    key_run(s)
    seed_stream(s, s.stream, 0, CLOCKS)
    if s.large:
        start_forecasts(s)


@kernel
def _seed_event(s: State, e: int) -> None:
    event = s.events[e]
    if s.has_calendar:
        seed_stream(s, s.timers[e].stream, s.keys[e], CLOCKS)
        if event.kind == TIMED:
            s.timers[e].budget = NOT_DRAWN
    if event.queues or not event.only_shifts:
        seed_stream(s, s.choices[e], s.keys[e], CHOICES)


@kernel
def _clear_clocks(s: State) -> None:
    if s.direct:
        clear_sums(s)
    if s.has_calendar:
        clear_calendar(s)
    for e in range(s.n_events):
        _seed_event(s, e)
        if s.has_calendar:
            s.timers[e].status, s.timers[e].low = IDLE, 0.0
        if s.events[e].queues:
            s.rivals[e].position = s.rivals[e].members_due = 0
        if s.events[e].kind == GENERAL:
            station = s.stations[detail_of(s, e).station]
            station.atomic, station.keeps_time = s.events[e].atomic, detail_of(s, e).is_steady
            station.speed = 1.0 if station.keeps_time else station.speed
    s.n_due = 0
    for rank in range(s.n_ranks):
        s.races[rank].time, s.races[rank].rivals = 0.0, 0
    s.n_clocks, s.free_clock, s.n_heap_keys = 1 + s.n_stations, 0, 0
    for i in range(s.n_stations):
        station = s.stations[i]
        station.serial = station.running = station.due = station.youngest = station.suspended = 0
        station.scheduled = station.waiting.room = station.due_clocks.room = 0
        station.waiting.far.room = station.due_clocks.far.room = 0
        clear_heap(station.waiting)
        clear_heap(station.due_clocks)


@kernel
def _catch_up(s: State) -> None:
    """Make the time up to which the run has been looked at the present."""
    s.disturbances += 1
    if s.time > s.now:
        take_given_time(s, s.time)


@kernel
def set_place(s: State, place: int, value: float) -> None:
    """Change a place as a firing would, except that no clock resamples."""
    if value == s.cells[place].value:
        return
    _catch_up(s)
    write_place(s, place, value, 0)
    s.n_changes = 1
    if s.tracing:
        record_firing(s, NONE, NONE)
    update_probes(s)
    visit_readers(s)
    replan(s)


@cold
def branch(s: State) -> None:
    """Take the streams of the seed and `s.run`, and draw every clock anew given its age."""
    _catch_up(s)
    seed_streams(s)
    branching(s)
    for e in range(s.n_events if s.has_calendar else 0):
        s.event = e
        if not has_clock(s, e):
            continue
        if s.events[e].kind == GENERAL:
            redraw_station(s, e)
        elif s.timers[e].status == RUNNING:
            _redraw_timer(s, e)
    redraw_ties(s)
    replan(s)


@kernel
def _redraw_timer(s: State, e: int) -> None:
    event, timer = s.events[e], s.timers[e]
    if event.kind in (RATED, EXTERNAL):
        timer.budget = exponential(timer.stream)
    if event.kind == RATED:
        schedule_rated(s, e)
    elif event.kind == TIMED:
        age = max(difference(s.now, s.now_low, timer.set_at, timer.set_low), 0.0)
        life = life_beyond(s, e, s.laws[event.law], arguments_of(s, event.law), age, _KEPT)
        if life != _KEPT:
            when, timer.low = add(timer.set_at, timer.set_low, life)
            if difference(when, timer.low, s.now, s.now_low) < 0:
                when, timer.low = s.now, s.now_low
            note_delay(s, e, s.roundings[e].drift, life)
            schedule(s, e, when)
