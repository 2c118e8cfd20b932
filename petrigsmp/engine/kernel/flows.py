"""The kernel's side of flows. `engine/flows` moves the places, and says when an EXTERNAL event is due."""

from petrigsmp.engine.kernel.clocks.calendar import plan_by_clocks
from petrigsmp.engine.kernel.clocks.ties import set_due
from petrigsmp.engine.kernel.clocks.timers import timer_due
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.rules import is_enabled
from petrigsmp.engine.kernel.sampling.streams import exponential
from petrigsmp.engine.kernel.state import DUE, IDLE, RUNNING, SPENT, State
from petrigsmp.engine.kernel.statistics.probes import refresh
from petrigsmp.jit import cold, kernel
from petrigsmp.jit.entry_calls import call_entry

MOVE = -1  # what the flows are to do; else, from which of their triggers on to look for one that is due


@kernel
def visit_external(s: State, e: int) -> None:
    """Note whether an event is enabled. If it was due, the flows look at it again."""
    timer = s.timers[e]
    set_due(s, e, 0)
    if not is_enabled(s, e):
        timer.status = IDLE
        return
    if timer.status not in (RUNNING, DUE):
        timer.rate = 1.0 * (timer.status == SPENT)
        timer.set_at, timer.set_low, timer.budget = s.now, s.now_low, exponential(timer.stream)
    timer.status = RUNNING


@cold
def gather_external(s: State) -> None:
    """Add the EXTERNAL events that are due now to the others."""
    found = call_entry(s.flow_entry, s.flows, 0, 0.0)
    while found != NONE:
        timer_due(s, s.event)
        found = call_entry(s.flow_entry, s.flows, found + 1, 0.0)


@cold
def flow_towards(s: State, landmark: float) -> bool:
    """Move time on with the flows, and tell whether it has got to the landmark or to the next firing."""
    plan_by_clocks(s)
    arrived = call_entry(s.flow_entry, s.flows, MOVE, landmark)
    s.event = NONE
    for i in range(s.n_probes):
        if s.probes[i].total == NONE:
            refresh(s, s.probes[i])
    return arrived != 0
