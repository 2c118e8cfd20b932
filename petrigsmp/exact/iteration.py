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

from petrigsmp.engine.progress import Progress
from petrigsmp.exact.kernel.sweeps import FLOW_BACK, IMBALANCE, SWEEP, Sweeps, traverse
from petrigsmp.exact.matrices import Matrix, as_rows, row_sums
from petrigsmp.net.errors import AnalysisError

TOLERANCE = 1e-10
_EPSILON = np.finfo(float).eps
# Where the largest entry is 1, those below this are known only to be that small.
_TINY = 1e-270
_SMOOTHING_SWEEPS = 6
_STEPS_IN_A_ROUND = 150
_GAIN_OF_A_ROUND = 1e-6


class NotConverged(AnalysisError):
    """An iteration could not prove its accuracy within the sweeps that it was allowed."""


class Iteration:
    """Gauss-Seidel sweeps over an irreducible plain chain, accelerated by Krylov methods.

    Each round solves for a correction in units of the flow through each state, so that unlikely states
    converge as the likely ones do.
    """

    def __init__(self, weights: Matrix, max_sweeps: int, bar: Progress) -> None:
        self.weights, self.max_sweeps, self.bar = weights, max_sweeps, bar
        self.size, self.outflow = weights.shape[0], row_sums(weights)
        self.rows = as_rows(Sweeps, weights)
        self.rows.outflow = self.outflow  # type: ignore[assignment]
        self.sweeps, self.residual, self.error = 0, math.inf, math.inf
        self.robust = False  # whether the quick Krylov method has failed

    def solve(self) -> np.ndarray:
        """Return the vector. Each entry is within `self.error` of a multiple of the true one, relatively."""
        # An entry that is too large is soon put right, but one that is far too small ruins the scaling.
        x = 1 / self.outflow
        rough, certificate = True, None
        while True:
            if rough:
                self._smooth(x)
            flow = (x + _TINY) * self.outflow
            residuals = self._imbalance(x)
            step = self._correction(residuals, flow, _GAIN_OF_A_ROUND)
            # These are the residuals of x + step before that sum is rounded, which has no floor.
            residuals = np.abs(residuals + self._imbalance(step)) + self._rounding(step)
            previous, self.residual = self.residual, np.max(residuals / flow)
            self.robust |= not (rough or self.residual < previous / 2)
            rough = not (np.abs(step) <= x / 2 + _TINY).all()
            np.fmax(np.abs(x + step), x * _GAIN_OF_A_ROUND, out=x)
            del step
            if rough:
                certificate = None
            elif self.residual < TOLERANCE:
                z, margin = certificate = certificate or (self._certificate(x, flow), flow / 2)
                self.error = float(np.max(residuals / margin) * np.max(z / (x + _TINY)) + _EPSILON)
                if self.error <= TOLERANCE:
                    return x

    def _run(self, action: int, x: np.ndarray, inflow: np.ndarray) -> None:
        self.sweeps += 1
        if self.sweeps > self.max_sweeps:
            known = f"only to a relative {self.error:.0e}" if self.error < 1 else "not at all"
            raise NotConverged(f"after {self.max_sweeps:,} sweeps its accuracy could be proved {known}")
        self.bar.update(self.sweeps, note=f"residual {self.residual:.0e}")
        self.rows.x, self.rows.inflow = x, inflow  # type: ignore[assignment]
        traverse(self.rows, action)

    def _smooth(self, x: np.ndarray) -> None:
        """Make plain sweeps, which keep x positive and find the order of magnitude of each entry."""
        inflow = np.empty(self.size)
        self._run(FLOW_BACK, x, inflow)
        for _ in range(_SMOOTHING_SWEEPS):
            self._run(SWEEP, x, inflow)
        x /= x.max()

    def _imbalance(self, x: np.ndarray) -> np.ndarray:
        """Return -x A. Rounding enters only as a change in the last digit of each weight."""
        high = np.zeros(self.size)
        self.rows.allocate(spare=self.size)
        self._run(IMBALANCE, x, high)
        return high + self.rows.arrays.pop("spare")

    def _rounding(self, x: np.ndarray) -> np.ndarray:
        """Return a bound on the rounding error of x A."""
        size = np.abs(x)
        return 2 * _EPSILON * (size * self.outflow + size @ self.weights)

    def _correction(self, imbalance: np.ndarray, flow: np.ndarray, gain: float) -> np.ndarray:
        """Return a z that shrinks z A - imbalance by about this factor, if one round can."""
        step, scale = np.empty(self.size), np.max(np.abs(imbalance / flow))
        if scale == 0:
            return np.zeros(self.size)

        def preconditioned(y: np.ndarray) -> np.ndarray:
            back = y * flow
            self._run(SWEEP, step, back)
            back /= flow
            return np.subtract(y, back, out=back)

        operator = linalg.LinearOperator((self.size, self.size), preconditioned, dtype=float)
        wanted = imbalance / flow / scale
        with np.errstate(all="ignore"):
            if self.robust:
                y, _ = linalg.gcrotmk(operator, wanted, rtol=gain, m=15, k=5, maxiter=_STEPS_IN_A_ROUND // 5)
            else:
                y, _ = linalg.bicgstab(operator, wanted, rtol=gain, maxiter=_STEPS_IN_A_ROUND)
            if not np.linalg.norm(wanted - preconditioned(y)) < np.linalg.norm(wanted):
                self.robust = True
                preconditioned(wanted)
        step *= scale
        return step

    def _certificate(self, x: np.ndarray, flow: np.ndarray) -> np.ndarray:
        """Return a z that is 0 at the reference and has z A >= flow / 2 elsewhere.

        z / x is about the number of jumps that the chain takes to get to its busiest state.
        """
        reference = np.argmax(flow)
        z, missing = np.zeros(self.size), flow.copy()
        while True:
            missing[reference] = 0.0
            missing[reference] = -missing.sum()
            z += self._correction(missing, flow, max(1 / np.linalg.norm(missing / flow), _GAIN_OF_A_ROUND))
            z -= x * (z[reference] / x[reference])
            missing = flow + self._imbalance(z)
            shortfall = (missing + self._rounding(z)) / flow
            shortfall[reference] = 0.0
            if shortfall.max() <= 0.5:
                return z
