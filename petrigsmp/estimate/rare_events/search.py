"""Tuning a method and repeating it, and turning to cross-entropy where splitting misses paths."""

from __future__ import annotations

import math
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from petrigsmp.common.errors import AnalysisError
from petrigsmp.common.progress import Progress
from petrigsmp.estimate.intervals import Estimate, mean_estimate, student_estimate
from petrigsmp.estimate.rare_events.cross_entropy import TiltedJob, tune
from petrigsmp.estimate.rare_events.diagnostics import Missed, likelier_condition, missed_paths
from petrigsmp.estimate.rare_events.importance_function import RareEvent
from petrigsmp.estimate.rare_events.multilevel_splitting import SplittingJob, find_stages
from petrigsmp.estimate.results import Interrupted, Results, converting_results
from petrigsmp.estimate.runs.runner import Arrays, Runner, Tick
from petrigsmp.estimate.runs.study import Effort, gather
from petrigsmp.estimate.stopping_rule import Deadline, OutOfTime
from petrigsmp.net.tokens.whole_net import has_tokens

LEAST_REPETITIONS = 20
# The mean of repetitions is near normal once each has about this squared coefficient of variation.
_SPREAD = 0.15
_TRIAL_REPETITIONS, _GROWTH = 24, 6.0
_LEAST_SURVIVORS, _LEAST_RUNS = 20, 2000
_WIDENING = 3
_NAME = "probability"
UNCHECKED = (
    "is not checked for paths that splitting misses, such as those with one very unlikely firing or draw, "
    "as that check does not take tokens with identity"
)

Repetitions = SplittingJob | TiltedJob


@dataclass(frozen=True, eq=False, repr=False)
class Probability(Estimate):
    """An `Estimate` from repetitions, with the `seed`, the `method` and in `details` what that chose."""

    seed: int = 0
    method: str = ""
    converged: bool = True
    details: dict[str, Any] = field(default_factory=dict)


class _Replaced(Exception):
    """Cross-entropy has given the estimate that splitting was still working on."""


class Search:
    """The estimates of one call, which share its `max_seconds`."""

    def __init__(self, rare: RareEvent, effort: Effort) -> None:
        self.rare, self.effort = rare, effort
        self.deadline, self.started = Deadline(effort.max_seconds), time.monotonic()
        self.trials = 0.0  # of splitting, in its widest stage
        self.can_tilt = not has_tokens(rare.net)
        self._looked_for_cause = False

    def by(self, method: str) -> Probability:
        """Tune a method, and repeat it until its estimate is precise."""
        rare, effort, seconds = self.rare, self.effort, self.effort.max_seconds

        def tick() -> None:
            bar.update(time.monotonic() - self.started)
            self.deadline.check()

        try:
            with Progress(effort.progress, "tuning", unit=" s") as bar:
                job, details = _plan(rare, method, tick)
                job = _steadied(job, effort, tick)
        except OutOfTime as ending:
            raise AnalysisError(f"{ending} while the method was still being tuned") from None
        finish = partial(_probability, method=method, details={"level": str(rare.level), **details})
        left = seconds and max(seconds - (time.monotonic() - self.started), 1e-3)
        try:
            with converting_results(finish):
                results = gather(job, effort._replace(max_seconds=left), partial(self._look, job))
        except _Replaced as replaced:
            return replaced.args[0]
        if results.n < LEAST_REPETITIONS:
            raise AnalysisError(f"max_seconds={seconds:g} ran out before {LEAST_REPETITIONS} repetitions")
        if seconds:
            results.reason = results.reason.replace(f"max_seconds={left:g}", f"max_seconds={seconds:g}")
        return finish(results)

    def _look(self, job: Repetitions, arrays: Arrays) -> Results:
        """Summarize. If a few repetitions of splitting dwarf the rest, look at once for what they saw."""
        results = _summarize(job, self.effort, arrays)
        if isinstance(job, SplittingJob):
            each = job.survivors / min(stage.share for stage in job.stages)
            self.trials = results.n * each
            cut_short = sys.exception() is not None
            if self.can_tilt and not (results[_NAME].reliable or self._looked_for_cause or cut_short):
                self._looked_for_cause, usual = True, float(np.median(arrays["estimates"]))
                with suppress(OutOfTime):
                    missed = missed_paths(self.rare, each, 0.9 * usual, 1.1 * usual, self.deadline.check)
                    if missed and (other := _in_its_place(self, missed, 0.7 * usual)):
                        raise _Replaced(other)
        return results


def checked_splitting(search: Search) -> Probability:
    """Estimate by splitting; or by cross-entropy, if that finds paths which splitting does not."""
    try:
        found = search.by("splitting")
    except AnalysisError:
        if not search.can_tilt:
            raise
        with suppress(AnalysisError, OutOfTime):
            missed = missed_paths(search.rare, _LEAST_RUNS, 0.0, 0.0, search.deadline.check)
            if missed and (other := _in_its_place(search, missed, 0.0)):
                return other
        raise
    if found.method != "splitting":
        return found
    try:
        if not search.can_tilt:
            found = found._with(UNCHECKED)
        elif missed := missed_paths(search.rare, search.trials, found.low, found.high, search.deadline.check):
            return _in_its_place(search, missed, found.low) or _doubted(found, str(missed))
        return _doubted(found, likelier_condition(search.rare, found)) if found.converged else found
    except OutOfTime as ending:
        return (
            _doubted(found, f"{ending} in the check for paths that splitting misses")
            if found.converged
            else found
        )
    except KeyboardInterrupt:
        raise Interrupted(
            _doubted(found, "interrupted in the check for paths that splitting misses")
        ) from None


def _in_its_place(search: Search, missed: Missed, seen: float) -> Probability | None:
    """Return the estimate by cross-entropy, if it converges and has room for the paths of both kinds."""
    try:
        other = search.by("cross-entropy")
    except AnalysisError:
        return None
    if not other.converged or other.high < seen + missed.estimate.low:
        return None
    return replace(other, details=other.details | {"splitting missed": missed.paths})


def _doubted(found: Probability, reason: str) -> Probability:
    if not reason:
        return found
    return replace(found, note="; ".join(filter(None, (found.note, reason))), converged=False)


def _plan(rare: RareEvent, method: str, tick: Tick) -> tuple[Repetitions, dict[str, Any]]:
    if method == "cross-entropy":
        routes = tune(rare, tick)
        return TiltedJob(rare, routes, _LEAST_RUNS), {
            "factors": dict(zip(rare.net.events, routes[0][1].tolist(), strict=False))
        }
    stages = find_stages(rare, tick)
    # If the stages were independent, this many survivors would give the spread that is wanted.
    survivors = max(math.ceil(sum(1 - stage.share for stage in stages) / _SPREAD), _LEAST_SURVIVORS)
    return SplittingJob(rare, stages, survivors), {"thresholds": [stage.threshold for stage in stages[:-1]]}


def _steadied(job: Repetitions, effort: Effort, tick: Tick) -> Repetitions:
    """Return a job whose repetitions are large enough to vary little. Those that tell are thrown away."""
    for _ in range(job.most_growths + 1):
        with Runner(job, effort.workers, effort.executor, lambda _: tick()) as runner:
            runner.extend(_TRIAL_REPETITIONS)
            estimates = runner.arrays()["estimates"]
        spread = float(np.var(estimates / estimates.mean(), ddof=1)) if estimates.any() else math.inf
        job = job.scaled(min(max(spread / _SPREAD, 1.0), _GROWTH), _TRIAL_REPETITIONS)
        if spread < _GROWTH * _SPREAD:
            return job
    raise AnalysisError(f"the repetitions differ too much for their mean to be trusted: {job.advice}")


def _summarize(job: Repetitions, effort: Effort, arrays: Arrays) -> Results:
    estimate = mean_estimate(arrays["estimates"], effort.goal.confidence, signed=False)
    room = effort.goal.allowed(estimate.value)
    if isinstance(job, TiltedJob) and not estimate.reliable and _WIDENING * estimate.half_width <= room:
        # Weights have a long tail even under the best tilts. Here all that it showed is far below the goal.
        wide = student_estimate(
            estimate.value, _WIDENING * estimate.stderr, estimate.n, estimate.n - 1, estimate.confidence
        )
        estimate = replace(wide, values=estimate.values)
    return Results(
        {_NAME: estimate},
        "",
        n=estimate.n,
        seed=job.rare.options.seed,
        params={},
        confidence=estimate.confidence,
    )


def _probability(results: Results, method: str, details: dict[str, Any]) -> Probability:
    estimate = results[_NAME]
    estimate = estimate._with(results.reason, low=max(estimate.low, 0.0), high=min(estimate.high, 1.0))
    return Probability(
        **vars(estimate), seed=results.seed, method=method, converged=results.converged, details=details
    )
