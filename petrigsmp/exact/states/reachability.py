"""The markings that a net can reach."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from petrigsmp.common.errors import listed
from petrigsmp.engine.interface.runtime import check_options
from petrigsmp.exact.states.explorer import MAX_STATES, Explorer
from petrigsmp.exact.states.graph import Graph
from petrigsmp.exact.wording import counted, marking_text
from petrigsmp.net.net import Net, unfolded
from petrigsmp.net.tokens.anonymous import anonymous

if TYPE_CHECKING:
    import networkx

_DEADLOCKS_SHOWN = 5
_DEADLOCKS_EXPORTED = 100
_NAMES_SHOWN = 30


class Deadlock:
    """A reachable marking in which nothing can fire."""

    def __init__(self, graph: Graph, number: int) -> None:
        self._graph, self._number = graph, number

    @property
    def marking(self) -> dict[str, float]:
        """What each place holds."""
        return self._graph.marking(self._number)

    @property
    def sequence(self) -> list[str]:
        """The events of a shortest firing sequence that leads there."""
        return self._graph.path_to(self._number)

    def __repr__(self) -> str:
        way = f"after {listed(sequence, _NAMES_SHOWN)}" if (sequence := self.sequence) else "at the start"
        return f"{marking_text(self.marking)} {way}"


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
    """

    def __init__(self, graph: Graph) -> None:
        self._graph, self.net = graph, graph.net
        self.n_edges, self.n_vanishing = len(graph.targets), int(graph.vanishing.sum())
        self.bounds = graph.named(graph.explorer.state.arrays["peaks"]["value"])

    def __reduce__(self) -> tuple[Any, ...]:
        # The compiled search holds addresses, so a copy searches again.
        params = self._graph.explorer.options.params
        return partial(reachability, params=params, max_states=len(self)), (self.net,)

    def __len__(self) -> int:
        return self._graph.size

    @cached_property
    def markings(self) -> np.ndarray:
        """A row for each marking, the initial ones first, and a column for each place of `net.places`."""
        return self._graph.tokens(slice(None))

    @cached_property
    def deadlocks(self) -> list[Deadlock]:
        """The markings in which nothing can fire, nearest first, each with `.marking` and `.sequence`."""
        return [Deadlock(self._graph, m) for m in np.flatnonzero(np.diff(self._graph.first) == 0).tolist()]

    @cached_property
    def dead_events(self) -> list[str]:
        """The names of the events that never fire. The members of a joint fire with it."""
        fires = np.zeros(len(self.net.events), bool)
        for _, edges in self._graph.blocks():
            fires[self._graph.labels[edges]] = True
        live = [event for event, fired in zip(self.net.events.values(), fires, strict=True) if fired]
        names = {name for event in live for name in (event.name, *event.members)}
        return [name for name in self.net.events if name not in names]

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
        return {
            "markings": len(self),
            "vanishing": self.n_vanishing,
            "edges": self.n_edges,
            "bounds": dict(self.bounds),
            "dead_events": list(self.dead_events),
            "n_deadlocks": len(self.deadlocks),
            "deadlocks": [
                {"marking": deadlock.marking, "sequence": deadlock.sequence}
                for deadlock in self.deadlocks[:_DEADLOCKS_EXPORTED]
            ],
        }

    def __repr__(self) -> str:
        vanishing = f" ({self.n_vanishing:,} vanishing)" if self.n_vanishing else ""
        bounds = (f"{name} <= {bound:.15g}" for name, bound in self.bounds.items())
        unseen = len(self.deadlocks) - _DEADLOCKS_SHOWN
        return "\n".join(
            [
                f"{counted(len(self), 'marking')}{vanishing}, {counted(self.n_edges, 'edge')}",
                f"  bounds: {listed(bounds, _NAMES_SHOWN) or 'no places'}",
                f"  events that never fire: {listed(self.dead_events, _NAMES_SHOWN) or 'none'}",
                f"  deadlocks: {len(self.deadlocks) or 'none'}",
                *[f"    {deadlock}" for deadlock in self.deadlocks[:_DEADLOCKS_SHOWN]],
                *([f"    and {unseen:,} more"] if unseen > 0 else []),
            ]
        )


def reachability(
    net: Net,
    *,
    params: Mapping[Any, float] | None = None,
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
    """
    net = unfolded(net)
    params = check_options(net, params=params).params
    net = anonymous(net, "reachability", timed=False)
    return Reachability(Graph.whole(Explorer(net, params), max_states, progress))
