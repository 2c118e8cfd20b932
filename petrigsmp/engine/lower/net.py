"""A whole net as tables. It is lowered once, whatever the parameters and the questions."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from petrigsmp.common.garbage_collection import collector_paused
from petrigsmp.engine.kernel import model
from petrigsmp.engine.kernel.evaluate import IS_AMOUNT
from petrigsmp.engine.lower.code import Checked, Code, Node, stream_key
from petrigsmp.engine.lower.events import EventRows
from petrigsmp.engine.lower.formulas import content
from petrigsmp.engine.lower.laws import Laws
from petrigsmp.net.arithmetic import value_or
from petrigsmp.net.edges import waking_places
from petrigsmp.net.expr import ONE, Const, constant
from petrigsmp.net.memoryless import why_not_memoryless
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Place

# An event with a constant effect keeps the list of those it affects, if that walk is at most this long.
# Without a limit the lists would be quadratic around a hub.
_LONGEST_LIST = 48


class Lowered:
    """A net's tables in `model`, with the names and objects that their indices stand for."""

    @collector_paused()
    def __init__(self, net: Net, general: bool = False) -> None:
        self.net = net.copy()
        self.place_names, self.event_names = list(net.places), list(net.events)
        self.place_index = {name: p for p, name in enumerate(self.place_names)}
        n_places = len(self.place_names)
        self.cell_of = self.place_index | {name: n_places + i for i, name in enumerate(net.params)}
        self.code = code = Code(self.cell_of, n_places)
        self.laws = laws = Laws(code)
        self.capacity_cells: dict[str, int] = {}
        tokens = [self._tokens(place) for place in net.places.values()]
        rows = EventRows(net, code, laws, general)
        self.event_index, self.scratch_size = rows.index, rows.scratch_size
        self._given = [*tokens, *[param.value for param in net.params.values()]]
        self.plans: dict[Any, Any] = {}

        events = np.array(rows.rows, model.Event.dtype)
        self.model = tables = model.Model()
        first_reader, readers = self._readers(rows.places)
        tables.fill(
            details=list(rows.details), shifts=rows.shifts, updates=rows.updates, outcomes=rows.outcomes,
            relatives=rows.relatives, resampled=rows.resampled, readers=readers, first_reader=first_reader,
            keys=list(map(stream_key, self.event_names)),
        )  # fmt: skip
        # The direct method orders events by name, so that equal nets take the same path.
        by_leaf = [rows.index[name] for name in sorted(sorted(self.event_names), key=len)]
        events["leaf"][by_leaf] = np.arange(len(events))
        tables.fill(affected=_list_affected(events, tables.arrays), events=events, by_leaf=by_leaf)
        tables.n_places, tables.n_events, tables.n_resampled = n_places, len(events), len(rows.resampled)
        tables.n_stations, tables.n_ranks = rows.n_stations, len(rows.ranks)
        self.fill_code()
        self.has_queue = bool(events["queues"].any())
        self.flowing = bool(net.flows) or bool((events["kind"] == model.EXTERNAL).any())
        self.most_changes = rows.scratch_size + int((events["shifts_end"] - events["shifts"]).max(initial=0))

    def fill_code(self) -> None:
        """Put the cells, programs and laws in the tables. Whoever adds to `code` or `laws` calls it again."""
        tables, code, laws = self.model, self.code, self.laws
        self.initial = np.array([*self._given, *code.values])
        tables.fill(settings=code.settings, code=code.instructions)
        tables.fill(laws=laws.rows, components=laws.components, operands=laws.operands, data=laws.data)
        tables.n_settings, tables.n_laws, tables.stride = len(code.settings), len(laws.rows), laws.stride

    def _tokens(self, place: Place) -> float:
        """Return what a place holds at the start, or 0 after arranging for the kernel to compute it."""
        if type(place.tokens) is Const and place.capacity is None:
            return place.tokens.value
        code = self.code
        tokens = code.operand(content(place, place.tokens, "the initial content of"))
        code.settings.append((self.cell_of[place.name], tokens, stream_key(place.name)))
        if place.capacity is not None:
            self.capacity_cells[place.name] = code.fixed_cell(place.capacity)
            room = Node("min", Node("-", place.capacity, place), ONE)  # which may be infinite
            code.fixed_cell(
                Checked(room, IS_AMOUNT, f"the capacity of {place.name!r} less its initial content")
            )
        return 0.0

    def _readers(self, places: Mapping[str, Place]) -> tuple[np.ndarray, np.ndarray]:
        woken_by = [waking_places(event, places) for event in self.net.events.values()]
        sources = np.fromiter(map(self.place_index.__getitem__, chain.from_iterable(woken_by)), np.int64)
        events = np.repeat(np.arange(len(woken_by)), np.fromiter(map(len, woken_by), np.int64))
        return grouped(sources, events, len(places))

    @cached_property
    def rates_are_fixed(self) -> bool:
        """Whether each event keeps one rate for as long as it is enabled."""
        return all(
            constant(event.servers) == 1 and all(map(self.code.is_fixed, (*event.delay.args, event.speed)))
            for event in self.net.events.values()
        )

    def endless(self, params: Mapping[str, float]) -> str | None:
        """Return the name of an event that goes on firing whatever happens, if that is plain to see."""
        events = self.model.arrays["events"]
        free = (events["least_a"] == 0) & (events["least_b"] == 0) & ~events["has_condition"]
        known = {name: param.value for name, param in self.net.params.items()} | dict(params)
        for e in np.flatnonzero(free & (events["kind"] <= model.GENERAL)):
            event = self.net.events[self.event_names[e]]
            values = [value_or(arg, known, None) for arg in event.delay.args]
            rate = value_or(event.delay.parameters.get("rate", ONE), known, None)
            if rate and math.inf not in values and constant(event.speed):
                return event.name
        return None

    @cached_property
    def not_markov(self) -> str | None:
        """Why the direct method does not apply, or None if it does."""
        events = self.model.arrays["events"]
        timed = ~np.isin(events["kind"], (model.IMMEDIATE, model.JOINT))
        for e in np.flatnonzero(timed & ~events["memoryless"])[:1]:
            event = self.net.events[self.event_names[e]]
            return f"event {event.name!r} {why_not_memoryless(event, self.net.places)}"
        return f"place {next(iter(self.net.flows))!r} flows" if self.net.flows else None


def grouped(keys: np.ndarray, items: np.ndarray, n_keys: int) -> tuple[np.ndarray, np.ndarray]:
    """Return where the items of each key start, with one entry more for the end, and the items by key."""
    starts = np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=n_keys))])
    return starts, items[np.argsort(keys, kind="stable")]


def _ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the concatenation of many ranges."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())


def _list_affected(events: np.ndarray, tables: dict[str, np.ndarray]) -> np.ndarray:
    """Do the walk from event to place to event ahead of time, where it is short and always the same."""
    n_events, first_reader = len(events), tables["first_reader"].astype(np.int64)
    fixed = events["only_shifts"] & (events["kind"] != model.JOINT) & (len(tables["resampled"]) == 0)
    n_shifts = np.where(fixed, events["shifts_end"] - events["shifts"], 0)
    owners = np.repeat(np.arange(n_events), n_shifts)
    places = tables["shifts"]["cell"][_ranges(events["shifts"], n_shifts)]
    n_readers = np.diff(first_reader)[places]
    listed = fixed & (np.bincount(owners, n_readers, n_events) <= _LONGEST_LIST)
    n_readers *= listed[owners]
    pairs = (
        np.repeat(owners, n_readers) * n_events + tables["readers"][_ranges(first_reader[places], n_readers)]
    )
    pairs = np.sort(np.concatenate([pairs, np.flatnonzero(listed) * (n_events + 1)]))
    owners, woken = np.divmod(pairs[np.diff(pairs, prepend=-1) != 0], max(n_events, 1))
    starts, woken = grouped(owners, woken, n_events)
    events["affected"], events["affected_end"] = starts[:-1], starts[1:]
    return woken


def _lower_general(net: Net) -> Lowered:
    return Lowered(net, general=True)


def lower(net: Net, general: bool = False) -> Lowered:
    """Return a net's tables. With `general`, every timed event keeps its clocks in a station."""
    return net._derive(_lower_general if general else Lowered)
