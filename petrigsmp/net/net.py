"""The net: the one data structure that everything else takes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import fields
from dataclasses import replace as changed
from typing import TYPE_CHECKING, Any

from petrigsmp.common.errors import NetError, naming
from petrigsmp.net.arguments import check_choice, check_label, check_position, check_priority
from petrigsmp.net.checks import Checker
from petrigsmp.net.contents import TABLES, Contents, check_name
from petrigsmp.net.delays import Decision, Together, as_delay
from petrigsmp.net.edges import KINDS, Edge, modified_places, places_by_kind, wakers
from petrigsmp.net.event_checks import (
    check_whole_event,
    checked_arcs,
    checked_assign,
    checked_cases,
    checked_delay,
    checked_servers,
)
from petrigsmp.net.expr import ONE, ZERO, Const, Expr, ExprLike, as_number
from petrigsmp.net.families.indices import Axes, Index, Relation, indices_of, new_index
from petrigsmp.net.families.resolution import check_axes, check_no_label
from petrigsmp.net.frozen import Table
from petrigsmp.net.measures import Measure, MeasureFamily, as_measure
from petrigsmp.net.nodes import (
    MAX_COUNT,
    MEMORIES,
    ON_CHANGES,
    ArcsLike,
    Case,
    Event,
    EventFamily,
    Param,
    ParamFamily,
    Place,
    Position,
    arguments,
)
from petrigsmp.net.schedules import checked_schedule
from petrigsmp.net.tokens.events import columns_of, with_token_options
from petrigsmp.net.tokens.places import held_tokens
from petrigsmp.net.tokens.types import PLAIN, Token, fields_of

if TYPE_CHECKING:
    import networkx

    from petrigsmp.net.parts.part import Part


class Net(Contents):
    """A stochastic Petri net. Its methods add to it, and a mistake leaves it as it was.

    Places, events, parameters, indices, relations and parts share one namespace, and a name serves wherever
    the object does. A family counts as one place, event or parameter until the net is unfolded.
    Two nets are `==` if they have the same name and content, in whatever order that was added.

    Examples
    --------
    >>> net = pg.Net("clinic")
    >>> queue = net.place("queue")
    >>> arrive = net.event("arrive", pg.Exponential(rate=0.9), outputs=queue)
    >>> serve = net.event("serve", pg.Gamma(shape=2, scale=0.5), inputs=queue)
    >>> net.edges("enabling")
    [Edge(place='queue', event='serve', kind='enabling')]
    """

    @property
    def parts(self) -> Mapping[str, Part]:
        """The nets that were included, by name, and those that they had included."""
        from petrigsmp.net.parts.part import Part

        parts = Table[Part]("part")
        parts.update({name: Part(self, name) for name in self._parts})
        return parts

    def token(self, name: str, /, **attributes: float) -> Token:
        """Add a type of tokens with identity, given its numeric attributes and their defaults."""
        self._claim(name, "token")
        with naming("token", name):
            if name == PLAIN.name and any(place.holds == PLAIN for place in self._places.values()):
                raise NetError("that is already the type of the places that have an order= alone")
            kind = Token(name, attributes)
            if taken := [key for field in fields_of(kind) if self._has_node(key := f"{name}.{field}")]:
                raise NetError(f"the net already has {taken[0]!r}, which would be one of its attributes")
        return self._add(self._tokens, name, kind)

    def index(self, name: str, values: Any, *, cyclic: bool | None = None) -> Index:
        """Add an index for families to range over.

        `values` is a size n, which gives the values 0 to n - 1; a list of labels, which are words or whole
        numbers; or another index, for a second variable over the same set. A subscript past either end of
        a `cyclic` index wraps around.
        """
        self._claim(name, "index")
        with naming("index", name):
            check_no_label(self, name)
            return self._add(self._indices, name, new_index(name, values, cyclic))  # type: ignore[return-value]

    def relation(self, name: str, over: Any, tuples: Any) -> Relation:
        """Add a set of tuples of some indices' values, for families to range over.

        `tuples` is an array or an iterable of tuples of labels, or a networkx graph, whose edges go both
        ways unless it is directed. A tuple that comes again is left out.
        """
        from petrigsmp.net.families.arrays import relation_rows

        self._claim(name, "relation")
        with naming("relation", name):
            axes = check_axes(over, self._check)
            if not axes or any(isinstance(axis, Relation) for axis in axes):
                raise NetError("it is over an index or a tuple of them")
            relation = Relation(name, indices_of(axes), relation_rows(tuples, indices_of(axes)))
        return self._add(self._indices, name, relation)  # type: ignore[return-value]

    def param(self, name: str, value: Any, *, over: Any = None) -> Any:
        """Add a parameter. Pass `params={name: value}` to any method to override `value` for that call.

        With `over` it is a family, whose `value` is one number for all, an array, a mapping by label or an
        expression in the indices. Its subscripts may read the marking, which makes it a table.
        """
        self._claim(name, "parameter")
        if not (axes := self._axes(over, "parameter", name)):
            return self._add(self._params, name, Param(name, parameter_value(name, value)))
        from petrigsmp.net.families.declarations import parameter_values

        with naming("parameter", name):
            family = ParamFamily(name, parameter_values(value, axes, self._checker(axes)), axes)
            return self._add_family(self._params, family)

    def place(
        self,
        name: str,
        tokens: Any = 0,
        *,
        capacity: Any = None,
        real: bool = False,
        label: str | None = None,
        position: Position | None = None,
        over: Any = None,
        holds: Token | str | None = None,
        order: Any = None,
    ) -> Any:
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
        over
            An index, a relation or a tuple of them, for a family with a place for each. `tokens` and
            `capacity` may then also be an array, a mapping by label, or an expression in the indices.
        holds, order
            With either, the place keeps its tokens apart. `holds` is their type, and `tokens` may then be a
            table with a row for each. `order` is "fifo", "lifo", "random", or one or several expressions,
            which are evaluated when a token enters: the least goes first, and the earlier among equals.
        """
        self._claim(name, "place")
        is_bare = not real and capacity is label is position is over is holds is order is None
        if is_bare and type(tokens) is int and 0 <= tokens <= MAX_COUNT:  # by far the commonest
            count = Const(float(tokens)) if tokens > 1 else ONE if tokens else ZERO
            return self._add(self._places, name, Place(name, count, None, False, None, None))
        check = self._checker(axes := self._axes(over, "place", name))
        try:
            held: dict[str, Any] = {}
            if holds is not None or order is not None:
                held = held_tokens(check, tokens, bool(real), holds, order, axes)
                tokens = held.pop("tokens")
            if axes:
                from petrigsmp.net.families.declarations import place_family

                family = place_family(name, tokens, capacity, bool(real), label, position, axes, check)
                return self._add_family(self._places, changed(family, **held))
            start, most = check.tokens_and_capacity(tokens, capacity, real)
            place = Place(name, start, most, bool(real), check_label(label), check_position(position), **held)
            for part in (start, most) if check.saw_family else ():
                self._check_rows(ZERO if part is None else part, ())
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
        over: Any = None,
        order: Any = None,
        preempt: ExprLike | bool | None = False,
        match: ExprLike | None = None,
    ) -> Any:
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
        over
            An index, a relation or a tuple of them, for a family with an event for each. A member whose
            guard is false by its indices alone does not exist.
        order, preempt, match
            For inputs that keep their tokens apart: an order in place of theirs; whether, or on what
            condition, an earlier token displaces one that has a clock; and the key by which several inputs
            of one type are paired, in place of the id.
        """
        self._claim(name, "event")
        check = self._checker(axes := () if over is None else self._axes(over, "event", name))
        check.has_token = True
        try:
            assigned, sets = checked_assign(check, assign)
            event = Event(
                name,
                checked_delay(check, as_delay(delay), "delay", on_change == "keep"),
                checked_arcs(check, inputs, "inputs"),
                checked_arcs(check, outputs, "outputs"),
                checked_arcs(check, tests, "tests"),
                checked_arcs(check, inhibitors, "inhibitors"),
                None if guard is None else check.expr(guard, "guard"),
                assigned,
                checked_cases(check, cases),
                check.amount(speed, "speed", False),
                checked_servers(check, servers),
                check_choice(memory, "memory", MEMORIES),
                check_choice(on_change, "on_change", ON_CHANGES),
                None if first is None else checked_delay(check, as_delay(first), "first", True),
                check_priority(priority),
                check.amount(weight, "weight", False),
                check_label(label),
                check_position(position),
                sets=sets,
            )
            options = order is not None or match is not None or not (preempt is False or preempt is None)
            if options or check.saw_token or columns_of(event):
                event = with_token_options(event, check, order, preempt, match)
            if isinstance(event.delay, Decision) and len(event.cases) < 2:
                raise NetError("a Decision needs two or more cases, which are its actions")
            check_whole_event(check, event)
            if axes or check.saw_family:
                return self._add_family(
                    self._events,
                    EventFamily(**{x.name: getattr(event, x.name) for x in fields(event)}, over=axes),
                )
        except NetError as error:
            raise NetError(f"event {name!r}: {error}") from None
        return self._add(self._events, name, event)

    def reaction(
        self,
        equation: str,
        rate: Any,
        reverse: ExprLike | None = None,
        *,
        name: str | None = None,
        guard: ExprLike | None = None,
        over: Any = None,
    ) -> Any:
        """Add a reaction with mass-action kinetics, and the places that the net lacks, which start empty.

        `reaction("2 P -> P2", c)` is an event of rate c P (P - 1) / 2. Nothing is written `0`. An equation
        with `<->` takes the `reverse` constant too, and returns both events. An event is named by its
        equation, a family by that without subscripts, or else `name` and `name_reverse`. `guard` and `over`
        are as for `event`.
        """
        from petrigsmp.net.reactions import reaction

        check_name(equation, "reaction")
        rates = [*(rate if isinstance(rate, tuple | list) else [rate]), *[reverse] * (reverse is not None)]
        axes = self._axes(over, "reaction", equation)
        with naming("reaction", equation):
            return reaction(self, equation, rates, name, axes, guard=guard)

    def joint(self, events: Iterable[Event | str], *, name: str | None = None, **effect: Any) -> Event:
        """Give the effect for when several events fall due together, in place of firing them one by one.

        `effect` takes the arcs, `guard`, `assign`, `cases`, `weight`, `label`, `position` and `over` of
        `event`. It is the whole effect: the members' own inputs and outputs play no part. Each member
        counts as fired and gets a new clock. The joint is an event of the net, named "a+b" by default.
        """
        several = isinstance(events, Iterable) and not isinstance(events, str)
        together = Together(*(events if several else [events]))
        names = together.members
        if effect.get("over") is not None:
            names = tuple(member.partition("[")[0] for member in names)
        return self.event("+".join(names) if name is None else name, together, **effect)

    def flow(self, place: Place | str, rate: ExprLike) -> None:
        """Let a real place change between firings, with `rate` as its derivative in time.

        The rate may read any place and `time()`. A flowing place can be read by effects, measures, a
        `Crossing`, a `Hazard`'s rate and a delay with `on_change="keep"`. A family flows as a whole, and
        its rate may read its indices.
        """
        from petrigsmp.net.flows import add_flow

        add_flow(self, place, rate)

    def schedule(
        self,
        name: str,
        values: Any,
        *,
        period: float | None = None,
        label: str | None = None,
        position: Position | None = None,
        over: Any = None,
    ) -> Any:
        """Add a real place that can only be read, and that takes each of `values` from its time on.

        `values` is `{time: value}` or a pandas Series, and a value may read parameters and the indices of
        `over`. A family's value may also be an array or a mapping by label, and its table a DataFrame with a
        column for each member. With a `period` the table repeats, and without one the last value stays.
        """
        self._claim(name, "schedule")
        check = self._checker(axes := self._axes(over, "schedule", name))
        with naming("schedule", name):
            schedule = checked_schedule(values, period, axes, check)
            for value in schedule.values if check.saw_family else ():
                self._check_rows(value, axes)
        place = self.place(name, schedule.initial, real=True, label=label, position=position, over=over)
        self._add(self._schedules, name, schedule)
        return place

    def measure(self, name: str, measure: Measure | ExprLike, *, over: Any = None) -> Measure:
        """Add a measure that is reported when a call names none. A bare expression means its Mean.

        With `over` it has a row for each member, named like `name[0]`.
        """
        check_name(name, "measure")
        axes = self._axes(over, "measure", name)
        has_a_row = bool(axes) and any(other.startswith(f"{name}[") for other in self._measures)
        is_a_row = isinstance(self._measures.get(name.partition("[")[0]), MeasureFamily)
        if name in self._measures or has_a_row or is_a_row:
            raise NetError(f"the net already has a measure named {name!r}")
        with naming("measure", name):
            parsed = as_measure(measure)
        check = self._checker(axes)
        checked = check.measure(parsed, name)
        if axes or check.saw_family:
            with naming("measure", name):
                self._check_rows(checked, axes)
        return self._add(self._measures, name, MeasureFamily(checked, axes) if axes else checked)

    def include(
        self, name: str, part: Net, *, over: Any = None, share: Mapping[Any, Any] | None = None
    ) -> Part:
        """Copy another net into this one, under names such as "pump.up". `included["up"]` is that place.

        Parameters
        ----------
        over
            An index, a relation or a tuple of them, for a copy for each. All of the part is then families.
        share
            `{a place or parameter of the part: one of this net}`, for those that are not to be copied. The
            right side may read `over`, as `link[i + 1]` does. What the part only reads may be shared with
            any expression, and a family with a slice or a list.
        """
        from petrigsmp.net.parts.copying import include

        self._claim(name, "part")
        axes = self._axes(over, "part", name)
        with naming("part", name):
            return include(self, name, part, axes, {} if share is None else share)

    def replace(self, name: Any, /, **changes: Any) -> Any:
        """Change some arguments of a place, event or parameter, and return the new one.

        Earlier handles stay valid. Copies of the net and results do not change.
        """
        from petrigsmp.net.replacement import replace

        return replace(self, name, changes)

    def unfold(self) -> Net:
        """Return the plain net of the members of all families. It takes the same path for the same seed."""
        plain = unfolded(self).copy()
        plain._parts.clear()
        return plain

    def _add_like(self, event: Event, **changes: Any) -> Event:
        """Add an event like one of a net that shares this net's places, with some arguments changed."""
        return self.event(**arguments(event) | changes)

    def _axes(self, over: Any, what: str, name: str) -> Axes:
        if over is None:
            return ()
        with naming(what, name):
            return check_axes(over, self._check)

    def _checker(self, over: Axes) -> Checker:
        if over:
            return Checker(self, self._check.strict, {index.name for index in indices_of(over)})
        self._check.saw_family = self._check.saw_token = self._check.has_token = False
        return self._check

    def _check_rows(self, part: Expr | Measure, over: Axes) -> None:
        from petrigsmp.net.families.rows import check_rows

        check_rows(self, part, over)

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
        if (plain := unfolded(self)) is not self:
            return plain.affected(event)
        fired = self._check.event(event)
        woken, resampled = self._derive(wakers)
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
        for table in TABLES:
            getattr(twin, table).update(getattr(self, table))
        twin._members, twin._bracketed = dict(self._members), list(self._bracketed)
        return twin

    def __copy__(self) -> Net:
        return self.copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> Net:
        return self.copy()

    def __repr__(self) -> str:
        return f"<Net {self._name!r}: {len(self._places)} places, {len(self._events)} events>"


def unfolded(net: Net) -> Net:
    """Return a net as the methods take it: itself if it is plain, or else a view of it with no families."""
    if not isinstance(net, Net) or not net._indices:
        return net
    from petrigsmp.net.families.unfolding import Unfolded

    return net._derive(Unfolded)


def folded(net: Net) -> Net:
    """Return the net that `unfolded` was given, as it was then."""
    return net if net._unfolding is None else net._unfolding.folded


def parameter_value(name: str, value: Any) -> float:
    """Return a parameter's value, which is any number but NaN."""
    try:
        return as_number(value)
    except NetError as error:
        raise NetError(f"parameter {name!r}: {error}") from None
