"""The main loop. The numbered steps are those of Haas's sample-path generation algorithm."""

from petrigsmp.engine.kernel.clocks.due import open_instant
from petrigsmp.engine.kernel.clocks.servers import spend_alone, spend_clock
from petrigsmp.engine.kernel.clocks.ties import set_due, winner
from petrigsmp.engine.kernel.direct_method import renew_ahead
from petrigsmp.engine.kernel.model import GENERAL, JOINT, NONE
from petrigsmp.engine.kernel.pauses import must_pause, pause
from petrigsmp.engine.kernel.rules import apply_outcome, apply_shifts, detail_of, weigh_cases
from petrigsmp.engine.kernel.sampling.streams import uniform
from petrigsmp.engine.kernel.state import GOING, SPENT, State
from petrigsmp.engine.kernel.statistics.probes import update_probes
from petrigsmp.engine.kernel.statistics.tallies import tally_firing
from petrigsmp.engine.kernel.statistics.trace import record_firing
from petrigsmp.engine.kernel.visits import visit_affected
from petrigsmp.jit import cold, inline, kernel
from petrigsmp.jit.intrinsics import unlikely


@cold
def advance(s: State) -> int:
    """Go on from step 1, which is `start.begin`, until there is a reason to stop, and return that."""
    s.alert = True
    # Each method gets a loop of its own, with no test of the method inside.
    return main_loop(s, True) if s.direct else main_loop(s, False)


@inline
def main_loop(s: State, direct: bool) -> int:
    while True:
        if unlikely(must_pause(s)):
            reason = pause(s)
            if reason != GOING:
                return reason
        e = _trigger(s, direct)  # step 2: the holding time, and the event that ends it
        if unlikely(e == NONE):
            continue
        renewed = direct and renew_ahead(s, e)
        case = _fire(s, e)  # step 3: the next marking
        if s.watching:
            _observe(s, e, case)
        visit_affected(s, e, direct, renewed)  # steps 4 to 6: new, old and cancelled clocks


@inline
def _trigger(s: State, direct: bool) -> int:
    """Move time on to the next firing, spend its clock and return its event: NONE if thinning rejects it."""
    if s.n_due:
        return take_due(s)
    e = s.next_event
    s.now = s.next_time
    if direct and not unlikely(not s.events[e].memoryless):
        s.now_low = s.next_low
    else:
        s.now_low = s.timers[e].low
        if s.events[e].queues:
            return run_out(s, e)
        s.timers[e].status = SPENT
    return e


@inline
def run_out(s: State, e: int) -> int:
    """Like `_trigger`, for a clock that fires by way of the due events if it can tie."""
    if detail_of(s, e).fires_alone and not s.flowing:
        spend_alone(s, e)
        return e
    open_instant(s, e)
    return take_due(s) if s.n_due else NONE


@cold
def take_due(s: State) -> int:
    """Pick the due event that fires, and spend its clock or those of its members."""
    e = winner(s)
    if s.events[e].kind != JOINT:
        _spend(s, e)
        return e
    for i in range(detail_of(s, e).relatives, detail_of(s, e).relatives_end):
        _spend(s, s.relatives[i])
        s.counts[s.relatives[i]] += 1
    return e


@kernel
def _spend(s: State, e: int) -> None:
    set_due(s, e, 0)
    if s.events[e].kind == GENERAL:
        spend_clock(s, e)
    elif s.has_calendar:
        s.timers[e].status = SPENT


@inline
def _fire(s: State, e: int) -> int:
    """Change the marking, and return the case that was picked, if the event has any."""
    event, case = s.events[e], NONE
    s.event = s.fired = e
    if unlikely(s.tallying) and s.first_tally[e] < s.first_tally[e + 1]:
        tally_firing(s, e)
    if event.only_shifts:
        apply_shifts(s, event.shifts, event.shifts_end)
    else:
        case = fire_outcome(s, e)
    s.counts[e] += 1
    s.firings += 1
    return case


@cold
def fire_outcome(s: State, e: int) -> int:
    case = pick_case(s, e) if detail_of(s, e).has_cases else NONE
    apply_outcome(s, e, max(case, 0))
    return case


@kernel
def pick_case(s: State, e: int) -> int:
    detail = detail_of(s, e)
    if detail.decides and s.choice >= 0:
        picked, s.choice = s.choice, NONE
        return picked
    left, picked = weigh_cases(s, e) * uniform(s.choices[e]), 0
    for case in range(detail.outcomes_end - detail.outcomes):
        if s.scratch[case] > 0 and left >= 0:
            picked = case
            left -= s.scratch[case]
    return picked


@inline
def _observe(s: State, e: int, case: int) -> None:
    if s.tracing:
        record_firing(s, e, case)
    if s.n_probes:
        update_probes(s)
