"""The four kinds of edge, derived from what an event's expressions read and write."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from petrigsmp.net.effects import outcomes, shifts
from petrigsmp.net.expr import ONE, Expr
from petrigsmp.net.families.subscripts import Reference, family_of
from petrigsmp.net.nodes import Event, Place

if TYPE_CHECKING:
    from petrigsmp.net.contents import Contents

KINDS = ("enabling", "rate", "modify", "catalyst")


class Edge(NamedTuple):
    """An edge, by the names of its ends. A "modify" edge runs to the place, the others from it."""

    place: str
    event: str
    kind: str


class Users:
    """Which events of a growing net need or read each place. It looks at an event once, when first asked."""

    def __init__(self) -> None:
        self.by_name: dict[str, list[Event]] = {}
        self.seen = 0

    def of(self, place: str, events: dict[str, Event]) -> list[Event]:
        new = list(islice(reversed(events.values()), len(events) - self.seen))
        for event in reversed(new):
            needed = map(family_of, (*event.inputs, *event.tests, *event.inhibitors))
            for name in {*needed, *_names(event.expressions())}:
                self.by_name.setdefault(name, []).append(event)
        self.seen = len(events)
        return self.by_name.get(place, [])


def places_by_kind(event: Event, places: Mapping[str, Place]) -> dict[str, list[str]]:
    """Return the places at the other end of an event's edges, for each kind."""
    modified = dict.fromkeys(map(family_of, modified_places(event)))
    effect = [*event.outputs.values(), *event.assign.values(), *event.sets.values(), *_routes(event.outputs)]
    for case in event.cases:
        effect += [
            case.weight,
            *case.outputs.values(),
            *case.assign.values(),
            *case.sets.values(),
            *_routes(case.outputs),
        ]
    return {
        "enabling": _places(_enabling_names(event, places), places),
        "rate": _places(_rate_names(event), places),
        "modify": list(modified),
        "catalyst": [name for name in _places(_names(effect), places) if name not in modified],
    }


def waking_places(event: Event, places: Mapping[str, Place]) -> list[str]:
    """Return the places whose change makes the engine visit the event: its enabling and rate places."""
    return _places(_enabling_names(event, places) + _rate_names(event), places)


def wakers(net: Contents) -> tuple[dict[str, list[str]], list[str]]:
    """Return the events that each place wakes, and those that every firing does."""
    woken: dict[str, list[str]] = {}
    places = net.places
    for name, event in net.events.items():
        for place in waking_places(event, places):
            woken.setdefault(place, []).append(name)
    return woken, [name for name, event in net.events.items() if event.memory == "resample"]


def modified_places(event: Event) -> Mapping[str, object]:
    """Return the places that a firing can change, as the keys of a mapping."""
    gains = shifts(event)
    if event.sets or any(case.sets for case in event.cases):  # a token that is given back may have changed
        given = {*event.outputs, *(name for case in event.cases for name in case.outputs)}
        returned = dict.fromkeys(name for name in event.inputs if name in given)
        return {name: None for changes in outcomes(event) for name in changes} | returned
    return {name: None for changes in outcomes(event) for name in changes} if gains is None else gains


def capacity_reads(event: Event, places: Mapping[str, Place]) -> dict[str, list[Expr]]:
    """Return each place whose capacity a firing could pass, with the expressions that decide if it does."""
    if not event.assign and not event.cases:
        for name in event.outputs:
            if places[name].capacity is not None:
                break
        else:
            return {}
    reads: dict[str, list[Expr]] = {}
    for changes in outcomes(event):
        for name, change in changes.items():
            if change.could_pass(places[name]):
                reads.setdefault(name, []).extend(change.expressions)
    return reads


def _enabling_names(event: Event, places: Mapping[str, Place]) -> list[str]:
    names: list[str] = []
    for arcs in (event.inputs, event.tests, event.inhibitors):
        if arcs:
            for name, count in arcs.items():
                names += (name, *count.names)
    if type(event) is not Event:
        names += _names(_routes([*event.inputs, *event.tests]))
    names += event.servers.names
    if event.preempt is not None:
        names += event.preempt.names
    if event.guard is not None:
        names += event.guard.names
    for name, reads in capacity_reads(event, places).items():
        names += (name, *_names(reads))
    return names if type(event) is Event else list(map(family_of, names))


def _routes(arcs: Iterable[str]) -> list[Expr]:
    """Return what decides to which members some arcs go."""
    ends = [name for name in arcs if type(name) is Reference]
    return [
        *(x for end in ends for x in end.member.subscripts),
        *(getattr(end.expr, "where", ONE) for end in ends),
    ]


def _rate_names(event: Event) -> list[str]:
    first = () if event.first is None else event.first.names
    return [*event.delay.names, *first, *event.speed.names, *event.weight.names]


def _names(expressions: Iterable[Expr]) -> list[str]:
    return [name for expr in expressions for name in expr.names]


def _places(names: list[str], places: Mapping[str, Place]) -> list[str]:
    return [name for name in dict.fromkeys(names) if name in places]
