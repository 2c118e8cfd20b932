"""Tables that grow by a few rows for a plain node, or by the same few for each member of a template."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

# A cell, an operand or the index of a row: an int, or an array with one for each member of a template.
Each: TypeAlias = Any


def first_of(value: Each) -> int:
    return value if type(value) is int else int(value[0])


class Rows:
    """A growing table of numbers or records, whose indices start at `start`."""

    def __init__(self, dtype: Any, start: int = 0) -> None:
        self.dtype = np.dtype(dtype)
        self._blocks: list[np.ndarray] = []
        self._tail: list[Any] = []
        self._before = start

    @property
    def end(self) -> int:
        return self._before + len(self._tail)

    def add(self, rows: Sequence[Any], members: int = 0) -> Each:
        """Append consecutive rows, and return where they start.

        If a field of some row has a value for each of some `members`, each member gets rows of its own.
        """
        fields = self.dtype.names if members else None
        if not members or not any(
            isinstance(x, np.ndarray) for row in rows for x in (row if fields else [row])
        ):
            start = self._before + len(self._tail)
            self._tail += rows
            return start
        block = np.zeros((members, len(rows)), self.dtype)
        for k, row in enumerate(rows):
            for column, value in (
                zip([block[name] for name in fields], row, strict=True) if fields else [(block, row)]
            ):
                column[:, k] = value
        return self.add_block(block)

    def add_block(self, block: np.ndarray) -> np.ndarray:
        """Append an array with the rows of each member, and return where those of each start."""
        start = self.end
        self._blocks += [np.array(self._tail, self.dtype), block.ravel()] if self._tail else [block.ravel()]
        self._tail, self._before = [], start + block.size
        return start + np.arange(len(block), dtype=np.int32) * np.int32(block.size // len(block))

    def array(self) -> np.ndarray:
        """Return all rows."""
        if self._tail or not self._blocks:
            self._blocks.append(np.array(self._tail, self.dtype))
            self._tail, self._before = [], self.end
        if len(self._blocks) > 1:
            self._blocks = [np.concatenate(self._blocks, dtype=self.dtype)]
        return self._blocks[0]


def starts_of(keys: np.ndarray, n_keys: int) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=n_keys))])


def distinct(numbers: np.ndarray) -> np.ndarray:
    """Sort numbers in place, and return each once."""
    numbers.sort(kind="stable")  # which merges the runs that they come in
    is_new = np.ones(len(numbers), bool)
    np.not_equal(numbers[1:], numbers[:-1], out=is_new[1:])
    return numbers if is_new.all() else numbers[is_new]
