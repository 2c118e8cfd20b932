"""A template: a plain event, place or expression whose names stand for different things in each member."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from petrigsmp.net.delays import Delay, Together
from petrigsmp.net.expr import Const, Expr, Name, Op
from petrigsmp.net.families.bindings import rows_of
from petrigsmp.net.families.indices import Index
from petrigsmp.net.frozen import EMPTY, Frozen
from petrigsmp.net.nodes import Case, Event, Place
from petrigsmp.net.tokens.types import Attribute


class Slot(NamedTuple):
    """What a name stands for in each member: a position in a family, or a number if `family` is None.

    A name inside `Terms` has a value for each term of each member.
    """

    family: Any
    values: np.ndarray


class Varying(Name):
    """A number that differs between members, and is none of 0, 1 and infinity in any."""

    __slots__ = ("first",)

    def __init__(self, name: str, first: float) -> None:
        super().__init__(name)
        self.first = first

    @property
    def typical(self) -> float:
        return self.first


class Terms(Op):
    """A long sum, min or max, whose `count` terms are instances of one."""

    __slots__ = ("count", "operator")

    def __init__(self, operator: str, term: Expr, count: int) -> None:
        super().__init__("terms", [term])
        self.operator, self.count = operator, count

    @property
    def key(self) -> Hashable:
        return self.operator, self.count, super().key

    def spelled(self) -> str:
        return f"{'sum' if self.operator == '+' else self.operator}({self.args[0]})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Terms, (self.operator, self.args[0], self.count)


class Lookup(Op):
    """An entry of a table of parameters. Its arguments are the first entry, and then the positions."""

    __slots__ = ("indices", "strides", "table")

    def __init__(self, table: Any, args: list[Expr], indices: list[Index], strides: list[int]) -> None:
        super().__init__("lookup", args)
        self.table, self.indices, self.strides = table, indices, strides

    @property
    def key(self) -> Hashable:
        return super().key, tuple(self.strides)

    def spelled(self) -> str:
        return f"{self.table.name}[{', '.join(map(str, self.args[1:]))}]"

    def __reduce__(self) -> tuple[Any, ...]:
        return Lookup, (self.table, list(self.args), self.indices, self.strides)


def member_names(name: str, indices: Sequence[Index], columns: Sequence[np.ndarray]) -> list[str]:
    """Return the names of the members at some positions of their indices."""
    labels = [
        (column + np.int64(index.first)).tolist()
        if index.labels is None
        else [index.labels[p] for p in column.tolist()]
        for index, column in zip(indices, columns, strict=True)
    ]
    pattern = f"{name.replace('%', '%%')}[{','.join(['%s'] * len(labels))}]"
    return [pattern % row for row in zip(*labels, strict=True)]


def member_name(family: Any, position: int) -> str:
    """Return the name of a member of a family of places or parameters. A plain one has its own."""
    labels: list[Any] = []
    for axis in reversed(getattr(family, "over", ())):
        position, row = divmod(position, axis.length)
        positions = [row] if isinstance(axis, Index) else axis.rows[row].tolist()
        labels[:0] = [index.all_labels[p] for index, p in zip(axis.indices, positions, strict=True)]
    return f"{family.name}[{','.join(map(str, labels))}]" if labels else family.name


def names_of(family: Any, members: np.ndarray) -> list[str]:
    """Like `member_name`, for many members."""
    at = rows_of(family.over, members).at
    return member_names(family.name, family.indices, [at[index.name] for index in family.indices])


@dataclass
class Template:
    """Some members of a family that are alike.

    `slots` says what each name in `node` stands for, and `places` has a place for each that is one.
    A slot with one value has it in every member.
    """

    members: np.ndarray
    node: Any = None
    slots: dict[str, Slot] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)

    def _value(self, name: str, row: int) -> tuple[Any, Any]:
        family, values = self.slots[name]
        return family, values[row if len(values) > 1 else 0].item()

    def name(self, name: str, row: int) -> str:
        """Return the place, parameter or event that a name stands for in one member."""
        family, position = self._value(name, row)
        return family[position] if isinstance(family, Sequence) else member_name(family, position)

    def expr(self, expr: Expr, row: int, lazy: bool = False) -> Expr:
        """Return an expression as one member has it. If `lazy`, long sums are not written out yet."""
        if isinstance(expr, Attribute):
            return expr
        if isinstance(expr, Varying):
            return Const(self._value(expr.name, row)[1])
        if isinstance(expr, Name):
            return Name(self.name(expr.name, row))
        if isinstance(expr, Terms):
            return LongChain(expr, self) if lazy else Op(expr.operator, self.terms(expr, row))
        if isinstance(expr, Lookup):
            first = self._value(expr.args[0].name, row)[1]  # type: ignore[attr-defined]
            return _entries(expr, first, [self.expr(arg, row, lazy) for arg in expr.args[1:]], 0)
        return expr.with_args([self.expr(arg, row, lazy) for arg in expr.args]) if expr.args else expr

    def terms(self, terms: Terms, row: int) -> list[Expr]:
        return [self.expr(terms.args[0], row * terms.count + k) for k in range(terms.count)]

    def delay(self, delay: Delay, row: int) -> Delay:
        if isinstance(delay, Together):
            return Together(*[self.name(name, row) for name in delay.members])
        return delay.with_args([self.expr(arg, row) for arg in delay.args])

    def event(self, name: str, row: int) -> Event:
        def arcs(given: Frozen[Expr]) -> Frozen[Expr]:
            return (
                Frozen({self.name(end, row): self.expr(x, row) for end, x in given.items()})
                if given
                else EMPTY
            )

        event = rewritten(self.node, lambda x: self.expr(x, row), lambda x: self.delay(x, row), arcs)
        return replace(event, name=name, label=_label(event.label, name, self.node.name))

    def place(self, name: str, row: int) -> Place:
        node = self.node
        return replace(
            node, name=name, tokens=self.expr(node.tokens, row), label=_label(node.label, name, node.name),
            capacity=None if node.capacity is None else self.expr(node.capacity, row),
            order=each_key(node.order, lambda key: self.expr(key, row)),
        )  # fmt: skip


def each_key(order: Any, expr: Callable[[Expr], Expr]) -> Any:
    """Return an order with its expressions, if it has any, put through a function."""
    return tuple(map(expr, order)) if isinstance(order, tuple) else order


def token_options(event: Event, expr: Callable[[Expr], Expr]) -> dict[str, Any]:
    """Return the fields of an event that concern tokens, put through a function."""
    optional = {
        role: None if (x := getattr(event, role)) is None else expr(x) for role in ("preempt", "match")
    }
    return optional | {"order": each_key(event.order, expr), "sets": each_set(event.sets, expr)}


def each_set(sets: Frozen[Expr], expr: Callable[[Expr], Expr]) -> Frozen[Expr]:
    return Frozen({name: expr(value) for name, value in sets.items()}) if sets else EMPTY


def _label(label: str | None, member: str, family: str) -> str | None:
    return None if label is None else label + member[len(family) :]


def _entries(lookup: Lookup, position: int, subscripts: list[Expr], k: int) -> Expr:
    if k == len(subscripts):
        return Name(member_name(lookup.table, position))
    rows = range(position, position + lookup.indices[k].length * lookup.strides[k], lookup.strides[k])
    return Op("select", [subscripts[k], *[_entries(lookup, row, subscripts, k + 1) for row in rows]])


def rewritten(
    event: Event, expr: Callable[[Expr], Expr], delay: Callable[[Delay], Delay], arcs: Callable[[Any], Any]
) -> Event:
    """Return a plain event with each of an event's expressions, delays and arcs put through a function."""
    cases = [
        Case(expr(case.weight), outputs=arcs(case.outputs), assign=arcs(case.assign)).with_sets(
            each_set(case.sets, expr)
        )
        for case in event.cases
    ]
    return replace(
        event, delay=delay(event.delay), first=None if event.first is None else delay(event.first),
        guard=None if event.guard is None else expr(event.guard), cases=tuple(cases),
        **{role: arcs(getattr(event, role)) for role in ARCS},
        speed=expr(event.speed), servers=expr(event.servers), weight=expr(event.weight),
        **token_options(event, expr),
    )  # fmt: skip


ARCS = ("inputs", "outputs", "tests", "inhibitors", "assign")


class LongChain(Op):
    """A long sum, min or max in a question. Its terms are written out only for those who look at them."""

    __slots__ = ("template", "terms")

    def __init__(self, terms: Terms, template: Template) -> None:
        self.op, self.terms, self.template, self._terms = terms.operator, terms, template, []
        self.depth, self.size, self._count = terms.depth, terms.size, terms.count

    @property
    def args(self) -> tuple[Expr, ...]:
        if not self._terms:
            self._terms = self.template.terms(self.terms, 0)
        return tuple(self._terms)

    @property
    def key(self) -> Hashable:
        slots = [self.template.slots[name] for name in self.terms.names if name in self.template.slots]
        return self.terms.key, *[
            (getattr(family, "name", None), values.tobytes()) for family, values in slots
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        return LongChain, (self.terms, self.template)
