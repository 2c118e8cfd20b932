"""Expressions as NumPy functions, to be evaluated at many times between two firings at once."""

from __future__ import annotations

import operator
from collections.abc import Callable, Container, Mapping
from functools import reduce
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


Formula = Callable[[Point], Any]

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
    """Return the function that evaluates an expression. `row_of` gives the rows of the flowing places."""
    if isinstance(expr, Const):
        value = np.float64(expr.value)
        return lambda point: value
    if isinstance(expr, Name):
        index = row_of.get(expr.name, cell_of[expr.name])
        return (
            (lambda point: point.flowing[index]) if expr.name in row_of else lambda point: point.cells[index]
        )
    assert isinstance(expr, Op)
    if expr.op in ("time", "age"):
        return (lambda point: point.time) if expr.op == "time" else lambda point: point.time - point.set_at
    args = [as_formula(arg, cell_of, row_of) for arg in expr.args]
    if expr.op in _CHAINS:
        join = _CHAINS[expr.op]
        if expr.op not in _JUMPING:
            return lambda point: reduce(join, [arg(point) for arg in args])
        return lambda point: 1.0 * reduce(join, [arg(point) for arg in args])
    function = _elementwise(expr.function) if isinstance(expr, Call) else _FUNCTIONS[expr.op]
    return lambda point: 1.0 * function(*[arg(point) for arg in args])


def _elementwise(function: Callable[..., float]) -> Callable[..., Any]:
    return np.vectorize(lambda *values: call_with_numbers(function, map(float, values)), otypes=[float])
