"""The net in which phases stand for the clocks that are not memoryless.

Its places and events begin with the user's own, under their names. Such an event fires when one of its
clocks leaves its last phase, so every measure keeps its meaning. Further events take clocks from phase to
phase, and two immediate ones, before and after all others, start and stop them.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from petrigsmp.exact.phases.clocks import (
    Counted,
    InOrder,
    Move,
    NewValues,
    PhasedClocks,
    Update,
    any_of,
    memory_of,
)
from petrigsmp.exact.phases.table import NoPhases, PhaseRows, PhaseTable
from petrigsmp.exact.regenerative.general_clocks import general_events
from petrigsmp.exact.states.graph import Graph
from petrigsmp.exact.symmetry.formulas import ClockPlaces
from petrigsmp.net import fn
from petrigsmp.net.delays import Delay, Exponential, Immediate
from petrigsmp.net.expr import ONE, ZERO, Expr, Name, constant
from petrigsmp.net.frozen import EMPTY, Frozen
from petrigsmp.net.memoryless import can_change
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Case, Event, Place

_LONGEST_LIST = 64


class Expansion:
    """A plain net with phases for all its general events but those that it must leave, or is told to.

    Parameters
    ----------
    fit
        The most phases for a delay that has no exact ones. With None, such an event stays as it is.
    left
        The events to leave as they are, each with the reason, if any.
    lengths
        The length of the list, for events with several servers whose clocks must be kept in order.
    """

    def __init__(
        self,
        net: Net,
        params: Mapping[str, float],
        fit: int | None,
        left: Mapping[str, str],
        lengths: Mapping[str, int],
    ) -> None:
        self.original, self.net, self.left = net, net.copy(), dict(left)
        self.clocks: dict[str, PhasedClocks] = {}
        self._steps: dict[str, str] = {}  # the event whose clock each one moves on
        self._growing_rows = PhaseRows(has_idle=True)
        self._starting = Name(self._unused("starting"))
        self._in_joints = {name for event in net.events.values() for name in event.members}
        for event in general_events(net):
            try:
                if event.name not in left:
                    self.clocks[event.name] = self._clocks(event, params, fit, lengths.get(event.name, 0))
            except NoPhases as problem:
                self.left[event.name] = problem.reason
        if any(net.events[name].memory == "resample" for name in self.left):
            self.clocks = {}  # a step from phase to phase would count as a firing
        if self.clocks:
            self._rewrite()

    @property
    def places(self) -> dict[str, ClockPlaces]:
        return {name: ClockPlaces(each.names, type(each).__name__) for name, each in self.clocks.items()}

    @property
    def fitted(self) -> list[Event]:
        """The events whose phases are not exact. A search may add to them."""
        return [clocks.event for clocks in self.clocks.values() if clocks.table.fits]

    @property
    def distances(self) -> dict[Delay, float]:
        """How far each delay that was fitted is from its fit."""
        return {delay: x.distance for each in self.clocks.values() for delay, x in each.table.fits.items()}

    def is_used_in(self, graph: Graph) -> bool:
        """Tell whether a clock with phases ever runs in a graph of the net."""
        has_phases = np.array([name in self.clocks or name in self._steps for name in self.net.events])
        return bool(has_phases[graph.labels].any())

    def running(self, graph: Graph, events: list[str]) -> np.ndarray:
        """Return for each marking of a graph of the net how many of some events have a clock that runs."""
        position = {name: i for i, name in enumerate(events)}
        owners = np.array([position.get(self._steps.get(name, name), -1) for name in self.net.events])
        edges = (owners >= 0)[graph.labels]
        pairs = np.unique(graph.sources[edges].astype(int) * len(events) + owners[graph.labels[edges]])
        return np.bincount(pairs // len(events), minlength=graph.size)

    def running_at_the_start(self, graph: Graph) -> set[str]:
        """Return the events that can have a clock with phases running when time begins to pass."""
        reached = graph.initial > 0
        while not reached[following := graph.targets[(reached & graph.vanishing)[graph.sources]]].all():
            reached[following] = True
        names, labels = list(self.net.events), graph.labels[(reached & ~graph.vanishing)[graph.sources]]
        return {self._steps.get(names[e], names[e]) for e in np.unique(labels)} & self.clocks.keys()

    def _clocks(
        self, event: Event, params: Mapping[str, float], fit: int | None, length: int
    ) -> PhasedClocks:
        net = self.original
        if event.name in self._in_joints and event.delay.atomic:
            raise NoPhases(event.name, "it is in a joint, and phases never end together")
        if length > _LONGEST_LIST:
            raise NoPhases(event.name, f"over {_LONGEST_LIST} of its clocks would have to be kept in order")
        varies = any(x is not None and can_change(x, net.places) for x in (event.delay, event.first))
        is_counted = constant(event.servers) != 1 and not (varies or length)
        is_plain = not varies and event.first is None and memory_of(event, varies) != "repeat"
        rows = self._growing_rows if varies else PhaseRows(has_idle=not (is_plain or is_counted))
        table = PhaseTable(event, net, params, fit, rows)
        kind, what, size = (Counted, "phase", len(table.exits)) if is_counted else (InOrder, "clock", length)
        names = [self._unused(f"{event.name} ({what} {i + 1})") for i in range(size or 1)]
        return kind(table, net.places, names, self._starting)

    def _unused(self, name: str) -> str:
        net = self.original
        while name in net.places or name in net.events or name in net.params:
            name += "'"
        return name

    def _rewrite(self) -> None:
        every = list(self.clocks.values())
        resampled = {name: ZERO for clocks in every if clocks.memory == "resample" for name in clocks.names}
        for name, event in self.original.events.items():
            event = _firing(self.clocks[name]) if name in self.clocks else event
            self._put(replace(event, assign=Frozen({**event.assign, **resampled})))
        for clocks in every:
            for name in clocks.names:
                self._add_place(name, ZERO)
            for i, (rate, assign) in enumerate(clocks.steps()):
                name, speed = self._unused(f"{clocks.event.name} (step {i + 1})"), clocks.event.speed
                self._steps[name] = clocks.event.name
                self._add_event(name, Exponential(rate=rate), rate > 0, assign, speed)
        updates = [clocks.after_firing() for clocks in every]
        if any(clocks.event.first is not None for clocks in every):
            self._add_place(self._starting.name, ONE)
            updates.append(Update(self._starting, {self._starting.name: ZERO}))
        priorities = [event.priority for event in self.original.events.values()]
        self._add_updates("stop clocks", updates, max(priorities) + 1)
        self._add_updates("start clocks", [clocks.before_waiting() for clocks in every], min(priorities) - 1)

    def _add_updates(self, name: str, updates: list[Update], priority: int) -> None:
        """Add one event for all clocks: one for each would fire in every order."""
        if updates := [update for update in updates if update.is_due is not ZERO]:
            is_due = any_of([update.is_due for update in updates])
            assign = {place: value for update in updates for place, value in update.assign.items()}
            self._add_event(self._unused(name), Immediate(), is_due, assign, priority=priority)

    def _add_place(self, name: str, tokens: Expr) -> None:
        self.net._add(self.net._places, name, Place(name, tokens, None, False, None, None))

    def _add_event(
        self, name: str, delay: Delay, guard: Expr, assign: NewValues, speed: Expr = ONE, priority: int = 0
    ) -> None:
        self._put(
            Event(
                name, delay, inputs=EMPTY, outputs=EMPTY, tests=EMPTY, inhibitors=EMPTY, guard=guard,
                assign=Frozen(assign), cases=(), speed=speed, servers=ONE, memory="enabling",
                on_change="follow", first=None, priority=priority, weight=ONE, label=None, position=None,
            )
        )  # fmt: skip

    def _put(self, event: Event) -> None:
        self.net._add(self.net._events, event.name, event)


def _firing(clocks: PhasedClocks) -> Event:
    """Return the memoryless event that fires when any of an event's clocks runs out."""
    event, exits = clocks.event, list(clocks.exits())
    delay = Exponential(rate=fn.sum(move.rate for move in exits))
    event = replace(event, delay=delay, memory="enabling", on_change="follow", first=None)
    if constant(event.servers) != 1:
        event = replace(event, servers=ONE, guard=clocks.wanted)
    if clocks.memory == "resample":
        return event
    if len(exits) == 1:
        return replace(event, assign=Frozen({**event.assign, **exits[0].assign}))
    cases = event.cases or (Case(1, outputs=EMPTY, assign=EMPTY),)
    return replace(event, cases=tuple(_with(case, move) for case in cases for move in exits))


def _with(case: Case, move: Move) -> Case:
    return Case(case.weight * move.rate, outputs=case.outputs, assign=Frozen({**case.assign, **move.assign}))
