"""The table of what is noted when each event fires."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from petrigsmp.engine.kernel import model
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.lower.code import Code
from petrigsmp.engine.lower.net import Lowered, grouped
from petrigsmp.engine.lower.operations import truth
from petrigsmp.net.expr import ONE, Expr, Op
from petrigsmp.net.measures import Tally


class Tallies:
    """The rows of `model.Tally`. A sum and the number of its terms share one."""

    def __init__(self, lowered: Lowered, code: Code) -> None:
        self.lowered, self.code = lowered, code
        self._events: list[np.ndarray] = []
        self._rows: list[np.ndarray] = []
        self._counts: dict[Hashable, int] = {}

    def add(self, tally: Tally, name: str, events: np.ndarray, line: int = NONE) -> int:
        """Have a tally noted at some events, also in a line if one is given. Return the cell of its sum."""
        code, firings = self.code, (tally.event, None if tally.where is None else tally.where.key)
        if line == NONE and tally.expr is ONE and firings in self._counts:
            return self._counts[firings]
        total, count, stamp = code.new_cell(), code.new_cell(), _stamp(tally.expr)
        self._counts[firings] = count
        value = code.operand(tally.expr if stamp is None else stamp)
        where = code.operand(ONE if tally.where is None else truth(tally.where))
        note = code.note(f"the value of measure {name!r}", "finite")
        row = np.array([(value, stamp is not None, where, total, count, line, note)], model.Tally.dtype)
        self._events.append(self._with_joints(events))
        self._rows.append(np.repeat(row, len(self._events[-1])))
        return total

    def _with_joints(self, events: np.ndarray) -> np.ndarray:
        """Return events with the joints whose firings are theirs too."""
        arrays = self.lowered.model.arrays
        rows = arrays["events"][events]
        details = arrays["details"][rows["detail"][rows["kind"] != model.JOINT]]
        ranges = details[details["relatives"] < details["relatives_end"]]
        return np.concatenate(
            [events, *[arrays["relatives"][x["relatives"] : x["relatives_end"]] for x in ranges]]
        )

    def fill(self, tables: model.Model) -> None:
        if self._rows:
            first, rows = grouped(np.concatenate(self._events), np.concatenate(self._rows), tables.n_events)
            tables.fill(tallies=rows, first_tally=first)
            tables.tallying = True


def _stamp(expr: Expr) -> Expr | None:
    """Return x if an expression is `time() - x`, which the kernel works out without a program."""
    if isinstance(expr, Op) and expr.op == "-" and len(expr.args) == 2:
        left, right = expr.args
        return right if isinstance(left, Op) and left.op == "time" else None
    return None
