"""One step of the renewal equation: the density of starts in a panel, from all the starts before it.

It is a Galerkin method. The convolution of two piecewise polynomials is projected on the panel's polynomials
with exact integrals, so no probability is lost, and a jump or a pole costs accuracy only where it lies.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from petrigsmp.exact.distributions.legendre import gauss, legendre
from petrigsmp.exact.regenerative.ageing import factorized
from petrigsmp.exact.renewal.history import BLUR, History, overlaps, pairs, products, snapped, summed
from petrigsmp.exact.renewal.kernel import Kernel
from petrigsmp.exact.renewal.periods import NEGLIGIBLE

_KEPT_NUMBERS = 20_000_000


class Step(NamedTuple):
    """What all panels of one width share: see `_weights`, and the factors of the panel's effect on itself."""

    weights: np.ndarray
    factors: Any


class Convolution:
    """The part of a kernel that leads to further starts: `atoms` at some `lags`, and a density."""

    def __init__(self, kernel: Kernel) -> None:
        self.order, self.size = order, size = kernel.accuracy.order, kernel.size
        onwards, every = kernel.terms[:, kernel.n_rewards :], np.arange(len(kernel.edges) - 1)
        filled = np.diff(onwards.indptr).reshape(len(every), order + 2, size).any(axis=2)
        jumps, some = every[filled[:, -1]], every[filled[:, :order].any(axis=1)]
        self.lags, self.atoms = kernel.edges[jumps], onwards[kernel.rows(jumps, np.array([order + 1]))]
        self.has_density = len(some) > 0
        self._edges, self._places = kernel.edges, np.full(len(every), -1)
        self._places[some] = np.arange(len(some))
        self._lows, self._highs = kernel.edges[some], kernel.edges[some + 1]
        terms = sparse.vstack([self.atoms, onwards[kernel.rows(some, np.arange(order))]], format="csr")
        self._terms, entries = terms.T, terms.tocoo()
        term, start = np.divmod(entries.row.astype(np.int64), size)
        links, link = np.unique(start * size + entries.col, return_inverse=True)
        self._links = np.divmod(links, size)
        self._by_link = sparse.csr_array((entries.data, (term, link)), (terms.shape[0] // size, len(links)))
        dense = term >= len(jumps)
        places = (term[dense] - len(jumps)) // order * size + entries.col[dense], start[dense]
        self._peaks = sparse.csr_array((np.abs(entries.data[dense]), places), (len(some) * size, size))
        self._steps: dict[tuple[int, int], Step] = {}

    def reach(self, starts: np.ndarray, negligible: np.ndarray) -> int:
        """Return how many of the density's panels matter, after so many starts, beside some densities."""
        matters = ((self._peaks @ starts).reshape(-1, self.size) > negligible).any(axis=1)
        return int(np.flatnonzero(matters).max(initial=-1)) + 1

    def next_panel(self, history: History, now: float, width: float, reach: int) -> np.ndarray:
        """Return the Legendre coefficients of the density in the panel that follows a history."""
        step, order = self._step(width), self.order
        moments = history.moments(now, *self._intervals(width, reach), 2 * order)
        terms = self._by_term(step.weights, moments, reach)
        self._add_instants(terms[len(self.lags) :], history, now, width, reach)
        right = self._terms @ terms.transpose(0, 2, 1).reshape(-1, order) * _norms(order, width)
        found = right if step.factors is None else step.factors.solve(right.ravel()).reshape(right.shape)
        return np.where(np.abs(found).max(axis=1) * width > NEGLIGIBLE, found.T, 0.0)

    def _intervals(self, width: float, reach: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the times of the starts that lead into a panel at 0: by each atom, then by each panel.

        For the latter there are three intervals, as the lags that fit grow, stay and shrink.
        """
        lows, highs = self._lows[:reach], self._highs[:reach]
        ends = np.column_stack(
            [-highs, np.minimum(-lows, width - highs), np.maximum(-lows, width - highs), width - lows]
        )
        return np.append(-self.lags, ends[:, :-1]), np.append(width - self.lags, ends[:, 1:])

    def _by_term(self, weights: np.ndarray, moments: np.ndarray, reach: int) -> np.ndarray:
        """Return what each term of the kernel is multiplied by, for each polynomial of the panel."""
        order, jumps, last = self.order, len(self.lags), moments.shape[2]
        terms = np.zeros((jumps + len(self._lows) * order, order, last))
        terms[:jumps] = moments[:jumps, :order]
        dense = weights[:reach] @ moments[jumps:].reshape(reach, 6 * order, last)
        terms[jumps : jumps + reach * order] = dense.reshape(-1, order, last)
        return terms

    def _add_instants(
        self, terms: np.ndarray, history: History, now: float, width: float, reach: int
    ) -> None:
        first, last = np.searchsorted(history.instants, [now - self._highs[max(reach - 1, 0)], now + width])
        if first == last:
            return
        edges, rule, order, slack = self._edges, gauss(self.order), self.order, BLUR * now
        ages, masses = now - history.instants[first:last], history.masses[first:last]
        ages[np.abs(ages) <= slack] = 0.0
        corners = np.append(0.0, edges[edges > 100 * slack])
        which, panels, starts, lengths = pairs(
            edges, snapped(ages, corners, slack), snapped(ages + width, corners, slack)
        )
        some = np.flatnonzero(self._places[panels] >= 0)
        some = some[np.argsort(panels[some], kind="stable")]
        which, panels, starts, lengths = which[some], panels[some], starts[some], lengths[some]
        steps = lengths[:, None] * rule.nodes
        outer = legendre(((starts - edges[panels])[:, None] + steps) / np.diff(edges)[panels, None], order)
        inner = legendre(((starts - ages[which])[:, None] + steps) / width, order)
        each = products(outer, inner, lengths[:, None] * rule.weights)[..., None] * masses[which, None, None]
        terms += summed(self._places[panels], each, len(self._lows)).reshape(terms.shape)

    def _step(self, width: float) -> Step:
        mantissa, exponent = math.frexp(width)
        key = round(mantissa * 2**43), exponent
        step = self._steps.pop(key, None)
        if step is None:
            weights = _weights(width, self._highs - self._lows, self.order)
            step = Step(weights, self._factors(weights, width))
        self._steps[key] = step
        if len(self._steps) > max(4, _KEPT_NUMBERS // (step.weights.size + getattr(step.factors, "nnz", 0))):
            del self._steps[next(iter(self._steps))]
        return step

    def _factors(self, weights: np.ndarray, width: float) -> Any:
        """Factorize the equations of the periods that both start and end within the panel."""
        order, reach = self.order, int(np.searchsorted(self._lows, width))
        lows, highs = self._intervals(width, reach)
        which, _, own = overlaps(np.array([0, width]), lows, highs, BLUR * width, 2 * order, order)
        terms = self._by_term(weights, summed(which, own, len(lows)), reach) * _norms(order, width)[:, None]
        used = np.flatnonzero(terms.any(axis=(1, 2)))
        by_link = self._by_link[used]
        links = np.unique(by_link.indices)
        if not len(links):
            return None
        blocks = (by_link[:, links].T @ terms[used].reshape(len(used), -1)).reshape(-1, order, order)
        sources, targets = (order * ends[links, None, None] for ends in self._links)
        rows, columns = np.broadcast_arrays(targets + np.arange(order)[:, None], sources + np.arange(order))
        size = self.size * order
        effect = sparse.csc_array((blocks.ravel(), (rows.ravel(), columns.ravel())), (size, size))
        return factorized(sparse.eye_array(size, format="csc") - effect)


def _norms(order: int, width: float) -> np.ndarray:
    return (2 * np.arange(order) + 1) / width


def _weights(width: float, others: np.ndarray, order: int) -> np.ndarray:
    """Return, for each panel of the kernel, the matrix from the moments of its three intervals of starts.

    It leads to the integrals of each polynomial of that panel times each of the new one. For one start
    these are polynomials in its time, of twice the order, which are found from their values at Gauss nodes.
    """
    others, which = np.unique(others, return_inverse=True)
    outer, inner, other = gauss(2 * order), gauss(order), others[:, None]
    x, shared = outer.nodes, np.minimum(width, other)
    lengths = np.stack([shared * x, shared + 0 * x, shared * (1 - x)], axis=1)
    times = np.stack([0 * shared * x, (width - shared) * x, width - lengths[:, 2]], axis=1)
    lags = np.stack([other - lengths[:, 0], (other - shared) * (1 - x), 0 * shared * x], axis=1)
    steps = lengths[..., None] * inner.nodes
    values = products(
        legendre((lags[..., None] + steps) / others[:, None, None, None], order),
        legendre((times[..., None] + steps) / width, order),
        lengths[..., None] * inner.weights,
    )
    coefficients = outer.analysis @ values.reshape(len(others), 3, 2 * order, order**2)
    return coefficients.reshape(len(others), 6 * order, order**2).transpose(0, 2, 1)[which]
