"""A token enters a place, leaves it, or is given back to it."""

from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.rules import write_place
from petrigsmp.engine.kernel.tokens.model import BY_KEYS
from petrigsmp.engine.kernel.tokens.pool import load, new_node, values_of
from petrigsmp.engine.kernel.tokens.queues import evaluate_keys, hide, offer, reconsider, set_keys
from petrigsmp.engine.kernel.tokens.service import wait_in
from petrigsmp.engine.kernel.tokens.state import ENTERED, HIDDEN, TokenState
from petrigsmp.jit import cold, inline, kernel


@cold
def _take_keys(s: TokenState, t: int, place: int) -> None:
    store = s.stores[place]
    if store.keys < store.keys_end:
        load(s, s.kinds[store.kind], t)
        evaluate_keys(s, store.keys, store.keys_end, values_of(s, t) + s.n_attributes)


@kernel
def enter_place(s: TokenState, t: int, place: int) -> None:
    token, holding, store, values = s.tokens[t], s.holdings[place], s.stores[place], values_of(s, t)
    s.entries += 1
    token.place, token.serial, values[ENTERED] = place, s.entries, s.now
    token.older, token.newer = holding.newest, 0
    s.tokens[holding.newest].newer, holding.newest = t, t
    if store.key_column != NONE:
        values[s.n_attributes] = values[store.key_column]
    elif store.keys < store.keys_end:
        _take_keys(s, t, place)
    for i in range(store.inputs, store.inputs_end):
        n, q = new_node(s), s.inputs_by_place[i]
        node, arc = s.nodes[n], s.inputs[q]
        node.token, node.queue, node.next, token.nodes = t, q, token.nodes, n
        node.group = node.batch = 0
        if arc.is_plain:
            node.key, node.serial = values[s.n_attributes] if arc.order == BY_KEYS else 0.0, token.serial
            wait_in(s, s.queues[q], n)
        else:
            _rank_and_offer(s, n)


@cold
def _rank_and_offer(s: TokenState, n: int) -> None:
    s.nodes[n].state = HIDDEN
    set_keys(s, n)
    offer(s, n)


@inline
def leave_place(s: TokenState, t: int) -> None:
    token = s.tokens[t]
    while token.nodes:
        n = token.nodes
        if s.nodes[n].state != HIDDEN:
            hide(s, n)
        token.nodes, s.nodes[n].next, s.free_node = s.nodes[n].next, s.free_node, n
    s.tokens[token.older].newer, s.tokens[token.newer].older = token.newer, token.older
    if token.newer == 0:
        s.holdings[token.place].newest = token.older
    token.place = NONE


@cold
def return_to_place(s: TokenState, t: int) -> None:
    _take_keys(s, t, s.tokens[t].place)
    n = s.tokens[t].nodes
    while n:
        reconsider(s, n)
        n = s.nodes[n].next


@inline
def change_count(s: TokenState, place: int, gain: int) -> None:
    """Change the count of a place that is not yet among this firing's changes, and list it there."""
    write_place(s, place, s.cells[place].value + gain, s.n_changes)
    s.n_changes += 1


@kernel
def change_count_again(s: TokenState, place: int, gain: int) -> None:
    """Like `change_count`, for a firing that may come to a place several times."""
    if s.holdings[place].changed > s.firings:
        s.cells[place].value += gain
    else:
        s.holdings[place].changed = s.firings + 1
        change_count(s, place, gain)
