"""The series of a path as ratios of sums over its segments, and their intervals."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from petrigsmp.engine.interface.runtime import Stays, quantile_note
from petrigsmp.estimate.intervals import (
    ROUNDING,
    Estimate,
    constant_estimate,
    no_estimate,
    skewness,
    student_estimate,
)
from petrigsmp.estimate.runs.jobs import is_signed
from petrigsmp.estimate.steady.path import Path, Segment

_SECTIONS = 16


class Ratios:
    """Segments as two tables, with a row for each segment and a column for each series.

    A series is the sum of its `amounts` over that of its `bases`. For a quantile of stays it is the share of
    the stays that are shorter than the quantile of them all.
    """

    def __init__(self, path: Path, segments: list[Segment]) -> None:
        self.path, self.segments = path, segments
        times = np.array([segment.time for segment in segments])
        self.time, self.firings = float(times.sum()), sum(segment.firings for segment in segments)
        self.amounts = np.array([segment.amounts for segment in segments])
        self.bases = np.repeat(times[:, None], self.amounts.shape[1], axis=1)
        self.stays: dict[int, Stays] = {}
        for line, (i, sojourn) in enumerate(path.series.sojourns.items()):
            parts = [segment.stays[line] for segment in segments]
            self.stays[i] = Stays.pooled(parts)
            self.bases[:, i] = [segment.left[line] for segment in segments]
            if sojourn.quantile is not None:
                stay = float(self.stays[i]._quantile(np.array(sojourn.quantile)))
                self.amounts[:, i] = [part._below(stay) for part in parts]

    @cached_property
    def values(self) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.amounts.sum(axis=0) / self.bases.sum(axis=0)

    @cached_property
    def residuals(self) -> np.ndarray:
        return residuals(self.amounts, self.bases)

    @cached_property
    def skewness(self) -> np.ndarray:
        """That of the segments, for each measure."""
        return skewness(self.residuals[:, : len(self._measures)])

    def stderrs(self, window: int, columns: int | None = None) -> np.ndarray:
        """Return those of the first so many series, from overlapping batches of `window` segments."""
        count = len(self.segments)
        sums = np.cumsum(np.pad(self.residuals[:, :columns], ((1, 0), (0, 0))), axis=0)
        squares = ((sums[window:] - sums[:-window]) ** 2).sum(axis=0)
        return np.sqrt(squares / (window * (count - window) * (count - window + 1)))

    def growing(self) -> list[int]:
        """Return the series whose size rises from each section of the path to the next."""
        starts = np.linspace(0, len(self.segments), _SECTIONS, endpoint=False).astype(int)
        with np.errstate(all="ignore"):
            means = np.abs(np.add.reduceat(self.amounts, starts)) / np.add.reduceat(self.bases, starts)
            rising = (np.diff(means, axis=0) > 0).all(axis=0)
        return np.flatnonzero(rising & self.residuals.any(axis=0)).tolist()

    @cached_property
    def counts(self) -> np.ndarray:
        """How often each event fired."""
        return np.sum([segment.counts for segment in self.segments], axis=0)

    def estimates(self, window: int, confidence: float) -> dict[str, Estimate]:
        """Return each measure, from overlapping batches of `window` segments (Meketon and Schmeiser, 1984).

        With a window of 1 that is the usual interval of a ratio over independent cycles.
        """
        count, measures = len(self.segments), self.path.series.measures
        stderrs = self.stderrs(window, len(measures))
        freedom = count - 1 if window == 1 else 1.5 * (count / window - 1)
        columns = self.values.tolist(), stderrs.tolist(), (self.skewness / math.sqrt(count)).tolist()
        return {
            name: self._of_measure(
                i, student_estimate(value, stderr, count // window, freedom, confidence, lean)
            )
            for i, (name, value, stderr, lean) in enumerate(zip(measures, *columns, strict=False))
        }

    @cached_property
    def _measures(self) -> list:
        return list(self.path.series.measures.values())

    def _of_measure(self, i: int, ratio: Estimate) -> Estimate:
        measure, net, stays = self._measures[i], self.path.net, self.stays.get(i)
        if not math.isfinite(ratio.value):
            note = "has no finite value" if stays is None else "has no value, as no token left"
            return no_estimate(ratio.n, ratio.confidence, note)
        if stays is not None and measure.quantile is not None:
            estimate = _quantile_estimate(stays, measure.quantile, ratio)
        elif ratio.stderr == 0:
            estimate = constant_estimate(ratio.value, self.firings, ratio.confidence, is_signed(measure, net))
        else:
            estimate = ratio
        estimate = estimate._with(n=ratio.n, sigma=estimate.stderr * math.sqrt(self.time))
        if stays is None:
            return estimate
        stays._label(net, measure)
        return estimate._with(quantile_note(measure, stays), stays=stays)


def residuals(amounts: np.ndarray, bases: np.ndarray) -> np.ndarray:
    """Return how far each segment is from the ratio of all, in the ratio's units. Rounding counts as 0."""
    with np.errstate(all="ignore"):
        ratios = amounts.sum(axis=0) / bases.sum(axis=0)
        found = (amounts - ratios * bases) / bases.mean(axis=0)
        return np.where(np.abs(found).max(axis=0) > ROUNDING * np.abs(ratios), found, 0.0)


def _quantile_estimate(stays: Stays, level: float, share: Estimate) -> Estimate:
    """Carry the interval of the share below a quantile over to the quantile (Woodruff, 1952)."""
    levels = np.clip(level + share.value - np.array([share.high, share.value, share.low]), 0, 1)
    low, value, high = stays._quantile(levels).tolist()
    stderr = share.stderr * (high - low) / (2 * share.half_width) if share.stderr else 0.0
    shortest, longest = stays._blur(level)
    return Estimate(value, stderr, min(low, shortest), max(high, longest), share.n, share.confidence)
