"""Turning what each member of an event gives into what each member of a place gets."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from typing import Any

from petrigsmp.net.expr import ONE, ZERO, Expr, Op, constant
from petrigsmp.net.families.indices import Axes, Index, Relation, indices_of
from petrigsmp.net.families.subscripts import Member, Over, Reference, Slice, position_in
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event


def gathered(net: Net, event: Event, amount: Expr, where: Expr, end: str, of_members: bool = False) -> Expr:
    """Return the sum of an amount over the members of an event whose arc `end` leads to a given place.

    The result reads the indices of that place's family. With `of_members`, `end` names members of the event
    itself, in the indices of a measure. The net gets the second variables that the sum needs.
    """
    axes: Axes = getattr(event, "over", ())
    pairs: list[tuple[Expr, Expr, Index]] = []  # what the event has, what that must be, and of which index
    if isinstance(end, Reference):
        given = end.member.subscripts
        if of_members:
            pairs = list(zip(indices_of(axes), given, indices_of(axes), strict=True))
        else:
            indices = net.places[end.family].indices  # type: ignore[attr-defined]
            pairs = list(zip(given, indices, indices, strict=True))
        if isinstance(end.expr, Over):
            axes, where = (*axes, *end.expr.axes), _all([where, end.expr.where])
    outer = {x.name for _, wanted, _ in pairs for x in wanted.walk() if isinstance(x, Index)}
    names, equations = dict[str, Any](), []
    for has, wanted, index in pairs:
        is_alike = isinstance(has, Index) and isinstance(wanted, Index) and _same_values(has, wanted)
        if is_alike and has.name not in names:  # type: ignore[attr-defined]
            names[has.name] = wanted  # type: ignore[attr-defined]
        elif not isinstance(has, Slice) and not isinstance(wanted, Slice):
            equations.append((has, wanted, index))
    whole = Over("sum", amount, where, axes)
    for index in indices_of([x for x in whole.walk() if isinstance(x, Index | Relation)]):
        if index.name in outer and index.name not in names:
            names[index.name] = _second_variable(net, index)
    tests = [_equal(_renamed(has, names), wanted, index) for has, wanted, index in equations]
    moved: Any = _renamed(whole, names)
    where = _all([*tests, moved.where])
    if free := [axis for axis in moved.axes if isinstance(axis, Relation) or axis.name not in outer]:
        return Over("sum", moved.body, where, free)
    return moved.body if constant(where) == 1 else Op("where", [where, moved.body, ZERO])


def _same_values(one: Any, other: Any) -> bool:
    return all(getattr(one, field) == getattr(other, field) for field in ("first", "length", "labels"))


def _all(conditions: list[Expr]) -> Expr:
    return reduce(lambda a, b: Op("and", [a, b]), [x for x in conditions if constant(x) != 1] or [ONE])


def _equal(one: Expr, other: Expr, index: Index) -> Expr:
    if index.cyclic:
        one, other = (x % index.length if index.has_words else position_in(index, x) for x in (one, other))
    return Op("==", [one, other])


def _second_variable(net: Net, index: Index) -> Index:
    """Return an index like this one that nothing reads yet."""
    name = f"{index.name}_2"
    while name in net.indices or name in net.parts or net._has_node(name):
        name = f"{index.name}_{int(name.rpartition('_')[2]) + 1}"
    return net.index(name, index)


def _renamed(expr: Expr, names: Mapping[str, Index]) -> Expr:
    """Return an expression in other indices. A sum over a relation that is hit becomes one with a test."""
    if isinstance(expr, Index):
        return names.get(expr.name, expr)
    if not isinstance(expr, Over):
        return expr.with_args([_renamed(arg, names) for arg in expr.args]) if expr.args else expr
    axes, tests = dict[str, Any](), list[Expr]()
    for axis in expr.axes:
        indices = [names.get(index.name, index) for index in axis.indices]
        if all(new is old for new, old in zip(indices, axis.indices, strict=True)):
            axes[axis.name] = axis
        else:
            axes |= {index.name: index for index in indices}
            tests += [Member(axis, indices)] * isinstance(axis, Relation)
    where = _all([*tests, _renamed(expr.where, names)])
    return Over(expr.kind, _renamed(expr.body, names), where, axes.values())
