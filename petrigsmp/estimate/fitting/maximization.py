"""The peak of a log likelihood, and its curvature there. Outside its domain the function is -inf."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from itertools import combinations

import numpy as np

Function = Callable[[np.ndarray], float]

# How far a difference's step should lower the function: at 1/20 of a standard error, and at 1/200.
_DROP, _SMALL_DROP = 2.5e-3, 2.5e-5
_NEAR = 1e-4  # the distance from the peak that will do, in standard errors
_NEWTON_STEPS, _TURNS = 12, 4
_APART = 0.1  # the least eigenvalue of the information, scaled to a unit diagonal, along axes that will do
_LONGEST = 1e6  # a ridge's length over its width; a level one shows more, which is only rounding
_PARABOLIC = 0.05  # by what share twice the step may differ from four times the drop


def maximize(function: Function, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the peak and the inverse of minus the Hessian there, which is NaN if there is no clear peak."""
    best = start
    for method in ("BFGS", "Nelder-Mead"):  # the second is slow, but does not mind the edges of the domain
        best = _search(function, best, method)
        # Logarithms straighten the ridge along which a product is constant, and bend that of a sum.
        for logarithmic, drop in (
            (_only_positive(function, best), _DROP),
            (np.zeros(len(best), bool), _SMALL_DROP),
        ):
            chart = _Chart(best, logarithmic)
            with np.errstate(all="ignore"):
                if peak := _polish(chart.of(function), len(start), drop):
                    stretch = chart.stretch(peak[0])
                    return chart.point(peak[0]), peak[1] * np.outer(stretch, stretch)
    return best, np.full((len(start), len(start)), math.nan)


class _Chart:
    """Coordinates that are 0 at a point and measure relative changes, some through their logarithm."""

    def __init__(self, origin: np.ndarray, logarithmic: np.ndarray) -> None:
        self.origin, self.logarithmic = origin, logarithmic
        self.unit = np.where(origin == 0, 1.0, np.abs(origin))

    def point(self, x: np.ndarray) -> np.ndarray:
        return np.where(
            self.logarithmic, self.origin * np.exp(x * self.logarithmic), self.origin + self.unit * x
        )

    def stretch(self, x: np.ndarray) -> np.ndarray:
        return np.where(self.logarithmic, self.point(x), self.unit)

    def of(self, function: Function) -> Function:
        return lambda x: function(self.point(x))


def _only_positive(function: Function, point: np.ndarray) -> np.ndarray:
    flipped = point * (1 - 2 * np.eye(len(point)))
    return (point > 0) & np.array([function(other) == -math.inf for other in flipped])


def _search(function: Function, start: np.ndarray, method: str) -> np.ndarray:
    """Come near the peak. What can only be positive is searched by its logarithm."""
    from scipy.optimize import minimize

    point, height = _Chart(start, _only_positive(function, start)).point, function(start)

    def loss(x: np.ndarray) -> float:
        # The logarithm tames the steep walls far from the peak; the cap keeps differences finite.
        return min(math.asinh((height - function(point(x))) / (1 + abs(height))), 1e3)

    origin = np.zeros(len(start))
    simplex = {
        "initial_simplex": np.vstack([origin, 0.2 * np.eye(len(start))]),
        "xatol": 1e-6,
        "fatol": 1e-12,
    }
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        found = minimize(loss, origin, method=method, options={"gtol": 1e-6} if method == "BFGS" else simplex)
        return point(found.x) if found.fun < 0 else start


def _polish(function: Function, size: int, drop: float) -> tuple[np.ndarray, np.ndarray] | None:
    """Take Newton's steps from 0 until the next is a tiny share of a standard error."""
    point, axes = np.zeros(size), 1e-3 * np.eye(size)
    for _ in range(_NEWTON_STEPS):
        if (found := _curvature(function, point, axes, drop)) is None:
            return None
        axes, slope, information = found
        move, height = np.linalg.solve(information, slope), function(point)
        covariance, distance, move = axes.T @ np.linalg.inv(information) @ axes, slope @ move, move @ axes
        if distance < _NEAR**2:
            return point + move, covariance
        better = (trial for k in range(20) if function(trial := point + move / 2**k) > height)
        if (moved := next(better, None)) is None:
            return (point, covariance) if distance < _NEAR else None  # as near as rounding lets it get
        point = moved
    return None


def _curvature(
    function: Function, point: np.ndarray, axes: np.ndarray, drop: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Return steps, a row each, and the gradient and minus the Hessian in units of them.

    Along the parameters' own axes the curvature of a narrow ridge is a small difference of large ones. So the
    axes are turned until they lie along and across it.
    """
    height = function(point)
    for _ in range(_TURNS):
        axes = np.array([_step(function, point, axis, height, drop) for axis in axes])
        if not np.isfinite(axes).all() or np.linalg.cond(axes / np.linalg.norm(axes, axis=0)) > _LONGEST:
            return None
        slope, information, parabolic = _differences(function, point, axes, height)
        if not (parabolic and np.isfinite(information).all()):
            return None
        scale = np.sqrt(information.diagonal())
        values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
        if values[0] > _APART:
            return axes, slope, information
        axes = (vectors.T / scale) @ axes * math.sqrt(drop)
    return None


def _differences(
    function: Function, point: np.ndarray, steps: np.ndarray, height: float
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Return the gradient and minus the Hessian, and whether the function is a parabola along each step.

    It is not along a ridge that is level but curved, nor on the way to an edge.
    """

    def along(step: np.ndarray) -> tuple[float, float, bool]:
        above, below, far_above, far_below = (function(point + k * step) for k in (1, -1, 2, -2))
        drop, far_drop = 2 * height - above - below, (2 * height - far_above - far_below) / 4
        slope = (8 * (above - below) - (far_above - far_below)) / 12
        return slope, (4 * drop - far_drop) / 3, abs(far_drop - drop) < _PARABOLIC * drop

    slopes, drops, parabolic = zip(*map(along, steps), strict=True)
    information = np.diag(drops)
    for i, j in combinations(range(len(point)), 2):
        both = along(steps[i] + steps[j])[1]
        information[i, j] = information[j, i] = (both - drops[i] - drops[j]) / 2
    return np.array(slopes), information, all(parabolic)


def _step(function: Function, point: np.ndarray, axis: np.ndarray, height: float, drop: float) -> np.ndarray:
    """Return a step along an axis that is long enough to rise above rounding, and no longer."""
    wanted = max(drop, 1e-8 * abs(height))
    for _ in range(12):
        found = 2 * height - function(point + axis) - function(point - axis)
        if wanted / 4 < found < 4 * wanted:
            return axis
        axis = axis * (min(max(math.sqrt(wanted / found), 0.1), 30) if found > 0 else 30)
    return axis * math.nan
