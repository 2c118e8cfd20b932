"""Fetching what the coming firings of a large net will touch, while the present one goes on.

A firing follows a chain of addresses: its event, that one's lists, the events in those, and their places.
In a net that does not fit the cache, each link would be a wait for memory. So events that are likely to
fire soon pass through a short queue, and at each of its stages one more link is fetched. A wrong forecast
costs time and nothing else.
"""

from petrigsmp.engine.kernel.clocks.calendar import plan_by_clocks
from petrigsmp.engine.kernel.direct_method import (
    add_up,
    children_of,
    plan_by_rates,
    plan_leaf,
    vector_child,
    vector_top,
)
from petrigsmp.engine.kernel.sampling.streams import next_word
from petrigsmp.engine.kernel.state import Forecast, State
from petrigsmp.jit import Table, cold, i4, inline, kernel
from petrigsmp.jit.intrinsics import prefetch

LARGE = 2048  # events
HORIZON = 32  # firings that the queue holds; a power of 2
MOST_LEVELS = 16
_STAGE = 2  # firings from one stage to the next, which is about one wait for memory
_SUBTREES = 64
_COLD_LEVELS = 3  # of the calendar, from the leaves up


@kernel
def start_forecasts(s: State) -> None:
    s.turn = 0
    for age in range(HORIZON):
        _forecast(s, age).event, _forecast(s, age).word = 0, next_word(s.stream)
        path = _path(s, age)
        path[0] = 0
        for level in range(s.levels):
            path[level + 1] = children_of(path[level])


@inline
def _forecast(s: State, age: int) -> Forecast:
    return s.forecasts[(s.turn - age) & (HORIZON - 1)]


@inline
def _path(s: State, age: int) -> Table[i4]:
    return s.paths + ((s.turn - age) & (HORIZON - 1)) * MOST_LEVELS


@cold
def plan_ahead(s: State) -> None:
    """Find the next timed firing, and move the queue on by one."""
    s.turn += 1
    if s.direct:
        age = _descend_ahead(s)
        add_up(s)  # here, so that no pick comes straight after its stores
        _fetch(s, age, True)
        _plan_by_forecast(s)
    else:
        plan_by_clocks(s)
        # The successor of the event that fired, within its part of the calendar, has its turn soon.
        _forecast(s, 0).event = s.calendar[(s.first_leaf + s.fired) * _SUBTREES // s.first_leaf].event
        _fetch(s, 0, False)


@inline
def _plan_by_forecast(s: State) -> None:
    """Use the oldest word. Checking the path that it took, all levels at once, beats finding it again."""
    word, path = _forecast(s, HORIZON - 1).word, _path(s, HORIZON - 1)
    node, total = vector_top(s, word)
    holds = node == path[0]
    for level in range(s.levels):
        holds &= vector_child(s, path[level], level, word) == path[level + 1]
        holds &= s.sums[path[level]] > 0
    if holds and s.sums[path[s.levels]] > 0:
        plan_leaf(s, path[s.levels], total)
    else:
        plan_by_rates(s, word)


@inline
def _descend_ahead(s: State) -> int:
    """Draw a new word, take each older one a level down, and return the age of the one that is through."""
    _forecast(s, 0).word = word = next_word(s.stream)
    _path(s, 0)[0] = vector_top(s, word)[0]
    for level in range(s.levels):
        age = (level + 1) * _STAGE
        path = _path(s, age)
        path[level + 1] = vector_child(s, path[level], level, _forecast(s, age).word)
        prefetch(s.sums + children_of(path[level + 1]) if level + 1 < s.levels else s.sums)
    age = s.levels * _STAGE
    prefetch(s.by_leaf + (_path(s, age)[s.levels] - s.first_rate))
    age += _STAGE
    _forecast(s, age).event = s.by_leaf[min(_path(s, age)[s.levels] - s.first_rate, s.n_leaves - 1)]
    return age


@inline
def _fetch(s: State, age: int, direct: bool) -> None:
    """Fetch one link for each of the forecasts from this age on."""
    stage = _STAGE if direct else 1
    e = _forecast(s, age).event
    prefetch(s.events[e])
    prefetch(s.counts + e)

    event = s.events[_forecast(s, age + stage).event]
    prefetch(s.shifts[event.shifts])
    prefetch(s.affected + event.affected)

    event = s.events[_forecast(s, age + 2 * stage).event]
    for i in range(event.shifts, event.shifts_end):
        prefetch(s.cells[s.shifts[i].cell])
    for i in range(event.affected, event.affected_end):
        prefetch(s.events[s.affected[i]])
        if not direct:
            prefetch(s.timers[s.affected[i]])

    event = s.events[_forecast(s, age + 3 * stage).event]
    for i in range(event.affected, event.affected_end):
        woken = s.events[s.affected[i]]
        prefetch(s.cells[woken.need_a])
        prefetch(s.cells[woken.need_b])
        if direct:
            prefetch(s.sums + (s.first_rate + woken.leaf))
        else:
            for height in range(_COLD_LEVELS):
                prefetch(s.calendar[(s.first_leaf + s.affected[i]) >> height])
    if s.n_probes:
        _fetch_probes(s, age + 2 * stage)


@kernel
def _fetch_probes(s: State, age: int) -> None:
    """Do the same for the chain from a place to the first probe that reads it, and to that one's cell."""
    for link in range(4):
        event = s.events[_forecast(s, age + link).event]
        for i in range(event.shifts, event.shifts_end):
            first = s.first_watcher + s.shifts[i].cell
            if link == 0:
                prefetch(first)
            elif first[0] < first[1]:
                watcher = s.watchers + first[0]
                if link == 1:
                    prefetch(watcher)
                elif link == 2:
                    prefetch(s.probes[watcher[0]])
                else:
                    prefetch(s.cells[s.probes[watcher[0]].cell])
