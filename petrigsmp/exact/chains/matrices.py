"""Matrices of weights: rates or probabilities between the states of a chain, each row in a scale of its own.

A *plain* one has only positive entries, none on the diagonal, and at most one for a pair of states.
"""

from __future__ import annotations

from typing import TypeAlias, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from petrigsmp.exact.chains.kernel.sweeps import IS_PLAIN, Rows, Sweeps, traverse

Matrix: TypeAlias = sparse.csr_array
R = TypeVar("R", bound=Rows)


def as_rows(kind: type[R], weights: Matrix) -> R:
    """Return a record for compiled code that shares the matrix's entries."""
    rows = kind()
    rows.size = weights.shape[0]
    rows.first = weights.indptr.astype(np.int64)
    rows.targets, rows.weights = weights.indices.astype(np.int32, copy=False), weights.data
    return rows


def plain(weights: Matrix) -> Matrix:
    """Return the plain matrix of the same chain, which is the given one if that is plain."""
    rows = as_rows(Sweeps, weights)
    rows.allocate(spare=rows.size)
    if traverse(rows, IS_PLAIN):
        return weights
    entries = weights.tocoo()
    kept = (entries.row != entries.col) & (entries.data > 0)
    return sparse.csr_array((entries.data[kept], (entries.row[kept], entries.col[kept])), weights.shape)


def row_sums(weights: Matrix) -> np.ndarray:
    # Unlike `sum`, a product never sorts the entries, which a graph may share.
    return weights @ np.ones(weights.shape[1])


def between(weights: Matrix, states: np.ndarray) -> Matrix:
    """Return the weights among some states, which are given in rising order."""
    return weights if len(states) == weights.shape[0] else weights[states][:, states]


def with_source(weights: Matrix, start: np.ndarray, leaks: np.ndarray | None = None) -> Matrix:
    """Return the chain with a new state 0, which leads to `start` and into which the `leaks` flow."""
    back = sparse.csr_array((len(start), 1) if leaks is None else leaks[:, None])
    blocks = [[sparse.csr_array((1, 1)), sparse.csr_array(start[None])], [back, weights]]
    return sparse.block_array(blocks, format="csr")


def components(weights: Matrix) -> np.ndarray:
    """Label the strongly connected components of a plain matrix. Weights lead to no higher label."""
    return csgraph.connected_components(weights, connection="strong")[1]


def closed_classes(weights: Matrix) -> np.ndarray:
    """Number the closed classes of a plain matrix from 0, and return each state's: -1 if it is transient."""
    labels = components(weights)
    closed = np.ones(labels.max() + 1, bool)
    if len(closed) > 1:
        sources = np.repeat(labels, np.diff(weights.indptr))
        closed[sources[sources != labels[weights.indices]]] = False
    return np.where(closed, np.cumsum(closed, dtype=np.int32) - 1, -1)[labels]


def reachable(weights: Matrix, start: np.ndarray) -> np.ndarray:
    """Tell for each state whether it can be reached from those where `start` is not 0."""
    found = np.zeros(len(start) + 1, bool)
    found[csgraph.breadth_first_order(with_source(weights, 1.0 * start), 0, return_predecessors=False)] = True
    return found[1:]
