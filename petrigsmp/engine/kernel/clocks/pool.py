"""Where the clocks of GENERAL events are stored, and the pairing heaps that order them.

Clocks that wait are ordered by when they end, and those that are due oldest first.
A heap is known by its root. Clocks are held by index, since the pool moves when it grows.
"""

from petrigsmp.engine.kernel.compensated_sums import difference
from petrigsmp.engine.kernel.requests import MORE_CLOCKS, ask
from petrigsmp.engine.kernel.state import State
from petrigsmp.jit import cold, inline, kernel


@kernel
def new_clock(s: State) -> int:
    c = s.free_clock
    if c:
        s.free_clock = s.clocks[c].younger
        return c
    if s.n_clocks == s.clock_room:
        ask(s, MORE_CLOCKS, 0, 0.0)
    s.n_clocks += 1
    return s.n_clocks - 1


@kernel
def free_clock(s: State, c: int) -> None:
    s.clocks[c].younger = s.free_clock
    s.free_clock = c


@kernel
def _meld(s: State, root: int, other: int) -> int:
    if root == 0 or other == 0:
        return root + other
    one, two = s.clocks[root], s.clocks[other]
    younger_by = difference(two.born, two.born_low, one.born, one.born_low)
    if two.serial < one.serial if one.due else younger_by < one.life - two.life:
        root, other, one, two = other, root, two, one
    two.previous, two.sibling = root, one.child
    s.clocks[one.child].previous = other
    one.child = other
    return root


@kernel
def heap_insert(s: State, root: int, c: int) -> int:
    """Return the root of a heap with one clock more."""
    s.clocks[c].child = 0
    return _meld(s, root, c)


@inline
def heap_remove(s: State, root: int, c: int) -> int:
    """Return the root of a heap with one of its clocks taken out."""
    child = s.clocks[c].child
    if c == root and (child == 0 or s.clocks[child].sibling == 0):
        return child
    return _remove(s, root, c)


@cold
def _remove(s: State, root: int, c: int) -> int:
    clock = s.clocks[c]
    rest = _meld_siblings(s, clock.child)
    if c == root:
        return rest
    previous = s.clocks[clock.previous]
    if previous.child == c:
        previous.child = clock.sibling
    else:
        previous.sibling = clock.sibling
    s.clocks[clock.sibling].previous = clock.previous
    return _meld(s, root, rest)


@kernel
def _meld_siblings(s: State, first: int) -> int:
    pairs = 0
    while first:
        second = s.clocks[first].sibling
        rest = s.clocks[second].sibling if second else 0
        pair = _meld(s, first, second)
        s.clocks[pair].sibling = pairs
        pairs, first = pair, rest
    root = 0
    while pairs:
        pair, pairs = pairs, s.clocks[pairs].sibling
        root = _meld(s, root, pair)
    return root
