"""`Net.include`: copying one net into another, once or for each member of some indices."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from petrigsmp.common.errors import NetError, brief, unknown
from petrigsmp.common.warnings import warn
from petrigsmp.net.checks import Checker
from petrigsmp.net.delays import Delay, Together, name_of
from petrigsmp.net.expr import ONE, Expr, Name, Op, as_expr, binary
from petrigsmp.net.families.indices import Axes, Index, Relation, indices_of, shape_of
from petrigsmp.net.families.resolution import has_members
from petrigsmp.net.families.subscripts import (
    Array,
    Member,
    Over,
    Reference,
    Slice,
    family_of,
    position_in,
    subscript_position,
)
from petrigsmp.net.measures import Measure, MeasureFamily, OfEvent, Sojourn
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Case, Event, Place, arguments
from petrigsmp.net.rollback import all_or_nothing
from petrigsmp.net.tokens.types import Attribute


class Part:
    """A net that was included in another. `part["up"]` is what its place, event or parameter became there.

    Attributes
    ----------
    name, over
        Its name in the whole, and the indices and relations that it has a copy for.
    """

    def __init__(self, net: Net, name: str, shared: Mapping[str, Any] | None = None) -> None:
        self._net, self._shared, self.name, self.over = net, shared or {}, name, net._parts[name]

    def __getitem__(self, key: Any) -> Any:
        net, inner = self._net, name_of(key, "a place, an event or a parameter")
        if inner in self._shared:
            return self._shared[inner]
        name, prefix = f"{self.name}.{inner}", f"{self.name}."
        if name in net._parts:
            return Part(net, name)
        tables: list[Mapping[str, Any]] = [net._places, net._events, net._params, net._indices, net._measures]
        for table in tables:
            if name in table:
                return table[name]
        known = [name.removeprefix(prefix) for table in tables for name in table if name.startswith(prefix)]
        raise unknown(f"node in part {self.name!r}", inner, known)

    def __contains__(self, key: Any) -> bool:
        try:
            self[key]
        except NetError:
            return False
        return True

    __iter__ = None

    def __repr__(self) -> str:
        return f"Part({self.name!r})"


def include(net: Net, name: str, part: Net, over: Axes, share: Mapping[Any, Any]) -> Part:
    if not isinstance(part, Net):
        raise NetError(f"expected a Net, not {brief(repr(part))}")
    if not isinstance(share, Mapping):
        raise NetError(f"share takes {{the part's place or parameter: this net's}}, not {brief(repr(share))}")
    with all_or_nothing(net):
        copier = _Copier(net, name, part.copy() if part is net else part, over)
        for key, target in share.items():
            copier.share(name_of(key, "a place or parameter of the part"), target)
        copier.copy()
    return Part(
        net,
        name,
        {key: net._places.get(x.name, x) if type(x) is Name else x for key, x in copier.shared.items()},
    )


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


class _Copier:
    def __init__(self, net: Net, name: str, part: Net, over: Axes) -> None:
        self.net, self.name, self.part, self.over = net, name, part, over
        self.outer = indices_of(over)
        self.shared: dict[str, Any] = {}
        self.late_orders: dict[str, Any] = {}  # those that read a place which comes after their own

    def share(self, key: str, target: Any) -> None:
        part = self.part
        if key not in part._places and key not in part._params:
            raise unknown("place or parameter in the part", key, [*part._places, *part._params])
        node = part._places[key] if key in part._places else part._params[key]
        check = Checker(self.net, bound={index.name for index in self.outer})
        role = f"what {key!r} is shared with"
        if isinstance(target, str) and (target in self.net._places or target in self.net._params):
            target = Name(target)
        if has_members(node):
            self.shared[key] = self._shared_family(node, target, check, role)
        else:
            self.shared[key] = check.expr(target, role, ("flow", "time", "token"))
        shared, holds = self.shared[key], getattr(node, "holds", None)
        places = list(map(self._place_of, shared if isinstance(shared, list) else [shared]))
        if holds is not None and any(place is None or place.holds != holds for place in places):
            raise NetError(f"{key!r} holds {holds.name!r}, so it can be shared only with a place that does")
        boundless = [place for place in places if place is not None and place.capacity is None]
        if boundless and getattr(node, "capacity", None) is not None:
            warn(
                f"part {self.name!r}: the capacity of {key!r} does not carry over to {boundless[0].name!r}, "
                "which it is shared with; give that place a capacity, or take it off the part's"
            )

    def _shared_family(self, node: Any, target: Any, check: Checker, role: str) -> Any:
        target = target.tolist() if hasattr(target, "tolist") and not hasattr(target, "items") else target
        if isinstance(target, list | tuple) and len(node.indices) == 1:
            if len(target) != node.indices[0].length:
                raise NetError(f"{role} must list {node.indices[0].length} things, not {len(target)}")
            return [check.expr(item, role, ("flow",)) for item in target]
        member = check.expr(Over("sum", as_expr(target)), role, ("flow",)).args[0]
        if not isinstance(member, Member) or not member.has_slices:
            raise NetError(f"{role} must be a family, a slice or a list, since {node.name!r} is a family")
        pairs = zip(member.args[0].indices, member.subscripts, strict=True)  # type: ignore[attr-defined]
        free = [index for index, subscript in pairs if isinstance(subscript, Slice)]
        if shape_of(free) != shape_of(node.indices):
            raise NetError(f"{role} has the shape {shape_of(free)}, not {shape_of(node.indices)}")
        for ours, theirs in zip(node.indices, free, strict=True):
            by_position = ours.is_range and theirs.is_range and not (ours.has_words and theirs.has_words)
            if not by_position and ours.labels != theirs.labels:
                raise NetError(f"{role} has other labels: {theirs.extent()}, and {ours.extent()}")
        return member

    def renamed(self, name: str) -> str:
        return f"{self.name}.{name}"

    def _over(self, node: Any) -> Axes:
        return (
            *self.over,
            *[self.net._indices[self.renamed(axis.name)] for axis in getattr(node, "over", ())],
        )

    def copy(self) -> None:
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
        for name, param in part._params.items():
            if name not in self.shared:
                net.param(self.renamed(name), self._for_each(param.value), over=self._over(param))
        for name, place in part._places.items():
            if name not in self.shared:
                self._place(place)
        for name, order in self.late_orders.items():
            net.replace(name, order=order)
        for event in sorted(part._events.values(), key=lambda event: bool(event.members)):  # joints last
            self._event(event)
        for name, flow in part._flows.items():
            if name in self.shared:
                raise NetError(f"{name!r} flows in the part, so it cannot be shared; give this net the flow")
            net.flow(self.renamed(name), self.expr(flow))
        for name, measure in part._measures.items():
            row = measure.measure if isinstance(measure, MeasureFamily) else measure
            net.measure(self.renamed(name), row.with_terms(self._measure), over=self._over(measure))
        if part.silent:
            net._annotations["silent"] = net.silent | set(map(self.renamed, part.silent))

    def _for_each(self, values: Any) -> Any:
        if not hasattr(values, "shape"):
            return values
        import numpy as np

        return np.broadcast_to(values, (*shape_of(self.over), *values.shape))

    def _place(self, place: Place) -> None:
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
        if member.has_slices and _relations(member) - (
            set() if isinstance(target, list) else _relations(target)
        ):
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

    def _end(self, end: str) -> Expr:
        if isinstance(end, Reference) and end.member.has_slices and isinstance(end.expr, Member):
            spread = self.expr(Over("each", end.expr))
            return spread if spread.args[2:] else spread.args[0]
        return self.expr(end.expr if isinstance(end, Reference) else Name(end))

    def _place_of(self, end: Expr) -> Place | None:
        end = end.body if isinstance(end, Over) and end.kind == "each" else end
        return self.net._places.get(end.family if isinstance(end, Member) else getattr(end, "name", ""))

    def _written(self, arcs: Mapping[str, Expr], verb: str = "changes") -> _Arcs:
        pairs = [(self._end(end), self.expr(value)) for end, value in arcs.items()]
        for name, (end, _) in zip(arcs, pairs, strict=True):
            if self._place_of(end) is None:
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
            end, count = self._end(name), self.expr(given)
            place = self._place_of(end)
            if place is not None and sources.setdefault(place.name, family_of(name)) == family_of(name):
                pairs.append((end, count))
            elif isinstance(end, Over) and end.kind == "each":
                conditions.append(Over("min", binary(op, end.body, count), end.where, end.axes) > 0)
            elif isinstance(end, Member) and end.has_slices:
                conditions.append(binary(op, Over("min" if op == ">=" else "max", end), count))
            else:
                conditions.append(binary(op, end, count))
        return _Arcs(pairs)

    def _delay(self, delay: Delay) -> Delay:
        if isinstance(delay, Together):
            return Together(*map(self._event_name, delay.members))
        return delay.with_args(list(map(self.expr, delay.args)))

    def _event_name(self, name: str) -> Expr:
        subscripts = name.member.subscripts if isinstance(name, Reference) else ()
        return self._member(family_of(name), list(map(self.expr, subscripts)))

    def _event(self, event: Event) -> None:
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
            "delay": self._delay(event.delay),
            "first": None if event.first is None else self._delay(event.first),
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
            events = list(map(self._event_name, measure.events))
            measure = measure.with_events(events[0] if isinstance(measure.event, str) else events)
        if isinstance(measure, Sojourn):
            return Sojourn(
                list(self._written(dict.fromkeys(measure.places, ONE), "counts the tokens of")),
                measure.quantile,
            )
        return measure.with_args(list(map(self.expr, measure.args)))


def _relations(member: Any) -> set[bytes]:
    """Return the tuples of each relation that a member's family is over."""
    return {axis.rows.tobytes() for axis in member.args[0].over if isinstance(axis, Relation)}


def _translated(subscript: Expr, ours: Index, theirs: Index) -> Expr:
    """Return the value of another index that stands where a subscript does in ours."""
    if isinstance(subscript, Slice) or ours.content == theirs.content or not ours.is_range:
        return subscript
    position = subscript_position(ours, subscript)
    return position + theirs.first if theirs.first else position
