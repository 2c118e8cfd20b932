"""Whether a net is live and reversible, which the closed classes of its reachability graph decide."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from petrigsmp.common.errors import listed
from petrigsmp.exact.chains.matrices import Matrix, closed_classes, components, reachable
from petrigsmp.exact.states.graph import Graph
from petrigsmp.exact.wording import marking_text

NAMES_SHOWN = 30
_TOKENS_AT_A_TIME = 1 << 22


class Witness:
    """A reachable marking that shows something about a net. If that concerns an `event`, this is its name."""

    def __init__(self, graph: Graph, number: int, event: str | None = None, edge: int | None = None) -> None:
        self._graph, self._number, self._last_edge, self.event = graph, number, edge, event

    @property
    def marking(self) -> dict[str, float]:
        """What each place holds."""
        return self._graph.marking(self._number)

    @property
    def sequence(self) -> list[str]:
        """The events of a shortest firing sequence that leads there."""
        graph, edge = self._graph, self._last_edge
        if edge is None:
            return graph.path_to(self._number)
        source = int(np.searchsorted(graph.first, edge, "right")) - 1
        return [*graph.path_to(source), graph.lowered.event_names[graph.labels[edge]]]

    def to_dict(self) -> dict[str, object]:
        about = {} if self.event is None else {"event": self.event}
        return about | {"marking": self.marking, "sequence": self.sequence}

    def __repr__(self) -> str:
        way = f"after {listed(sequence, NAMES_SHOWN)}" if (sequence := self.sequence) else "at the start"
        return f"{marking_text(self.marking)} {way}"


class Liveness:
    """The questions about a whole graph. Under a symmetry, an event counts as each one of its orbit."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self._orbits = graph, graph.explorer.event_orbits
        self._names = list(graph.net.events)

    @cached_property
    def _fires(self) -> Matrix:
        """For each event, the orbits that fire with it: its own, and those of a joint's members."""
        number = {name: e for e, name in enumerate(self._names)}
        pairs = [
            (number[x.name], number[y]) for x in self.graph.net.events.values() for y in (x.name, *x.members)
        ]
        events, fired = np.array(pairs, int).reshape(-1, 2).T
        shape = len(self._names), self._orbits.max(initial=-1) + 1
        return sparse.csr_array((np.ones(len(pairs)), (events, self._orbits[fired])), shape)

    @cached_property
    def _links(self) -> Matrix:
        graph = self.graph
        links = sparse.csr_array((graph.amounts, graph.targets, graph.first), (graph.size,) * 2, copy=True)
        links.sum_duplicates()
        return links

    @cached_property
    def _classes(self) -> np.ndarray:
        return closed_classes(self._links)

    def _missing(self, events: np.ndarray) -> np.ndarray:
        """Return the events that fire with none of some."""
        return np.flatnonzero(
            (np.bincount(events, minlength=len(self._names)) @ self._fires == 0)[self._orbits]
        )

    @cached_property
    def dead_events(self) -> list[str]:
        fires = np.zeros(len(self._names), bool)
        for _, edges in self.graph.blocks():
            fires[self.graph.labels[edges]] = True
        return [self._names[e] for e in self._missing(np.flatnonzero(fires))]

    def dying_event(self) -> Witness | None:
        """Return an event with the nearest marking from which it cannot fire again, if there is one."""
        graph = self.graph
        if self.dead_events:
            return Witness(graph, 0, self.dead_events[0])
        if not self._classes.any():
            return None
        width, seen = len(self._names), []
        for sources, edges in graph.blocks():
            classes = self._classes[sources].astype(np.int64)
            seen.append(np.unique((classes * width + graph.labels[edges])[classes >= 0]))
        cells = np.divmod(np.concatenate(seen), width or 1)
        by_class = sparse.csr_array((np.ones(len(cells[0])), cells), (self._classes.max() + 1, width))
        lacks = np.diff((by_class @ self._fires).indptr) < self._fires.shape[1]
        for marking in np.flatnonzero(np.append(lacks, False)[self._classes])[:1]:
            event = self._missing(by_class[[self._classes[marking]]].indices)[0]
            fires_it = self._fires[:, [self._orbits[event]]].toarray()[:, 0] > 0
            enabling = np.bincount(graph.sources[fires_it[graph.labels]], minlength=graph.size) > 0
            return Witness(
                graph, int(np.argmin(reachable(self._links.T.tocsr(), enabling))), self._names[event]
            )
        return None

    def point_of_no_return(self) -> Witness | None:
        """Return the nearest marking from which the one that the run began in cannot be reached, if any."""
        graph, starts = self.graph, self.graph.initial > 0
        if (self._classes[starts] >= 0).all():
            return None
        labels = components(self._links)
        leaves = np.isin(labels, labels[starts])[graph.sources] & (
            labels[graph.sources] != labels[graph.targets]
        )
        edge = int(np.argmax(leaves))
        return Witness(graph, int(graph.targets[edge]), edge=edge)

    def classes_are_symmetric(self) -> bool:
        """Tell whether each closed class has a marking in which all interchangeable members are alike.

        Whatever one member can do in such a class, every other can do there too.
        """
        orbits = self.graph.explorer.place_orbits
        leaders = np.unique(orbits, return_index=True)[1][orbits]
        waiting, step = np.flatnonzero(self._classes >= 0), 1 + _TOKENS_AT_A_TIME // (1 + len(orbits))
        found = np.zeros(self._classes.max() + 1, bool)
        while len(waiting):
            tokens = self.graph.tokens(waiting[:step])
            found[self._classes[waiting[:step][(tokens == tokens[:, leaders]).all(axis=1)]]] = True
            waiting = waiting[step:][~found[self._classes[waiting[step:]]]]
        return bool(found.all())
