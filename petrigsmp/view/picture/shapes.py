"""The shapes that a picture is made of. A point is a complex number: x + yj in points, y downwards."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

# The widest of the usual sans-serif fonts, so text measured in it also fits when a viewer picks another.
FONT = "DejaVu Sans"
LINE_HEIGHT = 1.22
INK, PAPER, GREY = "#1a1a1a", "#ffffff", "#555555"
FADED = 0.22

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class Box(NamedTuple):
    """An upright rectangle."""

    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def around(cls, centre: complex, half: complex) -> Box:
        low, high = centre - half, centre + half
        return cls(low.real, low.imag, high.real, high.imag)

    @classmethod
    def holding(cls, points: Iterable[complex]) -> Box:
        xs, ys = zip(*[(point.real, point.imag) for point in points] or [(0.0, 0.0)], strict=True)
        return cls(min(xs), min(ys), max(xs), max(ys))

    @property
    def centre(self) -> complex:
        return complex(self.left + self.right, self.top + self.bottom) / 2

    @property
    def size(self) -> complex:
        return complex(self.right - self.left, self.bottom - self.top)

    @property
    def corners(self) -> list[complex]:
        left, top, right, bottom = self
        return [complex(left, top), complex(right, top), complex(right, bottom), complex(left, bottom)]

    def nearest(self, point: complex) -> complex:
        """Return the point of the box that is nearest to another."""
        return complex(
            min(max(point.real, self.left), self.right), min(max(point.imag, self.top), self.bottom)
        )

    def holds(self, point: Any) -> Any:
        """Tell whether a point, or each of an array, is in the box."""
        across, down = point.real, point.imag
        return (self.left <= across) & (across <= self.right) & (self.top <= down) & (down <= self.bottom)

    def moved(self, step: complex) -> Box:
        return Box.around(self.centre + step, self.size / 2)

    def grown(self, margin: float) -> Box:
        return Box(self.left - margin, self.top - margin, self.right + margin, self.bottom + margin)


class Pen(NamedTuple):
    """How an outline is stroked and filled. None leaves either out."""

    stroke: str | None = INK
    fill: str | None = None
    width: float = 1.0
    dashes: tuple[float, ...] = ()


class Circle(NamedTuple):
    centre: complex
    radius: float
    pen: Pen


class Outline(NamedTuple):
    """Straight lines through the points, closed if the pen fills."""

    points: Sequence[complex]
    pen: Pen


class Curve(NamedTuple):
    """A cubic Bézier curve, by its four control points."""

    points: Sequence[complex]
    pen: Pen


class Text(NamedTuple):
    """One line of text. `at` is on its baseline, at its "start", "middle" or "end"."""

    at: complex
    text: str
    size: float
    colour: str = INK
    anchor: str = "middle"


Shape = Circle | Outline | Curve | Text


@dataclass
class Group:
    """Shapes that stand for one thing. `role` and `data` name that thing to scripts and style sheets."""

    role: str
    shapes: list[Shape]
    data: dict[str, str] = field(default_factory=dict)
    tooltip: str = ""
    opacity: float = 1.0


class Picture(NamedTuple):
    """Groups of shapes, from back to front, within a frame."""

    title: str
    frame: Box
    groups: list[Group]


def printable(text: str) -> str:
    """Spell out the control characters, which have no glyph and which XML cannot hold."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def centred(at: complex, text: str, size: float, colour: str = INK, anchor: str = "middle") -> Text:
    """Return a line of text whose height is centred on a point."""
    return Text(at + 0.35j * size, text, size, colour, anchor)


def text_width(text: str, size: float) -> float:
    """Return the width of a line of text, in points."""
    return size * sum(map(_advance, text))


@cache
def _advance(character: str) -> float:
    font = _font()
    if not font.get_char_index(ord(character)):
        return 1.1  # another font will stand in, most often with a square glyph
    return font.load_char(ord(character)).linearHoriAdvance / 65536 / 100


@cache
def _font() -> Any:
    from matplotlib import ft2font, get_data_path

    font = ft2font.FT2Font(f"{get_data_path()}/fonts/ttf/DejaVuSans.ttf")
    font.set_size(100, 72)
    return font
