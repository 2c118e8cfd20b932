"""What a diagram shows, before anything has a position: nodes, and links between them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from petrigsmp.view.picture.shapes import INK, LINE_HEIGHT, text_width


class Line(NamedTuple):
    """A line of a label."""

    text: str
    size: float
    colour: str = INK


@dataclass(eq=False)
class Node:
    """A place, event, case or state. `symbol` is a key of `symbols.SYMBOLS`."""

    key: Hashable
    role: str
    symbol: str
    label: list[Line] = field(default_factory=list)
    inside: int | list[Line] = 0  # a number of token dots, or text
    stored: complex | None = None
    data: dict[str, str] = field(default_factory=dict)
    tooltip: str = ""
    emphasis: str | None = None  # "faded", or a key of `symbols.HALOS`
    family: bool = False


@dataclass(eq=False)
class Link:
    """An arrow between the nodes with these keys. `style` is a key of `symbols.ARROWS`."""

    tail: Hashable
    head: Hashable
    style: str
    label: list[Line] = field(default_factory=list)
    data: dict[str, str] = field(default_factory=dict)
    faded: bool = False


class Sketch(NamedTuple):
    """A diagram's content. `notes` are the legend's words for each emphasis that a node has.

    `indices` are its words for what each index ranges over.
    """

    title: str
    nodes: list[Node]
    links: list[Link]
    notes: dict[str, str]
    indices: tuple[str, ...] = ()


def extent(lines: list[Line]) -> complex:
    """Return the width and height of a label."""
    width = max((text_width(line.text, line.size) for line in lines), default=0.0)
    return complex(width, LINE_HEIGHT * sum(line.size for line in lines))
