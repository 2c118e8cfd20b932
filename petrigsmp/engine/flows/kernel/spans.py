"""Covering a smooth part of a curve with Chebyshev series, from left to right (as in Trefethen's Chebfun).

A polynomial of low degree is matched at once. Any other curve is halved until a short series matches it, and
no pulse can lie between the nodes.
"""

import math

from petrigsmp.engine.flows.kernel.curves import has_breaks, noise_at, value_at
from petrigsmp.engine.flows.kernel.resolution import resolves, sample, typical_noise
from petrigsmp.engine.flows.kernel.state import DEEPEST, DEGREE, NODES, TINY, Curve, FlowState
from petrigsmp.engine.flows.kernel.times import end_of_instant
from petrigsmp.engine.kernel.pauses import WORK_PER_TICK, tick
from petrigsmp.jit import cold, inline, kernel

TOLERANCE = 1e-11
MARGIN = 1e-14  # the share of its time within which a break is located
_MOST_TRIES = 40  # halvings for a series that does not converge
_STEEP = 100.0
_NO_TIME = 83  # after so many halvings, even a logarithm will do as a power
_CHECKS_OF_A_POWER = 64


@kernel
def cover(f: FlowState, start: float, end: float) -> None:
    """Begin on an interval, for `next_span` to go through."""
    span = f.span
    span.first = span.end = start
    span.last, span.waiting = end, 0
    if start < end:
        _postpone(f, end, 0, 0)


@inline
def _postpone(f: FlowState, end: float, depth: int, tries: int) -> None:
    pending = f.pending[f.span.waiting]
    pending.end, pending.depth, pending.tries = end, depth, tries
    f.span.waiting += 1


@cold
def split(f: FlowState, share: float) -> bool:
    """Give up the span for two shorter ones, and tell whether that can be done."""
    span = f.span
    time = span.start + share * (span.end - span.start)
    if span.depth == DEEPEST or not span.start < time < span.end:
        return False
    _postpone(f, span.end, span.depth + 1, span.tries)
    _postpone(f, time, span.depth + 1, span.tries)
    span.end = span.start
    return True


@inline
def time_of(f: FlowState, x: float) -> float:
    """Return the time of a point of the span's series."""
    return f.span.end if x == 1 else f.span.start + (x + 1) * (f.span.end - f.span.start) / 2


@cold
def next_span(f: FlowState, curve: Curve, integrating: bool) -> bool:
    """Go on to the next span, if there is one. When integrating, one at a pole may be a power law."""
    span, s = f.span, f.runs[0]
    span.start, span.power = span.end, 0.0
    while span.waiting:
        if s.work_to_tick < -WORK_PER_TICK:  # one piece can hold any number of spans
            tick(s)
        span.waiting -= 1
        pending = f.pending[span.waiting]
        span.end, span.depth, span.tries = pending.end, pending.depth, pending.tries
        if _matches(f, curve):
            return True
        if integrating and span.degree == DEGREE:
            if span.start == span.first and _is_power_law(f, curve, True):
                return True
            if span.end == span.last and _is_power_law(f, curve, False):
                return True
        if not split(f, 0.5):
            return True
    return False


@inline
def _matches(f: FlowState, curve: Curve) -> bool:
    """Fit a series, and tell whether it is right to the tolerance or the noise, or has no finite value."""
    span, degree = f.span, curve.degree * f.piece.degree
    # The ends are within rounding of a jump, and may lie on its other side.
    margin = MARGIN * span.last if has_breaks(curve) else 0.0
    if span.last - span.first <= 2 * margin:  # too short for nodes, so one value stands for it
        value = value_at(f, curve, span.first)
        f.samples[0] = value if abs(value) < math.inf else 0.0
        return _fit(f, 0, 0)
    if degree <= DEGREE:
        for k in range(degree + 1):
            f.samples[k] = value_at(
                f, curve, span.start + f.nodes[degree * NODES + k] * (span.end - span.start)
            )
        f.runs[0].work_to_tick -= (degree + 1) * (4 + curve.checks - curve.moving)
        return _fit(f, degree, degree) or span.size < 0
    sample(f, curve, span.start, span.end, span.first + margin, span.last - margin)
    finite = _fit(f, DEGREE, NODES)
    if not resolves(f, curve, span.start, span.end, math.nan):
        return False
    if not finite:
        return span.size < 0
    error = max(abs(f.series[DEGREE - 2]), abs(f.series[DEGREE - 1]), abs(f.series[DEGREE]))
    span.tries += 1
    if error <= TOLERANCE * span.size + TINY or span.tries > _MOST_TRIES:
        return True
    return error <= 10 * typical_noise(f, curve, curve.value, span.start, span.end)


@cold
def _fit(f: FlowState, degree: int, rule: int) -> bool:
    """Find the series through the samples, and tell whether it is finite. The size is -1 if no sample is."""
    weights, samples, size, total = f.fits + rule * NODES * NODES, f.samples, -1.0, 0.0
    for j in range(degree + 1):
        term = 0.0
        for k in range(degree + 1):
            term += weights[k] * samples[k]
        f.series[j], total, weights = term, total + term, weights + (degree + 1)
        if size < abs(samples[j]) < math.inf:
            size = abs(samples[j])
    f.span.degree, f.span.size, f.span.finite = degree, size, abs(total) < math.inf
    return f.span.finite


@kernel
def is_sliver(f: FlowState) -> bool:
    """Tell whether only rounding takes a span out of a domain, as of sqrt(x) at 0, or 0 / 0 begins it."""
    span = f.span
    if span.start == span.first:
        return math.isnan(f.samples[0]) and abs(f.samples[span.degree]) < math.inf
    return end_of_instant(f, span.start) >= span.last


@cold
def _is_power_law(f: FlowState, curve: Curve, from_start: bool) -> bool:
    """Find the power law that a curve follows towards one end of a span, if it is singular there.

    Halving cannot do this: much of the integral may lie between that end and the next float.
    """
    span = f.span
    pole, other = (span.start, span.end) if from_start else (span.end, span.start)
    last, inner = (f.samples[0], f.samples[1]) if from_start else (f.samples[DEGREE], f.samples[DEGREE - 1])
    if abs(last) <= _STEEP * abs(inner) and 0 < abs(value_at(f, curve, pole)) < math.inf:
        return False
    length, outermost, exponent = abs(other - pole), value_at(f, curve, other), math.nan
    offset = other - pole
    for k in range(1, _CHECKS_OF_A_POWER):
        offset /= 4
        time = pole + offset
        if abs(time - pole) <= MARGIN * (pole + max(-f.born, 0.0)):
            break
        share, value = abs(time - pole) / length, value_at(f, curve, time)
        if k == 1:
            exponent = math.log(value / outermost) / math.log(share)
        error = abs(value - outermost * share**exponent) - TOLERANCE * abs(value)
        if not (error <= 0 or span.depth >= _NO_TIME or error <= 10 * noise_at(f, curve, curve.value, time)):
            return False
    if not (-1 + 1e-6 < exponent < math.inf and resolves(f, curve, span.start, span.end, pole)):
        return False
    span.power, span.from_start, span.total = exponent + 1, from_start, outermost * length / (exponent + 1)
    span.finite = True
    return True
