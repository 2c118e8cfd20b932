"""What scoring adds to the state of a run.

A *functional* is a number that a path is scored by: its log density under some net, or the derivative of
that with respect to a parameter.
"""

from petrigsmp.engine.interface.kernel import State
from petrigsmp.jit import Struct, Table, i1, i4

# REPLAY and TUNING have the net as their one functional, RATIO has two, and SCORE one for each parameter.
REPLAY, RATIO, SCORE, TUNING = range(4)
PROPOSAL, NET = range(2)

# Requests to the host, beyond the engine's. All but the first are refusals.
(
    SCIPY_DENSITY, NOT_COVERED, NOT_COMPARABLE, NEVER_PICKED, NEVER_RUNS,
    NOT_ENABLED, NOT_DUE, OVERDUE, OUTRANKED, NO_CHANCE, OTHER_MARKING,
    WHICH_CASE, WHICH_VALUE, WHICH_SERVER, WHETHER_DUE, WHICH_AGE, UNBOUNDED,
) = range(100, 117)  # fmt: skip


class Scored(Struct):
    """What is scored of an event, in any functional."""

    clocks: bool
    steady: bool  # whether a clock keeps its delay and its speed for as long as it runs
    speeds_differ: bool
    cases: bool


class Functional(Struct):
    """An event as one functional sees it. Under SCORE the operands give derivatives."""

    clocks: bool
    on_change: i1
    law: i4
    first: i4  # law, or NONE
    slopes: i4  # where those of the law's arguments start
    first_slopes: i4
    speed: i4  # operand
    weight: i4  # operand
    cases: i4  # where the operands of their weights start


class Slope(Struct):
    """The derivative of one argument of a law."""

    value: i4  # operand
    unit: i4  # the argument that sets its scale: itself, or the spread if it is a location


class Support(Struct):
    """Of a SciPy distribution."""

    low: float
    high: float
    discrete: bool


class Contribution(Struct):
    """A clock as one functional sees it. Under SCORE, `base`, `used` and `survived` are derivatives."""

    law: i4
    slopes: i4
    adapts: bool
    initial: bool  # whether the clock was set at the start of the path
    closed: bool  # whether its whole draw was scored when it was set
    read_at: float  # the age of the running clock at which `age` was last brought up to date
    age: float
    pace: float  # this functional's speed, over that at which the clock runs
    age_slope: float
    pace_slope: float
    since: float  # the age from which its arguments have been the same
    base: float  # their cumulative hazard at the age up to which `used` is counted
    used: float
    survived: float  # what the furthest of its earlier attempts used
    furthest: float  # how far that got: its age under SCORE, else its hazard

    # In a replay: the probability that it is due at this instant, whether that had a bearing on the
    # instant's firings so far, and by what factor being due would have changed their probability.
    chance: float
    contested: bool
    odds: float


class Logged(Struct):
    """A firing to replay. The event is NONE where a place was set from outside."""

    time: float
    time_low: float
    step: float  # to a multiple of which the time was rounded, or 0 if it counts as exact
    event: i4
    case: i4  # NONE if it is not known
    clock: int  # a serial number, or NONE
    writes_end: int
    draws_end: int
    policy: float  # the probability with which a policy picked the case, or NaN


class Term(Struct):
    """A part of the rate of a Hazard, and bounds on its values in a panel."""

    operation: i4
    left: i4  # terms; of one that is steady, its operand
    right: i4
    gate: i4  # a condition's term, or NONE. Only if that can be `when` is this term `needed`.
    when: bool
    needed: bool
    smooth: bool
    low: float
    high: float


class TiltedLaw(Struct):
    """Where the alternatives of a law start."""

    first_value: i4  # its atoms or its strata
    first_branch: i4
    branches: i4  # the first of the laws that are each one branch of a mixture


class Stratum(Struct):
    """A range of the cumulative hazard, and its probability."""

    low: float
    high: float
    mass: float


class ScoredState(State):
    """A run, with a contribution of each clock in each functional."""

    mode: int
    n_functionals: int
    width: int  # room for arguments that each contribution has, and again for their slopes
    scores_ties: bool
    scored: Table[Scored]
    functionals: Table[Functional]  # a row for each event
    slopes: Table[Slope]
    case_weights: Table[i4]
    supports: Table[Support]
    contributions: Table[Contribution]  # a row for each clock
    held: Table[float]
    offered: Table[float]  # the weights of a choice as it is made
    weighed: Table[float]  # and as a functional has them
    scores: Table[float]  # a row for each run

    # TUNING. The alternatives are each event's hazard, each event in a tie, and then those of other choices.
    n_alternatives: int
    tilts: Table[float]  # the factor of each; 0 for a hazard that takes none
    exposures: Table[float]  # a row for each run: how often each was to be expected, over its tilt
    picks: Table[float]  # and how often each but the hazards was picked
    log_ratios: Table[float]  # of each run, from those picks
    first_case: Table[i4]
    first_thinning: Table[i4]  # of a Hazard: keeping a candidate, and then rejecting it
    tilted_laws: Table[TiltedLaw]
    n_strata: int
    strata: Table[Stratum]

    # A replay.
    n_logged: int
    position: int
    log: Table[Logged]
    has_marking: bool  # whether the log has the three tables that follow
    logged_start: Table[float]
    logged_places: Table[i4]
    logged_values: Table[float]
    n_logged_draws: int
    logged_draws: Table[float]
    end: float
    complete: bool  # whether the log holds every firing of its last instant
    from_first_firing: bool  # whether the path began at an unknown time before that, which is at 0
    tolerance: float
    rounding: float  # relative to the time
    all_digits: bool  # whether the times are the engine's own, with their low parts
    step: float  # of the latest row
    slack: float  # by which a time may miss the end of a delay
    resolution: float  # how far apart two times of one instant may be
    hidden: int  # how many clocks were cancelled in this instant that may or may not have been due
    n_timetables: int
    timetables: Table[i4]  # the events that have one
    n_watched: int
    watched: Table[i4]  # the events whose delay has an atom or an end, or is a Hazard
    terms: Table[Term]  # those of event e start at first_term[e]
    first_term: Table[i4]
    unseen: Table[float]  # for each event, the most that windows in its Hazard can have hidden
