"""The next piece of the flowing places' path: a straight line, or one step of an ODE solver."""

import math

from petrigsmp.engine.flows.kernel.asymptotes import stop_short_of_equilibria
from petrigsmp.engine.flows.kernel.curves import place_at, prepare
from petrigsmp.engine.flows.kernel.explicit import explicit_step, interpolate
from petrigsmp.engine.flows.kernel.flips import smooth_flip
from petrigsmp.engine.flows.kernel.implicit import find_jacobian, implicit_step
from petrigsmp.engine.flows.kernel.inflows import follow_inflows
from petrigsmp.engine.flows.kernel.rates import (
    RELATIVE_TOLERANCE,
    begin_piece,
    count_step,
    find_slopes,
    lower_noise,
)
from petrigsmp.engine.flows.kernel.resolution import has_vanishing_divisor, resolves, sample
from petrigsmp.engine.flows.kernel.signs import keep_from_turning_negative
from petrigsmp.engine.flows.kernel.state import (
    DEEPEST,
    HIGHEST,
    LARGEST,
    LEAST_ERROR,
    LOWEST,
    PLACES,
    ROW,
    FlowState,
)
from petrigsmp.engine.flows.kernel.stiffness import choose_method, require_pattern
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.state import SAME_INSTANT
from petrigsmp.jit import cold, kernel

_GROWTH, _EXPLICIT_GROWTH, _IMPLICIT_GROWTH, _REST = 2.0, 10.0, 4.0, 16.0  # from one piece to the next
_SAFETY, _LEAST_FACTOR = 0.9, 0.1
_FIRST_STEP, _FIRST_SHARE = 1e-4, 1e-2  # of a run: from values of 0, and else of the time for them to double
_SHORTEST, _TOO_SHORT = 2.5e-15, 1e-300  # for a step: a share of its time, and a length
_CRAWL, _MOST_BLOCKED = 1e-10, 20_000  # a share of the time, and how many shorter steps in a row are a fault
_HELD_UP = 30  # after each so many of those, an empty store is looked for as the cause
_ONSET = 1e-6  # the share of the epoch so far that a step may last in which a place begins to rise
_MOST_AIMS = 3
_STEEPEST = 5e7  # such a slope moves a place by 1e-8 of itself within the last digit of the time


@kernel
def next_piece(f: FlowState, start: float, limit: float, rests: bool) -> bool:
    """Make the piece that goes on from `f.values`, and tell whether the flow can be followed."""
    piece = f.piece
    if rests and f.autonomous:
        begin_piece(f, start, min(_REST * start, limit), 1)
        piece.at_rest = True
        return True
    if not f.straight:
        return solved_piece(f, start, limit)
    length = piece.next_length if piece.exists else max(f.epoch.usual, 1e-9 * start)
    finite = _find_first_slopes(f, start)
    begin_piece(f, start, min(start + length, limit), 1)
    for row in range(f.n_places):
        f.polynomials[row * ROW + 1] = f.slopes[row]
        finite &= abs(f.values[row] + f.slopes[row] * (piece.end - start)) < math.inf
    piece.next_length, piece.exists = _GROWTH * length, True
    return finite


@kernel
def _find_first_slopes(f: FlowState, start: float) -> bool:
    prepare(f, f.curves[f.rates])
    for row in range(f.n_places):
        f.registers[PLACES + row], f.noise[row] = f.values[row], math.inf
    return find_slopes(f, start, f.slopes)


@cold
def solved_piece(f: FlowState, start: float, limit: float) -> bool:
    """Like `next_piece`, by a step of the solver that has no kink of a rate in it, nor room for a pulse."""
    piece, is_first = f.piece, not f.piece.exists
    last = piece.end - piece.start if piece.exists and piece.degree == 1 else 0.0  # of a straight one
    if not _find_first_slopes(f, start):
        return False
    lower_noise(f, f.slopes)
    if is_first:
        begin_piece(f, start, start, 1)
        piece.next_length, piece.steps = _first_length(f, start), 0
    if not is_first and _pass_empty(f, start, limit, piece.blocked % _HELD_UP == _HELD_UP - 1):
        return True
    if piece.stiff:
        require_pattern(f)
        find_jacobian(f, start)
    if not _step(f, start, limit):
        least = SAME_INSTANT * start
        if piece.blocked >= _MOST_BLOCKED:
            return False
        return (
            _pass_empty(f, start, limit, True)
            or (2 * last > least and _pass_zero(f, start, limit, 2 * last))
            or _pass_zero(f, start, limit, least)
        )
    if is_first:
        piece.first_length, piece.exists = piece.next_length, True
    for row in range(f.n_places):
        c = f.polynomials + row * ROW
        c[LARGEST] = max(c[LARGEST], abs(c[0]))
        if f.ends[row] == 0 or abs(f.ends[row]) * RELATIVE_TOLERANCE > c[LEAST_ERROR]:
            c[LEAST_ERROR] = 0.0
    choose_method(f, piece.end - start)
    keep_from_turning_negative(f)
    stop_short_of_equilibria(f)
    return True


@kernel
def _first_length(f: FlowState, start: float) -> float:
    """Return a length for the first step of an epoch, which takes no place far from where it is."""
    size = speed = 0.0
    for row in range(f.n_places):
        size, speed = max(size, abs(f.values[row])), max(speed, abs(f.slopes[row]))
    doubling = size / speed if size > 0 and speed > 0 else math.inf
    if f.piece.first_length > 0:
        length = min(f.piece.first_length, doubling)
    else:
        length = _FIRST_SHARE * doubling if doubling < math.inf else _FIRST_STEP
    return max(min(length, f.epoch.usual), SAME_INSTANT * max(start, SAME_INSTANT * f.epoch.usual))


@kernel
def _step(f: FlowState, start: float, limit: float) -> bool:
    """Try steps until one is accurate and smooth, and propose the length of the next."""
    piece = f.piece
    end, growth = min(start + piece.next_length, limit), _IMPLICIT_GROWTH if piece.stiff else _EXPLICIT_GROWTH
    is_smooth, aims, blocked = f.irregularities == NONE, 0, False
    onset = max(_ONSET * (start - f.epoch.began), SAME_INSTANT * start) if piece.exists else 0.0
    while True:
        length = end - start
        if end < limit and length < max(_SHORTEST * start, _TOO_SHORT):
            return False
        count_step(f)
        error = implicit_step(f, start, end) if piece.stiff else explicit_step(f, start, length)
        # A step across a kink fails, but it shows about where to aim the next.
        aiming = 1 < error < math.inf and not is_smooth and aims < _MOST_AIMS
        if (error <= 1 or aiming) and not (piece.stiff or interpolate(f, start, end)):
            error, aiming = math.inf, False
        if error <= 1 and not is_smooth:
            end, is_smooth = _smooth_until(f), True
            if end < piece.end:
                continue
        if error <= 1 and length > 2 * onset > 0 and _has_onset(f, length):
            end, piece.next_length = start + onset, onset
            continue
        factor = _SAFETY / math.sqrt(math.sqrt(math.sqrt(error)))
        if error <= 1:
            break
        kink = _next_kink(f, start + 1e-3 * length) if aiming else math.inf
        if kink < end:
            end, aims = kink, aims + 1
        else:
            blocked |= not error < math.inf
            end, growth = start + length * (factor if factor > _LEAST_FACTOR else _LEAST_FACTOR), 1.0
            piece.next_length = end - start
    if length < _CRAWL * start and _meets_pole(f):
        return False
    proposal = length * min(factor, growth)
    piece.next_length = max(proposal, piece.next_length) if factor > growth else proposal
    # Steps that lead nowhere could go on for ever: at the edge of a domain, they may not even change a place.
    is_tiny = length < (SAME_INSTANT * (f.epoch.origin + start) if blocked else _CRAWL * start)
    piece.blocked = piece.blocked + 1 if is_tiny else 0
    return piece.blocked < _MOST_BLOCKED


@cold
def _meets_pole(f: FlowState) -> bool:
    """Tell whether a divisor is all but 0, and a place leaps within the last digit of the time.

    The tolerance allows for the noise of a rate, so it would let a step pass there with any error.
    """
    leaps, start = False, f.piece.start
    for row in range(f.n_places):
        size = max(abs(f.values[row]), f.polynomials[row * ROW + LARGEST])
        leaps |= abs(f.slopes[row]) * start > _STEEPEST * size
    return leaps and f.irregularities != NONE and has_vanishing_divisor(f, f.curves[f.irregularities], start)


@kernel
def _has_onset(f: FlowState, length: float) -> bool:
    """Tell whether a place rises from rest at 0. Early in a long step, it would be lost in the errors."""
    found = False
    for row in range(f.n_places):
        size, first = abs(f.ends[row]), abs(f.values[row]) + length * abs(f.slopes[row])
        found |= first < RELATIVE_TOLERANCE * size and size > 1e3 * f.tolerances[row]
    return found


@kernel
def _smooth_until(f: FlowState) -> float:
    """Return how far the rates are free of kinks along the piece, and leave no room for a pulse."""
    piece, curve = f.piece, f.curves[f.irregularities]
    start, length = piece.start, piece.end - piece.start
    after = start * (1 + SAME_INSTANT)
    end = min(_next_kink(f, after), piece.end)
    if end - start < 1e-6 * length:  # go well past it, since a place may not even change on the way there
        end = start + max(2 * (end - start), 1e-20 * length)
    for _ in range(DEEPEST if curve.arguments < curve.arguments_end else 0):
        middle = (start + end) / 2
        if middle <= after:
            break
        sample(f, curve, start, end, start, end)
        if resolves(f, curve, start, end, math.nan):
            break
        end, piece.next_length = middle, end - start
    return end


@cold
def _next_kink(f: FlowState, start: float) -> float:
    """Like `next_cut`, but for the kinks that a place stays as close to as its error, which may be all."""
    curve, end, kink = f.curves[f.irregularities], f.piece.end, math.inf
    for i in range(curve.breaks, curve.breaks_end):
        gap = f.curves[f.lists[i]]
        flip = smooth_flip(f, gap, start, min(kink, end), False)
        if flip < kink and not (gap.row != NONE and _stays_at(f, gap.row, f.registers[gap.level])):
            kink = flip
    return kink


@kernel
def _stays_at(f: FlowState, row: int, level: float) -> bool:
    middle = place_at(f, row, (f.piece.start + f.piece.end) / 2)
    return max(abs(f.values[row] - level), abs(middle - level), abs(f.ends[row] - level)) <= f.tolerances[row]


@cold
def _pass_zero(f: FlowState, start: float, limit: float, length: float) -> bool:
    """Make a straight piece for the instant in which places come to rest at 0, pass it or leave it.

    They have no digits to keep there. Tell whether that is all that stopped the solver, unlike a pole.
    """
    begin_piece(f, start, min(start + length, limit), 1)
    for row in range(f.n_places):
        c, value = f.polynomials + row * ROW, f.values[row]
        c[1] = f.slopes[row]
        ahead = value + length * c[1]
        if value > 0 >= ahead or value < 0 <= ahead:
            c[LOWEST if value > 0 else HIGHEST], ahead = 0.0, 0.0
        f.registers[PLACES + row] = ahead
    fits = find_slopes(f, start + length, f.end_slopes) and length > 0
    for row in range(f.n_places):
        c, slope = f.polynomials + row * ROW, f.end_slopes[row]
        meets_zero = c[LOWEST] == 0 or c[HIGHEST] == 0
        if slope / c[1] > 0:
            c[LOWEST], c[HIGHEST] = -math.inf, math.inf
        is_accurate = length * abs(slope - c[1]) <= RELATIVE_TOLERANCE * max(abs(c[0]), c[LARGEST])
        is_brief = length <= SAME_INSTANT * start and (c[0] == 0 or (meets_zero and 0 <= slope / c[1] < 2))
        fits &= is_accurate or is_brief
    f.piece.next_length, f.piece.exists, f.piece.blocked = length, True, f.piece.blocked + 1
    return fits


@kernel
def _pass_empty(f: FlowState, start: float, limit: float, is_held_up: bool) -> bool:
    """Make a straight piece if an empty store is what keeps the steps short, and tell whether it is."""
    piece, instant = f.piece, SAME_INSTANT * start
    end = min(start + max(_GROWTH * (piece.end - piece.start), instant), limit)
    if end <= start or piece.blocked >= _MOST_BLOCKED:
        return False
    if not (
        follow_inflows(f, start, end, False)
        or (is_held_up and follow_inflows(f, start, min(start + instant, limit), True))
    ):
        return False
    piece.next_length = piece.explicit_length = piece.end - start
    piece.exists, piece.stiff, piece.against = True, True, 0
    piece.blocked = piece.blocked + 1 if piece.end <= start + instant else 0
    if f.irregularities != NONE:
        piece.end = _smooth_until(f)
    return True
