"""Expressions as NumPy functions, to be evaluated at many times between two firings at once."""

from __future__ import annotations

import operator
from collections.abc import Callable, Container, Mapping, Sequence
from functools import reduce
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from petrigsmp.engine.host import call_with_numbers
from petrigsmp.net.expr import COMPARISONS, Call, Const, Expr, Name, Op


class Point(NamedTuple):
    """What an expression can read. `flowing` has a row for each flowing place, as long as `time`."""

    cells: np.ndarray
    flowing: np.ndarray
    time: Any
    set_at: float = 0.0
    jitter: float = 0.0  # a share by which to disturb whatever can cancel, to show the rounding noise


class Formula(NamedTuple):
    """An expression as a function of a point. It is smooth but where one of its `breaks` changes sign."""

    value: Callable[[Point], Any]
    moves: bool = False
    breaks: Sequence[Formula] = ()


_JUMPING = (*COMPARISONS, "and", "or", "not", "where", "floor", "ceil", "//", "%")
_CHAINS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": np.divide, "//": np.floor_divide,
    "%": np.mod, "**": np.power, "min": np.minimum, "max": np.maximum, "<": np.less, "<=": np.less_equal,
    ">": np.greater, ">=": np.greater_equal, "==": np.equal, "!=": np.not_equal, "and": np.logical_and,
    "or": np.logical_or,
}  # fmt: skip
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "neg": np.negative, "not": np.logical_not, "abs": np.abs, "floor": np.floor, "ceil": np.ceil,
    "exp": np.exp, "log": np.log, "sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "where": np.where,
}  # fmt: skip


def moves(expr: Expr, flowing: Container[str]) -> bool:
    """Tell whether an expression's value can change between two firings."""
    return any(name in flowing for name in expr.names) or expr.uses("time") or expr.uses("age")


def jump_in(expr: Expr, flowing: Container[str]) -> Expr | None:
    """Return a part of an expression that can jump between two firings, if there is one."""
    for node in expr.walk():
        if (
            isinstance(node, Op)
            and node.op in _JUMPING
            and moves(node.args[0] if node.op == "where" else node, flowing)
        ):
            return node
    return None


def as_formula(expr: Expr, cell_of: Mapping[str, int], row_of: Mapping[str, int]) -> Formula:
    """Return the formula of an expression. `row_of` gives the rows of the flowing places."""
    if isinstance(expr, Const):
        value = np.float64(expr.value)
        return Formula(lambda point: value)
    if isinstance(expr, Name):
        index = row_of.get(expr.name, cell_of[expr.name])
        if expr.name in row_of:
            return Formula(lambda point: point.flowing[index], moves=True)
        return Formula(lambda point: point.cells[index])
    assert isinstance(expr, Op)
    if expr.op == "time":
        return Formula(lambda point: point.time, moves=True)
    if expr.op == "age":
        return Formula(lambda point: point.time - point.set_at, moves=True)
    args = [as_formula(arg, cell_of, row_of) for arg in expr.args]
    if isinstance(expr, Call):
        return _applied(_elementwise(expr.function), args)
    return _operation(expr.op, args)


def _operation(op: str, args: list[Formula]) -> Formula:
    function = _FUNCTIONS.get(op) or (lambda *values: reduce(_CHAINS[op], values))
    formula = _applied(function, args)
    if not formula.moves:
        return formula
    if op in ("+", "-", "log"):
        return formula._replace(value=_with_noise(function, args, op == "log"))
    gaps = _gaps(op, args)
    # Each gap holds the breaks of what it reads.
    return formula._replace(breaks=gaps) if gaps else formula


def _applied(function: Callable[..., Any], args: list[Formula]) -> Formula:
    values = [arg.value for arg in args]
    return Formula(
        lambda point: 1.0 * function(*[value(point) for value in values]),
        any(arg.moves for arg in args),
        [gap for arg in args for gap in arg.breaks],
    )


def _with_noise(function: Callable[..., Any], args: list[Formula], log: bool) -> Callable[[Point], Any]:
    """Return a sum or a logarithm, whose rounding error does not shrink with its value."""

    def value(point: Point) -> Any:
        terms = [arg.value(point) for arg in args]
        if point.jitter:
            return function(*terms) + point.jitter * (1 if log else sum(map(abs, terms)))
        return function(*terms)

    return value


def _gaps(op: str, args: list[Formula]) -> list[Formula]:
    """Return formulas that change sign where an operation has a kink or a jump."""
    if op in (*COMPARISONS, "min", "max"):
        return [_operation("-", [a, b]) for a, b in combinations(args, 2) if a.moves or b.moves]
    if op in ("floor", "ceil", "//", "%"):
        return [_applied(lambda value, step=1.0: np.sin(np.pi * value / step), args)]
    return args if op == "abs" else []


def _elementwise(function: Callable[..., float]) -> Callable[..., Any]:
    return np.vectorize(lambda *values: call_with_numbers(function, map(float, values)), otypes=[float])
