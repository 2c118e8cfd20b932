"""How a net depends on the time: in periods, up to a last switch, or in a way that only a run can show."""

from __future__ import annotations

import math
import operator
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

from petrigsmp.engine.interface.runtime import Options
from petrigsmp.estimate.steady.variants import (
    effect_of,
    put,
    rewritten,
    rewritten_delay,
    rewritten_effect,
    values_of,
)
from petrigsmp.net.delays import Timetable
from petrigsmp.net.expr import COMPARISONS, Expr, Name, Op
from petrigsmp.net.measures import Measure
from petrigsmp.net.net import Net
from petrigsmp.net.tokens.types import Attribute, reads_tokens

START = "\0start"  # the parameter of a net that starts late
_STEPS = ("floor", "ceil", "//")
_MOST_MULTIPLES = 64  # of the longest period, in a common one


class Line(NamedTuple):
    """`slope * time() + offset`, but for rounding to steps. NaN stands for what depends on the marking."""

    slope: float
    offset: float


class TimeDependence:
    """After its `last_switch` a net repeats itself with a `period` (0 for none), unless it has a `trend`.

    A time stamp, such as `time() - came`, is none of these.
    """

    def __init__(self, net: Net, options: Options) -> None:
        self._net, self._options, self._periods = net, options, set[float]()
        self.last_switch, self.trend = 0.0, False
        for event in net.events.values():
            if any(expr.uses("time") for expr in event.expressions()):
                stamps = {id(expr) for _, place, expr in effect_of(event) if _holds_a_time(net, place)}
                stamps.update(map(id, event.order if isinstance(event.order, tuple) else ()))
                for expr in event.expressions():
                    self._visit(expr, id(expr) in stamps)
            if isinstance(event.delay, Timetable):
                self.last_switch = max(self.last_switch, *event.delay.times[-1:], 0.0)
        for schedule in net.schedules.values():
            if schedule.period is None:
                self.last_switch = max(self.last_switch, schedule.times[-1])
            else:
                self._periods.add(schedule.period)
        measures = (options.questions.measures or {}).values()
        for expr in (*net.flows.values(), *[arg for measure in measures for arg in measure.args]):
            self._visit(expr, False)
        self.period = _common_period(sorted(self._periods, reverse=True))

    def __bool__(self) -> bool:
        return bool(self.period or self.last_switch or self.trend)

    def _visit(self, expr: Expr, is_stamp: bool) -> None:
        if not (isinstance(expr, Op) and expr.uses("time")):
            return
        if self._line(expr) is not None:
            is_since = reads_tokens(expr) or any(_holds_a_time(self._net, name) for name in expr.names)
            self.trend |= not (is_stamp or is_since)
            return
        lines = [line for line in map(self._line, expr.args) if line is not None]
        if len(lines) == len(expr.args):
            if 0 < (period := _period(expr.op, lines)) < math.inf:
                self._periods.add(period)
                return
            if expr.op in (*COMPARISONS, "min", "max"):
                meetings = [
                    (b.offset - a.offset) / (a.slope - b.slope)
                    for a, b in combinations(lines, 2)
                    if a.slope != b.slope
                ]
                self.last_switch = max([self.last_switch, *filter(math.isfinite, meetings)])
                if expr.op in COMPARISONS and not any(map(expr.uses, _STEPS)):
                    return
        for arg in expr.args:
            self._visit(arg, is_stamp)

    def _line(self, expr: Expr) -> Line | None:
        if not (isinstance(expr, Op) and expr.uses("time")):
            fixed = all(name in self._net.params for name in expr.names) and not reads_tokens(expr)
            return Line(0.0, values_of([expr], self._net, self._options)[0] if fixed else math.nan)
        if expr.op == "time":
            return Line(1.0, 0.0)
        if expr.op not in ("+", "-", "neg", "*", "/", *_STEPS):
            return None
        lines = [line for line in map(self._line, expr.args) if line is not None]
        return _combined(expr.op, lines) if len(lines) == len(expr.args) else None


def _holds_a_time(net: Net, name: str) -> bool:
    """Tell whether a place, parameter or attribute could hold a moment of the run."""
    return net.places[name].real if name in net.places else name not in net.params


def _combined(op: str, lines: list[Line]) -> Line | None:
    if op in ("-", "neg"):
        lines = [*lines[:-1], Line(-lines[-1].slope, -lines[-1].offset)]
    if op not in ("*", "/", "//"):
        return Line(sum(line.slope for line in lines), sum(line.offset for line in lines))
    moving, *factors = sorted(lines, key=lambda line: line.slope == 0) if op == "*" else lines
    factor = math.prod(line.offset for line in factors)
    if any(line.slope for line in factors) or (op != "*" and factor == 0):
        return None
    factor = factor if op == "*" else 1 / factor
    return Line(moving.slope * factor, moving.offset * factor)


def _period(op: str, lines: list[Line]) -> float:
    if op in ("sin", "cos") and lines[0].slope:
        return abs(math.tau / lines[0].slope)
    if op == "%" and lines[0].slope and not lines[1].slope:
        return abs(lines[1].offset / lines[0].slope)
    return 0.0


def _common_period(periods: list[float]) -> float:
    """Return the least common multiple of some periods, longest first, leaving out any that has none near."""
    multiple = 1
    for period in periods[1:]:
        ratio = periods[0] * multiple / period
        fraction = Fraction(ratio).limit_denominator(_MOST_MULTIPLES // multiple)
        multiple *= fraction.denominator if math.isclose(fraction, ratio, rel_tol=1e-6) else 1
    return periods[0] * multiple if periods else 0.0


def starting_late(net: Net) -> Net:
    """Return the net whose `time()` starts from the parameter START."""
    variant = net.copy()
    variant.param(START, 0)
    for event in net.events.values():
        if any(expr.uses("time") or reads_tokens(expr) for expr in event.expressions()):
            guard = None if event.guard is None else rewritten(event.guard, _later)
            delay = rewritten_delay(event.delay, _later)
            put(variant, rewritten_effect(event, _later), delay=delay, guard=guard)
    for place, rate in net.flows.items():
        variant._add(variant._flows, place, rewritten(rate, _later))
    return variant


def measured_late(measure: Measure) -> Measure:
    """Return a measure that reads the time as the net of `starting_late` does."""

    def shifted(term: Measure) -> Measure:
        args = [rewritten(arg, _later) for arg in term.args]
        return term if all(map(operator.is_, args, term.args)) else term.with_args(args)

    return measure.with_terms(shifted)


def _later(expr: Expr) -> Expr | None:
    is_moment = isinstance(expr, Attribute) and expr.field in ("born", "entered")
    return expr + Name(START) if is_moment or (isinstance(expr, Op) and expr.op == "time") else None
