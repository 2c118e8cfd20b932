"""The Python side of a running kernel: it answers the requests that compiled code cannot."""

from __future__ import annotations

import ctypes
import math
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from petrigsmp.common.errors import brief
from petrigsmp.common.resources import require_memory
from petrigsmp.engine.faults import fault, located
from petrigsmp.engine.kernel import requests
from petrigsmp.engine.kernel.sampling.special_functions import SPECIALS
from petrigsmp.engine.kernel.state import MOST_CLOCKS, State
from petrigsmp.engine.kernel.tokens.state import BAD_COPIES, MORE_TOKENS
from petrigsmp.engine.lower.plan import Plan
from petrigsmp.engine.machine_code.programs import compile_what_pays, take_machine_code
from petrigsmp.engine.token_tables import answer_for_tokens


class Host:
    """Serves one state. The kernel calls it, and an exception raised here leaves through the kernel.

    `on_tick` is called every few hundredths of a second, between two firings.
    """

    def __init__(self, plan: Plan, state: State) -> None:
        self.plan, self.state = plan, state
        self.on_tick: Callable[[], None] | None = None
        self.flows: Any = None
        self._interrupted = False
        state.host = id(self)
        take_machine_code(state, plan)

    def __call__(self) -> None:
        s = self.state
        answer = _ANSWERS.get(s.request)
        if answer is not None:
            answer(self, s)
        elif s.request == requests.NAN_CONDITION and s.forgiving:
            s.forgiven = True
        elif MORE_TOKENS <= s.request <= BAD_COPIES:
            answer_for_tokens(s, self.plan)  # type: ignore[arg-type]
        else:
            raise fault(self.plan, s)

    @contextmanager
    def deferring_interrupts(self) -> Iterator[None]:
        """Hold a first Ctrl-C back until the next tick, so that it cannot land in the middle of a firing."""
        often_asked = (
            self.plan.code.functions or self.plan.lowered.laws.scipy or self.flows or self.state.deciding
        )
        in_main = often_asked and threading.current_thread() is threading.main_thread()
        if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, self._interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        self._raise_if_interrupted()

    def _interrupt(self, *_: object) -> None:
        self._raise_if_interrupted()
        self._interrupted, self.state.work_to_tick = True, -1

    def _raise_if_interrupted(self) -> None:
        if self._interrupted:
            self._interrupted = False
            raise KeyboardInterrupt

    def _tick(self, s: State) -> None:
        self._raise_if_interrupted()
        if self.on_tick is not None:
            self.on_tick()
        compile_what_pays(s, self.plan)

    def _call(self, s: State) -> None:
        function, start = self.plan.code.functions[s.request_index], s.request_start
        values = s.arrays["stack"][start : start + s.request_count].tolist()
        s.request_value = number_from(function, values, self.plan, s)

    def _scipy_hazard(self, s: State) -> None:
        survival = float(self.plan.lowered.laws.scipy[s.request_index].survival(s.request_value))
        s.request_value = -math.log(survival) if survival > 0 else math.inf

    def _scipy_inverses(self, s: State) -> None:
        delay, hazards = self.plan.lowered.laws.scipy[s.request_index], s.arrays["batch"][: s.request_count]
        # Each end of the distribution is reached through the probability that is small there.
        early, values = hazards < 0.5, np.empty_like(hazards)
        if early.any():
            values[early] = np.maximum(delay.quantile(-np.expm1(-hazards[early])), delay.support[0])
        if not early.all():
            values[~early] = delay.upper_quantile(np.exp(-hazards[~early]))
        if np.isnan(values).any():
            raise located(self.plan, s, s.event, f"SciPy gives nan for a quantile of {delay}")
        hazards[:] = values

    def _load_specials(self, s: State) -> None:
        s.arrays["specials"][:] = _special_addresses()

    def _flows(self, _: State) -> None:
        self.flows.answer()

    def _more_shares(self, s: State) -> None:
        s.share_room = 2 * s.share_room + 64
        s.grow("shares", s.share_room)

    def _more_clocks(self, s: State) -> None:
        if s.clock_room >= MOST_CLOCKS:
            raise located(self.plan, s, s.event, f"more than {MOST_CLOCKS:,} clocks are needed at once")
        s.grow("clocks", 2 * s.clock_room)
        s.grow("clock_arguments", 2 * s.clock_room * s.stride)
        s.grow("heap_positions", 2 * s.clock_room)
        if "tenures" in s.arrays:
            s.grow("tenures", 2 * s.clock_room)
        s.clock_room *= 2

    def _more_heap_room(self, s: State) -> None:
        s.heap_room = max(2 * s.heap_room, s.request_index)
        s.grow("heap_keys", s.heap_room)

    def _more_batches(self, s: State) -> None:
        s.batch_room = 2 * s.batch_room + 64
        s.grow("batches", s.batch_room)

    def _more_trace(self, s: State) -> None:
        needs = [
            ("trace", "trace_room", s.n_traced + 1),
            ("writes", "write_room", s.n_writes + s.n_changes),
            ("draws", "draw_room", s.n_draws + 1),
        ]
        # The tables double, and a Trace takes a copy of them.
        held = sum(s.arrays[table].nbytes for table, _, _ in needs)
        require_memory(4 * held, f"a trace of more than {s.n_traced:,} firings")
        for table, room, needed in needs:
            if needed > getattr(s, room):
                setattr(s, room, 2 * needed + 256)
                s.grow(table, getattr(s, room))


_ANSWERS = {
    requests.TICK: Host._tick,
    requests.CALL: Host._call,
    requests.SCIPY_HAZARD: Host._scipy_hazard,
    requests.SCIPY_INVERSES: Host._scipy_inverses,
    requests.LOAD_SPECIALS: Host._load_specials,
    requests.FLOWS: Host._flows,
    requests.MORE_SHARES: Host._more_shares,
    requests.MORE_CLOCKS: Host._more_clocks,
    requests.MORE_HEAP_ROOM: Host._more_heap_room,
    requests.MORE_BATCHES: Host._more_batches,
    requests.MORE_TRACE: Host._more_trace,
}


def number_from(function: Callable[..., float], values: Iterable[float], plan: Plan, s: State) -> float:
    """Call a user's function, with whole values as ints."""
    result = function(*[int(value) if value.is_integer() else value for value in values])
    try:
        return result.__float__()
    except (AttributeError, TypeError, OverflowError):
        name = getattr(function, "__name__", "the function")
        problem = f"{name} returned {brief(repr(result))}, which is no number"
        raise located(plan, s, s.event, problem) from None


@cache
def _special_addresses() -> list[int]:
    """Find the versions for doubles among the functions that SciPy exports to Cython."""
    from scipy.special import cython_special

    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    found = {}
    for key, capsule in cython_special.__pyx_capi__.items():
        if name_of(capsule).startswith(b"double (double"):
            found[key.removeprefix("__pyx_fuse_").lstrip("0123456789")] = pointer(capsule, name_of(capsule))
    return [found[name] for name in SPECIALS]
