"""What the two solvers share: the places' rates, the errors that a step may make, and its polynomials."""

import math

from petrigsmp.engine.flows.kernel.curves import report, run, set_time
from petrigsmp.engine.flows.kernel.intrinsics import call_with_table
from petrigsmp.engine.flows.kernel.state import (
    HIGHEST,
    JITTER,
    LARGEST,
    LEAST_ERROR,
    LOWEST,
    NEEDS_CODE,
    ORDER,
    PLACES,
    ROW,
    STAGES,
    TINY,
    FlowState,
)
from petrigsmp.jit import Table, cold, inline, kernel

RELATIVE_TOLERANCE = 1e-10
# A place that rises from 0 as a high or broken power of the time has the same relative error in a step of any
# length. It may be off by the first share of where a first try took it, or the second of the largest place.
_OF_REACH, _OF_LARGEST = 1e-30, 1e-50
_HIGHEST_POWER, _MOST_OF_RISE = 14.0, 1e-3
_LAST_DIGIT = 2.0**-52


@inline
def evaluate_rates(f: FlowState, time: float) -> None:
    """Evaluate all rates for the places in the registers."""
    set_time(f, time)
    if f.flow_code:
        call_with_table(f.flow_code, f.registers)
    else:
        run(f, f.curves[f.rates].moving, f.curves[f.rates].checks, 0.0)


@kernel
def count_step(f: FlowState) -> None:
    """Count the work of a step towards the next tick, and towards compiling the rates."""
    operations = STAGES * (f.curves[f.rates].checks - f.curves[f.rates].moving)
    f.runs[0].work_to_tick -= 4 * STAGES * f.n_places + operations
    f.work_to_compile -= operations
    if f.work_to_compile < 0:
        f.work_to_compile = math.inf
        report(f, NEEDS_CODE, 0)


@inline
def slope_of(f: FlowState, row: int) -> float:
    return f.registers[f.places[row].slope]


@cold
def find_slopes(f: FlowState, time: float, slopes: Table[float]) -> bool:
    """Like `evaluate_rates`, and keep them. Tell whether all are finite."""
    evaluate_rates(f, time)
    finite = True
    for row in range(f.n_places):
        slopes[row] = slope_of(f, row)
        finite &= abs(slopes[row]) < math.inf
    return finite


@cold
def lower_noise(f: FlowState, slopes: Table[float]) -> None:
    """Lower `f.noise` to the rounding noise of the slopes that were just found.

    A value near 0 whose rate is a difference of large terms cannot be had any better than those.
    """
    rates = f.curves[f.rates]
    for register in range(PLACES + f.n_places):
        f.registers[register] *= 1 + _LAST_DIGIT
    run(f, rates.moving, rates.checks, JITTER)
    for row in range(f.n_places):
        noise = abs(slope_of(f, row) - slopes[row])
        f.noise[row] = min(f.noise[row], noise) if noise < math.inf else 0.0


@cold
def set_tolerances(f: FlowState, time: float, length: float) -> bool:
    """Set the error that each place may have in a step to `f.ends`, and tell whether those are finite."""
    largest, noisy = 0.0, False
    for row in range(f.n_places):
        if not abs(f.ends[row]) < math.inf:
            return False
        largest = max(largest, abs(f.values[row]))
        noisy |= 10 * length * f.noise[row] > RELATIVE_TOLERANCE * max(abs(f.values[row]), abs(f.ends[row]))
    if noisy:  # perhaps only at the start, as at the foot of a root
        for row in range(f.n_places):
            f.registers[PLACES + row] = (f.values[row] + f.ends[row]) / 2
        if find_slopes(f, time + length / 2, f.tolerances):
            lower_noise(f, f.tolerances)
    for row in range(f.n_places):
        first, last, c = abs(f.values[row]), abs(f.ends[row]), f.polynomials + row * ROW
        if first == 0 and f.slopes[row] == 0:
            is_power = 0 < length * f.end_slopes[row] / f.ends[row] < _HIGHEST_POWER
            c[LEAST_ERROR] = max(c[LEAST_ERROR], _OF_LARGEST * largest, _OF_REACH * last if is_power else 0.0)
        noise = 10 * f.noise[row] * length / (1 + length * f.damping[row])
        least = c[LEAST_ERROR] if last >= first else 0.0
        if last > c[LARGEST] or first < RELATIVE_TOLERANCE * c[LARGEST]:
            # Just after an onset, the rounding of the time shows in all the places downstream.
            noise += min(10 * JITTER * time / length, _MOST_OF_RISE) * max(last - first, 0.0)
        f.tolerances[row] = RELATIVE_TOLERANCE * max(first, last) + noise + least + TINY
    return True


@kernel
def begin_piece(f: FlowState, start: float, end: float, degree: int) -> None:
    piece = f.piece
    piece.start, piece.end, piece.degree, piece.at_rest = start, end, degree, False
    piece.scale, piece.error = (1 / (end - start), 10 * RELATIVE_TOLERANCE) if degree > 1 else (1.0, 0.0)
    for row in range(f.n_places):
        c = f.polynomials + row * ROW
        c[0], c[1], c[LOWEST], c[HIGHEST] = f.values[row], 0.0, -math.inf, math.inf


@kernel
def expand(c: Table[float], nodes: Table[float]) -> None:
    """Turn a polynomial from Newton's form, whose first node is 0, into powers."""
    for k in range(ORDER - 1, 0, -1):
        if nodes[k] != 0:
            for j in range(k, ORDER):
                c[j] -= nodes[k] * c[j + 1]
