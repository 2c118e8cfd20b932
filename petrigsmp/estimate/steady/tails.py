"""Whether a path has drawn often enough from each distribution to have met the values that carry its mean."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from petrigsmp.common.errors import AnalysisError, brief
from petrigsmp.estimate.steady.branches import FEW
from petrigsmp.estimate.steady.path import Path
from petrigsmp.estimate.steady.variants import effect_of, values_of
from petrigsmp.net import delays
from petrigsmp.net.delays import Delay
from petrigsmp.net.delays.scipy_stats import ScipyDelay
from petrigsmp.net.effects import outcomes
from petrigsmp.net.expr import COMPARISONS, Draw, Expr, Op, constant
from petrigsmp.net.nodes import Event
from petrigsmp.net.tokens.types import Attribute, reads_attributes

_MAY_BE_HEAVY = (
    delays.Gamma, delays.Weibull, delays.LogNormal, delays.Pareto, delays.Mixture, delays.Discrete,
    delays.Empirical, ScipyDelay,
)  # fmt: skip
_KEEPS_THE_TAIL = ("+", "-", "*", "neg", "abs", "floor", "ceil", "max")
_LEVELS = np.geomspace(1, 1e-30, 121)  # probabilities of being exceeded
_WIDEST_TAIL = 0.01
_MANY_EXPONENTIALS = 4  # how much more than an exponential's a tail must carry to be waited for


class Tail(NamedTuple):
    """A distribution as `values`, largest first, with their `chances` and those of their `branches`."""

    values: np.ndarray
    chances: np.ndarray
    branches: np.ndarray
    infinite_variance: bool
    infinite_fourth_moment: bool = False

    def is_unseen(self, draws: int, share: float) -> bool:
        """Tell whether values that so many draws have hardly met carry more than a share of a moment.

        That is the mean. For a rare branch it is also the second moment, which a queue's length follows.
        """
        level = min(FEW / draws, _WIDEST_TAIL)
        unseen = np.clip(level - (np.cumsum(self.chances) - self.chances), 0, self.chances)
        far, squares = -math.log(level), self.values**2
        of_mean = max(share, _MANY_EXPONENTIALS * level * (1 + far))
        of_square = max(share, level * (1 + far + far * far / 2))
        return bool(
            unseen @ self.values > of_mean * (self.chances @ self.values)
            or (unseen * (self.branches < level)) @ squares > of_square * (self.chances @ squares)
        )


class Tails:
    """The delays and drawn values of a path that can have a long tail, with the marking as it is."""

    def __init__(self, path: Path) -> None:
        self.path, self.infinite_variance = path, False
        self._sources = [
            (e, event, target, delay)
            for e, event in enumerate(path.net.events.values())
            for target, delay in [
                ("", event.delay),
                *[(to, d) for _, to, x in effect_of(event) for d in _drawn(x)],
            ]
            if isinstance(delay, _MAY_BE_HEAVY)
        ]
        self.without_fourth_moment = ""  # names a delay or an amount behind which a queue can build up
        self._attribute_uses: dict[str, tuple[list[Event], bool]] = {}
        self._tails: dict[Hashable, Tail | None] = {}

    def objection(self, counts: np.ndarray, share: float) -> str:
        """Name a distribution that a path with these counts of firings has not sampled well; or return ""."""
        path = self.path
        args = [arg for *_, delay in self._sources for arg in delay.args]
        values = iter(values_of(args, path.net, path.machine.options, path.machine.marking()))
        for e, event, target, delay in self._sources:
            x, draws = [next(values) for _ in delay.args], int(counts[e])
            if draws < FEW or _is_light(delay, x, draws):
                continue
            timed, is_amount = self._uses(event, target)
            if not timed and (not is_amount or _has_only_branches(delay, x)):
                continue
            if (key := (delay, *x)) not in self._tails:
                self._tails[key] = _tail(delay, x)
            tail = self._tails[key]
            if tail is None:
                continue
            objects = tail.infinite_variance or tail.is_unseen(draws, share)
            if not (objects or tail.infinite_fourth_moment):
                continue
            lasting = [each for each in timed if not self._is_cut_short(each, counts)]
            subject = f"{brief(delay)} of event {event.name!r}"
            if tail.infinite_fourth_moment and (is_amount or any(map(_can_hold_up, lasting))):
                self.without_fourth_moment = subject
            if not objects or not (is_amount or lasting):
                continue
            self.infinite_variance = tail.infinite_variance
            if tail.infinite_variance:
                return f"{subject} has infinite variance, so no interval holds and a mean may be infinite"
            return f"{subject} has large values that are too unlikely to have shown their effect"
        return ""

    def _uses(self, event: Event, target: str) -> tuple[list[Event], bool]:
        """Return the events whose delay a drawn value sets, and whether it counts as an amount too.

        The target is a place, an attribute, or "" for the event's own delay. An attribute that only orders
        or selects tokens is neither.
        """
        net = self.path.net
        if not target or target in net.places:
            return [] if target else [event], bool(target)
        if target not in self._attribute_uses:
            events, measures = net.events.values(), self.path.series.columns
            amounts = [*net.flows.values(), *(arg for measure in measures for arg in measure.args)]
            amounts += [x for each in events for x in (each.speed, *(x for *_, x in effect_of(each)))]
            timed = [each for each in events if _reads(target, each.delay.args)]
            self._attribute_uses[target] = timed, _reads(target, amounts)
        return self._attribute_uses[target]

    def _is_cut_short(self, event: Event, counts: np.ndarray) -> bool:
        """Tell whether a long clock would be cancelled, as a rival that keeps firing takes what it needs."""
        if event.memory != "enabling":
            return event.memory == "resample" and int((counts >= FEW).sum()) > 1
        needs = {*event.inputs, *event.tests, *(() if event.guard is None else event.guard.names)}
        rivals = [e for name in needs for e in self._changers.get((name, False), ())]
        rivals += [e for name in event.inhibitors for e in self._changers.get((name, True), ())]
        own = self.path.machine.plan.lowered.event_index[event.name]
        names, events = self.path.machine.plan.lowered.event_names, self.path.net.events
        # A rival that selects tokens may never see the one with the long clock.
        return any(
            e != own and counts[e] >= FEW and not reads_attributes(events[names[e]].guard) for e in rivals
        )

    @cached_property
    def _changers(self) -> dict[tuple[str, bool], list[int]]:
        """The events that can raise (True) or lower each place."""
        found: dict[tuple[str, bool], list[int]] = {}
        for e, event in enumerate(self.path.net.events.values()):
            for name, change in (pair for changes in outcomes(event) for pair in changes.items()):
                if change.shift > 0 or change.given or change.assigned is not None:
                    found.setdefault((name, True), []).append(e)
                if change.shift < 0 or change.taken is not None or change.assigned is not None:
                    found.setdefault((name, False), []).append(e)
        return found


def _can_hold_up(event: Event) -> bool:
    """Tell whether tokens can have to wait for the end of an event's delay."""
    return bool(event.inputs) and constant(event.servers) != math.inf


def _reads(attribute: str, exprs: Iterable[Expr]) -> bool:
    """Tell whether the size of an attribute shows in some expressions, which it does not in a comparison."""
    return any(
        expr.name == attribute
        if isinstance(expr, Attribute)
        else getattr(expr, "op", "") not in COMPARISONS and _reads(attribute, expr.args)
        for expr in exprs
    )


def _drawn(expr: Expr) -> Iterator[Delay]:
    """Yield the distributions whose large values make an expression large."""
    if isinstance(expr, Draw):
        yield expr.delay
    elif isinstance(expr, Op):
        passed = {"where": expr.args[1:], "/": expr.args[:1], "//": expr.args[:1]}
        for arg in expr.args if expr.op in _KEEPS_THE_TAIL else passed.get(expr.op, ()):
            yield from _drawn(arg)


def _is_light(delay: Delay, x: list[float], draws: float) -> bool:
    """Tell the usual distributions from those that have to be looked at, which takes `scipy.stats`."""
    match delay:
        case delays.Gamma():
            return x[0] >= 0.1
        case delays.Weibull():
            return x[0] >= 0.5
        case delays.LogNormal():
            return x[1] <= 1.5
        case delays.Empirical():
            return draws >= FEW * len(delay.data)
        case delays.Discrete():
            return _are_common(x[len(delay.values) :], draws)
        case delays.Mixture():
            ends = np.cumsum([len(delay.weights), *[len(part.args) for part in delay.components]])
            parts = zip(delay.components, ends, ends[1:], strict=False)
            return _are_common(x[: ends[0]], draws) and all(_is_light(d, x[a:b], draws) for d, a, b in parts)
    return not isinstance(delay, _MAY_BE_HEAVY)


def _has_only_branches(delay: Delay, x: list[float]) -> bool:
    """Tell whether forcing the branches of a drawn value tries all that is large in it."""
    if isinstance(delay, ScipyDelay):
        return delay.discrete and delay.support[1] < math.inf
    return isinstance(delay, delays.Discrete | delays.Mixture) and _is_light(delay, x, math.inf)


def _are_common(weights: list[float], draws: float) -> bool:
    return all(weight == 0 or weight * draws >= FEW * sum(weights) for weight in weights)


def _tail(delay: Delay, x: list[float]) -> Tail | None:
    if "scale" in delay.fields:  # it changes no share, and may have no value while the event is disabled
        x = [1.0 if field == "scale" else value for field, value in zip(delay.fields, x, strict=True)]
    if any(map(math.isnan, x)) or delay.problem([*x]):
        return None
    from petrigsmp.exact.distributions.laws import Law

    try:
        law = Law.of(delay, x)
    except AnalysisError:  # a count whose tail is longer than any geometric one
        variance = getattr(getattr(delay, "distribution", None), "var", float)()
        return Tail(np.zeros(1), np.ones(1), np.ones(1), not math.isfinite(variance))
    rows, infinite = [(law.values, law.chances, law.chances)], {2: False, 4: False}
    levels = np.sqrt(_LEVELS[:-1] * _LEVELS[1:])
    for chance, part in law.parts:
        with np.errstate(all="ignore"):
            quantiles = part.upper_quantile(levels)
        rows.append((quantiles, -chance * np.diff(_LEVELS), np.full(len(levels), chance)))
        for k in infinite:  # with a finite moment of order k, x^k P(X > x) falls towards 0
            far = (quantiles * levels ** (1 / k))[np.isfinite(quantiles) & (levels < 1e-8)]
            infinite[k] |= len(far) > 4 and bool(far[-1] >= 0.99 * far[-5] > 0)
    values, chances, branches = map(np.concatenate, zip(*rows, strict=True))
    order = np.argsort(-np.abs(values))
    order = order[np.isfinite(values[order])]
    return Tail(np.abs(values[order]), chances[order], branches[order], infinite[2], infinite[4])
