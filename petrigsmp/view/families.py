"""What the diagrams need to know of a folded net, without making its members."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from petrigsmp.common.errors import NetError, brief
from petrigsmp.net.checks import Checker, is_count
from petrigsmp.net.delays import literal, name_of
from petrigsmp.net.expr import Const, Expr, constant
from petrigsmp.net.families.indices import Axis, Relation
from petrigsmp.net.families.members import numbers_of
from petrigsmp.net.families.resolution import has_members, split_name
from petrigsmp.net.families.subscripts import Array, is_static
from petrigsmp.net.net import Net, unfolded
from petrigsmp.net.nodes import Place

_MOST_LABELS = 6


def node_of(net: Net, name: str) -> str:
    """Return the node that stands for a name in a diagram: a member's family, or else the name itself."""
    for table in (net._places, net._events):
        found = None if name in table else split_name(name, table)
        if found and net._members_of(found[0].name).find(found[1]) is not None:
            return found[0].name
    return str(name)


def extent(axis: Axis) -> str:
    """Say what an index or a relation ranges over."""
    if isinstance(axis, Relation):
        return f"{axis.name}: {axis.length:,} of ({', '.join(index.name for index in axis.indices)})"
    labels = axis.all_labels
    if axis.labels is None and axis.length > 2:
        values = f"{labels[0]} to {labels[-1]}"
    elif axis.length > _MOST_LABELS:
        values = f"{labels[0]}, {labels[1]}, …, {labels[-1]} ({axis.length:,})"
    else:
        values = ", ".join(map(str, labels))
    return f"{axis.name}: {brief(values)}{', cyclic' * axis.cyclic}"


def initial_total(net: Net, place: Place) -> Expr | None:
    """Return what a place, or all of a family, holds at the start. None if that has no short formula."""
    tokens = place.tokens
    if not has_members(place):
        return tokens
    if isinstance(tokens, Array):
        return Const(float(tokens.values.sum()))
    members = net._members_of(place.name)
    if (each := constant(tokens)) is not None:
        return Const(each * len(members))
    return Const(float(_initial_numbers(net, place).sum())) if is_static(tokens) else None


def _initial_numbers(net: Net, place: Place) -> np.ndarray:
    members = net._members_of(place.name)
    numbers = np.zeros(len(members))
    for template in members.templates:
        numbers[template.members] = numbers_of(template, template.node.tokens)
    return numbers


def marking_totals(net: Net, given: Any) -> dict[str, float]:
    """Return what each node holds in a run, a simulation or a mapping. Other members keep their tokens."""
    given = {} if given is None else getattr(given, "marking", given)
    if not isinstance(given, Mapping):
        raise NetError(f"marking takes a run, a simulation or {{place: tokens}}, not {given!r}")
    totals: dict[str, float] = {}
    of_members: dict[str, dict[int, float]] = {}
    for key, value in getattr(given, "by_family", given.items)():
        name = name_of(key, "a place")
        place = Checker(net, strict=False).place(node_of(net, name))
        if not has_members(place):
            totals[place.name] = _tokens(place, name, value)
        elif name == place.name:
            totals[place.name] = _family_total(place, value)
        else:
            member = unfolded(net)._places.numbering.locate(name)[1]  # type: ignore[attr-defined]
            of_members.setdefault(place.name, {})[member] = _tokens(place, name, value)
    for name, values in of_members.items():
        if name in totals:
            raise NetError(f"the marking gives both the family {name!r} and members of it")
        totals[name] = sum(values.values()) + _total_of_others(net, net.places[name], list(values))
    return totals


def _tokens(place: Place, name: str, value: Any) -> float:
    tokens = literal(value, f"the marking of {name!r}")
    if not place.real and not is_count(tokens):
        raise NetError(f"the marking of {name!r} must be a whole number, 0 or more, not {value!r}")
    return tokens


def _family_total(place: Any, value: Any) -> float:
    try:
        values = np.asarray(value, float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.shape not in ((), place.shape):
        raise NetError(
            f"the marking of {place.name!r} must be one number for each member or an array of shape "
            f"{place.shape}, not {brief(repr(value))}"
        )
    for extreme in (values.min(), values.max(), values.flat[(values != np.floor(values)).argmax()]):
        _tokens(place, place.name, float(extreme))
    return float(np.broadcast_to(values, place.shape).sum())


def _total_of_others(net: Net, place: Place, members: list[int]) -> float:
    if len(members) == len(net._members_of(place.name)):
        return 0
    if initial_total(net, place) is None:
        raise NetError(f"the marking must give all members of {place.name!r}, which start at {place.tokens}")
    numbers = _initial_numbers(net, place)
    numbers[members] = 0
    return float(numbers.sum())
