"""Nets as networkx graphs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from petrigsmp.common.errors import FormatError
from petrigsmp.formats.graphml.arrays import Arrays
from petrigsmp.formats.graphml.attributes import (
    Attributes,
    edge_attributes,
    graph_attributes,
    node_attributes,
)
from petrigsmp.formats.graphml.bipartite import Graph, to_net
from petrigsmp.formats.graphml.conventions import is_blank
from petrigsmp.formats.graphml.versions import VERSION_KEY, version_of
from petrigsmp.formats.graphml.yed import drop_automatic_position
from petrigsmp.net.net import Net

if TYPE_CHECKING:
    import networkx


def to_networkx(net: Net) -> networkx.MultiDiGraph:
    """Return a net as a graph whose nodes are its names, with the attributes of our GraphML."""
    import networkx

    graph, arrays = networkx.MultiDiGraph(), Arrays()
    whole = graph_attributes(net, arrays)
    for table in (net.places, net.events):
        graph.add_nodes_from(
            (name, node_attributes(node, arrays, net.schedules.get(node.name)))
            for name, node in table.items()
        )
    for event in net.events.values():
        for source, target, data in edge_attributes(event, net.places):
            graph.add_edge(source, target, **data)
    records = [whole, *graph.nodes.values(), *graph.edges.values()]
    graph.graph.update({VERSION_KEY: version_of(records), **whole, **arrays.blocks})
    return graph


def from_networkx(graph: networkx.Graph) -> Net:
    """Make a net from a graph: one from `Net.to_networkx`, or any that says which nodes are places.

    A node's side comes from `kind`, `type` or `bipartite` (0 is a place). A place may have `tokens`, an
    event a `delay` or a `rate`, and an edge a `multiplicity` and a `role`. An edge without a role is an
    input or output arc by its direction.

    Examples
    --------
    >>> import networkx
    >>> graph = networkx.DiGraph([("atoms", "decay")])
    >>> graph.add_node("atoms", kind="place", tokens=100)
    >>> graph.add_node("decay", kind="event", rate="0.1 * atoms")
    >>> pg.from_networkx(graph).events["decay"]
    Event('decay', Exponential(rate=0.1 * atoms))
    """
    import networkx

    if not isinstance(graph, networkx.Graph):
        raise FormatError(f"expected a networkx graph, not {type(graph).__name__}")
    directed = graph.is_directed()
    found = Graph(
        _tidy(graph.graph),
        nodes=[(node, _tidy(data), None) for node, data in graph.nodes(data=True)],
        edges=[(tail, head, _tidy(data), directed, None) for tail, head, data in graph.edges(data=True)],
        node_defaults=_tidy(graph.graph.get("node_default", {})),
        edge_defaults=_tidy(graph.graph.get("edge_default", {})),
    )
    for _, data, _ in found.nodes:
        drop_automatic_position(data)
    return to_net(found, {})


def _tidy(data: Mapping[Any, Any]) -> Attributes:
    """Return attributes with lower-case keys, and without the blanks and NaNs of a table's empty cells."""
    tidy = {}
    for key, value in data.items():
        name = str(key).strip().lower()
        if isinstance(value, str):
            value = None if is_blank(name, value.strip()) else value.strip()
        if value is not None and not (isinstance(value, float) and value != value):
            tidy[name] = value
    return tidy
