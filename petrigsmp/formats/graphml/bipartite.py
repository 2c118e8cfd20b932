"""A graph with attributes as a net. GraphML files and networkx graphs, ours or not, both come this way."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from petrigsmp.common.errors import FormatError, quoted
from petrigsmp.common.warnings import warn
from petrigsmp.formats import values
from petrigsmp.formats.draft import Draft, Node
from petrigsmp.formats.graphml import conventions, second_version
from petrigsmp.formats.graphml.arrays import Arrays
from petrigsmp.formats.graphml.attributes import Attributes
from petrigsmp.formats.graphml.declarations import set_parameters
from petrigsmp.formats.graphml.options import own_label, read_net_options
from petrigsmp.formats.graphml.schedules import take_schedule
from petrigsmp.formats.graphml.text import unquote
from petrigsmp.formats.graphml.versions import VERSION_KEY, check_version
from petrigsmp.formats.report import At
from petrigsmp.net.edges import KINDS, places_by_kind
from petrigsmp.net.expr import constant
from petrigsmp.net.net import Net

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

    @property
    def is_ours(self) -> bool:
        """Whether it is in our format."""
        return VERSION_KEY in self.data


def to_net(graph: Graph, params: Mapping[str, Any]) -> Net:
    """Return the net that a graph stands for."""
    name = str(graph.data.get("name", ""))
    draft = Draft(unquote(name) if graph.is_ours else name, params)
    draft.at = At(graph.line, "the graph")
    net, arrays = Net(draft.name), None
    with draft.at:
        version = check_version(graph.data.get(VERSION_KEY, 1))
        read_net_options(graph.data, draft, version)
        if version > 1:
            second_version.add_lists(net, graph.data, arrays := Arrays(graph.data))
        if not graph.nodes and not graph.is_ours:
            raise FormatError("it has no nodes, so it holds no net")
    if version > 1:
        draft.given = set_parameters(net, params)
    elif graph.is_ours:
        _warn_of_later_keys(graph)
    _add_nodes(graph, draft, net, arrays)
    derived = _add_edges(graph, draft, version)
    net = draft.build(net)
    _check_derived(net, derived)
    _warn_of_unread(graph, draft)
    return net


def _warn_of_later_keys(graph: Graph) -> None:
    records = [graph.data, *(node[1] for node in graph.nodes), *(edge[2] for edge in graph.edges)]
    if later := sorted({key for data in records for key in data} & second_version.KEYS):
        warn(f"the attributes {quoted(later)} have no effect in version 1; set {VERSION_KEY} to 2")


def _known(defaults: Attributes) -> Attributes:
    """Return the defaults that matter, which are few however many keys a file declares."""
    return {
        key: defaults[key] for key in defaults if key in conventions.KNOWN_KEYS or key in second_version.KEYS
    }


def _add_nodes(graph: Graph, draft: Draft, net: Net, arrays: Arrays | None) -> None:
    """Add the nodes. From version 2 on there are `arrays`, and `net` has the indices."""
    is_ours, defaults = graph.is_ours, _known(graph.node_defaults)
    for id, own, line in graph.nodes:
        data = {**defaults, **own} if defaults or arrays else own
        with At(line, "node", id):
            node = draft.add(Node(id, conventions.is_place(own, defaults, is_ours), line))
            if is_ours:
                node.name = unquote(str(data["name"])) if "name" in data else str(id)
                node.label = own_label(data, node.name, id if "name" in data else None)
            elif "label" in data or "name" in data:
                node.label = str(data.get("label", data.get("name")))
            read = conventions.place_options if node.is_place else conventions.event_options
            later = {} if arrays is None else second_version.take_options(data, node.is_place, net, arrays)
            later |= take_schedule(data) if arrays is not None and node.is_place else {}
            node.options = read(data, own, defaults, is_ours) | later
            if "x" in data or "pos" in data or "position" in data:
                node.options["position"] = conventions.position(data)
    if not is_ours:
        _take_names(graph, draft)
        draft.choose_names()


def _take_names(graph: Graph, draft: Draft) -> None:
    """Use the nodes' `name` attributes if each has one of its own, as igraph and Cytoscape give them."""
    names = [str(data["name"]) for _, data, _ in graph.nodes if "name" in data]
    if len(set(names)) == len(draft.nodes):
        for node, name in zip(draft.nodes.values(), names, strict=True):
            node.name, node.label = name, None if node.label == name else node.label


def _add_edges(graph: Graph, draft: Draft, version: int) -> dict[str, list[tuple[str, str, At]]]:
    """Add the arcs. Return the edges that have only a kind, by event: place, kind and where it is."""
    derived: dict[str, list[tuple[str, str, At]]] = {}
    is_ours, defaults, loops, doubts = graph.is_ours, _known(graph.edge_defaults), [], []
    ranks: dict[Node, dict[int, str]] = {}
    for source, target, own, directed, line in graph.edges:
        if source == target and source in draft.nodes:
            loops.append(draft.nodes[source].name)
            continue
        at = At(line, "edge", (source, target))
        with at:
            role, kind = conventions.role_and_kind(own, defaults)
            if not directed or (role is None and kind is not None):
                place, event, from_place = draft.ends(source, target)
                if role is None:
                    if version > 1 and "subscripts" in own:
                        raise FormatError('only an arc has subscripts; give it a "role"')
                    _check_derived_edge(own, kind, from_place if directed else None, is_ours)
                    derived.setdefault(event.name, []).append((place.name, str(kind), at))
                    continue
                source, target = (event.id, place.id) if role == "output" else (place.id, event.id)
            case = values.whole(own["case"], "case") if "case" in own else None
            count = conventions.multiplicity(own, defaults)
            end = None
            if version > 1:
                end = second_version.read_end(draft.ends(source, target)[0].name, defaults | own)
            draft.arc(source, target, role, count, case, end)
            if end is not None and "rank" in own:
                _, event, role = draft.directed(source, target, role)
                _note_rank(ranks.setdefault(event, {}), own["rank"], end, role)
            doubts += conventions.other_counts(own, count, is_ours)
    for event, ranked in ranks.items():  # other tools reorder edges, and the first token input leads
        inputs = event.arcs("input")
        event.options["inputs"] = {ranked[rank]: inputs[ranked[rank]] for rank in sorted(ranked)} | inputs
    if doubts:
        warn(f"the labels or weights {quoted(dict.fromkeys(doubts))} of edges are not read as multiplicities")
    if loops:
        warn(f"an edge from a node to itself means nothing in a net, and is dropped at {quoted(loops)}")
    return derived


def _note_rank(ranked: dict[int, str], given: Any, end: str, role: str) -> None:
    if role != "input":
        raise FormatError("only an input has a rank")
    if (other := ranked.setdefault(rank := values.whole(given, "its rank"), end)) != end:
        raise FormatError(f"its rank, {rank}, is also that of the input from {other!r}")


def _check_derived_edge(own: Attributes, kind: str | None, from_place: bool | None, is_ours: bool) -> None:
    if kind is None:
        raise FormatError('it is undirected, so it could be an input or an output; give it a "role"')
    if from_place == (kind == "modify"):
        way = "an event to a place" if from_place else "a place to an event"
        raise FormatError(f"an edge of the kind {kind!r} must run from {way}")
    stated = "multiplicity" in own
    if (is_ours and stated) or ((is_ours or stated) and constant(conventions.multiplicity(own, {})) != 1):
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


def _warn_of_unread(graph: Graph, draft: Draft) -> None:
    places = [data for id, data, _ in graph.nodes if draft.nodes[id].is_place]
    events = [data for id, data, _ in graph.nodes if not draft.nodes[id].is_place]
    edges = [edge[2] for edge in graph.edges]
    conventions.warn_of_unread(places, events, edges, graph.node_defaults | graph.edge_defaults)
