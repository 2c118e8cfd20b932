"""Roots, integrals and maxima of a curve in time, through Chebyshev series (as in Trefethen's Chebfun).

An interval is halved until a short series matches the curve on each part. All roots of a series can be
found, so a curve that crosses a level and comes back within one solver step is not missed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import brentq

_DEGREE = 16
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_INTEGRATE = chebyshev.chebint(np.eye(_DEGREE + 1), lbnd=-1)
_ORDERS = np.arange(_DEGREE + 2)
_TOLERANCE, _JITTER, _DEEPEST = 1e-11, 1e-15, 40


class Curve(Protocol):
    """Values at some times. With `jitter`, what it reads is off by that share, which shows its noise."""

    def __call__(self, times: Any, jitter: float = 0.0) -> Any: ...


class Undefined(Exception):
    """A curve has no finite value from this time on."""

    def __init__(self, time: float) -> None:
        self.time = time


class Span(NamedTuple):
    """An interval, the curve's values at its nodes, and the series through those."""

    start: float
    end: float
    values: np.ndarray
    series: np.ndarray

    def time(self, x: Any) -> Any:
        return self.start + (x + 1) * (self.end - self.start) / 2

    def roots(self, series: np.ndarray) -> list[float]:
        """Return the times at which a series is 0, or as good as 0."""
        size = np.abs(series)
        if 2 * size[0] > size.sum() * (1 + 1e-9) or not size.any():
            return []
        roots = chebyshev.chebroots(chebyshev.chebtrim(series, 1e-13 * size.max()))
        return sorted(self.time(roots.real[(abs(roots.imag) < 1e-6) & (abs(roots.real) < 1)]).tolist())

    def antiderivative(self) -> np.ndarray:
        return _INTEGRATE @ self.series * ((self.end - self.start) / 2)


def spans(curve: Curve, start: float, end: float, scale: float = 0.0, depth: int = 0) -> Iterator[Span]:
    """Yield spans that cover an interval, from left to right."""
    if end <= start:
        return
    times = start + (_NODES + 1) * ((end - start) / 2)
    values = curve(times)
    series = _FIT @ values
    middle, error = (start + end) / 2, np.abs(series[-3:]).max()
    last = depth == _DEEPEST or not start < middle < end
    if math.isfinite(error):
        scale = max(scale, np.abs(values).max())
        if (
            last
            or error <= _TOLERANCE * scale
            or error <= 10 * np.median(np.abs(curve(times, _JITTER) - values))
        ):
            yield Span(start, end, values, series)
            return
    elif last:
        raise Undefined(start)
    yield from spans(curve, start, middle, scale, depth + 1)
    yield from spans(curve, middle, end, scale, depth + 1)


def flips(gap: Curve, holds: Callable[[float], bool], start: float, end: float) -> Iterator[float]:
    """Yield each time at which a comparison changes its truth: the first float at which it has the new one.

    `gap` is the difference of its sides, and `holds` says for which of those it is true.
    """
    before, truth = start, holds(gap(start))
    for span in spans(gap, start, end):
        roots = span.roots(span.series)
        for time in [*[(a + b) / 2 for a, b in pairwise([span.start, *roots, span.end]) if roots], span.end]:
            if holds(gap(time)) != truth:
                truth = not truth
                yield _first_time(gap, lambda time, truth=truth: holds(gap(time)) == truth, before, time)  # type: ignore[misc]
            before = time


def _first_time(gap: Curve, test: Callable[[float], bool], low: float, high: float) -> float:
    root = brentq(gap, low, high, xtol=1e-300, rtol=1e-15, disp=False)
    step = math.ulp(root)
    while root < high and not test(root):
        root, step = root + step, 2 * step
    return min(root, high)


def integral(curve: Curve, start: float, end: float) -> float:
    return sum(span.antiderivative().sum() for span in spans(curve, start, end))


def maximum(curve: Curve, start: float, end: float) -> float:
    greatest = -math.inf
    for span in spans(curve, start, end):
        peaks = np.array(span.roots(chebyshev.chebder(span.series)))
        greatest = max(greatest, span.values.max(), curve(peaks).max() if len(peaks) else -math.inf)
    return greatest


def time_to_spend(rate: Curve, budget: float, start: float, end: float) -> float:
    """Return when the integral of a rate reaches a budget: infinity if not by the end."""
    for span in spans(rate, start, end):
        spent = span.antiderivative()
        valid_to = span.end
        if span.values.min() < -_TOLERANCE * np.abs(span.values).max():
            falls = flips(rate, lambda value: value < 0, span.start, span.end)
            valid_to = span.start if rate(span.start) < 0 else next(falls, span.end)
        x_end = 2 * (valid_to - span.start) / (span.end - span.start) - 1

        def excess(x: float, spent: np.ndarray = spent, budget: float = budget) -> float:
            return float(np.cos(_ORDERS * math.acos(x)) @ spent) - budget

        if excess(x_end) >= 0:
            return span.time(-1.0 if excess(-1.0) >= 0 else brentq(excess, -1.0, x_end, xtol=1e-15))
        if valid_to < span.end:
            raise Undefined(valid_to)
        budget -= spent.sum()
    return math.inf
