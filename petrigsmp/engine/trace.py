"""The record of every firing of a run."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from petrigsmp.common.by_name import ByName
from petrigsmp.common.errors import AnalysisError
from petrigsmp.engine.kernel.model import NONE, SCHEDULED
from petrigsmp.engine.kernel.tokens.state import Move, TokenState
from petrigsmp.engine.machine import Machine
from petrigsmp.engine.options import check_whole
from petrigsmp.engine.trace_tables import ID, Columns, firings_of, table_of, token_types
from petrigsmp.net.net import folded, unfolded
from petrigsmp.net.tokens.types import fields_of
from petrigsmp.net.tokens.whole_net import has_tokens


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


class TokenMove(NamedTuple):
    """A token's step from one place to another. See `Trace.moves`."""

    firing: int
    time: float
    event: str | None
    id: int
    token: str
    source: str | None
    target: str | None
    slot: int
    copied: bool
    attributes: dict[str, float]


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
    _has_switches = False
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
        self._has_switches = s.direct and s.has_calendar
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
            count = np.searchsorted(s.arrays["moves"]["row"][: s.n_moves], s.n_traced)  # of whole firings
            self._moves = s.arrays["moves"][:count].copy()
            self._move_values = s.arrays["move_values"].reshape(-1, s.n_attributes)[:count].copy()
        self._fired = np.flatnonzero(self._rows["event"] != NONE)
        self.times: np.ndarray = self._rows["time"][self._fired]
        self.cases: np.ndarray = self._rows["case"][self._fired]

    @cached_property
    def events(self) -> np.ndarray:
        return np.array(list(unfolded(self.net).events), dtype=object)[self._rows["event"][self._fired]]

    @property
    def _has_clocks(self) -> bool:
        return self.method != "direct" or self._has_switches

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
            time, scheduled = float(self._rows["time"][row]), int(self._rows["case"][row]) == SCHEDULED
            between.setdefault(row - earlier, []).append(Unfired(time, self._changes_in(row), scheduled))
        return between

    @cached_property
    def _place_names(self) -> list[str]:
        return list(self._place_index)

    def moves(self, id: int | None = None, *, firings: int | None = None) -> list[TokenMove]:
        """Return, in order, the moves of all tokens that have identity, or of those with one id.

        Each has the index of its `firing`, its `time` and `event`, the `id`, the name of the type as `token`,
        the places `source` and `target`, and the `attributes` after the firing's assignments. A token that
        is made has no source, and one that ends or is merged into another has no target. One that is there
        at the start has the firing -1 and no event. A `copied` token is a fork's new copy, which takes
        nothing from its source. `slot` tells apart the tokens that exist at one time, copies too.
        With `firings`, the list ends after that many.
        """
        if not has_tokens(self.net):
            raise AnalysisError("only tokens with identity have moves: give places holds= or order=")
        rows = np.ones(len(self._moves), bool)
        if id is not None:
            rows &= self._move_values[:, ID] == check_whole(id, "id", 0)
        if firings is not None:
            rows &= firings_of(self, self._moves) < check_whole(firings, "firings", 0)
        moves, places = self._moves[rows], [*self._place_names, None]
        types = [(kind.name, fields_of(kind)) for kind in token_types(self.net)]
        found = []
        for firing, (kind, source, target, slot, copied), values in zip(
            firings_of(self, moves).tolist(),
            moves[["kind", "source", "target", "token", "copied"]].tolist(),
            self._move_values[rows].tolist(),
            strict=True,
        ):
            time, event = (0.0, None) if firing == NONE else (float(self.times[firing]), self.events[firing])
            name, fields = types[kind]
            found.append(
                TokenMove(
                    firing, time, event, int(values[ID]), name, places[source], places[target], slot,
                    bool(copied), dict(zip(fields, values, strict=False)),
                )
            )  # fmt: skip
        return found

    def to_pandas(
        self, *, unit: Any = None, origin: Any = None, token: Any = None, silent: bool | None = None
    ) -> Any:
        """Return the firings as a `pandas.DataFrame` with the columns time, event and case.

        Where tokens have identity it is an event log, with a row for each firing and each id that it took
        or made: id, event, start, end, token, firing, born, entered and the attributes.

        Parameters
        ----------
        unit, origin
            With the net's unit of time, such as "minutes" or a timedelta, the times are dates. `origin` is
            the date of time 0, by default the start of 1970 in UTC.
        token
            A type of tokens, to log those alone. False gives the table of firings for any net.
        silent
            Whether `net.silent` events have rows. By default they do in a table of firings, and not in a log.
        """
        from petrigsmp.formats.event_logs import as_frame, timescale

        return as_frame(table_of(self, token, silent), timescale(unit, origin))

    def _log(self) -> Columns:
        """Return the columns of `to_pandas`, for a caller that cannot count on pandas."""
        return table_of(self, None, None)

    def to_csv(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        unit: Any = None,
        origin: Any = None,
        token: Any = None,
        silent: bool | None = None,
    ) -> str | None:
        """Write the table of `to_pandas` as CSV, compressed if the name ends in .gz; or return it as text."""
        from petrigsmp.formats.event_logs import csv_text, save, timescale

        text = csv_text(table_of(self, token, silent), timescale(unit, origin))
        if path is None:
            return "".join(text)
        save(text, path)
        return None

    def to_xes(
        self,
        path: str | os.PathLike[str],
        *,
        unit: Any = None,
        origin: Any = None,
        token: Any = None,
        silent: bool = False,
    ) -> None:
        """Write the event log as XES, compressed if the name ends in .gz. It needs a `unit`.

        Each id is a case. Without identities the whole run is one. The arguments are those of `to_pandas`.
        """
        from petrigsmp.formats.event_logs import save, timescale, xes_text

        save(xes_text(table_of(self, token, silent, True), timescale(unit, origin), self.net.name), path)

    def replay(self) -> Iterator[Any]:
        """Make the run again, yielding one `Simulation` at the start and then after each firing.

        That shows what a trace is too small to hold, such as the reading of every clock.
        """
        return self._replayer()

    def __repr__(self) -> str:
        return f"<Trace of {len(self):,} firings to time {self.end:g}>"
