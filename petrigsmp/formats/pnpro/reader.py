"""Reading GreatSPN's PNPRO."""

import math
from collections.abc import Mapping
from typing import Any

from petrigsmp.common.errors import FormatError, NetError, quoted
from petrigsmp.common.warnings import warn
from petrigsmp.formats import values
from petrigsmp.formats.constants import can_be_negative, evaluate, is_fixed
from petrigsmp.formats.draft import Draft, Node
from petrigsmp.formats.pnpro.density import as_general_delay
from petrigsmp.formats.pnpro.scope import OWN_NAME, Scope, unfolded
from petrigsmp.formats.report import At, short
from petrigsmp.formats.xml.document import Document, Element, attribute, choose_net, local
from petrigsmp.net import fn
from petrigsmp.net.delays import Exponential, Immediate
from petrigsmp.net.expr import Const, Expr, Op, as_expr, constant
from petrigsmp.net.net import Net

GRID = 15.0  # points to a grid unit, which makes a place as wide as in our GraphML
HEIGHT = 2.0
WIDTHS = {"place": 2.0, "EXP": 0.9, "GEN": 0.9, "IMM": 0.3}
_ROLES = {"INPUT": "input", "OUTPUT": "output", "INHIBITOR": "inhibitor"}
_COMPOSED = ("algebra", "unfolding", "multinet")


def read_pnpro(document: Document, params: Mapping[str, float], name: str | None, as_storm: bool) -> Net:
    """Return a net of a GreatSPN project, with the meaning that GreatSPN or else Storm gives it."""
    project = document.tree()
    pages = [(attribute(page, "name"), page) for page in project.iterchildren("{*}gspn")]
    for page in project:
        if local(page) in _COMPOSED and attribute(page, "name") == name:
            raise At(page.sourceline, local(page), name).error("a net composed of others is not supported")
    page = choose_net(pages, name)
    draft = Draft(page.get(OWN_NAME, attribute(page, "name")), params)
    draft.at = At(page.sourceline, "the net")
    return _Reader(page, draft, _assignments(project, attribute(page, "name")), as_storm).net()


def _assignments(project: Element, net: str) -> dict[str, set[str]]:
    """Return the single values that the project's measures give to a net's templates."""
    assigned: dict[str, set[str]] = {}
    for measures in project.iterchildren("{*}measures"):
        for item in measures.iter("{*}assignment") if attribute(measures, "gspn-name") == net else ():
            is_single = attribute(item, "bind-model", "SINGLE_VALUE") == "SINGLE_VALUE"
            if is_single and attribute(item, "single-val"):
                assigned.setdefault(attribute(item, "varname"), set()).add(attribute(item, "single-val"))
    return assigned


class _Reader:
    def __init__(self, page: Element, draft: Draft, assigned: Mapping[str, set[str]], as_storm: bool) -> None:
        self.draft, self.as_storm = draft, as_storm
        self.single: list[str] = []
        self.nodes: list[tuple[Element, Node, At]] = []
        self.arcs = [arc for edges in page.iterchildren("{*}edges") for arc in edges]
        self.divided: list[str] = []
        symbols = []
        for element in (element for nodes in page.iterchildren("{*}nodes") for element in nodes):
            tag, id = local(element), attribute(element, "name")
            with (at := At(element.sourceline, tag, id)):
                _check_supported(element, tag)
                if tag in ("place", "transition"):
                    node = draft.add(Node(id, tag == "place", element.sourceline))
                    node.name = element.get(OWN_NAME) or id
                    self.nodes.append((element, node, at))
                elif tag in ("constant", "template"):
                    symbols.append(element)
        self.scope = Scope(draft, symbols, assigned)

    def net(self) -> Net:
        for element in self.arcs:
            tail, head = attribute(element, "tail"), attribute(element, "head")
            with At(element.sourceline, "arc", (tail, head)):
                self.arc(element, tail, head)
        for element, node, at in self.nodes:
            with at:
                self.place(element, node) if node.is_place else self.transition(element, node)
        net = self.draft.build()
        self.warn()
        return net

    def arc(self, element: Element, tail: str, head: str) -> None:
        # Early versions spell these two `type` and `multiplicity`.
        kind = attribute(element, "kind", attribute(element, "type"))
        count = attribute(element, "mult", attribute(element, "multiplicity", "1"))
        if local(element) != "arc" or kind.upper() not in _ROLES:
            raise FormatError(f"a <{local(element)}> of the kind {short(kind)} is not supported")
        self.draft.arc(tail, head, _ROLES[kind.upper()], self.integer(count))

    def place(self, element: Element, node: Node) -> None:
        (text,) = unfolded(element, "marking") or [attribute(element, "marking", "0")]
        node.options["tokens"] = self.integer(text)
        node.options["position"] = _position(element, "place")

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
        if not is_fixed(rate, self.scope.params):  # such a rate is used as it stands
            servers = 1
        elif not (own or self.as_storm or self.scope.is_plain_rate(formula)):  # and so is any other formula
            if node.options.get("inputs") and constant(as_expr(servers)) != 1:
                self.single.append(node.name)
            servers = 1
        if self.may_be_negative(rate):
            rate = fn.max(rate, 0)
        return {"delay": Exponential(rate=rate), "servers": servers}

    def immediate(self, element: Element, node: Node) -> dict[str, Any]:
        weight = self.real(attribute(element, "weight", "1"), node)
        if (constant(weight) or 0) <= 0:  # GreatSPN disables what for us would only lose a tie
            node.require(weight > 0)
            weight = fn.max(weight, 0) if self.may_be_negative(weight) else weight
        if attribute(element, "weight") and values.as_float(attribute(element, "weight")) == 0:
            warn(f"{node.name!r} has weight 0 and never fires, as in GreatSPN; for Storm it is a free choice")
        priority = self.integer(attribute(element, "priority", "1"))
        if priority.names:
            warn(f"the priority of {node.name!r} keeps the value that {priority} has now")
        level = values.whole(evaluate(priority, self.scope.params), "its priority")
        return {"delay": Immediate(), "weight": weight, "priority": level}

    def general(self, element: Element, node: Node) -> dict[str, Any]:
        (text,) = unfolded(element, "delay") or [attribute(element, "delay", "1.0")]
        try:
            if text.startswith("FN:"):
                raise FormatError("it is text for another program, and no density that can be sampled")
            return {"delay": as_general_delay(self.scope.read(text, density=True).real, self.scope.params)}
        except (FormatError, NetError) as error:
            if hasattr(error, "line"):
                raise
            raise FormatError(f"its general delay {short(text)}: {error}") from None

    def integer(self, text: str) -> Expr:
        expr = self.scope.read(text).whole
        return expr if expr.names else Const(evaluate(expr, {}))

    def real(self, text: str, node: Node) -> Expr:
        value = self.scope.read(text)
        if value.integer is not None and any(map(self.divides_marking, value.real.walk())):
            self.divided.append(node.name)
        return value.real

    def divides_marking(self, expr: Expr) -> bool:
        return isinstance(expr, Op) and expr.op == "/" and not is_fixed(expr.args[0], self.scope.params)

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
    if domain := attribute(element, "domain"):
        raise FormatError(f"it has the colour domain {short(domain)}; coloured nets are not supported")
    if attribute(element, "type").upper() in ("CONTINUOUS", "CONT"):
        raise FormatError("it is continuous; fluid nets are not supported")


def _position(element: Element, kind: str) -> tuple[float, float] | None:
    if not attribute(element, "x") or not attribute(element, "y"):
        return None
    x, y = (values.number(element.get(axis), axis) for axis in "xy")
    return round(GRID * (x + WIDTHS[kind] / 2), 6), round(GRID * (y + HEIGHT / 2), 6)
