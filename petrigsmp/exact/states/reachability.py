"""The markings that a net can reach."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from petrigsmp.common.errors import AnalysisError, listed
from petrigsmp.engine.interface.runtime import check_options
from petrigsmp.exact.states.explorer import MAX_STATES, Explorer
from petrigsmp.exact.states.graph import Graph
from petrigsmp.exact.states.liveness import NAMES_SHOWN, Liveness, Witness
from petrigsmp.exact.symmetry.group import NO_SYMMETRY, symmetry_of
from petrigsmp.exact.wording import counted, failures
from petrigsmp.net.net import Net, folded, unfolded
from petrigsmp.net.tokens.anonymous import anonymous

if TYPE_CHECKING:
    import networkx

_DEADLOCKS_SHOWN = 5
_DEADLOCKS_EXPORTED = 100


class Reachability:
    """The reachability graph of a net. `len()` counts its markings, vanishing ones included.

    Attributes
    ----------
    net
        The net as it was when it was explored, with anonymous tokens.
    n_edges
        The number of (marking, event, next marking) triples.
    n_vanishing
        The number of markings in which an immediate event is enabled.
    bounds
        The most that each place holds in any marking.
    symmetric
        Whether each marking stands for all that differ from it by interchangeable members.
    """

    def __init__(self, graph: Graph, folded: Net, max_states: int) -> None:
        self._graph, self.net, self._liveness = graph, graph.net, Liveness(graph)
        self.symmetric, self._max_states = bool(graph.explorer.symmetry), max_states
        self._given = folded if self.symmetric else self.net
        self.n_edges, self.n_vanishing = len(graph.targets), int(graph.vanishing.sum())
        orbits, peaks = graph.explorer.place_orbits, np.full(len(self.net.places), -np.inf)
        np.maximum.at(peaks, orbits, graph.explorer.state.arrays["peaks"]["value"])
        self.bounds = graph.named(peaks[orbits])

    def __reduce__(self) -> tuple[Any, ...]:
        # The compiled search holds addresses, so a copy searches again.
        params = self._graph.explorer.options.params
        again = partial(reachability, params=params, symmetry=self.symmetric, max_states=self._max_states)
        return again, (self._given,)

    def __len__(self) -> int:
        return self._graph.size

    @cached_property
    def markings(self) -> np.ndarray:
        """A row for each marking, the initial ones first, and a column for each place of `net.places`."""
        return self._graph.tokens(slice(None))

    @cached_property
    def deadlocks(self) -> list[Witness]:
        """The markings in which nothing can fire, nearest first, each with `.marking` and `.sequence`."""
        return [Witness(self._graph, m) for m in np.flatnonzero(np.diff(self._graph.first) == 0).tolist()]

    @cached_property
    def dead_events(self) -> list[str]:
        """The names of the events that never fire. The members of a joint fire with it."""
        return self._liveness.dead_events

    @property
    def live(self) -> bool:
        """Whether every event can still come to fire, whichever marking has been reached."""
        return self.why_not_live is None

    @cached_property
    def why_not_live(self) -> Witness | None:
        """An `.event`, the nearest `.marking` from which it can never fire, and the `.sequence` to that."""
        found = self._liveness.dying_event()
        if found is None and self.symmetric and not self._liveness.classes_are_symmetric():
            return self._in_full("live").dying_event()
        return found

    @property
    def reversible(self) -> bool:
        """Whether the marking that a run began in can be reached again from every later one."""
        return self.why_not_reversible is None

    @cached_property
    def why_not_reversible(self) -> Witness | None:
        """The nearest `.marking` from which there is no way back, and the `.sequence` to it."""
        has_one_start = np.count_nonzero(self._graph.initial) == 1
        graph = self._liveness if has_one_start or not self.symmetric else self._in_full("reversible")
        return graph.point_of_no_return()

    @cached_property
    def undecided(self) -> dict[str, str]:
        """Those of "live" and "reversible" that need more than `max_states` markings, with the reason."""
        return failures(self, ("live", "reversible"))

    def _in_full(self, question: str) -> Liveness:
        explorer = self._graph.explorer
        graph = Graph(Explorer(self.net, explorer.options.params), self._max_states)
        if not graph.complete:
            raise AnalysisError(
                f"the orbits do not show whether the net is {question}, and it has more than "
                f"{graph.size:,} markings (max_states)"
            )
        return Liveness(graph)

    def to_networkx(self) -> networkx.MultiDiGraph:
        """Return the graph, with the markings' rows in `markings` as its nodes.

        A node has `marking` (a dict), `initial`, `vanishing` and `deadlock`. An edge has the name of its
        `event`, which is also its key, and a `rate` if that is memoryless. Any other has a `probability`:
        of the step for an immediate event, and given that it fires for a timed one.
        """
        import networkx

        graph, result = self._graph, networkx.MultiDiGraph(name=self.net.name)
        for m, tokens in enumerate(self.markings):
            result.add_node(
                m,
                marking=graph.named(tokens),
                initial=bool(graph.parents[m] < 0),
                vanishing=bool(graph.vanishing[m]),
                deadlock=bool(graph.first[m] == graph.first[m + 1]),
            )
        names, memoryless = graph.lowered.event_names, graph.lowered.model.arrays["events"]["memoryless"]
        columns = (graph.sources, graph.targets, graph.labels, graph.amounts)
        for source, target, e, amount in zip(*[column.tolist() for column in columns], strict=True):
            data = {"event": names[e], "rate" if memoryless[e] else "probability": amount}
            result.add_edge(source, target, names[e], **data)
        return result

    def to_dict(self) -> dict[str, Any]:
        """Return a summary that JSON can hold. It lists the nearest 100 deadlocks."""
        verdicts: dict[str, Any] = {}
        for question in ("live", "reversible"):
            witness = None if question in self.undecided else getattr(self, f"why_not_{question}")
            verdicts[question] = None if question in self.undecided else witness is None
            verdicts[f"why_not_{question}"] = witness and witness.to_dict()
        return {
            "markings": len(self),
            "vanishing": self.n_vanishing,
            "edges": self.n_edges,
            "bounds": dict(self.bounds),
            "dead_events": list(self.dead_events),
            "n_deadlocks": len(self.deadlocks),
            "deadlocks": [deadlock.to_dict() for deadlock in self.deadlocks[:_DEADLOCKS_EXPORTED]],
            **verdicts,
            "undecided": dict(self.undecided),
            "symmetric": self.symmetric,
        }

    def _verdict(self, question: str) -> str:
        if question in self.undecided:
            return f"undecided, as {self.undecided[question]}"
        if (witness := getattr(self, f"why_not_{question}")) is None:
            return "yes"
        lost = "there is no way back" if witness.event is None else f"{witness.event} can never fire"
        return f"no, {lost} from {witness}"

    def __repr__(self) -> str:
        vanishing = f" ({self.n_vanishing:,} vanishing)" if self.n_vanishing else ""
        bounds = (f"{name} <= {bound:.15g}" for name, bound in self.bounds.items())
        reduced = ", up to symmetry" if self.symmetric else ""
        unseen = len(self.deadlocks) - _DEADLOCKS_SHOWN
        return "\n".join(
            [
                f"{counted(len(self), 'marking')}{vanishing}, {counted(self.n_edges, 'edge')}{reduced}",
                f"  bounds: {listed(bounds, NAMES_SHOWN) or 'no places'}",
                f"  events that never fire: {listed(self.dead_events, NAMES_SHOWN) or 'none'}",
                f"  deadlocks: {len(self.deadlocks) or 'none'}",
                *[f"    {deadlock}" for deadlock in self.deadlocks[:_DEADLOCKS_SHOWN]],
                *([f"    and {unseen:,} more"] if unseen > 0 else []),
                *[f"  {question}: {self._verdict(question)}" for question in ("live", "reversible")],
            ]
        )


def reachability(
    net: Net,
    *,
    params: Mapping[Any, float] | None = None,
    symmetry: bool = False,
    max_states: int = MAX_STATES,
    progress: bool | None = None,
) -> Reachability:
    """Find every marking that a net can reach.

    Immediate events go first, by priority and weight. Of the timed events, any that is enabled is taken to
    be able to fire next, unless its rate or speed is 0. So where delays are bounded, the graph can hold
    markings that timing rules out.

    Parameters
    ----------
    params
        Values that override the net's parameters.
    symmetry
        Whether to keep one marking for all that differ only by interchangeable members of an index.
    max_states
        Past this many markings an `AnalysisError` names the places that are still growing.
    progress
        Whether to show a bar. By default one appears on a terminal after a second.

    Examples
    --------
    >>> net = pg.Net()
    >>> fuel = net.place("fuel", 2)
    >>> burn = net.event("burn", pg.Exponential(rate=1), inputs=fuel)
    >>> graph = pg.reachability(net)
    >>> len(graph), graph.n_edges, graph.deadlocks[0].sequence
    (3, 2, ['burn', 'burn'])
    >>> graph.live, graph.reversible, graph.why_not_reversible.sequence
    (False, False, ['burn'])
    """
    net = unfolded(net)
    params = check_options(net, params=params).params
    plain = anonymous(net, "reachability", timed=False)
    found = symmetry_of(net, plain, params) if symmetry else NO_SYMMETRY
    explorer = Explorer(plain, params, symmetry=found, timed=False)
    return Reachability(Graph.whole(explorer, max_states, progress), folded(net), max_states)
