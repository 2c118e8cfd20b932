"""The path of the flowing places over a stretch of time, and any formula as a curve along it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from petrigsmp.engine.flows.chebyshev import TINY, Curve
from petrigsmp.engine.flows.formulas import Formula, Point


class Piece(NamedTuple):
    """The flowing places as a function of time, while the other cells keep these values."""

    start: float
    end: float
    at: Callable[[Any], np.ndarray]
    cells: np.ndarray
    next_length: float
    error: float = 0.0  # of the solver, relative to the values
    at_rest: bool = False  # whether every place is at an equilibrium

    def point(self, times: Any) -> Point:
        return Point(self.cells, self.at(times), times)

    def is_noise(self, gap: Formula, time: float) -> bool:
        """Tell whether a gap is 0 but for rounding and the solver's error."""
        point = self.point(time)
        value = gap.value(point)
        others = point.jittered(), point._replace(flowing=point.flowing * (1 + self.error))
        return bool(abs(value) <= sum(abs(gap.value(other) - value) for other in others) + TINY)

    def curve(self, formula: Formula, set_at: float = 0.0) -> Curve:
        """Return a formula as a function of time."""

        def values(times: Any, jitter: float = 0.0) -> Any:
            if jitter:
                times = times * (1 + jitter)
            flowing = self.at(times) * (1 + jitter) if jitter else self.at(times)
            return formula.value(Point(self.cells, flowing, times, set_at, jitter)) + 0 * times

        return Curve(
            values,
            [self.curve(gap, set_at) for gap in formula.breaks],
            [(self.curve(argument, set_at), test) for argument, test in formula.arguments],
        )
