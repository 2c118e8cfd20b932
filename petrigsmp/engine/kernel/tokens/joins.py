"""Joins: the tokens of several inputs are gathered by their key, in a hash table of groups.

A group with partners for more of its leading tokens than have clocks offers the first of those to its
event's queue. So the event sees the tokens that have partners in their order, at O(log n) a step.
"""

import math

from petrigsmp.engine.kernel.clocks.servers import station_of
from petrigsmp.engine.kernel.evaluate import evaluate
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.requests import ask
from petrigsmp.engine.kernel.rules import is_enabled
from petrigsmp.engine.kernel.sampling.streams import derived_word
from petrigsmp.engine.kernel.tokens.heaps import insert, precedes, remove, remove_root
from petrigsmp.engine.kernel.tokens.pool import load_leader, load_node
from petrigsmp.engine.kernel.tokens.service import close_instant, interrupt_token, start_waiting, stop_waiting
from petrigsmp.engine.kernel.tokens.state import GROUPED, NAN_ORDER, TokenState
from petrigsmp.jit import Table, cold, i4, inline, kernel
from petrigsmp.jit.intrinsics import bits_of, signed, truncated, unsigned


@inline
def _bucket(s: TokenState, q: int, key: float) -> Table[i4]:
    return s.buckets + (signed(derived_word(unsigned(bits_of(key)), q + 1)) & (s.n_buckets - 1))


@cold
def rehash(s: TokenState) -> None:
    """Give the table as many buckets as there is room for nodes, which is a power of 2."""
    s.n_buckets = s.node_room
    for i in range(s.n_buckets):
        s.buckets[i] = 0
    for g in range(1, s.n_groups):
        if s.groups[g].queue != NONE:
            bucket = _bucket(s, s.groups[g].queue, s.groups[g].key)
            s.groups[g].next, bucket[0] = bucket[0], g


@kernel
def _group_of(s: TokenState, q: int, key: float) -> int:
    if s.n_buckets != s.node_room:
        rehash(s)
    bucket = _bucket(s, q, key)
    g = bucket[0]
    while g and (s.groups[g].key != key or s.groups[g].queue != q):
        g = s.groups[g].next
    if g:
        return g
    if s.free_group:
        g, s.free_group = s.free_group, s.groups[s.free_group].next
    else:
        g, s.n_groups = s.n_groups, s.n_groups + 1
    group = s.groups[g]
    group.key, group.queue, group.next, bucket[0] = key, q, bucket[0], g
    group.offer = group.serving = group.size = 0
    group.is_changed = False
    for j in range(g * s.most_slots, (g + 1) * s.most_slots):
        s.slots[j].heap = s.slots[j].count = 0
    return g


@kernel
def _free_group(s: TokenState, g: int) -> None:
    group = s.groups[g]
    bucket = _bucket(s, group.queue, group.key)
    if bucket[0] == g:
        bucket[0] = group.next
    else:
        before = bucket[0]
        while s.groups[before].next != g:
            before = s.groups[before].next
        s.groups[before].next = group.next
    group.queue, group.next, s.free_group = NONE, s.free_group, g


@kernel
def key_of(s: TokenState, n: int) -> float:
    load_node(s, n)
    s.event = s.inputs[s.nodes[n].queue].event
    key = evaluate(s, s.handlings[s.event].match) + 0.0
    if math.isnan(key):
        ask(s, NAN_ORDER, NONE, 0.0)
    return key


@kernel
def wait_in_group(s: TokenState, n: int) -> None:
    node = s.nodes[n]
    slot = s.slots[node.group * s.most_slots + s.inputs[node.queue].slot]
    node.state, slot.heap = GROUPED, insert(s, slot.heap, n, False)


@cold
def join_group(s: TokenState, n: int) -> None:
    q, place = s.nodes[n].queue, s.inputs[s.nodes[n].queue].slot
    g = s.nodes[n].group = _group_of(s, q - place, key_of(s, n))
    s.slots[g * s.most_slots + place].count += 1
    s.groups[g].size += 1
    wait_in_group(s, n)
    note_change(s, g)


@cold
def leave_group(s: TokenState, n: int) -> None:
    """Take a node out of its group. If it was offered or had a clock, it has already left that heap."""
    node = s.nodes[n]
    g, node.group = node.group, 0
    group, slot = s.groups[g], s.slots[g * s.most_slots + s.inputs[node.queue].slot]
    if node.state == GROUPED:
        slot.heap = remove(s, slot.heap, n, False)
    if group.offer == n:
        group.offer = 0
    slot.count -= 1
    group.size -= 1
    note_change(s, g)


@kernel
def note_change(s: TokenState, g: int) -> None:
    """List a group for its event's next visit. Until then a firing may be half done, and a partner away."""
    group = s.groups[g]
    if not group.is_changed:
        queue = s.queues[group.queue]
        group.is_changed, group.next_changed, queue.changed = True, queue.changed, g


@cold
def regroup_changed(s: TokenState, q: int) -> None:
    queue = s.queues[q]
    while queue.changed:
        g = queue.changed
        queue.changed, s.groups[g].is_changed = s.groups[g].next_changed, False
        if s.groups[g].size:
            regroup(s, g)
        else:
            _free_group(s, g)


@cold
def regroup(s: TokenState, g: int) -> None:
    """Bring a group's clocks and its offer into line with the tokens that it has."""
    group, leaders = s.groups[g], s.slots[g * s.most_slots]
    e = s.inputs[group.queue].event
    if group.offer:
        stop_waiting(s, group.offer)
        wait_in_group(s, group.offer)
        group.offer = 0
    sets = _sets(s, e, g) if leaders.count else 0
    while group.serving > sets or (group.serving == sets > 0 and _is_overtaken(s, e, g)):
        last = _last_serving(s, e, g)
        interrupt_token(s, last)
        wait_in_group(s, last)
    if group.serving < sets and leaders.heap:
        group.offer, leaders.heap = leaders.heap, remove_root(s, leaders.heap, False)
        start_waiting(s, group.offer)


@kernel
def _sets(s: TokenState, e: int, g: int) -> int:
    """Return how many firings a group has the tokens for."""
    h, slots = s.handlings[e], s.slots + g * s.most_slots
    is_served = not slots[0].heap or (h.relates and s.groups[g].serving > 0)
    load_leader(s, _last_serving(s, e, g) if is_served else slots[0].heap)
    s.event, sets = e, slots[0].count
    for j in range(h.joined):
        count = truncated(evaluate(s, s.inputs[h.inputs + j].count))
        if count:
            sets = min(sets, slots[j].count // count)
    if sets and h.relates and (not s.inputs[h.inputs].mixed or is_enabled(s, e)):
        return sets if evaluate(s, h.relation) != 0 else 0
    return sets


@kernel
def _last_serving(s: TokenState, e: int, g: int) -> int:
    c, last, left = station_of(s, e).youngest, 0, s.groups[g].serving
    while left:
        n = s.tenures[c].node
        if s.nodes[n].group == g:
            last, left = n if last == 0 or precedes(s, last, n) else last, left - 1
        c = s.clocks[c].older
    return last


@kernel
def _is_overtaken(s: TokenState, e: int, g: int) -> bool:
    """Tell whether a group's first waiting token takes the partners of one that has a clock."""
    h, first = s.handlings[e], s.slots[g * s.most_slots].heap
    if not (first and h.overtakes):
        return False
    last = _last_serving(s, e, g)
    if not precedes(s, first, last):
        return False
    load_leader(s, first)
    close_instant(s, h, s.queues[h.inputs])
    is_fresh = s.nodes[last].instant == s.queues[h.inputs].instant
    return is_fresh or (h.preempts and evaluate(s, h.preempt) != 0)
