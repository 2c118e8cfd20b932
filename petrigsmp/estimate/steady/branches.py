"""The branches of random choices that a path has hardly taken, and whether any of them matters.

A branch is an event that wins a race or a tie, a case, or a value of a draw. One that was taken a few times
at most can be left out of an estimate only if a single taking moves it little. So each is forced once or
twice, in a variant of the net that is the net itself from then on.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from petrigsmp.common.errors import SimulationError, brief
from petrigsmp.engine.interface.runtime import Readings
from petrigsmp.estimate.steady.baseline import Baseline
from petrigsmp.estimate.steady.path import NoSteadyState
from petrigsmp.estimate.steady.variants import (
    effect_of,
    ends_of,
    has_no_longest,
    put,
    replacing,
    rewritten_effect,
    takes_any_length,
    values_of,
)
from petrigsmp.net import delays, fn
from petrigsmp.net.delays import Delay
from petrigsmp.net.delays.scipy_stats import ScipyDelay
from petrigsmp.net.expr import COMPARISONS, ONE, Const, Draw, Expr, Name, Op, as_expr, constant
from petrigsmp.net.frozen import Frozen
from petrigsmp.net.memoryless import can_change
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Case, Event

FEW = 10  # times that a branch is taken
_MOST_BRANCHES, _TRIES = 64, 2
_SEARCH, _AFTERMATH = 1 / 8, 1 / 16  # shares of the baseline's length
_FAVOUR, _SLOWDOWN = 1e30, 1 / 3  # factors on a weight, and on the speed of rivals
_HASTE, _HASTE_IF_THINNED = 1e15, 4  # multiples of the path's pace
_TAKEN = "\0taken"  # the place that is 0 while branches are forced, and then has the number of the one taken


class Branch(NamedTuple):
    """An event's firing, or one of its cases, or a `value` in the place of one of its draws."""

    event: Event
    words: str
    case: int | None = None
    draw: Draw | None = None
    value: Expr = ONE
    can_hasten: bool = False  # whether the event's clock could run out at any moment, or is bound to


def seldom_branches(base: Baseline) -> list[Branch]:
    """Return the branches that the path has taken, or was due to take, only a few times."""
    path, counts = base.path, base.counts
    events = list(path.net.events.values())
    seldom = np.flatnonzero(counts < FEW)
    seldom = seldom[np.lexsort((counts[seldom], -base.waiting[seldom]))][:_MOST_BRANCHES]
    found = [
        Branch(
            events[e],
            f"event {events[e].name!r} is often enabled but has fired only {counts[e]} times",
            can_hasten=_can_be_short(events[e].delay) or _is_bound_to_fire(base, e, events[e]),
        )
        for e in seldom.tolist()
    ]
    choices = [
        (branch, share, count)
        for event, count in zip(events, counts.tolist(), strict=True)
        for branch, share in _choices(event)
    ]
    shares = values_of(
        [share for _, share, _ in choices], path.net, path.machine.options, path.machine.marking()
    )
    unlikely = [
        branch
        for (branch, expr, count), share in zip(choices, shares, strict=True)
        # A share that is 0 in this marking need not be so in all.
        if not share * count >= FEW and (share != 0 or not path.net.places.keys().isdisjoint(expr.names))
    ]
    return found + unlikely[:_MOST_BRANCHES]


def _choices(event: Event) -> Iterator[tuple[Branch, Expr]]:
    """Yield the branches that a firing picks from, each with its probability."""
    ending = f"of event {event.name!r} is too unlikely to have shown its effect"
    shares = _shares([case.weight for case in event.cases])
    for case, share in enumerate(shares):
        yield Branch(event, f"case {case} {ending}", case), share
    for owner, _, expr in effect_of(event):
        for draw, value, chance in drawn_values(expr):
            branch = Branch(event, f"the drawn value {brief(value)} {ending}", owner, draw, value)
            yield branch, chance if owner is None else chance * shares[owner]


def _shares(weights: list[Expr]) -> list[Expr]:
    numbers = [number for number in map(constant, weights) if number is not None]
    if len(numbers) == len(weights) and (total := math.fsum(numbers)):
        return [Const(number / total) for number in numbers]
    whole = Op("+", weights)
    return [weight / whole if weights[1:] else ONE for weight in weights]


def drawn_values(expr: Expr, compared: bool = False) -> Iterator[tuple[Draw, Expr, Expr]]:
    """Yield each draw of an expression with each of its branches, and the branch's probability.

    The ends of a distribution count as branches where a comparison makes a choice out of it.
    """
    if not isinstance(expr, Draw):
        for arg in expr.args:
            yield from drawn_values(arg, compared or (isinstance(expr, Op) and expr.op in COMPARISONS))
        return
    delay, rare = expr.delay, Const(1e-12)
    if isinstance(delay, delays.Discrete):
        yield from ((expr, *pair) for pair in zip(delay.values, delay.probabilities, strict=True))
    elif isinstance(delay, delays.Mixture):
        pairs = zip(delay.components, _shares([*delay.weights]), strict=True)
        yield from ((expr, Draw(part), share) for part, share in pairs)
    elif compared and isinstance(delay, delays.Uniform | delays.Triangular):
        low, high = delay.args[0], delay.args[-1]
        yield from ((expr, end, rare) for end in (low + rare * (high - low), high - rare * (high - low)))
    elif isinstance(delay, delays.Counting):
        yield from ((expr, end, rare) for end in delay.extremes)
    elif isinstance(delay, ScipyDelay) and (compared or delay.discrete):
        ends = delay.quantile(rare.value), delay.upper_quantile(rare.value)
        yield from ((expr, as_expr(float(end)), rare) for end in ends if np.isfinite(end))


def _can_be_short(delay: Delay) -> bool:
    if isinstance(delay, delays.Mixture):
        pairs = zip(delay.weights, delay.components, strict=True)
        return any(constant(weight) != 0 and _can_be_short(part) for weight, part in pairs)
    if isinstance(delay, delays.Uniform | delays.Triangular):
        return constant(delay.args[0]) == 0
    if isinstance(delay, delays.Hazard):
        return delay.bound is not None
    return takes_any_length(delay) or (isinstance(delay, ScipyDelay) and delay.support[0] == 0)


def _is_bound_to_fire(base: Baseline, e: int, event: Event) -> bool:
    """A timeout that is always cancelled in time is not, but a clock that has run for much of the path is."""
    if not event.delay.is_distribution or not base.waiting[e]:
        return False
    clocks = Readings(base.path.state).of_event(e)
    return event.memory == "age" or any(clock.age > clock.speed * base.time / FEW**2 for clock in clocks)


class Forcing:
    """A path on which some branches can be forced. Those in `left` have not been taken yet."""

    def __init__(self, base: Baseline, branches: list[Branch]) -> None:
        self.base, self.branches, self.left = base, branches, set(range(len(branches)))
        self.path = base.other_path(_forcing_net(base.path.net, branches, base.pace))
        self._index = self.path.machine.plan.lowered.place_index
        self.path.begin(1)
        self.path.aim_at(Name(_TAKEN) != 0)

    def force(self, which: set[int], firings: int) -> int | None:
        """Go on until one of some branches is taken and return it, or give up after so many firings."""
        machine, taken = self.path.machine, self._index[_TAKEN]
        for k in range(len(self.branches)):
            machine.set_place(self._index[_switch(k)], k in which)
        machine.set_place(taken, 0)
        try:
            self.path.seek(firings)
        except NoSteadyState:
            if not machine.marking()[taken]:
                raise
        number = int(machine.marking()[taken])
        machine.set_place(taken, -1)
        self.left.discard(number - 1)
        return number - 1 if number else None

    def objection(self) -> str:
        """Name a branch that can be taken after the warm-up and has a lasting effect; or return ""."""
        base, path = self.base, self.path
        search = base.firings(_SEARCH * base.length)
        span = base.length * min(_AFTERMATH, 1 / (2 * _TRIES * len(self.branches)))
        base.advance(path, base.warmup)
        # A fault that only forcing brings about is not the user's to see.
        with suppress(SimulationError):
            while self.left and (k := self.force(self.left, search)) is not None:
                try:
                    for attempt in range(_TRIES):
                        taken = not attempt or self.force({k}, search) is not None
                        if taken and base.compare(path, span, strict=True):
                            return self.branches[k].words
                except NoSteadyState:
                    return self.branches[k].words
        return ""


def _switch(k: int) -> str:
    return f"\0branch {k}"


def _forcing_net(net: Net, branches: list[Branch], pace: float) -> Net:
    variant = net.copy()
    taken, timeouts = variant.place(_TAKEN, -1, real=True), {}
    for k, branch in enumerate(branches):
        forced = (taken == 0) & (variant.place(_switch(k)) == 1)
        event = variant.events[branch.event.name]
        put(variant, _forced(event, branch, forced, k + 1))
        if branch.can_hasten:
            put(variant, _hastened(branch.event, forced, k + 1, pace))
        elif branch.case is None and branch.draw is None and event.delay.is_distribution:
            timeouts[event.name] = forced
    # A clock with a least length wins only if it is short and its rivals are slow. Else it never does.
    any_timeout = Op("or", [Const(0.0), *timeouts.values()])
    for name in net.events if timeouts else ():
        event = variant.events[name]
        if takes_any_length(event.delay) or has_no_longest(event.delay):
            put(variant, event, speed=event.speed * fn.where(any_timeout, _SLOWDOWN, 1))
        elif not can_change(event.delay, net.places) and (ends := ends_of(event.delay)):
            short = timeouts.get(name, Const(0.0))
            parts = [(~any_timeout, event.delay), (short, ends[0]), (any_timeout & ~short, ends[1])]
            put(variant, event, delay=delays.Mixture(parts), on_change="follow")
    return variant


def _forced(event: Event, branch: Branch, forced: Expr, number: int) -> Event:
    """Return an event that takes a branch whenever it can while `forced` holds, and records that."""
    favour = fn.where(forced, _FAVOUR, 1)

    def recording(assign: Frozen[Expr]) -> Frozen[Expr]:
        before = assign.get(_TAKEN, event.assign.get(_TAKEN, Name(_TAKEN)))
        return Frozen({**assign, _TAKEN: fn.where(forced, number, before)})

    if (draw := branch.draw) is not None:
        event = rewritten_effect(event, replacing(draw, fn.where(forced, branch.value, draw)))
    if branch.case is not None:
        cases = list(event.cases)
        case = cases[branch.case]
        favoured = Case(case.weight * favour, outputs=case.outputs, assign=recording(case.assign))
        cases[branch.case] = favoured.with_sets(case.sets)
        return replace(event, cases=tuple(cases))
    can_tie = branch.draw is None and (event.immediate or event.delay.atomic)
    weight = event.weight * favour if can_tie else event.weight
    return replace(event, weight=weight, assign=recording(event.assign))


def _hastened(event: Event, forced: Expr, number: int, pace: float) -> Event:
    """Return a twin of an event that fires at once while `forced` holds, wherever the event's clock runs."""
    old, rate = event.delay, _HASTE * pace
    delay: Delay = delays.Exponential(rate=rate)
    guard = forced if event.guard is None else forced & event.guard
    if isinstance(old, delays.Hazard):
        rate = _HASTE_IF_THINNED * pace  # each rejection takes work
        delay = delays.Hazard(rate * (old.rate > 0), bound=rate)
    elif isinstance(old, delays.Exponential | delays.Erlang) and not old.uses("time"):
        delay = delays.Exponential(rate=rate * (old.parameters.get("rate", ONE) > 0))
    return replace(
        event, name=f"\0twin {number}", delay=delay, guard=guard, first=None, memory="enabling",
        on_change="follow", speed=ONE if constant(event.speed) else event.speed > 0,
        assign=Frozen({**event.assign, _TAKEN: Const(float(number))}),
    )  # fmt: skip
