"""The embedded chain: the net seen only at the moments when its marking is all that there is to know.

Its states are the markings, each with new clocks. A row is in whichever unit is natural. For a marking with
only memoryless events that is time, and it holds rates. For any other it is visits, and it holds
probabilities: of a firing, of the winner of a race, or of the end of a clock's period.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from scipy import sparse

from petrigsmp.common.errors import AnalysisError, quoted
from petrigsmp.common.progress import Progress
from petrigsmp.exact.chains.matrices import plain
from petrigsmp.exact.regenerative.general_clocks import Clocks
from petrigsmp.exact.regenerative.races import Competitor, alike, can_win, race
from petrigsmp.exact.regenerative.subordinated_chain import SubordinatedChain
from petrigsmp.exact.regenerative.support import LOST, Support
from petrigsmp.exact.states.graph import Graph
from petrigsmp.exact.wording import ADVICE


class Usage(NamedTuple):
    """How much of the graph a stretch of the process takes, on average.

    `uses` is the time in each tangible marking and the visits to each vanishing one. `expiries` has, for
    each event that is not memoryless, its firings in each marking.
    """

    graph: Graph
    uses: np.ndarray
    expiries: dict[int, np.ndarray]

    @property
    def times(self) -> np.ndarray:
        return self.uses * ~self.graph.vanishing

    def flows(self) -> Iterator[tuple[np.ndarray, slice, np.ndarray]]:
        """Yield the sources and the range of some edges at a time, with how often each is taken."""
        for sources, edges in self.graph.blocks():
            uses = self.uses[sources]
            for e, firings in self.expiries.items():
                uses = np.where(self.graph.labels[edges] == e, firings[sources], uses)
            yield sources, edges, uses * self.graph.amounts[edges]

    def firings(self) -> np.ndarray:
        """Return how often each event fires, leaving aside the joints that it is a member of."""
        total = np.zeros(len(self.graph.net.events))
        for _, edges, flows in self.flows():
            total += np.bincount(self.graph.labels[edges], flows, len(total))
        return total


class Embedding:
    """The embedded chain of a graph, as plain `weights`, with the `durations` of one unit of each row.

    `delayed` names the events that begin with a first delay, of which the chain knows nothing. It `starts`
    in the initial markings, or after such a delay in any of its states. If a weight may have underflowed,
    `support` says what the chain can do; otherwise that is None, and the weights say it.
    """

    def __init__(self, graph: Graph, every: list[Clocks], progress: bool | None) -> None:
        self.graph = graph
        lasting = [clocks for clocks in every if clocks.outlives.any()]
        racing = [clocks for clocks in every if clocks not in lasting]
        self.delayed, self.starts = [clocks.name for clocks in every if clocks.delayed], graph.initial
        if self.delayed:
            self.starts = sum((c.running & ~c.new for c in lasting), np.zeros(graph.size)) == 0
        self._uses = np.ones(graph.size)  # of its own marking, by a row that is no period
        self._wins = {clocks.index: np.zeros(graph.size) for clocks in every}
        self._stays = np.ones(
            graph.size, bool
        )  # where `_uses` and `_wins` would not be 0 in exact arithmetic
        self._can_win = {clocks.index: np.zeros(graph.size, bool) for clocks in every}
        self._subordinated: list[SubordinatedChain] = []
        if racing:
            self._run_races(racing, progress)
        for clocks in lasting:
            self._uses[clocks.running] = self._stays[clocks.running] = False
            with about([clocks]):
                self._subordinated.append(SubordinatedChain(clocks, progress))
        self.durations = self._uses * ~graph.vanishing + sum(chain.durations for chain in self._subordinated)
        weights, flows = graph.matrix(), graph.amounts
        if every:
            flows = np.concatenate([flows for _, _, flows in Usage(graph, self._uses, self._wins).flows()])
            weights = sparse.csr_array((flows, (graph.sources, graph.targets)), weights.shape)
        self.weights = plain(sum((chain.weights for chain in self._subordinated), weights))
        self.support = None
        if lasting or flows.min(initial=1) < LOST:
            possible = self._stays[graph.sources]
            for e, can in self._can_win.items():
                possible = np.where(graph.labels == e, can[graph.sources], possible)
            if lasting or (flows[possible] < LOST).any():
                self.support = Support(graph, possible | (flows > 0), self._stays, lasting)

    def possible_usage(self, states: np.ndarray) -> Usage:
        """Return a usage that is positive just where that of some closed classes is, however small."""
        if self.support is None:
            return self.usage(1.0 * states)
        graph, (markings, edges) = self.graph, self.support.used(states)
        sources, labels = graph.sources[edges], graph.labels[edges]
        expiries = {e: 1.0 * np.bincount(sources[labels == e], minlength=graph.size) for e in self._wins}
        return Usage(graph, 1.0 * markings, expiries)

    def usage(self, x: np.ndarray) -> Usage:
        """Return what lies behind so many units of each row."""
        uses, expiries = x * self._uses, {e: x * wins for e, wins in self._wins.items()}
        for chain in self._subordinated:
            more, expiries[chain.clocks.index] = chain.usage(x)
            uses += more
        return Usage(self.graph, uses, expiries)

    def _run_races(self, racing: list[Clocks], progress: bool | None) -> None:
        """Run each different race once."""
        graph = self.graph
        markings = np.flatnonzero(np.any([clocks.running for clocks in racing], axis=0))
        memoryless = ~np.isin(graph.labels, list(self._wins))
        rates = np.bincount(graph.sources, graph.amounts * memoryless, graph.size)
        examples, which = alike(racing, rates, markings)
        wins, durations = np.zeros((len(examples), len(racing))), np.zeros(len(examples))
        winners, waits = np.zeros(wins.shape, bool), np.zeros(len(examples), bool)
        with Progress(progress, "racing clocks", len(examples), " races") as bar:
            for i, marking in enumerate(examples):
                entered = [k for k, clocks in enumerate(racing) if clocks.running[marking]]
                with about([racing[k] for k in entered], f" in the marking {graph.text(marking)}"):
                    competitors = [Competitor.of(racing[k], marking) for k in entered]
                    wins[i, entered], durations[i] = race(competitors, rates[marking])
                winners[i, entered] = can_win(competitors)
                waits[i] = all(competitor.law.highest > 0 for competitor in competitors)
                bar.update(i + 1)
        self._uses[markings], self._stays[markings] = durations[which], waits[which]
        for k, clocks in enumerate(racing):
            self._wins[clocks.index][markings] = wins[which, k]
            self._can_win[clocks.index][markings] = winners[which, k]


@contextmanager
def about(some: list[Clocks], where: str = "") -> Iterator[None]:
    """Name the events in an error from the numerical methods, which do not know them."""
    try:
        yield
    except AnalysisError as error:
        names = quoted(clocks.name for clocks in some)
        raise AnalysisError(f"cannot solve for the clock of {names}{where}: {error}; {ADVICE}") from None
