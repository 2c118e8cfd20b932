"""Starting and branching a run with tokens, and the entry of such runs."""

import math

from petrigsmp.engine.kernel.clocks.general import redraw
from petrigsmp.engine.kernel.clocks.servers import redraw_station, reschedule, station_of
from petrigsmp.engine.kernel.evaluate import run_program
from petrigsmp.engine.kernel.loop import advance, main_loop
from petrigsmp.engine.kernel.main import dispatch
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.start import branching, marking_set
from petrigsmp.engine.kernel.statistics.probes import start_probes
from petrigsmp.engine.kernel.tokens import firing, visits  # noqa: F401  (they override the loop's hooks)
from petrigsmp.engine.kernel.tokens.joins import rehash
from petrigsmp.engine.kernel.tokens.model import RANDOM
from petrigsmp.engine.kernel.tokens.places import enter_place
from petrigsmp.engine.kernel.tokens.pool import make_token
from petrigsmp.engine.kernel.tokens.records import note_arrival, record_move
from petrigsmp.engine.kernel.tokens.service import redraw_running, start_waiting, stop_waiting
from petrigsmp.engine.kernel.tokens.state import HIDDEN, WAITING, TokenState
from petrigsmp.engine.kernel.tokens.totals import count_all, forget_terms
from petrigsmp.jit import entry, inherited, inline, inlined, overrides
from petrigsmp.jit.intrinsics import truncated

_start_probes, _redraw_station = inherited(start_probes), inherited(redraw_station)
_run_program = inlined(run_program)


@overrides(marking_set)
def make_initial_tokens(s: TokenState) -> None:
    forget_terms(s)  # of the run before
    s.n_tokens = s.n_nodes = s.n_groups = 1
    s.free_token = s.free_node = s.free_group = s.entries = s.n_moves = 0
    s.next_id = s.started = 0.0
    if s.most_slots:
        rehash(s)
    for q in range(s.n_inputs):
        queue = s.queues[q]
        queue.waiting = queue.n_waiting = queue.n_serving = queue.serving = queue.fresh = queue.changed = 0
        queue.at = queue.at_low = queue.race = queue.picked = 0.0
        if s.handlings[s.inputs[q].event].steady:
            station = s.stations[s.handlings[s.inputs[q].event].station]
            station.speed, station.keeps_time = 1.0, True
    for line in range(s.n_token_lines):
        s.passages[line].was_in = s.passages[line].stays = False
    for place in range(s.n_places):
        store = s.stores[place]
        s.holdings[place].newest = s.holdings[place].changed = 0
        for k in range(0 if store.kind == NONE else truncated(s.cells[place].value)):
            kind = s.kinds[store.kind]
            t = make_token(s, kind, kind.defaults if store.rows == NONE else store.rows + k)
            if s.tracing:
                record_move(s, t, store.kind, NONE, place, True, False)
            note_arrival(s, t, place)
            enter_place(s, t, place)
    count_all(s)


@overrides(start_probes)
def start_probes_of_tokens(s: TokenState, first: int) -> None:
    count_all(s)  # a new stop condition may have brought totals of its own
    _start_probes(s, first)


@overrides(redraw_station)
def redraw_token_clocks(s: TokenState, e: int) -> None:
    if not s.handlings[e].paced:
        _redraw_station(s, e)
        return
    station = station_of(s, e)
    c = station.youngest
    for _ in range(station.running):
        older = s.clocks[c].older
        if not s.clocks[c].due:
            redraw_running(s, e, station, c)
        c = older
    reschedule(s, e, station)


@overrides(branching)
def redraw_tokens(s: TokenState) -> None:
    """Draw anew the clocks that are suspended, and the keys of the tokens that wait in a random order."""
    for t in range(1, s.n_tokens):
        token = s.tokens[t]
        c, n = token.suspended, token.nodes
        while c:
            s.event = s.tenures[c].event
            redraw(s, s.event, c, s.clocks[c].age)
            c = s.clocks[c].younger
        while n:
            node = s.nodes[n]
            if s.inputs[node.queue].order == RANDOM and node.state in (WAITING, HIDDEN):
                is_waiting = node.state == WAITING
                if is_waiting:
                    stop_waiting(s, n)
                node.key = -math.inf
                if is_waiting:
                    s.queues[node.queue].race = s.queues[node.queue].picked
                    start_waiting(s, n)
            n = node.next


@overrides(run_program)
@inline
def run_program_in_line(s: TokenState, start: int) -> float:
    """Where tokens have identity most firings run programs, so the call is worth sparing."""
    return _run_program(s, start)


@overrides(advance)
def advance_by_clocks(s: TokenState) -> int:
    """Leave out the loop of the direct method, which tokens never use."""
    s.alert = True
    return main_loop(s, False)


@entry
def token_command(s: TokenState, action: int, index: int, value: float) -> int:
    """Simulate nets whose tokens have identity."""
    return dispatch(s, action, index, value)
