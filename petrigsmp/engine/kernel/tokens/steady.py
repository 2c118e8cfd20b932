"""The short way to serve, for a *steady* event: fixed servers of speed 1, which its tokens alone keep busy.

The work of such a station is the time itself, so a clock ends its life after the time at which it started.
All else is kept as in `service`, which takes over for a token that is overtaken, interrupted or resumed.
"""

from petrigsmp.engine.kernel.clocks.heaps import second_key
from petrigsmp.engine.kernel.clocks.servers import is_scheduled, run_from_now, schedule_first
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
from petrigsmp.jit import inline
from petrigsmp.jit.intrinsics import unlikely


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
        schedule_first(s, e, station)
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
    s.tenures[c].node, s.nodes[n].clock = n, c
    run_from_now(s, station, c)
