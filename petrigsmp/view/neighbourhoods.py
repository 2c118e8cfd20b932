"""What lies around one node of a net, or around one member of a family."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from petrigsmp.common.errors import AnalysisError, NetError, unknown
from petrigsmp.net.arguments import is_count
from petrigsmp.net.delays import literal, name_of
from petrigsmp.net.edges import places_by_kind
from petrigsmp.net.families.subscripts import Family, family_of
from petrigsmp.net.net import Net, unfolded
from petrigsmp.view.families import in_order, node_of, position_of

MOST_NODES = 1000
SMALLER = "draw a smaller neighbourhood, with a lower radius or around another node"


class Neighbourhood(NamedTuple):
    """The nodes of `net` to show, and how many neighbours of each are left out."""

    net: Net
    shown: Collection[str]
    hidden: dict[str, int]


def neighbourhood(net: Net, centre: Any, radius: int) -> Neighbourhood:
    """Return the nodes within `radius` edges of one. Around a member they are members, in a net of theirs."""
    if centre is None:
        return Neighbourhood(net, net.places.keys() | net.events.keys(), {})
    name = name_of(centre, "a place or event")
    node = node_of(net, name)
    if node not in net.places and node not in net.events:
        raise unknown("place or event", name, [*net.places, *net.events])
    if not is_count(steps := literal(radius, "radius")):
        raise NetError(f"radius must be a whole number, 0 or more, not {radius!r}")
    if node == name:
        return Neighbourhood(net, *_within(node, steps, net._derive(_neighbours).__getitem__, np.inf))
    member = net._members_of(node)[position_of(net, name)]
    shown, hidden = _within(member, steps, partial(_member_neighbours, net), MOST_NODES)
    return Neighbourhood(_net_of(net, shown), shown, hidden)


def too_many_nodes(count: int, advice: str) -> AnalysisError:
    return AnalysisError(f"{count:,} nodes are too many to lay out (the limit is {MOST_NODES:,}): {advice}")


def _within(
    name: str, steps: float, neighbours: Callable[[str], set[str]], most: float
) -> tuple[set[str], dict[str, int]]:
    shown, rim = {name}, {name}
    while rim and steps:
        rim = {other for node in rim for other in neighbours(node)} - shown
        shown |= rim
        steps -= 1
        if len(shown) > most:
            raise too_many_nodes(len(shown), SMALLER)
    return shown, {node: len(neighbours(node) - shown) for node in rim}


def _neighbours(net: Net) -> dict[str, set[str]]:
    neighbours: dict[str, set[str]] = {name: set() for name in (*net.places, *net.events)}
    pairs = [(place, event) for place, event, _ in net.edges()]
    pairs += [(family_of(member), name) for name, event in net.events.items() for member in event.members]
    for one, other in pairs:
        neighbours[one].add(other)
        neighbours[other].add(one)
    return neighbours


def _member_neighbours(net: Net, name: str) -> set[str]:
    plain, found = unfolded(net), set(_events_that_name(net, name))
    if name in plain.events:
        event = plain.events[name]
        found.update(event.members, *places_by_kind(event, plain.places).values())
    return found


def _events_that_name(net: Net, name: str) -> Iterator[str]:
    """Yield the events that name a place, or the joints that name an event, from their families' arrays."""
    node, position = node_of(net, name), position_of(net, name)
    for other in net._derive(_neighbours)[node] & net.events.keys():
        if not isinstance(net.events[other], Family):
            yield other
            continue
        members = net._members_of(other)
        for template in members.templates:
            for family, values in template.slots.values():
                if getattr(getattr(family, "family", family), "name", None) == node:
                    hits = (
                        (values == position).reshape(min(len(values), len(template.members)), -1).any(axis=1)
                    )
                    yield from members.names(template.members[np.broadcast_to(hits, template.members.shape)])


def _net_of(net: Net, shown: Collection[str]) -> Net:
    """Return a plain net of some members, and of the other places that those events name."""
    plain, small = unfolded(net), Net(net.name)
    names = in_order(net, shown)
    small._events.update({name: plain.events[name] for name in names if name in plain.events})
    for event in small._events.values():
        names += [name for ends in places_by_kind(event, plain.places).values() for name in ends]
    small._places.update({name: plain.places[name] for name in names if name in plain.places})
    small._flows.update({name: plain.flows[name] for name in small._places if name in plain.flows})
    small._schedules.update({x: plain.schedules[x] for x in small._places if x in plain.schedules})
    return small
