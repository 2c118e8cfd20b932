"""A net and the questions put to it, as tables that no run changes.

An *operand* stands for an expression: a cell's index, or `~start` for the program that starts there.
A pair of fields `x` and `x_end` is a range of the table `x`.
"""

from petrigsmp.jit import Struct, Table, i1, i4, u8

NONE = -1
SCHEDULED = -2  # the case of a row of the trace in which schedules change

# How an event's clocks are kept under method="clocks". The first two are quick forms of the third.
RATED, TIMED, GENERAL, IMMEDIATE, JOINT, EXTERNAL, TIMETABLE = range(7)
DISCARD, RESUME, REPEAT = range(3)
FOLLOW, KEEP, RESTART = range(3)
MEAN, INTEGRAL, FINAL, MAXIMUM, COUNT, THROUGHPUT, SOJOURN, REACHED, HITTING_TIME, STOP = range(10)
CONSTANT, EPISODES, DISTRIBUTION = range(10, 13)


class Event(Struct, size=64):
    """What the hot loop needs of an event, in one cache line."""

    kind: i1
    memoryless: bool
    has_condition: bool  # whether more than the two needs decides if it is enabled
    is_product: bool  # memoryless, with no condition, and the three factors make its rate
    is_pair: bool  # the same, but for 1 less than the third factor, as in a * (a - 1)
    only_shifts: bool  # whether the shifts are its whole effect
    atomic: bool  # whether its clocks can tie
    queues: bool  # whether it fires by way of the due events
    need_a: i4  # these two cells must hold at least `least_a` and `least_b`
    need_b: i4
    least_a: i4
    least_b: i4
    factor_a: i4
    factor_b: i4
    factor_c: i4
    law: i4
    leaf: i4  # its place in the tree of sums
    detail: i4
    shifts: i4
    shifts_end: i4
    affected: i4  # empty if the events to visit are too many to list, or differ from firing to firing
    affected_end: i4


class Detail(Struct):
    """The rest of an event. Plain events share one."""

    condition: i4  # operand
    rate: i4  # operand: of a memoryless event, times its busy servers and its speed
    clocks: i4  # operand: how many run while it is enabled
    speed: i4  # operand
    weight: i4  # operand
    hazard: i4  # operand: the rate that is thinned, if `thinned`
    thinned: bool
    fires_alone: bool  # whether it is GENERAL, and its clocks can neither tie nor be rejected
    is_steady: bool  # whether besides they all have speed 1 and one fixed delay
    decides: bool
    has_cases: bool
    memory: i1
    on_change: i1
    first: i4  # law, or NONE
    rank: i4  # among due events, the highest goes first
    station: i4
    outcomes: i4
    outcomes_end: i4
    relatives: i4  # a joint's members, or the joints that an event is a member of
    relatives_end: i4
    timetable: i4  # where its times start in `data`: their least gap comes before, and infinity after


class Shift(Struct):
    """A constant gain of a place."""

    cell: i4
    amount: i4


class Update(Struct):
    """A cell, and the operand of its new value."""

    cell: i4
    value: i4


class Outcome(Struct):
    """The effect of an event under one of its cases."""

    weight: i4  # operand
    shifts: i4
    shifts_end: i4
    updates: i4
    updates_end: i4


class Setting(Struct):
    """A cell that is computed when a run starts, and the key of the stream that it may draw from."""

    cell: i4
    value: i4
    key: u8


class Schedule(Struct):
    cell: i4
    steps: i4
    steps_end: i4
    period: float  # infinite if it does not repeat


class Step(Struct):
    """From a time within its period on, a schedule has the value of a cell, or else `value`."""

    time: float
    value: float
    cell: i4


class Instruction(Struct):
    code: i4
    argument: i4


class Law(Struct):
    """A distribution: one component, or a mixture of several."""

    components: i4
    components_end: i4
    operands: i4  # where its arguments start, both among the operands and among their values
    count: i4  # how many arguments it reads
    written: i4  # how many it has with those that only an error shows, such as the mean that a rate is from
    fixed: bool  # whether they stay the same throughout a run
    is_delay: bool
    atomic: bool


class Component(Struct):
    family: i4
    arguments: i4  # positions among the law's arguments
    weight: i4
    data: i4  # of a table, where its values start; of a SciPy distribution, its index
    size: i4


class Probe(Struct):
    """An expression whose value is kept in a cell, and evaluated again when a cell that it reads changes."""

    value: i4  # operand
    cell: i4
    total: i4  # the total that it is a term of, or NONE
    measure: i4  # the measure to tell of a change, or NONE


class Total(Struct):
    """A long sum, which is updated by difference."""

    cell: i4
    probes: i4
    probes_end: i4


class Measure(Struct):
    kind: i4
    subject: i4  # a cell; an operand for FINAL; for COUNT and THROUGHPUT the start of a range of `counted`
    subject_end: i4
    before: i4  # cell; for EPISODES, the one that remembers whether the condition held
    line: i4  # of a sojourn or a tally's quantile, which is a SOJOURN too; or the number of a DISTRIBUTION
    quantile: float  # of a sojourn, or NaN for its mean


class Tally(Struct):
    """An expression that is noted when an event fires. The sums are kept as the areas of cells."""

    value: i4  # operand
    since_value: bool  # whether what is noted is the time less the operand
    where: i4  # operand
    sum: i4  # cell
    count: i4  # cell
    line: i4  # for a quantile, or NONE
    note: i4


class Model(Struct):
    """The cells are the places, the parameters, and then constants, settings and probes."""

    n_places: int
    n_events: int
    n_cells: int
    n_settings: int
    n_laws: int
    n_stations: int
    n_ranks: int
    n_resampled: int
    stride: int  # room for arguments that each clock has
    events: Table[Event]
    details: Table[Detail]
    keys: Table[u8]
    n_leaves: int
    by_leaf: Table[i4]
    has_hubs: bool
    node_factors: Table[i4]  # cells
    shifts: Table[Shift]
    updates: Table[Update]
    outcomes: Table[Outcome]
    relatives: Table[i4]
    resampled: Table[i4]
    affected: Table[i4]
    readers: Table[i4]  # the enabling and rate edges: those of place p start at first_reader[p]
    first_reader: Table[i4]
    settings: Table[Setting]
    code: Table[Instruction]
    interpreted: int  # how many instructions the stack machine has run
    has_machine_code: bool
    machine_code: Table[u8]  # at the start of a program, the address of a function that does the same, or 0
    rate_code_width: int  # 0 until there is such code
    rate_code: Table[u8]  # a row for each event: see `machine_code/rates.py`
    laws: Table[Law]
    components: Table[Component]
    operands: Table[i4]
    data: Table[float]

    n_schedules: int
    schedules: Table[Schedule]
    steps: Table[Step]
    least_step: float  # the shortest time for which a schedule keeps a value
    repeats_from: float  # from this time on, all schedules together repeat with the `common_period`
    common_period: float

    n_probes: int
    n_totals: int
    n_measures: int  # with the stop condition, which is the last if there is one
    n_values: int  # without it
    n_lines: int
    n_observed: int
    n_distributions: int
    tallying: bool
    tallies: Table[Tally]  # those of event e start at first_tally[e]
    first_tally: Table[i4]
    probes: Table[Probe]
    totals: Table[Total]
    measures: Table[Measure]
    counted: Table[i4]  # events
    watchers: Table[i4]  # probes: those of cell k start at first_watcher[k]
    first_watcher: Table[i4]
    observed: Table[i4]  # operands
