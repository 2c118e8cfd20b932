"""A sketch in Graphviz's DOT language, for those who want to restyle it or lay it out again."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import graphviz

from petrigsmp.view.picture.shapes import FADED, FONT, INK, printable
from petrigsmp.view.sketch import Line, Link, Node, Sketch, enclosing
from petrigsmp.view.symbols import ARROWS, HALOS, Body

_FORMS = {"circle": "circle", "bar": "box", "diamond": "diamond", "box": "box"}
_HEADS = {"filled": "normal", "open": "empty", "ring": "odot", None: "none"}
# DOT has no line of dashes and dots.
_LINES = {"rate": "dotted", "catalyst": "dashed,bold", "member": "dotted,bold"}


def to_dot(sketch: Sketch, bodies: Mapping[Hashable, Body]) -> str:
    """Return DOT text. Each node has our position as its `pos`, which `neato -n` keeps and `dot` ignores."""
    graph = graphviz.Digraph(
        graph_attr={"rankdir": "LR", "splines": "true", "nodesep": "0.6", "ranksep": "0.9"},
        node_attr={"fontname": FONT, "fontsize": "10", "fixedsize": "true"},
        edge_attr={"fontname": FONT, "fontsize": "8.5", "arrowsize": "0.7"},
    )
    # A name can hold what DOT would read as a port or as HTML, so it goes in labels alone.
    ids = {node.key: f"n{number}" for number, node in enumerate(sketch.nodes)}
    clusters = {
        part: graphviz.Digraph(f"cluster{number}", graph_attr={"label": _text(heading), "fontname": FONT})
        for number, (part, heading) in enumerate(sketch.parts.items())
    }
    for node in sketch.nodes:
        clusters.get(node.part or "", graph).node(ids[node.key], **_node(node, bodies[node.key]))
    for part in sorted(clusters, key=len, reverse=True):
        [graph, *map(clusters.__getitem__, enclosing(part, clusters))][-1].subgraph(clusters[part])
    for link in sketch.links:
        graph.edge(ids[link.tail], ids[link.head], **_link(link))
    return graph.source


def _node(node: Node, body: Body) -> dict[str, str]:
    inside = node.inside
    if isinstance(inside, int):
        inside = [Line("●" * dots, 0) for dots in (inside // 2, inside - inside // 2) if dots]
    faded = node.emphasis == "faded"
    attributes = {
        "label": _text(inside),
        "xlabel": _text(node.label),
        "shape": "doublecircle" if body.symbol.double else _FORMS[body.symbol.form],
        "width": f"{body.half.real / 36:.3f}",
        "height": f"{body.half.imag / 36:.3f}",
        "pos": f"{body.centre.real:.2f},{0.0 - body.centre.imag:.2f}",
        "fillcolor": _colour(body.symbol.fill, faded),
        "color": _colour(INK, faded),
        "fontcolor": _colour(INK, faded),
        "style": "filled,dashed" if body.symbol.dashes else "filled",
        "class": node.symbol,
    }
    if node.family:
        attributes["peripheries"] = str(2 + body.symbol.double)
    if node.emphasis in HALOS:
        attributes |= {"color": HALOS[node.emphasis], "penwidth": "4"}
    return attributes


def _link(link: Link) -> dict[str, str]:
    arrow = ARROWS[link.style]
    colour = _colour(arrow.pen.stroke or INK, link.faded)
    attributes = {
        "color": colour,
        "style": _LINES.get(link.style, "solid" if arrow.solid else "dashed"),
        "arrowhead": _HEADS[arrow.head],
        "class": link.data.get("kind", link.style),
    }
    if arrow.both_ends:
        attributes["dir"] = "both"
    if link.label:
        attributes |= {"label": _text(link.label), "fontcolor": colour}
    return attributes


def _colour(colour: str, faded: bool) -> str:
    return f"{colour}{round(255 * FADED):02x}" if faded else colour


def _text(lines: list[Line]) -> str:
    """Return a label in which nothing is read as an escape, an entity or HTML."""
    rows = [graphviz.escape(printable(line.text).replace("&", "&amp;")) for line in lines]
    return graphviz.nohtml("\\n".join(rows))
