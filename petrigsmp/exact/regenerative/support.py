"""What an embedded chain can do, however unlikely that is.

A probability that underflows is still not 0: given for ever, its firing happens. So which states are closed
or transient is read from the graph, never from such weights.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from petrigsmp.exact.chains.matrices import Matrix, plain, reachable
from petrigsmp.exact.regenerative.general_clocks import Clocks
from petrigsmp.exact.states.graph import Graph

LOST = 1e-280  # a weight below this may have lost its digits
TRUSTED = 1e-230  # beside a weight above this, all that is lost anywhere is negligible


class Support:
    """A graph with the embedded chain's states first, and then the markings once more for each lasting clock.

    A period passes through the latter, which keeps the graph sparse. `possible` marks the edges of the
    reachability graph that can be taken outside a period, and `stays` the markings that are used there.
    """

    def __init__(self, graph: Graph, possible: np.ndarray, stays: np.ndarray, lasting: list[Clocks]) -> None:
        self.graph, self.stays, self.size = graph, stays, graph.size * (1 + len(lasting))
        sources, targets = graph.sources.astype(np.int64), graph.targets.astype(np.int64)
        links, entries = [], [np.empty((2, 0), np.int64)]
        for k, clocks in enumerate(lasting, 1):
            offset, own = k * graph.size, graph.labels == clocks.index
            begins = clocks.new & clocks.running
            instant = [s for s in np.unique(clocks.settings[begins]).tolist() if clocks.law(s).highest == 0]
            lasts = begins & ~np.isin(clocks.settings, instant)
            possible = possible | (own & (begins & ~lasts)[sources])
            entries.append(np.flatnonzero(lasts) + np.array([[0], [offset]]))
            edges = np.flatnonzero(clocks.during[sources] & ~_ruled_out(clocks))
            links.append(
                (sources[edges] + offset, targets[edges] + offset * (clocks.carries & ~own)[edges], edges)
            )
        links.append((sources[possible], targets[possible], np.flatnonzero(possible)))
        self._sources, self._targets, self._edges = map(np.concatenate, zip(*links, strict=True))
        self._entries = np.hstack(entries)
        self.matrix = self._weighted(np.ones(len(targets)))

    def _weighted(self, amounts: np.ndarray) -> Matrix:
        weights = np.append(amounts[self._edges], np.ones(self._entries.shape[1]))
        ends = np.hstack([[self._sources, self._targets], self._entries])
        return plain(sparse.csr_array((weights, tuple(ends)), (self.size, self.size)))

    def reachable(self, start: np.ndarray) -> np.ndarray:
        """Tell for each node whether it can be reached from some states."""
        return reachable(self.matrix, np.pad(start, (0, self.size - len(start))))

    def used(self, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the markings that can be used from some states on, and the edges that can be taken."""
        nodes = self.reachable(start)
        states, *periods = nodes.reshape(-1, self.graph.size)
        return np.any([states & self.stays, *periods], axis=0), self._edges[nodes[self._sources]]

    def arbitrary_weights(self, seed: int) -> Matrix:
        """Return a chain on this graph in which only the odds among the outcomes of a firing are right."""
        graph, random = self.graph, np.random.default_rng(seed)
        firings = graph.sources.astype(np.int64) * len(graph.net.events) + graph.labels
        firings = np.unique(firings, return_inverse=True)[1]
        totals, lost = np.bincount(firings, graph.amounts), graph.amounts < LOST
        odds = np.where(lost, random.uniform(1, 2, len(firings)), graph.amounts / totals[firings])
        return self._weighted(odds * random.uniform(1, 2, len(totals))[firings])


def _ruled_out(clocks: Clocks) -> np.ndarray:
    """Return the edges that a followed delay forbids: its own if it is infinite, all others if it is 0."""
    graph, edges = clocks.graph, np.zeros(len(clocks.graph.labels), bool)
    for setting in np.unique(clocks.settings[clocks.running]).tolist() if clocks.follows else ():
        law, there = clocks.law(setting), (clocks.running & (clocks.settings == setting))[graph.sources]
        edges |= there & np.where(graph.labels == clocks.index, law.lowest == np.inf, law.highest == 0)
    return edges
