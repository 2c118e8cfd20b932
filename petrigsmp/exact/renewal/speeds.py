"""A clock whose speed depends on the state, so that its work by a given time is random.

A chain that has kept its first speed has done that speed times the time. For the rest, between the works
of two neighbouring speeds (a *wedge*), the joint density of work and state is a double Poisson mixture of
numbers that follow from sums of positive terms (Sericola, 2000, here for the density).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from petrigsmp.common.errors import AnalysisError
from petrigsmp.exact.chains.matrices import between
from petrigsmp.exact.chains.uniformization import poisson_chances
from petrigsmp.exact.distributions.laws import NEVER, Law
from petrigsmp.exact.distributions.legendre import gauss, legendre
from petrigsmp.exact.distributions.panels import Accuracy, Panel, distinct, march
from petrigsmp.exact.regenerative.ageing import Ageing, Chain, FixedDelay, Stretch
from petrigsmp.exact.renewal.periods import NEGLIGIBLE

_MOST_NUMBERS = 100_000_000


class VaryingSpeed(Ageing):
    """`law` gives the clock's law at a speed. Here a panel is one of time, not of work."""

    has_layers = True

    def __init__(self, chain: Chain, speeds: np.ndarray, law: Callable[[float], Law]) -> None:
        super().__init__(chain)
        self._law, self._speeds, self._mixture = law(1.0), speeds, _Mixture(chain, speeds)
        self._steady = []
        for speed in np.unique(speeds[chain.starts]).tolist():
            rows, states = np.flatnonzero(speeds[chain.starts] == speed), np.flatnonzero(speeds == speed)
            losses = (chain.losses + chain.rates @ (1.0 * (speeds != speed)))[states]
            alone = Chain(between(chain.rates, states), losses, np.searchsorted(states, chain.starts[rows]))
            self._steady.append((rows[:, None], states, FixedDelay(alone, law(speed) if speed else NEVER)))
        self.laws = [part.laws[0] for _, _, part in self._steady]

    @property
    def breakpoints(self) -> list[float]:
        return [
            work / speed for speed in self._mixture.speeds.tolist() if speed for work in self._law.corners
        ]

    def begin(self, accuracy: Accuracy) -> Any:
        self._rule, self._table = gauss(accuracy.order), _LawTable(self._law, accuracy)
        return [part.begin(accuracy) for _, _, part in self._steady]

    def through(self, panel: Panel, before: Any) -> Stretch:
        # An atom of the law makes the density jump where a wedge begins or ends, so stay inside the panel.
        middle = panel.low + panel.width / 2
        held, firing = np.stack([self._unsteady(time, middle) for time in panel.times[:-1].tolist()], axis=1)
        firing, due, ends = firing[1:] * self._speeds, np.zeros(held.shape[1:]), []
        for (rows, states, part), start in zip(self._steady, before, strict=True):
            stretch = part.through(panel, start)
            held[:, rows, states] += stretch.held
            firing[:, rows, states] += stretch.firing
            due[rows, states] = stretch.due
            ends.append(stretch.end)
        return Stretch(held, firing, due, ends)

    def _unsteady(self, time: float, middle: float) -> np.ndarray:
        """Return where the chains are that have changed speed, and their firings per unit of work."""
        law, mixture, rule = self._law, self._mixture, self._rule
        total = np.zeros((2, len(self.chain.starts), len(self._speeds)))
        for wedge, (slow, fast) in enumerate(zip(mixture.speeds, mixture.speeds[1:], strict=False)):
            edges = self._table.edges_up_to(fast * time)
            atoms = (slow * middle <= law.values) & (law.values < fast * middle)
            high = min(fast * time, edges[-1])
            if time == 0 or high < slow * time:
                continue
            cuts = mixture.cuts(wedge, time, high)
            cuts = np.union1d(cuts, edges[(edges > cuts[0]) & (edges < high)])
            widths = np.diff(cuts)[:, None]
            works, weights = (cuts[:-1, None] + widths * rule.nodes).ravel(), (widths * rule.weights).ravel()
            weights = np.hstack([self._table.at(works) * weights, law.chances[atoms] * [[0.0], [1.0]]])
            total += mixture.sums(wedge, time, np.append(works, law.values[atoms]), weights)
        return total


class _LawTable:
    """A law's survival and density as polynomials, whose integrals are right even beside a pole."""

    def __init__(self, law: Law, accuracy: Accuracy) -> None:
        rule, scale = gauss(accuracy.order), law.reach(0.5)
        scale = scale if 0 < scale < math.inf else 1.0

        def attempt(panel: Panel) -> tuple[float, np.ndarray]:
            values = np.column_stack([panel.survival(law)[1:-1], panel.density(law)])
            allowed = accuracy.tolerance * (values[:, 1].mean() + accuracy.floor / panel.width)
            excess = rule.roughness(values[:, 1]) / (allowed + 10 * panel.rounding * values[:, 1].max())
            return max(excess, panel.excess(law, accuracy.tolerance, accuracy.floor)), rule.analysis @ values

        edges = distinct([0.0, *law.corners, math.inf])
        self._panels = march(attempt, edges, rule, scale, scale * accuracy.tolerance / 100)
        self._law, self._edges, self._coefficients = law, np.zeros(1), np.empty((0, accuracy.order, 2))
        self._is_whole = False

    def edges_up_to(self, work: float) -> np.ndarray:
        """Return the panels' edges, as far as some work or else until hardly any clock is left."""
        while self._edges[-1] < work and not self._is_whole:
            panel, coefficients = next(self._panels)
            self._edges = np.append(self._edges, panel.times[-1])
            self._coefficients = np.concatenate([self._coefficients, coefficients[None]])
            self._is_whole = self._law.survival(panel.times[-1] * (1 + 1e-12)) < NEGLIGIBLE
        return self._edges

    def at(self, works: np.ndarray) -> np.ndarray:
        panels = np.searchsorted(self._edges[1:-1], works, "right")
        shares = (works - self._edges[panels]) / np.diff(self._edges)[panels]
        return np.einsum(
            "qk,qkf->fq", legendre(shares, self._coefficients.shape[1]), self._coefficients[panels]
        )


class _Mixture:
    """The density in a wedge is the sum of Poisson(k; a) Poisson(l; b) table[wedge, k, l].

    Here a and b are the steps expected at its greater and its lesser speed, in a time that is divided
    between those two so as to give the work. The rate of steps is linear in the speed.
    """

    def __init__(self, chain: Chain, speeds: np.ndarray) -> None:
        self.speeds, self._classes = np.unique(speeds, return_inverse=True)
        fastest = np.array([chain.outflow[speeds == speed].max() for speed in self.speeds])
        line = np.interp(self.speeds, self.speeds[[0, -1]], fastest[[0, -1]])
        self._rates = line + max((fastest - line).max(), 0) + 1e-6 * fastest[fastest > 0].min(initial=1)
        self._moves = chain.rates + sparse.diags_array(self._rates[self._classes] - chain.outflow)
        self._origins, shape = self._classes[chain.starts], (len(chain.starts), len(speeds))
        self._steady = 1.0 * (chain.starts[:, None] == np.arange(len(speeds)))
        self._level = np.zeros((len(self.speeds) - 1, 0, *shape))  # the entries with the latest k + l
        self._table = np.zeros((len(self.speeds) - 1, 0, 0, *shape))

    def _means(self, wedge: int, time: float, works: Any) -> tuple[Any, Any]:
        slow, fast = self.speeds[wedge : wedge + 2]
        spent = np.clip((works - slow * time) / (fast - slow), 0, time)
        return self._rates[wedge + 1] * spent, self._rates[wedge] * (time - spent)

    def cuts(self, wedge: int, time: float, high: float) -> np.ndarray:
        """Cut the works up to `high` that matter into parts in which the density is like a polynomial."""
        (slow, fast), (few, many) = self.speeds[wedge : wedge + 2], self._rates[wedge : wedge + 2]
        a, b = self._means(wedge, time, np.array([slow * time, high]))
        self._extend(wedge, _enough(a[1]), _enough((a + b).max()))
        most = min(b[0], _enough(self._level.shape[1]))
        spent = np.append(
            np.arange(math.sqrt(a[1])) ** 2 / many, time - np.arange(math.sqrt(most)) ** 2 / few
        )
        low = min(slow * time + (fast - slow) * (time - most / few) * (most < b[0]), high)
        return np.unique(np.append(slow * time + (fast - slow) * spent, [low, high]).clip(low, high))

    def sums(self, wedge: int, time: float, works: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return weighted sums of the density over some works."""
        a, b = self._means(wedge, time, works)
        ks, ls = (np.arange(min(_enough(x.max(initial=0)), self._level.shape[1])) for x in (a, b))
        chances = (poisson_chances(ks, a[:, None]).T * weights[:, None]) @ poisson_chances(ls, b[:, None])
        table = self._table[wedge, : len(ks), : len(ls)]
        return (
            (chances.transpose(1, 0, 2) @ table.reshape(len(ks), len(ls), -1))
            .sum(axis=0)
            .reshape(-1, *table.shape[2:])
        )

    def _extend(self, wedge: int, rows: int, levels: int) -> None:
        """Fill the table for k + l below `levels`, or until its first rows have died out."""
        while (n := self._level.shape[1]) < levels:
            if (
                wedge == 0
                and n > rows
                and self._level[0, :rows].max() < NEGLIGIBLE * self._rates.min() / self.speeds[-1]
            ):
                return
            if n == self._table.shape[1]:
                if len(self._table) * self._steady.size * (1.25 * n + 32) ** 2 > _MOST_NUMBERS:
                    raise AnalysisError(f"a clock whose speed changes lives through more than {n:,} steps")
                more = (0, n // 4 + 32)
                self._table = np.pad(self._table, ((0, 0), more, more, (0, 0), (0, 0)))
            self._level = self._next_level()
            self._table[:, np.arange(n + 1), n - np.arange(n + 1)] = self._level

    def _next_level(self) -> np.ndarray:
        """Along the path of a state, each entry is a mean of its neighbour and of one a step earlier."""
        from scipy.signal import lfilter

        speeds, rates, classes, level = self.speeds, self._rates, self._classes, self._level
        moved = (level.reshape(-1, len(classes)) @ self._moves).reshape(level.shape) / rates[classes]
        leaving = self._steady @ self._moves
        self._steady = leaving * (self._origins[:, None] == classes) / rates[classes]
        following = np.empty((len(level), level.shape[1] + 1, *level.shape[2:]))
        for c, speed in enumerate(speeds):
            states = classes == c
            for wedges, way in ((range(c), 1), (range(len(level) - 1, c - 1, -1), -1)):
                border = np.zeros((len(leaving), states.sum()))
                for h in wedges:
                    far, near = (h, h + 1)[::way]
                    border = border + leaving[:, states] * (self._origins == far)[:, None] / abs(
                        speed - speeds[far]
                    )
                    share = rates[c] / rates[near] * (speeds[near] - speeds[far]) / (speed - speeds[far])
                    terms = np.concatenate([border[None], share * moved[h][::way, :, states]])
                    terms = terms if near == c else lfilter([1.0], [1.0, share - 1], terms, axis=0)
                    following[h][::way, :, states], border = terms, terms[-1]
        return following


def _enough(mean: float) -> int:
    """Return a count that a Poisson variable exceeds with a negligible probability."""
    return int(mean + 14 * math.sqrt(mean)) + 30
