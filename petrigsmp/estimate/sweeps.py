"""Estimates over a grid or a list of parameters' values."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from petrigsmp.common.errors import NetError, brief
from petrigsmp.common.progress import Progress
from petrigsmp.common.tabular import Sheet, Tabular
from petrigsmp.common.warnings import warn
from petrigsmp.engine.interface.runtime import check_params, check_seed
from petrigsmp.estimate.control_variates import ControlledJob
from petrigsmp.estimate.intervals import Estimate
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

Done = dict[int, Results]  # by the index of the point


class Sweep(Tabular):
    """The `Results` at each point of a list, or of a grid with the last parameter changing fastest.

    Iterating gives the results, `sweep[i]` is those of point i, and `sweep[name]` is a measure's estimate at
    every point. It prints as a table, and has `to_pandas`, `to_json` and `to_csv`.

    Attributes
    ----------
    grid, points
        The values of each parameter, and each combination of them that was run.
    converged, reason
        Whether every point converged; if not, why the first did not.
    approximation
        As for `Results`.
    """

    def __init__(
        self,
        grid: dict[str, list[float]],
        results: list[Results],
        interrupted: bool = False,
        points: list[Point] | None = None,
    ) -> None:
        self.grid, self.points, self._results = grid, points or _points(grid)[: len(results)], results
        self.seed, self.confidence = results[0].seed, results[0].confidence
        failed = [f"at {shown(at)}: {each.reason}" for at, each in self._pairs() if not each.converged]
        more = f" (and at {len(failed) - 1:,} more points)" if failed[1:] else ""
        self.reason = (
            f"interrupted after {len(results):,} points" if interrupted else "".join(failed[:1]) + more
        )

    @classmethod
    def _unfinished(cls, grid: dict[str, list[float]], points: list[Point], done: Done, cause: str) -> Sweep:
        swept = cls(grid, [done[i] for i in sorted(done)], points=[points[i] for i in sorted(done)])
        swept.reason = f"{cause} after {len(done):,} points"
        return swept

    @property
    def converged(self) -> bool:
        return not self.reason

    @property
    def approximation(self) -> str:
        return self._results[0].approximation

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
        return select(self.points, self._results, minimize, maximize, at_least, at_most, level)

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
        notes = [f"at {shown(at)}: {note}" for at, results in self._pairs() for note in results._notes()]
        columns, titles = ["measure", *columns], list(self.grid)
        if not set(titles).isdisjoint(columns):
            titles = [f"param {title}" for title in titles]
        facts = {name: getattr(self, name) for name in ("converged", "reason", "seed", "confidence", "grid")}
        rows = [[*key, *rest] for key, rest in zip(keys, cells, strict=True)]
        heading = f"{len(self):,} point{'s' * (len(self) != 1)}, seed {self.seed}"
        return Sheet(heading, [*titles, *columns], rows, facts, notes, len(titles) + 1).marked(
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


def sweep(
    net: Net,
    grid: Mapping[Any, Iterable[Any]] | Iterable[Mapping[Any, Any]],
    measures: Any = None,
    *,
    steady: bool = False,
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
    with Progress(progress, "sweeping", len(points), " points") as bar:
        try:
            estimate_all(net, measures, points, options, done, bar)
        except KeyboardInterrupt:
            if not done:
                raise KeyboardInterrupt from None
            raise Interrupted(Sweep._unfinished(values, own, done, "interrupted")) from None
        except Exception as error:
            keep_results(error, Sweep._unfinished(values, own, done, "stopped by an error") if done else None)
            if 0 < len(done) < len(points):
                error.add_note(f"at {shown(next(at for i, at in enumerate(points) if i not in done))}")
            raise
    swept = Sweep(values, list(done.values()), points=own)
    if not swept.converged:
        warn(f"not converged {swept.reason}")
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
