"""The distributions that a few parameters describe."""

from __future__ import annotations

from collections.abc import Hashable

from petrigsmp.common.errors import NetError
from petrigsmp.net import fn
from petrigsmp.net.delays.base import Delay
from petrigsmp.net.delays.moments import WithMoments, applied, positive, weibull_mean, weibull_shape
from petrigsmp.net.expr import Expr, ExprLike, constant

_ROUNDING = 1e-9


class Exponential(Delay):
    """The memoryless delay, given by its `rate` or by its `mean`. A rate of 0 never fires."""

    __slots__ = ("by_mean",)

    def __init__(self, *, rate: ExprLike | None = None, mean: ExprLike | None = None) -> None:
        if (rate is None) == (mean is None):
            raise NetError("Exponential takes either rate= or mean=")
        self.by_mean = rate is None
        super().__init__(mean if rate is None else rate)

    @property
    def fields(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("mean",) if self.by_mean else ("rate",)

    keywords = ("rate", "mean")

    def _domain(self, field: str) -> str:
        return "positive" if self.by_mean else "0 or more"

    @property
    def rate(self) -> Expr:
        """The rate, however the delay was given."""
        return 1 / self.args[0] if self.by_mean else self.args[0]

    @property
    def key(self) -> Hashable:
        return (self.fields, super().key)


class _Bounded(Delay):
    """A delay whose parameters are points of its support, in rising order."""

    __slots__ = ()

    def _domain(self, field: str) -> str:
        return "any"

    def problem(self, values: list[float | None]) -> str | None:
        known = [value for value in values if value is not None]
        return super().problem(values) or (
            f"it needs {' <= '.join(self.fields)}" if known != sorted(known) else None
        )

    @property
    def atomic(self) -> bool:
        low, high = self.args[0].typical, self.args[-1].typical
        return low is None or high is None or low == high

    @property
    def lowest(self) -> float:
        return min(constant(arg) or 0.0 for arg in self.args)


class Deterministic(_Bounded):
    """Exactly `value`. `Deterministic(0)` is timed: it fires after the immediate events of its instant.

    `Deterministic(math.inf)` never fires.
    """

    __slots__ = ()
    fields = ("value",)

    def __init__(self, value: ExprLike) -> None:
        super().__init__(value)


class Uniform(_Bounded):
    """Uniform between `low` and `high`."""

    __slots__ = ()
    fields = ("low", "high")

    def __init__(self, low: ExprLike, high: ExprLike) -> None:
        super().__init__(low, high)


class Triangular(_Bounded):
    """A density that rises from `low` to `mode` and falls to `high`."""

    __slots__ = ()
    fields = ("low", "mode", "high")

    def __init__(self, low: ExprLike, mode: ExprLike, high: ExprLike) -> None:
        super().__init__(low, mode, high)


class Erlang(WithMoments):
    """The sum of `k` exponential phases, each of this `rate`; or `mean=` with `k` or `sd=`."""

    usual, shape_field = ("k", "rate"), "k"

    def __init__(
        self,
        k: ExprLike | None = None,
        *,
        rate: ExprLike | None = None,
        mean: ExprLike | None = None,
        sd: ExprLike | None = None,
    ) -> None:
        super().__init__(k=k, rate=rate, mean=mean, sd=sd)

    def _domain(self, field: str) -> str:
        return {"k": "a whole number from 1", "rate": "0 or more"}.get(field, "positive")

    def _shape(self, mean: Expr, sd: Expr) -> Expr:
        phases = mean / sd * abs(mean / sd)
        whole = fn.floor(phases + 0.5)
        return fn.where(abs(phases - whole) <= _ROUNDING * phases, whole, phases)

    def _other(self, shape: Expr, mean: Expr) -> Expr:
        return shape / mean

    def _misfit(self, variation: float) -> str:
        phases = f"{variation**-2:.6g}" if variation else "inf"
        return f"it would have (mean / sd) ** 2 = {phases} phases, which is not whole; Gamma takes any sd"


class Gamma(WithMoments):
    """The gamma distribution, with mean `shape * scale`; or `mean=` with `shape` or `sd=`."""

    usual, shape_field = ("shape", "scale"), "shape"

    def __init__(
        self,
        shape: ExprLike | None = None,
        *,
        scale: ExprLike | None = None,
        mean: ExprLike | None = None,
        sd: ExprLike | None = None,
    ) -> None:
        super().__init__(shape=shape, scale=scale, mean=mean, sd=sd)

    def _other(self, shape: Expr, mean: Expr) -> Expr:
        return mean / shape


class Weibull(WithMoments):
    """P(T > t) = exp(-(t / scale) ** shape); or `mean=` with `shape` or `sd=`."""

    usual, shape_field = ("shape", "scale"), "shape"

    def __init__(
        self,
        shape: ExprLike | None = None,
        *,
        scale: ExprLike | None = None,
        mean: ExprLike | None = None,
        sd: ExprLike | None = None,
    ) -> None:
        super().__init__(shape=shape, scale=scale, mean=mean, sd=sd)

    def _shape(self, mean: Expr, sd: Expr) -> Expr:
        return applied(weibull_shape, sd / mean)

    def _other(self, shape: Expr, mean: Expr) -> Expr:
        return mean / applied(weibull_mean, shape)


class Pareto(Delay):
    """P(T > t) = (scale / t) ** shape, for t from `scale` on."""

    __slots__ = ()
    fields = ("shape", "scale")

    def __init__(self, shape: ExprLike, *, scale: ExprLike) -> None:
        super().__init__(shape, scale)


class LogNormal(WithMoments):
    """exp(X), where X is normal with mean `mu` and standard deviation `sigma`.

    `mean=` and `sd=` are those of exp(X) itself. The mean may also go with `sigma=`.
    """

    usual, shape_field = ("mu", "sigma"), "sigma"

    def __init__(
        self,
        mu: ExprLike | None = None,
        sigma: ExprLike | None = None,
        *,
        mean: ExprLike | None = None,
        sd: ExprLike | None = None,
    ) -> None:
        super().__init__(mu=mu, sigma=sigma, mean=mean, sd=sd)

    def _domain(self, field: str) -> str:
        return "any" if field == "mu" else "positive"

    def _shape(self, mean: Expr, sd: Expr) -> Expr:
        return fn.sqrt(fn.log(1 + (positive(sd) / mean) ** 2))

    def _other(self, shape: Expr, mean: Expr) -> Expr:
        return fn.log(mean) - shape**2 / 2


class Normal(Delay):
    """The normal distribution. As a delay it is conditioned on being positive; as a drawn value it is not."""

    __slots__ = ()
    fields = ("mean", "sd")

    def __init__(self, mean: ExprLike, sd: ExprLike) -> None:
        super().__init__(mean, sd)

    def _domain(self, field: str) -> str:
        return "any" if field == "mean" else "positive"
