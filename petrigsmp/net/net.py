"""The net: the one data structure that everything else takes."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import fields
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeVar

from petrigsmp.common.errors import NetError
from petrigsmp.net.checks import Checker, check_choice, check_label, check_position, check_priority
from petrigsmp.net.delays import Decision, Together, as_delay
from petrigsmp.net.edges import KINDS, Edge, Users, modified_places, places_by_kind, waking_places
from petrigsmp.net.expr import ZERO, Const, Expr, ExprLike, as_expr, as_number, constant
from petrigsmp.net.frozen import Table
from petrigsmp.net.measures import Measure, as_measure
from petrigsmp.net.nodes import MEMORIES, ON_CHANGES, ArcsLike, Case, Event, Param, Place, Position, content

if TYPE_CHECKING:
    import networkx

T = TypeVar("T")
_TABLES = ("_params", "_places", "_events", "_flows", "_measures", "_annotations")
_INFINITE = Const(math.inf)


class Net:
    """A stochastic Petri net. It only grows: its methods add parts, and a mistake leaves it as it was.

    Places, events and parameters share one namespace, and a name serves wherever the object does.
    Two nets are `==` if they have the same name and parts, in whatever order those were added.

    Examples
    --------
    >>> net = pg.Net("clinic")
    >>> queue = net.place("queue")
    >>> arrive = net.event("arrive", pg.Exponential(rate=0.9), outputs=queue)
    >>> serve = net.event("serve", pg.Gamma(shape=2, scale=0.5), inputs=queue)
    >>> net.edges("enabling")
    [Edge(place='queue', event='serve', kind='enabling')]
    """

    def __init__(self, name: str = "") -> None:
        if not isinstance(name, str):
            raise NetError(f"a net's name must be text, not {name!r}")
        self._name = name
        self._params: dict[str, Param] = Table("parameter")
        self._places: dict[str, Place] = Table("place")
        self._events: dict[str, Event] = Table("event")
        self._flows: dict[str, Expr] = {}
        self._measures: dict[str, Measure] = Table("measure")
        self._annotations: dict[str, Any] = {}  # what a file says that has no effect on a run
        self._derived: dict[Hashable, Any] = {}
        self._check, self._users = Checker(self), Users()

    @property
    def name(self) -> str:
        """The net's name."""
        return self._name

    @name.setter
    def name(self, name: str) -> None:
        self._name = Net(name).name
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

    def param(self, name: str, value: float) -> Param:
        """Add a parameter. Pass `params={name: value}` to any method to override `value` for that call."""
        self._claim(name, "parameter")
        return self._add(self._params, name, Param(name, parameter_value(name, value)))

    def place(
        self,
        name: str,
        tokens: ExprLike = 0,
        *,
        capacity: ExprLike | None = None,
        real: bool = False,
        label: str | None = None,
        position: Position | None = None,
    ) -> Place:
        """Add a place.

        Parameters
        ----------
        tokens
            What it holds at the start: a whole number, an expression in parameters, or a discrete
            distribution that each run draws from.
        capacity
            The most it can hold. An event that would pass it is not enabled.
        real
            Whether it holds any finite float in place of a count.
        label, position
            What a diagram calls it, and (x, y) of its centre in points with y growing downwards.
        """
        self._claim(name, "place")
        check = self._check
        try:
            start: Expr = ZERO
            if type(tokens) is not int or tokens:
                start = check.without_places(check.content(tokens, "tokens", real, ("draw",)), "tokens")
            most = None if capacity is None or constant(as_expr(capacity)) == math.inf else capacity
            if most is not None:
                most = check.without_places(check.content(most, "capacity", real), "capacity")
                if isinstance(start, Const) and isinstance(most, Const) and start.value > most.value:
                    raise NetError(f"its {start} tokens are more than its capacity of {most}")
            place = Place(name, start, most, bool(real), check_label(label), check_position(position))
        except NetError as error:
            raise NetError(f"place {name!r}: {error}") from None
        return self._add(self._places, name, place)

    def event(
        self,
        name: str,
        delay: Any,
        *,
        inputs: ArcsLike = (),
        outputs: ArcsLike = (),
        tests: ArcsLike = (),
        inhibitors: ArcsLike = (),
        guard: ExprLike | None = None,
        assign: Mapping[Any, ExprLike] | None = None,
        cases: Iterable[Case] = (),
        speed: ExprLike = 1,
        servers: ExprLike = 1,
        memory: str = "enabling",
        on_change: str = "follow",
        first: Any = None,
        priority: int = 0,
        weight: ExprLike = 1,
        label: str | None = None,
        position: Position | None = None,
    ) -> Event:
        """Add an event.

        Parameters
        ----------
        delay
            What its clocks are drawn from: one of our delays, its text, or a `scipy.stats` distribution.
        inputs, outputs, tests, inhibitors
            A place, a list of places or `{place: multiplicity}`. Inputs and tests must hold at least the
            multiplicity, and inhibitors fewer. A firing takes the inputs and gives the outputs.
        guard
            A further condition for being enabled.
        assign
            `{place: new value}`, set after the tokens have moved. Expressions read the old marking.
        cases
            Outcomes, of which each firing picks one by weight.
        speed
            The rate at which its clocks run; 0 pauses them.
        servers
            The most clocks that run at once, or `math.inf` for one for each set of inputs.
        memory
            What becomes of the clock when the event is disabled: "enabling" discards it, "age" resumes
            it, "repeat" starts the same draw again, and "resample" also draws anew after every firing.
        on_change
            What becomes of a running clock when a value that the delay reads changes: "follow" takes
            the new hazard from its age on, "keep" leaves it as set, and "restart" draws anew.
        first
            The delay of the clocks of the initial marking.
        priority, weight
            Among events due at one instant the higher priority goes first, then a draw by weight.
        label, position
            As for a place.
        """
        self._claim(name, "event")
        check = self._check
        try:
            infinite = (type(servers) is float and servers == math.inf) or _is_infinite(servers, self)
            event = Event(
                name,
                check.delay(as_delay(delay), "delay", on_change == "keep"),
                check.arcs(inputs, "inputs"),
                check.arcs(outputs, "outputs"),
                check.arcs(tests, "tests"),
                check.arcs(inhibitors, "inhibitors"),
                None if guard is None else check.expr(guard, "guard"),
                check.assign(assign),
                check.cases(cases),
                check.amount(speed, "speed", False),
                _INFINITE if infinite else check.amount(servers, "servers", True),
                check_choice(memory, "memory", MEMORIES),
                check_choice(on_change, "on_change", ON_CHANGES),
                None if first is None else check.delay(as_delay(first), "first", True),
                check_priority(priority),
                check.amount(weight, "weight", False),
                check_label(label),
                check_position(position),
            )
            if isinstance(event.delay, Decision) and len(event.cases) < 2:
                raise NetError("a Decision needs two or more cases, which are its actions")
            check.whole_event(event)
        except NetError as error:
            raise NetError(f"event {name!r}: {error}") from None
        return self._add(self._events, name, event)

    def joint(self, events: Iterable[Event | str], *, name: str | None = None, **effect: Any) -> Event:
        """Give the effect for when several events fall due together, in place of firing them one by one.

        `effect` takes the arcs, `guard`, `assign`, `cases`, `weight`, `label` and `position` of `event`.
        It is the whole effect: the members' own inputs and outputs play no part. Each member counts as
        fired and gets a new clock. The joint is an event of the net, named "a+b" unless `name` is given.
        """
        several = isinstance(events, Iterable) and not isinstance(events, str)
        together = Together(*(events if several else [events]))
        return self.event("+".join(together.members) if name is None else name, together, **effect)

    def flow(self, place: Place | str, rate: ExprLike) -> None:
        """Let a real place change between firings, with `rate` as its derivative in time.

        The rate may read any place and `time()`. A flowing place can be read by effects, measures, a
        `Crossing`, a `Hazard`'s rate and a delay with `on_change="keep"`.
        """
        flowing = self._check.place(place)
        role = f"the flow of {flowing.name!r}"
        if not flowing.real or flowing.capacity is not None or flowing.name in self._flows:
            raise NetError(f"{role}: a flow needs a real place that has no capacity and no other flow")
        derivative = self._check.expr(rate, role, ("time", "flow"))
        for event in self._users.of(flowing.name, self._events):
            self._check_as_flowing(event, flowing.name)
        self._add(self._flows, flowing.name, derivative)

    def _check_as_flowing(self, event: Event, place: str) -> None:
        """Raise the error that adding an event would, had the place been flowing by then."""
        trial = Net()
        trial._params, trial._places, trial._flows = self._params, self._places, {place: ZERO}
        trial._events = {name: self._events[name] for name in event.members}
        trial._check = Checker(trial)
        trial._add_like(event)

    def measure(self, name: str, measure: Measure | ExprLike) -> Measure:
        """Add a measure that is reported when a call names none. A bare expression means its Mean."""
        _check_name(name, "measure")
        if name in self._measures:
            raise NetError(f"the net already has a measure named {name!r}")
        try:
            parsed = as_measure(measure)
        except NetError as error:
            raise NetError(f"measure {name!r}: {error}") from None
        return self._add(self._measures, name, self._check.measure(parsed, name))

    def _add_like(self, event: Event, **changes: Any) -> Event:
        """Add an event like one of a net that shares this net's places, with some arguments changed."""
        return self.event(**{field.name: getattr(event, field.name) for field in fields(event)} | changes)

    def edges(self, kind: str | None = None) -> list[Edge]:
        """Return the edges of one kind, or of all: "enabling", "rate", "modify" and "catalyst"."""
        kinds = KINDS if kind is None else [check_choice(kind, "kind", KINDS)]
        edges = []
        for name, event in self._events.items():
            ends = places_by_kind(event, self._places)
            edges += [Edge(place, name, kind) for kind in kinds for place in ends[kind]]
        return edges

    def affected(self, event: Event | str) -> set[str]:
        """Return the names of the events that a firing of this one can make the engine visit."""
        fired = self._check.event(event)
        woken, resampled = self._derive(_wakers)
        reached = [name for place in modified_places(fired) for name in woken.get(place, ())]
        return {fired.name, *fired.members, *resampled, *reached}

    def to_networkx(self) -> networkx.MultiDiGraph:
        """Return the net as a bipartite graph from which `from_networkx` makes it again."""
        from petrigsmp.formats.graphml.networkx_graph import to_networkx

        return to_networkx(self)

    def _repr_svg_(self) -> str | None:
        from petrigsmp.view.diagram import notebook_svg

        return notebook_svg(self)

    def copy(self) -> Net:
        """Return a net with the same parts, which can grow apart from this one."""
        twin = Net(self._name)
        for table in _TABLES:
            getattr(twin, table).update(getattr(self, table))
        return twin

    def _derive(self, derive: Callable[[Net], T]) -> T:
        """Return `derive(net)`, computed once for as long as the net does not change."""
        if derive not in self._derived:
            self._derived[derive] = derive(self)
        return self._derived[derive]

    def _claim(self, name: str, what: str) -> None:
        _check_name(name, what)
        if name in self._places or name in self._events or name in self._params:
            holder = (
                "a place" if name in self._places else "an event" if name in self._events else "a parameter"
            )
            raise NetError(f"{what} {name!r}: the net already has {holder} of that name")

    def _add(self, table: dict[str, T], name: str, part: T) -> T:
        table[name] = part
        if self._derived:
            self._derived = {}
        return part

    def __copy__(self) -> Net:
        return self.copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> Net:
        return self.copy()

    def __getstate__(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("_name", *_TABLES)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"_annotations": {}} | state, _derived={})
        self._check, self._users = Checker(self), Users()

    def __eq__(self, other: object) -> bool:
        return self._content() == other._content() if isinstance(other, Net) else NotImplemented

    __hash__ = None  # type: ignore[assignment]

    def _content(self) -> list[Any]:
        parts = [self._params, self._places, self._events]
        formulas: list[Mapping[str, Expr | Measure]] = [self._flows, self._measures]
        return [
            self._name,
            *({name: content(part) for name, part in table.items()} for table in parts),  # type: ignore[attr-defined]
            *({name: formula.key for name, formula in table.items()} for table in formulas),
        ]

    def __repr__(self) -> str:
        return f"<Net {self._name!r}: {len(self._places)} places, {len(self._events)} events>"


def parameter_value(name: str, value: Any) -> float:
    """Return a parameter's value, which is any number but NaN."""
    try:
        return as_number(value)
    except NetError as error:
        raise NetError(f"parameter {name!r}: {error}") from None


def _check_name(name: Any, what: str) -> None:
    if not isinstance(name, str) or not name:
        raise NetError(f"{what} {name!r}: a name must be text that is not empty")


def _is_infinite(servers: Any, net: Net) -> bool:
    if type(servers) is int:
        return False
    if isinstance(servers, str) and servers == "inf":
        return servers not in net.params and servers not in net.places
    return constant(as_expr(servers)) == math.inf


def _wakers(net: Net) -> tuple[dict[str, list[str]], list[str]]:
    """Return the events that each place wakes, and those that every firing does."""
    woken: dict[str, list[str]] = {}
    places = net.places
    for name, event in net.events.items():
        for place in waking_places(event, places):
            woken.setdefault(place, []).append(name)
    return woken, [name for name, event in net.events.items() if event.memory == "resample"]
