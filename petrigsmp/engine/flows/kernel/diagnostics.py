"""Finding the crossings and conditions that floats cannot decide, for Python to warn of."""

import math

from petrigsmp.engine.flows.kernel.asymptotes import error_of, is_lipschitz
from petrigsmp.engine.flows.kernel.crossings import touches
from petrigsmp.engine.flows.kernel.curves import (
    evaluate,
    has_breaks,
    holds,
    holds_at,
    is_noise,
    load,
    place_at,
    prepare,
    report,
    value_at,
)
from petrigsmp.engine.flows.kernel.flips import next_cut
from petrigsmp.engine.flows.kernel.pieces import solved_piece
from petrigsmp.engine.flows.kernel.rates import find_slopes
from petrigsmp.engine.flows.kernel.state import (
    CONDITION_STALLS,
    CONDITION_TOUCHES,
    CROSSING_STALLS,
    PLACES,
    ROW,
    SHORT_WAIT,
    Curve,
    FlowState,
    Piece,
    Trigger,
    Watch,
)
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.state import SAME_INSTANT
from petrigsmp.jit import Table, cold, kernel

SHORTEST_WAIT, _IN_A_ROW = 2 * SAME_INSTANT, 4  # a share of the time; and how many such are no chance
_LEAST_SHARE = 4.0**-12  # of a step, at which a comparison is tried
_STEPS_AHEAD = 20


@kernel
def check_wait(f: FlowState, trigger: Trigger, end: float) -> None:
    """Warn if the wait for a trigger is too short for the digits of a time that is counted from 0."""
    is_brief, gap = end - f.piece.start < SHORTEST_WAIT * end, f.curves[trigger.curve]
    trigger.brief = trigger.brief + 1 if is_brief else 0
    if trigger.is_hazard:  # any hazard may fire early once
        is_brief = trigger.brief >= _IN_A_ROW
    elif is_brief:  # and a gap may have all but closed before the last firing
        width = abs(value_at(f, gap, f.piece.start))
        is_brief = not has_breaks(gap) and width > max(trigger.widest / 2, SAME_INSTANT)
    if is_brief:
        report(f, SHORT_WAIT, trigger.event)


@kernel
def check_crossing(f: FlowState, trigger: Trigger, end: float, falls_due: bool) -> None:
    gap = f.curves[trigger.curve]
    if (falls_due and trigger.met and stalls(f, gap, end)) or _is_all_but_met(f, gap, trigger.grazes, end):
        trigger.grazes = math.inf
        report(f, CROSSING_STALLS, trigger.event)


@kernel
def _is_all_but_met(f: FlowState, gap: Curve, grazed: float, end: float) -> bool:
    if grazed > end or has_breaks(gap):
        return False
    return is_noise(f, gap, grazed) and not (holds_at(f, gap, grazed) or _arrives(f, grazed))


@kernel
def check_condition(f: FlowState, watch: Watch, start: float, end: float, grazed: float) -> None:
    """Check the condition of a measure or of `stop`, which does not hold before `end`."""
    for i in range(watch.comparisons, watch.comparisons_end):
        gap = f.curves[f.lists[i]]
        flips = holds_at(f, gap, end) != holds_at(f, gap, start)
        if (flips and stalls(f, gap, end)) or _is_all_but_met(f, gap, grazed, end):
            report(f, CONDITION_STALLS, i)
        cut = next_cut(f, gap, start, end) if gap.holds_at_0 else math.inf
        while cut < math.inf and not touches(f, gap, cut):
            cut = next_cut(f, gap, cut, end)
        if cut < math.inf:
            report(f, CONDITION_TOUCHES, i)


@cold
def stalls(f: FlowState, gap: Curve, time: float) -> bool:
    """Tell whether the flow, left alone, would never take a comparison past the errors of its sides."""
    if f.piece.error == 0:
        step = 1e-3 * (f.piece.end - f.piece.start)
        return (
            gap.arguments < gap.arguments_end
            and is_noise(f, gap, time - step)
            and is_noise(f, gap, time + step)
        )
    truth, certain = holds_at(f, gap, time), _first_certain(f, gap, time)
    if certain == NONE:
        _copy_piece(f, f.kept_piece, f.kept_polynomials, f.piece, f.polynomials)
        f.stretch.exists, followed = False, True  # until the piece is back
        for _ in range(_STEPS_AHEAD):
            for row in range(f.n_places):
                f.values[row] = place_at(f, row, f.piece.end)
            followed = solved_piece(f, f.piece.end, math.inf)
            certain = _first_certain(f, gap, max(f.piece.start, time)) if followed else NONE
            if certain != NONE or not followed:
                break
        _copy_piece(f, f.piece, f.polynomials, f.kept_piece, f.kept_polynomials)
        f.stretch.exists = True
        if certain == NONE:
            return followed and not _arrives(f, time)
    return certain != truth and not has_breaks(gap)


@cold
def _first_certain(f: FlowState, gap: Curve, start: float) -> int:
    """Return the first truth of a comparison in the rest of the piece that no place's error would change."""
    # A crossing may lie just past the end of the piece.
    share, rest = _LEAST_SHARE, max(f.piece.end - start, 1e-3 * (f.piece.end - f.piece.start))
    while share <= 1:
        load(f, gap, start + rest * share)
        truth, certain = holds(gap, evaluate(f, gap, 0.0)), True
        for i in range(2 * gap.reads, 2 * gap.reads_end):
            register = PLACES + f.lists[i >> 1]
            value = f.registers[register]
            f.registers[register] += error_of(value) if i & 1 else -error_of(value)
            certain = certain and holds(gap, evaluate(f, gap, 0.0)) == truth
            f.registers[register] = value
        if certain:
            return 1 if truth else 0
        share *= 4
    return NONE


@kernel
def _arrives(f: FlowState, time: float) -> bool:
    """Tell whether the flow comes to a stop in a finite time, as under a square root."""
    prepare(f, f.curves[f.rates])
    near = _change_of_rates(f, time, 1.0)
    return near > 0 and not is_lipschitz(near, _change_of_rates(f, time, 100.0))


@cold
def _change_of_rates(f: FlowState, time: float, errors: float) -> float:
    for side in range(2):
        for row in range(f.n_places):
            value = place_at(f, row, time)
            f.registers[PLACES + row] = value + (errors if side else -errors) * error_of(value)
        find_slopes(f, time, f.slopes if side else f.end_slopes)
    change = 0.0
    for row in range(f.n_places):
        change += abs(f.slopes[row] - f.end_slopes[row])
    return change


@cold
def _copy_piece(f: FlowState, to: Piece, to_rows: Table[float], piece: Piece, rows: Table[float]) -> None:
    to.start, to.end, to.scale, to.degree = piece.start, piece.end, piece.scale, piece.degree
    to.error, to.at_rest, to.exists, to.blocked = piece.error, piece.at_rest, piece.exists, piece.blocked
    to.next_length, to.first_length = piece.next_length, piece.first_length
    to.stiff, to.against, to.patience = piece.stiff, piece.against, piece.patience
    to.explicit_length, to.paid, to.steps = piece.explicit_length, piece.paid, piece.steps
    for i in range(f.n_places * ROW):
        to_rows[i] = rows[i]
