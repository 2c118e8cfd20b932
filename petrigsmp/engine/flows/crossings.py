"""The conditions of Crossings."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from petrigsmp.engine.flows import chebyshev
from petrigsmp.engine.flows.formulas import Formula, Point, moves
from petrigsmp.engine.flows.pieces import Piece
from petrigsmp.net.expr import Expr, Name, Op, constant

SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Boundary(NamedTuple):
    """A comparison, as the difference of its sides and the test of that against 0."""

    gap: Formula
    sign: Callable[[Any, float], Any]
    rows: list[int]  # of the flowing places that it reads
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
        gap = as_formula(Op("-", [left, right]))
        if 0 in (constant(left), constant(right)):  # a square may touch 0 between two floats
            bases = [node.args[0] for node in comparison.walk() if isinstance(node, Op) and node.op == "**"]
            gap = gap._replace(breaks=[*gap.breaks, *[as_formula(x) for x in bases if moves(x, rows)]])
        read = [rows[name] for name in comparison.names if name in rows]
        return cls(gap, SIGNS[comparison.op], read, levels[0] if levels else None)

    def holds(self, gap: float) -> bool:
        return bool(self.sign(gap, 0))

    def holds_at(self, point: Point) -> bool:
        return self.holds(self.gap.value(point))

    def flips(self, piece: Piece, start: float, end: float) -> Iterator[float]:
        """Yield each time at which the truth changes: twice, if it does so for a single instant."""
        flips = chebyshev.flips(piece.curve(self.gap), self.holds, start, end)
        return self._with_touches(flips, piece, start, end) if self.gap.breaks else flips

    def _with_touches(
        self, flips: Iterator[float], piece: Piece, start: float, end: float
    ) -> Iterator[float]:
        while True:
            try:
                flip, undefined = next(flips, math.inf), None
            except chebyshev.Undefined as error:
                flip, undefined = error.time, error
            for time in self.touches(piece, start, min(flip, end)):
                yield from (time, time)
            if undefined:
                raise undefined
            if flip == math.inf:
                return
            yield (start := flip)

    def touches(self, piece: Piece, start: float, end: float) -> Iterator[float]:
        """Yield the kinks and jumps at which the truth differs for an instant that is between two floats.

        So `x % 1 <= 0` holds whenever x passes a whole number.
        """
        for time, _ in groupby(chebyshev.cuts(piece.curve(self.gap), start, end)):
            margin = chebyshev.MARGIN * time
            point = piece.point(np.array([time - margin, math.nextafter(time, 0), time, time + margin]))
            if any(self.holds(gap) == self.holds(0) for gap in self.gap.value(point) + 0 * point.time):
                continue
            point = point._replace(instant=True)
            gaps = self.gap.value(point) + 0 * point.time
            noise = np.abs(self.gap.value(point.jittered()) - gaps)[1:3] + np.abs(np.diff(gaps))[::2]
            if (np.abs(gaps[1:3]) <= noise).any():
                yield time

    def met_between(self, piece: Piece, early: float, late: float) -> float | None:
        """Return when the comparison turns true within a very short time, if it does."""
        gap = piece.curve(self.gap)
        if self.holds(gap.at(early)):
            return None
        if self.holds(gap.at(late)):
            return chebyshev.flip_between(gap, self.holds, early, late)
        return next(self.flips(piece, early, late), None) if gap.breaks else None


def on_levels(point: Point, met: Sequence[Boundary]) -> Point:
    """Take back the rounding by which places have passed the levels just met, if all remain met then."""
    for row, level in (boundary.level for boundary in met if boundary.level):
        exact = point._replace(flowing=point.flowing.copy())
        exact.flowing[row] = level.value(point)
        if all(boundary.holds_at(exact) for boundary in met):
            point = exact
    return point
