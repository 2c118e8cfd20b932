"""Which entries the factors of the implicit method's matrices have, in an order that keeps those few."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Pattern(NamedTuple):
    """Compressed rows, by the names of their tables, and what an implicit step costs in explicit ones."""

    tables: dict[str, np.ndarray]
    cost: float


def pattern_of(reads: list[list[int]], n_operations: int) -> Pattern:
    """Return the pattern for rates that read these places, and take so many operations together."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    n, counts = len(reads), np.array([len(row) for row in reads])
    entries = np.repeat(np.arange(n), counts), np.array([column for row in reads for column in row], int)
    read = sparse.csr_array((np.ones(counts.sum()), entries), shape=(n, n))
    # In a dominant matrix with these signs, no entry cancels and no pivot leaves the diagonal.
    stand_in = sparse.csc_array(sparse.diags_array(counts + 1e-3) - read)
    lu = splu(stand_in, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    order = np.argsort(lu.perm_c)
    filled = sparse.csr_array((abs(lu.L) + abs(lu.U) > 0) + 2 * read[order][:, order])
    filled.sort_indices()
    rows = np.repeat(np.arange(n), np.diff(filled.indptr))
    diagonal = np.flatnonzero(rows == filled.indices)
    below = np.bincount(filled.indices[filled.indices < rows], minlength=n)
    eliminations = float(below @ (filled.indptr[1:] - diagonal))
    tables = {
        "order": order, "first_entry": filled.indptr, "diagonal": diagonal, "columns": filled.indices,
        "is_read": filled.data > 1,
    }  # fmt: skip
    return Pattern(tables, 4 + (8 * eliminations + 50 * filled.nnz) / (40 * n_operations + 200 * n))
