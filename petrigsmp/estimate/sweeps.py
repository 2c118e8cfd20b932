"""Estimates over a grid or a list of parameters' values."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from inspect import signature
from typing import Any

import numpy as np

from petrigsmp.common.errors import NetError, brief, suggestion
from petrigsmp.common.progress import Progress
from petrigsmp.common.tabular import Sheet, Tabular
from petrigsmp.common.warnings import warn
from petrigsmp.engine.interface.runtime import check_params, check_seed
from petrigsmp.estimate.control_variates import ControlledJob
from petrigsmp.estimate.intervals import Estimate, exact_estimate
from petrigsmp.estimate.results import Interrupted, Results, displayed, exported_fields, keep_results
from petrigsmp.estimate.runs.jobs import RunsJob, are_unnamed, check_run_options, with_common_numbers
from petrigsmp.estimate.runs.runner import Arrays, ExecutorFailed, Maker, Runner, Tick
from petrigsmp.estimate.runs.study import check_effort, gather, split_effort
from petrigsmp.estimate.selection import Point, Selection, select, shown
from petrigsmp.estimate.steady.main import check_question, warn_of_solving
from petrigsmp.estimate.steady.question import Question
from petrigsmp.estimate.steady.sequential import LongRun
from petrigsmp.net.delays import name_of
from petrigsmp.net.families.resolution import has_members
from petrigsmp.net.net import Net, folded, parameter_value, unfolded

Done = dict[int, Any]  # the `Results` or `Solution` by the index of the point


class Sweep(Tabular):
    """The `Results` at each point of a list, or of a grid with the last parameter changing fastest.

    Iterating gives the results, `sweep[i]` is those of point i, and `sweep[name]` is a measure's estimate at
    every point. It prints as a table, and has `to_pandas`, `to_json` and `to_csv`. With `exact=True` a
    point has a `Solution`, and a measure is a number.

    Attributes
    ----------
    grid, points
        The values of each parameter, and each combination of them that was run.
    converged, reason
        Whether every point converged; if not, why the first did not.
    approximation
        As for `Results`.
    """

    _FACTS: tuple[str, ...] = ("converged", "reason", "seed", "confidence", "grid")
    _net: Net | None = None  # for the parameters that an objective reads

    def __init__(
        self,
        grid: dict[str, list[float]],
        results: list[Results],
        interrupted: bool = False,
        points: list[Point] | None = None,
    ) -> None:
        self.grid, self.points, self._results = grid, points or _points(grid)[: len(results)], results
        # A `Solution` has no seed, no confidence and no reason not to have converged.
        self.seed = getattr(results[0], "seed", None)
        self.confidence = getattr(results[0], "confidence", 0.95)
        failed = [f"at {shown(at)}: {x.reason}" for at, x in self._pairs() if getattr(x, "reason", "")]
        more = f" (and at {len(failed) - 1:,} more points)" if failed[1:] else ""
        self.reason = (
            f"interrupted after {len(results):,} points" if interrupted else "".join(failed[:1]) + more
        )

    @classmethod
    def _unfinished(cls, grid: dict[str, list[float]], points: list[Point], done: Done, cause: str) -> Sweep:
        swept = cls(grid, [done[i] for i in sorted(done)], points=[points[i] for i in sorted(done)])
        swept.reason = f"{cause} after {len(done):,} points"
        return swept

    def __getstate__(self) -> dict[str, Any]:
        """Leave the net out, as it may have functions that do not pickle."""
        return {name: value for name, value in vars(self).items() if name != "_net"}

    @property
    def converged(self) -> bool:
        return not self.reason

    @property
    def approximation(self) -> str:
        return next(filter(None, (each.approximation for each in self._results)), "")

    def best(
        self,
        minimize: Any = None,
        *,
        maximize: Any = None,
        at_least: Mapping[Any, float] | None = None,
        at_most: Mapping[Any, float] | None = None,
        confidence: float | None = None,
    ) -> Selection:
        """Name the best point that surely meets some constraints, and those that may yet be better.

        Parameters
        ----------
        minimize, maximize
            The objective: a measure's name, a formula of the parameters such as "90 * doctors + 40 * nurses",
            a function of a point, or a number for each point.
        at_least, at_most
            `{measure: limit}`. A family's name limits each of its members.
        confidence
            How often all that the result states is true at once. By default it is the sweep's.
        """
        level = self.confidence if confidence is None else confidence
        results = self._as_results()
        return select(self.points, results, self._net, minimize, maximize, at_least, at_most, level)

    def _as_results(self) -> list[Results]:
        return self._results

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, int | np.integer | slice):
            return self._results[key]
        return [results[key] for results in self._results]

    def __iter__(self) -> Iterator[Results]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def _pairs(self) -> Iterator[tuple[Point, Results]]:
        return zip(self.points, self._results, strict=True)

    def _estimates(self) -> list[Estimate]:
        return [estimate for results in self for estimate in results.values()]

    def _table(self, columns: list[str], cells: Sequence[Sequence[Any]]) -> Sheet:
        keys = [[*point.values(), name] for point, results in self._pairs() for name in results]
        rows = [[*key, *rest] for key, rest in zip(keys, cells, strict=True)]
        return self._by_point(["measure", *columns], rows, 1)

    def _curve_sheet(self) -> Sheet:
        sheets = [(point, results._curve_sheet()) for point, results in self._pairs()]
        widest = max(
            (sheet.columns for _, sheet in sheets), key=len
        )  # an exact point has no column of errors
        rows = [
            [*point.values(), *row, *[0.0] * (len(widest) - len(row))]
            for point, sheet in sheets
            for row in sheet.rows
        ]
        return self._by_point(widest, rows, 2)

    def _by_point(self, columns: Sequence[str], rows: list[list[Any]], keys: int) -> Sheet:
        """Return a table whose rows start with their point, and go on with so many more keys."""
        pairs, titles = zip(self.points, self._as_results(), strict=True), list(self.grid)
        notes = [f"at {shown(at)}: {note}" for at, results in pairs for note in results._notes()]
        if not set(titles).isdisjoint(columns):
            titles = [f"param {title}" for title in titles]
        facts = {name: getattr(self, name) for name in self._FACTS}
        made = "solved" if self.seed is None else f"seed {self.seed}"
        heading = f"{len(self):,} point{'s' * (len(self) != 1)}, {made}"
        return Sheet(heading, [*titles, *columns], rows, facts, notes, len(titles) + keys).marked(
            self.approximation
        )

    def _sheet(self) -> Sheet:
        fields = exported_fields(self._estimates())
        cells = [
            [*[getattr(estimate, field) for field in fields], results.converged]
            for results in self
            for estimate in results.values()
        ]
        return self._table([*fields, "converged"], cells)

    def _display(self) -> Sheet:
        return self._table(*displayed(self._estimates(), self.confidence))


class SolvedSweep(Sweep):
    """A sweep whose points are `Solution`s."""

    _FACTS = ("converged", "reason", "grid")
    _results: list[Any]

    def _as_results(self) -> list[Results]:
        return list(map(self._without_noise, self._results))

    def _without_noise(self, solution: Any) -> Results:
        estimates = {}
        for name, value in solution.items():
            error = solution.errors[name] if solution.approximation and math.isfinite(value) else 0.0
            estimates[name] = exact_estimate(value, 0, self.confidence)._with(
                solution.notes.get(name, ""), low=value - error, high=value + error
            )
        results = Results(estimates, "", n=0, seed=0, params=solution.params, confidence=self.confidence)
        results._mark(self.approximation)
        return results

    def _sheet(self) -> Sheet:
        if not self.approximation:
            return self._table(["value"], [[value] for each in self._results for value in each.values()])
        cells = [
            [value, each.errors.get(name, 0.0)] for each in self._results for name, value in each.items()
        ]
        return self._table(["value", "error"], cells)

    def _display(self) -> Sheet:
        sheet = self._sheet()
        specs = (".6g", ".2g") if self.approximation else (".10g",)
        rows = [[*row[: sheet.keys], *map(format, row[sheet.keys :], specs)] for row in sheet.rows]
        return sheet._replace(rows=rows)


def sweep(
    net: Net,
    grid: Mapping[Any, Iterable[Any]] | Iterable[Mapping[Any, Any]],
    measures: Any = None,
    *,
    steady: bool = False,
    exact: bool = False,
    **options: Any,
) -> Sweep:
    """Estimate the measures at every combination of some parameters' values, or at each of a list of points.

    All points use the same random numbers, so a curve is smoother than its intervals suggest. Ctrl-C raises
    `Interrupted`, which holds the points that were done. An error has them too, as `results`.

    Parameters
    ----------
    grid
        The values of each parameter, as `{name: values}`. Or the points, as a list of `{name: value}` or a
        DataFrame with a row for each; a parameter that a point leaves out has the net's value. A family's
        value may be an array or a mapping by label, and the result then lists its members.
    steady
        Whether each point is a `steady_state`; else it is a `replicate`. An `estimator` implies it.
    exact
        Whether each point is a `solve`, which is for the long run unless the options give an end.
    measures, **options
        As for that function, at each point. `workers` and `executor` serve for a steady state too, where
        they share out the points.

    Examples
    --------
    >>> net = pg.Net()
    >>> calls, rate = net.place("calls"), net.param("rate", 1)
    >>> call = net.event("call", pg.Exponential(rate=rate), outputs=calls)
    >>> swept = pg.sweep(net, {"rate": [1, 2, 3]}, until=100, seed=1)
    >>> [round(estimate.value) for estimate in swept["call"]]
    [1, 2, 3]
    """
    net = unfolded(net)
    if exact and steady and not {"until", "stop", "times"}.isdisjoint(options):
        raise NetError("exact=True with steady=True is the long run, which has no until, stop or times")
    if not exact:
        options = with_common_numbers(options) | {"seed": check_seed(options.get("seed"))}
    progress, done = options.pop("progress", None), Done()
    fixed = check_run_options(net, measures, {"params": options.get("params")}).params
    checked = _check_grid(net, grid, fixed) if isinstance(grid, Mapping) else None
    if checked is not None and all(type(x) is float for listed in checked.values() for x in listed):
        own = _points(values := checked)
    else:
        own = _check_points(net, grid if checked is None else _points(checked), fixed)
        values = {name: list(dict.fromkeys(point[name] for point in own)) for name in own[0]}
    points = [fixed | check_params(net, point) for point in own]
    estimate_all = _steady_states if steady or "estimator" in options else _replications
    kind, estimate_all = (SolvedSweep, _solutions) if exact else (Sweep, estimate_all)
    with Progress(progress, "sweeping", len(points), " points") as bar:
        try:
            estimate_all(net, measures, points, options, done, bar)
        except KeyboardInterrupt:
            if not done:
                raise KeyboardInterrupt from None
            raise Interrupted(kind._unfinished(values, own, done, "interrupted")) from None
        except Exception as error:
            keep_results(error, kind._unfinished(values, own, done, "stopped by an error") if done else None)
            if 0 < len(done) < len(points):
                error.add_note(f"at {shown(next(at for i, at in enumerate(points) if i not in done))}")
            raise
    swept = kind(values, list(done.values()), points=own)
    swept._net = folded(net).copy()
    if not swept.converged:
        warn(f"not converged {swept.reason}")
    if not exact:
        warn_of_solving(swept)
    return swept


def _replications(
    net: Net, measures: Any, points: list[Point], options: dict[str, Any], done: Done, bar: Progress
) -> None:
    effort, options = split_effort(options | {"progress": False})
    kind = ControlledJob if options.pop("control_variates", False) else RunsJob
    job = kind(net, check_run_options(net, measures, options))
    plan = job.check()
    for i, point in enumerate(points):
        job = replace(job, options=replace(job.options, params=point))
        summarize = partial(job.summarize, plan, effort.goal.confidence)
        done[i] = gather(job, effort, summarize, are_unnamed(net, job.options))
        bar.update(len(done))


def _solutions(
    net: Net, measures: Any, points: list[Point], options: dict[str, Any], done: Done, bar: Progress
) -> None:
    from petrigsmp.exact import solve

    known = list(signature(solve).parameters)
    for name in sorted(options.keys() - known):
        raise NetError(f"exact=True takes the options of solve, not {name!r}{suggestion(name, known)}")
    for i, point in enumerate(points):
        options.update(params=point, progress=False)
        done[i] = solve(net, measures, **options)
        bar.update(len(done))


def _steady_states(
    net: Net, measures: Any, points: list[Point], options: dict[str, Any], done: Done, bar: Progress
) -> None:
    effort = check_effort(workers=options.pop("workers", None), executor=options.pop("executor", None))
    job = SteadyJob(net, check_question(net, measures, **options), points)
    with Runner(job, effort.workers, effort.executor, bar.update, singly=True) as runner:
        try:
            runner.extend(len(points))
        except (KeyboardInterrupt, ExecutorFailed):
            # After a point's own fault these are left out, so that the results do not depend on timing.
            done.update({i: arrays["results"][0] for i, arrays in runner.early().items()})
            raise
        finally:
            done.update(enumerate(runner.arrays().get("results", [])))


@dataclass(frozen=True)
class SteadyJob:
    """A job whose run i is the steady state at point i."""

    net: Net
    question: Question
    points: list[Point]

    def prepare(self, tick: Tick) -> Maker:
        return partial(self._make, tick)

    def _make(self, tick: Tick, first: int, count: int) -> Arrays:
        results = np.empty(count, object)
        for i, point in enumerate(self.points[first : first + count]):
            question = self.question._replace(options=replace(self.question.options, params=point))
            results[i] = LongRun(self.net, question, lambda *_: tick()).results()
        return {"results": results}


def _check_grid(net: Net, grid: Any, fixed: Point) -> dict[str, list[Any]]:
    if not grid:
        raise _not_a_sweep(grid)
    checked = {}
    for key, values in grid.items():
        name = name_of(key, "a parameter")
        listed = list(values) if np.iterable(values) and not isinstance(values, str) else []
        if not listed:
            raise NetError(f"the sweep of {name!r} needs a list of values, not {brief(repr(values))}")
        if name in fixed or name in checked:
            raise NetError(f"parameter {name!r} is given twice: in the grid, and again there or in params")
        is_family = has_members(folded(net).params.get(name))
        checked[name] = [x if is_family and np.iterable(x) else parameter_value(name, x) for x in listed]
        check_params(net, {name: listed[0]})
    return checked


def _check_points(net: Net, given: Any, fixed: Point) -> list[Point]:
    """Return points that all have the same parameters, with a family's as its members."""
    rows = given.to_dict("records") if hasattr(given, "columns") and hasattr(given, "to_dict") else given
    rows = list(rows) if np.iterable(rows) else []
    if not (all(isinstance(row, Mapping) for row in rows) and any(rows)):
        raise _not_a_sweep(given)
    points = [check_params(net, row) for row in rows]
    usual = {name: net.params[name].value for point in points for name in point}
    if twice := [name for name in usual if name in fixed]:
        raise NetError(f"parameter {twice[0]!r} is given twice: in a point, and in params")
    return [usual | point for point in points]


def _not_a_sweep(given: Any) -> NetError:
    return NetError(
        f"a sweep takes {{parameter: values}} or a list of {{parameter: value}}, not {brief(repr(given))}"
    )


def _points(grid: dict[str, list[float]]) -> list[Point]:
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
