"""The Python side of a run's flows: it makes their state, and answers what compiled code cannot."""

from __future__ import annotations

import ctypes
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from petrigsmp.common.errors import brief
from petrigsmp.common.warnings import warn
from petrigsmp.engine.faults import located
from petrigsmp.engine.flows.kernel import state
from petrigsmp.engine.flows.kernel.diagnostics import SHORTEST_WAIT
from petrigsmp.engine.flows.kernel.main import flow
from petrigsmp.engine.flows.kernel.state import DEEPEST, NODES, ORDER, ROW, SUMS, SYSTEMS, FlowState
from petrigsmp.engine.flows.lowering import LoweredFlows
from petrigsmp.engine.host import number_from
from petrigsmp.engine.kernel.state import State
from petrigsmp.engine.lower.plan import Plan
from petrigsmp.jit.entry_calls import address_of

_FAULTS = {
    state.BAD_FLOW: "the flow of {} cannot be followed: it is not finite, or too steep",
    state.BAD_HAZARD: "the hazard rate turns negative or is not finite",
    state.BAD_CONDITION: "its condition is not finite",
    state.ZENO: "its crossings come ever faster and time stops; let one switch the flow off",
}
_STANDSTILL = (
    "is met at a standstill, or all but met, where rounding and the solver's error decide whether and when: "
    "the flow may only approach that level; move the level a little"
)
_WARNINGS_OF_EVENTS = {
    state.CROSSING_STALLS: "the Crossing of event {!r} " + _STANDSTILL,
    state.SHORT_WAIT: f"event {{!r}} waits for less than {SHORTEST_WAIT:g} of the time that has passed, "
    "which flows cannot resolve where they read time(), so the wait may lose its length and its order; use a "
    "delay or a Hazard with a bound, or make more and shorter runs",
}
_WARNINGS_OF_CONDITIONS = {
    state.CONDITION_STALLS: "the condition {} " + _STANDSTILL,
    state.CONDITION_TOUCHES: "the condition {} holds for an instant between one float and the next, which a "
    "measure or stop cannot see; let a Crossing mark a place, and read that",
}
_CARRIED = ("epoch", "piece", "stretch", "polynomials", "triggers")
_OF_A_DEPARTURE = ("departure", "saved_cells", "saved_peaks", "saved_timers")  # they have the plan's layout
_FOR_EACH_PLACE = ("values", "slopes", "ends", "rough_slopes", "end_slopes", "noise", "damping", "tolerances")

_lowered: WeakKeyDictionary[Plan, LoweredFlows] = WeakKeyDictionary()


class Flows:
    """Serves one state of the kernel, to which it gives the addresses of its own state and function."""

    def __init__(self, plan: Plan, run: State) -> None:
        if plan not in _lowered:
            _lowered[plan] = LoweredFlows(plan)
        self.plan, self.run, self.lowered = plan, run, _lowered[plan]
        self.warned: set[str] = set()
        self.state = f = FlowState(self.lowered.model)
        for name, table in self.lowered.tables.items():
            setattr(f, name, table.copy())
        n, curves = f.n_places, f.arrays["curves"]
        most_arguments = int((curves["arguments_end"] - curves["arguments"]).max())
        f.allocate(
            polynomials=n * ROW, kept_polynomials=n * ROW, stages=n * SUMS, saved_cells=run.n_cells,
            saved_peaks=f.n_watches, saved_timers=f.n_triggers, wholes=len(f.arrays["registers"]),
            pending=DEEPEST + 2, samples=(1 + most_arguments) * NODES, series=(NODES + 1) * NODES,
            antiderivative=NODES + 1, turns=NODES + 2, **dict.fromkeys(_FOR_EACH_PLACE, n),
        )  # fmt: skip
        f.serial, f.work_to_compile = 1, self.lowered.work_to_compile
        record: Any = (ctypes.c_char * State.dtype.itemsize).from_address(run.address)
        f.runs = np.frombuffer(record, State.dtype)  # type: ignore[assignment]
        run.flows, run.flow_entry = f.address, address_of(flow)

    def under(self, plan: Plan, run: State) -> Flows:
        """Return flows that go on from here for another plan or state."""
        twin = Flows(plan, run)
        twin.warned = self.warned
        for name in (*_CARRIED, *(_OF_A_DEPARTURE if plan is self.plan else ())):
            own, twins = getattr(self.state, name), getattr(twin.state, name)
            for field in own.dtype.names or [...]:
                twins[field] = own[field]
        return twin

    def answer(self) -> None:
        """Do what the compiled code asks for."""
        f, s, lowered = self.state, self.run, self.plan.lowered
        request, index = f.request, s.request_index
        if request == state.CALLS:
            function, registers = self.lowered.calls[index]
            s.request_value = number_from(function, f.arrays["registers"][registers].tolist(), self.plan, s)
        elif request == state.NEEDS_PATTERN:
            self._allocate_matrices()
        elif request == state.NEEDS_CODE:
            f.flow_code = self.lowered.compile_rates()
        elif request in _FAULTS:
            names = brief(", ".join(map(repr, lowered.net.flows)))
            raise located(self.plan, s, index, _FAULTS[request].format(names))
        elif request in _WARNINGS_OF_EVENTS:
            self._warn(_WARNINGS_OF_EVENTS[request].format(lowered.event_names[index]))
        else:
            self._warn(_WARNINGS_OF_CONDITIONS[request].format(brief(self.lowered.comparisons[index])))

    def _allocate_matrices(self) -> None:
        f, pattern = self.state, self.lowered.pattern
        for name, table in pattern.tables.items():  # as copies, since a checkpoint keeps what can be written
            setattr(f, name, table.astype(f.fields[name].item))
        f.n_entries = n = len(pattern.tables["columns"])
        f.allocate(jacobian=n, factors=SYSTEMS * n, unknowns=f.n_places, corrections=ORDER * f.n_places)
        f.implicit_cost = pattern.cost

    def _warn(self, message: str) -> None:
        if message not in self.warned:
            self.warned.add(message)
            warn(message)
