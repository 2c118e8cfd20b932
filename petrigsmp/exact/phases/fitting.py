"""The Coxian distribution of a few phases that is closest to a given one.

It has the same mean, and is fitted by least squares to the distribution function and two more moments.
For given rates, the share that ends after each phase is a linear problem. The rates themselves fall along
a curve with three parameters, which are searched: equal rates suit a short tail, and spread ones a long one.
"""

from __future__ import annotations

import itertools
import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from petrigsmp.exact.distributions.laws import Law
from petrigsmp.exact.phases.coxian import Coxian

MOST_FITTED = 1000
_TAIL = 1e-5  # the probability on either side that the grid of times need not cover
_WIDEST = 1e7  # the grid ends within this factor of the mean
_FLOOR = 0.02  # under F (1 - F) in the weights, which are Anderson and Darling's
_BINDING = 1e3  # the weight of the total probability and of the mean
# The weights of the second and third moments. They count for more beside jumps, which no phases follow.
_OF_MOMENTS, _BESIDE_JUMPS = (10.0, 3.0), (60.0, 60.0)
_STARTS = list(itertools.product((0.2, 0.45, 0.7, 1.0, 1.4, 2.0, 3.0, 4.5), (0.0, 1.0, 2.5, 6.0), (0.0, 1.0)))
_SEARCHES, _TRIALS = 3, 100
_FREQUENCIES = 2 * math.pi * np.geomspace(0.75, 5, 100)  # in units of the mean


class NoFit(ValueError):
    """No phases have a distribution's mean. The text says why."""


class Fit(NamedTuple):
    """Phases for a law of some mean, and how far they are from it."""

    phases: Coxian
    mean: float
    distance: float  # the area between the two distribution functions, in units of the mean
    gap: float  # their greatest difference
    persistence: float  # the share of an oscillation that outlasts one delay of the law


def fitted_phases(law: Law, most: int) -> Fit:
    """Return at most so many phases for a law, and one more that is never left if the law may be infinite."""
    never = float(law.chances[np.isinf(law.values)].sum())
    mean, square, cube = (_moment(law, power) / (1 - never) if never < 1 else 0.0 for power in (1, 2, 3))
    if not 0 < mean < math.inf:
        raise NoFit("its mean is infinite" if mean else "it takes no time")
    moments, points = (square / mean / mean, cube / mean / mean / mean), 4 + math.ceil(2 * math.sqrt(most))
    if moments[0] <= 1 + 1 / most:  # no phases vary less than Erlang's (Aldous and Shepp, 1987)
        rates, shares = np.full(most, float(most)), np.eye(1, most, most - 1)[0]
    elif most == 1:
        rates = shares = np.ones(1)
    else:
        emphasis = _BESIDE_JUMPS if np.isfinite(law.values).any() else _OF_MOMENTS
        rates, shares = _Problem(_Grid(law, never, mean, most, points), moments, emphasis).solve()
    fine = _Grid(law, never, mean, most, 16 * points)
    gaps = np.abs(fine.survivals(rates) @ shares - fine.survival)
    phases = Coxian.of(np.append(rates / mean, 0.0), np.append((1 - never) * shares, never))
    return Fit(phases, mean, float(fine.steps @ gaps), float(gaps.max()), fine.persistence())


def _moment(law: Law, power: int) -> float:
    """Return a moment over the finite values, by integrating the quantiles from the median outwards."""
    finite, step = np.isfinite(law.values), 0.02
    total = float(law.chances[finite] @ law.values[finite] ** power)
    depths = np.exp(np.arange(-30, math.log(690), step))
    tails = np.exp(-depths) / 2
    for chance, part in law.parts:
        for side in (part.quantile, part.upper_quantile):
            with warnings.catch_warnings(action="ignore"):  # SciPy may find no quantile so far out
                terms = side(tails) ** power * tails * depths * step
            terms = terms[np.isfinite(terms)]
            total += chance * terms.sum() if terms[-1] <= _TAIL * terms.sum() else math.inf
    return total


class _Grid:
    """A law's `survival` in units of its mean, over stretches of so many points, whose steps double."""

    def __init__(self, law: Law, never: float, mean: float, size: int, points: int) -> None:
        octaves = 2.0 ** np.arange(-round(math.log2(_WIDEST)), round(math.log2(_WIDEST)))
        above = (law.survival(mean * octaves) - never) / (1 - never)
        # Faster phases would follow a pole of the density at 0 more closely, but make the chain stiff.
        median = octaves[np.argmax(above <= 0.5)]
        self.fastest = size**2 / (median if _TAIL < median < 1 else 1.0)
        first = min(max(octaves[np.argmax(above < 1 - 100 * _TAIL)], size / self.fastest), 0.25)
        last = max(octaves[np.count_nonzero(above[:-1] > _TAIL)], 4.0)
        self.size, self.points, self.stretches = size, points, 1 + round(math.log2(last / first))
        self.steps = np.repeat(first / points * 2.0 ** np.maximum(np.arange(self.stretches) - 1, 0), points)
        self.survival = (law.survival(mean * np.cumsum(self.steps)) - never) / (1 - never)

    def survivals(self, rates: np.ndarray) -> np.ndarray:
        """Return, for each time and phase, the probability that the phase has not yet ended."""
        from scipy.linalg import expm

        moves = expm(self.steps[0] * (np.diag(rates[:-1], 1) - np.diag(rates)))
        rows = [np.eye(1, self.size)[0]]
        for stretch in range(self.stretches):
            moves = moves @ moves if stretch > 1 else moves
            for _ in range(self.points):
                rows.append(rows[-1] @ moves)
        return np.cumsum(rows[1:], axis=1)

    def persistence(self) -> float:
        """Return the greatest modulus of the characteristic function, at periods up to about the mean."""
        masses, middles = -np.diff(self.survival, prepend=1.0), np.cumsum(self.steps) - self.steps / 2
        return min(float(np.abs(np.exp(1j * np.outer(_FREQUENCIES, middles)) @ masses).max()), 1.0)


class _Problem:
    """The least squares on a grid, with the second and third moments in units of the mean."""

    def __init__(self, grid: _Grid, moments: tuple[float, float], emphasis: tuple[float, float]) -> None:
        self.grid, self.size, self.moments, self.emphasis = grid, grid.size, moments, emphasis
        spread = np.abs(grid.survival * (1 - grid.survival))
        self.weights = np.sqrt((grid.steps + np.abs(np.gradient(grid.survival))) / (spread + _FLOOR))

    def solve(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the rates, and the share that ends after each phase."""
        from scipy.optimize import minimize

        def misfit(point: np.ndarray) -> float:
            return math.log(self._shares(self._rates(point))[1] + 1e-15)

        def search(start: np.ndarray) -> Any:
            simplex = start + np.vstack([np.zeros(3), np.diag([0.15, 0.5, 0.5])])
            options = {"initial_simplex": simplex, "maxfev": _TRIALS, "xatol": 0.01, "fatol": 0.01}
            return minimize(misfit, start, method="Nelder-Mead", options=options)

        starts = sorted(np.array(_STARTS), key=misfit)[:_SEARCHES]
        rates = self._rates(min(map(search, starts), key=lambda found: found.fun).x)
        shares = self._shares(rates)[0]
        shares /= shares.sum()
        return rates * (shares @ np.cumsum(1 / rates)), shares

    def _rates(self, point: np.ndarray) -> np.ndarray:
        """Return rates, given the logarithms of their total time, of their ratio and of the curve's power."""
        length, ratio, power = np.exp(np.clip([abs(point[0]), abs(point[1]), point[2]], -3, [18, 30, 4]))
        rates = ratio ** -(np.linspace(0, 1, self.size) ** power)
        return np.minimum(rates * np.sum(1 / rates) / length, self.grid.fastest)

    def _shares(self, rates: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the best shares for some rates, and their distance from the law."""
        from scipy.optimize import nnls

        means = np.cumsum(1 / rates)
        rows = [
            self.weights[:, None] * self.grid.survivals(rates),
            np.full(self.size, _BINDING),
            _BINDING * means,
        ]
        wanted = [self.weights * self.grid.survival, _BINDING, _BINDING]
        variances, skews = np.cumsum(rates**-2.0), 2 * np.cumsum(rates**-3.0)
        higher = means**2 + variances, means**3 + 3 * means * variances + skews
        for row, moment, weight in zip(higher, self.moments, self.emphasis, strict=True):
            if moment < math.inf:  # a large one is made by a far tail, and must not spoil the bulk
                rows.append(weight * row / moment**2)
                wanted.append(weight / moment)
        return nnls(np.vstack(rows), np.hstack(wanted), maxiter=100 * self.size)
