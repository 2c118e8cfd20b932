"""A folded net seen as the plain net of its members, each of which is made only when it is asked for."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from petrigsmp.common.errors import NetError
from petrigsmp.net.checks import Checker
from petrigsmp.net.expr import Const, Expr, Name, Op
from petrigsmp.net.families.numbering import Nodes, Numbering
from petrigsmp.net.families.rows import SomeEvents, every_row, expression_rows, measure_rows
from petrigsmp.net.families.subscripts import Family
from petrigsmp.net.families.templates import LongChain, each_key
from petrigsmp.net.measure_arithmetic import Constant
from petrigsmp.net.measures import Measure, MeasureFamily, OfEvent, Sojourn
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event, Place
from petrigsmp.net.schedules import Schedule


class Unfolded(Net):
    """What every method works on in place of a folded net. It cannot change.

    Its checker takes expressions and measures in the terms of either net, and gives them back in this one's.
    """

    def __init__(self, net: Net) -> None:
        super().__init__(net.name)
        self.folded = net = net.copy()
        self._unfolding, self._tokens = self, net._tokens
        places = {name: _with_members_named(net, place) for name, place in net._places.items()}
        self.place_numbers, self.event_numbers = Numbering(net, places), Numbering(net, net._events)
        self.param_numbers = Numbering(net, net._params)
        self._places = Nodes("place", self.place_numbers)  # type: ignore[assignment]
        self._events = Nodes("event", self.event_numbers)  # type: ignore[assignment]
        self._params = Nodes("parameter", self.param_numbers)  # type: ignore[assignment]
        for name, flow in net._flows.items():
            names, b = every_row(name, getattr(places[name], "over", ()))
            self._flows.update(zip(names, expression_rows(net, flow, b), strict=True))
        for name, schedule in net._schedules.items():
            self._schedules.update(_schedule_rows(net, name, schedule))
        self._annotations.update(net._annotations)
        if silent := net.silent:
            families = self.event_numbers.families
            self._annotations["silent"] = frozenset(x for name in silent for x in families.get(name, [name]))
        self._check = Checker(self)
        del self._measures

    @cached_property
    def _measures(self) -> dict[str, Measure]:  # type: ignore[override]
        return {
            row: x for name, measure in self.folded._measures.items() for row, x in self.rows(name, measure)
        }

    def rows(self, name: str, measure: Measure) -> Iterable[tuple[str, Measure]]:
        """Return a measure by its name or, for one over a family, each of its rows by theirs."""
        if not isinstance(measure, MeasureFamily):
            return [(name, self._check.measure(measure, name))]
        names, b = every_row(name, tuple(self.folded._indices[axis.name] for axis in measure.over))
        checked = Checker(self.folded, strict=False, bound=b.at).measure(measure.measure, name)
        return zip(names, measure_rows(self.folded, checked, b), strict=True)

    def unfold_measure(self, measure: Measure, name: str) -> Measure:
        if self._is_unfolded(measure):
            return measure
        checked = Checker(self.folded, strict=False).measure(measure, name)
        try:
            return measure_rows(self.folded, checked, lazy=True)[0]
        except NetError as error:
            raise NetError(f"measure {name!r}: {error}") from None

    def _is_unfolded(self, measure: Measure) -> bool:
        """Tell at a glance that a measure is right as it stands. A method may ask for one of each member."""
        if isinstance(measure, Sojourn):
            return all(self._is_counted(name) for name in measure.places)
        if isinstance(measure, OfEvent):
            return isinstance(measure.event, SomeEvents) or any(map(_has_chain, measure.args))
        args = measure.args
        is_of_places = (
            type(measure) is not Constant
            and bool(args)
            and all(type(x) is Name and self._is_counted(x.name) for x in args)
        )
        return is_of_places or any(map(_has_chain, args))

    def _is_counted(self, name: str) -> bool:
        """Tell whether this is the name, as results spell it, of a place that is not real."""
        found = None if type(name) is not str or " " in name else self.place_numbers.locate(name)
        return found is not None and not self.place_numbers.nodes[found[0]].real

    def events_at(self, places: Iterable[str]) -> Iterator[Event]:
        """Yield in order the events that may read or change some places, without making the others."""
        numbering, numbers = self.event_numbers, self.place_numbers.numbers(list(places))
        is_asked = np.zeros(len(self.place_numbers), bool)
        is_asked[numbers] = True
        for name, event in numbering.nodes.items():
            if name not in numbering.families:
                yield event
                continue
            members = numbering.families[name]
            is_near = np.zeros(len(members), bool)
            for template in members.templates:
                for family, positions in map(template.slots.__getitem__, template.places):
                    hits = is_asked[self.place_numbers.first[family.name] + positions]
                    rows = len(template.members) if len(hits) > 1 else 1
                    is_near[template.members] |= hits.reshape(rows, -1).any(axis=1)
            yield from (self._events[members[k]] for k in np.flatnonzero(is_near).tolist())

    def unfold_expr(self, value: Any, role: str, allowed: Collection[str]) -> Expr:
        if isinstance(value, LongChain):
            return value
        if isinstance(value, Expr) and _has_chain(value):
            return value.with_args([self.unfold_expr(arg, role, allowed) for arg in value.args])
        checked = Checker(self.folded, strict=False).expr(value, role, allowed)
        try:
            return expression_rows(self.folded, checked, lazy=True)[0]
        except NetError as error:
            raise NetError(f"{role}: {error}") from None

    def copy(self) -> Net:
        """Return the plain net, with an object for each member."""
        plain = Net(self._name)
        for table in ("_tokens", "_params", "_places", "_events", "_flows", "_schedules", "_annotations"):
            getattr(plain, table).update(getattr(self, table).items())
        plain._measures.update({name: x.with_terms(_written_out) for name, x in self._measures.items()})
        plain._note_bracketed()
        return plain

    def _add(self, *_: Any) -> NoReturn:
        raise TypeError("the view of a folded net cannot change; copy it first")

    def __reduce__(self) -> tuple[Any, ...]:
        return Unfolded, (self.folded,)


def _with_members_named(net: Net, place: Place) -> Place:
    """Return a plain place whose tokens or capacity may read a family, in the names of members."""
    formulas = {role: getattr(place, role) for role in ("tokens", "capacity")}
    formulas = {role: x for role, x in formulas.items() if x is not None and type(x) is not Const}
    if isinstance(place, Family) or not (formulas or isinstance(place.order, tuple)):
        return place
    place = replace(place, order=each_key(place.order, lambda key: expression_rows(net, key)[0]))
    return replace(place, **{role: expression_rows(net, x)[0] for role, x in formulas.items()})  # type: ignore[arg-type]


def _schedule_rows(net: Net, name: str, schedule: Schedule) -> dict[str, Schedule]:
    names, b = every_row(name, getattr(net._places[name], "over", ()))
    formulas = {x.key: x for x in schedule.values if type(x) is not Const}
    rows = {key: expression_rows(net, x, b) for key, x in formulas.items()}
    if not rows:
        return dict.fromkeys(names, schedule)
    columns = [rows.get(x.key) or [x] * len(names) for x in schedule.values]
    return {
        member: replace(schedule, values=values)
        for member, values in zip(names, zip(*columns, strict=True), strict=True)
    }


def _has_chain(expr: Expr) -> bool:
    return isinstance(expr, LongChain) or any(map(_has_chain, expr.args))


def _written_out(part: Any) -> Any:
    if isinstance(part, OfEvent):
        part = part.with_events(part.event if isinstance(part.event, str) else list(part.event))
    if isinstance(part, Sojourn) or not part.args:
        return part
    args = list(map(_written_out, part.args))
    return Op(part.op, args) if isinstance(part, LongChain) else part.with_args(args)
