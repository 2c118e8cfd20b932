"""A delay with its parameters filled in, known by its survival function alone."""

import math
from collections.abc import Callable
from typing import NamedTuple

from scipy.special import gammaincc

import petrigsmp as pg

ONE_INSTANT = 1e-12


class Law(NamedTuple):
    parameters: tuple[float, ...]
    survival: Callable[[float], float]  # P(T > x)
    atoms: tuple[tuple[float, float], ...] = ()  # (value, probability)

    def hazard_to(self, age):
        """The cumulative hazard of [0, age]."""
        return _hazard(self.survival(age))

    def hazard_before(self, age, slack=0.0):
        """The cumulative hazard of [0, age), where an atom within `slack` of the age lies at it."""
        passed = sum(mass for value, mass in self.atoms if age - slack <= value <= age)
        return _hazard(self.survival(age) + passed)


def law_of(delay, value):
    """Return the law of a delay, where `value` evaluates its parameters."""
    parameters = tuple(map(value, delay.args))
    if isinstance(delay, pg.Mixture):
        weights = [value(weight) for weight in delay.weights]
        laws = [law_of(part, value) for part in delay.components]
        parts = [(weight / sum(weights), law) for weight, law in zip(weights, laws, strict=True)]
        atoms = tuple((at, share * mass) for share, law in parts for at, mass in law.atoms)
        return Law(parameters, lambda x: sum(share * law.survival(x) for share, law in parts), atoms)
    if atoms := _atoms(delay, parameters):
        return Law(parameters, lambda x: sum(mass for at, mass in atoms if at > x), atoms)
    if hasattr(delay, "distribution"):
        return Law(parameters, lambda x: float(delay.distribution.sf(x)))
    name = "ByMean" if getattr(delay, "by_mean", False) else type(delay).__name__
    return Law(parameters, lambda x: SURVIVALS[name](x, *parameters) if x > 0 else 1.0)


def _atoms(delay, parameters):
    if isinstance(delay, pg.Discrete):
        half = len(parameters) // 2
        return tuple(zip(parameters[:half], parameters[half:], strict=True))
    if isinstance(delay, pg.Empirical):
        return tuple((at, 1 / len(delay.data)) for at in delay.data)
    if isinstance(delay, pg.Deterministic | pg.Uniform | pg.Triangular) and parameters[0] == parameters[-1]:
        return ((parameters[0], 1.0),)
    return ()


def _hazard(survival):
    return -math.log(min(survival, 1.0)) if survival > 0 else math.inf


def _triangular(x, low, mode, high):
    if x <= low or x >= high:
        return float(x <= low)
    if x < mode:
        return 1 - (x - low) ** 2 / ((high - low) * (mode - low))
    return (high - x) ** 2 / ((high - low) * (high - mode))


def _normal(z):
    return math.erfc(z / math.sqrt(2)) / 2


SURVIVALS = {
    "Exponential": lambda x, rate: math.exp(-rate * x) if rate else 1.0,
    "ByMean": lambda x, mean: math.exp(-x / mean),
    "Uniform": lambda x, low, high: min(1.0, max(0.0, (high - x) / (high - low))),
    "Triangular": _triangular,
    "Erlang": lambda x, k, rate: gammaincc(k, rate * x) if rate else 1.0,
    "Gamma": lambda x, shape, scale: gammaincc(shape, x / scale),
    "Weibull": lambda x, shape, scale: math.exp(-((x / scale) ** shape)),
    "Pareto": lambda x, shape, scale: min(1.0, scale / x) ** shape,
    "LogNormal": lambda x, mu, sigma: _normal((math.log(x) - mu) / sigma),
    "Normal": lambda x, mean, sd: _normal((x - mean) / sd) / _normal(-mean / sd),
}
