"""A token enters a place, leaves it, or is given back to it."""

from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.rules import write_place
from petrigsmp.engine.kernel.tokens.model import BY_KEYS
from petrigsmp.engine.kernel.tokens.pool import load, new_node, values_of
from petrigsmp.engine.kernel.tokens.queues import evaluate_keys, hide, offer, reconsider, set_keys
from petrigsmp.engine.kernel.tokens.service import start_waiting
from petrigsmp.engine.kernel.tokens.state import ENTERED, HIDDEN, TokenState
from petrigsmp.engine.kernel.tokens.totals import count_token, has_totals
from petrigsmp.jit import cold, inline, kernel
from petrigsmp.jit.intrinsics import unlikely


@inline
def _take_keys(s: TokenState, t: int, place: int) -> None:
    store = s.stores[place]
    values = values_of(s, t)
    if store.computes_keys:
        load(s, store.kind, t)
        evaluate_keys(s, store.keys, store.keys_end, values + s.n_attributes)
    else:
        for k in range(store.keys_end - store.keys):
            values[s.n_attributes + k] = values[s.key_operands[store.keys + k] - s.kinds[store.kind].cell]
    if unlikely(has_totals(s, place)):
        count_token(s, place, t, 1.0)


@kernel
def enter_place(s: TokenState, t: int, place: int) -> None:
    token, holding, store = s.tokens[t], s.holdings[place], s.stores[place]
    s.entries += 1
    token.place, token.serial, values_of(s, t)[ENTERED] = place, s.entries, s.now
    token.older, token.newer = holding.newest, 0
    s.tokens[holding.newest].newer, holding.newest = t, t
    _take_keys(s, t, place)
    for i in range(store.inputs, store.inputs_end):
        n = new_node(s)
        node = s.nodes[n]
        node.token, node.queue, node.next, token.nodes = t, s.inputs_by_place[i], token.nodes, n
        node.state, node.group, node.batch = HIDDEN, 0, 0
        arc = s.inputs[node.queue]
        if arc.is_plain:
            node.key = values_of(s, t)[s.n_attributes] if arc.order == BY_KEYS else 0.0
            node.serial = token.serial
            start_waiting(s, n)
        else:
            _rank_and_offer(s, n)


@cold
def _rank_and_offer(s: TokenState, n: int) -> None:
    set_keys(s, n)
    offer(s, n)


@inline
def leave_place(s: TokenState, t: int) -> None:
    token = s.tokens[t]
    while token.nodes:
        n = token.nodes
        if s.nodes[n].state != HIDDEN:
            _hide(s, n)
        token.nodes, s.nodes[n].next, s.free_node = s.nodes[n].next, s.free_node, n
    s.tokens[token.older].newer, s.tokens[token.newer].older = token.newer, token.older
    if token.newer == 0:
        s.holdings[token.place].newest = token.older
    token.place = NONE


@cold
def _hide(s: TokenState, n: int) -> None:
    hide(s, n)


@cold
def return_to_place(s: TokenState, t: int) -> None:
    _take_keys(s, t, s.tokens[t].place)
    n = s.tokens[t].nodes
    while n:
        reconsider(s, n)
        n = s.nodes[n].next


@inline
def change_count(s: TokenState, place: int, gain: int) -> None:
    """Change a place's count, and list the place among this firing's changes even if it gains nothing."""
    if s.holdings[place].changed > s.firings:
        s.cells[place].value += gain
    else:
        s.holdings[place].changed = s.firings + 1
        write_place(s, place, s.cells[place].value + gain, s.n_changes)
        s.n_changes += 1
