"""The stationary vector of an irreducible chain, by whichever method suits its size and shape."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from petrigsmp.common.errors import AnalysisError
from petrigsmp.common.progress import Progress
from petrigsmp.exact.chains.elimination import TooCostly, stationary_by_elimination
from petrigsmp.exact.chains.iteration import Iteration, NotConverged
from petrigsmp.exact.chains.matrices import Matrix

# Work is counted in multiplications, of which a core does about 1e9 a second.
_LITTLE_WORK = 2e8
_MOST_WORK = 3e11
_USUAL_SWEEPS = 500
_SWEEPS_BEFORE_GIVING_UP = (3_000, 30_000)


class Solver:
    """Finds stationary vectors, and keeps account of the methods used and of their error.

    Every entry keeps its relative accuracy. An elimination is exact but for rounding, and an iteration adds
    the bound that it has proved to `error`.
    """

    def __init__(self, progress: bool | None) -> None:
        self.progress = progress
        self.methods: dict[str, None] = {}
        self.error = 0.0

    def stationary(self, weights: Matrix) -> np.ndarray:
        """Return a multiple of the stationary vector of a plain chain."""
        if weights.shape[0] == 1:
            return np.ones(1)
        work, cheap = _elimination_work(weights), max(_LITTLE_WORK, 4 * _USUAL_SWEEPS * weights.nnz)
        if work < cheap:
            with suppress(TooCostly):
                return self._eliminate(weights, 3 * cheap)
        try:
            return self._iterate(weights, _SWEEPS_BEFORE_GIVING_UP[work > _MOST_WORK])
        except NotConverged as failure:
            if work <= _MOST_WORK:
                with suppress(TooCostly):
                    return self._eliminate(weights, _MOST_WORK)
            raise AnalysisError(
                f"the chain of {weights.shape[0]:,} states is too large to eliminate, and the iteration did "
                f"not converge: {failure}. Make the net smaller, or estimate with steady_state or replicate"
            ) from None

    def _eliminate(self, weights: Matrix, budget: float) -> np.ndarray:
        x = stationary_by_elimination(weights, budget, self.progress)
        self.methods["elimination"] = None
        return x

    def _iterate(self, weights: Matrix, max_sweeps: int) -> np.ndarray:
        with Progress(self.progress, "iterating", unit=" sweeps") as bar:
            iteration = Iteration(weights, max_sweeps, bar)
            x = iteration.solve()
        self.methods["iteration"] = None
        self.error += 2 * iteration.error  # a measure is a ratio of two sums over x
        return x


def _elimination_work(weights: Matrix) -> float:
    """Guess the work of an elimination from the width of the chain, whose states are in breadth-first order.

    No step forward spans much more than a level of the search, and such a level ends up as a dense block.
    """
    size = weights.shape[0]
    furthest = np.maximum.reduceat(weights.indices, weights.indptr[:-1])
    width = float(np.max(furthest[1:] - np.arange(1, size)))
    return min(size**3 / 3, 4 * width**3)
