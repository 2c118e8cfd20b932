"""The likelihood of a path."""

from __future__ import annotations

import math
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np

from petrigsmp.common.errors import AnalysisError, quoted
from petrigsmp.common.warnings import warn
from petrigsmp.engine.interface.kernel import NONE
from petrigsmp.engine.interface.runtime import NO_LIMIT, check_options, check_params, check_time
from petrigsmp.estimate.likelihood.functionals import Functionals
from petrigsmp.estimate.likelihood.kernel import state
from petrigsmp.estimate.likelihood.kernel.main import REPLAY_LOG
from petrigsmp.estimate.likelihood.kernel.state import ScoredState
from petrigsmp.estimate.likelihood.logs import Log, as_logs, with_rounding
from petrigsmp.estimate.likelihood.machine import Scorer
from petrigsmp.net.delays import Crossing, Hazard
from petrigsmp.net.net import Net, unfolded
from petrigsmp.net.tokens.whole_net import refuse_tokens

_NEGLIGIBLE = 1e-3  # of the log likelihood
_ROUNDED = " (if the times are rounded, give tolerance=)"
_IMPOSSIBLE = {
    state.NOT_ENABLED: "the event is not enabled",
    state.NOT_DUE: "the event is paused, or not all of its members are due",
    state.OVERDUE: "{name!r} must have fired by then",
    state.OUTRANKED: "{name!r} is due, and goes first",
    state.NO_CHANCE: "a delay, weight or drawn value gives it no chance",
}
_UNKNOWN = {
    state.WHICH_CASE: "the log does not say which case was picked; add a column named case, with its index",
    state.WHICH_VALUE: "the log does not say which value was drawn; only a Trace does",
    state.WHICH_SERVER: "the log does not say which server of {name!r} fired, and their clocks differ",
    state.WHICH_AGE: "the log does not say when the path began, so the age of the clock of {name!r} is "
    "unknown",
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
    unit: str | timedelta | None = None,
) -> float:
    """Return the log density of a path under a net.

    It counts the density of each firing's time (its probability, at an atom), the survival of the clocks
    that were cancelled or still run, the winners of ties, the cases and the drawn values.

    Parameters
    ----------
    trace
        A `Trace`; or a log of every firing from the initial marking on, as `(times, events)` or
        `(times, events, cases)`, as a table with the columns time, event and perhaps case, or as the path
        of such a CSV file. Cases count from 0. A process log, with the columns case, activity and
        timestamp or with pm4py's, has a path for each of its cases, which starts at its first firing.
    params
        Values that override those of the net's parameters. Those that a Trace was made with play no part.
    until
        When the observation of a log ended. Without it the log ends with its last firing, with a warning.
    tolerance
        How far rounding may have moved a time. A firing may then be that far from where an atom or the end of
        a delay puts it, and any other delay counts as known only to the step of the rounding.
    decimal
        The decimal mark of a CSV file, where its numbers leave that open.
    unit
        The net's unit of time, such as "hours", for a log with dates.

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
    values = check_params(net, params)
    logs = with_rounding(as_logs(trace, net, until, decimal, unit), 2 * tolerance)
    score = math.fsum(replayer.score(log, values) for log in logs)
    replayer.warn()
    return score


class Replayer:
    """Scores logs under one net, with any values of its parameters."""

    def __init__(self, net: Net, tolerance: float) -> None:
        options = check_options(net, {}, method="clocks", seed=0, stall_limit=NO_LIMIT // 2)
        _refuse_flows(net)
        refuse_tokens(
            net, "the likelihood of a path", "give log_likelihood or fit a net without holds= and order="
        )
        self.machine = Scorer(net, options, Functionals(net, state.REPLAY))
        self.machine.state.tolerance = check_time(tolerance, "tolerance")
        self.names = list(net.events)
        self.unfinished: Log | None = None

    def score(self, log: Log, params: dict[str, float]) -> float:
        """Return the log likelihood, or raise ImpossiblePath."""
        machine, s = self.machine, self.machine.state
        machine.set_params(params)
        s.fill(log=log.rows, **(log.marking or {}))
        s.n_logged, s.end, s.complete, s.rounding = len(log.rows), log.end, log.complete, log.rounding
        s.all_digits = log.all_digits and not s.tolerance
        s.from_first_firing = log.origin is not None
        s.has_marking = log.marking is not None
        s.n_logged_draws = 0 if log.marking is None else len(log.marking["logged_draws"])
        machine.host.refusal = lambda s: self._refusal(s, log)
        machine.entry(s, REPLAY_LOG, 0, 0.0)
        if log.origin is not None and not log.complete and s.arrays["stations"]["running"].any():
            self.unfinished = log
        return float(s.arrays["scores"][0])

    def warn(self) -> None:
        """Warn of what the scores so far have had to take on trust."""
        if log := self.unfinished:
            warn(
                f"a path is taken to end at {log.where(len(log.rows) - 1)}, though the net could go on; if "
                "it was observed for longer, that makes events look more frequent than they are: give until="
            )
        unseen = self.machine.state.arrays["unseen"]
        if names := [name for name, most in zip(self.names, unseen, strict=True) if most > _NEGLIGIBLE]:
            warn(
                f"the Hazard of {quoted(names)} could only be sampled, so the likelihood may miss a window "
                "shorter than 1 / (128 bound): write the rate with pg.fn, and pass time() and age() to no "
                "Python function"
            )

    def _refusal(self, s: ScoredState, log: Log) -> AnalysisError:
        request, index, subject = s.request, s.request_index, self._subject(s.position, log)
        if request == state.OTHER_MARKING:
            problem = "its effect is not the one in the trace"
            if index != NONE:
                place, held = self.machine.plan.lowered.place_names[index], s.arrays["cells"]["value"][index]
                problem = f"{place!r} holds {s.request_value:g} in the trace, but {held:g} under this net"
            return ImpossiblePath(f"{subject} is impossible: {problem}")
        hint = _ROUNDED if log.marking is None and not s.tolerance else ""
        if request == state.UNBOUNDED:
            return AnalysisError(f"{subject} has an infinite density: its clock is of age 0{hint}")
        name = self.names[index] if 0 <= index < len(self.names) else ""
        if request in _UNKNOWN:
            return AnalysisError(f"{subject} is ambiguous: {_UNKNOWN[request].format(name=name)}")
        by_time = request in (state.OVERDUE, state.NO_CHANCE) and not math.isnan(s.request_value)
        times = np.append(0.0, log.rows["time"])
        no_time_passed = 0 <= s.position < len(log.rows) and times[s.position] == times[s.position + 1]
        hint = hint if by_time and (s.n_watched or no_time_passed) else ""
        if request in (state.OVERDUE, state.OUTRANKED) and not by_time and log.origin is not None:
            hint = " (a log must list every firing, also those of silent and immediate events)"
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
