"""A step of Dormand and Prince's explicit method of order 8, with its interpolant of degree 7 (DOP853)."""

import math

from petrigsmp.engine.flows.kernel.rates import (
    begin_piece,
    dot,
    evaluate_rates,
    expand,
    set_tolerances,
    slope_of,
)
from petrigsmp.engine.flows.kernel.state import ORDER, PLACES, ROW, STAGES, FlowState
from petrigsmp.jit import cold, kernel

# Rows of `explicit_weights`. Each stage has one; stage _END is at the step's result, as is the one before it
# to a lower order.
_END, _FIFTH_ORDER, _THIRD_ORDER, _INTERPOLANT = 12, STAGES, STAGES + 1, STAGES + 2


@cold
def _make_stages(f: FlowState, first: int, last: int, start: float, length: float) -> None:
    for stage in range(first, last):
        weights = f.explicit_weights + stage * STAGES
        for row in range(f.n_places):
            f.registers[PLACES + row] = f.values[row] + length * dot(weights, f.stages + row * STAGES, stage)
        evaluate_rates(f, start + f.explicit_times[stage] * length)
        for row in range(f.n_places):
            f.stages[row * STAGES + stage] = slope_of(f, row)


@kernel
def explicit_step(f: FlowState, start: float, length: float) -> float:
    """Try a step to `f.ends`, and return its error as a multiple of the tolerance."""
    for row in range(f.n_places):
        f.stages[row * STAGES], f.damping[row] = f.slopes[row], 0.0
    _make_stages(f, 1, _END, start, length)
    for row in range(f.n_places):
        f.rough_ends[row] = f.registers[PLACES + row]
    _make_stages(f, _END, _END + 1, start, length)
    for row in range(f.n_places):
        f.ends[row], f.end_slopes[row] = f.registers[PLACES + row], slope_of(f, row)
    if not set_tolerances(f, start, length):
        return math.inf
    fifth = third = moved = changed = 0.0
    for row in range(f.n_places):
        stages, weight = f.stages + row * STAGES, 1 / f.tolerances[row]
        fifth += (length * dot(f.explicit_weights + _FIFTH_ORDER * STAGES, stages, _END + 1) * weight) ** 2
        third += (length * dot(f.explicit_weights + _THIRD_ORDER * STAGES, stages, _END + 1) * weight) ** 2
        moved += ((f.ends[row] - f.rough_ends[row]) * weight) ** 2
        changed += (length * (stages[_END] - stages[_END - 1]) * weight) ** 2
    f.stiffness = math.sqrt(changed / moved) if moved > 0 else 0.0  # Hairer and Wanner's estimate
    return 0.0 if fifth == 0 else fifth / math.sqrt((fifth + 0.01 * third) * f.n_places)


@cold
def interpolate(f: FlowState, start: float, end: float) -> bool:
    """Make the step that was just tried the piece, and tell whether that is finite."""
    length, finite = end - start, True
    _make_stages(f, _END + 1, STAGES, start, length)
    begin_piece(f, start, end, ORDER)
    for row in range(f.n_places):
        c, stages = f.polynomials + row * ROW, f.stages + row * STAGES
        c[1] = length * dot(f.explicit_weights + _END * STAGES, stages, _END)
        c[2] = c[1] - length * stages[0]
        c[3] = length * (stages[0] + stages[_END]) - 2 * c[1]
        for k in range(4, ORDER + 1):
            c[k] = length * dot(f.explicit_weights + (_INTERPOLANT + k - 4) * STAGES, stages, STAGES)
        expand(c, f.explicit_nodes)
        finite &= abs(c[1]) < math.inf
    return finite
