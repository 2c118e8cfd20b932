"""The first half of a firing: finding the tokens that it takes. They stay in their places for now."""

from petrigsmp.engine.kernel.evaluate import evaluate
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.tokens.heaps import remove_root
from petrigsmp.engine.kernel.tokens.model import RANDOM, Handling, Kind
from petrigsmp.engine.kernel.tokens.pool import kind_of, load_leader, values_of
from petrigsmp.engine.kernel.tokens.queues import first_related, hide
from petrigsmp.engine.kernel.tokens.service import start_waiting
from petrigsmp.engine.kernel.tokens.state import HIDDEN, OWN, TAKEN, Taken, TokenState
from petrigsmp.engine.kernel.tokens.totals import count_token, has_totals
from petrigsmp.jit import inline, kernel
from petrigsmp.jit.intrinsics import truncated, unlikely


@kernel
def _take(s: TokenState, taken: Taken, n: int) -> None:
    """Add a node's token to a list, which so has the last one first."""
    t, place = _claim(s, n), s.inputs[s.nodes[n].queue].place
    if has_totals(s, place):
        count_token(s, place, t, -1.0)
    s.tokens[t].next, taken.first = taken.first, t
    taken.count += 1


@inline
def _claim(s: TokenState, n: int) -> int:
    """Take a node out of its queue for a firing, and return its token."""
    node = s.nodes[n]
    if unlikely(s.inputs[node.queue].order == RANDOM):
        queue = s.queues[node.queue]
        queue.race = queue.picked = max(queue.picked, node.key)
    if node.state == TAKEN and node.group == 0:
        node.state = HIDDEN
    else:
        hide(s, n)
    return node.token


@inline
def take_one(s: TokenState, h: Handling) -> int:
    """Return the token that an event takes, if that is one of one input."""
    if h.steady:  # and so neither joined nor in a random order
        s.nodes[s.fired_node].state = HIDDEN
        return s.nodes[s.fired_node].token
    return _claim(s, s.fired_node if h.has_clocks else s.queues[h.inputs].waiting)


@kernel
def take_tokens(s: TokenState, e: int) -> None:
    """List in `s.taken` the tokens of each type that an event takes."""
    h = s.handlings[e]
    for j in range(h.n_kinds):
        s.taken[j].first, s.taken[j].count, s.taken[j].made = 0, 0, False
    leader = s.fired_node if h.has_clocks else 0
    if not h.has_clocks:
        s.started = s.now
    if h.inputs == h.inputs_end:
        return
    first = leader if leader else s.queues[h.inputs].waiting
    related = first_related(s, e, first) if h.relates and not h.joined else 0
    if h.joined:
        _take_joined(s, e, first)
    else:
        _take_batch(s, e, leader)
    for j in range(1, h.n_kinds):
        offset = s.transfers[h.transfers + j].input
        if offset != NONE:
            s.event, q = e, h.inputs + offset
            for _ in range(truncated(evaluate(s, s.inputs[q].count))):
                _take(s, s.taken[j], related if related and offset == h.other else s.queues[q].waiting)


@kernel
def _take_batch(s: TokenState, e: int, leader: int) -> None:
    q = s.handlings[e].inputs
    s.event, taken = e, s.taken[0]
    count = truncated(evaluate(s, s.inputs[q].count))
    if leader and count == 0:
        start_waiting(s, leader)
    elif leader:
        _take(s, taken, leader)
        while s.nodes[leader].batch:
            held = s.nodes[leader].batch
            s.nodes[leader].batch, s.nodes[held].state = remove_root(s, held, False), TAKEN
            _take(s, taken, held)
    while taken.count < count:
        _take(s, taken, s.queues[q].waiting)


@kernel
def _take_joined(s: TokenState, e: int, leader: int) -> None:
    """Take a leading token and its partners, and give each the values that were assigned last."""
    h, g, taken = s.handlings[e], s.nodes[leader].group, s.taken[0]
    load_leader(s, leader)
    s.event = e
    for j in range(h.joined):
        s.planned[j].count = truncated(evaluate(s, s.inputs[h.inputs + j].count)) - (j == 0)
    whole = s.nodes[leader].token
    _take(s, taken, leader)
    for j in range(h.joined):
        for _ in range(s.planned[j].count):
            n = s.groups[g].offer if j == 0 and s.groups[g].offer else s.slots[g * s.most_slots + j].heap
            _take(s, taken, n)
            _merge(s, kind_of(s, h.inputs), whole, s.nodes[n].token)
    # The leading token stands for them all, so it comes first.
    t, taken.first = taken.first, 0
    while t:
        s.tokens[t].next, taken.first, t = taken.first, t, s.tokens[t].next


@kernel
def _merge(s: TokenState, kind: Kind, whole: int, part: int) -> None:
    values, other = values_of(s, whole), values_of(s, part)
    for k in range(OWN, kind.width):
        if other[s.first_stamp + k] > values[s.first_stamp + k]:
            values[k], values[s.first_stamp + k] = other[k], other[s.first_stamp + k]
