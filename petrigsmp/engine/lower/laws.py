"""Delays and drawn values as laws: flat mixtures of the kernel's families."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from petrigsmp.engine.kernel.model import NONE, Law
from petrigsmp.engine.kernel.sampling import distributions
from petrigsmp.engine.lower.code import Code
from petrigsmp.engine.lower.operations import Node
from petrigsmp.engine.lower.rows import Each, Rows, first_of
from petrigsmp.engine.lower.schedules import least_gap
from petrigsmp.net import delays
from petrigsmp.net.delays import Delay
from petrigsmp.net.delays.moments import WithMoments
from petrigsmp.net.delays.scipy_stats import ScipyDelay
from petrigsmp.net.expr import ONE, ZERO, Const, Expr, constant

_FAMILIES: dict[type[Delay], int] = {
    delays.Deterministic: distributions.DETERMINISTIC,
    delays.Exponential: distributions.EXPONENTIAL,
    delays.Uniform: distributions.UNIFORM,
    delays.Triangular: distributions.TRIANGULAR,
    delays.Erlang: distributions.ERLANG,
    delays.Gamma: distributions.GAMMA,
    delays.Weibull: distributions.WEIBULL,
    delays.Pareto: distributions.PARETO,
    delays.LogNormal: distributions.LOG_NORMAL,
    delays.Normal: distributions.NORMAL,
    delays.Discrete: distributions.TABLE,
    delays.Empirical: distributions.TABLE,
    delays.Poisson: distributions.POISSON,
    delays.Geometric: distributions.GEOMETRIC,
    delays.Binomial: distributions.BINOMIAL,
    ScipyDelay: distributions.SCIPY,
}


class Part(NamedTuple):
    """A delay that is no mixture, where its arguments start among the whole's, and its weight there."""

    delay: Delay
    start: int
    weight: Expr | None


def flatten(delay: Delay) -> tuple[list[Part], list[Expr]]:
    """Return a delay's parts, and its law's arguments: the delay's own, then the weight of each part."""
    parts = _parts(delay, 0)
    own = [] if len(parts) == 1 and _is_table(delay) else list(delay.args)
    return parts, own + [part.weight for part in parts if part.weight is not None]


def _is_table(delay: Delay) -> bool:
    return type(delay) is delays.Discrete and all(type(arg) is Const for arg in delay.args)


def _parts(delay: Delay, start: int) -> list[Part]:
    if isinstance(delay, delays.Discrete) and not _is_table(delay):
        error = Node("abs", Node("-", Node("+", *delay.probabilities), ONE))
        first = Node(
            "where",
            Node(">", error, Const(delays.PROBABILITY_TOLERANCE)),
            Const(-1.0),
            delay.probabilities[0],
        )
        weights = [first, *delay.probabilities[1:]]  # a wrong sum shows as a negative weight
        return [Part(delays.Deterministic(0), start + i, weight) for i, weight in enumerate(weights)]
    if not isinstance(delay, delays.Mixture):
        return [Part(delay, start, None)]
    parts = []
    start += len(delay.weights)
    for weight, component in zip(delay.weights, delay.components, strict=True):
        inner = _parts(component, start)
        whole = Node("+", *[ONE if part.weight is None else part.weight for part in inner])
        for part in inner:
            share = weight
            if part.weight is not None:
                scaled = Node("*", weight, Node("/", part.weight, whole))
                share = Node("where", Node("<", part.weight, ZERO), part.weight, scaled)
            parts.append(part._replace(weight=share))
        start += len(component.args)
    return parts


class Laws:
    """The rows of every law so far. Equal delays share one."""

    def __init__(self, code: Code) -> None:
        self.code = code
        self.rows = Rows(Law.dtype)
        self.components: list[tuple[int, int, int, int, int]] = []
        self.operands = Rows(np.int32)
        self.data: list[float] = []
        self._starts: list[int] = []  # of the rows that each delay has: one, or one for each member
        self._delays: list[tuple[Delay, bool]] = []  # and whether it is fixed
        self.scipy: list[ScipyDelay] = []
        self.stride = 0
        self._by_id: dict[int, tuple[Delay, Each]] = {}
        self._by_key: dict[Hashable, Each] = {}
        code.law_of_draw = self.of_draw

    def of_delay(self, delay: Delay) -> Each:
        """Return the law that clocks are set from."""
        known = self._by_id.get(id(delay))
        if known is not None:
            return known[1]
        if self.code.members and delay.names:  # which mean something else in each template
            return self._add(delay, *flatten(delay), is_delay=True)
        key = delay.key
        if key not in self._by_key:
            self._by_key[key] = self._add(delay, *flatten(delay), is_delay=True)
        self._by_id[id(delay)] = delay, self._by_key[key]
        return self._by_key[key]

    def of_rate(self, rate: Expr) -> Each:
        """Return the exponential law of a rate that checks itself."""
        delay = delays.Exponential(rate=1)
        return self._add(delay, [Part(delay, 0, None)], [rate], is_delay=True)

    def of_draw(self, delay: Delay) -> tuple[int, list[Expr]]:
        """Return the law of a drawn value, and the arguments that its program must put on the stack."""
        parts, arguments = flatten(delay)
        return self._add(delay, parts, arguments, is_delay=False), arguments

    def of_branch(self, law: int, component: int) -> int:
        """Return a new law for one component of a mixture, which reads the same arguments."""
        self._delays.append((self.delay(law), self.is_fixed(law)))
        self._starts.append(self.rows.add([(component, component + 1, *self.rows.array()[law].item()[2:])]))
        return self._starts[-1]

    def of_timetable(self, timetable: delays.Timetable) -> int:
        """Return where the times of a Timetable start in `data`."""
        if id(timetable) not in self._by_id:
            self._by_id[id(timetable)] = timetable, len(self.data) + 1
            self.data += [least_gap(timetable.times), *timetable.times, math.inf]
        return self._by_id[id(timetable)][1]

    def delay(self, law: int) -> Delay:
        return self._delays[bisect_right(self._starts, law) - 1][0]

    def is_fixed(self, law: Each) -> bool:
        return self._delays[bisect_right(self._starts, first_of(law)) - 1][1]

    def _add(self, delay: Delay, parts: list[Part], arguments: list[Expr], is_delay: bool) -> Each:
        operands = [self.code.operand(argument) if is_delay else 0 for argument in arguments]
        fixed = all(map(self.code.is_fixed, arguments))
        if is_delay and not fixed:
            self.stride = max(self.stride, len(arguments))
        first = len(self.components)
        for i, part in enumerate(parts):
            weight = NONE if part.weight is None else len(arguments) - len(parts) + i
            self.components.append(
                (_family(part.delay, is_delay), part.start, weight, *self._data(part.delay))
            )
        start = self.operands.add(operands, self.code.members)
        count = len(delay.usual) if is_delay and isinstance(delay, WithMoments) else len(arguments)
        row = (first, len(self.components), start, count, len(arguments), fixed, is_delay, delay.atomic)
        law = self.rows.add([row], self.code.members)
        self._starts.append(first_of(law))
        self._delays.append((delay, fixed))
        return law

    def _data(self, delay: Delay) -> tuple[int, int]:
        if isinstance(delay, ScipyDelay):
            self.scipy.append(delay)
            return len(self.scipy) - 1, 0
        if isinstance(delay, delays.Empirical):
            return self._table(np.array(delay.data), np.ones(len(delay.data)))
        if isinstance(delay, delays.Discrete):
            return self._table(*np.array([constant(arg) for arg in delay.args]).reshape(2, -1))
        return 0, 0

    def _table(self, values: np.ndarray, weights: np.ndarray) -> tuple[int, int]:
        values, where = np.unique(values[weights > 0], return_inverse=True)
        from_here = np.cumsum(np.bincount(where, weights[weights > 0])[::-1])[::-1]
        start = len(self.data)
        self.data += [*values, *-np.log(from_here[1:] / from_here[0]), math.inf]
        return start, len(values)


def _family(delay: Delay, is_delay: bool) -> int:
    if isinstance(delay, delays.Exponential) and delay.by_mean:
        return distributions.EXPONENTIAL_BY_MEAN
    if isinstance(delay, delays.Normal) and is_delay:
        return distributions.POSITIVE_NORMAL
    return next(_FAMILIES[kind] for kind in type(delay).__mro__ if kind in _FAMILIES)
