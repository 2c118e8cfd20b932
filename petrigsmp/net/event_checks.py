"""The arguments of `Net.event` that are more than one expression, and the rules that span several."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from petrigsmp.common.errors import NetError
from petrigsmp.net.checks import Checker, stale_flow
from petrigsmp.net.delays import Crossing, Delay, Hazard, Immediate, Together
from petrigsmp.net.edges import capacity_reads
from petrigsmp.net.effects import add_counts
from petrigsmp.net.expr import ONE, Const, Expr, as_expr, constant
from petrigsmp.net.families.indices import indices_of
from petrigsmp.net.families.subscripts import Member, Over, Reference
from petrigsmp.net.frozen import EMPTY, Frozen
from petrigsmp.net.nodes import Case, Event, Place
from petrigsmp.net.schedules import read_only
from petrigsmp.net.tokens.reading import refuse_in_joint
from petrigsmp.net.tokens.types import BUILT_IN

# What an expression may hold beyond places, parameters and pure functions.
IN_EFFECT = frozenset({"time", "draw", "flow"})
IN_HAZARD = frozenset({"time", "age", "flow"})
_ONE_END = (Place, str, Member, Over)
_INFINITE = Const(math.inf)


def checked_arcs(check: Checker, value: Any, role: str) -> Frozen[Expr]:
    """Return a place, a list of places or {place: multiplicity} as a mapping by name."""
    if type(value) is tuple and not value:
        return EMPTY
    if type(value) is Place and check.is_ordinary(value):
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
        raise NetError(f"{role} takes a place, a list of places or {{place: multiplicity}}, not {value!r}")
    arcs: dict[str, Expr] = {}
    for given, count in pairs:
        try:
            name, place = check.end(given, role == "outputs")
        except NetError as error:
            raise NetError(f"{role}: {error}") from None
        if check.schedules and role in ("inputs", "outputs") and place.name in check.schedules:
            raise NetError(f"{role}: {read_only(place.name)}")
        if check.flows and role != "outputs" and place.name in check.flows:
            raise NetError(f"{role}: {stale_flow(place.name)}")
        if type(count) is int and count == 1:
            count = ONE
        else:
            what, allowed = (
                f"the multiplicity of {name!r} in {role}",
                IN_EFFECT if role == "outputs" else (),
            )
            count = _within(check, name).amount(count, what, not place.real, allowed)
        arcs[name] = add_counts(arcs[name], count) if name in arcs else count
    return Frozen(arcs) if arcs else EMPTY


def checked_assign(check: Checker, value: Any) -> tuple[Frozen[Expr], Frozen[Expr]]:
    """Return {place or attribute: new value} by name: one mapping for places, one for attributes."""
    if value is None:
        return EMPTY, EMPTY
    if not isinstance(value, Mapping):
        raise NetError(f"assign takes {{place: new value}}, not {value!r}")
    assign, sets = {}, {}
    for given, new in value.items():
        try:
            if (attribute := check.attribute(given)) is not None:
                if attribute.name in sets or attribute.field in BUILT_IN:
                    how = "twice" if attribute.name in sets else "by the engine alone"
                    raise NetError(f"{attribute} is set {how}")
                sets[attribute.name] = check.expr(new, f"the value of {attribute}", IN_EFFECT)
                continue
            name, place = check.end(given, False)
        except NetError as error:
            raise NetError(f"assign: {error}") from None
        if place.name in check.schedules:
            raise NetError(f"assign: {read_only(place.name)}")
        if name in assign:
            raise NetError(f"assign sets {name!r} twice")
        assign[name] = _within(check, name).content(
            new, f"the value assigned to {name!r}", place.real, IN_EFFECT
        )
    return Frozen(assign), Frozen(sets) if sets else EMPTY


def checked_cases(check: Checker, value: Any) -> tuple[Case, ...]:
    """Return the cases with their places and expressions checked."""
    if value is None or (type(value) is tuple and not value):
        return ()
    cases = []
    for case in value if isinstance(value, Iterable) else [value]:
        if not isinstance(case, Case):
            raise NetError(f"cases takes a list of Case, not {case!r}")
        weight = check.amount(case.weight, "a case's weight", False, ("time", "flow"))
        assign, sets = checked_assign(check, {**case.assign, **case.sets} if case.sets else case.assign)
        cases.append(
            Case(weight, outputs=checked_arcs(check, case.outputs, "outputs"), assign=assign).with_sets(sets)
        )
    if cases and all(constant(case.weight) == 0 for case in cases):
        raise NetError("the weights of the cases sum to 0")
    return tuple(cases)


def checked_delay(check: Checker, delay: Delay, role: str, set_once: bool) -> Delay:
    """Return a delay after checking what it reads. One that is `set_once` may read the moment."""
    if isinstance(delay, Together):
        return Together(*[check.resolver(()).event(name, check.bound) for name in delay.members])
    args, is_changed = list(delay.args), False
    for index, arg in enumerate(args):
        if type(arg) is Const:
            continue
        allowed: Collection[str] = ("time", "flow") if set_once or type(delay) is Crossing else ()
        if isinstance(delay, Hazard):
            allowed = () if index else IN_HAZARD
        args[index] = check.expr(arg, role, allowed)
        is_changed |= args[index] is not arg
    return delay.with_args(args) if is_changed else delay


def check_whole_event(check: Checker, event: Event) -> None:
    """Check the rules that concern several of an event's arguments."""
    if not event.delay.is_distribution:
        _check_clock_options(check, event)
    if event.first is not None and not event.first.is_distribution:
        raise NetError(f"first must be a distribution, not {event.first}")
    for name, reads in capacity_reads(event, check.places).items():
        if any(expr.uses("draw") or expr.uses("time") for expr in reads):
            raise NetError(
                f"{name!r} has a capacity, so what goes into it decides whether the event is enabled, "
                "and cannot be a draw or read time()"
            )
        for expr in reads:
            _within(check, name).expr(expr, f"what goes into {name!r}, which has a capacity")


def _check_clock_options(check: Checker, event: Event) -> None:
    delay = event.delay
    given = {
        "speed": constant(event.speed) != 1,
        "servers": constant(event.servers) != 1,
        f'memory="{event.memory}"': event.memory != "enabling",
        "first": event.first is not None,
        f'on_change="{event.on_change}"': event.on_change != "follow" and not isinstance(delay, Immediate),
        "priority": event.priority != 0 and isinstance(delay, Together),
    }
    if isinstance(delay, Hazard) and delay.bound is not None:
        given.update({"speed": False, "servers": False, 'memory="age"': False, 'memory="resample"': False})
    for option, is_given in given.items():
        if is_given:
            what = "a Hazard without a bound" if type(delay) is Hazard and len(delay.args) == 1 else None
            raise NetError(f"{what or type(delay).__name__} takes no {option}")
    for member in event.members:
        if check.events[member].members:
            raise NetError(f"{member!r} is a joint itself; list its members")
        refuse_in_joint(check.events[member], check.places)
    if event.members and len({check.events[member].immediate for member in event.members}) > 1:
        raise NetError("the members of a joint must be all immediate or all timed")


def _within(check: Checker, end: str) -> Checker:
    """Return a checker for what may read the indices that an arc to several members binds."""
    if not (isinstance(end, Reference) and isinstance(end.expr, Over)):
        return check
    inner, check.saw_token = copy.copy(check), check.saw_token or bool(check.tokens)
    inner.bound = {*check.bound, *(index.name for index in indices_of(end.expr.axes))}
    return inner


def checked_servers(check: Checker, value: Any) -> Expr:
    """Return a number of servers, which may be infinite. The text "inf" is that, unless it is a name."""
    if type(value) is not int:
        is_word = isinstance(value, str) and value == "inf" and not check.knows(value)
        if is_word or constant(as_expr(value)) == math.inf:
            return _INFINITE
    return check.amount(value, "servers", True)
