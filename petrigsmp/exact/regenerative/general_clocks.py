"""Where the clocks that are not memoryless run, and which firings they live through."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from petrigsmp.exact.chains.matrices import plain, reachable
from petrigsmp.exact.distributions.laws import Law
from petrigsmp.exact.states.graph import Graph
from petrigsmp.net.arithmetic import value_or
from petrigsmp.net.delays import Exponential, Hazard
from petrigsmp.net.memoryless import is_memoryless
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event


def general_events(net: Net) -> list[Event]:
    """Return the timed events that are not memoryless."""
    timed = [event for event in net.events.values() if not event.immediate and not event.members]
    return [event for event in timed if not is_memoryless(event, net.places)]


def without_endless_clocks(net: Net, params: dict[str, float]) -> Net:
    """Return the net with a rate of 0 in place of each delay that these parameters make infinite."""
    in_joints = {member for event in net.events.values() for member in event.members}
    endless = [
        event
        for event in general_events(net)
        if event.first is None
        and event.name not in in_joints
        and event.delay.is_distribution
        and event.delay.never_ends([value_or(arg, params, None) for arg in event.delay.args])
    ]
    variant = net.copy() if endless else net
    for event in endless:
        off = replace(event, delay=Exponential(rate=0), memory="enabling", on_change="follow")
        variant._add(variant._events, event.name, off)
    return variant


def clocks_of(graph: Graph, where: np.ndarray | None = None) -> list[Clocks]:
    """Return the clocks of each general event that is enabled in some markings: by default, those not cut."""
    where = ~graph.cut if where is None else where
    every = [Clocks(graph, event, where) for event in general_events(graph.net)]
    return [clocks for clocks in every if clocks.counts.any()]


def due_where_cut(graph: Graph) -> list[str]:
    """Return the events whose clocks may be due at once in a marking that is cut, so that it is not seen."""
    every = clocks_of(graph, np.ones(graph.size, bool))
    atomic = sum((c.counts * c.running * c.event.delay.atomic for c in every), np.zeros(graph.size))
    names = []
    for clocks in every:
        event, there = clocks.event, clocks.running & graph.cut
        settings = np.unique(clocks.settings[there]).tolist() if event.delay.atomic else []
        if (
            any(0 in clocks.law(setting).values for setting in settings)
            or (event.first is not None and event.first.atomic and there.any())
            or clocks.may_be_overdue(there)
            or (event.delay.atomic and (atomic[clocks.running & ~there] > 1).any() and clocks.outlives.any())
        ):
            names.append(clocks.name)
    return names


class Clocks:
    """The clocks of one event, over the markings and edges of a graph.

    Attributes
    ----------
    counts, speeds
        How many clocks the event has in each marking, and how fast they run. Both are 0 if it is disabled.
    running
        The markings in which a clock grows older: they are tangible, and its speed is not 0.
    """

    def __init__(self, graph: Graph, event: Event, where: np.ndarray) -> None:
        self.graph, self.event, self.name = graph, event, event.name
        self.index = graph.lowered.event_index[event.name]
        tables = graph.lowered.model.arrays
        self._row = tables["events"][self.index]
        self._detail = tables["details"][self._row["detail"]]
        self.rank = int(self._detail["rank"])
        self.counts = self._tabulate(self._detail["clocks"], where)
        self.speeds = self._tabulate(self._detail["speed"], self.counts > 0)
        self.running = (self.speeds > 0) & ~graph.vanishing
        self.laws: dict[tuple[int, float], Law] = {}

    def _tabulate(self, operand: int, where: np.ndarray) -> np.ndarray:
        return self.graph.explorer.tabulate(int(operand), where, self.index)

    @cached_property
    def weights(self) -> np.ndarray:
        """The weight of a due clock in a tie, for each marking."""
        return self._tabulate(self._detail["weight"], self.running)

    @cached_property
    def _arguments(self) -> tuple[np.ndarray, np.ndarray]:
        enabled, settings = self.counts > 0, np.zeros(self.graph.size, int)
        if isinstance(self.event.delay, Hazard):
            return np.empty((1, 0)), settings
        rows, settings[enabled] = self._distinct_arguments(self._row["law"], enabled)
        return rows, settings

    def _distinct_arguments(self, index: int, where: np.ndarray) -> tuple[np.ndarray, np.ndarray | int]:
        """Return the rows of values that a law's arguments have in some markings, and which each one has."""
        tables = self.graph.lowered.model.arrays
        law = tables["laws"][index]
        operands = tables["operands"][law["operands"] : law["operands"] + law["written"]]
        columns = [self._tabulate(operand, where)[where] for operand in operands]
        if all((column == column[0]).all() for column in columns):
            return np.array([[column[0] for column in columns]]), 0
        return np.unique(np.column_stack(columns), axis=0, return_inverse=True)

    @property
    def delayed(self) -> bool:
        """Whether a run can begin with a clock that is drawn from `first`."""
        return self.event.first is not None and bool(self.counts[self.graph.initial > 0].any())

    def first_ends(self) -> bool:
        """Tell whether the first delay is sure to be finite."""
        assert self.event.first is not None
        rows, _ = self._distinct_arguments(
            self._detail["first"], (self.graph.initial > 0) & (self.counts > 0)
        )
        return all(np.isfinite(Law.of(self.event.first, row).values).all() for row in rows.tolist())

    def first_law(self, marking: int, speed: float = 1.0) -> Law:
        """Return the distribution of the time until a clock runs out that was set in an initial marking."""
        assert self.event.first is not None
        rows, _ = self._distinct_arguments(self._detail["first"], np.arange(self.graph.size) == marking)
        return Law.of(self.event.first, rows[0].tolist(), speed)

    @property
    def settings(self) -> np.ndarray:
        """For each marking, the number of the values that the delay's parameters have there."""
        return self._arguments[1]

    def law(self, setting: int, speed: float = 1.0) -> Law:
        """Return the distribution of the time until a new clock runs out."""
        if (setting, speed) not in self.laws:
            self.laws[setting, speed] = Law.of(self.event.delay, self._arguments[0][setting].tolist(), speed)
        return self.laws[setting, speed]

    @cached_property
    def changes(self) -> np.ndarray:
        """The edges along which the delay's parameters change."""
        return self.settings[self.graph.sources] != self.settings[self.graph.targets]

    @cached_property
    def _unspent(self) -> np.ndarray:
        """For each edge, how many clocks its firing does not use."""
        events = self.graph.net.events.values()
        spends = np.array([self.name in (event.name, *event.members) for event in events])
        return self.counts[self.graph.sources] - spends[self.graph.labels]

    @cached_property
    def _stays_set(self) -> np.ndarray:
        return (self._unspent > 0) & (self.counts[self.graph.targets] > 0) & (self.event.memory != "resample")

    @cached_property
    def _survivals(self) -> np.ndarray:
        return self._stays_set & ~self.changes if self.event.on_change == "restart" else self._stays_set

    @cached_property
    def aged(self) -> np.ndarray:
        """The markings in which a clock can have an age."""
        return reachable(plain(self.graph.submatrix(self._survivals)), self.running)

    @cached_property
    def carries(self) -> np.ndarray:
        """The edges that a clock lives through, and after which it can still come to run."""
        return self._before_running(self._survivals)

    @cached_property
    def carries_first(self) -> np.ndarray:
        """Like `carries`, for a clock that is drawn from `first`, which no change restarts."""
        return self._before_running(self._stays_set)

    def _before_running(self, edges: np.ndarray) -> np.ndarray:
        backwards = plain(self.graph.submatrix(edges).T.tocsr())
        return edges & reachable(backwards, self.running)[self.graph.targets]

    @cached_property
    def outlives(self) -> np.ndarray:
        """The edges that a clock takes its age through."""
        return self.carries & self.aged[self.graph.sources]

    @cached_property
    def follows(self) -> bool:
        """Whether a clock that has an age can take the hazard of another delay."""
        return self.event.on_change == "follow" and bool((self.outlives & self.changes).any())

    def may_be_due_at_once(self) -> bool:
        """Tell whether a clock can fire in the instant in which its marking is entered."""
        laws = [self.law(setting) for setting in np.unique(self.settings[self.running]).tolist()]
        if self.delayed:
            laws += map(self.first_law, np.flatnonzero(self.graph.initial * self.counts).tolist())
        return any(0 in law.values for law in laws) or self.may_be_overdue(self.running)

    def may_be_overdue(self, markings: np.ndarray) -> bool:
        """Tell whether a clock can come to any of some markings at an age that their delay does not reach."""
        if not self.follows:
            return False
        graph, highest = self.graph, np.zeros(self.graph.size)
        for setting in np.unique(self.settings[self.running]).tolist():
            highest[self.running & (self.settings == setting)] = self.law(setting).highest
        for end in np.unique(highest[markings]).tolist():
            older = highest > end
            onwards = plain(graph.submatrix(self.carries & (older | ~self.running)[graph.sources]))
            if (reachable(onwards, older) & markings & (highest == end)).any():
                return True
        return False

    @cached_property
    def during(self) -> np.ndarray:
        """The markings that a clock can pass through once it has begun to run."""
        during = self.running.copy()
        during[self.graph.targets[self.outlives]] = True
        return during

    @cached_property
    def suspensions(self) -> np.ndarray:
        """The edges along which a clock is put aside for later, and is then no longer as good as new."""
        graph = self.graph
        stops = (self._unspent > self.counts[graph.targets]) & ~graph.cut[graph.targets]
        keeps_parameters = self.event.on_change == "keep" and self.settings.any()
        return (
            stops & (self.event.memory in ("age", "repeat")) & (self.aged[graph.sources] | keeps_parameters)
        )

    @cached_property
    def new(self) -> np.ndarray:
        """The markings in which there can be a clock that has not run yet."""
        graph = self.graph
        starts = graph.initial > 0
        starts[graph.targets[~self.carries]] = True
        return reachable(plain(graph.submatrix(self.carries & ~self.running[graph.sources])), starts)

    @cached_property
    def handovers(self) -> np.ndarray:
        """The edges through which a clock that has not run yet keeps the parameters of an earlier marking."""
        waiting = (self.new & ~self.running)[self.graph.sources]
        return self.carries & self.changes & waiting & (self.event.on_change == "keep")
