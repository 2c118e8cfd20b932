"""`pg.fluid`: the mean-field net, in which events that fire at a rate become flows."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial, reduce
from typing import Any, NoReturn

from petrigsmp.common.errors import NetError, brief
from petrigsmp.common.warnings import warn
from petrigsmp.net import effects
from petrigsmp.net.delays import Crossing, Decision, Deterministic, Exponential, Hazard
from petrigsmp.net.expr import COMPARISONS, ONE, ZERO, Const, Expr, Name, Op, binary, constant, total
from petrigsmp.net.families.gathering import gathered
from petrigsmp.net.families.subscripts import Member, Over, Reference, family_of, is_static
from petrigsmp.net.measures import Count, Integral, Mean, Measure, MeasureFamily, OfEvent, Tally
from petrigsmp.net.memoryless import why_not_memoryless
from petrigsmp.net.net import Net, folded
from petrigsmp.net.nodes import Event, ends_of
from petrigsmp.net.tokens.whole_net import has_tokens

_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_JUMPS = (*COMPARISONS, "floor", "ceil", "%", "//", "not", "and", "or")


def fluid(net: Net) -> Net:
    """Return the mean-field net: the differential equations that the net follows when its counts are large.

    Each exponential event, and each `Hazard` that does not read `age()`, gives way to flows of the places
    that it changes, which become real. Parameters, schedules and timed switches stay, and so do families.
    What has no mean-field meaning, such as a gamma delay or an inhibitor on a place that flows, is an error.

    Examples
    --------
    >>> net = pg.Net()
    >>> atoms = net.place("atoms", 1000)
    >>> decay = net.event("decay", pg.Exponential(rate=0.5 * atoms), inputs=atoms)
    >>> round(pg.simulate(pg.fluid(net), until=2).marking["atoms"], 2)
    367.88
    """
    if not isinstance(net, Net):
        raise NetError(f"expected a Net, not {brief(repr(net))}; pg.read(path) opens a file")
    net = folded(net)
    if has_tokens(net):
        name = next(name for name, place in net.places.items() if place.holds is not None)
        _refuse(f"place {name!r} keeps its tokens apart")
    return _MeanField(net if all(map(_stays_folded, net.events.values())) else net.unfold()).build()


def _refuse(problem: str) -> NoReturn:
    raise NetError(f"the net has no mean-field form: {problem}")


def _has_rate(event: Event) -> bool:
    return isinstance(event.delay, Exponential | Hazard)


def _stays_folded(event: Event) -> bool:
    """Tell whether each input of an event is one member, and each output is known by the indices alone."""
    ends = [end for end in ends_of(event) if isinstance(end, Reference) and _has_rate(event)]
    several = {end for end in ends if isinstance(end.expr, Over) or end.member.has_slices}
    return several.isdisjoint([*event.inputs, *event.tests, *event.inhibitors]) and all(
        is_static(x) for end in ends for x in end.member.subscripts
    )


def _product(*factors: Expr) -> Expr:
    return reduce(partial(binary, "*"), [x for x in factors if constant(x) != 1] or [ONE])


class _MeanField:
    def __init__(self, net: Net) -> None:
        self.net, self.made = net, net.copy()
        rated = [event for event in net.events.values() if _has_rate(event)]
        changed = [end for event in rated for changes in effects.outcomes(event) for end in changes]
        self.flowing = dict.fromkeys([*map(family_of, changed), *net.flows])
        self.rates = {event.name: self._rate(event) for event in rated}

    def build(self) -> Net:
        net, made = self.net, self.made
        for name in net.events:
            made._members.pop(name, None)
        for table in (made._events, made._measures, made._flows):
            table.clear()
        gains = {name: [net.flows[name]] if name in net.flows else [] for name in self.flowing}
        losses = {name: list[Expr]() for name in self.flowing}
        for name, (rate, condition) in self.rates.items():
            event = net.events[name]
            for end, is_gain, amount in self._changes(event):
                term = gathered(made, event, _product(amount, rate), condition, end)
                (gains if is_gain else losses)[family_of(end)].append(term)
        for name in self.flowing:
            if net.places[name].capacity is not None:
                _refuse(f"place {name!r} has a capacity, at which the rates would jump")
            made.replace(name, real=True)
        for name in self.flowing:
            made.flow(name, total(gains[name]) - total(losses[name]) if losses[name] else total(gains[name]))
        for event in net.events.values():
            if event.name not in self.rates:
                self._keep(event)
        for name, measure in net.measures.items():
            self._keep_measure(name, measure)
        return made

    def _flowing_in(self, *exprs: Expr) -> str | None:
        return next((name for expr in exprs for name in expr.names if name in self.flowing), None)

    def _place(self, end: str) -> Expr:
        return end.expr if isinstance(end, Reference) else self.net.places[end]

    def _rate(self, event: Event) -> tuple[Expr, Expr]:
        """Return the rate at which an event fires, and the condition under which it does."""
        delay, who = event.delay, f"event {event.name!r}"
        assert isinstance(delay, Exponential | Hazard)
        if isinstance(delay, Hazard) and (delay.uses("age") or event.first is not None):
            _refuse(f"{who} has a hazard that depends on the age of its clock")
        if isinstance(delay, Exponential) and (why := why_not_memoryless(event, self.net.places)):
            _refuse(f"{who} {why}")
        rate = _with_powers(delay.rate)
        conditions: list[Expr] = [] if event.guard is None else [event.guard]
        conditions += [Op("<", [self._place(end), count]) for end, count in event.inhibitors.items()]
        limits = []
        for arcs in (event.inputs, event.tests):
            for end, count in arcs.items():
                place, counts = self._place(end), arcs is event.inputs and constant(event.servers) != 1
                if name := self._flowing_in(count):
                    _refuse(f"the multiplicity of {end!r} in {who} reads {name!r}, which flows")
                if family_of(end) not in self.flowing:
                    conditions.append(Op(">=", [place, count]))
                    limits += [_sets(place, count, whole=True)] * counts
                elif counts or not _vanishes(rate, place):
                    limits.append(_sets(place, count) if arcs is event.inputs else self._tested(event, end))
        if name := self._flowing_in(*conditions):
            _refuse(f"{who} has a guard or an inhibitor on {name!r}, which flows; give it a smooth rate")
        rate = _product(rate, _busy(event, limits), event.speed)
        for expr in (rate, *(case.weight for case in event.cases)):
            for node in expr.walk():
                if getattr(node, "op", None) in _JUMPS and (name := self._flowing_in(node)):
                    _refuse(f"the rate of {who} jumps at {brief(node)}, as {name!r} flows")
        return rate, reduce(lambda a, b: Op("and", [a, b]), conditions) if conditions else ONE

    def _tested(self, event: Event, end: str) -> Expr:
        """Return the most servers that a test arc allows: all of them, once it is met."""
        if constant(event.servers) != 1:
            _refuse(f"event {event.name!r} has several servers and a test of {end!r}, which flows")
        return _sets(self._place(end), event.tests[end])

    def _changes(self, event: Event) -> Iterator[tuple[str, bool, Expr]]:
        """Yield the parts of a firing's mean effect: a place, whether it gains or loses, and how much."""
        weights = [case.weight for case in event.cases]
        shares = [weight / total(weights) for weight in weights] or [ONE]
        for share, changes in zip(shares, effects.outcomes(event), strict=True):
            for end, change in changes.items():
                if change.assigned is not None:
                    _refuse(f"event {event.name!r} assigns to {end!r} at random times")
                if any(x.uses("draw") for x in change.given):
                    _refuse(f"event {event.name!r} draws what it gives to {end!r}; give the mean instead")
                amounts = [(True, x) for x in change.given]
                amounts += [(change.shift > 0, Const(abs(change.shift)))] if change.shift else []
                amounts += [] if change.taken is None else [(False, change.taken)]
                yield from ((end, is_gain, _product(amount, share)) for is_gain, amount in amounts)

    def _keep(self, event: Event) -> None:
        """Add an event that is a switch: one that fires at a known time, or when something holds."""
        delay, who, changes = event.delay, f"event {event.name!r}", dict[str, Any]()
        if delay.is_distribution and not isinstance(delay, Deterministic):
            _refuse(f"{who} has the delay {brief(delay)}; write that as exponential stages")
        is_drawn = any(x.uses("draw") for x in event.expressions())
        if is_drawn or event.cases or isinstance(delay, Decision):
            _refuse(f"{who} has an outcome that is left to chance, and is not exponential")
        if event.first is not None and not isinstance(event.first, Deterministic):
            _refuse(f"{who} has the first delay {brief(event.first)}")
        if any(family_of(member) in self.rates for member in event.members):
            _refuse(f"{who} is a joint of events that become flows")
        guard = event.guard
        if event.immediate and guard is not None and self._flowing_in(guard):
            level = _inequality(guard)
            if level is not None:
                changes, guard = {"delay": Crossing(level), "guard": None}, None
        arcs = [self._place(end) for end in (*event.inputs, *event.tests, *event.inhibitors)]
        if name := self._flowing_in(*arcs, ONE if guard is None else guard):
            _refuse(f"{who} is not exponential, but waits for the tokens of {name!r}, which flows")
        try:
            self.made._add_like(event, **changes)
        except NetError as error:
            _refuse(str(error))

    def _keep_measure(self, name: str, measure: Measure) -> None:
        over = measure.over if isinstance(measure, MeasureFamily) else None
        inner = measure.measure if isinstance(measure, MeasureFamily) else measure
        try:
            self.made.measure(name, inner.with_terms(self._of_flows), over=over)
        except NetError as error:
            warn(f"the mean-field net leaves out the measure {name!r}: {error}")

    def _of_flows(self, measure: Measure) -> Measure:
        """Return a count of firings as the integral of their rate."""
        if not isinstance(measure, OfEvent) or self.rates.keys().isdisjoint(map(family_of, measure.events)):
            return measure
        if isinstance(measure, Tally) or not self.rates.keys() >= set(map(family_of, measure.events)):
            raise NetError("it needs single firings")
        parts = []
        for name in measure.events:
            event, (rate, condition) = self.net.events[family_of(name)], self.rates[family_of(name)]
            parts.append(gathered(self.made, event, rate, condition, name, of_members=True))
        return (Integral if isinstance(measure, Count) else Mean)(total(parts))


def _inequality(guard: Expr) -> Expr | None:
    """Return a guard as one inequality, if it is one or the negation of one."""
    op = getattr(guard, "op", "")
    if op == "not" and (inner := _inequality(guard.args[0])) is not None:
        return Op(_OPPOSITES[inner.op], list(inner.args))  # type: ignore[attr-defined]
    return guard if op in _OPPOSITES else None


def _sets(place: Expr, count: Expr, whole: bool = False) -> Expr:
    """Return for how many firings a place has tokens."""
    sets = place if constant(count) == 1 else Op("floor", [place / count]) if whole else place / count
    return sets if constant(count) else Op("where", [count > ZERO, sets, Const(math.inf)])


def _busy(event: Event, limits: list[Expr]) -> Expr:
    if not limits:
        return ONE
    bounds = limits if constant(event.servers) == math.inf else [event.servers, *limits]
    return Op("min", bounds) if len(bounds) > 1 else bounds[0]


def _vanishes(rate: Expr, place: Expr) -> bool:
    """Tell whether a rate is plainly 0 when a place is empty."""
    op, args = getattr(rate, "op", None), rate.args
    if isinstance(rate, Name | Member | Const):
        return rate.key in (place.key, 0.0)
    if op in ("*", "min"):
        return any(_vanishes(arg, place) for arg in args)
    if op in ("/", "sqrt") or (op == "**" and (constant(args[1]) or 0) >= 0) or isinstance(rate, Over):
        return _vanishes(args[0], place)
    if op == "where":
        # Where two members of a family are one species, mass action names only one of them.
        members = args[1].walk() if isinstance(place, Member) and is_static(args[0]) else ()
        alike = [x for x in members if isinstance(x, Member) and x.family == place.family]  # type: ignore[attr-defined]
        return _vanishes(args[2], place) and any(_vanishes(args[1], x) for x in (place, *alike))
    return op in ("+", "-", "max") and all(_vanishes(arg, place) for arg in args)


def _with_powers(rate: Expr) -> Expr:
    """Return a rate with x * x for x * (x - 1), and so on, as the equations of mass action have it."""
    if getattr(rate, "op", None) not in ("*", "/", "+", "where"):
        return rate
    factors, seen = list(map(_with_powers, rate.args)), dict[Any, int]()
    for k, factor in enumerate(factors if rate.op == "*" else ()):  # type: ignore[attr-defined]
        if isinstance(factor, Name | Member):
            seen[factor.key] = 1
        elif getattr(factor, "op", None) == "-" and seen.get(factor.args[0].key, -1) == constant(
            factor.args[1]
        ):
            factors[k] = factor.args[0]
            seen[factors[k].key] += 1
    return rate.with_args(factors)
