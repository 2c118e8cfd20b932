"""Classes of colours, and the terms that stand for one colour."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple, TypeAlias

from petrigsmp.common.errors import FormatError, NetError, naming
from petrigsmp.formats.colours.formulas import all_of, any_of, compare
from petrigsmp.net.expr import ONE, Const, Expr
from petrigsmp.net.families.indices import Index, new_index

MAX_COLOURS = 1_000_000  # of one class


class ColourClass:
    """A finite, ordered set of colours. `index` is the model of every index over it."""

    def __init__(self, name: str, labels: Sequence[str] | range, cyclic: bool) -> None:
        check_colours(labels.stop - labels.start if isinstance(labels, range) else len(labels))
        self.name = name
        with naming("the colour class", name):
            self.index = _index(name, labels, cyclic)

    def __len__(self) -> int:
        return self.index.length

    def is_like(self, other: ColourClass) -> bool:
        """Tell whether both have the same colours."""
        first, second = self.index, other.index
        return self is other or (first.all_labels == second.all_labels)

    def colour(self, position: int) -> Colour:
        return Colour(self, Const(float(self.index.first + position)))

    def variable(self, name: str) -> Index:
        return replace(self.index, name=name)


Domain: TypeAlias = tuple[ColourClass, ...]  # plain tokens have the empty one


def check_colours(count: int) -> None:
    """Refuse a class that is empty or too large."""
    if not 1 <= count <= MAX_COLOURS:
        raise FormatError(f"a class needs from 1 to {MAX_COLOURS:,} colours, not {max(count, 0):,}")


def _index(name: str, labels: Sequence[str] | range, cyclic: bool) -> Index:
    """Return an index whose values follow the order of the colours. Labels that cannot do so become words."""
    try:
        if (index := new_index(name, labels, cyclic)).is_range:
            return index
    except NetError:
        if isinstance(labels, range):
            raise
    words = [re.sub(r"[][,:]", "_", str(label).strip()) for label in labels]
    return new_index(name, [word if word[:1].isalpha() else f"_{word}" for word in words], cyclic)


def spell(domain: Domain) -> str:
    """Return a domain as messages name it."""
    return " * ".join(colours.name for colours in domain) or "plain tokens"


class Colour(NamedTuple):
    """The colour that comes `shift` places after `base`, which is a variable, a component or a number."""

    of: ColourClass
    base: Expr
    shift: int = 0

    def shifted(self, steps: int) -> Colour:
        return self._replace(shift=self.shift + steps)

    @property
    def subscript(self) -> Expr:
        """Its value where that wraps around by itself."""
        if isinstance(self.base, Const):
            return self.value
        return self._plus(self.shift)

    @property
    def value(self) -> Expr:
        index = self.of.index
        if isinstance(self.base, Const):
            position = self.base.value - index.first + self.shift
            return Const(index.first + (position % index.length if index.cyclic else position))
        if not (self.shift and index.cyclic):
            return self._plus(self.shift)
        wrapped = self._plus(self.shift - index.first) % index.length
        return wrapped + index.first if index.first else wrapped

    @property
    def ordinal(self) -> Expr:
        """Its position in the class, counted from 1."""
        return Colour(self.of, self.value)._plus(1 - self.of.index.first)

    def _plus(self, steps: int) -> Expr:
        if isinstance(self.base, Const):
            return Const(self.base.value + steps)
        return self.base + steps if steps > 0 else self.base - -steps if steps else self.base

    @property
    def exists(self) -> Expr:
        """The condition that it has not passed an end of a class that is not cyclic."""
        if self.of.index.cyclic or not self.shift:
            return ONE
        end = self.of.colour(len(self.of) - 1 if self.shift > 0 else 0)
        return compare("<=" if self.shift > 0 else ">=", self.value, end.value)

    def compared(self, op: str, other: Colour) -> Expr:
        """Return a comparison by the order of the class, which is false for a colour that does not exist."""
        are_numbers = self.of.index.labels is None and other.of.index.labels is None
        if not (are_numbers or self.of.is_like(other.of)):
            raise FormatError(f"it compares a colour of {self.of.name} with one of {other.of.name}")
        return all_of([self.exists, other.exists, compare(op, self.value, other.value)])

    def among(self, positions: Iterable[int]) -> Expr:
        """Return the condition that it is one of some colours of its class."""
        stretches = []
        for _, run in groupby(enumerate(sorted(positions)), lambda pair: pair[1] - pair[0]):
            following = [position for _, position in run]
            low, high = following[0], following[-1]
            ends = [("==", low)] if low == high else [(">=", low), ("<=", high)]
            needed = [end for end in ends if end not in ((">=", 0), ("<=", len(self.of) - 1))]
            stretches.append(all_of(compare(op, self.value, self.of.colour(at).value) for op, at in needed))
        return all_of([self.exists, any_of(stretches)])
