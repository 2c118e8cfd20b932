"""Turning the arguments of a net's methods into its parts, or into an error that names the mistake."""

from __future__ import annotations

import copy
import math
import operator
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from petrigsmp.common.errors import NetError, brief, unknown
from petrigsmp.net.arguments import is_count
from petrigsmp.net.delays import Crossing, Delay, Hazard, Immediate, Together, name_of
from petrigsmp.net.edges import capacity_reads
from petrigsmp.net.expr import ONE, Const, Draw, Expr, Name, Op, as_expr, binary, constant
from petrigsmp.net.families.indices import indices_of
from petrigsmp.net.families.resolution import Resolver
from petrigsmp.net.families.subscripts import Member, Over, Reference
from petrigsmp.net.frozen import EMPTY, Frozen
from petrigsmp.net.measure_arithmetic import Constant, Formula
from petrigsmp.net.measures import Distribution, Episodes, Measure, MeasureFamily, OfEvent, Sojourn, Tally
from petrigsmp.net.nodes import Case, Event, Param, Place, PlaceFamily
from petrigsmp.net.schedules import read_only
from petrigsmp.net.tokens.reading import refuse_in_joint, why_unreadable
from petrigsmp.net.tokens.types import BUILT_IN, Attribute, OverTokens, attribute_named, reads_attributes

if TYPE_CHECKING:
    from petrigsmp.net.contents import Contents

# What an expression may hold beyond places, parameters and pure functions.
IN_EFFECT = frozenset({"time", "draw", "flow"})
IN_HAZARD = frozenset({"time", "age", "flow"})
_ONE_END, _NOT_PLAIN = (Place, str, Member, Over), (Member, Over, Attribute, OverTokens)
_REFUSALS = {
    "time": "time() would go stale between firings; use a Hazard for a rate that varies in time, "
    'on_change="keep" for a delay that reads the moment it is set, or an event that fires at that time',
    "age": "age() can be read only by the rate of a Hazard",
    "draw": "a distribution is a fresh draw, which only assign and an output multiplicity can take; "
    "assign the draw to a real place and read that",
}


class Checker:
    """Checks arguments against the names that a net has so far.

    A strict checker refuses a place or parameter that is another net's. Questions about a finished net go
    by name, so that they also fit a net that was built again or read from a file.

    The indices that are `bound` may be read. `saw_family` notes that something named an index or a family.
    The checker of an unfolded net gives back expressions and measures in the names of members.
    """

    def __init__(self, net: Contents, strict: bool = True, bound: Collection[str] = ()) -> None:
        self.indices, self.former, self.unfolding = net._indices, net._former, net._unfolding
        self.tokens, self.bound, self.saw_family = net._tokens, bound, False
        self.saw_token = False  # whether something read an attribute, or went to a place that holds tokens
        self.has_token = False  # whether all that it checks may read attributes
        self.places, self.params, self.events, self.flows = net._places, net._params, net._events, net._flows
        self.schedules, self.strict, self.annotations = net._schedules, strict, net._annotations

    def place(self, value: Any) -> Place:
        """Return the place that is given as itself or by name."""
        name = value.name if type(value) is Place else name_of(value, "a place")
        place = self.places.get(name)
        if place is None:
            raise self.missing(name, "place", self.places)
        if place is not value and isinstance(value, Place) and self._is_foreign(value):
            raise NetError(f"the place {name!r} belongs to another net; give this net's place, or the name")
        return place

    def knows(self, name: str) -> bool:
        return name in self.places or name in self.params or name in self.indices

    def attribute(self, given: Any) -> Attribute | None:
        """Return the attribute that is given as itself or by name, or None for anything else."""
        name = given.name if isinstance(given, Name) else given
        if (
            not isinstance(name, str)
            or "." not in name
            or (self.knows(name) and not isinstance(given, Attribute))
        ):
            return None
        found = attribute_named(name, self.tokens)
        self.saw_token |= found is not None
        if found is None and isinstance(given, Attribute):
            raise self.missing(given.kind, "token", self.tokens)
        return found

    def _is_foreign(self, node: Place | Param) -> bool:
        """Tell whether a node that is not the net's present one is not one that it replaced either."""
        return self.strict and not any(node is earlier for earlier in self.former.get(node.name, ()))

    def _end(self, given: Any, routes: bool) -> tuple[str, Place]:
        """Return the key of an arc, and its place or the family of its members."""
        if type(given) is Place and self.places.get(given.name) is given:
            name, place = given.name, given
        elif type(given) is Place or (type(given) is str and type(self.places.get(given)) is Place):
            name = (place := self.place(given)).name
        else:
            place = self.places[name := self._resolver(()).place(given, self.bound, routes)]
        if place.holds is not None:
            self.saw_token = True
        return name, place

    def _resolver(self, allowed: Collection[str]) -> Resolver:
        return Resolver(self, lambda node: self._node(node, allowed), self.has_token or "token" in allowed)

    def event(self, value: Any) -> Event:
        """Return the event that is given as itself or by name."""
        name = name_of(value, "an event")
        if name not in self.events:
            raise self.missing(name, "event", self.events)
        return self.events[name]

    def missing(self, name: str, what: str, known: Iterable[str]) -> NetError:
        for kind, table in (
            ("a place", self.places),
            ("a parameter", self.params),
            ("an event", self.events),
            ("an index or relation", self.indices),
            ("a type of tokens", self.tokens),
        ):
            if name in table:
                return NetError(f"{name!r} is {kind}, not {'an' if what[0] in 'ei' else 'a'} {what}")
        if self.unfolding is not None and self.unfolding.folded._has_node(name):
            return NetError(f"{name!r} is a family; name one of its members")
        if name == "inf":
            return NetError(f"there is no {what} named 'inf'; infinity is written math.inf")
        return unknown(what, name, known)

    def expr(self, value: Any, role: str, allowed: Collection[str] = ()) -> Expr:
        """Return an expression whose names are known, and that holds only what its role allows."""
        if self.unfolding is not None:
            return self.unfolding.unfold_expr(value, role, allowed)
        try:
            expr = as_expr(value)
            if "definitions" in self.annotations:
                expr = self._written_out(expr)
            for node in () if self._is_ordinary(expr) else expr.walk():
                if not self._is_plain(node):
                    return self._resolver(allowed).expr(expr, self.bound)
                self._node(node, allowed)
        except NetError as error:
            raise NetError(f"{role}: {error}") from None
        return expr

    def _is_ordinary(self, node: Expr) -> bool:
        """Tell at a glance that an expression may stand anywhere. The full checks take longer."""
        if type(node) is Place:
            is_counter = not node.real and node.holds is None  # so it is no schedule, and does not flow
            return is_counter and self.places.get(node.name) is node
        if type(node) is Param:
            return self.params.get(node.name) is node
        if type(node) is Op:
            return node.op not in _REFUSALS and all(map(self._is_ordinary, node.args))
        return type(node) is Const

    def _written_out(self, expr: Expr) -> Expr:
        """Replace the names that a file's rules define, such as a total of species, by their formulas."""
        if type(expr) is Name and not self.knows(expr.name):
            return self.annotations["definitions"].get(expr.name, expr)
        args = list(map(self._written_out, expr.args))
        return expr.with_args(args) if any(map(operator.is_not, args, expr.args)) else expr

    def _is_plain(self, node: Expr) -> bool:
        if isinstance(node, Name) and type(node) is not Attribute:
            return type(self.places.get(node.name)) is Place or type(self.params.get(node.name)) is Param
        return not isinstance(node, _NOT_PLAIN)

    def _node(self, node: Expr, allowed: Collection[str]) -> None:
        if isinstance(node, Op):
            if node.op in _REFUSALS and node.op not in allowed:
                raise NetError(_REFUSALS[node.op])
        elif isinstance(node, Name):
            if isinstance(node, Place) or node.name in self.places:
                self.place(node)
            elif node.name not in self.params:
                raise self.missing(node.name, "place or parameter", [*self.places, *self.params])
            if isinstance(node, Param) and self.params.get(node.name) is not node and self._is_foreign(node):
                raise NetError(f"the parameter {node.name!r} belongs to another net")
            if node.name in self.flows and "flow" not in allowed:
                raise _stale_flow(node.name)

    def amount(self, value: Any, role: str, whole: bool, allowed: Collection[str] = ()) -> Expr:
        """Return an expression that, if it is a number, is finite, not negative and whole if need be."""
        if type(value) is int and value == 1:
            return ONE
        expr = self.expr(value, role, allowed)
        number = constant(expr)
        if number is not None and not (is_count(number) if whole else 0 <= number < math.inf):
            kind = "a whole number from 0 to 2**53 - 1" if whole else "a finite number, 0 or more"
            raise NetError(f"{role} must be {kind}, not {expr}")
        if whole and isinstance(expr, Draw) and not expr.delay.atomic:
            raise NetError(
                f"{role} must be whole, but {brief(expr)} is continuous; round it with floor(), "
                "or give the place real=True"
            )
        return expr

    def content(self, value: Any, role: str, real: bool, allowed: Collection[str] = ()) -> Expr:
        """Return an expression for what a place holds."""
        if not real:
            return self.amount(value, role, True, allowed)
        expr = self.expr(value, role, allowed)
        if math.isinf(constant(expr) or 0):
            raise NetError(f"{role} must be finite, not {expr}")
        return expr

    def without_places(self, expr: Expr, role: str) -> Expr:
        """Return an expression after checking that it reads parameters alone."""
        for name in expr.names:
            if name in self.places:
                raise NetError(f"{role} may read parameters, but not the place {name!r}")
        return expr

    def arcs(self, value: Any, role: str) -> Frozen[Expr]:
        """Return a place, a list of places or {place: multiplicity} as a mapping by name."""
        if type(value) is tuple and not value:
            return EMPTY
        if type(value) is Place and self._is_ordinary(value):
            return Frozen({value.name: ONE})
        if isinstance(value, _ONE_END):
            pairs: Iterable[tuple[Any, Any]] = [(value, 1)]
        elif type(value) is list:
            pairs = [(place, 1) for place in value]
        elif isinstance(value, Mapping):
            pairs = value.items()
        elif isinstance(value, Iterable):
            pairs = [(place, 1) for place in value]
        elif value is None:
            return EMPTY
        else:
            raise NetError(
                f"{role} takes a place, a list of places or {{place: multiplicity}}, not {value!r}"
            )
        arcs: dict[str, Expr] = {}
        for given, count in pairs:
            try:
                name, place = self._end(given, role == "outputs")
            except NetError as error:
                raise NetError(f"{role}: {error}") from None
            if self.schedules and role in ("inputs", "outputs") and place.name in self.schedules:
                raise NetError(f"{role}: {read_only(place.name)}")
            if self.flows and role != "outputs" and place.name in self.flows:
                raise NetError(f"{role}: {_stale_flow(place.name)}")
            if type(count) is int and count == 1:
                count = ONE
            else:
                what, allowed = (
                    f"the multiplicity of {name!r} in {role}",
                    IN_EFFECT if role == "outputs" else (),
                )
                count = self._within(name).amount(count, what, not place.real, allowed)
            arcs[name] = add_counts(arcs[name], count) if name in arcs else count
        return Frozen(arcs) if arcs else EMPTY

    def _within(self, end: str) -> Checker:
        """Return a checker for what may read the indices that an arc to several members binds."""
        if not (isinstance(end, Reference) and isinstance(end.expr, Over)):
            return self
        inner, self.saw_token = copy.copy(self), self.saw_token or bool(self.tokens)
        inner.bound = {*self.bound, *(index.name for index in indices_of(end.expr.axes))}
        return inner

    def assign(self, value: Any) -> tuple[Frozen[Expr], Frozen[Expr]]:
        """Return {place or attribute: new value} by name: one mapping for places, one for attributes."""
        if value is None:
            return EMPTY, EMPTY
        if not isinstance(value, Mapping):
            raise NetError(f"assign takes {{place: new value}}, not {value!r}")
        assign, sets = {}, {}
        for given, new in value.items():
            try:
                if (attribute := self.attribute(given)) is not None:
                    if attribute.name in sets or attribute.field in BUILT_IN:
                        how = "twice" if attribute.name in sets else "by the engine alone"
                        raise NetError(f"{attribute} is set {how}")
                    sets[attribute.name] = self.expr(new, f"the value of {attribute}", IN_EFFECT)
                    continue
                name, place = self._end(given, False)
            except NetError as error:
                raise NetError(f"assign: {error}") from None
            if place.name in self.schedules:
                raise NetError(f"assign: {read_only(place.name)}")
            if name in assign:
                raise NetError(f"assign sets {name!r} twice")
            assign[name] = self._within(name).content(
                new, f"the value assigned to {name!r}", place.real, IN_EFFECT
            )
        return Frozen(assign), Frozen(sets) if sets else EMPTY

    def cases(self, value: Any) -> tuple[Case, ...]:
        """Return the cases with their places and expressions checked."""
        if value is None or (type(value) is tuple and not value):
            return ()
        cases = []
        for case in value if isinstance(value, Iterable) else [value]:
            if not isinstance(case, Case):
                raise NetError(f"cases takes a list of Case, not {case!r}")
            weight = self.amount(case.weight, "a case's weight", False, ("time", "flow"))
            assign, sets = self.assign({**case.assign, **case.sets} if case.sets else case.assign)
            cases.append(
                Case(weight, outputs=self.arcs(case.outputs, "outputs"), assign=assign).with_sets(sets)
            )
        if cases and all(constant(case.weight) == 0 for case in cases):
            raise NetError("the weights of the cases sum to 0")
        return tuple(cases)

    def delay(self, delay: Delay, role: str, set_once: bool) -> Delay:
        """Return a delay after checking what it reads. One that is `set_once` may read the moment."""
        if isinstance(delay, Together):
            return Together(*[self._resolver(()).event(name, self.bound) for name in delay.members])
        args, is_changed = list(delay.args), False
        for index, arg in enumerate(args):
            if type(arg) is Const:
                continue
            allowed: Collection[str] = ("time", "flow") if set_once or type(delay) is Crossing else ()
            if isinstance(delay, Hazard):
                allowed = () if index else IN_HAZARD
            args[index] = self.expr(arg, role, allowed)
            is_changed |= args[index] is not arg
        return delay.with_args(args) if is_changed else delay

    def whole_event(self, event: Event) -> None:
        """Check the rules that concern several of an event's arguments."""
        if not event.delay.is_distribution:
            self._clock_options(event)
        if event.first is not None and not event.first.is_distribution:
            raise NetError(f"first must be a distribution, not {event.first}")
        for name, reads in capacity_reads(event, self.places).items():
            if any(expr.uses("draw") or expr.uses("time") for expr in reads):
                raise NetError(
                    f"{name!r} has a capacity, so what goes into it decides whether the event is enabled, "
                    "and cannot be a draw or read time()"
                )
            for expr in reads:
                self._within(name).expr(expr, f"what goes into {name!r}, which has a capacity")

    def _clock_options(self, event: Event) -> None:
        delay = event.delay
        given = {
            "speed": constant(event.speed) != 1,
            "servers": constant(event.servers) != 1,
            f'memory="{event.memory}"': event.memory != "enabling",
            "first": event.first is not None,
            f'on_change="{event.on_change}"': event.on_change != "follow"
            and not isinstance(delay, Immediate),
            "priority": event.priority != 0 and isinstance(delay, Together),
        }
        if isinstance(delay, Hazard) and delay.bound is not None:
            given.update(
                {"speed": False, "servers": False, 'memory="age"': False, 'memory="resample"': False}
            )
        for option, is_given in given.items():
            if is_given:
                what = "a Hazard without a bound" if type(delay) is Hazard and len(delay.args) == 1 else None
                raise NetError(f"{what or type(delay).__name__} takes no {option}")
        for member in event.members:
            if self.events[member].members:
                raise NetError(f"{member!r} is a joint itself; list its members")
            refuse_in_joint(self.events[member], self.places)
        if event.members and len({self.events[member].immediate for member in event.members}) > 1:
            raise NetError("the members of a joint must be all immediate or all timed")

    def measure(self, measure: Measure, name: str) -> Measure:
        """Return a measure after checking that the net has what it asks about."""
        if isinstance(measure, Formula):
            return measure.with_terms(lambda term: self.measure(term, name))
        if self.unfolding is not None:
            return self.unfolding.unfold_measure(measure, name)
        role = f"measure {name!r}"
        try:
            if isinstance(measure, MeasureFamily):
                raise NetError("it has a row for each member; give it to net.measure, or name one member")
            if isinstance(measure, OfEvent):
                events = [self._resolver(()).event(event, self.bound) for event in measure.events]
                measure = measure.with_events(events[0] if isinstance(measure.event, str) else events)
            if isinstance(measure, Sojourn):
                return Sojourn(list(map(self._counted_place, measure.places)), measure.quantile)
        except NetError as error:
            raise NetError(f"{role}: {error}") from None
        args = [self.expr(expr, role, _allowed_in(measure)) for expr in measure.args]
        for event in measure.events if isinstance(measure, Tally) and reads_attributes(*args) else ():
            if problem := why_unreadable(args, self.events[event], self.places):
                raise NetError(f"{role}: {problem}")
        for place in args[0].names if isinstance(measure, Constant) else ():
            if place in self.places:
                raise NetError(
                    f"{role}: a formula of measures can read parameters, but not the place {place!r}; "
                    "put it in a measure, such as Mean or Final"
                )
        return measure.with_args(args) if any(map(operator.is_not, args, measure.args)) else measure

    def _counted_place(self, given: str) -> str:
        whole = self.places.get(given)
        name, place = self._end(whole[:] if isinstance(whole, PlaceFamily) else given, False)
        if place.real:
            raise NetError(f"Sojourn counts tokens, but {name!r} is a real place")
        return name


def _allowed_in(measure: Measure) -> tuple[str, ...]:
    """Return what a measure's expressions may hold beyond places, parameters and pure functions."""
    if isinstance(measure, Tally):
        return "time", "flow", "token"
    follows_changes = isinstance(measure, Episodes) or (
        isinstance(measure, Distribution) and not measure.final
    )
    return () if follows_changes else ("flow",)


def check_flow_unread(measure: Measure, name: str, place: str) -> None:
    """Raise the error that adding a measure would, had a place been flowing by then."""
    for term in (measure.measure if isinstance(measure, MeasureFamily) else measure).terms():
        if "flow" not in _allowed_in(term) and any(place in arg.names for arg in term.args):
            raise NetError(f"measure {name!r}: {_stale_flow(place)}")


def add_counts(first: Expr, second: Expr) -> Expr:
    """Return the multiplicity of two arcs to one place."""
    if isinstance(first, Const) and isinstance(second, Const):
        return Const(first.value + second.value)
    return binary("+", first, second)


def _stale_flow(name: str) -> NetError:
    return NetError(
        f"{name!r} flows, so its value would go stale between firings; "
        "use Crossing to fire at a level, or Hazard for a rate that follows it"
    )
