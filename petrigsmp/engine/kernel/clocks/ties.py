"""The events that are due at this instant, and which of them fires first.

The highest rank goes first. Within a rank, each event runs a race for which it draws an exponential time
at the rate of its weight. The winner is then picked in proportion to weight, as is each later one, whoever
joins or leaves meanwhile. So n tied events cost n log n, and their order of creation plays no part.
"""

import math

from petrigsmp.engine.kernel.evaluate import evaluate
from petrigsmp.engine.kernel.requests import NO_WINNER, ask
from petrigsmp.engine.kernel.rules import detail_of, is_enabled
from petrigsmp.engine.kernel.sampling.streams import exponential
from petrigsmp.engine.kernel.state import State
from petrigsmp.jit import cold, inline, kernel
from petrigsmp.jit.intrinsics import unlikely

# A race whose time is this many of a newcomer's mean draws would round that draw away.
_TOO_LONG = 1e6


@inline
def set_due(s: State, e: int, clocks: int) -> None:
    """Say how many of an event's clocks are due, which may complete or break up its joints."""
    was_due = s.rivals[e].position > 0
    _compete(s, e, clocks)
    if unlikely(detail_of(s, e).relatives_end > 0) and was_due != (clocks > 0):
        _count_in_joints(s, e, -1 if was_due else 1)


@cold
def _count_in_joints(s: State, e: int, change: int) -> None:
    for i in range(detail_of(s, e).relatives, detail_of(s, e).relatives_end):
        s.rivals[s.relatives[i]].members_due += change
        visit_joint(s, s.relatives[i])


@cold
def visit_joint(s: State, e: int) -> None:
    detail = detail_of(s, e)
    complete = s.rivals[e].members_due == detail.relatives_end - detail.relatives
    _compete(s, e, 1 if complete and is_enabled(s, e) else 0)


@inline
def _compete(s: State, e: int, clocks: int) -> None:
    """Let an event compete with its weight for each due clock, or not at all if it has none."""
    if clocks:
        _enter(s, e, clocks)
    elif s.rivals[e].position:
        _leave(s, e)


@cold
def _enter(s: State, e: int, clocks: int) -> None:
    rival, detail = s.rivals[e], detail_of(s, e)
    s.event = e
    weight = tie_weight(s, e, clocks)
    race = s.races[detail.rank]
    if rival.position == 0:
        s.n_due += 1
        race.rivals += 1
        rival.position = s.n_due
    elif weight == rival.weight:
        return
    if race.time * weight > _TOO_LONG:
        _rewind(s, detail.rank, e)
    rival.rank, rival.weight = detail.rank, weight
    _run_race(s, e)


@inline
def tie_weight(s: State, e: int, clocks: int) -> float:
    return clocks * evaluate(s, detail_of(s, e).weight)


@kernel
def winner(s: State) -> int:
    """Return the due event that fires next."""
    e = s.due[1]
    rival = s.rivals[e]
    race = s.races[rival.rank]
    if rival.weight > 0:
        race.time = rival.finish
    elif race.rivals > 1:
        ask(s, NO_WINNER, e, 0.0)
    return e


@kernel
def redraw_ties(s: State) -> None:
    """Run the races again with new draws."""
    count, s.n_due = s.n_due, 0
    while s.n_due < count:
        s.n_due += 1
        _run_race(s, s.due[s.n_due])


@inline
def _run_race(s: State, e: int) -> None:
    rival = s.rivals[e]
    start = s.races[rival.rank].time
    rival.finish = start + exponential(s.choices[e]) / rival.weight if rival.weight > 0 else math.inf
    if s.n_due == 1:
        s.due[1] = e
    else:
        _sift(s, e, rival.position)


@kernel
def _leave(s: State, e: int) -> None:
    rival, last = s.rivals[e], s.due[s.n_due]
    race = s.races[rival.rank]
    race.rivals -= 1
    if race.rivals == 0:
        race.time = 0.0
    s.n_due -= 1
    if last != e:
        _sift(s, last, rival.position)
    rival.position = 0


@cold
def _rewind(s: State, rank: int, newcomer: int) -> None:
    race = s.races[rank]
    for position in range(1, s.n_due + 1):
        rival = s.rivals[s.due[position]]
        if position != s.rivals[newcomer].position and rival.rank == rank:
            rival.finish -= race.time
    race.time = 0.0


@kernel
def _beats(s: State, e: int, other: int) -> bool:
    one, two = s.rivals[e], s.rivals[other]
    return one.rank > two.rank or (one.rank == two.rank and one.finish < two.finish)


@cold
def _sift(s: State, e: int, hole: int) -> None:
    """Put an event into the heap, starting from a position that is free."""
    while True:
        neighbour = hole >> 1
        if hole == 1 or not _beats(s, e, s.due[neighbour]):
            neighbour = 2 * hole
            if neighbour < s.n_due and _beats(s, s.due[neighbour + 1], s.due[neighbour]):
                neighbour += 1
            if neighbour > s.n_due or not _beats(s, s.due[neighbour], e):
                break
        s.due[hole] = s.due[neighbour]
        s.rivals[s.due[hole]].position = hole
        hole = neighbour
    s.due[hole] = e
    s.rivals[e].position = hole
