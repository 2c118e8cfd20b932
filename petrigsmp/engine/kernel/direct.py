"""The direct method: the next firing of a Markov net from the rates alone (Haas, section 6).

The rates are the leaves of a tree of sums with a wide root. A sum is always added up anew from its
children, so that it cannot drift.
"""

import math

from petrigsmp.engine.jit import Table, inline, kernel
from petrigsmp.engine.jit.intrinsics import select, unlikely
from petrigsmp.engine.kernel.requests import BAD_RATE, ask
from petrigsmp.engine.kernel.state import State
from petrigsmp.engine.kernel.streams import exponential, uniform

_ROOT, _BRANCH = 16, 8  # the children of node k start at _ROOT + _BRANCH * k


def sums_shape(n_events: int) -> tuple[int, int]:
    """Return the index of the first leaf, and the length of the table."""
    first, width = 0, _ROOT
    while width < n_events:
        first, width = first + width, width * _BRANCH
    return first, first + n_events + _ROOT


@kernel
def clear_sums(s: State) -> None:
    for node in range(s.first_leaf + s.n_events):
        s.sums[node] = 0.0


@inline
def set_rate(s: State, e: int, rate: float) -> None:
    sums, node = s.sums, s.first_leaf + e
    sums[node] = rate
    while node >= _ROOT:
        x = sums + (node & -_BRANCH)
        node = (node - _ROOT) >> 3
        sums[node] = ((x[0] + x[1]) + (x[2] + x[3])) + ((x[4] + x[5]) + (x[6] + x[7]))


@inline
def _locate(rates: Table[float], width: int, target: float) -> tuple[int, float]:
    """Return the child whose share holds the target, or `width` if none does, and the target within it."""
    child, below, running = 0, 0.0, 0.0
    for i in range(width):
        running += rates[i]
        passed = running <= target
        child += passed
        below = select(passed, running, below)
    return child, target - below


@inline
def _pick(s: State, total: float) -> int:
    """Return an event in proportion to its rate, or -1 if rounding let the draw fall past the last."""
    node, target = _locate(s.sums, _ROOT, uniform(s.stream) * total)
    if unlikely(node == _ROOT):
        return -1
    while node < s.first_leaf:
        node = _ROOT + _BRANCH * node
        child, target = _locate(s.sums + node, _BRANCH, target)
        if unlikely(child == _BRANCH):
            return -1
        node += child
    return node - s.first_leaf


@inline
def plan_by_rates(s: State) -> None:
    """Draw the next timed firing."""
    total = 0.0
    for i in range(_ROOT):
        total += s.sums[i]
    if unlikely(not (total > 0) & (total < math.inf)):
        if total > 0:
            ask(s, BAD_RATE, -1, total)
        s.next_time = math.inf
        return
    s.next_time = s.now + exponential(s.stream) / total
    e = _pick(s, total)
    while unlikely(e < 0):
        e = _pick(s, total)
    s.next_event = e
