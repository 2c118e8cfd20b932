"""The kernel's side of flows. The host moves the flowing places, and says when an EXTERNAL event is due."""

import math

from petrigsmp.engine.kernel.clocks.calendar import plan_by_clocks
from petrigsmp.engine.kernel.clocks.ties import set_due
from petrigsmp.engine.kernel.clocks.timers import timer_due
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.requests import FLOW_DUE, FLOW_ON, ask
from petrigsmp.engine.kernel.rules import is_enabled
from petrigsmp.engine.kernel.sampling.streams import exponential
from petrigsmp.engine.kernel.state import DUE, IDLE, RUNNING, SPENT, State
from petrigsmp.engine.kernel.statistics.probes import refresh
from petrigsmp.jit import cold, kernel
from petrigsmp.jit.intrinsics import truncated

_WORK = 50_000


@kernel
def visit_external(s: State, e: int) -> None:
    """Note whether an event is enabled. If it was due, the host looks at it again."""
    timer = s.timers[e]
    set_due(s, e, 0)
    if not is_enabled(s, e):
        timer.status = IDLE
        return
    if timer.status not in (RUNNING, DUE):
        timer.rate = 1.0 * (timer.status == SPENT)
        timer.set_at, timer.budget = s.now, exponential(timer.stream)
    timer.status = RUNNING


@cold
def gather_external(s: State) -> None:
    """Add the EXTERNAL events that are due now to the others."""
    e = truncated(ask(s, FLOW_DUE, 0, 0.0))
    while e != NONE:
        timer_due(s, e)
        e = truncated(ask(s, FLOW_DUE, 0, 0.0))


@cold
def flow_towards(s: State, landmark: float) -> bool:
    """Move time on with the flows, and tell whether it has got to the landmark or to the next firing."""
    plan_by_clocks(s)
    reached = ask(s, FLOW_ON, 0, landmark)
    s.work_to_tick -= _WORK
    if s.now < reached < math.inf:
        low = s.timers[s.next_event].low if reached == s.next_time and s.next_event != NONE else 0.0
        s.now, s.now_low, s.time, s.event = reached, low, max(s.time, reached), NONE
        for i in range(s.n_probes):
            if s.probes[i].total == NONE:
                refresh(s, s.probes[i])
    return reached >= min(landmark, s.next_time)
