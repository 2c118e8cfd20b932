"""The machine of `method="leap"`."""

from __future__ import annotations

from dataclasses import replace

from petrigsmp.common.errors import NetError, SimulationError
from petrigsmp.engine.kernel import model
from petrigsmp.engine.kernel.leaping.main import leap_command
from petrigsmp.engine.kernel.leaping.state import LeapState
from petrigsmp.engine.lower.leaps import LeapPlan
from petrigsmp.engine.lower.net import Lowered
from petrigsmp.engine.machine import Machine
from petrigsmp.engine.options import Options
from petrigsmp.net.expr import Expr
from petrigsmp.net.net import Net

_LEAST_FIRINGS = 10  # a leap costs about as much as these, and one more for each event


class Leaping(Machine):
    """A machine that leaps where that pays, and elsewhere is exact."""

    state: LeapState
    plan: LeapPlan
    state_type, plan_type = LeapState, LeapPlan
    needs_whole_rates = True
    entry = staticmethod(leap_command)

    def __init__(self, net: Net, options: Options) -> None:
        if options.trace:
            raise NetError(
                'method="leap" makes many firings at once, so it keeps no trace; sample with times='
            )
        lowered = self.lower(net)
        if problem := _why_not(lowered):
            raise SimulationError(f'method="leap" does not apply, as {problem}; leave the method out')
        super().__init__(net, replace(options, method="direct" if lowered.is_markov else "clocks"))
        self.options, self.method, s = options, options.method, self.state
        self._take_tables()
        s.epsilon, s.least_firings = options.epsilon, _LEAST_FIRINGS + s.n_events
        s.allocate(
            propensities=s.n_events, motions=s.n_places, slopes=len(s.arrays["readers"]),
            changes=max(s.n_places, len(s.arrays["changes"])),
        )  # fmt: skip

    def set_stop(self, stop: Expr | None) -> None:
        super().set_stop(stop)
        self._take_tables()

    def _take_tables(self) -> None:
        s, tables = self.state, self.plan.leaps
        s.fill(**tables)
        s.n_channels, s.n_thresholds = len(tables["channels"]), len(tables["thresholds"])
        s.n_rated, s.n_clocked = len(tables["rated"]), len(tables["clocked"])
        s.allocate(portions=s.n_channels, channel_firings=s.n_channels, levels_at_start=s.n_thresholds)


def _why_not(lowered: Lowered) -> str | None:
    if lowered.tokens:
        return "the net's tokens have identity"
    if lowered.net.flows:
        return f"place {next(iter(lowered.net.flows))!r} flows"
    arrays = lowered.model.arrays
    for e in (arrays["events"]["kind"] == model.EXTERNAL).nonzero()[0][:1]:
        return f"event {lowered.event_names[e]!r} is a Crossing, or a Hazard without a bound"
    for e in arrays["resampled"][:1]:
        return f'event {lowered.event_names[e]!r} has memory="resample", and so sees each firing'
    return None
