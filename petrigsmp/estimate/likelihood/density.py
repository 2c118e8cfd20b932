"""The likelihood of a path."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from petrigsmp.common.errors import AnalysisError
from petrigsmp.engine.interface.kernel import NONE
from petrigsmp.engine.interface.runtime import NO_LIMIT, check_options, check_params, check_time
from petrigsmp.estimate.likelihood.functionals import Functionals
from petrigsmp.estimate.likelihood.kernel import state
from petrigsmp.estimate.likelihood.kernel.main import REPLAY_LOG
from petrigsmp.estimate.likelihood.kernel.state import ScoredState
from petrigsmp.estimate.likelihood.logs import Log, as_log
from petrigsmp.estimate.likelihood.machine import Scorer
from petrigsmp.net.delays import Crossing, Hazard
from petrigsmp.net.net import Net, unfolded

_ROUNDED = " (if the times are rounded, give tolerance=)"
_IMPOSSIBLE = {
    state.NOT_ENABLED: "the event is not enabled",
    state.NOT_DUE: "the event is paused, or not all of its members are due",
    state.OVERDUE: "{name!r} must have fired by then",
    state.OUTRANKED: "{name!r} is due, and goes first",
    state.NO_CHANCE: "a delay, weight or drawn value gives it no chance",
}
_UNKNOWN = {
    state.WHICH_CASE: "the log does not say which case was picked; add a column named case",
    state.WHICH_VALUE: "the log does not say which value was drawn; only a Trace does",
    state.WHICH_SERVER: "the log does not say which server of {name!r} fired, and their clocks differ",
    state.WHETHER_DUE: "the path does not show whether {name!r} was due as well, and lost a tie",
}


class ImpossiblePath(AnalysisError):
    """A path has likelihood 0."""


def log_likelihood(
    net: Net,
    trace: Any,
    params: Mapping[Any, float] | None = None,
    *,
    until: float | None = None,
    tolerance: float = 0,
    decimal: str | None = None,
) -> float:
    """Return the log density of a path under a net.

    It counts the density of each firing's time (its probability, at an atom), the survival of the clocks
    that were cancelled or still run, the winners of ties, the cases and the drawn values.

    Parameters
    ----------
    trace
        A `Trace`; or a log of every firing from the initial marking on, as `(times, events)` or
        `(times, events, cases)`, as a table with the columns time, event and perhaps case, or as the path
        of such a CSV file. Cases count from 0.
    params
        Values that override those of the net's parameters. Those that a Trace was made with play no part.
    until
        When the observation of a log ended. Without it the log ends with its last firing, with a warning.
    tolerance
        How far rounding may have moved a firing from the time that an atom or the end of a delay dictates.
    decimal
        The decimal mark of a CSV file, where its numbers leave that open.

    Raises
    ------
    AnalysisError
        If the path is impossible, or leaves open a case, a drawn value or a server. It names the firing.

    Examples
    --------
    >>> net = pg.Net()
    >>> call = net.event("call", pg.Exponential(rate=1))
    >>> pg.log_likelihood(net, ([0.5, 2.0], ["call", "call"]), until=3)
    -3.0
    """
    net = unfolded(net)
    replayer = Replayer(net, tolerance)
    return replayer.score(as_log(trace, net, until, decimal), check_params(net, params))


class Replayer:
    """Scores logs under one net, with any values of its parameters."""

    def __init__(self, net: Net, tolerance: float) -> None:
        options = check_options(net, {}, method="clocks", seed=0, stall_limit=NO_LIMIT // 2)
        _refuse_flows(net)
        self.machine = Scorer(net, options, Functionals(net, state.REPLAY))
        self.machine.state.tolerance = check_time(tolerance, "tolerance")
        self.names = list(net.events)

    def score(self, log: Log, params: dict[str, float]) -> float:
        """Return the log likelihood, or raise ImpossiblePath."""
        machine, s = self.machine, self.machine.state
        machine.set_params(params)
        s.fill(log=log.rows, **(log.marking or {}))
        s.n_logged, s.end, s.complete, s.rounding = len(log.rows), log.end, log.complete, log.rounding
        s.has_marking = log.marking is not None
        s.n_logged_draws = 0 if log.marking is None else len(log.marking["logged_draws"])
        machine.host.refusal = lambda s: self._refusal(s, log)
        machine.entry(s, REPLAY_LOG, 0, 0.0)
        return float(s.arrays["scores"][0])

    def _refusal(self, s: ScoredState, log: Log) -> AnalysisError:
        request, index, subject = s.request, s.request_index, self._subject(s.position, log)
        if request == state.OTHER_MARKING:
            problem = "its effect is not the one in the trace"
            if index != NONE:
                place, held = self.machine.plan.lowered.place_names[index], s.arrays["cells"]["value"][index]
                problem = f"{place!r} holds {s.request_value:g} in the trace, but {held:g} under this net"
            return ImpossiblePath(f"{subject} is impossible: {problem}")
        if request == state.UNBOUNDED:
            return AnalysisError(f"{subject} has an infinite density: its clock is of age 0")
        name = self.names[index] if 0 <= index < len(self.names) else ""
        if request in _UNKNOWN:
            return AnalysisError(f"{subject} is ambiguous: {_UNKNOWN[request].format(name=name)}")
        by_time = request in (state.OVERDUE, state.NO_CHANCE) and not math.isnan(s.request_value)
        hint = _ROUNDED if by_time and s.n_watched and log.marking is None and not s.tolerance else ""
        return ImpossiblePath(f"{subject} is impossible: {_IMPOSSIBLE[request].format(name=name)}{hint}")

    def _subject(self, position: int, log: Log) -> str:
        if position == NONE:
            return "the initial marking"
        if position == len(log.rows):
            return f"the end of the path, at time {log.end:.12g},"
        time, e = log.rows[position]["time"], log.rows[position]["event"]
        if e == NONE:
            return f"the change from outside at time {time:.12g}"
        return f"{log.where(position)} ({self.names[e]!r} at time {time:.12g})"


def why_flowing(net: Net) -> str | None:
    """Name a part of a net whose course the engine follows by integration, if it has one."""
    for name, event in net.events.items():
        if isinstance(event.delay, Crossing):
            return f"the Crossing of {name!r}"
        if isinstance(event.delay, Hazard) and event.delay.bound is None:
            return f"the Hazard of {name!r}, which has no bound"
    return next((f"the flow of {name!r}" for name in net.flows), None)


def _refuse_flows(net: Net) -> None:
    if part := why_flowing(net):
        raise AnalysisError(f"the likelihood of a path cannot follow {part}")
