"""Pairing heaps of nodes. A heap is known by its root, which is its first node or, with `last`, its last."""

from petrigsmp.engine.kernel.tokens.state import TokenState
from petrigsmp.jit import cold, inline, kernel
from petrigsmp.jit.intrinsics import select, unlikely


@inline
def precedes(s: TokenState, n: int, other: int) -> bool:
    one, two = s.nodes[n], s.nodes[other]
    if unlikely(s.n_keys > 1) and one.key == two.key:
        return _precedes_by_more(s, n, other)
    return (one.key < two.key) | ((one.key == two.key) & (one.serial < two.serial))


@cold
def _precedes_by_more(s: TokenState, n: int, other: int) -> bool:
    more = s.n_keys - 1
    for k in range(more):
        if s.more_keys[n * more + k] != s.more_keys[other * more + k]:
            return s.more_keys[n * more + k] < s.more_keys[other * more + k]
    return s.nodes[n].serial < s.nodes[other].serial


@inline
def meld(s: TokenState, root: int, other: int, last: bool) -> int:
    if root == 0 or other == 0:
        return root + other
    wins = precedes(s, other, root) != last
    root, other = select(wins, other, root), select(wins, root, other)
    child = s.nodes[root].child
    s.nodes[other].previous, s.nodes[other].sibling = root, child
    s.nodes[child].previous, s.nodes[root].child = other, other
    return root


@inline
def insert(s: TokenState, root: int, n: int, last: bool) -> int:
    s.nodes[n].child = 0
    return meld(s, root, n, last)


@inline
def remove_root(s: TokenState, root: int, last: bool) -> int:
    """Return the root of what is left."""
    child = s.nodes[root].child
    return _meld_siblings(s, child, last) if child and s.nodes[child].sibling else child


@kernel
def remove(s: TokenState, root: int, n: int, last: bool) -> int:
    """Return the root of a heap without a node. Unless that is the root, it need not be this heap's."""
    node, rest = s.nodes[n], remove_root(s, n, last)
    if n == root:
        return rest
    successor = rest if rest else node.sibling
    if rest:
        s.nodes[rest].sibling, s.nodes[node.sibling].previous = node.sibling, rest
    s.nodes[successor].previous = node.previous
    if s.nodes[node.previous].child == n:
        s.nodes[node.previous].child = successor
    else:
        s.nodes[node.previous].sibling = successor
    return root


@cold
def _meld_siblings(s: TokenState, first: int, last: bool) -> int:
    pairs = 0
    while first:
        second = s.nodes[first].sibling
        rest = s.nodes[second].sibling if second else 0
        pair = meld(s, first, second, last)
        s.nodes[pair].sibling = pairs
        pairs, first = pair, rest
    root = 0
    while pairs:
        pair, pairs = pairs, s.nodes[pairs].sibling
        root = meld(s, root, pair, last)
    return root
