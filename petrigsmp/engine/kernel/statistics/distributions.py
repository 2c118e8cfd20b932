"""The time that an expression spends at each of its values, in a hash table for each `Distribution`."""

import math

from petrigsmp.engine.kernel.compensated_sums import difference
from petrigsmp.engine.kernel.requests import BAD_VALUE, MORE_SHARES, ask
from petrigsmp.engine.kernel.state import State
from petrigsmp.jit import cold, kernel
from petrigsmp.jit.intrinsics import bits_of

SLOTS, MOST_VALUES = 16381, 10_000  # the first is prime


@kernel
def clear_distribution(s: State, index: int) -> None:
    for i in range(s.n_used_slots[index]):
        s.times_at[s.used_slots[index * SLOTS + i]].time = 0.0
    s.n_used_slots[index] = 0


@cold
def leave_value(s: State, m: int) -> None:
    """Credit the value in a measure's cell with the time since the cell was written."""
    measure = s.measures[m]
    cell, first = s.cells[measure.subject], measure.line * SLOTS
    held, value = difference(s.now, s.now_low, cell.since, cell.since_low), cell.value + 0.0
    if not (held > 0 and s.warm):
        return
    if not abs(value) < math.inf:
        ask(s, BAD_VALUE, measure.subject_end, value)
    i = bits_of(value) % SLOTS
    while s.times_at[first + i].time > 0 and s.times_at[first + i].value != value:
        i = i + 1 if i + 1 < SLOTS else 0
    slot = s.times_at[first + i]
    if slot.time == 0:
        used = s.n_used_slots[measure.line]
        if used == MOST_VALUES:
            ask(s, BAD_VALUE, measure.subject_end + 1, used + 1.0)
        s.used_slots[first + used], s.n_used_slots[measure.line] = first + i, used + 1
    slot.value, slot.time = value, slot.time + held


@cold
def list_shares(s: State, m: int, span: float, held: float) -> None:
    """Append a measure's values to `s.shares`. The present one has been `held` for a time more."""
    measure = s.measures[m]
    for i in range(s.n_used_slots[measure.line]):
        slot = s.times_at[s.used_slots[measure.line * SLOTS + i]]
        _append(s, m, slot.value, slot.time / span)
    if held > 0:
        value = s.cells[measure.subject].value + 0.0
        if not abs(value) < math.inf:
            ask(s, BAD_VALUE, measure.subject_end, value)
        _append(s, m, value, held / span)


@cold
def _append(s: State, m: int, value: float, share: float) -> None:
    if s.n_shares == s.share_room:
        ask(s, MORE_SHARES, 0, 0.0)
    row = s.shares[s.n_shares]
    row.run, row.measure, row.value, row.share = s.run, m, value, share
    s.n_shares += 1
