"""Writing our GraphML."""

from collections.abc import Iterable, Iterator

from petrigsmp.common.errors import FormatError
from petrigsmp.formats.graphml import yed
from petrigsmp.formats.graphml.arrays import Arrays
from petrigsmp.formats.graphml.attributes import (
    Attributes,
    check_text,
    edge_attributes,
    graph_attributes,
    node_attributes,
)
from petrigsmp.formats.graphml.second_version import NODE_OPTIONS
from petrigsmp.formats.graphml.text import quote
from petrigsmp.formats.graphml.versions import ANNOTATIONS, FIRST_KEYS, FORMULA, VERSION_KEY, version_of
from petrigsmp.formats.layout import positions
from petrigsmp.formats.report import At
from petrigsmp.formats.xml.markup import DECLARATION, escape, identifiers
from petrigsmp.net.families.subscripts import family_of
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event, Place, Position

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
_ROOT = (
    f'<graphml xmlns="{_NAMESPACE}" xmlns:y="{yed.NAMESPACE}"\n'
    '    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"\n'
    f'    xsi:schemaLocation="{_NAMESPACE} http://www.yworks.com/xml/schema/graphml/1.1/ygraphml.xsd">'
)
_LONGEST_VALUE = 10_000_000  # in bytes, for libxml2


def graphml_lines(net: Net) -> list[str]:
    """Return the lines of a net's GraphML."""
    writer = _Writer(net)
    with At(None, "the net"):
        whole = writer.data("graph", graph_attributes(net, writer.arrays))
    body, centres = [], positions(net)
    for table, what in ((net.places, "place"), (net.events, "event")):
        for name, node in table.items():
            with At(None, what, name):
                body.append(writer.node(node, centres[name]))
    for name, event in net.events.items():
        with At(None, "event", name):
            body.extend(writer.edges(event))
    whole = writer.data("graph", {VERSION_KEY: writer.version}) + whole
    blocks = writer.data("graph", writer.arrays.blocks)  # last, where they are in no reader's way
    body = [*[f"    {item}" for item in whole], *body, *[f"    {item}" for item in blocks]]
    start = '  <graph id="net" edgedefault="directed">'
    return [DECLARATION, _ROOT, *writer.keys(), start, *body, "  </graph>", "</graphml>"]


class _Writer:
    """Writes elements, and notes the types of their values for the keys, and the version that they need."""

    def __init__(self, net: Net) -> None:
        self.places, self.schedules = net.places, net.schedules
        self.ids = identifiers([*net.places, *net.events])
        self.types: set[tuple[str, type]] = set()
        self.arrays, self.version = Arrays(), 1
        self.key_ids = {
            domain: {name: _key_id(domain, name) for name in keys} for domain, keys in FIRST_KEYS.items()
        }

    def keys(self) -> Iterator[str]:
        for domain, ids in self.key_ids.items():
            for name, id in ids.items():
                kind = FIRST_KEYS[domain].get(name, "string")
                if name in ANNOTATIONS and (name, str) not in self.types:
                    continue
                if kind == FORMULA:
                    used = {kind for key, kind in self.types if key == name} or {str}
                    kind = "string" if str in used else "double" if float in used else "long"
                yield f'  <key id="{id}" for="{domain}" attr.name="{name}" attr.type="{kind}"/>'
        for domain in ("node", "edge"):
            yield f'  <key id="{domain}_graphics" for="{domain}" yfiles.type="{domain}graphics"/>'

    def data(self, domain: str, data: Attributes) -> list[str]:
        self.types.update(zip(data, map(type, data.values()), strict=True))
        ids = self.key_ids[domain]
        if self.version == 1:
            self.version = version_of([data])
        for key, value in check_text(data).items():
            if key not in ids:
                ids[key] = _key_id(domain, key)
            if (
                type(value) is str
                and len(value) > _LONGEST_VALUE // 4
                and len(value.encode(errors="replace")) >= _LONGEST_VALUE
            ):
                raise FormatError(f"its {key} would pass the limit of 10 MB on a value that is read")
        return [f'<data key="{ids[key]}">{escape(value)}</data>' for key, value in data.items()]

    def node(self, node: Place | Event, centre: Position) -> str:
        data = check_text(
            {"name": quote(node.name), **node_attributes(node, self.arrays, self.schedules.get(node.name))}
        )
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
        inputs = set(map(family_of, event.inputs))
        for source, target, data in edge_attributes(event, self.places):
            # The modify edge of an input lies on its arc, where a second arrow would mislead.
            faint = "role" not in data and target in inputs
            graphics, drawn = yed.draw_edge(check_text(data), faint)
            if drawn is not None:
                data["drawn"] = drawn
            items = [*self.data("edge", data), f'<data key="edge_graphics">{graphics}</data>']
            yield _element(f'edge source="{self.ids[source]}" target="{self.ids[target]}"', items)


def _key_id(domain: str, name: str) -> str:
    """Return a key's id: its name, unless the nodes may have a key of that name too."""
    is_shared = name in FIRST_KEYS["node"] or name in NODE_OPTIONS
    return f"{domain}_{name}" if domain != "node" and is_shared else name


def _element(start: str, items: Iterable[str]) -> str:
    inside = "\n      ".join(items)
    return f"    <{start}>\n      {inside}\n    </{start.partition(' ')[0]}>"
