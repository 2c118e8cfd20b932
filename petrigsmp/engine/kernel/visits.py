"""After a firing: finding the events that it affects, and bringing their clocks into line."""

import math

from petrigsmp.engine.kernel.clocks.calendar import plan_by_clocks
from petrigsmp.engine.kernel.clocks.servers import discard_clocks, visit_general
from petrigsmp.engine.kernel.clocks.ties import set_due, visit_joint
from petrigsmp.engine.kernel.clocks.timers import visit_rated, visit_timed
from petrigsmp.engine.kernel.clocks.timetables import visit_timetable
from petrigsmp.engine.kernel.direct_method import add_up, plan_by_rates, set_rate
from petrigsmp.engine.kernel.flows import visit_external
from petrigsmp.engine.kernel.model import GENERAL, IMMEDIATE, JOINT, NONE, TIMED, TIMETABLE
from petrigsmp.engine.kernel.prefetch import plan_ahead
from petrigsmp.engine.kernel.rules import detail_of, has_needs, is_enabled, rate_of
from petrigsmp.engine.kernel.sampling.streams import next_word
from petrigsmp.engine.kernel.state import State
from petrigsmp.jit import cold, inline, kernel
from petrigsmp.jit.intrinsics import unlikely

_WORK = 4


@inline
def visit(s: State, e: int, direct: bool) -> None:
    """Set, cancel or update an event's clocks, as the marking now requires."""
    event = s.events[e]
    if direct:
        if unlikely(not event.memoryless):
            _visit_without_rate(s, e)
        else:
            set_rate(s, e, rate_of(s, e))
    elif event.kind > TIMED:  # not a chain of equalities, which would become a table of jumps
        visit_other(s, e)
    elif event.kind == TIMED:
        visit_timed(s, e)
    else:
        visit_rated(s, e)


@cold
def _visit_without_rate(s: State, e: int) -> None:
    """Visit an immediate event or a switch under the direct method. A switch's clock is a landmark."""
    kind = s.events[e].kind
    if kind == TIMED:
        visit_timed(s, e)
    else:
        visit_other(s, e)
    if kind not in (IMMEDIATE, JOINT):
        s.landmark = -math.inf


@inline
def visit_other(s: State, e: int) -> None:
    event = s.events[e]
    if event.kind == GENERAL:
        visit_general(s, e)
    elif unlikely(event.kind != IMMEDIATE):
        _visit_uncommon(s, e)
    elif has_needs(s, event) | (s.rivals[e].position > 0):
        _visit_immediate(s, e)


@cold
def _visit_immediate(s: State, e: int) -> None:
    set_due(s, e, 1 if is_enabled(s, e) else 0)


@cold
def _visit_uncommon(s: State, e: int) -> None:
    kind = s.events[e].kind
    if kind == JOINT:
        visit_joint(s, e)
    elif kind == TIMETABLE:
        visit_timetable(s, e)
    else:
        visit_external(s, e)


@inline
def visit_affected(s: State, e: int, direct: bool, is_done: bool) -> None:
    """Visit an event that fired and those that its changes concern, and find the next timed firing."""
    event = s.events[e]
    affected, count = s.affected + event.affected, event.affected_end - event.affected
    if unlikely(count == 0):
        affected, count = s.woken, walk(s, e)
    if not is_done:
        for i in range(count):
            visit(s, affected[i], direct)
    s.visits += count
    s.work_to_tick -= _WORK * count
    plan(s, direct)


@cold
def visit_slowly(s: State, e: int) -> None:
    """Like `visit`, for callers outside the hot loop."""
    visit(s, e, s.direct)


@kernel
def visit_readers(s: State) -> None:
    """Visit the events that a change from outside concerns."""
    for i in range(walk(s, NONE)):
        visit_slowly(s, s.woken[i])


@inline
def plan(s: State, direct: bool) -> None:
    if unlikely(s.large):
        plan_ahead(s)
    elif direct:
        add_up(s)
        plan_by_rates(s, next_word(s.stream))
    else:
        plan_by_clocks(s)


@cold
def replan(s: State) -> None:
    """Like `plan`, for callers outside the hot loop."""
    plan(s, s.direct)


@inline
def _wake(s: State, e: int, count: int) -> int:
    s.woken[count] = e
    count += not s.is_woken[e]
    s.is_woken[e] = True
    return count


@cold
def walk(s: State, fired: int) -> int:
    """Follow the edges from the places that changed. List each event once in `s.woken`, and count them."""
    count = 0
    if fired != NONE:
        count = _wake(s, fired, count)
        if s.events[fired].kind == JOINT:
            for i in range(detail_of(s, fired).relatives, detail_of(s, fired).relatives_end):
                count = _wake(s, s.relatives[i], count)
        for i in range(s.n_resampled):
            discard_clocks(s, s.resampled[i])
            count = _wake(s, s.resampled[i], count)
    for change in range(s.n_changes):
        place = s.changes[change].cell
        for i in range(s.first_reader[place], s.first_reader[place + 1]):
            count = _wake(s, s.readers[i], count)
    for i in range(count):
        s.is_woken[s.woken[i]] = False
    return count
