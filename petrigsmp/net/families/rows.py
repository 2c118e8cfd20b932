"""Expressions and measures of a folded net in the names of members: one for each row of some indices."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from petrigsmp.common.errors import NetError, brief
from petrigsmp.net.expr import Expr
from petrigsmp.net.families import bindings
from petrigsmp.net.families.bindings import UNBOUND, Bindings
from petrigsmp.net.families.indices import Axes, indices_of
from petrigsmp.net.families.members import EventMembers
from petrigsmp.net.families.specialization import Specializer, templates_of
from petrigsmp.net.families.subscripts import Over, Reference, is_static
from petrigsmp.net.families.templates import Template, member_names, names_of
from petrigsmp.net.measure_arithmetic import Formula
from petrigsmp.net.measures import Measure, OfEvent, Sojourn
from petrigsmp.net.net import Net

_MANY = 256


class SomeEvents(Sequence[str]):
    """Many members of a family of events, as the subject of a measure."""

    def __init__(self, members: EventMembers, numbers: np.ndarray) -> None:
        self.family, self.numbers, self._members = members.family.name, numbers, members

    def __getitem__(self, k: Any) -> Any:
        return self._members[int(self.numbers[k])]

    def __iter__(self) -> Iterator[str]:
        return iter(self._members.names(self.numbers))

    def __len__(self) -> int:
        return len(self.numbers)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SomeEvents) and self._content == other._content

    def __hash__(self) -> int:
        return hash(self._content)

    @property
    def _content(self) -> Hashable:
        return self.family, self.numbers.tobytes()

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (list(self),)


def every_row(name: str, over: Axes) -> tuple[list[str], Bindings]:
    """Return the names and the indices of all members of a family."""
    b, indices = bindings.bind(UNBOUND, over).bindings, indices_of(over)
    return member_names(name, indices, [b.at[index.name] for index in indices]) if over else [name], b


def check_rows(net: Net, part: Expr | Measure, over: Axes) -> None:
    """Raise if a subscript is out of range in some row, without making the rows."""
    b = bindings.bind(UNBOUND, over).bindings
    for term in [part] if isinstance(part, Expr) else part.terms():
        if isinstance(term, Sojourn):
            for place in term.places:
                if isinstance(place, Reference):
                    _places_named(net, place, b)
            continue
        for event in term.events if isinstance(term, OfEvent) else ():
            if isinstance(event, Reference):
                net._members_of(event.family).matching(event.member, b)
        for expr in [term] if isinstance(term, Expr) else term.args:
            templates_of(b, partial(_specialized, net, expr))


def _specialized(net: Net, expr: Expr, template: Template, b: Bindings) -> Expr:
    return Specializer(net, template).expr(expr, b)


def _places_named(net: Net, place: Reference, b: Bindings) -> tuple[np.ndarray, np.ndarray]:
    """Return the members that a Sojourn's place stands for: for each, the row of `b`, and its own number."""
    spread = place.expr if isinstance(place.expr, Over) else Over("each", place.expr)
    if not is_static(spread.where):
        raise NetError(f"in a Sojourn, the condition of {brief(spread)} can read only indices")
    member, (inner, parents, _) = bindings.bind_over(spread, b)
    return parents, Specializer(net, Template(parents)).positions(member, inner)  # type: ignore[arg-type]


def _place_rows(net: Net, sojourn: Sojourn, b: Bindings) -> list[list[str]]:
    rows: list[list[str]] = [[] for _ in range(b.size)]
    for place in sojourn.places:
        named: Any = enumerate([place] * b.size)
        if isinstance(place, Reference):
            parents, numbers = _places_named(net, place, b)
            named = zip(parents.tolist(), names_of(net._places[place.family], numbers), strict=True)
        for parent, name in named:
            rows[parent].append(name)
    return rows


def _in_order(templates: list[Template], count: int, make: Callable[[Template, int], Any]) -> list[Any]:
    rows: list[Any] = [None] * count
    for template in templates:
        for row, member in enumerate(template.members.tolist()):
            rows[member] = make(template, row)
    return rows


def expression_rows(net: Net, expr: Expr, b: Bindings = UNBOUND, lazy: bool = False) -> list[Expr]:
    """Return a checked expression as each row has it. With `lazy`, the one row keeps its long sums folded."""
    templates = templates_of(b, partial(_specialized, net, expr))
    return _in_order(templates, b.size, lambda template, row: template.expr(template.node, row, lazy))


def measure_rows(net: Net, measure: Measure, b: Bindings = UNBOUND, lazy: bool = False) -> list[Measure]:
    """Like `expression_rows`, for a measure."""
    if isinstance(measure, Formula):
        operands = [measure_rows(net, each, b, lazy) for each in measure.operands]
        return [Formula(measure.op, row) for row in zip(*operands, strict=True)]
    if isinstance(measure, Sojourn):
        return [Sojourn(places, measure.quantile) for places in _place_rows(net, measure, b)]
    rows = [measure] * b.size
    if isinstance(measure, OfEvent):
        rows = [measure.with_events(x[0] if len(x) == 1 else x) for x in _event_rows(net, measure, b, lazy)]
    columns = [expression_rows(net, arg, b, lazy) for arg in measure.args]
    return [row.with_args(args) for row, *args in zip(rows, *columns, strict=True)]


def _event_rows(net: Net, measure: OfEvent, b: Bindings, lazy: bool) -> list[Any]:
    rows: list[list[str]] = [[] for _ in range(b.size)]
    for event in measure.events:
        if not isinstance(event, Reference):
            for row in rows:
                row.append(event)
            continue
        members = net._members_of(event.family)
        parents, numbers = members.matching(event.member, b)
        if lazy and len(measure.events) == 1 and len(numbers) >= _MANY:
            return [SomeEvents(members, numbers)]
        for parent, name in zip(parents.tolist(), members.names(numbers), strict=True):
            rows[parent].append(name)
    return rows
