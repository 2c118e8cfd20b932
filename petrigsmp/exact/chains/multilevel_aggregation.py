"""Approximate solutions of z A = b, where A = D - W for a chain's weights W and their row sums D.

A Gauss-Seidel sweep evens out the flow between states that are strongly linked. It hardly moves the
probability of a group of states that is seldom left. So such groups are also lumped into the states of a
coarser chain, and its groups in turn (after Horton and Leutenegger, 1994).
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from petrigsmp.exact.chains.kernel.sweeps import FLOW_BACK, IMBALANCE, SWEEP, Sweeps, traverse
from petrigsmp.exact.chains.matrices import Matrix, as_rows, plain, row_sums


class Level:
    """An irreducible plain chain, with the passes over it. `passes` counts them."""

    def __init__(self, weights: Matrix) -> None:
        self.weights, self.size, self.outflow = weights, weights.shape[0], row_sums(weights)
        self._rows = as_rows(Sweeps, weights)
        self._rows.outflow = self.outflow  # type: ignore[assignment]
        self._coarser: tuple[Level, np.ndarray, np.ndarray] | None = None
        self.passes = 0

    def _run(self, action: int, x: np.ndarray, inflow: np.ndarray) -> None:
        self.passes += 1
        self._rows.x, self._rows.inflow = x, inflow  # type: ignore[assignment]
        traverse(self._rows, action)
        self._rows.allocate(x=0, inflow=0, spare=0)

    def sweep(self, b: np.ndarray) -> np.ndarray:
        """Return the z of one sweep from 0, and leave b - z A in b."""
        z = np.empty(self.size)
        self._run(SWEEP, z, b)
        return z

    def smooth(self, x: np.ndarray, sweeps: int) -> None:
        """Sweep towards x A = 0 in place. Nothing is subtracted, so x stays positive."""
        inflow = np.empty(self.size)
        self._run(FLOW_BACK, x, inflow)
        for _ in range(sweeps):
            self._run(SWEEP, x, inflow)

    def imbalance(self, x: np.ndarray) -> np.ndarray:
        """Return -x A. Rounding enters only as a change in the last digit of each weight."""
        high, low = np.zeros(self.size), np.zeros(self.size)
        self._rows.spare = low  # type: ignore[assignment]
        self._run(IMBALANCE, x, high)
        return np.add(high, low, out=high)

    def coarsen(self, x: np.ndarray) -> None:
        """Lump each state with its likeliest successor. Within a group, states keep the shares of x."""
        size, weights = self.size, self.weights
        sources = np.repeat(np.arange(size, dtype=np.int32), np.diff(weights.indptr))
        strongest = weights.data == np.maximum.reduceat(weights.data, weights.indptr[:-1])[sources]
        successors = np.empty(size, np.int32)
        successors[sources[strongest]] = weights.indices[strongest]
        links = sparse.csr_array(
            (np.ones(size), successors, np.arange(size + 1, dtype=np.int32)), (size, size)
        )
        count, groups = csgraph.connected_components(links, directed=False)
        self._coarser = None
        if count > 1:
            shares = x / np.bincount(groups, x)[groups]
            lumped = (shares[sources] * weights.data, (groups[sources], groups[weights.indices]))
            coarse = Level(plain(sparse.csr_array(lumped, (count, count))))
            if coarse.outflow.all():  # or else its weights have underflowed
                coarse.coarsen(np.bincount(groups, x))
                self._coarser = coarse, groups, shares

    def cycle(self, b: np.ndarray) -> np.ndarray:
        """Return the z of a sweep, a correction from the coarser chains, and another sweep."""
        left = b.copy()
        z = self.sweep(left)
        if self._coarser is not None:
            coarse, groups, shares = self._coarser
            z += shares * coarse.cycle(np.bincount(groups, left))[groups]
            left = b + self.imbalance(z)
        return z + self.sweep(left)
