"""The mean stay of the tokens that leave some places, over a run that never ends.

It is averaged over runs, not over tokens. A run in which tokens keep leaving obeys Little's law within its
closed class. In any other it is the integral of the tokens held, over the number that left.
"""

from __future__ import annotations

import math

import numpy as np

from petrigsmp.common.errors import AnalysisError
from petrigsmp.exact.chains.matrices import plain, reachable
from petrigsmp.exact.process import Process
from petrigsmp.exact.regenerative.embedded_chain import Usage
from petrigsmp.exact.regenerative.support import TRUSTED
from petrigsmp.net.expr import Expr


class Sojourn:
    """The stay in the places whose total is `tokens`."""

    def __init__(self, process: Process, tokens: Expr) -> None:
        self.process, self.graph, self.limit = process, process.graph, process.limit
        self.held = process.values(tokens, np.ones(self.graph.size, bool))

    def mean(self) -> tuple[float, str]:
        """Return the value, and a note if there is none."""
        if not any(self._drop(m, self.graph.targets[edges]).any() for m, edges in self.graph.blocks()):
            return math.nan, "no token ever leaves"
        stay, idle = 0.0, np.ones(self.limit.n_classes, bool)
        if self._leaving(self.limit.for_ever):
            for c, (chance, usage) in enumerate(self.limit.each_class()):
                leaving, states = self._leaving(usage), self.limit.classes == c
                if leaving < TRUSTED and self.limit.chain.support and self._can_leave(states):
                    raise self.limit.too_unlikely(states)
                if leaving:
                    stay, idle[c] = stay + chance * (usage.times @ self.held) / leaving, False
        if not idle.any():
            return float(stay), ""
        ends = self.limit.recurrent & idle[self.limit.classes]
        departures = self._departures(ends)
        if not departures[ends].all():
            chance = self.limit.chances[np.unique(self.limit.classes[ends & (departures == 0)])].sum()
            return math.nan, f"with probability {chance:.6g} no token ever leaves"
        if self.held[ends].any():
            raise _unsolved("some can stay for good")
        return float(stay + self._of_finite_runs(ends, departures)), ""

    def _drop(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return np.maximum(self.held[sources] - self.held[targets], 0)

    def _leaving(self, usage: Usage) -> float:
        return sum(flows @ self._drop(m, self.graph.targets[edges]) for m, edges, flows in usage.flows())

    def _can_leave(self, states: np.ndarray) -> bool:
        return self._leaving(self.limit.chain.possible_usage(states)) > 0

    def _departures(self, ends: np.ndarray) -> np.ndarray:
        """Return how many tokens have left by each marking, which must not depend on the way to the ends."""
        graph = self.graph
        markings, parents = np.arange(graph.size), graph.parents[: graph.size]
        above = np.where(parents < 0, markings, parents)
        left = self._drop(above, markings)
        while (above != above[above]).any():  # each pass doubles the stretch of the path that is summed
            left, above = left + left[above], above[above]
        leads_there = reachable(plain(graph.matrix().T.tocsr()), ends)[graph.targets]
        sources, targets = graph.sources[leads_there], graph.targets[leads_there]
        if not np.allclose(left[sources] + self._drop(sources, targets), left[targets], rtol=1e-12, atol=0):
            raise _unsolved("the marking does not tell how many have left")
        return left

    def _of_finite_runs(self, ends: np.ndarray, departures: np.ndarray) -> float:
        """Return the part of the mean that is owed to the runs that come to the ends."""
        limit, areas = self.limit, self.limit.on_the_way.times * self.held
        shares = np.zeros(limit.n_classes)
        shares[limit.classes[ends]] = 1 / departures[ends]
        if (shares == shares[0]).all():
            return areas.sum() * shares[0]
        if self.process.clocks:
            raise _unsolved("their number differs between runs of a net that is not Markov")
        # In a Markov chain, how a run ends does not depend on how long it stayed in a marking.
        return limit.entries(areas) @ shares


def _unsolved(why: str) -> AnalysisError:
    return AnalysisError(
        f"tokens can stop leaving, and {why}, so their stay has no exact method; estimate it with replicate"
    )
