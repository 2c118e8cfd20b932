"""Splitting a clock that has memory (Glynn, 1989, section VI).

Suppose that a delay's density has f(age + t) >= floor(age) exp(-rate t) for every t. Then what remains of a
clock of any age is a mixture: partly Exponential(rate), which knows nothing of the age. Given that `t`
remains, it came from that part with probability floor(age) exp(-rate t) / f(age + t). So a coin can be tossed
after the fact (Mykland, Tierney and Yu, 1995), and the path is simulated as it always is.

A hazard between alpha and beta gives rate = beta and floor = alpha P(T > age), which is Glynn's (6.1).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from petrigsmp.engine.interface.runtime import flatten
from petrigsmp.net.delays import Delay, Erlang, Exponential, Gamma, Weibull
from petrigsmp.net.delays.scipy_stats import ScipyDelay

_SLACK = 1.02  # for what a grid misses of a hazard's bounds
_WIDEST = 100  # hazards that vary more than this would hardly ever win the toss


class Piece(NamedTuple):
    """A component of a delay. Its rate is infinite if it has no floor."""

    log_density: Callable[[float], float]
    log_floor: Callable[[float], float]
    rate: float


class Minorization:
    """A delay that can be split. Of a mixture, the floor is that of the component with the longest tail."""

    def __init__(self, pieces: list[tuple[float, Piece]]) -> None:
        self._pieces = pieces
        self._weight, self._slowest = min(pieces, key=lambda pair: pair[1].rate)

    @classmethod
    def of(cls, delay: Delay, arguments: list[float]) -> Minorization | None:
        """Return the split of a delay whose law has these arguments, or None if it has none."""
        parts, pieces = flatten(delay)[0], []
        for part, weight in zip(
            parts, arguments[-len(parts) :] if parts[0].weight is not None else [1.0], strict=True
        ):
            piece = _piece(part.delay, arguments[part.start :])
            if piece is None:
                return None
            if weight > 0:
                pieces.append((weight, piece))
        return cls(pieces) if any(piece.rate < math.inf for _, piece in pieces) else None

    def chance(self, age: float, remaining: float) -> float:
        """Return the probability that what remains of a clock came from the part without memory."""
        floor = self._slowest.log_floor(age) - self._slowest.rate * remaining
        excess = [(weight, piece.log_density(age + remaining) - floor) for weight, piece in self._pieces]
        return self._weight / sum(weight * math.exp(min(log, 700)) for weight, log in excess)


def _piece(delay: Delay, x: list[float]) -> Piece | None:
    if isinstance(delay, Exponential):
        return _gamma_piece(1, 1 / x[0] if delay.by_mean else x[0])
    if isinstance(delay, Erlang):
        return _gamma_piece(x[0], x[1])
    if isinstance(delay, Gamma) or (isinstance(delay, Weibull) and x[0] == 1):
        return _gamma_piece(x[0], 1 / x[1])
    return _scipy_piece(delay) if isinstance(delay, ScipyDelay) and not delay.discrete else None


def _gamma_piece(shape: float, rate: float) -> Piece | None:
    """With a shape of 1 or more, f(age + t) >= f(age) exp(-rate t), even where the hazard starts from 0."""
    if rate == 0:
        return None
    scale = shape * math.log(rate) - math.lgamma(shape)

    def log_density(t: float) -> float:
        return scale + (shape - 1) * math.log(t) - rate * t

    return Piece(log_density, log_density, rate if shape >= 1 else math.inf)


def _scipy_piece(delay: ScipyDelay) -> Piece:
    law, tails = delay.distribution, np.geomspace(1e-12, 0.5, 400)
    ages = np.concatenate([delay.quantile(tails), delay.upper_quantile(tails)])
    with np.errstate(all="ignore"):
        hazards = law.pdf(ages) / delay.survival(ages)
    alpha, beta = float(hazards.min()) / _SLACK, float(hazards.max()) * _SLACK
    bounded = delay.support == (0, math.inf) and beta < _WIDEST * alpha
    return Piece(
        lambda t: float(law.logpdf(t)),
        lambda age: math.log(alpha * float(delay.survival(age))),
        beta if bounded else math.inf,
    )
