"""Sums, minima and maxima over the tokens of a place, kept up to date as tokens come and go."""

import math

from petrigsmp.engine.kernel.compensated_sums import add
from petrigsmp.engine.kernel.evaluate import evaluate
from petrigsmp.engine.kernel.rules import write
from petrigsmp.engine.kernel.tokens.pool import load
from petrigsmp.engine.kernel.tokens.state import (
    MIN,
    SUM,
    TokenState,
)
from petrigsmp.jit import cold, inline


@cold
def count_token(s: TokenState, place: int, t: int, sign: float) -> None:
    """Add a token's terms to its place's totals, or take them out. The cells wait for `publish`."""
    store = s.stores[place]
    load(s, store.kind, t)
    for i in range(store.totals, store.totals_end):
        total, running = s.token_totals[i], s.running_totals[i]
        term = evaluate(s, total.term)
        if total.operation == SUM:
            running.high, running.low = add(running.high, running.low, sign * term)
            running.stale |= sign < 0 and not abs(term) < math.inf
        elif sign < 0:
            running.stale |= term == running.high or math.isnan(term)
        elif math.isnan(term) or (term < running.high if total.operation == MIN else term > running.high):
            running.high = term


@cold
def publish(s: TokenState, place: int, anew: bool) -> None:
    """Write a place's totals to their cells, counting all its tokens if differences do not give them."""
    store = s.stores[place]
    for i in range(store.totals, store.totals_end):
        anew |= s.running_totals[i].stale or s.holdings[place].newest == 0
    if anew:
        for i in range(store.totals, store.totals_end):
            running, operation = s.running_totals[i], s.token_totals[i].operation
            running.high = 0.0 if operation == SUM else math.inf if operation == MIN else -math.inf
            running.low, running.stale = 0.0, False
        t = s.holdings[place].newest
        while t:
            count_token(s, place, t, 1.0)
            t = s.tokens[t].older
    for i in range(store.totals, store.totals_end):
        write(s, s.cells[s.token_totals[i].cell], s.running_totals[i].high)


@cold
def count_all(s: TokenState) -> None:
    for i in range(s.n_token_totals):
        if i == s.stores[s.token_totals[i].place].totals:
            publish(s, s.token_totals[i].place, True)


@inline
def has_totals(s: TokenState, place: int) -> bool:
    return s.stores[place].totals < s.stores[place].totals_end
