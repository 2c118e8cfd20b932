"""The path of the flowing places over a stretch of time: a straight line, or one step of an ODE solver."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from petrigsmp.engine.flow.formulas import Formula, Point
from petrigsmp.engine.flow.series import Curve, Undefined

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
            return formula(Point(self.cells, flowing, times, set_at)) + 0 * times

        return values


def straight_piece(rates: Sequence[Formula], point: Point, limit: float, length: float | None) -> Piece:
    """Return a piece of flows whose derivatives stay the same until the next firing."""
    start, values = point.time, point.flowing
    slopes = np.array([rate(point) for rate in rates], dtype=float)
    if not np.isfinite(slopes).all():
        raise Undefined(start)
    length = length or max(_FIRST_LENGTH, start * 1e-9)

    def at(times: Any) -> np.ndarray:
        return (values + np.multiply.outer(times - start, slopes)).T

    return Piece(start, min(start + length, limit), at, point.cells, length * _GROWTH)


def solved_piece(rates: Sequence[Formula], point: Point, limit: float, length: float | None) -> Piece:
    """Return one step of Dormand and Prince's method of order 8, with its interpolant."""
    from scipy.integrate import DOP853

    start, values = point.time, point.flowing

    def derivative(time: float, flowing: np.ndarray) -> list[float]:
        here = Point(point.cells, flowing, time)
        return [rate(here) for rate in rates]

    if not np.isfinite(derivative(start, values)).all():
        raise Undefined(start)
    scale = np.where(values != 0, np.abs(values), 1.0)
    first_step = None if length is None else min(length, limit - start)
    solver = DOP853(
        derivative,
        start,
        values,
        limit,
        rtol=RELATIVE_TOLERANCE,
        atol=ABSOLUTE_TOLERANCE * scale,
        first_step=first_step,
    )
    solver.step()
    if solver.status == "failed" or not math.isfinite(solver.t):
        raise Undefined(start)
    return Piece(start, solver.t, solver.dense_output(), point.cells, solver.h_abs)
