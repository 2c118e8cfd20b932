"""`solve` and `check`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click
from click import option

import petrigsmp as pg
from petrigsmp.cli import options as shared
from petrigsmp.cli.options import read, take
from petrigsmp.cli.output import JSON, TABLES, Report, plotting
from petrigsmp.cli.terminal import Command, safe, show, show_json
from petrigsmp.cli.values import COUNT, TIME


@click.command(cls=Command)
@shared.FILE
@shared.MEASURES
@option("--until", type=TIME, help="Solve for runs that end at this time, not the long run.")
@shared.TIMES
@shared.MAX_STATES
@TABLES
@plotting("the curves, a distribution or the values")
@shared.READING
@shared.PROGRESS
def solve(file: str, **options: Any) -> None:
    """Compute the measures exactly, without simulating.

    The net must be Markov, or for the long run semi-Markov or Markov regenerative.
    """
    report = Report(options)
    report.check_times(options)
    net = read(file, options)
    report.check_measures(net, options)
    report.draw(report.tabulate(lambda: pg.solve(net, **options)))


@click.command(cls=Command)
@shared.FILE
@shared.MAX_STATES
@option("--max-flows", type=COUNT, help="The most semiflows to search: 50,000.")
@JSON
@shared.READING
@shared.PROGRESS
def check(file: str, as_json: bool, **options: Any) -> None:
    """Report a net's class, invariants, bounds and deadlocks.

    A part that cannot be found, such as the markings of an unbounded net, says why, and the rest go on.
    """
    net, flows = read(file, options), take(options, "max_flows")
    parts: dict[str, Callable[[], Any]] = {
        "class": lambda: pg.classify(net, **options),
        "invariants": lambda: pg.invariants(net, **flows),
        "reachability": lambda: pg.reachability(net, **options),
    }
    document = {}
    for title, find in parts.items():
        try:
            found = find()
            document[title], text = found.to_dict() if as_json else {}, _without_breaks(repr(found), net)
        except (pg.AnalysisError, pg.SimulationError) as error:
            problem = check.reworded(str(error))
            document[title], text = {"error": problem}, f"not found: {safe(problem)}"
        if not as_json:
            first, *rest = text.split("\n")
            indent = "" if title == "reachability" else "  "
            show("\n".join([title.capitalize(), f"  {first}", *[indent + line for line in rest]]))
    if as_json:
        show_json(document)


def _without_breaks(text: str, net: pg.Net) -> str:
    """Return text in which a line break within a name does not pass for the start of a line."""
    for name in (*net.places, *net.events):
        text = text.replace(name, safe(name)) if "\n" in name and name.strip() else text
    return text
