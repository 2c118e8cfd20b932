"""The functions of expressions, as `pg.fn`. All but `call` have the same name in text."""

from collections.abc import Callable, Iterable
from typing import Any

from petrigsmp.common.errors import NetError
from petrigsmp.net import expr as _expr
from petrigsmp.net.expr import Expr, ExprLike

__all__ = [
    "abs", "age", "call", "ceil", "cos", "exp", "floor", "log", "max", "min", "sin", "sqrt", "sum", "time",
    "where",
]  # fmt: skip


def _apply(op: str, *args: ExprLike) -> Expr:
    return _expr.Op(op, [_expr.as_expr(arg) for arg in args])


def _terms(args: tuple[Any, ...]) -> list[Expr]:
    if len(args) == 1 and isinstance(args[0], Iterable) and not isinstance(args[0], str):
        args = tuple(args[0])
    return [_expr.as_expr(arg) for arg in args]


def _extreme(op: str, args: tuple[Any, ...]) -> Expr:
    terms = _terms(args)
    if not terms:
        raise NetError(f"{op}() needs at least one value")
    return _expr.Op(op, terms) if len(terms) > 1 else terms[0]


def min(*values: "ExprLike | Iterable[ExprLike]") -> Expr:
    """The least of several values, or of one iterable of them."""
    return _extreme("min", values)


def max(*values: "ExprLike | Iterable[ExprLike]") -> Expr:
    """The greatest of several values, or of one iterable of them."""
    return _extreme("max", values)


def sum(*values: "ExprLike | Iterable[ExprLike]") -> Expr:
    """The sum of several values, or of one iterable of them, as one flat node."""
    return _expr.total(_terms(values))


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
