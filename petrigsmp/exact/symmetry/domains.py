"""The sets of members that a symmetry may permute, and what a permutation of them does to the places."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from petrigsmp.exact.symmetry.formulas import ClockPlaces, Permutation
from petrigsmp.net.families.indices import Index
from petrigsmp.net.families.numbering import Numbering
from petrigsmp.net.families.unfolding import Unfolded

_LARGEST_FAMILY = 1 << 24  # the search has a table with an entry for each combination of subscripts
_FEW = 4  # indices, of which every subset is tried


class Site(NamedTuple):
    """Where a place stands in its family."""

    family: Hashable
    positions: tuple[int, ...]


class Scope(NamedTuple):
    """Indices that are permuted as one, and apart in each member of those that they lie `within`.

    The two ends of a link are permuted as one. The disks of each rack are permuted apart.
    """

    indices: frozenset[str]
    within: frozenset[str]


class Sites:
    """The sites of the places that are members of families, or that hold the clocks of members."""

    def __init__(
        self, net: Unfolded, places: Mapping[str, int], clock_places: Mapping[str, ClockPlaces]
    ) -> None:
        self.of: dict[int, Site] = {}
        self.indices: dict[Hashable, tuple[Index, ...]] = {}  # by family
        for name in net.places:
            self._add(places[name], net.place_numbers, name, None)
        for event, (names, _) in clock_places.items():
            for k, name in enumerate(names):
                self._add(places[name], net.event_numbers, event, k)
        self.at = {site: place for place, site in self.of.items()}

    def _add(self, place: int, numbering: Numbering, name: str, role: int | None) -> None:
        family = (numbering.locate(name) or (name,))[0]
        indices = getattr(numbering.nodes.get(family), "indices", ())
        if indices and math.prod(index.length for index in indices) <= _LARGEST_FAMILY:
            labels = name[len(family) + 1 : -1].split(",")
            self.indices[family, role] = indices
            self.of[place] = Site((family, role), tuple(map(Index.position, indices, labels)))  # type: ignore[arg-type]

    def scopes(self) -> Iterator[Scope]:
        """Yield the ways in which indices might be permuted, the simplest first."""
        families = [{index.name for index in indices} for indices in self.indices.values()]
        alike = defaultdict[Hashable, dict[str, None]](dict)
        for index in (index for indices in self.indices.values() for index in indices if index.length > 1):
            alike[index.all_labels][index.name] = None
        for names in (names for group in alike.values() for names in _subsets(list(group)) if names):
            around = set.intersection(*[family for family in families if family & names]) - names
            yield from (Scope(names, within) for within in _subsets(sorted(around)))

    def domains(self, scope: Scope) -> list[Domain]:
        """Return a domain for each member of the indices that a scope lies within."""
        domains: dict[Hashable, Domain] = {}
        for place, (family, positions) in self.of.items():
            names = [index.name for index in self.indices[family]]
            if axes := [k for k, name in enumerate(names) if name in scope.indices]:
                outer = frozenset(
                    pair for pair in zip(names, positions, strict=True) if pair[0] in scope.within
                )
                if outer not in domains:
                    domains[outer] = Domain(self, scope)
                domains[outer].add(place, axes)
        return list(domains.values())


def _subsets(names: list[str]) -> Iterator[frozenset[str]]:
    sizes = range(len(names) + 1) if len(names) <= _FEW else (0, 1, 2, len(names))
    return (frozenset(some) for size in sizes for some in combinations(names, size))


class Domain:
    """The members of an index, known by their positions, each with the `places` that it is a subscript of."""

    def __init__(self, sites: Sites, scope: Scope) -> None:
        self.sites, self.scope = sites, scope
        self.places = defaultdict[int, list[tuple[int, int]]](list)  # with which subscript it is
        self._axes: dict[int, list[int]] = {}

    def add(self, place: int, axes: list[int]) -> None:
        self._axes[place] = axes
        for axis in axes:
            self.places[self.sites.of[place].positions[axis]].append((place, axis))

    def permutation(self, moves: Mapping[int, int]) -> Permutation | None:
        """Return what a permutation of members does, or None if it takes a place out of its relation."""
        images = {}
        for place, _ in (pair for member in moves for pair in self.places[member]):
            family, old = self.sites.of[place]
            new = list(old)
            for axis in self._axes[place]:
                new[axis] = moves.get(old[axis], old[axis])
            if (image := self.sites.at.get(Site(family, tuple(new)))) is None:
                return None
            images[place] = image
        return images

    def generators(self, members: Sequence[int]) -> Iterator[Permutation | None]:
        """Yield an exchange and a rotation, which together give every permutation of some members."""
        if len(members) > 1:
            yield self.permutation({members[0]: members[1], members[1]: members[0]})
        if len(members) > 2:
            yield self.permutation(dict(zip(members, [*members[1:], members[0]], strict=True)))
