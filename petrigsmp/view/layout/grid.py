"""Tidying a small layout onto a grid, so that it has the level and upright edges of a diagram in a book."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle, pairwise
from typing import NamedTuple

import numpy as np

from petrigsmp.view.layout.geometry import crossings, distances_to_segments
from petrigsmp.view.layout.rough import Pairs, Positions
from petrigsmp.view.sketch import Sketch, extent
from petrigsmp.view.symbols import Body

_CELL = 66 + 62j
_HUB = 7
_EFFORT, _MOST_ATTEMPTS = 130, 6  # the effort is the number of nodes tidied, over all attempts
# What each flaw costs, where a level edge of one cell costs 1.
_CROSSING, _IN_THE_WAY, _NARROW_ANGLE = 3.0, 8.0, 1.5
_DIAGONAL, _SKEW, _UPRIGHT, _BACKWARDS, _CORNER = 0.5, 1.0, 0.2, 0.25, 0.5
_MOVES = np.array([complex(x, y) for x in range(-2, 3) for y in range(-2, 3)])
_TEMPERATURES = np.append(np.geomspace(1.5, 0.15, 30), [0, 0])


class _Graph(NamedTuple):
    """Edges between numbered nodes. `weights` say how much the course of each edge matters."""

    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray


def on_grid(sketch: Sketch, pairs: Pairs, rough: list[Positions]) -> list[tuple[float, Positions]]:
    """Return a few layouts on a grid with their costs, the best first, starting from some rough ones."""
    numbers = {node.key: number for number, node in enumerate(sketch.nodes)}
    graph = _Graph(
        np.array([numbers[tail] for tail, _ in pairs], dtype=int),
        np.array([numbers[head] for _, head in pairs], dtype=int),
        np.array([1.0 if solid else 0.6 for solid in pairs.values()]),
    )
    # A node with edges all around gets a phantom neighbour, which keeps a side free for its label.
    hubs = np.flatnonzero(np.bincount(np.append(graph.tails, graph.heads)) >= _HUB)
    phantoms = _Graph(hubs, len(numbers) + np.arange(len(hubs)), np.full(len(hubs), 3.0))
    with_labels = _Graph(*map(np.append, graph, phantoms))
    attempts = []
    for seed, positions in zip(
        range(min(_EFFORT // len(numbers), len(numbers), _MOST_ATTEMPTS)), cycle(rough)
    ):
        start = np.array([positions[key] for key in numbers])
        unit = np.median(abs(start[graph.tails] - start[graph.heads])) if pairs else _CELL.real
        start = np.append(start, start[hubs] + 1j * unit)
        cost, cells = _anneal(with_labels, start / unit * 1.15, seed)
        attempts.append((cost, _spaced(sketch, cells[: len(numbers)].tolist())))
    return sorted(attempts, key=lambda attempt: attempt[0])


def _spaced(sketch: Sketch, cells: list[complex]) -> Positions:
    """Turn cells into points, with each column as wide and each row as high as its labels need."""
    nodes, widths, heights = sketch.nodes, {}, {}
    for node, cell in zip(nodes, cells, strict=True):
        body, label = 2 * Body.of(node).half, extent(node.label)
        on_links = [extent(link.label) for link in sketch.links if node.key in (link.tail, link.head)]
        between = max(on_links, key=abs, default=0j)
        widths[cell] = max(body.real + max(38, between.real + 24), label.real + 10)
        heights[complex(cell.imag, cell.real)] = max(body.imag + between.imag + 28, label.imag + 42)
    xs, ys = _columns(widths, _CELL.real), _columns(heights, _CELL.imag)
    return {node.key: complex(xs[cell.real], ys[cell.imag]) for node, cell in zip(nodes, cells, strict=True)}


def _columns(widths: Mapping[complex, float], least: float) -> dict[float, float]:
    """Return the x of each column in use, given the width of what is in each cell."""
    columns = sorted({cell.real for cell in widths})
    xs = {columns[0]: 0.0}
    for left, right in pairwise(columns):
        beside = [(cell, complex(right, cell.imag)) for cell in widths if cell.real == left]
        needs = [(widths[cell] + widths[other]) / 2 for cell, other in beside if other in widths]
        xs[right] = xs[left] + max([least, *needs])
    return xs


def _anneal(graph: _Graph, start: np.ndarray, seed: int) -> tuple[float, np.ndarray]:
    """Return a cell for each node, and their cost. `start` is a rough layout, with edges about 1 long.

    This is simulated annealing by heat bath: each node in turn draws one of the free cells near it, with
    Boltzmann's weights.
    """
    random = np.random.default_rng(seed)
    cells = _snapped(start)
    views = [_View(graph, node, len(cells)) for node in range(len(cells))]
    for temperature in _TEMPERATURES:
        for node in random.permutation(len(cells)):
            view = views[node]
            options = np.append(cells[node] + _MOVES, np.round(view.centre(cells)) + _MOVES)
            options = np.unique(options[(options[:, None] != cells[view.others]).all(axis=1)])
            costs = view.costs(cells, options) - temperature * random.gumbel(size=len(options))
            cells[node] = options[costs.argmin()]
    return sum(float(view.costs(cells, cells[[node]])[0]) for node, view in enumerate(views)) / 2, cells


def _snapped(points: np.ndarray) -> np.ndarray:
    """Give each point the nearest cell that is still free."""
    cells = np.full(len(points), complex(np.inf))
    for index, point in enumerate(points):
        options = np.round(point) + np.unique(_MOVES[:, None] + _MOVES)
        options = options[(options[:, None] != cells).all(axis=1)]
        cells[index] = options[abs(options - point).argmin()]
    return cells


class _View:
    """The graph as one node sees it."""

    def __init__(self, graph: _Graph, node: int, count: int) -> None:
        own = (graph.tails == node) | (graph.heads == node)
        self.others = np.delete(np.arange(count), node)
        self.neighbours = graph.tails[own] + graph.heads[own] - node
        self.signs = np.where(graph.tails[own] == node, 1, -1)
        self.weights = graph.weights[own]
        self.rest = _Graph(graph.tails[~own], graph.heads[~own], graph.weights[~own])
        self.pairs = np.triu_indices(len(self.neighbours), 1)
        # Each path of two edges from this node: which neighbour it goes by, and where it ends.
        ends = np.append(self.rest.tails, self.rest.heads), np.append(self.rest.heads, self.rest.tails)
        self.via, onward = np.nonzero(self.neighbours[:, None] == ends[0])
        self.beyond = ends[1][onward]

    def centre(self, cells: np.ndarray) -> complex:
        return cells[self.neighbours if len(self.neighbours) else self.others].mean()

    def costs(self, cells: np.ndarray, options: np.ndarray) -> np.ndarray:
        """Return the cost of the flaws that the node has a part in, with it in each of some cells."""
        steps = cells[self.neighbours] - options[:, None]
        # A weak pull to the middle gathers the parts of a net that is not connected, in a wide frame.
        offsets = options - cells[self.others].mean()
        pull = 0.004 * offsets.real**2 + 0.012 * offsets.imag**2
        return pull + self._courses(steps) + self._angles(cells, steps) + self._obstacles(cells, options)

    def _courses(self, steps: np.ndarray) -> np.ndarray:
        across, down = abs(steps.real), abs(steps.imag)
        slant = np.select([down == 0, across == 0, across == down], [0, _UPRIGHT, _DIAGONAL], _SKEW)
        backwards = _BACKWARDS * (steps.real * self.signs < 0) + 0.05 * (steps.imag * self.signs < 0)
        return (abs(steps) ** 1.5 + slant + backwards) @ self.weights

    def _angles(self, cells: np.ndarray, steps: np.ndarray) -> np.ndarray:
        units = steps / abs(steps)
        onward = cells[self.beyond] - cells[self.neighbours[self.via]]
        here = units[:, self.pairs[0]] * units[:, self.pairs[1]].conj()
        there = -units[:, self.via] * (onward / abs(onward)).conj()
        cosines = np.concatenate([here, there], axis=1).real
        return (_NARROW_ANGLE * (cosines > 0.75) + _CORNER * (cosines + 1) / 2).sum(axis=1)

    def _obstacles(self, cells: np.ndarray, options: np.ndarray) -> np.ndarray:
        tails, heads = cells[self.rest.tails], cells[self.rest.heads]
        starts, ends = np.repeat(options, len(self.neighbours)), np.tile(cells[self.neighbours], len(options))
        crossed = crossings(starts, ends, tails, heads).sum(axis=1)
        passed = (distances_to_segments(cells[self.others], starts, ends) < 0.35).sum(axis=0) - 1
        by_edge = (_CROSSING * crossed + _IN_THE_WAY * passed).reshape(len(options), -1)
        return by_edge.sum(axis=1) + _IN_THE_WAY * (distances_to_segments(options, tails, heads) < 0.35).sum(
            axis=1
        )
