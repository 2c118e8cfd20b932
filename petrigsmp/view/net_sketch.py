"""A net as nodes and links."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Mapping

from petrigsmp.net.delays import (
    Crossing,
    Decision,
    Delay,
    Deterministic,
    Exponential,
    Hazard,
    Immediate,
    Timetable,
    Together,
)
from petrigsmp.net.edges import capacity_reads, modified_places, places_by_kind, waking_places
from petrigsmp.net.expr import Const, constant
from petrigsmp.net.families.indices import indices_of
from petrigsmp.net.families.resolution import has_members
from petrigsmp.net.families.subscripts import Array, family_of
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Case, Event, Place
from petrigsmp.view import captions
from petrigsmp.view.captions import formula, wrapped
from petrigsmp.view.families import extent, initial_total, node_of
from petrigsmp.view.parts import Parts, with_parts
from petrigsmp.view.picture.shapes import INK
from petrigsmp.view.sketch import Link, Node, Sketch
from petrigsmp.view.symbols import ARROWS

_EVENT_SYMBOLS: dict[type[Delay], str] = {
    Immediate: "immediate",
    Decision: "decision",
    Exponential: "exponential",
    Deterministic: "deterministic",
    Timetable: "deterministic",
    Hazard: "hazard",
    Crossing: "crossing",
    Together: "joint",
}


def sketch_net(
    parts: Parts, shown: Collection[str], marking: Mapping[str, float], details: bool = True
) -> Sketch:
    """Return the sketch of the places and events named in `shown`, with `marking` over the initial one."""
    net = parts.net
    nodes = [
        _place_node(parts, place, marking.get(name), details)
        for name, place in net.places.items()
        if name in shown
    ]
    links: list[Link] = []
    for name, event in net.events.items():
        if name in shown:
            nodes += _event_nodes(parts, event, details)
            links += _event_links(parts, event)
    keys = {node.key for node in nodes}
    links = [link for link in links if {link.tail, link.head} <= keys]
    return with_parts(Sketch(net.name, nodes, links, {}, _extents(net, shown) + _types(net, shown)), parts)


def _extents(net: Net, shown: Collection[str]) -> tuple[str, ...]:
    nodes = (
        [(net.places if name in net.places else net.events)[name] for name in shown] if net.indices else []
    )
    axes = [axis for node in nodes for axis in getattr(node, "over", ())]
    used = {axis.name for axis in (*axes, *indices_of(axes))}
    return tuple(extent(axis) for name, axis in net.indices.items() if name in used)


def _types(net: Net, shown: Collection[str]) -> tuple[str, ...]:
    held = dict.fromkeys(place.holds for name, place in net.places.items() if name in shown)
    return tuple(captions.token_type(kind) for kind in held if kind is not None and kind.defaults)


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
        if node.role in ("place", "event") and (count := hidden.get(node.name)):
            node.label += wrapped(f"(+{count:,} not shown)")


def highlight(sketch: Sketch, parts: Parts, name: str) -> None:
    """Bring out the places that a firing can change and the events that it can make the engine visit."""
    net = parts.net
    event = net.events[node_of(net, name)]
    changed = set(places_by_kind(event, net.places)["modify"])
    visited = set(map(family_of, event.members)) | {
        other.name
        for other in net.events.values()
        if other.memory == "resample" or not changed.isdisjoint(waking_places(other, net.places))
    }
    fired = parts.box_of(event.name) or event.name
    changed, visited = ({parts.box_of(each) or each for each in names} for names in (changed, visited))
    for node in sketch.nodes:
        if node.role == "case":
            node.emphasis = None if node.name == fired else "faded"
        elif node.name == fired:
            node.emphasis = "fired"
        else:
            node.emphasis = (
                "changed" if node.name in changed else "visited" if node.name in visited else "faded"
            )
    for link in sketch.links:
        kinds = link.data.get("kind", "modify").split()
        writes = (
            link.data["event"] == fired
            and "modify" in kinds
            and link.data.get("place", fired) in changed | {fired}
        )
        wakes = link.data.get("place") in changed and ("enabling" in kinds or "rate" in kinds)
        link.faded = not (writes or wakes)
    sketch.notes.update(
        fired="fires" if name == fired else f"{name} fires",
        changed="can change",
        visited="can be visited",
    )


def _place_node(parts: Parts, place: Place, value: float | None, details: bool) -> Node:
    net = parts.net
    flow = net.flows.get(place.name)
    tokens = initial_total(net, place) if value is None else Const(float(value))
    inside = None if tokens is None else captions.tokens_inside(place, tokens)
    holds = (
        f"holds {formula(place.tokens)} each" if tokens is None else f"holds {captions.tokens_text(tokens)}"
    )
    facts = list(captions.place_details(place, flow))
    if schedule := net.schedules.get(place.name):
        facts += captions.schedule_details(schedule)
    elif has_members(place) and value is None and constant(tokens) and not isinstance(place.tokens, Array):
        facts.insert(0, f"{captions.tokens_text(place.tokens)} each")
    symbol = "flowing" if flow is not None else "real" if place.real else "place"
    symbol = "schedule" if schedule else "queue" if place.holds is not None else symbol
    node = _node(parts, place, "place", symbol, [holds] * (inside is None) + facts * details)
    node.inside = wrapped("…", captions.NAME_SIZE, INK) if inside is None else inside
    node.tooltip = "\n".join([place.name, holds, *facts])
    return node


def _event_nodes(parts: Parts, event: Event, details: bool) -> Iterator[Node]:
    facts = list(captions.event_details(event))
    node = _node(parts, event, "event", _EVENT_SYMBOLS.get(type(event.delay), "general"), facts * details)
    node.tooltip = "\n".join([event.name, *facts])
    yield node
    for index, case in enumerate(event.cases):
        words = (
            f"action {index}"
            if isinstance(event.delay, Decision)
            else parts.shortened(formula(case.weight), event.name)
        )
        data = {"event": event.name, "case": str(index)}
        sets = captions.assignments(case.sets)
        tooltip = "\n".join([f"case {index} of {event.name}", f"weight {case.weight}", *sets])
        label = wrapped(words) + [x for y in sets * details for x in wrapped(parts.shortened(y, event.name))]
        yield Node((event.name, index), "case", "case", label, data=data, tooltip=tooltip)


def _node(parts: Parts, of: Place | Event, role: str, symbol: str, facts: list[str]) -> Node:
    stored = None if of.position is None else complex(*of.position)
    label = parts.heading(of.name, getattr(of, "indices", ()), of.label)
    label += [line for fact in facts for line in wrapped(parts.shortened(fact, of.name))]
    return Node(of.name, role, symbol, label, stored=stored, data={"name": of.name}, family=has_members(of))


def _event_links(parts: Parts, event: Event) -> Iterator[Link]:
    places = parts.net.places
    ends, modified = places_by_kind(event, places), modified_places(event)
    limited = set(map(family_of, capacity_reads(event, places)))
    for place in ends["enabling"]:
        yield from _enabling_links(parts, event, place, modified, place in limited)
    yield from _modify_links(parts, event, event.name, event, modified)
    for index, case in enumerate(event.cases):
        yield Link(event.name, (event.name, index), "stem", data={"event": event.name, "case": str(index)})
        for link in _modify_links(parts, event, (event.name, index), case, modified):
            link.data["case"] = str(index)
            yield link
    for kind in ("rate", "catalyst"):
        yield from (_link(parts, place, event, kind, kind) for place in ends[kind])
    for member in dict.fromkeys(map(family_of, event.members)):
        yield Link(member, event.name, "member", data={"event": event.name})


def _enabling_links(
    parts: Parts, event: Event, place: str, modified: Collection[str], limited: bool
) -> Iterator[Link]:
    """Yield a link for each style of arc from a place. The arcs of a family's members share theirs."""
    words: dict[str, list[str]] = defaultdict(list)
    for role, arcs in (("input", event.inputs), ("test", event.tests), ("inhibitor", event.inhibitors)):
        for end in [place] if place in arcs else [end for end in arcs if family_of(end) == place]:
            kept = role == "input" and end not in modified
            style = role if not kept else "test" if constant(arcs[end]) == 0 else "loan"
            words[style].append(captions.arc(end, arcs[end], parts.own_member(place, event.name)))
    for style, each in words.items():
        kind = "enabling modify" if style == "input" else "enabling"
        yield _link(parts, place, event, style, kind, ", ".join(filter(None, each)))
    if not words:
        yield _link(parts, place, event, "enabling", "enabling", "room" * limited)


def _modify_links(
    parts: Parts, event: Event, tail: Hashable, effect: Event | Case, modified: Collection[str]
) -> Iterator[Link]:
    words: dict[str, list[str]] = defaultdict(list)
    for end, value in {**effect.outputs, **effect.assign}.items():
        if end in modified:
            own = parts.own_member(family_of(end), event.name)
            text = captions.arc(end, value, own)
            if end in effect.assign:
                text = f"{captions.arc(end, understood=own)} := {formula(value)}".lstrip()
            words[family_of(end)].append(text)
    for place, each in words.items():
        link = _link(parts, place, event, "modify", "modify", ", ".join(filter(None, each)))
        link.tail, link.head = tail, place
        yield link


def _link(parts: Parts, place: str, event: Event, style: str, kind: str, words: str = "") -> Link:
    words = parts.shortened(words, event.name)
    label = wrapped(words, captions.DETAIL_SIZE + 0.5, ARROWS[style].pen.stroke or INK) if words else []
    return Link(place, event.name, style, label, {"place": place, "event": event.name, "kind": kind})
