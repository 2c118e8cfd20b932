"""Parts in a diagram: frames, closed boxes, and copies of the places that many of them share."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from petrigsmp.common.errors import unknown
from petrigsmp.net.delays import name_of
from petrigsmp.net.families.indices import indices_of
from petrigsmp.net.net import Net
from petrigsmp.view.captions import NAME_SIZE, subscripts, wrapped
from petrigsmp.view.picture.shapes import INK
from petrigsmp.view.sketch import Line, Link, Node, Sketch, components, enclosing

_MANY = 3  # parts that share a place
_MOST_SPOKES = 8  # closed parts around one place
# A net with no parts falls into pieces at places with this many events, if it and the pieces are this large.
_HUB, _LEAST_NET, _LEAST_PIECE = 6, 40, 6
_DOTTED = re.compile(r"`(\w+(?:\.\w+)+)`|`[^`]*`|\b([^\W\d]\w*(?:\.\w+)+)")


class Parts:
    """Which parts of a net are drawn as frames, and which closed."""

    def __init__(self, net: Net, closed: Any = False) -> None:
        self.net, self.closed = net, _closed(net, closed)
        # Stored positions are kept, and need not leave room for frames.
        placed = any(node.position for table in (net.places, net.events) for node in table.values())
        self.framed = [] if placed else [name for name in net._parts if self.box_of(f"{name}.") is None]
        self._framed = set(self.framed)

    def box_of(self, name: str) -> str | None:
        """Return the closed part that hides a node."""
        return next(iter(enclosing(name, self.closed)), None)

    def frame_of(self, name: str) -> str | None:
        """Return the innermost frame around a node or a part."""
        return next(reversed(enclosing(name, self._framed)), None)

    def shortened(self, text: str, name: str) -> str:
        """Return the text of a node with the names in it as they are known within its frame."""
        frames = enclosing(name, self._framed)

        def local(match: re.Match[str]) -> str:
            full = match[1] or match[2] or match[0]
            short = next((full[len(x) + 1 :] for x in reversed(frames) if full.startswith(f"{x}.")), full)
            return full if short in self.net.places or short in self.net.params else short

        return _DOTTED.sub(local, text) if frames else text

    def heading(self, name: str, indices: Iterable[Any], label: str | None = None) -> list[Line]:
        """Return the heading of a node or a part, which leaves out the name of its frame."""
        frame = self.frame_of(name)
        if label is None:
            label = name if frame is None else name[len(frame) + 1 :]
        return wrapped(label + self.shortened(subscripts(tuple(indices)), name), NAME_SIZE, INK)

    def part_heading(self, part: str) -> list[Line]:
        return self.heading(part, indices_of(self.net._parts[part]))

    def own_member(self, place: str, event: str) -> str:
        """Return the subscripts that go without saying: those of the frame that both nodes are in."""
        common = [part for part in enclosing(place, self._framed) if event.startswith(f"{part}.")]
        return subscripts(indices_of(self.net._parts[common[-1]])) if common else ""


def _closed(net: Net, given: Any) -> set[str]:
    if given is None or isinstance(given, bool):
        return set(net._parts if given else ())
    several = isinstance(given, Iterable) and not isinstance(given, str)
    names = {name_of(part, "a part") for part in (given if several else [given])}
    for name in sorted(names - net._parts.keys()):
        raise unknown("part", name, net._parts)
    return names


def with_parts(sketch: Sketch, parts: Parts) -> Sketch:
    """Return a sketch with its parts framed or closed, and copies of the places that many share."""
    sketch = _with_boxes(sketch, parts) if parts.closed else sketch
    for node in sketch.nodes:
        node.part = parts.frame_of(node.name)
    used = {part for node in sketch.nodes for part in enclosing(node.name, parts._framed)}
    sketch = sketch._replace(parts={part: parts.part_heading(part) for part in parts.framed if part in used})
    if any(node.stored is not None for node in sketch.nodes):
        return sketch
    if not sketch.parts and not parts.closed:
        return _with_copies(sketch, _users_by_piece(sketch))
    return _with_copies(_listing_shared(sketch), _users_by_part(sketch, parts))


def _with_boxes(sketch: Sketch, parts: Parts) -> Sketch:
    """Put one box for each closed part in place of its nodes, with one link of each style to each other."""
    homes: dict[Hashable, Hashable] = {}
    nodes: dict[Hashable, Node] = {}
    for node in sketch.nodes:
        part = parts.box_of(node.name)
        homes[node.key] = node.key if part is None else part
        if part is None:
            nodes[node.key] = node
        elif part not in nodes:
            inside, family = parts.part_heading(part), bool(parts.net._parts[part])
            nodes[part] = Node(part, "part", "part", [], inside, None, {"name": part}, part, family=family)
    links: dict[Hashable, Link] = {}
    for link in sketch.links:
        tail, head = homes[link.tail], homes[link.head]
        if (tail, head) == (link.tail, link.head):
            links[link] = link
        elif tail != head:
            data: dict[str, str] = {
                key: parts.box_of(link.data[key]) or link.data[key]
                for key in ("place", "event")
                if key in link.data
            }
            data |= {"kind": link.data["kind"]} if "kind" in link.data else {}
            merged = links.setdefault((tail, head, link.style), Link(tail, head, link.style, [], data))
            merged.label += [line for line in link.label if line not in merged.label]
    return sketch._replace(nodes=list(nodes.values()), links=list(links.values()))


def _ends(link: Link) -> tuple[Hashable, Hashable]:
    """Return the keys at the place's end of a link, and at the event's."""
    return (link.tail, link.head) if link.tail == link.data.get("place") else (link.head, link.tail)


def _listing_shared(sketch: Sketch) -> Sketch:
    """Name in each closed part the places that it shares with many, where their links would be a tangle."""
    nodes = {node.key: node for node in sketch.nodes}
    users: dict[Hashable, dict[Hashable, None]] = defaultdict(dict)
    for place, user in map(_ends, sketch.links):
        if nodes[place].role == "place" and nodes[user].role == "part":
            users[place][user] = None
    common = {place: boxes for place, boxes in users.items() if len(boxes) >= _MANY}
    shared: dict[Hashable, list[Hashable]] = defaultdict(list)
    for place, boxes in common.items():
        if len(boxes) > _MOST_SPOKES or sum(len(boxes.keys() & x) >= _MANY for x in common.values()) >= _MANY:
            for box in boxes:
                shared[box].append(place)
    for box, places in shared.items():
        words = f"shares {', '.join(map(str, places))}"
        nodes[box].inside += wrapped(words)  # type: ignore[operator]
        nodes[box].tooltip += f"\n{words}"
    sketch.links[:] = [link for link in sketch.links if _ends(link)[0] not in shared.get(_ends(link)[1], ())]
    return sketch


def _users_by_part(sketch: Sketch, parts: Parts) -> dict[Link, Hashable]:
    """Return the links that go to a copy of their place, each with the frame that holds the copy."""
    nodes = {node.key: node for node in sketch.nodes}
    users: dict[Hashable, dict[Link, str]] = defaultdict(dict)
    for link in sketch.links:
        place, user = (nodes[key] for key in _ends(link))
        apart = [part for part in enclosing(user.name, sketch.parts) if not place.name.startswith(f"{part}.")]
        if place.role == "place" and apart:
            users[place.key][link] = apart[0]
    copied: dict[Link, Hashable] = {}
    entangled = _entangled(sketch, {link: frame for each in users.values() for link, frame in each.items()})
    for key, frames in users.items():
        many = len(set(frames.values())) >= _MANY
        own = len(getattr(parts.net.places[str(key)], "indices", ()))
        for link, frame in frames.items():
            if many or frame in entangled or len(indices_of(parts.net._parts[frame])) > own:
                copied[link] = nodes[_ends(link)[1]].part
    return copied


def _entangled(sketch: Sketch, crossing: Mapping[Link, str]) -> set[str]:
    """Return the larger parts that take tokens from a place outside, and give some back to it."""
    ways: dict[tuple[str, Hashable], set[str]] = defaultdict(set)
    for link, part in crossing.items():
        ways[part, _ends(link)[0]].add(link.style)
    borrowing = {part for (part, _), styles in ways.items() if {"input", "modify"} <= styles}
    sizes = Counter(part for node in sketch.nodes for part in enclosing(node.name, borrowing))
    return {part for part, size in sizes.items() if size >= _LEAST_PIECE}


def _users_by_piece(sketch: Sketch) -> dict[Link, Hashable]:
    """Do the same for a net that was written out part by part, whose pieces meet only in a few places."""
    if len(sketch.nodes) < _LEAST_NET:
        return {}
    users: dict[Hashable, set[Hashable]] = defaultdict(set)
    for link in sketch.links:
        if "place" in link.data:
            users[link.data["place"]].add(_ends(link)[1])
    hubs = {place for place, events in users.items() if len(events) >= _HUB}
    rest = [(link.tail, link.head) for link in sketch.links if link.data.get("place") not in hubs]
    pieces = [
        keys for keys in components([node.key for node in sketch.nodes], rest) if len(keys) >= _LEAST_PIECE
    ]
    piece_of = {key: number for number, keys in enumerate(pieces) for key in keys}
    shared = {hub for hub in hubs if len({piece_of[key] for key in users[hub] if key in piece_of}) >= _MANY}
    links = [link for link in sketch.links if link.data.get("place") in shared]
    return {link: piece_of[_ends(link)[1]] for link in links if _ends(link)[1] in piece_of}


def _with_copies(sketch: Sketch, copied: Mapping[Link, Hashable]) -> Sketch:
    nodes = {node.key: node for node in sketch.nodes}
    for link, home in copied.items():
        place, user = (nodes[key] for key in _ends(link))
        key = ("copy", place.key, home)
        if key not in nodes:
            label = [line for line in place.label if line.size == NAME_SIZE]
            label = label if place.part is None else wrapped(place.name, NAME_SIZE, INK)
            nodes[key] = replace(place, key=key, role="copy", symbol="copy", label=label, part=user.part)
        link.tail, link.head = (key, link.head) if link.tail == place.key else (link.tail, key)
    return sketch._replace(nodes=list(nodes.values()))
