"""What the diagrams need to know of a folded net, without making its members."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from petrigsmp.common.errors import NetError, brief
from petrigsmp.net.arguments import is_count
from petrigsmp.net.checks import Checker
from petrigsmp.net.delays import literal, name_of
from petrigsmp.net.expr import Const, Expr, constant
from petrigsmp.net.families.indices import Axis, Relation
from petrigsmp.net.families.members import numbers_of
from petrigsmp.net.families.resolution import has_members, split_name
from petrigsmp.net.families.subscripts import Array, is_static
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Place

_MOST_LABELS = 6


def node_of(net: Net, name: str) -> str:
    """Return the node that stands for a name in a diagram: a member's family, or else the name itself."""
    for table in (net._places, net._events):
        found = None if name in table else split_name(name, table)
        if found and net._members_of(found[0].name).find(found[1]) is not None:
            return found[0].name
    return str(name)


def position_of(net: Net, name: str) -> int:
    """Return which of its family's members a name is, or 0 if it is none."""
    family = node_of(net, name)
    return 0 if family == name else net._members_of(family).find(name[len(family) + 1 : -1])


def in_order(net: Net, names: Iterable[str]) -> list[str]:
    """Return the names of some nodes and members in the order that the net has them."""
    numbers = {name: number for number, name in enumerate([*net.places, *net.events])}
    return sorted(names, key=lambda name: (numbers[node_of(net, name)], position_of(net, name)))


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
            member = position_of(net, name)
            of_members.setdefault(place.name, {})[member] = _tokens(place, name, value)
    for name, values in of_members.items():
        if name in totals:
            raise NetError(f"the marking gives both the family {name!r} and members of it")
        totals[name] = sum(values.values()) + _total_of_others(net, net.places[name], list(values))
    return totals


def marking_of_members(net: Net, given: Any, members: Net) -> dict[str, float]:
    """Return what a marking of a folded net gives to the places of a net of some of its members."""
    marking_totals(net, given)  # for its checks
    given = {} if given is None else getattr(given, "marking", given)
    marking = {}
    for key, value in getattr(given, "by_family", given.items)():
        name = name_of(key, "a place")
        node = node_of(net, name)
        if name != node or not has_members(net.places[node]):
            marking[name if name == node else net._members_of(node)[position_of(net, name)]] = float(value)
            continue
        values = np.broadcast_to(np.asarray(value, float), net.places[node].shape)  # type: ignore[attr-defined]
        marking |= {
            x: float(values.flat[position_of(net, x)]) for x in members.places if node_of(net, x) == node
        }
    return marking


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
