"""From a sketch and its arrangement to a picture."""

from __future__ import annotations

from petrigsmp.view.layout.arrangement import Arrangement
from petrigsmp.view.layout.frames import heading_box
from petrigsmp.view.layout.routing import arrow_shapes
from petrigsmp.view.legend import legend_below
from petrigsmp.view.picture.shapes import FADED, PAPER, Group, Outline, Pen, Picture
from petrigsmp.view.sketch import Link, Node, Sketch, enclosing
from petrigsmp.view.symbols import (
    ARROWS,
    HALOS,
    body_shapes,
    halo,
    inside_shapes,
    label_shapes,
)

_BORDER = 8.0
_FRAMES = [Pen("#8a97a6", fill, 0.8) for fill in ("#f4f6f9", PAPER)]  # by depth, in turn


def compose(sketch: Sketch, arrangement: Arrangement, legend: bool) -> Picture:
    """Return the picture of a sketch."""
    bodies, curves, spots, parts = arrangement
    groups = []
    for part, box in parts.items():
        pen = _FRAMES[len(enclosing(part, parts)) % 2]
        heading = label_shapes(heading_box(sketch, part, box), sketch.parts[part], "start")
        groups.append(Group("frame", [Outline(box.corners, pen), *heading], {"name": part}))
    groups += [
        Group("halo", [halo(bodies[node.key], HALOS[node.emphasis])], node.data)
        for node in sketch.nodes
        if node.emphasis in HALOS
    ]
    for link, curve in curves.items():
        groups.append(
            Group("edge", arrow_shapes(ARROWS[link.style], curve), link.data, opacity=_opacity(link))
        )
    for owner, spot in spots.items():
        if leader := arrangement.leader(owner):
            groups.append(
                Group("leader", [Outline(leader, Pen("#999999", width=0.5))], opacity=_opacity(owner))
            )
        if spot.ink:
            groups.append(Group("veil", [Outline(spot.box.corners, Pen(None, PAPER))], opacity=0.75))
    for node in sketch.nodes:
        body = bodies[node.key]
        groups.append(Group(node.role, body_shapes(body), node.data, node.tooltip, _opacity(node)))
        if node.inside:
            shapes = inside_shapes(body.centre, node.inside)
            groups.append(Group("tokens", shapes, node.data, node.tooltip, _opacity(node)))
    for owner, spot in spots.items():
        shapes = label_shapes(spot.box, owner.label, spot.anchor)
        groups.append(Group("label", shapes, owner.data, opacity=_opacity(owner)))
    frame = arrangement.frame
    if legend:
        key, frame = legend_below(sketch, frame)
        groups.append(key)
    return Picture(sketch.title, frame.grown(_BORDER), groups)


def _opacity(part: Node | Link) -> float:
    return FADED if (part.faded if isinstance(part, Link) else part.emphasis == "faded") else 1.0
