"""The kernel of the renewal equation, as polynomials in the time since a period started."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from petrigsmp.common.errors import AnalysisError
from petrigsmp.exact.distributions.legendre import gauss
from petrigsmp.exact.distributions.panels import Accuracy, Panel, distinct, march
from petrigsmp.exact.renewal.periods import NEGLIGIBLE, Period, Piece

_MOST_ENTRIES = 80_000_000


class Kernel:
    """The entries of all periods, in panels between `edges`.

    The first columns are the rewards. Those that are `levels` are read at a time, and the others are rates.
    `terms` has a row for each panel, term and start. The terms are the Legendre coefficients, the value at
    the panel's start, and the atom there. `breakpoints` are the times at which an entry is not smooth.
    """

    def __init__(
        self, periods: list[Period], size: int, levels: np.ndarray, horizon: float, accuracy: Accuracy
    ):
        self.size, self.accuracy, self.n_rewards = size, accuracy, len(levels)
        self._levels = np.pad(levels, (0, size))
        self._open = {period: period.begin(accuracy) for period in periods}
        end = horizon * (1 + 1e-6)
        self.breakpoints = distinct([0.0, *(t for period in periods for t in period.breakpoints if t < end)])
        first = min(accuracy.earliest, 1 / max(1 / end, *(period.rate for period in periods)))
        rule, edges, blocks, entries = gauss(accuracy.order), [], [], 0
        gaps = distinct([*self.breakpoints, end])
        least, layers = min(first, accuracy.least_width), any(period.has_layers for period in periods)
        for panel, pieces in march(self._attempt, gaps, rule, first, least, layers):
            edges.append(panel.low)
            blocks.append(self._block(panel, pieces))
            entries += blocks[-1].nnz
            if entries > _MOST_ENTRIES:
                raise AnalysisError(f"its periods link too many pairs of markings (by the age {panel.low:g})")
            self._open = {period: piece.end for period, piece in pieces.items() if piece.left > NEGLIGIBLE}
            if not self._open:
                break
        self.edges = np.append(edges, panel.times[-1])
        self.terms = sparse.vstack(blocks, format="csr")

    def _attempt(self, panel: Panel) -> tuple[float, dict[Period, Piece]]:
        _, tolerance, floor, _ = self.accuracy
        laws = {id(law): law for period in self._open for law in period.laws}
        excess, pieces = max((panel.excess(law, tolerance, floor) for law in laws.values()), default=0.0), {}
        for period, before in self._open.items():
            if excess > 1 and not panel.is_narrowest:
                break
            pieces[period] = piece = period.through(panel, before)
            sizes = np.abs(piece.values[1:])
            size = np.where(
                self._levels[period.columns],
                sizes.min(axis=0) + floor,
                sizes.mean(axis=0) + floor / panel.width,
            )
            allowed = tolerance * size + 10 * panel.rounding * sizes.max(axis=0)
            excess = np.maximum(excess, (panel.rule.roughness(piece.values[1:]) / allowed).max(initial=0))
        return float(excess), pieces

    def _block(self, panel: Panel, pieces: dict[Period, Piece]) -> sparse.csr_array:
        found = []
        for period, (values, atoms, _, _) in pieces.items():
            scale = np.where(self._levels[period.columns], 1.0, panel.width)
            some = np.flatnonzero((np.abs(values).max(axis=0) * scale > NEGLIGIBLE) | (atoms > NEGLIGIBLE))
            # Atoms at 0 are no part of the kernel: the columns lead past them.
            terms = np.vstack(
                [panel.rule.analysis @ values[1:, some], values[0, some], atoms[some] * (panel.low > 0)]
            )
            term, entry = np.nonzero(terms)
            found.append(
                (terms[term, entry], term * self.size + period.rows[some[entry]], period.columns[some[entry]])
            )
        data, rows, columns = map(np.concatenate, zip(*found, strict=True))
        shape = ((self.accuracy.order + 2) * self.size, len(self._levels))
        return sparse.csr_array((data, (rows.astype(np.int32), columns.astype(np.int32))), shape)

    def rows(self, panels: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """Return the rows of some terms of some panels."""
        blocks = panels[:, None] * (self.accuracy.order + 2) + terms
        return (blocks[:, :, None] * self.size + np.arange(self.size)).ravel()
