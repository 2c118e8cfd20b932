"""Panels of a clock's age, each narrow enough for a polynomial to stand for what happens in it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from petrigsmp.common.errors import AnalysisError
from petrigsmp.engine.interface.kernel import SAME_INSTANT
from petrigsmp.exact.distributions.laws import Law, Smooth
from petrigsmp.exact.distributions.legendre import Rule, legendre

T = TypeVar("T")

NARROWEST = 2e-11  # share of the time at which a panel lies: a narrower one would be all rounding
_MOST_PANELS = 20_000


class Accuracy(NamedTuple):
    """How closely one pass works.

    A polynomial has `order` coefficients. Its error is at most `tolerance` of its own size plus `floor`.
    `earliest` is the shortest time to be resolved.
    """

    order: int
    tolerance: float
    floor: float
    earliest: float

    @property
    def least_width(self) -> float:
        return self.earliest * self.tolerance / 100


class Panel:
    """A range of ages within which no law jumps. Its `times` are its start, its Gauss nodes and its end.

    One that `is_narrowest` is not split any further, so a pole of a density may lie at its edge.
    """

    def __init__(self, low: float, width: float, rule: Rule, is_narrowest: bool = False) -> None:
        self.low, self.width, self.rule, self.is_narrowest = low, width, rule, is_narrowest
        self.times = low + width * np.concatenate([[0], rule.nodes, [1]])
        self.rounding = 1e-15 * (10 + low / width)  # of a function, relative to its greatest value here
        self._known: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def survival(self, law: Law) -> np.ndarray:
        """Return P(T > t) at the times, but P(T >= t) at the end."""
        return self._of(law)[0]

    def density(self, law: Law) -> np.ndarray:
        """Return the density at the nodes, scaled so that its quadrature is the panel's probability."""
        return self._of(law)[1]

    def _of(self, law: Law) -> tuple[np.ndarray, np.ndarray]:
        if id(law) not in self._known:
            survival = np.full(len(self.times), law.atoms_after(self.low + self.width / 2))
            density = np.zeros(len(self.rule.nodes))
            with np.errstate(all="ignore"):
                for chance, part in law.parts:
                    above = part.above(self.times)
                    survival += chance * above
                    density += chance * self._density(part, above[[0, -1]])
            self._known[id(law)] = survival, density
        return self._known[id(law)]

    def _density(self, part: Smooth, above: np.ndarray) -> np.ndarray:
        tails = above if above[0] < 0.5 else part.below(self.times[[0, -1]])
        mean = abs(tails[1] - tails[0]) / self.width
        density = np.exp(part.log_density(self.times[1:-1]))
        found = self.rule.weights @ density
        if abs(found - mean) <= 1e-12 * tails.max() / self.width:
            return density
        return (
            density * (mean / found) if found > 0 and not self.is_narrowest else np.full_like(density, mean)
        )

    def excess(self, law: Law, tolerance: float, floor: float) -> float:
        """Return the error of a polynomial for a survival function, over what is allowed.

        The ends count, so that no peak of the density can hide between two nodes.
        """
        survival = self.survival(law)
        ends = legendre(np.array([0.0, 1.0]), len(self.rule.nodes)) @ self.rule.analysis @ survival[1:-1]
        allowed = tolerance * (survival[0] + floor) + 100 * self.rounding * survival[0]
        return float(np.abs(ends - survival[[0, -1]]).max() / allowed)


def distinct(times: Iterable[float]) -> list[float]:
    """Return some times in order, with the first of any that are one instant."""
    found: list[float] = []
    for time in sorted(times):
        if not found or time > found[-1] * (1 + SAME_INSTANT):
            found.append(time)
    return found


def growth(excess: float, order: int) -> int:
    """Return how many times wider the next panel may be, after one with this error over what is allowed."""
    return 4 if excess < 3.0**-order else 2 if excess < 1.4**-order else 1


def march(
    attempt: Callable[[Panel], tuple[float, T]],
    edges: list[float],
    rule: Rule,
    first: float,
    least: float,
    has_layers: bool = False,
) -> Iterator[tuple[Panel, T]]:
    """Yield panels that cover the gaps between edges, in order, each with the result of its attempt.

    An attempt also returns its error over what is allowed. The widths begin at about `first`, stay above
    about `least`, and within a gap differ by powers of two. The last edge may be infinite. If the
    functions have boundary layers after the edges, each gap begins at `first` again.
    """
    width, attempts = first, 0
    for start, end in pairwise(edges):
        unit, total = (end - start, 1.0) if end < math.inf else (first, math.inf)
        done, step = 0.0, 2.0 ** math.floor(math.log2(width / unit))
        while done < total:
            low = start + done * unit
            narrowest = 2.0 ** math.ceil(math.log2(max(least, NARROWEST * low) / unit))
            step = max(step, narrowest)
            share = min(step, total)
            while done % share and total < math.inf:  # or else slivers would be left before the edge
                share /= 2
            panel = Panel(low, share * unit, rule, share <= narrowest)
            excess, result = attempt(panel)
            attempts += 1
            if attempts > _MOST_PANELS + len(edges) or (panel.is_narrowest and not excess < math.inf):
                raise AnalysisError(f"polynomials cannot follow a clock past the age {low:g}")
            if excess <= 1 or panel.is_narrowest:
                yield panel, result
                done, step = done + share, max(step, share * growth(excess, len(rule.nodes)))
                step *= 2 if excess > 1 else 1
            else:
                step = share / (2 if excess < 2 ** len(rule.nodes) and low > start else 4)
        width = first if has_layers else step * unit
