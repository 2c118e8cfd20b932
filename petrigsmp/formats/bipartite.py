"""A graph with attributes as a net. GraphML files and networkx graphs, ours or not, both come this way."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

from petrigsmp.formats import values
from petrigsmp.formats.attributes import NO_KIND, VERSION_KEY, Attributes, unquote
from petrigsmp.formats.draft import ROLE_WORDS, Draft, Node
from petrigsmp.formats.options import (
    EVENT_OPTIONS,
    PLACE_OPTIONS,
    check_version,
    own_label,
    read_net_options,
    read_options,
)
from petrigsmp.formats.report import At, short, some, warn
from petrigsmp.net.delays import Exponential
from petrigsmp.net.edges import KINDS, places_by_kind
from petrigsmp.net.errors import FormatError, suggestion
from petrigsmp.net.expr import ONE, constant
from petrigsmp.net.net import Net

_SIDE_KEYS = ("kind", "type", "element_type", "node_type", "bipartite", "shape_type", "shape")
_PLACE_WORDS = ("place", "0", "0.0", "false", "ellipse", "circle")
_EVENT_WORDS = ("event", "transition", "1", "1.0", "true", "rectangle", "roundrectangle", "box", "square")
_IS_PLACE = dict.fromkeys(_PLACE_WORDS, True) | dict.fromkeys(_EVENT_WORDS, False)
_TOKEN_KEYS = ("tokens", "marking", "initial_marking", "initialmarking")
_ROLE_KEYS = ("role", "kind", "type", "arctype", "arc_type")
KNOWN_KEYS = {*_SIDE_KEYS, *_TOKEN_KEYS, *_ROLE_KEYS, *PLACE_OPTIONS, *EVENT_OPTIONS, VERSION_KEY}
KNOWN_KEYS |= {"name", "label", "labelled", "x", "y", "pos", "position", "drawn", "rate"}
KNOWN_KEYS |= {"multiplicity", "inhibitor", "case", "params", "flows", "measures"}
# Attributes that are not read, though their names suggest that they were meant to change behaviour.
_SUSPECT_KEYS = {"timed", "immediate", "distribution", "mean", "time", "duration", "probability", "lambda"}
_SUSPECT_KEYS |= {"inscription", "mult", "stoichiometry", "condition", "reset", "m0"}
_HOW_TO_EXPLAIN = {
    "enabling": 'give it a role ("input", "test" or "inhibitor"), or read the place in the event\'s guard',
    "rate": "read the place in the event's delay or speed",
    "modify": 'give it the role "output", add an input arc, or set the place in the event\'s assign',
    "catalyst": "read the place in an output's multiplicity, in assign or in a case's weight",
}

# id, attributes, line
NodeRecord = tuple[Hashable, Attributes, int | None]
# source, target, attributes, whether it is directed, line
EdgeRecord = tuple[Hashable, Hashable, Attributes, bool, int | None]


@dataclass
class Graph:
    """A graph whose attributes have lower-case keys, trimmed values, and no blank ones."""

    data: Attributes = field(default_factory=dict)
    line: int | None = None
    nodes: list[NodeRecord] = field(default_factory=list)
    edges: list[EdgeRecord] = field(default_factory=list)
    node_defaults: Attributes = field(default_factory=dict)
    edge_defaults: Attributes = field(default_factory=dict)
    keys: set[str] = field(default_factory=set)  # of the nodes' and edges' attributes

    @property
    def is_ours(self) -> bool:
        """Whether it is in our format."""
        return VERSION_KEY in self.data


def to_net(graph: Graph, params: Mapping[str, float]) -> Net:
    """Return the net that a graph stands for."""
    name = str(graph.data.get("name", ""))
    draft = Draft(unquote(name) if graph.is_ours else name, params)
    draft.at = At(graph.line, "the graph")
    with draft.at:
        check_version(graph.data.get(VERSION_KEY, 1))
        read_net_options(graph.data, draft)
        if not graph.nodes and not graph.is_ours:
            raise FormatError("it has no nodes, so it holds no net")
    _add_nodes(graph, draft)
    derived = _add_edges(graph, draft)
    net = draft.build()
    _check_derived(net, derived)
    _warn_of_unread(graph)
    return net


def _known(defaults: Attributes) -> Attributes:
    """Return the defaults that matter, which are few however many keys a file declares."""
    return {key: value for key, value in defaults.items() if key in KNOWN_KEYS}


def _add_nodes(graph: Graph, draft: Draft) -> None:
    is_ours, defaults = graph.is_ours, _known(graph.node_defaults)
    for id, own, line in graph.nodes:
        data = {**defaults, **own} if defaults else own
        with At(line, "node", id):
            node = draft.add(Node(id, _is_place(own, defaults, is_ours), line))
            if is_ours:
                node.name = unquote(str(data["name"])) if "name" in data else str(id)
                node.label = own_label(data, node.name)
            elif "label" in data or "name" in data:
                node.label = str(data.get("label", data.get("name")))
            read = _place_options if node.is_place else _event_options
            node.options = read(data, own, defaults, is_ours)
            if "x" in data or "pos" in data or "position" in data:
                node.options["position"] = _position(data)
    if not is_ours:
        _take_names(graph, draft)
        draft.choose_names()


def _take_names(graph: Graph, draft: Draft) -> None:
    """Use the nodes' `name` attributes if each has one of its own, as igraph and Cytoscape give them."""
    names = [str(data["name"]) for _, data, _ in graph.nodes if "name" in data]
    if len(set(names)) == len(draft.nodes):
        for node, name in zip(draft.nodes.values(), names, strict=True):
            node.name, node.label = name, None if node.label == name else node.label


def _is_place(own: Attributes, defaults: Attributes, is_ours: bool) -> bool:
    # A yEd node always has a shape, so a default kind says more than its shape does.
    for keys in (_SIDE_KEYS[:-2], _SIDE_KEYS[-2:]):
        for data in (own, defaults):
            for key in keys:
                if key in data and (found := _IS_PLACE.get(str(data[key]).lower())) is not None:
                    if is_ours and _IS_PLACE.get(str(own.get("bipartite")), found) != found:
                        raise FormatError(f"its {key} is {data[key]!r}, but bipartite is {own['bipartite']}")
                    return found
                if is_ours and key == "kind" and key in data:
                    raise FormatError(f'its kind must be "place" or "event", not {short(data[key])}')
    said = "".join(f" (its {key} is {short(own[key])})" for key in _SIDE_KEYS if key in own)
    raise FormatError(
        f"nothing says whether it is a place or an event{said}, so the graph is no Petri net; give each "
        'node the kind "place" or "event", or draw places as ellipses and events as rectangles'
    )


def _place_options(data: Attributes, own: Attributes, defaults: Attributes, is_ours: bool) -> dict[str, Any]:
    _check_misplaced(("delay", "rate"), own, defaults, "a place")
    given = [key for key in _TOKEN_KEYS if key in own] or [key for key in _TOKEN_KEYS if key in defaults]
    if given and given != ["tokens"]:
        if len({values.expression(data[key]).key for key in given}) > 1:
            raise FormatError(f"its {given[0]} and {given[1]} differ")
        data = {**data, "tokens": data[given[0]]}
    options = read_options(data, PLACE_OPTIONS)
    if not is_ours and constant(options.get("capacity")) == 0:
        warn("a capacity of 0 is read as no limit")
        del options["capacity"]
    return options


def _event_options(data: Attributes, own: Attributes, defaults: Attributes, is_ours: bool) -> dict[str, Any]:
    _check_misplaced(_TOKEN_KEYS, own, defaults, "an event")
    if "rate" in own or ("rate" in data and "delay" not in own):
        stated = own.get("delay") if "rate" in own else data.get("delay")
        if stated is not None and str(stated).lower() not in ("exp", "exponential"):
            raise FormatError(f"it has both a delay, {short(stated)}, and a rate, {data['rate']}; keep one")
        data = {**data, "delay": Exponential(rate=values.expression(data["rate"]))}
    return read_options(data, EVENT_OPTIONS)


def _check_misplaced(keys: tuple[str, ...], own: Attributes, defaults: Attributes, side: str) -> None:
    """Refuse what only the other side can have. Tables fill such cells with 0 or the default."""
    for key in keys:
        if key in own and str(own[key]) != str(defaults.get(key)) and values.as_float(str(own[key])) != 0:
            raise FormatError(f"it is {side}, which cannot have {key} = {short(own[key])}")


def _position(data: Attributes) -> Any:
    if "x" in data:
        return (values.number(data["x"], "x"), values.number(data["y"], "y")) if "y" in data else None
    pair: Any = data.get("position", data.get("pos"))
    if not isinstance(pair, str):
        return pair if hasattr(pair, "__len__") and len(pair) == 2 else None
    parts = [values.as_float(part) for part in pair.strip("()[]!").split(",")]
    return parts if len(parts) == 2 and None not in parts else None


def _add_edges(graph: Graph, draft: Draft) -> dict[str, list[tuple[str, str, At]]]:
    """Add the arcs. Return the edges that have only a kind, by event: place, kind and where it is."""
    derived: dict[str, list[tuple[str, str, At]]] = {}
    defaults, loops = _known(graph.edge_defaults), []
    for source, target, own, directed, line in graph.edges:
        if source == target and source in draft.nodes:
            loops.append(draft.nodes[source].name)
            continue
        at = At(line, "edge", (source, target))
        with at:
            role, kind = _role_and_kind(own) if own else (None, None)
            if defaults and role is None and kind is None and own.keys().isdisjoint(_ROLE_KEYS):
                role, kind = _role_and_kind({**defaults, **own})
            if not directed or (role is None and kind is not None):
                place, event, from_place = draft.ends(source, target)
                if role is None:
                    _check_derived_edge(own, kind, from_place if directed else None)
                    derived.setdefault(event.name, []).append((place.name, str(kind), at))
                    continue
                source, target = (event.id, place.id) if role == "output" else (place.id, event.id)
            case = values.whole(own["case"], "case") if "case" in own else None
            draft.arc(source, target, role, _multiplicity(own, defaults), case)
    if loops:
        warn(f"an edge from a node to itself means nothing in a net, and is dropped at {some(loops)}")
    return derived


def _role_and_kind(data: Attributes) -> tuple[str | None, str | None]:
    role = kind = None
    for key in _ROLE_KEYS:
        if key not in data:
            continue
        word = str(data[key]).lower()
        if word in KINDS and key != "role":
            kind = word
        elif word in ROLE_WORDS:
            role = _one_role(role, ROLE_WORDS[word])
        elif word != NO_KIND:
            hint = suggestion(word, [*ROLE_WORDS, *KINDS])
            raise FormatError(f"its {key}, {short(data[key])}, is no kind of edge or role of an arc{hint}")
    if "inhibitor" in data and values.truth(data["inhibitor"], "inhibitor"):
        role = _one_role(None if role == "input" else role, "inhibitor")
    if role and kind and kind != ("modify" if role == "output" else "enabling"):
        raise FormatError(f"an arc with the role {role!r} cannot have the kind {kind!r}")
    return role, kind


def _one_role(first: str | None, second: str | None) -> str | None:
    if first and second and first != second:
        raise FormatError(f"it has two roles, {first!r} and {second!r}")
    return first or second


def _multiplicity(own: Attributes, defaults: Attributes) -> Any:
    if "multiplicity" in own or "weight" in own:
        return values.expression(own["multiplicity"] if "multiplicity" in own else own["weight"])
    if "label" in own and (shown := values.as_float(str(own["label"]))) is not None:
        return values.expression(shown)
    return values.expression(defaults.get("multiplicity", defaults.get("weight", ONE)))


def _check_derived_edge(own: Attributes, kind: str | None, from_place: bool | None) -> None:
    if kind is None:
        raise FormatError('it is undirected, so it could be an input or an output; give it a "role"')
    if from_place == (kind == "modify"):
        way = "an event to a place" if from_place else "a place to an event"
        raise FormatError(f"an edge of the kind {kind!r} must run from {way}")
    if "multiplicity" in own and constant(values.expression(own["multiplicity"])) != 1:
        raise FormatError('only an arc has a multiplicity; give it a "role"')


def _check_derived(net: Net, derived: Mapping[str, list[tuple[str, str, At]]]) -> None:
    places, events = net.places, net.events
    for event, edges in derived.items():
        ends: Mapping[str, Any] = places_by_kind(events[event], places)
        if len(edges) > len(KINDS):
            ends = {kind: set(names) for kind, names in ends.items()}
        for place, kind, at in edges:
            if place not in ends[kind]:
                raise at.error(
                    f"nothing explains this {kind} edge between the place {place!r} and the event "
                    f"{event!r}; {_HOW_TO_EXPLAIN[kind]}, or remove the edge"
                )


def _warn_of_unread(graph: Graph) -> None:
    keys = graph.keys - KNOWN_KEYS
    read = [*_TOKEN_KEYS, *EVENT_OPTIONS, "capacity", "rate", "multiplicity", "inhibitor"]
    suspects = [
        key
        for key in sorted(keys)[:1000]
        if key in _SUSPECT_KEYS or get_close_matches(key[:40], read, 1, 0.8)
    ]
    suspects = [key for key in suspects if key != "height"]
    if suspects:
        warn(f"the attributes {some(suspects)} are not read, and have no effect on the net")
    types = {str(data[key]): None for _, data, _ in graph.nodes for key in ("kind", "type") if key in data}
    if unread := [word for word in types if word.lower() not in _IS_PLACE]:
        warn(
            f"the node types {some(unread)} have no effect on the net; an event's delay says how it is timed"
        )
