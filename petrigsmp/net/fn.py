"""The functions of expressions, as `pg.fn`. All but `call` have the same name in text."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from petrigsmp.common.errors import NetError
from petrigsmp.net import expr as _expr
from petrigsmp.net.expr import Expr, ExprLike
from petrigsmp.net.families import subscripts as _families

__all__ = [
    "abs", "age", "call", "ceil", "cos", "each", "exp", "floor", "log", "max", "min", "select", "sin", "sqrt",
    "sum", "time", "where",
]  # fmt: skip


def _apply(op: str, *args: ExprLike) -> Expr:
    return _expr.Op(op, [_expr.as_expr(arg) for arg in args])


def _terms(args: tuple[Any, ...]) -> list[Expr]:
    if len(args) == 1 and isinstance(args[0], Iterable) and not isinstance(args[0], str):
        args = tuple(args[0])
    return [_expr.as_expr(arg) for arg in args]


def _reduction(kind: str, values: tuple[Any, ...], over: Any, where: ExprLike | None) -> Expr:
    if len(values) == 1 and isinstance(values[0], _families.Family):
        values = (values[0][:] if over is None else list(values),)  # with `over` it needs its subscripts
    terms = _terms(values)
    if over is not None or where is not None or (len(terms) == 1 and getattr(terms[0], "has_slices", False)):
        if len(terms) != 1:
            raise NetError(f"{kind}() with over= or where= takes one expression")
        return _families.over(kind, terms[0], over, where)
    if kind == "sum":
        return _expr.total(terms)
    if not terms:
        raise NetError(f"{kind}() needs at least one value")
    return _expr.Op(kind, terms) if len(terms) > 1 else terms[0]


def min(*values: ExprLike | Iterable[ExprLike], over: Any = None, where: ExprLike | None = None) -> Expr:
    """The least of several values or of one iterable of them; or as for `sum`, and infinite over nothing."""
    return _reduction("min", values, over, where)


def max(*values: ExprLike | Iterable[ExprLike], over: Any = None, where: ExprLike | None = None) -> Expr:
    """The greatest of several values or of one iterable of them; or as for `sum`, and -inf over nothing."""
    return _reduction("max", values, over, where)


def sum(*values: ExprLike | Iterable[ExprLike], over: Any = None, where: ExprLike | None = None) -> Expr:
    """The sum of several values, or of one iterable of them, as one flat node.

    With `over`, an index, a relation or a tuple of them, it is the sum of one expression over those indices
    that are not yet bound, wherever `where` holds.
    """
    return _reduction("sum", values, over, where)


def each(member: ExprLike, *, over: Any = None, where: ExprLike | None = None) -> Expr:
    """The end of an arc to several members: `outputs=each(inbox[b], over=b, where=b != a)`.

    `over` and `where` are as for `sum`, and the arc's multiplicity may read the indices of `over`.
    """
    return _families.over("each", member, over, where)


def select(position: ExprLike, *values: ExprLike | Iterable[ExprLike]) -> Expr:
    """The one of several values that stands at a position, counted from 0. Any other position is a fault."""
    if not (terms := _terms(values)):
        raise NetError("select() needs at least one value")
    return _apply("select", position, *terms)


def abs(x: ExprLike) -> Expr:
    """The absolute value."""
    return _apply("abs", x)


def floor(x: ExprLike) -> Expr:
    """The greatest whole number that is at most `x`."""
    return _apply("floor", x)


def ceil(x: ExprLike) -> Expr:
    """The least whole number that is at least `x`."""
    return _apply("ceil", x)


def exp(x: ExprLike) -> Expr:
    """The exponential function."""
    return _apply("exp", x)


def log(x: ExprLike) -> Expr:
    """The natural logarithm."""
    return _apply("log", x)


def sqrt(x: ExprLike) -> Expr:
    """The square root."""
    return _apply("sqrt", x)


def sin(x: ExprLike) -> Expr:
    """The sine of an angle in radians."""
    return _apply("sin", x)


def cos(x: ExprLike) -> Expr:
    """The cosine of an angle in radians."""
    return _apply("cos", x)


def where(condition: ExprLike, then: ExprLike, otherwise: ExprLike) -> Expr:
    """`then` if the condition holds, else `otherwise`. Only the one chosen is evaluated."""
    return _apply("where", condition, then, otherwise)


def time() -> Expr:
    """The current time. Effects, flows, a `Hazard`'s rate and a delay with `on_change="keep"` may read it."""
    return _apply("time")


def age() -> Expr:
    """The age of the clock, in work. Only a `Hazard`'s rate may read it."""
    return _apply("age")


def call(function: Callable[..., float], *args: ExprLike) -> Expr:
    """The result of a pure Python function that is given the values of `args`.

    A whole value is passed as an `int`, so it can index a list. An exception reaches the caller of the
    simulation. A net that holds a call cannot be written to a file.
    """
    if not callable(function):
        raise NetError(f"call() takes a function first, not {function!r}")
    return _expr.Call(function, map(_expr.as_expr, args))
