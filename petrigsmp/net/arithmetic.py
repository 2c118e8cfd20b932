"""The value of an expression outside a run, given the values of what it reads."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import TypeVar

from petrigsmp.net.expr import Const, Expr, Name, Op

T = TypeVar("T")

_FOLDED: dict[str, Callable[[float, float], float]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "//": operator.floordiv, "%": operator.mod, "**": math.pow, "min": min, "max": max,
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne,
}  # fmt: skip
_UNARY: dict[str, Callable[[float], float]] = {
    "neg": operator.neg,
    "not": operator.not_,
    "abs": abs,
    **{name: getattr(math, name) for name in ("floor", "ceil", "exp", "log", "sqrt", "sin", "cos")},
}


class NotKnown(LookupError):
    """A part of an expression, the one argument, is not fixed by the values that were given."""


def value_of(expr: Expr, known: Mapping[str, float]) -> float:
    """Return an expression's value. Raise `NotKnown`, or what Python's arithmetic does."""
    if isinstance(expr, Const):
        return expr.value
    if isinstance(expr, Name) and expr.name in known:
        return known[expr.name]
    op, args = (expr.op, expr.args) if isinstance(expr, Op) else ("", ())
    values = (value_of(arg, known) for arg in args)
    if op == "where":
        return value_of(args[1] if next(values) else args[2], known)
    if op == "select":
        return value_of(args[1:][range(len(args) - 1).index(next(values))], known)  # type: ignore[arg-type]
    if op in ("and", "or"):
        return float(all(values) if op == "and" else any(values))
    if op in _FOLDED:
        return float(reduce(_FOLDED[op], values))
    if op in _UNARY:
        return float(_UNARY[op](next(values)))
    raise NotKnown(expr)


def value_or(expr: Expr, known: Mapping[str, float], default: T) -> float | T:
    """Return an expression's value, or the default if it has none that is known."""
    try:
        return value_of(expr, known)
    except (NotKnown, ArithmeticError, ValueError):
        return default
