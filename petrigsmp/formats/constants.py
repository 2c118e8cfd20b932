"""The value of an expression in parameters, for the formats that need a number where we allow a formula."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import reduce

from petrigsmp.common.errors import FormatError, brief
from petrigsmp.net.expr import Const, Expr, Name, Op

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


def evaluate(expr: Expr, params: Mapping[str, float]) -> float:
    """Return the finite value of an expression that reads parameters alone."""
    try:
        value = _value(expr, params)
    except (ArithmeticError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise FormatError(f"{brief(expr)} has no finite value")
    return value


def _value(expr: Expr, params: Mapping[str, float]) -> float:
    if isinstance(expr, Const):
        return expr.value
    if isinstance(expr, Name) and expr.name in params:
        return params[expr.name]
    op, args = (expr.op, expr.args) if isinstance(expr, Op) else ("", ())
    values = (_value(arg, params) for arg in args)
    if op == "where":
        return _value(args[1] if next(values) else args[2], params)
    if op in ("and", "or"):
        return float(all(values) if op == "and" else any(values))
    if op in _FOLDED:
        return float(reduce(_FOLDED[op], values))
    if op in _UNARY:
        return float(_UNARY[op](next(values)))
    raise FormatError(f"a fixed number is needed here, which {brief(expr)} is not")


def is_fixed(expr: Expr, params: Mapping[str, float]) -> bool:
    """Tell whether an expression reads no place."""
    return all(name in params for name in expr.names)


def can_be_negative(expr: Expr) -> bool:
    """Tell whether an expression could be below 0 although no place or parameter is."""
    return any(
        node.value < 0 if isinstance(node, Const) else isinstance(node, Op) and node.op in _SIGNED
        for node in expr.walk()
    )


_SIGNED = ("-", "neg", "log", "sin", "cos")
