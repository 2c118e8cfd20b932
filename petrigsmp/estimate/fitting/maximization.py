"""The peak of a log likelihood, and its curvature there. Outside its domain the function is -inf."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from itertools import combinations

import numpy as np

Function = Callable[[np.ndarray], float]

_DROP = 2.5e-5  # how far a difference's step should lower the function: it is 1/200 of a standard error
_NEAR = 1e-4  # the distance from the peak that will do, in standard errors
_NEWTON_STEPS = 12
_FLATTEST = 1e-5  # the least eigenvalue of the information, scaled to a unit diagonal, that is not rounding


def maximize(function: Function, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the peak and the inverse of minus the Hessian there, which is NaN if there is no clear peak."""
    best = start
    for method in ("BFGS", "Nelder-Mead"):  # the second is slow, but does not mind the edges of the domain
        best, covariance = _polish(function, _search(function, best, method))
        if covariance is not None:
            return best, covariance
    return best, np.full((len(start), len(start)), math.nan)


def _search(function: Function, start: np.ndarray, method: str) -> np.ndarray:
    """Come near the peak. What can only be positive is searched by its logarithm."""
    from scipy.optimize import minimize

    flipped = [start * np.where(np.arange(len(start)) == i, -1, 1) for i in range(len(start))]
    positive = (start > 0) & np.array([function(point) == -math.inf for point in flipped])
    unit, height = np.where(start == 0, 1.0, np.abs(start)), function(start)

    def point(x: np.ndarray) -> np.ndarray:
        return np.where(positive, start * np.exp(x), start + unit * x)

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


def _polish(function: Function, point: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Take Newton's steps until the next is a tiny share of a standard error."""
    for _ in range(_NEWTON_STEPS):
        slope, information = _differences(function, point)
        if not _is_a_peak(information):
            break
        covariance = np.linalg.inv(information)
        move, height = covariance @ slope, function(point)
        if slope @ move < _NEAR**2:
            return point + move, covariance
        better = (trial for k in range(20) if function(trial := point + move / 2**k) > height)
        if (moved := next(better, None)) is None:
            return point, covariance if slope @ move < _NEAR else None  # as near as rounding lets it get
        point = moved
    return point, None


def _is_a_peak(information: np.ndarray) -> bool:
    diagonal = information.diagonal()
    if not (np.isfinite(information).all() and (diagonal > 0).all()):
        return False
    return bool(np.linalg.eigvalsh(information / np.sqrt(np.outer(diagonal, diagonal)))[0] > _FLATTEST)


def _differences(function: Function, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the gradient and minus the Hessian, by central differences."""
    height, axes = function(point), np.eye(len(point))
    sizes = np.array([_step(function, point, axis, height) for axis in axes])
    steps = axes * sizes
    above, below = (np.array([function(point + sign * step) for step in steps]) for sign in (1, -1))
    with np.errstate(all="ignore"):
        drops = np.diag(2 * height - above - below)
        for i, j in combinations(range(len(point)), 2):
            both = 2 * height - function(point + steps[i] + steps[j]) - function(point - steps[i] - steps[j])
            drops[i, j] = drops[j, i] = (both - drops[i, i] - drops[j, j]) / 2
        return (above - below) / (2 * sizes), drops / np.outer(sizes, sizes)


def _step(function: Function, point: np.ndarray, axis: np.ndarray, height: float) -> float:
    """Return a step along an axis that is long enough to rise above rounding, and no longer."""
    size, wanted = 1e-3 * (abs(point @ axis) or 1.0), max(_DROP, 1e-8 * abs(height))
    for _ in range(8):
        drop = 2 * height - function(point + size * axis) - function(point - size * axis)
        if wanted / 4 < drop < 4 * wanted:
            return size
        size *= min(max(math.sqrt(wanted / drop), 0.1), 30) if drop > 0 else 30
    return math.nan
