"""What a run that leaps knows besides."""

from petrigsmp.engine.kernel.state import State
from petrigsmp.jit import Struct, Table, i4

# A leap leaves at least this many tokens in a place, so an arc that needs no more is no threshold.
SMALL_NEED = 2


class Channel(Struct):
    """An event that may leap, or one of its cases."""

    event: i4
    weight: i4  # operand
    shifts: i4
    shifts_end: i4


class Threshold(Struct):
    """An expression at whose zero something switches. For a `Maximum`, it is the value that is watched."""

    value: i4  # operand
    maximum: i4  # that measure, or NONE
    compared: i4
    compared_end: i4


class Propensity(Struct):
    """An event's part in a leap."""

    rate: float  # at the start; 0 if the event has clocks of another kind
    response: float  # of the rate to the places' pushes
    weights: float  # of its channels together
    critical: bool


class Motion(Struct):
    """A place's part in a leap. The drift and the variance are per unit of time."""

    leeway: float  # by how much its count may change
    drift: float
    variance: float
    push: float
    response: float  # of the drift to the pushes of all places
    gain: float


class LeapState(State):
    epsilon: float
    least_firings: float  # that make a leap worth its cost
    n_channels: int
    n_thresholds: int
    n_rated: int
    n_clocked: int
    channels: Table[Channel]
    thresholds: Table[Threshold]
    compared: Table[i4]  # places
    rated: Table[i4]  # the events that are no more than their rates
    clocked: Table[i4]  # and all others
    is_rated: Table[bool]
    may_leap: Table[bool]  # of each place

    next_attempt: int  # after this many firings
    clocks_are_stale: bool  # whether those of the rated events date from before a leap
    probing: bool  # whether the marking is one that is only tried out
    propensities: Table[Propensity]
    motions: Table[Motion]
    levels_at_start: Table[float]  # the value of each threshold
    slopes: Table[float]  # of the rate of each of `readers`
    portions: Table[float]  # of each channel in its event's firings; 0 if that is critical
    channel_firings: Table[int]  # in half a leap
    leaping_rate: float
    critical_rate: float
    critical_trend: float  # the derivative of that in time
