"""Whether a process regenerates at this moment: whether its future can tell anything of its past."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from petrigsmp.common.errors import AnalysisError
from petrigsmp.engine.interface.kernel import GENERAL, SAME_INSTANT
from petrigsmp.engine.interface.runtime import Clock, Readings
from petrigsmp.estimate.steady.minorization import Minorization
from petrigsmp.estimate.steady.path import Path
from petrigsmp.net.delays import Crossing, Hazard
from petrigsmp.net.memoryless import can_change, is_memoryless
from petrigsmp.net.net import Net
from petrigsmp.net.schedules import why_timed_by_tables
from petrigsmp.net.tokens.types import BUILT_IN, attributes_in

_ADVICE = 'use estimator="batch"'


class Situation(NamedTuple):
    """All that the future depends on, if the `split` clocks turn out to have no memory, with this `chance`.

    Two moments with the same `key` then have the same future.
    """

    key: Hashable
    chance: float
    split: frozenset[tuple[int, float]]  # the event and the identity of each such clock


class Memory(Exception):
    """Something remembers the past at this moment."""


def check_can_regenerate(net: Net) -> None:
    """Refuse a net whose state is more than its marking and clocks."""
    problems = [f"place {name!r} flows" for name in net.flows]
    problems += filter(None, [why_timed_by_tables(net)])
    for name, event in net.events.items():
        delay = event.delay
        if isinstance(delay, Crossing) or (isinstance(delay, Hazard) and delay.bound is None):
            problems.append(f"event {name!r} is timed by a {type(delay).__name__} that is integrated")
        if any(expr.uses("time") for expr in event.expressions()):
            problems.append(f"event {name!r} reads time()")
        unordered = replace(event, order=None, match=None)
        for attribute in attributes_in(*unordered.expressions()):
            if attribute.field in BUILT_IN:
                problems.append(f"event {name!r} reads {attribute.name}, which never repeats")
    if problems:
        raise AnalysisError(f"the regenerative method does not apply, as {problems[0]}; {_ADVICE}")


def no_regeneration(where: str, memory: str) -> AnalysisError:
    return AnalysisError(f"the process does not start afresh {where}: {memory}; {_ADVICE}")


class RegenerationTest:
    """Reads the situation of a path. `places` are those that matter: a count that nothing reads does not."""

    def __init__(self, path: Path) -> None:
        self.path, net = path, path.net
        read = {
            name for measure in path.series.measures.values() for arg in measure.args for name in arg.names
        }
        for event in net.events.values():
            read.update(event.inputs, event.tests, event.inhibitors)
            read.update(name for expr in event.expressions() for name in expr.names)
        self.places = [
            name for name, place in net.places.items() if name in read or place.capacity is not None
        ]
        self._cells = np.array([path.machine.plan.lowered.place_index[name] for name in self.places], int)
        self._apart = [
            (name, cell)
            for name, cell in zip(self.places, self._cells, strict=True)
            if net.places[name].holds
        ]
        self.events = {
            e: event
            for e, event in enumerate(net.events.values())
            if not (event.immediate or event.members or is_memoryless(event, net.places))
        }
        self._splits: dict[int, Minorization | None] = {}

    def marking(self) -> tuple[float, ...]:
        return tuple(self.path.state.arrays["cells"]["value"][self._cells].tolist())

    def situation(self) -> Situation:
        """Return the situation at this moment, in which nothing is due, or raise `Memory`."""
        self._check_tokens()
        self._check_lines()
        key: list[Hashable] = [self.marking()]
        chance, split = 1.0, set()
        readings = Readings(self.path.state)
        for e in self.events:
            for (identity, law, setting), clock in zip(self._records(e), readings.of_event(e), strict=False):
                life = math.inf if math.isnan(clock.remaining) else clock.age + clock.remaining
                is_new = clock.age <= SAME_INSTANT * min(readings.time * clock.speed, life)
                key.append((e, is_new, law, setting))
                if not is_new:
                    chance *= self._chance(e, law, clock)
                    split.add((e, identity))
        return Situation(tuple(key), chance, frozenset(split))

    def _check_tokens(self) -> None:
        """Tokens with identity carry their past, in their attributes, their order and their clocks."""
        cells = self.path.state.arrays["cells"]["value"]
        for name, cell in self._apart:
            if cells[cell]:
                raise Memory(f"place {name!r} holds tokens with identity")

    def _check_lines(self) -> None:
        """A quantile of stays needs to know when each token came. Their mean does not."""
        s = self.path.state
        for index, sojourn in enumerate(self.path.series.sojourns.values()):
            head = s.arrays["lines"][index]["head"]
            if sojourn.quantile is not None and head and s.arrays["batches"][head]["time"] < s.now:
                raise Memory(f"{sojourn!r} has tokens that came earlier")

    def _records(self, e: int) -> list[tuple[float, int, tuple[float, ...]]]:
        """Return the identity, the law and the kept arguments of an event's running clocks, oldest first."""
        s, event = self.path.state, self.events[e]
        row = s.arrays["events"][e]
        if row["kind"] != GENERAL:
            return [(float(s.arrays["timers"][e]["set_at"]), int(row["law"]), ())]
        station = s.arrays["stations"][s.arrays["details"][row["detail"]]["station"]]
        if station["suspended"]:
            raise Memory(f'event {event.name!r} has a clock that is kept by memory="{event.memory}"')
        c, records = int(station["youngest"]), []
        while c:
            clock = s.arrays["clocks"][c]
            if clock["survived"]:
                raise Memory(f"event {event.name!r} is repeating an earlier attempt")
            law = s.arrays["laws"][clock["law"]]
            kept = s.arrays["clock_arguments"][c * s.stride :][: 0 if law["fixed"] else law["count"]]
            records.append((float(clock["serial"]), int(clock["law"]), tuple(kept.tolist())))
            c = int(clock["older"])
        return records[::-1]

    def _chance(self, e: int, law: int, clock: Clock) -> float:
        event, s = self.events[e], self.path.state
        if e not in self._splits and law == s.arrays["events"][e]["law"]:
            row = s.arrays["laws"][law]
            arguments = s.arrays["arguments"][row["operands"] :][: row["count"]].tolist()
            forgets = event.memory != "repeat" and not can_change(event.delay, self.path.net.places)
            self._splits[e] = Minorization.of(event.delay, arguments) if forgets else None
        split = self._splits.get(e) if law == s.arrays["events"][e]["law"] else None
        if split is None:
            raise Memory(
                f"a clock of event {event.name!r} was set earlier, and its {type(event.delay).__name__} "
                "cannot be split (that takes a fixed delay whose hazard is bounded above and below)"
            )
        chance = split.chance(clock.age, clock.remaining)
        if not chance <= 1 + 1e-9:
            raise AnalysisError(
                f"the hazard of event {event.name!r} leaves the bounds found for it; {_ADVICE}"
            )
        return chance
