"""Writing the nets that GreatSPN can express."""

import math
import re
from collections.abc import Iterator, Mapping

from petrigsmp.common.errors import quoted
from petrigsmp.common.warnings import warn
from petrigsmp.formats.cases import without_cases
from petrigsmp.formats.constants import evaluate, is_fixed
from petrigsmp.formats.expressible import cannot_express, plain_net
from petrigsmp.formats.layout import positions
from petrigsmp.formats.pnpro.page import GRID, HEIGHT, WIDTHS
from petrigsmp.formats.pnpro.scope import FOLDED, OWN_FORMULA, OWN_NAME
from petrigsmp.formats.pnpro.text import Speller, format_literal
from petrigsmp.formats.report import At
from petrigsmp.formats.xml.markup import DECLARATION, identifiers, start_tag
from petrigsmp.net import fn
from petrigsmp.net.delays import Exponential
from petrigsmp.net.effects import add_counts, outcomes
from petrigsmp.net.expr import ONE, ZERO, Const, Expr, Name, binary, constant, total
from petrigsmp.net.memoryless import can_change, is_memoryless
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import ROLES, Event, Place

_IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_KEYWORDS = re.findall(
    r"\w+",
    "True False Infinite clock Act PROB_TA in CN Card Subclass All when ever is If Min Max Mod Pow Fract "
    "Factorial Abs Sin Cos Tan Asin Acos Atan Exp Log Sqrt Ceil Floor Round Binomial ordered unordered "
    "circular enum agent Call FromList FromTable FromTimeTable FBA S I A",
)
_DENSITY_WORDS = ("x", "R", "Uniform", "Triangular", "Erlang", "TruncatedExp", "Pareto")

Arcs = dict[str, dict[str, Expr]]  # by GreatSPN's kind, then by place


def pnpro_lines(net: Net) -> list[str]:
    """Return the lines of a GreatSPN project with one net."""
    net = plain_net(net, "PNPRO")
    if net.silent or net.final_markings:
        warn("PNPRO does not keep which events are silent, nor final markings")
    net = without_cases(net, "PNPRO", {})
    writer = _Writer(net)
    nodes: list[str] = []
    edges: list[str] = []
    for index, name in enumerate(net.params):
        with At(None, "parameter", name):
            nodes.append(writer.constant(name, index))
    for name, place in net.places.items():
        with At(None, "place", name):
            nodes.append(writer.place(place))
    for name, event in net.events.items():
        with At(None, "event", name):
            arcs, guard = writer.arcs_and_guard(event)
            nodes.append(writer.transition(event, guard))
            edges += writer.edges(event, arcs)
    with At(None, "the net"):
        title = net.name.strip() or "net"
        page = start_tag("gspn", {"name": title} | ({} if title == net.name else {OWN_NAME: net.name}))
    if writer.folded:
        warn(
            f"GreatSPN's solvers take no formula in a marking, in Erlang[...] or in servers and their rate, "
            f"so there {quoted(writer.folded)} keep their present values when a parameter changes"
        )
    if net.measures:
        warn(f"PNPRO does not keep the measures {quoted(net.measures)}")
    return [
        DECLARATION,
        start_tag("project", {"name": title, "version": 121}),
        f"  {page}",
        *_section("nodes", nodes),
        *_section("edges", edges),
        "  </gspn>",
        "</project>",
    ]


def _section(tag: str, items: list[str]) -> list[str]:
    return [f"    <{tag}>", *[f"      {item}" for item in items], f"    </{tag}>"]


def _counted(net: Net) -> Iterator[Expr]:
    """Yield the expressions that GreatSPN needs as integers."""
    for place in net.places.values():
        yield from (place.tokens, Const(0.0) if place.capacity is None else place.capacity)
    for event in net.events.values():
        yield event.servers
        for field in ROLES.values():
            yield from getattr(event, field).values()


class _Writer:
    def __init__(self, net: Net) -> None:
        self.places, self.centres = net.places, positions(net)
        self.params = {name: param.value for name, param in net.params.items()}
        reserved = [*_KEYWORDS, *[word for word in _DENSITY_WORDS if word in net.params]]
        self.ids = identifiers([*net.params, *net.places, *net.events], _IDENTIFIER, reserved)
        self.spell = Speller(self.ids, self.params, [name for expr in _counted(net) for name in expr.names])
        self.folded: list[str] = []
        # GreatSPN's priorities start at 1.
        lowest = min((event.priority for event in net.events.values() if event.immediate), default=1)
        self.priority_shift = max(1 - lowest, 0)

    def node(self, tag: str, name: str, attributes: dict[str, str]) -> str:
        names = {"name": self.ids[name]} | ({} if self.ids[name] == name else {OWN_NAME: name})
        if name in self.centres:
            x, y = self.centres[name]
            attributes["x"] = f"{x / GRID - WIDTHS[attributes.get('type', 'place')] / 2:.10g}"
            attributes["y"] = f"{y / GRID - HEIGHT / 2:.10g}"
        return start_tag(tag, names | attributes, "/>")

    def constant(self, name: str, index: int) -> str:
        value = evaluate(Name(name), self.params)
        kind = "INTEGER" if name in self.spell.integers else "REAL"
        where = {"x": "1", "y": str(index + 1)}
        return self.node("constant", name, {"consttype": kind, "value": format_literal(value), **where})

    def place(self, place: Place) -> str:
        value, formula = map(self.spell.integer, (self.spell.folded(place.tokens), place.tokens))
        formula = formula if place.tokens.names else value
        return self.node(
            "place", place.name, self.with_formulas(place.name, {"marking": value}, {"marking": formula})
        )

    def with_formulas(self, node: str, written: dict[str, str], meant: dict[str, str]) -> dict[str, str]:
        """Return attributes, and beside them the formulas that they stand for, which we read back."""
        if written == meant:
            return written
        self.folded.append(node)
        return written | {OWN_FORMULA + key: written[key] + FOLDED + meant[key] for key in written}

    def transition(self, event: Event, guard: Expr | None) -> str:
        if event.immediate:
            attributes = self.immediate(event)
        elif is_memoryless(event, self.places):
            attributes = self.exponential(event)
        else:
            attributes = self.general(event)
        if guard is not None:
            attributes["guard"] = self.spell.condition(guard)
        return self.node("transition", event.name, attributes)

    def immediate(self, event: Event) -> dict[str, str]:
        if constant(event.weight) == 0:
            raise cannot_express("PNPRO", "a weight of 0 that does not disable")
        priority = self.spell.integer(Const(float(event.priority + self.priority_shift)))
        return {"type": "IMM", "priority": priority, "weight": self.spell.number(event.weight)}

    def exponential(self, event: Event) -> dict[str, str]:
        assert isinstance(event.delay, Exponential)
        rate = event.delay.rate if constant(event.speed) == 1 else event.speed * event.delay.rate
        servers = event.servers
        if not event.inputs and constant(servers) != 1:  # its enabling degree is 1
            servers = Const(1.0) if constant(servers) else fn.min(servers, 1)
        if not rate.names and not rate.uses("time"):
            rate = self.spell.folded(rate)
        meant = self.service(rate, servers)
        # GreatSPN takes only a number of servers, and only with a number or a real constant as the rate.
        if constant(servers) == 1:
            return {"type": "EXP", **meant}
        if not is_fixed(rate, self.params) or not is_fixed(servers, self.params):
            limits = [] if constant(servers) == math.inf else [servers]
            busy = fn.min(limits + _degrees(event, self.params) or [1])
            return {"type": "EXP", **self.service(rate * busy, ONE)}
        if servers.names:
            servers = Const(evaluate(servers, self.params))
        if constant(servers) == 0:  # which its solvers take for infinitely many
            rate, servers = ZERO, ONE
        if not isinstance(rate, Name) or self.spell.is_integer(rate):
            rate = Const(evaluate(rate, self.params))
        return {"type": "EXP", **self.with_formulas(event.name, self.service(rate, servers), meant)}

    def service(self, rate: Expr, servers: Expr) -> dict[str, str]:
        count = "Infinite" if constant(servers) == math.inf else self.spell.integer(servers)
        return {"nservers": count, "delay": self.spell.number(rate)}

    def general(self, event: Event) -> dict[str, str]:
        lacking = {
            "first": event.first is not None,
            f'memory="{event.memory}"': event.memory != "enabling",
            "a speed for a delay that is not exponential": constant(event.speed) != 1,
            "servers for a delay that is not exponential": constant(event.servers) != 1,
            "a priority or weight for a timed event that can tie": event.delay.atomic
            and (event.priority != 0 or constant(event.weight) != 1),
            f"the delay {event.delay}, which changes in a run": can_change(event.delay, self.places),
        }
        for feature, is_used in lacking.items():
            if is_used:
                raise cannot_express("PNPRO", feature)
        value, formula = (self.spell.density(event.delay, fold) for fold in (True, False))
        return {"type": "GEN", **self.with_formulas(event.name, {"delay": value}, {"delay": formula})}

    def arcs_and_guard(self, event: Event) -> tuple[Arcs, Expr | None]:
        """Return an event's arcs and guard, with its tests and the capacities that it meets among them."""
        arcs: Arcs = {"INPUT": dict(event.inputs), "OUTPUT": dict(event.outputs)}
        arcs["INHIBITOR"] = dict(event.inhibitors)
        conditions = [] if event.guard is None else [event.guard]
        for name, count in event.tests.items():
            # Not every tool reads guards, but an arc there and back would count towards the servers.
            if constant(event.servers) == 1 and name not in event.inputs:
                arcs["INPUT"][name] = count
                arcs["OUTPUT"][name] = (
                    add_counts(count, event.outputs[name]) if name in event.outputs else count
                )
            else:
                conditions.append(Name(name) >= count)
        for name, change in outcomes(event)[0].items():
            capacity = self.places[name].capacity
            if capacity is None or not change.could_pass(self.places[name]):
                continue
            limit = (constant(capacity) or 0) - change.shift + 1
            if change.is_constant and constant(capacity) and limit > 0 and name not in event.inhibitors:
                arcs["INHIBITOR"][name] = Const(limit)
            else:
                after = total([Name(name), Const(change.shift), *change.given])
                conditions.append((after if change.taken is None else after - change.taken) <= capacity)
        guard = None
        for condition in conditions:
            guard = condition if guard is None else binary("and", guard, condition)
        return arcs, guard

    def edges(self, event: Event, arcs: Arcs) -> Iterator[str]:
        for kind, counts in arcs.items():
            for place, count in counts.items():
                ends = [self.ids[place], self.ids[event.name]]
                tail, head = reversed(ends) if kind == "OUTPUT" else ends
                mult = self.spell.integer(count)
                yield start_tag("arc", {"head": head, "tail": tail, "kind": kind, "mult": mult}, "/>")


def _degrees(event: Event, params: Mapping[str, float]) -> list[Expr]:
    """Return the terms whose least is the enabling degree."""
    counts = {name: count for name, count in event.inputs.items() if constant(count) != 0}
    if not all(is_fixed(count, params) and evaluate(count, params) for count in counts.values()):
        raise cannot_express("PNPRO", "servers where both the rate and an input's multiplicity vary")
    return [Name(name) if constant(count) == 1 else Name(name) // count for name, count in counts.items()]
