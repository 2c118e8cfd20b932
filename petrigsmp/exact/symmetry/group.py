"""The symmetry of a net: the permutations of members that map the net onto itself.

Nothing is concluded from how a net was written. Each permutation is tried on the places and events of the
unfolded net, with the values that its parameters have.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from petrigsmp.common.garbage_collection import collector_paused
from petrigsmp.exact.symmetry.classes import Invariance, MemberClass
from petrigsmp.exact.symmetry.domains import Scope, Sites
from petrigsmp.exact.symmetry.formulas import ClockPlaces, Formulas, Permutation
from petrigsmp.net.expr import ZERO, Expr, Op, constant
from petrigsmp.net.families.unfolding import Unfolded
from petrigsmp.net.frozen import EMPTY
from petrigsmp.net.net import Net


class Subscript(NamedTuple):
    """A subscript of a place that the symmetry permutes: its class by number, its value, and which it is."""

    member_class: int
    member: int
    axis: int


class Symmetry:
    """All permutations within each of some `classes`, of which the outer ones come first. False if none."""

    def __init__(self, formulas: Formulas, classes: Iterable[MemberClass]) -> None:
        self.formulas, self.classes = formulas, list(classes)

    def __bool__(self) -> bool:
        return bool(self.classes)

    def __reduce__(self) -> tuple[Any, ...]:
        # Functions are known by their addresses, and a search is right without a symmetry.
        return symmetry_of, (Net(), Net(), {})

    def fixing(self, expressions: Iterable[Expr]) -> Symmetry:
        """Return the part of the symmetry under which each of some expressions keeps its value."""
        if not self:
            return self
        formulas = self.formulas
        distinct = {formulas.expr(expr) for expr in {id(expr): expr for expr in expressions}.values()}
        test = Invariance(formulas, [formulas.formula(("fixed", each), [each]) for each in distinct])
        classes = [part for whole in self.classes for part in test.classes(*whole)]
        return self if classes == self.classes else Symmetry(formulas, classes)

    def without(self, numbers: Iterable[int]) -> Symmetry:
        """Return the symmetry that leaves the members of some classes where they are."""
        dropped = set(numbers)
        return Symmetry(self.formulas, (each for k, each in enumerate(self.classes) if k not in dropped))

    def others_have_moved(self, few: int) -> Expr:
        """Return the condition that a member past the first few of its class has left its initial tokens."""
        places, names = self.formulas.net.places, self.formulas.place_names
        others = {
            names[place]
            for domain, members in self.classes
            for member in members[few:]
            for place, _ in domain.places[member]
        }
        fixed = (x for name, x in places.items() if name in others and constant(x.tokens) is not None)
        return Op("or", [ZERO, *(place != place.tokens for place in fixed)])

    @cached_property
    def generators(self) -> list[Permutation]:
        return [each for domain, members in self.classes for each in domain.generators(members) if each]

    @cached_property
    def subscripts(self) -> dict[int, list[Subscript]]:
        """The subscripts that are permuted, for each place that has any."""
        found = defaultdict[int, list[Subscript]](list)
        for k, (domain, members) in enumerate(self.classes):
            for member in members:
                for place, axis in domain.places[member]:
                    found[place].append(Subscript(k, member, axis))
        return dict(found)

    @cached_property
    def place_orbits(self) -> dict[str, int]:
        """A number for each place, which it shares with those that it can be mapped to."""
        return _orbits(self.formulas.places, [pair for each in self.generators for pair in each.items()])

    @cached_property
    def event_orbits(self) -> dict[str, int]:
        """The same for events."""
        events = self.formulas.events
        test, pairs = Invariance(self.formulas, list(events.values())), list[tuple[int, int]]()
        for permutation in self.generators:
            moved = test.affected(permutation)
            pairs += zip(moved, self.formulas.images(moved, permutation), strict=True)
        return _orbits(events, pairs)


NO_SYMMETRY = Symmetry(Formulas(Net(), {}, {}), ())


def _orbits(nodes: Mapping[str, int], pairs: list[tuple[int, int]]) -> dict[str, int]:
    size, ends = max(nodes.values(), default=0) + 1, np.array(pairs, int).reshape(-1, 2).T
    links = sparse.csr_array((np.ones(len(pairs)), tuple(ends)), (size, size))
    labels = csgraph.connected_components(links, directed=False)[1]
    return dict(zip(nodes, labels[list(nodes.values())].tolist(), strict=True))


def orbit_numbers(orbits: Mapping[str, int], names: Iterable[str]) -> np.ndarray:
    """Number the orbits of some places or events from 0. One that has none is alone in its own."""
    numbers: dict[int | str, int] = {}
    return np.array([numbers.setdefault(orbits.get(name, name), len(numbers)) for name in names], int)


@collector_paused()
def symmetry_of(
    net: Net, plain: Net, params: Mapping[str, float], clock_places: Mapping[str, ClockPlaces] = EMPTY
) -> Symmetry:
    """Find the symmetry of `plain`, which has the places of the unfolded `net` and anonymous tokens.

    `clock_places` has, by event, the places that hold its clocks in the net that will be searched.
    """
    if not isinstance(net, Unfolded) or plain.flows or plain.schedules:
        return NO_SYMMETRY
    formulas = Formulas(plain, params, clock_places)
    copies = Counter(formulas.events.values())
    if any(copies[formulas.events[name]] > 1 for event in plain.events.values() for name in event.members):
        return NO_SYMMETRY  # a joint tells events apart that are otherwise equal
    sites = Sites(net, formulas.places, clock_places)
    test = Invariance(formulas, [*formulas.declarations, *formulas.events.values()])
    found = {
        scope: [each for domain in sites.domains(scope) for each in test.classes(domain, domain.places)]
        for scope in sites.scopes()
    }
    classes = [each for scope in _best_scopes(found) for each in found[scope]]
    return Symmetry(formulas, classes) if classes else NO_SYMMETRY


def _best_scopes(found: Mapping[Scope, list[MemberClass]]) -> list[Scope]:
    """Choose a scope for each index, by the number of permutations, and return the outer ones first."""

    def worth(scope: Scope) -> float:
        return sum(math.lgamma(len(each.members) + 1) for each in found[scope]) / len(scope.indices)

    chosen: list[Scope] = []

    def around(scope: Scope) -> frozenset[str]:
        return scope.within.union(*[x.indices | around(x) for x in chosen if x.indices & scope.within])

    for scope in sorted(filter(found.get, found), key=worth, reverse=True):
        if scope.indices.isdisjoint(around(scope).union(*[other.indices for other in chosen])):
            chosen.append(scope)
    return sorted(chosen, key=lambda scope: len(around(scope)))
