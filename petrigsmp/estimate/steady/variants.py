"""Copies of a net with some expressions rewritten, and the values of a net's expressions."""

from __future__ import annotations

import copy
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from petrigsmp.common.errors import Error
from petrigsmp.engine.interface.runtime import Machine, Options, Questions
from petrigsmp.net import delays, fn
from petrigsmp.net.delays import Delay
from petrigsmp.net.delays.scipy_stats import ScipyDelay
from petrigsmp.net.expr import Const, Draw, Expr, Op, constant
from petrigsmp.net.frozen import Frozen
from petrigsmp.net.measures import Final, Measure
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Case, Event
from petrigsmp.net.tokens.types import reads_attributes

Rule = Callable[[Expr], Expr | None]  # what takes a node's place, or None to look inside it

_END = 1e-8  # the share of a delay's range that counts as one of its ends
_ANY_LENGTH = (
    delays.Exponential, delays.Erlang, delays.Gamma, delays.Weibull, delays.LogNormal, delays.Normal,
)  # fmt: skip


def takes_any_length(delay: Delay) -> bool:
    """Tell whether a delay can have any positive value. Its speed then changes no more than probabilities."""
    return isinstance(delay, _ANY_LENGTH)


def has_no_longest(delay: Delay) -> bool:
    """Tell whether a delay can be longer than any given one."""
    if isinstance(delay, delays.Mixture):
        pairs = zip(delay.weights, delay.components, strict=True)
        return any(constant(weight) != 0 and has_no_longest(part) for weight, part in pairs)
    if isinstance(delay, ScipyDelay):
        return delay.support[1] == math.inf
    return takes_any_length(delay) or isinstance(delay, delays.Pareto | delays.Poisson | delays.Geometric)


def ends_of(delay: Delay) -> tuple[Delay, Delay] | None:
    """Return the shortest and the longest that a bounded delay can be, if it has a choice."""
    if reads_attributes(*delay.args):
        return None
    if isinstance(delay, delays.Discrete):
        pairs = list(zip(delay.values, delay.probabilities, strict=True))
        low: Expr = Op("min", [Const(math.inf), *[fn.where(p > 0, value, math.inf) for value, p in pairs]])
        high: Expr = Op("max", [Const(0.0), *[fn.where(p > 0, value, 0) for value, p in pairs]])
    elif isinstance(delay, delays.Empirical):
        return delays.Deterministic(min(delay.data)), delays.Deterministic(max(delay.data))
    elif isinstance(delay, ScipyDelay):
        low, high = map(Const, delay.support)
    elif isinstance(delay, delays.Uniform | delays.Triangular):
        low, high = delay.args[0], delay.args[-1]
    else:
        return None
    if delay.atomic:
        return delays.Deterministic(low), delays.Deterministic(high)
    step = _END * (high - low)  # and one more away from the very end, which could tie with a timeout
    return delays.Uniform(low + step, low + 2 * step), delays.Uniform(high - 2 * step, high - step)


def put(variant: Net, event: Event, **changes: Any) -> None:
    """Put an event with some fields changed into a copy of its net, in the place of any of that name."""
    event = replace(event, **changes)
    variant._add(variant._events, event.name, event)


def rewritten(expr: Expr, rule: Rule) -> Expr:
    if (found := rule(expr)) is not None:
        return found
    if isinstance(expr, Draw):
        return Draw(rewritten_delay(expr.delay, rule))
    args = [rewritten(arg, rule) for arg in expr.args]
    return expr if all(map(operator.is_, args, expr.args)) else expr.with_args(args)


def replacing(draw: Draw, value: Expr) -> Rule:
    """Return the rule that puts a value in the place of one draw. Other draws keep their identity."""
    return lambda expr: value if expr is draw else expr if isinstance(expr, Draw) else None


def rewritten_delay(delay: Delay, rule: Rule) -> Delay:
    twin = copy.copy(delay)
    twin.args = tuple(rewritten(arg, rule) for arg in delay.args)
    if isinstance(twin, delays.Mixture):
        twin.components = tuple(rewritten_delay(part, rule) for part in twin.components)
    return twin


def rewritten_effect(event: Event, rule: Rule) -> Event:
    """Return an event with a rule applied to its outputs, assignments and cases."""

    def each(arcs: Frozen[Expr]) -> Frozen[Expr]:
        return Frozen({name: rewritten(expr, rule) for name, expr in arcs.items()})

    cases = (
        Case(rewritten(case.weight, rule), outputs=each(case.outputs), assign=each(case.assign)).with_sets(
            each(case.sets)
        )
        for case in event.cases
    )
    return replace(
        event,
        outputs=each(event.outputs),
        assign=each(event.assign),
        sets=each(event.sets),
        cases=tuple(cases),
    )


def effect_of(event: Event) -> Iterable[tuple[int | None, str, Expr]]:
    """Yield what an event puts or assigns: its case or None, the place or attribute, and the amount."""
    parts: list[tuple[int | None, Event | Case]] = [(None, event), *enumerate(event.cases)]
    for case, part in parts:
        yield from (
            (case, name, expr)
            for arcs in (part.outputs, part.assign, part.sets)
            for name, expr in arcs.items()
        )


def values_of(
    exprs: Sequence[Expr], net: Net, options: Options, marking: np.ndarray | None = None
) -> list[float]:
    """Return some expressions under a run's parameters, in a marking. NaN stands for one without a value."""
    asked: dict[str, Measure] = {
        str(i): Final(expr)
        for i, expr in enumerate(exprs)
        if constant(expr) is None
        and not reads_attributes(expr)
        and not any(map(expr.uses, ("time", "age", "draw", "call")))
    }
    found: dict[str, float] = {}
    if asked:
        try:
            machine = Machine(net, replace(options, questions=Questions(asked), warmup=0.0))
            machine.begin()
            if marking is not None:
                machine.state.arrays["cells"]["value"][: len(marking)] = marking
            found = dict(zip(asked, machine.values().tolist(), strict=True))
        except Error:  # it may have a value only where its event is enabled
            pass
    known = map(constant, exprs)
    return [found.get(str(i), math.nan) if value is None else value for i, value in enumerate(known)]
