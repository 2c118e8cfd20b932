"""Bringing the clocks of an event with token inputs into line, and spending the one that fires."""

from petrigsmp.engine.kernel.clocks.calendar import plan_by_clocks, unschedule
from petrigsmp.engine.kernel.clocks.instants import next_is_now, take_rounding
from petrigsmp.engine.kernel.clocks.pool import free_clock
from petrigsmp.engine.kernel.clocks.servers import (
    accepts,
    adapt_all,
    delay_changed,
    discard_clocks,
    interrupt,
    is_scheduled,
    reschedule,
    set_speed,
    spend_clock,
    start_one,
    station_of,
    stop_clock,
)
from petrigsmp.engine.kernel.clocks.ties import set_due, tie_weight
from petrigsmp.engine.kernel.evaluate import evaluate
from petrigsmp.engine.kernel.loop import run_out
from petrigsmp.engine.kernel.model import IMMEDIATE, NONE
from petrigsmp.engine.kernel.rules import detail_of, is_enabled
from petrigsmp.engine.kernel.sampling.streams import exponential
from petrigsmp.engine.kernel.state import MOST_CLOCKS, Station
from petrigsmp.engine.kernel.tokens.heaps import precedes
from petrigsmp.engine.kernel.tokens.joins import regroup, regroup_changed
from petrigsmp.engine.kernel.tokens.model import Handling
from petrigsmp.engine.kernel.tokens.pool import load_leader, load_node, load_row
from petrigsmp.engine.kernel.tokens.queues import displace, first_related, rescan
from petrigsmp.engine.kernel.tokens.service import (
    close_instant,
    hold_first,
    leave_service,
    pick,
    resample,
    retune,
    start_clock,
)
from petrigsmp.engine.kernel.tokens.state import TAKEN, TokenState
from petrigsmp.engine.kernel.tokens.steady import ends_alone, fill_servers
from petrigsmp.engine.kernel.visits import visit_other, walk
from petrigsmp.jit import cold, inherited, inline, kernel, overrides
from petrigsmp.jit.intrinsics import floor, truncated, unlikely

_visit_other, _run_out, _spend_clock = inherited(visit_other), inherited(run_out), inherited(spend_clock)
_discard_clocks, _accepts, _tie_weight = inherited(discard_clocks), inherited(accepts), inherited(tie_weight)
_walk = inherited(walk)


@overrides(walk)
@inline
def walk_to_target(s: TokenState, fired: int) -> int:
    """If only the readers of one place are concerned, none but the event that fired can come up twice."""
    if fired == NONE or not s.handlings[fired].is_alone or s.n_changes > s.handlings[fired].single + 1:
        return _walk(s, fired)
    s.woken[0], count = fired, 1
    if s.n_changes > s.handlings[fired].single:
        place = s.changes[s.n_changes - 1].cell
        for i in range(s.first_reader[place], s.first_reader[place + 1]):
            s.woken[count] = s.readers[i]
            count += s.readers[i] != fired
    return count


@overrides(visit_other)
@inline
def visit_with_tokens(s: TokenState, e: int) -> None:
    h = s.handlings[e]
    queue = s.queues[h.inputs]
    may_overtake = unlikely(queue.at == s.now) and queue.fresh != 0 and queue.waiting != 0
    if not h.steady or may_overtake or not fill_servers(s, e, h, queue):
        _visit(s, e)


@cold
def _visit(s: TokenState, e: int) -> None:
    h = s.handlings[e]
    if not (h.has_clocks or (h.inputs < h.inputs_end and s.events[e].kind == IMMEDIATE)):
        _visit_other(s, e)
        return
    enabled = is_enabled(s, e)
    if enabled and h.rescans:
        rescan(s, e)
    if unlikely(h.joined > 0):
        regroup_changed(s, h.inputs)
    s.event = e
    if h.has_clocks:
        _serve(s, e, enabled)
    else:
        enabled = enabled and (s.queues[h.inputs].waiting != 0 if h.single else _most_clocks(s, e, 1.0) > 0)
        set_due(s, e, 1 if enabled else 0)


@cold
def _most_clocks(s: TokenState, e: int, most: float) -> int:
    """Return how many clocks the tokens that an event sees are enough for. A join may have fewer."""
    h = s.handlings[e]
    for q in range(h.inputs + max(h.joined, 1), h.inputs_end):
        count = evaluate(s, s.inputs[q].count)
        if count:
            most = min(most, floor(s.queues[q].n_waiting / count))
    queue = s.queues[h.inputs]
    if h.joined:
        return truncated(most) if queue.waiting or queue.n_serving else 0
    count = evaluate(s, s.inputs[h.inputs].count)
    if count == 0:
        return truncated(min(most, 1.0))
    return truncated(min(most, floor((queue.n_waiting + queue.n_serving * h.batch) / count)))


@inline
def _serve(s: TokenState, e: int, enabled: bool) -> None:
    h = s.handlings[e]
    station, queue, wanted = s.stations[h.station], s.queues[h.inputs], 0
    if enabled:
        most = min(evaluate(s, detail_of(s, e).clocks), 1.0 * MOST_CLOCKS)
        wanted = truncated(most) if h.single else _most_clocks(s, e, most)
    if h.overtakes:
        close_instant(s, h, queue)
    is_full = station.running == wanted or (station.running < wanted and queue.waiting == 0)
    if h.calm and is_full and not (queue.stale or queue.fresh) and is_scheduled(s, e, station):
        return
    station_of(s, e)
    while station.running > wanted:
        _displace_last(s, e, station)
    if wanted and (station.running or queue.waiting or not h.single):
        s.event = e
        set_speed(s, e, station)
        if unlikely(h.mixed or queue.stale):
            _renew_all(s, e, station)
        elif not h.reads and delay_changed(s, e):
            adapt_all(s, e, station)
        while queue.waiting:
            if station.running < wanted:
                _start_first(s, e, station)
            elif not (h.overtakes and _overtakes(s, e)):
                break
        if unlikely(station.running == 0 and not h.joined and not h.single):
            _start_without_token(s, e, station)
    queue.stale = False
    if not is_scheduled(s, e, station):
        reschedule(s, e, station)


@inline
def _start_first(s: TokenState, e: int, station: Station) -> None:
    h = s.handlings[e]
    n = pick(s, s.queues[h.inputs])
    s.event = e
    start_clock(s, e, station, n)
    for _ in range(h.batch - 1):
        hold_first(s, n)
    if unlikely(h.joined > 0):
        s.groups[s.nodes[n].group].offer = 0
        regroup(s, s.nodes[n].group)


@cold
def _start_without_token(s: TokenState, e: int, station: Station) -> None:
    """An input of multiplicity 0 enables its event all the same."""
    kind = s.kinds[s.handlings[e].kind]
    load_row(s, kind, kind.defaults)
    start_one(s, e, station)
    tenure = s.tenures[station.youngest]
    tenure.node, tenure.event, tenure.started = 0, e, s.now
    tenure.pace, tenure.age, tenure.life = 1.0, 0.0, s.clocks[station.youngest].life


@kernel
def _last_serving(s: TokenState, q: int) -> int:
    queue = s.queues[q]
    if queue.fresh and queue.serving:
        return queue.fresh if precedes(s, queue.serving, queue.fresh) else queue.serving
    return queue.fresh + queue.serving


@cold
def _displace_last(s: TokenState, e: int, station: Station) -> None:
    n = _last_serving(s, s.handlings[e].inputs)
    n = n if n else s.tenures[station.youngest].node
    if n:
        displace(s, n)
    else:
        interrupt(s, e, station, station.youngest)


@inline
def _overtakes(s: TokenState, e: int) -> bool:
    """Displace a token for the first that waits, if the order and the rule of preemption say so."""
    h = s.handlings[e]
    first, last = s.queues[h.inputs].waiting, s.queues[h.inputs].fresh
    if h.preempts:
        load_leader(s, first)
        s.event = e
        if evaluate(s, h.preempt) != 0:
            last = _last_serving(s, h.inputs)
    if last == 0 or not precedes(s, first, last):
        return False
    displace(s, last)
    return True


@cold
def _renew_all(s: TokenState, e: int, station: Station) -> None:
    c, stale = station.youngest, s.queues[s.handlings[e].inputs].stale
    for _ in range(station.running):
        older = s.clocks[c].older
        if stale:
            resample(s, e, station, c)
        else:
            retune(s, e, station, c)
        c = older


@overrides(discard_clocks)
def resample_tokens(s: TokenState, e: int) -> None:
    """The tokens keep their turn, and get new clocks at the visit that follows."""
    if s.handlings[e].has_clocks:
        s.queues[s.handlings[e].inputs].stale = True
    else:
        _discard_clocks(s, e)


@inline
def _spend(s: TokenState, h: Handling, station: Station, c: int) -> None:
    n = s.fired_node = s.tenures[c].node
    s.fired_clock, s.started = s.clocks[c].serial, s.tenures[c].started
    stop_clock(s, station, c)
    free_clock(s, c)
    if n:
        leave_service(s, h, n)
        s.nodes[n].state = TAKEN


@overrides(spend_clock)
def spend_token_clock(s: TokenState, e: int) -> None:
    if s.handlings[e].has_clocks:
        station = station_of(s, e)
        _spend(s, s.handlings[e], station, station.due_clocks.first)
    else:
        _spend_clock(s, e)


@overrides(run_out)
def run_out_alone(s: TokenState, e: int) -> int:
    """Fire a token's clock at once if nothing can tie with it, without its going among the due events."""
    h = s.handlings[e]
    if not h.has_clocks or detail_of(s, e).thinned or s.flowing:
        return _run_out(s, e)
    station = s.stations[h.station]
    if station.atomic and _may_tie(s, e, h, station):
        return _run_out(s, e)
    _spend(s, h, station, station.waiting.first)
    return e


@cold
def _may_tie(s: TokenState, e: int, h: Handling, station: Station) -> bool:
    """Open the instant at which an atomic clock ends, and tell whether another may end in it too."""
    if station.running > 1 and not (h.steady and not h.weighs and ends_alone(s, station)):
        return True
    take_rounding(s, e)
    unschedule(s, e)
    plan_by_clocks(s)
    if next_is_now(s):
        return True
    s.event = e
    if station.running > 1 and _tie_weight(s, e, 1) > 0:
        exponential(s.choices[e])  # as in the race that one of several would else go through
    return False


@overrides(accepts)
def accepts_for_token(s: TokenState, e: int, c: int, age: float) -> bool:
    if s.handlings[e].has_clocks and s.tenures[c].node:
        load_leader(s, s.tenures[c].node)
    return _accepts(s, e, c, age)


@overrides(tie_weight)
def weigh_tokens(s: TokenState, e: int, clocks: int) -> float:
    h = s.handlings[e]
    if not h.weighs:
        return _tie_weight(s, e, clocks)
    if not h.has_clocks:
        return _weight_of(s, e, s.queues[h.inputs].waiting)
    c, total = station_of(s, e).youngest, 0.0
    while c:
        if s.clocks[c].due:
            total += _weight_of(s, e, s.tenures[c].node)
        c = s.clocks[c].older
    return total


@cold
def _weight_of(s: TokenState, e: int, leader: int) -> float:
    h = s.handlings[e]
    related = first_related(s, e, leader) if h.relates and not h.joined else 0
    for q in range(h.inputs + max(h.joined, 1), h.inputs_end):
        n = related if related and q == h.inputs + h.other else s.queues[q].waiting
        if n:
            load_node(s, n)
    if leader:
        load_leader(s, leader)
    s.event = e
    return _tie_weight(s, e, 1)
