"""The kinds of period between two regenerations, each as its part of the kernel.

A part has *entries*: pairs of a marking in which the period starts and a column. A column is a reward, or
a marking in which the next period starts.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from petrigsmp.engine.interface.kernel import SAME_INSTANT
from petrigsmp.exact.chains.matrices import Matrix
from petrigsmp.exact.distributions.laws import Law
from petrigsmp.exact.distributions.panels import Accuracy, Panel
from petrigsmp.exact.regenerative.ageing import Ageing
from petrigsmp.exact.regenerative.races import Competitor, atomic_finishes

NEGLIGIBLE = 1e-45


class Piece(NamedTuple):
    """The entries within a panel: at its start and its nodes, and their atoms at its start.

    `left` is the greatest probability that the period lasts into the panel, and the next goes on from `end`.
    """

    values: np.ndarray
    atoms: np.ndarray
    left: float
    end: Any


class Period(ABC):
    """The `rows` and `columns` of its entries. The other attributes are as for `Ageing`."""

    rows: np.ndarray
    columns: np.ndarray
    laws: list[Law]
    breakpoints: list[float]
    rate: float
    has_layers = False

    def begin(self, accuracy: Accuracy) -> Any:
        return None

    @abstractmethod
    def through(self, panel: Panel, before: Any) -> Piece: ...


class Race(Period):
    """A stay in any of some markings, which the first firing ends.

    `yields` has a row for each: first what a unit of time gives, then what each competitor's firing does.
    """

    def __init__(
        self, rows: np.ndarray, competitors: list[Competitor], rate: float, yields: list[Matrix]
    ) -> None:
        self.competitors, self.rate = competitors, rate
        self.laws = [competitor.law for competitor in competitors]
        self.breakpoints = [time for law in self.laws for time in law.corners]
        entries = [matrix.tocoo() for matrix in yields]
        self.rows = rows[np.concatenate([each.row for each in entries])]
        self.columns = np.concatenate([each.col for each in entries])
        self._amounts = np.concatenate([each.data for each in entries])
        self._causes = np.repeat(np.arange(len(entries)), [each.nnz for each in entries])
        finishes = list(atomic_finishes(competitors)) if competitors else []
        self._instants, self._winners = (
            np.array([time for time, _ in finishes]),
            [wins for _, wins in finishes],
        )

    def through(self, panel: Panel, before: None) -> Piece:
        causes = np.zeros((len(panel.times) - 1, 1 + len(self.competitors)))
        causes[:, 0] = self._survival(panel, None)[:-1]
        for i, competitor in enumerate(self.competitors):
            if competitor.law.parts:
                density = competitor.clocks * panel.density(competitor.law)
                causes[1:, 1 + i] = density * self._unbeaten(panel, i)
        atoms = np.zeros(causes.shape[1])
        for k in np.flatnonzero(np.abs(self._instants - panel.low) <= SAME_INSTANT * panel.low):
            atoms[1:] += self._winners[k] * math.exp(-self.rate * panel.low)
        values, atoms = causes[:, self._causes] * self._amounts, atoms[self._causes] * self._amounts
        return Piece(values, atoms, causes[0, 0], None)

    def _survival(self, panel: Panel, but: int | None) -> np.ndarray:
        survival = np.exp(-self.rate * panel.times)
        for i, competitor in enumerate(self.competitors):
            survival *= panel.survival(competitor.law) ** (competitor.clocks - (i == but))
        return survival

    def _unbeaten(self, panel: Panel, leader: int) -> np.ndarray | float:
        """Return the probability that no other clock is earlier, at the nodes."""
        if not panel.is_narrowest:
            return self._survival(panel, leader)[1:-1]
        # Beside a pole, average over the leader's own quantiles.
        times, chances = self.competitors[leader].law.within(panel.low, panel.times[-1], panel.rule)
        survival = np.exp(-self.rate * times)
        for i, competitor in enumerate(self.competitors):
            survival *= competitor.law.survival(times) ** (competitor.clocks - (i == leader))
        return float(chances @ survival / chances.sum()) if chances.any() else 0.0


class Subordinated(Period):
    """The life of a clock that outlives firings, or a stretch in which no such clock runs.

    `running` and `firing` have a row for each state: what a unit of time gives, and what the clock's firing.
    """

    def __init__(self, rows: np.ndarray, chain: Ageing, running: Matrix, firing: Matrix) -> None:
        self.chain, self.laws, self.rate, self.breakpoints = chain, chain.laws, chain.rate, chain.breakpoints
        self.has_layers = chain.has_layers
        columns = np.union1d(running.indices, firing.indices)
        self.rows, self.columns = np.repeat(rows, len(columns)), np.tile(columns, len(rows))
        self._running, self._firing = running[:, columns], firing[:, columns]

    def begin(self, accuracy: Accuracy) -> Any:
        return self.chain.begin(accuracy)

    def through(self, panel: Panel, before: Any) -> Piece:
        held, firing, due, end = self.chain.through(panel, before)
        values = _times(held, self._running)
        if firing.any():
            values[1:] += _times(firing, self._firing)
        return Piece(values, (due @ self._firing).ravel(), float(np.abs(held[0]).sum(axis=1).max()), end)


def _times(stack: np.ndarray, matrix: Matrix) -> np.ndarray:
    return (stack.reshape(-1, stack.shape[2]) @ matrix).reshape(len(stack), -1)
