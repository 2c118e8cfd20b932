"""The direct method: the next firing of a Markov net from the rates alone (Haas, section 6).

The rates are the leaves of a tree of sums with a wide root. A sum is always added up anew from its
children, so that it cannot drift. Some nodes multiply theirs by a place: see `lower/hubs.py`.
"""

import math

from petrigsmp.engine.kernel.compensated_sums import add_roughly
from petrigsmp.engine.kernel.sampling.streams import derived_word, exponential, fraction, next_word
from petrigsmp.engine.kernel.state import State
from petrigsmp.jit import Table, inline, kernel
from petrigsmp.jit.intrinsics import call_program, pick_share, unlikely

ROOT, BRANCH = 16, 8  # the children of node k start at ROOT + BRANCH * k


def sums_shape(n_leaves: int) -> tuple[int, int, int]:
    """Return the index of the first leaf, the length of the table, and the levels below the root's."""
    first, width, levels = 0, ROOT, 0
    while width < n_leaves:
        first, width, levels = first + width, width * BRANCH, levels + 1
    return first, first + width, levels  # the leaves past the last event stay 0 and are never touched


@kernel
def clear_sums(s: State) -> None:
    s.unsummed = 0
    for node in range(s.first_rate + s.n_leaves):
        s.sums[node] = 0.0


@inline
def set_rate(s: State, e: int, rate: float) -> None:
    """Enter an event's rate. The sums above it wait for `add_up`, as the next is often a neighbour."""
    node = s.first_rate + s.events[e].leaf
    s.sums[node] = rate
    if node >= ROOT and node & -BRANCH != s.unsummed:
        _add_up_to_meet(s, s.unsummed, node)
        s.unsummed = node & -BRANCH


@inline
def add_up(s: State) -> None:
    """Bring the sums above the leaves that were last entered up to date."""
    node, s.unsummed = s.unsummed, 0
    while node >= ROOT:
        node = _add_siblings(s, node)


@inline
def _add_up_to_meet(s: State, node: int, other: int) -> None:
    """Like `add_up` from one leaf, but leave out the sums that are above another too."""
    while node >= ROOT and node ^ other >= BRANCH:
        node, other = _add_siblings(s, node), (other - ROOT) >> 3


@inline
def _add_siblings(s: State, node: int) -> int:
    """Give a node's parent its sum, and return that parent."""
    x, parent = s.sums + (node & -BRANCH), (node - ROOT) >> 3
    total = ((x[0] + x[1]) + (x[2] + x[3])) + ((x[4] + x[5]) + (x[6] + x[7]))
    s.sums[parent] = total * s.cells[s.node_factors[parent]].value if s.has_hubs else total
    return parent


@inline
def renew_ahead(s: State, e: int) -> bool:
    """Enter the rates as an event's firing will leave them, if there is machine code for that.

    Tell whether that was done. As it does not wait for the new marking, the next pick comes sooner.
    """
    row = s.rate_code + e * s.rate_code_width
    if not (s.rate_code_width and row[0]):
        return False
    return not unlikely(math.isnan(call_program(row[0], (row, s.cells, s.sums))))


@inline
def _running(x: Table[float]) -> tuple[float, float, float, float]:
    pair = x[0] + x[1]
    return x[0], pair, pair + x[2], pair + (x[2] + x[3])


@inline
def _passed(sums: tuple[float, float, float, float], before: float, target: float) -> int:
    """Count the running sums up to a target. Adding -0.0, unlike 0.0, compiles to nothing."""
    return ((before + sums[0] <= target) + (before + sums[1] <= target)) + (
        (before + sums[2] <= target) + (before + sums[3] <= target)
    )


@inline
def _pick_top(s: State, word: int) -> tuple[int, float]:
    """Return a child of the root in proportion to its sum, and the total rate."""
    x = s.sums
    a = _running(x)
    if s.n_leaves <= 4:  # the rest are 0
        return _passed(a, -0.0, fraction(word) * a[3]) & 3, a[3]
    b, c, d = _running(x + 4), _running(x + 8), _running(x + 12)
    before_c = a[3] + b[3]
    before_d = before_c + c[3]
    total = before_d + d[3]
    target = fraction(word) * total
    low = _passed(a, -0.0, target) + _passed(b, a[3], target)
    high = _passed(c, before_c, target) + _passed(d, before_d, target)
    return (low + high) & (ROOT - 1), total


@inline
def children_of(node: int) -> int:
    return ROOT + BRANCH * node


@inline
def _draw_at(level: int, word: int) -> float:
    """Give each level a draw of its own. Then a change elsewhere in the tree seldom moves the leaf that a
    word leads to, which is what lets `forecast` look ahead."""
    return fraction(derived_word(word, level + 1))


@inline
def _pick_child(s: State, node: int, level: int, word: int) -> int:
    """Return a child of a node in proportion to its sum."""
    first = children_of(node)
    a, b = _running(s.sums + first), _running(s.sums + (first + 4))
    target = _draw_at(level, word) * (a[3] + b[3])
    return first + ((_passed(a, -0.0, target) + _passed(b, a[3], target)) & (BRANCH - 1))


# The same two picks in vector registers. These take fewer instructions, but wait for a sum just stored:
# they serve where many picks are made side by side, and those above where each waits for the last.


@inline
def vector_top(s: State, word: int) -> tuple[int, float]:
    child, total = pick_share(s.sums, ROOT, fraction(word))
    return child & (ROOT - 1), total


@inline
def vector_child(s: State, node: int, level: int, word: int) -> int:
    child, _ = pick_share(s.sums + children_of(node), BRANCH, _draw_at(level, word))
    return children_of(node) + (child & (BRANCH - 1))


@inline
def plan_by_rates(s: State, word: int) -> None:
    """Draw the next timed firing. A random word picks its event."""
    while True:
        node, total = _pick_top(s, word)
        is_empty = s.sums[node] == 0
        for level in range(s.levels):
            node = _pick_child(s, node, level, word)
            is_empty |= s.sums[node] == 0
        if not unlikely(is_empty):
            plan_leaf(s, node, total)
            return
        if total == 0:
            s.next_time = math.inf
            return
        word = next_word(s.stream)  # rounding led to an event that cannot fire


@inline
def plan_leaf(s: State, node: int, total: float) -> None:
    s.next_time, s.next_low = add_roughly(s.now, s.now_low, exponential(s.stream) / total)
    s.next_event = s.by_leaf[node - s.first_rate]
