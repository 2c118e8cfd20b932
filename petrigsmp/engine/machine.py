"""A state for the kernel, with the calls that move it. Every way of running a net is built on this."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from hashlib import blake2b
from typing import NamedTuple, Self

import numpy as np

from petrigsmp.common.errors import NetError, SimulationError
from petrigsmp.engine.cancelled_clocks import warn_of_cancelled_clocks
from petrigsmp.engine.faults import stalled
from petrigsmp.engine.host import Host
from petrigsmp.engine.kernel import main, requests, state
from petrigsmp.engine.kernel.clocks.calendar import calendar_shape
from petrigsmp.engine.kernel.clocks.heaps import FIRST_ROOM
from petrigsmp.engine.kernel.direct_method import sums_shape
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.prefetch import HORIZON, LARGE, MOST_LEVELS
from petrigsmp.engine.kernel.sampling.special_functions import MAX_LOOKAHEAD, REMEMBERED, SPECIALS
from petrigsmp.engine.kernel.state import State
from petrigsmp.engine.kernel.statistics.distributions import SLOTS
from petrigsmp.engine.kernel.statistics.sojourns import BINS
from petrigsmp.engine.kernel.tokens.state import TokenState
from petrigsmp.engine.lower.methods import for_direct_method, hub_counts, pick_method
from petrigsmp.engine.lower.net import Lowered, lower
from petrigsmp.engine.lower.plan import Plan, plan_for
from petrigsmp.engine.measure_formulas import named_values
from petrigsmp.engine.options import Options, refuse_leaping
from petrigsmp.engine.token_tables import ask_of_tokens, prepare_tokens
from petrigsmp.net.expr import Expr
from petrigsmp.net.net import Net
from petrigsmp.net.tokens.pitfalls import warn_of_pitfalls
from petrigsmp.net.tokens.whole_net import refuse_tokens

REASONS = {
    state.UNTIL: "until",
    state.STOPPED: "stop",
    state.MAX_FIRINGS: "max_firings",
    state.DEADLOCK: "deadlock",
    state.DECISION: "decision",
}
_FIRINGS_TO_NAME_A_LOOP = 2000
_LARGER_WITH_HUBS = 16  # there a few events make most of the firings, and stay in the cache


class Runs(NamedTuple):
    """The results of consecutive runs, a row for each."""

    values: np.ndarray  # (runs, the plan's columns)
    reasons: np.ndarray  # keys of REASONS
    samples: np.ndarray  # (runs, times, observed)


class Machine:
    """One net, its questions and a state. Use one from one thread at a time.

    A subclass can run the kernel with more to it: it names its own `State` subclass, and an entry that is
    compiled for that one. For nets whose tokens have identity it names both again, in `with_tokens`.
    """

    state_type: type[State] = State
    entry: Callable[..., int] = staticmethod(main.command)
    plan_type: type[Plan] = Plan
    general = False  # whether to lower every timed event to a station
    needs_whole_rates = False  # whether it works with the rates itself, so that no hub may be factored out
    has_ages = True  # whether clocks run for a while, which they do not in a search of the markings

    def __init__(self, net: Net, options: Options) -> None:
        lowered = self.lower(net)
        self.options, self.seed = options, options.seed
        refuse_leaping(options.method)
        self.method = pick_method(lowered, options.method)
        if self.method == "direct" and not self.needs_whole_rates:
            lowered = for_direct_method(lowered)
        self.plan = plan = plan_for(lowered, options.questions, self.plan_type)
        if lowered.tokens:
            self.state_type, self.entry = self.with_tokens(net)
        self.state = s = self.state_type(plan.model)
        self.host = Host(plan, s)
        if s.n_stations and self.has_ages:
            warn_of_cancelled_clocks(net, options.params)
            warn_of_pitfalls(net)
        self.start_marking = np.empty(0)  # of a traced run
        self.branched = False
        self.reason = ""  # why `advance` last returned
        self.policy: dict[int, float] = {}  # the probability of each decision, by the index of its firing
        self._fault: BaseException | None = None
        s.direct, s.tracing, s.flowing = self.method == "direct", options.trace, lowered.flowing
        s.until, s.max_firings, s.warmup = options.until, options.max_firings, options.warmup
        s.stall_limit, s.reads_time = options.stall_limit, lowered.flowing or lowered.delays_may_read_time
        s.stop_when_decided = plan.decidable and options.until == math.inf and options.times is None
        if options.times is not None:
            s.times, s.n_times = options.times, len(options.times)  # type: ignore[assignment]
        self.set_params(options.params)
        self._set_seed(options.seed)
        _allocate_run(s, plan)
        _allocate_questions(s, plan)
        self._allocate_rows(1)
        if isinstance(s, TokenState):
            prepare_tokens(s, plan)
        if s.flowing:
            from petrigsmp.engine.flows import Flows

            self.host.flows = Flows(plan, s)

    def with_tokens(self, net: Net) -> tuple[type[State], Callable[..., int]]:
        """Return the state type and the entry for tokens, whose code only such a net has to import."""
        if self.state_type is not State:
            refuse_tokens(net, "this method", "simulate it")
        from petrigsmp.engine.kernel.tokens.main import token_command

        return TokenState, token_command

    def lower(self, net: Net) -> Lowered:
        return lower(net, self.general)

    def set_params(self, params: dict[str, float]) -> None:
        """Override the net's parameters for the runs that begin from now on."""
        initial = self.plan.initial.copy() if params else self.plan.initial
        if params:
            initial[self.plan.lowered.nodes.cells_of(list(params))] = list(params.values())
        self.state.initial = initial  # type: ignore[assignment]

    def begin(self, run: int = 0) -> None:
        """Start the run with this index."""
        s = self.state
        s.run, s.row, self._fault = run, 0, None
        if s.n_times:
            s.arrays["samples"][:] = math.nan
        self.command(main.BEGIN)
        if s.tracing:
            self.start_marking = self.marking()

    def advance(self) -> str:
        """Go on until `state.until`, `state.max_firings` or another reason to stop, and return the reason."""
        with self.host.deferring_interrupts():
            reason = self.command(main.ADVANCE)
        if reason == state.STALLED:
            raise self._stall()
        self.reason = REASONS[reason]
        return self.reason

    def values(self) -> np.ndarray:
        """Return each measure of the run so far, in the order of `plan.names`."""
        self.command(main.READ)
        return named_values(self.state.arrays["values"][: self.state.n_values], self.plan)

    def marking(self) -> np.ndarray:
        """Return what each place holds."""
        return self.state.arrays["cells"]["value"][: self.state.n_places].copy()

    def rates(self) -> np.ndarray:
        """Return each event's present rate, under the direct method."""
        s = self.state
        return s.arrays["sums"][s.first_rate + s.arrays["events"]["leaf"]] * hub_counts(self.plan.lowered, s)

    def replicate(self, first: int, count: int) -> Runs:
        """Make the runs with indices from `first` on, in one call of the kernel."""
        s = self.state
        self._allocate_rows(count)
        s.run, s.row, self._fault = first, 0, None
        if self.command(main.REPLICATE, count) == state.STALLED:
            raise self._stall()
        arrays = s.arrays
        runs = Runs(
            arrays["values"].reshape(count, s.n_values),
            arrays["reasons"],
            arrays["samples"].reshape(count, s.n_times, s.n_observed),
        )
        self._allocate_rows(1)
        s.row = 0
        return runs

    def capacity(self, place: str) -> float:
        """Return the most that a place can hold, under the parameters of this run."""
        cell = self.plan.lowered.capacity_cells[self.plan.lowered.place_index[place]]
        return math.inf if cell == NONE else float(self.state.arrays["cells"]["value"][cell])

    def set_place(self, place: int, value: float) -> None:
        lowered = self.plan.lowered
        if lowered.tokens and self.state.arrays["stores"]["kind"][place] != NONE:
            name = lowered.place_names[place]
            raise NetError(f"place {name!r} keeps its tokens apart, so only events can change it")
        self.command(main.SET_PLACE, place, value)

    def restart_statistics(self) -> None:
        """Measure from the present on, as at the end of a warm-up."""
        self.command(main.RESTART_STATISTICS)

    def set_stop(self, stop: Expr | None) -> None:
        """Replace the stop condition of a run that has begun, and have it looked at anew."""
        s, old = self.state, self.plan
        plan = plan_for(old.lowered, old.questions._replace(stop=stop), self.plan_type)
        if plan is not old:
            kept = {name: s.arrays[name] for name in ("cells", "running_sums", "verdicts", "unsettled")}
            s.take(plan.model)
            self.plan = self.host.plan = plan
            self.set_params(self.options.params)
            _allocate_probes(s, plan)
            if isinstance(s, TokenState):
                ask_of_tokens(s, plan)
            s.arrays["cells"][: plan.stop_cell] = kept["cells"][: plan.stop_cell]
            s.arrays["cells"]["value"][plan.stop_cell :] = plan.initial[plan.stop_cell :]
            s.arrays["verdicts"][: s.n_values] = kept["verdicts"][: s.n_values]
            shared = min(s.n_totals, len(kept["running_sums"]))
            s.arrays["running_sums"][:shared] = kept["running_sums"][:shared]
            queued = [m for m in kept["unsettled"][: s.n_unsettled] if m < s.n_values]
            s.arrays["unsettled"][: len(queued)], s.n_unsettled = queued, len(queued)
            if self.host.flows is not None:
                self.host.flows = self.host.flows.under(plan, s)
        if s.stopped or plan is not old:
            s.stopped = False
            self.command(main.START_PROBES, plan.stop_probe)

    def copy(self) -> Self:
        """Return a machine with the same future."""
        twin = copy.copy(self)
        twin.state, twin.policy = self.state.copy(), dict(self.policy)
        twin.host = Host(self.plan, twin.state)
        if self.host.flows is not None:
            twin.host.flows = self.host.flows.under(self.plan, twin.state)
        return twin

    def branch(self, seed: int, run: int = 0) -> None:
        """Take new streams, and draw every clock anew given its age."""
        self._set_seed(seed)
        self.state.run, self.branched = run, True
        self.command(main.BRANCH)

    def command(self, action: int, index: int = 0, value: float = 0.0) -> int:
        """Call the kernel. Only an exception from a tick leaves the run in a state to go on from."""
        if self._fault is not None:
            raise SimulationError(f"the run cannot go on after {self._fault!r}")
        try:
            return self.entry(self.state, action, index, value)
        except BaseException as error:
            if self.state.request != requests.TICK:
                self._fault = error
            raise

    def _stall(self) -> SimulationError:
        s = self.state
        before, limit = s.arrays["counts"].copy(), s.max_firings
        s.max_firings, s.stall_at = (
            s.firings + _FIRINGS_TO_NAME_A_LOOP,
            s.firings + _FIRINGS_TO_NAME_A_LOOP + 1,
        )
        until, s.until = s.until, min(s.until, s.now * 1.001)
        self.command(main.ADVANCE)
        s.max_firings, s.until = limit, until
        recent = s.arrays["counts"] - before
        self._fault = error = stalled(self.plan, s, s.stall_limit, recent if recent.any() else before)
        return error

    def _set_seed(self, seed: int) -> None:
        self.seed = seed
        digest = blake2b(hex(seed).encode(), digest_size=16).digest()
        self.state.seed_a = int.from_bytes(digest[:8], "little")
        self.state.seed_b = int.from_bytes(digest[8:], "little")

    def _allocate_rows(self, count: int) -> None:
        s = self.state
        s.allocate(values=count * s.n_values, reasons=count, samples=count * s.n_times * s.n_observed)
        s.arrays["samples"].fill(math.nan)


def _allocate_run(s: State, plan: Plan) -> None:
    lowered, n_events = plan.lowered, s.n_events
    s.allocate(
        counts=n_events, changes=lowered.most_changes, woken=n_events + 1, is_woken=n_events,
        scratch=lowered.scratch_size, arguments=lowered.laws.operands.end, ready=s.n_laws,
        choices=n_events + 1, races=s.n_ranks, specials=len(SPECIALS),
    )  # fmt: skip
    if n_events > LARGE * (_LARGER_WITH_HUBS if s.has_hubs else 1):
        s.large = True
        s.allocate(forecasts=HORIZON, paths=HORIZON * MOST_LEVELS)
    if s.direct:
        s.first_rate, length, s.levels = sums_shape(s.n_leaves)
        s.allocate(sums=length)
    if not s.direct or len(lowered.switches):
        s.has_calendar = True
        s.first_leaf, length = calendar_shape(n_events)
        s.allocate(calendar=length, timers=n_events, roundings=n_events)
    if s.n_schedules:
        s.allocate(next_steps=2 * s.n_schedules, kept_values=s.n_schedules)
    if lowered.has_queue:
        s.allocate(due=n_events + 1, rivals=n_events)
    if s.n_stations:
        s.clock_room = 2 * s.n_stations + 8
        s.allocate(stations=s.n_stations, clocks=s.clock_room, clock_arguments=s.clock_room * s.stride)
        s.heap_room = 2 * FIRST_ROOM * s.n_stations
        s.allocate(heap_positions=s.clock_room, heap_keys=s.heap_room)
    if lowered.laws.scipy:
        s.allocate(inverses=REMEMBERED, batch=2 * MAX_LOOKAHEAD)
    if s.tracing:
        s.allocate(trace=0, writes=0, draws=0)


def _allocate_questions(s: State, plan: Plan) -> None:
    _allocate_probes(s, plan)
    if n := s.n_distributions:
        s.allocate(times_at=n * SLOTS, used_slots=n * SLOTS, n_used_slots=n, shares=0)
    if s.n_lines:
        s.allocate(lines=s.n_lines, bins=s.n_lines * BINS, batches=1)
        s.batch_room = 1


def _allocate_probes(s: State, plan: Plan) -> None:
    s.allocate(
        cells=s.n_cells, stack=plan.code.stack_size, stale=s.n_probes, is_stale=s.n_probes,
        running_sums=s.n_totals, verdicts=s.n_measures, unsettled=s.n_measures,
    )  # fmt: skip
    s.watching = s.tracing or s.n_probes > 0
