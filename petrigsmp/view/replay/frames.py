"""A traced run as frames: what each firing did to the places and the clocks."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from petrigsmp.net.edges import waking_places
from petrigsmp.net.errors import AnalysisError
from petrigsmp.net.memoryless import is_memoryless
from petrigsmp.net.nodes import Event

if TYPE_CHECKING:
    from petrigsmp.engine import Clock, Simulation, Trace

_FLOW_SAMPLES = 1000  # over the whole replay, besides one just before each firing
_ROUNDING = 1e-9


class Frame(NamedTuple):
    """The start of a run, or one firing. It holds only what differs from the frame before."""

    time: float
    event: str | None
    case: int
    changes: dict[str, float]
    visits: dict[str, str]  # each event that the engine looked at, and what became of its clocks
    clocks: dict[str, list[Clock]]
    flows: list[tuple[float, dict[str, float]]]  # the flowing places at some times up to the next frame


def record(trace: Trace, shown: Collection[str], firings: int) -> tuple[list[Frame], float]:
    """Return the frames of the first firings, as far as they concern some nodes, and when they end."""
    firings = min(firings, len(trace))
    end = trace.end if firings == len(trace) else float(trace.times[firings - 1])
    untils = [*trace.times[:firings].tolist(), end]
    recorder = _Recorder(trace, shown, end / _FLOW_SAMPLES)
    replay = islice(trace.replay(), firings + 1)
    frames = [recorder.frame(sim, number, untils[number]) for number, sim in enumerate(replay)]
    _check_paths(trace, frames, whole=firings == len(trace))
    return frames, end


def _check_paths(trace: Trace, frames: list[Frame], whole: bool) -> None:
    """Refuse a run in which a place did not take the path that the firings gave it."""
    paths: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for frame in frames:
        for name, value in frame.changes.items():
            paths[name].append((frame.time, value))
    for name, path in paths.items():
        times, values = trace.path(name)
        unseen = times[len(path) :]
        if not np.array_equal(path, np.transpose([times, values])[: len(path)]) or (
            len(unseen) and (whole or unseen[0] < frames[-1].time)
        ):
            raise AnalysisError(f"the replay shows only firings, but {name!r} was changed by Simulation.set")


class _Recorder:
    """Follows a simulation from firing to firing."""

    def __init__(self, trace: Trace, shown: Collection[str], sample_gap: float) -> None:
        net = trace.net
        self.trace, self.sample_gap = trace, sample_gap
        self.events = {name: event for name, event in net.events.items() if name in shown}
        self.initial = {name: value for name, value in trace.initial.items() if name in shown}
        self.flowing = [name for name in net.flows if name in shown]
        self.readings: dict[str, tuple[float, list[Clock]]] = {}
        # A new draw would make no difference to a memoryless event, so the engine leaves it alone.
        self.resampled = [
            name
            for name, event in self.events.items()
            if event.memory == "resample" and not is_memoryless(event, net.places)
        ]
        self.woken: dict[str, list[str]] = defaultdict(list)
        for name, event in self.events.items():
            for place in waking_places(event, net.places):
                self.woken[place].append(name)

    def frame(self, sim: Simulation, number: int, until: float) -> Frame:
        """Return the frame of a simulation that has just made this many firings."""
        trace = self.trace
        if number:
            time, event = float(trace.times[number - 1]), trace.net.events[trace.events[number - 1]]
            fired, changes = [event.name, *event.members], trace.changes(number - 1)
            reached = [*fired, *self.resampled, *(name for place in changes for name in self.woken[place])]
            case = int(trace.cases[number - 1])
        else:
            time, fired, changes, reached, case = 0.0, [], self.initial, list(self.events), -1
        changes = {name: value for name, value in changes.items() if name in self.initial}
        visited = [name for name in dict.fromkeys(reached) if name in self.events]
        now = None if trace.method == "direct" else sim.clocks
        clocks = {name: [] if now is None else now[name] for name in visited}
        visits = {name: self._fate(self.events[name], time, clocks[name], name in fired) for name in visited}
        self.readings |= {name: (time, readings) for name, readings in clocks.items()}
        flows = list(self._flows(sim, time, until)) if self.flowing else []
        return Frame(time, fired[0] if fired else None, case, changes, visits, clocks, flows)

    def _fate(self, event: Event, time: float, after: list[Clock], fired: bool) -> str:
        """Say what a visit did to an event's clocks."""
        since, before = self.readings.get(event.name, (time, []))
        before = [_later(clock, time - since) for clock in before]
        if fired and before:
            before.remove(min(before, key=lambda clock: clock.remaining))
        scale = _ROUNDING * max(time, 1)
        if len(after) < len(before):
            return "suspended" if event.memory in ("age", "repeat") else "cancelled"
        if len(after) > len(before):
            return "resumed" if min(clock.age for clock in after) > scale else "set"
        if np.allclose(before, after, rtol=_ROUNDING, atol=scale, equal_nan=True):
            return "unchanged" if after else "checked"
        renewed = event.name in self.resampled or any(
            new.age <= scale < old.age for old, new in zip(before, after, strict=True)
        )
        return "redrawn" if renewed else "updated"

    def _flows(self, sim: Simulation, start: float, until: float) -> Iterator[tuple[float, dict[str, float]]]:
        yield start, {name: sim.marking[name] for name in self.flowing}
        last = until * (1 - _ROUNDING)  # any later, and the next firing would be made too
        if last > start:
            twin = sim.copy()
            for time in np.linspace(start, last, math.ceil((last - start) / self.sample_gap) + 1)[
                1:
            ].tolist():
                marking = twin.run(until=time).marking
                yield time, {name: marking[name] for name in self.flowing}


def _later(clock: Clock, elapsed: float) -> Clock:
    work = clock.speed * elapsed
    return clock._replace(age=clock.age + work, remaining=clock.remaining - work)
