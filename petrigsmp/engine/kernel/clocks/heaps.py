"""The heaps that order a station's clocks: those that wait by when they end, and those that are due by age.

A heap is a block of one table, with four children to a node. Siblings share a cache line, and the earliest of
them is found without a branch. Keys stand in the heap, so that sorting reads no clock.
"""

from petrigsmp.engine.kernel.requests import MORE_HEAP_ROOM, ask
from petrigsmp.engine.kernel.state import MOST_CLOCKS, Heap, Key, State
from petrigsmp.jit import Table, cold, inline, kernel
from petrigsmp.jit.intrinsics import bits_of, float_of_bits, prefetch, select, unlikely

FIRST_ROOM = 8
_ROOT = 3  # so that the children of node k start at 4 (k - 2)
_CLOCK = 2 * MOST_CLOCKS - 1  # the bits of `Key.low` that name the clock
_SIGNLESS = 2**63 - 1
_VACANT = _SIGNLESS - 1
_LARGE = 1024


@inline
def clear_heap(heap: Heap) -> None:
    heap.first, heap.end = 0, _ROOT


@inline
def _precedes(high: int, low: int, other_high: int, other_low: int) -> bool:
    return high < other_high + (low < other_low)


@inline
def heap_insert(s: State, heap: Heap, c: int, key: float, key_low: float) -> None:
    """Enter a clock under a key in two parts, of which the first is not negative."""
    hole = heap.end
    if unlikely(hole >= heap.room):
        _enlarge(s, heap)
    x = s.heap_keys + heap.start
    if hole & 3 == 0:
        x[hole + 1].high = x[hole + 2].high = x[hole + 3].high = _VACANT
    heap.end = hole + 1
    low = bits_of(key_low)
    low ^= (low >> 63) & _SIGNLESS  # ordered as the float is
    _rise(s, x, hole, bits_of(key + 0.0), low & ~_CLOCK | c)
    heap.first = x[_ROOT].low & _CLOCK


@inline
def heap_remove(s: State, heap: Heap, c: int) -> None:
    if heap.end == _ROOT + 1:
        clear_heap(heap)
    elif c == heap.first and heap.end <= FIRST_ROOM:
        _promote_child(s, heap)
    else:
        _close_hole(s, heap, s.heap_positions[c])


@inline
def _promote_child(s: State, heap: Heap) -> None:
    """Take the first out of a heap that has only the root and its children, which need no order."""
    x, last = s.heap_keys + heap.start, heap.end - 1
    child, high, low = last, x[last].high, x[last].low
    for other in range(_ROOT + 1, last):
        wins = _precedes(x[other].high, x[other].low, high, low)
        child = select(wins, other, child)
        high, low = select(wins, x[other].high, high), select(wins, x[other].low, low)
    _put(s, x, child, x[last].high, x[last].low)
    _put(s, x, _ROOT, high, low)
    heap.first, heap.end, x[last].high = low & _CLOCK, last, _VACANT


@inline
def second_key(s: State, heap: Heap) -> float:
    """Return the first part of the second least key of a heap that has several."""
    x = s.heap_keys + heap.start
    return float_of_bits(x[_earliest(x, _ROOT + 1, False)].high)


@cold
def _close_hole(s: State, heap: Heap, hole: int) -> None:
    """Let the hole sink to a leaf, and the last key rise from there. It seldom has far to go."""
    x, end = s.heap_keys + heap.start, heap.end - 1
    high, low = x[end].high, x[end].low
    heap.end, x[end].high = end, _VACANT
    if hole < end:
        while 4 * (hole - 2) < end:
            child = _earliest(x, 4 * (hole - 2), end > _LARGE)
            _put(s, x, hole, x[child].high, x[child].low)
            hole = child
        _rise(s, x, hole, high, low)
    heap.first = x[_ROOT].low & _CLOCK
    if end > _LARGE:
        _fetch_clocks(s, x)


@inline
def _fetch_clocks(s: State, x: Table[Key]) -> None:
    """Fetch what the first clock's firing will write, and the clocks of which one is first after that."""
    first = s.clocks[x[_ROOT].low & _CLOCK]
    prefetch(s.clocks[first.older])
    prefetch(s.clocks[first.younger])
    for child in range(_ROOT + 1, _ROOT + 5):
        prefetch(s.clocks[x[child].low & _CLOCK])


@inline
def _earliest(x: Table[Key], first: int, is_large: bool) -> int:
    """Return the one of four siblings that has the least key."""
    if is_large:
        below = x + 4 * (first - 2)
        prefetch(below)
        prefetch(below + 4)
        prefetch(below + 8)
        prefetch(below + 12)
    a, b, c, d = x[first], x[first + 1], x[first + 2], x[first + 3]
    is_b, is_d = _precedes(b.high, b.low, a.high, a.low), _precedes(d.high, d.low, c.high, c.low)
    left_high, left_low = select(is_b, b.high, a.high), select(is_b, b.low, a.low)
    is_right = _precedes(select(is_d, d.high, c.high), select(is_d, d.low, c.low), left_high, left_low)
    return select(is_right, first + 2 + is_d, first + is_b)


@inline
def _rise(s: State, x: Table[Key], hole: int, high: int, low: int) -> None:
    while hole > _ROOT:
        parent = (hole >> 2) + 2
        if not _precedes(high, low, x[parent].high, x[parent].low):
            break
        _put(s, x, hole, x[parent].high, x[parent].low)
        hole = parent
    _put(s, x, hole, high, low)


@inline
def _put(s: State, x: Table[Key], node: int, high: int, low: int) -> None:
    x[node].high, x[node].low = high, low
    s.heap_positions[low & _CLOCK] = node


@cold
def _enlarge(s: State, heap: Heap) -> None:
    """Move a heap to a new block of twice its room. Blocks are given out in turn, and never taken back."""
    room = max(2 * heap.room, FIRST_ROOM)
    if s.n_heap_keys + room > s.heap_room:
        ask(s, MORE_HEAP_ROOM, s.n_heap_keys + room, 0.0)
    _copy(s.heap_keys + heap.start, s.heap_keys + s.n_heap_keys, heap.room)
    heap.start, heap.room = s.n_heap_keys, room
    s.n_heap_keys += room


@kernel
def _copy(source: Table[Key], target: Table[Key], count: int) -> None:
    for node in range(count):
        target[node].high, target[node].low = source[node].high, source[node].low
