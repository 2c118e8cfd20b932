"""A chain that takes too many steps to count before a clock runs out, by matrices that are squared.

The clock's range is cut at powers of two. Within each part the chain's distribution is interpolated at
Gauss nodes and integrated against the law, and a part is halved until that changes no entry of the result.
"""

from __future__ import annotations

import math

import numpy as np

from petrigsmp.common.errors import AnalysisError
from petrigsmp.exact.chains.exponentials import Exponentials
from petrigsmp.exact.chains.matrices import Matrix
from petrigsmp.exact.chains.uniformization import Jumps, by_squaring
from petrigsmp.exact.distributions.laws import Law
from petrigsmp.exact.distributions.legendre import antiderivatives, gauss, legendre
from petrigsmp.exact.distributions.quadrature import TOLERANCE, expect

NEGLIGIBLE = 1e-260
_ORDER = 12
_FEW_ATOMS = 8
_MOST_HALVINGS = 14


def stop_by_squaring(rates: Matrix, law: Law, rows: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Return where some distributions end when a clock runs out, and their time in each state `inside`."""
    counted = np.stack([np.ones(len(inside)), inside])[:, None]
    if not law.parts and len(law.values) <= _FEW_ATOMS:
        found = expect(
            law, lambda times: np.stack(by_squaring(Jumps(rates), rows.T, times), 1).reshape(len(times), -1)
        )
        return found.reshape(2, *rows.T.shape).transpose(0, 2, 1) * counted
    edges, rough = _outline(rates, law, rows)
    parts = _Parts(rates, law, TOLERANCE / 10 * rough + np.where(counted, NEGLIGIBLE, math.inf))
    total = np.stack([law.atom_at(0.0) * rows, 0 * rows])
    for low, width in zip(edges, np.diff(edges), strict=False):
        found, rows = parts.refined(low, width, rows, parts.estimate(low, width, rows), _MOST_HALVINGS)
        total += found
    rows[rows < NEGLIGIBLE] = 0.0  # from here on the chain has settled, or the clock is as good as gone
    total[0] += law.survival(edges[-1]) * rows
    if rows[:, inside].any() and law.survival(edges[-1]) > NEGLIGIBLE:
        total[1] += expect(law, lambda times: times[:, None] - edges[-1], (edges[-1], math.inf)) * rows
    return np.maximum(total, 0.0) * counted


def _outline(rates: Matrix, law: Law, rows: np.ndarray) -> tuple[list[float], np.ndarray]:
    """Return the powers of two that matter, and a low estimate of the result from those times alone."""
    exponentials = Exponentials(rates, np.ones(1))
    edges, rough = [0.0], np.zeros((2, *rows.shape))
    while (left := law.survival(edges[-1])) > NEGLIGIBLE / 1e10 or len(edges) == 1:
        width = edges[-1] or 2.0 ** math.floor(-math.log2(exponentials.jumps.rate))
        before, (rows,) = rows, exponentials.after(rows, width)
        edges.append(edges[-1] + width)
        later = law.survival(edges[-1])
        rough += np.multiply.outer([left - later, width * later], np.minimum(before, rows))
        if (np.abs(rows - before) <= 1e-12 * rows + NEGLIGIBLE / 1e10).all():
            break
    return edges, rough


class _Parts:
    def __init__(self, rates: Matrix, law: Law, allowed: np.ndarray) -> None:
        self._law, self._allowed = law, allowed
        self._exponentials = Exponentials(rates, np.append(gauss(_ORDER).nodes, 1.0))

    def estimate(self, low: float, width: float, rows: np.ndarray) -> np.ndarray:
        """Return what a range of ages adds to the result, given the distributions at its start."""

        def raised(times: np.ndarray) -> np.ndarray:  # so as not to be negative
            return 1 + legendre(np.clip((times - low) / width, 0, 1), _ORDER + 1)

        moments = expect(self._law, raised, (low, low + width)) + np.zeros(_ORDER + 1)
        moments -= moments[0] / 2
        stays = moments @ antiderivatives(_ORDER)
        stays[0] += self._law.survival(low + width)
        weights = np.array([moments[:-1], width * stays]) @ gauss(_ORDER).analysis
        return rows @ np.tensordot(weights, self._exponentials.matrices(width)[:-1], 1)

    def refined(
        self, low: float, width: float, rows: np.ndarray, whole: np.ndarray, halvings: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Improve an estimate until it is sure, and return it with the distributions at the range's end."""
        half = width / 2
        step = self._exponentials.matrices(half)[-1]
        middle = rows @ step
        first, second = self.estimate(low, half, rows), self.estimate(low + half, half, middle)
        both = first + second
        if (np.abs(both - whole) <= TOLERANCE / 10 * np.abs(both) + self._allowed).all():
            return both, middle @ step
        if not halvings:
            raise AnalysisError("the integral over its distribution did not converge")
        first, middle = self.refined(low, half, rows, first, halvings - 1)
        second, rows = self.refined(low + half, half, middle, second, halvings - 1)
        return first + second, rows
