"""Making, freeing and loading tokens and nodes."""

from petrigsmp.engine.kernel.clocks.pool import free_clock
from petrigsmp.engine.kernel.evaluate import evaluate
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.requests import ask
from petrigsmp.engine.kernel.tokens.heaps import insert, remove_root
from petrigsmp.engine.kernel.tokens.model import Kind
from petrigsmp.engine.kernel.tokens.state import (
    BORN,
    ENTERED,
    ID,
    MORE_NODES,
    MORE_TOKENS,
    OWN,
    Slot,
    TokenState,
)
from petrigsmp.jit import Table, cold, inline, kernel
from petrigsmp.jit.intrinsics import truncated, unlikely


@inline
def values_of(s: TokenState, t: int) -> Table[float]:
    return s.token_values + t * s.width


@inline
def new_token(s: TokenState) -> int:
    t = s.free_token
    if t:
        s.free_token = s.tokens[t].next
    else:
        if unlikely(s.n_tokens == s.token_room):
            ask(s, MORE_TOKENS, 0, 0.0)
        t = s.n_tokens
        s.n_tokens += 1
    token = s.tokens[t]
    token.place, token.nodes, token.suspended, token.next = NONE, 0, 0, 0
    return t


@kernel
def make_token(s: TokenState, kind: Kind, row: int) -> int:
    """Return a token with a new id and the attributes of a row, in which `born` counts from now."""
    t = new_token(s)
    values, given = values_of(s, t), s.given + row * s.n_attributes
    for k in range(OWN, kind.width):
        values[k] = given[k]
    for k in range(s.first_stamp, s.first_since):
        values[k] = 0.0
    values[ID], values[BORN], values[ENTERED] = s.next_id, s.now + given[BORN], s.now
    s.next_id += 1
    return t


@cold
def copy_token(s: TokenState, source: int) -> int:
    t = new_token(s)
    for k in range(s.width):
        values_of(s, t)[k] = values_of(s, source)[k]
    return t


@kernel
def end_token(s: TokenState, t: int) -> None:
    token = s.tokens[t]
    while unlikely(token.suspended != 0):
        c, token.suspended = token.suspended, s.clocks[token.suspended].younger
        free_clock(s, c)
    token.next, s.free_token = s.free_token, t


@inline
def new_node(s: TokenState) -> int:
    n = s.free_node
    if n:
        s.free_node = s.nodes[n].next
        return n
    if unlikely(s.n_nodes == s.node_room):
        ask(s, MORE_NODES, 0, 0.0)
    s.n_nodes += 1
    return s.n_nodes - 1


@kernel
def node_in(s: TokenState, t: int, q: int) -> int:
    """Return a token's node in one of its place's queues."""
    n = s.tokens[t].nodes
    while s.nodes[n].queue != q:
        n = s.nodes[n].next
    return n


@inline
def load(s: TokenState, kind: Kind, t: int) -> None:
    """Copy a token's attributes two at a time. What follows them in its row goes to a spare cell."""
    values, cells = values_of(s, t), s.cells + kind.cell
    cells[ID].value, cells[BORN].value = values[ID], values[BORN]
    cells[ENTERED].value, cells[OWN].value = values[ENTERED], values[OWN]
    k = OWN + 1
    while k < kind.width:
        cells[k].value, cells[k + 1].value = values[k], values[k + 1]
        k += 2


@inline
def kind_of(s: TokenState, q: int) -> Kind:
    return s.kinds[s.stores[s.inputs[q].place].kind]


@inline
def load_node(s: TokenState, n: int) -> None:
    load(s, kind_of(s, s.nodes[n].queue), s.nodes[n].token)


@kernel
def load_row(s: TokenState, kind: Kind, row: int) -> None:
    """Load the token that would be made next."""
    first, given = s.cells + kind.cell, s.given + row * s.n_attributes
    for k in range(OWN, kind.width):
        first[k].value = given[k]
    first[ID].value, first[BORN].value, first[ENTERED].value = s.next_id, s.now, s.now


@inline
def load_leader(s: TokenState, n: int) -> None:
    """Load a token of an event's first input, as it would be once joined with its partners."""
    load_node(s, n)
    if unlikely(s.nodes[n].group != 0):
        _load_partners(s, n)


@cold
def _load_partners(s: TokenState, n: int) -> None:
    node = s.nodes[n]
    kind, slots = kind_of(s, node.queue), s.slots + node.group * s.most_slots
    joined, offer = s.handlings[s.inputs[node.queue].event].joined, s.groups[node.group].offer
    for k in range(OWN, kind.width):
        s.stamps[k] = values_of(s, node.token)[s.first_stamp + k]
    for j in range(1, joined):  # a multiplicity may read what the first partners bring
        if slots[j].heap:
            _load_later(s, kind, slots[j].heap)
    for j in range(joined):
        count = truncated(evaluate(s, s.inputs[node.queue + j].count))
        if count < 2 or slots[j].count < count:
            continue
        if j == 0 and offer and offer != n:
            _load_later(s, kind, offer)
            count -= 1
        _load_first(s, kind, slots[j], count - (j == 0), n)


@kernel
def _load_first(s: TokenState, kind: Kind, slot: Slot, count: int, leader: int) -> None:
    """Merge in the first tokens of a slot, other than the leading one, and leave its heap as full."""
    listed = 0
    while count and slot.heap:
        n, slot.heap = slot.heap, remove_root(s, slot.heap, False)
        s.nodes[n].sibling, listed = listed, n
        if n != leader:
            _load_later(s, kind, n)
            count -= 1
    while listed:
        n, listed = listed, s.nodes[listed].sibling
        slot.heap = insert(s, slot.heap, n, False)


@kernel
def _load_later(s: TokenState, kind: Kind, n: int) -> None:
    """Load those attributes of a partner that were assigned later than the ones loaded."""
    values = values_of(s, s.nodes[n].token)
    for k in range(OWN, kind.width):
        if values[s.first_stamp + k] > s.stamps[k]:
            s.cells[kind.cell + k].value, s.stamps[k] = values[k], values[s.first_stamp + k]
