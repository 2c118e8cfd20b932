"""The interval of a quantile of all the values in some independent histograms."""

from __future__ import annotations

import math

import numpy as np

from petrigsmp.engine.interface.runtime import Stays, quantile_note
from petrigsmp.estimate.intervals import Estimate, no_estimate, student_estimate
from petrigsmp.net.measures import Measure

GROUPS = 40  # run i adds to histogram i % GROUPS, so that memory does not grow with the runs
_FEWEST_BEYOND, _FEWEST_GROUPS = 10, 5


def quantile_estimate(stays: Stays, level: float, share: Estimate) -> Estimate:
    """Carry the interval of the share below a quantile over to the quantile (Woodruff, 1952)."""
    levels = np.clip(level + share.value - np.array([share.high, share.value, share.low]), 0, 1)
    low, value, high = stays._quantile(levels).tolist()
    stderr = share.stderr * (high - low) / (2 * share.half_width) if share.stderr else 0.0
    shortest, longest = stays._blur(level)
    return Estimate(value, stderr, min(low, shortest), max(high, longest), share.n, share.confidence)


def pooled_quantile(groups: list[Stays], level: float, values: np.ndarray, confidence: float) -> Estimate:
    """Return the quantile of all the groups together. `values` are those of the single runs."""
    n, stays, counts = len(values), Stays.pooled(groups), np.array([group.count for group in groups])
    if not stays.count:
        return no_estimate(n, confidence, "has no value, as no firing counted")._with(values=values)
    value = float(stays._quantile(np.array(level)))
    if np.count_nonzero(counts) < 2:
        return no_estimate(n, confidence, "one run gives no interval", value)._with(
            values=values, stays=stays
        )
    # Where many values are equal, the quantile can leave theirs at either end.
    edges = value, np.nextafter(value, math.inf)
    sides = [np.array([group._below(edge) for group in groups]) for edge in edges]
    residuals = max(((x - x.sum() / stays.count * counts) / counts.mean() for x in sides), key=np.std)
    error = float(residuals.std(ddof=1)) / math.sqrt(len(groups))
    share = student_estimate(level, error, n, len(groups) - 1, confidence)
    estimate = quantile_estimate(stays, level, share)
    linear = value - residuals * (estimate.half_width / share.half_width if error else 0.0)
    estimate = estimate._with(values=values, stays=stays, _linear=linear)
    if stays.count * min(level, 1 - level) < _FEWEST_BEYOND or np.count_nonzero(counts) < min(
        _FEWEST_GROUPS, n
    ):
        return estimate._with(
            "has too few values beyond it, so its interval may be too short", reliable=False
        )
    return estimate


def with_stays(estimate: Estimate, measure: Measure, stays: Stays) -> Estimate:
    """Return an estimate with its histogram. A quantile is not reliable if tokens can overtake."""
    note = quantile_note(measure, stays)
    is_biased = bool(note and stays.overtaking)
    return estimate._with(note, stays=stays, reliable=estimate.reliable and not is_biased, _biased=is_biased)
