"""The whole geometry of a diagram, and the search for one in which the labels have room."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from petrigsmp.view.layout.frames import borders, frames_around
from petrigsmp.view.layout.geometry import bezier
from petrigsmp.view.layout.labels import Spot, place_labels
from petrigsmp.view.layout.positions import layouts, stored_positions
from petrigsmp.view.layout.rough import Positions, room
from petrigsmp.view.layout.routing import route, stand
from petrigsmp.view.picture.shapes import Box
from petrigsmp.view.sketch import Link, Node, Sketch
from petrigsmp.view.symbols import Body

_ZOOMS, _FEWER_ZOOMS = (1.0, 1.15, 1.3, 1.5, 1.75, 2.0), (1.0, 1.75)
_MOST_REFITTED = 150  # nodes and links; with more, fewer zooms are tried
_FURTHEST_UNLED = 15.0
_STRIP_WIDTH = 1200.0
_STORED_WORTH = 6.0  # the flaws of labels that we put up with rather than magnify stored positions


class Arrangement(NamedTuple):
    """Where each node, link, label and frame of a part is."""

    bodies: dict[Hashable, Body]
    curves: dict[Link, list[complex]]
    spots: dict[Node | Link, Spot]
    parts: dict[str, Box]

    @classmethod
    def around(
        cls, sketch: Sketch, bodies: dict[Hashable, Body], parts: dict[str, Box] | None = None
    ) -> Arrangement:
        """Route the links and place the labels among nodes, and perhaps frames, that stay where they are."""
        curves = route(sketch.links, bodies)
        rooms = [(node.part, Box.around(bodies[node.key].centre, room(node) / 2)) for node in sketch.nodes]
        widest = parts or frames_around(sketch, rooms)
        spots = place_labels(sketch.nodes, bodies, curves, borders(sketch, widest), widest)
        if not parts and widest:
            homes = {node.key: node.part for node in sketch.nodes}
            contents = [(node.part, bodies[node.key].box) for node in sketch.nodes]
            for owner, spot in spots.items():
                ends = [owner.key] if isinstance(owner, Node) else [owner.tail, owner.head]
                part = homes[ends[0]]
                if part == homes[ends[-1]] and part in widest and widest[part].holds(spot.box.centre):
                    contents.append((part, spot.box))
            parts = frames_around(sketch, contents)
        return cls(bodies, curves, spots, parts or {})

    def moved(self, step: complex) -> Arrangement:
        return Arrangement(
            {key: body._replace(centre=body.centre + step) for key, body in self.bodies.items()},
            {link: [point + step for point in curve] for link, curve in self.curves.items()},
            {owner: spot._replace(box=spot.box.moved(step)) for owner, spot in self.spots.items()},
            {part: box.moved(step) for part, box in self.parts.items()},
        )

    @property
    def frame(self) -> Box:
        boxes = [body.box.grown(4) for body in self.bodies.values()]
        boxes += [spot.box for spot in self.spots.values()]
        points = [corner for box in (*boxes, *self.parts.values()) for corner in box.corners]
        for curve in self.curves.values():
            points += bezier(curve, np.linspace(0, 1, 9)).tolist()
        return Box.holding(points)

    def leader(self, owner: Node | Link) -> list[complex]:
        """Return the ends of a line from a label to its owner, or nothing if it is plain whose it is."""
        box = self.spots[owner].box.grown(1)
        if isinstance(owner, Node):
            body = self.bodies[owner.key]
            home = body.centre
            far = abs(box.nearest(home) - body.box.nearest(box.nearest(home))) > _FURTHEST_UNLED
        else:
            home, far = bezier(self.curves[owner], 0.5), self.spots[owner].adrift
        return [home, box.nearest(home)] if far or self.spots[owner].misleads else []


def best_arrangement(sketch: Sketch) -> Arrangement:
    """Return the best arrangement found. A layout is magnified if that makes room for its labels."""
    zooms = _ZOOMS if len(sketch.nodes) + len(sketch.links) <= _MOST_REFITTED else _FEWER_ZOOMS
    reluctance = _STORED_WORTH if stored_positions(sketch) else 0
    least, best = math.inf, Arrangement({}, {}, {}, {})
    for flaws, positions in layouts(sketch):
        for zoom in zooms:
            cost = flaws + (zoom - 1) * (4 + len(sketch.nodes) / 6) + reluctance * (zoom > 1)
            if cost >= least:
                break
            tried = Arrangement.around(sketch, stand(sketch, _zoomed(positions, zoom, sketch)))
            cost += _label_flaws(tried)
            if cost < least:
                least, best = cost, tried
    return best


def _zoomed(positions: Positions, zoom: float, sketch: Sketch) -> Positions:
    """Magnify a layout. One with frames is high enough already, and a long strip is wide enough."""
    size = Box.holding(positions.values()).size
    strip = size.real > max(_STRIP_WIDTH, 3 * size.imag) and not stored_positions(sketch)
    across, down = (zoom, 1) if sketch.parts else (1, zoom) if strip else (zoom, zoom)
    return {key: complex(at.real * across, at.imag * down) for key, at in positions.items()}


def _label_flaws(arrangement: Arrangement) -> float:
    return sum(
        8 * spot.adrift + (3 + spot.ink / 5) * bool(spot.ink) + 1.5 * bool(arrangement.leader(owner))
        for owner, spot in arrangement.spots.items()
    )
