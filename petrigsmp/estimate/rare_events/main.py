"""The probability of an event that plain runs would never see."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from petrigsmp.common.errors import AnalysisError, NetError
from petrigsmp.common.progress import Progress
from petrigsmp.common.warnings import warn
from petrigsmp.engine.interface.runtime import check_options, lower
from petrigsmp.estimate.intervals import Estimate, mean_estimate
from petrigsmp.estimate.likelihood.density import why_flowing
from petrigsmp.estimate.rare_events.cross_entropy import TiltedJob, tune
from petrigsmp.estimate.rare_events.diagnostics import missed_route
from petrigsmp.estimate.rare_events.importance_function import RareEvent, level_of
from petrigsmp.estimate.rare_events.multilevel_splitting import SplittingJob, find_stages
from petrigsmp.estimate.results import Results, converting_results
from petrigsmp.estimate.runs.runner import Arrays, Runner, Tick
from petrigsmp.estimate.runs.study import Effort, check_effort, gather
from petrigsmp.estimate.stopping_rule import Deadline, OutOfTime
from petrigsmp.net.checks import Checker, check_choice
from petrigsmp.net.expr import ZERO, ExprLike
from petrigsmp.net.measures import Measure
from petrigsmp.net.net import Net, unfolded

METHODS = ("splitting", "cross-entropy")
LEAST_REPETITIONS = 20
# The mean of repetitions is near normal once each has about this squared coefficient of variation.
_SPREAD = 0.15
_TRIAL_REPETITIONS, _GROWTH = 24, 6.0
_BUDGET = 20  # repetitions, times the square of the precision: 35 times what that spread needs
_LEAST_SURVIVORS, _LEAST_RUNS = 20, 2000
_NAME = "probability"

Repetitions = SplittingJob | TiltedJob


@dataclass(frozen=True, eq=False, repr=False)
class Probability(Estimate):
    """An `Estimate` from repetitions, with the `seed`, the `method` and in `details` what that chose."""

    seed: int = 0
    method: str = ""
    converged: bool = True
    details: dict[str, Any] = field(default_factory=dict)


def rare_event(
    net: Net,
    target: ExprLike,
    *,
    before: ExprLike | None = None,
    until: float | None = None,
    level: ExprLike | None = None,
    precision: float = 0.1,
    seed: int | None = None,
    params: Mapping[Any, float] | None = None,
    method: str = "splitting",
    confidence: float = 0.95,
    max_seconds: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    stall_limit: int | None = None,
) -> Probability:
    """Estimate the probability of `Reached(target, before)` by the time `until`, however small it is.

    Parameters
    ----------
    level
        An expression that rises on the way to the target. Left out, it is taken from the target's
        comparisons. Any level gives an unbiased estimate; one that follows the true chance gives it quickly.
    precision
        Go on until the interval's half-width is at most this share of the value.
    method
        "splitting" copies the runs that reach each of some levels, and works with any delays.
        "cross-entropy" tunes a factor on each event's hazard, and reweights. It suits a target that takes
        a few very unlikely firings.
    seed, params, confidence, max_seconds, workers, executor, progress, stall_limit
        As for `replicate`.

    Returns
    -------
    Estimate
        Its `values` are the independent repetitions, at least 20. It also has `seed`, `method`,
        `converged`, and `details` with the thresholds or the factors.

    Examples
    --------
    >>> net = pg.Net()
    >>> queue = net.place("queue", 1)
    >>> arrive = net.event("arrive", pg.Exponential(rate=1), outputs=queue)
    >>> serve = net.event("serve", pg.Exponential(rate=2), inputs=queue)
    >>> overflow = pg.rare_event(net, queue >= 30, before=queue == 0, seed=1)
    >>> round(overflow.value * 2**30)  # the gambler's ruin gives 1 / (2**30 - 1)
    1
    """
    net = unfolded(net)
    effort = check_effort(None, precision, None, confidence, max_seconds, workers, executor, progress)
    if not effort.goal.is_set:
        raise NetError("precision must be a share of the value, such as 0.1 for 10%")
    effort = effort._replace(n=math.ceil(_BUDGET / min(precision, 0.1) ** 2))
    method = check_choice(method, "method", METHODS)
    options = check_options(net, until=until, seed=seed, params=params, stall_limit=stall_limit)
    rare = _rare_event_of(net, options, target, before, level)
    deadline, started = Deadline(max_seconds), time.monotonic()

    def tick() -> None:
        bar.update(time.monotonic() - started)
        deadline.check()

    try:
        with Progress(progress, "tuning", unit=" s") as bar:
            job, details = _plan(rare, method, tick)
            job = _steadied(job, effort, tick)
    except OutOfTime as ending:
        raise AnalysisError(f"{ending} while the method was still being tuned") from None
    finish = partial(_probability, method=method, details={"level": str(rare.level), **details})
    left = max_seconds and max(max_seconds - (time.monotonic() - started), 1e-3)
    with converting_results(finish):
        results = gather(job, effort._replace(max_seconds=left), partial(_summarize, rare, effort))
    if results.n < LEAST_REPETITIONS:
        raise AnalysisError(f"max_seconds={max_seconds:g} ran out before {LEAST_REPETITIONS} repetitions")
    results.reason = results.reason.replace(f"max_seconds={left or 0:g}", f"max_seconds={max_seconds}")
    if results.converged and isinstance(job, SplittingJob):
        results.reason = missed_route(job, results[_NAME])
    if not results.converged:
        warn(f"not converged: {results.reason}")
    return finish(results)


def _rare_event_of(net: Net, options: Any, target: Any, before: Any, level: Any) -> RareEvent:
    if part := why_flowing(net):
        raise AnalysisError(f"rare_event cannot follow {part}")
    if isinstance(target, Measure):
        raise NetError(f"the target is a condition, with before= beside it, not the measure {target!r}")
    if before is None and options.until == math.inf and (endless := lower(net).endless(options.params)):
        raise NetError(f"event {endless!r} never stops firing, so give before= or until=")
    check = Checker(net, strict=False)
    target = check.expr(target, "target")
    before = ZERO if before is None else check.expr(before, "before")
    return RareEvent.of(
        net, options, target, before, level_of(target) if level is None else check.expr(level, "level")
    )


def _plan(rare: RareEvent, method: str, tick: Tick) -> tuple[Repetitions, dict[str, Any]]:
    if method == "cross-entropy":
        tilts = tune(rare, tick)
        return TiltedJob(rare, tilts, _LEAST_RUNS), {
            "factors": dict(zip(rare.net.events, tilts.tolist(), strict=True))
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


def _summarize(rare: RareEvent, effort: Effort, arrays: Arrays) -> Results:
    estimate = mean_estimate(arrays["estimates"], effort.goal.confidence, signed=False)
    return Results(
        {_NAME: estimate},
        "",
        n=estimate.n,
        seed=rare.options.seed,
        params={},
        confidence=estimate.confidence,
    )


def _probability(results: Results, method: str, details: dict[str, Any]) -> Probability:
    estimate = results[_NAME]
    estimate = estimate._with(results.reason, low=max(estimate.low, 0.0), high=min(estimate.high, 1.0))
    return Probability(
        **vars(estimate), seed=results.seed, method=method, converged=results.converged, details=details
    )
