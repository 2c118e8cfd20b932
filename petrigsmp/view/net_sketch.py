"""A net as nodes and links."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator, Mapping

from petrigsmp.net.delays import (
    Crossing,
    Decision,
    Delay,
    Deterministic,
    Exponential,
    Hazard,
    Immediate,
    Together,
)
from petrigsmp.net.edges import capacity_reads, modified_places, places_by_kind
from petrigsmp.net.expr import Const, Expr, constant
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Case, Event, Place
from petrigsmp.view import captions
from petrigsmp.view.captions import formula, wrapped
from petrigsmp.view.picture.shapes import INK
from petrigsmp.view.sketch import Link, Node, Sketch
from petrigsmp.view.symbols import ARROWS

_EVENT_SYMBOLS: dict[type[Delay], str] = {
    Immediate: "immediate",
    Decision: "decision",
    Exponential: "exponential",
    Deterministic: "deterministic",
    Hazard: "hazard",
    Crossing: "crossing",
    Together: "joint",
}


def sketch_net(
    net: Net, shown: Collection[str], marking: Mapping[str, float], details: bool = True
) -> Sketch:
    """Return the sketch of the places and events named in `shown`, with `marking` over the initial one."""
    nodes = [
        _place_node(place, net.flows.get(name), marking.get(name), details)
        for name, place in net.places.items()
        if name in shown
    ]
    links: list[Link] = []
    for name, event in net.events.items():
        if name in shown:
            nodes += _event_nodes(event, details)
            links += _event_links(event, net.places)
    keys = {node.key for node in nodes}
    return Sketch(net.name, nodes, [link for link in links if {link.tail, link.head} <= keys], {})


def only_kinds(sketch: Sketch, kinds: Collection[str]) -> Sketch:
    """Return a sketch without the other kinds of edge. An input arc stays if either of its kinds does."""
    links = []
    for link in sketch.links:
        own = link.data.get("kind", "").split()
        left = [kind for kind in own if kind in kinds]
        if left == own:
            links.append(link)
        elif left:
            links.append(
                Link(link.tail, link.head, left[0], link.label, link.data | {"kind": left[0]}, link.faded)
            )
    return sketch._replace(links=links)


def note_hidden(sketch: Sketch, hidden: Mapping[str, int]) -> None:
    """Say at each node how many of its neighbours are left out."""
    for node in sketch.nodes:
        if count := hidden.get(node.data.get("name", "")):
            node.label += wrapped(f"(+{count:,} not shown)")


def highlight(sketch: Sketch, net: Net, event: Event) -> None:
    """Bring out the places that a firing can change and the events that it can make the engine visit."""
    changed, visited = modified_places(event), net.affected(event)
    for node in sketch.nodes:
        if node.role == "case":
            node.emphasis = None if node.data["event"] == event.name else "faded"
        elif node.key == event.name:
            node.emphasis = "fired"
        else:
            node.emphasis = (
                "changed" if node.key in changed else "visited" if node.key in visited else "faded"
            )
    for link in sketch.links:
        kinds = link.data.get("kind", "modify").split()
        writes = link.data["event"] == event.name and "modify" in kinds
        wakes = link.data.get("place") in changed and ("enabling" in kinds or "rate" in kinds)
        link.faded = not (writes or wakes)
    sketch.notes.update(fired="fires", changed="can change", visited="can be visited")


def _place_node(place: Place, flow: Expr | None, value: float | None, details: bool) -> Node:
    tokens = place.tokens if value is None else Const(float(value))
    inside = captions.tokens_inside(place, tokens)
    holds = f"holds {captions.tokens_text(tokens)}"
    facts = list(captions.place_details(place, flow))
    node = _node(place, "place", "flowing" if flow is not None else "real" if place.real else "place")
    for fact in [holds] * (inside is None) + facts * details:
        node.label += wrapped(fact)
    node.inside = wrapped("…", captions.NAME_SIZE, INK) if inside is None else inside
    node.tooltip = "\n".join([place.name, holds, *facts])
    return node


def _event_nodes(event: Event, details: bool) -> Iterator[Node]:
    facts = list(captions.event_details(event))
    node = _node(event, "event", _EVENT_SYMBOLS.get(type(event.delay), "general"))
    node.label += [line for fact in facts * details for line in wrapped(fact)]
    node.tooltip = "\n".join([event.name, *facts])
    yield node
    for index, case in enumerate(event.cases):
        words = f"action {index}" if isinstance(event.delay, Decision) else formula(case.weight)
        data = {"event": event.name, "case": str(index)}
        tooltip = f"case {index} of {event.name}\nweight {case.weight}"
        yield Node((event.name, index), "case", "case", wrapped(words), data=data, tooltip=tooltip)


def _node(part: Place | Event, role: str, symbol: str) -> Node:
    stored = None if part.position is None else complex(*part.position)
    return Node(part.name, role, symbol, captions.name_lines(part), stored=stored, data={"name": part.name})


def _event_links(event: Event, places: Mapping[str, Place]) -> Iterator[Link]:
    ends = places_by_kind(event, places)
    modified = set(ends["modify"])
    yield from _enabling_links(event, ends["enabling"], modified, capacity_reads(event, places))
    yield from _modify_links(event, event.name, event, modified)
    for index, case in enumerate(event.cases):
        yield Link(event.name, (event.name, index), "stem", data={"event": event.name, "case": str(index)})
        for link in _modify_links(event, (event.name, index), case, modified):
            link.data["case"] = str(index)
            yield link
    for kind in ("rate", "catalyst"):
        yield from (_link(place, event, kind, kind) for place in ends[kind])
    yield from (Link(member, event.name, "member", data={"event": event.name}) for member in event.members)


def _enabling_links(
    event: Event, enabling: list[str], modified: set[str], limited: Collection[str]
) -> Iterator[Link]:
    for place in enabling:
        if place in event.inputs:
            if place in modified:
                style, kind = "input", "enabling modify"
            else:
                style, kind = "test" if constant(event.inputs[place]) == 0 else "loan", "enabling"
            yield _link(place, event, style, kind, _multiplicity(event.inputs[place]))
        for style, arcs in (("test", event.tests), ("inhibitor", event.inhibitors)):
            if place in arcs:
                yield _link(place, event, style, "enabling", _multiplicity(arcs[place]))
        if not any(place in arcs for arcs in (event.inputs, event.tests, event.inhibitors)):
            yield _link(place, event, "enabling", "enabling", "room" if place in limited else "")


def _modify_links(event: Event, tail: Hashable, effect: Event | Case, modified: set[str]) -> Iterator[Link]:
    for place in {**effect.outputs, **effect.assign}:
        if place in modified:
            assigned = effect.assign.get(place)
            words = _multiplicity(effect.outputs[place]) if assigned is None else f":= {formula(assigned)}"
            link = _link(place, event, "modify", "modify", words)
            link.tail, link.head = tail, place
            yield link


def _link(place: str, event: Event, style: str, kind: str, words: str = "") -> Link:
    label = wrapped(words, captions.DETAIL_SIZE + 0.5, ARROWS[style].pen.stroke or INK) if words else []
    return Link(place, event.name, style, label, {"place": place, "event": event.name, "kind": kind})


def _multiplicity(count: Expr) -> str:
    return "" if constant(count) == 1 else formula(count)
