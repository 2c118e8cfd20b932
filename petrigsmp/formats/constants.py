"""The value of an expression in parameters, for the formats that need a number where we allow a formula."""

import math
from collections.abc import Mapping

from petrigsmp.common.errors import FormatError, brief
from petrigsmp.net.arithmetic import NotKnown, value_of
from petrigsmp.net.expr import Const, Expr, Op


def evaluate(expr: Expr, params: Mapping[str, float]) -> float:
    """Return the finite value of an expression that reads parameters alone."""
    try:
        value = value_of(expr, params)
    except NotKnown as unknown:
        raise FormatError(f"a fixed number is needed here, which {brief(unknown.args[0])} is not") from None
    except (ArithmeticError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise FormatError(f"{brief(expr)} has no finite value")
    return value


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
