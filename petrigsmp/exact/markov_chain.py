"""The continuous-time Markov chain of a net: its tangible markings, once the vanishing ones are removed."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from petrigsmp.exact.chains.elimination import Reduction, sparse_order
from petrigsmp.exact.chains.matrices import Matrix, row_sums, with_source
from petrigsmp.exact.states.graph import Graph


class MarkovChain:
    """The plain `rates` between the tangible markings, and the distribution at the `start`."""

    def __init__(self, graph: Graph, weights: Matrix) -> None:
        self.rates, self.start, self._reduction = weights, graph.initial, None
        if graph.vanishing.any():
            weights = with_source(weights, graph.initial)
            removed = sparse_order(weights, 1 + np.flatnonzero(graph.vanishing), forward=False)
            self._reduction = Reduction(weights, removed)
            reduced = self._reduction.weights
            self.rates, self.start = reduced[1:, 1:], reduced[:1, 1:].toarray()[0]

    def collect(self, rewards: np.ndarray) -> tuple[float, np.ndarray]:
        """Return what is earned before time starts, and the rate of earning in each tangible marking.

        The rewards are rates for tangible markings, and amounts per visit for vanishing ones.
        """
        if self._reduction is None:
            return 0.0, rewards
        collected = self._reduction.collect(np.append(0.0, rewards))
        return collected[0], collected[1:]

    def generator(self) -> Matrix:
        return (self.rates - sparse.diags_array(row_sums(self.rates))).tocsr()
