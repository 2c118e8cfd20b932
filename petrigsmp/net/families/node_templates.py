"""The template of a place or an event: its expressions specialized, and its arcs spread over members."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from petrigsmp.common.errors import NetError, brief
from petrigsmp.common.warnings import warn
from petrigsmp.net.delays import Delay, Together
from petrigsmp.net.effects import add_counts
from petrigsmp.net.expr import ONE, ZERO, Const, Expr, Op, constant
from petrigsmp.net.families import bindings
from petrigsmp.net.families.bindings import Bindings
from petrigsmp.net.families.specialization import Specializer, shared
from petrigsmp.net.families.subscripts import Array, Member, Over, Reference, is_static
from petrigsmp.net.families.templates import ARCS, Slot, Template, Varying, each_key, each_set, token_options
from petrigsmp.net.frozen import EMPTY, Frozen
from petrigsmp.net.nodes import Case, Event, EventFamily, Place, PlaceFamily

if TYPE_CHECKING:
    from petrigsmp.net.contents import Contents

_FEW_VALUES = 64


class NodeSpecializer(Specializer):
    def __init__(self, net: Contents, template: Template) -> None:
        super().__init__(net, template)
        self._ends: dict[str, None] = {}  # of arcs
        self._to_members: list[tuple[Reference, Expr, str]] = []  # each such arc's end, value and role

    def place(self, place: Place, members: np.ndarray) -> Place:
        tokens, capacity = self._own(place.tokens, place, members), self._capacity(place, members)
        order = each_key(place.order, lambda key: self._own(key, place, members))
        return Place(
            place.name, tokens, capacity, place.real, place.label, None, holds=place.holds, order=order
        )

    def _own(self, expr: Expr, place: Place, members: np.ndarray) -> Expr:
        """Return a place's tokens or capacity, in some of its members."""
        b = bindings.rows_of(place.over, members) if isinstance(place, PlaceFamily) else bindings.UNBOUND
        return (
            self.number(expr.values.ravel()[members], expr, b)
            if isinstance(expr, Array)
            else self.expr(expr, b)
        )

    def _capacity(self, place: Place, members: np.ndarray) -> Expr | None:
        capacity = None if place.capacity is None else self._own(place.capacity, place, members)
        return None if constant(capacity) == math.inf else capacity

    def event(self, event: EventFamily, b: Bindings) -> Event:
        guard = None if event.guard is None else self.expr(Op("and", [event.guard]), b, exact=True)
        groups = [(role, getattr(event, role)) for role in ARCS]
        groups += [("outputs", case.outputs) for case in event.cases]
        self._to_members = [
            (end, x, role) for role, ends in groups for end, x in ends.items() if isinstance(end, Reference)
        ]
        arcs = {role: self._arcs(getattr(event, role), b, role) for role in ARCS}
        cases = [
            Case(
                self.expr(case.weight, b),
                outputs=self._arcs(case.outputs, b, "outputs"),
                assign=self._arcs(case.assign, b, "assign"),
            ).with_sets(each_set(case.sets, lambda x: self.expr(x, b)))
            for case in event.cases
        ]
        options: dict[str, Any] = arcs | token_options(event, lambda x: self.expr(x, b))
        plain = Event(
            name=event.name, delay=self.delay(event.delay, b), guard=None if constant(guard) else guard,
            cases=tuple(cases), speed=self.expr(event.speed, b), weight=self.expr(event.weight, b),
            servers=self.expr(event.servers, b, exact=True), memory=event.memory, on_change=event.on_change,
            first=None if event.first is None else self.delay(event.first, b), priority=event.priority,
            label=event.label, position=None if event.over else event.position, **options,
        )  # fmt: skip
        self._separate_ends(b, in_order=any(expr.uses("draw") for expr in plain.expressions()))
        return plain

    def delay(self, delay: Delay, b: Bindings) -> Delay:
        if isinstance(delay, Together):
            return Together(*[self._event_slot(name, b) for name in delay.members])
        return super().delay(delay, b)

    def _event_slot(self, name: str, b: Bindings) -> str:
        slot = Slot((name,), np.zeros(1, int))
        if isinstance(name, Reference):
            members = self.net._members_of(name.family)
            parents, found = members.matching(name.member, b)
            if name.member.has_slices or len(parents) != b.size:
                raise NetError(f"a joint's member must be one event that exists, which {name} is not always")
            slot = Slot(members, found)
        self.template.slots[str(name)] = slot
        return str(name)

    def ends(self, end: str, value: Expr, b: Bindings, role: str) -> Iterator[tuple[str, Expr, Bindings]]:
        """Yield the places of an arc, each with its multiplicity or value and the indices for that."""
        if not isinstance(end, Reference):
            if not _may_drop(value, role) or self.holds(value, b):
                yield self._end(self.node(end), np.zeros(1, int), ONE), value, b
            return
        place, (member, inner, positions) = self.node(end.family), self._spread(end, value, role, b)
        if isinstance(end.expr, Over) and not is_static(end.expr.where):
            if role not in ("inputs", "outputs", "tests"):
                raise NetError(f"in {role}, the condition of {brief(end.expr)} can read only indices")
            value = Op("where", [end.expr.where, value, ZERO])
        count = positions.shape[1]
        if count > 1 and b.size > 1 and type(value) is Const and place.holds is None and _is_fixed(end):
            positions = self._aligned(end, positions, b)
        for k in range(count):
            one = inner if count == 1 else inner.take(np.arange(k, inner.size, count))
            for offset, amount in self._routes(member, value):
                yield self._end(place, positions[:, k] + offset, member), amount, one

    def _spread(
        self, end: Reference, value: Expr, role: str, b: Bindings
    ) -> tuple[Member, Bindings, np.ndarray]:
        """Return an arc's member, the indices of each place that it goes to, and a row of those for each."""
        condition, axes = (end.expr.where, end.expr.axes) if isinstance(end.expr, Over) else (ONE, ())
        exists = Op("and", [condition, value]) if _may_drop(value, role) else condition
        member, inner, count = self.rows(Over("each", end.member, exists, axes), b)
        assert isinstance(member, Member)
        return member, inner, self.positions(member, inner).reshape(b.size, count)

    def _aligned(self, end: Reference, positions: np.ndarray, b: Bindings) -> np.ndarray:
        """Sort each row of an arc's places by which other arcs go there too, so that they meet in one column.

        Else `inputs=x[:]` with `outputs=x[a]` would take a template for each `a`.
        """
        rows = np.arange(b.size, dtype=np.int64)[:, None] << 32
        meetings = [
            np.isin(rows + positions, rows + self._spread(other, value, role, b)[2])
            for other, value, role in self._to_members
            if other.family == end.family and other is not end and _is_fixed(other)
        ]
        return np.take_along_axis(positions, np.lexsort((positions, *meetings)), 1) if meetings else positions

    def _routes(self, member: Member, value: Expr) -> list[tuple[int, Expr]]:
        """Return each member that an arc may lead to, as an offset, with its multiplicity there."""
        routes: list[tuple[int, list[Expr]]] = [(0, [])]
        for position, index, stride in self.moving(member):
            # The first test is also the one that finds a position out of range.
            tests: list[Expr] = [Op("select", [position, ONE, *[ZERO] * (index.length - 1)])]
            tests += [position == row for row in range(1, index.length)]
            routes = [
                (at + row * stride, [*met, test]) for at, met in routes for row, test in enumerate(tests)
            ]
        if not routes[0][1]:
            return [(0, value)]
        taken = [(offset, Op("*", met).with_args(met)) for offset, met in routes]
        if constant(value) == 1:
            return taken
        routed: list[tuple[int, Expr]] = [(offset, Op("where", [x, value, ZERO])) for offset, x in taken]
        # An arc of multiplicity 0 leads nowhere, so its subscripts need not be in range.
        is_sure = is_static(value) or value.uses("draw")
        return routed if is_sure else [(offset, Op("where", [value, x, ZERO])) for offset, x in routed]

    def _end(self, place: Place, positions: np.ndarray, source: Expr) -> str:
        name = self.slot(place, positions, source)
        if name not in self._ends and place.capacity is not None:
            capacity = self._capacity(place, self.template.slots[name].values)
            self.template.places[name] = replace(self.template.places[name], capacity=capacity)
        self._ends[name] = None
        return name

    def _arcs(self, arcs: Mapping[str, Expr], b: Bindings, role: str) -> Frozen[Expr]:
        found: dict[str, Expr] = {}
        for end, given in arcs.items():
            for name, value, inner in self.ends(end, given, b, role):
                if name in found and role == "assign":
                    raise NetError(f"assign sets {self.template.name(name, 0)!r} twice")
                if name in found and role == "inhibitors":
                    warn(
                        f"two inhibitor arcs of an event meet in {self.template.name(name, 0)!r}, where "
                        "their multiplicities add up; write a guard if each is to hold alone"
                    )
                number = self._amount(value, inner, role, self.template.places[name])
                found[name] = add_counts(found[name], number) if name in found else number
        return Frozen(found) if found else EMPTY

    def _amount(self, value: Expr, b: Bindings, role: str, place: Place) -> Expr:
        """Return a multiplicity or an assigned value. The number itself matters where it can enable."""
        number = self.expr(value, b)
        if isinstance(place.capacity, Varying) and role == "assign" and number.typical is not None:
            shared(self.values(place.capacity, b))
        if not isinstance(number, Varying):
            return number
        values = self.values(number, b)
        is_free = place.capacity is None and role in ("outputs", "assign")
        if is_free and (role == "assign" or len(np.unique(values)) > _FEW_VALUES):
            return number
        return Const(float(shared(values)))

    def _separate_ends(self, b: Bindings, in_order: bool) -> None:
        """See to it that two arcs share a place in all members or in none. Draws go in the places' order."""
        by_family: dict[str, list[np.ndarray]] = {}
        for name in self._ends if b.size > 1 else ():
            family, positions = self.template.slots[name]
            by_family.setdefault(family.name, []).append(np.broadcast_to(positions, b.size))
        for columns in by_family.values():
            if len(columns) > 1:
                table = np.stack(columns, axis=1)
                repeats = np.diff(np.sort(table, axis=1), axis=1) == 0
                if in_order or repeats.any():
                    order = np.argsort(table, axis=1, kind="stable")
                    shared(np.hstack([order, repeats]) if in_order else _first_equals(order, repeats))


def _first_equals(order: np.ndarray, repeats: np.ndarray) -> np.ndarray:
    """Return, for each entry of a table, the first column of its row that has the same value."""
    starts = np.where(np.pad(repeats, ((0, 0), (1, 0))), 0, np.arange(order.shape[1]))
    firsts = np.empty_like(order)
    np.put_along_axis(firsts, order, np.take_along_axis(order, np.maximum.accumulate(starts, 1), 1), 1)
    return firsts


def _may_drop(value: Expr, role: str) -> bool:
    """Tell whether the indices can make an arc's multiplicity 0, which makes it no arc."""
    return role in ("inputs", "outputs", "tests") and is_static(value) and type(value) is not Const


def _is_fixed(end: Reference) -> bool:
    """Tell whether an arc is no route."""
    return all(map(is_static, end.member.subscripts))
