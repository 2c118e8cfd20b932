"""A coloured net of a GreatSPN project. It means what GreatSPN's unfolder makes of it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from petrigsmp.common.errors import FormatError, quoted
from petrigsmp.common.warnings import warn
from petrigsmp.formats import values
from petrigsmp.formats.colours.formulas import compare
from petrigsmp.formats.draft import Node
from petrigsmp.formats.pnpro.colours import ColouredScope
from petrigsmp.formats.pnpro.density import by_colour
from petrigsmp.formats.pnpro.page import Page
from petrigsmp.formats.xml.document import Element
from petrigsmp.net import fn
from petrigsmp.net.delays import Delay
from petrigsmp.net.expr import Const, Expr, Name, Op, as_expr, constant
from petrigsmp.net.families import bindings
from petrigsmp.net.families.indices import Index

_MOST_PRIORITIES = 1000


class ColouredPage(Page):
    """Each binding of a transition has its own servers, rate, weight and priority."""

    scope: ColouredScope

    def new_scope(self, elements: list[Element], assigned: Mapping[str, set[str]]) -> ColouredScope:
        self.priorities: dict[Node, Expr] = {}  # those that depend on colours
        self.several: list[str] = []
        return ColouredScope(self.draft, elements, assigned)

    def fill(self) -> None:
        super().fill()
        self.scope.finish()
        for node, priority in self.priorities.items():
            with node.at:
                self.split(node, priority)

    def add_arc(self, tail: str, head: str, role: str, text: str) -> None:
        folding = self.scope.folding
        place, event, _ = self.draft.ends(tail, head)
        with folding.binding(event):
            if domain := folding.domain(place):
                folding.arc(tail, head, role, self.scope.multiset(text, domain))
            else:
                super().add_arc(tail, head, role, text)

    def mark(self, node: Node, text: str) -> None:
        if domain := self.scope.folding.domain(node):
            self.scope.folding.mark(node, self.scope.multiset(text, domain))
        else:
            super().mark(node, text)

    def transition(self, element: Element, node: Node) -> None:
        with self.scope.folding.binding(node):
            super().transition(element, node)

    def servers_of_formula(self, node: Node, rate: Expr, servers: Any) -> Any:
        """A formula keeps its servers in the bindings where the unfolder works it out to a number."""
        is_fixed = not self.scope.reads_marking(rate) and not _reads_colours(rate)
        if is_fixed and node.options.get("inputs") and constant(as_expr(servers)) != 1:
            self.several.append(node.name)
        return self._servers(rate, servers)

    def _servers(self, rate: Expr, servers: Any) -> Any:
        if not self.scope.reads_marking(rate):
            return servers
        if isinstance(rate, Op) and rate.op == "where" and not self.scope.reads_marking(rate.args[0]):
            return fn.where(rate.args[0], *[self._servers(branch, servers) for branch in rate.args[1:]])
        return 1

    def level(self, node: Node, priority: Expr) -> int:
        if not _reads_colours(priority) or self.scope.reads_marking(priority):
            return super().level(node, priority)
        self.priorities[node] = _with_values(priority, self.scope.params)
        return 0

    def split(self, node: Node, priority: Expr) -> None:
        """Make a family of each priority that a transition has."""
        rows = bindings.bind(bindings.UNBOUND, node.options.get("over", ())).bindings
        levels = [
            values.whole(x, "its priority") for x in np.unique(bindings.evaluate(priority, rows)).tolist()
        ]
        if len(levels) > _MOST_PRIORITIES:
            raise FormatError(f"its bindings have more than {_MOST_PRIORITIES} priorities")
        node.options["priority"] = levels[0]
        if len(levels) == 1:
            return
        del self.draft.nodes[node.id]
        for level in levels:
            part = self.draft.add(Node(f"{node.name}_priority{level}", False, node.line))
            part.name, part.options = str(part.id), node.options | {"priority": level}
            part.require(compare("==", priority, Const(float(level))))
        warn(
            f"the priority of {node.name!r} depends on its colours, so it is unfolded into a family "
            f"for each priority, such as '{node.name}_priority{levels[0]}'"
        )

    def delay(self, density: Expr) -> Delay:
        if _reads_colours(density) and not self.scope.reads_marking(density):
            return by_colour(density)
        return super().delay(density)

    def warn(self) -> None:
        super().warn()
        if self.several and not self.as_storm:
            warn(
                f"the rates of {quoted(self.several)} are formulas, and keep their servers as in GreatSPN's "
                "unfolded net; its solvers give one server to a formula that reaches them"
            )


def _reads_colours(expr: Expr) -> bool:
    return any(isinstance(node, Index) for node in expr.walk())


def _with_values(expr: Expr, params: Mapping[str, float]) -> Expr:
    if type(expr) is Name:
        return Const(float(params[expr.name]))
    return expr.with_args([_with_values(arg, params) for arg in expr.args])
