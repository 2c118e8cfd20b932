"""A user's arrays, mappings and graphs, as the values of a family's members or the tuples of a relation."""

from __future__ import annotations

import math
from array import array
from collections.abc import Mapping, Sequence, Set
from contextlib import suppress
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np

from petrigsmp.common.errors import NetError, brief
from petrigsmp.net.expr import Expr, Op, Operand, as_expr
from petrigsmp.net.families.bindings import positions_of
from petrigsmp.net.families.indices import MAX_MEMBERS, Axes, Index, Relation, indices_of, shape_of, too_many
from petrigsmp.net.families.joins import MISSING, row_keys
from petrigsmp.net.families.subscripts import Array, position_in
from petrigsmp.net.syntax.printer import format_number


def is_collection(value: Any) -> bool:
    """Tell whether this gives each member a value of its own."""
    return np.iterable(value) and not isinstance(value, str | bytes | Operand)


def member_values(given: Any, over: Axes, missing: float | np.ndarray | None) -> Expr:
    """Return an array or a mapping by label as an expression. A mapping may leave out what is `missing`."""
    if hasattr(given, "stack") and hasattr(given, "columns"):  # a DataFrame
        given = {(row, column): value for column in given.columns for row, value in given[column].items()}
    if hasattr(given, "items"):
        values = _by_label(_flattened(list(given.items()), indices_of(over)), over, missing)
    elif isinstance(given, set | frozenset):
        raise NetError("a set has no order; give a list, or a mapping by label")
    else:
        values = _in_shape(given if isinstance(given, np.ndarray) else list(given), over)
    if values.dtype == object and not all(isinstance(value, Real | np.bool_) for value in values.flat):
        return _selected(values, over)
    numbers = values.astype(float) + 0.0
    if np.isnan(numbers).any():
        raise NetError("expected numbers, but one is nan")
    numbers.flags.writeable = False
    return Array(numbers)


def _flattened(items: list[tuple[Any, Any]], indices: Sequence[Index]) -> list[tuple[Any, Any]]:
    """Return the items of a mapping whose values may be rows, with a label of each index in each key."""
    if len(indices) < 2 or not any(is_collection(value) for _, value in items):
        return items
    flat = []
    for key, row in items:
        labels = key if isinstance(key, tuple) else (key,)
        if not is_collection(row) or len(labels) >= len(indices):
            flat.append((key, row))
            continue
        index, *rest = indices[len(labels) :]
        if not hasattr(row, "items"):
            if isinstance(row, Set) or len(row := list(row)) != index.length:
                raise NetError(f"its row for {key!r} must list {index.length} values, or map labels to them")
            row = dict(zip(index.all_labels, row, strict=True))
        inner = _flattened(list(row.items()), [index, *rest])
        flat += [((*labels, *(more if isinstance(more, tuple) else (more,))), value) for more, value in inner]
    return flat


def _in_shape(given: Any, over: Axes) -> np.ndarray:
    if getattr(given, "mask", np.False_).any():
        raise NetError("some of its values are masked; fill them in first")
    if isinstance(given, list) and any(issubclass(kind, Operand | str) for kind in set(map(type, given))):
        values = np.fromiter(given, object, len(given))
    else:
        try:
            values = np.asarray(given)
        except ValueError:
            raise NetError("its rows are of different lengths") from None
    if values.dtype.kind not in "biufO":
        advice = '; the number of a label is index["label"]' * (values.dtype.kind == "U")
        raise NetError(f"expected numbers, not {brief(repr(given))}{advice}")
    shape, whole = shape_of(over), shape_of(indices_of(over))
    if values.shape == whole != shape and len(over) == 1:  # a matrix, of which a relation picks its entries
        return values[tuple(over[0].rows.T)]  # type: ignore[union-attr]
    if values.shape != shape:
        names = ", ".join(axis.name for axis in over)
        raise NetError(f"it is over {names}, so it takes an array of shape {shape}, not {values.shape}")
    return values


def member_numbers(keys: list[Any], over: Axes) -> np.ndarray:
    """Return where some labels, or tuples of them, stand in a family."""
    columns, rows = _positions(keys, indices_of(over)), []
    for axis in over:
        some, columns = columns[: len(axis.indices)], columns[len(axis.indices) :]
        rows.append(axis.table.find(some) if isinstance(axis, Relation) else some[0])
        if (rows[-1] == MISSING).any():
            raise NetError(f"{keys[rows[-1].argmin()]!r} is not in the relation {axis.name!r}")
    return np.ravel_multi_index(tuple(rows), shape_of(over))


def _by_label(items: list[tuple[Any, Any]], over: Axes, missing: float | np.ndarray | None) -> np.ndarray:
    rows = np.unravel_index(member_numbers([key for key, _ in items], over), shape_of(over))
    values, given = np.full(shape_of(over), missing, object), np.zeros(shape_of(over), bool)
    values[tuple(rows)] = np.fromiter((value for _, value in items), object, len(items))
    given[tuple(rows)] = True
    if given.sum() < len(items):
        keys = row_keys(rows, shape_of(over))
        again = np.setdiff1d(np.arange(len(keys)), np.unique(keys, return_index=True)[1])[0]
        raise NetError(f"the label {brief(repr(items[again][0]))} comes twice")
    if missing is None and not given.all():
        raise NetError(
            f"the mapping gives a value to {given.sum():,} of its {given.size:,} members, not to all"
        )
    return values


def member_formula(given: Any, over: Axes) -> Expr:
    """Like `member_values`, for finite values where an `Array` cannot stand."""
    if any(isinstance(axis, Relation) for axis in over):
        raise NetError("over a relation, put the numbers in a parameter, and give its member here")
    if not isinstance(values := member_values(given, over, None), Array):
        return values
    check_amounts(values.values, "each", whole=False)
    return _selected(values.values, over)


def _selected(values: np.ndarray, over: Axes) -> Expr:
    """Return formulas, one for each member, as one that picks by the indices."""
    if not over:
        return as_expr(values[()] if isinstance(values, np.ndarray) else values)
    axis = over[0]
    if not isinstance(axis, Index):
        raise NetError("over a relation, give numbers, or one expression in the indices")
    return Op("select", [position_in(axis, axis), *[_selected(row, over[1:]) for row in values]])


def check_amounts(values: np.ndarray, role: str, whole: bool, infinite: bool = False) -> None:
    """Raise unless each value can be held by a place."""
    valid = (values >= 0) & (values < 2**53) & (values == np.floor(values)) if whole else np.isfinite(values)
    if len(bad := np.flatnonzero(~(valid | (infinite & (values == math.inf))))):
        kind = "a whole number from 0 to 2**53 - 1" if whole else "finite"
        raise NetError(f"{role} must be {kind}, not {format_number(values.flat[bad[0]])}")


def relation_rows(given: Any, indices: Sequence[Index]) -> np.ndarray:
    """Return the positions of the tuples of an array, an iterable or a networkx graph, each tuple once."""
    if hasattr(given, "adjacency"):
        if len(indices) != 2:
            raise NetError(f"a graph relates two indices, not {len(indices)}")
        neighbours = [others for _, others in given.adjacency() if others]
        linked = [node for node, others in given.adjacency() if others]
        sources = np.repeat(_column(linked, indices[0]), list(map(len, neighbours)))
        columns = [sources, _column(list(chain.from_iterable(neighbours)), indices[1])]
    elif hasattr(given, "itertuples"):
        columns = _positions(list(given.itertuples(index=False, name=None)), indices)
    elif is_collection(given) and (
        isinstance(given, Set) or not isinstance(given, Mapping)
    ):  # graph.edges is both
        columns = _positions(given if isinstance(given, np.ndarray) else list(given), indices)
    else:
        raise NetError(
            f"it takes an array or a list of tuples, or a networkx graph, not {brief(repr(given))}"
        )
    if len(columns[0]) > MAX_MEMBERS:
        raise too_many(len(columns[0]), "tuples")
    keys = row_keys(columns, shape_of(indices))
    firsts = np.unique(keys, return_index=True)[1]
    rows = np.stack(columns, axis=1)[firsts if isinstance(given, set | frozenset) else np.sort(firsts)]
    rows.flags.writeable = False
    return rows


def _positions(tuples: Any, indices: Sequence[Index]) -> list[np.ndarray]:
    width = len(indices)
    if isinstance(tuples, np.ndarray) and tuples.shape[1:] == (width,):
        return [_column(tuples[:, k], index) for k, index in enumerate(indices)]
    rows = [row if isinstance(row, tuple | list | np.ndarray) else (row,) for row in tuples]
    if bad := [row for row in rows if len(row) != width]:
        names = ", ".join(index.name for index in indices)
        raise NetError(f"expected a label for each of {names}, not {brief(repr(tuple(bad[0])))}")
    return [_column([row[k] for row in rows], index) for k, index in enumerate(indices)]


def _column(labels: Any, index: Index) -> np.ndarray:
    """Return the positions of labels, or of values."""
    if isinstance(labels, list):
        with suppress(TypeError, OverflowError):  # unless all are whole numbers
            labels = np.asarray(array("q", labels))
    if isinstance(labels, np.ndarray) and labels.dtype.kind in "iuf":
        positions = positions_of(index, labels.astype(float), wrap=False)
    else:
        is_number = [type(label) is int or isinstance(label, Real) for label in labels]
        numbers = [label if number else math.nan for label, number in zip(labels, is_number, strict=True)]
        positions = positions_of(index, np.array(numbers, float), wrap=False)
        for k in np.flatnonzero(np.logical_not(is_number)).tolist():
            found = index.position(labels[k]) if isinstance(labels[k], str) else None
            positions[k] = MISSING if found is None else found
    if len(bad := np.flatnonzero(positions == MISSING)):
        label = labels[bad[0]]
        raise NetError(
            f"there is no {brief(repr(getattr(label, 'item', lambda: label)()))}: {index.extent()}"
        )
    return positions
