"""A Markov chain at given fractions of a span of time, for spans that differ by powers of two."""

from __future__ import annotations

import math

import numpy as np

from petrigsmp.common.errors import AnalysisError
from petrigsmp.exact.chains.matrices import Matrix
from petrigsmp.exact.chains.uniformization import Jumps, poisson_chances

MOST_DENSE_STATES = 1500
_MOST_STEPS = 300_000
_STEPS_AT_ONCE = 16
_KEPT_NUMBERS = 40_000_000
_NEGLIGIBLE = 1e-290


class Exponentials:
    """The matrices of one span are the squares of those of half that span, so a stiff chain takes no longer.

    A chain that is too large for dense matrices is uniformized. Neither way subtracts.
    """

    def __init__(self, rates: Matrix, fractions: np.ndarray) -> None:
        self.jumps, self.fractions = Jumps(rates), fractions
        self._known: dict[tuple[int, int], np.ndarray] = {}
        self._room = max(3, _KEPT_NUMBERS // (len(fractions) * self.jumps.size**2))

    def after(self, rows: np.ndarray, span: float) -> np.ndarray:
        """Return some distributions, which are rows, after each fraction of a span."""
        if self.jumps.size > MOST_DENSE_STATES:
            return self._series(rows, span)
        return rows @ self.matrices(span)

    def matrices(self, span: float) -> np.ndarray:
        """Return the transition probabilities over each fraction of a span."""
        mantissa, exponent = math.frexp(span)
        digits, level = round(mantissa * 2**48), exponent
        while (digits, level) not in self._known and self.jumps.rate * math.ldexp(mantissa, level) > 4:
            level -= 1
        matrices = self._known.pop((digits, level), None)
        if matrices is None:
            matrices = self._series(np.eye(self.jumps.size), math.ldexp(mantissa, level))
        for now in range(level, exponent + 1):
            if now > level:
                matrices = matrices @ matrices
                matrices /= matrices.sum(axis=2, keepdims=True)  # or else the rounding doubles each time
            matrices[matrices < _NEGLIGIBLE] = 0.0  # subnormal numbers are slow
            self._known[digits, now] = matrices
            if len(self._known) > self._room:
                del self._known[next(iter(self._known))]
        return matrices

    def _series(self, rows: np.ndarray, span: float) -> np.ndarray:
        jumps, mean = self.jumps, self.jumps.rate * span
        if mean > _MOST_STEPS:
            raise AnalysisError(
                f"following {jumps.size:,} markings for {span:g} takes {mean:.1e} steps, as the fastest is "
                f"left at rate {jumps.rate:.3g}"
            )
        # Past these many steps a probability underflows, or every state has long been reached.
        counts = np.arange(int(mean + 12 * math.sqrt(mean)) + min(170, jumps.size + 25))
        chances = poisson_chances(counts, mean * self.fractions[:, None])
        chances = chances[:, : 1 + np.flatnonzero(chances.max(axis=0) > _NEGLIGIBLE)[-1]]
        chances /= chances.sum(axis=1, keepdims=True)
        columns, total = np.ascontiguousarray(rows.T), np.zeros((len(chances), rows.size))
        for first in range(0, chances.shape[1], _STEPS_AT_ONCE):
            some = chances[:, first : first + _STEPS_AT_ONCE]
            steps = np.empty((some.shape[1], rows.size))
            for step in steps:
                step[:], columns = columns.ravel(), jumps.step(columns)
            total += some @ steps
        return np.ascontiguousarray(total.reshape(-1, *columns.shape).transpose(0, 2, 1))
