"""What time and firings give: rewards, and the next period's start once all that is due has fired."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from petrigsmp.common.errors import AnalysisError, quoted
from petrigsmp.exact.chains.matrices import Matrix, plain, reachable, row_sums
from petrigsmp.exact.states.graph import Graph

_NEGLIGIBLE = 1e-60


class Rewards(NamedTuple):
    """Rewards, which are columns: of each tangible marking, and of each edge.

    Those that are `levels` are read at a time, and the others summed up to it.
    """

    of_markings: Matrix
    of_edges: Matrix
    levels: np.ndarray


def visits(graph: Graph, chances: np.ndarray) -> Matrix:
    """Return the expected visits to each marking from each, given each edge's chance to fire at once."""
    some = chances > 0
    ends = graph.sources[some], graph.targets[some]
    power = sparse.csr_array((graph.amounts[some] * chances[some], ends), (graph.size,) * 2)
    trapped = ~reachable(plain(power.T.tocsr()), row_sums(power) < 1 - 1e-9)
    if trapped.any():
        events = [
            graph.lowered.event_names[e] for e in np.unique(graph.labels[some & trapped[graph.sources]])
        ]
        raise AnalysisError(
            f"the net can reach a timeless trap: from the marking {graph.text(int(np.argmax(trapped)))}, "
            f"{quoted(events)} can fire for ever while no time passes"
        )
    total = sparse.eye_array(graph.size, format="csr")
    while power.nnz:
        total, power = total + total @ power, power @ power
        power.data[power.data < _NEGLIGIBLE] = 0.0
        power.eliminate_zeros()
    return total


class Yields:
    """Matrices with a row for each marking. Their columns are the rewards, and then the markings `starts`.

    `entering` is for entering the marking with new clocks, and `of_time` for a unit of time in it.
    """

    def __init__(self, graph: Graph, rewards: Rewards, at_once: np.ndarray, seen: Matrix, starts: np.ndarray):
        self.graph, self._rewards, self._width = graph, rewards, len(rewards.levels) + len(starts)
        onwards = sparse.hstack([sparse.csr_array((graph.size, len(rewards.levels))), seen[:, starts]], "csr")
        self.entering = onwards + seen @ self.gains(at_once)
        self.of_time = self._widened(rewards.of_markings)
        self._of_firings: dict[int, Matrix] = {}

    def _widened(self, rewards: Matrix) -> Matrix:
        return sparse.csr_array(
            (rewards.data, rewards.indices, rewards.indptr), (self.graph.size, self._width)
        )

    def gains(self, edges: np.ndarray) -> Matrix:
        """Return the rewards of some edges, or of a share of each, weighted by their amounts."""
        graph, some = self.graph, np.flatnonzero(edges)
        by_source = sparse.csr_array(
            (graph.amounts[some] * edges[some], (graph.sources[some], some)), (graph.size, len(edges))
        )
        return self._widened((by_source @ self._rewards.of_edges).tocsr())

    def of_edges(self, edges: np.ndarray) -> Matrix:
        """Return what some edges give that end a period, weighted by their amounts."""
        return self.graph.submatrix(edges) @ self.entering + self.gains(edges)

    def of_firing(self, event: int) -> Matrix:
        if event not in self._of_firings:
            self._of_firings[event] = self.of_edges(self.graph.labels == event)
        return self._of_firings[event]
