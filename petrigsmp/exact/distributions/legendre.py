"""Legendre polynomials and Gauss quadrature on [0, 1], in which functions of time are held panel by panel."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np


class Rule(NamedTuple):
    """Gauss nodes with their weights, and the matrix that turns values there into Legendre coefficients."""

    nodes: np.ndarray
    weights: np.ndarray
    analysis: np.ndarray

    def roughness(self, values: np.ndarray) -> np.ndarray:
        """Estimate how far a polynomial through values at the nodes is off, by its last two coefficients."""
        return np.abs(np.tensordot(self.analysis[-2:], values, 1)).sum(axis=0)


@cache
def gauss(order: int) -> Rule:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    nodes, weights = (nodes + 1) / 2, weights / 2
    return Rule(nodes, weights, (2 * np.arange(order)[:, None] + 1) * legendre(nodes, order).T * weights)


def legendre(x: np.ndarray, count: int) -> np.ndarray:
    """Return the first polynomials at some points, along a new last axis."""
    x, values = 2 * x - 1, np.empty((max(count, 2), *x.shape))
    values[0], values[1] = 1.0, x
    for k in range(2, count):  # Bonnet's recursion, in place
        row, product = values[k], x * values[k - 1]
        np.subtract(product, values[k - 2], out=row)
        row *= 1 - 1 / k
        row += product
    return np.moveaxis(values[:count], 0, -1)


@cache
def antiderivatives(count: int) -> np.ndarray:
    """Return the coefficients of the integral from 0 of each of the first polynomials, as columns."""
    return np.polynomial.legendre.legint(np.eye(count), lbnd=-1, scl=0.5)
