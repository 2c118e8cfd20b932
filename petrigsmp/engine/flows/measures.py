"""Measures and stop conditions that read flowing places, followed from one time to the next."""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence
from typing import NamedTuple

import numpy as np

from petrigsmp.common.errors import NetError, brief
from petrigsmp.engine.flows import chebyshev, integrals
from petrigsmp.engine.flows.crossings import SIGNS, Boundary
from petrigsmp.engine.flows.formulas import Formula, jump_in, moves
from petrigsmp.engine.flows.pieces import Piece
from petrigsmp.engine.kernel import model
from petrigsmp.engine.kernel.state import SAME_INSTANT, State
from petrigsmp.engine.lower.plan import Plan
from petrigsmp.net.expr import Expr, Op


class Watch(NamedTuple):
    """An expression of a measure."""

    measure: int
    formula: Formula
    comparisons: Sequence[tuple[Op, Boundary]] = ()  # those of a condition that can change by flowing


class Watches:
    """All that a plan asks about flowing places, with the time average of each of those."""

    def __init__(self, plan: Plan, as_formula: Callable[[Expr], Formula]) -> None:
        net = plan.lowered.net
        self.areas = {plan.lowered.cell_of[name]: as_formula(net.places[name]) for name in net.flows}
        rows = {name: row for row, name in enumerate(net.flows)}
        self.maxima: list[Watch] = []
        self.conditions: list[Watch] = []
        for m, kind, cell, expr in plan.watched:
            if not moves(expr, net.flows):
                continue
            if kind in (model.MEAN, model.INTEGRAL):
                self.areas[cell] = as_formula(expr)
            elif kind == model.MAXIMUM:
                self.maxima.append(Watch(m, as_formula(expr)))
            else:
                _refuse_equality(expr, net.flows)
                comparisons = [
                    (node, Boundary.of(node, as_formula, rows))
                    for node in expr.walk()
                    if isinstance(node, Op) and node.op in SIGNS and moves(node, net.flows)
                ]
                self.conditions.append(Watch(m, as_formula(expr), comparisons))

    def undecided(self, s: State) -> list[Watch]:
        verdicts = s.arrays["verdicts"]
        return [watch for watch in self.conditions if not verdicts["decided"][watch.measure]]

    def first_met(self, s: State, piece: Piece, start: float, end: float) -> float:
        """Return the first time after `start` at which an open condition holds, or else `end`."""
        for watch in self.undecided(s):
            end = chebyshev.first_true(piece.curve(watch.formula), start, end)
        return end

    def met_at_end(self, s: State, piece: Piece, end: float) -> float:
        """Return the time within rounding of `end` at which a condition with <= or >= holds, or `end`."""
        late = end * (1 + SAME_INSTANT)
        for watch in self.undecided(s):
            condition = piece.curve(watch.formula)
            closed = all(boundary.holds(0) for _, boundary in watch.comparisons)
            if closed and condition.at(late) and not condition.at(end):
                return chebyshev.first_true(condition, end, late)
        return end

    def record(self, s: State, piece: Piece, start: float, end: float) -> None:
        """Add a stretch of time to the integrals and maxima."""
        cells, greatest = s.arrays["cells"], s.arrays["verdicts"]["value"]
        for cell, formula in self.areas.items():
            cells["area"][cell] += _or_nan(integrals.integral, piece.curve(formula), start, end)
            cells["since"][cell] = end
        for m, formula, _ in self.maxima:
            greatest[m] = np.maximum(
                greatest[m], _or_nan(chebyshev.maximum, piece.curve(formula), start, end)
            )


def _or_nan(summary: Callable[..., float], curve: chebyshev.Curve, start: float, end: float) -> float:
    try:
        return summary(curve, start, end)
    except chebyshev.Undefined:
        return np.nan


def _refuse_equality(condition: Expr, flowing: Container[str]) -> None:
    for node in condition.walk():
        if (
            isinstance(node, Op)
            and node.op == "=="
            and any(moves(side, flowing) and jump_in(side, flowing) is None for side in node.args)
        ):
            raise NetError(
                f"the condition {brief(node)} would be missed, since a flow passes a value between one "
                "float and the next; write <= or >="
            )
