"""Each measure over runs that end at each of the sample times."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from petrigsmp.common.by_name import ByName
from petrigsmp.common.errors import AnalysisError
from petrigsmp.engine.interface.runtime import columns_read
from petrigsmp.estimate.delta_method import difference, formula_estimate
from petrigsmp.estimate.intervals import Estimate, exact_estimate, mean_estimate
from petrigsmp.net.measures import Measure


class Nature(NamedTuple):
    """What is known of a column's values beforehand."""

    certain: bool
    proportion: bool
    signed: bool

    def estimate(self, values: np.ndarray, confidence: float) -> Estimate:
        if self.certain and np.isfinite(values[0]):
            return exact_estimate(float(values[0]), len(values), confidence, values)
        return mean_estimate(values, confidence, self.proportion, self.signed)


class Curves:
    """The estimates at each time, which are worked out when a name is first asked for.

    `sources` has a column for each name, and for a row of a distribution also its value. `lacking` says why
    other measures have no curve.
    """

    def __init__(self, sources: Mapping[str, tuple[int, float | None]], lacking: Mapping[str, str]) -> None:
        self.sources, self.lacking = sources, lacking
        self._known: dict[str, np.ndarray] = {}

    def estimates(self, name: str) -> list[Estimate]:
        raise NotImplementedError

    def view(self, rows: int | slice) -> Mapping[str, np.ndarray]:
        """Return by name some of the rows: the values, and the low and high ends of their intervals."""
        return _View(self, lambda name, _: self._table(name)[rows])

    def _table(self, name: str) -> np.ndarray:
        if name not in self._known:
            self._known[name] = np.reshape(
                [(x.value, x.low, x.high) for x in self.estimates(name)], (-1, 3)
            ).T
        return self._known[name]


class _View(ByName[np.ndarray]):
    def __init__(self, curves: Curves, value_at: Callable[[str, int], np.ndarray]) -> None:
        super().__init__("curve", dict.fromkeys(curves.sources, 0), value_at)
        self._lacking = curves.lacking

    def _family(self, name: str) -> np.ndarray:
        if name in self._lacking:
            raise AnalysisError(f"measure {name!r} has no curve: {self._lacking[name]}")
        return super()._family(name)


class RunCurves(Curves):
    """Those of independent runs. `values` has the axes run, time and column."""

    def __init__(
        self, sources: Mapping[str, tuple[int, float | None]], lacking: Mapping[str, str], values: np.ndarray,
        natures: list[Nature], formulas: Mapping[int, Measure], confidence: float,
    ) -> None:  # fmt: skip
        super().__init__(sources, lacking)
        self.values, self.natures, self.formulas, self.confidence = values, natures, formulas, confidence

    def estimates(self, name: str) -> list[Estimate]:
        return [self._at(self.values[:, k], *self.sources[name]) for k in range(self.values.shape[1])]

    def _at(self, runs: np.ndarray, m: int, value: float | None) -> Estimate:
        if value is not None:
            hits = np.where(np.isnan(runs[:, m]), np.nan, runs[:, m] == value)
            return self.natures[m]._replace(proportion=True).estimate(hits, self.confidence)
        read = columns_read(self.formulas[m]) if m in self.formulas else [m]
        terms = {k: self.natures[k].estimate(runs[:, k].copy(), self.confidence) for k in read}
        return (
            formula_estimate(self.formulas[m], terms, self.natures[m].signed)
            if m in self.formulas
            else terms[m]
        )


class CurveDifferences(Curves):
    """The second less the first."""

    def __init__(self, first: Curves, second: Curves) -> None:
        super().__init__(
            {name: x for name, x in first.sources.items() if name in second.sources}, first.lacking
        )
        self.first, self.second = first, second

    def estimates(self, name: str) -> list[Estimate]:
        return list(map(difference, self.first.estimates(name), self.second.estimates(name)))
