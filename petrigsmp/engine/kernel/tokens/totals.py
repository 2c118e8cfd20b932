"""Sums, minima and maxima over the tokens of a place, kept up to date as tokens come and go."""

import math

from petrigsmp.engine.kernel.compensated_sums import add
from petrigsmp.engine.kernel.evaluate import evaluate
from petrigsmp.engine.kernel.rules import write
from petrigsmp.engine.kernel.tokens.heaps import insert, remove
from petrigsmp.engine.kernel.tokens.model import MIN, SUM
from petrigsmp.engine.kernel.tokens.pool import load, new_node
from petrigsmp.engine.kernel.tokens.state import TokenState
from petrigsmp.jit import cold, inline, kernel


@cold
def count_token(s: TokenState, place: int, t: int, sign: float) -> None:
    """Add a token's terms to its place's totals, or take them out. The cells wait for `publish`."""
    store = s.stores[place]
    load(s, s.kinds[store.kind], t)
    while s.terms_of[t]:
        n = s.terms_of[t]
        running = s.running_totals[s.nodes[n].queue]
        running.heap = remove(s, running.heap, n, False)
        s.terms_of[t], s.nodes[n].next, s.free_node = s.nodes[n].next, s.free_node, n
    for i in range(store.totals, store.totals_end):
        total, running = s.token_totals[i], s.running_totals[i]
        if total.operation == SUM:
            term = evaluate(s, total.term)
            running.high, running.low = add(running.high, running.low, sign * term)
            running.stale |= sign < 0 and not abs(term) < math.inf
        elif sign > 0:
            _enter_heap(s, i, t, evaluate(s, total.term))


@kernel
def _enter_heap(s: TokenState, i: int, t: int, term: float) -> None:
    """Put a term into the heap of a min or max. One that is NaN comes first."""
    n = new_node(s)
    node, running = s.nodes[n], s.running_totals[i]
    node.token, node.queue, node.next, s.terms_of[t] = t, i, s.terms_of[t], n
    node.key, node.serial = term if s.token_totals[i].operation == MIN else -term, 1
    if math.isnan(term):
        node.key, node.serial = -math.inf, 0
    for k in range(s.n_keys - 1):
        s.more_keys[n * (s.n_keys - 1) + k] = 0.0
    running.heap = insert(s, running.heap, n, False)


@kernel
def _extreme(s: TokenState, i: int) -> float:
    n = s.running_totals[i].heap
    least = math.inf if n == 0 else s.nodes[n].key if s.nodes[n].serial else math.nan
    return least if s.token_totals[i].operation == MIN else -least


@cold
def publish(s: TokenState, place: int, anew: bool) -> None:
    """Write a place's totals to their cells, counting all its tokens if differences do not give them."""
    store = s.stores[place]
    for i in range(store.totals, store.totals_end):
        anew |= s.running_totals[i].stale or s.holdings[place].newest == 0
    if anew:
        for i in range(store.totals, store.totals_end):
            running = s.running_totals[i]
            running.high, running.low, running.stale = 0.0, 0.0, False
        t = s.holdings[place].newest
        while t:
            count_token(s, place, t, 1.0)
            t = s.tokens[t].older
    for i in range(store.totals, store.totals_end):
        value = s.running_totals[i].high if s.token_totals[i].operation == SUM else _extreme(s, i)
        write(s, s.cells[s.token_totals[i].cell], value)


@cold
def forget_terms(s: TokenState) -> None:
    """Empty the heaps of all minima and maxima."""
    for t in range(1, s.n_tokens):
        while s.terms_of[t]:
            n = s.terms_of[t]
            s.terms_of[t], s.nodes[n].next, s.free_node = s.nodes[n].next, s.free_node, n
    for i in range(s.n_token_totals):
        s.running_totals[i].heap = 0


@cold
def count_all(s: TokenState) -> None:
    forget_terms(s)
    for i in range(s.n_token_totals):
        if i == s.stores[s.token_totals[i].place].totals:
            publish(s, s.token_totals[i].place, True)


@inline
def has_totals(s: TokenState, place: int) -> bool:
    return s.stores[place].totals < s.stores[place].totals_end
