"""`solve` and `check`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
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
@shared.STOP
@option("--phases", type=COUNT, help="Approximate each delay that has no exact phases by at most this many.")
@option(
    "--no-symmetry",
    "symmetry",
    flag_value=False,
    default=None,
    help="Search every marking, not one for each orbit.",
)
@shared.MAX_STATES
@TABLES
@plotting("the curves, a distribution or the values")
@shared.READING
@shared.PROGRESS
def solve(file: str, **options: Any) -> None:
    """Compute the measures exactly, without simulating.

    The net must be Markov, semi-Markov or Markov regenerative, or have delays that phases can stand for.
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
@option("--max-siphons", type=COUNT, help="The most siphons to list, and the most traps: 10,000.")
@option("--symmetry", is_flag=True, help="Count as one the markings that differ by interchangeable members.")
@option("--strict", is_flag=True, help="Exit with status 1 on a deadlock, or if a part is undecided.")
@JSON
@shared.READING
@shared.PROGRESS
def check(file: str, as_json: bool, symmetry: bool, strict: bool, **options: Any) -> None:
    """Report a net's class, invariants, siphons, traps, bounds, deadlocks and liveness.

    A part that cannot be found, such as the markings of an unbounded net, says why, and the rest go on.
    """
    net, limits = read(file, options), take(options, "max_flows", "max_siphons")
    parts: dict[str, Callable[[], Any]] = {
        "class": lambda: pg.classify(net, **options),
        "invariants": lambda: pg.invariants(net, **limits),
        "reachability": lambda: pg.reachability(net, symmetry=symmetry, **options),
    }
    document, faults = {}, list[str]()
    for title, find in parts.items():
        try:
            found = find()
            document[title], text = found.to_dict() if as_json else {}, _without_breaks(_text(found), net)
            faults += _faults(title, found)
        except (pg.AnalysisError, pg.SimulationError) as error:
            problem = check.reworded(str(error))
            document[title], text = {"error": problem}, f"not found: {safe(problem)}"
            faults.append(f"the {title} could not be decided")
        if not as_json:
            first, *rest = text.split("\n")
            indent = "" if title == "reachability" else "  "
            show("\n".join([title.capitalize(), f"  {first}", *[indent + line for line in rest]]))
    if as_json:
        show_json(document)
    if strict and faults:
        raise click.ClickException("; ".join(faults))


def _text(found: Any) -> str:
    """Return a part of the report, with options in place of the arguments that limit it."""
    text = repr(found)
    for reason in found.undecided.values() if isinstance(found.undecided, dict) else ():
        text = text.replace(reason, check.reworded(reason))
    return text


def _faults(title: str, found: Any) -> Iterator[str]:
    """Yield what --strict does not accept in a part of the report."""
    if deadlocks := len(getattr(found, "deadlocks", ())):
        yield "the net has a deadlock" if deadlocks == 1 else f"the net has {deadlocks:,} deadlocks"
    if found.undecided:
        yield f"the {title} could not be decided"


def _without_breaks(text: str, net: pg.Net) -> str:
    """Return text in which a line break within a name does not pass for the start of a line."""
    for name in (*net.places, *net.events):
        text = text.replace(name, safe(name)) if "\n" in name and name.strip() else text
    return text
