"""The series of a path as ratios of sums over its segments, and their intervals."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from petrigsmp.common.by_name import row_name
from petrigsmp.engine.interface.runtime import (
    Stays,
    columns_read,
    formula_slopes,
    formula_value,
    shares_by_value,
)
from petrigsmp.estimate.delta_method import NO_VALUE, inheriting
from petrigsmp.estimate.intervals import (
    ROUNDING,
    Estimate,
    constant_estimate,
    is_too_skewed,
    no_estimate,
    skewness,
    student_estimate,
)
from petrigsmp.estimate.quantiles import quantile_estimate, with_stays
from petrigsmp.estimate.runs.summary import is_signed
from petrigsmp.estimate.steady.path import Path, Segment
from petrigsmp.net.measures import Sojourn, Tally

_SECTIONS = 16


class Ratios:
    """Segments as two tables, with a row for each segment and a column for each series.

    A series is the sum of its `amounts` over that of its `bases`. For a quantile of stays it is the share of
    the stays that are shorter than the quantile of them all. For a formula it is the tangent at the values
    of its terms.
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
        self._terms: dict[int, list[Estimate]] = {}  # of each formula: those that have a histogram
        if path.series.formulas:
            self._linearize(times)

    def _linearize(self, times: np.ndarray) -> None:
        series, count = self.path.series, len(times)
        with np.errstate(all="ignore"):
            values, found = (
                self.amounts.sum(axis=0) / self.bases.sum(axis=0),
                residuals(self.amounts, self.bases),
            )
        of_stays = {}
        for i, stays in self.stays.items():
            share = student_estimate(values[i], found[:, i].std() / math.sqrt(count), count, count - 1, 0.95)
            of_stays[i] = with_stays(share, series.columns[i], stays)
            if (level := series.sojourns[i].quantile) is not None and stays.count:
                quantile = quantile_estimate(stays, level, share)
                values[i] = quantile.value
                found[:, i] *= -quantile.half_width / share.half_width if share.stderr else 0.0
        for i, formula in series.formulas.items():
            slopes = formula_slopes(formula, values)
            with np.errstate(all="ignore"):
                moved = sum(slope * found[:, k] for k, slope in slopes.items() if found[:, k].any())
                self.amounts[:, i] = formula_value(formula, values) * times + moved * times.mean()
            self._terms[i] = [of_stays[k] for k in columns_read(formula) if k in of_stays]
        self.amounts, self.bases = self.amounts[:, : len(series.labels)], self.bases[:, : len(series.labels)]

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
        return _stderrs(self.residuals[:, :columns], window)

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
        measures = self.path.series.measures
        ratios = _intervals(self.values, self.residuals[:, : len(measures)], window, confidence)
        return {name: self._of_measure(i, ratios[i]) for i, name in enumerate(measures)}

    def rows(self, i: int, name: str, window: int, confidence: float) -> dict[str, Estimate]:
        """Return the share of time at each value of the distribution that is series i."""
        k = self.path.series.distributions.index(i)
        entries = [(x, j, time) for j, each in enumerate(self.segments) for x, time in each.shares[k].items()]
        values, segments, times = np.array(entries).T
        table = shares_by_value(name, values, segments.astype(int), times, np.zeros(len(self.segments), bool))
        amounts = np.array(list(table.values())).T
        shares, found = amounts.sum(axis=0) / self.time, residuals(amounts, self.bases[:, i : i + 1])
        estimates = _intervals(shares, found, window, confidence)
        too_skewed = is_too_skewed(skewness(found), len(found))
        return {
            row_name(name, value): each._with(
                "rests on too few visits" if rare else "", reliable=not rare, _scale=float(shares.max()),
                sigma=each.stderr * math.sqrt(self.time),
            )
            for value, each, rare in zip(table, estimates, too_skewed, strict=True)
        }  # fmt: skip

    @cached_property
    def _measures(self) -> list:
        return list(self.path.series.measures.values())

    def _of_measure(self, i: int, ratio: Estimate) -> Estimate:
        measure, net, stays = self._measures[i], self.path.net, self.stays.get(i)
        if not math.isfinite(ratio.value):
            note = NO_VALUE if i in self._terms or isinstance(measure, Tally) else "has no finite value"
            note = "has no value, as no token left" if isinstance(measure, Sojourn) else note
            return no_estimate(ratio.n, ratio.confidence, note)
        if stays is not None and measure.quantile is not None:
            estimate = quantile_estimate(stays, measure.quantile, ratio)
        elif ratio.stderr == 0:
            estimate = constant_estimate(ratio.value, self.firings, ratio.confidence, is_signed(measure, net))
        else:
            estimate = ratio
        estimate = estimate._with(n=ratio.n, sigma=estimate.stderr * math.sqrt(self.time))
        if stays is None:
            return inheriting(estimate, self._terms.get(i, ()))
        return with_stays(estimate, measure, stays)


def _stderrs(found: np.ndarray, window: int) -> np.ndarray:
    count = len(found)
    sums = np.cumsum(np.pad(found, ((1, 0), (0, 0))), axis=0)
    squares = ((sums[window:] - sums[:-window]) ** 2).sum(axis=0)
    return np.sqrt(squares / (window * (count - window) * (count - window + 1)))


def _intervals(values: np.ndarray, found: np.ndarray, window: int, confidence: float) -> list[Estimate]:
    """Return an estimate for each column of residuals."""
    count = len(found)
    freedom = count - 1 if window == 1 else 1.5 * (count / window - 1)
    columns = values.tolist(), _stderrs(found, window).tolist(), (skewness(found) / math.sqrt(count)).tolist()
    return [
        student_estimate(value, stderr, count // window, freedom, confidence, lean)
        for value, stderr, lean in zip(*columns, strict=False)
    ]


def residuals(amounts: np.ndarray, bases: np.ndarray) -> np.ndarray:
    """Return how far each segment is from the ratio of all, in the ratio's units. Rounding counts as 0."""
    with np.errstate(all="ignore"):
        ratios = amounts.sum(axis=0) / bases.sum(axis=0)
        found = (amounts - ratios * bases) / bases.mean(axis=0)
        return np.where(np.abs(found).max(axis=0) > ROUNDING * np.abs(ratios), found, 0.0)
