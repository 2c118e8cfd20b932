"""Bounds on estimates at a stricter level than their own, so that many of them can hold together.

`risk` is the chance that one side of one bound is wrong.
"""

from __future__ import annotations

import math

import numpy as np

from petrigsmp.estimate.intervals import (
    NEVER_VARIED,
    ROUNDING,
    Estimate,
    constant_estimate,
    proportion_estimate,
    student_estimate,
)


def is_exact(estimate: Estimate) -> bool:
    """Tell whether an estimate was solved, or is of a net that leaves nothing to chance."""
    return estimate.reliable and (estimate.n == 0 or estimate.half_width == 0)


def bounds(estimate: Estimate, risk: float) -> tuple[float, float]:
    """Return the least and the most that the true value can be. An unreliable estimate says nothing."""
    if is_exact(estimate):
        return estimate.low, estimate.high
    if not (estimate.reliable and math.isfinite(estimate.half_width)):
        return -math.inf, math.inf
    value, n, level, terms = estimate.value, estimate.n, 1 - 2 * risk, _terms(estimate)
    if terms is not None and 0 <= estimate.low <= estimate.high <= 1 and np.isin(terms, (0, 1)).all():
        share = proportion_estimate(int(terms.sum()), len(terms), level)
        return share.low, share.high
    if NEVER_VARIED in estimate.note:
        new, old = (constant_estimate(1, n, each).half_width for each in (level, estimate.confidence))
    else:
        freedom = (n if terms is None else len(terms)) - 1
        new, old = (student_estimate(0, 1, n, freedom, each).high for each in (level, estimate.confidence))
    low, high = value - (value - estimate.low) * new / old, value + (estimate.high - value) * new / old
    if terms is None or not np.ptp(terms):
        return low, high
    skewed = _skewed_mean(terms, level)
    return min(low, skewed.low), max(high, skewed.high)


def is_surely_less(one: Estimate, other: Estimate, risk: float) -> bool:
    """Tell whether one true value is below another, from estimates that have common random numbers."""
    if not (one.value < other.value and one.reliable and other.reliable):
        return False
    firsts, seconds = _terms(one), _terms(other)
    if firsts is None or seconds is None or is_exact(one) or is_exact(other):
        # Whatever their correlation, the error of a difference is at most the sum of the two.
        return bounds(one, risk)[1] < bounds(other, risk)[0]
    n = min(len(firsts), len(seconds))
    gaps, rounding = seconds[:n] - firsts[:n], ROUNDING * np.abs(firsts).max()
    if np.ptp(gaps) <= rounding:
        return bool(constant_estimate(gaps.mean(), n, 1 - 2 * risk).low > rounding)
    return _skewed_mean(gaps, 1 - 2 * risk).low > 0


def _terms(estimate: Estimate) -> np.ndarray | None:
    """Return independent values, by run or group, whose mean is the estimate and varies as it does."""
    if estimate.values is None or len(terms := estimate._linearized()) < 2 or not np.isfinite(terms).all():
        return None
    shift = estimate.value - terms.mean()
    return terms if abs(shift) <= ROUNDING * abs(estimate.value) else terms + shift


def _skewed_mean(values: np.ndarray, level: float) -> Estimate:
    """So far out in a tail, a skewness matters that is too small for `mean_estimate` to be sure of."""
    n, mean, spread = len(values), float(values.mean()), float(np.ptp(values))
    deviations = (values - mean) / spread
    variance = float((deviations**2).mean())
    lean = float((deviations**3).mean()) / variance**1.5 / math.sqrt(n)
    return student_estimate(mean, spread * math.sqrt(variance / (n - 1)), n, n - 1, level, lean)
