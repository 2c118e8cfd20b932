"""Which tokens an input sees, and in what order."""

import math

from petrigsmp.engine.kernel.clocks.servers import station_of
from petrigsmp.engine.kernel.evaluate import evaluate
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.requests import ask
from petrigsmp.engine.kernel.rules import is_enabled
from petrigsmp.engine.kernel.tokens.heaps import insert, precedes, remove
from petrigsmp.engine.kernel.tokens.joins import (
    join_group,
    key_of,
    leave_group,
    note_change,
    regroup,
    wait_in_group,
)
from petrigsmp.engine.kernel.tokens.model import BY_KEYS, LIFO, RANDOM
from petrigsmp.engine.kernel.tokens.pool import load_node, node_in, values_of
from petrigsmp.engine.kernel.tokens.service import (
    close_instant,
    enter_service,
    hold_first,
    interrupt_token,
    leave_service,
    retune,
    start_waiting,
    stop_waiting,
)
from petrigsmp.engine.kernel.tokens.state import HELD, HIDDEN, NAN_ORDER, SERVING, WAITING, TokenState
from petrigsmp.jit import Table, cold, inline, kernel
from petrigsmp.jit.intrinsics import unlikely


@inline
def set_keys(s: TokenState, n: int) -> None:
    """Give a node its place in the order. If that is the event's own, the token is loaded."""
    node = s.nodes[n]
    arc, more = s.inputs[node.queue], s.n_keys - 1
    serial = s.tokens[node.token].serial
    node.key, node.serial = (
        -math.inf if arc.order == RANDOM else 0.0,
        -serial if arc.order == LIFO else serial,
    )
    count = arc.keys_end - arc.keys
    if arc.order == BY_KEYS and arc.keys == NONE:
        count = s.stores[arc.place].keys_end - s.stores[arc.place].keys
        keys = values_of(s, node.token) + s.n_attributes
    else:
        keys = s.pending
        if count:
            load_node(s, n)
            evaluate_keys(s, arc.keys, arc.keys_end, keys)
    if count:
        node.key = keys[0]
    for k in range(more):
        s.more_keys[n * more + k] = keys[k + 1] if k + 1 < count else 0.0


@kernel
def evaluate_keys(s: TokenState, start: int, end: int, keys: Table[float]) -> None:
    for k in range(end - start):
        keys[k] = evaluate(s, s.key_operands[start + k])
        if unlikely(math.isnan(keys[k])):
            ask(s, NAN_ORDER, NONE, 0.0)


@kernel
def _passes(s: TokenState, n: int) -> bool:
    arc = s.inputs[s.nodes[n].queue]
    if not arc.filtered:
        return True
    load_node(s, n)
    s.event = arc.event
    return evaluate(s, arc.filter) != 0


@inline
def _show(s: TokenState, n: int) -> None:
    if unlikely(s.inputs[s.nodes[n].queue].slot != NONE):
        join_group(s, n)
    else:
        start_waiting(s, n)


@inline
def offer(s: TokenState, n: int) -> None:
    """Let an input see a hidden node if it passes. One that takes the marking to decide waits for a visit."""
    arc = s.inputs[s.nodes[n].queue]
    if not arc.filtered or (not arc.mixed and _passes(s, n)):
        _show(s, n)


@cold
def hide(s: TokenState, n: int) -> None:
    """Take a node out of its queue, whatever it does there."""
    node = s.nodes[n]
    if node.state == WAITING:
        stop_waiting(s, n)
    elif node.state == SERVING:
        interrupt_token(s, n)
    elif node.state == HELD:
        _leave_batch(s, n)
    if unlikely(node.group != 0):
        leave_group(s, n)
    node.state = HIDDEN


@cold
def _leave_batch(s: TokenState, n: int) -> None:
    leader = s.nodes[n].clock
    s.nodes[leader].batch = remove(s, s.nodes[leader].batch, n, False)
    if s.queues[s.nodes[n].queue].waiting:
        hold_first(s, leader)
    else:
        displace(s, leader)


@cold
def displace(s: TokenState, n: int) -> None:
    """Interrupt a node's clock, and let it wait again."""
    interrupt_token(s, n)
    if s.nodes[n].group:
        wait_in_group(s, n)
        regroup(s, s.nodes[n].group)
    else:
        start_waiting(s, n)


@cold
def reconsider(s: TokenState, n: int) -> None:
    """Look again at the node of a token that was given back to its place. It keeps its clock if it can."""
    node = s.nodes[n]
    arc = s.inputs[node.queue]
    e, h = arc.event, s.handlings[arc.event]
    stays = (node.state == SERVING or node.state == HELD) and (arc.mixed or _passes(s, n))
    if not stays or (node.group != 0 and key_of(s, n) != s.groups[node.group].key):
        hide(s, n)
        set_keys(s, n)
        offer(s, n)
        return
    if node.state == HELD:
        leader = s.nodes[node.clock]
        leader.batch = remove(s, leader.batch, n, False)
        set_keys(s, n)
        leader.batch = insert(s, leader.batch, n, False)
        return
    if arc.order != RANDOM:
        queue = s.queues[node.queue]
        if h.overtakes:
            close_instant(s, h, queue)
        leave_service(s, h, n)
        set_keys(s, n)
        enter_service(s, h, n, node.instant == queue.instant)
    if h.retunes and not h.mixed and is_enabled(s, e):
        retune(s, e, station_of(s, e), node.clock)
    if node.group:
        note_change(s, node.group)


@cold
def rescan(s: TokenState, e: int) -> None:
    """Decide anew which tokens an enabled event sees. The leading input may need the others, so is last."""
    h = s.handlings[e]
    for q in range(h.inputs_end - 1, h.inputs - 1, -1):
        t = s.holdings[s.inputs[q].place].newest if s.inputs[q].mixed else 0
        while t:
            n = node_in(s, t, q)
            is_paired = q != h.inputs or h.joined > 0 or not h.relates
            is_seen = _passes(s, n) and (is_paired or first_related(s, e, n) != 0)
            if is_seen and s.nodes[n].state == HIDDEN:
                _show(s, n)
            elif not is_seen:
                hide(s, n)
            elif s.nodes[n].group and h.relates:
                note_change(s, s.nodes[n].group)
            t = s.tokens[t].older
            s.work_to_tick -= 8


@cold
def first_related(s: TokenState, e: int, leader: int) -> int:
    """Return the first node of the other input that the guard allows beside a leading one, or 0."""
    h = s.handlings[e]
    q, first = h.inputs + h.other, 0
    load_node(s, leader)
    t, s.event = s.holdings[s.inputs[q].place].newest, e
    while t:
        n = node_in(s, t, q)
        if s.nodes[n].state == WAITING and (first == 0 or precedes(s, n, first)):
            load_node(s, n)
            if evaluate(s, h.relation) != 0:
                first = n
        t = s.tokens[t].older
        s.work_to_tick -= 4
    return first
