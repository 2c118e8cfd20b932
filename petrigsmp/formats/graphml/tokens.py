"""The attributes of tokens with identity: types, orders, and the table that a place starts with."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

from petrigsmp.common.errors import FormatError
from petrigsmp.formats import values
from petrigsmp.formats.graphml import text
from petrigsmp.formats.graphml.arrays import Arrays, is_array
from petrigsmp.formats.graphml.declarations import Entry, entries
from petrigsmp.formats.report import short
from petrigsmp.net.expr import Expr, Name, constant
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event, Place
from petrigsmp.net.syntax.printer import format_name, format_number
from petrigsmp.net.tokens.types import MAX_TOKENS, ORDERS, PLAIN, TokenTable

NODE_KEYS = ("holds", "order", "table", "rows", "preempt", "match")


def type_lines(net: Net, arrays: Arrays) -> Iterator[str]:
    """Yield a line for each type of tokens, such as "job = (work = 0, due = 8)"."""
    for name, kind in net.tokens.items():
        defaults = ", ".join(f"{format_name(key)} = {format_number(x)}" for key, x in kind.defaults.items())
        yield f"{format_name(name)} = ({defaults})"


def add_type(net: Net, entry: Entry, arrays: Arrays) -> None:
    """Add the type of a line."""
    given = str(entry.value)
    if entry.over or given[:1] + given[-1:] != "()":
        raise FormatError(f"expected its attributes and their defaults, as in (work = 0), not {short(given)}")
    defaults = _named(";".join(text.split(given[1:-1], ",")))
    net.token(entry.name, **{name: values.parameter(value) for name, value in defaults.items()})


def _named(given: Any) -> dict[str, Any]:
    listed = list(entries(given))
    for entry in listed:
        if entry.over:
            raise FormatError(f"the attribute {entry.name!r} cannot be over an index")
    return {entry.name: entry.value for entry in listed}


def token_attributes(node: Place | Event, arrays: Arrays, spell: Callable[[Any], Any]) -> dict[str, Any]:
    """Return what a place or an event says about tokens. All is text, so that no tool fills in a 0."""
    data: dict[str, Any] = {}
    if isinstance(node, Place) and node.holds is not None and node.holds.name != PLAIN.name:
        data["holds"] = format_name(node.holds.name)
    if node.order is not None:
        data["order"] = node.order if isinstance(node.order, str) else _keys(node.order, spell)
    if isinstance(node, Place):
        return data if node.table is None else data | _table(node.table, hasattr(node, "over"), arrays)
    for key, expr in (("preempt", node.preempt), ("match", node.match)):
        if expr is not None:
            spelled = "true" if key == "preempt" and constant(expr) == 1 else spell(expr)
            data[key] = spelled if isinstance(spelled, Expr) else str(spelled)
    return data


def _keys(keys: tuple[Expr, ...], spell: Callable[[Any], Any]) -> Any:
    spelled = [f"`{key}`" if isinstance(key, Name) and key.name in ORDERS else spell(key) for key in keys]
    if any(isinstance(key, Expr) for key in spelled):
        return keys
    return "; ".join(map(str, spelled))


def _table(table: TokenTable, is_family: bool, arrays: Arrays) -> dict[str, str]:
    import numpy as np

    data = {}
    if table.columns:
        columns = ((format_name(key), np.array(column)) for key, column in table.columns.items())
        data["table"] = "\n".join(f"{key} = {arrays.spell(column)}" for key, column in columns)
    if is_family:
        data["rows"] = arrays.spell(np.array(table.members))
    elif not table.columns:
        data["rows"] = str(table.length)
    return data


def read_order(given: Any) -> Any:
    """Return a word, or the expressions between semicolons."""
    if not isinstance(given, str):
        return tuple(map(values.expression, given if isinstance(given, tuple | list) else [given]))
    return given if given.isidentifier() else tuple(map(values.expression, text.entries(given)))


def take_table(data: dict[str, Any], shape: tuple[int, ...], arrays: Arrays) -> TokenTable:
    """Remove `table`, `rows` and `tokens` from the attributes of a place, or of a family of some shape."""
    columns = {name: _column(value, arrays) for name, value in _named(data.pop("table", "")).items()}
    lengths, rows = set(map(len, columns.values())), data.pop("rows", None)
    members: tuple[float, ...] = ()
    if shape:
        if rows is None:
            raise FormatError("that of a family needs rows, the position of the member that each row is for")
        members, size = _column(rows, arrays), math.prod(shape)
        if not all(member.is_integer() and 0 <= member < size for member in members):
            raise FormatError(f"rows must be positions from 0 to {size - 1:,}, not {short(rows)}")
        lengths.add(len(members))
    elif rows is not None:
        lengths.add(values.tokens(rows, "rows"))
    if len(lengths) != 1:
        raise FormatError("its columns and rows are of different lengths" if lengths else "it has no column")
    length, stated = lengths.pop(), data.pop("tokens", 0)
    if is_array(stated) or constant(values.expression(stated)) not in (0, length):
        raise FormatError(f"it has {length:,} rows, but the place has {short(stated)} tokens; edit the table")
    return TokenTable(columns, length, tuple(map(int, members)))


def _column(given: Any, arrays: Arrays) -> tuple[float, ...]:
    if not is_array(given):
        raise FormatError(f"expected a list of numbers such as [1, 0.5], not {short(given)}")
    column = arrays.read(given, None)
    if len(column) > MAX_TOKENS:
        raise FormatError(f"it has {len(column):,} rows, and the limit is {MAX_TOKENS:,}")
    if not isinstance(column, list):
        return tuple(column.astype(float).tolist())
    if any(isinstance(value, list) for value in column):
        raise FormatError(f"expected a list of numbers, not the nested {short(given)}")
    return tuple(column)
