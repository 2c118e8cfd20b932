"""`info`, `draw` and `convert`."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
from click import option

import petrigsmp as pg
from petrigsmp.cli import options as shared
from petrigsmp.cli.options import named_numbers, read, refuse, take
from petrigsmp.cli.output import DIAGRAM, JSON, Target, check_distinct_files
from petrigsmp.cli.terminal import Command, safe, show, show_json
from petrigsmp.net.edges import KINDS
from petrigsmp.net.families.indices import shape_of
from petrigsmp.net.families.resolution import has_members
from petrigsmp.net.families.subscripts import Array
from petrigsmp.net.syntax.printer import format_number

_LISTED, _WIDEST_NAME = 30, 32


@click.command(cls=Command)
@shared.FILE
@JSON
@shared.UNFOLD
@shared.READING
def info(file: str, as_json: bool, **options: Any) -> None:
    """List a net's places, events, parameters and measures."""
    from petrigsmp.view.captions import event_options

    net = read(file, options)
    kinds = Counter(edge.kind for edge in net.edges())
    parts: dict[str, dict[str, Any]] = {
        "places": {name: str(place.tokens) for name, place in net.places.items()},
        "events": {name: str(event.delay) for name, event in net.events.items()},
        "flows": {name: str(rate) for name, rate in net.flows.items()},
        **({"schedules": {name: repr(x) for name, x in net.schedules.items()}} if net.schedules else {}),
        "params": {name: _value(param.value) for name, param in net.params.items()},
        "measures": {name: str(measure) for name, measure in net.measures.items()},
        "edges": {kind: kinds[kind] for kind in KINDS},
    }
    if net.indices:
        parts["indices"] = {name: axis.length for name, axis in net.indices.items()}
    if net.parts:
        parts["parts"] = {name: math.prod(shape_of(part.over)) for name, part in net.parts.items()}
    if net.tokens:
        parts["tokens"] = {name: _defaults(kind) for name, kind in net.tokens.items()}
    if held := {name: _holding(place) for name, place in net.places.items() if place.holds is not None}:
        parts["holds"] = held
    families = _families(net)
    unusual = {name: found for name, event in net.events.items() if (found := list(event_options(event)))}
    if as_json:
        parts |= {"options": unusual} if unusual else {}
        parts |= {"families": families} if families else {}
        show_json({"name": net.name, **parts})
        return
    parts["events"] |= {name: "; ".join([parts["events"][name], *more]) for name, more in unusual.items()}
    lines = [net.name or Path(file).name]
    for title, rows in parts.items():
        count = kinds.total() if title == "edges" else len(rows)
        if title in ("places", "events", "params"):
            rows = {name: _with_size(value, families.get(name)) for name, value in rows.items()}
        lines += [f"{title} ({count:,})", *_listing(rows)] if rows else []
    show("\n".join(map(safe, lines)))


def _families(net: pg.Net) -> dict[str, dict[str, Any]]:
    """Return what each family of places, events or parameters is over, and how many members exist."""
    nodes: list[Any] = [*net.places.values(), *net.events.values(), *net.params.values()]
    return {
        node.name: {"over": [axis.name for axis in node.over], "members": len(net._members_of(node.name))}
        for node in filter(has_members, nodes)
    }


def _defaults(kind: Any) -> str:
    listed = ", ".join(f"{field}={format_number(value)}" for field, value in kind.defaults.items())
    return listed or "no attributes"


def _holding(place: Any) -> str:
    order = place.order if isinstance(place.order, str) else f"by {', '.join(map(str, place.order))}"
    return f"{place.holds.name}, {order}"


def _with_size(value: Any, family: dict[str, Any] | None) -> Any:
    if family is None:
        return value
    shown = format_number(value) if isinstance(value, float) else value
    return f"{family['members']:,} over {', '.join(family['over'])}: {shown}"


def _value(value: Any) -> float | str:
    """Return a parameter's number, or the first few of a family's."""
    return _number(value) if isinstance(value, float) else str(Array(value))


def _number(value: float) -> float | str:
    return value if math.isfinite(value) else format_number(value)  # JSON has no infinity


def _listing(rows: dict[str, Any]) -> Iterator[str]:
    shown = [(safe(name), value) for name, value in list(rows.items())[:_LISTED]]
    width = min(max(len(name) for name, _ in shown), _WIDEST_NAME)
    for name, value in shown:
        yield f"  {name:{width}}  {format_number(value) if isinstance(value, float) else value}"
    if len(rows) > _LISTED:
        yield f"  and {len(rows) - _LISTED:,} more, which --json lists"


@click.command(cls=Command)
@shared.FILE
@option("-o", "--output", type=DIAGRAM, required=True, help="A .svg, .png, .pdf or .dot file.")
@option("--kinds", metavar="KIND,...", multiple=True, help=f"Show only these edges: {', '.join(KINDS)}.")
@named_numbers("--marking", help="What a place holds, in place of its initial tokens.")
@option("--highlight", metavar="EVENT", help="Make what this event can change and wake stand out.")
@shared.AROUND
@shared.CLOSED
@shared.UNFOLD
@option("--captions/--no-captions", default=None, help="Write delays and guards under the names.")
@option("--legend/--no-legend", default=None, help="Add a key to the symbols and edges.")
@option("--reachability", is_flag=True, help="Draw the reachable markings, not the net.")
@shared.READING
def draw(file: str, output: Path, reachability: bool, **options: Any) -> None:
    """Draw a net as SVG, PNG, PDF or DOT."""
    check_distinct_files()
    if reachability:
        refuse(
            options,
            ("kinds", "marking", "highlight", "around", "closed"),
            "is for a net, not for --reachability",
        )
    shared.check_around(options)
    options["kinds"] = tuple(kind.strip() for kinds in options["kinds"] for kind in kinds.split(","))
    net = read(file, options)
    take(options, "params")
    options["closed"] = shared.closed_parts(net, options)
    pg.draw(_few_markings(net) if reachability else net, output, **options)


def _few_markings(net: pg.Net) -> pg.Reachability:
    from petrigsmp.exact.states.explorer import TooManyMarkings
    from petrigsmp.view.diagram import MOST_NODES

    try:
        return pg.reachability(net, max_states=MOST_NODES)
    except TooManyMarkings:
        raise pg.AnalysisError(
            f"the net has more than {MOST_NODES:,} markings, too many to draw; petrigsmp check describes them"
        ) from None


@click.command(cls=Command)
@shared.FILE
@click.argument("output", type=Target(".graphml", ".pnml", ".pnpro", ".sbml"))
@shared.UNFOLD
@shared.READING
def convert(file: str, output: Path, **options: Any) -> None:
    """Write a net as .graphml, .pnml, .pnpro or .sbml.

    The extension of OUTPUT gives the format. One that would lose some of the net's meaning is refused.
    All but GraphML are always unfolded.
    """
    check_distinct_files()
    pg.write(read(file, options), output)
