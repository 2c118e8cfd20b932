"""Finding the rows of a table of tuples that match some of their columns."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

MISSING = -1


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the concatenation of many ranges."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())


def row_keys(columns: Sequence[np.ndarray], lengths: Sequence[int]) -> np.ndarray:
    """Return a key for each row that is ordered as the rows are. Column k is below `lengths[k]`."""
    if math.prod(lengths) < 2**63:
        return np.ravel_multi_index(tuple(columns), lengths)
    return np.stack(columns, axis=1).astype(">u4").view(f"S{4 * len(columns)}")[:, 0]


class Tuples:
    """Rows of positions. It sorts them by a set of columns when that is first searched."""

    def __init__(self, rows: np.ndarray, lengths: Sequence[int]) -> None:
        self.rows, self.lengths = rows, lengths
        self._sorted: dict[tuple[int, ...], tuple[np.ndarray, np.ndarray]] = {}

    def matches(self, given: dict[int, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return an order of the rows, and for each query where its rows start there and how many it has."""
        columns = tuple(given)
        lengths = [self.lengths[column] for column in columns]
        if columns not in self._sorted:
            keys = row_keys([self.rows[:, column] for column in columns], lengths)
            order = np.argsort(keys, kind="stable")
            self._sorted[columns] = keys[order], order
        keys, order = self._sorted[columns]
        valid = np.logical_and.reduce([positions != MISSING for positions in given.values()])
        wanted = row_keys([positions * valid for positions in given.values()], lengths)
        starts = np.searchsorted(keys, wanted)
        return order, starts, (np.searchsorted(keys, wanted, side="right") - starts) * valid

    def find(self, columns: Sequence[np.ndarray]) -> np.ndarray:
        """Return the row that holds each of some whole tuples, or MISSING."""
        order, starts, counts = self.matches(dict(enumerate(columns)))
        found = np.full(len(starts), MISSING)
        found[counts > 0] = order[starts[counts > 0]]
        return found

    def find_one(self, positions: Sequence[int]) -> int:
        """Like `find`, for one tuple, at a tenth of the cost."""
        columns = tuple(range(len(positions)))
        if columns not in self._sorted or math.prod(self.lengths) >= 2**63:
            return int(self.find(list(np.array([positions]).T))[0])
        (keys, order), wanted = self._sorted[columns], 0
        for position, length in zip(positions, self.lengths, strict=True):
            wanted = wanted * length + position
        at = keys.searchsorted(wanted)
        return int(order[at]) if at < len(keys) and keys[at] == wanted else MISSING
