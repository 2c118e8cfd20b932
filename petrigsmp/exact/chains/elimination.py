"""Removing states from a chain, in an order that keeps it sparse."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from petrigsmp.common.errors import AnalysisError
from petrigsmp.common.progress import Progress
from petrigsmp.exact.chains.kernel import gth
from petrigsmp.exact.chains.kernel.gth import Factors
from petrigsmp.exact.chains.matrices import Matrix, as_rows, between, components

_OPERATIONS_BETWEEN_TICKS = 1 << 26
_MOST_ENTRIES = 200_000_000
_FEW_STATES = 64
_UNDERFLOW, _NEGLIGIBLE = 1e-300, 1e-100


class TooCostly(AnalysisError):
    """An elimination would take more work or memory than it was allowed."""


class Underflow(AnalysisError):
    """A state is left so rarely that a float cannot tell for where."""

    def __init__(self, position: int) -> None:
        super().__init__("parts of the chain reach one another only with probabilities below 1e-200")
        self.position = position


class Reduction:
    """A plain chain from which the states `removed` are eliminated, in that order. Each must lead out.

    `weights` is the chain of the states `kept`: the same process, looked at only while it is in those.
    """

    def __init__(
        self, weights: Matrix, removed: np.ndarray, budget: float = math.inf, progress: bool | None = False
    ) -> None:
        size = weights.shape[0]
        self.kept = np.delete(np.arange(size), removed)
        self._factors = f = as_rows(Factors, weights)
        f.n_removed, order = len(removed), np.concatenate([removed, self.kept])
        f.fill(order=order, positions=np.argsort(order))
        f.allocate(
            lower_first=size + 1, upper_first=size + 1, lower=0, lower_columns=0, upper=0, upper_columns=0,
            pivots=size, work=size, present=size, waiting=size + 1, staying=size,
        )  # fmt: skip
        with Progress(progress, "eliminating", size, " states") as bar:
            while not self._advance(budget):
                bar.update(f.row)

    def _advance(self, budget: float) -> bool:
        f = self._factors
        status = gth.reduction(f, gth.REDUCE, f.operations + _OPERATIONS_BETWEEN_TICKS)
        if status == gth.UNDERFLOW:
            raise Underflow(f.row)
        if status == gth.MORE_ROOM:
            for factor in ("lower", "upper"):
                room = int(f.arrays[f"{factor}_first"][f.row]) * 5 // 4 + 2 * f.size
                setattr(f, f"{factor}_room", room)
                for table in (factor, f"{factor}_columns"):
                    f.arrays[table].resize(room, refcheck=False)
                    setattr(f, table, f.arrays[table])
        if status != gth.DONE and (f.operations > budget or f.lower_room + f.upper_room > _MOST_ENTRIES):
            raise TooCostly(f"eliminating {f.n_removed:,} states fills in too many entries")
        return status == gth.DONE

    def _factor(self, name: str) -> Matrix:
        arrays, size = self._factors.arrays, self._factors.size
        first = arrays[f"{name}_first"]
        entries = arrays[name][: first[-1]], arrays[f"{name}_columns"][: first[-1]]
        return sparse.csr_array((*entries, first.astype(np.int32)), (size, size))

    @property
    def weights(self) -> Matrix:
        start = self._factors.n_removed
        return self._factor("upper")[start:, start:]

    def expand(self, kept: np.ndarray, rescale: bool = False, slack: float = 0.0) -> np.ndarray:
        """Return how much each state is used, given that for the kept ones.

        A use is time for a row of rates, and a visit for a row of probabilities. With `rescale`, only
        the proportions are right, but they may span more than a float can. `slack` is added to every
        weight that the elimination formed.
        """
        f = self._factors
        f.allocate(x=f.size, exponents=f.size)
        f.slack = slack
        f.arrays["x"][f.n_removed :] = kept
        gth.reduction(f, gth.EXPAND, 0)
        mantissas, exponents = np.frexp(f.arrays["x"])
        exponents = exponents + f.arrays["exponents"]
        if rescale:
            exponents -= exponents[mantissas > 0].max()
        return np.ldexp(mantissas, exponents)[f.arrays["positions"]]

    def collect(self, rewards: np.ndarray) -> np.ndarray:
        """Return the reward for a use of each kept state, with that of the removed ones that it leads to."""
        f = self._factors
        system = sparse.eye_array(f.size, format="csr") - self._factor("lower")
        return linalg.spsolve_triangular(system, rewards[f.arrays["order"]])[f.n_removed :]


def sparse_order(weights: Matrix, states: np.ndarray, forward: bool = True) -> np.ndarray:
    """Return some states in an order in which eliminating them fills in few entries.

    Components follow the flow of the chain, or go against it. Within each the order is by minimum degree,
    but for states with very many neighbours, which would slow that search and come last.
    """
    if len(states) <= _FEW_STATES:
        return states[::-1]
    inner = between(weights, states)
    degrees = np.diff(inner.indptr) + np.bincount(inner.indices, minlength=len(states))
    crowded = degrees > 10 * math.sqrt(len(states))
    others = np.flatnonzero(~crowded)
    inner = between(inner, others)
    labels = components(inner)
    order = np.lexsort((_minimum_degree(inner, labels), -labels if forward else labels))
    return np.concatenate([states[others[order]], states[crowded]])


def _minimum_degree(weights: Matrix, labels: np.ndarray) -> np.ndarray:
    """Return each state's position in SuperLU's order, through a factorization that drops every entry."""
    entries, size = weights.tocoo(), weights.shape[0]
    inside = labels[entries.row] == labels[entries.col]
    if not inside.any():
        return np.arange(size)
    ends = entries.row[inside].astype(np.int32), entries.col[inside].astype(np.int32)
    pattern = sparse.csc_array((np.full(len(ends[0]), 0.1 / size), ends), weights.shape)
    return linalg.spilu(
        pattern + sparse.eye_array(size, format="csc"),
        drop_tol=1,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        options={"SymmetricMode": True},
    ).perm_c


def stationary_by_elimination(weights: Matrix, budget: float, progress: bool | None) -> np.ndarray:
    """Return a multiple of the stationary vector of an irreducible chain."""
    order = np.append(sparse_order(weights, np.arange(1, weights.shape[0])), 0)
    postponed = set()
    while True:
        try:
            reduction = Reduction(weights, order[:-1], budget, progress)
            break
        except Underflow as error:
            # All the states after this one are far less likely, so it has to outlast them.
            state = order[error.position]
            if state in postponed:
                raise
            postponed.add(state)
            order = np.append(np.delete(order, error.position), state)
    # A weight that underflowed matters only if what lies behind it becomes likely again.
    lost = _UNDERFLOW * weights.data.max(initial=1)
    x, upper = (reduction.expand(np.ones(1), rescale=True, slack=slack) for slack in (0.0, lost))
    if not np.allclose(upper / upper.max(), x / x.max(), rtol=1e-12, atol=_NEGLIGIBLE):
        raise Underflow(len(order) - 1)
    return x
