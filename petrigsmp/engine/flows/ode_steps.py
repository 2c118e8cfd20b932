"""The next piece of the flowing places' path: a straight line, or one step of an ODE solver."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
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
_REMEMBERED = 100
_MOST_HALVINGS, _MOST_RESCALINGS = 100, 2


def still_piece(point: Point, end: float) -> Piece:
    """Return a piece in which nothing moves."""
    return Piece(
        point.time, end, lambda times: np.add.outer(point.flowing, 0 * times), point.cells, 0.0, at_rest=True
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
    # The tolerance depends on the step: on the value that a place at 0 comes to, and on the noise gathered on
    # the way. So it is guessed, and the step is taken again if the guess was too coarse.
    scales = np.where(values != 0, np.abs(values), np.where(slopes != 0, np.abs(slopes) * _FIRST_STEP, 1.0))
    # A value near 0 whose rate is a difference of large terms cannot be had any better than those.
    noise = 0 * slopes if length is None else _noise(rates, point, slopes)

    def tolerance(scales: np.ndarray, length: float | None) -> np.ndarray:
        return ABSOLUTE_TOLERANCE * scales + TINY + 10 * min(length or 0.0, limit - start) * noise

    used = tolerance(scales, length)
    try:
        solver = _solver(rates, point, used, limit, length)
    except Undefined:
        return _run_dry(rates, point, slopes, limit)
    for _ in range(_MOST_RESCALINGS):
        sizes = np.maximum(np.abs(values), np.abs(solver.y))
        if (used <= RELATIVE_TOLERANCE * sizes).all():
            break
        if (10 * (solver.t - start) * noise > RELATIVE_TOLERANCE * sizes).any():  # as at the foot of a root
            middle = Point(point.cells, (values + solver.y) / 2, (start + solver.t) / 2)
            noise = np.minimum(noise, _noise(rates, middle, slopes_at(rates, middle)))
        fitting = tolerance(np.where(sizes > 0, sizes, scales), solver.t - start)
        if (used <= 10 * fitting + RELATIVE_TOLERANCE * sizes).all():
            break
        used = fitting
        with suppress(Undefined):
            solver = _solver(rates, point, used, limit, solver.t - start)
    piece = Piece(
        start, solver.t, _remembering(solver.dense_output()), point.cells, solver.h_abs, _GLOBAL_ERROR
    )
    return short_of_equilibria(piece, rates, values, solver.y)


def _remembering(path: Callable[[Any], np.ndarray]) -> Callable[[Any], np.ndarray]:
    """Return a path that computes nothing twice: every crossing and measure asks for much the same times."""
    known: dict[Any, np.ndarray] = {}

    def at(times: Any) -> np.ndarray:
        key = times.tobytes() if np.ndim(times) else float(times)
        if key not in known:
            if len(known) > _REMEMBERED:
                known.clear()
            known[key] = path(times)
        return known[key].copy()

    return at


def _noise(rates: Sequence[Formula], point: Point, slopes: np.ndarray) -> np.ndarray:
    noise = np.abs(slopes_at(rates, point.jittered()) - slopes)
    return np.where(np.isfinite(noise), noise, 0.0)


def _run_dry(rates: Sequence[Formula], point: Point, slopes: np.ndarray, limit: float) -> Piece:
    """Return the instant in which places come to rest at 0, where they have no digits left to keep."""
    start, length = point.time, SAME_INSTANT * point.time
    ahead = point.flowing + length * slopes
    dry = (point.flowing != 0) & (np.sign(ahead) != np.sign(point.flowing))
    if not dry.any() or slopes_at(rates, point._replace(flowing=np.where(dry, 0.0, ahead)))[dry].any():
        raise Undefined(start)
    low, high = (np.where(dry & (side * slopes > 0), 0.0, side * np.inf) for side in (-1, 1))

    def at(times: Any) -> np.ndarray:
        return (point.flowing + np.multiply.outer(times - start, slopes)).clip(low, high).T

    return Piece(start, min(start + length, limit), at, point.cells, length)


def _solver(
    rates: Sequence[Formula], point: Point, tolerance: np.ndarray, limit: float, length: float | None
) -> Any:
    """Return the solver after one step."""
    from scipy.integrate import DOP853

    solver = DOP853(
        lambda time, flowing: slopes_at(rates, Point(point.cells, flowing, time)),
        point.time,
        point.flowing,
        limit,
        rtol=RELATIVE_TOLERANCE,
        atol=tolerance,
        first_step=length and min(length, limit - point.time),
    )
    solver.step()
    if solver.status == "failed" or not math.isfinite(solver.t):
        raise Undefined(point.time)
    return solver
