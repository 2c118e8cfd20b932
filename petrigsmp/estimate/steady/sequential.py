"""Growing a path until its estimates are trusted and precise, or it is plain that they will not be."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from petrigsmp.engine.interface.runtime import Options
from petrigsmp.estimate.intervals import Estimate, is_too_skewed, no_estimate
from petrigsmp.estimate.results import Interrupted, Results, lack_of_values
from petrigsmp.estimate.steady.batch_means import BatchMeans
from petrigsmp.estimate.steady.diagnostics import check_other_paths, growing, slow_event
from petrigsmp.estimate.steady.path import BudgetSpent, NoSteadyState, Path, Segment, Series
from petrigsmp.estimate.steady.ratio_estimator import Ratios
from petrigsmp.estimate.steady.regenerative import Regenerative
from petrigsmp.estimate.stopping_rule import Deadline, Goal, OutOfTime, StoppingRule
from petrigsmp.net.net import Net

_FEWEST, _MOST = 64, 512  # segments
_NUMBERS_KEPT = 1 << 25
_NUMBERS_IN_STAYS = 5000
_SHORTEST = 32  # firings in a segment


class Question(NamedTuple):
    """The checked arguments of `steady_state`."""

    options: Options  # with the measures named, and with the budget as its limits
    goal: Goal
    at: dict[str, float] | None  # None for batch means
    max_seconds: float | None
    unnamed: bool


class Look(NamedTuple):
    """What a path says so far. `objection` is a reason not to believe any of it yet."""

    estimates: dict[str, Estimate]
    objection: str = ""
    warmup: float = math.nan
    time: float = 0.0  # after the warm-up


class LongRun:
    """One estimate of a steady state. `watch` is told the firings made and planned, and what lags."""

    def __init__(self, net: Net, question: Question, watch: Callable[[int, int, str], None]) -> None:
        self.question, self.watch, self.deadline = question, watch, Deadline(question.max_seconds)
        self.series = Series(net, question.options.questions.measures or {})
        self.path = Path(net, self.series, question.options, self._tick)
        self.method = BatchMeans(self.path) if question.at is None else Regenerative(self.path, question.at)
        self.rule = StoppingRule(question.goal, question.unnamed)
        self.segments: list[Segment] = []
        size = len(self.series.labels) + len(net.events) + _NUMBERS_IN_STAYS * len(self.series.sojourns)
        self._most = _MOST if _MOST * size < _NUMBERS_KEPT else _MOST // 2
        self._length = max(_SHORTEST, len(net.events))
        self._start, self._planned, self._trusted_from = 0.0, 0, math.inf

    def results(self) -> Results:
        """Make the run."""
        try:
            try:
                look, reason = self._grow(), ""
            except (BudgetSpent, OutOfTime) as ending:
                look = self._look(final=True)
                self.rule.growth(look.estimates, look.objection)
                wanting = self.rule.lagging if self.question.goal.is_set else _first_objection(look)
                reason = wanting and f"{ending}, and {wanting}"
            results = self._results(look, reason)
            if results.converged:
                self._check_other_paths(look)
            return results
        except NoSteadyState as verdict:
            return self._results(self._nothing("has no steady state that was seen"), str(verdict))
        except KeyboardInterrupt:
            raise Interrupted(self._results(self._look(final=False), "interrupted")) from None

    def _tick(self) -> None:
        firings = self.path.state.firings
        self.watch(firings, max(firings, self._planned), self.rule.lagging)
        self.deadline.check()

    def _grow(self) -> Look:
        path, wanted = self.path, self._most // 2
        path.begin()
        if self.question.options.warmup:
            path.advance(until=self.question.options.warmup)
        self.method.start()
        self._start = path.state.time
        while True:
            self._extend(wanted)
            look = self._look(final=path.state.firings >= path.patience)
            if not _first_objection(look):
                self._trusted_from = min(self._trusted_from, look.time)
            growth = self.rule.growth(look.estimates, look.objection) if self.question.goal.is_set else 4
            if growth == 1:
                return look
            wanted = math.ceil(len(self.segments) * growth)
            self._planned = min(int(path.state.firings * growth), path.budget)

    def _extend(self, wanted: int) -> None:
        """Go on to this many segments of the present length. Whenever there are too many, they are paired."""
        while len(self.segments) < wanted:
            if len(self.segments) == self._most:
                pairs = zip(self.segments[::2], self.segments[1::2], strict=True)
                self.segments, wanted = [one.then(other) for one, other in pairs], math.ceil(wanted / 2)
                self._length = sum(segment.firings for segment in self.segments) // len(self.segments)
            self.method.advance(self._length)
            self.segments.append(self.path.cut())

    def _look(self, final: bool) -> Look:
        """Estimate from the segments so far. A `final` look takes what still grows to grow for ever."""
        if len(self.segments) < _FEWEST:
            return self._nothing("has too short a path for an estimate")._replace(
                objection="the path is too short"
            )
        dropped, labels = self.method.warm_up(self.segments), self.series.labels
        kept = Ratios(self.path, self.segments[dropped:])
        estimates = kept.estimates(self.method.window(len(kept.segments)), self.question.goal.confidence)
        skewed = np.flatnonzero(is_too_skewed(kept.skewness, len(kept.segments))).tolist()
        failed_checks = dict.fromkeys(
            skewed, "rests on too few large excursions"
        ) | self.method.failed_checks(kept)
        rising = growing(kept) if final else []
        for i in rising:
            if i >= len(estimates):
                raise NoSteadyState(
                    f"{labels[i]} is still growing after {self.path.state.firings:,} firings, so the net "
                    "looks unstable (if it is only slow to settle, give a larger max_firings)"
                )
        shared = [f"{labels[i]} {objection}" for i, objection in failed_checks.items() if i >= len(estimates)]
        objection = next(iter(shared), "") or slow_event(kept) or self._unfinished(kept)
        for i, (name, estimate) in enumerate(estimates.items()):
            if i in rising:
                estimates[name] = no_estimate(estimate.n, estimate.confidence, "keeps growing")
            elif math.isfinite(estimate.value) and (objection or i in failed_checks):
                estimates[name] = _without_interval(estimate, failed_checks.get(i, "has no interval yet"))
        lacking = "" if final else lack_of_values(estimates)
        warmup = self._start + sum(segment.time for segment in self.segments[:dropped])
        return Look(estimates, objection or lacking, warmup, kept.time)

    def _unfinished(self, kept: Ratios) -> str:
        """A cycle that the budget cut off is left out, which is harmless only if it was short."""
        return "the last cycle is far longer than the rest" * (self.path.uncut > kept.firings / 8)

    def _nothing(self, note: str) -> Look:
        return Look(
            {name: no_estimate(0, self.question.goal.confidence, note) for name in self.series.measures}
        )

    def _check_other_paths(self, look: Look) -> None:
        share = self.question.goal.precision or 0.01
        allowed = {name: share * (abs(each.value) or 1) for name, each in look.estimates.items()}
        other = Path(self.path.net, self.series, self.question.options, self._tick)
        self.deadline, length = Deadline(None), min(look.time, 4 * self._trusted_from)
        other.until, other.budget = math.inf, 16 * self.path.state.firings
        try:
            check_other_paths(
                other, look.estimates, min(look.warmup, length / 2) + self._start, length, allowed
            )
        except BudgetSpent:
            raise NoSteadyState("the long run depends on the path: another fires far more often") from None

    def _results(self, look: Look, reason: str) -> Results:
        s, options = self.path.state, self.question.options
        n = max((estimate.n for estimate in look.estimates.values()), default=0)
        heading = f"steady state from {s.firings:,} firings to time {s.time:g}"
        results = Results(
            look.estimates,
            heading + f", in {n} {self.method.unit} after a warm-up of {look.warmup:.3g}" * (n > 0),
            n=n, seed=options.seed, params=options.params, confidence=self.question.goal.confidence,
            details={"time": s.time, "firings": s.firings, "warmup": look.warmup, **self.method.details},
        )  # fmt: skip
        results.reason = reason or lack_of_values(look.estimates)
        return results


def _first_objection(look: Look) -> str:
    failed_checks = (f"{name!r} {each.note}" for name, each in look.estimates.items() if not each.reliable)
    return look.objection or next(failed_checks, "")


def _without_interval(estimate: Estimate, note: str) -> Estimate:
    bare = no_estimate(estimate.n, estimate.confidence, note, estimate.value)
    return bare._with(stays=estimate.stays)
