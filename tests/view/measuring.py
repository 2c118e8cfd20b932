"""Reading the geometry back from an SVG diagram. Text is measured by Pillow, not by the code under test."""

import re
from functools import cache
from itertools import combinations
from pathlib import Path

import matplotlib
from lxml import etree
from PIL import ImageFont

NODES = ("place", "event", "case", "state")


def groups(svg, *roles):
    return [g for g in etree.fromstring(svg).iterfind("{*}g") if g.get("class") in roles]


def named(svg, role, name):
    (group,) = [g for g in groups(svg, role) if g.get("data-name") == name]
    return group


def words(svg, *roles):
    return [text.text for group in groups(svg, *roles) for text in group.iterfind("{*}text")]


def points(path):
    return [complex(float(x), float(y)) for x, y in re.findall(r"([-\d.]+),([-\d.]+)", path.get("d"))]


def box(group):
    """Return (left, top, right, bottom) of the shapes in a group."""
    corners = [corner for shape in group for corner in _corners(shape)]
    xs, ys = [corner.real for corner in corners], [corner.imag for corner in corners]
    return min(xs), min(ys), max(xs), max(ys)


def centres(svg):
    boxes = {group.get("data-name"): box(group) for group in groups(svg, "place", "event")}
    return {
        name: complex(left + right, top + bottom) / 2 for name, (left, top, right, bottom) in boxes.items()
    }


def collisions(svg):
    """Return the nodes, labels and legend that overlap each other or stick out of the picture."""
    parts = [(group, box(group)) for group in groups(svg, *NODES, "label", "legend") if len(group)]
    x, y, width, height = map(float, etree.fromstring(svg).get("viewBox").split())
    found = [
        dict(group.attrib)
        for group, (left, top, right, bottom) in parts
        if left < x or top < y or right > x + width or bottom > y + height
    ]
    for (one, a), (other, b) in combinations(parts, 2):
        if a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]:
            found.append((dict(one.attrib), dict(other.attrib)))
    return found


def edges_through_nodes(svg):
    """Return the edges whose line runs over a node that is not one of their ends."""
    nodes = [(group.get("data-name"), box(group)) for group in groups(svg, "place", "event")]
    found = []
    for edge in groups(svg, "edge"):
        a, b, c, d = points(edge[0])
        for t in (step / 50 for step in range(5, 46)):
            at = (1 - t) ** 3 * a + 3 * (1 - t) ** 2 * t * b + 3 * (1 - t) * t**2 * c + t**3 * d
            found += [
                (dict(edge.attrib), name)
                for name, (left, top, right, bottom) in nodes
                if left < at.real < right and top < at.imag < bottom and name not in edge.attrib.values()
            ]
    return found


def _corners(shape):
    tag = etree.QName(shape).localname
    if tag == "circle":
        centre, radius = complex(float(shape.get("cx")), float(shape.get("cy"))), float(shape.get("r"))
        return [centre - radius * (1 + 1j), centre + radius * (1 + 1j)]
    if tag == "text":
        anchor = {"start": "ls", "middle": "ms", "end": "rs"}[shape.get("text-anchor")]
        left, top, right, bottom = _font().getbbox(shape.text or "", anchor=anchor)
        at, scale = complex(float(shape.get("x")), float(shape.get("y"))), float(shape.get("font-size")) / 200
        return [at + scale * complex(left, top), at + scale * complex(right, bottom)]
    return points(shape) if tag == "path" else []


@cache
def _font():
    return ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf"), 200)
