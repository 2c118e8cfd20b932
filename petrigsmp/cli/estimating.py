"""`steady`, `sweep` and `rare`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import click
from click import option

import petrigsmp as pg
from petrigsmp.cli import options as shared
from petrigsmp.cli.options import cluster, read, refuse
from petrigsmp.cli.output import TABLES, Report, plotting
from petrigsmp.cli.terminal import Command
from petrigsmp.cli.values import COUNT, NAMED_NUMBERS, TIME, by_name

_OF_EXACT_SWEEP = {
    "exact",
    "steady",
    "phases",
    "measures",
    "until",
    "stop",
    "params",
    "progress",
    "name",
    "dialect",
}


@click.command(cls=Command)
@shared.FILE
@shared.MEASURES
@shared.precision(": 0.01")
@shared.TOLERANCE
@shared.ESTIMATOR
@shared.ENDING
@shared.RUNNING
@TABLES
@plotting("the intervals")
@shared.READING
@shared.PROGRESS
def steady(file: str, **options: Any) -> None:
    """Estimate long-run values from one long run.

    It finds the warm-up itself. --until, --max-firings and --max-seconds are a budget.
    """
    report = Report(options)
    net = read(file, options)
    report.check_measures(net, options)
    report.draw(report.tabulate(lambda: pg.steady_state(net, **options)))


@click.command(cls=Command)
@shared.FILE
@option(
    "--vary", "grid", type=NAMED_NUMBERS, multiple=True, required=True, callback=by_name,
    help="A parameter's values, as in rate=1,2,5 or rate=START:STOP:STEP. Repeat it for a grid.",
)  # fmt: skip
@option("--steady", is_flag=True, default=None, help="Estimate a steady state at each point.")
@option("--exact", is_flag=True, default=None, help="Solve each point, without simulating.")
@option("--phases", type=COUNT, help="With --exact: as for solve.")
@shared.ENDING
@shared.STOP
@shared.MEASURES
@shared.RUNNING
@shared.EPSILON
@shared.RUNS
@shared.precision()
@shared.TOLERANCE
@shared.ESTIMATOR
@shared.WORKERS
@TABLES
@plotting("a measure against the parameters")
@shared.READING
@shared.PROGRESS
def sweep(file: str, grid: dict[str, list[float]], **options: Any) -> None:
    """Estimate the measures over a grid of parameters.

    Each point takes 100 runs unless told otherwise, and all points use the same random numbers.
    """
    report = Report(options)
    is_steady = options["steady"] or options["estimator"]
    if options["exact"]:
        refuse(options, list(options.keys() - _OF_EXACT_SWEEP), "is for simulation, not for --exact")
    else:
        refuse(options, ("phases",), "needs --exact")
    if is_steady:
        refuse(options, ("n", "stop", "control_variates"), "is for runs that end, not for a steady state")
    else:
        refuse(options, ("at",), "needs --estimator regenerative")
    net = read(file, options, {name: values[0] for name, values in grid.items()})
    report.check_measures(net, options)
    with cluster(options):
        report.draw(report.tabulate(lambda: pg.sweep(net, grid, **options)))


@click.command(cls=Command)
@shared.FILE
@option("--target", metavar="CONDITION", required=True, help="The rare event, as in 'queue >= 30'.")
@option("--before", metavar="CONDITION", help="It must happen before this does, as in 'queue == 0'.")
@option("--until", type=TIME, help="It must happen by this time.")
@option("--level", metavar="EXPRESSION", help="What rises on the way there, if the target does not show it.")
@option("--method", type=click.Choice(["splitting", "cross-entropy"]), help="The estimator: splitting.")
@shared.precision(": 0.1")
@shared.SEED
@shared.STALL_LIMIT
@shared.WORKERS
@TABLES
@shared.READING
@shared.PROGRESS
def rare(file: str, **options: Any) -> None:
    """Estimate a probability too small for plain runs."""
    report = Report(options)
    net = read(file, options)

    def estimate() -> pg.Results:
        from petrigsmp.estimate.results import converting_results

        as_table = partial(_as_table, params=options["params"])
        with converting_results(as_table):
            return as_table(pg.rare_event(net, **options))

    with cluster(options):
        report.tabulate(estimate)


def _as_table(found: Any, params: dict[str, float]) -> pg.Results:
    results = pg.Results(
        {"probability": found if found.converged else replace(found, note="")},
        f"{found.n:,} repetitions of {found.method}",
        n=found.n,
        seed=found.seed,
        params=params,
        confidence=found.confidence,
        details={"method": found.method, **found.details},
    )
    results.reason = "" if found.converged else found.note
    return results
