"""The tables of a net's flows, and what a run knows of them. A pair `x` and `x_end` is a range of a table."""

from petrigsmp.engine.kernel.evaluate import COS
from petrigsmp.engine.kernel.state import Cell, State
from petrigsmp.jit import Struct, Table, i4, u8

TINY = 1e-290  # below this, floats soon lose their digits
JITTER = 1e-15  # the share by which values are disturbed, to show the rounding noise of a formula

TIME, AGE, PLACES = range(3)  # registers; the flowing places have those from PLACES on
# Operations beyond the arithmetic of the kernel's stack machine.
BOTH, EITHER, WHERE, WAVE, READ_CELL, CALL_FUNCTION = range(COS + 1, COS + 7)
EXPONENT, DIVISOR, ANGLE = range(3)  # kinds of argument
AREA, PEAK, CONDITION = range(3)  # kinds of watch

# What the compiled code tells Python, or asks of it.
CALLS, NEEDS_PATTERN, NEEDS_CODE, BAD_FLOW, BAD_HAZARD, BAD_CONDITION, ZENO = range(1, 8)
SHORT_WAIT, CROSSING_STALLS, CONDITION_STALLS, CONDITION_TOUCHES = range(8, 12)

# A place's row of `polynomials`: the coefficients, the bounds that it keeps to, an error that it may have,
# and the largest size that it has had.
ORDER = 7
LOWEST, HIGHEST, LEAST_ERROR, LARGEST, ROW = range(ORDER + 1, ORDER + 6)
DEGREE = 16  # of the series for a curve that is no polynomial
NODES = DEGREE + 1
DEEPEST = 100  # halvings of a span
STAGES = 16  # of the explicit method, with those of its interpolant
SUMS = 24  # room for the weighted sums of those
SYSTEMS = 4  # linear systems that the ORDER stages of the implicit method come to


class Operation(Struct):
    """Sets a register from two others. `other` is a third one, or a cell, or the number of a function."""

    code: i4
    target: i4
    left: i4
    right: i4
    other: i4


class Curve(Struct):
    """A formula, which is smooth but where one of its breaks changes its truth.

    Its operations come in three runs: those whose values last until the next firing, those that lead to its
    value, and those that lead on to the arguments of its nonlinear functions.
    """

    value: i4  # register
    holds_below: bool  # its truth by its sign, if it is a condition or the difference of a comparison's sides
    holds_at_0: bool
    holds_above: bool
    degree: i4  # as a polynomial in the places and the time between its breaks; above DEGREE if it is none
    fixed: i4
    moving: i4
    checks: i4
    checks_end: i4
    reads: i4  # in `lists`: rows of places
    reads_end: i4
    breaks: i4  # in `lists`: curves, each of which is smooth but for those before it
    breaks_end: i4
    arguments: i4
    arguments_end: i4
    row: i4  # of a place, if the formula is the difference of that and the fixed register `level`
    level: i4
    prepared: int  # the `serial` of the epoch in which the fixed operations last ran


class Argument(Struct):
    register: i4
    kind: i4


class FlowingPlace(Struct):
    cell: i4
    rate: i4  # curve
    slope: i4  # register
    feeds_back: bool  # whether its rate reads it


class Trigger(Struct):
    """A Crossing, or a Hazard without a bound."""

    event: i4
    curve: i4
    is_hazard: bool
    running: bool
    met: bool  # whether the Crossing turns true at the end of the stretch
    just_met: bool  # whether it did at this very time
    met_gap: float  # the value of its curve then
    met_at: float
    clears: float  # when it stops holding, if it has fired
    grazes: float  # when it all but turns true
    widest: float  # the largest gap that it has had
    hurried: int  # how many crossings in a row came within one instant of the last
    brief: int  # how many waits in a row were too short for the digits of the time
    budget: float  # of the Hazard, at the start of the piece
    spent: float  # from there up to `spent_by`
    spent_by: float


class Watch(Struct):
    """An expression of a measure, or the stop condition."""

    kind: i4
    curve: i4
    target: i4  # the cell of an AREA, else the measure
    comparisons: i4  # in `lists`: the curves of a condition's comparisons that can change by flowing
    comparisons_end: i4
    closed: bool  # whether all those hold at equality
    found: float  # along the last stretch


class Epoch(Struct):
    """The time from one firing, or change from outside, to the next."""

    firings: int
    disturbances: int
    origin: float  # when it began, so that a short wait keeps its digits; 0 if the flows read time()
    origin_low: float
    began: float
    at: float  # how far the flows have got
    usual: float  # a generous guess at its length


class Piece(Struct):
    """Where the polynomials hold, and what the solver takes from this step to the next."""

    start: float
    end: float
    scale: float  # their variable is the time since the start, times this
    degree: int
    error: float  # of the solver, relative to the values
    at_rest: bool  # whether every place is at an equilibrium
    exists: bool  # in this epoch
    next_length: float
    first_length: float  # what the first step of the last epoch proposed
    blocked: int  # how many steps in a row have made no headway
    stiff: bool
    against: int  # how many steps have spoken for the other method
    steps: int  # by the explicit method, in this epoch
    patience: float
    explicit_length: float  # of the step after which the implicit method took over
    paid: bool  # whether that has made longer steps since


class Stretch(Struct):
    """What happens along the piece."""

    exists: bool
    end: float  # where the piece ends, or where it is cut short
    trigger: int  # the one that falls due there, or NONE
    problem: int  # or why the run cannot go past there, or 0


class Departure(Struct):
    """The state from which a run set out to wait for an event that may never come."""

    exists: bool
    now: float
    now_low: float
    time: float
    at: float
    undecided: int


class Span(Struct):
    """An interval of a curve with a Chebyshev series, as one of those that cover `first` to `last`."""

    first: float
    last: float
    waiting: int
    start: float
    end: float
    depth: int
    tries: int  # the halvings that were for the series to converge
    degree: int
    size: float  # of the largest sample
    finite: bool
    power: float  # if not 0, there is no series: the integral grows as this power of the distance to a pole
    from_start: bool  # whether that pole is at the start
    total: float  # the integral under that law


class Pending(Struct):
    """An interval that is still to be covered, which starts where the one before it ends."""

    end: float
    depth: int
    tries: int


class Complex(Struct):
    re: float
    im: float


class SavedTimer(Struct):
    rate: float
    budget: float


class FlowModel(Struct):
    """What no run changes."""

    n_places: int
    n_triggers: int
    n_watches: int
    straight: bool  # whether the rates stay the same from one firing to the next
    autonomous: bool  # whether they do not read time()
    reads_time: bool  # whether they or a trigger do
    places: Table[FlowingPlace]
    operations: Table[Operation]
    arguments: Table[Argument]
    lists: Table[i4]
    rates: int  # the curve that evaluates all rates
    irregularities: int  # the curve that has their breaks and arguments, or NONE

    # The methods' coefficients: see `coefficients.py`.
    nodes: Table[float]
    fits: Table[float]
    explicit_times: Table[float]
    explicit_weights: Table[float]
    explicit_nodes: Table[float]
    implicit_nodes: Table[float]
    implicit_slopes: Table[float]
    eigenvalues: Table[Complex]
    to_systems: Table[Complex]
    from_systems: Table[Complex]


class FlowState(FlowModel):
    """The flows of one run."""

    runs: Table[State]  # its one row is the kernel's state

    # What is carried from one call to the next.
    epoch: Epoch
    piece: Piece
    stretch: Stretch
    departure: Departure
    polynomials: Table[float]
    triggers: Table[Trigger]
    saved_cells: Table[Cell]
    saved_peaks: Table[float]
    saved_timers: Table[SavedTimer]

    # Room for evaluating curves.
    request: int
    serial: int
    curves: Table[Curve]
    watches: Table[Watch]
    registers: Table[float]
    born: float  # the time from which age() counts
    instant: bool  # whether a rounding operation gives its value at a jump, which is in `wholes`
    wholes: Table[float]
    undefined: bool  # whether a search ended where its curve has no finite value
    touched: bool  # whether a search found a truth that lasts for no time
    grazed: float  # when a search first saw its curve turn back within the solver's error of 0
    span: Span
    pending: Table[Pending]
    samples: Table[float]  # of the curve at the nodes, and then of each of its arguments
    series: Table[float]  # of the span, and then of its derivatives
    antiderivative: Table[float]
    turns: Table[float]

    # The rates as machine code: its address or 0, and the operations to carry out before asking for it.
    flow_code: u8
    work_to_compile: float

    # Room for a step, with a number for each place.
    values: Table[float]
    slopes: Table[float]
    ends: Table[float]
    rough_slopes: Table[float]
    end_slopes: Table[float]
    noise: Table[float]
    damping: Table[float]  # the rate at which the place forgets noise, as far as the method knows
    tolerances: Table[float]
    stages: Table[float]  # SUMS for each place
    stiffness: float  # the length of the last explicit step, times the fastest rate of change that it met
    kept_piece: Piece  # while looking ahead
    kept_polynomials: Table[float]

    # The implicit method's sparse matrices, which are made when first needed: see `sparsity.py`.
    implicit_cost: float  # of a step, in explicit steps; 0 until then
    n_entries: int
    order: Table[i4]
    first_entry: Table[i4]
    diagonal: Table[i4]
    columns: Table[i4]
    is_read: Table[bool]
    jacobian: Table[float]
    factors: Table[Complex]
    unknowns: Table[Complex]
    corrections: Table[float]
