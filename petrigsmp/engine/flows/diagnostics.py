"""Warnings about crossings and conditions that floats cannot decide."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from petrigsmp.common.errors import brief
from petrigsmp.common.warnings import warn
from petrigsmp.engine.flows.asymptotes import error_of, is_lipschitz
from petrigsmp.engine.flows.chebyshev import Undefined
from petrigsmp.engine.flows.crossings import Boundary
from petrigsmp.engine.flows.formulas import Formula, Point, slopes_at
from petrigsmp.engine.flows.measures import Watch
from petrigsmp.engine.flows.ode_steps import solved_piece
from petrigsmp.engine.flows.pieces import Piece
from petrigsmp.engine.kernel.state import SAME_INSTANT

_SHARES = 4.0 ** np.arange(-12, 1)  # of a step, at which a comparison is tried
_STEPS_AHEAD = 20
_SHORTEST_WAIT, _IN_A_ROW = 2 * SAME_INSTANT, 4  # a share of the time; and how many such are no chance


class Diagnostics:
    """Gives each warning once."""

    def __init__(self, rates: Sequence[Formula]) -> None:
        self.rates = rates
        self.given: set[str] = set()
        self.widest: dict[int, float] = {}  # the largest gap that each Crossing has had
        self.brief: dict[int, int] = {}  # how many waits in a row have been too short for a float

    def check_crossing(self, event: str, boundary: Boundary, piece: Piece, time: float) -> None:
        self._check_stall(f"the Crossing of event {event!r}", boundary, piece, time)

    def note_gap(self, e: int, boundary: Boundary, piece: Piece) -> None:
        self.widest[e] = max(self.widest.get(e, 0.0), abs(boundary.gap.value(piece.point(piece.start))))

    def check_wait(self, e: int, event: str, boundary: Boundary | None, piece: Piece, end: float) -> None:
        """Warn if the wait for a Crossing, or else for a Hazard, is too short for the digits of the time."""
        is_brief = end - piece.start < _SHORTEST_WAIT * end
        self.brief[e] = self.brief.get(e, 0) + 1 if is_brief else 0
        if boundary is None:  # any hazard may fire early once
            is_brief = self.brief[e] >= _IN_A_ROW
        elif is_brief:  # and a gap may have all but closed before the last firing
            gap = abs(boundary.gap.value(piece.point(piece.start)))
            is_brief = not boundary.gap.breaks and gap > max(self.widest.get(e, 0.0) / 2, SAME_INSTANT)
        if is_brief:
            self._warn(
                f"event {event!r} waits for less than {_SHORTEST_WAIT:g} of the time that has passed, which "
                "flows cannot resolve, so the wait may lose its length and its order; use a delay or a "
                "Hazard with a bound, or make more and shorter runs"
            )

    def check_condition(self, watch: Watch, piece: Piece, start: float, end: float) -> None:
        """Check the condition of a measure or of `stop`, which does not hold before `end`."""
        for comparison, boundary in watch.comparisons:
            if boundary.holds_at(piece.point(end)) != boundary.holds_at(piece.point(start)):
                self._check_stall(f"the condition {brief(comparison)}", boundary, piece, end)
            if boundary.gap.breaks and boundary.holds(0) and any(boundary.touches(piece, start, end)):
                self._warn(
                    f"the condition {brief(comparison)} holds for an instant between one float and the next, "
                    "which a measure or stop cannot see; let a Crossing mark a place, and read that"
                )

    def _check_stall(self, subject: str, boundary: Boundary, piece: Piece, time: float) -> None:
        if self._stalls(boundary, piece, time):
            self._warn(
                f"{subject} is met at a standstill, where rounding and the solver's error decide whether and "
                "when: the flow may only approach that level; move the level a little"
            )

    def _stalls(self, boundary: Boundary, piece: Piece, time: float) -> bool:
        """Tell whether the flow, left alone, would never take a comparison past the errors of its sides."""
        gap, step = boundary.gap, 1e-3 * (piece.end - piece.start)
        if not piece.error:
            return bool(gap.arguments) and all(piece.is_noise(gap, time + side * step) for side in (-1, 1))
        point = piece.point(time)
        truth = boundary.holds_at(point)
        for _ in range(_STEPS_AHEAD):
            if (certain := _first_certain(boundary, piece, time)) is not None:
                return certain != truth and not gap.breaks
            try:
                time = piece.end
                piece = solved_piece(self.rates, piece.point(time), math.inf, piece.next_length)
            except Undefined:
                return False
        return not self._arrives(point)

    def _arrives(self, point: Point) -> bool:
        """Tell whether the flow comes to a stop in a finite time, as under a square root."""

        def change(errors: float) -> float:
            shift = errors * error_of(point.flowing)
            up, down = (point._replace(flowing=point.flowing + side * shift) for side in (1, -1))
            return float(np.abs(slopes_at(self.rates, up) - slopes_at(self.rates, down)).sum())

        return change(1.0) > 0 and not is_lipschitz(change)

    def _warn(self, message: str) -> None:
        if message not in self.given:
            self.given.add(message)
            warn(message)


def _first_certain(boundary: Boundary, piece: Piece, start: float) -> bool | None:
    """Return the first truth of a comparison in the rest of a piece that no error of a place would change."""
    times = start + (piece.end - start) * _SHARES
    path = piece.at(times)
    errors, truths = error_of(path), []
    for row in boundary.rows or [0]:
        for side in (1, -1):
            flowing = path.copy()
            flowing[row] += side * errors[row]
            truths.append(
                boundary.sign(boundary.gap.value(Point(piece.cells, flowing, times)) + 0 * times, 0)
            )
    certain = np.flatnonzero(np.all(truths, axis=0) == np.any(truths, axis=0))
    return bool(truths[0][certain[0]]) if len(certain) else None
