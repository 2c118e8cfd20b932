"""Giving a distribution by its mean, with its standard deviation or its shape."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable

from petrigsmp.common.errors import NetError
from petrigsmp.net import fn
from petrigsmp.net.arithmetic import value_or
from petrigsmp.net.delays.base import Delay
from petrigsmp.net.expr import Const, Expr, ExprLike, as_expr, constant
from petrigsmp.net.syntax.printer import format_number

_ARITHMETIC = ("+", "-", "*", "/", "**", "<=", "abs", "floor", "log", "sqrt", "where")
_WRITTEN_ORDER = ("shape", "k", "mean", "sd", "sigma")
_LEAST_VARIATION, _MOST_VARIATION = 1e-4, 1e4  # sd / mean, of a Weibull distribution


class WithMoments(Delay):
    """`args` starts with the two usual parameters. Where those are formulas in a mean, it follows them."""

    usual: tuple[str, str]
    shape_field: str
    given: tuple[str, ...] = ()  # the arguments that were written, unless they are the usual ones

    def __init__(self, **arguments: ExprLike | None) -> None:
        first, second = arguments[self.usual[0]], arguments[self.usual[1]]
        if arguments["mean"] is arguments["sd"] is None and first is not None and second is not None:
            super().__init__(first, second)
            return
        values = {field: value for field, value in arguments.items() if value is not None}
        name = type(self).__name__
        if values.keys() not in ({"mean", "sd"}, {"mean", self.shape_field}):
            raise NetError(
                f"{name} takes {' and '.join(self.usual)}, or mean= with either sd= or {self.shape_field}"
            )
        self.given = tuple(sorted(values, key=_WRITTEN_ORDER.index))
        try:
            x = {field: as_expr(value) for field, value in values.items()}
        except NetError as error:
            raise NetError(f"{name}: {error}") from None
        if any(expr.uses("draw") for expr in x.values()):
            raise NetError(f"{name} with mean= cannot hold a draw; assign that to a real place first")
        mean = x["mean"]
        shape = _folded(self._shape(mean, x["sd"])) if "sd" in x else x[self.shape_field]
        other = _folded(self._other(shape, mean))
        usual = (shape, other) if self.usual[0] == self.shape_field else (other, shape)
        super().__init__(*usual, *[x[field] for field in self.fields[2:]])

    def _shape(self, mean: Expr, sd: Expr) -> Expr:
        return (mean / positive(sd)) ** 2

    def _other(self, shape: Expr, mean: Expr) -> Expr:
        """Return the usual parameter that is not the shape."""
        raise NotImplementedError

    @property
    def fields(self) -> tuple[str, ...]:  # type: ignore[override]
        if not self.given:
            return self.usual
        return (*self.usual, *[field for field in self.given if field != self.shape_field])

    @property
    def written(self) -> tuple[Expr, ...]:
        return tuple(self.parameters[field] for field in self.given) if self.given else self.args

    def problem(self, values: list[float | None]) -> str | None:
        if not self.given:
            return super().problem(values)
        given = [
            value if field in self.given else None for field, value in zip(self.fields, values, strict=False)
        ]
        if problem := super().problem(given):
            return problem
        problem = super().problem(values)
        mean, sd = values[2:4] if "sd" in self.given else (None, None)
        return self._misfit(sd / mean) if problem and mean and sd else problem

    def _misfit(self, variation: float) -> str:
        return f"sd / mean is {format_number(variation)}, which is too extreme"

    @property
    def key(self) -> Hashable:
        return (type(self).__name__, self.given, *[arg.key for arg in self.written])

    def _arguments(self) -> str:
        if not self.given:
            return super()._arguments()
        pairs = zip(self.given, self.written, strict=True)
        return ", ".join(str(arg) if field in ("shape", "k") else f"{field}={arg}" for field, arg in pairs)


def weibull_mean(shape: float) -> float:
    """Return the mean at a scale of 1, or NaN if there is none that a float holds."""
    return math.gamma(1 + 1 / shape) if shape > 1 / 170 else math.nan


def weibull_shape(variation: float) -> float:
    """Return the shape at which sd / mean has a value, or NaN if that is too extreme."""
    if not _LEAST_VARIATION <= variation <= _MOST_VARIATION:
        return math.nan
    low, high, goal = 0.01, 2 / _LEAST_VARIATION, math.log1p(variation**2)
    while low < (middle := math.sqrt(low * high)) < high:
        too_wide = math.lgamma(1 + 2 / middle) - 2 * math.lgamma(1 + 1 / middle) > goal
        low, high = (middle, high) if too_wide else (low, middle)
    return middle


def _mean_slope(shape: float) -> float:
    from scipy.special import digamma

    return -weibull_mean(shape) * float(digamma(1 + 1 / shape)) / shape**2


def _shape_slope(variation: float) -> float:
    from scipy.special import digamma

    shape = weibull_shape(variation)
    return -variation / (1 + variation**2) * shape**2 / float(digamma(1 + 2 / shape) - digamma(1 + 1 / shape))


DERIVATIVES: dict[Callable[..., float], Callable[..., float]] = {
    weibull_mean: _mean_slope,
    weibull_shape: _shape_slope,
}


def applied(function: Callable[[float], float], argument: Expr) -> Expr:
    """Return one of the functions above of an expression, as a number if that is one."""
    value = constant(_folded(argument))
    return fn.call(function, argument) if value is None else Const(function(value))


def positive(expr: Expr) -> Expr:
    """Return an expression that is NaN where it would be negative, so that squaring it hides no mistake."""
    return expr if type(expr) is Const else fn.sqrt(expr) ** 2


def _folded(expr: Expr) -> Expr:
    is_number = all(type(node) is Const or getattr(node, "op", "call") in _ARITHMETIC for node in expr.walk())
    return Const(value_or(expr, {}, math.nan)) if is_number else expr
