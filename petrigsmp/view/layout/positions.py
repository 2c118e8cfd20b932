"""Where the nodes go: at their stored positions if they have any, and else where the diagram is tidiest."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from itertools import count

import numpy as np

from petrigsmp.view.layout.direction import Direction, direction
from petrigsmp.view.layout.geometry import crossings, distances_to_segments, square_distance
from petrigsmp.view.layout.grid import on_grid
from petrigsmp.view.layout.rough import Pairs, Positions, layered, pulled_to, springs, squared_up
from petrigsmp.view.sketch import Sketch
from petrigsmp.view.symbols import ARROWS, Body

_CLOSEST = 30.0  # between the centres of stored nodes: any nearer and they touch
_ROOMY = 52.0  # what that distance is magnified to
_MOST_LAYERED = 200  # layering time grows steeply with the edges that span many layers
_MOST_ON_GRID = 70
_MOST_FREE = 20  # nodes of a net with a source and a sink; a larger one is always set in layers
_RESTARTS = 6
_PAGE_WIDTH = 700.0


def layouts(sketch: Sketch) -> list[tuple[float, Positions]]:
    """Return one or more layouts to choose from, the best first, each with a cost of its flaws."""
    stored = stored_positions(sketch)
    if stored:
        return [(0, _around_stored(sketch, stored))]
    if len(sketch.nodes) < 2:
        return [(0, {node.key: 0j for node in sketch.nodes})]
    pairs = _pairs(sketch)
    size = max(len(pairs), len(sketch.nodes))
    way = direction(sketch)
    if sketch.parts or (
        size <= _MOST_LAYERED
        and any(node.role == "part" for node in sketch.nodes)
        and _is_tree(sketch, pairs)
    ):
        return [(0, layered(sketch, pairs, way))]
    if way is not None and len(sketch.nodes) > _MOST_FREE and _few_returns(way, pairs):
        return [(0, layered(sketch, pairs, way))]
    rough = [layered(sketch, pairs)] if size <= _MOST_LAYERED else []
    for seed in range(_RESTARTS if size <= _MOST_ON_GRID else 1):
        rough.append(_spread(sketch, {}, squared_up(springs(sketch, pairs, seed), pairs)))
    if len(rough) > 1:
        rough.sort(key=lambda positions: _untidiness(positions, pairs))
    found = on_grid(sketch, pairs, rough) if size <= _MOST_ON_GRID else [(0.0, rough[0])]
    if way is None or len(way.sources) > 1 or not _few_returns(way, pairs):
        return found
    return [each for each in found if _reads_rightwards(each[1], way)] or [(0, layered(sketch, pairs, way))]


def _is_tree(sketch: Sketch, pairs: Pairs) -> bool:
    """Tell whether links only gather, as in a fault tree."""
    return len({link.tail for link in sketch.links}) == len(pairs) < len(sketch.nodes)


def _few_returns(way: Direction, pairs: Pairs) -> bool:
    """Tell whether layers are quick to find, which they are unless many links can span them."""
    return len(pairs) <= _MOST_LAYERED or (len(way.returns) < _MOST_FREE and len(pairs) <= 2 * _MOST_LAYERED)


def _reads_rightwards(positions: Positions, way: Direction) -> bool:
    xs = [at.real for at in positions.values()]
    return (
        positions[way.sources[0]].real == min(xs) < max(positions[key].real for key in way.sinks) == max(xs)
    )


def stored_positions(sketch: Sketch) -> Positions:
    """Return the stored positions, each for the first node that has it.

    Several that all coincide are a file's way to say that it has none.
    """
    stored = [(node.stored, node.key) for node in sketch.nodes if node.stored is not None]
    holders = dict(reversed(stored))
    return {} if len(stored) > len(holders) == 1 else {key: at for at, key in holders.items()}


def _pairs(sketch: Sketch) -> Pairs:
    pairs: dict[tuple[Hashable, Hashable], bool] = {}
    for link in sorted(sketch.links, key=lambda link: not ARROWS[link.style].solid):
        if link.tail != link.head and (link.head, link.tail) not in pairs:
            pairs.setdefault((link.tail, link.head), ARROWS[link.style].solid)
    return pairs


def _untidiness(positions: Positions, pairs: Pairs) -> float:
    """Score a layout by its crossings, the nodes in the way of edges, its long edges and its width."""
    if not pairs:
        return 0.0
    points = np.array(list(positions.values()))
    tails, heads = np.array([(positions[tail], positions[head]) for tail, head in pairs]).T
    in_the_way = (distances_to_segments(points, tails, heads) < 18).sum() - 2 * len(pairs)
    lengths = abs(heads - tails)
    overlong = np.maximum(lengths / np.median(lengths) - 2, 0).sum()
    overwide = max(np.ptp(points.real) / _PAGE_WIDTH - 1, 0)
    return float(crossings(tails, heads, tails, heads).sum() / 2 + in_the_way + overlong / 2 + 4 * overwide)


def _around_stored(sketch: Sketch, stored: Positions) -> Positions:
    """Keep the stored positions, magnified if they are cramped, and fit the other nodes in among them."""
    zoom = _zoom(np.array(list(stored.values())))
    wanted = {key: at * zoom for key, at in stored.items()}
    pairs = _pairs(sketch)
    if any(node.role != "case" and node.key not in stored for node in sketch.nodes):
        wanted = pulled_to(wanted, springs(sketch, pairs), pairs)
    for node in sketch.nodes:
        if node.role == "case":
            wanted[node.key] = _beside_event(node.key, node.data["event"], wanted, pairs)
    return _spread(sketch, stored, wanted)


def _zoom(points: np.ndarray) -> float:
    """Return the magnification that parts the nodes. A stray pair, far closer than the rest, has no say."""
    gaps = square_distance(points[:, None] - points)
    np.fill_diagonal(gaps, math.inf)
    nearest = np.sort(gaps.min(axis=1))
    usual = nearest[len(nearest) // 3]
    least = nearest[nearest >= min(usual, _CLOSEST) / 2][0]
    return float(max(1, _CLOSEST / least, _ROOMY / usual if usual < _CLOSEST else 1))


def _beside_event(case: Hashable, event: str, at: Positions, pairs: Pairs) -> complex:
    """Return a spot for a case: towards the places that it feeds, or else away from the event's inputs."""
    way = sum(at[head] - at[event] for tail, head in pairs if tail == case)
    way = way or sum(at[event] - at[tail] for tail, head in pairs if head == event) or 1
    return at[event] + 36 * way / abs(way)


def _spread(sketch: Sketch, stored: Positions, wanted: Positions) -> Positions:
    """Move each node that is too near another to the nearest free spot. Stored ones choose first."""
    centres = np.full(len(sketch.nodes), complex(math.inf))
    radii = np.zeros(len(sketch.nodes))
    positions = {}
    for index, node in enumerate(sorted(sketch.nodes, key=lambda node: node.key not in stored)):
        half = Body.of(node).half
        radii[index] = max(half.real, half.imag)
        room = radii + radii[index] + (1.5 if node.key in stored else 8 if node.role == "case" else 22)
        for ring in _rings(wanted[node.key]):
            free = (square_distance(ring[:, None] - centres) >= room).all(axis=1)
            if free.any():
                positions[node.key] = centres[index] = complex(ring[free.argmax()])
                break
    return positions


def _rings(centre: complex) -> Iterator[np.ndarray]:
    yield np.array([centre])
    for step in count(1):
        yield centre + 12 * step * np.exp(1j * np.linspace(0, math.tau, 16, endpoint=False))
