"""Measures and stop conditions that read flowing places, followed from one time to the next."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from petrigsmp.engine.flow import series
from petrigsmp.engine.flow.formulas import Formula, moves
from petrigsmp.engine.flow.pieces import Piece
from petrigsmp.engine.kernel import model
from petrigsmp.engine.kernel.state import State
from petrigsmp.engine.lower.plan import Plan
from petrigsmp.net.expr import COMPARISONS, Expr, Op

_SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Boundary(NamedTuple):
    """A comparison, as the difference of its sides and the test of that against 0."""

    gap: Formula
    sign: Callable[[float, float], bool]

    @classmethod
    def of(cls, comparison: Expr, as_formula: Callable[[Expr], Formula]) -> Boundary:
        assert isinstance(comparison, Op)
        left, right = map(as_formula, comparison.args)
        return cls(lambda point: left(point) - right(point), _SIGNS.get(comparison.op, operator.ge))

    def holds(self, gap: float) -> bool:
        return bool(self.sign(gap, 0))

    def flips(self, piece: Piece, start: float, end: float) -> Iterator[float]:
        return series.flips(piece.curve(self.gap), self.holds, start, end)


class Watch(NamedTuple):
    """An expression of a measure, and the boundaries at which it may jump."""

    measure: int
    kind: int
    cell: int
    formula: Formula
    boundaries: list[Boundary]

    def stretches(self, piece: Piece, start: float, end: float) -> list[tuple[float, float]]:
        jumps = {time for boundary in self.boundaries for time in boundary.flips(piece, start, end)}
        return list(pairwise(sorted({start, *jumps, end})))


class Watches:
    """All that a plan asks about flowing places, with the time average of each of those."""

    def __init__(self, plan: Plan, as_formula: Callable[[Expr], Formula]) -> None:
        net = plan.lowered.net
        self.areas = {
            plan.lowered.cell_of[name]: Watch(-1, model.MEAN, 0, as_formula(net.places[name]), [])
            for name in net.flows
        }
        self.maxima: list[Watch] = []
        self.conditions: list[Watch] = []
        for m, kind, cell, expr in plan.watched:
            if moves(expr, net.flows):
                comparisons = [
                    node for node in expr.walk() if isinstance(node, Op) and node.op in COMPARISONS
                ]
                boundaries = [Boundary.of(node, as_formula) for node in comparisons if moves(node, net.flows)]
                watch = Watch(m, kind, cell, as_formula(expr), boundaries)
                if kind in (model.MEAN, model.INTEGRAL):
                    self.areas[cell] = watch
                else:
                    (self.maxima if kind == model.MAXIMUM else self.conditions).append(watch)

    def undecided(self, s: State) -> list[Watch]:
        verdicts = s.arrays["verdicts"]
        return [watch for watch in self.conditions if not verdicts["decided"][watch.measure]]

    def first_met(self, s: State, piece: Piece, start: float, end: float) -> float:
        """Return the first time after `start` at which an open condition holds, or else `end`."""
        for watch in self.undecided(s):
            holds = piece.curve(watch.formula)
            end = next((time for _, time in watch.stretches(piece, start, end) if holds(time) != 0), end)
        return end

    def record(self, s: State, piece: Piece, start: float, end: float) -> None:
        """Add a stretch of time to the integrals and maxima."""
        cells, verdicts = s.arrays["cells"], s.arrays["verdicts"]
        for cell, watch in self.areas.items():
            cells["area"][cell] += sum(self._over(series.integral, watch, piece, start, end))
            cells["since"][cell] = end
        for watch in self.maxima:
            greatest = self._over(series.maximum, watch, piece, start, end)
            verdicts["value"][watch.measure] = np.max([verdicts["value"][watch.measure], *greatest])

    @staticmethod
    def _over(
        summary: Callable[[series.Curve, float, float], float],
        watch: Watch,
        piece: Piece,
        start: float,
        end: float,
    ) -> list[float]:
        curve = piece.curve(watch.formula)
        # The ends of a stretch are within rounding of a jump, and may lie on its other side.
        margin = 1e-14 * end if watch.boundaries else 0.0
        try:
            return [summary(curve, a + margin, b - margin) for a, b in watch.stretches(piece, start, end)]
        except series.Undefined:
            return [np.nan]
