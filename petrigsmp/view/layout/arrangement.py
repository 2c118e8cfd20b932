"""The whole geometry of a diagram, and the search for one in which the labels have room."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from petrigsmp.view.layout.geometry import bezier
from petrigsmp.view.layout.labels import Spot, place_labels
from petrigsmp.view.layout.positions import layouts, stored_positions
from petrigsmp.view.layout.routing import route, stand
from petrigsmp.view.picture.shapes import Box
from petrigsmp.view.sketch import Link, Node, Sketch
from petrigsmp.view.symbols import Body

_ZOOMS, _FEWER_ZOOMS = (1.0, 1.15, 1.3, 1.5, 1.75, 2.0), (1.0, 1.75)
_MOST_REFITTED = 150  # nodes and links; with more, fewer zooms are tried
_FURTHEST_UNLED = 15.0
_STORED_WORTH = 6.0  # the flaws of labels that we put up with rather than magnify stored positions


class Arrangement(NamedTuple):
    """Where each node, link and label is."""

    bodies: dict[Hashable, Body]
    curves: dict[Link, list[complex]]
    spots: dict[Node | Link, Spot]

    @classmethod
    def around(cls, sketch: Sketch, bodies: dict[Hashable, Body]) -> Arrangement:
        """Route the links and place the labels among nodes that stay where they are."""
        curves = route(sketch.links, bodies)
        return cls(bodies, curves, place_labels(sketch.nodes, bodies, curves))

    @property
    def frame(self) -> Box:
        boxes = [body.box.grown(4) for body in self.bodies.values()]
        boxes += [spot.box for spot in self.spots.values()]
        points = [corner for box in boxes for corner in box.corners]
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


def arrange(sketch: Sketch) -> Arrangement:
    """Return the best arrangement found. A layout is magnified if that makes room for its labels."""
    zooms = _ZOOMS if len(sketch.nodes) + len(sketch.links) <= _MOST_REFITTED else _FEWER_ZOOMS
    reluctance = _STORED_WORTH if stored_positions(sketch) else 0
    least, best = math.inf, Arrangement({}, {}, {})
    for flaws, positions in layouts(sketch):
        for zoom in zooms:
            cost = flaws + (zoom - 1) * (4 + len(sketch.nodes) / 6) + reluctance * (zoom > 1)
            if cost >= least:
                break
            tried = Arrangement.around(
                sketch, stand(sketch, {key: at * zoom for key, at in positions.items()})
            )
            cost += _label_flaws(tried)
            if cost < least:
                least, best = cost, tried
    return best


def _label_flaws(arrangement: Arrangement) -> float:
    return sum(
        8 * spot.adrift + (3 + spot.ink / 5) * bool(spot.ink) + 1.5 * bool(arrangement.leader(owner))
        for owner, spot in arrangement.spots.items()
    )
