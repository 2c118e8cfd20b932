"""A step of Dormand and Prince's explicit method of order 8, with its interpolant of degree 7 (DOP853).

All that a step needs are weighted sums of the slopes at its stages. Each place has a row of those in
`f.stages`, and each stage a row of weights with which its slope is added to them.
"""

import math

from petrigsmp.engine.flows.kernel.intrinsics import add_multiple
from petrigsmp.engine.flows.kernel.rates import begin_piece, evaluate_rates, expand, set_tolerances, slope_of
from petrigsmp.engine.flows.kernel.state import ORDER, PLACES, ROW, STAGES, SUMS, FlowState
from petrigsmp.jit import cold, kernel

# The sums. Each stage has one; stage _END is at the step's result, as is the one before it to a lower order.
_END, _FIFTH_ORDER, _THIRD_ORDER, _INTERPOLANT = 12, STAGES, STAGES + 1, STAGES + 2


@cold
def _make_stages(f: FlowState, first: int, last: int, start: float, length: float) -> None:
    for stage in range(first, last):
        for row in range(f.n_places):
            f.registers[PLACES + row] = f.values[row] + length * f.stages[row * SUMS + stage]
        evaluate_rates(f, start + f.explicit_times[stage] * length)
        for row in range(f.n_places):
            sums = f.stages + row * SUMS
            add_multiple(sums, sums, f.explicit_weights + stage * SUMS, slope_of(f, row))


@kernel
def explicit_step(f: FlowState, start: float, length: float) -> float:
    """Try a step to `f.ends`, and return its error as a multiple of the tolerance."""
    zeros = f.explicit_weights + STAGES * SUMS
    for row in range(f.n_places):
        add_multiple(f.stages + row * SUMS, zeros, f.explicit_weights, f.slopes[row])
        f.damping[row] = 0.0
    _make_stages(f, 1, _END, start, length)
    for row in range(f.n_places):
        f.rough_slopes[row] = slope_of(f, row)
    _make_stages(f, _END, _END + 1, start, length)
    for row in range(f.n_places):
        f.ends[row], f.end_slopes[row] = f.registers[PLACES + row], slope_of(f, row)
    if not set_tolerances(f, start, length):
        return math.inf
    fifth = third = moved = changed = 0.0
    for row in range(f.n_places):
        sums, tolerance = f.stages + row * SUMS, f.tolerances[row]
        fifth += (length * sums[_FIFTH_ORDER] / tolerance) ** 2
        third += (length * sums[_THIRD_ORDER] / tolerance) ** 2
        moved += ((f.ends[row] - (f.values[row] + length * sums[_END - 1])) / tolerance) ** 2
        changed += (length * (f.end_slopes[row] - f.rough_slopes[row]) / tolerance) ** 2
    f.stiffness = math.sqrt(changed / moved) if moved > 0 else 0.0  # Hairer and Wanner's estimate
    return 0.0 if fifth == 0 else fifth / math.sqrt((fifth + 0.01 * third) * f.n_places)


@cold
def interpolate(f: FlowState, start: float, end: float) -> bool:
    """Make the step that was just tried the piece, and tell whether that is finite."""
    length, finite = end - start, True
    _make_stages(f, _END + 1, STAGES, start, length)
    begin_piece(f, start, end, ORDER)
    for row in range(f.n_places):
        c, sums = f.polynomials + row * ROW, f.stages + row * SUMS
        c[1] = length * sums[_END]
        c[2] = c[1] - length * f.slopes[row]
        c[3] = length * (f.slopes[row] + f.end_slopes[row]) - 2 * c[1]
        for k in range(4, ORDER + 1):
            c[k] = length * sums[_INTERPOLANT + k - 4]
        expand(c, f.explicit_nodes)
        finite &= abs(c[1]) < math.inf
    return finite
