"""A net as attributes of a graph, its nodes and its edges: our format.

A value is a number, a bool or text. What has no text, such as a Python function, stays the object it is.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

from petrigsmp.common.errors import FormatError
from petrigsmp.formats.graphml import second_version
from petrigsmp.formats.graphml.arrays import Arrays
from petrigsmp.formats.graphml.declarations import head
from petrigsmp.formats.graphml.schedules import schedule_attributes
from petrigsmp.formats.graphml.text import quote
from petrigsmp.formats.graphml.tokens import token_attributes
from petrigsmp.formats.report import short
from petrigsmp.formats.values import INFINITY_WORDS, TRUTH_WORDS
from petrigsmp.net.delays import Delay, Mixture
from petrigsmp.net.delays.scipy_stats import ScipyDelay
from petrigsmp.net.edges import places_by_kind
from petrigsmp.net.expr import Call, Const, Draw, Expr, Name, constant
from petrigsmp.net.families.subscripts import Array, Reference, family_of
from petrigsmp.net.measures import MeasureFamily
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import ROLES, Case, Event, Place
from petrigsmp.net.schedules import Schedule
from petrigsmp.net.syntax.printer import format_name
from petrigsmp.net.tokens.types import Attribute

NO_KIND = "none"  # of an output arc that only gives back what an input took

Attributes: TypeAlias = dict[str, Any]


def graph_attributes(net: Net, arrays: Arrays) -> Attributes:
    """Return what belongs to the net as a whole, but for the version and the blocks of its arrays."""
    data: Attributes = {"name": quote(net.name), **second_version.list_attributes(net, arrays)}
    for key, table in (("flows", net.flows), ("measures", net.measures)):
        if table:
            data[key] = _equations(table, "\n")
    if silent := net.silent:
        data["silent"] = "\n".join(format_name(name) for name in net.events if name in silent)
    if net.final_markings:
        markings = [{name: Const(float(count)) for name, count in m.items()} for m in net.final_markings]
        data["final_markings"] = "\n".join(_equations(marking, "; ") for marking in markings)
    return data


def node_attributes(
    node: Place | Event, arrays: Arrays | None = None, schedule: Schedule | None = None
) -> Attributes:
    """Return what a place or an event says, but for its name and arcs. Defaults are left out."""
    data = _place_attributes(node) if isinstance(node, Place) else _event_attributes(node)
    data |= second_version.node_attributes(node)
    if schedule is not None:
        del data["tokens"]
        data |= schedule_attributes(schedule, spell)
    data |= token_attributes(node, Arrays() if arrays is None else arrays, spell)
    if "rows" in data and "over" in data:
        del data["tokens"]
    for key in second_version.ARRAY_OPTIONS if arrays is not None and "over" in data else ():
        if key in data and isinstance(array := getattr(node, key, None), Array):
            data[key] = arrays.spell(array.values)  # type: ignore[union-attr]
    if node.label is not None:
        data["label"] = quote(node.label)
        if node.label in ("", node.name, caption(node.name, data)):  # what other tools make of no label
            data["labelled"] = True
    if node.position is not None:
        data["x"], data["y"] = node.position
    return data


def caption(name: str, data: Attributes) -> str:
    """Return what a picture calls a node without a label: its name, and what a family is over."""
    return f"{name} over {data['over']}" if "over" in data else name


def _place_attributes(place: Place) -> Attributes:
    data = {"kind": "place", "bipartite": 0, "tokens": spell(place.tokens)}
    if place.capacity is not None:
        data["capacity"] = spell(place.capacity)
    if place.real:
        data["real"] = True
    return data


def _event_attributes(event: Event) -> Attributes:
    data = {"kind": "event", "bipartite": 1, "delay": spell(event.delay)}
    for key, value in (("first", event.first), ("guard", event.guard)):
        if value is not None:
            data[key] = spell(value)
    if event.assign or event.sets:
        data["assign"] = _assignments(event)
    if event.cases:
        data["cases"] = _cases(event)
    for key, expr in (("speed", event.speed), ("servers", event.servers), ("weight", event.weight)):
        if constant(expr) != 1:
            data[key] = spell(expr)
    for key, default in (("memory", "enabling"), ("on_change", "follow"), ("priority", 0)):
        if getattr(event, key) != default:
            data[key] = getattr(event, key)
    return data


def edge_attributes(event: Event, places: Mapping[str, Place]) -> Iterator[tuple[str, str, Attributes]]:
    """Yield source, target and attributes of an event's arcs, then of the derived edges that no arc is."""
    derived = {(place, kind): True for kind, ends in places_by_kind(event, places).items() for place in ends}
    groups: list[tuple[str, Mapping[str, Expr], Attributes]]
    groups = [(role, getattr(event, field), {}) for role, field in ROLES.items()]
    groups += [("output", case.outputs, {"case": index}) for index, case in enumerate(event.cases, 1)]
    is_ranked = len(event.inputs) > 1 and sum(places[end].holds is not None for end in event.inputs) > 1
    for role, arcs, extra in groups:
        kind = "modify" if role == "output" else "enabling"
        for rank, (end, count) in enumerate(arcs.items(), 1):
            place = family_of(end)
            data = {"kind": NO_KIND, "role": role, "multiplicity": spell(count), **extra}
            data |= second_version.end_attributes(end)
            if is_ranked and role == "input":
                data["rank"] = str(rank)
            if (place, kind) in derived:
                data["kind"], derived[place, kind] = kind, False
            yield (event.name, place, data) if role == "output" else (place, event.name, data)
    for (place, kind), is_no_arc in derived.items():
        if is_no_arc:
            ends = (event.name, place) if kind == "modify" else (place, event.name)
            yield *ends, {"kind": kind}


def spell(formula: Any) -> Any:
    """Return an expression, delay or measure as a number or as text, or itself if it has no text."""
    if type(formula) is Const and math.isfinite(value := formula.value):
        return int(value) if value == int(value) and abs(value) < 2**53 else value
    if isinstance(formula, Name) and formula.name.lower() in INFINITY_WORDS + TRUTH_WORDS:
        return f"`{formula.name}`"
    return str(formula) if _has_text(formula) else formula


def _has_text(formula: Any) -> bool:
    if isinstance(formula, Expr):
        if isinstance(formula, Draw):
            return _has_text(formula.delay)
        return not isinstance(formula, Call) and all(map(_has_text, formula.args))
    if isinstance(formula, Delay):
        return _has_family(formula) and all(map(_has_text, formula.written))
    return all(map(_has_text, formula.args))


def _has_family(delay: Delay) -> bool:
    if isinstance(delay, Mixture):
        return all(map(_has_family, delay.components))
    return not isinstance(delay, ScipyDelay) or delay.text is not None


def check_text(data: Attributes) -> Attributes:
    """Return attributes after checking that a file can hold them."""
    for key, value in data.items():
        if not isinstance(value, str | int | float):
            raise FormatError(
                f"its {key} cannot be written to a file: {short(value)} holds a Python function (fn.call) "
                "or a distribution that is not one of those named in scipy.stats"
            )
    return data


def _equations(table: Mapping[str, Any], separator: str) -> Any:
    ends = [name.expr for name in table if isinstance(name, Reference)]
    if not all(map(_has_text, [*ends, *table.values()])):
        return dict(table)
    return separator.join(
        f"{head(name, value.over)} = {value.measure}"
        if isinstance(value, MeasureFamily)
        else f"{format_name(name)} = {value}"
        for name, value in table.items()
    )


def _assignments(node: Event | Case) -> Any:
    places = _equations(node.assign, "; ")
    if not isinstance(places, str) or not all(map(_has_text, node.sets.values())):
        return {**node.assign, **node.sets}
    return "; ".join(filter(None, [places, *(f"{Attribute(name)} = {x}" for name, x in node.sets.items())]))


def _cases(event: Event) -> Any:
    lines = []
    for case in event.cases:
        assign = _assignments(case)
        if not isinstance(assign, str) or not _has_text(case.weight):
            return [(case.weight, {**case.assign, **case.sets}) for case in event.cases]
        lines.append(f"{case.weight}: {assign}" if assign else str(case.weight))
    return "\n".join(lines)
