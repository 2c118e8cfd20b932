"""`steady_state` and its arguments."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from petrigsmp.common.errors import AnalysisError, NetError, brief, quoted
from petrigsmp.common.progress import Progress
from petrigsmp.common.resources import memory_for
from petrigsmp.common.warnings import warn
from petrigsmp.engine.interface.runtime import Options, default_measures, refuse_leaping, warn_of_overtaking
from petrigsmp.estimate.results import Results
from petrigsmp.estimate.runs.jobs import are_unnamed, check_run_options
from petrigsmp.estimate.steady.path import has_budget
from petrigsmp.estimate.steady.question import Question
from petrigsmp.estimate.steady.regeneration_points import check_can_regenerate
from petrigsmp.estimate.steady.sequential import LongRun
from petrigsmp.estimate.stopping_rule import check_goal, check_positive
from petrigsmp.net.arguments import check_choice, is_count
from petrigsmp.net.checks import Checker
from petrigsmp.net.delays import literal
from petrigsmp.net.measure_arithmetic import Constant, accumulates, degree_in_time
from petrigsmp.net.measures import Distribution, Mean, Measure, Sojourn, Tally, Throughput
from petrigsmp.net.net import Net, unfolded

_OF_MANY_RUNS = ("stop", "times", "observe", "n", "workers", "executor")


class _Usual(float):
    """The precision that holds unless a tolerance is given in its place."""


_ONE_PERCENT = _Usual(0.01)


@memory_for("this run")
def steady_state(
    net: Net,
    measures: Any = None,
    *,
    precision: float | None = _ONE_PERCENT,
    tolerance: float | None = None,
    estimator: str = "batch",
    at: Mapping[Any, float] | None = None,
    confidence: float = 0.95,
    max_seconds: float | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Results:
    """Estimate each measure's long-run value from one long run, with a confidence interval.

    Ctrl-C raises `Interrupted`, which holds the results so far.

    Parameters
    ----------
    measures
        As for `simulate`, of the kinds that have a long run: `Mean`, `Throughput`, `Sojourn`, `Tally`,
        `Distribution`, and formulas of those or of ratios such as `Count(a) / Count(b)`.
    precision, tolerance
        Go on until each interval's half-width is at most this share of its value, or this amount. A
        tolerance alone replaces the 1%. With `precision=None` and no tolerance, the run uses all of `until`
        or `max_firings`.
    estimator
        "batch" finds the warm-up, and grows batches until they are uncorrelated. "regenerative" cuts the
        run where the process starts afresh: where each clock is memoryless, has just been set, or can be
        split as in Glynn's theorem 4. It refuses a net that never does.
    at
        For "regenerative": what some or all places hold at a regeneration. The rest is searched for.
    confidence
        How often an interval should hold the true value.
    max_seconds, progress, **options
        `until`, `max_firings` and `max_seconds` are a budget; without the first two it is 10**9 firings, and
        a net that keeps growing is given up sooner. `warmup` is the least time to drop. `seed`, `params`,
        `method`, `stall_limit` and `progress` are as for `simulate`.

    Returns
    -------
    Results
        If the net is unstable or dead, or the budget ran out, it is not `converged`, with a warning, and
        an estimate that cannot be trusted has no interval. Each estimate has the `sigma` of its central
        limit theorem. `details` holds the time, the firings, the warm-up and where it regenerates. Where
        the path would mislead and the net is small, the values are those of `solve`, with a warning, and
        `details["solved"]` says why.

    Examples
    --------
    >>> net = pg.Net()
    >>> queue = net.place("queue")
    >>> arrive = net.event("arrive", pg.Exponential(rate=1), outputs=queue)
    >>> serve = net.event("serve", pg.Exponential(rate=2), inputs=queue)
    >>> round(pg.steady_state(net, seed=1)["queue"].value, 1)
    1.0
    """
    net = unfolded(net)
    question = check_question(
        net, measures, precision=precision, tolerance=tolerance, estimator=estimator, at=at,
        confidence=confidence, max_seconds=max_seconds, **options,
    )  # fmt: skip
    with Progress(progress, "simulating", None, " firings") as bar:
        results = LongRun(net, question, bar.update).results()
    if not results.converged:
        warn(f"not converged: {results.reason}")
    warn_of_solving([results])
    return results


def warn_of_solving(results: Iterable[Results]) -> None:
    """Say so if the solver had to stand in for a path, as other runs of the net would mislead too."""
    reasons = [each.details["solved"] for each in results if each.converged and "solved" in each.details]
    if reasons:
        warn(f"the long run was solved exactly, as a path does not show it: {reasons[0]}")


def check_question(
    net: Net,
    measures: Any,
    *,
    precision: Any = _ONE_PERCENT,
    tolerance: Any = None,
    estimator: str = "batch",
    at: Any = None,
    confidence: Any = 0.95,
    max_seconds: Any = None,
    **options: Any,
) -> Question:
    """Return the arguments of `steady_state`, or raise an error that names the one that is wrong."""
    for name in _OF_MANY_RUNS:
        if options.pop(name, None) is not None:
            raise NetError(f"a steady state comes from one run with no end, so {name}= is for pg.replicate")
    checked = check_run_options(net, measures, options)
    refuse_leaping(checked.method)
    precision = None if isinstance(precision, _Usual) and tolerance is not None else precision
    goal = check_goal(precision, tolerance, confidence)
    if not goal.is_set and not has_budget(checked):
        raise NetError("without a precision, a steady state needs until= or max_firings=")
    regenerative = check_choice(estimator, "estimator", ("batch", "regenerative")) == "regenerative"
    if regenerative:
        check_can_regenerate(net)
    elif at is not None:
        raise NetError('at= is the marking of estimator="regenerative"')
    named = _long_run_measures(net, checked)
    warn_of_overtaking(net, named)
    return Question(
        replace(checked, questions=checked.questions._replace(measures=named)),
        goal,
        _check_at(net, {} if at is None else at) if regenerative else None,
        check_positive(max_seconds, "max_seconds") or None,
        are_unnamed(net, checked),
    )


def _long_run_measures(net: Net, options: Options) -> dict[str, Measure]:
    given = options.questions.measures
    measures = default_measures(net) if given is None else given
    kept = {name: each for name, each in measures.items() if _has_long_run(each)}
    if others := [name for name in measures if name not in kept]:
        problem = (
            "only Mean, Throughput, Sojourn, Tally, Distribution over time and formulas that do not grow "
            f"with time have a steady state, so {quoted(others)}"
        )
        if given is not None or not kept:
            raise AnalysisError(f"{problem} needs pg.replicate")
        warn(f"{problem} will be left out")
    if not kept:
        raise AnalysisError("there is no measure to estimate")
    check = Checker(net, strict=False)
    return {name: check.measure(measure, name) for name, measure in kept.items()}


def _has_long_run(measure: Measure) -> bool:
    if isinstance(measure, Distribution):
        return not measure.final
    return degree_in_time(measure) == 0 and all(
        accumulates(term) or isinstance(term, Mean | Throughput | Sojourn | Tally | Constant)
        for term in measure.terms()
    )


def _check_at(net: Net, at: Any) -> dict[str, float]:
    if not isinstance(at, Mapping):
        raise NetError(f"at takes {{place: tokens}}, not {brief(repr(at))}")
    marking = {}
    for key, value in at.items():
        place = Checker(net, strict=False).place(key)
        marking[place.name] = literal(value, f"at: place {place.name!r}")
        if not place.real and not is_count(marking[place.name]):
            raise NetError(f"at: place {place.name!r} holds a whole number from 0, not {value!r}")
    return marking
