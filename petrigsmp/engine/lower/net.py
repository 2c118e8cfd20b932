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
from petrigsmp.engine.kernel.evaluate import IS_AMOUNT, TIME
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.lower.affected import affected_by_each
from petrigsmp.engine.lower.code import Code, stream_keys
from petrigsmp.engine.lower.events import EventRows
from petrigsmp.engine.lower.formulas import content
from petrigsmp.engine.lower.laws import Laws
from petrigsmp.engine.lower.nodes import NetNodes
from petrigsmp.engine.lower.operations import Checked, InCell, Node, is_fixed
from petrigsmp.engine.lower.rows import Each, distinct, starts_of
from petrigsmp.engine.lower.schedules import fill_schedules
from petrigsmp.engine.lower.switches import switches_among
from petrigsmp.engine.lower.token_events import TokenEventRows
from petrigsmp.engine.lower.token_places import TokenPlaces
from petrigsmp.net.arithmetic import value_or
from petrigsmp.net.edges import waking_places
from petrigsmp.net.expr import ONE, Const, constant
from petrigsmp.net.families.members import numbers_of
from petrigsmp.net.memoryless import why_not_memoryless
from petrigsmp.net.net import Net, unfolded
from petrigsmp.net.nodes import Place
from petrigsmp.net.tokens.whole_net import has_tokens


class Lowered:
    """A net's tables in `model`, with the names and objects that their indices stand for.

    `net` is the net unfolded. Its families are lowered as arrays, a template at a time.
    """

    @collector_paused()
    def __init__(self, net: Net, general: bool = False) -> None:
        self.nodes = nodes = NetNodes(net)
        self.net, self.cell_of = nodes.net, nodes.cell_of
        self.place_names, self.event_names = nodes.place_names, nodes.event_names
        self.place_index, self.event_index = nodes.place_index, nodes.event_index
        self.code = code = Code(self.cell_of, self.place_index)
        self.laws = laws = Laws(code)
        self.plans: dict[Any, Any] = {}
        self.for_direct_method: Any = None  # see `methods.py`
        n_places = len(self.place_names)
        self._given = np.concatenate([np.zeros(n_places), nodes.parameter_values()])
        self.capacity_cells = np.full(n_places, NONE, np.int32)
        first_cells = getattr(self.place_index, "first", self.place_index)
        self.stores = TokenPlaces(self.net, code, first_cells, n_places) if has_tokens(self.net) else None
        self._lower_places()

        arguments = nodes.kinds_of_event(), self.event_index, code, laws, general
        self.tokens = None if self.stores is None else TokenEventRows(self.stores, *arguments)
        rows = self.tokens or EventRows(*arguments)
        events, first_reader, readers = self._lower_events(rows)
        self.scratch_size = rows.scratch_size
        self.model = tables = model.Model()
        tables.fill(
            details=rows.details.array(), shifts=rows.shifts.array(), updates=rows.updates.array(),
            outcomes=rows.outcomes.array(), resampled=np.sort(rows.resampled.array()),
            relatives=rows.relatives, readers=readers, first_reader=first_reader,
        )  # fmt: skip
        keeps_clock = ~np.isin(events["kind"], (model.IMMEDIATE, model.JOINT)) & ~events["memoryless"]
        self.switches = switches_among(np.flatnonzero(keeps_clock), events, tables.arrays, nodes)
        keeps_clock[self.switches] = False
        self.not_direct = self._why_not_direct(np.flatnonzero(keeps_clock))
        self.is_markov = not (self.not_direct or len(self.switches))
        keys, by_leaf = nodes.keys_and_order(ordered=self.not_direct is None)
        tables.n_leaves = len(events)
        events["leaf"][by_leaf] = np.arange(len(events))
        tables.fill(
            affected=affected_by_each(events, tables.arrays), events=events, by_leaf=by_leaf, keys=keys
        )
        tables.n_places, tables.n_events, tables.n_resampled = n_places, len(events), rows.resampled.end
        tables.n_stations, tables.n_ranks = rows.n_stations, len(rows.ranks)
        fill_schedules(tables, self.net.schedules, code)
        self.fill_code()

        self.most_changes = rows.scratch_size + int((events["shifts_end"] - events["shifts"]).max(initial=0))
        self.most_changes += 2 * self.tokens.most_outputs if self.tokens else 0
        self.most_changes += 2 * tables.n_schedules
        self.has_queue = bool(events["queues"].any())
        self.flowing = bool(net.flows) or bool((events["kind"] == model.EXTERNAL).any())

    def fill_code(self) -> None:
        """Put the cells, programs and laws in the tables. Whoever adds to `code` or `laws` calls it again."""
        tables, code, laws = self.model, self.code, self.laws
        self.initial = np.concatenate([self._given, code.values.array()])
        tables.fill(settings=code.settings.array(), code=code.instructions.array(), laws=laws.rows.array())
        tables.fill(components=laws.components, operands=laws.operands.array(), data=laws.data)
        tables.n_settings, tables.n_laws, tables.stride = code.settings.end, laws.rows.end, laws.stride

    def _lower_places(self) -> None:
        for p, place in self.nodes.places:
            if self.stores and place.holds is not None:
                self.stores.add(place, p)
            if type(place.tokens) is Const and place.capacity is None:
                self._given[p] = place.tokens.value
            else:
                self._set_at_start(place, p)
        for members, template in self.nodes.place_templates:
            place = template.node
            if self.stores and place.holds is not None:
                with self.code.of_template(template, len(members)):
                    self.stores.add(place, members)
            if place.tokens.typical is not None and place.capacity is None:
                self._given[members] = numbers_of(template, place.tokens)
            else:
                with self.code.of_template(template, len(members)):
                    self._set_at_start(place, members)

    def _set_at_start(self, place: Place, p: Each) -> None:
        """Arrange for the kernel to compute what a place holds, and to check that against its capacity."""
        code, key = self.code, 0
        if place.tokens.uses("draw"):
            keys = stream_keys([self.place_names[member] for member in np.atleast_1d(p).tolist()])
            key = keys if code.members else keys[0]  # type: ignore[assignment]
        tokens = code.operand(content(place, place.tokens, "the initial content of"))
        code.settings.add([(p, tokens, key)], code.members)
        if place.capacity is not None:
            self.capacity_cells[p] = code.fixed_cell(place.capacity)
            if place.capacity.typical is None or place.tokens.typical is None:
                room = Node("min", Node("-", place.capacity, InCell(p)), ONE)  # which may be infinite
                code.fixed_cell(
                    Checked(room, IS_AMOUNT, f"the capacity of {place.name!r} less its initial content")
                )

    def _lower_events(self, rows: EventRows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the events' rows, and their enabling and rate edges by place."""
        nodes, code, n_events = self.nodes, self.code, len(self.event_names)
        events, places = np.zeros(n_events, model.Event.dtype), nodes.plain_places
        numbers = np.array([e for e, _ in nodes.events], np.int64)
        events[numbers] = np.array([rows.row(event, e, places) for e, event in nodes.events], events.dtype)
        woken_by = [waking_places(event, places) for _, event in nodes.events]
        sources = np.fromiter(map(self.place_index.__getitem__, chain.from_iterable(woken_by)), np.int64)
        edges = [sources * n_events + np.repeat(numbers, np.fromiter(map(len, woken_by), np.int64))]
        for e, template in nodes.event_templates:
            with code.of_template(template, len(e)):
                for field, value in zip(
                    events.dtype.names or (), rows.row(template.node, e, template.places), strict=True
                ):
                    if np.any(value):
                        events[field][e] = value
                for name in waking_places(template.node, template.places):
                    cells = np.atleast_1d(code.cell_of[name]).astype(
                        np.int64
                    )  # a long sum has several for each
                    edges.append(cells * n_events + np.repeat(e, max(len(cells) // len(e), 1)))
        sources, readers = np.divmod(distinct(np.concatenate(edges)), max(n_events, 1))
        return events, starts_of(sources, len(self.place_names)).astype(np.int32), readers.astype(np.int32)

    @cached_property
    def rates_are_fixed(self) -> bool:
        """Whether each event keeps one rate for as long as it is enabled."""
        return all(
            constant(event.servers) == 1
            and all(is_fixed(x, places) for x in (*event.delay.args, event.speed))
            for event, places in self.nodes.events_with_places()
        )

    @cached_property
    def delays_may_read_time(self) -> bool:
        """Whether an atomic delay can change, in a net that has `time()` for it to read or to be told."""
        laws, code = self.model.arrays["laws"], self.model.arrays["code"]
        can_change = (laws["atomic"] & laws["is_delay"] & ~laws["fixed"]).any()
        return bool(can_change and (code["code"] == TIME).any())

    def endless(self, params: Mapping[str, float]) -> str | None:
        """Return the name of an event that goes on firing whatever happens, if that is plain to see."""
        events = self.model.arrays["events"]
        free = (events["least_a"] == 0) & (events["least_b"] == 0) & ~events["has_condition"]
        for e in np.flatnonzero(free & (events["kind"] <= model.GENERAL)).tolist():
            event = self.net.events[self.event_names[e]]
            read = [name for name in event.delay.names if name in self.net.params]
            known = {name: params.get(name, self.net.params[name].value) for name in read}
            values = [value_or(arg, known, None) for arg in event.delay.args]
            rate = value_or(event.delay.parameters.get("rate", ONE), known, None)
            if rate and math.inf not in values and constant(event.speed):
                return event.name
        return None

    def _why_not_direct(self, clocked: np.ndarray) -> str | None:
        """Say why the direct method does not apply, given the other events with clocks, or return None."""
        if self.tokens:
            return "its tokens have identity"
        for e in clocked[:1]:
            event = self.net.events[self.event_names[e]]
            return f"event {event.name!r} {why_not_memoryless(event, self.net.places)}"
        return f"place {next(iter(self.net.flows))!r} flows" if self.net.flows else None


def grouped(keys: np.ndarray, items: np.ndarray, n_keys: int) -> tuple[np.ndarray, np.ndarray]:
    """Return where the items of each key start, with one entry more for the end, and the items by key."""
    return starts_of(keys, n_keys), items[np.argsort(keys, kind="stable")]


def _lower_general(net: Net) -> Lowered:
    return Lowered(net, general=True)


def lower(net: Net, general: bool = False) -> Lowered:
    """Return a net's tables. With `general`, every timed event keeps its clocks in a station."""
    return unfolded(net)._derive(_lower_general if general else Lowered)
