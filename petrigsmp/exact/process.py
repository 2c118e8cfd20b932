"""The process of a net under some parameters, with each stage of its analysis made when first needed."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from petrigsmp.common.errors import AnalysisError, brief, listed, quoted
from petrigsmp.exact.chains.stationary import Solver
from petrigsmp.exact.classification import obstacles
from petrigsmp.exact.markov_chain import MarkovChain
from petrigsmp.exact.regenerative.embedded_chain import Embedding
from petrigsmp.exact.regenerative.general_clocks import clocks_of, due_where_cut, general_events
from petrigsmp.exact.regenerative.limiting_behaviour import Limit
from petrigsmp.exact.states.explorer import Explorer, counters
from petrigsmp.exact.states.graph import Graph
from petrigsmp.exact.symmetry.group import NO_SYMMETRY, Symmetry
from petrigsmp.exact.wording import ADVICE
from petrigsmp.net.expr import ZERO, Expr
from petrigsmp.net.memoryless import why_not_memoryless
from petrigsmp.net.net import Net

# A net that no method suits usually shows it this early, and is then not blamed for its size.
_FIRST_LOOK = 20_000
# With more clocks, a look at so many markings for each, in which few members move, comes before that.
_FEW_CLOCKS, _EACH_CLOCK, _FEW_MEMBERS = 20, 30, 2


class Task(NamedTuple):
    """What the processes of one call share."""

    net: Net
    params: dict[str, float]
    max_states: int
    progress: bool | None
    solver: Solver
    symmetry: Symmetry = NO_SYMMETRY
    tail: float = 0.0  # the probability at which an unbounded draw is cut off, and 0 if it is refused


class Process:
    """The net, stopped where `cut_where` holds. It can evaluate the given expressions.

    Unless it is to be `whole`, it has one marking for each orbit of the symmetry that the expressions allow,
    and a net with many markings is rid of the counters that nothing reads.
    """

    def __init__(
        self, task: Task, expressions: Sequence[Expr], cut_where: Expr = ZERO, whole: bool = False
    ) -> None:
        self.task = task
        unread = set() if whole else counters(task.net, [*expressions, cut_where])
        looks, early = [(task.max_states, unread)], min(_FIRST_LOOK, task.max_states)
        n_general, symmetry = len(general_events(task.net)), NO_SYMMETRY if whole else task.symmetry
        kept = set() if task.tail else unread  # at first, unless each marking has many edges
        if kept or (n_general and task.max_states > early):
            looks.insert(0, (early, unread - kept))
        if n_general > _FEW_CLOCKS and symmetry:  # breadth first, two members' clocks would meet too late
            few_move = cut_where | symmetry.others_have_moved(_FEW_MEMBERS)
            self._search(
                Explorer(task.net, task.params, (), few_move, tail=task.tail),
                min(early, _EACH_CLOCK * n_general),
            )
        for limit, forget in looks:
            explorer = Explorer(
                task.net, task.params, expressions, cut_where, forget, symmetry, tail=task.tail
            )
            if (graph := self._search(explorer, limit)).complete:
                break
        else:
            raise explorer.too_many("max_states")
        self.is_whole = not (explorer.forgotten or explorer.symmetry)
        if explorer.symmetry:
            task.solver.methods["symmetry"] = None
        if graph.cut.any() and (hasty := due_where_cut(graph)):
            raise AnalysisError(
                f"the clock of {quoted(hasty)} can be due at the very instant at which the question seems "
                "decided, so that the marking would not count; estimate with replicate instead"
            )

    def _search(self, explorer: Explorer, limit: int) -> Graph:
        """Find up to so many markings, and refuse the net if they show that no method suits it."""
        self.graph = Graph(explorer, limit, self.task.progress)
        self.clocks = clocks_of(self.graph)
        if reasons := obstacles(self.graph, self.clocks):
            raise AnalysisError(f"no exact method suits this net: {listed(reasons, 2, '; ')}; {ADVICE}")
        return self.graph

    def require_markov(self, subject: str) -> None:
        if self.clocks:
            places = self.graph.net.places
            reasons = listed(f"{c.name!r} {why_not_memoryless(c.event, places)}" for c in self.clocks)
            raise AnalysisError(f"{subject} a Markov net, but {reasons}")

    @property
    def kind(self) -> str:
        if any(clocks.outlives.any() for clocks in self.clocks):
            return "Markov regenerative"
        return "semi-Markov" if self.clocks else "Markov"

    @cached_property
    def limit(self) -> Limit:
        return Limit(Embedding(self.graph, self.clocks, self.task.progress), self.task.solver)

    @cached_property
    def markov(self) -> MarkovChain:
        self.require_markov("a generator needs")
        return MarkovChain(self.graph, self.limit.chain.weights)

    def values(self, expr: Expr, where: np.ndarray) -> np.ndarray:
        """Return an expression in some markings, in each of which it must be finite, and 0 in the rest."""
        values = self.graph.evaluate(expr, where)
        for marking in np.flatnonzero(~np.isfinite(values))[:1]:
            raise AnalysisError(
                f"{brief(expr)} is {values[marking]} in the marking {self.graph.text(marking)}"
            )
        return values

    def stands_for(self, events: Iterable[str]) -> np.ndarray:
        """Tell for each event how many firings of these events one of its own counts as.

        Interchangeable events fire equally often, and the edges do not tell them apart.
        """
        counted = np.zeros(len(self.graph.net.events))
        for event in events:
            counted[[self.graph.lowered.event_index[event], *self._joints.get(event, ())]] += 1
        orbits = self.graph.explorer.event_orbits
        return (np.bincount(orbits, counted) / np.bincount(orbits))[orbits]

    @cached_property
    def _joints(self) -> dict[str, list[int]]:
        joints: dict[str, list[int]] = {}
        for e, event in enumerate(self.graph.net.events.values()):
            for member in event.members:
                joints.setdefault(member, []).append(e)
        return joints
