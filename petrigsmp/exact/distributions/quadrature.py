"""Expected values of many functions of a random time at once, each to a relative accuracy of its own.

Each half of a continuous distribution is integrated over h = -log of the probability beyond a point. That
takes out the density with its poles, and reaches far into either tail in a few panels.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from petrigsmp.common.errors import AnalysisError
from petrigsmp.exact.distributions.laws import Law, Smooth

# Takes times, and returns a row of values that are not negative for each.
Function: TypeAlias = Callable[[np.ndarray], np.ndarray]

TOLERANCE = 1e-9
_PANEL_TOLERANCE = TOLERANCE / 20
_EDGES = np.append(math.log(2) * 2.0 ** np.arange(6), [34, 80, 160, 320, 650])
_LONGEST_TIME = 1e250
_MOST_PANELS = 5000
_ATOMS_AT_ONCE = 64
_ALWAYS = (-math.inf, math.inf)
_COARSE, _FINE = (np.polynomial.legendre.leggauss(points) for points in (10, 21))
_NODES = np.concatenate([_COARSE[0], _FINE[0]])


class Panel(NamedTuple):
    """A range of h in one half, with the integral over it and an estimate of that one's error."""

    quantile: Function
    low: float
    high: float
    integral: np.ndarray
    error: np.ndarray


def expect(law: Law, function: Function, within: tuple[float, float] = _ALWAYS) -> np.ndarray:
    """Return the expected values of functions of a finite time, which are 0 unless it is in (low, high]."""
    if np.isinf(law.values).any():
        raise AnalysisError("a rate of 0 keeps it from ever running out")
    total = sum(chance * integrate(part, function, within=within) for chance, part in law.parts)
    first, last = np.searchsorted(law.values, within, "right")
    for start in range(first, last, _ATOMS_AT_ONCE):
        some = slice(start, min(start + _ATOMS_AT_ONCE, last))
        total = total + law.chances[some] @ function(law.values[some])
    return np.asarray(total)


def integrate(
    part: Smooth, function: Function, jumps: Sequence[float] = (), within: tuple[float, float] = _ALWAYS
) -> np.ndarray:
    """Return the expected values under a continuous distribution, given where the functions may jump."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        panels = []
        for quantile, tail in ((part.quantile, part.below), (part.upper_quantile, part.above)):
            edges = _edges(quantile, tail, [*jumps, *within])
            low, high = np.sort(-np.log(tail(np.array(within))))
            panels += [
                _panel(function, quantile, a, b) for a, b in pairwise(edges) if low < (a + b) / 2 < high
            ]
        if not panels:
            return np.zeros(1)
        beyond = np.exp(-edges[-1:])
        total = _refine(function, panels, 10 * beyond)
        if within[1] < math.inf:
            return total
        last = beyond * function(part.upper_quantile(beyond))[0]
    # No function that is bounded by 1 can meet both conditions.
    if ((last > _PANEL_TOLERANCE * total) & (total > 10 / _PANEL_TOLERANCE * beyond)).any():
        raise AnalysisError("its mean is infinite, or its tail is too heavy to integrate")
    return total


def _edges(quantile: Function, tail: Function, jumps: Sequence[float]) -> np.ndarray:
    """Return the ends of the first panels, as far out as the quantiles can be believed.

    Some of SciPy's are wild far out in a tail, so each has to give back about its probability, or else go
    on with the power law of those before it.
    """
    chances = np.exp(-_EDGES)
    times = quantile(chances)
    slack = 1e-7 * (times + times[0])
    around = np.array([tail(times - slack), tail(times + slack)])
    sound = (around.min(axis=0) <= 2 * chances) & (around.max(axis=0) >= chances / 2)
    powers = np.diff(np.log(times)) / np.diff(_EDGES)
    sound[2:] |= np.isclose(powers[1:], powers[:-1], rtol=1e-3, atol=0)
    edges = _EDGES[np.logical_and.accumulate(sound & (times < _LONGEST_TIME))]
    if not len(edges) or edges[-1] < 30:
        raise AnalysisError("its quantiles cannot be computed far enough into its tails")
    more = -np.log(tail(np.array(jumps)))
    return np.union1d(edges, more[(more > edges[0]) & (more < edges[-1])])


def _panel(function: Function, quantile: Function, low: float, high: float) -> Panel:
    chances = np.exp(-(low + high + (high - low) * _NODES) / 2)
    values = function(np.maximum(quantile(chances), 0.0)) * (chances * (high - low) / 2)[:, None]
    coarse, fine = _COARSE[1] @ values[: len(_COARSE[1])], _FINE[1] @ values[len(_COARSE[1]) :]
    return Panel(quantile, low, high, fine, np.abs(fine - coarse))


def _refine(function: Function, panels: list[Panel], negligible: np.ndarray) -> np.ndarray:
    """Halve panels until the error of each is small beside the whole, for every function."""
    settled, count = np.zeros_like(panels[0].integral), -len(panels)
    while panels:
        allowed = _PANEL_TOLERANCE * (settled + sum(panel.integral for panel in panels)) + negligible
        count += len(panels)
        if count > _MOST_PANELS or not np.isfinite(allowed).all():
            raise AnalysisError("the integral over its distribution did not converge")
        halves = []
        for quantile, low, high, integral, error in panels:
            if (error <= allowed).all():
                settled += integral
            else:
                halves += [
                    _panel(function, quantile, *ends) for ends in pairwise([low, (low + high) / 2, high])
                ]
        panels = halves
    return settled
