"""The heaps that order a station's clocks: those that wait by when they end, and those that are due by age.

A heap is a block of one table, with four children to a node. Siblings share a cache line, and the earliest of
them is found without a branch. Keys stand in the heap, so that sorting reads no clock.

A large heap would wait for memory at each level. So keys past a *horizon* are left unsorted, in a second
block, and about a tenth of them is brought in whenever the heap runs out (a two-list event set).
"""

from petrigsmp.engine.kernel.requests import MORE_HEAP_ROOM, ask
from petrigsmp.engine.kernel.sampling.streams import derived_word, fraction
from petrigsmp.engine.kernel.state import MOST_CLOCKS, Block, Heap, Key, State
from petrigsmp.jit import Table, cold, inline, kernel
from petrigsmp.jit.intrinsics import bits_of, float_of_bits, prefetch, select, truncated, unlikely, unsigned

FIRST_ROOM = 8
_ROOT = 3  # so that the children of node k start at 4 (k - 2)
_CLOCK = 2 * MOST_CLOCKS - 1  # the bits of `Key.low` that name the clock
_SIGNLESS = 2**63 - 1
_VACANT = _SIGNLESS - 1
_LARGE, _FEW = 1024, 256  # keys: from which a heap has a horizon, and up to which all come back at once
_SAMPLES = 10


@inline
def clear_heap(heap: Heap) -> None:
    heap.first, heap.end, heap.far.end = 0, _ROOT, 0


@inline
def _precedes(high: int, low: int, other_high: int, other_low: int) -> bool:
    return high < other_high + (low < other_low)


@inline
def heap_insert(s: State, heap: Heap, c: int, key: float, key_low: float) -> None:
    """Enter a clock under a key in two parts, of which the first is not negative."""
    high, low = bits_of(key + 0.0), bits_of(key_low)
    low = (low ^ (low >> 63) & _SIGNLESS) & ~_CLOCK | c  # ordered as the float is
    if unlikely(heap.end >= heap.room):
        _make_room(s, heap)
    if heap.far.end and _precedes(heap.horizon.high, heap.horizon.low, high, low):
        _put_off(s, heap.far, high, low)
    else:
        _push(s, heap, high, low)


@inline
def _push(s: State, heap: Heap, high: int, low: int) -> None:
    x, hole = s.heap_keys + heap.start, heap.end
    if hole & 3 == 0:
        x[hole + 1].high = x[hole + 2].high = x[hole + 3].high = _VACANT
    heap.end = hole + 1
    _rise(s, x, hole, high, low)
    heap.first = x[_ROOT].low & _CLOCK


@inline
def heap_remove(s: State, heap: Heap, c: int) -> None:
    if heap.far.end:
        _remove_from_large(s, heap, c)
    elif heap.end == _ROOT + 1:
        clear_heap(heap)
    elif c == heap.first and heap.end <= FIRST_ROOM:
        _promote_child(s, heap)
    else:
        _close_hole(s, heap, s.heap_positions[c])


@cold
def _remove_from_large(s: State, heap: Heap, c: int) -> None:
    position = _ROOT if c == heap.first else s.heap_positions[c]
    if position < 0:
        _take_far(s, heap.far, ~position)
        return
    _close_hole(s, heap, position)
    if heap.end == _ROOT:
        _move_horizon(s, heap)
    x = s.heap_keys + heap.start
    # Fetch what the first clock's firing will write, and the clocks of which one is first after that.
    prefetch(s.clocks[s.clocks[heap.first].older])
    prefetch(s.clocks[s.clocks[heap.first].younger])
    for child in range(_ROOT + 1, _ROOT + 5):
        prefetch(s.clocks[x[child].low & _CLOCK])


@cold
def _make_room(s: State, heap: Heap) -> None:
    if heap.end < _LARGE + heap.far.end:
        _enlarge(s, heap)
        return
    for node in range(_ROOT, heap.end):
        _put_off(s, heap.far, s.heap_keys[heap.start + node].high, s.heap_keys[heap.start + node].low)
    heap.end = _ROOT
    _move_horizon(s, heap)
    if heap.end >= heap.room:
        _enlarge(s, heap)


@inline
def _put_off(s: State, far: Block, high: int, low: int) -> None:
    if unlikely(far.end == far.room):
        _enlarge(s, far)
    key = s.heap_keys[far.start + far.end]
    key.high, key.low, s.heap_positions[low & _CLOCK] = high, low, ~far.end
    far.end += 1


@inline
def _take_far(s: State, far: Block, position: int) -> None:
    far.end -= 1
    key, last = s.heap_keys[far.start + position], s.heap_keys[far.start + far.end]
    key.high, key.low, s.heap_positions[last.low & _CLOCK] = last.high, last.low, ~position


@cold
def _move_horizon(s: State, heap: Heap) -> None:
    """Fill an empty heap with the keys up to the least of a sample."""
    far, high, low = heap.far, _VACANT, 0
    for k in range(_SAMPLES if far.end > _FEW else 0):
        key = s.heap_keys[far.start + truncated(fraction(derived_word(unsigned(far.end), k)) * far.end)]
        if _precedes(key.high, key.low, high, low):
            high, low = key.high, key.low
    heap.horizon.high, heap.horizon.low = high, low
    s.work_to_tick -= far.end >> 2
    position = _last_up_to(s.heap_keys + far.start, far.end, high)
    while position >= 0:
        key = s.heap_keys[far.start + position]
        if not _precedes(high, low, key.high, key.low):
            _bring_in(s, heap, position)
        position = _last_up_to(s.heap_keys + far.start, position, high)


@inline
def _last_up_to(x: Table[Key], end: int, high: int) -> int:
    """Return the last position before `end` whose key does not begin above `high`, or -1."""
    end -= 1
    while end >= 0 and x[end].high > high:
        end -= 1
    return end


@inline
def _bring_in(s: State, heap: Heap, position: int) -> None:
    high, low = s.heap_keys[heap.far.start + position].high, s.heap_keys[heap.far.start + position].low
    _take_far(s, heap.far, position)
    if unlikely(heap.end >= heap.room):
        _enlarge(s, heap)
    _push(s, heap, high, low)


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
    """Return at most the first part of the second least key of a heap that has several."""
    x = s.heap_keys + heap.start
    if heap.end == _ROOT + 1:
        return float_of_bits(heap.horizon.high)
    return float_of_bits(x[_earliest(x, _ROOT + 1)].high)


@cold
def _close_hole(s: State, heap: Heap, hole: int) -> None:
    """Let the hole sink to a leaf, and the last key rise from there. It seldom has far to go."""
    x, end = s.heap_keys + heap.start, heap.end - 1
    high, low = x[end].high, x[end].low
    heap.end, x[end].high = end, _VACANT
    if hole < end:
        while 4 * (hole - 2) < end:
            child = _earliest(x, 4 * (hole - 2))
            _put(s, x, hole, x[child].high, x[child].low)
            hole = child
        _rise(s, x, hole, high, low)
    heap.first = x[_ROOT].low & _CLOCK


@inline
def _earliest(x: Table[Key], first: int) -> int:
    """Return the one of four siblings that has the least key."""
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
def _enlarge(s: State, heap: Block) -> None:
    """Move keys to a new block of twice the room. Blocks are given out in turn, and never taken back."""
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
