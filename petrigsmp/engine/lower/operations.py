"""The operations that lowering adds to a user's expressions, and what it needs to know of those."""

from __future__ import annotations

from collections.abc import Container

from petrigsmp.net.expr import COMPARISONS, ZERO, Const, Expr, Name, Op
from petrigsmp.net.tokens.types import Attribute


class Node(Expr):
    """An operation that lowering adds around a user's expressions. The limits on those do not bind it."""

    __slots__ = ("op", "terms")

    def __init__(self, op: str, *terms: Expr) -> None:
        self.op, self.terms = op, terms

    @property
    def args(self) -> tuple[Expr, ...]:
        return self.terms


class Checked(Node):
    """An expression whose value is a fault unless it passes a check. `what` names it in the message."""

    __slots__ = ("check", "what")

    def __init__(self, expr: Expr, check: int, what: str) -> None:
        super().__init__("check", expr)
        self.check, self.what = check, what


class Position(Node):
    """An expression whose value is a fault unless it is a whole number from 0 to below `length`."""

    __slots__ = ("length",)

    def __init__(self, expr: Expr, length: int) -> None:
        super().__init__("position", expr)
        self.length = length


class InCell(Expr):
    """The value of a cell."""

    __slots__ = ("cell",)

    def __init__(self, cell: int) -> None:
        self.cell = cell


def checked(expr: Expr, check: int, what: str) -> Expr:
    """Return an expression that checks itself. A number was checked when the net was built."""
    return expr if type(expr) is Const or is_boolean(expr) else Checked(expr, check, what)


def is_fixed(expr: Expr, places: Container[str]) -> bool:
    """Tell whether an expression has one value throughout a run."""
    if type(expr) is Const:
        return True
    for node in expr.walk():
        if isinstance(node, Name) and (node.name in places or type(node) is Attribute):
            return False
        if isinstance(node, Op) and node.op in ("time", "age", "draw"):
            return False
    return True


def is_boolean(expr: Expr) -> bool:
    """Tell whether an expression is always 0 or 1."""
    return isinstance(expr, Op | Node) and expr.op in (*COMPARISONS, "and", "or", "not")


def truth(expr: Expr) -> Expr:
    """Return an expression as a condition. Like any comparison, it is a fault if it meets NaN."""
    return expr if is_boolean(expr) else Node("!=", expr, ZERO)
