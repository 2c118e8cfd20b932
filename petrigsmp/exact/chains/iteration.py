"""The stationary vector of a large chain by iteration, with a proof of how close it is.

A small residual is not a small error: the two differ by the time that the chain takes to mix. So that time
is bounded too. Write A = D - W for the weights W and their row sums D, and leave out one reference state,
at which x is taken to be right. A is then an M-matrix, whose inverse is not negative. Hence any z with
z A >= c |x A| in every state proves that x is off by at most z / c in every state.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import linalg

from petrigsmp.common.errors import AnalysisError
from petrigsmp.common.progress import Progress
from petrigsmp.exact.chains.matrices import Matrix
from petrigsmp.exact.chains.multilevel_aggregation import Level

TOLERANCE = 1e-10
_EPSILON = np.finfo(float).eps
# Where the largest entry is 1, those below this are known only to be that small.
_TINY = 1e-270
_SMOOTHING_SWEEPS = 6
_SWEEPS_BEFORE_COARSENING = 600
_STEPS_IN_A_ROUND = 150
_RESTARTS_IN_A_ROUND = 6
_GAIN_OF_A_ROUND = 1e-6


class NotConverged(AnalysisError):
    """An iteration could not prove its accuracy within the sweeps that it was allowed."""


class Iteration:
    """Sweeps over an irreducible plain chain, accelerated by Krylov methods.

    Each round solves for a correction in units of the flow through each state, so that unlikely states
    converge as the likely ones do. It starts with BiCGSTAB on single sweeps, which is quick and lean, and
    changes to GCROT on cycles through coarser chains if that does not get on.
    """

    def __init__(self, weights: Matrix, max_sweeps: int, bar: Progress) -> None:
        self.chain, self.max_sweeps, self.bar = Level(weights), max_sweeps, bar
        self.residual, self.error = math.inf, math.inf
        self.struggling = False

    def solve(self) -> np.ndarray:
        """Return the vector. Each entry is within `self.error` of a multiple of the true one, relatively."""
        chain = self.chain
        # An entry that is too large is soon put right, but one that is far too small ruins the scaling.
        x, rough, certificate = 1 / chain.outflow, True, None
        while True:
            if rough:
                self._smooth(x)
            flow = (x + _TINY) * chain.outflow
            residuals = chain.imbalance(x)
            step = self._correction(residuals, flow, max(_GAIN_OF_A_ROUND, TOLERANCE / self.error / 100))
            # These are the residuals of x + step before that sum is rounded, so they have no floor.
            residuals = np.abs(residuals + chain.imbalance(step)) + self._rounding(step)
            previous, self.residual = self.residual, np.max(residuals / flow)
            self.struggling |= not (rough or self.residual < previous / 2)
            rough = not (np.abs(step) <= x / 2 + _TINY).all()
            np.fmax(np.abs(x + step), x * _GAIN_OF_A_ROUND, out=x)
            del step
            if rough:
                certificate, self.error = None, math.inf
            elif self.residual < TOLERANCE:
                z, margin = certificate = certificate or (self._certificate(x, flow), flow / 2)
                self.error = float(np.max(residuals / margin) * np.max(z / (x + _TINY)) + _EPSILON)
                if self.error <= TOLERANCE:
                    return x

    def _smooth(self, x: np.ndarray) -> None:
        """Sweep while entries change by factors, which a correction is slow to make up."""
        while True:
            before = x + _TINY
            self.chain.smooth(x, _SMOOTHING_SWEEPS)
            x /= x.max()
            changes = (x + _TINY) / before
            if changes.max() < 2 * changes.min() or self.chain.passes > _SWEEPS_BEFORE_COARSENING // 2:
                return

    def _tick(self) -> None:
        self.bar.update(self.chain.passes, note=f"residual {self.residual:.0e}")
        if self.chain.passes > self.max_sweeps:
            known = f"only to a relative {self.error:.0e}" if self.error < 1 else "not at all"
            raise NotConverged(f"after {self.max_sweeps:,} sweeps its accuracy could be proved {known}")

    def _rounding(self, x: np.ndarray) -> np.ndarray:
        """Return a bound on the rounding error of x A."""
        size = np.abs(x)
        return 2 * _EPSILON * (size * self.chain.outflow + size @ self.chain.weights)

    def _correction(self, wanted: np.ndarray, flow: np.ndarray, gain: float) -> np.ndarray:
        """Return a z that shrinks z A - wanted by about this factor, if one round can."""
        chain, scale = self.chain, np.max(np.abs(wanted / flow)) or 1.0
        self._tick()
        self.struggling |= chain.passes > _SWEEPS_BEFORE_COARSENING
        if self.struggling:
            chain.coarsen(flow / chain.outflow)

        def preconditioned(y: np.ndarray) -> np.ndarray:
            self._tick()
            if self.struggling:
                return -chain.imbalance(chain.cycle(y * flow)) / flow
            left = y * flow
            chain.sweep(left)
            left /= flow
            return np.subtract(y, left, out=left)

        operator = linalg.LinearOperator((chain.size, chain.size), preconditioned, dtype=float)
        wanted = wanted / flow / scale
        with np.errstate(all="ignore"):
            if self.struggling:
                y, _ = linalg.gcrotmk(operator, wanted, rtol=gain, m=15, k=5, maxiter=_RESTARTS_IN_A_ROUND)
                return scale * chain.cycle(y * flow)
            y, _ = linalg.bicgstab(operator, wanted, rtol=gain, maxiter=_STEPS_IN_A_ROUND)
            if not np.linalg.norm(wanted - preconditioned(y)) <= np.linalg.norm(wanted):
                self.struggling, y = True, wanted
        return scale * chain.sweep(y * flow)

    def _certificate(self, x: np.ndarray, flow: np.ndarray) -> np.ndarray:
        """Return a z that is 0 at the reference and has z A >= flow / 2 elsewhere.

        z / x is about the number of jumps that the chain takes to get to its busiest state.
        """
        reference = np.argmax(flow)
        z, missing = np.zeros(len(x)), flow.copy()
        while True:
            missing[reference] = 0.0
            missing[reference] = -missing.sum()
            z += self._correction(missing, flow, max(1 / np.linalg.norm(missing / flow), _GAIN_OF_A_ROUND))
            z -= x * (z[reference] / x[reference])
            missing = flow + self.chain.imbalance(z)
            shortfall = (missing + self._rounding(z)) / flow
            shortfall[reference] = 0.0
            if shortfall.max() <= 0.5:
                return z
