"""Roots and maxima of a curve in time, through Chebyshev series (as in Trefethen's Chebfun).

An interval is cut at the curve's kinks and jumps, and then halved until a short series matches the curve on
each part, and no pulse can lie between its nodes. All roots of a series can be found, so a curve that crosses
a level and comes back within one solver step is not missed.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import brentq

from petrigsmp.engine.kernel.state import SAME_INSTANT

DEGREE = 16
_NODES = chebyshev.chebpts2(DEGREE + 1)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE))
_INTEGRATE = chebyshev.chebint(np.eye(DEGREE + 1), lbnd=-1)
TOLERANCE = 1e-11
_NEAR = 0.3  # the imaginary part up to which a root is looked at
_DEEP, _DEEPEST = 40, 100  # halvings: for a series that does not converge, and for anything else
MARGIN = 1e-14  # the share of its time within which a break is located
JITTER = 1e-15
TINY = 1e-290  # below this, floats soon lose their digits

T = TypeVar("T")


class Curve(NamedTuple):
    """A function of time, which is smooth but where one of its `breaks` changes sign.

    `at(times, jitter)` gives its values with what it reads off by that share, which shows its noise.
    `arguments` are those of its nonlinear functions, each with its test from `resolution`.
    """

    at: Callable[..., Any]
    breaks: Sequence[Curve] = ()
    arguments: Sequence[tuple[Curve, Callable[[list[float]], bool]]] = ()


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

    def nodes(self) -> np.ndarray:
        return nodes(self.start, self.end)

    @property
    def finite(self) -> bool:
        return math.isfinite(self.series.sum())

    def real(self, roots: np.ndarray) -> list[float]:
        """Return the times of those roots that are real, or that errors may have made complex."""
        if not len(roots):
            return []
        return sorted(self.time(roots.real[(abs(roots.imag) < _NEAR) & (abs(roots.real) < 1)]).tolist())

    def antiderivative(self) -> np.ndarray:
        return _INTEGRATE @ self.series * ((self.end - self.start) / 2)

    def integral(self) -> float:
        return self.antiderivative().sum()


def nodes(start: float, end: float) -> np.ndarray:
    return start + (_NODES + 1) * ((end - start) / 2)


def _roots(series: np.ndarray) -> np.ndarray:
    """Return the complex roots of a series, or none if it keeps clear of 0."""
    size = np.abs(series)
    if 2 * size[0] > size.sum() * (1 + 1e-9) or not size.any():
        return np.empty(0)
    return chebyshev.chebroots(chebyshev.chebtrim(series, 1e-13 * size.max()))


def cuts(curve: Curve, start: float, end: float) -> Iterator[float]:
    """Yield the times at which a curve may have a kink or a jump, from left to right."""
    return heapq.merge(*[_sign_changes(gap, start, end) for gap in curve.breaks])


def _sign_changes(gap: Curve, start: float, end: float) -> Iterator[float]:
    """Yield the times at which a gap changes sign, or has a cut itself."""
    for a, b in _parts(gap, start, end):
        # Where a gap is not finite, the curve may still be: the gap can be in a branch not taken.
        yield from _flips(gap, lambda value: value >= 0, a, _smooth_spans(gap, a, b))
        if b < end:
            yield b


def _parts(curve: Curve, start: float, end: float) -> Iterable[tuple[float, float]]:
    return pairwise(chain([start], cuts(curve, start, end), [end])) if curve.breaks else [(start, end)]


def spans(
    curve: Curve, start: float, end: float, singular: Callable[[Curve, Span, bool], T | None] | None = None
) -> Iterator[Span | T]:
    """Yield spans that cover an interval, from left to right.

    `singular` may give what stands for a span that does not converge at the start (True) or end of a part.
    """
    for a, b in _parts(curve, start, end):
        for span in _smooth_spans(curve, a, b, singular):
            if not isinstance(span, Span) or span.finite:
                yield span
            elif not _is_sliver(span, a, b):
                raise Undefined(span.start)


def _is_sliver(span: Span, start: float, end: float) -> bool:
    """Tell whether only rounding takes a span out of a domain, as of sqrt(x) at 0, or 0 / 0 begins it."""
    if span.start == start and math.isnan(span.values[0]) and np.isfinite(span.values[-1]):
        return True
    return span.start > start and span.start >= end * (1 - SAME_INSTANT)


def _smooth_spans(
    curve: Curve, start: float, end: float, singular: Callable[[Curve, Span, bool], Any] | None = None
) -> Iterator[Any]:
    # The ends are within rounding of a jump, and may lie on its other side.
    margin = MARGIN * end if curve.breaks else 0.0
    waiting = [(start, end, 0)] if end - start > 2 * margin else []
    if not waiting and start < end:  # too short for nodes, so one value stands for it
        values = np.full(DEGREE + 1, np.nan_to_num(curve.at(start), posinf=0, neginf=0))
        yield Span(start, end, values, _FIT @ values)
    while waiting:
        a, b, depth = waiting.pop()
        times = nodes(a, b)
        if margin:
            times = times.clip(start + margin, end - margin)
        values = curve.at(times)
        span, middle = Span(a, b, values, _FIT @ values), (a + b) / 2
        if depth == _DEEPEST or not a < middle < b or _will_do(curve, times, span, depth):
            yield span
        elif singular and (
            part := (a == start and singular(curve, span, True))
            or (b == end and singular(curve, span, False))
        ):
            yield part
        else:
            waiting += [(middle, b, depth + 1), (a, middle, depth + 1)]


def _will_do(curve: Curve, times: np.ndarray, span: Span, depth: int) -> bool:
    """Tell whether a series has converged, to the tolerance or to rounding noise, or has no finite value."""
    if not resolves(curve, times):
        return False
    error = np.abs(span.series[-3:]).max()
    if not math.isfinite(error):
        return not np.isfinite(span.values).any()
    return (
        error <= TOLERANCE * np.abs(span.values).max() + TINY
        or depth >= _DEEP
        or error <= 10 * _noise(curve, times, span.values)
    )


def _noise(curve: Curve, times: np.ndarray, values: np.ndarray) -> float:
    return float(np.median(np.abs(curve.at(times, JITTER) - values)))


def resolves(curve: Curve, times: np.ndarray, pole: float | None = None) -> bool:
    """Tell whether no pulse can lie between some nodes. Arguments that vanish at a `pole` are left aside."""
    for argument, test in curve.arguments:
        values = argument.at(times)
        finite = np.isfinite(values)
        if not finite.any() or test(values[finite].tolist()):
            continue
        spread = np.ptp(values[finite])
        if pole is not None and abs(argument.at(pole)) < 1e-3 * spread:
            continue
        if spread > 10 * _noise(argument, times[finite], values[finite]) + TINY:
            return False
    return True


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
        for time in _probes(gap, span):
            if time <= before:
                continue
            if holds(gap.at(time)) != truth:
                truth = not truth
                yield flip_between(gap, holds, before, time)
            before = time


def _probes(gap: Curve, span: Span, depth: int = 0) -> Iterator[float]:
    """Yield a time between each two roots of a span, and its end."""
    roots = _roots(span.series) if span.finite else np.empty(0)
    middle = (span.start + span.end) / 2
    if depth < _DEEPEST and span.start < middle < span.end and _is_blurred(gap, span, roots):
        for a, b in ((span.start, middle), (middle, span.end)):
            for half in _smooth_spans(gap, a, b):
                yield from _probes(gap, half, depth + 1)
        return
    times = span.real(roots)
    if times or gap.breaks:
        yield from ((a + b) / 2 for a, b in pairwise([span.start, *times, span.end]))
    if gap.breaks:
        yield math.nextafter(span.end, 0)
    yield span.end


def _is_blurred(gap: Curve, span: Span, roots: np.ndarray) -> bool:
    """Tell whether a series has a multiple root, which may stand for a dip too narrow for it to show."""
    if len(roots) < 2:
        return False
    near = roots[(abs(roots.imag) < _NEAR) & (abs(roots.real) < 1.01)]
    if len(near) < 2:
        return False
    size = np.abs(span.series).max()
    flat = np.abs(chebyshev.chebval(near, chebyshev.chebder(span.series))).min() < 1e-5 * size
    return flat and size > 1e6 * _noise(gap, span.nodes(), span.values) + TINY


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


def maximum(curve: Curve, start: float, end: float) -> float:
    greatest = -math.inf
    for span in spans(curve, start, end):
        peaks = np.array(span.real(_roots(chebyshev.chebder(span.series))))
        greatest = max(greatest, span.values.max(), curve.at(peaks).max() if len(peaks) else -math.inf)
    return greatest
