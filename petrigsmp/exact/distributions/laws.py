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
from petrigsmp.engine.interface.kernel import SAME_INSTANT
from petrigsmp.exact.distributions.legendre import Rule
from petrigsmp.net import delays
from petrigsmp.net.delays import Delay
from petrigsmp.net.delays.scipy_stats import ScipyDelay
from petrigsmp.net.expr import constant

MOST_ATOMS = 100_000
_UNDERFLOW, _ROUNDING = 1e-300, 1e-15


class Smooth(NamedTuple):
    """A continuous distribution: P(T <= t), P(T > t), the inverse of each, and two logarithms.

    `kinks` are the times within its support at which the density is known not to be smooth.
    """

    below: Callable[[Any], Any]
    above: Callable[[Any], Any]
    quantile: Callable[[Any], Any]
    upper_quantile: Callable[[Any], Any]
    log_density: Callable[[Any], Any]
    log_above: Callable[[Any], Any]
    kinks: tuple[float, ...] = ()

    @classmethod
    def of(cls, law: Any) -> Smooth:
        """Take a SciPy distribution of either generation."""
        names = "cdf sf ppf isf logpdf logsf" if hasattr(law, "sf") else "cdf ccdf icdf iccdf logpdf logccdf"
        return cls(*[getattr(law, name) for name in names.split()])

    def over(self, speed: float) -> Smooth:
        """Return the distribution of T / speed."""
        return Smooth(
            lambda t: self.below(t * speed),
            lambda t: self.above(t * speed),
            lambda p: self.quantile(p) / speed,
            lambda p: self.upper_quantile(p) / speed,
            lambda t: self.log_density(t * speed) + math.log(speed),
            lambda t: self.log_above(t * speed),
            tuple(kink / speed for kink in self.kinks),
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
        chances = np.bincount(which, atoms[:, 0], len(values))
        return cls(values, chances, parts, min(ends), max(ends))

    @cached_property
    def _from_here(self) -> np.ndarray:
        return np.append(np.cumsum(self.chances[::-1])[::-1], 0.0)

    def survival(self, times: Any) -> Any:
        """Return P(T > t)."""
        smooth = sum(chance * part.above(times) for chance, part in self.parts)
        return self.atoms_after(times) + smooth

    def atoms_after(self, times: Any) -> Any:
        return self._from_here[np.searchsorted(self.values, times, "right")]

    def atom_at(self, time: float) -> float:
        """Return the probability of ending in the instant of a time."""
        return float(self.chances[np.abs(self.values - time) <= SAME_INSTANT * time].sum())

    def log_survival(self, times: np.ndarray, atoms_after: float) -> np.ndarray:
        """Return log P(T > t), however small, for times that all have the same atoms before them."""
        with np.errstate(all="ignore"):
            terms = [math.log(chance) + part.log_above(times) for chance, part in self.parts]
            return np.logaddexp.reduce([np.full(len(times), np.log(self.atoms_after(atoms_after))), *terms])

    def hazard(self, times: np.ndarray, log_survival: np.ndarray) -> np.ndarray:
        """Return the hazard of the continuous parts, at times within the support."""
        with np.errstate(all="ignore"):
            terms = [chance * np.exp(part.log_density(times) - log_survival) for chance, part in self.parts]
        hazard = sum(terms, np.zeros(len(times)))
        if not np.isfinite(hazard).all():
            raise AnalysisError(f"its hazard cannot be computed at the age {times[-1]:g}")
        return hazard

    def odds_at(self, time: float) -> tuple[float, float]:
        """Return the probabilities of ending at a time and of going on, for a clock that has come so far."""
        if not (now := self.atom_at(time)):
            return 0.0, 1.0
        later = float(self.survival(time * (1 + SAME_INSTANT)))
        return now / (now + later), later / (now + later)

    def within(self, low: float, high: float, rule: Rule) -> tuple[np.ndarray, np.ndarray]:
        """Return times and probabilities that stand for the continuous parts between two times."""
        times, chances = [], []
        for chance, part in self.parts:
            early = part.below(low) < 0.5
            tail, quantile = (part.below, part.quantile) if early else (part.above, part.upper_quantile)
            one, other = tail(np.array([low, high]))
            times.append(np.clip(quantile(one + (other - one) * rule.nodes), low, high))
            chances.append(chance * abs(other - one) * rule.weights)
        return np.concatenate(times), np.concatenate(chances)

    @cached_property
    def corners(self) -> list[float]:
        """The finite times at which the distribution is known not to be smooth."""
        times = self.values.tolist()
        with np.errstate(all="ignore"):
            for _, part in self.parts:
                times += [float(part.quantile(0.0)), *part.kinks, float(part.upper_quantile(0.0))]
        return [time for time in times if 0 <= time < math.inf]

    def breakpoints(self) -> list[float]:
        """Return the times at which the distribution jumps, begins, ends, or passes through its bulk."""
        chances = np.array([0, 1e-15, 1e-3, 0.5])
        ends = [side(chances) for _, part in self.parts for side in (part.quantile, part.upper_quantile)]
        return np.concatenate([self.values, *ends]).tolist()

    def reach(self, chance: float) -> float:
        """Return a time that is exceeded with at most this probability."""
        return max([*self.values[-1:], *[float(part.upper_quantile(chance)) for _, part in self.parts]])


NEVER = Law(np.array([math.inf]), np.ones(1), [], math.inf, math.inf)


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
        above = law.sf(ends) if hasattr(law, "sf") else law.ccdf(ends)
        past = (law.pmf(ends) < _UNDERFLOW) & (above < _ROUNDING)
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
    if isinstance(delay, delays.Erlang | delays.Gamma):
        return _gamma(x[0], 1 / x[1] if isinstance(delay, delays.Erlang) else x[1])
    if isinstance(delay, delays.Triangular):
        low, mode, high = x[:3]
        return Smooth.of(stats.triang((mode - low) / (high - low), low, high - low))._replace(kinks=(mode,))
    families: dict[type[Delay], Callable[..., Any]] = {
        delays.Uniform: lambda low, high: stats.uniform(low, high - low),
        delays.Weibull: lambda shape, scale: stats.weibull_min(shape, scale=scale),
        delays.Pareto: lambda shape, scale: stats.pareto(shape, scale=scale),
        delays.LogNormal: lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    }
    return Smooth.of(families[type(delay)](*x[:2]))


def _gamma(shape: float, scale: float) -> Smooth:
    """Where the survival underflows, its logarithm comes from Tricomi's function (DLMF 8.5.3)."""
    from scipy import stats

    law = stats.gamma(shape, scale=scale)

    def log_above(t: np.ndarray) -> np.ndarray:
        logarithm = np.log(law.sf(t))
        far = t[logarithm < -600]
        logarithm[logarithm < -600] = law.logpdf(far) + np.log(
            far * special.hyperu(1, 1 + shape, far / scale)
        )
        return logarithm

    return Smooth.of(law)._replace(log_above=log_above)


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
        lambda t: -(((t - mean) / sd) ** 2) / 2 - math.log(sd * math.sqrt(math.tau)) - positive,
        log_survival,
    )
