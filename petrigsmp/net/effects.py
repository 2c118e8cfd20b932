"""What a firing does to each place, once an event's arcs, assignments and a case are put together."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from petrigsmp.net.expr import Const, Expr, binary, constant
from petrigsmp.net.nodes import Case, Event, Place


class Change(NamedTuple):
    """A change to one place: it is set to `assigned` or, if that is None, gains `shift + given - taken`."""

    shift: float = 0.0
    given: tuple[Expr, ...] = ()
    taken: Expr | None = None
    assigned: Expr | None = None

    @property
    def is_constant(self) -> bool:
        """Whether the place always gains `shift`."""
        return self.assigned is None and self.taken is None and not self.given

    @property
    def expressions(self) -> tuple[Expr, ...]:
        """The expressions that decide the new value."""
        return tuple(expr for expr in (*self.given, self.taken, self.assigned) if expr is not None)

    def could_pass(self, place: Place) -> bool:
        """Tell whether the change could take a place past its capacity."""
        if place.capacity is None:
            return False
        if self.assigned is None:
            return self.shift > 0 or bool(self.given)
        value, capacity = constant(self.assigned), constant(place.capacity)
        return value is None or capacity is None or value > capacity


def shifts(event: Event) -> dict[str, float] | None:
    """Return the gain of each place that a firing changes, or None if it is not the same in every firing."""
    if event.assign or event.cases:
        return None
    gains: dict[str, float] = {}
    for name, count in event.inputs.items():
        if type(count) is not Const:
            return None
        if count.value:
            gains[name] = -count.value
    for name, count in event.outputs.items():
        if type(count) is not Const:
            return None
        if gain := gains.pop(name, 0.0) + count.value:
            gains[name] = gain
    return gains


def outcomes(event: Event) -> list[dict[str, Change]]:
    """Return the changes of each case, or of the event if it has none. Unchanged places are left out."""
    return [_outcome(event, case) for case in event.cases or [Case(1, outputs={}, assign={})]]


def _outcome(event: Event, case: Case) -> dict[str, Change]:
    assigned: Mapping[str, Expr] = {**event.assign, **case.assign}
    changes = {}
    for name in {**event.inputs, **event.outputs, **case.outputs, **assigned}:
        if name in assigned:
            changes[name] = Change(assigned=assigned[name])
            continue
        given = [arcs[name] for arcs in (event.outputs, case.outputs) if name in arcs]
        taken = event.inputs.get(name)
        shift = sum(constant(count) or 0.0 for count in given) - (constant(taken) or 0.0)
        given = [count for count in given if constant(count) is None]
        if constant(taken) is not None:
            taken = None
        if taken is not None and len(given) == 1 and taken.key == given[0].key:
            taken, given = None, []
        if shift or given or taken is not None:
            changes[name] = Change(shift, tuple(given), taken)
    return changes


def add_counts(first: Expr, second: Expr) -> Expr:
    """Return the multiplicity of two arcs to one place."""
    if isinstance(first, Const) and isinstance(second, Const):
        return Const(first.value + second.value)
    return binary("+", first, second)
