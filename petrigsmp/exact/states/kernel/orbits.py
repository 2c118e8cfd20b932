"""One marking for each orbit of a symmetry, and one firing for all the members that are in the same state.

The members of each class are sorted by what their places hold. Where a place has several subscripts, ties
are broken by colour refinement, and then by singling a member out (McKay and Piperno, 2014), without their
backtracking. The result is always a marking of the same orbit, and that is all that the answers rest on.
"""

from petrigsmp.engine.interface.kernel import NONE, is_enabled
from petrigsmp.exact.states.kernel.store import CLOCK_MOVED, FORGOTTEN, Store, bits_in, mixed
from petrigsmp.jit import Struct, Table, i4, inline, kernel


class Member(Struct):
    """A member of a class. Those of one class follow one another, from `first` to `end`."""

    position: i4  # in its index
    first: i4
    end: i4
    sites: i4  # its rows of `incidences`
    sites_end: i4
    clocked: bool  # whether it has a general clock, which puts it first
    colour: i4  # the rank of the first member that it ties with
    hash: int
    shift: i4  # how far its position moves
    twin: i4  # the member before it, if they can be exchanged without changing the marking
    twins_before: i4
    twins_after: i4


class Site(Struct):
    """A place that the symmetry moves."""

    place: i4
    orbit: i4
    entry: int  # in `grid`
    subscripts: i4
    subscripts_end: i4


class Subscript(Struct):
    member: i4
    stride: int  # in `grid`


class GeneralClock(Struct):
    """An event that some members own, and whose clock may outlive a firing."""

    event: i4
    orbit: i4
    single: bool  # whether it has one server
    enabled: bool
    was_enabled: bool


class Orbits(Store):
    """The store, with the tables of a symmetry. There is none if `n_members` is 0."""

    n_members: int
    members: Table[Member]
    ranking: Table[i4]  # the members of each class in their sorted order
    n_sites: int
    sites: Table[Site]
    subscripts: Table[Subscript]
    incidences: Table[i4]  # the sites that each member is a subscript of
    grid: Table[i4]  # the place at each combination of a family's subscripts
    fixed_bits: Table[int]  # of each word, those of the places that never move
    nesting: int  # the most subscripts of a site
    linked: bool  # whether a site has two subscripts of which neither lies within the other
    sorted_by_hash: bool  # whether each marking has its members in that order, and nothing else matters
    hashes: Table[int]  # while such a marking is sorted again, that of the member at each rank
    member_of: Table[i4]  # of each place, if it has just one
    n_marked: int
    marked: Table[i4]  # the sites that are not empty
    owners_from: Table[i4]  # event e belongs to the members in `owners` from here to where e + 1 starts
    owners: Table[i4]
    n_general: int
    general: Table[GeneralClock]


@inline
def _content(s: Orbits, place: int) -> int:
    return 0 if s.slots[place].mask == FORGOTTEN else bits_in(s, place)


@inline
def _precedes(s: Orbits, m: int, n: int) -> bool:
    one, other = s.members[m], s.members[n]
    if one.colour != other.colour:
        return one.colour < other.colour
    return one.hash < other.hash if one.hash != other.hash else m < n


@inline
def _site_hash(s: Orbits, site: Site) -> int:
    return mixed(mixed(1, site.orbit), _content(s, site.place))


@inline
def _summand(value: int, subscript: Subscript) -> int:
    """Return what a site adds to the hash of one of its members, with room for the sum."""
    return mixed(value, subscript.stride) >> 24


@kernel
def _hash_members(s: Orbits) -> None:
    for m in range(s.n_members):
        s.members[m].hash = 0
    for i in range(s.n_marked):
        site = s.sites[s.marked[i]]
        value = _site_hash(s, site)
        for k in range(site.subscripts, site.subscripts_end if s.nesting > 1 else 0):
            value = mixed(value, s.members[s.subscripts[k].member].colour)
        for k in range(site.subscripts, site.subscripts_end):
            s.members[s.subscripts[k].member].hash += _summand(value, s.subscripts[k])


@kernel
def _refine(s: Orbits) -> int:
    """Split the colours by what the members' places hold, and return how many there then are."""
    _hash_members(s)
    for i in range(s.n_members):  # by insertion, as the ranking of the last marking is nearly right
        m, j = s.ranking[i], i
        while j > s.members[m].first and _precedes(s, m, s.ranking[j - 1]):
            s.ranking[j] = s.ranking[j - 1]
            j -= 1
        s.ranking[j] = m
    colours = colour = value = start = 0
    for i in range(s.n_members):
        member = s.members[s.ranking[i]]
        if i == member.first or member.colour != colour or member.hash != value:
            colours, colour, value, start = colours + 1, member.colour, member.hash, i
        member.colour, member.shift = start - member.first, s.members[i].position - member.position
    return colours


@inline
def _are_twins(s: Orbits, m: int, n: int) -> bool:
    """Tell whether to exchange two members leaves the marking as it is."""
    member = s.members[m]
    distance = s.members[n].position - member.position
    for i in range(member.sites, member.sites_end):
        site = s.sites[s.incidences[i]]
        entry = site.entry
        for k in range(site.subscripts, site.subscripts_end):
            subscript = s.subscripts[k]
            entry += distance * subscript.stride * ((subscript.member == m) - (subscript.member == n))
        if _content(s, site.place) != _content(s, s.grid[entry]):
            return False
    return True


@kernel
def _single_out(s: Orbits) -> bool:
    """Split the first colour in which the order matters, and tell whether there is one."""
    for i in range(1, s.n_members):
        member = s.members[s.ranking[i]]
        colour, start = member.colour, member.first + member.colour
        if i > start and not _are_twins(s, s.ranking[i - 1], s.ranking[i]):
            for j in range(start + 1, member.end):
                s.members[s.ranking[j]].colour += s.members[s.ranking[j]].colour == colour
            return True
    return False


@kernel
def _sort_members(s: Orbits) -> None:
    """Rank the members by the marking in the cells."""
    for m in range(s.n_members):
        s.members[m].clocked, s.members[m].colour = False, 1
    event = s.event
    for g in range(s.n_general):
        clock = s.general[g]
        clock.enabled = is_enabled(s, clock.event)
        if clock.enabled:
            for k in range(s.owners_from[clock.event], s.owners_from[clock.event + 1]):
                s.members[s.owners[k]].clocked, s.members[s.owners[k]].colour = True, 0
    s.event, count = event, 0
    for i in range(s.n_sites):
        s.marked[count] = i
        count += _content(s, s.sites[i].place) != 0
    s.n_marked, colours, rounds = count, 0, 0
    while True:
        before, colours, rounds = colours, _refine(s), rounds + 1
        if rounds >= s.nesting and (not s.linked or (colours == before and not _single_out(s))):
            return


@kernel
def _check_clocks(s: Orbits, fired: int) -> None:
    """An edge must show each clock that lives on as the same event's, and no new one as an old one."""
    for g in range(s.n_general):
        clock = s.general[g]
        if not clock.was_enabled or (clock.event == fired and clock.single):
            continue
        if clock.enabled:
            for k in range(s.owners_from[clock.event], s.owners_from[clock.event + 1]):
                if s.members[s.owners[k]].shift != 0:
                    s.status = CLOCK_MOVED
        else:
            for h in range(s.n_general):
                if s.general[h].enabled and s.general[h].orbit == clock.orbit:
                    s.status = CLOCK_MOVED


@kernel
def _exchange(s: Orbits, i: int, j: int) -> None:
    """Exchange the members at two ranks, and what the key holds for them."""
    s.ranking[i], s.ranking[j] = s.ranking[j], s.ranking[i]
    s.hashes[i], s.hashes[j] = s.hashes[j], s.hashes[i]
    member = s.members[i]
    for k in range(member.sites, member.sites_end):
        site = s.sites[s.incidences[k]]
        distance = (s.members[j].position - member.position) * s.subscripts[site.subscripts].stride
        one, other = s.slots[site.place], s.slots[s.grid[site.entry + distance]]
        differences = ((s.key[one.word] >> one.shift) ^ (s.key[other.word] >> other.shift)) & one.mask
        s.key[one.word] ^= differences << one.shift
        s.key[other.word] ^= differences << other.shift


@kernel
def _move_changed_members(s: Orbits) -> None:
    """Sort a marking that was sorted before the last firing. A member passes a run of equals at once."""
    for i in range(s.n_members):
        s.ranking[i], s.hashes[i] = i, s.members[i].hash
    for change in range(s.n_changes):
        m = s.member_of[s.changes[change].cell]
        if m == NONE:
            continue
        member, value, i = s.members[m], 0, m
        for k in range(member.sites, member.sites_end):
            site = s.sites[s.incidences[k]]
            if _content(s, site.place) != 0:
                value += _summand(_site_hash(s, site), s.subscripts[site.subscripts])
        while s.ranking[i] != m:
            i = i + 1 if i + 1 < member.end else member.first
        step = 1 if value > s.hashes[i] else -1
        s.hashes[i], j = value, i + step
        while member.first <= j < member.end and (value - s.hashes[j]) * step > 0:
            if not member.first <= j + step < member.end or s.hashes[j + step] != s.hashes[j]:
                _exchange(s, i, j)
                i = j
            j += step


@kernel
def sort_key(s: Orbits, fired: int) -> None:
    """Write into the key the marking that stands for the orbit of the one that it and the cells hold."""
    if s.sorted_by_hash and fired != NONE:
        _move_changed_members(s)
        return
    _sort_members(s)
    _check_clocks(s, fired)
    key = s.key + s.key_start
    for i in range(s.n_words - s.key_start):
        key[i] = s.key[i] & s.fixed_bits[i]
    for i in range(s.n_marked):
        site = s.sites[s.marked[i]]
        entry = site.entry
        for k in range(site.subscripts, site.subscripts_end):
            entry += s.subscripts[k].stride * s.members[s.subscripts[k].member].shift
        slot = s.slots[s.grid[entry]]
        key[slot.word] |= bits_in(s, site.place) << slot.shift


@kernel
def find_twins(s: Orbits) -> None:
    """Note which members are in the same state in the marking that is about to be expanded."""
    _sort_members(s)
    for g in range(s.n_general):
        s.general[g].was_enabled = s.general[g].enabled
    for i in range(s.n_members):
        member = s.members[s.ranking[i]]
        member.twin, member.twins_before, member.twins_after = NONE, 0, 0
        if i > member.first:
            before = s.ranking[i - 1]
            if not (member.clocked or s.members[before].clocked) and _are_twins(s, before, s.ranking[i]):
                member.twin, member.twins_before = before, s.members[before].twins_before + 1
    for i in range(s.n_members - 1, 0, -1):
        member = s.members[s.ranking[i]]
        if member.twin != NONE:
            s.members[member.twin].twins_after = member.twins_after + 1


@inline
def copies_of(s: Orbits, e: int) -> float:
    """Return how many events one stands for: 0 unless its owners are the first among their twins.

    There are C(n, k) ways to choose k of n twins.
    """
    start, end = s.owners_from[e], s.owners_from[e + 1]
    ways = orders = 1.0
    for k in range(start, end):
        member = s.members[s.owners[k]]
        is_first = member.twin == NONE
        for j in range(start, end):
            is_first |= s.owners[j] == member.twin
        if not is_first:
            return 0.0
        ways, orders = ways * (member.twins_after + 1), orders * (member.twins_before + 1)
    return ways / orders
