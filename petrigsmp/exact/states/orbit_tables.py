"""A symmetry as the tables of the compiled search."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable
from itertools import accumulate, combinations

import numpy as np

from petrigsmp.engine.interface.kernel import NONE
from petrigsmp.exact.states.kernel import orbits
from petrigsmp.exact.states.kernel.orbits import Orbits
from petrigsmp.exact.symmetry.group import Symmetry, orbit_numbers
from petrigsmp.net.expr import constant
from petrigsmp.net.memoryless import is_memoryless
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event, ends_of

_MOST_OWN = 4  # an event with arcs to more places of a family belongs to none of their members


def _owners(symmetry: Symmetry, name: str) -> set[tuple[int, int]]:
    """Return the members that an event belongs to, each with the number of its class."""
    formulas, sites = symmetry.formulas, symmetry.classes[0].domain.sites.of
    ends = ends_of(formulas.net.events[name]) if name in formulas.events else []
    places = {formulas.places[end] for end in ends} & sites.keys()
    counts = Counter(sites[place].family for place in places)
    own = (place for place in places if counts[sites[place].family] <= _MOST_OWN)
    return {(k, member) for place in own for k, member, _ in symmetry.subscripts.get(place, ())}


def _is_general(event: Event, net: Net) -> bool:
    return not (event.immediate or is_memoryless(event, net.places))


def _lasting(net: Net) -> list[Event]:
    """Return the events whose clocks may outlive a firing."""
    return [event for event in net.events.values() if _is_general(event, net) and event.memory != "resample"]


def without_clocks(symmetry: Symmetry, net: Net) -> Symmetry:
    """Return the part of a symmetry that moves no general clock."""
    return symmetry.without(k for event in _lasting(net) for k, _ in _owners(symmetry, event.name))


def following_clocks(symmetry: Symmetry, net: Net) -> Symmetry:
    """Return the part of a symmetry under which a general clock stays put as long as its owners do."""
    formulas, dropped = symmetry.formulas, set[int]()
    for event in _lasting(net) if symmetry else ():
        if (formula := formulas.events.get(event.name)) is None:
            return symmetry.without(range(len(symmetry.classes)))
        owners = _owners(symmetry, event.name)
        read = {(k, m) for place in formulas.reads(formula) for k, m, _ in symmetry.subscripts.get(place, ())}
        for k in {k for k, _ in read - owners} - dropped:
            domain, members = symmetry.classes[k]
            others = domain.generators([member for member in members if (k, member) not in owners])
            if any(next(formulas.images([formula], each or {})) != formula for each in others):
                dropped.add(k)
    return symmetry.without(dropped) if dropped else symmetry


def fill_tables(s: Orbits, symmetry: Symmetry, net: Net, timed: bool) -> None:
    """Give a search the symmetry of its net. If it is `timed`, general clocks are followed."""
    members = [(k, member) for k, each in enumerate(symmetry.classes) for member in each.members]
    s.n_members = len(members)
    if members:
        numbers = {member: m for m, member in enumerate(members)}
        _fill_members(s, symmetry, _fill_sites(s, symmetry, net, numbers))
        _fill_events(s, symmetry, net, numbers, timed)
        s.sorted_by_hash = timed and s.nesting == 1 and not s.n_general


def _fill_sites(
    s: Orbits, symmetry: Symmetry, net: Net, numbers: dict[tuple[int, int], int]
) -> list[list[int]]:
    """Return the sites of each member."""
    sites, names = symmetry.classes[0].domain.sites, symmetry.formulas.place_names
    cells = {name: p for p, name in enumerate(net.places)}
    starts: dict[Hashable, int] = {}
    rows, subscripts, size = list[tuple[int, ...]](), list[tuple[int, int]](), 0
    incidences: list[list[int]] = [[] for _ in numbers]
    for place, moving in symmetry.subscripts.items():
        family, positions = sites.of[place]
        shape = [index.length for index in sites.indices[family]]
        if family not in starts:
            starts[family], size = size, size + math.prod(shape)
        strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        entry = starts[family] + sum(map(int.__mul__, strides, positions))
        start = len(subscripts)
        for k, member, axis in sorted(moving, key=lambda subscript: subscript.axis):
            subscripts.append((numbers[k, member], strides[axis]))
            incidences[numbers[k, member]].append(len(rows))
        rows.append((cells[names[place]], symmetry.place_orbits[names[place]], entry, start, len(subscripts)))
    table, grid = np.array(rows, orbits.Site.dtype), np.zeros(size, np.int32)
    grid[table["entry"]] = table["place"]
    s.fill(sites=table, grid=grid, subscripts=np.array(subscripts, orbits.Subscript.dtype))
    member_of = np.full(len(cells), NONE)
    member_of[table["place"]] = s.arrays["subscripts"]["member"][table["subscripts"]]
    s.fill(member_of=member_of)
    s.allocate(marked=len(rows))
    s.n_sites, s.nesting = len(rows), max(map(len, symmetry.subscripts.values()))
    scopes = [each.domain.scope for each in symmetry.classes]
    s.linked = any(
        not (one.indices & other.within or other.indices & one.within)
        for moving in symmetry.subscripts.values()
        for one, other in combinations([scopes[subscript.member_class] for subscript in moving], 2)
    )
    return incidences


def _fill_members(s: Orbits, symmetry: Symmetry, incidences: list[list[int]]) -> None:
    s.allocate(members=s.n_members, ranking=s.n_members, hashes=s.n_members)
    s.arrays["ranking"][:] = np.arange(s.n_members)
    rows, sizes = s.arrays["members"], [len(each.members) for each in symmetry.classes]
    rows["position"] = [member for each in symmetry.classes for member in each.members]
    rows["end"] = np.repeat(np.cumsum(sizes), sizes)
    rows["first"] = rows["end"] - np.repeat(sizes, sizes)
    bounds = [0, *accumulate(map(len, incidences))]
    rows["sites"], rows["sites_end"] = bounds[:-1], bounds[1:]
    s.fill(incidences=[site for sites in incidences for site in sites])


def _fill_events(
    s: Orbits, symmetry: Symmetry, net: Net, numbers: dict[tuple[int, int], int], timed: bool
) -> None:
    """A clock that resamples has no owners, so that each one in a race has an edge of its own."""
    owners, clocks = [], []
    event_orbits = orbit_numbers(symmetry.event_orbits, net.events)
    for e, event in enumerate(net.events.values()):
        is_general = timed and _is_general(event, net)
        own = set() if is_general and event.memory == "resample" else _owners(symmetry, event.name)
        owners.append([numbers[member] for member in own])
        if is_general and own:
            clocks.append((e, event_orbits[e], constant(event.servers) == 1, False, False))
    s.fill(owners_from=[0, *accumulate(map(len, owners))], owners=[m for own in owners for m in own])
    s.general, s.n_general = np.array(clocks, orbits.GeneralClock.dtype), len(clocks)  # type: ignore[assignment]
