"""A lowered net together with what is asked of it: measures, a stop condition and what to observe."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from petrigsmp.common.errors import NetError, brief
from petrigsmp.common.garbage_collection import collector_paused
from petrigsmp.engine.kernel import model
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.lower.code import Code, InCell, Node, truth
from petrigsmp.engine.lower.net import Lowered, grouped
from petrigsmp.net import measures as kinds
from petrigsmp.net.checks import Checker
from petrigsmp.net.expr import Call, Expr, Name, Op, as_expr
from petrigsmp.net.measures import Measure, as_measure
from petrigsmp.net.net import Net

_KINDS: dict[type[Measure], int] = {
    kinds.Mean: model.MEAN, kinds.Integral: model.INTEGRAL, kinds.Final: model.FINAL,
    kinds.Maximum: model.MAXIMUM, kinds.Count: model.COUNT, kinds.Throughput: model.THROUGHPUT,
    kinds.Sojourn: model.SOJOURN, kinds.Reached: model.REACHED, kinds.HittingTime: model.HITTING_TIME,
}  # fmt: skip
_LONG_SUM = 12  # from here on, updating a sum by difference beats adding it up
_PLANS_KEPT = 16


class Questions(NamedTuple):
    """What is asked of a run. None stands for the default measures, no stop condition, and no samples."""

    measures: dict[str, Measure] | None = None
    stop: Expr | None = None
    observe: dict[str, Expr] | None = None

    @property
    def key(self) -> Any:
        measures, observe = (None if part is None else tuple((name, x.key) for name, x in part.items())
                             for part in (self.measures, self.observe))  # fmt: skip
        return measures, observe, None if self.stop is None else self.stop.key


def named_measures(measures: Any) -> dict[str, Measure] | None:
    """Return a `measures` argument as a mapping by name. One or a list of them are named by their text."""
    if measures is None:
        return None
    if not isinstance(measures, Mapping):
        several = isinstance(measures, Iterable) and not isinstance(measures, str)
        measures = {str(item): item for item in (measures if several else [measures])}
    named = {}
    for key, measure in measures.items():
        name = getattr(key, "name", key)
        if not isinstance(name, str):
            raise NetError(f"the name of a measure must be text, not {brief(repr(key))}")
        try:
            named[name] = as_measure(measure)
        except NetError as error:
            raise NetError(f"measure {name!r}: {error}") from None
    return named


def default_measures(net: Net) -> dict[str, Measure]:
    """Return the net's own measures or, if it has none, each place's mean and each event's throughput."""
    means: dict[str, Measure] = {
        name: kinds.Mean(place) for name, place in net.places.items() if not net.measures
    }
    return dict(net.measures) or means | {name: kinds.Throughput(name) for name in net.events}


def named_expressions(observe: Any, net: Net) -> dict[str, Expr]:
    """Return an `observe` argument as a mapping by name. Left out, it is every place."""
    if observe is None:
        return dict(net.places)
    if not isinstance(observe, Mapping):
        items = observe if isinstance(observe, Iterable) and not isinstance(observe, str) else [observe]
        observe = {item.name if isinstance(item, Name) else str(item): item for item in items}
    return {
        name: Name(item) if isinstance(item, str) and item in net.places else as_expr(item)
        for name, item in observe.items()
    }


def plan_for(lowered: Lowered, questions: Questions) -> Plan:
    """Return the plan for some questions. The last few are kept with the lowered net."""
    key = questions.key
    plan = lowered.plans.get(key)
    if plan is None:
        if len(lowered.plans) >= _PLANS_KEPT:
            lowered.plans = {}
        plan = lowered.plans[key] = Plan(lowered, questions)
    return plan


class Plan:
    """The complete `model` of a run. The stop condition's rows come last, so plans that differ only there
    share the state of all else."""

    @collector_paused()
    def __init__(self, lowered: Lowered, questions: Questions) -> None:
        self.lowered, self.questions = lowered, questions
        net = lowered.net
        self.code = code = Code(lowered.cell_of, len(lowered.place_names), lowered.code)
        self.lines: list[str] = []  # the names of the sojourns
        self.watched: list[tuple[int, int, int, Expr]] = []  # measure, its kind, cell, expression
        self._probes: list[tuple[int, int, int, int]] = []
        self._totals: list[tuple[int, int, int]] = []
        self._watches: list[tuple[int, int]] = []
        self._never = code.constant(0.0)
        check = Checker(net, strict=False)

        self.observed = list(questions.observe or ())
        observed = [
            code.operand(check.expr(expr, f"observe {name!r}", ("flow",)))
            for name, expr in (questions.observe or {}).items()
        ]
        if questions.measures is None and not net.measures:
            self.names, rows = lowered.place_names + lowered.event_names, self._default_rows()
        else:
            self.names = list(self.measures)
            listed = [
                self._row(m, name, check.measure(measure, name))
                for m, (name, measure) in enumerate(self.measures.items())
            ]
            rows = np.array(listed, model.Measure.dtype)
        self.stop_cell, self.stop_probe = code.n_cells, len(self._probes)
        if questions.stop is not None:
            stop = self._watch(check.expr(questions.stop, "stop", ("flow",)), len(rows), model.STOP)
            rows = np.append(rows, np.array((model.STOP, stop, 0, 0, 0), model.Measure.dtype))
        self.decidable = len(self.names) > 0 and bool(
            np.isin(rows["kind"][: len(self.names)], (model.REACHED, model.HITTING_TIME)).all()
        )
        self.initial = np.concatenate([lowered.initial, code.values])
        self.initial.flags.writeable = False
        self.model = self._model(rows, observed)

    @cached_property
    def measures(self) -> dict[str, Measure]:
        """The measures by name, in the order of `names`."""
        given = self.questions.measures
        return default_measures(self.lowered.net) if given is None else given

    def _model(self, measures: np.ndarray, observed: list[int]) -> model.Model:
        tables, code = model.Model(self.lowered.model), self.code
        cells, probes = np.array(self._watches, np.int64).reshape(-1, 2).T
        first_watcher, watchers = grouped(cells, probes, code.n_cells)
        tables.fill(
            probes=self._probes,
            totals=self._totals,
            measures=measures,
            observed=observed,
            watchers=watchers,
            first_watcher=first_watcher,
        )
        if code.instructions:
            tables.fill(
                code=np.append(tables.arrays["code"], np.array(code.instructions, model.Instruction.dtype))
            )
        tables.n_cells, tables.n_probes, tables.n_totals = code.n_cells, len(self._probes), len(self._totals)
        tables.n_measures, tables.n_values = len(measures), len(self.names)
        tables.n_lines, tables.n_observed = len(self.lines), len(observed)
        return tables

    def _default_rows(self) -> np.ndarray:
        n_places, n_events = len(self.lowered.place_names), len(self.lowered.event_names)
        rows = np.zeros(n_places + n_events, model.Measure.dtype)
        rows["kind"] = np.repeat([model.MEAN, model.THROUGHPUT], [n_places, n_events])
        rows["subject"] = np.concatenate([np.arange(n_places), np.arange(n_events)])
        return rows

    def _row(self, m: int, name: str, measure: Measure) -> tuple[int, int, int, int, float]:
        kind, before, line, quantile = _KINDS[type(measure)], self._never, 0, None
        if isinstance(measure, kinds.OfEvent):
            subject = self.lowered.event_index[measure.event]
        elif kind == model.FINAL:
            subject = self.code.operand(measure.args[0])
        elif kind in (model.MEAN, model.INTEGRAL):
            cell = self.code.cell(measure.args[0])
            subject = self._watch(measure.args[0], NONE, kind) if cell is None else cell
        else:
            subject = self._watch(measure.args[0], m, kind)
        if isinstance(measure, kinds.Reached) and measure.before is not None:
            before = self._watch(measure.before, m, kind)
        if isinstance(measure, kinds.Sojourn):
            line, quantile = len(self.lines), measure.quantile
            self.lines.append(name)
        return kind, subject, before, line, math.nan if quantile is None else quantile

    def _watch(self, expr: Expr, measure: int, kind: int) -> int:
        """Return a cell that follows an expression."""
        value = truth(expr) if kind in (model.REACHED, model.HITTING_TIME, model.STOP) else expr
        # A total hears only of firings, so it would miss a term that flows.
        cell = self._probe(value if self.lowered.net.flows else self._with_totals(value), NONE, measure)
        self.watched.append((measure, kind, cell, expr))
        return cell

    def _probe(self, expr: Expr, total: int, measure: int) -> int:
        cell_of, n_places = self.code.cell_of, self.code.n_places
        read = {node.cell for node in expr.walk() if isinstance(node, InCell)}
        read.update(cell_of[name] for name in expr.names if cell_of[name] < n_places)
        self._watches += [(cell, len(self._probes)) for cell in read]
        cell = self.code.new_cell()
        self._probes.append((self.code.operand(expr), cell, total, measure))
        return cell

    def _with_totals(self, expr: Expr) -> Expr:
        """Return an expression with its outermost long sums replaced by cells that follow them."""
        if not isinstance(expr, Op | Node):
            return expr
        terms = expr.args
        if expr.op == "+" and len(terms) >= _LONG_SUM and not expr.uses("call"):
            first = len(self._probes)
            for term in terms:
                self._probe(term, len(self._totals), NONE)
            cell = self.code.new_cell()
            self._totals.append((cell, first, len(self._probes)))
            return InCell(cell)
        replaced = [self._with_totals(term) for term in terms]
        return Call(expr.function, replaced) if isinstance(expr, Call) else Node(expr.op, *replaced)
