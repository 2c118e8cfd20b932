"""A part's expressions, arcs and delays in the names of the net that includes it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from petrigsmp.common.errors import NetError
from petrigsmp.net.delays import Delay, Together
from petrigsmp.net.expr import Expr, Name, Op
from petrigsmp.net.families.indices import Axes, Index, Relation, indices_of
from petrigsmp.net.families.subscripts import (
    Member,
    Over,
    Reference,
    Slice,
    family_of,
    position_in,
    subscript_position,
)
from petrigsmp.net.net import Net
from petrigsmp.net.tokens.types import Attribute


class Renaming:
    """Puts the part's name before each name, and `over` before the subscripts, unless a name is `shared`."""

    def __init__(self, net: Net, name: str, over: Axes, shared: Mapping[str, Any]) -> None:
        self.net, self.name, self.outer, self.shared = net, name, indices_of(over), shared

    def renamed(self, name: str) -> str:
        return f"{self.name}.{name}"

    def expr(self, expr: Expr) -> Expr:
        """Return an expression of the part in the names of the whole."""
        if isinstance(expr, Attribute):
            return expr
        if isinstance(expr, Index | Relation):
            return self.net._indices[self.renamed(expr.name)]
        if isinstance(expr, Name):
            return self.shared[expr.name] if expr.name in self.shared else self._member(expr.name, [])
        if isinstance(expr, Member):
            return self._of_family(expr)
        if isinstance(expr, Over) and isinstance(expr.body, Member):
            return self._over_family(expr)
        return expr.with_args(list(map(self.expr, expr.args))) if expr.args else expr

    def _member(self, name: str, subscripts: list[Expr]) -> Expr:
        renamed = Name(self.renamed(name))
        return Member(renamed, [*self.outer, *subscripts]) if self.outer or subscripts else renamed

    def _of_family(self, member: Member) -> Expr:
        subscripts = list(map(self.expr, member.subscripts))
        if isinstance(member.args[0], Relation):
            return Member(self.expr(member.args[0]), subscripts)  # type: ignore[arg-type]
        target = self.shared.get(member.family)
        if target is None:
            return self._member(member.family, subscripts)
        ours = member.args[0].indices  # type: ignore[attr-defined]
        if member.has_slices and not _relations(member) <= _relations(target):
            raise NetError(
                f"{member.family!r} is over a relation, so {member} means fewer members than what it is "
                "shared with has; in the part, give that relation to the over= of fn.sum or fn.each"
            )
        if isinstance(target, list):
            return Op("select", [subscript_position(ours[0], subscripts[0]), *target])
        given = iter(zip(subscripts, ours, strict=True))
        pairs = zip(target.subscripts, target.args[0].indices, strict=True)
        return Member(
            target.args[0], [_translated(*next(given), to) if isinstance(x, Slice) else x for x, to in pairs]
        )

    def _over_family(self, expr: Over) -> Expr:
        """Rewrite a sum or an arc whose body is a member. A list has no slice, so that takes an index."""
        body: Any = expr.body
        axes, where = list(map(self.expr, expr.axes)), self.expr(expr.where)
        if isinstance(self.shared.get(body.family), list) and body.has_slices and not _relations(body):
            (index,) = body.args[0].indices
            fresh = self.renamed(f"each_{index.name}")
            variable = (
                self.net._indices[fresh] if fresh in self.net._indices else self.net.index(fresh, index)
            )
            chosen = Op("select", [position_in(index, variable), *self.shared[body.family]])
            return Over(expr.kind, chosen, where, [*axes, variable])
        return Over(expr.kind, self._of_family(body), where, axes)

    def end(self, end: str) -> Expr:
        """Return the end of an arc, which sharing may have made any expression."""
        if isinstance(end, Reference) and end.member.has_slices and isinstance(end.expr, Member):
            spread = self.expr(Over("each", end.expr))
            return spread if spread.args[2:] else spread.args[0]
        return self.expr(end.expr if isinstance(end, Reference) else Name(end))

    def delay(self, delay: Delay) -> Delay:
        if isinstance(delay, Together):
            return Together(*map(self.event, delay.members))
        return delay.with_args(list(map(self.expr, delay.args)))

    def event(self, name: str) -> Expr:
        """Return an event that a joint or a measure names."""
        subscripts = name.member.subscripts if isinstance(name, Reference) else ()
        return self._member(family_of(name), list(map(self.expr, subscripts)))


def _relations(member: Any) -> set[bytes]:
    """Return the tuples of each relation that a member's family is over. A list has none."""
    axes = () if isinstance(member, list) else member.args[0].over
    return {axis.rows.tobytes() for axis in axes if isinstance(axis, Relation)}


def _translated(subscript: Expr, ours: Index, theirs: Index) -> Expr:
    """Return the value of another index that stands where a subscript does in ours."""
    if isinstance(subscript, Slice) or ours.content == theirs.content or not ours.is_range:
        return subscript
    position = subscript_position(ours, subscript)
    return position + theirs.first if theirs.first else position
