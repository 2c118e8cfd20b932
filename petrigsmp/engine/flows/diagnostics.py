"""Warnings about crossings and conditions that floats cannot decide."""

from __future__ import annotations

from collections.abc import Sequence

from petrigsmp.common.errors import brief
from petrigsmp.common.warnings import warn
from petrigsmp.engine.flows.asymptotes import stalls
from petrigsmp.engine.flows.crossings import Boundary
from petrigsmp.engine.flows.formulas import Formula
from petrigsmp.engine.flows.measures import Watch
from petrigsmp.engine.flows.pieces import Piece


class Diagnostics:
    """Gives each warning once."""

    def __init__(self, rates: Sequence[Formula]) -> None:
        self.rates = rates
        self.given: set[str] = set()

    def check_crossing(self, event: str, boundary: Boundary, piece: Piece, time: float) -> None:
        self._check_stall(f"the Crossing of event {event!r}", boundary, piece, time)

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
        if stalls(boundary.gap, self.rates, piece, time):
            self._warn(
                f"{subject} is met at a standstill, where rounding and the solver's error decide whether and "
                "when: the flow may only approach that level; move the level a little"
            )

    def _warn(self, message: str) -> None:
        if message not in self.given:
            self.given.add(message)
            warn(message)
