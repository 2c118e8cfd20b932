"""The range of a formula over a span of time, by interval arithmetic. It lets a hazard be thinned."""

from functools import partial, reduce

from petrigsmp.net import fn
from petrigsmp.net.expr import ONE, ZERO, Expr, Op, constant

Range = tuple[Expr, Expr]
_RISING = ("+", "exp", "sqrt", "log", "min", "max")  # in each argument
_LARGEST = 2000  # terms


class Unbounded(Exception):
    """No bound is known for a formula."""


def range_of(expr: Expr, span: Range) -> Range:
    """Return formulas without the time that lie below and above a formula throughout a span."""
    if not isinstance(expr, Op) or not expr.uses("time"):
        return expr, expr
    if expr.op == "time":
        return span
    if expr.op in ("sin", "cos"):
        return -ONE, ONE
    low, high = _combined(expr, [range_of(arg, span) for arg in expr.args])
    if high.size > _LARGEST:
        raise Unbounded
    return low, high


def _combined(expr: Op, ranges: list[Range]) -> Range:
    op, (first, *rest) = expr.op, ranges
    lows, highs = zip(*ranges, strict=True)
    if op in _RISING or (op == "where" and first[0] is first[1]):
        return expr.with_args(lows), expr.with_args(highs)
    if op == "neg":
        return -first[1], -first[0]
    if op == "-":
        return first[0] - highs[1], first[1] - lows[1]
    if op == "abs":
        return ZERO, fn.max(-first[0], first[1])
    if op == "**" and constant(expr.args[1]) == 2:
        return fn.max(first[0], -first[1], ZERO) ** 2, fn.max(-first[0], first[1]) ** 2
    is_steady = [low is high for low, high in ranges]
    is_monotone = {
        "*": True,
        "/": is_steady[-1] or _rises_from_above_zero(expr.args[-1]),
        "**": is_steady[0] or (is_steady[-1] and _is_not_negative(expr)),
    }
    if not is_monotone.get(op):
        raise Unbounded
    return reduce(partial(_at_corners, op), rest, first)


def _at_corners(op: str, left: Range, right: Range) -> Range:
    xs, ys = ((low,) if low is high else (low, high) for low, high in (left, right))
    corners = [Op(op, [x, y]) for x in xs for y in ys]
    return fn.min(corners), fn.max(corners)


def _is_not_negative(expr: Expr) -> bool:
    """Tell whether a formula is 0 or more, provided that its places and parameters are."""
    if not isinstance(expr, Op):
        return (constant(expr) or 0) >= 0
    if expr.op in ("+", "*", "/", "**"):
        return all(map(_is_not_negative, expr.args))
    return expr.op in ("time", "exp", "abs", "sqrt")


def _rises_from_above_zero(divisor: Expr) -> bool:
    """Tell whether a divisor is like that of a Hill function or a logistic curve: a constant plus more."""
    is_sum = isinstance(divisor, Op) and divisor.op == "+"
    return is_sum and _is_not_negative(divisor) and not all(term.uses("time") for term in divisor.args)
