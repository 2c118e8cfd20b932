"""The minimal non-negative integer solutions of y C = 0, by the method of Farkas.

Columns are cancelled one at a time, the one that adds the fewest rows first (Martinez and Silva, 1982).
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from itertools import product

from scipy import sparse

from petrigsmp.common.errors import AnalysisError

_COMPARISONS_PER_FLOW = 2000


class _Row:
    """A combination of the matrix's rows by `weights`, and what it has `left` in each column."""

    __slots__ = ("left", "weights")

    def __init__(self, weights: dict[int, int], left: dict[int, int]) -> None:
        self.weights, self.left = weights, left


class _Tableau:
    """The extreme rays of the cone in which the columns cancelled so far are 0."""

    def __init__(self, matrix: sparse.csr_array, max_flows: int) -> None:
        self.signed: dict[tuple[int, bool], set[_Row]] = defaultdict(set)
        self.by_least: dict[int, set[_Row]] = defaultdict(set)
        self.room = max_flows + matrix.shape[0]
        self.comparisons = _COMPARISONS_PER_FLOW * self.room
        columns, values, first = matrix.indices.tolist(), matrix.data.tolist(), matrix.indptr.tolist()
        for i in range(matrix.shape[0]):
            entries = slice(first[i], first[i + 1])
            self._add(_Row({i: 1}, dict(zip(columns[entries], values[entries], strict=True))))

    def _sets(self, row: _Row) -> list[set[_Row]]:
        return [self.by_least[min(row.weights)], *[self.signed[c, x > 0] for c, x in row.left.items()]]

    def _add(self, row: _Row) -> None:
        self.room -= 1
        for rows in self._sets(row):
            rows.add(row)

    def cost(self, column: int) -> tuple[int, int]:
        """Return how many rows cancelling a column can add, and how long the rows are that it combines."""
        gains, losses = self.signed[column, True], self.signed[column, False]
        size = sum(len(row.weights) for rows in (gains, losses) for row in rows)
        return len(gains) * len(losses) - len(gains) - len(losses), size

    def cancel(self, column: int) -> None:
        gains, losses = self.signed[column, True], self.signed[column, False]
        new = []
        for one, other in product(gains, losses):
            if self._adjacent(one, other):
                new.append(_combine(one, other, column))
            if len(new) > self.room + len(gains) + len(losses) or self.comparisons < 0:
                raise AnalysisError("the search for them outgrows max_flows")
        for row in [*gains, *losses]:
            self.room += 1
            for rows in self._sets(row):
                rows.remove(row)
        for row in new:
            self._add(row)

    def _adjacent(self, one: _Row, other: _Row) -> bool:
        """Tell whether no third row lies within two rows' joint support, so that their sum is minimal."""
        support = one.weights.keys() | other.weights.keys()
        for least in support:
            for row in self.by_least[least]:
                self.comparisons -= 1
                if row is not one and row is not other and row.weights.keys() <= support:
                    return False
        return True


def _combine(one: _Row, other: _Row, column: int) -> _Row:
    a, b = -other.left[column], one.left[column]
    weights, left = (
        {key: total for key in x.keys() | y.keys() if (total := a * x.get(key, 0) + b * y.get(key, 0))}
        for x, y in ((one.weights, other.weights), (one.left, other.left))
    )
    divisor = math.gcd(*weights.values())
    return _Row(*({key: value // divisor for key, value in part.items()} for part in (weights, left)))


def minimal_semiflows(matrix: sparse.csr_array, max_flows: int) -> list[list[tuple[int, int]]]:
    """Return each solution of minimal support as sorted pairs of a row and its weight."""
    tableau = _Tableau(matrix, max_flows)
    waiting = sorted((tableau.cost(column), column) for column in range(matrix.shape[1]))
    while waiting:
        known, column = heapq.heappop(waiting)
        if (cost := tableau.cost(column)) > known:
            heapq.heappush(waiting, (cost, column))
        else:
            tableau.cancel(column)
    return sorted(sorted(row.weights.items()) for rows in tableau.by_least.values() for row in rows)
