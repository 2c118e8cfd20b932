"""A distribution whose parameters are known, as atoms and continuous parts that can be integrated over."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from petrigsmp.common.errors import AnalysisError, brief
from petrigsmp.net import delays
from petrigsmp.net.delays import Delay
from petrigsmp.net.delays.scipy_stats import ScipyDelay
from petrigsmp.net.expr import constant

MOST_ATOMS = 100_000
_UNDERFLOW, _ROUNDING = 1e-300, 1e-15


class Smooth(NamedTuple):
    """A continuous distribution: P(T <= t), P(T > t), and the inverse of each."""

    below: Callable[[Any], Any]
    above: Callable[[Any], Any]
    quantile: Callable[[Any], Any]
    upper_quantile: Callable[[Any], Any]

    @classmethod
    def of(cls, law: Any) -> Smooth:
        """Take a SciPy distribution of either generation."""
        names = ("cdf", "sf", "ppf", "isf") if hasattr(law, "sf") else ("cdf", "ccdf", "icdf", "iccdf")
        return cls(*[getattr(law, name) for name in names])

    def over(self, speed: float) -> Smooth:
        """Return the distribution of T / speed."""
        return Smooth(
            lambda t: self.below(t * speed),
            lambda t: self.above(t * speed),
            lambda p: self.quantile(p) / speed,
            lambda p: self.upper_quantile(p) / speed,
        )


@dataclass(frozen=True)
class Law:
    """Sorted `values` with their `chances`, and continuous `parts` with theirs. A value may be infinite.

    `lowest` and `highest` are the ends of its support, even where the probabilities underflow.
    """

    values: np.ndarray
    chances: np.ndarray
    parts: list[tuple[float, Smooth]]
    lowest: float
    highest: float

    @classmethod
    def of(cls, delay: Delay, arguments: Sequence[float], speed: float = 1.0) -> Law:
        """Return the law of a delay, given the values of its `args`, for a clock that runs at a speed."""
        if len(arguments) < len(delay.args):  # the engine keeps no arguments for a table of constants
            arguments = [constant(arg) or 0.0 for arg in delay.args]
        pieces = [piece for piece in _pieces(delay, arguments, 1.0) if piece[0] > 0]
        atoms = np.array([piece for piece in pieces if not isinstance(piece[1], Smooth)]).reshape(-1, 2)
        values, which = np.unique(atoms[:, 1] / speed, return_inverse=True)
        parts = [(chance, part.over(speed)) for chance, part in pieces if isinstance(part, Smooth)]
        with np.errstate(all="ignore"):
            ends = [float(side(0.0)) for _, part in parts for side in (part.quantile, part.upper_quantile)]
        if isinstance(delay, ScipyDelay) and len(values) > 1 and atoms[:, 0].min() < _ROUNDING:
            ends += [end / speed for end in delay.support]
        if isinstance(delay, delays.Poisson | delays.Geometric) and arguments[0] > 0:
            ends.append(math.inf)
        ends += [*values[:1], *values[-1:]]
        return cls(values, np.bincount(which, atoms[:, 0], len(values)), parts, min(ends), max(ends))

    @cached_property
    def _from_here(self) -> np.ndarray:
        return np.append(np.cumsum(self.chances[::-1])[::-1], 0.0)

    def survival(self, times: Any) -> Any:
        """Return P(T > t)."""
        smooth = sum(chance * part.above(times) for chance, part in self.parts)
        return self._from_here[np.searchsorted(self.values, times, "right")] + smooth

    def breakpoints(self) -> list[float]:
        """Return the times at which the distribution jumps, begins, ends, or passes through its bulk."""
        chances = np.array([0, 1e-15, 1e-3, 0.5])
        ends = [side(chances) for _, part in self.parts for side in (part.quantile, part.upper_quantile)]
        return np.concatenate([self.values, *ends]).tolist()

    def reach(self, chance: float) -> float:
        """Return a time that is exceeded with at most this probability."""
        return max([*self.values[-1:], *[float(part.upper_quantile(chance)) for _, part in self.parts]])


def _pieces(delay: Delay, x: Sequence[float], chance: float) -> Iterator[tuple[float, Any]]:
    """Yield probabilities, each with a number or a `Smooth`."""
    if isinstance(delay, delays.Mixture):
        start = len(delay.components)
        total = math.fsum(x[:start])
        for weight, part in zip(x, delay.components, strict=False):
            if weight > 0:
                yield from _pieces(part, x[start : start + len(part.args)], chance * weight / total)
            start += len(part.args)
    elif (atoms := _atoms(delay, x)) is not None:
        values, weights = atoms
        total = math.fsum(weights)
        yield from ((chance * weight / total, value) for value, weight in zip(values, weights, strict=True))
    else:
        yield chance, _continuous(delay, x)


def _atoms(delay: Delay, x: Sequence[float]) -> tuple[Any, Any] | None:
    """Return the values and weights of a discrete distribution, and None for a continuous one."""
    if isinstance(delay, delays.Discrete):
        return x[: len(delay.values)], x[len(delay.values) : len(delay.args)]
    if isinstance(delay, delays.Empirical):
        return delay.data, np.ones(len(delay.data))
    if isinstance(delay, ScipyDelay):
        return _scipy_atoms(delay) if delay.discrete else None
    if isinstance(delay, delays.Counting):
        return _counting_atoms(delay, x)
    last = x[len(delay.args) - 1]
    if isinstance(delay, delays.Deterministic | delays.Uniform | delays.Triangular) and x[0] == last:
        return [last], [1.0]
    if delay.never_ends(x):
        return [math.inf], [1.0]
    return None


def _counting_atoms(delay: Delay, x: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    from scipy import stats

    if isinstance(delay, delays.Geometric):
        law = stats.geom(1 / (1 + x[0]), loc=-1)
    else:
        law = stats.poisson(x[0]) if isinstance(delay, delays.Poisson) else stats.binom(int(x[0]), x[1])
    return _scipy_atoms(ScipyDelay(law))


def _scipy_atoms(delay: ScipyDelay) -> tuple[np.ndarray, np.ndarray]:
    low, high = delay.support
    family = getattr(delay.distribution, "dist", delay.distribution)
    if hasattr(family, "xk"):
        return family.xk + (low - family.xk[0]), family.pk
    if high - low >= MOST_ATOMS:
        # Values whose probabilities underflow can be left out, which ends any tail that is geometric.
        ends = low + np.geomspace(1, MOST_ATOMS - 1, 100).round()
        law = delay.distribution
        past = (law.pmf(ends) < _UNDERFLOW) & (Smooth.of(law).above(ends) < _ROUNDING)
        if not past.any():
            raise AnalysisError(f"{brief(delay)} has more than {MOST_ATOMS:,} values, too many to go through")
        high = ends[np.argmax(past)]
    values = np.arange(low, high + 1)
    return values, delay.distribution.pmf(values)


def _continuous(delay: Delay, x: Sequence[float]) -> Smooth:
    from scipy import stats

    if isinstance(delay, ScipyDelay):
        return Smooth.of(delay.distribution)
    if isinstance(delay, delays.Normal):
        return _positive_normal(x[0], x[1])
    if isinstance(delay, delays.Exponential):
        return Smooth.of(stats.expon(scale=x[0] if delay.by_mean else 1 / x[0]))
    families: dict[type[Delay], Callable[..., Any]] = {
        delays.Uniform: lambda low, high: stats.uniform(low, high - low),
        delays.Triangular: lambda low, mode, high: stats.triang((mode - low) / (high - low), low, high - low),
        delays.Erlang: lambda k, rate: stats.gamma(k, scale=1 / rate),
        delays.Gamma: lambda shape, scale: stats.gamma(shape, scale=scale),
        delays.Weibull: lambda shape, scale: stats.weibull_min(shape, scale=scale),
        delays.Pareto: lambda shape, scale: stats.pareto(shape, scale=scale),
        delays.LogNormal: lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    }
    return Smooth.of(families[type(delay)](*x[: 3 if type(delay) is delays.Triangular else 2]))


def _positive_normal(mean: float, sd: float) -> Smooth:
    """SciPy's truncated normal has no quantiles far out in its tail, so this works with logarithms."""
    positive = special.log_ndtr(mean / sd)

    def log_survival(t: Any) -> Any:
        return special.log_ndtr((mean - np.maximum(t, 0)) / sd) - positive

    def inverse(logarithm: Any) -> Any:
        return np.maximum(mean - sd * special.ndtri_exp(logarithm + positive), 0)

    return Smooth(
        lambda t: -np.expm1(log_survival(t)),
        lambda t: np.exp(log_survival(t)),
        lambda p: inverse(np.log1p(-p)),
        lambda p: inverse(special.xlogy(1, p)),
    )
