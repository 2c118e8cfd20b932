"""The short way to serve, for a *steady* event: fixed servers of speed 1, which its tokens alone keep busy.

The work of such a station is the time itself, so a clock ends its life after the time at which it started.
All else is kept as in `service`, which takes over for a token that is overtaken, interrupted or resumed.
"""

import math

from petrigsmp.engine.kernel.clocks.calendar import schedule, unschedule
from petrigsmp.engine.kernel.clocks.heaps import heap_insert, second_key
from petrigsmp.engine.kernel.clocks.servers import is_scheduled, link_clock, reschedule, station_of, wait_for
from petrigsmp.engine.kernel.compensated_sums import add_roughly
from petrigsmp.engine.kernel.state import SAME_INSTANT, Station
from petrigsmp.engine.kernel.tokens.model import Handling
from petrigsmp.engine.kernel.tokens.pool import load
from petrigsmp.engine.kernel.tokens.service import (
    close_instant,
    count_in_service,
    new_token_clock,
    take_first,
)
from petrigsmp.engine.kernel.tokens.state import Queue, TokenState
from petrigsmp.jit import cold, inherited, inline, overrides
from petrigsmp.jit.intrinsics import unlikely

_station_of = inherited(station_of)


@overrides(station_of)
@cold
def station_with_tokens(s: TokenState, e: int) -> Station:
    h = s.handlings[e]
    if not h.steady:
        return _station_of(s, e)
    _read_work(s, s.stations[h.station])
    return s.stations[h.station]


@inline
def _read_work(s: TokenState, station: Station) -> None:
    station.work, station.work_low, station.at, station.at_low = s.now, s.now_low, s.now, s.now_low


@inline
def ends_alone(s: TokenState, station: Station) -> bool:
    """Tell whether the second of several clocks ends well after the present."""
    return second_key(s, station.waiting) > s.now * (1 + 2 * SAME_INSTANT)


@inline
def fill_servers(s: TokenState, e: int, h: Handling, queue: Queue) -> bool:
    """Give the free servers to the first tokens. Tell whether that was all, or the general way must go on."""
    station = s.stations[h.station]
    while queue.waiting and queue.n_serving < s.cells[h.servers].value:
        if unlikely(s.tokens[s.nodes[queue.waiting].token].suspended != 0):
            return False
        _start_first(s, e, h, queue, station)
    if not is_scheduled(s, e, station):
        _schedule_earliest(s, e, station)
    return True


@inline
def _start_first(s: TokenState, e: int, h: Handling, queue: Queue, station: Station) -> None:
    n = take_first(s, queue)
    if h.overtakes:
        close_instant(s, h, queue)
    count_in_service(s, h, queue, n, h.overtakes)
    if h.reads:
        load(s, s.kinds[h.kind], s.nodes[n].token)
    s.event = e
    c = new_token_clock(s, e, station)
    clock = s.clocks[c]
    s.tenures[c].node, s.nodes[n].clock = n, c
    _read_work(s, station)
    link_clock(s, station, c)
    if station.atomic:
        wait_for(s, station, c, 0.0)
    else:
        clock.born, clock.born_low, clock.due = s.now, s.now_low, False
        end, end_low = add_roughly(s.now, s.now_low, clock.life)
        heap_insert(s, station.waiting, c, end, end_low)


@inline
def _schedule_earliest(s: TokenState, e: int, station: Station) -> None:
    if station.atomic or unlikely(station.due | s.rivals[e].position != 0):
        _read_work(s, station)
        reschedule(s, e, station)
        return
    station.scheduled = station.waiting.first
    clock = s.clocks[station.scheduled]
    if station.scheduled and clock.life < math.inf:
        when, s.timers[e].low = add_roughly(clock.born, clock.born_low, clock.life)
        schedule(s, e, when)
    else:
        unschedule(s, e)
