"""The constants of the numerical methods, by the names of their tables."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from petrigsmp.engine.flows.kernel.state import DEGREE, NODES, ORDER, STAGES, SUMS, Complex


@cache
def chebyshev_tables() -> dict[str, np.ndarray]:
    """Return nodes as shares of a span, and the matrices that turn values there into a series.

    There is a rule for each degree of polynomial, whose nodes keep away from the ends, and a last one for any
    other curve, whose nodes include them.
    """
    rules = [*(chebyshev.chebpts1(degree + 1) for degree in range(DEGREE + 1)), chebyshev.chebpts2(NODES)]
    nodes, fits = np.zeros((len(rules), NODES)), np.zeros((len(rules), NODES * NODES))
    for k, points in enumerate(rules):
        nodes[k, : len(points)] = (points + 1) / 2
        fits[k, : len(points) ** 2] = np.linalg.inv(chebyshev.chebvander(points, len(points) - 1)).ravel()
    return {"nodes": nodes.ravel(), "fits": fits.ravel()}


@cache
def explicit_tables() -> dict[str, np.ndarray]:
    """Return SciPy's coefficients of DOP853, with the interpolant in Newton's form."""
    from scipy.integrate import DOP853

    interpolant = DOP853.D * np.array([[1], [1], [-1], [-1]])
    rows = [*DOP853.A, DOP853.B, *DOP853.A_EXTRA, DOP853.E5, DOP853.E3, *interpolant]
    weights = np.zeros((STAGES + 1, SUMS))  # with a last row of zeros
    for k, row in enumerate(rows):
        weights[: len(row), k] = row
    return {
        "explicit_times": np.concatenate([DOP853.C, [1], DOP853.C_EXTRA]),
        "explicit_weights": weights.ravel(),
        "explicit_nodes": np.arange(ORDER) % 2.0,
    }


@cache
def implicit_tables() -> dict[str, np.ndarray]:
    """Return 0 and the Radau points, the matrix that differentiates at those, and its eigenvectors."""
    points = np.sort(legendre.legroots([0] * (ORDER - 1) + [-1, 1]).real)
    nodes = np.concatenate([[0], (points[:-1] + 1) / 2, [1]])
    apart = nodes[:, None] - nodes + np.eye(ORDER + 1)
    products = apart.prod(axis=1)
    slopes = products[:, None] / products / apart  # the barycentric formula, off the diagonal
    slopes -= np.diag(slopes.sum(axis=1))
    values, vectors = np.linalg.eig(slopes[1:, 1:])
    # The real eigenvalue comes first. Of each conjugate pair one is solved for, and counts twice.
    kept = np.argsort(values.imag)[ORDER // 2 :]
    tables = {
        "eigenvalues": values[kept],
        "to_systems": np.linalg.inv(vectors)[kept],
        "from_systems": (vectors[:, kept] * np.where(values[kept].imag > 0, 2, 1)).T,
    }
    complex_tables = {name: table.flatten().view(Complex.dtype) for name, table in tables.items()}
    return {"implicit_nodes": nodes, "implicit_slopes": slopes[1:, 1:].ravel(), **complex_tables}
