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

from petrigsmp.exact.laws import Law, Smooth
from petrigsmp.net.errors import AnalysisError

# Takes times, and returns a row of values that are not negative for each.
Function: TypeAlias = Callable[[np.ndarray], np.ndarray]

TOLERANCE = 1e-10
_EDGES = np.append(math.log(2) * 2.0 ** np.arange(6), [34, 80, 160, 320, 650])
_LONGEST_TIME = 1e250
_MOST_PANELS = 5000
_ATOMS_AT_ONCE = 64
_COARSE, _FINE = (np.polynomial.legendre.leggauss(points) for points in (10, 21))
_NODES = np.concatenate([_COARSE[0], _FINE[0]])


class Panel(NamedTuple):
    """A range of h in one half, with the integral over it and an estimate of that one's error."""

    quantile: Function
    low: float
    high: float
    integral: np.ndarray
    error: np.ndarray


def expect(law: Law, function: Function) -> np.ndarray:
    """Return the expected values of functions of a finite time."""
    if np.isinf(law.values).any():
        raise AnalysisError("a rate of 0 keeps it from ever running out")
    total = sum(chance * integrate(part, function) for chance, part in law.parts)
    for start in range(0, len(law.values), _ATOMS_AT_ONCE):
        some = slice(start, start + _ATOMS_AT_ONCE)
        total = total + law.chances[some] @ function(law.values[some])
    return np.asarray(total)


def integrate(part: Smooth, function: Function, jumps: Sequence[float] = ()) -> np.ndarray:
    """Return the expected values under a continuous distribution, given where the functions may jump."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        lower = _edges(part.quantile, part.below(np.array(jumps)))
        upper = _edges(part.upper_quantile, part.above(np.array(jumps)))
        panels = [_panel(function, part.quantile, *ends) for ends in pairwise(lower)]
        panels += [_panel(function, part.upper_quantile, *ends) for ends in pairwise(upper)]
        beyond = np.exp(-upper[-1:])
        total = _refine(function, panels, 10 * beyond)
        last = beyond * function(part.upper_quantile(beyond))[0]
    # No function that is bounded by 1 can meet both conditions.
    if ((last > TOLERANCE / 10 * total) & (total > 100 / TOLERANCE * beyond)).any():
        raise AnalysisError("its mean is infinite, or its tail is too heavy to integrate")
    return total


def _edges(quantile: Function, chances: np.ndarray) -> np.ndarray:
    """Return the ends of the first panels, as far out as the quantiles are of use."""
    edges = _EDGES[np.logical_and.accumulate(quantile(np.exp(-_EDGES)) < _LONGEST_TIME)]
    if not len(edges) or edges[-1] < 30:
        raise AnalysisError("its quantiles cannot be computed far enough into its tails")
    more = -np.log(chances)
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
        allowed = TOLERANCE * (settled + sum(panel.integral for panel in panels)) + negligible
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
