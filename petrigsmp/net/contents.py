"""What a net holds: its tables, the namespace that they share, and pickling and comparing them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self, TypeVar

from petrigsmp.common.errors import NetError
from petrigsmp.net.checks import Checker
from petrigsmp.net.edges import Users
from petrigsmp.net.expr import Expr
from petrigsmp.net.families.indices import Axes, Axis
from petrigsmp.net.families.resolution import split_name
from petrigsmp.net.families.subscripts import Reference
from petrigsmp.net.frozen import Table
from petrigsmp.net.measures import Measure, MeasureFamily
from petrigsmp.net.nodes import (
    Event,
    Param,
    Place,
    content,
    ends_of,
)
from petrigsmp.net.schedules import Schedule
from petrigsmp.net.tokens.reading import token_inputs
from petrigsmp.net.tokens.types import Token, fields_of

if TYPE_CHECKING:
    from petrigsmp.net.families.unfolding import Unfolded

T = TypeVar("T")
TABLES = (
    "_tokens",
    "_indices",
    "_parts",
    "_former",
    "_params",
    "_places",
    "_events",
    "_flows",
    "_schedules",
    "_measures",
    "_annotations",
)
_NAMESPACE = {
    "_places": "a place",
    "_events": "an event",
    "_params": "a parameter",
    "_indices": "an index or relation",
    "_parts": "a part",
    "_tokens": "a type of tokens",
}


class Contents:
    """The tables of a `Net`, which adds the methods that fill them."""

    _unfolding: Unfolded | None = None
    _replacing: str | None = None  # the name that may be given a second time

    def __init__(self, name: str = "") -> None:
        if not isinstance(name, str):
            raise NetError(f"a net's name must be text, not {name!r}")
        self._name = name
        self._params: dict[str, Param] = Table("parameter")
        self._places: dict[str, Place] = Table("place")
        self._events: dict[str, Event] = Table("event")
        self._flows: dict[str, Expr] = {}
        self._schedules: dict[str, Schedule] = {}
        self._measures: dict[str, Measure] = Table("measure")
        self._annotations: dict[str, Any] = {}  # what a file says that has no effect on a run
        self._indices: dict[str, Axis] = Table("index")
        self._tokens: dict[str, Token] = Table("token")
        self._parts: dict[str, Axes] = Table("part")
        self._former: dict[str, tuple[Any, ...]] = {}  # the nodes that `replace` has put others in place of
        self._members: dict[str, Any] = {}  # of each family
        self._bracketed: list[str] = []  # the plain names that a family's member could have too
        self._derived: dict[Hashable, Any] = {}
        self._check, self._users = Checker(self), Users()

    @property
    def name(self) -> str:
        """The net's name."""
        return self._name

    @name.setter
    def name(self, name: str) -> None:
        self._name = Contents(name).name
        self._derived = {}

    @property
    def params(self) -> Mapping[str, Param]:
        """The parameters by name, in order of creation."""
        return MappingProxyType(self._params)

    @property
    def places(self) -> Mapping[str, Place]:
        """The places by name, in order of creation."""
        return MappingProxyType(self._places)

    @property
    def events(self) -> Mapping[str, Event]:
        """The events by name, joints among them, in order of creation."""
        return MappingProxyType(self._events)

    @property
    def flows(self) -> Mapping[str, Expr]:
        """The derivative of each flowing place, by the place's name."""
        return MappingProxyType(self._flows)

    @property
    def schedules(self) -> Mapping[str, Schedule]:
        """The table of each place that is a schedule, by the place's name."""
        return MappingProxyType(self._schedules)

    @property
    def measures(self) -> Mapping[str, Measure]:
        """The net's own measures by name, in order of creation."""
        return MappingProxyType(self._measures)

    @property
    def silent(self) -> frozenset[str]:
        """The events that stand for no activity, in a net that was read from ProM's or pm4py's file."""
        return self._annotations.get("silent", frozenset())

    @property
    def final_markings(self) -> list[dict[str, int]]:
        """The markings in which a case is complete, in a net that was read from ProM's or pm4py's file."""
        return [dict(marking) for marking in self._annotations.get("final_markings", ())]

    @property
    def indices(self) -> Mapping[str, Axis]:
        """The indices and relations by name, in order of creation."""
        return MappingProxyType(self._indices)

    @property
    def tokens(self) -> Mapping[str, Token]:
        """The types of tokens by name, in order of creation."""
        return MappingProxyType(self._tokens)

    def _derive(self, derive: Callable[[Self], T]) -> T:
        """Return `derive(net)`, computed once for as long as the net does not change."""
        if derive not in self._derived:
            self._derived[derive] = derive(self)
        return self._derived[derive]

    def _claim(self, name: str, what: str) -> None:
        if type(name) is not str or not name:
            check_name(name, what)
        is_plain = not (self._indices or self._parts or self._tokens)
        if is_plain and name not in self._places and name not in self._events and name not in self._params:
            return
        if name == self._replacing:
            return
        for table, holder in _NAMESPACE.items():
            if name in getattr(self, table):
                raise NetError(f"{what} {name!r}: the net already has {holder} of that name")
        kind, _, field = name.rpartition(".")
        if kind in self._tokens and field in fields_of(self._tokens[kind]):
            raise NetError(f"{what} {name!r}: that is an attribute of the token {kind!r}")
        if self._indices and self._has_node(name):
            raise NetError(f"{what} {name!r}: the net already has a member of a family of that name")

    def _add(self, table: dict[str, T], name: str, part: T) -> T:
        table[name] = part
        if name[-1] == "]" and table is not self._measures and table is not self._schedules:
            self._bracketed.append(name)
        if self._derived:
            self._derived = {}
        return part

    def _add_family(self, table: dict[str, Any], family: Any) -> Any:
        from petrigsmp.net.families.members import members_of

        members = members_of(family, self)
        for name in self._bracketed:
            if (found := split_name(name, {family.name: family})) and members.find(found[1]) is not None:
                raise NetError(f"the net already has {name!r}, which would be one of its members")
        self._add(table, family.name, family)
        self._members[family.name] = members
        return family

    def _members_of(self, family: str) -> Any:
        if family not in self._members:
            from petrigsmp.net.families.members import members_of

            node = next(
                table[family] for table in (self._places, self._events, self._params) if family in table
            )
            self._members[family] = members_of(node, self)
        return self._members[family]

    def _has_node(self, name: str) -> bool:
        """Tell whether a name is that of a place, event or parameter, or of a member of one."""
        tables: list[dict[str, Any]] = [self._places, self._events, self._params]
        found = filter(None, [split_name(name, table) for table in tables])
        is_member = any(self._members_of(family.name).find(rest) is not None for family, rest in found)
        return is_member or any(name in table for table in tables)

    def _expressions(self) -> Iterator[Expr]:
        """Yield every expression, those that name members of families among them."""
        names: list[str] = []
        for place in self._places.values():
            yield from (expr for expr in (place.tokens, place.capacity) if expr is not None)
            yield from place.order if isinstance(place.order, tuple) else ()
        for event in self._events.values():
            yield from event.expressions()
            names += (*ends_of(event), *event.members)
        yield from self._flows.values()
        for schedule in self._schedules.values():
            yield from schedule.values
        for measure in self._measures.values():
            yield from measure.args
            for term in (measure.measure if isinstance(measure, MeasureFamily) else measure).terms():
                names += (*getattr(term, "events", ()), *getattr(term, "places", ()))
        yield from (name.expr for name in names if isinstance(name, Reference))

    def _note_bracketed(self) -> None:
        self._bracketed = [name for name in (*self._params, *self._places, *self._events) if name[-1] == "]"]

    def __getstate__(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("_name", *TABLES)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Contents.__init__(self)
        self.__dict__.update(state)
        self._check = Checker(self)
        self._note_bracketed()

    def __eq__(self, other: object) -> bool:
        return self._content() == other._content() if isinstance(other, Contents) else NotImplemented

    __hash__ = None  # type: ignore[assignment]

    def _content(self) -> list[Any]:
        parts = [self._indices, self._parts, self._params, self._places, self._events]
        formulas: list[Mapping[str, Any]] = [self._flows, self._schedules, self._measures]
        return [
            self._name,
            dict(self._tokens),
            {name: list(token_inputs(event, self._places).values()) for name, event in self._events.items()},
            *({name: content(part) for name, part in table.items()} for table in parts),  # type: ignore[attr-defined]
            *({name: formula.key for name, formula in table.items()} for table in formulas),
        ]


def check_name(name: Any, what: str) -> None:
    if not isinstance(name, str) or not name:
        raise NetError(f"{what} {name!r}: a name must be text that is not empty")
