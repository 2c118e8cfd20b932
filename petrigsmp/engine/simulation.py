"""Running a net: to the end in one call, or piece by piece."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from petrigsmp.common.by_name import ByName, marking_by_name
from petrigsmp.common.errors import NetError, SimulationError
from petrigsmp.common.progress import Progress
from petrigsmp.common.resources import memory_for
from petrigsmp.engine.checkpoints import Checkpointed
from petrigsmp.engine.clock_readings import Clock, Readings
from petrigsmp.engine.decisions.policies import Policy, machine_for
from petrigsmp.engine.exclusive_use import Use, exclusive
from petrigsmp.engine.kernel.state import SAME_INSTANT
from petrigsmp.engine.machine import Machine
from petrigsmp.engine.options import (
    NO_LIMIT,
    check_max_firings,
    check_options,
    check_seed,
    check_stop,
    check_until,
)
from petrigsmp.engine.run import Run
from petrigsmp.engine.token_tables import Held, tokens_in
from petrigsmp.net.arguments import is_count
from petrigsmp.net.checks import Checker
from petrigsmp.net.delays import literal
from petrigsmp.net.expr import ExprLike
from petrigsmp.net.net import Net
from petrigsmp.net.schedules import read_only


@memory_for("this run")
def simulate(
    net: Net,
    measures: Any = None,
    *,
    until: float | None = None,
    max_firings: int | None = None,
    stop: ExprLike | None = None,
    warmup: float = 0,
    seed: int | None = None,
    params: Mapping[Any, float] | None = None,
    times: Any = None,
    observe: Any = None,
    trace: bool = False,
    method: str = "auto",
    policy: Policy | None = None,
    progress: bool | None = None,
    stall_limit: int | None = None,
    epsilon: float | None = None,
) -> Run:
    """Make one run of a net.

    Parameters
    ----------
    measures
        A mapping from name to measure, where a bare expression means its `Mean`. Left out, it is the net's
        own measures or, if it has none, each place's mean and each event's throughput.
    until, max_firings, stop
        The run ends at this time, after this many firings, or in the first marking that meets this
        condition: whichever comes first. With none of them it ends at the last of `times`, or when the
        net is dead. Without `until` it also ends once every measure is a `Reached` or `HittingTime` that
        has been decided.
    warmup
        The time before which nothing is measured.
    seed
        The same seed gives the same run. Left out, one is drawn, and reported as `run.seed`.
    params
        Values that override those of the net's parameters.
    times, observe
        When to take samples, and of which places or expressions. The default is every place.
    trace
        Whether to record every firing. Without a trace, memory does not grow with the run's length.
    method
        "clocks" gives each event its own random stream, which makes runs of similar nets comparable.
        "direct" is Gillespie's method, for a net that is Markov but for switches at set times. "auto" picks
        one of these two, which are exact.
        "leap" is adaptive tau-leaping, an approximation for large counts.
    policy
        A function of an event's name and the marking that makes each `Decision`. It returns the index of a
        case, or the probability of each. Without one, the weights of the cases decide.
    progress
        Whether to show a progress bar. By default a long run shows one on a terminal or in a notebook.
    stall_limit
        How many firings may pass without time advancing before that is an error: a million, and ten
        more for each event, unless given.
    epsilon
        The share by which a count or a rate may change in one leap: 0.03. Less is more accurate.

    Examples
    --------
    >>> net = pg.Net()
    >>> ticks = net.place("ticks")
    >>> tick = net.event("tick", pg.Deterministic(0.1), outputs=ticks)
    >>> pg.simulate(net, until=100).marking["ticks"]
    1000
    """
    options = check_options(
        net, measures, until=until, max_firings=max_firings, stop=stop, warmup=warmup, seed=seed,
        params=params, times=times, observe=observe, trace=trace, method=method, stall_limit=stall_limit,
        epsilon=epsilon,
    )  # fmt: skip
    machine = machine_for(net, options, policy)
    machine.begin()
    return Run(machine, run_to_end(machine, progress))


def check_ending(machine: Machine) -> None:
    """Refuse to start a run that is sure never to end."""
    s = machine.state
    if s.until == math.inf and s.max_firings >= NO_LIMIT and machine.plan.questions.stop is None:
        endless = None if s.stop_when_decided else machine.plan.lowered.endless(machine.options.params)
        if endless is not None:
            raise NetError(f"event {endless!r} never stops firing, so give until=, max_firings= or stop=")


def run_to_end(machine: Machine, progress: bool | None) -> str:
    """Advance a machine as far as its limits allow, showing progress, and return the reason it stopped."""
    check_ending(machine)
    s = machine.state
    by_time = s.until < math.inf
    total = s.until if by_time else s.max_firings if s.max_firings < NO_LIMIT else None
    with Progress(progress, "simulating", total, " time" if by_time else " firings") as bar:
        machine.host.on_tick = lambda: bar.update(s.time if by_time else s.firings)
        try:
            return machine.advance()
        finally:
            machine.host.on_tick = None


class Simulation(Checkpointed):
    """A run that can be stepped, looked into, changed, copied and pickled.

    It takes the arguments of `simulate`, except those that end a run, which go to `run`. However it is cut
    into pieces, it takes the path that `simulate` does with the same seed, unless it leaps. Ctrl-C leaves
    it able to go on. A pickle of it has the same future, and loads only in the same version of petrigsmp.

    While it runs, only `time`, `firings` and `seed` are open to other threads and to the functions that it
    calls. Its policy may also read, copy and pickle it. Any other use is a SimulationError.

    Examples
    --------
    >>> net = pg.Net()
    >>> jobs = net.place("jobs", 2)
    >>> work = net.event("work", pg.Deterministic(3), inputs=jobs)
    >>> sim = pg.Simulation(net)
    >>> sim.step(), sim.time
    ('work', 3.0)
    >>> run = sim.run(until=4)
    >>> sim.clocks["work"]
    [Clock(age=1.0, remaining=2.0, speed=1.0)]
    """

    def __init__(
        self,
        net: Net,
        seed: int | None = None,
        params: Mapping[Any, float] | None = None,
        *,
        measures: Any = None,
        warmup: float = 0,
        times: Any = None,
        observe: Any = None,
        trace: bool = False,
        method: str = "auto",
        policy: Policy | None = None,
        stall_limit: int | None = None,
        epsilon: float | None = None,
    ) -> None:
        options = check_options(
            net, measures, until=math.inf, warmup=warmup, seed=seed, params=params, times=times,
            observe=observe, trace=trace, method=method, stall_limit=stall_limit, epsilon=epsilon,
        )  # fmt: skip
        self._machine, self._use = machine_for(net, options, policy), Use("Simulation")
        self._machine.state.stop_when_decided = False
        self._machine.begin()

    @property
    def time(self) -> float:
        """How far the run has got."""
        return self._machine.state.time

    @property
    def firings(self) -> int:
        """How many firings there have been."""
        return self._machine.state.firings

    @property
    def seed(self) -> int:
        """The seed of the run's streams."""
        return self._machine.seed

    @property
    def marking(self) -> Mapping[str, float]:
        """What each place holds now."""
        lowered = self._machine.plan.lowered
        with self._reading():
            return marking_by_name(lowered.net.places, lowered.place_index, self._machine.marking())

    @property
    def clocks(self) -> Mapping[str, list[Clock]]:
        """Each event's running clocks, oldest first. An event that is disabled or immediate has none."""
        machine = self._machine
        if not machine.state.has_calendar:
            raise SimulationError(
                'the direct method keeps no clocks: start the Simulation with method="clocks"'
            )
        with self._reading():
            s = machine.state
            readings = Readings(s, machine.rates() if s.direct else None)
        return ByName("event", machine.plan.lowered.event_index, lambda _, e: readings.of_event(e))

    @exclusive
    def step(self) -> str | None:
        """Make the next firing and return its event's name, or None if the net is dead."""
        machine = self._machine
        s = machine.state
        s.until, s.max_firings = math.inf, s.firings + 1
        if machine.plan.questions.stop is not None:
            machine.set_stop(None)
        machine.advance()
        return machine.plan.lowered.event_names[s.fired] if s.firings == s.max_firings else None

    @exclusive
    @memory_for("this run")
    def run(
        self,
        until: float | None = None,
        *,
        max_firings: int | None = None,
        stop: ExprLike | None = None,
        progress: bool | None = None,
    ) -> Run:
        """Go on to a time, for this many more firings, or until a condition holds. Return the run so far."""
        machine = self._machine
        s, end = machine.state, check_until(until)
        if end < s.time * (1 - SAME_INSTANT):
            raise NetError(f"until={end:g} is in the past: the simulation is at time {s.time:g}")
        limit = min(s.firings + check_max_firings(max_firings), NO_LIMIT)
        machine.set_stop(check_stop(stop))
        s.until, s.max_firings = end, limit
        return Run(machine, run_to_end(machine, progress))

    @exclusive
    def tokens(self, place: Any) -> list[Held]:
        """Return the tokens of a place that keeps them apart, first to last. Each is a dictionary."""
        plan = self._machine.plan
        target = Checker(plan.lowered.net, strict=False).place(place)
        if target.holds is None:
            raise NetError(f"place {target.name!r} does not keep its tokens apart; give it holds= or order=")
        return list(tokens_in(self._machine.state, plan, plan.lowered.place_index[target.name], target.order))  # type: ignore[arg-type]

    @exclusive
    def set(self, place: Any, value: float) -> None:
        """Change what a place holds, now. Clocks are set, cancelled and updated as after a firing."""
        machine = self._machine
        lowered = machine.plan.lowered
        target = Checker(lowered.net, strict=False).place(place)
        if target.name in lowered.net.schedules:
            raise read_only(target.name)
        number = literal(value, f"place {target.name!r}")
        if not target.real and not is_count(number):
            raise NetError(f"place {target.name!r} holds a whole number from 0 to 2**53 - 1, not {value!r}")
        if number > (capacity := machine.capacity(target.name)):
            raise NetError(
                f"place {target.name!r} has a capacity of {capacity:g}, so it cannot hold {value!r}"
            )
        machine.set_place(lowered.place_index[target.name], number)

    def copy(self, seed: int | None = None) -> Simulation:
        """Return a simulation with the same future.

        With a `seed` it has the same past but a future of its own: it takes new streams, and draws each
        clock anew given its age.
        """
        twin = object.__new__(type(self))
        with self._reading():
            twin._machine, twin._use = self._machine.copy(), Use("Simulation")
        if seed is not None:
            twin._machine.branch(check_seed(seed))
        return twin

    def __copy__(self) -> Simulation:
        return self.copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> Simulation:
        return self.copy()

    def __repr__(self) -> str:
        return f"<Simulation at time {self.time:g} after {self.firings:,} firings>"
