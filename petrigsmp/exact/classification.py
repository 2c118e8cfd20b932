"""Which class of process a net is, and so which exact method applies to it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from petrigsmp.common.errors import AnalysisError, listed, quoted
from petrigsmp.engine.interface.runtime import check_options, check_whole
from petrigsmp.exact.regenerative.general_clocks import (
    Clocks,
    clocks_of,
    general_events,
    without_endless_clocks,
)
from petrigsmp.exact.states.explorer import Explorer, counters
from petrigsmp.exact.states.graph import Graph
from petrigsmp.exact.symmetry.group import symmetry_of
from petrigsmp.net.delays import Crossing, Hazard
from petrigsmp.net.expr import constant
from petrigsmp.net.net import Net, unfolded
from petrigsmp.net.schedules import why_timed_by_tables
from petrigsmp.net.tokens.anonymous import anonymous

MARKOV, SEMI_MARKOV, GENERAL = "Markov", "semi-Markov", "general"


@dataclass(frozen=True, repr=False)
class Classification:
    """The class of a net.

    Attributes
    ----------
    kind
        "Markov", "semi-Markov" or "general".
    events
        The events that keep it from the class before: none for a Markov net.
    reason
        Why, in words.
    regenerative
        Whether a general net runs at most one clock that is not memoryless at a time, and forgets it when
        it is disabled. `solve` then still answers it.
    undecided
        Whether it counts as general only because the search of its markings did not settle that.
    """

    kind: str
    events: tuple[str, ...]
    reason: str
    regenerative: bool = False
    undecided: bool = False

    def to_dict(self) -> dict[str, Any]:
        """Return the fields in a form that JSON can hold."""
        return asdict(self) | {"events": list(self.events)}

    def __repr__(self) -> str:
        return f"{self.kind}{' (Markov regenerative)' if self.regenerative else ''}: {self.reason}"


def classify(
    net: Net,
    *,
    params: Mapping[Any, float] | None = None,
    max_states: int = 200_000,
    progress: bool | None = None,
) -> Classification:
    """Tell whether a net is Markov, semi-Markov or general, and which events decide that.

    A net is Markov if every timed event is memoryless. It is semi-Markov if every other clock is new after
    each firing, because it resamples or never outlives one. Where the events alone do not show that, the
    markings are searched; a net that `max_states` of them leave in doubt is general, and `reason` says so.

    Examples
    --------
    >>> net = pg.Net("M/D/1/5")
    >>> queue = net.place("queue", capacity=5)
    >>> arrive = net.event("arrive", pg.Exponential(rate=0.5), outputs=queue)
    >>> serve = net.event("serve", pg.Deterministic(1), inputs=queue)
    >>> found = pg.classify(net)
    >>> found.kind, found.events, found.regenerative
    ('general', ('serve',), True)
    """
    net = unfolded(net)
    params = check_options(net, params=params).params
    view, net = net, anonymous(without_endless_clocks(net, params), "classify", timed=True)
    check_whole(max_states, "max_states", 1)
    if plain_case := _by_events(net):
        return plain_case
    try:
        explorer = Explorer(net, params, forget=counters(net), symmetry=symmetry_of(view, net, params))
        graph = Graph(explorer, max_states, progress)
    except AnalysisError as error:
        return _in_doubt(net, f"as the search for one failed: {error}")
    every = clocks_of(graph)
    found = _by_clocks(every)
    if found.regenerative and (not graph.complete or obstacles(graph, every)):
        return Classification(GENERAL, found.events, found.reason)
    if graph.complete or found.kind == GENERAL:
        return found
    return _in_doubt(net, f"though none does in the first {graph.size:,} markings (max_states)")


def _by_events(net: Net) -> Classification | None:
    """Return the class if the events alone show it."""
    general = general_events(net)
    names = tuple(event.name for event in general)
    driven = tuple(e.name for e in general if isinstance(e.delay, Crossing) or e.delay.uses("time"))
    if net.flows:
        return Classification(GENERAL, driven, f"{quoted(net.flows)} can change between firings")
    if reason := why_timed_by_tables(net):
        return Classification(GENERAL, driven, f"{reason}, so the time of day matters")
    if driven:
        return Classification(GENERAL, driven, f"the time of day decides when {quoted(driven)} can fire")
    if not general:
        return Classification(MARKOV, (), "every timed event is memoryless")
    if all(event.memory == "resample" for event in general):
        return Classification(SEMI_MARKOV, names, f"each firing draws the clocks of {quoted(names)} anew")
    if len(net.events) == 1 and constant(general[0].servers) == 1:
        return Classification(SEMI_MARKOV, names, f"the only clock is that of {quoted(names)}")
    return None


def _in_doubt(net: Net, why: str) -> Classification:
    names = tuple(event.name for event in general_events(net) if event.memory != "resample")
    return Classification(
        GENERAL, names, f"a clock of {quoted(names)} may outlive a firing, {why}", undecided=True
    )


def _by_clocks(every: list[Clocks]) -> Classification:
    """Return the class that the markings of a graph show."""
    if not every:
        return Classification(MARKOV, (), "every timed event that is ever enabled is memoryless")
    if problems := list(_beyond_regeneration(every)):
        events = tuple(dict.fromkeys(name for names, _ in problems for name in names))
        return Classification(GENERAL, events, listed((text for _, text in problems), 2, "; "))
    if lasting := [clocks for clocks in every if clocks.outlives.any()]:
        reasons = (f"the clock of {c.name!r} outlives {_firing(c.graph, c.outlives)}" for c in lasting)
        return Classification(GENERAL, tuple(c.name for c in lasting), listed(reasons, 3, "; "), True)
    names = tuple(clocks.name for clocks in every)
    return Classification(SEMI_MARKOV, names, f"no clock of {quoted(names)} outlives a firing")


def _beyond_regeneration(every: list[Clocks]) -> Iterator[tuple[list[str], str]]:
    """Yield what leaves a net with more to remember than one clock's age: the events, and the words."""
    graph = every[0].graph
    crowded = (sum(clocks.counts for clocks in every) > 1) & ~graph.vanishing
    named: set[str] = set()
    for clocks in every:
        name, event = clocks.name, clocks.event
        if clocks.suspensions.any():
            firing = _firing(graph, clocks.suspensions)
            yield [name], f'{name!r} has memory="{event.memory}" and is interrupted by {firing}'
        elif clocks.handovers.any():
            yield [name], f"{name!r} keeps the delay that it had before {_firing(graph, clocks.handovers)}"
        elif name not in named and clocks.outlives.any() and (shared := crowded & (clocks.counts > 0)).any():
            marking = int(np.argmax(shared))
            others = [other.name for other in every if other is not clocks and other.counts[marking]]
            named.update(others)
            company = f"beside {quoted(others)}" if others else "on several servers"
            yield (
                [name, *others],
                f"the clock of {name!r} outlives {_firing(graph, clocks.outlives)}, and runs {company} in "
                f"the marking {graph.text(marking)}",
            )


def _firing(graph: Graph, edges: np.ndarray) -> str:
    return f"a firing of {graph.lowered.event_names[graph.labels[np.argmax(edges)]]!r}"


def obstacles(graph: Graph, every: list[Clocks]) -> list[str]:
    """Say what keeps a net from being solved, if anything."""
    reasons = []
    for clocks in every:
        name, delay = clocks.name, clocks.event.delay
        if isinstance(delay, Hazard):
            reasons.append(f"{name!r} is given by a Hazard")
        elif delay.uses("time"):
            reasons.append(f"the delay of {name!r} reads time()")
        elif clocks.delayed and not clocks.first_ends():
            reasons.append(f"the first delay of {name!r} may never end")
    for e, event in enumerate(graph.net.events.values()):
        timed_joint = event.members and not graph.net.events[event.members[0]].immediate
        if timed_joint and (graph.labels == e).any():
            reasons.append(f"{event.name!r} is a joint of timed events")
    return reasons or [text for _, text in (_beyond_regeneration(every) if every else ())]
