"""Chebyshev series on [-1, 1]."""

from petrigsmp.engine.flows.kernel.state import NODES, FlowState
from petrigsmp.jit import Table, cold, inline, kernel

_PRECISION, _MOST_STEPS = 4e-16, 100


@cold
def series_at(series: Table[float], degree: int, x: float) -> float:
    """Return the value of a series, by Clenshaw's recurrence."""
    last = before = 0.0
    for k in range(degree, 0, -1):
        last, before = (series[k] - before) + 2 * x * last, last
    return (series[0] - before) + x * last


@kernel
def swing(series: Table[float], degree: int) -> float:
    """Return a bound on how far a series strays from its first term."""
    total = 0.0
    for k in range(1, degree + 1):
        total += abs(series[k])
    return total


@kernel
def keeps_sign(series: Table[float], degree: int) -> bool:
    most = swing(series, degree)
    return most == 0 or abs(series[0]) > most * (1 + 1e-8)


@kernel
def _differentiate(series: Table[float], degree: int, derivative: Table[float]) -> None:
    last = before = 0.0
    for k in range(degree, 0, -1):
        last, before = before + 2 * k * series[k], last
        derivative[k - 1] = last
    derivative[0] = last / 2


@kernel
def integrate(series: Table[float], degree: int, factor: float, integral: Table[float]) -> None:
    """Find the series, of one degree more, of a multiple of the integral from -1."""
    at_start = 0.0
    for k in range(1, degree + 2):
        difference = series[k - 1] * (2 if k == 1 else 1) - (series[k + 1] if k < degree else 0.0)
        integral[k] = factor * difference / (2 * k)
        at_start += -integral[k] if k & 1 else integral[k]
    integral[0] = -at_start


@kernel
def mean_of(series: Table[float], degree: int) -> float:
    total = series[0]
    for k in range(2, degree + 1, 2):
        total -= series[k] / (k * k - 1)
    return total


@inline
def secant(old: float, at_old: float, new: float, at_new: float) -> float:
    return new + (old - new) * (at_new / (at_new - at_old))


@inline
def damping(value: float, replaced: float) -> float:
    """Return Anderson and Björck's factor for the value at the end of a bracket that has stayed."""
    factor = 1 - value / replaced
    return factor if factor > 0 else 0.5


@cold
def series_root(series: Table[float], degree: int, level: float, old: float, new: float) -> float:
    """Return where a series meets a level between two points at which it lies on either side."""
    at_old, at_new = series_at(series, degree, old) - level, series_at(series, degree, new) - level
    for step in range(_MOST_STEPS):
        x = (old + new) / 2 if step % 8 == 7 else secant(old, at_old, new, at_new)
        if not abs(x - new) > _PRECISION:
            break
        value = series_at(series, degree, x) - level
        if (value < 0) == (at_new < 0):
            at_old *= damping(value, at_new)
        else:
            old, at_old = new, at_new
        new, at_new = x, value
    return new


@cold
def find_turns(f: FlowState) -> int:
    """List in `f.turns` the points at which the span's series turns, and then 1. Return how many turn.

    Some derivative keeps its sign. The one before it is monotone, and so on: between two roots of a
    derivative, the function has at most one.
    """
    degree, order = f.span.degree, 0
    while order == 0 or (order < degree and not keeps_sign(f.series + order * NODES, degree - order)):
        _differentiate(f.series + order * NODES, degree - order, f.series + (order + 1) * NODES)
        order += 1
    count, f.turns[0] = 0, 1.0
    for k in range(order - 1, 0, -1):
        series, found, low = f.series + k * NODES, 0, -1.0
        falls = series_at(series, degree - k, low) < 0
        for i in range(count + 1):
            high = f.turns[i]
            if (series_at(series, degree - k, high) < 0) != falls:
                f.turns[found] = series_root(series, degree - k, 0.0, low, high)
                found, falls = found + 1, not falls
            low = high
        count, f.turns[found] = found, 1.0
    return count
