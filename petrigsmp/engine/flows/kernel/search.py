"""The next stretch: a piece, cut short at the first event that falls due along it.

Stretches depend on the firings alone, never on the samples or on where a run is cut, and so does the path.
A Crossing's timer has a `rate` of 1 from its firing until it stops holding.
"""

import math

from petrigsmp.engine.flows.kernel.crossings import met_between, next_flip
from petrigsmp.engine.flows.kernel.curves import holds_at, value_at
from petrigsmp.engine.flows.kernel.integrals import time_to_spend
from petrigsmp.engine.flows.kernel.pieces import next_piece
from petrigsmp.engine.flows.kernel.rates import begin_piece
from petrigsmp.engine.flows.kernel.state import BAD_CONDITION, BAD_FLOW, BAD_HAZARD, FlowState, Trigger
from petrigsmp.engine.flows.kernel.times import end_of_instant, just_before, local, look_ahead
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.state import RUNNING, State
from petrigsmp.jit import inline, kernel


@kernel
def next_stretch(f: FlowState, s: State, next_firing: float) -> None:
    """Make the stretch that starts at the present."""
    stretch, start = f.stretch, f.epoch.at
    rests, stretch.exists = stretch.exists and f.piece.at_rest, False
    for row in range(f.n_places):
        f.values[row] = s.cells[f.places[row].cell].value
    followed = next_piece(f, start, end_of_instant(f, next_firing), rests)
    for i in range(f.n_triggers):
        trigger = f.triggers[i]
        timer = s.timers[trigger.event]
        trigger.running, trigger.met, trigger.clears = followed and timer.status == RUNNING, False, math.inf
        trigger.budget, trigger.spent_by, trigger.grazes = timer.budget, math.nan, math.inf
    stretch.trigger, stretch.problem = NONE, 0
    if followed:
        _search(f, s, next_firing)
    else:
        begin_piece(f, start, start, 1)
        stretch.end, stretch.problem = start, BAD_FLOW
    stretch.exists = True


@inline
def count_age_of(f: FlowState, s: State, hazard: Trigger) -> None:
    f.born = local(f, s.timers[hazard.event].set_at, s.timers[hazard.event].set_low)


@kernel
def _search(f: FlowState, s: State, next_firing: float) -> None:
    piece, stretch = f.piece, f.stretch
    # A crossing just past the end may belong to an instant at the end.
    stretch.end = piece.end + min(look_ahead(f, piece.end), 1e-3 * (piece.end - piece.start))
    for i in range(f.n_triggers):
        trigger, f.undefined = f.triggers[i], False
        if not trigger.running:
            continue
        if trigger.is_hazard:
            count_age_of(f, s, trigger)
            time = time_to_spend(f, trigger, piece.start, min(stretch.end, piece.end, next_firing))
            f.born = 0.0
        else:
            f.grazed = math.inf
            time = _crosses(f, trigger, s.timers[trigger.event].rate != 0)
            trigger.grazes = f.grazed
        # A problem gives way to an event of the same instant, which may put it right.
        if (end_of_instant(f, time) if f.undefined and stretch.trigger != NONE else time) <= stretch.end:
            stretch.end, stretch.trigger = time, i
            stretch.problem = (BAD_HAZARD if trigger.is_hazard else BAD_CONDITION) if f.undefined else 0
    if stretch.trigger == NONE:
        stretch.end = piece.end
    elif not (stretch.problem or f.triggers[stretch.trigger].is_hazard):
        _gather_ties(f)


@kernel
def _crosses(f: FlowState, trigger: Trigger, has_fired: bool) -> float:
    gap, start, end = f.curves[trigger.curve], f.piece.start, f.stretch.end
    if f.reads_time:
        trigger.widest = max(trigger.widest, abs(value_at(f, gap, start)))
    if has_fired:
        # It may have fired a little before its time, or have held for that instant alone.
        start = min(max(start, trigger.met_at), end)
        if holds_at(f, gap, start):
            start = next_flip(f, gap, start, end)
            if f.undefined or f.touched or start == math.inf:
                trigger.clears = math.inf if f.undefined else start
                return start
        trigger.clears = start
    return next_flip(f, gap, start, end)


@kernel
def _gather_ties(f: FlowState) -> None:
    """Let a stretch that ends at a crossing go on to the last one of that instant."""
    stretch = f.stretch
    early, late = max(just_before(stretch.end), f.piece.start), end_of_instant(f, stretch.end)
    f.triggers[stretch.trigger].met = True
    for i in range(f.n_triggers):
        trigger = f.triggers[i]
        if trigger.running and not (trigger.is_hazard or trigger.met):
            time = met_between(f, f.curves[trigger.curve], early, late)
            if time < math.inf:
                trigger.met, stretch.end = True, max(stretch.end, time)
