"""Equilibria, which a flow approaches for ever, but which the solver's error would take it past."""

import math

from petrigsmp.engine.flows.kernel.curves import evaluate, load, place_at
from petrigsmp.engine.flows.kernel.state import HIGHEST, LOWEST, ORDER, PLACES, ROW, TINY, FlowState
from petrigsmp.jit import cold, inline, kernel

_ERROR = 1e-8  # a generous bound on the solver's error, as a share of a value
_SLOW = 1e4  # a place that moves by more than so many errors in a step is not near one
_SHORT, CLOSEST_TO_0 = 1e-14, 1e-305  # a place rests this far from one, since its own position is rounded
PARTS = 8  # of a piece, at whose ends a rate is tried


@inline
def error_of(value: float) -> float:
    return _ERROR * abs(value) + 1e3 * TINY


@inline
def is_lipschitz(near: float, far: float) -> bool:
    """Tell from the speeds at 1 and 100 errors from a point that a flow slows down too much to arrive."""
    return far >= 50 * near > 0


@kernel
def stop_short_of_equilibria(f: FlowState) -> None:
    """Keep each place from passing a value at which its rate vanishes throughout the piece."""
    at_rest = True
    for row in range(f.n_places):
        place, c = f.places[row], f.polynomials + row * ROW
        if place.feeds_back and abs(f.ends[row] - c[0]) < _SLOW * error_of(c[0]):
            low, high = max(c[LOWEST], -_limit(f, row, -1.0)), _limit(f, row, 1.0)
            c[LOWEST], c[HIGHEST] = low, high
            for k in range(1, ORDER + 1 if low == high else 0):
                c[k] = 0.0
        at_rest &= c[LOWEST] == c[HIGHEST] or (f.curves[place.rate].degree == 0 and f.slopes[row] == 0)
    f.piece.at_rest = at_rest


@inline
def _time(f: FlowState, k: int) -> float:
    return f.piece.start + (f.piece.end - f.piece.start) * (k / PARTS)


@cold
def speed_at(f: FlowState, row: int, sign: float, value: float, k: int) -> float:
    """Return the rate of `sign` times a place, if that had some value at a time of the piece."""
    rate = f.curves[f.places[row].rate]
    load(f, rate, _time(f, k))
    f.registers[PLACES + row] = sign * value
    return sign * evaluate(f, rate, 0.0)


@cold
def _always(f: FlowState, row: int, sign: float, value: float, rises: bool) -> bool:
    """Tell whether a place would rise from a value throughout the piece, or else throughout would not."""
    k = 0
    while k <= PARTS and (speed_at(f, row, sign, value, k) > 0) == rises:
        k += 1
    return k > PARTS


@cold
def _limit(f: FlowState, row: int, sign: float) -> float:
    """Return the most that `sign` times a place can be along the piece, if it has as good as come to that."""
    start = most = sign * f.values[row]
    for k in range(1, PARTS + 1):
        most = max(most, sign * place_at(f, row, _time(f, k)))
    error, short = error_of(most), _SHORT * abs(most) + CLOSEST_TO_0
    low, level = start - error, most + error
    if speed_at(f, row, sign, level, 0) > 0:  # as for most places that are on their way
        return math.inf
    if not (_always(f, row, sign, low, True) and _always(f, row, sign, level, False)):
        return math.inf
    if _always(f, row, sign, start + 2 * short, False):
        low = level = start
    while level - low > short / 8 and low < (low + level) / 2 < level:
        middle = (low + level) / 2
        low, level = (low, middle) if _always(f, row, sign, middle, False) else (middle, level)
    near, far = (
        speed_at(f, row, sign, level - error, PARTS),
        speed_at(f, row, sign, level - 100 * error, PARTS),
    )
    stands = _always(f, row, sign, level - error, True)  # unlike a level that a fast place merely follows
    return max(start, level - short) if stands and is_lipschitz(near, far) else math.inf
