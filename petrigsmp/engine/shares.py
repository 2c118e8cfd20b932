"""What the kernel found of each `Distribution`: the share of each run's time at each value."""

from __future__ import annotations

import numpy as np

from petrigsmp.common.errors import AnalysisError
from petrigsmp.common.resources import require_memory
from petrigsmp.engine.kernel.state import State
from petrigsmp.engine.kernel.statistics.distributions import MOST_VALUES


class Shares:
    """The kernel's `Share` rows for some runs. Those of further runs are added with `+`."""

    def __init__(self, parts: list[np.ndarray]) -> None:
        self.parts = parts

    @classmethod
    def of(cls, s: State) -> Shares:
        """Return those of the runs whose measures were read last."""
        return cls([s.arrays["shares"][: s.n_shares].copy()] if s.n_distributions else [])

    def __add__(self, other: Shares) -> Shares:
        return Shares(self.parts + other.parts)

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self.parts)

    def rows(self, m: int) -> np.ndarray:
        return np.concatenate([part[part["measure"] == m] for part in self.parts])

    def table(self, name: str, m: int, column: np.ndarray, first: int = 0) -> dict[float, np.ndarray]:
        """Return each value's share in each run from `first` on. `column` is the measure's own."""
        rows = self.rows(m)
        return shares_by_value(name, rows["value"], rows["run"] - first, rows["share"], np.isnan(column))


def final_shares(name: str, column: np.ndarray) -> dict[float, np.ndarray]:
    """Return for each value whether each run ended at it."""
    runs = np.flatnonzero(~np.isnan(column))
    return shares_by_value(name, column[runs] + 0.0, runs, np.ones(len(runs)), np.isnan(column))


def shares_by_value(
    name: str, values: np.ndarray, runs: np.ndarray, shares: np.ndarray, undefined: np.ndarray
) -> dict[float, np.ndarray]:
    """Add up shares by value and run. They are NaN in the runs that are `undefined`."""
    distinct, which = np.unique(values, return_inverse=True)
    if len(distinct) > MOST_VALUES:
        raise AnalysisError(f"measure {name!r} has more than {MOST_VALUES:,} values; round them")
    n = len(undefined)
    if len(distinct) * n > 1 << 20:
        require_memory(8 * len(distinct) * n, f"the {len(distinct):,} values of {name!r} in {n:,} runs")
    table = np.bincount(which * n + runs, shares, len(distinct) * n).astype(float, copy=False).reshape(-1, n)
    table[:, undefined] = np.nan
    return dict(zip(distinct.tolist(), table, strict=True))
