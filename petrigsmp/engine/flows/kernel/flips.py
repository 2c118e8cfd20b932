"""Finding the first float at which a curve changes its truth, and so the kinks and jumps of others.

All turning points of a series can be found, so a curve that crosses a level and comes back within one solver
step is not missed.
"""

import math

from petrigsmp.engine.flows.kernel.curves import has_breaks, holds, holds_at, is_noise, prepare, value_at
from petrigsmp.engine.flows.kernel.resolution import typical_noise
from petrigsmp.engine.flows.kernel.series import damping, find_turns, keeps_sign, secant, series_at
from petrigsmp.engine.flows.kernel.spans import cover, is_sliver, next_span, split, time_of
from petrigsmp.engine.flows.kernel.state import HIGHEST, LOWEST, NODES, ORDER, ROW, TINY, Curve, FlowState
from petrigsmp.engine.flows.kernel.times import just_before
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.jit import cold, kernel
from petrigsmp.jit.intrinsics import bits_of, float_of_bits

_MOST_SECANTS = 20


@cold
def next_cut(f: FlowState, curve: Curve, start: float, end: float) -> float:
    """Return the first time after `start` at which a curve may have a kink or a jump: else infinity."""
    cut = math.inf
    for i in range(curve.breaks, curve.breaks_end):
        # Where a gap is not finite, the curve may still be: the gap can be in a branch not taken.
        cut = min(cut, smooth_flip(f, f.curves[f.lists[i]], start, min(cut, end), False))
    return cut


@cold
def smooth_flip(f: FlowState, gap: Curve, start: float, end: float, strict: bool) -> float:
    """Return the first flip of a curve that has no cut before `end`: else infinity.

    If `strict`, the search also ends where the curve has no finite value, and sets `f.undefined`.
    """
    passes = math.inf if gap.row == NONE else _most_passes(f, gap)
    if passes == 0 or start >= end:
        return math.inf
    truth = holds_at(f, gap, start)
    if passes == 1:
        return flip_between(f, gap, start, end) if holds_at(f, gap, end) != truth else math.inf
    span, before = f.span, start
    cover(f, start, end)
    while next_span(f, gap, False):
        if strict and not span.finite:
            if is_sliver(f):
                continue
            f.undefined = True
            return span.start
        for i in range(_list_probes(f, gap)):
            time = f.turns[i]
            if time > before:
                if holds_at(f, gap, time) != truth:
                    return flip_between(f, gap, before, time)
                if time < min(just_before(span.end), f.grazed) and _grazes(f, gap, time):
                    f.grazed = time
                before = time
    return math.inf


@cold
def _grazes(f: FlowState, gap: Curve, time: float) -> bool:
    """Tell whether only the solver's error may keep a curve from 0 where it turns."""
    for i in range(gap.reads, gap.reads_end):
        c = f.polynomials + f.lists[i] * ROW
        if c[LOWEST] > -math.inf or c[HIGHEST] < math.inf:  # an equilibrium does
            return False
    if f.piece.error == 0 or gap.reads == gap.reads_end or not is_noise(f, gap, time):
        return False
    return not (is_noise(f, gap, f.piece.start) and is_noise(f, gap, f.piece.end))


@kernel
def _most_passes(f: FlowState, gap: Curve) -> float:
    """Return a bound on how often the place of a gap passes its level along the piece."""
    prepare(f, gap)
    c, level, bend = f.polynomials + gap.row * ROW, f.registers[gap.level], 0.0
    if math.isnan(level):
        return math.inf
    if f.piece.degree == 1:
        return 1.0
    for k in range(2, ORDER + 1):
        bend += 1.01 * k * abs(c[k])
    if abs(c[0] - level) > 1.01 * abs(c[1]) + bend + 1e-15 * abs(level):
        return 0.0
    return 1.0 if abs(c[1]) >= bend else math.inf


@kernel
def _list_probes(f: FlowState, gap: Curve) -> int:
    """List in `f.turns` times of the span between which the curve flips once at most, and count them."""
    span, count = f.span, 0
    if span.finite and not keeps_sign(f.series, span.degree):
        count = find_turns(f)
        blurred = _is_blurred(f, count)
        if count or blurred:
            noise = typical_noise(f, gap, gap.value, span.start, span.end)
            if blurred and span.size > 1e6 * noise + TINY and split(f, 0.5):
                return 0
            if span.size <= noise:
                count = 0
    for i in range(count):
        f.turns[i] = time_of(f, f.turns[i])
    if has_breaks(gap):
        f.turns[count] = just_before(span.end)
        count += 1
    f.turns[count] = span.end
    return count + 1


@kernel
def _is_blurred(f: FlowState, turns: int) -> bool:
    """Tell whether a series has a multiple root, which may stand for a dip too narrow for it to show."""
    degree, size = f.span.degree, f.span.size
    for i in range(turns + 2):
        x = f.turns[i] if i <= turns else -1.0
        is_root = abs(series_at(f.series, degree, x)) < 1e-9 * size
        if is_root and abs(series_at(f.series + NODES, degree - 1, x)) < 1e-4 * size:
            return True
    return False


@cold
def flip_between(f: FlowState, gap: Curve, low: float, high: float) -> float:
    """Return the first float at which a curve has the truth that it has at `high` and not at `low`."""
    old, at_old, new, at_new = low, value_at(f, gap, low), high, value_at(f, gap, high)
    truth = holds(gap, at_new)
    for _ in range(_MOST_SECANTS):
        time = secant(old, at_old, new, at_new)
        if not low < time < high:
            new = low if time <= low else high
            break
        value = value_at(f, gap, time)
        low, high = (low, time) if holds(gap, value) == truth else (time, high)
        if holds(gap, value) == holds(gap, at_new):
            at_old *= damping(value, at_new)
        else:
            old, at_old = new, at_new
        new, at_new = time, value
    return first_float(f, gap, truth, low, high, new == high)


@cold
def first_float(f: FlowState, curve: Curve, truth: bool, low: float, high: float, near_high: bool) -> float:
    """Find where a curve takes a truth between two times: by growing steps from one, then by halving."""
    without, having, step = bits_of(low + 0.0), bits_of(high), 1  # times are ordered as their bits are
    while having - without > 1:
        step = min(step, (having - without) >> 1)
        tried = having - step if near_high else without + step
        if holds_at(f, curve, float_of_bits(tried)) == truth:
            having = tried
        else:
            without = tried
        step = min(step, 1 << 60) << 2
    return float_of_bits(having)


@cold
def first_true(f: FlowState, condition: Curve, start: float, end: float) -> float:
    """Return the first time after `start` at which a condition holds, or else `end`."""
    while start < end:
        stop = min(next_cut(f, condition, start, end), end)
        middle = (start + stop) / 2
        if start < middle and holds_at(f, condition, middle):
            return first_float(f, condition, True, start, middle, False)
        if holds_at(f, condition, stop):
            return first_float(f, condition, True, middle if middle < stop else start, stop, True)
        start = stop
    return end
