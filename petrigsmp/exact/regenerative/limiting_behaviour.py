"""Where an embedded chain ends up, and what it does on the way there."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from petrigsmp.common.errors import AnalysisError, quoted
from petrigsmp.exact.chains.matrices import Matrix, between, closed_classes, plain, reachable, with_source
from petrigsmp.exact.chains.stationary import Solver
from petrigsmp.exact.regenerative.embedded_chain import Embedding, Usage
from petrigsmp.exact.regenerative.support import TRUSTED
from petrigsmp.exact.wording import ADVICE


class Limit:
    """The closed classes of a chain: the sets of states that it stays in for ever. Time must pass in each.

    `classes` has the number of each state's class, or -1; `transient` marks the others that are reached.
    """

    def __init__(self, chain: Embedding, solver: Solver) -> None:
        self.chain, self.graph, self.solver = chain, chain.graph, solver
        links = chain.weights if chain.support is None else chain.support.matrix
        self.classes = closed_classes(links)[: self.graph.size]
        self.transient = self.classes < 0
        if self.classes.any():  # not every marking is a state that the embedded chain comes to
            reached = reachable(links, _padded(chain.starts, links))[: self.graph.size]
            self.transient &= reached
            closed = reached & ~self.transient
            self.classes[~closed] = -1
            self.classes[closed] = np.unique(self.classes[closed], return_inverse=True)[1]
        self.recurrent = self.classes >= 0
        self.n_classes = int(self.classes.max()) + 1
        if self.n_classes > 1:
            self._refuse_delayed()
        self._refuse_timeless_traps()

    def _by_class(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.classes + 1, values, self.n_classes + 1)[1:]

    def _refuse_timeless_traps(self) -> None:
        graph = self.graph
        for trap in np.flatnonzero(self._by_class(self.chain.durations) == 0)[:1]:
            inside = self.classes == trap
            events = [graph.lowered.event_names[e] for e in np.unique(graph.labels[inside[graph.sources]])]
            raise AnalysisError(
                f"the net can reach a timeless trap: from the marking {graph.text(int(np.argmax(inside)))}, "
                f"{quoted(events)} can fire for ever while no time passes"
            )

    def _refuse_delayed(self) -> None:
        if self.chain.delayed:
            raise AnalysisError(
                f"the answer depends on how a run begins, where {quoted(self.chain.delayed)} has a first "
                f"delay; {ADVICE}"
            )

    @cached_property
    def _trusted(self) -> Matrix:
        """The weights beside which any that underflowed is negligible."""
        weights = self.chain.weights.copy()
        weights.data[weights.data < TRUSTED] = 0.0
        return plain(weights)

    @cached_property
    def _stuck(self) -> np.ndarray:
        """The transient states from which every way to a closed class has a weight that is not trusted."""
        if self.chain.support is None:
            return np.zeros_like(self.transient)
        return self.transient & ~reachable(self._trusted.T.tocsr(), self.recurrent)

    def too_unlikely(self, states: np.ndarray) -> AnalysisError:
        """Return the error for an answer that turns on what underflows after some states."""
        return AnalysisError(
            "the answer depends on firings whose probabilities are too small for a float (below "
            f"{TRUSTED:g}), after the marking {self.graph.text(int(np.argmax(states)))}; leave out an event "
            "that is as good as impossible, or make it likelier"
        )

    @cached_property
    def passage(self) -> np.ndarray:
        """The units of each transient row that the chain uses before it comes to a closed class."""
        self._refuse_delayed()
        return self._passage(self.graph.initial)

    def _passage(self, start: np.ndarray) -> np.ndarray:
        if self._stuck.any():
            raise self.too_unlikely(self._stuck)
        return self._until_closed(self.chain.weights, start)

    def _until_closed(self, weights: Matrix, start: np.ndarray) -> np.ndarray:
        """Return the stationary vector of the chain that starts again each time, per start."""
        recurrent, x = _padded(self.recurrent, weights), np.zeros(len(start))
        states = np.flatnonzero(reachable(weights, start) & ~recurrent)
        if len(states):
            leaks = (weights @ (1.0 * recurrent))[states]
            cycle = self.solver.stationary(with_source(between(weights, states), start[states], leaks))
            if not cycle[0] > 1e-250 * cycle.max():
                raise AnalysisError("the net takes too long to come to rest for a float to hold that time")
            x[states] = cycle[1:] / cycle[0]
        return x

    def entries(self, start: np.ndarray) -> np.ndarray:
        """Return how much of some amounts, which are put on transient states, ends in each closed class."""
        return self._by_class(self._passage(start) @ self.chain.weights)

    @cached_property
    def chances(self) -> np.ndarray:
        """The probability of ending in each closed class."""
        if self.n_classes == 1:
            return np.ones(1)
        if self._stuck.any():
            one, other = (self._chances_if_stuck(seed) for seed in (0, 1))
            if not np.allclose(one, other, rtol=1e-9, atol=0):
                raise self.too_unlikely(self._stuck)
            return one
        entries = self._by_class(self.graph.initial + self.passage @ self.chain.weights)
        return entries / entries.sum()

    def _chances_if_stuck(self, seed: int) -> np.ndarray:
        """Return the chances under arbitrary weights for the stuck states, on which they need not depend."""
        assert self.chain.support is not None
        arbitrary, known = self.chain.support.arbitrary_weights(seed), self.chain.weights.copy()
        known.resize(arbitrary.shape)
        unknown = 1.0 - _padded(~self._stuck, known)
        weights = plain(
            (sparse.diags_array(unknown) @ arbitrary + sparse.diags_array(1 - unknown) @ known).tocsr()
        )
        start = _padded(self.graph.initial, weights)
        entries = self._by_class((start + self._until_closed(weights, start) @ weights)[: self.graph.size])
        return entries / entries.sum()

    @cached_property
    def _stationary(self) -> np.ndarray:
        """The units of each row that a unit of time takes within its class."""
        x = 1.0 * self.recurrent
        for members in self._members(least=2):
            states = members if self.chain.support is None else self._likely(members)
            x[members] = 0.0
            x[states] = self.solver.stationary(between(self.chain.weights, states))
        return x / np.append(self._by_class(x * self.chain.durations), 1.0)[self.classes]

    def _likely(self, members: np.ndarray) -> np.ndarray:
        """Return the states of a closed class whose probabilities do not underflow."""
        cores = closed_classes(between(self._trusted, members))
        states = members[reachable(between(self.chain.weights, members), cores >= 0)]
        if cores.max() > 0 or not self.chain.durations[members[cores == 0]].any():
            raise self.too_unlikely(np.arange(self.graph.size) == members[np.argmax(cores)])
        return states

    def _members(self, least: int) -> Iterator[np.ndarray]:
        """Yield the states of each class that has at least so many."""
        order = np.argsort(self.classes, kind="stable").astype(np.int32)
        ends = np.cumsum(np.bincount(self.classes + 1))
        for c in np.flatnonzero(np.diff(ends) >= least):
            yield order[ends[c] : ends[c + 1]]

    @cached_property
    def long_run(self) -> Usage:
        """The usage per unit of time in the long run, averaged over the classes."""
        return self.chain.usage(self._stationary * self.chances[self.classes])

    @cached_property
    def on_the_way(self) -> Usage:
        """The usage until a closed class is entered."""
        return self.chain.usage(self.passage)

    @cached_property
    def for_ever(self) -> Usage:
        """A usage that is positive just where the long run's is, even if that is too small for a float."""
        return self.chain.possible_usage(self.recurrent)

    def each_class(self) -> Iterator[tuple[float, Usage]]:
        """Yield the probability of each closed class, and the usage per unit of time within it."""
        for c, chance in enumerate(self.chances):
            yield chance, self.chain.usage(self._stationary * (self.classes == c))


def _padded(values: np.ndarray, weights: Matrix) -> np.ndarray:
    """Return values of the states, with 0 for any further nodes of a matrix."""
    return np.pad(values, (0, weights.shape[0] - len(values)))
