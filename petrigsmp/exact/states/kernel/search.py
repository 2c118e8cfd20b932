"""The breadth-first search of a net's markings, by the engine's own rules of enabling and firing.

Each edge has a value. From a vanishing marking it is a probability. From a tangible one it is the rate of
a memoryless event, or 1 for any other, times the probability of the cases and draws that lead there.
Under a symmetry an edge leads to an orbit, and has the value of all the events that its own stands for.
"""

from petrigsmp.engine.interface.hooks import draw_value
from petrigsmp.engine.interface.kernel import (
    ERLANG,
    EXPONENTIAL,
    IMMEDIATE,
    JOINT,
    KEEP,
    NONE,
    apply_outcome,
    apply_shifts,
    arguments_of,
    ask,
    check_arguments,
    detail_of,
    evaluate,
    is_enabled,
    rate_of,
    set_marking,
    weigh_cases,
)
from petrigsmp.exact.states.kernel.orbits import Orbits, copies_of, find_twins, sort_key
from petrigsmp.exact.states.kernel.store import (
    DONE,
    GOING,
    MORE_EDGES,
    number_of_key,
    pack_place,
    reindex,
    unpack,
)
from petrigsmp.jit import Table, cold, entry, i1, i4, inline, kernel, overrides
from petrigsmp.jit.intrinsics import unlikely

EXPLORE, REINDEX, TABULATE = range(3)
TANGIBLE, VANISHING, CUT = range(3)
# Requests to the host, numbered clear of the engine's own.
DRAW, NEXT_DRAWS, ALL_WEIGHTLESS = range(100, 103)


class Search(Orbits):
    """The edges of marking m start at first[m]. Those before first[0] lead to the initial markings."""

    n_instant: int
    order: Table[i4]  # the events that take no time, by falling rank, and then the others
    cut_where: int  # operand: the tangible markings not to go on from
    level_end: int  # the first marking that is one firing deeper than the current one
    kinds: Table[i1]
    first: Table[int]
    n_edges: int
    edge_room: int
    siblings: int  # the first edge of the event being fired
    targets: Table[i4]
    labels: Table[i4]
    amounts: Table[float]
    case_weights: Table[float]
    tie_weights: Table[float]
    drew: bool
    chance: float  # of the values drawn
    column: Table[float]


@overrides(draw_value)
def _enumerated_value(s: Search, index: int, x: Table[float]) -> float:
    """Let the host pick the value, so that it can go through all that are possible."""
    check_arguments(s, index, x)
    s.drew = True
    return ask(s, DRAW, index, 0.0)


@inline
def _add_edge(s: Search, e: int, amount: float) -> None:
    """Add an edge to the key's marking. Outcomes of one event that end alike share an edge."""
    if unlikely(s.n_members != 0) and s.status == GOING:
        sort_key(s, e)
    target = number_of_key(s) if s.status == GOING else NONE
    if unlikely(s.status != GOING):
        return
    for edge in range(s.siblings, s.n_edges):
        if s.targets[edge] == target:
            s.amounts[edge] += amount
            return
    if unlikely(s.n_edges == s.edge_room):
        s.status = MORE_EDGES
        return
    s.targets[s.n_edges], s.labels[s.n_edges], s.amounts[s.n_edges] = target, e, amount
    s.n_edges += 1


@inline
def _record_firing(s: Search, e: int, amount: float) -> None:
    """Add the edge of the firing that has just changed the cells, and take the firing back."""
    for i in range(s.n_words):
        s.key[i] = s.words[s.current * s.n_words + i]
    for i in range(s.n_changes):
        pack_place(s, s.changes[i].cell)
    _add_edge(s, e, amount)
    for i in range(s.n_changes):
        s.cells[s.changes[i].cell].value = s.changes[i].old


@inline
def _fire(s: Search, e: int, amount: float) -> None:
    event = s.events[e]
    s.event, s.siblings = e, s.n_edges
    if event.only_shifts:
        apply_shifts(s, event.shifts, event.shifts_end)
        _record_firing(s, e, amount)
    else:
        _fire_each_outcome(s, e, amount)


@cold
def _fire_each_outcome(s: Search, e: int, amount: float) -> None:
    total, count = weigh_cases(s, e), detail_of(s, e).outcomes_end - detail_of(s, e).outcomes
    for case in range(count):
        s.case_weights[case] = s.scratch[case] / total
    for case in range(count):
        more = s.case_weights[case] > 0
        while more:
            s.drew, s.chance = False, s.case_weights[case]
            apply_outcome(s, e, case)
            _record_firing(s, e, amount * s.chance)
            more = s.drew and ask(s, NEXT_DRAWS, 0, 0.0) != 0


@cold
def _find_initial_markings(s: Search) -> None:
    s.n_edges = s.siblings = 0
    more = True
    while more:
        s.drew, s.chance = False, 1.0
        set_marking(s)
        for place in range(s.n_places):
            pack_place(s, place)
        _add_edge(s, NONE, s.chance)
        more = s.drew and ask(s, NEXT_DRAWS, 0, 0.0) != 0


@cold
def _can_be_due(s: Search, e: int) -> bool:
    """Tell whether an event that is not memoryless can be the next to fire, but for its rank."""
    detail = detail_of(s, e)
    if s.events[e].kind == JOINT:
        for i in range(detail.relatives, detail.relatives_end):
            member = s.events[s.relatives[i]]
            if not (member.kind == IMMEDIATE or member.atomic) or not is_enabled(s, s.relatives[i]):
                return False
    s.event = e
    return is_enabled(s, e) and evaluate(s, detail.speed) > 0 and not _has_rate_0(s, e)


@cold
def _has_rate_0(s: Search, e: int) -> bool:
    """Tell whether an enabled event's clock is sure to be one that never runs out."""
    event, detail = s.events[e], detail_of(s, e)
    if event.kind >= IMMEDIATE or detail.first != NONE or detail.on_change == KEEP:
        return False
    law = s.laws[event.law]
    if law.components_end - law.components != 1:
        return False
    family = s.components[law.components].family
    rate = 1 if family == ERLANG else 0  # which argument that is
    return family in (EXPONENTIAL, ERLANG) and arguments_of(s, event.law)[rate] == 0


@inline
def _copies(s: Search, e: int) -> float:
    return copies_of(s, e) if unlikely(s.n_members != 0) else 1.0


@kernel
def _fire_instant_events(s: Search) -> bool:
    """Fire each due event of the highest rank, and tell whether there was one."""
    rivals, total, rank, end = 0.0, 0.0, 0, 0
    while end < s.n_instant and (rivals == 0 or detail_of(s, s.order[end]).rank == rank):
        e = s.order[end]
        s.tie_weights[end] = NONE
        copies = _copies(s, e)
        if copies > 0 and _can_be_due(s, e):
            s.tie_weights[end] = copies * evaluate(s, detail_of(s, e).weight)
            rivals, total, rank = rivals + copies, total + s.tie_weights[end], detail_of(s, e).rank
        end += 1
    if rivals > 1 and total == 0:
        ask(s, ALL_WEIGHTLESS, end, 0.0)
    for i in range(end):
        if s.tie_weights[i] > 0 or (rivals == 1 and s.tie_weights[i] == 0):
            _fire(s, s.order[i], s.tie_weights[i] / total if rivals > 1 else 1.0)
    return rivals > 0


@inline
def _expand(s: Search) -> int:
    """Add the edges of the current marking, and return its kind."""
    unpack(s, s.current)
    if unlikely(s.n_members != 0):
        find_twins(s)
    if _fire_instant_events(s):
        return VANISHING
    s.event = NONE
    if evaluate(s, s.cut_where) != 0:
        return CUT
    for i in range(s.n_instant, s.n_events):
        e = s.order[i]
        amount = _copies(s, e)
        if amount > 0:
            amount *= rate_of(s, e) if s.events[e].memoryless else 1.0 * _can_be_due(s, e)
        if amount > 0:
            _fire(s, e, amount)
    return TANGIBLE


@kernel
def _explore(s: Search, count: int) -> int:
    """Expand up to `count` markings. One that is broken off is started afresh by the next call."""
    s.status = GOING
    for _ in range(count):
        if s.current == s.n_markings:
            return DONE
        if s.current == NONE:
            _find_initial_markings(s)
        else:
            if s.current == s.level_end:
                s.depth, s.level_end = s.depth + 1, s.n_markings
            s.n_edges = s.first[s.current]
            s.kinds[s.current] = _expand(s)
        if s.status != GOING:
            break
        s.current += 1
        s.first[s.current] = s.n_edges
    return s.status


@kernel
def _tabulate(s: Search, operand: int, e: int) -> None:
    """Evaluate an operand where the column is not 0: for an event, only where that is enabled."""
    for marking in range(s.n_markings):
        if s.column[marking] != 0:
            unpack(s, marking)
            s.event, s.column[marking] = e, 0.0
            if e == NONE or is_enabled(s, e):
                if e != NONE:
                    arguments_of(s, s.events[e].law)  # which checks them
                s.column[marking] = evaluate(s, operand)


@entry
def search(s: Search, action: int, argument: int, event: int) -> int:
    """Search state spaces."""
    if action == EXPLORE:
        return _explore(s, argument)
    if action == REINDEX:
        reindex(s)
    else:
        _tabulate(s, argument, event)
    return GOING
