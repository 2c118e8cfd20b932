"""The key below a diagram. It lists only what the diagram uses."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from petrigsmp.view.layout.routing import arrow_shapes
from petrigsmp.view.picture.shapes import (
    GREY,
    Box,
    Group,
    Outline,
    Pen,
    Shape,
    centred,
    printable,
    text_width,
)
from petrigsmp.view.sketch import Sketch
from petrigsmp.view.symbols import ARROWS, HALOS, SYMBOLS, Arrow, Body, Symbol, body_shapes

_SIZE, _ROW, _SPACE = 8.0, 19.0, 14.0
_NARROWEST = 360.0
_ARROW_WIDTH, _SYMBOL_WIDTH = 28.0, 14.0

# Its words, the width of its sample, and a function that draws the sample around a point.
_Entry = tuple[str, float, Callable[[complex], list[Shape]]]


def legend_below(sketch: Sketch, frame: Box) -> tuple[Group, Box]:
    """Return the legend, and the frame grown to hold it."""
    rows = _rows(_entries(sketch), max(frame.size.real, _NARROWEST))
    shapes: list[Shape] = []
    corners = frame.corners
    for number, row in enumerate(rows):
        width = sum(map(_width, row)) - _SPACE
        at = complex(frame.centre.real - width / 2, frame.bottom + 22 + number * _ROW)
        corners += [at, at + width + 7j]
        for entry in row:
            words, room, sample = entry
            shapes += [*sample(at + room / 2), centred(at + room + 4, words, _SIZE, GREY, "start")]
            at += _width(entry)
    return Group("legend", shapes), Box.holding(corners)


def _entries(sketch: Sketch) -> list[list[_Entry]]:
    styles = {link.style for link in sketch.links}
    symbols = {node.symbol for node in sketch.nodes}
    emphases = {node.emphasis for node in sketch.nodes}
    return [
        [
            (arrow.meaning, _ARROW_WIDTH, partial(_arrow, arrow))
            for style, arrow in ARROWS.items()
            if style in styles and arrow.meaning
        ],
        [
            (symbol.meaning, _SYMBOL_WIDTH, partial(_symbol, symbol))
            for name, symbol in SYMBOLS.items()
            if name in symbols and symbol.meaning
        ],
        [
            (printable(words), _SYMBOL_WIDTH, partial(_patch, HALOS[emphasis]))
            for emphasis, words in sketch.notes.items()
            if emphasis in emphases
        ],
        [("family, with its total of tokens", _SYMBOL_WIDTH, _family)] * any(n.family for n in sketch.nodes)
        + [(printable(words), 0, lambda _: []) for words in sketch.indices],
    ]


def _rows(sections: list[list[_Entry]], width: float) -> list[list[_Entry]]:
    """Fill rows with entries. A section starts a new row unless it fits whole in the last."""
    rows: list[list[_Entry]] = [[]]
    for section in sections:
        for index, entry in enumerate(section):
            if sum(map(_width, rows[-1] + ([entry] if index else section))) - _SPACE > width:
                rows.append([])
            rows[-1].append(entry)
    return [row for row in rows if row]


def _width(entry: _Entry) -> float:
    return entry[1] + 4 + text_width(entry[0], _SIZE) + _SPACE


def _arrow(arrow: Arrow, at: complex) -> list[Shape]:
    return arrow_shapes(arrow, [at + _ARROW_WIDTH * share for share in (-1 / 2, -1 / 6, 1 / 6, 1 / 2)])


def _symbol(symbol: Symbol, at: complex) -> list[Shape]:
    half = symbol.half * min(1, 7 / symbol.half.imag) if symbol.half else 7 + 5j
    return body_shapes(Body(symbol, at, half))


def _family(at: complex) -> list[Shape]:
    return body_shapes(Body(SYMBOLS["place"], at - 1 + 1j, 5.5 + 5.5j, family=True))


def _patch(colour: str, at: complex) -> list[Shape]:
    return [Outline(Box.around(at, 6 + 6j).corners, Pen(None, colour))]
