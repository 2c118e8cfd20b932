"""An estimate, and the confidence intervals of a mean."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from petrigsmp.common.errors import AnalysisError

if TYPE_CHECKING:
    from petrigsmp.engine.interface.runtime import Stays

CERTAIN = 1 - 1e-7  # the confidence of a check that should not raise a false alarm
ROUNDING = 1e-10  # values that agree this closely, relative to their size, are the same
NEVER_VARIED = "never varied, so the interval only allows for an exception too rare to have been seen"
SKEWED = "rests on a few extreme runs, so its interval may be too short"


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A number with its confidence interval. `x in estimate` tells whether the interval holds x.

    Attributes
    ----------
    value, stderr
        The estimate and its standard error. They are NaN if the measure had no value in some run.
    low, high, confidence
        The interval, and how often such an interval holds the true value.
    n
        How many runs, batches or groups of cycles it rests on.
    values
        What each run gave; None for a steady state.
    note
        What a reader has to know before relying on it, or "".
    reliable
        False if the data are too few or too skewed for the interval to be trusted.
    variance_ratio
        By what factor control variates or common random numbers cut the variance; else None.
    sigma
        Of a steady state: the average over a long time t has a standard deviation of sigma / sqrt(t).
    stays
        Of a `Sojourn`: the distribution of the stays of all tokens. Of a `Tally` with a quantile: that of
        its values.
    effective_n
        Under a proposal: how many equal terms would be as even as the runs' weighted values.
    horizon
        Of a `HittingTime`: up to when its `survival()` and `restricted_mean()` are known.
    approximation
        As for `Results`.
    """

    value: float
    stderr: float
    low: float
    high: float
    n: int
    confidence: float
    values: np.ndarray | None = None
    note: str = ""
    reliable: bool = True
    variance_ratio: float | None = None
    sigma: float | None = None
    stays: Stays | None = None
    effective_n: float | None = None
    horizon: float | None = None
    _linear: np.ndarray | None = None  # independent values whose mean varies as it does, if not `values`
    _scale: float | None = None  # of a distribution's row: the largest share, which a precision refers to
    _biased: bool = False  # whether it is unreliable for a reason that more data cannot cure
    approximation: str = ""

    @property
    def half_width(self) -> float:
        """Half the length of the interval."""
        return (self.high - self.low) / 2

    @property
    def missing(self) -> int:
        """In how many runs the measure had no value."""
        return 0 if self.values is None else int(np.isnan(self.values).sum())

    def quantile(self, level: Any) -> Any:
        """Return a quantile of the runs' values, or several. It is NaN if a value is missing."""
        levels = np.asarray(level)
        if levels.dtype.kind not in "iuf" or not ((levels >= 0) & (levels <= 1)).all():
            raise AnalysisError(f"a quantile must lie between 0 and 1, not {level!r}")
        found = np.quantile(self._runs(), levels)
        return found if levels.ndim else float(found)

    def where_defined(self) -> Estimate:
        """Return the mean over only those runs in which the measure had a value.

        Of a censored `HittingTime` that is the mean of the early ones, and can be far below the true mean.
        """
        values = self._runs()
        if not self.missing:
            return self
        note = "leaves out the censored runs, so it is below the true mean" * (self.horizon is not None)
        mean = mean_estimate(values[~np.isnan(values)], self.confidence)
        return mean._with(note, approximation=self.approximation)

    def _linearized(self) -> np.ndarray:
        return self._runs() if self._linear is None else self._linear

    def _runs(self) -> np.ndarray:
        if self.values is None:
            raise AnalysisError("this estimate has no values by run; a Sojourn's stays are in .stays")
        return self.values

    def _with(self, note: str = "", **changes: Any) -> Self:
        return replace(self, note="; ".join(filter(None, (self.note, note))), **changes)

    def __float__(self) -> float:
        return self.value

    def __contains__(self, number: float) -> bool:
        return self.low <= number <= self.high

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else repr(self)

    def __repr__(self) -> str:
        value, low, high = rounded(self, self.value, self.low, self.high)
        text = f"{value} ({100 * self.confidence:g}% interval {low} to {high}, n={self.n:,}"
        text += f"; approximate: {self.approximation})" if self.approximation else ")"
        return f"{text}: {self.note}" if self.note else text


def rounded(estimate: Estimate, *numbers: float) -> list[str]:
    """Return numbers as text, down to the second digit of an estimate's half-width."""
    if not 0 < estimate.half_width < math.inf:
        return [f"{number:.6g}" for number in numbers]
    last = math.floor(math.log10(estimate.half_width)) - 1
    if last >= -8 and max(abs(estimate.low), abs(estimate.high)) < 1e12:
        return [f"{number:.{max(-last, 0)}f}" for number in numbers]
    return [f"{x:.{max(math.floor(math.log10(abs(x))) - last, 0)}e}" if x else "0" for x in numbers]


def no_estimate(n: int, confidence: float, note: str, value: float = math.nan) -> Estimate:
    """Return an estimate that has no interval, and says why."""
    return Estimate(value, math.nan, math.nan, math.nan, n, confidence, note=note, reliable=False)


@lru_cache(maxsize=256)
def _student(freedom: float, confidence: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, (1 + confidence) / 2))


def student_estimate(
    value: float, stderr: float, n: int, freedom: float, confidence: float, lean: float = 0.0
) -> Estimate:
    """Return an estimate with Student's interval. `lean` is the skewness of the value itself.

    Data that lack their share of a long tail have a low mean and a low variance at once, so Student's
    interval misses too often on that side. That side is moved out to where Willink (2005) puts it.
    """
    t, a = _student(freedom, confidence), abs(lean) / 6
    far = max(t, (1 - math.cbrt(1 - 6 * a * (t + a))) / (2 * a)) if a else t
    below, above = (t, far) if lean > 0 else (far, t)
    return Estimate(value, stderr, value - below * stderr, value + above * stderr, n, confidence)


def proportion_estimate(hits: int, n: int, confidence: float) -> Estimate:
    """Return a proportion with the interval of Clopper and Pearson (1934), which is valid at any size."""
    from scipy.special import betaincinv

    tail, share = (1 - confidence) / 2, hits / n
    low = float(betaincinv(hits, n - hits + 1, tail)) if hits else 0.0
    high = float(betaincinv(hits + 1, n - hits, 1 - tail)) if hits < n else 1.0
    return Estimate(share, math.sqrt(share * (1 - share) / max(n - 1, 1)), low, high, n, confidence)


def constant_estimate(value: float, n: int, confidence: float, signed: bool = True) -> Estimate:
    """Return the estimate from n values that are all the same.

    That bounds how many others may differ, but not by how much. The interval takes them to differ by as
    much as the value itself, or by 1 if it is 0.
    """
    half = -math.expm1(math.log((1 - confidence) / 2) / n) * (abs(value) or 1.0)
    low = value - half if signed or value else 0.0
    return Estimate(value, 0.0, low, value + half, n, confidence, note=NEVER_VARIED)


def exact_estimate(value: float, n: int, confidence: float, values: np.ndarray | None = None) -> Estimate:
    """Return the estimate of what is left to no chance."""
    return Estimate(value, 0.0, value, value, n, confidence, values)


def skewness(deviations: np.ndarray) -> np.ndarray:
    """Return the skewness of each column, or 0 where normal data could well have shown as much."""
    with np.errstate(all="ignore"):
        scaled = deviations / np.abs(deviations).max(axis=0)
        squares = scaled * scaled
        found = (squares * scaled).mean(axis=0) / squares.mean(axis=0) ** 1.5
    return np.where(np.abs(found) > min(3 * math.sqrt(6 / len(deviations)), 2), found, 0.0)


def is_too_skewed(skew: Any, n: int) -> Any:
    """Tell whether a mean is far from normal, by Cochran's rule that n should exceed 25 skewness^2."""
    return skew * skew > max(n / 25, 4)


def mean_estimate(
    values: np.ndarray, confidence: float, proportion: bool = False, signed: bool = True
) -> Estimate:
    """Return the mean of independent values.

    `proportion` says that each can only be 0 or 1, and `signed` that one might be negative.
    """
    return replace(_mean_estimate(values, confidence, proportion, signed), values=values)


def _mean_estimate(values: np.ndarray, confidence: float, proportion: bool, signed: bool) -> Estimate:
    n = len(values)
    if n == 0:
        return no_estimate(0, confidence, "no run gave it a value")
    least, most = float(values.min()), float(values.max())
    if math.isnan(least):
        missing = int(np.isnan(values).sum())
        return no_estimate(n, confidence, f"has no value in {missing:,} of {n:,} runs")
    if math.isinf(least) or math.isinf(most):
        note = f"is infinite in {np.isinf(values).sum():,} of {n:,} runs"
        return no_estimate(n, confidence, note, least + most)
    if proportion or (least == 0 and most == 1 and np.count_nonzero(values) == (values == 1).sum()):
        return proportion_estimate(int(np.count_nonzero(values)), n, confidence)
    if n == 1:
        return no_estimate(1, confidence, "one run gives no interval", least)
    mean = least if least == most else float(values.mean())
    if most - least <= ROUNDING * abs(mean):
        return constant_estimate(mean, n, confidence, signed)
    # Squares of the values themselves could underflow, as those of a rare event's weights do.
    spread = most - least
    deviations = (values - mean) / spread
    stderr = spread * math.sqrt(float((deviations * deviations).sum()) / (n - 1) / n)
    skew = float(skewness(deviations))
    estimate = student_estimate(mean, stderr, n, n - 1, confidence, skew / math.sqrt(n))
    if is_too_skewed(skew, n):
        return estimate._with(SKEWED, reliable=False)
    return estimate
