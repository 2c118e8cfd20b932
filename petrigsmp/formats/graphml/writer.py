"""Writing our GraphML."""

from collections.abc import Iterable, Iterator

from petrigsmp.formats.graphml import yed
from petrigsmp.formats.graphml.attributes import (
    ANNOTATIONS,
    VERSION_KEY,
    Attributes,
    check_text,
    edge_attributes,
    graph_attributes,
    node_attributes,
    quote,
)
from petrigsmp.formats.layout import positions
from petrigsmp.formats.report import At
from petrigsmp.formats.xml.markup import DECLARATION, escape, identifiers
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event, Place, Position

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
_ROOT = (
    f'<graphml xmlns="{_NAMESPACE}" xmlns:y="{yed.NAMESPACE}"\n'
    '    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"\n'
    f'    xsi:schemaLocation="{_NAMESPACE} http://www.yworks.com/xml/schema/graphml/1.1/ygraphml.xsd">'
)
# The type of each key. A formula's is the narrowest of long, double and string that holds all its values.
_FORMULA = "formula"
_KEYS = {
    "graph": {
        VERSION_KEY: "int", **dict.fromkeys(("name", "params", "flows", "measures", *ANNOTATIONS), "string"),
    },
    "node": {
        "name": "string", "kind": "string", "bipartite": "int",
        "tokens": _FORMULA, "capacity": _FORMULA, "real": "boolean",
        "delay": "string", "first": "string", "guard": "string", "assign": "string", "cases": "string",
        "speed": _FORMULA, "servers": _FORMULA, "weight": _FORMULA,
        "memory": "string", "on_change": "string", "priority": "long",
        "label": "string", "labelled": "boolean", "x": "double", "y": "double", "drawn": "string",
    },
    "edge": {"kind": "string", "role": "string", "multiplicity": _FORMULA, "case": "int", "drawn": "string"},
}  # fmt: skip
# A key's id is its name, unless the nodes have a key of that name too.
_KEY_IDS = {
    domain: {
        name: f"{domain}_{name}" if domain != "node" and name in _KEYS["node"] else name for name in keys
    }
    for domain, keys in _KEYS.items()
}


def graphml_lines(net: Net) -> list[str]:
    """Return the lines of a net's GraphML."""
    writer = _Writer(net)
    with At(None, "the net"):
        body = [f"    {item}" for item in writer.data("graph", graph_attributes(net))]
    centres = positions(net)
    for table, what in ((net.places, "place"), (net.events, "event")):
        for name, node in table.items():
            with At(None, what, name):
                body.append(writer.node(node, centres[name]))
    for name, event in net.events.items():
        with At(None, "event", name):
            body.extend(writer.edges(event))
    start = '  <graph id="net" edgedefault="directed">'
    return [DECLARATION, _ROOT, *writer.keys(), start, *body, "  </graph>", "</graphml>"]


class _Writer:
    """Writes elements, and notes the types of their values for the keys."""

    def __init__(self, net: Net) -> None:
        self.places = net.places
        self.ids = identifiers([*net.places, *net.events])
        self.types: set[tuple[str, type]] = set()

    def keys(self) -> Iterator[str]:
        for domain, keys in _KEYS.items():
            for name, kind in keys.items():
                if name in ANNOTATIONS and (name, str) not in self.types:
                    continue
                if kind == _FORMULA:
                    used = {kind for key, kind in self.types if key == name} or {str}
                    kind = "string" if str in used else "double" if float in used else "long"
                id = _KEY_IDS[domain][name]
                yield f'  <key id="{id}" for="{domain}" attr.name="{name}" attr.type="{kind}"/>'
        for domain in ("node", "edge"):
            yield f'  <key id="{domain}_graphics" for="{domain}" yfiles.type="{domain}graphics"/>'

    def data(self, domain: str, data: Attributes) -> list[str]:
        self.types.update(zip(data, map(type, data.values()), strict=True))
        ids = _KEY_IDS[domain]
        return [f'<data key="{ids[key]}">{escape(value)}</data>' for key, value in check_text(data).items()]

    def node(self, node: Place | Event, centre: Position) -> str:
        data = check_text({"name": quote(node.name), **node_attributes(node)})
        if node.label == self.ids[node.name]:
            data["labelled"] = True
        # networkx copies a label and position out of the graphics, so ours come after those to prevail.
        late: Attributes = {key: data.pop(key) for key in ("label", "x", "y") if key in data}
        graphics, late["drawn"] = yed.draw_node(
            data | late, centre, isinstance(node, Event) and node.immediate
        )
        items = [*self.data("node", data), f'<data key="node_graphics">{graphics}</data>']
        return _element(f'node id="{self.ids[node.name]}"', [*items, *self.data("node", late)])

    def edges(self, event: Event) -> Iterator[str]:
        for source, target, data in edge_attributes(event, self.places):
            # The modify edge of an input lies on its arc, where a second arrow would mislead.
            faint = "role" not in data and target in event.inputs
            graphics, drawn = yed.draw_edge(check_text(data), faint)
            if drawn is not None:
                data["drawn"] = drawn
            items = [*self.data("edge", data), f'<data key="edge_graphics">{graphics}</data>']
            yield _element(f'edge source="{self.ids[source]}" target="{self.ids[target]}"', items)


def _element(start: str, items: Iterable[str]) -> str:
    inside = "\n      ".join(items)
    return f"    <{start}>\n      {inside}\n    </{start.partition(' ')[0]}>"
