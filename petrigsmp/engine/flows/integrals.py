"""The integral of a curve, which may be infinite at an end, as a Weibull hazard is at age 0."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from petrigsmp.engine.flows import chebyshev
from petrigsmp.engine.flows.chebyshev import JITTER, MARGIN, TOLERANCE, Curve, Span, Undefined

_ORDERS = np.arange(chebyshev.DEGREE + 2)
_SHARES = 4.0 ** -np.arange(64)  # of a span, at which a power law is checked
_STEEP = 100.0
_NO_TIME = 1e-25  # over so short a span even a logarithm will do as a power


class PowerLaw(NamedTuple):
    """An interval over which the integral from its singular end grows as a power of the distance."""

    start: float
    end: float
    from_start: bool
    power: float
    total: float

    def integral(self) -> float:
        return self.total

    def time_to_spend(self, budget: float) -> float:
        if self.total < 0:
            raise Undefined(self.start)
        if budget > self.total:
            return math.inf
        share, length = max(budget, 0.0) / self.total, self.end - self.start
        if self.from_start:
            return self.start + length * share ** (1 / self.power)
        return self.end - length * (1 - share) ** (1 / self.power)


def _power_law(curve: Curve, span: Span, from_start: bool) -> PowerLaw | None:
    """Return the power law that a curve follows towards one end of a span, if it is singular there.

    Halving cannot do this: much of the integral may lie between that end and the next float.
    """
    pole, other = (span.start, span.end) if from_start else (span.end, span.start)
    last, inner = np.abs(span.values[:2] if from_start else span.values[:-3:-1])
    if last <= _STEEP * inner and math.isfinite(curve.at(pole)):
        return None
    times = pole + (other - pole) * _SHARES
    times = times[np.abs(times - pole) > MARGIN * pole]
    distances, values = np.abs(times - pole), curve.at(times)
    if len(times) < 2:
        return None
    exponent = np.log(values[1] / values[0]) / np.log(distances[1] / distances[0])
    errors = np.abs(values - values[0] * (distances / distances[0]) ** exponent)
    noise = np.abs(curve.at(times, JITTER) - values)
    fits = (errors <= TOLERANCE * np.abs(values) + 10 * noise).all() or distances[0] < _NO_TIME
    if not (fits and exponent > -1 + 1e-6 and chebyshev.resolves(curve, span.nodes(), pole)):
        return None
    return PowerLaw(span.start, span.end, from_start, exponent + 1, values[0] * distances[0] / (exponent + 1))


def integral(curve: Curve, start: float, end: float) -> float:
    return sum(part.integral() for part in chebyshev.spans(curve, start, end, _power_law))


def time_to_spend(rate: Curve, budget: float, start: float, end: float) -> float:
    """Return when the integral of a rate reaches a budget: infinity if not by the end."""
    for part in chebyshev.spans(rate, start, end, _power_law):
        time = part.time_to_spend(budget) if isinstance(part, PowerLaw) else _within(part, rate, budget)
        if time < math.inf:
            return time
        budget -= part.integral()
    return math.inf


def _within(span: Span, rate: Curve, budget: float) -> float:
    spent, valid_to = span.antiderivative(), span.end
    if span.values.min() < -TOLERANCE * np.abs(span.values).max():
        falls = chebyshev.flips(rate, lambda value: value < 0, span.start, span.end)
        valid_to = span.start if rate.at(span.start) < 0 else next(falls, span.end)
    x_end = 2 * (valid_to - span.start) / (span.end - span.start) - 1

    def excess(x: float) -> float:
        return float(np.cos(_ORDERS * math.acos(x)) @ spent) - budget

    if excess(x_end) >= 0:
        return span.time(-1.0 if excess(-1.0) >= 0 else brentq(excess, -1.0, x_end, xtol=1e-15))
    if valid_to < span.end:
        raise Undefined(valid_to)
    return math.inf
