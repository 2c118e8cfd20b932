"""What one run found."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from petrigsmp.engine.kernel.sojourns import BINS
from petrigsmp.engine.machine import Machine
from petrigsmp.engine.names import ByName, marking_by_name
from petrigsmp.engine.trace import Trace

_SHOWN = 40


class Run(Mapping[str, float]):
    """The result of one run: a mapping from each measure's name to its value, which is NaN if it has none.

    Attributes
    ----------
    time, firings
        When the run ended, and how many firings it had.
    reason
        Why it ended: "until", "stop", "max_firings" or "deadlock".
    seed, method
        With the net and the parameters, these make the same run again.
    visits
        How many times the engine looked at an event after a firing.
    times
        The sample times, or None.
    trace
        The `Trace`, if it was asked for; else None.
    net
        The net as it was when the run started.
    """

    def __init__(self, machine: Machine, reason: str) -> None:
        s, plan = machine.state, machine.plan
        lowered = plan.lowered
        self.net, self.reason, self.seed, self.method = lowered.net, reason, machine.seed, machine.method
        self.params, self.times = machine.options.params, machine.options.times
        self.time: float = s.time
        self.firings: int = s.firings
        self.visits: int = s.visits
        self.trace = Trace(machine) if s.tracing else None
        self._names, self._observed, self._measures = plan.names, plan.observed, plan.questions.measures
        self._place_index, self._event_index = lowered.place_index, lowered.event_index
        self._values = machine.values()
        self._places = s.arrays["cells"][: s.n_places].view(float).reshape(-1, 4).copy()  # value, area, since
        self._counts = s.arrays["counts"].copy() if s.warm else np.zeros(s.n_events, int)
        self._span = self.time - s.origin if s.warm and self.time > s.origin else math.nan
        self._samples = s.arrays["samples"].reshape(s.n_times, s.n_observed).T.copy()
        # The bins that hold a stay, for each sojourn.
        self._stays = {
            name: (bins := s.arrays["bins"][i * BINS : (i + 1) * BINS])[bins["count"] * s.warm > 0]
            for i, name in enumerate(plan.lines)
        }

    @cached_property
    def _index(self) -> dict[str, int]:
        return {name: m for m, name in enumerate(self._names)}

    def __getitem__(self, name: Any) -> float:
        return ByName("measure", self._index, lambda _, m: float(self._values[m]))[name]

    def __contains__(self, name: object) -> bool:
        return getattr(name, "name", name) in self._index

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __bool__(self) -> bool:
        return True

    def mean(self, place: Any) -> float:
        """Return the time average of any place, after the warm-up."""
        value, area, since, _ = ByName("place", self._place_index, lambda _, p: self._places[p].tolist())[
            place
        ]
        return (area + value * (self.time - since) if self.time > since else area) / self._span

    def count(self, event: Any) -> int:
        """Return how often any event fired, after the warm-up."""
        return ByName("event", self._event_index, lambda _, e: int(self._counts[e]))[event]

    @property
    def marking(self) -> Mapping[str, float]:
        """What each place held at the end."""
        return marking_by_name(self.net.places, self._place_index, self._places[:, 0])

    @property
    def samples(self) -> Mapping[str, np.ndarray]:
        """The values at `times` of each place, or of what was given to `observe`. NaN after an early end."""
        return ByName(
            "sample", {name: i for i, name in enumerate(self._observed)}, lambda _, i: self._samples[i]
        )

    def __repr__(self) -> str:
        heading = f"{self.firings:,} firings to time {self.time:g} ({self.reason}), seed {self.seed}"
        width = max(map(len, self._names[:_SHOWN]), default=0)
        rows = [
            f"  {name:<{width}}  {value:.6g}"
            for name, value in zip(self._names[:_SHOWN], self._values, strict=False)
        ]
        more = [f"  and {len(self) - _SHOWN:,} more"] if len(self) > _SHOWN else []
        return "\n".join([heading, *rows, *more])
