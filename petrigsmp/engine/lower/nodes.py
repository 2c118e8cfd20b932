"""A net's places and events as lowering takes them: numbered, and each either plain or in a template."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from petrigsmp.engine.lower import blake2b
from petrigsmp.engine.lower.code import stream_keys
from petrigsmp.net.families.numbering import Names, Numbering
from petrigsmp.net.families.subscripts import Family
from petrigsmp.net.families.templates import Template
from petrigsmp.net.families.unfolding import Unfolded
from petrigsmp.net.net import Net, unfolded
from petrigsmp.net.nodes import Event, Place

_SORTED = 96  # bytes; longer names would make every row of the array as long
LARGE = 10_000  # events; for fewer, loading compiled code costs more than it saves


class NetNodes:
    """`places` and `events` list the plain ones with their numbers, and the templates those of families."""

    place_names: Sequence[str]
    event_names: Sequence[str]
    place_index: Mapping[str, int]
    event_index: Mapping[str, int]
    cell_of: Mapping[str, int]

    def __init__(self, net: Net) -> None:
        net = unfolded(net)
        self.place_templates: list[tuple[np.ndarray, Template]] = []
        self.event_templates: list[tuple[np.ndarray, Template]] = []
        if isinstance(net, Unfolded):
            self.net: Net = net
            self._take_folded(net)
            return
        self.net = net.copy()
        self.plain_places: Mapping[str, Place] = dict(net.places)
        self.places, self.events = list(enumerate(net.places.values())), list(enumerate(net.events.values()))
        self.place_names, self.event_names = list(net.places), list(net.events)
        self.place_index = {name: p for p, name in enumerate(self.place_names)}
        self.event_index = {name: e for e, name in enumerate(self.event_names)}
        self.cell_of = self.place_index | {name: len(self.places) + i for i, name in enumerate(net.params)}

    def _take_folded(self, net: Unfolded) -> None:
        places, events = net.place_numbers, net.event_numbers
        self.place_index, self.event_index = places, events
        self.place_names, self.event_names = Names(places), Names(events)
        self.cell_of = Numbering(net.folded, places.nodes, net.param_numbers.nodes)
        self.plain_places = net.places
        self.places, self.place_templates = _sorted_out(places)
        self.events, self.event_templates = _sorted_out(events)
        joints = [event for event in events.nodes.values() if event.members]
        if any(
            isinstance(x, Family) for joint in joints for x in (joint, *map(events.nodes.get, joint.members))
        ):
            # A joint and its members refer to one another, each by its number.
            self.events, self.event_templates = list(enumerate(net.events.values())), []

    def cells_of(self, names: list[str]) -> list[int]:
        cell_of = self.cell_of
        return cell_of.numbers(names) if isinstance(cell_of, Numbering) else [cell_of[name] for name in names]

    def parameter_values(self) -> np.ndarray:
        params = self.net.param_numbers.nodes if isinstance(self.net, Unfolded) else self.net.params
        if not any(isinstance(param, Family) for param in params.values()):
            return np.array([param.value for param in params.values()])
        return np.concatenate([np.ravel(param.value) for param in params.values()])

    def kinds_of_event(self) -> dict[str, Event]:
        """Return the plain events by name, and one template of each family."""
        templates = [template.node for _, template in self.event_templates]
        return {event.name: event for event in (*templates, *(event for _, event in self.events))}

    def events_with_places(self) -> Iterator[tuple[Event, Mapping[str, Place]]]:
        """Yield each plain event and each template, with the places that its names stand for."""
        yield from ((event, self.plain_places) for _, event in self.events)
        yield from ((template.node, template.places) for _, template in self.event_templates)

    def keys_and_order(self, ordered: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the key of each event's streams and, if wanted, the events by the length and text of their
        names. The direct method takes that order, so that equal nets take the same path.
        """
        count, at = len(self.event_names), 0
        keys, lengths, texts = np.empty(count, np.uint64), np.zeros(count, np.int32), np.zeros(count, "S1")
        for names in self._chunks_of_names():
            some = slice(at, at := at + len(names))
            keys[some] = blake2b.digests(names) if isinstance(names, np.ndarray) else stream_keys(names)
            if ordered:
                lengths[some], encoded = _lengths_and_bytes(names)
                texts = texts.astype(np.promote_types(texts.dtype, encoded.dtype), copy=False)
                texts[some] = encoded
        if texts.itemsize >= _SORTED:
            names = list(self.event_names)
            return keys, np.array(sorted(range(count), key=lambda e: (len(names[e]), names[e])))
        return keys, np.lexsort((texts, lengths)) if ordered else np.arange(count)

    def _chunks_of_names(self) -> Iterator[list[str] | np.ndarray]:
        """Yield the events' names in order. Those of a large family come as arrays of bytes."""
        if not self.event_templates:
            yield from filter(None, [[event.name for _, event in self.events]])
            return
        numbering: Any = self.event_index
        for is_family, names in groupby(numbering.order, numbering.families.__contains__):
            if not is_family:
                yield list(names)
                continue
            for members in map(numbering.families.get, names):
                encoded = members.encoded(blake2b.BLOCK) if len(members) >= LARGE else None
                yield from members.chunks() if encoded is None else encoded


def _lengths_and_bytes(names: list[str] | np.ndarray) -> tuple[Any, np.ndarray]:
    """Return how many characters each name has, and its start in UTF-8."""
    if isinstance(names, np.ndarray):
        continuations = names.view("u1").reshape(len(names), -1) >> 6 == 0b10
        return np.strings.str_len(names) - np.count_nonzero(continuations, axis=1), names
    starts = [name.encode("utf-8", "surrogatepass")[:_SORTED] for name in names]
    return list(map(len, names)), np.array(starts)


def _sorted_out(numbering: Numbering) -> tuple[list[tuple[int, Any]], list[tuple[np.ndarray, Template]]]:
    first = numbering.first
    plain = [(first[name], node) for name, node in numbering.nodes.items() if name not in numbering.families]
    families = numbering.families.items()
    return plain, [(first[name] + x.members, x) for name, members in families for x in members.templates]
