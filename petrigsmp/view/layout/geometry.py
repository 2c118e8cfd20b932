"""Plane geometry on complex numbers and arrays of them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np


def bezier(points: Sequence[Any], t: Any) -> Any:
    """Return the point of a cubic Bézier curve at t, which may be an array."""
    a, b, c, d = points
    s = 1 - t
    return s * s * (s * a + 3 * t * b) + t * t * (3 * s * c + t * d)


def tangent(points: Sequence[complex], t: Any) -> Any:
    """Return the derivative of a cubic Bézier curve at t."""
    a, b, c, d = points
    return 3 * ((1 - t) ** 2 * (b - a) + 2 * t * (1 - t) * (c - b) + t * t * (d - c))


def section(points: Sequence[complex], start: float, end: float) -> list[complex]:
    """Return the control points of the part of a cubic Bézier curve between two values of t."""
    first, last, third = bezier(points, start), bezier(points, end), (end - start) / 3
    return [first, first + third * tangent(points, start), last - third * tangent(points, end), last]


def exit_from(
    points: Sequence[complex], holds: Callable[[complex], bool], inside: float, outside: float
) -> float:
    """Return the t at which a curve leaves a region, between a t inside it and one outside."""
    for _ in range(16):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if holds(bezier(points, middle)) else (inside, middle)
    return outside


def square_distance(offsets: np.ndarray) -> np.ndarray:
    """Return the greater of the distances across and down, which tells whether two squares overlap."""
    return np.maximum(abs(offsets.real), abs(offsets.imag))


def distances_to_segments(points: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return the distance of each point (a row) from each segment (a column)."""
    steps, offsets = ends - starts, points[:, None] - starts
    along = np.clip((offsets * steps.conj()).real / np.maximum(abs(steps) ** 2, 1e-9), 0, 1)
    return abs(offsets - along * steps)


def crossings(
    starts: np.ndarray, ends: np.ndarray, other_starts: np.ndarray, other_ends: np.ndarray
) -> np.ndarray:
    """Tell whether each segment (a row) crosses each other segment (a column) away from their ends."""
    a, b, c, d = starts[:, None], ends[:, None], other_starts, other_ends
    return (_side(a, b, c) * _side(a, b, d) < -1e-6) & (_side(c, d, a) * _side(c, d, b) < -1e-6)


def _side(start: np.ndarray, end: np.ndarray, point: np.ndarray) -> np.ndarray:
    return ((end - start).conj() * (point - start)).imag
