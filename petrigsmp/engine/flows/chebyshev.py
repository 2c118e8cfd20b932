"""Roots, integrals and maxima of a curve in time, through Chebyshev series (as in Trefethen's Chebfun).

An interval is cut at the curve's kinks and jumps, and then halved until a short series matches the curve on
each part. All roots of a series can be found, so a curve that crosses a level and comes back within one
solver step is not missed.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import brentq

_DEGREE = 16
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_INTEGRATE = chebyshev.chebint(np.eye(_DEGREE + 1), lbnd=-1)
_ORDERS = np.arange(_DEGREE + 2)
_TOLERANCE, _DEEPEST = 1e-11, 40
_MARGIN = 1e-14  # the share of its time within which a break is located
JITTER = 1e-15
TINY = 1e-290  # below this, floats soon lose their digits


class Curve(NamedTuple):
    """A function of time, which is smooth but where one of its `breaks` changes sign.

    `at(times, jitter)` gives its values with what it reads off by that share, which shows its noise.
    """

    at: Callable[..., Any]
    breaks: Sequence[Curve]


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


def cuts(curve: Curve, start: float, end: float) -> Iterator[float]:
    """Yield the times at which a curve may have a kink or a jump, from left to right."""
    return heapq.merge(*[_sign_changes(gap, start, end) for gap in curve.breaks])


def _sign_changes(gap: Curve, start: float, end: float) -> Iterator[float]:
    """Yield the times at which a gap changes sign, or has a cut itself."""
    for a, b in _parts(gap, start, end):
        try:
            yield from _flips(gap, lambda value: value >= 0, a, _smooth_spans(gap, a, b))
        except Undefined as undefined:  # the curve need not be: the gap may be in a branch not taken
            yield undefined.time
        if b < end:
            yield b


def _parts(curve: Curve, start: float, end: float) -> Iterable[tuple[float, float]]:
    return pairwise(chain([start], cuts(curve, start, end), [end])) if curve.breaks else [(start, end)]


def spans(curve: Curve, start: float, end: float) -> Iterator[Span]:
    """Yield spans that cover an interval, from left to right."""
    for a, b in _parts(curve, start, end):
        yield from _smooth_spans(curve, a, b)


def _smooth_spans(curve: Curve, start: float, end: float) -> Iterator[Span]:
    # The ends are within rounding of a jump, and may lie on its other side.
    margin = _MARGIN * end if curve.breaks else 0.0
    waiting = [(start, end, 0)] if end - start > 2 * margin else []
    while waiting:
        a, b, depth = waiting.pop()
        times = a + (_NODES + 1) * ((b - a) / 2)
        if margin:
            times = times.clip(start + margin, end - margin)
        values = curve.at(times)
        span, middle = Span(a, b, values, _FIT @ values), (a + b) / 2
        if depth < _DEEPEST and a < middle < b and not _matches(curve, times, span):
            waiting += [(middle, b, depth + 1), (a, middle, depth + 1)]
        elif math.isfinite(span.series.sum()):
            yield span
        elif not (b == end and math.isfinite(values[0]) and math.isnan(values[-1])):
            raise Undefined(a)  # but rounding may take the very end out of a domain, as of sqrt(x) at 0


def _matches(curve: Curve, times: np.ndarray, span: Span) -> bool:
    """Tell whether a series has converged, to the tolerance or to the curve's own rounding noise."""
    error = np.abs(span.series[-3:]).max()
    return math.isfinite(error) and (
        error <= _TOLERANCE * np.abs(span.values).max() + TINY
        or error <= 10 * np.median(np.abs(curve.at(times, JITTER) - span.values))
    )


def flips(gap: Curve, holds: Callable[[float], bool], start: float, end: float) -> Iterator[float]:
    """Yield each time at which a comparison changes its truth: the first float at which it has the new one.

    `gap` is the difference of its sides, and `holds` says for which of those it is true.
    """
    return _flips(gap, holds, start, spans(gap, start, end))


def _flips(
    gap: Curve, holds: Callable[[float], bool], start: float, cover: Iterable[Span]
) -> Iterator[float]:
    before, truth = start, holds(gap.at(start))
    for span in cover:
        roots = span.roots(span.series)
        ends = [span.start, *roots, span.end] if roots or gap.breaks else []
        for time in [*[(a + b) / 2 for a, b in pairwise(ends)], span.end]:
            if holds(gap.at(time)) != truth:
                truth = not truth
                yield flip_between(gap, holds, before, time)
            before = time


def flip_between(gap: Curve, holds: Callable[[float], bool], low: float, high: float) -> float:
    """Return the first float at which a comparison has the truth that it has at `high` and not at `low`."""
    try:
        guess = brentq(gap.at, low, high, xtol=1e-300, rtol=1e-15, disp=False)
    except ValueError:  # the gap is NaN somewhere
        guess = high
    truth = holds(gap.at(high))
    return _first_time(lambda time: holds(gap.at(time)) == truth, low, high, guess)


def _first_time(test: Callable[[float], bool], low: float, high: float, time: float) -> float:
    """Find where a test turns true between two times: by growing steps from a guess, then by halving."""
    step = math.ulp(time)
    while True:
        low, high, time = (low, time, time - step) if test(time) else (time, high, time + step)
        step *= 2
        if not low < time < high:
            time, step = (low + high) / 2, math.inf
            if not low < time < high:
                return high


def first_true(condition: Curve, start: float, end: float) -> float:
    """Return the first time after `start` at which a condition holds, or else `end`."""
    before = start
    for a, b in _parts(condition, start, end):
        for time in ((a + b) / 2, b):
            if time > before and condition.at(time) != 0:
                guess = a if start < a and time < b else time
                return _first_time(lambda time: condition.at(time) != 0, before, time, guess)
            before = time
    return end


def integral(curve: Curve, start: float, end: float) -> float:
    return sum(span.antiderivative().sum() for span in spans(curve, start, end))


def maximum(curve: Curve, start: float, end: float) -> float:
    greatest = -math.inf
    for span in spans(curve, start, end):
        peaks = np.array(span.roots(chebyshev.chebder(span.series)))
        greatest = max(greatest, span.values.max(), curve.at(peaks).max() if len(peaks) else -math.inf)
    return greatest


def time_to_spend(rate: Curve, budget: float, start: float, end: float) -> float:
    """Return when the integral of a rate reaches a budget: infinity if not by the end."""
    for span in spans(rate, start, end):
        spent = span.antiderivative()
        valid_to = span.end
        if span.values.min() < -_TOLERANCE * np.abs(span.values).max():
            falls = flips(rate, lambda value: value < 0, span.start, span.end)
            valid_to = span.start if rate.at(span.start) < 0 else next(falls, span.end)
        x_end = 2 * (valid_to - span.start) / (span.end - span.start) - 1

        def excess(x: float, spent: np.ndarray = spent, budget: float = budget) -> float:
            return float(np.cos(_ORDERS * math.acos(x)) @ spent) - budget

        if excess(x_end) >= 0:
            return span.time(-1.0 if excess(-1.0) >= 0 else brentq(excess, -1.0, x_end, xtol=1e-15))
        if valid_to < span.end:
            raise Undefined(valid_to)
        budget -= spent.sum()
    return math.inf
