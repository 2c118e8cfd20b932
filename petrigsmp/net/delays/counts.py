"""The distributions of counts, for batches and offspring. As delays they count whole units of time."""

from __future__ import annotations

from petrigsmp.net import fn
from petrigsmp.net.delays.base import Delay
from petrigsmp.net.expr import ZERO, Expr, ExprLike

_FAR = 7  # standard deviations


class Counting(Delay):
    """A distribution on 0, 1, 2 and so on."""

    __slots__ = ()
    atomic = True

    @property
    def extremes(self) -> tuple[Expr, Expr]:
        """A low and a high value that are possible, and that few draws go beyond."""
        raise NotImplementedError

    def _domain(self, field: str) -> str:
        return {"n": "a whole number from 0 to 2**53 - 1", "p": "from 0 to 1"}.get(
            field, "from 0 to 2**53 - 1"
        )

    def _allows(self, field: str, value: float) -> bool:
        return 0 <= value <= (1 if field == "p" else 2**53 - 1) and (field != "n" or value % 1 == 0)


class Poisson(Counting):
    """The Poisson distribution with this `mean`."""

    __slots__ = ()
    fields = ("mean",)

    def __init__(self, mean: ExprLike) -> None:
        super().__init__(mean)

    @property
    def extremes(self) -> tuple[Expr, Expr]:
        return _far_from(self.args[0], self.args[0])


class Binomial(Counting):
    """The successes in `n` trials, each of which succeeds with probability `p`."""

    __slots__ = ()
    fields = ("n", "p")

    def __init__(self, n: ExprLike, p: ExprLike) -> None:
        super().__init__(n, p)

    @property
    def extremes(self) -> tuple[Expr, Expr]:
        n, p = self.args
        low, high = _far_from(n * p, n * p * (1 - p))
        return low, fn.min(high, n)


class Geometric(Counting):
    """The failures before a first success, whose probability is 1 / (1 + mean). It starts from 0."""

    __slots__ = ()
    fields = keywords = ("mean",)

    def __init__(self, *, mean: ExprLike) -> None:
        super().__init__(mean)

    @property
    def extremes(self) -> tuple[Expr, Expr]:
        return ZERO, fn.ceil(_FAR**2 / 2 * self.args[0])


def _far_from(mean: Expr, variance: Expr) -> tuple[Expr, Expr]:
    return fn.max(fn.floor(mean - _FAR * fn.sqrt(variance)), 0), fn.ceil(mean + _FAR * fn.sqrt(variance))
