"""Arithmetic of measures: a formula of their expected values."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

from petrigsmp.common.errors import NetError, brief
from petrigsmp.net.expr import MAX_DEPTH, ONE, Expr, Op, as_expr, constant, too_deep
from petrigsmp.net.measures import (
    Count,
    Distribution,
    Episodes,
    Integral,
    Measure,
    MeasureFamily,
    OfExpression,
    Tally,
)
from petrigsmp.net.syntax.printer import STRENGTH

OPERATORS = ("+", "-", "*", "/", "**")


class Constant(OfExpression):
    """A term that is known beforehand: a number, or an expression in the parameters."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self.expr)


class TallySum(Tally):
    """The sum of an expression over firings. A tally's mean is the ratio of two."""

    __slots__ = ()


class Formula(Measure):
    """An operation on measures. A sum may have more than two operands."""

    __slots__ = ("depth", "op", "operands")

    def __init__(self, op: str, operands: Sequence[Measure]) -> None:
        self.op, self.operands = op, tuple(operands)
        self.depth: int = 1 + max(getattr(each, "depth", 0) for each in operands)
        if self.depth > MAX_DEPTH:
            raise too_deep()

    @property
    def args(self) -> tuple[Expr, ...]:
        return tuple(arg for term in self.terms() for arg in term.args)

    @property
    def key(self) -> Hashable:
        return (self.op, *[each.key for each in self.operands])

    def terms(self) -> Iterator[Measure]:
        for each in self.operands:
            yield from each.terms()

    def with_terms(self, change: Callable[[Any], Measure]) -> Measure:
        return Formula(self.op, [each.with_terms(change) for each in self.operands])

    def __repr__(self) -> str:
        return f" {self.op} ".join(self._spelled(each, k > 0) for k, each in enumerate(self.operands))

    def _spelled(self, operand: Measure, is_right: bool) -> str:
        if isinstance(operand, Formula):
            is_loose = STRENGTH[operand.op] < STRENGTH[self.op] + (is_right or self.op == "**")
        else:
            is_loose = isinstance(operand, Constant) and (
                isinstance(operand.expr, Op) or (self.op == "**" and (constant(operand.expr) or 0) < 0)
            )
        return f"({operand})" if is_loose else str(operand)


def combined(op: str, left: Any, right: Any) -> Measure:
    """Return `left op right`, where at least one is a measure."""
    if op not in OPERATORS:
        raise NetError(f"measures combine by + - * / and **, not by {op!r}; put that inside the measure")
    first, second = _operand(left), _operand(right)
    if op == "+" and isinstance(first, Formula) and first.op == "+":
        return Formula(op, [*first.operands, second])
    if op == "+" and isinstance(first, Constant) and constant(first.expr) == 0:  # the start of sum()
        return second
    return Formula(op, [first, second])


def _operand(given: Any) -> Measure:
    if isinstance(given, Distribution | MeasureFamily):
        raise NetError(f"{brief(given)} has several rows, so it cannot be a term of a formula")
    return given if isinstance(given, Measure) else Constant(as_expr(given))


def in_sums(measure: Measure) -> Measure:
    """Return a measure with each tally's mean as a ratio, which pools the firings of all runs."""

    def ratio(term: Measure) -> Measure:
        if type(term) is not Tally or term.quantile is not None:
            return term
        sums = [TallySum(expr, [], term.where).with_events(term.event) for expr in (term.expr, ONE)]
        return Formula("/", sums)

    return measure.with_terms(ratio)


def accumulates(term: Measure) -> bool:
    """Tell whether a term grows in proportion to the length of a run."""
    return isinstance(term, Count | Integral | Episodes | TallySum)


def degree_in_time(measure: Measure) -> float | None:
    """Return the power of a run's length that a measure grows with, or None if its parts differ in that.

    A formula of degree 0, such as a ratio of counts, has a long-run value: the same formula of the rates.
    """
    if not isinstance(measure, Formula):
        return float(accumulates(measure))
    degrees = [degree for each in measure.operands if (degree := degree_in_time(each)) is not None]
    if len(degrees) < len(measure.operands):
        return None
    if measure.op in ("+", "-") or not any(degrees):
        return degrees[0] if len(set(degrees)) == 1 else None
    if measure.op == "**":
        power = measure.operands[1]
        number = constant(power.expr) if isinstance(power, Constant) else None
        return None if number is None else degrees[0] * number
    return degrees[0] + degrees[1] if measure.op == "*" else degrees[0] - degrees[1]
