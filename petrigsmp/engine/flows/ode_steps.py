"""The path of the flowing places over a stretch of time: a straight line, or one step of an ODE solver."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from petrigsmp.engine.flows.chebyshev import JITTER, TINY, Curve, Undefined, cuts
from petrigsmp.engine.flows.formulas import Formula, Point
from petrigsmp.engine.kernel.state import SAME_INSTANT

RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 1e-10, 1e-12  # the second is a share of the value at the start
_FIRST_LENGTH, _GROWTH = 1.0, 2.0


class Piece(NamedTuple):
    """The flowing places as a function of time, while the other cells keep these values."""

    start: float
    end: float
    at: Callable[[Any], np.ndarray]
    cells: np.ndarray
    next_length: float

    def curve(self, formula: Formula, set_at: float = 0.0) -> Curve:
        """Return a formula as a function of time."""

        def values(times: Any, jitter: float = 0.0) -> Any:
            flowing = self.at(times)
            if jitter:
                flowing, times = self.at(times * (1 + jitter)) * (1 + jitter), times * (1 + jitter)
            return formula.value(Point(self.cells, flowing, times, set_at, jitter)) + 0 * times

        return Curve(values, [self.curve(gap, set_at) for gap in formula.breaks])


def straight_piece(rates: Sequence[Formula], point: Point, limit: float, length: float | None) -> Piece:
    """Return a piece of flows whose derivatives stay the same until the next firing."""
    start, values = point.time, point.flowing
    slopes, length = _slopes(rates, point), length or max(_FIRST_LENGTH, start * 1e-9)
    end = min(start + length, limit)

    def at(times: Any) -> np.ndarray:
        return (values + np.multiply.outer(times - start, slopes)).T

    if not np.isfinite(at(end)).all():
        raise Undefined(start)
    return Piece(start, end, at, point.cells, length * _GROWTH)


def solved_piece(rates: Sequence[Formula], point: Point, limit: float, length: float | None) -> Piece:
    """Return a step of the solver that ends by the first kink of a rate, past which it is blind."""
    piece = _step(rates, point, limit, length)
    after = piece.start * (1 + SAME_INSTANT)
    kinks = [next(cuts(piece.curve(rate), after, piece.end), math.inf) for rate in rates if rate.breaks]
    kink = min(kinks, default=math.inf)
    return _step(rates, point, kink, kink - piece.start) if after < kink < piece.end else piece


def _step(rates: Sequence[Formula], point: Point, limit: float, length: float | None) -> Piece:
    """Return one step of Dormand and Prince's method of order 8, with its interpolant."""
    from scipy.integrate import DOP853

    start, values, slopes = point.time, point.flowing, _slopes(rates, point)
    if not np.isfinite(slopes).all():
        raise Undefined(start)
    tolerance = ABSOLUTE_TOLERANCE * np.where(values != 0, np.abs(values), 1.0) + TINY
    if length is not None:
        # A value near 0 whose rate is a difference of large terms cannot be had any better than those.
        noise = np.abs(_slopes(rates, point._replace(jitter=JITTER)) - slopes)
        length = min(length, limit - start)
        tolerance += 10 * length * np.where(np.isfinite(noise), noise, 0.0)
    solver = DOP853(
        lambda time, flowing: _slopes(rates, Point(point.cells, flowing, time)),
        start,
        values,
        limit,
        rtol=RELATIVE_TOLERANCE,
        atol=tolerance,
        first_step=length,
    )
    solver.step()
    if solver.status == "failed" or not math.isfinite(solver.t):
        raise Undefined(start)
    return Piece(start, solver.t, solver.dense_output(), point.cells, solver.h_abs)


def _slopes(rates: Sequence[Formula], point: Point) -> np.ndarray:
    return np.array([rate.value(point) for rate in rates], dtype=float)
