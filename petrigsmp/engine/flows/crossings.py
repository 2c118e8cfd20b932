"""The conditions of Crossings."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from petrigsmp.engine.flows import chebyshev
from petrigsmp.engine.flows.formulas import Formula, Point, moves
from petrigsmp.engine.flows.ode_steps import Piece
from petrigsmp.net.expr import Expr, Name, Op

_SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Boundary(NamedTuple):
    """A comparison, as the difference of its sides and the test of that against 0."""

    gap: Formula
    sign: Callable[[float, float], bool]
    level: tuple[int, Formula] | None  # the row of a flowing place, and the fixed value it is compared to

    @classmethod
    def of(cls, comparison: Expr, as_formula: Callable[[Expr], Formula], rows: Mapping[str, int]) -> Boundary:
        assert isinstance(comparison, Op)
        left, right = comparison.args
        levels = [
            (rows[place.name], as_formula(level))
            for place, level in ((left, right), (right, left))
            if isinstance(place, Name) and place.name in rows and not moves(level, rows)
        ]
        return cls(as_formula(Op("-", [left, right])), _SIGNS[comparison.op], levels[0] if levels else None)

    def holds(self, gap: float) -> bool:
        return bool(self.sign(gap, 0))

    def holds_at(self, point: Point) -> bool:
        return self.holds(self.gap.value(point))

    def flips(self, piece: Piece, start: float, end: float) -> Iterator[float]:
        return chebyshev.flips(piece.curve(self.gap), self.holds, start, end)

    def met_between(self, piece: Piece, early: float, late: float) -> float | None:
        """Return when the comparison turns true within a very short time, if it does."""
        gap = piece.curve(self.gap)
        if self.holds(gap.at(late)) and not self.holds(gap.at(early)):
            return chebyshev.flip_between(gap, self.holds, early, late)
        return None


def on_levels(point: Point, met: Sequence[Boundary]) -> Point:
    """Take back the rounding by which places have passed the levels just met, if all remain met then."""
    for row, level in (boundary.level for boundary in met if boundary.level):
        exact = point._replace(flowing=point.flowing.copy())
        exact.flowing[row] = level.value(point)
        if all(boundary.holds_at(exact) for boundary in met):
            point = exact
    return point
