"""The swings in time that a fit smooths away, and that other fits therefore do not show.

If a nearly constant delay runs from the start, values rise and fall with its cycles. Under a few phases they
settle early, and so all coarse fits agree on a wrong value. A swing is taken to begin as large as the
greatest gap between the two distribution functions, and to fade in each cycle by the modulus of the delay's
characteristic function.
"""

from __future__ import annotations

import numpy as np

from petrigsmp.exact.phases.expansion import Expansion
from petrigsmp.exact.states.graph import Graph
from petrigsmp.net import measures as kinds
from petrigsmp.net.arithmetic import value_or
from petrigsmp.net.measures import Measure

_NEAR_ONE = 3  # a probability swings by at most so many times its distance from 1


class Smoothing:
    """How far the values at some times may swing about those that were found, relative to their size."""

    def __init__(self, times: np.ndarray) -> None:
        self._times = times
        self._of_instants, self._of_totals = np.zeros(len(times)), np.zeros(len(times))

    def add(self, expansion: Expansion, graph: Graph, params: dict[str, float]) -> None:
        """Allow for the fitted delays that run from the start in a graph of an expansion."""
        values = {name: param.value for name, param in expansion.original.params.items()} | params
        for name in expansion.running_at_the_start(graph) if expansion.fitted else ():
            clocks = expansion.clocks[name]
            for fit in clocks.table.fits.values():
                cycles = np.maximum(self._times * value_or(clocks.event.speed, values, 1.0) / fit.mean, 1)
                swings = fit.gap * fit.persistence ** (cycles - 1) * (self._times > 0)
                self._of_instants = np.maximum(self._of_instants, swings)
                self._of_totals = np.maximum(self._of_totals, swings / cycles)

    def error(self, term: Measure, values: np.ndarray) -> np.ndarray | float:
        """Return what the swings may add to a term. In an integral over time they cancel."""
        if isinstance(term, kinds.Mean | kinds.Integral):
            return 0.0
        if isinstance(term, kinds.Distribution) and not term.final:
            return 0.0
        sizes, is_instant = np.abs(values), isinstance(term, kinds.Final | kinds.Distribution)
        if (is_instant or isinstance(term, kinds.Reached)) and sizes.max() <= 1:
            sizes = np.minimum(sizes, _NEAR_ONE * (1 - sizes))
        return sizes * (self._of_instants if is_instant else self._of_totals)
