"""How each kind of node and link looks."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from petrigsmp.view.picture.shapes import INK, LINE_HEIGHT, PAPER, Box, Circle, Outline, Pen, Shape, centred
from petrigsmp.view.sketch import Line, Node, extent

RADIUS = 14.0
MOST_DOTS = 5
HEAD_LENGTH = 7.0
_BEHIND = 2.4 - 2.4j

# From Okabe and Ito's palette, whose colours stay apart for colour-blind readers.
COLOURS = {"enabling": "#0072b2", "rate": "#d55e00", "modify": INK, "catalyst": "#009e73"}
HALOS = {"fired": "#f5b83d", "changed": "#fbe8a6", "visited": "#b5dcf5", "initial": "#b5dcf5"}


class Symbol(NamedTuple):
    """A kind of node. `half` is half the width and height of one that stands upright."""

    form: str  # "circle", "bar", "diamond" or "box"
    half: complex
    fill: str
    meaning: str | None = None  # its entry in the legend
    mark: tuple[complex, ...] = ()  # a line drawn on it
    double: bool = False
    dashes: tuple[float, ...] = ()


_PLACE, _BAR = complex(RADIUS, RADIUS), 5.5 + 14j
_WAVE = tuple(complex(2.6 * math.sin(step * math.pi / 6), step * 0.9) for step in range(-12, 13))

SYMBOLS = {
    "place": Symbol("circle", _PLACE, PAPER),
    "queue": Symbol("circle", _PLACE, "#e2f3e8", "tokens with identity"),
    "real": Symbol("circle", _PLACE + 2 + 2j, PAPER, "real place", double=True),
    "schedule": Symbol("circle", _PLACE + 2 + 2j, "#f6edd5", "schedule (read only)", double=True),
    "flowing": Symbol("circle", _PLACE + 2 + 2j, "#dcedf8", "flowing place", double=True),
    "copy": Symbol("circle", _PLACE, PAPER, "copy of a shared place", dashes=(3, 2)),
    "immediate": Symbol("bar", 1.3 + 14j, INK, "immediate"),
    "exponential": Symbol("bar", _BAR, PAPER, "exponential"),
    "deterministic": Symbol("bar", _BAR, INK, "deterministic"),
    "general": Symbol("bar", _BAR, "#b0b0b0", "general delay"),
    "hazard": Symbol("bar", _BAR, PAPER, "hazard", _WAVE),
    "crossing": Symbol("bar", _BAR, PAPER, "crossing", (-5.5 - 14j, 5.5 + 14j, 5.5 - 14j, -5.5 + 14j)),
    "joint": Symbol("bar", _BAR, PAPER, "joint", (-14j, 14j)),
    "decision": Symbol("diamond", 12 + 12j, PAPER, "decision"),
    "case": Symbol("circle", 3 + 3j, INK, "case"),
    "part": Symbol("box", 0, "#e9edf2", "closed part"),
    "state": Symbol("box", 0, PAPER),
    "vanishing": Symbol("box", 0, PAPER, "vanishing marking", dashes=(3, 2)),
    "dead": Symbol("box", 0, "#d9d9d9", "deadlock"),
}


class Arrow(NamedTuple):
    """A kind of link. Those that carry tokens are solid, and steer the layout."""

    pen: Pen
    head: str | None  # "filled", "open" or "ring"
    meaning: str | None = None
    both_ends: bool = False

    @property
    def solid(self) -> bool:
        return not self.pen.dashes


_ENABLING = Pen(COLOURS["enabling"], dashes=(5, 2.5))

ARROWS = {
    "input": Arrow(Pen(COLOURS["enabling"], width=1.1), "filled", "input (enabling + modify)"),
    "modify": Arrow(Pen(INK, width=1.1), "filled", "modify"),
    "enabling": Arrow(_ENABLING, "open", "enabling"),
    "test": Arrow(_ENABLING, "filled", "test (enabling)"),
    "loan": Arrow(_ENABLING, "filled", "taken and given back (enabling)", both_ends=True),
    "inhibitor": Arrow(_ENABLING, "ring", "inhibitor (enabling)"),
    "rate": Arrow(Pen(COLOURS["rate"], width=1.3, dashes=(1.3, 2)), "open", "rate"),
    "catalyst": Arrow(Pen(COLOURS["catalyst"], dashes=(7, 2, 1.3, 2)), "open", "catalyst"),
    "member": Arrow(Pen("#999999", width=2, dashes=(2, 3)), None, "member of a joint"),
    "stem": Arrow(Pen(INK, width=1.1), None),
    "step": Arrow(Pen(INK, width=0.9), "filled"),
}


class Body(NamedTuple):
    """A symbol at its position. `half` is half its width and height as it is drawn."""

    symbol: Symbol
    centre: complex
    half: complex
    family: bool = False

    @classmethod
    def of(cls, node: Node, centre: complex = 0, lying: bool = False) -> Body:
        symbol = SYMBOLS[node.symbol]
        half = symbol.half
        if symbol.form == "box" and isinstance(node.inside, list):
            half = extent(node.inside) / 2 + 6 + 4j
            half = complex(max(half.real, 24), max(half.imag, 17)) if node.role == "part" else half
        half = complex(half.imag, half.real) if lying and symbol.form == "bar" else half
        return cls(symbol, centre, half, node.family)

    @property
    def box(self) -> Box:
        return Box.around(self.centre, self.half)

    @property
    def axis(self) -> complex:
        """The direction of the longer side."""
        return 1 if self.half.real > self.half.imag else 1j

    def holds(self, point: complex) -> bool:
        offset = point - self.centre
        return self._holds(offset) or (self.family and self._holds(offset - _BEHIND))

    def _holds(self, offset: complex) -> bool:
        x, y = abs(offset.real) / (self.half.real + 0.6), abs(offset.imag) / (self.half.imag + 0.6)
        form = self.symbol.form
        return (math.hypot(x, y) if form == "circle" else x + y if form == "diamond" else max(x, y)) < 1


def body_shapes(body: Body) -> list[Shape]:
    """Return the shapes of an empty node. A family has a second outline behind the first."""
    symbol, centre, half, family = body
    if family:
        behind = Body(symbol._replace(mark=(), double=False), centre + _BEHIND, half)
        return [*body_shapes(behind), *body_shapes(body._replace(family=False))]
    pen = Pen(INK, symbol.fill, 1.1, symbol.dashes)
    if symbol.form == "circle":
        rings = [half.real, half.real - 2.4] if symbol.double else [half.real]
        return [Circle(centre, radius, pen._replace(width=1.1 / len(rings) ** 0.5)) for radius in rings]
    if symbol.form == "diamond":
        return [Outline([centre + half.real * turn for turn in (1, 1j, -1, -1j)], pen)]
    shapes: list[Shape] = [Outline(body.box.corners, pen)]
    if symbol.mark:
        turn = body.axis / 1j * abs(half) / abs(symbol.half)
        shapes.append(Outline([centre + point * turn for point in symbol.mark], Pen(width=0.9)))
    return shapes


def halo(body: Body, colour: str) -> Shape:
    """Return a patch of colour to go behind a node."""
    if body.symbol.form == "circle":
        return Circle(body.centre, body.half.real + 4, Pen(None, colour))
    return Outline(body.box.grown(4).corners, Pen(None, colour))


def dot_offsets(count: int) -> list[complex]:
    """Return where the dots of a few tokens go, from the centre of their place."""
    if count in (1, 5):
        return [0j, *(offset * 1.25 for offset in dot_offsets(count - 1))]
    start = {2: 0, 3: -math.pi / 2}.get(count, math.pi / 4)
    return [cmath.rect(3.2 + 0.7 * count, start + math.tau * index / count) for index in range(count)]


def inside_shapes(centre: complex, inside: int | list[Line]) -> list[Shape]:
    """Return a node's token dots or text."""
    if isinstance(inside, int):
        return [Circle(centre + offset, 2.7, Pen(None, INK)) for offset in dot_offsets(inside)]
    return label_shapes(Box.around(centre, extent(inside) / 2), inside)


def label_shapes(box: Box, lines: list[Line], anchor: str = "middle") -> list[Shape]:
    """Return the lines of a label, set in its box."""
    x, y = {"start": box.left, "middle": box.centre.real, "end": box.right}[anchor], box.top
    shapes: list[Shape] = []
    for text, size, colour in lines:
        shapes.append(centred(complex(x, y + LINE_HEIGHT * size / 2), text, size, colour, anchor))
        y += LINE_HEIGHT * size
    return shapes


def head_shape(arrow: Arrow, base: complex, tip: complex) -> Shape:
    """Return the head of an arrow."""
    colour, across = arrow.pen.stroke, (tip - base) * 0.38j
    if arrow.head == "ring":
        return Circle((base + tip) / 2, abs(tip - base) / 2 - 0.3, Pen(colour, PAPER, 1.1))
    pen = Pen(colour, PAPER, 0.9) if arrow.head == "open" else Pen(colour, colour, 0.5)
    return Outline([base + across, tip, base - across], pen)
