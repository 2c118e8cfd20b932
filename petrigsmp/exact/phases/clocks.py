"""The clocks of one event as places that hold their phases, and the rules that keep those up to date.

The engine interrupts an event's youngest clock first, and resumes the oldest. So its clocks, running and
suspended, are one list in the order of their setting, of which the first few run. `InOrder` keeps that
list. `Counted` keeps only how many are in each phase, which is enough until some run on while others stop.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, NoReturn

from petrigsmp.engine.interface.runtime import busy_servers, conditions
from petrigsmp.exact.phases.table import NoPhases, PhaseTable
from petrigsmp.net import fn
from petrigsmp.net.delays import Deterministic
from petrigsmp.net.expr import ZERO, Expr, Name, Op, constant
from petrigsmp.net.nodes import Event, Place

NewValues = Mapping[str, Expr]


class Move(NamedTuple):
    """A rate, with what it then assigns to places."""

    rate: Expr
    assign: NewValues


class Update(NamedTuple):
    """What some places must be set to, and the condition that they do not yet hold that."""

    is_due: Expr
    assign: NewValues


class NeedsOrder(Exception):
    """The clocks of an event must be kept in order, or in a longer list."""

    def __init__(self, event: str) -> None:
        self.event = event


def any_of(conditions: list[Expr]) -> Expr:
    return Op("or", [ZERO, *conditions])


def memory_of(event: Event, varies: bool) -> str:
    """Return an event's rule of memory. To repeat a delay that has one value is to draw it anew."""
    is_one_value = isinstance(event.delay, Deterministic) and not varies and event.first is None
    return "enabling" if event.memory == "repeat" and is_one_value else event.memory


class PhasedClocks:
    """The clocks of an event. `starting` holds in the initial marking, until the first delays are set.

    `after_firing` is done after every firing, and `before_waiting` only where time is about to pass. That
    spares the clocks that would start and stop within one instant.
    """

    def __init__(
        self, table: PhaseTable, places: Mapping[str, Place], names: list[str], starting: Expr
    ) -> None:
        self.table, self.event, self.names, self.starting = table, table.event, names, starting
        self.places: list[Expr] = list(map(Name, names))
        self.memory = memory_of(self.event, table.varies)
        event = self.event
        tests = conditions(event, [*event.inputs.items(), *event.tests.items()], places)
        busy = busy_servers(event, places)
        self.wanted = fn.where(Op("and", [tests[0], *tests[1:], busy]), busy, 0) if tests else busy

    def steps(self) -> Iterator[Move]:
        """Yield the ways in which a clock goes on to its next phase."""
        raise NotImplementedError

    def exits(self) -> Iterator[Move]:
        """Yield the ways in which a clock runs out."""
        raise NotImplementedError

    def after_firing(self) -> Update:
        raise NotImplementedError

    def before_waiting(self) -> Update:
        raise NotImplementedError

    def _runs(self, position: Expr | int) -> Expr:
        """Return the condition that the clock at a position of the list grows older."""
        has_clock = self.wanted > position
        return has_clock if constant(self.event.speed) else has_clock & (self.event.speed > 0)

    def _needs_order(self) -> NoReturn:
        raise NeedsOrder(self.event.name)

    def _if(self, condition: Expr, interrupt: Callable[..., float]) -> Expr:
        """Return a condition that is false unless it breaks off the search."""
        return condition & fn.call(lambda _: interrupt(), self.places[0])


class InOrder(PhasedClocks):
    """A place for each position of the list holds the phase of the clock there, or 0 if there is none.

    Where the table has no idle number, 0 is the first phase too: a clock that is in it is as good as new.
    """

    def steps(self) -> Iterator[Move]:
        for j, (name, place) in enumerate(zip(self.names, self.places, strict=True)):
            yield Move(fn.where(self.wanted > j, self.table.onward_rate(place), 0), {name: place + 1})

    def exits(self) -> Iterator[Move]:
        for j, place in enumerate(self.places):
            rate, moved_up = self.table.exit_rate(place), [*self.places[j + 1 :], ZERO]
            assign = dict(zip(self.names[j:], moved_up, strict=True))
            yield Move(fn.where(self.wanted > j, rate, 0) if j else rate, assign)

    def after_firing(self) -> Update:
        phases = [
            fn.where(self.wanted > j, self._running(place), self._stopped(place))
            for j, place in enumerate(self.places)
        ]
        is_due, assign = self._update(phases)
        if constant(self.event.servers) != 1:
            is_due = self._if(self.wanted > len(self.places), self._needs_order) | is_due
        return Update(is_due, assign)

    def before_waiting(self) -> Update:
        if constant(self.table.start) == 0 or self._adapts_at_once:
            return Update(ZERO, {})
        adapted = self.table.adapted
        return self._update([fn.where(self._runs(j), adapted(x), x) for j, x in enumerate(self.places)])

    @property
    def _adapts_at_once(self) -> bool:
        """Whether a marking that lasts no time can decide a clock's delay."""
        return self.table.varies and self.event.on_change != "follow"

    def _running(self, place: Expr) -> Expr:
        phase = self.table.adapted(place) if self._adapts_at_once else place
        return phase if self.table.first is None else fn.where(self.starting, self.table.first, phase)

    def _stopped(self, place: Expr) -> Expr:
        if self.memory == "repeat":
            return self._if(place, self._cannot_repeat)
        return place if self.memory == "age" else ZERO

    def _cannot_repeat(self) -> NoReturn:
        raise NoPhases(
            self.event.name, 'it is interrupted under memory="repeat", which keeps the value drawn'
        )

    def _update(self, phases: list[Expr]) -> Update:
        changes = [new != old for new, old in zip(phases, self.places, strict=True)]
        return Update(any_of(changes), dict(zip(self.names, phases, strict=True)))


class Counted(PhasedClocks):
    """A place for each phase of the table holds the number of clocks that are in it."""

    def steps(self) -> Iterator[Move]:
        for i, rate in enumerate(self.table.onward):
            if rate:
                here, there = self.places[i : i + 2]
                assign = {self.names[i]: here - 1, self.names[i + 1]: there + 1}
                yield Move(fn.where(here & self.wanted, rate * here, 0), assign)

    def exits(self) -> Iterator[Move]:
        for name, place, rate in zip(self.names, self.places, self.table.exits, strict=True):
            if rate:
                yield Move(rate * place, {name: place - 1})

    def after_firing(self) -> Update:
        some_stop = self.wanted < fn.sum(self.places)
        by_order = some_stop if self.memory == "repeat" else some_stop & self.wanted
        is_due, assign = self._if(by_order, self._needs_order), {}
        if self.memory != "age":
            is_due |= some_stop
            assign = {x: fn.where(self.wanted, Name(x), 0) for x in self.names}
        if self.table.first is not None:
            name = self.names[int(constant(self.table.first) or 0)]
            assign[name] = fn.where(self.starting, self.wanted, assign.get(name, Name(name)))
        return Update(is_due, assign)

    def before_waiting(self) -> Update:
        held, name = fn.sum(self.places), self.names[0]
        return Update(self.wanted > held, {name: Name(name) + fn.max(self.wanted - held, 0)})
