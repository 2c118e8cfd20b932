"""The arguments of `Net.place` that concern tokens with identity."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from petrigsmp.common.errors import NetError, brief, suggestion
from petrigsmp.net.checks import Checker
from petrigsmp.net.expr import Expr, Operand, as_number
from petrigsmp.net.families.indices import Axes, indices_of, shape_of
from petrigsmp.net.tokens.types import MAX_TOKENS, ORDERS, PLAIN, OverTokens, Token, TokenTable, attributes_in

Order = str | tuple[Expr, ...]


def held_tokens(
    check: Checker, tokens: Any, real: bool, holds: Any, order: Any, over: Axes
) -> dict[str, Any]:
    """Return the `tokens` of a place that keeps them apart as their number, with its other fields."""
    if real:
        raise NetError("a real place holds an amount, so it takes neither holds= nor order=")
    kind = _kind(check, holds)
    fields = {
        "tokens": tokens,
        "holds": kind,
        "order": check_order(check, "fifo" if order is None else order, kind),
    }
    if (table := _table(tokens, kind, over)) is None:
        _check_size(tokens if isinstance(tokens, Real) else 0)
        return fields
    if not over:
        return fields | {"tokens": table.length, "table": table}
    import numpy as np

    counts = np.bincount(np.array(table.members, int), minlength=math.prod(shape_of(over)))
    return fields | {"tokens": counts.reshape(shape_of(over)), "table": table}


def _check_size(count: Any) -> None:
    if count > MAX_TOKENS:
        raise NetError(f"it has {count:,} tokens with identity, and the limit is {MAX_TOKENS:,}")


def _kind(check: Checker, holds: Any) -> Token:
    name = PLAIN.name if holds is None else holds.name if isinstance(holds, Token) else holds
    if not isinstance(name, str):
        raise NetError(f"holds takes a type of tokens, as net.token makes, not {brief(repr(holds))}")
    if name not in check.tokens and name != PLAIN.name:
        raise check.missing(name, "token", check.tokens)
    kind = check.tokens.get(name, PLAIN)
    if isinstance(holds, Token) and holds != kind:
        raise NetError(f"{holds!r} is not this net's {kind!r}")
    return kind


def check_order(check: Checker, order: Any, kind: Token) -> Order:
    """Return one of the words for an order, or the expressions that give it."""
    if isinstance(order, str) and order in ORDERS:
        return order
    if isinstance(order, str) and order.isidentifier() and not check.knows(order):
        words = ", ".join(map(repr, ORDERS))
        raise NetError(f"order must be {words} or expressions, not {order!r}{suggestion(order, ORDERS)}")
    listed = list(order) if isinstance(order, list | tuple) else [order]
    if not listed:
        raise NetError("order needs at least one expression")
    keys = tuple(check.expr(key, "order", ("time", "flow", "token")) for key in listed)
    if any(isinstance(node, OverTokens) for key in keys for node in key.walk()):
        raise NetError("an order cannot read a sum over tokens; assign that to an attribute first")
    for attribute in attributes_in(*keys):
        if attribute.kind != kind.name:
            raise NetError(f"the order of tokens of the type {kind.name!r} cannot read {attribute.name}")
    return keys


def _table(given: Any, kind: Token, over: Axes) -> TokenTable | None:
    """Return a DataFrame, a mapping of columns or a list of rows as a table, and anything else as None."""
    if isinstance(given, TokenTable):
        columns, length, members = dict[Any, Any](given.columns), given.length, given.members
    elif (found := _columns(given)) is None:
        return None
    else:
        columns, length = found
        members = _members(columns, over) if over else ()
    _check_size(length)
    values, known = {}, ["born", *kind.defaults]
    for key, column in columns.items():
        field = getattr(key, "field", key)
        if field not in known:
            raise NetError(
                f"tokens: the column {field!r} is no attribute of {kind.name!r}{suggestion(field, known)}"
            )
        try:
            default = kind.defaults.get(field, 0.0)
            values[field] = tuple(default if value is None else as_number(value) for value in column)
        except NetError as error:
            raise NetError(f"tokens: the column {field!r}: {error}") from None
    return TokenTable(values, length, members)


def _columns(given: Any) -> tuple[dict[Any, list[Any]], int] | None:
    if hasattr(given, "columns"):
        return {key: given[key].tolist() for key in given.columns}, len(given)
    if getattr(getattr(given, "dtype", None), "names", None):
        return {key: given[key].tolist() for key in given.dtype.names}, len(given)
    if isinstance(given, Mapping) and given and all(map(_is_column, given.values())):
        columns = {getattr(key, "field", key): list(column) for key, column in given.items()}
        if len(lengths := set(map(len, columns.values()))) > 1:
            raise NetError("tokens: the columns of the table are of different lengths")
        return columns, lengths.pop()
    if isinstance(given, list | tuple) and all(isinstance(row, Mapping) for row in given):
        rows = [{getattr(key, "field", key): value for key, value in row.items()} for row in given]
        return {key: [row.get(key) for row in rows] for key in {key: 0 for row in rows for key in row}}, len(
            rows
        )
    return None


def _is_column(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Operand)


def _members(columns: dict[Any, list[Any]], over: Axes) -> tuple[int, ...]:
    """Take a family's indices out of a table, and return the member that each row is for."""
    from petrigsmp.net.families.arrays import member_numbers

    names = [index.name for index in indices_of(over)]
    if missing := [name for name in names if name not in columns]:
        raise NetError(f"tokens: the table of a family needs a column for the index {missing[0]!r}")
    return tuple(member_numbers(list(zip(*map(columns.pop, names), strict=True)), over).tolist())
