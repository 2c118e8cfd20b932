"""The rules of enabling, servers, rates and new values, as expressions that check their own results."""

from __future__ import annotations

import math
from collections.abc import Mapping

from petrigsmp.engine.kernel.evaluate import IS_AMOUNT, IS_COUNT, IS_FINITE
from petrigsmp.engine.lower.operations import Checked, Node, checked
from petrigsmp.net.delays import Exponential
from petrigsmp.net.edges import capacity_reads
from petrigsmp.net.effects import Change, outcomes
from petrigsmp.net.expr import ONE, ZERO, Const, Expr, constant
from petrigsmp.net.nodes import Event, Place

_INFINITY = Const(math.inf)


def multiplicity(place: Place, count: Expr, real_check: int = IS_AMOUNT) -> Expr:
    return checked(count, real_check if place.real else IS_COUNT, f"the multiplicity of {place.name!r}")


def content(place: Place, value: Expr, what: str) -> Expr:
    """Return what a place is to hold, checked."""
    return checked(value, IS_FINITE if place.real else IS_COUNT, f"{what} {place.name!r}")


def new_value(place: Place, change: Change) -> Expr:
    """Return what a place holds after a change."""
    if change.assigned is not None:
        return content(place, change.assigned, "the value assigned to")
    gain: Expr = Node(
        "+", Const(change.shift), *[multiplicity(place, count, IS_FINITE) for count in change.given]
    )
    if change.taken is not None:
        gain = Node("-", gain, change.taken)
    return content(place, Node("+", place, gain), "the new content of")


def conditions(event: Event, needs: list[tuple[str, Expr]], places: Mapping[str, Place]) -> list[Expr]:
    """Return what must hold for an event to be enabled, given the inputs and tests that are left to check.

    Each is evaluated only if those before it hold, so a guard can rely on the arcs.
    """
    tests: list[Expr] = [Node(">=", places[name], multiplicity(places[name], count)) for name, count in needs]
    for name, count in event.inhibitors.items():
        tests.append(Node("<", places[name], multiplicity(places[name], count)))
    if event.guard is not None:
        tests.append(event.guard)
    if capacity_reads(event, places):
        for changes in outcomes(event):
            for name, change in changes.items():
                if change.could_pass(place := places[name]):
                    tests.append(Node("<=", new_value(place, change), place.capacity))  # type: ignore[arg-type]
    if not constant(event.servers):
        tests.append(Node(">", servers_of(event), ZERO))
    return tests


def servers_of(event: Event) -> Expr:
    servers = event.servers
    if type(servers) is Const:
        return servers
    return Node("where", Node("==", servers, _INFINITY), _INFINITY, Checked(servers, IS_COUNT, "servers"))


def sets_of_inputs(inputs: Mapping[str, Expr], places: Mapping[str, Place]) -> list[Expr]:
    """Return for how many firings each input has tokens. One whose multiplicity is 0 sets no limit."""
    limits: list[Expr] = []
    for name, count in inputs.items():
        place = places[name]
        sets = place if constant(count) == 1 and not place.real else Node("floor", Node("/", place, count))
        if type(count) is not Const:
            limits.append(Node("where", Node(">", count, ZERO), sets, _INFINITY))
        elif count.value > 0:
            limits.append(sets)
    return limits


def busy_servers(event: Event, places: Mapping[str, Place]) -> Expr:
    """Return how many clocks an enabled event runs: its servers, or its enabling degree if that is less."""
    if constant(event.servers) == 1 or not (limits := sets_of_inputs(event.inputs, places)):
        return ONE
    degree = limits[0] if len(limits) == 1 else Node("min", *limits)
    if not any(map(constant, event.inputs.values())):
        degree = Node("where", Node("<", degree, _INFINITY), degree, ONE)
    return degree if constant(event.servers) == math.inf else Node("min", servers_of(event), degree)


def pooled_rate(event: Event, busy: Expr) -> Expr:
    """Return the rate of the one clock that stands for all servers of a memoryless event."""
    assert isinstance(event.delay, Exponential)
    rate = event.delay.rate
    if event.delay.by_mean:
        rate = Checked(rate, IS_AMOUNT, "the rate, 1 / mean,")
    else:
        rate = checked(rate, IS_AMOUNT, "the rate")
    return rate if busy is ONE else Node("*", rate, busy)
