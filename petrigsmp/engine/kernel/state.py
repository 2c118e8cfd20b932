"""All that a run knows. Nothing else is carried from one firing to the next, so a run can stop and go on."""

from petrigsmp.engine.kernel.model import Model
from petrigsmp.jit import Struct, Table, i1, i4, u8

# Sums of atomic delays that agree this closely, relative to the delays in which they differ, are one instant.
SAME_INSTANT = 1e-12
MOST_CLOCKS = 1 << 25

IDLE, RUNNING, SPENT, DUE = range(4)
GOING, UNTIL, STOPPED, MAX_FIRINGS, DEADLOCK, STALLED, DECISION = range(7)


class Stream(Struct):
    a: u8
    b: u8


class Cell(Struct, size=32):
    """A value, and its integral over time up to `since`."""

    value: float
    area: float
    since: float
    since_low: float


class Change(Struct):
    cell: int
    old: float


class Timer(Struct, size=64):
    """An event's stream of clock draws, and its one clock if it is RATED or TIMED."""

    stream: Stream
    status: i1
    low: float  # what rounding took from its time in the calendar
    set_at: float
    set_low: float
    rate: float
    budget: float  # the hazard that it had left when its rate was set; if TIMED, its next life, or negative


class Rounding(Struct):
    """The atomic delay that ends at an event's time in the calendar. See `clocks/instants.py`."""

    length: float
    drift: float  # at its start


class Clock(Struct, size=128):
    """A clock of a GENERAL event. Clock 0 stands for none, and clock 1 + k holds station k's arguments."""

    serial: int
    older: i4  # neighbours among the running clocks; `younger` also links suspended and free ones
    younger: i4
    law: i4
    adapts: bool  # whether a change of the delay's arguments concerns it
    follows: bool
    due: bool
    born: float  # the station's work at which its age was 0
    born_low: float
    life: float  # the age at which it fires
    survived: float  # the most of it that earlier attempts used: hazard if it follows, else age
    drift: float  # of the time at which it last started to run, if its event is atomic
    speed_changes: int  # the station's, at that time
    age: float  # while it is suspended
    draw: float  # if it follows: its Exp(1) draw, of which `budget` was left at the age `mark`
    budget: float
    mark: float


class Key(Struct):
    """A clock in a heap. The two words are compared in turn, and the last bits name the clock."""

    high: int
    low: int


class Block(Struct):
    """A part of `heap_keys`, which is in use up to `end`."""

    start: i4
    end: i4
    room: i4


class Heap(Block):
    """See `clocks/heaps.py`."""

    first: i4  # the clock with the least key, or 0
    far: Block
    horizon: Key


class Station(Struct):
    """The clocks of a GENERAL event. They share a speed, so one reading of work done serves for all."""

    work: float
    work_low: float
    at: float  # the time of that reading
    at_low: float
    speed: float
    speed_changes: int
    drift: float  # of the time of the last of those
    serial: int
    running: i4
    due: i4  # how many of those are due
    youngest: i4
    suspended: i4  # the oldest
    atomic: bool
    keeps_time: bool  # whether its speed is always 1, so that its work is the time itself
    scheduled: i4  # the clock whose end is in the calendar, 0 for none, or NONE if that is out of date
    waiting: Heap
    due_clocks: Heap


class Entry(Struct):
    """A node of the calendar: the earliest time below it, as its bits, and whose that is."""

    time: int
    event: int


class NextStep(Struct):
    """When a schedule changes next. The time is computed from the count of periods, so it does not drift."""

    time: float
    periods: float
    schedule: i4
    step: i4


class Forecast(Struct):
    """An event that is likely to fire soon, and under the direct method the word that points to it."""

    event: int
    word: u8


class Rival(Struct):
    """An event's standing among those that are due."""

    finish: float
    weight: float
    rank: i4
    position: i4  # in the heap, from 1; 0 if it is not due
    members_due: i4


class Race(Struct):
    """The due events of one rank."""

    time: float
    rivals: int


class RunningSum(Struct):
    high: float
    low: float


class Verdict(Struct):
    """What a measure that looks only at settled markings has seen."""

    value: float
    decided: bool
    queued: bool


class Line(Struct):
    """The tokens that a sojourn follows, oldest first."""

    present: float
    left: float
    waited: float
    head: i4
    tail: i4
    lowest_bin: i4
    highest_bin: i4
    pool: i4  # where its histograms start among the pooled ones
    groups: i4  # how many it has there, which the runs are dealt to in turn


class Batch(Struct):
    """Tokens that entered a line together. Batch 0 stands for none."""

    time: float
    time_low: float
    count: float
    next: int


class Bin(Struct):
    """The stays within a narrow range of lengths."""

    count: float
    shortest: float
    longest: float


class Slot(Struct):
    """How long a distribution's expression has had a value. A slot without time is free."""

    value: float
    time: float


class Share(Struct):
    """A part of the share of one run's time that a measure's expression spent at a value."""

    run: int
    measure: int
    value: float
    share: float


class Firing(Struct):
    """A row of the trace. The event is NONE where a place was set from outside."""

    time: float
    time_low: float
    event: i4
    case: i4
    clock: int  # its serial number within a GENERAL event, else 0
    writes_end: int
    draws_end: int


class Write(Struct):
    place: int
    value: float


class Inverse(Struct):
    """A remembered value of a SciPy distribution's inverse hazard."""

    hazard: float
    value: float
    distribution: int


class State(Model):
    """A model, with the tables and counters of one run."""

    # What the caller sets.
    direct: bool
    has_calendar: bool  # under the direct method too, if the net has switches
    tracing: bool
    deciding: bool  # whether a Decision waits for `choice`
    stop_when_decided: bool
    flowing: bool
    reads_time: bool  # whether an atomic delay may be computed from the time, and so share its rounding
    seed_a: u8
    seed_b: u8
    run: int
    until: float
    warmup: float
    max_firings: int
    stall_limit: int
    choice: int
    n_times: int
    times: Table[float]
    initial: Table[float]  # of each cell

    # Where the run stands. `time` is how far it has been looked at, which may be past the last firing.
    # A field `x_low` is what rounding took from `x`, so that a delay keeps its length however late it comes.
    now: float
    now_low: float
    drift: float  # of the last instant at which an atomic delay ended
    last_delay: float  # the length of that delay
    time: float
    origin: float  # where the statistics start
    origin_low: float
    next_time: float
    next_low: float  # under the direct method
    next_event: int
    firings: int
    visits: int
    disturbances: int  # how often the run was started, or changed from outside
    event: int  # the one that is being fired or visited
    fired: int  # the last event to fire
    fired_clock: int
    age: float  # what age() reads
    starting: bool

    # When the loop next has to look up from firing.
    landmark: float
    checkpoint: int
    work_to_tick: int
    alert: bool
    warm: bool
    stopped: bool
    stall_at: int
    stall_time: float
    stall_low: float
    standstills: int

    cells: Table[Cell]
    counts: Table[int]
    n_changes: int
    changes: Table[Change]
    woken: Table[i4]
    is_woken: Table[bool]
    stack: Table[float]
    scratch: Table[float]
    arguments: Table[float]
    ready: Table[bool]  # whether a fixed law's arguments have been evaluated

    run_key: Stream
    stream: Stream  # of the direct method
    choices: Table[Stream]  # for each event's ties, cases and drawn values; the last is for settings
    timers: Table[Timer]
    roundings: Table[Rounding]
    large: bool  # whether the net is unlikely to fit the processor's cache
    turn: int
    forecasts: Table[Forecast]
    paths: Table[i4]  # the nodes of the tree of sums that each forecast went through
    levels: int
    first_leaf: int
    calendar: Table[Entry]
    first_rate: int
    sums: Table[float]
    unsummed: int  # the first of some leaves whose sum is out of date, or 0
    n_due: int
    due: Table[i4]
    rivals: Table[Rival]
    races: Table[Race]
    stations: Table[Station]
    n_clocks: int
    clock_room: int
    free_clock: int
    clocks: Table[Clock]
    clock_arguments: Table[float]
    heap_positions: Table[i4]  # of each running clock; `~position` among the far keys
    n_heap_keys: int
    heap_room: int
    heap_keys: Table[Key]

    next_steps: Table[NextStep]  # a heap, and then room for a copy with which to look ahead
    kept_values: Table[float]  # of the schedules, while looking ahead
    wakes_at: float  # when they would next let an event fire, as found after `looked_at` firings and changes
    looked_at: int

    watching: bool
    n_stale: int
    stale: Table[i4]
    is_stale: Table[bool]
    running_sums: Table[RunningSum]
    verdicts: Table[Verdict]
    n_unsettled: int
    unsettled: Table[i4]
    undecided: int
    lines: Table[Line]
    bins: Table[Bin]
    n_batches: int
    batch_room: int
    free_batch: int
    batches: Table[Batch]
    n_sampled: int
    row: int  # of `values`, `reasons` and `samples`, which have one for each run
    values: Table[float]
    reasons: Table[i1]
    samples: Table[float]
    pooling: bool
    pooled: Table[Bin]  # the bins of all runs
    times_at: Table[Slot]
    used_slots: Table[i4]
    n_used_slots: Table[int]
    n_shares: int
    share_room: int
    shares: Table[Share]
    keeps_curves: bool
    forgiving: bool  # whether a condition that meets NaN is no fault
    forgiven: bool  # whether one did
    curves: Table[float]  # for each run, `values` at each of the sample times

    n_traced: int
    n_writes: int
    n_draws: int
    trace_room: int
    write_room: int
    draw_room: int
    trace: Table[Firing]
    writes: Table[Write]
    draws: Table[float]

    host: u8
    flows: u8  # the addresses of the flows' own state, and of their compiled function
    flow_entry: u8
    request: int
    request_index: int
    request_start: int
    request_count: int
    request_value: float
    specials: Table[u8]
    lookahead: int
    inverses: Table[Inverse]
    batch: Table[float]
