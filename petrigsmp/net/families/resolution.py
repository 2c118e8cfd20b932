"""Finding what the names in a folded expression stand for, and refusing what has no meaning."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any

from petrigsmp.common.errors import NetError, brief, unknown
from petrigsmp.common.warnings import warn
from petrigsmp.net.expr import COMPARISONS, Const, Expr, Name, Op, as_expr, constant
from petrigsmp.net.families.indices import Axes, Index, Relation, indices_of
from petrigsmp.net.families.subscripts import (
    EventName,
    Family,
    Label,
    Member,
    Over,
    Reference,
    Slice,
    check_count,
    is_static,
    position_in,
    spell_axes,
)
from petrigsmp.net.nodes import Param, ParamFamily, Place, PlaceFamily
from petrigsmp.net.syntax.printer import format_name
from petrigsmp.net.tokens.types import OverTokens, attributes_in

if TYPE_CHECKING:
    from petrigsmp.net.checks import Checker
    from petrigsmp.net.net import Net


def has_members(node: object) -> bool:
    return isinstance(node, Family) and bool(node.over)


def split_name(name: str, table: Mapping[str, Any]) -> tuple[Any, str] | None:
    """Return the family of a name such as "route[3,day]", and the text between its brackets."""
    start = name.rfind("[") if name.endswith("]") else -1
    while start != -1:
        if has_members(family := table.get(name[:start])):
            return family, name[start + 1 : -1]
        start = name.rfind("[", 0, start)
    return None


def member_named(name: str, table: Mapping[str, Any]) -> Member | None:
    """Return a name with subscripts as a member of a family in a table, with nothing resolved yet."""
    if (found := split_name(name, table)) is None:
        return None
    family, inside = found
    words = [word.strip() for word in inside.split(",")]
    for k, (word, index) in enumerate(zip(words, family.indices, strict=False)):
        if index.has_words and index.position(word) is not None:  # a label need not be an identifier
            words[k] = format_name(word)
    parsed = as_expr(f"x[{','.join(words)}]")
    return Member(Name(family.name), parsed.args[1:]) if isinstance(parsed, Member) else None


def check_axes(given: Any, check: Checker) -> Axes:
    """Return an `over` argument as indices and relations of the net."""
    axes = []
    for axis in given if isinstance(given, tuple | list) else [given]:
        name = axis.name if isinstance(axis, Name) else axis
        if not isinstance(name, str):
            raise NetError(f"over takes an index, a relation or a tuple of them, not {brief(repr(given))}")
        if name not in check.indices:
            raise check.missing(name, "index or relation", check.indices)
        if check.strict and isinstance(axis, Index | Relation) and axis is not check.indices[name]:
            raise NetError(f"{name!r} belongs to another net")
        axes.append(check.indices[name])
    names = [index.name for index in indices_of(axes)]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise NetError(
            f"over has the index {repeated[0]!r} twice; net.index(name, that) makes a second variable"
        )
    return tuple(axes)


def check_no_label(net: Net, name: str) -> None:
    """Refuse a new index named like a label in use. It would win, and change what earlier text says."""
    if not any(
        isinstance(index, Index) and index.has_words and name in index.all_labels
        for index in net._indices.values()
    ):
        return
    if any(isinstance(node, Label) and node.text == name for x in net._expressions() for node in x.walk()):
        raise NetError("the net already uses a label of that name")


def _warn_if_unwrapped(sides: list[Expr], comparison: Expr) -> None:
    """Warn of `q == p + 1` on a cyclic index, which misses the pair that closes the ring."""
    for step, other in (sides, sides[::-1]):
        if isinstance(other, Index) and getattr(step, "op", "") in ("+", "-"):
            moved = [arg for arg in step.args if type(arg) is not Const]
            if len(moved) == 1 and isinstance(index := moved[0], Index) and index.cyclic:
                wrapped = position_in(index, step) + index.first if index.first else position_in(index, step)
                warn(
                    f"in {brief(comparison)}, {step} does not wrap around: only a subscript does. Write "
                    f"{wrapped} to close the ring, or compare the two indices' difference to leave it open"
                )


class Resolver:
    """Resolves expressions for a checker, whose `leaf` looks at all that plain nets have too."""

    def __init__(self, check: Checker, leaf: Callable[[Expr], None], has_token: bool = False) -> None:
        self.check, self.leaf, self.has_token = check, leaf, has_token

    def expr(self, expr: Expr, bound: Collection[str]) -> Expr:
        """Return an expression with the net's own indices and families in it."""
        if isinstance(expr, Member):
            return self.member(expr, bound)
        if isinstance(expr, Over):
            return self._over(expr, bound)
        if isinstance(expr, OverTokens):
            return self._over(Over(expr.kind, expr.args[0], axes=expr.args[1:]), bound)
        if isinstance(expr, Name):
            return self._name(expr, bound)
        if not isinstance(expr, Op):
            return expr
        self.leaf(expr)
        if expr.op in COMPARISONS:
            left, right = expr.args
            pairs = (left, self._as_index(right)), (right, self._as_index(left))
            sides = [self._value_of(index, side, bound) for side, index in pairs]
            if self.check.strict and expr.op in ("==", "!="):
                _warn_if_unwrapped(sides, expr)
            return expr.with_args(sides)
        return expr.with_args([self.expr(arg, bound) for arg in expr.args])

    def _as_index(self, expr: Expr) -> Index | None:
        found = self.check.indices.get(expr.name) if isinstance(expr, Name) else None
        return found if isinstance(found, Index) else None

    def _name(self, node: Name, bound: Collection[str]) -> Expr:
        check, name = self.check, node.name
        if (attribute := check.attribute(node)) is not None:
            if not self.has_token:
                raise NetError(
                    f"there is no token here for {attribute} to read; use a Tally, or a sum over a place"
                )
            return attribute
        if name in check.indices or isinstance(node, Index | Relation):
            (index,) = check_axes(node, check)
            if isinstance(index, Relation):
                raise NetError(f"{name!r} is a relation: give it subscripts, or give it to over=")
            if name not in bound:
                raise NetError(f"nothing binds the index {name!r}: give over={name}, or sum over it")
            check.saw_family = True
            return index
        if has_members(family := self._node(name)):
            example = f"{name}[{', '.join(index.name for index in family.indices)}]"
            raise NetError(f"{name!r} is a family: write a member, as {example}, or the total, {name}.sum()")
        if family is None and (member := self._member_named(name)) is not None:
            return self.member(member, bound)
        self.leaf(node)
        return node

    def _node(self, name: str) -> Any:
        tables = self.check.places, self.check.params, self.check.indices
        return next((table[name] for table in tables if name in table), None)

    def _member_named(self, name: str) -> Member | None:
        found = member_named(name, self.check.places)
        return member_named(name, self.check.params) if found is None else found

    def member(
        self,
        member: Member,
        bound: Collection[str],
        slices: bool = False,
        as_arc: bool = False,
        routes: bool = False,
    ) -> Expr:
        """Return a member of a place, a parameter or a relation. A literal name such as "x[2]" is a Name.

        As the end of an arc it is not read, so what an expression may read there does not concern it.
        """
        check, family = self.check, self._node(member.family)
        if type(member.args[0]) is Name and (literal := self._literal(member)) is not None:
            return Name(literal) if as_arc else self._name(Name(literal), bound)
        if family is None:
            raise check.missing(member.family, "family", [*check.places, *check.params])
        if not isinstance(family, PlaceFamily | ParamFamily | Relation):
            raise NetError(f"{member.family!r} is no family, so it takes no subscripts")
        if isinstance(family, Relation):
            check_axes(member.args[0], check)
        elif as_arc:
            check.place(member.args[0])
        else:
            self.leaf(member.args[0])
        resolved = self.subscripts(member, family, family, bound, slices)
        self._check_moving(resolved, family, routes)
        return resolved

    def _literal(self, member: Member) -> str | None:
        for name in (str(member.name), member.name.replace(",", ", ")):
            if self._node(name) is not None:
                return name
        return None

    def subscripts(
        self, member: Member, family: Any, head: Name, bound: Collection[str], slices: bool
    ) -> Member:
        given, indices = member.subscripts, indices_of(family.over)
        if len(given) == 1 and isinstance(given[0], Slice):
            given *= len(indices)
        check_count(family.name, indices, len(given))
        if member.has_slices and not slices:
            raise NetError(
                f"{brief(member)} is several members: write {brief(member)}.sum(), or one of them; "
                f"a formula in members is summed by fn.sum(..., over={spell_axes(family.over)})"
            )
        self.check.saw_family = True
        return Member(
            head, [self._value_of(index, x, bound) for x, index in zip(given, indices, strict=True)]
        )

    def _value_of(self, index: Index | None, value: Expr, bound: Collection[str]) -> Expr:
        """Resolve what stands for a value of an index: an index wins, then a label, then any other name."""
        if index is not None and index.has_words and isinstance(value, Name):
            other, position = self._as_index(value), index.position(value.name)
            if other is not None and other.has_words and other.labels != index.labels:
                raise NetError(f"{other.name!r} and {index.name!r} have different labels")
            if other is None and position is not None:
                if isinstance(value, Place | Param):
                    raise NetError(f"{value.name!r} is also a label of {index.name!r}; write {value} + 0")
                return Label(value.name, float(position))
            if (
                self._node(value.name) is None
                and value.name[-1] != "]"
                and self.check.attribute(value) is None
            ):
                raise unknown(f"label of {index.name!r}", value.name, map(str, index.all_labels))
        if isinstance(value, Label):  # a part's, whose text may mean something else in the whole
            is_moved = index is not None and index.position(value.text) != value.value
            if is_moved or value.text in self.check.indices:
                return Const(value.value)
        return self.expr(value, bound)

    def _check_moving(self, member: Member, family: Any, routes: bool) -> None:
        """Refuse a subscript that reads more than indices, unless it is that of a table or of a route."""
        axes = [axis for axis in family.over for _ in axis.indices]
        for subscript, axis in zip(member.subscripts, axes, strict=True):
            if is_static(subscript):
                continue
            reads = f"the subscript {brief(subscript)} of {family.name!r} reads more than indices"
            if isinstance(family, Relation) or isinstance(axis, Relation):
                raise NetError(f"{reads}, which that of a relation cannot; use a parameter over the indices")
            if isinstance(family, Place) and not (routes and family.capacity is None):
                raise NetError(f"{reads}, which only a parameter's may, or an output's that has no capacity")
            if isinstance(family, Place) and (subscript.uses("draw") or subscript.uses("call")):
                raise NetError(f"{reads}: a route cannot be drawn or called for; use cases to pick by chance")

    def _over(self, expr: Over, bound: Collection[str], as_arc: bool = False, routes: bool = False) -> Expr:
        if (expr.kind == "each") != as_arc:
            raise NetError(
                f"{brief(expr)} is no value" if expr.kind == "each" else f"{brief(expr)} is no place"
            )
        if not as_arc and any(
            getattr(axis, "family", axis.name) in self.check.places
            or self._member_named(axis.name) is not None
            for axis in expr.axes
        ):
            return self._over_tokens(expr, bound)
        axes, body = check_axes(list(expr.axes), self.check), expr.body
        inner = {*bound, *(index.name for index in indices_of(axes))}
        if isinstance(body, Name) and has_members(self._node(body.name)) and not axes:
            body = Member(body, [Slice()])
        elif type(body) is Name and self._node(body.name) is None:
            body = body if (named := self._member_named(body.name)) is None else named
        body = (
            self.member(body, inner, True, as_arc, routes)
            if isinstance(body, Member)
            else self.expr(body, inner)
        )
        self.check.saw_family = True
        is_idle = axes and all(isinstance(axis, Index) and axis.name in bound for axis in axes)
        if is_idle and self.check.strict and not getattr(body, "has_slices", False):
            name = axes[0].name
            warn(
                f"{brief(expr)} has a single term, since {name!r} is already bound there; to go over all "
                f"of its values, use a second variable, made by net.index(name, {name})"
            )
        return Over(expr.kind, body, self.expr(expr.where, inner), axes)

    def _over_tokens(self, expr: Over, bound: Collection[str]) -> Expr:
        if len(expr.axes) > 1:
            raise NetError(
                f"{brief(expr)} is over the tokens of one place, or over indices; nest two of them"
            )
        whole: Any = expr.axes[0]
        family = self.check.places.get(getattr(whole, "family", whole.name))
        if has_members(family) and (not isinstance(whole, Member) or whole.has_slices):
            raise NetError(
                f"{brief(expr)} is over the tokens of one member; put that in a {expr.kind} over indices"
            )
        place = self.expr(whole, bound)
        name = place.family if isinstance(place, Member) else place.name  # type: ignore[attr-defined]
        if (kind := self.check.places[name].holds) is None:
            raise NetError(f"{name!r} does not keep its tokens apart; give it holds= or order=")
        nothing = Const({"sum": 0.0, "min": math.inf, "max": -math.inf}[expr.kind])
        body = expr.body if constant(expr.where) == 1 else Op("where", [expr.where, expr.body, nothing])
        body = Resolver(self.check, self.leaf, has_token=True).expr(body, bound)
        moving = any(name in self.check.places for name in body.names) or any(
            map(body.uses, ("time", "age", "draw"))
        )
        if moving or any(attribute.kind != kind.name for attribute in attributes_in(body)):
            raise NetError(
                f"a {expr.kind} over the tokens of {name!r} can read only their attributes and parameters"
            )
        return OverTokens(expr.kind, body, place)

    def place(self, given: Any, bound: Collection[str], routes: bool) -> str:
        """Return the end of an arc: a plain place's name, or a `Reference` to one member or several."""
        check = self.check
        if isinstance(given, str):
            given = given.expr if isinstance(given, Reference) else self._parsed_place(given)
        if isinstance(given, Over):
            found = self._over(given, bound, True, routes)
        elif isinstance(given, Member):
            found = self.member(given, bound, True, True, routes)
        else:
            place = check.place(given)
            if has_members(place):
                raise NetError(f"{place.name!r} is a family: name a member, or all with {place.name}[:]")
            return place.name
        end = found.body if isinstance(found, Over) else found
        if found is end and isinstance(end, Name):
            return check.place(end).name
        if not isinstance(end, Member):
            raise NetError(f"each takes a member of a family, not {brief(end)}")
        check.place(end.family)
        return found.name if isinstance(found, Member) else Reference(str(found), found)  # type: ignore[arg-type]

    def _parsed_place(self, text: str) -> Any:
        if text in self.check.places:
            return text
        if text.startswith("each(") or (text.startswith("`") and text.endswith("]")):
            return as_expr(text)
        member = member_named(text, self.check.places)
        return text if member is None else member

    def event(self, name: str, bound: Collection[str]) -> str:
        """Return a plain event's name, or a `Reference` to one member of a family or several."""
        events = self.check.events
        if has_members(events.get(name)):
            member: Member | None = Member(Name(name), [Slice()])
        elif name in events:
            return str(name)
        else:
            member = name.member if isinstance(name, Reference) else member_named(name, events)
        if member is None or not has_members(events.get(member.family)):
            return self.check.event(str(name)).name
        family: Any = events[member.family]
        resolved = self.subscripts(member, family, EventName(family.name, family.over), bound, True)
        if not all(map(is_static, resolved.subscripts)):
            raise NetError(f"the subscripts of the event {brief(resolved)} can read only indices")
        return resolved.name
