"""Times within an epoch, and which of them are one instant."""

from petrigsmp.engine.flows.kernel.state import FlowState
from petrigsmp.engine.kernel.compensated_sums import difference
from petrigsmp.engine.kernel.state import SAME_INSTANT
from petrigsmp.jit import inline
from petrigsmp.jit.intrinsics import bits_of, float_of_bits

_MOST_LOST = 1e-6  # no wait loses more than this share of its length by joining an instant
_LOOK_AHEAD = 1e-9  # the share of its time by which errors can delay a crossing that belongs to an instant


@inline
def local(f: FlowState, time: float, low: float) -> float:
    """Return a time of the kernel as one of the epoch."""
    return difference(time, low, f.epoch.origin, f.epoch.origin_low)


@inline
def end_of_instant(f: FlowState, time: float) -> float:
    """Return the last time that differs from this one only by rounding."""
    return time + min(SAME_INSTANT * (f.epoch.origin + time), _MOST_LOST * time)


@inline
def look_ahead(f: FlowState, time: float) -> float:
    """Return how late the solver's error can make what happens at a time."""
    return min(_LOOK_AHEAD * (f.epoch.origin + time), _MOST_LOST * time)


@inline
def just_before(time: float) -> float:
    return float_of_bits(max(bits_of(time) - 1, 0))
