"""The record of every firing of a run."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from petrigsmp.common.by_name import ByName
from petrigsmp.engine.kernel.model import NONE, SCHEDULED
from petrigsmp.engine.kernel.tokens.state import Move, TokenState
from petrigsmp.engine.machine import Machine
from petrigsmp.net.net import folded, unfolded


class Setting(NamedTuple):
    """A change to a place from outside."""

    time: float
    place: str
    value: float


class Unfired(NamedTuple):
    """What some places became by a setting, or by their schedules."""

    time: float
    changes: dict[str, float]
    scheduled: bool


class Trace:
    """The firings of a run, in order.

    Attributes
    ----------
    times, events, cases
        For each firing its time, its event's name, and the index of its case or -1.
    end, reason
        The time up to which the run was observed, and why it ended there.
    policy
        Where a policy made the decisions: the probability of each, by the index of its firing. Else None.
    net, params, seed, method
        What the run was made from.
    initial
        What each place held at the start, by name.
    """

    # A Simulation gives a Run, which holds a Trace. So the way back is handed in, by `engine.replay`.
    _replayer: ClassVar[Callable[[Trace], Iterator[Any]]]
    _moves, _move_values = np.empty(0, Move.dtype), np.empty((0, 0))

    def __init__(self, machine: Machine) -> None:
        s, lowered = machine.state, machine.plan.lowered
        self.net, self.params, self.seed, self.method = (
            folded(lowered.net),
            machine.options.params,
            machine.seed,
            machine.method,
        )
        self.end: float = s.time
        self.reason, self.policy = machine.reason, dict(machine.policy) if s.deciding else None
        self.initial = dict(zip(lowered.place_names, machine.start_marking.tolist(), strict=True))
        self._place_index, self._branched = lowered.place_index, machine.branched
        self._stall_limit = machine.options.stall_limit
        # Rows of the kernel's Firing and Write, and the values that effects drew. Besides the firings
        # there is a row for each time that a place was set from outside, and for each instant at which
        # schedules changed.
        self._rows = s.arrays["trace"][: s.n_traced].copy()
        self._rows["time"] = np.minimum(self._rows["time"], self.end)
        self._writes, self._draws = (
            s.arrays["writes"][: s.n_writes].copy(),
            s.arrays["draws"][: s.n_draws].copy(),
        )
        if isinstance(s, TokenState):  # rows of the kernel's Move, and the attributes of each one's token
            self._moves = s.arrays["moves"][: s.n_moves].copy()
            self._move_values = s.arrays["move_values"].reshape(-1, s.n_attributes)[: s.n_moves].copy()
        self._fired = np.flatnonzero(self._rows["event"] != NONE)
        self.times: np.ndarray = self._rows["time"][self._fired]
        self.cases: np.ndarray = self._rows["case"][self._fired]

    @cached_property
    def events(self) -> np.ndarray:
        return np.array(list(unfolded(self.net).events), dtype=object)[self._rows["event"][self._fired]]

    def __len__(self) -> int:
        return len(self.times)

    def path(self, place: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the times at which a place changed, from 0 on, and what it held from each of them.

        For a flowing place these are its jumps alone; `times=` samples it in between.
        """
        return ByName("place", self._place_index, self._path)[place]

    def _path(self, name: str, p: int) -> tuple[np.ndarray, np.ndarray]:
        writes = np.flatnonzero(self._writes["place"] == p)
        rows = np.searchsorted(self._rows["writes_end"], writes, side="right")
        return np.append(0.0, self._rows["time"][rows]), np.append(
            self.initial[name], self._writes["value"][writes]
        )

    def changes(self, firing: int) -> dict[str, float]:
        """Return the places that the firing with this index changed, and what they held after it."""
        return self._changes_in(self._fired[firing])

    def _changes_in(self, row: int) -> dict[str, float]:
        writes = self._writes[self._rows["writes_end"][row - 1] if row else 0 : self._rows["writes_end"][row]]
        return {self._place_names[p]: value for p, value in writes.tolist()}

    @cached_property
    def settings(self) -> dict[int, list[Setting]]:
        """Each `Simulation.set` as (time, place, value), by the number of firings before it."""
        settings: dict[int, list[Setting]] = {}
        for firings, rows in self._between.items():
            for time, changes, _ in (row for row in rows if not row.scheduled):
                settings.setdefault(firings, []).append(Setting(time, *next(iter(changes.items()))))
        return settings

    @cached_property
    def _between(self) -> dict[int, list[Unfired]]:
        """The changes that no firing made, by the number of firings before them."""
        between: dict[int, list[Unfired]] = {}
        for earlier, row in enumerate(np.flatnonzero(self._rows["event"] == NONE).tolist()):
            time, scheduled = float(self._rows["time"][row]), self._rows["case"][row] == SCHEDULED
            between.setdefault(row - earlier, []).append(Unfired(time, self._changes_in(row), scheduled))
        return between

    @cached_property
    def _place_names(self) -> list[str]:
        return list(self._place_index)

    def replay(self) -> Iterator[Any]:
        """Make the run again, yielding one `Simulation` at the start and then after each firing.

        That shows what a trace is too small to hold, such as the reading of every clock.
        """
        return self._replayer()

    def __repr__(self) -> str:
        return f"<Trace of {len(self):,} firings to time {self.end:g}>"
