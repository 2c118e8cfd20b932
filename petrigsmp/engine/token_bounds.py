"""How many tokens a place can hold at most, as far as the structure of the net shows."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping

from petrigsmp.net.arithmetic import value_or
from petrigsmp.net.effects import Change, outcomes
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event

_ROUNDING = 1e-6


class TokenBounds:
    """Upper bounds on the places of a net, under these values of its parameters."""

    def __init__(self, net: Net, params: Mapping[str, float]) -> None:
        self.net, self.params = net, params
        self.gains: list[dict[str, float]] = []  # the most that each outcome of each event adds
        self.givers: dict[str, list[tuple[Event, int]]] = defaultdict(list)
        self._conserved: dict[str, float] = {}
        for event in net.events.values():
            for changes in outcomes(event):
                gains = {name: self._most_gained(change) for name, change in changes.items()}
                for name in (name for name, gain in gains.items() if gain > 0):
                    self.givers[name].append((event, len(self.gains)))
                self.gains.append(gains)

    def _most_gained(self, change: Change) -> float:
        if change.assigned is not None:
            return 0.0 if value_or(change.assigned, self.params, None) == 0 else math.inf
        taken = 0.0 if change.taken is None else value_or(change.taken, self.params, 0.0)
        return change.shift + sum(value_or(count, self.params, math.inf) for count in change.given) - taken

    def of(self, name: str) -> float:
        """Return the least of the bounds from a capacity, from inhibitor arcs and from conservation."""
        if name in self.net.flows:
            return math.inf
        capacity = self.net.places[name].capacity
        filled = [
            value_or(event.inhibitors[name], self.params, math.inf) - 1 + self.gains[row][name]
            if name in event.inhibitors and not self.net.places[name].real
            else math.inf
            for event, row in self.givers[name]
        ]
        bound = max([self._initial(name), *filled])
        if capacity is not None:
            bound = min(bound, value_or(capacity, self.params, math.inf))
        if bound > 1 and self.givers[name] and name not in self._conserved:
            self._conserve(name)
        return min(bound, self._conserved.get(name, math.inf))

    def _initial(self, name: str) -> float:
        return value_or(self.net.places[name].tokens, self.params, math.inf)

    def _conserve(self, name: str) -> None:
        """Find the least weighted sum of tokens that includes a place and that no firing raises."""
        self._conserved[name] = math.inf
        places, rows = self._upstream(name)
        if name not in places or any(min(self.gains[row].values()) >= 0 for _, row in self.givers[name]):
            return
        from scipy import optimize, sparse

        gains = sparse.dok_array((len(rows), len(places)))
        for i, row in enumerate(rows):
            for place in self.gains[row].keys() & places.keys():
                gains[i, places[place]] = self.gains[row][place]
        found = optimize.linprog(
            list(map(self._initial, places)), gains, [0] * len(rows),
            bounds=[(place == name, None) for place in places],
        )  # fmt: skip
        for place, weight in zip(places, found.x if found.success else (), strict=False):
            if weight >= 1:
                bound = found.fun / weight + _ROUNDING
                self._conserved[place] = min(bound, self._conserved.get(place, math.inf))

    def _upstream(self, name: str) -> tuple[dict[str, int], set[int]]:
        """Number the places whose tokens can come to one and can be counted, and list what adds to them."""
        places, rows, waiting = dict[str, int](), set[int](), [name]
        while waiting:
            place = waiting.pop()
            if place in places or place in self.net.flows or not 0 <= self._initial(place) < math.inf:
                continue
            if all(self.gains[row][place] < math.inf for _, row in self.givers[place]):
                places[place] = len(places)
                for row in {row for _, row in self.givers[place]} - rows:
                    rows.add(row)
                    waiting += [source for source, gain in self.gains[row].items() if gain < 0]
        return places, rows
