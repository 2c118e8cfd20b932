"""Which event's clock runs out first: a tournament tree with a leaf for each event.

Times are never negative, so they are ordered as their bits are, and integers are compared without a branch.
Only where two round to the same float does the rest of each, which is in its timer, decide.
"""

import math

from petrigsmp.engine.kernel.state import State
from petrigsmp.jit import cold, inline, kernel
from petrigsmp.jit.intrinsics import bits_of, float_of_bits, select, unlikely

# In a larger tree, leaving early saves more than the mispredicted branch costs.
_SMALL = 256
# An empty leaf holds these bits plus its index. That is a NaN, which is above infinity as an integer. Being
# all different, empty leaves stay out of the slow comparison.
_EMPTY = 0x7FF8 << 48


def calendar_shape(n_events: int) -> tuple[int, int]:
    """Return the index of the first leaf, and the length of the table."""
    leaves = 1 << max(n_events - 1, 0).bit_length()
    return leaves, 2 * leaves


@kernel
def clear_calendar(s: State) -> None:
    for node in range(1, 2 * s.first_leaf):
        s.calendar[node].time = _EMPTY + node
        s.calendar[node].event = 0


@inline
def schedule(s: State, e: int, when: float) -> None:
    """Enter the time at which an event's earliest clock runs out: infinity for never. Set `low` first."""
    _enter(s, e, bits_of(when))


@inline
def unschedule(s: State, e: int) -> None:
    _enter(s, e, _EMPTY + s.first_leaf + e)


@inline
def _enter(s: State, e: int, time: int) -> None:
    if unlikely(s.first_leaf > _SMALL):
        _climb_large(s, e, time)
    else:
        _climb(s, e, time, False)


@cold
def _climb_large(s: State, e: int, time: int) -> None:
    _climb(s, e, time, True)


@inline
def _climb(s: State, e: int, time: int, large: bool) -> None:
    tree = s.calendar
    node, event = s.first_leaf + e, e
    tree[node].time, tree[node].event = time, event
    while node > 1:
        rival = tree[node ^ 1]
        if unlikely(rival.time == time) and s.timers[rival.event].low < s.timers[event].low:
            event = rival.event
        earlier = rival.time < time
        time, event = select(earlier, rival.time, time), select(earlier, rival.event, event)
        node >>= 1
        if large and tree[node].event == event and tree[node].time == time and event != e:
            break
        tree[node].time, tree[node].event = time, event


@inline
def scheduled(s: State, e: int) -> float:
    """Return an event's time in the calendar: NaN if it has none."""
    return float_of_bits(s.calendar[s.first_leaf + e].time)


@inline
def first_time(s: State) -> float:
    return float_of_bits(min(s.calendar[1].time, bits_of(math.inf)))


@inline
def plan_by_clocks(s: State) -> None:
    """Read off the next timed firing."""
    s.next_time = first_time(s)
    s.next_event = s.calendar[1].event
