"""The start of an instant: the clocks that run out in it become due."""

from petrigsmp.engine.kernel.clocks.calendar import plan_by_clocks
from petrigsmp.engine.kernel.clocks.instants import next_is_now, take_rounding
from petrigsmp.engine.kernel.clocks.servers import clock_runs_out
from petrigsmp.engine.kernel.clocks.timers import timer_due
from petrigsmp.engine.kernel.flows import gather_external
from petrigsmp.engine.kernel.model import GENERAL
from petrigsmp.engine.kernel.state import State
from petrigsmp.jit import cold


@cold
def open_instant(s: State, first: int) -> None:
    """Make the clock that has run out due, with all that tie with it."""
    e, atomic = first, s.events[first].atomic
    if atomic:
        take_rounding(s, first)
    while True:
        if s.events[e].kind == GENERAL:
            clock_runs_out(s, e)
        else:
            timer_due(s, e)
        plan_by_clocks(s)
        e = s.next_event
        if not (atomic and next_is_now(s)):
            break
    if s.flowing:
        gather_external(s)
