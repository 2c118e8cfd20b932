"""The distribution of a hitting time that some runs do not live to see."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from petrigsmp.common.errors import AnalysisError, brief
from petrigsmp.estimate.intervals import Estimate, mean_estimate, proportion_estimate, rounded

_MOST_STEPS = 1000


class Survival(NamedTuple):
    """The probability that a hitting time is later than each of `times`, with an interval for each."""

    times: np.ndarray
    values: np.ndarray
    low: np.ndarray
    high: np.ndarray


class HittingEstimate(Estimate):
    """The `Estimate` of a `HittingTime`."""

    def survival(self, times: Any = None) -> Survival:
        """Return the probability that a `HittingTime` is later than each of some times, with its interval.

        The times are those at which it changes, unless given. A run that died or met `stop` without
        reaching the condition never reaches it.
        """
        return survival(self, times)

    def restricted_mean(self, horizon: float | None = None) -> Estimate:
        """Return the mean of a `HittingTime` that is cut off at a time: the end of the runs, unless given."""
        return restricted_mean(self, horizon)


def with_censoring(estimate: Estimate, until: float, cut_short: np.ndarray) -> Estimate:
    """Return a hitting time's estimate with its horizon. `cut_short` marks the runs that met max_firings."""
    censored = np.isnan(estimate._runs())
    if not censored.any():
        return replace(HittingEstimate(**vars(estimate)), horizon=until)
    # Where a run is cut short depends on its path, so it says nothing of the runs that went on.
    is_known = not (censored & cut_short).any()
    advice = (
        "see survival() and restricted_mean()" if is_known else "end the runs by until=, not max_firings="
    )
    if is_known and until < math.inf:
        mean = restricted_mean(estimate._with(horizon=until), None)
        value, low, high = rounded(mean, mean.value, mean.low, mean.high)
        advice += f", which up to time {until:g} is {value} [{low}, {high}]"
    note = f"is censored, as {censored.sum():,} of {len(censored):,} runs ended before it: {advice}"
    return replace(HittingEstimate(**vars(estimate)), note=note, horizon=until if is_known else None)


def survival(estimate: Estimate, times: Any) -> Survival:
    hits, horizon = _hits(estimate)
    hits = np.sort(hits)
    if times is None:
        steps = hits[hits < math.inf]
        steps = steps[np.linspace(0, len(steps) - 1, min(len(steps), _MOST_STEPS)).astype(int)]
        times = np.unique([0.0, *steps, *[horizon] * (horizon < math.inf)])
    at = _checked(times, horizon)
    later = len(hits) - hits.searchsorted(at, "right")
    shares = [proportion_estimate(int(k), len(hits), estimate.confidence) for k in later.ravel()]
    fields = (
        np.reshape([getattr(x, field) for x in shares], at.shape)[()] for field in ("value", "low", "high")
    )
    return Survival(at[()], *fields)


def restricted_mean(estimate: Estimate, horizon: float | None) -> Estimate:
    hits, known = _hits(estimate)
    if horizon is None and known == math.inf and estimate.missing:
        raise AnalysisError("these runs had no until=, so give the time at which to cut the mean off")
    end = _checked(known if horizon is None else horizon, known)
    if end.ndim:
        raise AnalysisError(f"a restricted mean takes one time, not {brief(repr(horizon))}")
    mean = mean_estimate(np.minimum(hits, end), estimate.confidence, signed=False)
    return mean._with(approximation=estimate.approximation)


def _hits(estimate: Estimate) -> tuple[np.ndarray, float]:
    if estimate.horizon is None:
        raise AnalysisError(
            "only a HittingTime from replicate has a survival curve: one without a proposal, whose runs "
            "were not cut short by max_firings"
        )
    return np.where(np.isnan(estimate._runs()), math.inf, estimate._runs()), estimate.horizon


def _checked(times: Any, horizon: float) -> np.ndarray:
    at = np.asarray(times)
    if at.dtype.kind not in "iuf" or not ((at >= 0) & (at <= horizon)).all():
        raise AnalysisError(f"the runs show the times from 0 to {horizon:g}, not {brief(repr(times))}")
    return at.astype(float)
