"""Checking expressions and measures against the names that a net has, with errors that name the mistake."""

from __future__ import annotations

import math
import operator
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Any

from petrigsmp.common.errors import NetError, brief, unknown
from petrigsmp.net.arguments import is_count
from petrigsmp.net.delays import name_of
from petrigsmp.net.expr import ONE, ZERO, Const, Draw, Expr, Name, Op, as_expr, constant
from petrigsmp.net.families.indices import Index
from petrigsmp.net.families.resolution import Resolver
from petrigsmp.net.families.subscripts import Member, Over
from petrigsmp.net.measure_arithmetic import Constant, Formula
from petrigsmp.net.measures import Distribution, Episodes, Measure, MeasureFamily, OfEvent, Sojourn, Tally
from petrigsmp.net.nodes import Event, Param, Place, PlaceFamily
from petrigsmp.net.tokens.reading import why_unreadable
from petrigsmp.net.tokens.types import Attribute, OverTokens, attribute_named, reads_attributes

if TYPE_CHECKING:
    from petrigsmp.net.contents import Contents

_NOT_PLAIN = (Member, Over, Attribute, OverTokens)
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

    def end(self, given: Any, routes: bool) -> tuple[str, Place]:
        """Return the key of an arc, and its place or the family of its members."""
        if type(given) is Place and self.places.get(given.name) is given:
            name, place = given.name, given
        elif type(given) is Place or (type(given) is str and type(self.places.get(given)) is Place):
            name = (place := self.place(given)).name
        else:
            place = self.places[name := self.resolver(()).place(given, self.bound, routes)]
        if place.holds is not None:
            self.saw_token = True
        return name, place

    def resolver(self, allowed: Collection[str]) -> Resolver:
        """Return what finds the indices and members in an expression, or in the name of an event."""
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
        for index in self.indices.values():
            if isinstance(index, Index) and index.has_words and index.position(name) is not None:
                return NetError(
                    f"there is no {what} named {name!r}; the number of that label is {index.name}[{name!r}]"
                )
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
            for node in () if self.is_ordinary(expr) else expr.walk():
                if not self._is_plain(node):
                    return self.resolver(allowed).expr(expr, self.bound)
                self._node(node, allowed)
        except NetError as error:
            raise NetError(f"{role}: {error}") from None
        return expr

    def is_ordinary(self, node: Expr) -> bool:
        """Tell at a glance that an expression may stand anywhere. The full checks take longer."""
        if type(node) is Place:
            is_counter = not node.real and node.holds is None  # so it is no schedule, and does not flow
            return is_counter and self.places.get(node.name) is node
        if type(node) is Param:
            return self.params.get(node.name) is node
        if type(node) is Op:
            return node.op not in _REFUSALS and all(map(self.is_ordinary, node.args))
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
                raise stale_flow(node.name)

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

    def tokens_and_capacity(self, tokens: Any, capacity: Any, real: bool) -> tuple[Expr, Expr | None]:
        """Return what a plain place holds at the start, and the most that it can hold if that is finite."""
        start: Expr = ZERO
        if type(tokens) is not int or tokens:
            start = self.without_places(self.content(tokens, "tokens", real, ("draw",)), "tokens")
        most = None if capacity is None or constant(as_expr(capacity)) == math.inf else capacity
        if most is not None:
            most = self.without_places(self.content(most, "capacity", real), "capacity")
            if isinstance(start, Const) and isinstance(most, Const) and start.value > most.value:
                raise NetError(f"its {start} tokens are more than its capacity of {most}")
        return start, most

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
                events = [self.resolver(()).event(event, self.bound) for event in measure.events]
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
        name, place = self.end(whole[:] if isinstance(whole, PlaceFamily) else given, False)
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
            raise NetError(f"measure {name!r}: {stale_flow(place)}")


def stale_flow(name: str) -> NetError:
    """Return the error for reading a flowing place where its changes would go unseen."""
    return NetError(
        f"{name!r} flows, so its value would go stale between firings; "
        "use Crossing to fire at a level, or Hazard for a rate that follows it"
    )
