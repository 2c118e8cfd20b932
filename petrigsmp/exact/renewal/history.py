"""When periods have started so far: at single instants, and with a density that is held as polynomials."""

from __future__ import annotations

import numpy as np

from petrigsmp.exact.distributions.legendre import gauss, legendre

# Times closer than this share of the present differ only by the rounding of the sums that gave them.
BLUR = 1e-13


class History:
    """The expected starts in each of `size` markings.

    There are `masses` at the `instants`, and a density with Legendre `coefficients` between `edges`.
    """

    def __init__(self, instants: np.ndarray, masses: np.ndarray, order: int) -> None:
        self.instants, self.masses, self.order, self.size = instants, masses, order, masses.shape[1]
        self._count, self._edges, self._coefficients = 0, np.zeros(17), np.zeros((16, order, self.size))

    @property
    def edges(self) -> np.ndarray:
        return self._edges[: self._count + 1]

    def append(self, end: float, coefficients: np.ndarray) -> None:
        if self._count == len(self._coefficients):
            self._edges = np.append(self._edges, np.zeros(self._count))
            self._coefficients = np.concatenate([self._coefficients, np.zeros_like(self._coefficients)])
        self._coefficients[self._count], self._edges[self._count + 1] = coefficients, end
        self._count += 1

    def mean_since(self, time: float) -> np.ndarray:
        """Return the mean density of the panels that end after a time."""
        first = np.searchsorted(self.edges, time, "right") - 1
        edges = self.edges[first:]
        return np.diff(edges) @ self._coefficients[first : self._count, 0] / (edges[-1] - edges[0])

    def moments(self, now: float, lows: np.ndarray, highs: np.ndarray, count: int) -> np.ndarray:
        """Integrate the density times the first Legendre polynomials of intervals, which count from `now`."""
        edges = self.edges - now
        which, panels, weights = overlaps(edges, lows, highs, BLUR * now, count, self.order)
        each = (weights @ self._coefficients[panels]).reshape(len(which), count * self.size)
        return summed(which, each, len(lows)).reshape(len(lows), count, self.size)


def summed(groups: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    """Add up the rows of each of so many groups, whose numbers rise."""
    total = np.zeros((count, *rows.shape[1:]))
    if len(groups):
        firsts = np.flatnonzero(np.diff(groups, prepend=-1))
        total[groups[firsts]] = np.add.reduceat(rows, firsts)
    return total


def snapped(times: np.ndarray, edges: np.ndarray, slack: np.ndarray | float) -> np.ndarray:
    """Move times onto edges that they miss by rounding, or else a sliver would give 1e-16 in place of 0."""
    nearest = edges[np.minimum(np.searchsorted(edges, times - slack), len(edges) - 1)]
    return np.where(np.abs(nearest - times) <= slack, nearest, times)


def pairs(edges: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return each interval and panel that overlap, with the start and the length of what they share."""
    firsts = np.maximum(np.searchsorted(edges, lows, "right") - 1, 0)
    counts = np.maximum(np.minimum(np.searchsorted(edges, highs), len(edges) - 1) - firsts, 0) * (
        highs > lows
    )
    which = np.repeat(np.arange(len(lows)), counts)
    panels = np.arange(len(which)) + (firsts + counts - np.cumsum(counts))[which]
    starts = np.maximum(lows[which], edges[panels])
    return which, panels, starts, np.minimum(highs[which], edges[panels + 1]) - starts


def overlaps(
    edges: np.ndarray, lows: np.ndarray, highs: np.ndarray, slack: float, count: int, order: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each interval and panel that overlap, with the integrals of products of their polynomials."""
    slacks = slack * (highs - lows > 100 * slack)
    which, panels, starts, lengths = pairs(edges, snapped(lows, edges, slacks), snapped(highs, edges, slacks))
    rule = gauss((count + order) // 2)
    steps = lengths[:, None] * rule.nodes
    outer = legendre(((starts - lows[which])[:, None] + steps) / (highs - lows)[which, None], count)
    widths = edges[panels + 1] - edges[panels]
    inner = legendre(((starts - edges[panels])[:, None] + steps) / widths[:, None], order)
    return which, panels, products(outer, inner, lengths[:, None] * rule.weights)


def products(one: np.ndarray, other: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the quadrature of each product of two sets of functions, which lie along the last axis."""
    return one.swapaxes(-1, -2) @ (other * weights[..., None])
