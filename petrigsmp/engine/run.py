"""What one run found."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from petrigsmp.common.by_name import ByName, marking_by_name, row_name
from petrigsmp.common.tabular import Sheet, Tabular
from petrigsmp.engine.kernel.statistics.sojourns import BINS
from petrigsmp.engine.machine import Machine
from petrigsmp.engine.shares import Shares
from petrigsmp.engine.sojourn_times import Stays, histogram_of, quantile_note, warn_of_overtaking
from petrigsmp.engine.trace import Trace
from petrigsmp.net.measures import Distribution
from petrigsmp.net.net import folded


class Run(Tabular, Mapping[str, float]):
    """The result of one run: a mapping from each measure's name to its value, which is NaN if it has none.

    It prints as a table, and has `to_pandas`, `to_json` and `to_csv`.

    Attributes
    ----------
    time, firings
        When the run ended, and how many firings it had.
    reason
        Why it ended: "until", "stop", "max_firings" or "deadlock".
    seed, method
        With the net and the parameters, these make the same run again.
    approximation
        What makes the run approximate, as `method="leap"` does. It is empty if the run is exact.
    visits
        How many times the engine looked at an event after a firing.
    times
        The sample times, or None.
    trace
        The `Trace`, if it was asked for; else None.
    net
        The net as it was when the run started.
    """

    _time_low = 0.0
    approximation = ""

    def __init__(self, machine: Machine, reason: str) -> None:
        s, plan = machine.state, machine.plan
        lowered = plan.lowered
        self.net, self.reason, self.seed, self.method = (
            folded(lowered.net),
            reason,
            machine.seed,
            machine.method,
        )
        self.params, self.times = machine.options.params, machine.options.times
        self.approximation = machine.options.approximation
        self.time: float = s.time
        self.firings: int = s.firings
        self.visits: int = s.visits
        self.trace = Trace(machine) if s.tracing else None
        self._names, self._observed, self._measures = plan.names, plan.observed, plan.questions.measures
        self._place_index, self._event_index = lowered.place_index, lowered.event_index
        self._values = machine.values()
        self._places = s.arrays["cells"][: s.n_places].view(float).reshape(-1, 4).copy()  # the rows of Cell
        self._time_low = s.now_low if s.time == s.now else 0.0
        self._counts = s.arrays["counts"].copy() if s.warm else np.zeros(s.n_events, int)
        self._span = self.time - s.origin if s.warm and self.time > s.origin else math.nan
        self._samples = s.arrays["samples"].reshape(s.n_times, s.n_observed).T.copy()
        self._stays: dict[str, Stays] = {}
        if plan.lines:
            self._read_stays(machine)
        if plan.distributions:
            self._read_distributions(machine)

    def _read_distributions(self, machine: Machine) -> None:
        """Put a row for each value in place of each distribution. One without values keeps its NaN."""
        plan, shares, rows = machine.plan, Shares.of(machine.state), dict[str, float]()
        for m, (name, value) in enumerate(zip(plan.names, self._values.tolist(), strict=True)):
            if m not in plan.distributions or math.isnan(value):
                rows[name] = value
            elif isinstance(plan.columns[m][1], Distribution):
                table = shares.table(name, m, self._values[m : m + 1], machine.state.run)
                rows |= {row_name(name, at): float(share[0]) for at, share in table.items()}
            else:
                rows[row_name(name, value)] = 1.0
        self._names, self._values = list(rows), np.array(list(rows.values()))

    def _read_stays(self, machine: Machine) -> None:
        s, plan = machine.state, machine.plan
        self._sojourns = dict(plan.columns[m] for m in plan.lines if m < len(plan.names))
        warn_of_overtaking(plan.lowered.net, plan.measures)
        # Those that are only terms of formulas come last.
        for (name, measure), line, bins in zip(
            self._sojourns.items(), s.arrays["lines"], s.arrays["bins"].reshape(-1, BINS), strict=False
        ):
            used = bins[: (line["highest_bin"] + 1) * s.warm]
            self._stays[name] = histogram_of(plan.lowered.net, measure, used)

    @cached_property
    def _index(self) -> Mapping[str, int]:
        return getattr(self._names, "numbering", None) or {name: m for m, name in enumerate(self._names)}

    def __getitem__(self, name: Any) -> float:
        values = self._values
        return ByName("measure", self._index, lambda _, m: float(values[m]), lambda _, m: values[m])[name]

    def __contains__(self, name: object) -> bool:
        return getattr(name, "name", name) in self._index

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __bool__(self) -> bool:
        return True

    def mean(self, place: Any) -> float:
        """Return the time average of any place, after the warm-up. A family gives an array."""
        means = self._means
        return ByName("place", self._place_index, lambda _, p: float(means[p]), lambda _, p: means[p])[place]

    @cached_property
    def _means(self) -> np.ndarray:
        value, area, since, since_low = self._places.T
        with np.errstate(all="ignore"):
            held = (self.time - since) + (self._time_low - since_low)
            return np.where(held > 0, area + value * held, area) / self._span

    def count(self, event: Any) -> int:
        """Return how often any event fired, after the warm-up. A family gives an array."""
        counts = self._counts
        return ByName("event", self._event_index, lambda _, e: int(counts[e]), lambda _, e: counts[e])[event]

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

    def stays(self, measure: str) -> Stays:
        """Return the histogram of a `Sojourn`'s stays, or of the values of a `Tally` with a quantile."""
        return ByName("Sojourn measure", dict.fromkeys(self._stays, 0), lambda name, _: self._stays[name])[
            measure
        ]

    def _sheet(self) -> Sheet:
        facts = {
            name: getattr(self, name) for name in ("time", "firings", "reason", "seed", "method", "params")
        }
        notes = {name: quantile_note(self._sojourns[name], stays) for name, stays in self._stays.items()}
        return Sheet(
            f"{self.firings:,} firings to time {self.time:g} ({self.reason}), seed {self.seed}",
            ["measure", "value"],
            list(zip(self._names, self._values.tolist(), strict=True)),
            facts | {"marking": self.marking},
            [f"{name!r}: {note}" for name, note in notes.items() if note],
        ).marked(self.approximation)
