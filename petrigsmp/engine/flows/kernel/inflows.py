"""Stores that are all but empty, and drain so fast that they only follow their inflow.

Under `sqrt(x)` such a store is infinitely stiff, and neither solver gets on. The backward Euler method does,
if bisection solves its equation. Its error is soon forgotten, so it may serve for an instant, or for as long
as the store is next to the error that it may have, or its inflow and outflow next to their rounding noise.
"""

from petrigsmp.engine.flows.kernel.curves import evaluate, prepare, set_time
from petrigsmp.engine.flows.kernel.rates import RELATIVE_TOLERANCE, begin_piece, find_slopes
from petrigsmp.engine.flows.kernel.state import LARGEST, LEAST_ERROR, LOWEST, PLACES, ROW, TINY, FlowState
from petrigsmp.jit import cold, kernel
from petrigsmp.jit.intrinsics import bits_of, float_of_bits

_ERRORS, _MOST_RISE = 1e4, 1e8  # what is next to its error; and how far above that a piece may end
_TRACE = 1e-20  # the share of a level at which a root's outflow is far more than in proportion
_LEAST_FLOAT = 5e-324


@cold
def follow_inflows(f: FlowState, start: float, end: float, is_instant: bool) -> bool:
    """Make a straight piece if there is such a store, and the other places allow it. Tell whether so."""
    length, found, slopes = end - start, False, f.rough_slopes
    set_time(f, end)
    for row in range(f.n_places):
        f.registers[PLACES + row] = f.values[row] + length * f.slopes[row]
    for row in range(f.n_places):
        level = _level(f, row, length, is_instant) if f.places[row].feeds_back else -1.0
        slopes[row] = (level - f.values[row]) / length if level >= 0 else f.slopes[row]
        f.ends[row], found = level, found or level >= 0
        f.registers[PLACES + row] = level if level >= 0 else f.values[row] + length * slopes[row]
    if not (found and find_slopes(f, end, f.end_slopes)):
        return False
    for row in range(f.n_places):
        c = f.polynomials + row * ROW
        size = max(abs(f.values[row]), c[LARGEST])
        error = length * (abs(f.end_slopes[row] - slopes[row]) - _ERRORS * f.noise[row])
        allowed = RELATIVE_TOLERANCE * size + _MOST_RISE * _ERRORS * (c[LEAST_ERROR] + TINY)
        if f.ends[row] < 0 and error > allowed and not (is_instant and size <= error):
            return False
    begin_piece(f, start, end, 1)
    for row in range(f.n_places):
        f.polynomials[row * ROW + 1] = slopes[row]
        f.ends[row], f.tolerances[row] = f.registers[PLACES + row], 0.0
        if f.values[row] >= 0 and _rate_at(f, row, 0.0) >= 0:
            f.polynomials[row * ROW + LOWEST] = 0.0
        f.registers[PLACES + row] = f.ends[row]
    return True


@kernel
def _level(f: FlowState, row: int, length: float, is_instant: bool) -> float:
    """Return a place's level after a backward Euler step, or -1 where that does not serve."""
    value, noise = f.values[row], _ERRORS * f.noise[row]
    error = _ERRORS * (f.polynomials[row * ROW + LEAST_ERROR] + TINY)
    if value == 0:  # the solver's error has emptied it, and cannot tell how little it should hold
        error = max(error, _TRACE * f.polynomials[row * ROW + LARGEST] / _MOST_RISE)
    if value < 0 or not (is_instant or value <= error or abs(f.slopes[row]) <= noise):
        return -1.0
    inflow = _rate_at(f, row, 0.0)
    is_noise = max(inflow, inflow - _rate_at(f, row, value)) <= noise
    level = _drained_level(f, row, length, inflow) if is_instant or is_noise or value <= error else -1.0
    return level if is_instant or is_noise or level <= _MOST_RISE * error else -1.0


@kernel
def _drained_level(f: FlowState, row: int, length: float, inflow: float) -> float:
    """Return that level: -1 unless the outflow is like a root, and takes most of all that there is."""
    half = (f.values[row] + length * inflow) / 2
    if not (inflow > 0 and half > 0):
        return -1.0
    rate, trace = _rate_at(f, row, half), max(_TRACE * half, _LEAST_FLOAT)
    is_root = inflow - _rate_at(f, row, trace) > 1e6 * (trace / half) * (inflow - rate)
    if not (is_root and f.values[row] + length * rate < half):
        return -1.0
    low, high = 0, bits_of(half)  # floats are ordered as their bits are
    while high - low > 1:
        middle = low + ((high - low) >> 1)
        level = float_of_bits(middle)
        is_low = f.values[row] + length * _rate_at(f, row, level) > level
        low, high = (middle, high) if is_low else (low, middle)
    return float_of_bits(low)


@cold
def _rate_at(f: FlowState, row: int, level: float) -> float:
    rate = f.curves[f.places[row].rate]
    prepare(f, rate)
    f.registers[PLACES + row] = level
    return evaluate(f, rate, 0.0)
