"""A lowered net together with what is asked of it: measures, a stop condition and what to observe."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from petrigsmp.common.garbage_collection import collector_paused
from petrigsmp.engine.kernel import model
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.statistics.distributions import MOST_VALUES
from petrigsmp.engine.lower.code import Code
from petrigsmp.engine.lower.columns import columns_of
from petrigsmp.engine.lower.net import Lowered, grouped
from petrigsmp.engine.lower.operations import InCell, Node, truth
from petrigsmp.engine.lower.questions import (
    Questions,
    _observed,
    default_measures,
)
from petrigsmp.engine.lower.rows import Each, Rows
from petrigsmp.engine.lower.tallies import Tallies
from petrigsmp.net import measures as kinds
from petrigsmp.net.checks import Checker
from petrigsmp.net.expr import Call, Expr, Name, Op
from petrigsmp.net.families.numbering import Names, Numbering
from petrigsmp.net.families.rows import SomeEvents
from petrigsmp.net.families.specialization import LONG_SUM
from petrigsmp.net.families.templates import LongChain
from petrigsmp.net.families.unfolding import Unfolded
from petrigsmp.net.measure_arithmetic import Constant, TallySum
from petrigsmp.net.measures import Measure
from petrigsmp.net.tokens.types import OverTokens
from petrigsmp.net.tokens.whole_net import follows_tokens

_KINDS: dict[type[Measure], int] = {
    kinds.Mean: model.MEAN, kinds.Integral: model.INTEGRAL, kinds.Final: model.FINAL,
    kinds.Maximum: model.MAXIMUM, kinds.Count: model.COUNT, kinds.Throughput: model.THROUGHPUT,
    kinds.Sojourn: model.SOJOURN, kinds.Reached: model.REACHED, kinds.HittingTime: model.HITTING_TIME,
    kinds.Tally: model.SOJOURN, TallySum: model.INTEGRAL, Constant: model.CONSTANT,
    kinds.Episodes: model.EPISODES, kinds.Distribution: model.DISTRIBUTION,
}  # fmt: skip
_PLANS_KEPT = 16


def plan_for(lowered: Lowered, questions: Questions, kind: type[Plan] | None = None) -> Plan:
    """Return the plan for some questions. The last few are kept with the lowered net."""
    kind = kind or Plan
    key = kind, questions.key
    plan = lowered.plans.get(key)
    if plan is None:
        if len(lowered.plans) >= _PLANS_KEPT:
            lowered.plans = {}
        plan = lowered.plans[key] = kind(lowered, questions)
    return plan


class Plan:
    """The complete `model` of a run. The stop condition's rows come last, so plans that differ only there
    share the state of all else."""

    @collector_paused()
    def __init__(self, lowered: Lowered, questions: Questions) -> None:
        self.lowered, self.questions = lowered, questions
        net = lowered.net
        self.code = code = Code(lowered.cell_of, lowered.place_index, lowered.code)
        self.lines: list[int] = []  # the columns of the sojourns, and of the quantiles of tallies
        self.formulas: dict[int, Measure] = {}  # in the columns, by the position of their measures
        self.distributions: list[int] = []  # the positions of those measures
        self._tallies, self._n_shared_out = Tallies(lowered, code), 0
        self.machine_code: np.ndarray | None = None  # once a run has lasted long enough to make it
        self.token_lines: list[tuple[int, int]] = []  # a place, and a sojourn that follows its tokens
        self.watched: list[tuple[int, int, int, Expr]] = []  # measure, its kind, cell, expression
        self._probes, self._counted = Rows(model.Probe.dtype), Rows(np.int32)
        self._totals: list[tuple[int, int, int]] = []
        self._watches = Rows([("cell", int), ("probe", int)])
        self._never = code.constant(0.0)
        check = Checker(net, strict=False)

        self.observed = list(questions.observe or ())
        observed = [
            code.operand(_observed(name, expr, net, check))
            for name, expr in (questions.observe or {}).items()
        ]
        self.names: Sequence[str]
        if questions.measures is None and not net.measures:
            self.names, rows = self._default_names(), self._default_rows()
        else:
            self.names = list(self.measures)
            asked = self.measures
            if questions.measures is not None:
                asked = {name: check.measure(measure, name) for name, measure in asked.items()}
            self.distributions = [
                m for m, x in enumerate(asked.values()) if isinstance(x, kinds.Distribution)
            ]
            self.columns, self.formulas = columns_of(asked)
            rows = np.array(
                [self._row(m, *column) for m, column in enumerate(self.columns)], model.Measure.dtype
            )
        self._n_columns, open_kinds = len(rows), rows["kind"][rows["kind"] != model.CONSTANT]
        self.total_cells: dict[Any, Any] = {}  # of the totals over tokens that flows read, by their keys
        flows_read_tokens = lowered.tokens and lowered.flowing
        if flows_read_tokens:
            self._note_totals([*net.flows.values(), *(x for e in net.events.values() for x in e.delay.args)])
        self.stop_cell, self.stop_probe = code.n_cells, self._probes.end
        if questions.stop is not None:
            stop = self._watch(check.expr(questions.stop, "stop", ("flow",)), len(rows), model.STOP)
            rows = np.append(rows, np.array((model.STOP, stop, 0, 0, 0, 0), model.Measure.dtype))
        if flows_read_tokens:
            self._note_totals([expr for *_, expr in self.watched])
        self.decidable = len(open_kinds) > 0 and bool(
            np.isin(open_kinds, (model.REACHED, model.HITTING_TIME)).all()
        )
        self.initial = np.concatenate([lowered.initial, code.values.array()])
        self.initial.flags.writeable = False
        self.model = self._model(rows, observed)

    @cached_property
    def measures(self) -> dict[str, Measure]:
        """The measures by name, in the order of `names`."""
        given = self.questions.measures
        return default_measures(self.lowered.net) if given is None else given

    @cached_property
    def columns(self) -> list[tuple[str, Measure]]:
        """What each of the kernel's values is: see `columns_of`."""
        return list(self.measures.items())

    def _note_totals(self, exprs: list[Expr]) -> None:
        for node in (node for expr in exprs for node in expr.walk()):
            if isinstance(node, OverTokens) and node.key not in self.total_cells:
                self.total_cells[node.key] = self.code.cell(node)

    def _model(self, measures: np.ndarray, observed: list[int]) -> model.Model:
        tables, code = model.Model(self.lowered.model), self.code
        watches = self._watches.array()
        first_watcher, watchers = grouped(watches["cell"], watches["probe"], code.n_cells)
        tables.fill(
            probes=self._probes.array(),
            counted=self._counted.array(),
            totals=self._totals,
            measures=measures,
            observed=observed,
            watchers=watchers,
            first_watcher=first_watcher,
        )
        if len(more := code.instructions.array()):
            tables.fill(code=np.append(tables.arrays["code"], more))
        tables.n_cells, tables.n_probes, tables.n_totals = code.n_cells, self._probes.end, len(self._totals)
        tables.n_measures, tables.n_values = len(measures), self._n_columns
        tables.n_distributions = self._n_shared_out
        self._tallies.fill(tables)
        tables.n_lines, tables.n_observed = len(self.lines), len(observed)
        return tables

    def _default_names(self) -> Sequence[str]:
        net = self.lowered.net
        if isinstance(net, Unfolded):
            return Names(Numbering(net.folded, net.place_numbers.nodes, net.event_numbers.nodes))
        return [*self.lowered.place_names, *self.lowered.event_names]

    def _default_rows(self) -> np.ndarray:
        n_places, n_events = len(self.lowered.place_names), len(self.lowered.event_names)
        rows = np.zeros(n_places + n_events, model.Measure.dtype)
        rows["kind"] = np.repeat([model.MEAN, model.THROUGHPUT], [n_places, n_events])
        rows["subject"] = np.concatenate([np.arange(n_places), np.arange(n_events)])
        rows["subject_end"] = rows["subject"] + 1
        self._count(np.arange(n_events))
        return rows

    def _count(self, events: Sequence[int] | np.ndarray) -> tuple[int, int]:
        """Return a range of `counted` that holds some events."""
        start = self._counted.end
        if isinstance(events, np.ndarray):
            self._counted.add_block(events.astype(np.int32)[None, :])
        else:
            self._counted.add(events)
        return start, self._counted.end

    def _row(self, m: int, name: str, measure: Measure) -> tuple[int, int, int, int, int, float]:
        kind, end, before, line, quantile = _KINDS[type(measure)], 0, self._never, 0, None
        if kind == model.SOJOURN:
            line, quantile = len(self.lines), measure.quantile  # type: ignore[attr-defined]
        if isinstance(measure, kinds.Tally):
            events = np.asarray(self._events_of(measure), int)
            subject = self._tallies.add(measure, name, events, line if kind == model.SOJOURN else NONE)
        elif isinstance(measure, kinds.OfEvent):
            subject, end = self._count(self._events_of(measure))
        elif kind in (model.FINAL, model.CONSTANT):
            subject = self.code.operand(measure.args[0])
        elif kind in (model.MEAN, model.INTEGRAL):
            cell = self.code.cell(measure.args[0])
            subject = self._watch(measure.args[0], NONE, kind) if cell is None else cell
        elif isinstance(measure, kinds.Sojourn) and follows_tokens(self.lowered.net, measure):
            subject = self._never
            self.token_lines += [
                (self.lowered.place_index[place], len(self.lines)) for place in measure.places
            ]
        else:
            subject = self._watch(measure.args[0], m, kind)
        if isinstance(measure, kinds.Reached) and measure.before is not None:
            before = self._watch(measure.before, m, kind)
        if kind == model.SOJOURN:
            self.lines.append(m)
        elif kind == model.EPISODES:
            before = self.code.values.add([1.0])  # so that to hold at the start is no episode
        elif kind == model.DISTRIBUTION:
            line, self._n_shared_out = self._n_shared_out, self._n_shared_out + 1
            end = self.code.note(f"the value of measure {name!r}", "finite")
            self.code.note(
                f"the number of values of measure {name!r}", f"at most {MOST_VALUES:,} (round them)"
            )
        return kind, subject, end, before, line, math.nan if quantile is None else quantile

    def _events_of(self, measure: kinds.OfEvent) -> Sequence[int] | np.ndarray:
        index: Any = self.lowered.event_index
        if isinstance(measure.event, SomeEvents):
            return index[measure.event[0]] - measure.event.numbers[0] + measure.event.numbers
        return [index[event] for event in measure.events]

    def _watch(self, expr: Expr, measure: int, kind: int) -> int:
        """Return a cell that follows an expression."""
        value = (
            truth(expr) if kind in (model.REACHED, model.HITTING_TIME, model.STOP, model.EPISODES) else expr
        )
        # A total hears only of firings, so it would miss a term that flows.
        cell = self._probe(value if self.lowered.net.flows else self._with_totals(value), NONE, measure)
        self.watched.append((measure, kind, cell, expr))
        return cell

    def _probe(self, expr: Expr, total: int, measure: int) -> Each:
        """Add a probe, or one for each member of the template at hand, and return its cell."""
        code, members = self.code, self.code.members
        operand = code.operand(expr)
        cell = code.new_cell(np.empty(members) if members else 0)
        probe = self._probes.add([(operand, cell, total, measure)], members)
        for read in self._cells_read(expr):
            if members or type(read) is not int:  # a long sum reads several cells for each probe
                block = np.zeros(max(np.size(read), members), self._watches.dtype)
                block["cell"], block["probe"] = read, np.repeat(probe, len(block) // max(members, 1))
                self._watches.add_block(block)
            else:
                self._watches.add([(read, probe)])
        return cell

    def _cells_read(self, expr: Expr) -> list[Each]:
        """Return the cells of the places and totals that an expression reads."""
        code, cells, waiting = self.code, dict[Any, Each](), [expr]
        while waiting:
            node = waiting.pop()
            if isinstance(node, LongChain):
                with code.of_template(node.template, 1):
                    cells.update({(id(node), k): x for k, x in enumerate(self._cells_read(node.terms))})
                continue
            if isinstance(node, InCell):
                cells[node.cell] = node.cell
            elif isinstance(node, Name) and node.name in code.places:
                cells[node.name] = code.cell_of[node.name]
            waiting += node.args
        return list(cells.values())

    def _with_totals(self, expr: Expr) -> Expr:
        """Return an expression with its outermost long sums replaced by cells that follow them."""
        if not isinstance(expr, Op | Node) or isinstance(expr, OverTokens):
            return expr
        first, total = self._probes.end, len(self._totals)
        if isinstance(expr, LongChain):
            if expr.op != "+" or expr.terms.uses("call"):
                return expr
            with self.code.of_template(expr.template, expr.terms.count):
                self._probe(expr.terms.args[0], total, NONE)
        elif expr.op == "+" and len(expr.args) >= LONG_SUM and not expr.uses("call"):
            for term in expr.args:
                self._probe(term, total, NONE)
        else:
            replaced = [self._with_totals(term) for term in expr.args]
            return Call(expr.function, replaced) if isinstance(expr, Call) else Node(expr.op, *replaced)
        cell = self.code.new_cell()
        self._totals.append((cell, first, self._probes.end))
        return InCell(cell)
