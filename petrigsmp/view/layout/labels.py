"""Where the labels go: never on a node or another label, and off the links where there is room."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from petrigsmp.view.layout.geometry import bezier, distances_to_segments, tangent
from petrigsmp.view.picture.shapes import Box
from petrigsmp.view.sketch import Link, Node, extent
from petrigsmp.view.symbols import Body

_GAP = 4.5  # between a label and its node, which leaves room for a halo
_MARGIN = 2.0  # around a label, free of all else
_ON_A_LINK = 6.0  # the least cost of lying on a link, in the units of the preferences below
_MISLEADING, _BEYOND_A_NODE, _ACROSS_A_FRAME = 5.0, 18.0, 40.0
_MOST_INK = 300  # points of links that are looked at; in a thicket a sample of them will do
# Sides of a node as x + yj from -1 to 1, each with how much less it is liked than straight below.
_SIDES = {1j: 0, -1j: 0.4, 1: 1, -1: 1.2}
_SIDES |= {x + y: 1.8 for x in (0.55, -0.55) for y in (1j, -1j)}
_SIDES |= {x + y: 2 for x in (1, -1) for y in (0.6j, -0.6j)}
_SIDES |= {x + y: 2.2 for x in (1, -1) for y in (1j, -1j)}
_FAR_GAPS = (14, 24, 36, 54, 80)
_TURNS = np.exp(2j * np.pi * np.arange(24) / 24)
_ALONG = np.array([0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8])


class Spot(NamedTuple):
    """A label's box. One that is `adrift` found no room near its owner."""

    box: Box
    anchor: str
    ink: int  # how many points of links it covers
    adrift: bool
    misleads: bool  # whether it could be taken for the label of another node


class _Choices(NamedTuple):
    centres: np.ndarray
    costs: np.ndarray


def place_labels(
    nodes: Sequence[Node],
    bodies: Mapping[Hashable, Body],
    curves: Mapping[Link, list[complex]],
    taken: Sequence[Box],
    frames: Mapping[str, Box],
) -> dict[Node | Link, Spot]:
    """Return a spot for each label, off the boxes that are `taken` and in the same frames as its node."""
    owners: list[Node | Link] = [*nodes, *curves]
    owners = [owner for owner in owners if owner.label]
    board = _Board(list(bodies.values()), list(curves.values()), len(owners), taken)
    wishes = []
    for owner in owners:
        half = extent(owner.label) / 2
        if isinstance(owner, Node):
            home, choices = bodies[owner.key].centre, _beside_node(bodies[owner.key], half)
            for frame in frames.values():
                choices.costs[:] += _ACROSS_A_FRAME * (frame.holds(choices.centres) != frame.holds(home))
        else:
            home, choices = bezier(curves[owner], 0.5), _beside_curve(curves[owner], half)
        wishes.append((home, half, board.judged(choices, half, home)))
    # Labels with few good spots choose first. In the second round each may move to where another has left.
    order = sorted(range(len(owners)), key=lambda index: (wishes[index][2].costs < _ON_A_LINK).sum())
    spots = {owners[index]: board.settle(index, *wishes[index]) for index in order * 2}
    return {owner: spots[owner] for owner in owners}


def _beside_node(body: Body, half: complex) -> _Choices:
    sides, costs = np.array(list(_SIDES), dtype=complex), np.array(list(_SIDES.values()))
    corner = (abs(sides.real) == 1) & (abs(sides.imag) == 1)
    centres = []
    for gap in (_GAP, _GAP + 7):
        reach = body.half + half + gap * (1 + 1j) - corner * (_GAP - _MARGIN - 0.1) * (1 + 1j)
        centres.append(body.centre + sides.real * reach.real + 1j * sides.imag * reach.imag)
    # Further out, the wedge between two links may have room, at the price of a leader line.
    far = [_ring(body.centre, body.half + half + gap * (1 + 1j)) for gap in _FAR_GAPS]
    far_costs = np.repeat(5 + np.array(_FAR_GAPS) / 6, len(_TURNS))
    return _Choices(np.concatenate(centres + far), np.concatenate([costs, costs + 2.5, far_costs]))


def _ring(centre: complex, half: complex) -> np.ndarray:
    """Return points all around an ellipse."""
    return centre + _TURNS.real * half.real + 1j * _TURNS.imag * half.imag


def _beside_curve(curve: list[complex], half: complex) -> _Choices:
    normals = -1j * np.exp(1j * np.angle(tangent(curve, _ALONG)))
    reach = (abs(normals.real) * (half.real + 2.5) + abs(normals.imag) * (half.imag + 2.5)) * normals
    points, costs = bezier(curve, _ALONG), 6 * abs(_ALONG - 0.5)
    centres = np.concatenate([points + reach, points - reach])
    return _Choices(centres, np.concatenate([costs, costs]) + 0.2 * (centres.imag > np.tile(points.imag, 2)))


class _Board:
    """The room that nodes, links and the labels so far take up. A box is a centre and a half size."""

    def __init__(
        self, bodies: list[Body], curves: list[list[complex]], labels: int, taken: Sequence[Box]
    ) -> None:
        self.nodes = len(bodies)
        self.centres = np.array(
            [body.centre for body in bodies] + [np.inf] * labels + [box.centre for box in taken],
            dtype=complex,
        )
        self.halves = np.array(
            [body.half for body in bodies] + [0] * labels + [box.size / 2 for box in taken], dtype=complex
        )
        points = [bezier(curve, np.linspace(0, 1, _samples(curve))) for curve in curves]
        self.ink = np.sort(np.concatenate([np.zeros(0, dtype=complex), *points]))

    def judged(self, choices: _Choices, half: complex, home: complex) -> _Choices:
        """Add the cost of lying on or near links, and of lying where it would seem another node's label."""
        centres = choices.centres
        ink, brushed = self._ink_under(centres, half), self._ink_under(centres, half + 5 + 5j)
        on_links = _ON_A_LINK * (ink > 0) + 0.6 * ink + np.minimum(0.06 * brushed, 1.5)
        distances = abs(self.centres[: self.nodes] - home)
        others = np.flatnonzero((distances > 0) & (distances < abs(centres - home).max() + abs(half) + 40))
        crowding = 0.6 * np.maximum(10 - self._gaps(centres, half, others), 0).sum(axis=1)
        beyond = (distances_to_segments(self.centres[others], np.array([home]), centres) < 16).any(axis=0)
        misleading = _MISLEADING * self._misleads(centres, half, home) + _BEYOND_A_NODE * beyond
        return _Choices(centres, choices.costs + on_links + crowding + misleading)

    def _misleads(self, centres: np.ndarray, half: complex, home: complex) -> np.ndarray:
        """Tell whether a node's label, at each centre, would be about as near to another node."""
        own = self.centres[: self.nodes] == home
        if not own.any():
            return np.zeros(len(centres), dtype=bool)
        near = np.flatnonzero(abs(self.centres[: self.nodes] - home) < abs(centres - home).max() * 2 + 40)
        offsets, reach = centres[:, None] - self.centres[near], half + self.halves[near]
        across, down = abs(offsets.real) - reach.real, abs(offsets.imag) - reach.imag
        gaps = np.hypot(np.maximum(across, 0), np.maximum(down, 0))
        # A wide label that is centred on its own node may reach as near to others without harm.
        rivals = (gaps < gaps[:, own[near]] + 4) & (abs(offsets) < 1.6 * abs(offsets[:, own[near]]))
        return rivals.sum(axis=1) > 1

    def settle(self, label: int, home: complex, half: complex, choices: _Choices) -> Spot:
        """Take the best free spot for a label, further off if none of its choices is free."""
        slot = self.nodes + label
        self.centres[slot] = np.inf
        everything = np.flatnonzero(np.isfinite(self.centres))
        for attempt, (centres, costs) in enumerate(self._widening(choices, home, half)):
            gaps = self._gaps(centres, half, everything).min(axis=1, initial=np.inf)
            if gaps.max() >= _MARGIN:
                costs = np.where(gaps >= _MARGIN, costs + 0.8 * np.maximum(_GAP - gaps, 0), np.inf)
                centre = complex(centres[costs.argmin()])
                self.centres[slot], self.halves[slot] = centre, half
                aside = (centre - home).real
                anchor = "middle" if abs(aside) < half.real else "start" if aside > 0 else "end"
                ink = int(self._ink_under(np.array([centre]), half)[0])
                misleads = bool(self._misleads(np.array([centre]), half, home)[0])
                return Spot(Box.around(centre, half), anchor, ink, attempt > 0, misleads)
        raise AssertionError("the rings never end")

    def _widening(self, choices: _Choices, home: complex, half: complex) -> Iterator[_Choices]:
        yield choices
        for step in count():
            centres = _ring(home, half + (24 + 12 * step**1.3) * (1 + 1j))
            yield _Choices(centres, self._ink_under(centres, half).astype(float))

    def _gaps(self, centres: np.ndarray, half: complex, among: np.ndarray) -> np.ndarray:
        """Return the gap between a box at each centre (a row) and each near one of the boxes `among`."""
        window = abs(centres - centres[0]).max() + abs(half) + 12
        near = among[abs(self.centres[among] - centres[0]) < window + abs(self.halves[among])]
        offsets, reach = centres[:, None] - self.centres[near], half + self.halves[near]
        return np.maximum(abs(offsets.real) - reach.real, abs(offsets.imag) - reach.imag)

    def _ink_under(self, centres: np.ndarray, half: complex) -> np.ndarray:
        """Count the points of links under a box at each centre."""
        width, height = half.real + 1.5, half.imag + 1.5
        first, last = np.searchsorted(self.ink, [centres.real.min() - width, centres.real.max() + width])
        ink = self.ink[first:last]
        ink = ink[(ink.imag > centres.imag.min() - height) & (ink.imag < centres.imag.max() + height)]
        stride = 1 + len(ink) // _MOST_INK
        across, down = centres.real[:, None] - ink.real[::stride], centres.imag[:, None] - ink.imag[::stride]
        return stride * ((abs(across) < width) & (abs(down) < height)).sum(axis=1)


def _samples(curve: list[complex]) -> int:
    length = sum(abs(after - before) for before, after in pairwise(curve))
    return int(min(length / 3, 400)) + 2
