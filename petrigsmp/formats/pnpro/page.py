"""The places, transitions and arcs of one net of a GreatSPN project."""

import math
from collections.abc import Mapping
from typing import Any

from petrigsmp.common.errors import FormatError, NetError, quoted
from petrigsmp.common.warnings import warn
from petrigsmp.formats import values
from petrigsmp.formats.constants import can_be_negative, evaluate
from petrigsmp.formats.draft import Draft, Node
from petrigsmp.formats.pnpro.density import as_general_delay
from petrigsmp.formats.pnpro.scope import OWN_NAME, Scope, unfolded
from petrigsmp.formats.report import At, short
from petrigsmp.formats.xml.document import Element, attribute, local
from petrigsmp.net import fn
from petrigsmp.net.delays import Delay, Exponential, Immediate
from petrigsmp.net.expr import Const, Expr, Op, as_expr, constant
from petrigsmp.net.net import Net

GRID = 15.0  # points to a grid unit, which makes a place as wide as in our GraphML
HEIGHT = 2.0
WIDTHS = {"place": 2.0, "EXP": 0.9, "GEN": 0.9, "IMM": 0.3}
_ROLES = {"INPUT": "input", "OUTPUT": "output", "INHIBITOR": "inhibitor"}


class Page:
    """Reads a net without colours."""

    def __init__(
        self,
        elements: list[Element],
        arcs: list[Element],
        draft: Draft,
        assigned: Mapping[str, set[str]],
        as_storm: bool,
    ) -> None:
        self.draft, self.as_storm = draft, as_storm
        self.single: list[str] = []
        self.nodes: list[tuple[Element, Node, At]] = []
        self.arcs = arcs
        self.divided: list[str] = []
        for element in elements:
            tag, id = local(element), attribute(element, "name")
            with (at := At(element.sourceline, tag, id)):
                _check_supported(element, tag)
                if tag in ("place", "transition"):
                    node = draft.add(Node(id, tag == "place", element.sourceline))
                    node.name = element.get(OWN_NAME) or id
                    self.nodes.append((element, node, at))
        self.scope = self.new_scope(elements, assigned)

    def new_scope(self, elements: list[Element], assigned: Mapping[str, set[str]]) -> Scope:
        symbols = [element for element in elements if local(element) in ("constant", "template")]
        return Scope(self.draft, symbols, assigned)

    def net(self) -> Net:
        self.fill()
        net = self.draft.build()
        self.warn()
        return net

    def fill(self) -> None:
        for element in self.arcs:
            tail, head = attribute(element, "tail"), attribute(element, "head")
            with At(element.sourceline, "arc", (tail, head)):
                self.arc(element, tail, head)
        for element, node, at in self.nodes:
            with at:
                self.place(element, node) if node.is_place else self.transition(element, node)

    def arc(self, element: Element, tail: str, head: str) -> None:
        # Early versions spell these two `type` and `multiplicity`.
        kind = attribute(element, "kind", attribute(element, "type"))
        count = attribute(element, "mult", attribute(element, "multiplicity", "1"))
        if local(element) != "arc" or kind.upper() not in _ROLES:
            raise FormatError(f"a <{local(element)}> of the kind {short(kind)} is not supported")
        self.add_arc(tail, head, _ROLES[kind.upper()], count)

    def add_arc(self, tail: str, head: str, role: str, text: str) -> None:
        self.draft.arc(tail, head, role, self.integer(text))

    def place(self, element: Element, node: Node) -> None:
        (text,) = unfolded(element, "marking") or [attribute(element, "marking", "0")]
        self.mark(node, text)
        node.options["position"] = _position(element, "place")

    def mark(self, node: Node, text: str) -> None:
        node.options["tokens"] = self.integer(text)

    def transition(self, element: Element, node: Node) -> None:
        kind = attribute(element, "type", "EXP").upper()
        if kind not in ("EXP", "IMM", "GEN"):
            raise FormatError(f"a transition of the type {short(kind)} is not supported")
        node.options["position"] = _position(element, kind)
        guard = self.scope.read(attribute(element, "guard", "True")).real
        if constant(guard) != 1:
            node.require(guard)
        read = {"EXP": self.exponential, "IMM": self.immediate, "GEN": self.general}[kind]
        node.options.update(read(element, node))

    def exponential(self, element: Element, node: Node) -> dict[str, Any]:
        own = unfolded(element, "delay", "nservers")
        formula, text = own or (attribute(element, "delay", "1"), attribute(element, "nservers", "Infinite"))
        rate = self.real(formula, node)
        servers: Any = {"infinite": math.inf, "single": 1}.get(text.lower()) or self.integer(text)
        is_plain = own or self.as_storm or self.scope.is_plain_rate(formula)
        if not is_plain or self.scope.reads_marking(rate):
            servers = self.servers_of_formula(node, rate, servers)
        if self.may_be_negative(rate):
            rate = fn.max(rate, 0)
        return {"delay": Exponential(rate=rate), "servers": servers}

    def servers_of_formula(self, node: Node, rate: Expr, servers: Any) -> Any:
        """A rate that is a formula is used as it stands."""
        if (
            not self.scope.reads_marking(rate)
            and node.options.get("inputs")
            and constant(as_expr(servers)) != 1
        ):
            self.single.append(node.name)
        return 1

    def immediate(self, element: Element, node: Node) -> dict[str, Any]:
        weight = self.real(attribute(element, "weight", "1"), node)
        if (constant(weight) or 0) <= 0:  # GreatSPN disables what for us would only lose a tie
            node.require(weight > 0)
            weight = fn.max(weight, 0) if self.may_be_negative(weight) else weight
        if attribute(element, "weight") and values.as_float(attribute(element, "weight")) == 0:
            warn(f"{node.name!r} has weight 0 and never fires, as in GreatSPN; for Storm it is a free choice")
        priority = self.integer(attribute(element, "priority", "1"))
        if any(name in self.scope.params for name in priority.names):
            warn(f"the priority of {node.name!r} keeps the value that {priority} has now")
        return {"delay": Immediate(), "weight": weight, "priority": self.level(node, priority)}

    def level(self, node: Node, priority: Expr) -> int:
        return values.whole(evaluate(priority, self.scope.params), "its priority")

    def general(self, element: Element, node: Node) -> dict[str, Any]:
        (text,) = unfolded(element, "delay") or [attribute(element, "delay", "1.0")]
        try:
            if text.startswith("FN:"):
                raise FormatError("it is text for another program, and no density that can be sampled")
            return {"delay": self.delay(self.scope.read(text, density=True).real)}
        except (FormatError, NetError) as error:
            if hasattr(error, "line"):
                raise
            raise FormatError(f"its general delay {short(text)}: {error}") from None

    def delay(self, density: Expr) -> Delay:
        return as_general_delay(density, self.scope.params)

    def integer(self, text: str) -> Expr:
        expr = self.scope.read(text).whole
        return expr if expr.names else Const(evaluate(expr, {}))

    def real(self, text: str, node: Node) -> Expr:
        value = self.scope.read(text)
        if value.integer is not None and any(map(self.divides_marking, value.real.walk())):
            self.divided.append(node.name)
        return value.real

    def divides_marking(self, expr: Expr) -> bool:
        return isinstance(expr, Op) and expr.op == "/" and self.scope.reads_marking(expr.args[0])

    def may_be_negative(self, expr: Expr) -> bool:
        return can_be_negative(expr) or any(self.scope.params.get(name, 0) < 0 for name in expr.names)

    def warn(self) -> None:
        self.scope.warn_of_other_values()
        if self.single:
            warn(
                f"the rates of {quoted(self.single)} are neither a number nor one real constant, so each has "
                'one server, as in GreatSPN\'s solvers; dialect="storm" keeps their servers'
            )
        if self.divided:
            warn(f"{quoted(self.divided)} divide tokens by an integer in a rate or weight; it is not rounded")
        sources = [
            node.name
            for _, node, _ in self.nodes
            if node.options.get("servers") is math.inf and not node.options.get("inputs")
        ]
        if sources:
            warn(f"the infinite servers {quoted(sources)} have no input arc, so each is read as one server")


def _check_supported(element: Element, tag: str) -> None:
    if tag in ("color-class", "color-var", "text-box"):
        return
    if tag not in ("place", "transition", "constant", "template"):
        raise FormatError("it is not supported")
    if not attribute(element, "name"):
        raise FormatError("it has no name")
    if attribute(element, "type").upper() in ("CONTINUOUS", "CONT"):
        raise FormatError("it is continuous; fluid nets are not supported")


def _position(element: Element, kind: str) -> tuple[float, float] | None:
    if not attribute(element, "x") or not attribute(element, "y"):
        return None
    x, y = (values.number(element.get(axis), axis) for axis in "xy")
    return round(GRID * (x + WIDTHS[kind] / 2), 6), round(GRID * (y + HEIGHT / 2), 6)
