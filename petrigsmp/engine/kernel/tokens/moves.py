"""The last part of a firing: its tokens leave their places, and they or their copies enter others."""

from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.tokens.model import Transfer
from petrigsmp.engine.kernel.tokens.places import change_count, enter_place, leave_place, return_to_place
from petrigsmp.engine.kernel.tokens.pool import copy_token, end_token, values_of
from petrigsmp.engine.kernel.tokens.records import (
    end_sojourn,
    line_set,
    note_arrival,
    note_passage,
    note_presence,
    record_move,
)
from petrigsmp.engine.kernel.tokens.state import ENTERED, Planned, Taken, TokenState
from petrigsmp.engine.kernel.tokens.totals import count_token, has_totals
from petrigsmp.jit import Table, cold, inline, inlined, kernel

_enter_place = inlined(enter_place)


@inline
def move_all(s: TokenState, transfer: Transfer, taken: Taken, planned: int, is_join: bool) -> None:
    plans, n_plans = s.planned + planned, transfer.outputs_end - transfer.outputs
    if is_join:
        _move(s, transfer.kind, taken.first, plans, n_plans, NONE)
        return
    t, number = taken.first, 0
    while t:
        following, s.tokens[t].next = s.tokens[t].next, 0
        _move(s, transfer.kind, t, plans, n_plans, number if taken.made or taken.count > 1 else NONE)
        t, number = following, number + 1


@inline
def move_one(s: TokenState, t: int, taken: bool, source: int, target: int) -> None:
    """Change the counts and do what `_move` does, for one token that goes to one place or none."""
    if taken and source == target:
        change_count(s, source, 0)
        return_to_place(s, t)
        return
    if s.n_token_lines and line_set(s, source) != line_set(s, target):
        note_passage(s, t, source, target)
    if taken:
        change_count(s, source, -1)
        leave_place(s, t)
    if taken and target == NONE:
        end_token(s, t)
    else:
        change_count(s, target, 1)
        _enter_place(s, t, target)


@cold
def _move(s: TokenState, kind: int, whole: int, plans: Table[Planned], n_plans: int, number: int) -> None:
    """Move a token, or the parts of a joined one, to the outputs.

    Token `number` of several goes once to each output that gets so many. A lone one (NONE) is copied.
    """
    origin = s.tokens[whole].place
    for i in range(n_plans):
        plans[i].kept = 0
    t, leads = whole, True
    while t:
        _depart(s, kind, whole, t, plans, n_plans, number)
        t = s.tokens[t].next
    spare = whole if s.tokens[whole].place == NONE else 0
    for i in range(n_plans):
        for copy in range(plans[i].count if number == NONE else plans[i].count > number):
            is_kept = copy == 0 and plans[i].kept != 0
            t = plans[i].kept if is_kept else spare if spare else copy_token(s, whole)
            if s.tracing:
                source = plans[i].place if is_kept else origin
                record_move(s, t, kind, source, plans[i].place, leads, not is_kept and t != spare)
            spare, leads = 0 if t == spare else spare, False
            note_arrival(s, t, plans[i].place)
            if is_kept:
                return_to_place(s, t)
            else:
                enter_place(s, t, plans[i].place)
            if has_totals(s, plans[i].place):
                count_token(s, plans[i].place, t, 1.0)
    if spare and s.tracing:
        record_move(s, whole, kind, origin, NONE, leads, False)
    t = s.tokens[whole].next
    while t:
        following = s.tokens[t].next
        if s.tokens[t].place == NONE:
            end_token(s, t)
        t = following
    if spare:
        end_token(s, whole)
    for line in range(s.n_token_lines):
        end_sojourn(s, line)


@kernel
def _depart(
    s: TokenState, kind: int, whole: int, t: int, plans: Table[Planned], n_plans: int, number: int
) -> None:
    """Take a token out of its place, unless an output gives it back."""
    source = s.tokens[t].place
    if source == NONE:
        return
    note_presence(s, t)
    for i in range(n_plans):
        if plans[i].place == source and plans[i].count > max(number, 0) and plans[i].kept == 0:
            plans[i].kept, entered = t, values_of(s, t)[ENTERED]
            for k in range(s.first_since):
                values_of(s, t)[k] = values_of(s, whole)[k]
            values_of(s, t)[ENTERED] = entered
            return
    leave_place(s, t)
    if t != whole:
        if s.tracing:
            record_move(s, t, kind, source, NONE, False, False)
        while s.tokens[t].suspended:
            c = s.tokens[t].suspended
            s.tokens[t].suspended = s.clocks[c].younger
            s.clocks[c].younger, s.tokens[whole].suspended = s.tokens[whole].suspended, c
