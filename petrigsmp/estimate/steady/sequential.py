"""Growing a path until its estimates are trusted and precise, or it is plain that they will not be."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from petrigsmp.common.errors import quoted
from petrigsmp.estimate.intervals import Estimate, is_too_skewed, no_estimate
from petrigsmp.estimate.results import Interrupted, Results, lack_of_values
from petrigsmp.estimate.steady.backlogs import following_a_backlog
from petrigsmp.estimate.steady.baseline import Baseline
from petrigsmp.estimate.steady.batch_means import BatchMeans
from petrigsmp.estimate.steady.branches import Forcing, seldom_branches
from petrigsmp.estimate.steady.far_modes import far_mode
from petrigsmp.estimate.steady.other_paths import OtherPaths, PathDependence
from petrigsmp.estimate.steady.path import PATIENCE, BudgetSpent, NoSteadyState, Path, Segment, Series
from petrigsmp.estimate.steady.question import Question
from petrigsmp.estimate.steady.ratio_estimator import Ratios
from petrigsmp.estimate.steady.regenerative import Regenerative
from petrigsmp.estimate.steady.solved import Solved, solved_long_run
from petrigsmp.estimate.steady.tails import Tails
from petrigsmp.estimate.steady.time_dependence import TimeDependence
from petrigsmp.estimate.stopping_rule import Deadline, OutOfTime, StoppingRule, needs_more
from petrigsmp.net.net import Net

_FEWEST, _MOST = 64, 512  # segments
_FEWEST_PERIODS, _LONG_PERIODS = 12, 1 << 17  # so few segments will do, if they hold so many firings in all
_NUMBERS_KEPT = 1 << 25
_NUMBERS_IN_STAYS = 5000
_SHORTEST = 32  # firings in a segment


class Look(NamedTuple):
    """What a path says so far. `objection` is a reason not to believe any of it yet."""

    estimates: dict[str, Estimate]
    objection: str = ""
    warmup: float = math.nan
    time: float = 0.0  # after the warm-up
    kept: Ratios | None = None

    def doubted(self, objection: str) -> Look:
        """Return the look with an objection, if there is one, and then without intervals."""
        if not objection:
            return self
        estimates = {
            name: each if math.isnan(each.stderr) else _without_interval(each, "has no interval yet")
            for name, each in self.estimates.items()
        }
        return self._replace(estimates=estimates, objection=objection)


class _Stuck(Exception):
    """The path is getting nowhere, and the net can be solved."""


class LongRun:
    """One estimate of a steady state. `watch` is told the firings made and planned, and what lags."""

    def __init__(self, net: Net, question: Question, watch: Callable[[int, int, str], None]) -> None:
        self.question, self.watch, self.deadline = question, watch, Deadline(question.max_seconds)
        self.series = Series(net, question.options.questions.measures or {})
        self.path = Path(net, self.series, question.options, self._tick)
        self.timing, self.tails = TimeDependence(net, question.options), Tails(self.path)
        self.method = (
            BatchMeans(self.path, self.timing.period)
            if question.at is None
            else Regenerative(self.path, question.at)
        )
        self.rule = StoppingRule(question.goal, question.unnamed)
        self.segments: list[Segment] = []
        size = len(self.series.labels) + len(net.events) + _NUMBERS_IN_STAYS * len(self.series.sojourns)
        self._most = _MOST if _MOST * size < _NUMBERS_KEPT else _MOST // 2
        self._length = max(_SHORTEST, len(net.events))
        self._start, self._planned, self._trusted_from = 0.0, 0, math.inf
        self._stuck = ""  # why the last look saw no end within the budget
        self._trending = False

    def results(self) -> Results:
        """Make the run."""
        try:
            try:
                look = self._grow()
            except (BudgetSpent, OutOfTime) as ending:
                look, wanting = self._last_look(probe=isinstance(ending, BudgetSpent))
                if wanting:
                    return self._results(look, f"{ending}, and {wanting}")
            return self._with_far_modes(look)
        except _Stuck:
            return self._by_solving(self._stuck)
        except PathDependence as verdict:
            return self._by_solving(str(verdict))
        except NoSteadyState as verdict:
            return self._results(self._nothing("has no steady state that was seen"), str(verdict))
        except KeyboardInterrupt:
            raise Interrupted(self._results(self._look(final=False), "interrupted")) from None

    def _show(self) -> None:
        firings = self.path.state.firings
        self.watch(firings, max(firings, self._planned), self.rule.lagging)

    def _tick(self) -> None:
        self._show()
        self.deadline.check()
        self.path.check_crowding()

    def _grow(self) -> Look:
        path, goal, wanted = self.path, self.question.goal, self._most // 2
        path.begin()
        if warmup := max(self.question.options.warmup, self.timing.last_switch):
            path.advance(until=warmup)
        self.method.start()
        self._start = path.state.time
        if self.timing.period:
            while len(self.segments) < wanted and not self._has_periods(_LONG_PERIODS):
                self._extend(len(self.segments) + 1)
            wanted = len(self.segments)
        while True:
            self._extend(wanted)
            look = self._look(final=path.state.firings >= path.patience)
            if not _first_objection(look):
                self._trusted_from = min(self._trusted_from, look.time)
            growth = self.rule.growth(look.estimates, look.objection) if goal.is_set else 4
            if growth == 1:
                look = self._probed(look, fully=True)
                if not look.objection:
                    return look
                growth = self.rule.growth({}, look.objection)
            self._stuck = self._why_stuck(look)
            wanted = math.ceil(len(self.segments) * growth)
            self._planned = min(int(path.state.firings * growth), path.budget)

    def _has_periods(self, firings: int) -> bool:
        enough = len(self.segments) >= _FEWEST_PERIODS and self.path.state.firings >= firings
        return enough and self.timing.period > 0

    def _why_stuck(self, look: Look) -> str:
        """Say why the solver may do better than a longer path; or return "". It cannot if a series grows."""
        goal = self.question.goal
        if look.kept is None or not goal.is_set or self.path.state.firings < PATIENCE / 16:
            return ""
        needed = max((goal.shortfall(each) for each in look.estimates.values() if each.value), default=0)
        hopeless = _first_objection(look) or needed * self.path.state.firings > self.path.budget
        return self.rule.lagging if hopeless and not look.kept.growing() else ""

    def _give_up_if_stuck(self) -> None:
        self.path.check_crowding()
        firings = self.path.state.firings
        if self._stuck and firings >= PATIENCE and self._exact is not None:
            raise _Stuck
        if firings >= self.path.patience and (self.tails.infinite_variance or self._trending):
            raise BudgetSpent(f"the run was given up after {firings:,} firings")

    def _last_look(self, probe: bool) -> tuple[Look, str]:
        """Return what a path that has to end shows, and what is wanting."""
        look = self._look(final=True)
        if probe or not self._wanting(look):
            look = self._probed(look, fully=self._trending or not self._wanting(look))
        return look, self._wanting(look)

    def _wanting(self, look: Look) -> str:
        self.rule.growth(look.estimates, look.objection)
        return self.rule.lagging if self.question.goal.is_set else _first_objection(look)

    def _extend(self, wanted: int) -> None:
        """Go on to this many segments of the present length. Whenever there are too many, they are paired."""
        while len(self.segments) < wanted:
            if len(self.segments) == self._most:
                pairs = zip(self.segments[::2], self.segments[1::2], strict=True)
                self.segments, wanted = [one.then(other) for one, other in pairs], math.ceil(wanted / 2)
                self._length = sum(segment.firings for segment in self.segments) // len(self.segments)
            self.method.advance(self._length)
            self.segments.append(self.path.cut())
            self._give_up_if_stuck()

    def _look(self, final: bool) -> Look:
        """Estimate from the segments so far. A `final` look takes what still grows to grow for ever."""
        if len(self.segments) < _FEWEST and not self._has_periods(_FEWEST * _SHORTEST):
            period, switch = self.timing.period, self.timing.last_switch
            objection = "the path is too short"
            if switch > self.path.state.time:
                objection += f" to pass time {switch:g}, at which the net changes"
            elif period:
                objection += f" for a net that reads time() with a period of {period:g}"
            return self._nothing("has too short a path for an estimate")._replace(objection=objection)
        dropped, labels = self.method.warm_up(self.segments), self.series.labels
        kept = Ratios(self.path, self.segments[dropped:])
        window = self.method.window(len(kept.segments))
        estimates = kept.estimates(window, self.question.goal.confidence)
        skewed = np.flatnonzero(is_too_skewed(kept.skewness, len(kept.segments))).tolist()
        failed_checks = dict.fromkeys(
            skewed, "rests on too few large excursions"
        ) | self.method.failed_checks(kept)
        rising = kept.growing() if final else []
        for i in rising:
            if i >= len(estimates):
                raise NoSteadyState(
                    f"{labels[i]} is still growing after {self.path.state.firings:,} firings, so the net "
                    "looks unstable (if it is only slow to settle, give a larger max_firings)"
                )
        shared = [f"{labels[i]} {objection}" for i, objection in failed_checks.items() if i >= len(estimates)]
        objection = self.tails.objection(kept.counts, self.question.share) or next(
            iter(shared), self._unfinished(kept)
        )
        for i, (name, estimate) in enumerate(estimates.items()):
            if i in rising:
                estimates[name] = no_estimate(estimate.n, estimate.confidence, "keeps growing")
            elif math.isfinite(estimate.value) and (objection or i in failed_checks):
                estimates[name] = _without_interval(estimate, failed_checks.get(i, "has no interval yet"))
        estimates = self._with_rows(estimates, kept, window)
        lacking = "" if final else lack_of_values(estimates)
        warmup = self._start + sum(segment.time for segment in self.segments[:dropped])
        return Look(estimates, objection or lacking, warmup, kept.time, kept)

    def _with_rows(self, estimates: dict[str, Estimate], kept: Ratios, window: int) -> dict[str, Estimate]:
        """Put the rows of each distribution in place of its mean, with what speaks against that."""
        found: dict[str, Estimate] = {}
        for i, (name, mean) in enumerate(estimates.items()):
            rows = {name: mean}
            if i in self.series.distributions and math.isfinite(mean.value):
                rows = kept.rows(i, name, window, mean.confidence)
                if not mean.reliable:
                    rows = {row: _without_interval(share, mean.note) for row, share in rows.items()}
            found |= rows
        return found

    def _unfinished(self, kept: Ratios) -> str:
        """A cycle that the budget cut off is left out, which is harmless only if it was short."""
        return "the last cycle is far longer than the rest" * (self.path.uncut > kept.firings / 8)

    def _nothing(self, note: str) -> Look:
        return Look(
            {name: no_estimate(0, self.question.goal.confidence, note) for name in self.series.measures}
        )

    def _baseline(self, look: Look, kept: Ratios) -> Baseline:
        length = min(look.time, 4 * self._trusted_from)
        warmup = self._start + min(look.warmup - self._start, length / 2)
        window = self.method.window(len(kept.segments))
        return Baseline(kept, window, self.question, self.timing, self._show, length, warmup)

    def _probed(self, look: Look, fully: bool) -> Look:
        """Return a look with what other paths hold against it: those with rare branches, or `fully` all."""
        if look.kept is None or look.objection or (fully and lack_of_values(look.estimates)):
            return look
        base = self._baseline(look, look.kept)
        branches = seldom_branches(base)
        forcing = Forcing(base, branches) if branches else None
        objection = "" if forcing is None else forcing.objection()
        if fully and not objection:
            others = OtherPaths(base)
            objection = others.trend() if self.timing.trend else ""
            self._trending = bool(objection)
            if not objection:
                others.check(forcing)
        return look.doubted(objection)

    def _with_far_modes(self, look: Look) -> Results:
        """Return the results of a path that nothing near it speaks against."""
        if look.kept is None or lack_of_values(look.estimates):
            return self._results(look, "")
        try:
            mode = far_mode(self._baseline(look, look.kept))
        except NoSteadyState:
            return self._results(look, "the net can die, so these values hold only until it does")
        if not mode:
            return self._results(look, self._why_too_narrow())
        if self._exact is None:
            return self._results(look, f"{mode}; these values are those of the first")
        for name, each in look.estimates.items():
            exact = self._exact.estimates.get(name)
            if exact is None or abs(each.value - exact.value) > max(4 * each.stderr, each.half_width):
                return self._by_solving(mode)
        return self._results(look, "")

    def _why_too_narrow(self) -> str:
        """Name the measures whose average has infinite variance, though no delay has; or return ""."""
        if not (subject := self.tails.without_fourth_moment):
            return ""
        names = following_a_backlog(self.path.net, self.series.measures, self.question.options.params)
        return bool(names) * (
            f"{subject} has no fourth moment, so the mean of a queue behind it has infinite variance, "
            f"and the interval of {quoted(names)} is too short; ask for a quantile or a probability, or give "
            "a capacity"
        )

    @cached_property
    def _exact(self) -> Solved | None:
        if self.timing or self.path.net.flows:
            return None
        return solved_long_run(self.path.net, self.question.options, self.question.goal.confidence)

    def _by_solving(self, why: str) -> Results:
        """Return what the solver has to say where a path misleads."""
        if self._exact is None:
            look = self._nothing("has no steady state that was seen")
            return self._results(look, f"{why}; replicate with a warmup averages over paths")
        reason = "" if self._exact.one_class else f"{why}; the values are averages over all paths"
        results = self._results(Look(self._exact.estimates), reason)
        results.details["solved"] = why
        return results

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
    failed_checks = (f"{name!r} {each.note}" for name, each in look.estimates.items() if needs_more(each))
    return look.objection or next(failed_checks, "")


def _without_interval(estimate: Estimate, note: str) -> Estimate:
    bare = no_estimate(estimate.n, estimate.confidence, note, estimate.value)
    return bare._with(stays=estimate.stays)
