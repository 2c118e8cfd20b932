"""The course of each link: straight where it can be, and bent around nodes and its parallels."""

from __future__ import annotations

import cmath
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from petrigsmp.view.layout.geometry import bezier, crossings, distances_to_segments, exit_from, section
from petrigsmp.view.picture.shapes import Curve, Shape
from petrigsmp.view.sketch import Link, Sketch
from petrigsmp.view.symbols import ARROWS, HEAD_LENGTH, Arrow, Body, head_shape

_STEP = 8.0  # a bend is the distance of a curve's middle from its chord, in multiples of this
_BENDS = np.array([0, *(side * size for size in (1, 2, 3, 4, 5, 6.5, 8, 10, 13) for side in (1, -1))])
_SAMPLES = np.linspace(0, 1, 9)
_CLEARANCE = 6.0
_MOST_UNTANGLED = 150  # with more links than this, avoiding a crossing is not worth its time


def stand(sketch: Sketch, positions: Mapping[Hashable, complex]) -> dict[Hashable, Body]:
    """Return the nodes at their positions, with each bar turned across the arcs that pass through it."""
    lean: dict[Hashable, float] = defaultdict(float)
    for link in sketch.links:
        level = cmath.rect(1, 2 * cmath.phase(positions[link.head] - positions[link.tail])).real
        for key in (link.tail, link.head):
            lean[key] += level * (1 if ARROWS[link.style].solid else 0.3)
    return {node.key: Body.of(node, positions[node.key], lean[node.key] < -0.2) for node in sketch.nodes}


def route(links: Sequence[Link], bodies: Mapping[Hashable, Body]) -> dict[Link, list[complex]]:
    """Return the control points of each link's curve, from the rim of its tail to the rim of its head."""
    router = _Router(bodies, untangle=len(links) <= _MOST_UNTANGLED)
    bundles: dict[frozenset[Hashable], list[Link]] = defaultdict(list)
    for link in sorted(links, key=lambda link: not ARROWS[link.style].solid):
        bundles[frozenset((link.tail, link.head))].append(link)
    curves: dict[Link, list[complex]] = {}
    for ends, bundle in sorted(bundles.items(), key=lambda item: len(item[1])):
        if len(ends) == 1:
            neighbours = [bodies[key].centre for pair in bundles if ends < pair for key in pair - ends]
            curves[bundle[0]] = _loop(bodies[bundle[0].tail], neighbours)
        else:
            curves |= zip(bundle, router.bundle(bundle), strict=True)
    return {link: _clipped(curves[link], bodies[link.tail], bodies[link.head]) for link in links}


def _clipped(curve: list[complex], tail: Body, head: Body) -> list[complex]:
    """Return the part of a curve that is between two nodes."""
    points = ((t, bezier(curve, t)) for t in (0.5, 0.6, 0.4, 0.7, 0.3, 0.8, 0.2))
    between = next((t for t, point in points if not tail.holds(point) and not head.holds(point)), 0.5)
    return section(curve, exit_from(curve, tail.holds, 0, between), exit_from(curve, head.holds, 1, between))


def arrow_shapes(arrow: Arrow, curve: Sequence[complex]) -> list[Shape]:
    """Return a curve with its heads."""
    tail, tip = curve[0], curve[-1]
    start, end = 0.0, 1.0
    heads = []
    if arrow.head:
        end = exit_from(curve, lambda point: abs(point - tip) < HEAD_LENGTH, 1, 0.4)
        heads.append(head_shape(arrow, bezier(curve, end), tip))
    if arrow.both_ends:
        start = exit_from(curve, lambda point: abs(point - tail) < HEAD_LENGTH, 0, 0.4)
        heads.append(head_shape(arrow, bezier(curve, start), tail))
    return [Curve(section(curve, start, end), arrow.pen), *heads]


class _Router:
    """Picks bends one link at a time, remembering the course of those before."""

    def __init__(self, bodies: Mapping[Hashable, Body], untangle: bool) -> None:
        self.bodies, self.untangle = bodies, untangle
        # A long node is an obstacle of several discs.
        discs = [(key, *disc) for key, body in bodies.items() for disc in _discs(body)]
        self.numbers = {key: number for number, key in enumerate(bodies)}
        self.owners = np.array([self.numbers[key] for key, _, _ in discs])
        self.centres = np.array([centre for _, centre, _ in discs], dtype=complex)
        self.radii = np.array([radius for _, _, radius in discs])
        self.starts = self.ends = np.zeros(0, dtype=complex)

    def bundle(self, links: list[Link]) -> list[list[complex]]:
        """Return the curves of the links between one pair of nodes, from centre to centre."""
        tail, head = links[0].tail, links[0].head
        chord = self.bodies[head].centre - self.bodies[tail].centre
        bends = _BENDS * _STEP * max(1.0, abs(chord) / 260)
        # Two solid arcs look best as a symmetric pair, and one as a straight line with the rest beside it.
        paired = sum(ARROWS[link.style].solid for link in links) == 2
        costs = self._obstruction(tail, head, bends, len(links) == 1) + abs(_BENDS) * 0.3
        costs[0] += paired
        curves = []
        for link in links:
            bend = bends[costs.argmin()]
            costs += 1000 * (abs(bends - bend) < 1.9 * _STEP)
            curve = _bent(self.bodies[tail], self.bodies[head], float(bend))
            self._remember(curve)
            curves.append(curve if link.tail == tail else curve[::-1])
        return curves

    def _obstruction(self, tail: Hashable, head: Hashable, bends: np.ndarray, alone: bool) -> np.ndarray:
        """Return the cost of each bend in nodes grazed and links crossed."""
        start, end = self.bodies[tail].centre, self.bodies[head].centre
        gaps = distances_to_segments(self.centres, np.array([start]), np.array([end]))[:, 0] - self.radii
        gaps[(self.owners == self.numbers[tail]) | (self.owners == self.numbers[head])] = np.inf
        if alone and gaps.min() >= _CLEARANCE:
            return np.zeros(len(bends))
        near = gaps < bends.max() + _CLEARANCE
        points = bezier(_controls(start, end, bends[:, None]), _SAMPLES)
        starts, ends = points[:, :-1].ravel(), points[:, 1:].ravel()
        distances = distances_to_segments(self.centres[near], starts, ends)
        gaps = distances.reshape(-1, len(bends), len(_SAMPLES) - 1).min(axis=2) - self.radii[near, None]
        costs = (30 * (gaps < 1) + np.maximum(_CLEARANCE - gaps, 0)).sum(axis=0)
        return costs + 0.8 * crossings(starts, ends, self.starts, self.ends).reshape(len(bends), -1).sum(
            axis=1
        )

    def _remember(self, curve: list[complex]) -> None:
        if self.untangle:
            points = bezier(curve, np.linspace(0.1, 0.9, 6))
            self.starts, self.ends = np.append(self.starts, points[:-1]), np.append(self.ends, points[1:])


def _discs(body: Body) -> list[tuple[complex, float]]:
    short, long = sorted((body.half.real, body.half.imag))
    if body.symbol.form != "box":
        return [(body.centre, long)]
    offsets = np.linspace(short - long, long - short, int(long / short) + 1)
    return [(body.centre + body.axis * offset, 1.25 * short) for offset in offsets]


def _controls(start: complex, end: complex, bend: float | np.ndarray) -> list:
    chord = end - start
    aside = -1j * chord / abs(chord) * bend * 4 / 3
    return [start, start + 0.28 * chord + aside, end - 0.28 * chord + aside, end]


def _bent(tail: Body, head: Body, bend: float) -> list[complex]:
    _, leaving, arriving, _ = _controls(tail.centre, head.centre, bend)
    start, end = _port(tail, leaving), _port(head, arriving)
    return [start, leaving, arriving, end] if bend else _controls(start, end, 0.0)


def _port(body: Body, towards: complex) -> complex:
    """Return the point that a link aims at. Links spread along a bar, so that their heads stay apart."""
    if body.symbol.form != "bar":
        return body.centre
    direction = cmath.rect(1, cmath.phase(towards - body.centre))
    return body.centre + body.axis * 9 * (direction / body.axis).real


def _loop(body: Body, neighbours: list[complex]) -> list[complex]:
    """Return a loop on the side of a node that is furthest from its other links."""
    ways = [cmath.rect(1, cmath.phase(neighbour - body.centre)) for neighbour in neighbours]
    side = min((-1j, 1j, -1, 1), key=lambda side: max([-1, *((way / side).real for way in ways)]))
    reach = ((body.half.real if side.real else body.half.imag) + 18) * 4 / 3
    return [body.centre, body.centre + side * (reach - 28j), body.centre + side * (reach + 28j), body.centre]
