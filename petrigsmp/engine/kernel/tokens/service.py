"""A token's clock: starting it, interrupting it, and following changes of its delay or pace."""

import math

from petrigsmp.engine.kernel.clocks.general import abandon_attempt, adapt, redraw, set_clock
from petrigsmp.engine.kernel.clocks.pool import free_clock
from petrigsmp.engine.kernel.clocks.servers import (
    age_of,
    link_clock,
    numbered_clock,
    station_of,
    stop_clock,
    wait_for,
)
from petrigsmp.engine.kernel.evaluate import arguments_of, evaluate
from petrigsmp.engine.kernel.model import DISCARD, NONE, REPEAT
from petrigsmp.engine.kernel.rules import detail_of
from petrigsmp.engine.kernel.sampling.streams import exponential
from petrigsmp.engine.kernel.state import Station
from petrigsmp.engine.kernel.tokens.heaps import insert, meld, remove, remove_root
from petrigsmp.engine.kernel.tokens.model import RANDOM, Handling
from petrigsmp.engine.kernel.tokens.pool import load_leader
from petrigsmp.engine.kernel.tokens.state import HELD, SERVING, WAITING, Queue, TokenState
from petrigsmp.jit import cold, inline, kernel
from petrigsmp.jit.intrinsics import unlikely


@inline
def _halt(s: TokenState, h: Handling, station: Station, c: int) -> float:
    """Take a clock out of its station, and return its age."""
    age = age_of(s, station, c)
    stop_clock(s, station, c)
    if h.paced:
        tenure = s.tenures[c]
        s.clocks[c].life = tenure.life
        return min(tenure.age + age * tenure.pace, tenure.life)
    return age


@inline
def _run(s: TokenState, h: Handling, station: Station, c: int, age: float) -> None:
    if h.paced:
        tenure, clock = s.tenures[c], s.clocks[c]
        tenure.age, tenure.life = age, clock.life
        clock.life, age = max(clock.life - age, 0.0) / tenure.pace if tenure.pace > 0 else math.inf, 0.0
    link_clock(s, station, c)
    wait_for(s, station, c, age)


@inline
def _adapted(s: TokenState, e: int, c: int, age: float) -> float:
    if s.clocks[c].adapts:
        arguments_of(s, s.clocks[c].law)
    return adapt(s, e, c, age)


@cold
def retune(s: TokenState, e: int, station: Station, c: int) -> None:
    """Bring a running clock under its token's attributes and the marking."""
    h = s.handlings[e]
    s.event = e
    if s.tenures[c].node:
        load_leader(s, s.tenures[c].node)
    age = _adapted(s, e, c, _halt(s, h, station, c))
    if h.paced:
        s.tenures[c].pace = evaluate(s, h.pace)
    _run(s, h, station, c, age)


@cold
def redraw_running(s: TokenState, e: int, station: Station, c: int) -> None:
    age = _halt(s, s.handlings[e], station, c)
    redraw(s, e, c, age)
    _run(s, s.handlings[e], station, c, age)


@cold
def resample(s: TokenState, e: int, station: Station, c: int) -> None:
    """Give a token a new clock in place of its running one."""
    h, n, started, serial = s.handlings[e], s.tenures[c].node, s.tenures[c].started, s.clocks[c].serial
    stop_clock(s, station, c)
    free_clock(s, c)
    if n:
        load_leader(s, n)
    c = set_clock(s, e)
    s.tenures[c].event = e
    s.tenures[c].node, s.tenures[c].started, s.clocks[c].serial, s.nodes[n].clock = n, started, serial, c
    s.tenures[c].pace = evaluate(s, h.pace)
    _run(s, h, station, c, 0.0)


@kernel
def _resumed(s: TokenState, e: int, t: int) -> int:
    """Take this event's suspended clock from a token, if it has one."""
    c, before = s.tokens[t].suspended, 0
    while c and s.tenures[c].event != e:
        c, before = s.clocks[c].younger, c
    if c and before:
        s.clocks[before].younger = s.clocks[c].younger
    elif c:
        s.tokens[t].suspended = s.clocks[c].younger
    return c


@inline
def new_token_clock(s: TokenState, e: int, station: Station) -> int:
    c = numbered_clock(s, e, station)
    s.tenures[c].event, s.tenures[c].started = e, s.now
    return c


@inline
def start_clock(s: TokenState, e: int, station: Station, n: int) -> None:
    """Give a clock to a node that is in no heap."""
    h, node = s.handlings[e], s.nodes[n]
    if h.reads:
        load_leader(s, n)
    c = _resumed(s, e, node.token) if s.tokens[node.token].suspended else 0
    if c:
        age = _adapted(s, e, c, s.clocks[c].age)
    else:
        c, age = new_token_clock(s, e, station), 0.0
    s.tenures[c].node, node.clock = n, c
    if h.paced:
        s.tenures[c].pace = evaluate(s, h.pace)
    _run(s, h, station, c, age)
    enter_service(s, h, n, h.overtakes)


@inline
def enter_service(s: TokenState, h: Handling, n: int, fresh: bool) -> None:
    if s.nodes[n].group:
        s.groups[s.nodes[n].group].serving += 1
    count_in_service(s, h, s.queues[h.inputs], n, fresh)


@inline
def count_in_service(s: TokenState, h: Handling, queue: Queue, n: int, fresh: bool) -> None:
    s.nodes[n].state, s.nodes[n].instant = SERVING, queue.instant if fresh else NONE
    queue.n_serving += 1
    if fresh:
        queue.fresh = insert(s, queue.fresh, n, True)
    elif h.ranked:
        queue.serving = insert(s, queue.serving, n, True)


@inline
def leave_service(s: TokenState, h: Handling, n: int) -> None:
    queue = s.queues[h.inputs]
    queue.n_serving -= 1
    if h.ranked or unlikely(queue.at == s.now):  # else the fresh ones are forgotten before they are looked at
        _leave_heap(s, h, queue, n)


@cold
def _leave_heap(s: TokenState, h: Handling, queue: Queue, n: int) -> None:
    node = s.nodes[n]
    if node.group:  # a join is always ranked
        s.groups[node.group].serving -= 1
    if h.overtakes:
        close_instant(s, h, queue)
    if node.instant == queue.instant:
        queue.fresh = remove(s, queue.fresh, n, True)
    elif h.ranked:
        queue.serving = remove(s, queue.serving, n, True)


@inline
def close_instant(s: TokenState, h: Handling, queue: Queue) -> None:
    """From a later instant on, an arrival no longer displaces the clocks that have been started."""
    if queue.at != s.now or queue.at_low != s.now_low:
        queue.at, queue.at_low, queue.race = s.now, s.now_low, queue.picked
        if h.ranked:
            queue.serving = meld(s, queue.serving, queue.fresh, True)
        queue.fresh, queue.instant = 0, queue.instant + 1


@kernel
def start_waiting(s: TokenState, n: int) -> None:
    """Put a node among those that its event can give a clock to, or take."""
    q = s.nodes[n].queue
    if unlikely(s.inputs[q].order == RANDOM):
        _draw_key(s, n)
    wait_in(s, s.queues[q], n)


@inline
def wait_in(s: TokenState, queue: Queue, n: int) -> None:
    s.nodes[n].state, queue.waiting = WAITING, insert(s, queue.waiting, n, False)
    queue.n_waiting += 1


@inline
def take_first(s: TokenState, queue: Queue) -> int:
    """Take the first node out of those that wait, and return it."""
    n = queue.waiting
    queue.waiting = remove_root(s, n, False)
    queue.n_waiting -= 1
    return n


@inline
def stop_waiting(s: TokenState, n: int) -> None:
    queue = s.queues[s.nodes[n].queue]
    queue.waiting = remove(s, queue.waiting, n, False)
    queue.n_waiting -= 1


@cold
def _draw_key(s: TokenState, n: int) -> None:
    """Enter a node into an exponential race. Whoever joins or leaves, each next winner is uniform."""
    node = s.nodes[n]
    e, queue = s.inputs[node.queue].event, s.queues[node.queue]
    close_instant(s, s.handlings[e], queue)
    if not node.key > queue.race:  # else its pick at this instant was taken back, and its key still stands
        node.key = queue.race + exponential(s.choices[e])


@cold
def interrupt_token(s: TokenState, n: int) -> None:
    """Stop a node's clock, and do with that what the event's memory says. The node is then in no heap."""
    node = s.nodes[n]
    e, c = s.inputs[node.queue].event, node.clock
    h, memory = s.handlings[e], detail_of(s, e).memory
    age = _halt(s, h, station_of(s, e), c)
    leave_service(s, h, n)
    release_batch(s, n)
    if memory == DISCARD or (age == 0 and s.tenures[c].started == s.now):
        free_clock(s, c)
        return
    if memory == REPEAT:
        abandon_attempt(s, c, age)
        age = 0.0
    token = s.tokens[node.token]
    s.clocks[c].age, s.clocks[c].younger, token.suspended = age, token.suspended, c


@kernel
def hold_first(s: TokenState, n: int) -> None:
    """Put the first token that waits into the batch of a node with a clock."""
    first = pick(s, s.queues[s.nodes[n].queue])
    s.nodes[first].state, s.nodes[first].clock = HELD, n
    s.nodes[n].batch = insert(s, s.nodes[n].batch, first, False)


@inline
def pick(s: TokenState, queue: Queue) -> int:
    """Like `take_first`, in an order that may be random."""
    n = take_first(s, queue)
    queue.picked = max(queue.picked, s.nodes[n].key)
    return n


@kernel
def release_batch(s: TokenState, n: int) -> None:
    node = s.nodes[n]
    while node.batch:
        held, node.batch = node.batch, remove_root(s, node.batch, False)
        start_waiting(s, held)
