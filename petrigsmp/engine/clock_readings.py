"""Reading an event's clocks from a state, without changing it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from petrigsmp.engine.kernel import model
from petrigsmp.engine.kernel.state import DUE, RUNNING, State


class Clock(NamedTuple):
    """A running clock. `age` and `remaining` are in work, so it fires in `remaining / speed` if nothing
    changes. `remaining` is NaN for a `Hazard` or `Crossing`, whose time is not known ahead."""

    age: float
    remaining: float
    speed: float


class Readings:
    """The clocks of a state as they are at this moment, whatever the run does next."""

    def __init__(self, s: State, rates: np.ndarray | None = None) -> None:
        """Under the direct method, the `rates` let the memoryless events be read too."""
        self.rates, self.since_firing = rates, s.time - s.now
        self.next_event, self.next_wait = s.next_event, s.next_time - s.time
        self.key = [s.seed_a, s.run, s.firings, s.disturbances]
        self.time, self.first_leaf = s.time, s.first_leaf
        self.time_low = s.now_low if s.time == s.now else 0.0
        self.events, self.details = s.arrays["events"], s.arrays["details"]
        self.handlings = s.arrays.get("handlings")  # only a net with tokens has them
        self.tables = {
            name: s.arrays[name].copy()
            for name in ("timers", "calendar", "stations", "clocks", "tenures")
            if name in s.arrays
        }

    def of_event(self, e: int) -> list[Clock]:
        """Return an event's running clocks, oldest first."""
        event, timer = self.events[e], self.tables["timers"][e]
        if self.rates is not None and event["memoryless"]:
            return self._resampled(e, float(self.rates[e]))
        if event["kind"] == model.GENERAL:
            is_paced = self.handlings is not None and bool(self.handlings[e]["paced"])
            return self._of_station(self.details[event["detail"]], is_paced)
        if timer["status"] not in (RUNNING, DUE):
            return []
        end = self.tables["calendar"]["time"][self.first_leaf + e].view(float)
        remaining = max(self._until(end, timer["low"]), 0.0) if end < math.inf else math.inf
        if event["kind"] == model.EXTERNAL:
            remaining = math.nan
        age = max(0.0, -self._until(timer["set_at"], timer["set_low"]))
        return [Clock(age, 0.0 if timer["status"] == DUE else remaining, 1.0)]

    def _resampled(self, e: int, rate: float) -> list[Clock]:
        """Read a memoryless clock as if it were drawn anew at each firing, which changes no distribution.

        The direct method has drawn only the next firing. Any other clock outlasts that by its usual time.
        """
        if rate == 0:
            return []
        beyond = 0.0 if e == self.next_event else np.random.default_rng([*self.key, e]).exponential(1 / rate)
        return [Clock(self.since_firing, max(self.next_wait, 0.0) + beyond, 1.0)]

    def _until(self, time: float, low: float) -> float:
        return float((time - self.time) + (low - self.time_low))

    def _of_station(self, detail: np.void, is_paced: bool) -> list[Clock]:
        station = self.tables["stations"][detail["station"]]
        speed, c, readings = float(station["speed"]), station["youngest"], []
        since = max(0.0, -self._until(station["at"], station["at_low"])) * speed
        while c:
            clock = self.tables["clocks"][c]
            age = float((station["work"] - clock["born"]) + (station["work_low"] - clock["born_low"]) + since)
            life, pace = float(clock["life"]), 1.0
            if is_paced:  # its token has a factor of the speed, which the station's work leaves out
                tenure = self.tables["tenures"][c]
                life, pace = float(tenure["life"]), float(tenure["pace"])
                age = float(tenure["age"]) + age * pace
            remaining = math.nan if detail["thinned"] else max(life - age, 0.0)
            readings.append(Clock(age, 0.0 if clock["due"] else remaining, speed * pace))
            c = clock["older"]
        return readings[::-1]
