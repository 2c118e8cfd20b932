"""The next piece of the flowing places' path: a straight line, or one step of an ODE solver."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from petrigsmp.engine.flows.asymptotes import short_of_equilibria
from petrigsmp.engine.flows.chebyshev import TINY, Undefined, cuts, nodes, resolves
from petrigsmp.engine.flows.formulas import Formula, Point, slopes_at
from petrigsmp.engine.flows.pieces import Piece
from petrigsmp.engine.kernel.state import SAME_INSTANT

RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 1e-10, 1e-12  # the second is a share of the value at the start
_FIRST_LENGTH, _GROWTH = 1.0, 2.0
_GLOBAL_ERROR = 10 * RELATIVE_TOLERANCE
_FIRST_STEP = 1e-4  # SciPy's, from values of 0
_MOST_HALVINGS, _MOST_RESCALINGS = 100, 2


def still_piece(point: Point) -> Piece:
    """Return a piece of no length."""
    return Piece(
        point.time, point.time, lambda times: np.add.outer(point.flowing, 0 * times), point.cells, 0.0
    )


def straight_piece(rates: Sequence[Formula], point: Point, limit: float, length: float | None) -> Piece:
    """Return a piece of flows whose derivatives stay the same until the next firing."""
    start, values = point.time, point.flowing
    slopes, length = slopes_at(rates, point), length or max(_FIRST_LENGTH, start * 1e-9)
    end = min(start + length, limit)

    def at(times: Any) -> np.ndarray:
        return (values + np.multiply.outer(times - start, slopes)).T

    if not np.isfinite(at(end)).all():
        raise Undefined(start)
    return Piece(start, end, at, point.cells, length * _GROWTH)


def solved_piece(rates: Sequence[Formula], point: Point, limit: float, length: float | None) -> Piece:
    """Return a step of the solver that has no kink of a rate in it, nor room for a pulse."""
    piece = _step(rates, point, limit, length)
    after = piece.start * (1 + SAME_INSTANT)
    curves = [piece.curve(rate) for rate in rates if rate.breaks or rate.arguments]
    kink = min((next(cuts(curve, after, piece.end), math.inf) for curve in curves), default=math.inf)
    end = kink if after < kink < piece.end else piece.end
    for _ in range(_MOST_HALVINGS if curves else 0):
        middle = (piece.start + end) / 2
        if middle <= after or all(resolves(curve, nodes(piece.start, end)) for curve in curves):
            break
        end = middle
    return _step(rates, point, end, end - piece.start) if end < piece.end else piece


def _step(rates: Sequence[Formula], point: Point, limit: float, length: float | None) -> Piece:
    """Return one step of Dormand and Prince's method of order 8, with its interpolant."""
    start, values, slopes = point.time, point.flowing, slopes_at(rates, point)
    if not np.isfinite(slopes).all():
        raise Undefined(start)
    # A place at 0 has no scale but that of the value which it comes to, so that is guessed and then checked.
    scales = np.where(values != 0, np.abs(values), np.where(slopes != 0, np.abs(slopes) * _FIRST_STEP, 1.0))
    try:
        solver = _solver(rates, point, slopes, scales, limit, length)
    except Undefined:
        # A place that runs dry within this instant has no digits left to keep.
        drains = np.abs(slopes) * SAME_INSTANT * start * (np.sign(values) == -np.sign(slopes))
        scales = np.maximum(scales, drains / ABSOLUTE_TOLERANCE)
        solver = _solver(rates, point, slopes, scales, limit, SAME_INSTANT * start or None)
    for _ in range(0 if values.all() else _MOST_RESCALINGS):
        reached = np.abs(solver.y)
        coarse = (values == 0) & (reached > 0) & (ABSOLUTE_TOLERANCE * scales > RELATIVE_TOLERANCE * reached)
        if not coarse.any():
            break
        scales = np.where(coarse, reached, scales)
        with suppress(Undefined):
            solver = _solver(rates, point, slopes, scales, limit, solver.t - start)
    piece = Piece(start, solver.t, solver.dense_output(), point.cells, solver.h_abs, _GLOBAL_ERROR)
    return short_of_equilibria(piece, rates, values, solver.y)


def _solver(
    rates: Sequence[Formula],
    point: Point,
    slopes: np.ndarray,
    scales: np.ndarray,
    limit: float,
    length: float | None,
) -> Any:
    """Return the solver after one step."""
    from scipy.integrate import DOP853

    tolerance = ABSOLUTE_TOLERANCE * scales + TINY
    if length is not None:
        # A value near 0 whose rate is a difference of large terms cannot be had any better than those.
        noise = np.abs(slopes_at(rates, point.jittered()) - slopes)
        length = min(length, limit - point.time)
        tolerance += 10 * length * np.where(np.isfinite(noise), noise, 0.0)
    solver = DOP853(
        lambda time, flowing: slopes_at(rates, Point(point.cells, flowing, time)),
        point.time,
        point.flowing,
        limit,
        rtol=RELATIVE_TOLERANCE,
        atol=tolerance,
        first_step=length,
    )
    solver.step()
    if solver.status == "failed" or not math.isfinite(solver.t):
        raise Undefined(point.time)
    return solver
