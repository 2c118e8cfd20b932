"""A plan's flows, triggers and measures of flowing places, as tables."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Container
from functools import cached_property
from typing import Any

import numpy as np

from petrigsmp.common.errors import NetError, brief
from petrigsmp.common.garbage_collection import collector_paused
from petrigsmp.engine.flows.coefficients import chebyshev_tables, explicit_tables, implicit_tables
from petrigsmp.engine.flows.formulas import INEQUALITIES, Formula, applied, as_formula, gap_of, jump_in, moves
from petrigsmp.engine.flows.kernel.state import AREA, CONDITION, PEAK, Curve, FlowModel, Trigger, Watch
from petrigsmp.engine.flows.machine_code import compiled, cost_of_compiling
from petrigsmp.engine.flows.programs import Programs
from petrigsmp.engine.flows.sparsity import Pattern, pattern_of
from petrigsmp.engine.kernel import model
from petrigsmp.engine.lower.plan import Plan
from petrigsmp.net.delays import Crossing
from petrigsmp.net.expr import Expr, Op


class LoweredFlows:
    """The `model`, and in `tables` those of which each run needs a copy."""

    @collector_paused()
    def __init__(self, plan: Plan) -> None:
        lowered, flows = plan.lowered, plan.lowered.net.flows
        self._rows = {name: row for row, name in enumerate(flows)}
        self._cells = ChainMap[Any, int](plan.total_cells, lowered.cell_of)  # type: ignore[arg-type]
        self._programs = programs = Programs(len(flows))
        self.calls = programs.calls
        self.comparisons: dict[int, Op] = {}  # those of conditions, by their places in the lists
        self.model = tables = FlowModel()

        rates = [self._smooth(rate, f"the flow of {name!r}") for name, rate in flows.items()]
        together, places, self._reads = applied("+", *rates), [], []
        for k, (name, rate) in enumerate(zip(flows, rates, strict=True)):
            curve = programs.curve_of([rate], Formula("rate", degree=rate.degree))
            self._reads.append(programs.rows_read(curve))
            places.append((lowered.cell_of[name], curve, programs.register(rate), k in self._reads[k]))
        tables.rates = programs.curve_of(rates, Formula("rates"))
        is_irregular = together.breaks or together.arguments
        tables.irregularities = programs.curve_of([], together) if is_irregular else model.NONE

        externals = np.flatnonzero(plan.model.arrays["events"]["kind"] == model.EXTERNAL).tolist()
        events = {e: lowered.net.events[lowered.event_names[e]] for e in externals}
        triggers = np.zeros(len(events), Trigger.dtype)
        for trigger, e in zip(
            triggers, sorted(events, key=lambda e: not isinstance(events[e].delay, Crossing)), strict=True
        ):
            delay = events[e].delay
            trigger["event"], trigger["is_hazard"] = e, not isinstance(delay, Crossing)
            trigger["curve"] = self._trigger_curve(events[e].name, delay.args[0], trigger["is_hazard"])
        watches = [self._watch(*watched) for watched in plan.watched if moves(watched[-1], flows)]

        tables.n_places, tables.n_triggers, tables.n_watches = len(places), len(triggers), len(watches)
        tables.straight = not together.moves
        tables.autonomous = not any(rate.uses("time") for rate in flows.values())
        tables.reads_time = not tables.autonomous or any(
            x.delay.args[0].uses("time") for x in events.values()
        )
        tables.fill(places=places, operations=programs.operations, arguments=programs.arguments)
        tables.fill(lists=programs.lists, **chebyshev_tables())
        if not tables.straight:
            tables.fill(**explicit_tables(), **implicit_tables())
        self.tables = {
            "registers": np.array(programs.registers),
            "curves": np.array(programs.curves, Curve.dtype),
            "triggers": triggers,
            "watches": np.array(watches, Watch.dtype),
        }
        row = self.tables["curves"][tables.rates]
        self.rate_operations = tables.arrays["operations"][row["moving"] : row["checks"]]
        self.work_to_compile = cost_of_compiling(self.rate_operations)

    def compile_rates(self) -> int:
        """Return the address of the rates' machine code, which later runs ask for at once."""
        self.work_to_compile = 0
        return compiled(self.rate_operations, self.model.arrays["places"]["slope"].tolist())

    @cached_property
    def pattern(self) -> Pattern:
        """The pattern of the implicit method's matrices."""
        return pattern_of(self._reads, len(self.rate_operations))

    def _smooth(self, expr: Expr, role: str) -> Formula:
        if (jump := jump_in(expr, self._rows)) is not None:
            raise NetError(
                f"{role} is integrated, so it must not jump between firings, but {jump} can; "
                "let a Crossing or a timed event change a place, and read that"
            )
        return as_formula(expr, self._cells, self._rows)

    def _gap_curve(self, comparison: Expr) -> int:
        assert isinstance(comparison, Op)
        return self._programs.curve(gap_of(comparison, self._cells, self._rows), comparison.op)

    def _trigger_curve(self, event: str, expr: Expr, is_hazard: bool) -> int:
        if is_hazard:
            return self._programs.curve(
                self._smooth(expr, f"event {event!r}: a Hazard without a bound"), ">="
            )
        return self._gap_curve(expr)

    def _watch(self, measure: int, kind: int, cell: int, expr: Expr) -> tuple[Any, ...]:
        curve = self._programs.curve(as_formula(expr, self._cells, self._rows))
        if kind in (model.MEAN, model.INTEGRAL):
            return AREA, curve, cell, 0, 0, False, 0.0
        if kind == model.MAXIMUM:
            return PEAK, curve, measure, 0, 0, False, 0.0
        _refuse_equality(expr, self._rows)
        comparisons = [
            node
            for node in expr.walk()
            if isinstance(node, Op) and node.op in INEQUALITIES and moves(node, self._rows)
        ]
        start, end = self._programs.add_list([self._gap_curve(node) for node in comparisons])
        self.comparisons.update(enumerate(comparisons, start))
        return CONDITION, curve, measure, start, end, all("=" in node.op for node in comparisons), 0.0


def _refuse_equality(condition: Expr, flowing: Container[str]) -> None:
    for node in condition.walk():
        if (
            isinstance(node, Op)
            and node.op == "=="
            and any(moves(side, flowing) and jump_in(side, flowing) is None for side in node.args)
        ):
            raise NetError(
                f"the condition {brief(node)} would be missed, since a flow passes a value between one "
                "float and the next; write <= or >="
            )
