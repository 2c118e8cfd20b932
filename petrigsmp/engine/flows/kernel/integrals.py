"""The integral of a curve, which may be infinite at an end, as a Weibull hazard is at age 0."""

import math

from petrigsmp.engine.flows.kernel.curves import holds_at
from petrigsmp.engine.flows.kernel.flips import flip_between, next_cut
from petrigsmp.engine.flows.kernel.series import find_turns, integrate, mean_of, series_at, series_root, swing
from petrigsmp.engine.flows.kernel.spans import TOLERANCE, cover, is_sliver, next_span, split, time_of
from petrigsmp.engine.flows.kernel.state import Curve, FlowState, Trigger
from petrigsmp.jit import cold, kernel

_EARLY = 2.0**-10  # a time within this first share of a span is found anew, to keep its digits


@kernel
def _span_integral(f: FlowState) -> float:
    span = f.span
    return span.total if span.power else mean_of(f.series, span.degree) * (span.end - span.start)


@cold
def integral(f: FlowState, curve: Curve, start: float, end: float) -> float:
    """Return the integral of a curve. Where that has no finite value, stop and set `f.undefined`."""
    total = 0.0
    while start < end:
        cover(f, start, min(next_cut(f, curve, start, end), end))
        while next_span(f, curve, True):
            if f.span.finite:
                total += _span_integral(f)
            elif not is_sliver(f):
                f.undefined = True
                return total
        start = f.span.last
    return total


@kernel
def time_to_spend(f: FlowState, hazard: Trigger, start: float, end: float) -> float:
    """Return when the integral of a hazard reaches its budget: infinity if not by the end.

    Where the rate is negative or not finite, stop and set `f.undefined`.
    """
    rate, span, spent = f.curves[hazard.curve], f.span, 0.0
    while start < end:
        cover(f, start, min(next_cut(f, rate, start, end), end))
        while next_span(f, rate, True):
            if not span.finite and is_sliver(f):
                continue
            if not span.finite or (span.power and span.total < 0):
                f.undefined = True
                return span.start
            left = max(hazard.budget - spent, 0.0)
            time = _under_power_law(f, left) if span.power else _under_series(f, rate, left)
            if time < math.inf:
                return time
            spent += _span_integral(f)
        start = span.last
    hazard.spent, hazard.spent_by = spent, end
    return math.inf


@kernel
def _under_power_law(f: FlowState, budget: float) -> float:
    span = f.span
    if budget > span.total:
        return math.inf
    share, length = budget / span.total, span.end - span.start
    if span.from_start:
        return span.start + length * share ** (1 / span.power)
    return span.end - length * (1 - share) ** (1 / span.power)


@kernel
def _under_series(f: FlowState, rate: Curve, budget: float) -> float:
    span, valid_to = f.span, _turns_negative(f, rate)
    last = 2 * (valid_to - span.start) / (span.end - span.start) - 1
    integrate(f.series, span.degree, (span.end - span.start) / 2, f.antiderivative)
    if budget == 0:
        return span.start
    if series_at(f.antiderivative, span.degree + 1, last) >= budget:
        x = series_root(f.antiderivative, span.degree + 1, budget, -1.0, last)
        is_early = x + 1 < 2 * _EARLY and _EARLY * (span.end - span.start) > span.start
        return math.inf if is_early and split(f, 2 * _EARLY) else time_of(f, x)
    f.undefined = valid_to < span.end
    return valid_to if f.undefined else math.inf


@kernel
def _turns_negative(f: FlowState, rate: Curve) -> float:
    """Return where a rate falls below 0, if it does by more than errors within the span: else the end."""
    span, before = f.span, -1.0
    least = -TOLERANCE * span.size
    if f.series[0] - swing(f.series, span.degree) >= least:
        return span.end
    if series_at(f.series, span.degree, before) < least and not holds_at(f, rate, span.start):
        return span.start
    for i in range(find_turns(f) + 1):
        x = f.turns[i]
        if series_at(f.series, span.degree, x) < least and not holds_at(f, rate, time_of(f, x)):
            early = time_of(f, before)
            return flip_between(f, rate, early, time_of(f, x)) if holds_at(f, rate, early) else early
        before = x
    return span.end
