"""The tables of tau-leaping: which events may leap, and the thresholds that a leap must not cross."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from itertools import combinations
from typing import Any

import numpy as np

from petrigsmp.common.errors import SimulationError
from petrigsmp.engine.kernel import model
from petrigsmp.engine.kernel.leaping.state import SMALL_NEED
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.lower import formulas
from petrigsmp.engine.lower.operations import Node, is_boolean
from petrigsmp.engine.lower.plan import Plan
from petrigsmp.net.expr import COMPARISONS, Expr, Name, constant
from petrigsmp.net.measures import Tally
from petrigsmp.net.nodes import Event

_CONTINUOUS = ("+", "-", "*", "/", "**", "neg", "exp", "log", "sqrt", "abs", "min", "max", "check")
_UNSAFE = ("call", "select", "draw", "lookup")  # to evaluate where the net itself would not
_FEW_TERMS = 8  # of a min or max whose kinks are thresholds


class LeapPlan(Plan):
    """A plan with `leaps`, the tables that a `LeapState` adds."""

    def _model(self, measures: np.ndarray, observed: list[int]) -> model.Model:
        self.leaps = _Leaps(self).tables()
        self.initial = np.concatenate([self.lowered.initial, self.code.values.array()])
        self.initial.flags.writeable = False
        return super()._model(measures, observed)


class _Leaps:
    """Looks at all that reads the marking. A place that is read in a way that a leap would spoil is *exact*:
    the events that change it fire one at a time."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.lowered, self.places = plan, plan.lowered, plan.lowered.net.places
        self.exact: dict[str, str] = {}  # the places, and why
        self.thresholds: dict[Hashable, tuple[Expr, int, set[str]]] = {}
        self.reader = ""
        self.rows = rows = self.lowered.model.arrays["events"]
        self.is_rated = rows["memoryless"] if self.lowered.is_markov else rows["kind"] == model.RATED
        self.events = list(self.lowered.net.events.values())
        for event, is_rated in zip(self.events, self.is_rated, strict=True):
            self._read_event(event, is_rated)
        for m, kind, _, expr in plan.watched:
            self._read_measure(m, kind, expr)

    def tables(self) -> dict[str, Any]:
        index, code = self.lowered.place_index, self.plan.code
        may_leap = np.ones(len(index), bool)
        may_leap[[index[name] for name in self.exact]] = False
        channels = self._channels(may_leap)
        shifted = self.lowered.model.arrays["shifts"]["cell"].tolist()
        moving = {p for *_, start, end in channels for p in shifted[start:end]}
        may_leap[:] = False
        may_leap[list(moving)] = True
        thresholds, compared = [], list[int]()
        for expr, maximum, names in self.thresholds.values():
            if read := sorted(moving.intersection(index[name] for name in names)):
                thresholds.append((code.operand(expr), maximum, len(compared), len(compared) + len(read)))
                compared += read
        return {
            "channels": channels, "thresholds": thresholds, "compared": compared, "may_leap": may_leap,
            "is_rated": self.is_rated, "rated": np.flatnonzero(self.is_rated),
            "clocked": np.flatnonzero(~self.is_rated),
        }  # fmt: skip

    def _channels(self, may_leap: np.ndarray) -> list[tuple[int, int, int, int]]:
        """Return the channels of the events that may leap, or say why there is none."""
        arrays, channels, why = self.lowered.model.arrays, [], "no event has a plain exponential delay"
        tallies = [(name, x) for name, x in self.plan.columns if isinstance(x, Tally)]
        tallied = {event: name for name, tally in tallies for event in tally.events}
        for e in np.flatnonzero(self.is_rated).tolist():
            event, own = self.events[e], self._constant_outcomes(e)
            places = [p for *_, start, end in own for p in arrays["shifts"]["cell"][start:end].tolist()]
            if event.name in tallied:
                why = f"measure {tallied[event.name]!r} tallies each firing of {event.name!r}"
            elif not own:
                why = f"event {event.name!r} does more than move fixed numbers of tokens"
            elif blocked := [self.lowered.place_names[p] for p in places if not may_leap[p]]:
                why = f"{self.exact[blocked[0]]} needs each change of place {blocked[0]!r}"
            else:
                channels += own
        if not channels:
            raise SimulationError(f'method="leap" finds no event that can leap: {why}; leave the method out')
        return channels

    def _constant_outcomes(self, e: int) -> list[tuple[int, int, int, int]]:
        """Return an event's channels, or none unless each is a list of shifts with a fixed weight."""
        arrays, row, code = self.lowered.model.arrays, self.rows[e], self.plan.code
        if row["only_shifts"]:
            return [(e, code.constant(1.0), row["shifts"], row["shifts_end"])]
        detail = arrays["details"][row["detail"]]
        outcomes = arrays["outcomes"][detail["outcomes"] : detail["outcomes_end"]]
        is_fixed = all(code.is_fixed(case.weight) for case in self.events[e].cases)
        if not is_fixed or (outcomes["updates_end"] > outcomes["updates"]).any():
            return []
        return [(e, x["weight"], x["shifts"], x["shifts_end"]) for x in outcomes]

    def _read_event(self, event: Event, is_rated: bool) -> None:
        self.reader = f"event {event.name!r}"
        arcs = (*event.inputs.items(), *event.tests.items())
        needs = [(name, count) for name, count in arcs if constant(count) not in range(SMALL_NEED + 1)]
        for condition in formulas.conditions(event, needs, self.places):
            self._condition(condition)
        timing = (*event.delay.args, event.speed, event.servers)
        if is_rated:
            for expr in timing:
                self._smooth_in(expr)
        else:
            self._make_exact(timing)
        if constant(event.servers) != 1:
            self._make_exact(event.inputs.values() if is_rated else map(Name, event.inputs))

    def _read_measure(self, m: int, kind: int, expr: Expr) -> None:
        if kind in (model.SOJOURN, model.DISTRIBUTION):
            self.reader = f"measure {self.plan.columns[m][0]!r}"
            self._make_exact([expr])
            return
        self.reader = "the stop condition" if kind == model.STOP else f"a measure of {expr}"
        if kind == model.MAXIMUM:
            self._threshold(expr, self._smooth_in(expr), m)
        elif kind in (model.MEAN, model.INTEGRAL):
            self._smooth_in(expr)
        else:
            self._condition(expr)

    def _make_exact(self, exprs: Iterable[Expr]) -> None:
        for expr in exprs:
            self.exact |= {name: self.reader for name in expr.names if name in self.places}

    def _condition(self, expr: Expr) -> None:
        self._threshold(expr, self._smooth_in(expr))

    def _smooth_in(self, expr: Expr) -> set[str]:
        """Return the places with which a value changes continuously, and note where it does not."""
        if isinstance(expr, Name):
            return {expr.name} if expr.name in self.places else set()
        op, args = getattr(expr, "op", None), expr.args
        if op in _CONTINUOUS or op in COMPARISONS:
            read = list(map(self._smooth_in, args))
            if op == "abs":
                self._threshold(args[0], read[0])
            elif op in (*COMPARISONS, "min", "max") and len(args) <= _FEW_TERMS:
                for (left, one), (right, other) in combinations(zip(args, read, strict=True), 2):
                    self._threshold(Node("-", left, right), one | other)
            return set() if op in COMPARISONS else set().union(*read)
        if is_boolean(expr):
            for arg in args:
                self._condition(arg)
            return set()
        if op == "where":
            self._condition(args[0])
        else:
            self._make_exact(args[:1] if op == "select" else args)
        return set().union(*map(self._smooth_in, args[1:])) if op in ("where", "select") else set()

    def _threshold(self, expr: Expr, names: set[str], maximum: int = NONE) -> None:
        if names and any(getattr(node, "op", None) in _UNSAFE for node in expr.walk()):
            self._make_exact(map(Name, names))
        elif names:
            self.thresholds[_key(expr), maximum] = expr, maximum, names


def _key(expr: Expr) -> Hashable:
    return (expr.op, *map(_key, expr.args)) if isinstance(expr, Node) else expr.key
