"""When the comparison of a Crossing changes its truth."""

import math

from petrigsmp.engine.flows.kernel.curves import (
    evaluate,
    has_breaks,
    holds,
    holds_at,
    is_rounding,
    prepare,
    value_at,
    value_now,
)
from petrigsmp.engine.flows.kernel.flips import flip_between, next_cut, smooth_flip
from petrigsmp.engine.flows.kernel.spans import MARGIN
from petrigsmp.engine.flows.kernel.state import JITTER, Curve, FlowState
from petrigsmp.engine.flows.kernel.times import just_before
from petrigsmp.engine.kernel.evaluate import CEIL, MODULO
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.jit import cold, kernel


@cold
def next_flip(f: FlowState, gap: Curve, start: float, end: float) -> float:
    """Return when a comparison next changes its truth: else infinity. `f.touched` if for no time."""
    f.touched = False
    while start < end:
        cut = next_cut(f, gap, start, end)
        flip = smooth_flip(f, gap, start, min(cut, end), True)
        if flip < math.inf or cut == math.inf:
            return flip
        if touches(f, gap, cut):
            f.touched = True
            return cut
        start = cut
    return math.inf


@cold
def touches(f: FlowState, gap: Curve, cut: float) -> bool:
    """Tell whether the truth differs at a kink or a jump, for an instant that is between two floats.

    So `x % 1 <= 0` holds whenever x passes a whole number.
    """
    times = cut - MARGIN * cut, just_before(cut), cut, cut + MARGIN * cut
    for k in range(4):
        if holds_at(f, gap, times[k]) == gap.holds_at_0:
            return False
        _note_wholes(f, gap, k == 0)
    f.instant = True
    found = _vanishes(f, gap, times[1], times[0]) or _vanishes(f, gap, times[2], times[3])
    f.instant = False
    return found


@kernel
def _note_wholes(f: FlowState, gap: Curve, first: bool) -> None:
    """Keep for each rounding operation the whole number that its argument passes."""
    for i in range(gap.moving, gap.checks):
        operation = f.operations[i]
        if is_rounding(operation.code):
            whole, kept = f.registers[operation.target], f.wholes[operation.target]
            if operation.code == MODULO:
                whole = f.registers[operation.left] // f.registers[operation.right]
            if first or (whole < kept if operation.code == CEIL else whole > kept):
                f.wholes[operation.target] = whole


@cold
def _vanishes(f: FlowState, gap: Curve, time: float, beside: float) -> bool:
    value = value_at(f, gap, time)
    rounding = abs(evaluate(f, gap, JITTER) - value)
    return abs(value) <= rounding + abs(value_at(f, gap, beside) - value)


@kernel
def met_between(f: FlowState, gap: Curve, early: float, late: float) -> float:
    """Return when a comparison turns true within a very short time: else infinity."""
    if holds_at(f, gap, early):
        return math.inf
    if holds_at(f, gap, late):
        return flip_between(f, gap, early, late)
    f.undefined = False
    flip = next_flip(f, gap, early, late) if has_breaks(gap) else math.inf
    return math.inf if f.undefined else flip


@kernel
def put_on_levels(f: FlowState) -> None:
    """Take back the rounding by which places have passed the levels just met, if all remain met then."""
    for i in range(f.n_triggers):
        gap = f.curves[f.triggers[i].curve]
        if f.triggers[i].met and gap.row != NONE:
            prepare(f, gap)
            cell = f.runs[0].cells[f.places[gap.row].cell]
            passed, cell.value = cell.value, f.registers[gap.level]
            if cell.value != passed and not _all_met(f):
                cell.value = passed


@kernel
def _all_met(f: FlowState) -> bool:
    for i in range(f.n_triggers):
        gap = f.curves[f.triggers[i].curve]
        if f.triggers[i].met and not holds(gap, value_now(f, gap)):
            return False
    return True
