"""Writing standard PNML, with timing and formulas in blocks of our own."""

from collections import Counter
from collections.abc import Iterator
from itertools import count

from petrigsmp.common.errors import FormatError
from petrigsmp.formats.cases import without_cases
from petrigsmp.formats.constants import evaluate, is_fixed
from petrigsmp.formats.expressible import cannot_express, plain_net
from petrigsmp.formats.graphml.arrays import Arrays
from petrigsmp.formats.graphml.attributes import (
    Attributes,
    check_text,
    graph_attributes,
    node_attributes,
    spell,
)
from petrigsmp.formats.graphml.text import quote
from petrigsmp.formats.graphml.versions import ANNOTATIONS, version_of
from petrigsmp.formats.pnml import for_pm4py, process
from petrigsmp.formats.pnml.own import PRESELECTION, TOOL
from petrigsmp.formats.pnml.preselection import before_preselection, is_preselected
from petrigsmp.formats.report import At
from petrigsmp.formats.xml.markup import DECLARATION, escape, identifiers, start_tag
from petrigsmp.net.arguments import is_count
from petrigsmp.net.expr import Expr, constant
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import ROLES, Event, Place

_GRAMMAR = "http://www.pnml.org/version-2009/grammar"
# The standard has no inhibitor arc. The first spelling is PIPE's, the second ProM's and pm4py's.
_INHIBITOR = ['<type value="inhibitor"/>', "<arctype><text>inhibitor</text></arctype>"]
_IN_STANDARD_LABELS = ("kind", "bipartite", "x", "y", *ANNOTATIONS)


def pnml_lines(net: Net) -> list[str]:
    """Return the lines of a net's PNML."""
    net = plain_net(net, "PNML")
    is_process_model = bool(net.silent or net.final_markings)
    plain = before_preselection(net) if is_process_model or is_preselected(net) else None
    policy = {} if plain is None or plain == net else {"policy": PRESELECTION}
    net = without_cases(net if plain is None else plain, "PNML", net.measures)
    writer = _Writer(net, is_process_model, plain is not None)
    left_out = ("name", "token_types")  # no place holds those, or the net would have been refused
    data = {key: value for key, value in graph_attributes(net, Arrays()).items() if key not in left_out}
    with At(None, "the net"):
        lines = [
            DECLARATION,
            f'<pnml xmlns="{_GRAMMAR}/pnml">',
            f'  <net id="net" type="{_GRAMMAR}/ptnet">',
            f"    {_label('name', quote(net.name))}",
            *_block(check_text(data | policy), "    "),
            '    <page id="page">',
        ]
    for name, place in net.places.items():
        with At(None, "place", name):
            lines += writer.place(place)
    for name, event in net.events.items():
        with At(None, "event", name):
            lines += writer.transition(event)
    for name, event in net.events.items():
        with At(None, "event", name):
            lines += writer.arcs(event)
    for_pm4py.warn_of_another_net(net, writer.params)
    return [*lines, "    </page>", *process.final_marking_lines(net, writer.ids), "  </net>", "</pnml>"]


class _Writer:
    def __init__(self, net: Net, is_process_model: bool, runs_as_in_pm4py: bool) -> None:
        self.params = {name: param.value for name, param in net.params.items()}
        self.ids = identifiers([*net.places, *net.events], reserved=("net", "page"))
        taken = set(self.ids.values())
        self.arc_ids = (id for index in count(1) if (id := f"arc{index}") not in taken)
        self.silent = net.silent
        self.timing = for_pm4py.stochastic_blocks(net, self.params) if runs_as_in_pm4py else {}
        # The labels that name an activity. Outside a process model, those that several events share do.
        uses = Counter(event.label for event in net.events.values() if event.label)
        self.activities = {label for label in uses if is_process_model or uses[label] > 1}

    def place(self, place: Place) -> list[str]:
        data = node_attributes(place)
        labels = [_label("initialMarking", tokens)] if (tokens := self.number(place.tokens)) else []
        if constant(place.tokens) is not None:
            del data["tokens"]
        if place.capacity is not None:
            labels.append(_label("capacity", capacity := self.number(place.capacity)))
            if capacity == 0:
                raise cannot_express("PNML", "a capacity of 0, which its tools read as no limit")
            if constant(place.capacity) is not None:
                del data["capacity"]
        return self.node("place", place, place.name, labels, data)

    def transition(self, event: Event) -> list[str]:
        if event.guard is not None:
            raise cannot_express("PNML", "a guard")
        data, shown = node_attributes(event), event.name
        if event.label in self.activities:
            data = {"name": quote(event.name)} | {
                key: data[key] for key in data if not key.startswith("label")
            }
            shown = event.label
        blocks = [*self.timing.get(event.name, ()), *[process.SILENT] * (event.name in self.silent)]
        return self.node("transition", event, shown, blocks, data)

    def node(
        self, tag: str, node: Place | Event, shown: str, labels: list[str], data: Attributes
    ) -> list[str]:
        inside = [_label("name", quote(shown)), *labels]
        if node.position is not None:
            inside.append('<graphics><position x="{!r}" y="{!r}"/></graphics>'.format(*node.position))
        return _element(tag, {"id": self.ids[node.name]}, [*inside, *_block(data)])

    def arcs(self, event: Event) -> Iterator[str]:
        for role, field in ROLES.items():
            for place, multiplicity in getattr(event, field).items():
                if role == "test" and place in event.inputs:
                    raise cannot_express("PNML", f"both a test and an input arc from {place!r}")
                if role != "output":
                    yield from self.arc(place, event.name, role, multiplicity)
                if role in ("output", "test"):  # to other tools a test takes its tokens and gives them back
                    yield from self.arc(event.name, place, role, multiplicity)

    def arc(self, source: str, target: str, role: str, multiplicity: Expr) -> list[str]:
        if not is_fixed(multiplicity, self.params):
            raise cannot_express("PNML", f"the multiplicity {multiplicity}, which depends on the marking")
        number = self.number(multiplicity)
        inside = [] if number == 1 else [_label("inscription", number)]
        inside += _INHIBITOR if role == "inhibitor" else []
        data: Attributes = {"role": role} if role == "test" else {}
        if constant(multiplicity) is None:
            data["multiplicity"] = spell(multiplicity)
        ends = {"id": next(self.arc_ids), "source": self.ids[source], "target": self.ids[target]}
        return _element("arc", ends, [*inside, *(_block(data) if data else [])])

    def number(self, expr: Expr) -> int:
        value = evaluate(expr, self.params)
        if not is_count(value):
            raise FormatError(f"{expr} is {value}, which is no number of tokens")
        return int(value)


def _label(tag: str, value: object) -> str:
    return f"<{tag}><text>{escape(value)}</text></{tag}>"


def _block(data: Attributes, indent: str = "") -> list[str]:
    version = version_of([{key: data[key] for key in data if key != "policy"}])
    start = f'{indent}<toolspecific tool="{TOOL}" version="{version}"'
    items = [
        f"{indent}  <{key}>{escape(data[key])}</{key}>" for key in data if key not in _IN_STANDARD_LABELS
    ]
    return [f"{start}>", *items, f"{indent}</toolspecific>"] if items else [f"{start}/>"]


def _element(tag: str, attributes: dict[str, str], inside: list[str]) -> list[str]:
    if not inside:
        return ["      " + start_tag(tag, attributes, "/>")]
    return ["      " + start_tag(tag, attributes), *[f"        {line}" for line in inside], f"      </{tag}>"]
