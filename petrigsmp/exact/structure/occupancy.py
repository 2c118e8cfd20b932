"""What a firing can do to whether places are empty, as the rules that siphons and traps obey."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from petrigsmp.exact.structure.siphons import Rule
from petrigsmp.net.arithmetic import value_or
from petrigsmp.net.expr import Expr
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Case, Event


class Occupancy:
    """The rules over the `places` that count tokens. What only restricts a firing plays no part in them."""

    def __init__(self, net: Net, params: Mapping[str, float]) -> None:
        self._values = {name: param.value for name, param in net.params.items()} | dict(params)
        self.places = [
            name for name, place in net.places.items() if not (place.real or name in net.schedules)
        ]
        self._numbers = {name: p for p, name in enumerate(self.places)}
        self._events = dict(net.events)

    def _surely(self, *arcs: Mapping[str, Expr]) -> frozenset[int]:
        """Return the places at which some amounts are known to be positive."""
        return frozenset(p for p, value in self._amounts(arcs) if value is not None and value > 0)

    def _possibly(self, *arcs: Mapping[str, Expr]) -> frozenset[int]:
        return frozenset(p for p, value in self._amounts(arcs) if value != 0)

    def _amounts(self, arcs: tuple[Mapping[str, Expr], ...]) -> Iterator[tuple[int, float | None]]:
        for name, amount in (pair for some in arcs for pair in some.items() if pair[0] in self._numbers):
            yield self._numbers[name], value_or(amount, self._values, None)

    def _needed(self, event: Event) -> frozenset[int]:
        enabled = [event, *(self._events[name] for name in event.members)]
        return self._surely(*(arcs for each in enabled for arcs in (each.inputs, each.tests)))

    def _cases(self) -> Iterator[tuple[Event, Case, dict[str, Expr], frozenset[int]]]:
        """Yield each case of each event, with what it assigns and to which places."""
        for event in self._events.values():
            for case in event.cases or [Case(1, outputs={}, assign={})]:
                assign = {**event.assign, **case.assign}
                yield event, case, assign, frozenset(p for p, _ in self._amounts((assign,)))

    def siphon_rules(self) -> Iterator[Rule]:
        """A firing that can fill a place of a siphon needs a token in it."""
        for event, case, assign, assigned in self._cases():
            given = self._possibly(event.outputs, case.outputs) - assigned
            yield Rule(given | self._possibly(assign), self._needed(event))

    def trap_rules(self) -> Iterator[Rule]:
        """A firing that can empty a place of a trap leaves a token in it."""
        for event, case, assign, assigned in self._cases():
            taken = self._possibly(event.inputs)
            marked = self._surely(event.outputs, case.outputs) | (self._needed(event) - taken)
            yield Rule(taken | assigned, (marked - assigned) | self._surely(assign))
