"""`simulate` and `animate`."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import click
from click import option

import petrigsmp as pg
from petrigsmp.cli import options as shared
from petrigsmp.cli.log_file import LogFile
from petrigsmp.cli.options import Options, cluster, read, refuse, take
from petrigsmp.cli.output import DIAGRAM, TABLES, Report, Target, check_distinct_files, plotting
from petrigsmp.cli.terminal import Command, show, tell
from petrigsmp.cli.values import COUNT, TIME
from petrigsmp.common.atomic_files import atomic_file
from petrigsmp.common.errors import unknown
from petrigsmp.net.expr import Name
from petrigsmp.net.families.resolution import has_members
from petrigsmp.net.net import unfolded

_GOALS = ("n", "precision", "tolerance")
_OF_MANY_RUNS = ("confidence", "control_variates", "max_seconds", "workers", "scheduler")
_KINDS_OF_ONE, _KINDS_OF_MANY = (
    ("path", "clocks", "timeline"),
    ("band", "intervals", "histogram", "curves", "survival"),
)
_KINDS_OF_BOTH = ("stays", "distribution")
_KINDS_OF_MEASURES = (*_KINDS_OF_MANY[1:], *_KINDS_OF_BOTH)
_SAMPLES_OF_A_PATH, _SAMPLES_OF_A_BAND, _RUNS_OF_A_BAND = 4001, 201, 1000
_POINTS_OF_A_CURVE = 51
_PLACES_PLOTTED, _PLACES_TRACED = 7, 100
_ROWS_AT_ONCE = 10_000
_FIRINGS_REPLAYED = 5000


@click.command(cls=Command)
@shared.FILE
@shared.ENDING
@shared.STOP
@shared.MEASURES
@shared.RUNNING
@shared.EPSILON
@shared.RUNS
@shared.TIMES
@shared.precision()
@shared.TOLERANCE
@shared.WORKERS
@TABLES
@option("--svg", type=DIAGRAM, help="Draw the net with the marking at the end of the (first) run.")
@option("--trace", type=Target(), help="Write each firing of the (first) run as CSV.")
@option(
    "--log", type=Target(".csv", ".xes", ".gz"), help="Write the event log of the (first) run: .csv or .xes."
)
@option("--unit", help="The net's unit of time, such as minutes, which gives the log dates.")
@option("--origin", metavar="DATE", help="The date of time 0 in the log, such as 2025-01-06T08:00.")
@option("--token", metavar="TYPE", help="Log only the tokens of this type.")
@plotting("the places over time")
@option(
    "--kind",
    type=click.Choice([*_KINDS_OF_ONE, *_KINDS_OF_MANY, *_KINDS_OF_BOTH]),
    help="Another kind of plot.",
)
@shared.READING
@shared.PROGRESS
def simulate(file: str, **options: Any) -> None:
    """Make one run, or many for confidence intervals.

    With --runs, --precision or --tolerance it estimates each measure's mean over independent runs.
    """
    report = Report(options)
    svg, trace = options.pop("svg"), options.pop("trace")
    log = LogFile(options)
    many = any(options[goal] is not None for goal in _GOALS)
    if not many:
        refuse(options, (*_OF_MANY_RUNS, "times"), "is for many runs: give --runs or --precision")
    report.check_times(options)
    if options["times"] and report.plot:
        report.style.setdefault("kind", "curves")
    kind = report.style.get("kind")
    if kind == "curves" and not (options["times"] or 0 < (options["until"] or 0) < math.inf):
        raise click.UsageError("--kind curves needs --times or --until")
    if kind in (_KINDS_OF_ONE if many else _KINDS_OF_MANY):
        raise click.UsageError(f"--kind {kind} is for {'one run' if many else 'many runs: give --runs'}")
    net, traced = read(file, options), bool(trace or log.path)
    log.check_token(net)
    if kind in _KINDS_OF_MEASURES:
        report.check_measures(net, options)
    columns = _places(net, report.style.get("names"), _PLACES_TRACED, "trace") if trace else []
    if many:
        options["seed"] = _many_runs(net, options, report).seed
        run = pg.simulate(net, trace=traced, **options) if svg or traced else None
    else:
        run = _one_run(net, options, report, traced)
    if run is not None and run.trace is not None and trace:
        _write_trace(run.trace, [name for name in columns if name not in unfolded(net).flows], trace)
    if run is not None and run.trace is not None:
        log.write(run.trace)
    if svg:
        pg.draw(net, svg, marking=run)


def _one_run(net: pg.Net, options: Options, report: Report, traced: bool) -> pg.Run:
    kind = report.plot and report.style.get("kind", "path")
    samples = _sampling(net, options, report, _SAMPLES_OF_A_PATH) if kind == "path" else {}
    traced = traced or (kind in _KINDS_OF_ONE and not samples)
    if kind == "clocks":
        options.setdefault("method", "clocks")
    run = report.tabulate(lambda: _run_or_part(net, trace=traced, **samples, **options))
    report.draw(run)
    return run


def _run_or_part(net: pg.Net, progress: bool | None = None, **options: Any) -> pg.Run:
    """Like `simulate`, but Ctrl-C raises `Interrupted` with the run so far."""
    from petrigsmp.engine.interface.runtime import check_options, machine_for, run_to_end

    machine = machine_for(net, check_options(net, **options))
    machine.begin()
    try:
        return pg.Run(machine, run_to_end(machine, progress))
    except KeyboardInterrupt as interrupt:
        try:
            so_far = pg.Run(machine, "interrupted")
        except pg.SimulationError:  # a second Ctrl-C has landed in the middle of a firing
            raise interrupt from None
        raise pg.Interrupted(so_far) from None


def _many_runs(net: pg.Net, options: Options, report: Report) -> pg.Results:
    """Report on many runs, and leave in `options` those of a single one."""
    effort = take(options, *_GOALS, *_OF_MANY_RUNS)
    if effort.get("control_variates"):
        options.setdefault("method", "clocks")  # as they do themselves; the first run must be the same
    curves = _curve_times(options, report)
    banded = report.plot and report.style.get("kind", "band") == "band" and not curves
    samples = _sampling(net, options, report, _SAMPLES_OF_A_BAND) if banded else {}
    # Samples of every run would take more memory than they are worth, and cut the budget of runs.
    apart = bool(samples) and effort.get("n", math.inf) > _RUNS_OF_A_BAND
    with cluster(effort):
        results = report.tabulate(
            lambda: pg.replicate(net, **options, **effort, **(curves or ({} if apart else samples)))
        )
        first = {"measures": {}, "n": min(results.n, _RUNS_OF_A_BAND), "seed": results.seed}
        first |= take(dict(effort), "confidence", "workers", "executor")
        report.draw(pg.replicate(net, **options | first, **samples) if apart else results)
    return results


def _curve_times(options: Options, report: Report) -> Options:
    """Return the arguments that give the measures' curves, if those are wanted."""
    import numpy as np

    times = options.pop("times", None)
    if times is None and report.style.get("kind") == "curves":
        times = np.linspace(0, options["until"], _POINTS_OF_A_CURVE)
    if times is None:
        return {}
    options.setdefault("until", max(times))
    return {"times": times} if report.style.get("kind") == "band" else {"times": times, "observe": {}}


def _sampling(net: pg.Net, options: Options, report: Report, count: int) -> Options:
    """Return the arguments that sample the places to be plotted, if the run's end is known."""
    import numpy as np

    if not 0 < options.get("until", 0) < math.inf:
        return {}
    places = _places(net, report.style.get("names"), _PLACES_PLOTTED, "plot")
    return {
        "times": np.linspace(0, options["until"], count),
        "observe": {name: Name(name) for name in places},
    }


def _places(net: pg.Net, names: Sequence[str] | None, most: int, use: str) -> list[str]:
    """Return the places that were asked for, each family as its members, or else the first few."""
    places, chosen = unfolded(net).places, []
    for name in names or ():
        if has_members(net.places.get(name)):
            chosen += net._members_of(name)
        elif name in places:
            chosen.append(places[name].name)
        else:
            raise unknown("place", name, places)
    if not names and len(places) > most:
        tell(f"Warning: the {use} has the first {most} of {len(places):,} places; --show picks others")
    return chosen if names else list(islice(places, most))


def _write_trace(trace: pg.Trace, places: list[str], path: Path) -> None:
    with atomic_file(path) as file:
        for rows in _trace_rows(trace, places):
            csv.writer(text := io.StringIO()).writerows(rows)
            file.write(text.getvalue().encode("utf-8", "backslashreplace"))


def _trace_rows(trace: pg.Trace, places: list[str]) -> Iterator[list[Sequence[Any]]]:
    """Yield the header and then the firings, some at a time, each with the marking after it."""
    from petrigsmp.common.tabular import csv_cell

    header = ["time", "event", "case"]
    yield [header + [csv_cell(f"place {name}" if name.lower() in header else name) for name in places]]
    cell = cache(csv_cell)
    kinds = {name: float if unfolded(trace.net).places[name].real else int for name in places}
    marking = {name: kinds[name](trace.initial[name]) for name in places}
    for start in range(0, len(trace), _ROWS_AT_ONCE):
        part, rows = slice(start, start + _ROWS_AT_ONCE), list[Sequence[Any]]()
        firings = zip(trace.times[part].tolist(), trace.events[part], trace.cases[part].tolist(), strict=True)
        for i, (time, event, case) in enumerate(firings, start):
            for changes in (*[row.changes for row in trace._between.get(i, ())], trace.changes(i)):
                marking |= {name: kinds[name](x) for name, x in changes.items() if name in marking}
            rows.append([time, cell(event), "" if case < 0 else case, *marking.values()])
        yield rows


@click.command(cls=Command)
@shared.FILE
@option("-o", "--output", type=Target(".html", ".htm"), required=True, help="The page to write.")
@option("--until", type=TIME, help="End the run at this time.")
@option("--max-firings", type=COUNT, help=f"The most firings that the page holds: {_FIRINGS_REPLAYED}.")
@shared.STOP
@shared.SEED
@shared.AROUND
@shared.CLOSED
@shared.READING
def animate(file: str, output: Path, **options: Any) -> None:
    """Write a page that replays a run in the browser."""
    check_distinct_files()
    shared.check_around(options)
    net, part = read(file, options), take(options, "around", "radius")
    part["closed"] = shared.closed_parts(net, options)
    limit = options.setdefault("max_firings", _FIRINGS_REPLAYED)
    run = pg.simulate(net, {}, trace=True, method="clocks", **options)
    pg.animate(run, output, max_firings=limit, **part)
    show(f"{run.firings:,} firings to time {run.time:g} ({run.reason}), seed {run.seed}")
