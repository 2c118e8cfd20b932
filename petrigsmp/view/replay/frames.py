"""A traced run as frames: what each firing did to the places and the clocks."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from petrigsmp.net.edges import waking_places
from petrigsmp.net.families.resolution import has_members
from petrigsmp.net.memoryless import is_memoryless
from petrigsmp.net.net import unfolded
from petrigsmp.net.nodes import Event
from petrigsmp.net.tokens.events import token_inputs
from petrigsmp.view.families import in_order, node_of

if TYPE_CHECKING:
    from petrigsmp.engine import Clock, Simulation, Trace
    from petrigsmp.engine.trace import TokenMove

_FLOW_SAMPLES = 1000  # over the whole replay, besides one just before each firing
_ROUNDING, _CROSSING_ERROR = 1e-9, 1e-5


class Frame(NamedTuple):
    """The start of a run, a firing, or another change. It holds what differs from the frame before."""

    time: float
    event: str | None
    case: int
    changes: dict[str, float]
    visits: dict[str, str]  # each event that the engine looked at, and what became of its clocks
    clocks: dict[str, list[Clock]]
    flows: list[tuple[float, dict[str, float]]]  # the flowing places at some times up to the next frame
    scheduled: bool = False  # whether it is a change of schedules


def record(
    trace: Trace, shown: Collection[str], firings: int, clocks: bool = True, moves: Iterable[TokenMove] = ()
) -> tuple[list[Frame], float]:
    """Return the frames of the first firings, as far as they concern some nodes, and when they end.

    A family of places counts as a place that holds the total of its members.
    """
    firings = min(firings, len(trace))
    end = trace.end if firings == len(trace) else float(trace.times[firings - 1])
    untils = [*trace.times[:firings].tolist(), end]
    recorder, between = _Recorder(trace, shown, end / _FLOW_SAMPLES, clocks), trace._between
    for move in moves:
        recorder.moved[move.firing].update(dict.fromkeys(filter(None, (move.source, move.target))))
    frames = []
    for number, sim in enumerate(islice(trace.replay(), firings + 1)):
        following = between.get(number, []) if number < firings or firings == len(trace) else []
        ends = [*(row.time for row in following), untils[number]]
        frames.append(recorder.after_firing(sim, number, ends[0]))
        twin = sim.copy() if following else sim  # the replay makes the same changes before its next firing
        for (time, changes, scheduled), until in zip(following, ends[1:], strict=True):
            if scheduled and number < firings and untils[number] <= time * (1 + _ROUNDING):
                frames.append(recorder.before_firing(time, changes))
                continue
            if time > twin.time:
                twin.run(until=time)
            for place, value in () if scheduled else changes.items():
                twin.set(place, value)
            frames.append(recorder.after_change(twin, time, changes, until)._replace(scheduled=scheduled))
    return frames, end


class _Recorder:
    """Follows a simulation from firing to firing."""

    def __init__(self, trace: Trace, shown: Collection[str], sample_gap: float, clocks: bool) -> None:
        self.net = net = unfolded(trace.net)
        self.trace, self.sample_gap, self.clocks = trace, sample_gap, clocks and trace._has_clocks
        names = in_order(trace.net, shown)
        self.events = {name: net.events[name] for name in names if name in net.events}
        self.initial = {name: trace.initial[name] for name in names if name in trace.initial}
        self.totals = {name: 0.0 for name in names if has_members(trace.net.places.get(name))}
        self.held: dict[str, float] = {}  # by the members that have changed
        self.unseen: list[str] = []  # the changed places whose visits the next frame has to show
        # By firing, the places whose tokens it moved. Their counts may be the same as before.
        self.moved: dict[int, dict[str, None]] = defaultdict(dict)
        self.flowing = [name for name in names if name in net.flows or name in trace.net.flows]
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

    def after_firing(self, sim: Simulation, number: int, until: float) -> Frame:
        """Return the frame of a simulation that has just made this many firings."""
        trace = self.trace
        if not number:
            self.totals = {name: _held(sim.marking, name) for name in self.totals}
            frame = self._frame(sim, 0.0, until, {}, list(self.events))
            return frame._replace(changes=self.initial | self.totals)
        time, event = float(trace.times[number - 1]), self.net.events[trace.events[number - 1]]
        fired = [event.name, *event.members]
        self.unseen += self.moved.get(number - 1, ())
        frame = self._frame(sim, time, until, trace.changes(number - 1), [*fired, *self.resampled], fired)
        return frame._replace(event=event.name, case=int(trace.cases[number - 1]))

    def after_change(self, sim: Simulation, time: float, changes: dict[str, float], until: float) -> Frame:
        return self._frame(sim, time, until, changes, [])

    def before_firing(self, time: float, changes: dict[str, float]) -> Frame:
        """Return a change of schedules with no visits: a run cannot stop before a firing of that instant."""
        self.unseen += changes
        return Frame(time, None, -1, self._shown(None, changes), {}, {}, [], scheduled=True)

    def _frame(
        self,
        sim: Simulation,
        time: float,
        until: float,
        changes: dict[str, float],
        reached: list[str],
        fired: Collection[str] = (),
    ) -> Frame:
        """Return a frame in which the engine visits these events, and those that the changes wake."""
        touched, self.unseen = [*changes, *self.unseen], []
        reached = [*reached, *(name for place in touched for name in self.woken.get(place, ()))]
        visited = [name for name in dict.fromkeys(reached) if name in self.events]
        now = sim.clocks if self.clocks and visited else None
        clocks = {name: [] if now is None else now[name] for name in visited}
        visits = {name: self._fate(self.events[name], time, clocks[name], fired) for name in visited}
        self.readings |= {name: (time, readings) for name, readings in clocks.items()}
        flows = list(self._flows(sim, time, until)) if self.flowing else []
        return Frame(time, None, -1, self._shown(sim, changes), visits, clocks, flows)

    def _shown(self, sim: Simulation | None, changes: dict[str, float]) -> dict[str, float]:
        """Return the changes of the places that are shown, and the new totals of their families."""
        net, changed = self.trace.net, {}
        for name, value in changes.items() if self.totals else ():
            if (family := node_of(net, name)) in self.totals:
                self.totals[family] += value - self.held.get(name, self.trace.initial[name])
                self.held[name], changed[family] = value, net.places[family].real
        return {name: value for name, value in changes.items() if name in self.initial} | {
            name: _held(sim.marking, name) if real and sim is not None else self.totals[name]
            for name, real in changed.items()
        }

    def _fate(self, event: Event, time: float, after: list[Clock], fired: Collection[str]) -> str:
        """Say what a visit did to an event's clocks, after these events fired."""
        since, before = self.readings.get(event.name, (time, []))
        before = [_later(clock, time - since) for clock in before]
        if event.name in fired and before:
            before.remove(min(before, key=lambda clock: clock.remaining))
        scale = _ROUNDING * max(time, 1)
        if len(after) < len(before):
            return "suspended" if event.memory in ("age", "repeat") else "cancelled"
        if len(after) > len(before):
            return "resumed" if min(clock.age for clock in after) > scale else "set"
        if np.allclose(before, after, rtol=_ROUNDING, atol=scale, equal_nan=True):
            return "unchanged" if after else "checked"
        keeps_age = event.on_change != "restart" and event.name not in self.resampled
        same_ages = np.allclose([x.age for x in before], [x.age for x in after], _ROUNDING, scale)
        if keeps_age and not same_ages and token_inputs(event, self.net.places):
            return "given to another token"
        renewed = (fired and event.name in self.resampled) or any(
            new.age <= scale < old.age for old, new in zip(before, after, strict=True)
        )
        return "redrawn" if renewed else "updated"

    def _flows(self, sim: Simulation, start: float, until: float) -> Iterator[tuple[float, dict[str, float]]]:
        yield start, {name: _held(sim.marking, name) for name in self.flowing}
        last = until * (1 - _ROUNDING)  # any later, and the next firing would be made too
        if last > start:
            twin = sim.copy()
            for time in np.linspace(start, last, math.ceil((last - start) / self.sample_gap) + 1)[
                1:
            ].tolist():
                marking = twin.run(until=time).marking
                if twin.firings > sim.firings:  # a crossing's time depends a little on the solver's steps
                    time = start + (time - start) * (1 - _CROSSING_ERROR)
                    earlier = sim.copy()
                    marking = earlier.run(until=time).marking
                    if earlier.firings > sim.firings:
                        return
                yield time, {name: _held(marking, name) for name in self.flowing}


def as_json(value: float) -> float | str:
    """Return a number for the page. NaN and infinity go as text."""
    return value if math.isfinite(value) else json.dumps(value)


def _held(marking: Mapping[str, float], name: str) -> float:
    return float(np.sum(marking[name]))


def _later(clock: Clock, elapsed: float) -> Clock:
    work = clock.speed * elapsed
    return clock._replace(age=clock.age + work, remaining=clock.remaining - work)
