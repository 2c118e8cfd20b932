"""Derivatives of measures with respect to parameters: by likelihood ratios, or else by finite differences."""

from __future__ import annotations

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from petrigsmp.common.errors import AnalysisError, Error, NetError, SimulationError
from petrigsmp.common.warnings import warn
from petrigsmp.engine.interface.runtime import (
    Options,
    Plan,
    check_params,
    columns_read,
    formula_slopes,
    refuse_leaping,
)
from petrigsmp.estimate.delta_method import difference
from petrigsmp.estimate.gradients.result import FINITE_DIFFERENCE, Derivative, Gradient
from petrigsmp.estimate.intervals import CERTAIN, Estimate, mean_estimate
from petrigsmp.estimate.likelihood.differentiation import NotSmooth, derivative
from petrigsmp.estimate.likelihood.functionals import Functionals
from petrigsmp.estimate.likelihood.kernel.state import SCORE
from petrigsmp.estimate.likelihood.machine import ScoredJob, Scorer, make_runs
from petrigsmp.estimate.likelihood.parameter_uses import (
    Effect,
    Use,
    comparisons,
    condition,
    parameter_names,
    uses_of,
)
from petrigsmp.estimate.results import converting_results
from petrigsmp.estimate.runs.jobs import RunsJob, check_run_options, with_common_numbers
from petrigsmp.estimate.runs.runner import Arrays
from petrigsmp.estimate.runs.study import Effort, check_effort
from petrigsmp.estimate.stopping_rule import check_positive
from petrigsmp.net.expr import ZERO
from petrigsmp.net.measures import Distribution, Final, Integral, Mean, Measure, Tally
from petrigsmp.net.net import Net, unfolded
from petrigsmp.net.tokens.whole_net import has_tokens

_USUAL_STEP = 0.01  # as a share of the value
_AT_AN_EDGE = "its value is at or near an edge, such as a rate or weight of 0, where runs show too little"

Pair = tuple[str, str]  # a measure and a parameter


def gradient(
    net: Net,
    measures: Any = None,
    *,
    wrt: Any,
    until: float | None,
    n: int,
    step: float | Mapping[Any, float] | None = None,
    confidence: float = 0.95,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Gradient:
    """Estimate the derivative of each measure's mean with respect to some parameters.

    One set of runs serves all parameters that are read only, and smoothly, by positive weights or by the
    delay or speed of a clock with a density on all of (0, inf): the likelihood-ratio method. Any other
    parameter takes two more sets, whose paired difference depends on a step. A warning says so.

    Parameters
    ----------
    wrt
        A parameter, or a list of them.
    n
        How many runs a set has.
    step
        How far a finite difference goes to each side, for all or by parameter. The default is 1 for a
        count, and otherwise 1% of the value. A step that is given brings no warning.
    measures, until, confidence, workers, executor, progress, **options
        As for `replicate`: also `seed`, `params`, `stop`, `warmup`, `max_firings` and `stall_limit`.

    Returns
    -------
    Gradient
        `result[measure][parameter]` is an `Estimate`, with its `method` and `step`.

    Examples
    --------
    >>> net = pg.Net()
    >>> call = net.event("call", pg.Exponential(rate=net.param("rate", 3)))
    >>> result = pg.gradient(net, {"calls": pg.Count(call)}, wrt="rate", until=10, n=50_000, seed=1)
    >>> round(result["calls"]["rate"].value)
    10
    """
    net = unfolded(net)
    effort = check_effort(n, None, None, confidence, None, workers, executor, progress)
    checked = check_run_options(net, measures, with_common_numbers({"until": until, **options}))
    refuse_leaping(checked.method)
    if checked.times is not None or (effort.n or 0) < 2:
        raise NetError("gradient takes no times=, and needs n to be 2 or more")
    names, asked = parameter_names(wrt, net, "wrt"), RunsJob(net, checked).check().measures
    _refuse_histograms(asked)
    steps = _check_steps(step, names, net)
    obstacles = {(m, name): why for name in names for m, why in _obstacles(net, checked, asked, name).items()}
    smooth = [(m, name) for m in asked for name in names if (m, name) not in obstacles]
    found: dict[Pair, Derivative] = {}

    def gradient_of(known: dict[Pair, Derivative]) -> Gradient:
        table = {m: {name: known[m, name] for name in names if (m, name) in known} for m in asked}
        n = max((each.n for each in known.values()), default=effort.n or 0)
        return Gradient(table, n, checked.seed, checked.params, effort.goal.confidence)

    with converting_results(gradient_of):
        found |= _by_likelihood_ratio(net, checked, asked, smooth, effort) if smooth else {}
    try:
        for name in names:
            if left := {m: obstacles.get((m, name), _AT_AN_EDGE) for m in asked if (m, name) not in found}:
                job = RunsJob(net, _asking(checked, {m: asked[m] for m in left}))
                found |= _by_differences(job, name, steps.get(name), left, effort)
    except Error as error:
        error.results = gradient_of(found) if found else None
        raise
    for (m, name), each in found.items():
        if not math.isfinite(each.value):
            warn(f"the derivative of {m!r} by {name!r} {each.note}")
    return gradient_of(found)


def _refuse_histograms(measures: dict[str, Measure]) -> None:
    for name, measure in measures.items():
        if isinstance(measure, Distribution):
            raise AnalysisError(
                f"measure {name!r}: gradient takes no Distribution; ask for the Mean or Final of a condition"
            )
        if any(isinstance(term, Tally) and term.quantile is not None for term in measure.terms()):
            raise AnalysisError(f"measure {name!r}: gradient takes no quantile of a Tally; use pg.compare")


def _check_steps(step: Any, names: list[str], net: Net) -> dict[str, float]:
    given = check_params(net, step) if isinstance(step, Mapping) else dict.fromkeys(names, step)
    return {name: check_positive(size, "step") for name, size in given.items() if size is not None}


def _asking(options: Options, measures: dict[str, Measure]) -> Options:
    return replace(options, questions=options.questions._replace(measures=measures))


def _uses(net: Net, options: Options, name: str) -> list[Use]:
    stop = options.questions.stop
    ending = [] if stop is None else condition(stop, net, "the stop condition")
    return uses_of(net, name) + [use for use in ending if name in use.expr.names]


def _obstacles(net: Net, options: Options, measures: dict[str, Measure], name: str) -> dict[str, str]:
    """Say for each measure what keeps the likelihood-ratio method from a parameter, if anything does."""
    if has_tokens(net):
        return dict.fromkeys(measures, "likelihood ratios do not take tokens with identity")
    for use in _uses(net, options, name):
        if use.effect is not Effect.LIKELY:
            return dict.fromkeys(measures, f"it is read by {use.where}")
        try:
            derivative(use.expr, name)
        except NotSmooth as operation:
            return dict.fromkeys(measures, f"it is read through {operation} by {use.where}")
    obstacles = {}
    for m, measure in measures.items():
        try:
            _own_derivative(measure, name)
        except NotSmooth as operation:
            obstacles[m] = f"the measure reads it through {operation}"
    if obstacles and options.until == math.inf:
        # A run may end once its measures are decided, so the parameter moves the end for all of them.
        return dict.fromkeys(measures, "a measure reads it, and may decide when a run ends") | obstacles
    return obstacles


def _own_derivative(measure: Measure, name: str) -> Measure | None:
    """Return the derivative of a measure along a fixed path, or None if that is 0."""
    if not any(name in arg.names for arg in measure.args):
        return None
    if not isinstance(measure, Mean | Integral | Final):
        raise NotSmooth(type(measure).__name__)
    slope = derivative(measure.expr, name)
    return None if slope is ZERO else type(measure)(slope)


@dataclass(frozen=True)
class ScoreJob(ScoredJob):
    """Runs with the derivative of their log likelihood with respect to each of `wrt`."""

    wrt: list[str]

    def machine(self) -> Scorer:
        return Scorer(self.net, self.options, Functionals(self.net, SCORE, wrt=self.wrt))


def _by_likelihood_ratio(
    net: Net, options: Options, measures: dict[str, Measure], pairs: list[Pair], effort: Effort
) -> dict[Pair, Derivative]:
    """Estimate d E[Y] = E[(Y - baseline) * score + dY], for those pairs whose runs have sound scores."""
    wrt = list(dict.fromkeys(name for _, name in pairs))
    own = {
        pair: slope for pair in pairs if (slope := _own_derivative(measures[pair[0]], pair[1])) is not None
    }
    keys: list[Any] = [*measures, *own]
    asked = {
        repr(key): measure for key, measure in zip(keys, [*measures.values(), *own.values()], strict=True)
    }
    job = ScoreJob(net, _asking(options, asked), wrt)
    estimate = partial(_from_scores, RunsJob(net, job.options).machine().plan, keys, wrt, pairs, effort)
    with converting_results(estimate):
        arrays = make_runs(job, effort)
    return estimate(arrays)


def _from_scores(
    plan: Plan, keys: list[Any], wrt: list[str], pairs: list[Pair], effort: Effort, arrays: Arrays
) -> dict[Pair, Derivative]:
    columns = dict(zip(keys, arrays["values"].T, strict=False))
    formulas = {keys[m]: formula for m, formula in plan.formulas.items()}
    found = {}
    for m, name in pairs:
        values, scores = columns[m], arrays["scores"][:, wrt.index(name)]
        slopes, n = columns.get((m, name), 0.0), len(values)
        if m in formulas:
            if _averages_zero(scores):
                found[m, name] = _derivative(_chain_rule(formulas[m], arrays["values"], scores), effort)
        elif not np.isfinite(values).all():
            found[m, name] = _derivative(values, effort)
        elif _averages_zero(scores) and np.isfinite(slopes).all():
            # The baseline of each run is the mean of the others, which adds no bias.
            found[m, name] = _derivative((values - values.mean()) * n / (n - 1) * scores + slopes, effort)
    return found


def _chain_rule(formula: Measure, values: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return each run's part in the derivative of a formula, with its part in the error of the slopes."""
    n, means = len(values), values.mean(axis=0)
    rises = np.zeros(len(means))
    read = columns_read(formula)
    deviations = values[:, read] - means[read]
    parts = deviations * (n / (n - 1) * scores[:, None])
    rises[read] = parts.mean(axis=0)

    def slopes(at: np.ndarray) -> np.ndarray:
        found = formula_slopes(formula, at)
        return np.array([found[k] for k in read])

    with np.errstate(all="ignore"):
        shares = np.abs(rises[read]) / np.maximum(np.abs(means[read]), deviations.std(axis=0))
        step = 1e-5 / (np.nan_to_num(shares).max() or 1.0)
        curvature = (slopes(means + step * rises) - slopes(means - step * rises)) / (2 * step)
        return (parts * slopes(means) + deviations * curvature).sum(axis=1)


def _averages_zero(scores: np.ndarray) -> bool:
    """A score has mean 0. If these have not, the runs lack some rare firing that the slope may rest on."""
    return 0 in mean_estimate(scores, CERTAIN)


def _derivative(values: np.ndarray, effort: Effort) -> Derivative:
    return Derivative(**vars(mean_estimate(values, effort.goal.confidence)))


def _chord(rise: Estimate, width: float, step: float, note: str) -> Derivative:
    """Divide after estimating, so that an interval for rises that never varied has the slope's scale."""
    slope = {field: getattr(rise, field) / width for field in ("value", "stderr", "low", "high", "values")}
    return Derivative(**vars(rise._with(note, **slope)), method=FINITE_DIFFERENCE, step=step)


def _by_differences(
    job: RunsJob, name: str, step: float | None, reasons: dict[str, str], effort: Effort
) -> dict[Pair, Derivative]:
    """Estimate central differences with common random numbers, or one-sided ones at the end of a range."""
    value = job.options.params.get(name, job.net.params[name].value)
    size = step or _usual_step(job, name, value)

    def values_at(point: float) -> Mapping[str, Estimate]:
        moved = RunsJob(job.net, replace(job.options, params=job.options.params | {name: point}))
        return moved.summarize(moved.machine().plan, effort.goal.confidence, make_runs(moved, effort))

    found: dict[float, Mapping[str, Estimate]] = {}
    for point in (value - size, value + size):
        try:
            found[point] = values_at(point)
        except SimulationError as error:
            fault = error
    if not found:
        fault.add_note(f"in a finite difference by {name!r}, with a step of {size:g}: give another step=")
        raise fault
    if len(found) == 1:
        found[value] = values_at(value)
    low, high = sorted(found)
    note = f"a finite difference from {low:.6g} to {high:.6g} (step {size:g}), since "
    if step is None:
        warn(f"the derivative by {name!r} is {note}{next(iter(reasons.values()))}; step= sets the step")
    return {
        (m, name): _chord(difference(found[low][m], found[high][m]), high - low, size, note + why)
        for m, why in reasons.items()
    }


def _usual_step(job: RunsJob, name: str, value: float) -> float:
    if not math.isfinite(value):
        raise NetError(f"there is no derivative at {name}={value}")
    uses = _uses(job.net, job.options, name)
    for measure in (job.options.questions.measures or {}).values():
        uses += [each for arg in measure.args for each in comparisons(arg, job.net, "a measure")]
    uses = [use for use in uses if name in use.expr.names]
    if value.is_integer() and any(use.effect is Effect.COUNT for use in uses):
        return 1.0
    return _USUAL_STEP * (abs(value) or 1.0)
