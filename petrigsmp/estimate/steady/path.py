"""One long run under a budget, which is read in segments."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from petrigsmp.engine.interface.kernel import BINS, NONE, START_PROBES
from petrigsmp.engine.interface.runtime import (
    NO_LIMIT,
    Machine,
    Options,
    Shares,
    Stays,
    columns_of,
    histogram_of,
)
from petrigsmp.estimate.runs.runner import Tick
from petrigsmp.estimate.steady.drift import steering_amounts
from petrigsmp.net.expr import Expr
from petrigsmp.net.measure_arithmetic import accumulates
from petrigsmp.net.measures import Distribution, Mean, Measure, Sojourn, Tally
from petrigsmp.net.net import Net
from petrigsmp.net.tokens.whole_net import follows_tokens

_BUDGET, PATIENCE = 10**9, 1 << 24  # firings
_SLOWNESS_OF_FLOWS = 100
_MOST_TOKENS = 1_000_000


class NoSteadyState(Exception):
    """The path shows that there is no long run to estimate."""


class BudgetSpent(Exception):
    """The path has had all its firings or all its time."""


class Segment(NamedTuple):
    """The sums over a stretch of a path. Each series is a ratio: see `Series`."""

    time: float
    firings: int
    amounts: np.ndarray  # of each series: its integral over time, or its count
    left: np.ndarray  # of each sojourn: how many tokens left
    counts: np.ndarray  # of each event
    waiting: np.ndarray  # of each event: whether a clock of it was running at the end
    stays: list[Stays]
    shares: list[Counter[float]]  # of each distribution: the time at each value

    def then(self, other: Segment) -> Segment:
        """Return this segment and the next as one."""
        return Segment(
            self.time + other.time, self.firings + other.firings, self.amounts + other.amounts,
            self.left + other.left, self.counts + other.counts, other.waiting,
            [a + b for a, b in zip(self.stays, other.stays, strict=True)],
            [a + b for a, b in zip(self.shares, other.shares, strict=True)],
        )  # fmt: skip


class Series:
    """What is followed along a path: the measures, then the mean of each amount that steers the net.

    The terms of formulas come after those, and have no labels. A mean sojourn is, by Little's law, the
    integral of its places over the tokens that left. Where it follows tokens, which may fork and join, the
    sum of their stays takes the integral's place. A distribution is followed by its expression's mean.
    """

    def __init__(self, net: Net, measures: dict[str, Measure]) -> None:
        self.measures = measures
        steering = steering_amounts(net)
        self.labels = [*map(repr, measures), *steering]
        followed = measures | {f"\0{i}": Mean(amount) for i, amount in enumerate(steering.values())}
        columns, self.formulas = columns_of(followed)
        self.columns = [measure for _, measure in columns]
        # Those that have a histogram, in the order of the kernel's lines.
        self.sojourns = {
            i: x for i, x in enumerate(self.columns) if isinstance(x, Sojourn) or type(x) is Tally
        }
        self.token_lines = [
            (i, line)
            for line, (i, x) in enumerate(self.sojourns.items())
            if isinstance(x, Sojourn) and follows_tokens(net, x)
        ]
        self.distributions = [i for i, each in enumerate(self.columns) if isinstance(each, Distribution)]
        places = {i: Mean(each.args[0]) for i, each in self.sojourns.items() if isinstance(each, Sojourn)}
        extra = [*self.columns[len(followed) :], *places.values()]
        self.asked = followed | {f"\0\0{i}": measure for i, measure in enumerate(extra)}
        self.sources = np.arange(len(self.columns))  # where each series is among those asked
        self.sources[list(places)] = len(self.columns) + np.arange(len(places))
        self.are_totals = np.array([accumulates(each) for each in self.columns], bool)


class Path:
    """A run whose `until` and `max_firings` are a budget. Going past it raises `BudgetSpent`.

    `patience` is how many firings to wait before giving up on a path that shows no sign of settling.
    """

    def __init__(self, net: Net, series: Series, options: Options, tick: Tick) -> None:
        self.net, self.series = net, series
        questions = options.questions._replace(measures=series.asked)
        self.machine = machine = Machine(net, replace(options, questions=questions, warmup=0.0))
        self.state, machine.host.on_tick = machine.state, tick
        self.until, self.budget, self.patience = options.until, options.max_firings, NO_LIMIT
        if not has_budget(options):
            slowness = _SLOWNESS_OF_FLOWS if machine.plan.lowered.flowing else 1
            self.budget = _BUDGET // slowness
            self.patience = max(PATIENCE, 1000 * len(net.events)) // slowness
        self._unwatched, self._cut_at = machine.plan.model, 0
        self._most_tokens = NO_LIMIT

    def begin(self, run: int = 0) -> None:
        self.machine.begin(run)
        self._cut_at = 0
        self._most_tokens = _MOST_TOKENS + 2 * self._n_tokens()

    def _n_tokens(self) -> int:
        """Return the most tokens with identity that the run has had at once."""
        return getattr(self.state, "n_tokens", 0)

    def advance(self, firings: int = NO_LIMIT, until: float = math.inf) -> str:
        """Go on for this many firings, or to this time, and return the reason for stopping."""
        s = self.state
        s.until, s.max_firings = min(until, self.until), min(s.firings + firings, self.budget)
        reason = self.machine.advance()
        if reason == "deadlock":
            raise NoSteadyState(f"the net is dead from time {s.now:g} on")
        if reason == "until" and self.until < until:
            raise BudgetSpent(f"the budget of until={self.until:g} is spent")
        if s.firings >= self.budget:
            raise BudgetSpent(f"the budget of max_firings={self.budget:,} is spent")
        return reason

    def check_crowding(self) -> None:
        """Give up on a path without a budget once its tokens with identity take some 200 MB."""
        s = self.state
        if self.patience != NO_LIMIT and self._n_tokens() > self._most_tokens:
            counts = self.machine.marking() * (s.arrays["stores"]["kind"] != NONE)
            name = self.machine.plan.lowered.place_names[int(counts.argmax())]
            crowd = (
                f"place {name!r} holds {counts.max():,.0f} tokens with identity after {s.firings:,} firings"
            )
            if not any(name in event.inputs for event in self.net.events.values()):
                raise NoSteadyState(
                    f"{crowd}, as no event takes them; leave out its holds=, or the arcs to it"
                )
            raise NoSteadyState(
                f"{crowd}, so the net looks unstable (if it is only that large, give a max_firings)"
            )

    def aim_at(self, condition: Expr) -> None:
        """Choose the condition that `seek` looks for."""
        self._watch(True)
        self.machine.set_stop(condition)
        self._watch(False)

    def seek(self, firings: int) -> bool:
        """Go on until the condition holds with nothing due, and tell whether this many firings sufficed."""
        self._watch(True)
        self.machine.command(START_PROBES, self.machine.plan.stop_probe)
        found = self.advance(firings) == "stop"
        self._watch(False)
        return found

    def _watch(self, watching: bool) -> None:
        # The stop condition's rows come last, so the plan without them runs on the same state, at full speed.
        s = self.state
        s.take(self.machine.plan.model if watching else self._unwatched)
        queued = [m for m in s.arrays["unsettled"][: s.n_unsettled].tolist() if m < s.n_values]
        s.watching, s.stopped, s.n_unsettled = s.n_probes > 0, False, len(queued)
        s.arrays["unsettled"][: len(queued)], s.arrays["verdicts"]["queued"][s.n_values :] = queued, False

    @property
    def uncut(self) -> int:
        """How many firings there have been since the last segment ended."""
        return self.state.firings - self._cut_at

    def restart(self) -> None:
        """Let the next segment start here."""
        self.machine.restart_statistics()
        self._cut_at = self.state.firings

    def cut(self) -> Segment:
        """Return the segment that ends here, which must have taken some time, and start the next."""
        s, sojourns = self.state, self.series.sojourns
        arrays, span = s.arrays, s.time - s.origin
        amounts = self.machine.values()[self.series.sources] * np.where(self.series.are_totals, 1.0, span)
        for i, line in self.series.token_lines:
            amounts[i] = arrays["lines"]["waited"][line]
        segment = Segment(
            span,
            self.uncut,
            amounts,
            arrays["lines"]["left"].copy() if sojourns else np.empty(0),
            arrays["counts"].copy(),
            self._waiting(),
            [
                histogram_of(self.net, measure, arrays["bins"][line * BINS : (line + 1) * BINS])
                for line, measure in enumerate(sojourns.values())
            ],
            [self._times_at_values(i, span) for i in self.series.distributions],
        )
        self.restart()
        return segment

    def _times_at_values(self, i: int, span: float) -> Counter[float]:
        times: Any = Counter()
        for _, _, value, share in Shares.of(self.state).rows(i).tolist():
            times[value] += share * span
        return times

    def _waiting(self) -> np.ndarray:
        s = self.state
        waiting = self.machine.rates() > 0 if s.direct else np.zeros(s.n_events, bool)
        if s.has_calendar:
            waiting |= s.arrays["calendar"]["time"][s.first_leaf :][: s.n_events].view(float) < math.inf
        return waiting


def has_budget(options: Options) -> bool:
    return options.until < math.inf or options.max_firings < NO_LIMIT
