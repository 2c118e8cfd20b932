"""The members of one family: which there are, their names, and their templates."""

from __future__ import annotations

import math
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from petrigsmp.common.errors import NetError
from petrigsmp.net.contents import Contents
from petrigsmp.net.expr import ONE, Expr
from petrigsmp.net.families import bindings
from petrigsmp.net.families.bindings import UNBOUND, Bindings
from petrigsmp.net.families.indices import Index, Relation, too_many
from petrigsmp.net.families.joins import MISSING
from petrigsmp.net.families.node_templates import NodeSpecializer
from petrigsmp.net.families.specialization import templates_of
from petrigsmp.net.families.subscripts import Member
from petrigsmp.net.families.templates import (
    Lookup,
    Template,
    Terms,
    Varying,
    member_name,
    member_names,
    names_of,
    rewritten,
)
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import EventFamily, Param, ParamFamily, PlaceFamily

_CHUNK = 1 << 14  # of names that exist at a time
_LARGEST_ARRAY = 100_000_000


class Members(Sequence[str]):
    """A family's members in order, as the sequence of their names. This one has all of its combinations."""

    def __init__(self, family: Any, templates: Sequence[Template] = ()) -> None:
        self.family, self.templates = family, templates
        self._count = math.prod(family.shape)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, member: Any) -> Any:
        return member_name(self.family, range(self._count)[member])

    def names(self, members: np.ndarray) -> list[str]:
        return names_of(self.family, members)

    def chunks(self) -> Iterator[list[str]]:
        for start in range(0, self._count, _CHUNK):
            yield self.names(np.arange(start, min(start + _CHUNK, self._count)))

    def __iter__(self) -> Iterator[str]:
        return (name for chunk in self.chunks() for name in chunk)

    def find(self, subscripts: str) -> int | None:
        """Return the member whose name has this text between its brackets."""
        labels, indices = subscripts.split(","), self.family.indices
        positions = [index.position(label.strip()) for index, label in zip(indices, labels, strict=False)]
        return None if len(labels) != len(indices) or None in positions else self._at(positions)

    def _at(self, positions: list[Any]) -> int | None:
        member, rest = 0, iter(positions)
        for axis in self.family.over:
            columns = [next(rest) for _ in axis.indices]
            row = axis.table.find_one(columns) if isinstance(axis, Relation) else columns[0]
            if row == MISSING:
                return None
            member = member * axis.length + row
        return member

    def shaped(self, values: np.ndarray) -> np.ndarray:
        """Return a value or a row for each member, in the shape of the family."""
        return values.reshape(*self.family.shape, *values.shape[1:])

    @cached_property
    def _homes(self) -> np.ndarray:
        """The template of each member, and its row there."""
        homes = np.zeros((self._count, 2), np.int32)
        for k, template in enumerate(self.templates):
            homes[template.members, 0], homes[template.members, 1] = k, np.arange(len(template.members))
        return homes

    @cached_property
    def _table_rows(self) -> dict[int, list[int]]:
        rows = defaultdict[int, list[int]](list)
        for row, member in enumerate(self.family.table.members):
            rows[member].append(row)
        return rows

    def node(self, member: int, name: str) -> Any:
        """Return a member as a plain parameter, place or event."""
        if isinstance(self.family, ParamFamily):
            return Param(name, float(self.family.value.flat[member]))
        k, row = self._homes[member].tolist()
        if getattr(self.family, "table", None) is not None:
            return replace(
                self.templates[k].place(name, row), table=self.family.table.take(self._table_rows[member])
            )
        template = self.templates[k]
        return (
            template.place(name, row) if isinstance(self.family, PlaceFamily) else template.event(name, row)
        )


class EventMembers(Members):
    """The members of a family of events that its guard leaves."""

    def __init__(self, family: EventFamily, net: Contents) -> None:
        guard = ONE if family.guard is None or not family.over else family.guard
        b, _, rows = bindings.bind(UNBOUND, family.over, guard)
        self._rows = [column.astype(np.int32) for column in rows]
        super().__init__(
            family, templates_of(b, lambda made, some: NodeSpecializer(net, made).event(family, some))
        )
        columns = np.array([b.at[index.name] for index in family.indices], np.int32)
        self._count = b.size
        self._relation = Relation(family.name, family.indices, columns.reshape(len(columns), b.size).T)

    def __getitem__(self, member: Any) -> Any:
        return self.names(np.array([range(self._count)[member]]))[0]

    def names(self, members: np.ndarray) -> list[str]:
        if not self.family.over:
            return [self.family.name] * len(members)
        return member_names(self.family.name, self.family.indices, list(self._relation.rows[members].T))

    def encoded(self, longest: int) -> Iterator[np.ndarray] | None:
        """Return the names in UTF-8, as a few arrays, unless one could have more than `longest` bytes."""
        indices, head = self.family.indices, f"{self.family.name}[".encode("utf-8", "surrogatepass")
        tables = [_encoded_labels(index, "]" if index is indices[-1] else ",") for index in indices]
        if not indices or len(head) + sum(table.itemsize for table in tables) > longest:
            return None
        chunks = np.split(self._relation.rows, range(_CHUNK, self._count, _CHUNK))
        return (reduce(np.strings.add, map(np.take, tables, rows.T), head) for rows in chunks)  # type: ignore[arg-type]

    def _at(self, positions: list[Any]) -> int | None:
        member = self._relation.table.find_one(positions)
        return None if member == MISSING else member

    def matching(self, member: Member, b: Bindings) -> tuple[np.ndarray, np.ndarray]:
        """Return the members that some subscripts name: for each, the row of `b`, and its own number."""
        _, (_, parents, rows) = bindings.bind_slices(member, (self._relation,), b, every_axis=True)
        return parents, rows[0]

    def shaped(self, values: np.ndarray) -> np.ndarray:
        if (size := math.prod(self.family.shape)) > _LARGEST_ARRAY:
            problem = too_many(size, "entries", _LARGEST_ARRAY)
            raise NetError(
                f"an array of {self.family.name!r}: {problem}; ask for members, or for their Count"
            )
        whole = np.zeros((*self.family.shape, *values.shape[1:]), values.dtype)
        whole[tuple(self._rows)] = values
        return whole


def _encoded_labels(index: Index, end: str) -> np.ndarray:
    if index.labels is not None:
        return np.array([f"{label}{end}".encode("utf-8", "surrogatepass") for label in index.labels])
    numbers = np.arange(index.first, index.first + index.length)
    if index.first < 0:
        return np.strings.add(numbers.astype("S17"), end.encode())
    # NumPy's own conversion to text is several times as slow.
    width = len(str(numbers[-1]))
    text = np.full((len(numbers), width + 1), ord(end), np.uint8)
    for column in reversed(range(width)):
        numbers, digits = np.divmod(numbers, 10)
        text[:, column] = digits + ord("0")
    table = np.strings.lstrip(text.view(f"S{width + 1}")[:, 0], b"0")
    if index.first == 0:
        table[0] = f"0{end}"
    return table


def members_of(family: Any, net: Contents) -> Members:
    """Return the members of a family, or raise the error that one of them would in a plain net."""
    if isinstance(family, ParamFamily):
        return Members(family)
    if isinstance(family, EventFamily):
        members: Members = EventMembers(family, net)
    else:
        count = math.prod(family.shape)
        every = Bindings(count, {"": np.arange(count)})
        members = Members(
            family, templates_of(every, lambda made, b: NodeSpecializer(net, made).place(family, b.at[""]))
        )
    for template in members.templates:
        for row in _extremes(template):
            try:
                _check_member(template, row, net)
            except NetError as error:
                problem = str(error).partition(": ")[2]
                raise NetError(
                    f"in {members[int(template.members[row])]}: {problem}" if family.over else problem
                ) from None
    return members


def _extremes(template: Template) -> list[int]:
    """Return the rows in which a number that varies is least, greatest or not whole.

    What must hold of such a number is that it lies in a range, or is whole.
    """
    rows, count, node = {0}, len(template.members), template.node
    numbers = [
        values for family, values in template.slots.values() if family is None and len(values) == count
    ]
    if getattr(node, "capacity", None) is not None:
        numbers.append(numbers_of(template, node.capacity) - numbers_of(template, node.tokens))
    for values in numbers:
        rows |= {int(values.argmin()), int(values.argmax()), int((values != np.floor(values)).argmax())}
    return sorted(rows)


def numbers_of(template: Template, expr: Expr) -> np.ndarray:
    """Return an expression's value in each member, or in all. It is 0 unless it is a number."""
    return template.slots[expr.name].values if isinstance(expr, Varying) else np.array([expr.typical or 0.0])


def _with_numbers(template: Template, row: int, expr: Expr) -> Expr:
    if isinstance(expr, Varying):
        return template.expr(expr, row)
    if isinstance(expr, Terms | Lookup) or not expr.args:
        return expr
    return expr.with_args([_with_numbers(template, row, arg) for arg in expr.args])


def _check_member(template: Template, row: int, net: Contents) -> None:
    """Put the numbers of one member into its template, and make that in a net of the template's names."""
    node, filled, trial = template.node, partial(_with_numbers, template, row), Net()
    trial._places.update(template.places)
    trial._params.update({key: Param(key, 0.0) for key in template.slots if key not in template.places})
    trial._flows.update(
        {key: ONE for key in template.places if template.slots[key].family.name in net._flows}
    )
    trial._tokens.update(net._tokens)
    trial._replacing = "it"
    if hasattr(node, "tokens"):
        capacity = None if node.capacity is None else filled(node.capacity)
        trial.place("it", filled(node.tokens), capacity=capacity, real=node.real)
    elif not node.members:
        try:
            event = rewritten(
                node,
                filled,
                lambda delay: delay.with_args(list(map(filled, delay.args))),
                lambda arcs: {end: filled(count) for end, count in arcs.items()},
            )
        except NetError as error:
            raise NetError(f"it: {error}") from None
        with warnings.catch_warnings():  # the family has given them
            warnings.simplefilter("ignore")
            is_one = sum(template.places[end].holds is not None for end in event.inputs) < 2
            trial._add_like(event, name="it", **({"match": None} if is_one else {}))
