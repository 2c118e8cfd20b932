"""Where a net reads its parameters, which decides what a likelihood can say about each."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from enum import Enum, auto
from typing import Any, NamedTuple

from petrigsmp.common.errors import NetError, unknown
from petrigsmp.net import delays
from petrigsmp.net.delays import Delay, name_of
from petrigsmp.net.delays.scipy_stats import ScipyDelay
from petrigsmp.net.expr import COMPARISONS, Draw, Expr, Op
from petrigsmp.net.families.resolution import has_members
from petrigsmp.net.memoryless import can_change
from petrigsmp.net.net import Net, folded
from petrigsmp.net.nodes import Event
from petrigsmp.net.tokens.events import all_sets
from petrigsmp.net.tokens.types import Attribute

_EVERYWHERE = (
    delays.Exponential,
    delays.Erlang,
    delays.Gamma,
    delays.Weibull,
    delays.LogNormal,
    delays.Normal,
)


class Effect(Enum):
    """What an expression decides."""

    LIKELY = auto()  # only how likely each path is, and a run can score it
    DENSITY = auto()  # the same, but only a replay can score it
    EDGE = auto()  # which times are possible
    AMOUNT = auto()  # a real amount, or a condition on one
    COUNT = auto()  # a whole number, or a condition on counts


class Use(NamedTuple):
    """An expression of a net. `of_chance` says that it belongs to a distribution of time or to a weight."""

    expr: Expr
    effect: Effect
    where: str
    of_chance: bool = False


def parts_of(delay: Delay) -> list[Delay]:
    """Return the delays that a mixture is made of, or the delay itself."""
    if isinstance(delay, delays.Mixture):
        return [part for component in delay.components for part in parts_of(component)]
    return [delay]


def has_density_everywhere(delay: Delay) -> bool:
    """Tell whether a delay has a smooth, positive density on all of (0, inf)."""
    return all(isinstance(part, _EVERYWHERE) for part in parts_of(delay))


def has_atom_or_end(delay: Delay) -> bool:
    """Tell whether there may be an age at which a clock is bound to fire, or does so with some chance."""
    return delay.atomic or any(
        part.support[1] < math.inf
        if isinstance(part, ScipyDelay)
        else isinstance(part, delays.Uniform | delays.Triangular)
        for part in parts_of(delay)
    )


def adapts(event: Event, net: Net) -> bool:
    """Tell whether an event's delay can change under a running clock."""
    return event.on_change != "keep" and can_change(event.delay, net.places)


def parameter_names(given: Any, net: Net, role: str) -> list[str]:
    """Return one parameter or several by name."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    names = list(dict.fromkeys(name_of(item, "a parameter") for item in (given if several else [given])))
    whole = folded(net)
    names = [
        str(x)
        for name in names
        for x in (whole._members_of(name) if has_members(whole.params.get(name)) else [name])
    ]
    for name in names:
        if name not in net.params:
            raise unknown("parameter", name, net.params)
    if not names:
        raise NetError(f"{role} names no parameter")
    return names


def uses_of(net: Net, name: str) -> list[Use]:
    """Return the expressions that read a parameter, apart from measures."""
    found = [use for use in _uses(net) if name in use.expr.names]
    direct = [use for use in found if name in _names_outside_draws(use.expr)]
    schedules = [place for place, schedule in net.schedules.items() if name in schedule.names]
    return direct + [use for place in schedules for use in _through_schedule(net, place, name)]


def _through_schedule(net: Net, place: str, name: str) -> Iterator[Use]:
    """A parameter decides what its schedule does. A run cannot score that, as it reads only the place."""
    value = next(value for value in net.schedules[place].values if name in value.names)
    where = f"the schedule {place!r}"
    yield Use(value, Effect.DENSITY, where)
    for use in uses_of(net, place):
        yield Use(
            value, Effect.DENSITY if use.effect is Effect.LIKELY else use.effect, f"{where}, in {use.where}"
        )
    for event in net.events.values():
        if place in event.tests or place in event.inhibitors:
            yield Use(value, Effect.COUNT, f"{where}, in an arc of {event.name!r}")


def _names_outside_draws(expr: Expr) -> Iterator[str]:
    if not expr.args:
        yield from expr.names
    for arg in () if isinstance(expr, Draw) else expr.args:
        yield from _names_outside_draws(arg)


def _uses(net: Net) -> Iterator[Use]:
    for name, place in net.places.items():
        if name not in net.schedules:
            yield from _contents([(name, place.tokens)], net, "the initial content of")
        if place.capacity is not None:
            yield from _contents([(name, place.capacity)], net, "the capacity of")
    for name, flow in net.flows.items():
        yield Use(flow, Effect.AMOUNT, f"the flow of {name!r}")
    for name, event in net.events.items():
        for arcs in (event.inputs, event.tests, event.inhibitors):
            yield from _contents(arcs.items(), net, f"an arc of {name!r} from")
        of_cases = [changes for case in event.cases for changes in (case.outputs, case.assign)]
        for changes in (event.outputs, event.assign, *of_cases):
            yield from _contents(changes.items(), net, f"the effect of {name!r} on")
        for attribute, expr in all_sets(event):
            yield Use(expr, Effect.AMOUNT, f"the effect of {name!r} on {attribute}")
            yield from _draws(expr, attribute)
        if event.guard is not None:
            yield from condition(event.guard, net, f"the guard of {name!r}")
        yield Use(event.servers, Effect.COUNT, f"the servers of {name!r}")
        for weight in (event.weight, *[case.weight for case in event.cases]):
            yield Use(weight, Effect.LIKELY, f"a weight of {name!r}", True)
        yield from _clock(event, net)


def condition(expr: Expr, net: Net, where: str) -> list[Use]:
    return [Use(expr, Effect.AMOUNT, where), *comparisons(expr, net, where)]


def comparisons(expr: Expr, net: Net, where: str) -> list[Use]:
    """Return the comparisons that hold only sums of counts and parameters, which move in steps of 1."""

    def is_whole(node: Expr) -> bool:
        if isinstance(node, Op):
            return node.op in ("+", "-", "neg") and all(map(is_whole, node.args))
        real = (name for name in node.names if name in net.places and net.places[name].real)
        return not isinstance(node, Attribute) and all(name in net.schedules for name in real)

    compared = [node for node in expr.walk() if isinstance(node, Op) and node.op in COMPARISONS]
    return [Use(node, Effect.COUNT, where) for node in compared if all(map(is_whole, node.args))]


def _contents(pairs: Iterable[tuple[str, Expr]], net: Net, role: str) -> Iterator[Use]:
    for place, expr in pairs:
        rounded = net.places[place].real or expr.uses("floor") or expr.uses("ceil")
        yield Use(expr, Effect.AMOUNT if rounded else Effect.COUNT, f"{role} {place!r}")
        yield from _draws(expr, place)


def _draws(expr: Expr, target: str) -> Iterator[Use]:
    for node in expr.walk():
        if isinstance(node, Draw):
            yield from _arguments(node.delay, Effect.DENSITY, f"a value drawn for {target!r}", False)


def _clock(event: Event, net: Net) -> Iterator[Use]:
    name, delay, repeats = event.name, event.delay, event.memory == "repeat"
    if isinstance(delay, delays.Crossing):
        yield Use(delay.args[0], Effect.AMOUNT, f"the Crossing of {name!r}")
    elif isinstance(delay, delays.Hazard):
        for expr in (*delay.args, event.speed):
            yield Use(expr, Effect.DENSITY, f"the Hazard of {name!r}", True)
    elif delay.is_distribution:
        laws = [delay] if event.first is None else [delay, event.first]
        for law in laws:
            effect, where = (
                Effect.LIKELY if has_density_everywhere(law) else Effect.DENSITY,
                f"the delay of {name!r}",
            )
            if repeats and law is delay and adapts(event, net):
                # An attempt fires only if it gets further than the last, and the parameter moves both.
                effect, where = (
                    Effect.EDGE,
                    f"{where}, which can change between attempts that repeat one draw",
                )
            elif effect is Effect.DENSITY:
                where += ", which has no smooth density on all of (0, inf)"
            yield from _arguments(law, effect, where, True)
        if repeats:
            yield Use(event.speed, Effect.EDGE, f"the speed of {name!r}, which repeats its draw", True)
        elif all(map(has_density_everywhere, laws)):
            yield Use(event.speed, Effect.LIKELY, f"the speed of {name!r}", True)
        else:
            where = f"the speed of {name!r}, whose delay has no smooth density on all of (0, inf)"
            yield Use(event.speed, Effect.EDGE, where, True)


def _arguments(delay: Delay, effect: Effect, where: str, of_chance: bool) -> Iterator[Use]:
    if isinstance(delay, delays.Mixture):
        yield from (Use(weight, effect, where, of_chance) for weight in delay.weights)
        for part in delay.components:
            yield from _arguments(part, effect, where, of_chance)
        return
    for i, arg in enumerate(delay.args):
        if isinstance(delay, delays.Erlang) and i == 0:
            yield Use(arg, Effect.COUNT, f"the phases of {where}", of_chance)
        elif isinstance(delay, delays.Binomial) and i == 0:
            yield Use(arg, Effect.COUNT, f"the trials of {where}", of_chance)
        else:
            yield Use(arg, Effect.EDGE if _is_edge(delay, i) else effect, where, of_chance)


def _is_edge(delay: Delay, index: int) -> bool:
    if isinstance(delay, delays.Discrete):
        return index < len(delay.values)
    if isinstance(delay, delays.Counting):
        return False
    return not isinstance(delay, _EVERYWHERE) and not (isinstance(delay, delays.Pareto) and index == 0)
