"""Adding a copy of each of a part's nodes and measures to the net that includes it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from petrigsmp.common.errors import NetError, brief
from petrigsmp.net.expr import ONE, Expr, Name, Op, binary
from petrigsmp.net.families.indices import Axes, Index, Relation, shape_of
from petrigsmp.net.families.subscripts import (
    Array,
    Member,
    Over,
    family_of,
)
from petrigsmp.net.measures import Measure, MeasureFamily, OfEvent, Sojourn
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Case, Event, Place, arguments
from petrigsmp.net.parts.part import Part
from petrigsmp.net.parts.renaming import Renaming
from petrigsmp.net.parts.sharing import place_of, shared_with
from petrigsmp.net.rollback import all_or_nothing
from petrigsmp.net.tokens.types import Attribute


def include(net: Net, name: str, part: Net, over: Axes, share: Mapping[Any, Any]) -> Part:
    """Do the work of `Net.include`."""
    if not isinstance(part, Net):
        raise NetError(f"expected a Net, not {brief(repr(part))}")
    shared = shared_with(net, name, part, over, share)
    with all_or_nothing(net):
        _Copier(net, name, part.copy() if part is net else part, over, shared).copy()
    handles = {key: net._places.get(x.name, x) if type(x) is Name else x for key, x in shared.items()}
    return Part(net, name, handles)


class _Arcs(Mapping[Any, Expr]):
    """Arcs of which two may go to one place."""

    def __init__(self, pairs: list[tuple[Any, Expr]]) -> None:
        self.pairs = pairs

    def __getitem__(self, end: Any) -> Expr:
        return next(count for other, count in self.pairs if other is end)

    def __iter__(self) -> Iterator[Any]:
        return (end for end, _ in self.pairs)

    def __len__(self) -> int:
        return len(self.pairs)

    def items(self) -> Any:
        return self.pairs


class _Copier(Renaming):
    def __init__(self, net: Net, name: str, part: Net, over: Axes, shared: Mapping[str, Any]) -> None:
        super().__init__(net, name, over, shared)
        self.part, self.over = part, over
        self.late_orders: dict[str, Any] = {}  # those that read a place which comes after their own

    def _over(self, node: Any) -> Axes:
        return (
            *self.over,
            *[self.net._indices[self.renamed(axis.name)] for axis in getattr(node, "over", ())],
        )

    def copy(self) -> None:
        net, part = self.net, self.part
        self._copy_declarations()
        for name, param in part._params.items():
            if name not in self.shared:
                net.param(self.renamed(name), self._for_each(param.value), over=self._over(param))
        for name, place in part._places.items():
            if name not in self.shared:
                self._copy_place(place)
        for name, order in self.late_orders.items():
            net.replace(name, order=order)
        for event in sorted(part._events.values(), key=lambda event: bool(event.members)):  # joints last
            self._copy_event(event)
        for name, flow in part._flows.items():
            if name in self.shared:
                raise NetError(f"{name!r} flows in the part, so it cannot be shared; give this net the flow")
            net.flow(self.renamed(name), self.expr(flow))
        for name, measure in part._measures.items():
            row = measure.measure if isinstance(measure, MeasureFamily) else measure
            net.measure(self.renamed(name), row.with_terms(self._measure), over=self._over(measure))
        if part.silent:
            net._annotations["silent"] = net.silent | set(map(self.renamed, part.silent))

    def _copy_declarations(self) -> None:
        """Add the part's name, its types of tokens, its indices and relations, and its own parts."""
        net, part = self.net, self.part
        net._add(net._parts, self.name, self.over)
        for name, kind in part._tokens.items():
            if name not in net._tokens:
                net.token(name, **kind.defaults)
            elif net._tokens[name] != kind:
                raise NetError(f"its {kind!r} differs from this net's {net._tokens[name]!r}")
        for name, axis in part._indices.items():
            if isinstance(axis, Index):
                net.index(self.renamed(name), axis)
            else:
                net._claim(self.renamed(name), "relation")
                indices: Any = tuple(net._indices[self.renamed(index.name)] for index in axis.indices)
                net._add(net._indices, self.renamed(name), Relation(self.renamed(name), indices, axis.rows))
        for name, inner in part.parts.items():
            net._claim(self.renamed(name), "part")
            net._add(net._parts, self.renamed(name), self._over(inner))

    def _for_each(self, values: Any) -> Any:
        if not hasattr(values, "shape"):
            return values
        import numpy as np

        return np.broadcast_to(values, (*shape_of(self.over), *values.shape))

    def _copy_place(self, place: Place) -> None:
        if (schedule := self.part._schedules.get(place.name)) is not None:
            steps = {time: self.expr(value) for time, value in schedule.table.items()}
            self.net.schedule(
                self.renamed(place.name), steps, period=schedule.period, label=place.label,
                over=self._over(place),
            )  # fmt: skip
            return
        tokens, capacity = (
            None if x is None else self._for_each(x.values) if isinstance(x, Array) else self.expr(x)
            for x in (place.tokens, place.capacity)
        )
        if (table := place.table) is not None:
            copies, size = range(math.prod(shape_of(self.over))), math.prod(getattr(place, "shape", ()))
            members = [
                copy * size + member for copy in copies for member in table.members or [0] * table.length
            ]
            tokens = table.take(
                [*range(table.length)] * len(copies), tuple(members) if self._over(place) else ()
            )
        order = self._order(place.order)
        if isinstance(order, tuple) and not all(self._is_copied(key) for key in place.order or ()):
            self.late_orders[self.renamed(place.name)], order = order, "fifo"
        self.net.place(
            self.renamed(place.name), tokens, capacity=capacity, real=place.real, label=place.label,
            over=self._over(place), holds=place.holds, order=order,
        )  # fmt: skip

    def _is_copied(self, expr: Any) -> bool:
        """Tell whether the whole has all the places that an expression of the part reads."""
        own = [name for name in expr.names if name in self.part._places and name not in self.shared]
        return all(self.renamed(name) in self.net._places for name in own)

    def _order(self, order: Any) -> Any:
        return tuple(map(self.expr, order)) if isinstance(order, tuple) else order

    def _assigned(self, node: Event | Case) -> _Arcs:
        sets = [(Attribute(name), self.expr(value)) for name, value in node.sets.items()]
        return _Arcs([*self._written(node.assign).pairs, *sets])

    def _written(self, arcs: Mapping[str, Expr], verb: str = "changes") -> _Arcs:
        pairs = [(self.end(end), self.expr(value)) for end, value in arcs.items()]
        for name, (end, _) in zip(arcs, pairs, strict=True):
            if place_of(self.net, end) is None:
                is_list = isinstance(self.shared[family_of(name)], list)
                needed = "a family of places, or a slice of one" if is_list else "a place"
                raise NetError(
                    f"the part {verb} {family_of(name)!r}, so that can be shared only with {needed}"
                )
        return _Arcs(pairs)

    def _read(self, arcs: Mapping[str, Expr], op: str, conditions: list[Expr]) -> _Arcs:
        """Return tests or inhibitors. One of an expression becomes a condition.

        So does one that sharing leads to the place or family of another, as arcs that meet would add up.
        """
        pairs, sources = [], dict[str, str]()
        for name, given in arcs.items():
            end, count = self.end(name), self.expr(given)
            place = place_of(self.net, end)
            if place is not None and sources.setdefault(place.name, family_of(name)) == family_of(name):
                pairs.append((end, count))
            elif isinstance(end, Over) and end.kind == "each":
                conditions.append(Over("min", binary(op, end.body, count), end.where, end.axes) > 0)
            elif isinstance(end, Member) and end.has_slices:
                conditions.append(binary(op, Over("min" if op == ">=" else "max", end), count))
            else:
                conditions.append(binary(op, end, count))
        return _Arcs(pairs)

    def _copy_event(self, event: Event) -> None:
        conditions: list[Expr] = []
        changes: dict[str, Any] = {
            "tests": self._read(event.tests, ">=", conditions),
            "inhibitors": self._read(event.inhibitors, "<", conditions),
            **{role: self._written(getattr(event, role)) for role in ("inputs", "outputs")},
            **{
                role: self.expr(x) for role in ("preempt", "match") if (x := getattr(event, role)) is not None
            },
            "assign": self._assigned(event),
            "order": self._order(event.order),
            **{role: self.expr(getattr(event, role)) for role in ("speed", "servers", "weight")},
            "delay": self.delay(event.delay),
            "first": None if event.first is None else self.delay(event.first),
            "cases": [
                Case(
                    self.expr(case.weight),
                    outputs=self._written(case.outputs),
                    assign=self._assigned(case),
                )
                for case in event.cases
            ],
        }
        conditions += [] if event.guard is None else [self.expr(event.guard)]
        guard = Op("and", conditions).with_args(conditions) if conditions else None
        changes |= {
            "name": self.renamed(event.name),
            "guard": guard,
            "position": None,
            "over": self._over(event),
        }
        self.net.event(**arguments(event) | changes)

    def _measure(self, measure: Measure) -> Measure:
        if isinstance(measure, OfEvent):
            events = list(map(self.event, measure.events))
            measure = measure.with_events(events[0] if isinstance(measure.event, str) else events)
        if isinstance(measure, Sojourn):
            return Sojourn(
                list(self._written(dict.fromkeys(measure.places, ONE), "counts the tokens of")),
                measure.quantile,
            )
        return measure.with_args(list(map(self.expr, measure.args)))
