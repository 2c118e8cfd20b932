"""What a diagram shows, before anything has a position: nodes, and links between them."""

from __future__ import annotations

from collections.abc import Container, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import NamedTuple

from petrigsmp.view.picture.shapes import INK, LINE_HEIGHT, text_width


class Line(NamedTuple):
    """A line of a label."""

    text: str
    size: float
    colour: str = INK


@dataclass(eq=False)
class Node:
    """A place or its copy, an event, case, closed part or state. `symbol` is a key of `symbols.SYMBOLS`."""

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
    part: str | None = None  # the innermost frame that it is in

    @property
    def name(self) -> str:
        """The name of what it stands for, or of a case's event."""
        return self.data["event" if self.role == "case" else "name"]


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

    `indices` are its words for what each index ranges over and what attributes each type of tokens has.
    `parts` has the heading of each frame.
    """

    title: str
    nodes: list[Node]
    links: list[Link]
    notes: dict[str, str]
    indices: tuple[str, ...] = ()
    parts: Mapping[str, list[Line]] = MappingProxyType({})


def enclosing(name: str, parts: Container[str]) -> list[str]:
    """Return those of some parts that a name is within, the outermost first."""
    return [name[:end] for end, character in enumerate(name) if character == "." and name[:end] in parts]


def components(keys: Iterable[Hashable], pairs: Iterable[tuple[Hashable, Hashable]]) -> list[list[Hashable]]:
    """Return the connected components of a graph. They and their nodes keep the order of the keys."""
    from networkx.utils import UnionFind

    sets, found = UnionFind(), dict[Hashable, list[Hashable]]()
    for pair in pairs:
        sets.union(*pair)
    for key in keys:
        found.setdefault(sets[key], []).append(key)
    return list(found.values())


def extent(lines: list[Line]) -> complex:
    """Return the width and height of a label."""
    width = max((text_width(line.text, line.size) for line in lines), default=0.0)
    return complex(width, LINE_HEIGHT * sum(line.size for line in lines))
