"""Reading GraphML, from any tool."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

from petrigsmp.common.errors import FormatError, quoted
from petrigsmp.common.warnings import warn
from petrigsmp.formats.graphml import yed
from petrigsmp.formats.graphml.attributes import Attributes
from petrigsmp.formats.graphml.bipartite import Graph, to_net
from petrigsmp.formats.graphml.conventions import KNOWN_KEYS, is_blank
from petrigsmp.formats.graphml.second_version import KEYS
from petrigsmp.formats.graphml.text import unquote
from petrigsmp.formats.graphml.versions import VERSION_KEY, check_version
from petrigsmp.formats.report import At, short
from petrigsmp.formats.values import truth
from petrigsmp.formats.xml.document import Document, Element, attribute, choose_net, local
from petrigsmp.net.net import Net

_DOMAINS = ("graph", "node", "edge")
_READ_KEYS = KNOWN_KEYS | KEYS
_PICTURE = "<picture>"  # holds an element's yEd graphics among its attributes until the graph is whole
_PICTURE_READERS: dict[str, Any] = {"nodegraphics": yed.node_picture, "edgegraphics": yed.edge_picture}


class _Key(NamedTuple):
    name: str
    is_float: bool = False
    read_picture: Any = None


def read_graphml(document: Document, params: Mapping[str, Any], name: str | None) -> Net:
    """Return the net of a GraphML file."""
    reader = _Reader()
    for element in document.elements("key", "graph", "node", "edge", "hyperedge", "locator"):
        reader.take(element)
    graphs = [(unquote(str(graph.data.get("name", id))), graph) for id, graph in reader.graphs]
    graph = choose_net(graphs, name, dict(reader.graphs))
    with At(graph.line, "the graph"):
        check_version(graph.data.get(VERSION_KEY, 1))
    drawn = [] if graph.is_ours else [(id, data) for id, data, _ in graph.nodes if _PICTURE in data]
    _apply_pictures(graph)
    net = to_net(graph, params)
    if drawn:
        _warn_of_drawn_tokens(drawn, {end for edge in graph.edges for end in edge[:2]})
    return net


class _Reader:
    """Takes elements as they end and frees them, since a tree needs twenty times the file's size."""

    def __init__(self) -> None:
        self.keys: dict[str, dict[str, _Key]] = {domain: {} for domain in _DOMAINS}
        self.defaults: dict[str, Attributes] = {domain: {} for domain in _DOMAINS}
        self.graphs: list[tuple[str, Graph]] = []
        self.graph = Graph()
        self.groups: set[Hashable] = set()
        self.parent: Element = None  # the graph of the last node or edge
        self.directed = True

    def take(self, element: Element) -> None:
        tag, parent = local(element), element.getparent()
        if parent is None or next(element.iterancestors("{*}data"), None) is not None:
            return  # some tool's own XML
        if tag == "node" or tag == "edge":
            if parent is not self.parent:
                self.enter(parent)
            self.node(element) if tag == "node" else self.edge(element)
            element.clear(keep_tail=True)
        elif tag == "key":
            self.key(element)
        elif tag == "graph":
            self.end_graph(element, parent)
        else:
            problem = "a hyperedge is no arc" if tag == "hyperedge" else "content in another file is not read"
            raise At(element.sourceline, tag, element.get("id")).error(f"{problem}, so the graph is no net")

    def enter(self, graph: Element) -> None:
        if local(graph) != "graph":
            raise At(graph.sourceline, f"<{local(graph)}>").error("it has a node or edge outside any graph")
        self.parent = graph
        stated = [attribute(outer, "edgedefault") for outer in (graph, *graph.iterancestors())]
        self.directed = next(filter(None, stated), "").lower() != "undirected"

    def key(self, element: Element) -> None:
        id = attribute(element, "id")
        if self.graphs or self.parent is not None:
            raise At(element.sourceline, "key", id).error("keys must come before the graphs")
        key = _Key(
            attribute(element, "attr.name", id).lower(),
            attribute(element, "attr.type").lower() in ("float", "double"),
            _PICTURE_READERS.get(attribute(element, "yfiles.type")),
        )
        default = (element.findtext("{*}default") or "").strip()
        for domain in _DOMAINS:
            # Cytoscape declares the keys of edges for nodes, so any key serves where no better one exists.
            if attribute(element, "for", "all").lower() in (domain, "all"):
                self.keys[domain][id] = key
                if default and not (key.is_float and default.lower() == "nan"):
                    self.defaults[domain][key.name] = default
            else:
                self.keys[domain].setdefault(id, key)

    def node(self, element: Element) -> None:
        id, line = element.get("id"), element.sourceline
        with At(line, "node", id):
            if not id:
                raise FormatError("it has no id")
            if id not in self.groups:
                self.graph.nodes.append((id, self.data(element, "node"), line))

    def edge(self, element: Element) -> None:
        source, target, line = element.get("source"), element.get("target"), element.sourceline
        with At(line, "edge", (source, target)):
            stated = element.get("directed")
            directed = self.directed if stated is None else truth(stated, "directed")
            self.graph.edges.append((source, target, self.data(element, "edge"), directed, line))

    def data(self, element: Element, domain: str) -> Attributes:
        keys = self.keys[domain]
        data: Attributes = {}
        for item in element.iterchildren("{*}data"):
            id = item.get("key")
            name, is_float, read_picture = keys.get(id) or _undeclared(id, keys)
            if read_picture is not None:
                if domain != "graph" and read_picture is _PICTURE_READERS[domain + "graphics"]:
                    data[_PICTURE] = read_picture(item)
                continue
            value = (item.text or "").strip()
            if len(item) and name in _READ_KEYS:
                value = "".join(item.itertext()).strip()
            if is_blank(name, value) or (is_float and value.lower() == "nan"):
                continue
            if data.setdefault(name, value) != value and name in _READ_KEYS:
                raise FormatError(f"its {name} is given as {short(data[name])} and as {short(value)}")
        return data

    def end_graph(self, element: Element, parent: Element) -> None:
        if parent.getparent() is not None:  # nested, in a node that is only a frame around others
            if local(parent) == "node":
                self.groups.add(parent.get("id"))
            return
        graph = self.graph
        with At(element.sourceline, "the graph"):
            graph.data = self.defaults["graph"] | self.data(element, "graph")
        graph.line = element.sourceline
        graph.node_defaults, graph.edge_defaults = self.defaults["node"], self.defaults["edge"]
        for source, target, _, _, line in graph.edges if self.groups else ():
            if source in self.groups or target in self.groups:
                problem = "it ends at a group, not at a place or an event, so the graph is no Petri net"
                raise At(line, "edge", (source, target)).error(problem)
        self.graphs.append((attribute(element, "id"), graph))
        self.graph, self.groups = Graph(), set()
        element.clear()


def _undeclared(id: str | None, keys: Mapping[str, _Key]) -> _Key:
    name = (id or "").strip()
    if name in keys:
        return keys[name]
    if name.lower() not in _READ_KEYS:
        raise FormatError(f"it has data for the key {short(id)}, which is not declared")
    return _Key(name.lower())


def _warn_of_drawn_tokens(nodes: list[tuple[Hashable, Attributes]], joined: set[Hashable]) -> None:
    """Name what may have been drawn as tokens, and is not read so."""
    advice = "tokens are a label of dots, or a number as a place's second label"
    circles = [data for _, data in nodes if data.get("shape_type") == "ellipse"]
    unmarked = [data for data in circles if "tokens" not in data and "marking" not in data]
    if numbers := [data["label"] for data in unmarked if data.get("label", "").isdecimal()]:
        warn(f"the labels {quoted(numbers)} are read as names; {advice}")
    if loose := [data.get("label", id) for id, data in nodes if id not in joined]:
        warn(f"the nodes {quoted(loose)} have no edge, and are places or events all the same; {advice}")


def _apply_pictures(graph: Graph) -> None:
    """Turn yEd's graphics into attributes."""
    pictured, arranged = [], False
    for id, data, line in graph.nodes:
        if _PICTURE in data or "drawn" in data:
            at = At(line, "node", id)
            with at:
                yed.drop_automatic_position(data)
                if _PICTURE in data:
                    arranged = arranged or yed.was_moved(data, data[_PICTURE])
                    pictured.append((at, data))
    for at, data in pictured:
        with at:
            yed.apply_node_picture(data, data.pop(_PICTURE), arranged)
            if graph.is_ours and "name" not in data and "label" in data:  # it was added in yEd
                data["name"] = data["label"]
    is_ours = graph.is_ours
    for index, (source, target, data, directed, line) in enumerate(graph.edges):
        if _PICTURE in data and source != target:
            with At(line, "edge", (source, target)):
                if yed.apply_edge_picture(data, data.pop(_PICTURE), is_ours):
                    graph.edges[index] = (target, source, data, directed, line)
