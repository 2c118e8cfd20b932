"""What the main path has shown, and how a stretch of any other path is compared with it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from petrigsmp.engine.interface.runtime import NO_LIMIT
from petrigsmp.estimate.intervals import ROUNDING
from petrigsmp.estimate.runs.runner import Tick
from petrigsmp.estimate.steady.path import Path, Series
from petrigsmp.estimate.steady.question import Question
from petrigsmp.estimate.steady.ratio_estimator import Ratios
from petrigsmp.estimate.steady.time_dependence import TimeDependence
from petrigsmp.net.measures import Sojourn, Tally, Throughput
from petrigsmp.net.net import Net

_FAR = 4  # standard errors, for a single series
_BUSIER = 16  # a stretch is cut short where a path fires this many times as often as the main one
# The share by which an amount that steers the net has to be off: if it has kept to one value, and if not.
_OFF_ITS_VALUE, _OFF_ITS_MEAN = 0.002, 0.25


class Difference(NamedTuple):
    """How a stretch differs from the baseline."""

    measure: str  # words for the first measure that is far from its estimate, or ""
    steering: str  # the same for the amounts that steer the net
    values: np.ndarray

    def __bool__(self) -> bool:
        return bool(self.measure or self.steering)


class Baseline:
    """Each series of a path after its warm-up.

    Other paths get this `warmup`, and stretches that are shares of this `length`.
    """

    def __init__(
        self, kept: Ratios, window: int, question: Question, timing: TimeDependence, tick: Tick,
        length: float, warmup: float,
    ) -> None:  # fmt: skip
        self.path, self.timing, self.tick, self.length, self.warmup = kept.path, timing, tick, length, warmup
        self.time, self.pace, self.counts = kept.time, kept.firings / kept.time, kept.counts
        self.waiting = np.sum([segment.waiting for segment in kept.segments], axis=0)
        self.values, self.sigmas = kept.values.copy(), kept.stderrs(window) * math.sqrt(kept.time)
        sizes = np.abs(self.values)
        fixed = (self.sigmas == 0) & (sizes > 0)
        # The gaps that are too small to matter: to the precision, and to the interval itself.
        self._slack = np.where(fixed, _OFF_ITS_VALUE * sizes, _OFF_ITS_MEAN * np.maximum(sizes, 1))
        self._strict_slack, self._one_firing = self._slack.copy(), np.zeros(len(sizes))
        estimates = kept.estimates(window, question.goal.confidence).values()
        for i, (measure, each) in enumerate(zip(self.path.series.measures.values(), estimates, strict=True)):
            self.values[i], self.sigmas[i], size = each.value, each.sigma or 0, abs(each.value) or 1
            self._slack[i] = question.share * size / (4 if each.sigma else 1)
            lenient = any(isinstance(term, Sojourn | Tally) for term in measure.terms()) or (
                question.unnamed and each.value == 0
            )
            self._strict_slack[i] = self._slack[i] if lenient else ROUNDING * size
            self._one_firing[i] = 1 if isinstance(measure, Throughput) else size / self.pace

    def other_path(self, net: Net, series: Series | None = None) -> Path:
        """Return a path of the net, or of a variant of it, that has no budget."""
        other = Path(net, series or self.path.series, self.path.machine.options, self.tick)
        other.until, other.budget = math.inf, NO_LIMIT
        return other

    def firings(self, span: float) -> int:
        """Return about how many firings a span of time holds."""
        return math.ceil(self.pace * span) + 64

    def advance(self, other: Path, span: float) -> None:
        other.advance(_BUSIER * self.firings(span), other.state.time + span)

    def compare(self, other: Path, span: float, strict: bool = False) -> Difference:
        """Go on along another path for a span of time, rounded up to whole periods, and compare that.

        A `strict` comparison minds a gap that is within the precision asked for.
        """
        if period := self.timing.period:
            span = period * math.ceil(span / period)
        other.restart()
        start = other.state.time
        self.advance(other, span)
        values, span = other.machine.values()[: len(self.values)], other.state.time - start
        errors = math.sqrt(_FAR**2 + 2 * math.log(len(values)))
        allowed = np.full(len(values), math.inf)
        if span:
            allowed = errors * self.sigmas * math.sqrt(1 / span + 1 / self.time) + 2 * self._one_firing / span
        slack = self._strict_slack if strict else self._slack
        far = np.flatnonzero(np.abs(values - self.values) > allowed + slack)
        series = self.path.series

        def words(some: np.ndarray) -> str:
            return "".join(
                f"{series.labels[i]} is about {self.values[i]:.3g} on one path and {values[i]:.3g} on another"
                for i in some[:1]
            )

        n = len(series.measures)
        return Difference(words(far[far < n]), words(far[far >= n]), values)
