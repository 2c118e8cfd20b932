"""The subordinated chain of a clock that outlives firings.

Its *period* runs from the marking in which it is new until it fires or is lost.
Meanwhile only memoryless and immediate events fire, so the markings form a Markov chain, the subordinated
one (Choi, Kulkarni and Trivedi, 1994). Its time is the clock's work, which makes speeds plain factors.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from petrigsmp.common.errors import AnalysisError
from petrigsmp.common.progress import Progress
from petrigsmp.exact.chains.elimination import Reduction, sparse_order
from petrigsmp.exact.chains.matrices import Matrix, between, plain, reachable
from petrigsmp.exact.chains.uniformization import Jumps
from petrigsmp.exact.regenerative.followed_chain import stop_followed
from petrigsmp.exact.regenerative.general_clocks import Clocks
from petrigsmp.exact.regenerative.stopped_chain import StoppedChain

_ENTRIES_AT_ONCE = 1 << 17
_MOST_ENTRIES = 100_000_000


class SubordinatedChain:
    """The periods of one event's clock, for each marking in which one can begin.

    The subordinated chain has two states for each marking: one with the clock, then one where it is lost.

    Attributes
    ----------
    weights, durations
        For each marking in which a period begins, the probabilities of the markings after it, and its length.
    """

    def __init__(self, clocks: Clocks, progress: bool | None) -> None:
        self.clocks, self.size = clocks, clocks.graph.size
        graph, running = clocks.graph, clocks.running
        self._slowness = 1 / np.where(running, clocks.speeds, 1.0)
        rates = self._subordinated_chain(clocks.during)
        self._reduction = Reduction(
            rates, sparse_order(rates, np.flatnonzero(clocks.during & ~running), False)
        )
        self._ends, self._work = self._run(progress)

        kept = self._reduction.kept
        lost = sparse.eye_array(self.size, format="csr")
        after = sparse.vstack([graph.submatrix(graph.labels == clocks.index), lost], format="csr")
        self.weights = self._ends @ after[kept]
        time = np.append(self._slowness * ~graph.vanishing, np.zeros(self.size))
        self.durations = self._work @ self._reduction.collect(time)

    def usage(self, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the use of each marking, and the clock's firings there, given the periods from each."""
        uses = self._reduction.expand(periods @ self._work)[: self.size] * self._slowness
        firings = np.zeros(2 * self.size)
        firings[self._reduction.kept] = periods @ self._ends
        return uses, firings[: self.size]

    def _subordinated_chain(self, inside: np.ndarray) -> Matrix:
        graph = self.clocks.graph
        edges = inside[graph.sources] & (graph.labels != self.clocks.index)
        sources, targets = (
            graph.sources[edges],
            graph.targets[edges] + self.size * ~self.clocks.carries[edges],
        )
        rates = graph.amounts[edges] * self._slowness[sources]
        return plain(sparse.csr_array((rates, (sources, targets)), (2 * self.size, 2 * self.size)))

    def _run(self, progress: bool | None) -> tuple[Matrix, Matrix]:
        """Return where a period from each marking ends, and the work done in each state that is kept."""
        kept, rates = self._reduction.kept, self._reduction.weights
        beginnings = np.flatnonzero(self.clocks.new & self.clocks.running)
        rate, found, entries, done = Jumps(rates).rate, [], 0, 0
        with Progress(progress, f"following {self.clocks.name}", len(beginnings), " markings") as bar:
            for stop, markings, states in self._batches(beginnings, rates, rate):
                starts = np.searchsorted(kept[states], markings)
                ends, work = stop(between(rates, states), starts, kept[states] < self.size)
                where, whose = np.nonzero(ends + work)
                found.append((ends[where, whose], work[where, whose], markings[whose], states[where]))
                entries, done = entries + len(where), done + len(markings)
                if entries > _MOST_ENTRIES:
                    raise AnalysisError(f"it links more than {_MOST_ENTRIES:,} pairs of markings")
                bar.update(done)
        shape = (self.size, len(kept))
        if not found:  # the clock is set only by firings whose probability underflows
            return sparse.csr_array(shape), sparse.csr_array(shape)
        ends, work, *cells = map(np.concatenate, zip(*found, strict=True))
        return sparse.csr_array((ends, cells), shape), sparse.csr_array((work, cells), shape)

    def _batches(
        self, beginnings: np.ndarray, rates: Matrix, rate: float
    ) -> Iterator[tuple[Callable[..., Any], np.ndarray, np.ndarray]]:
        """Yield a way to stop, a few markings that set the clock alike, and the states after them."""
        clocks, kept, size = self.clocks, self._reduction.kept, int(self.clocks.running.sum())
        settings, batch = clocks.settings[beginnings], max(16, _ENTRIES_AT_ONCE // size)

        def after(markings: np.ndarray) -> np.ndarray:
            return np.flatnonzero(reachable(rates, np.isin(kept, markings)))

        if clocks.follows:
            for markings in (beginnings[start : start + batch] for start in range(0, len(beginnings), batch)):
                states = after(markings)
                used, which = np.unique(
                    clocks.settings[kept[states][kept[states] < self.size]], return_inverse=True
                )
                laws = [clocks.law(setting) for setting in used.tolist()]
                yield partial(stop_followed, laws=laws, settings=which), markings, states
            return
        for setting in np.unique(settings).tolist():
            stopper, left = StoppedChain(clocks.law(setting), rate), beginnings[settings == setting]
            while len(left):
                count = len(left) if len(left) <= batch or stopper.squares(len(after(left))) else batch
                markings, left = left[:count], left[count:]
                yield stopper.stop, markings, after(markings)
