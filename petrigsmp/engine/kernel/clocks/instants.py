"""Which times from atomic delays are one instant.

Times are summed without loss, but a delay such as 0.1 is itself rounded, so ten of them miss 1 by a little.
Two times can be off against each other only by the delays that are not common to both. To find how much
those come to, each time carries a *drift*: the sum of the delays that led to it, each times a number
between -1 and 1 that is a hash of its value. What two times share cancels in the difference of their drifts,
however long it is. (This is the idea of stochastic arithmetic: perturb the inputs, and watch the result.)
"""

from petrigsmp.engine.kernel.compensated_sums import difference
from petrigsmp.engine.kernel.model import EXTERNAL
from petrigsmp.engine.kernel.sampling.streams import derived_word, fraction
from petrigsmp.engine.kernel.state import SAME_INSTANT, State
from petrigsmp.jit import inline, kernel
from petrigsmp.jit.intrinsics import bits_of, unsigned

# No clock loses more than this share of its delay by joining an instant.
_MOST_LOST = 1e-6
_LAST_DIGIT = 2.0**-52


@inline
def note_delay(s: State, e: int, drift: float, length: float) -> None:
    """Say how long the delay is that ends at an event's time in the calendar, and the drift at its start."""
    s.roundings[e].drift, s.roundings[e].length = drift, length


@inline
def _drift_of(s: State, e: int) -> float:
    rounding = s.roundings[e]
    factor = 2 * fraction(derived_word(unsigned(bits_of(rounding.length)), 1)) - 1
    return rounding.drift + factor * rounding.length


@inline
def take_rounding(s: State, e: int) -> None:
    """Make the present instant the end of this event's atomic delay."""
    if s.events[e].kind != EXTERNAL:
        s.drift, s.last_delay = _drift_of(s, e), s.roundings[e].length


@kernel
def take_given_time(s: State, time: float) -> None:
    """Move on to a time that was given from outside, which shares its rounding with no other."""
    s.now, s.now_low, s.drift = time, 0.0, abs(s.drift) + 2 * time


@inline
def is_now(s: State, e: int, wait: float) -> bool:
    """Tell whether an event's atomic delay, which has this much time left, ends in the present instant."""
    if wait > SAME_INSTANT * s.now:
        return False
    length = s.roundings[e].length
    unshared = s.now if s.reads_time else max(length, s.last_delay, abs(_drift_of(s, e) - s.drift))
    return wait <= min(SAME_INSTANT * unshared, _MOST_LOST * length)


@inline
def next_is_now(s: State) -> bool:
    """Tell whether the next clock in the calendar ends in the present instant."""
    e = s.next_event
    if not (s.next_time <= s.now * (1 + SAME_INSTANT) and s.events[e].atomic):
        return False
    return is_now(s, e, difference(s.next_time, s.timers[e].low, s.now, s.now_low))


@kernel
def slack_at(time: float, length: float) -> float:
    """Return by how much the end of an atomic delay may miss a given time, and still be that time."""
    return max(min(SAME_INSTANT * time, _MOST_LOST * length), min(_LAST_DIGIT * time, length / 2))
