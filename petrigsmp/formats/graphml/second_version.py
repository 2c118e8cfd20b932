"""The attributes that version 2 adds, each with how it is written and how it is read.

An argument of a place or an event needs a row in `NODE_OPTIONS`, and a table of the net one in `LISTS`.
A key is declared, as a string, and makes its file one of version 2, by being used.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from petrigsmp.common.errors import FormatError, NetError
from petrigsmp.formats import values
from petrigsmp.formats.graphml import declarations, schedules, text, tokens
from petrigsmp.formats.graphml.arrays import Arrays, is_array
from petrigsmp.formats.graphml.declarations import Entry, head
from petrigsmp.formats.report import short
from petrigsmp.net.checks import Checker
from petrigsmp.net.expr import ONE, Name, constant
from petrigsmp.net.families.indices import shape_of
from petrigsmp.net.families.resolution import check_axes
from petrigsmp.net.families.subscripts import Member, Over, Reference, spell_axes
from petrigsmp.net.measures import Measure, MeasureFamily, as_measure
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event, Place
from petrigsmp.net.syntax.parser import parse_expr


class Option(NamedTuple):
    """An argument of `Net.place` or `Net.event` that is the field, and the attribute, of the same name."""

    spell: Callable[[Any], Any]
    read: Callable[[Any], Any]


class List(NamedTuple):
    """An attribute of the graph with an entry on each line, which are added before any node is."""

    lines: Callable[[Net, Arrays], Iterable[str]]
    add: Callable[[Net, Entry, Arrays], None]
    with_values: bool = True


NODE_OPTIONS = {"over": Option(spell_axes, text.names)}
ARRAY_OPTIONS = ("tokens", "capacity")
EDGE_KEYS = ("subscripts", "over", "where")
LISTS = {
    "token_types": List(tokens.type_lines, tokens.add_type),
    "indices": List(declarations.index_lines, declarations.add_index),
    "parts": List(
        lambda net, _: (head(name, over) for name, over in net._parts.items()), declarations.add_part, False
    ),
    "params": List(
        lambda net, arrays: (declarations.parameter_line(param, arrays) for param in net.params.values()),
        declarations.add_parameter,
    ),
}
KEYS = {*NODE_OPTIONS, *EDGE_KEYS, "rank", *LISTS, *schedules.KEYS, *tokens.NODE_KEYS} - {"params"}
_PLACE_READERS: dict[str, Callable[[Any], Any]] = {
    "holds": lambda given: text.unquote(str(given)),
    "order": tokens.read_order,
}
_EVENT_READERS = {"order": tokens.read_order, "preempt": values.condition, "match": values.expression}


def list_attributes(net: Net, arrays: Arrays) -> dict[str, str]:
    """Return those of a net's lists that are not empty."""
    return {key: joined for key, row in LISTS.items() if (joined := "\n".join(row.lines(net, arrays)))}


def add_lists(net: Net, data: Mapping[str, Any], arrays: Arrays) -> None:
    """Add to an empty net what a graph's lists hold."""
    for key, row in LISTS.items():
        where = key
        try:
            for entry in list(declarations.entries(data.get(key, ""), row.with_values)):
                where = f"{key}: {entry.name!r}"
                row.add(net, entry, arrays)
        except (FormatError, NetError) as error:
            is_named = f"{where.partition(': ')[2]}: " in str(error)
            raise FormatError(f"{key if is_named else where}: {error}") from None


def read_measures(given: Any) -> dict[str, Measure]:
    """Return the measures of a graph, some of which may be over indices."""
    measures = {}
    for name, over, value in declarations.entries(given):
        measure = values.with_decimal_commas(value, as_measure) if isinstance(value, str) else value
        measures[name] = MeasureFamily(measure, tuple(map(Name, over))) if over else measure  # type: ignore[arg-type]
    return measures


def node_attributes(node: Place | Event) -> dict[str, Any]:
    """Return the options that a node has. None and () are the defaults."""
    given = ((key, getattr(node, key, None)) for key in NODE_OPTIONS)
    return {
        key: NODE_OPTIONS[key].spell(value)
        for key, value in given
        if value is not None and not (isinstance(value, tuple) and not value)
    }


def take_options(data: dict[str, Any], is_place: bool, net: Net, arrays: Arrays) -> dict[str, Any]:
    """Remove from a node's attributes those that version 1 cannot read, and return them as arguments."""
    options, key = {}, ""
    try:
        for key in NODE_OPTIONS:
            if key in data:
                options[key] = NODE_OPTIONS[key].read(data.pop(key))
        for key, read in (_PLACE_READERS if is_place else _EVENT_READERS).items():
            if key in data:
                options[key] = read(data.pop(key))
        if is_place and ("table" in data or "rows" in data):
            key, shape = "table", shape_of(check_axes(options.get("over", ()), Checker(net)))
            if "holds" not in options and "order" not in options:
                raise FormatError("only a place with holds or order has one")
            options["tokens"] = tokens.take_table(data, shape, arrays)
        for key in tokens.NODE_KEYS:
            if key in data:
                raise FormatError(f"{'a place' if is_place else 'an event'} cannot have it")
        for key in ARRAY_OPTIONS:
            if is_array(data.get(key)) and "over" in options:
                options[key] = arrays.read(data.pop(key), shape_of(check_axes(options["over"], Checker(net))))
    except (FormatError, NetError) as error:
        raise FormatError(f"{key}: {error}") from None
    return options


def end_attributes(end: str) -> dict[str, Any]:
    """Return what says to which members of a family an arc goes."""
    if not isinstance(end, Reference):
        return {}
    if end.expr.uses("call"):
        raise FormatError(f"the arc to {short(str(end))} holds a Python function (fn.call)")
    data = {"subscripts": f"[{', '.join(map(str, end.member.subscripts))}]"}
    if isinstance(each := end.expr, Over):
        if each.axes:
            data["over"] = spell_axes(each.axes)
        if not each.axes or constant(each.where) != 1:
            data["where"] = str(each.where)
    return data


def read_end(place: str, data: Mapping[str, Any]) -> str:
    """Undo `end_attributes`."""
    if "subscripts" not in data:
        if stray := [key for key in EDGE_KEYS if key in data]:
            raise FormatError(f"it has {stray[0]}, but no subscripts")
        return place
    given = str(data["subscripts"])
    member = parse_expr(f"x{given}") if given.startswith("[") else None
    if not isinstance(member, Member):
        raise FormatError(f"expected subscripts such as [i + 1], not {short(given)}")
    member = Member(Name(place), member.subscripts)
    if "over" not in data and "where" not in data:
        return Reference(str(member), member)
    axes = map(Name, text.names(data["over"]) if "over" in data else ())
    each = Over("each", member, values.condition(data.get("where", ONE)), axes)
    return Reference(str(each), each)
