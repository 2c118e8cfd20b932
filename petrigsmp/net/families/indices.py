"""What families range over: indices, and relations between them."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias

from petrigsmp.common.errors import NetError, brief
from petrigsmp.net.expr import Expr, Name

if TYPE_CHECKING:
    import numpy as np

    from petrigsmp.net.families.joins import Tuples

MAX_MEMBERS = 10_000_000  # of one family
_NOT_IN_LABELS = frozenset("[],:")


@dataclass(frozen=True, eq=False, repr=False)
class Index(Name):
    """A variable over a finite set, made by `Net.index`. In an expression it stands for its value.

    Its values are `length` whole numbers from `first` on, unless its `labels` are numbers themselves.
    """

    name: str
    length: int
    first: int = 0
    labels: tuple[str, ...] | tuple[int, ...] | None = None
    cyclic: bool = False
    is_variable = True

    @property
    def indices(self) -> tuple[Index, ...]:
        return (self,)

    @property
    def has_words(self) -> bool:
        """Whether its labels are text."""
        return self.labels is not None and isinstance(self.labels[0], str)

    @property
    def is_range(self) -> bool:
        """Whether its values follow one another from `first` on."""
        return self.labels is None or self.has_words

    @property
    def all_labels(self) -> Sequence[str | int]:
        return range(self.first, self.first + self.length) if self.labels is None else self.labels

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {str(label): position for position, label in enumerate(self.labels or ())}

    def position(self, label: str) -> int | None:
        """Return where a label stands, given as it is written in a member's name."""
        if self.labels is not None:
            return self._positions.get(label)
        number = _whole_in_text(label)
        return number - self.first if number is not None and 0 <= number - self.first < self.length else None

    def extent(self) -> str:
        """Say which values it has."""
        if self.labels is None:
            return f"{self.name!r} runs from {self.first} to {self.first + self.length - 1}"
        return f"{self.name!r} has the labels {brief(', '.join(map(str, self.labels[:40])))}"

    def _label_or(self, other: object) -> object:
        return (
            Name(other) if isinstance(other, str) and self.has_words and other in self._positions else other
        )

    def __eq__(self, other: object) -> Expr:  # type: ignore[override]
        return super().__eq__(self._label_or(other))

    def __ne__(self, other: object) -> Expr:  # type: ignore[override]
        return super().__ne__(self._label_or(other))

    __hash__ = Name.__hash__

    def __getitem__(self, label: Any) -> int:
        """Return the number that a label stands for, as a token's attribute or a table holds it."""
        if (position := self.position(str(label))) is None:
            raise NetError(f"there is no label {brief(repr(label))}: {self.extent()}")
        return position if self.has_words else int(label)

    __iter__ = None

    def __index__(self) -> NoReturn:
        raise NetError(
            f"the index {self.name!r} stands for all of its values, so it cannot pick from a list; make "
            f"that a parameter, as in net.param('rate', [...], over={self.name})[{self.name}]"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Index, (self.name, self.length, self.first, self.labels, self.cyclic)

    @property
    def content(self) -> Hashable:
        return self.length, self.first, self.labels, self.cyclic

    def __repr__(self) -> str:
        return f"Index({self.name!r}, {self.length})"


@dataclass(frozen=True, eq=False, repr=False)
class Relation(Name):
    """A set of tuples of some indices' values, made by `Net.relation`.

    `relation[a, b]` is 1 if it holds that tuple, and else 0. `rows` has the positions of the values.
    """

    name: str
    indices: tuple[Index, ...]
    rows: np.ndarray

    @property
    def length(self) -> int:
        return len(self.rows)

    @property
    def over(self) -> tuple[Index, ...]:
        return self.indices

    @property
    def tuples(self) -> list[tuple[str | int, ...]]:
        """Its tuples of labels, in the order that an array over the relation has."""
        labels = [index.all_labels for index in self.indices]
        return [tuple(of[p] for of, p in zip(labels, row, strict=True)) for row in self.rows.tolist()]

    @cached_property
    def table(self) -> Tuples:
        from petrigsmp.net.families.joins import Tuples

        return Tuples(self.rows, [index.length for index in self.indices])

    def __getitem__(self, subscripts: Any) -> Expr:
        from petrigsmp.net.families.subscripts import subscripted

        return subscripted(self, self.indices, subscripts)

    __iter__ = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Relation, (self.name, self.indices, self.rows)

    @property
    def content(self) -> Hashable:
        return tuple(index.name for index in self.indices), self.rows.tobytes()

    def __repr__(self) -> str:
        return f"Relation({self.name!r}, {self.length:,} tuples)"


Axis: TypeAlias = Index | Relation
Axes: TypeAlias = tuple[Axis, ...]


def indices_of(over: Iterable[Axis]) -> tuple[Index, ...]:
    """Return the variables of some indices and relations, which are a member's subscripts."""
    return tuple(index for axis in over for index in axis.indices)


def shape_of(over: Iterable[Axis]) -> tuple[int, ...]:
    return tuple(axis.length for axis in over)


def too_many(size: float, what: str = "members", limit: int = MAX_MEMBERS) -> NetError:
    return NetError(f"it would unfold to {size:,.0f} {what}, and the limit is {limit:,}")


def check_size(over: Axes) -> int:
    """Return the number of members of a family that has all of them."""
    size = math.prod(shape_of(over))
    if size > MAX_MEMBERS:
        raise too_many(size)
    return size


def new_index(name: str, values: Any, cyclic: bool | None) -> Index:
    """Return an index of a size, of some labels, or of the same set as another."""
    if getattr(values, "shape", None) == () and hasattr(values, "item"):
        values = values.item()
    if isinstance(values, Index):
        index = replace(values, name=name, cyclic=values.cyclic if cyclic is None else bool(cyclic))
    elif isinstance(values, range) and values.step == 1:
        index = Index(name, values.stop - values.start, values.start, None, bool(cyclic))
    elif (size := _whole(values)) is not None:
        index = Index(name, size, 0, None, bool(cyclic))
    elif isinstance(values, Iterable) and not isinstance(values, str | bytes | set | frozenset | Expr):
        index = _labelled(name, list(values), bool(cyclic))
    else:
        raise NetError(f"it takes a size, a list of labels or another index, not {brief(repr(values))}")
    if index.length < 1:
        raise NetError("it needs at least one value")
    if index.length > MAX_MEMBERS:
        raise too_many(index.length, "values")
    if max(abs(index.first), *map(abs, () if index.is_range else index.labels), 0) >= 2**52:  # type: ignore[arg-type]
        raise NetError("its labels are too large to be exact as floats")
    if index.cyclic and not index.is_range:
        raise NetError("numbers that label a cyclic index must follow one another")
    return index


def _labelled(name: str, given: list[Any], cyclic: bool) -> Index:
    numbers = [_whole_in_text(label) if isinstance(label, str) else _whole(label) for label in given]
    labels: list[Any] = numbers if None not in numbers else given
    for label, number in zip(given, numbers, strict=True) if labels is given else ():
        if number is not None or not isinstance(label, str):
            raise NetError(
                f"its labels must be all whole numbers or all words, but one is {brief(repr(label))}"
            )
        if not label or label != label.strip() or not _NOT_IN_LABELS.isdisjoint(label):
            raise NetError(f"the label {label!r} is empty, has spaces at an end, or holds one of [ ] , :")
    if len(set(labels)) < len(labels):
        seen: set[Any] = set()
        raise NetError(f"the label {next(x for x in labels if x in seen or seen.add(x))!r} comes twice")  # type: ignore[func-returns-value]
    if labels is not given and labels and labels == list(range(labels[0], labels[0] + len(labels))):
        return Index(name, len(labels), labels[0], None, cyclic)
    return Index(name, len(labels), 0, tuple(map(str, labels) if labels is given else labels), cyclic)


def _whole(value: Any) -> int | None:
    if type(value) is int:
        return value
    is_whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    return int(value) if is_whole and not isinstance(value, bool) else None


def _whole_in_text(text: str) -> int | None:
    digits = text.removeprefix("-")
    is_number = digits.isascii() and digits.isdigit() and len(digits) < 20 and str(int(text)) == text
    return int(text) if is_number else None
