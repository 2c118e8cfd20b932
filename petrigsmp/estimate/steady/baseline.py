"""What the main path has shown, and how a stretch of any other path is compared with it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from petrigsmp.engine.interface.runtime import NO_LIMIT
from petrigsmp.estimate.runs.runner import Tick
from petrigsmp.estimate.steady.path import Path
from petrigsmp.estimate.steady.time_dependence import TimeDependence
from petrigsmp.net.net import Net

_FAR = 4  # standard errors, for a single series
_BUSIER = 16  # a stretch is cut short where a path fires this many times as often as the main one


class Difference(NamedTuple):
    """How a stretch differs from the baseline."""

    measure: str  # words for the first measure that is far from its estimate, or ""
    steering: str  # the same for the amounts that steer the net
    values: np.ndarray

    def __bool__(self) -> bool:
        return bool(self.measure or self.steering)


@dataclass(frozen=True)
class Baseline:
    """Each series of a path after its warm-up. A gap of `slack` is too small to matter."""

    path: Path
    timing: TimeDependence
    tick: Tick
    values: np.ndarray
    sigmas: np.ndarray
    slack: np.ndarray
    counts: np.ndarray  # of each event
    waiting: np.ndarray  # of each event: at the end of how many segments it had a clock
    time: float
    pace: float  # firings in a unit of time
    length: float  # the time that other paths' stretches are shares of: a finer precision does not add to it
    warmup: float  # for other paths

    def other_path(self, net: Net) -> Path:
        """Return a path of the net, or of a variant of it, that has no budget."""
        other = Path(net, self.path.series, self.path.machine.options, self.tick)
        other.until, other.budget = math.inf, NO_LIMIT
        return other

    def firings(self, span: float) -> int:
        """Return about how many firings a span of time holds."""
        return math.ceil(self.pace * span) + 64

    def advance(self, other: Path, span: float) -> None:
        other.advance(_BUSIER * self.firings(span), other.state.time + span)

    def compare(self, other: Path, span: float) -> Difference:
        """Go on along another path for a span of time, rounded up to whole periods, and compare that."""
        if period := self.timing.period:
            span = period * math.ceil(span / period)
        other.restart()
        start = other.state.time
        self.advance(other, span)
        values, span = other.machine.values()[: len(self.values)], other.state.time - start
        errors = math.sqrt(_FAR**2 + 2 * math.log(len(values)))
        noise = self.sigmas * math.sqrt(1 / span + 1 / self.time) if span else math.inf
        far = np.flatnonzero(np.abs(values - self.values) > errors * noise + self.slack)
        series = self.path.series

        def words(some: np.ndarray) -> str:
            return "".join(
                f"{series.labels[i]} is about {self.values[i]:.3g} on one path and {values[i]:.3g} on another"
                for i in some[:1]
            )

        n = len(series.measures)
        return Difference(words(far[far < n]), words(far[far >= n]), values)
