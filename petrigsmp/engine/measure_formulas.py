"""The value of a formula of measures, and its slope in each column."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from petrigsmp.engine.lower.columns import Column
from petrigsmp.engine.lower.plan import Plan
from petrigsmp.net.expr import constant
from petrigsmp.net.measure_arithmetic import Formula
from petrigsmp.net.measures import Measure

_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power}


def named_values(columns: np.ndarray, plan: Plan) -> np.ndarray:
    """Return each measure of a run, from the kernel's values."""
    values = columns[: len(plan.names)].copy()
    for m, formula in plan.formulas.items():
        values[m] = formula_value(formula, columns)
    return values


def formula_value(formula: Measure, columns: Any) -> Any:
    """Return a formula's value, where `columns[k]` is a number or an array. 0 / 0 is NaN."""
    if not isinstance(formula, Formula):
        return columns[formula.index] if isinstance(formula, Column) else constant(formula.args[0])
    value, *others = [formula_value(each, columns) for each in formula.operands]
    with np.errstate(all="ignore"):
        for other in others:
            value = _OPERATIONS[formula.op](value, other)
    return value


def formula_slopes(formula: Measure, columns: Any) -> dict[int, float]:
    """Return the derivative of a formula by each column that it reads."""
    if not isinstance(formula, Formula):
        return {formula.index: 1.0} if isinstance(formula, Column) else {}
    slopes: dict[int, float] = {}
    with np.errstate(all="ignore"):
        for operand, outer in zip(formula.operands, _partials(formula, columns), strict=True):
            for k, inner in formula_slopes(operand, columns).items():
                slopes[k] = slopes.get(k, 0.0) + outer * inner
    return slopes


def _partials(formula: Formula, columns: Any) -> list[float]:
    if formula.op in ("+", "-"):
        return [1.0, -1.0] if formula.op == "-" else [1.0] * len(formula.operands)
    a, b = (np.float64(formula_value(each, columns)) for each in formula.operands)
    if formula.op == "**":
        return [b * a ** (b - 1), a**b * np.log(a)]
    return [b, a] if formula.op == "*" else [1 / b, -a / b / b]


def columns_read(formula: Measure) -> list[int]:
    return list(dict.fromkeys(term.index for term in formula.terms() if isinstance(term, Column)))


def divisors(formula: Measure, columns: Any) -> Iterator[Measure]:
    """Yield the parts of a formula that it divides by."""
    if isinstance(formula, Formula):
        if formula.op == "/":
            yield formula.operands[1]
        elif formula.op == "**" and formula_value(formula.operands[1], columns) < 0:
            yield formula.operands[0]
        for each in formula.operands:
            yield from divisors(each, columns)
