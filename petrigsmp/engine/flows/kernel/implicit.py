"""A step for stiff equations: collocation at seven Radau points (Radau IIA, of order 13).

A place's row of `f.stages` holds its rise from the start to each point, and then the residuals there.
Newton's method is simplified as in Hairer and Wanner's RADAU, so the stages decouple into SYSTEMS systems.
"""

import math

from petrigsmp.engine.flows.kernel.curves import evaluate, place_at, prepare, set_time
from petrigsmp.engine.flows.kernel.rates import (
    begin_piece,
    evaluate_rates,
    expand,
    set_tolerances,
    slope_of,
)
from petrigsmp.engine.flows.kernel.sparse_lu import factorize, solve
from petrigsmp.engine.flows.kernel.state import ORDER, PLACES, ROW, SUMS, SYSTEMS, TINY, FlowState
from petrigsmp.jit import Table, cold, inline, kernel

_NUDGE = 1.5e-8
_CONVERGED, _MOST_ITERATIONS = 0.03, 16
_EARLY, _LATE = 0.07, 0.66  # shares of a step, between the points, at which its error is found
_REAL = 0  # the system whose eigenvalue is real


@cold
def find_jacobian(f: FlowState, start: float) -> None:
    """Find the derivatives of the rates at the start of a step, by differences."""
    set_time(f, start)
    places = f.registers + PLACES
    for row in range(f.n_places):
        places[row] = f.values[row]
    for p in range(f.n_places):
        rate = f.curves[f.places[f.order[p]].rate]
        prepare(f, rate)
        for i in range(f.first_entry[p], f.first_entry[p + 1]):
            if f.is_read[i]:
                other = f.order[f.columns[i]]
                value = f.values[other]
                size = abs(value) if value else abs(f.slopes[other]) * f.piece.explicit_length
                places[other] = value + math.copysign(_NUDGE * max(size, TINY), value)
                derivative = (evaluate(f, rate, 0.0) - f.slopes[f.order[p]]) / (places[other] - value)
                f.jacobian[i], places[other] = derivative if abs(derivative) < math.inf else 0.0, value
        f.damping[f.order[p]] = abs(f.jacobian[f.diagonal[p]])


@cold
def implicit_step(f: FlowState, start: float, end: float) -> float:
    """Try a step to `f.ends`, and return its error as a multiple of the tolerance.

    If that is finite, the step is now the piece.
    """
    length = end - start
    for system in range(SYSTEMS):
        factorize(f, system, length)
    if not (_collocates(f, start, length, True) or _collocates(f, start, length, False)):
        return math.inf
    begin_piece(f, start, end, ORDER)
    for row in range(f.n_places):
        _interpolate(f, row)
    return max(_error_at(f, _EARLY), _error_at(f, _LATE))


@cold
def _collocates(f: FlowState, start: float, length: float, continues: bool) -> bool:
    """Solve for the stages by Newton's method, and tell whether it has converged.

    The first guess `continues` the last piece, which magnifies its noise, or else is that nothing moves.
    """
    for row in range(f.n_places):
        for k in range(ORDER):
            ahead = place_at(f, row, start + f.implicit_nodes[k + 1] * length)
            f.stages[row * SUMS + k] = ahead - place_at(f, row, start) if continues else 0.0
    last = math.inf
    for iteration in range(_MOST_ITERATIONS):
        for k in range(ORDER):
            for row in range(f.n_places):
                f.registers[PLACES + row] = f.values[row] + f.stages[row * SUMS + k]
            evaluate_rates(f, start + f.implicit_nodes[k + 1] * length)
            for row in range(f.n_places):
                slope = _dot(f.implicit_slopes + k * ORDER, f.stages + row * SUMS)
                f.stages[row * SUMS + ORDER + k] = length * slope_of(f, row) - slope
        _correct(f)
        if not set_tolerances(f, start, length):
            return False
        size = 0.0
        for row in range(f.n_places):
            for k in range(ORDER):
                size = max(size, abs(f.corrections[row * ORDER + k]) / f.tolerances[row])
        if size < _CONVERGED or (size < 1 and size * size < _CONVERGED * (last - size) < math.inf):
            return True
        if iteration > 1 and size > 0.9 * last:
            return size < 1  # what is left is noise
        last = size
    return False


@inline
def _dot(left: Table[float], right: Table[float]) -> float:
    total = 0.0
    for k in range(ORDER):
        total += left[k] * right[k]
    return total


@kernel
def _correct(f: FlowState) -> None:
    for i in range(f.n_places * ORDER):
        f.corrections[i] = 0.0
    for system in range(SYSTEMS):
        into, out_of = f.to_systems + system * ORDER, f.from_systems + system * ORDER
        for p in range(f.n_places):
            residuals, re, im = f.stages + (f.order[p] * SUMS + ORDER), 0.0, 0.0
            for k in range(ORDER):
                re, im = re + into[k].re * residuals[k], im + into[k].im * residuals[k]
            f.unknowns[p].re, f.unknowns[p].im = re, im
        solve(f, system)
        for p in range(f.n_places):
            x, corrections = f.unknowns[p], f.corrections + f.order[p] * ORDER
            for k in range(ORDER):
                corrections[k] += out_of[k].re * x.re - out_of[k].im * x.im
    for row in range(f.n_places):
        for k in range(ORDER):
            f.stages[row * SUMS + k] += f.corrections[row * ORDER + k]
        f.ends[row], f.end_slopes[row] = f.values[row] + f.stages[row * SUMS + ORDER - 1], slope_of(f, row)


@kernel
def _interpolate(f: FlowState, row: int) -> None:
    """Find a place's polynomial through the stages, by divided differences."""
    c, nodes = f.polynomials + row * ROW, f.implicit_nodes
    for k in range(1, ORDER + 1):
        c[k] = f.stages[row * SUMS + k - 1] / nodes[k]
    for level in range(1, ORDER):
        for k in range(level + 1, ORDER + 1):
            c[k] = (c[k] - c[level]) / (nodes[k] - nodes[level])
    expand(c, nodes)


@cold
def _error_at(f: FlowState, share: float) -> float:
    """Return the error of the polynomials between the points, from how far they miss the equations there.

    The usual estimate is of the step's end alone, but crossings and measures read the whole piece.
    """
    length = f.piece.end - f.piece.start
    for row in range(f.n_places):
        c, rise = f.polynomials + row * ROW, 0.0
        for k in range(ORDER, 0, -1):
            rise = (rise + c[k]) * share
        f.registers[PLACES + row] = c[0] + rise
    evaluate_rates(f, f.piece.start + share * length)
    for p in range(f.n_places):
        c, slope = f.polynomials + f.order[p] * ROW, 0.0
        for k in range(ORDER, 0, -1):
            slope = slope * share + k * c[k]
        f.unknowns[p].re, f.unknowns[p].im = length * slope_of(f, f.order[p]) - slope, 0.0
    solve(f, _REAL)
    error = 0.0
    for p in range(f.n_places):
        if math.isnan(f.unknowns[p].re):
            return math.inf
        error = max(error, abs(f.unknowns[p].re) / f.tolerances[f.order[p]])
    return error
