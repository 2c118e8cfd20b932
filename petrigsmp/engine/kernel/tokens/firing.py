"""A firing that moves tokens. All its expressions are evaluated before the marking changes."""

import math

from petrigsmp.engine.kernel.clocks.timetables import timetable_row
from petrigsmp.engine.kernel.evaluate import evaluate
from petrigsmp.engine.kernel.loop import fire_outcome, pick_case
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.requests import ask
from petrigsmp.engine.kernel.rules import apply_outcome
from petrigsmp.engine.kernel.statistics.tallies import tally_firing
from petrigsmp.engine.kernel.tokens.model import Handling, Transfer
from petrigsmp.engine.kernel.tokens.moves import move_all, move_one
from petrigsmp.engine.kernel.tokens.places import change_count_again
from petrigsmp.engine.kernel.tokens.pool import load, load_row, make_token, values_of
from petrigsmp.engine.kernel.tokens.state import BAD_COPIES, NAN_ATTRIBUTE, Taken, TokenState
from petrigsmp.engine.kernel.tokens.taking import take_one, take_tokens
from petrigsmp.engine.kernel.tokens.totals import has_totals, publish
from petrigsmp.jit import cold, inherited, inline, inlined, overrides
from petrigsmp.jit.intrinsics import truncated, unlikely

_fire_outcome, _tally_firing = inherited(fire_outcome), inherited(tally_firing)
_tally_in_line, _make_token = inlined(tally_firing), inlined(make_token)
_SEVERAL = -2  # in place of a target


@overrides(tally_firing)
@inline
def tally_unless_taking(s: TokenState, e: int) -> None:
    """The tallies of an event that takes tokens wait until those are loaded."""
    if s.handlings[e].inputs == s.handlings[e].inputs_end:
        _tally_firing(s, e)


@overrides(fire_outcome)
@inline
def fire_with_tokens(s: TokenState, e: int) -> int:
    h = s.handlings[e]
    if h.moves_one and not s.moves_in_full:
        # Each of the two gets code of its own, with no test of that inside.
        return _fire_one(s, e, h, True) if h.single else _fire_one(s, e, h, False)
    return _fire_several(s, e, h) if h.n_kinds else _fire_outcome(s, e)


@inline
def _fire_one(s: TokenState, e: int, h: Handling, takes: bool) -> int:
    """Fire as `_fire_several` would, with no lists for as long as there is only one token."""
    t, source, kind, transfer = 0, NONE, s.kinds[h.kind], s.transfers[h.transfers]
    if takes:
        t = take_one(s, h)
        source = s.tokens[t].place
        load(s, kind, t)
        if s.tallying:
            _tally_in_line(s, e)
    elif h.reads_new:
        load_row(s, kind, _new_row(s, e, transfer))
    case = NONE
    if h.has_cases:
        case = pick_case(s, e)
        transfer = s.transfers[h.transfers + case]
    if transfer.is_direct:
        position = truncated(evaluate(s, transfer.position)) if transfer.is_routed else 0
        target = s.targets[transfer.targets + position]
    else:
        target = _plan_target(s, transfer)
        if target == _SEVERAL:
            s.taken[0].first, s.taken[0].count, s.taken[0].made, s.tokens[t].next = t, takes, False, 0
            _carry_out(s, e, h, case)
            return case
    if not takes and target != NONE:
        t = _make_token(s, kind, _new_row(s, e, transfer))
    if takes or target != NONE:
        _assign_to(s, transfer, t)
    s.n_changes = 0
    if h.shifts_others:
        apply_outcome(s, e, max(case, 0))
    if takes or target != NONE:
        move_one(s, t, takes, source, target)
    return case


@cold
def _plan_target(s: TokenState, transfer: Transfer) -> int:
    """Plan the outputs, and return the place that gets a token: NONE if none does, or _SEVERAL."""
    copies, target = 0, NONE
    for i in range(_plan_outputs(s, transfer, 0)):
        plan = s.planned[i]
        copies, target = copies + plan.count, plan.place if plan.count else target
    return target if copies <= 1 else _SEVERAL


@cold
def _fire_several(s: TokenState, e: int, h: Handling) -> int:
    take_tokens(s, e)
    s.event = e
    for j in range(h.n_kinds - 1, -1, -1):
        _load_each(s, e, j, s.transfers[h.transfers + j])
    case, planned = pick_case(s, e) if h.has_cases else NONE, 0
    for j in range(h.n_kinds):
        planned = _plan_outputs(s, s.transfers[h.transfers + max(case, 0) * h.n_kinds + j], planned)
    _carry_out(s, e, h, case)
    return case


@cold
def _carry_out(s: TokenState, e: int, h: Handling, case: int) -> None:
    """Bring the tokens of `s.taken`, or new ones, to the outputs of `s.planned`."""
    transfers, planned = s.transfers + (h.transfers + max(case, 0) * h.n_kinds), 0
    for j in range(h.n_kinds):
        planned = _supply(s, e, j, transfers[j], planned)
    for j in range(h.n_kinds):
        _assign(s, transfers[j], s.taken[j], j == 0 and h.joined > 0)
    apply_outcome(s, e, max(case, 0))
    for j in range(h.n_kinds):
        t = 0 if s.taken[j].made else s.taken[j].first
        while t:
            change_count_again(s, s.tokens[t].place, -1)
            t = s.tokens[t].next
    for i in range(planned):
        if s.planned[i].count:
            change_count_again(s, s.planned[i].place, s.planned[i].count)
    planned = 0
    for j in range(h.n_kinds):
        move_all(s, transfers[j], s.taken[j], planned, j == 0 and h.joined > 0)
        planned += transfers[j].outputs_end - transfers[j].outputs
    for i in range(s.n_changes if s.n_token_totals else 0):
        if has_totals(s, s.changes[i].cell):
            publish(s, s.changes[i].cell, False)


@inline
def _new_row(s: TokenState, e: int, transfer: Transfer) -> int:
    """Return the row of `given` that a token is made from."""
    return s.kinds[transfer.kind].defaults if transfer.rows == NONE else transfer.rows + timetable_row(s, e)


@inline
def _load_each(s: TokenState, e: int, j: int, transfer: Transfer) -> None:
    """Load the tokens that are taken, so that the first is left loaded. A join is one token.

    Each token of the first input is tallied, beside the first of the others.
    """
    t, kind = s.taken[j].first, s.kinds[transfer.kind]
    if t == 0:
        load_row(s, kind, _new_row(s, e, transfer))
    while t:
        load(s, kind, t)
        if j == 0 and s.tallying:
            _tally_firing(s, e)
        t = 0 if j == 0 and s.handlings[e].joined else s.tokens[t].next


@inline
def _plan_outputs(s: TokenState, transfer: Transfer, planned: int) -> int:
    """Add the outputs of one type to the so many of `s.planned`, and return how many there are then."""
    for i in range(transfer.outputs, transfer.outputs_end):
        output, plan, planned = s.outputs[i], s.planned[planned], planned + 1
        plan.count = truncated(evaluate(s, output.count))
        position = truncated(evaluate(s, output.position)) if plan.count else 0
        plan.place = s.targets[output.targets + position]
    return planned


@inline
def _supply(s: TokenState, e: int, j: int, transfer: Transfer, planned: int) -> int:
    """Check what the outputs of one type are to get, and make the tokens if none was taken."""
    taken, most = s.taken[j], 0
    units = 1 if j == 0 and s.handlings[e].joined else taken.count
    for _ in range(transfer.outputs, transfer.outputs_end):
        plan, planned = s.planned[planned], planned + 1
        most = max(most, plan.count)
        if unlikely(units > 1 and plan.count != 0 and plan.count != units):
            s.scratch[0] = units
            ask(s, BAD_COPIES, plan.place, 1.0 * plan.count)
    if taken.count == 0:
        taken.made, taken.count = True, most
        for _ in range(most):
            t = make_token(s, s.kinds[transfer.kind], _new_row(s, e, transfer))
            s.tokens[t].next, taken.first = taken.first, t
    return planned


@inline
def _assign(s: TokenState, transfer: Transfer, taken: Taken, is_join: bool) -> None:
    """Set each token's attributes from its old ones, and turn the list round so that the first is first."""
    t = taken.first
    if not is_join:
        taken.first = 0
    while t:
        if taken.count > 1 and transfer.assignments < transfer.assignments_end:
            load(s, s.kinds[transfer.kind], t)
        _assign_to(s, transfer, t)
        if is_join:
            break
        s.tokens[t].next, taken.first, t = taken.first, t, s.tokens[t].next


@inline
def _assign_to(s: TokenState, transfer: Transfer, t: int) -> None:
    for i in range(transfer.assignments, transfer.assignments_end):
        assignment = s.assignments[i]  # which reads the cells, and so the old values
        column, value = (
            assignment.column,
            evaluate(s, assignment.value) + s.cells[assignment.plus].value + 0.0,
        )
        if unlikely(math.isnan(value)):
            ask(s, NAN_ATTRIBUTE, transfer.kind, 1.0 * column)
        values_of(s, t)[column] = value
        if unlikely(s.most_slots > 0):
            values_of(s, t)[s.first_stamp + column] = s.firings + 1
