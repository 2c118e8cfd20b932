"""Expressions, places and events as numbered formulas, which are equal when they mean the same.

A parameter stands for its value, and the order of arcs, of cases and of the terms of a sum does not count.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from petrigsmp.net.delays import Delay
from petrigsmp.net.expr import CHAINED, Call, Const, Draw, Expr, Name, Op
from petrigsmp.net.families.templates import LongChain
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import ROLES, Event, Place

Permutation: TypeAlias = Mapping[int, int]  # the image of each place that moves

_ASSOCIATIVE = (*CHAINED, "min", "max")
_COMMUTATIVE = (*_ASSOCIATIVE, "==", "!=")


class ClockPlaces(NamedTuple):
    """Further places that belong to an event and move with it, to another event of the same `layout`."""

    names: Sequence[str] = ()
    layout: Hashable = None


class Formulas:
    """A table that holds each formula once, after its parts. The first formulas are the places."""

    def __init__(
        self, net: Net, params: Mapping[str, float], clock_places: Mapping[str, ClockPlaces]
    ) -> None:
        self.net, self._clock_places = net, clock_places
        self.values = {name: param.value for name, param in net.params.items()} | dict(params)
        self.place_names = [*net.places, *(name for each in clock_places.values() for name in each.names)]
        self.places = {name: p for p, name in enumerate(self.place_names)}
        self._labels: dict[Hashable, int] = {}
        self._rows: list[tuple[int, bool, tuple[int, ...]]] = [(-1, True, ())] * len(self.places)
        self._numbers: dict[Hashable, int] = {}
        self._reads = {p: frozenset([p]) for p in self.places.values()}
        self.events = {name: self._event(event) for name, event in net.events.items()}
        self.declarations = [self._place(place) for place in net.places.values()]

    def formula(self, label: Hashable, parts: Iterable[int] = (), ordered: bool = True) -> int:
        return self._number(self._labels.setdefault(label, len(self._labels)), ordered, parts)

    def _number(self, label: int, ordered: bool, parts: Iterable[int]) -> int:
        row = label, ordered, tuple(parts if ordered else sorted(parts))
        if (number := self._numbers.setdefault(row, len(self._rows))) == len(self._rows):
            self._rows.append(row)
        return number

    def expr(self, expr: Expr | None) -> int:
        if expr is None:
            return self.formula(None)
        if isinstance(expr, Name):
            if expr.name in self.places:
                return self.places[expr.name]
            return self.formula(self.values.get(expr.name, ("name", expr.name)))
        if isinstance(expr, Const):
            return self.formula(expr.value)
        if isinstance(expr, Draw):
            return self._delay(expr.delay)
        if isinstance(expr, Call):
            return self.formula(("call", id(expr.function)), map(self.expr, expr.args))
        if type(expr) in (Op, LongChain):
            assert isinstance(expr, Op)
            return self.formula(expr.op, map(self.expr, _operands(expr)), expr.op not in _COMMUTATIVE)
        return self.formula(("unknown", id(expr)), self.places.values())  # which no permutation fixes

    def _delay(self, delay: Delay | None) -> int:
        if delay is None:
            return self.formula(None)
        label: Hashable = type(delay).__name__
        if delay.is_distribution:
            label = delay.with_args([Name(str(k)) for k in range(len(delay.args))]).key
        return self.formula(label, map(self.expr, delay.args))

    def _arcs(self, arcs: Mapping[str, Expr]) -> int:
        ends = (self.formula("arc", (self.places[name], self.expr(x))) for name, x in arcs.items())
        return self.formula("arcs", ends, ordered=False)

    def _place(self, place: Place) -> int:
        return self.formula(("place", place.real), map(self.expr, (place, place.tokens, place.capacity)))

    def _event(self, event: Event) -> int:
        cases = (
            self.formula("case", (self.expr(case.weight), self._arcs(case.outputs), self._arcs(case.assign)))
            for case in event.cases
        )
        members = (self._event(self.net.events[name]) for name in event.members)
        clock_names, layout = self._clock_places.get(event.name, ClockPlaces())
        parts = [
            *map(self._delay, (event.delay, event.first)),
            *(self._arcs(getattr(event, role)) for role in (*ROLES.values(), "assign")),
            *map(self.expr, (event.guard, event.speed, event.servers, event.weight)),
            self.formula("cases", cases, ordered=False),
            self.formula("joint", members, ordered=False),
            *(self.places[name] for name in clock_names),
        ]
        return self.formula(("event", event.memory, event.on_change, event.priority, layout), parts)

    def reads(self, formula: int) -> frozenset[int]:
        """Return the places that occur in a formula."""
        if formula not in self._reads:
            self._reads[formula] = frozenset().union(*map(self.reads, self._rows[formula][2]))
        return self._reads[formula]

    def images(self, formulas: Iterable[int], permutation: Permutation) -> Iterator[int]:
        """Yield what a permutation of the places makes of each formula."""
        known: dict[int, int] = {}

        def image(formula: int) -> int:
            label, ordered, parts = self._rows[formula]
            if not parts:
                return permutation.get(formula, formula)
            if formula not in known:
                known[formula] = self._number(label, ordered, [image(part) for part in parts])
            return known[formula]

        return map(image, formulas)

    def roles(self, formulas: Iterable[int]) -> dict[int, int]:
        """Return a hash of how some formulas use each place. Places that can be exchanged share one."""
        shapes: dict[int, int] = {}

        def shape(formula: int) -> int:
            if formula not in shapes:
                label, ordered, parts = self._rows[formula]
                inner = [shape(part) for part in parts]
                shapes[formula] = hash((label, *(inner if ordered else sorted(inner))))
            return shapes[formula]

        roles = defaultdict[int, int](int)
        for formula in formulas:
            roles[formula] += shape(formula)
        for formula in sorted(shapes, reverse=True):
            _, ordered, parts = self._rows[formula]
            for k, part in enumerate(parts):
                roles[part] += hash((roles[formula], shapes[formula], k * ordered))
        return {formula: role for formula, role in roles.items() if formula < len(self.places)}


def _operands(expr: Op) -> Iterator[Expr]:
    """Yield the arguments of an operation, with those of a sum in place of that sum within another."""
    for arg in expr.args:
        if expr.op in _ASSOCIATIVE and isinstance(arg, Op) and arg.op == expr.op:
            yield from _operands(arg)
        else:
            yield arg
