"""The rows of a net's events. Plain events, which large nets are made of, take the short way through."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from petrigsmp.engine.kernel import model
from petrigsmp.engine.kernel.evaluate import IS_AMOUNT
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.lower import formulas
from petrigsmp.engine.lower.code import Code
from petrigsmp.engine.lower.laws import Laws
from petrigsmp.engine.lower.operations import Node, checked
from petrigsmp.engine.lower.rows import Each, Rows, first_of
from petrigsmp.net import effects
from petrigsmp.net.delays import Crossing, Decision, Exponential, Hazard, Timetable, Together
from petrigsmp.net.expr import ONE, Const, Expr, Name, Op, constant
from petrigsmp.net.memoryless import is_memoryless
from petrigsmp.net.nodes import Event, Place

_MEMORIES = {
    "enabling": model.DISCARD,
    "resample": model.DISCARD,
    "age": model.RESUME,
    "repeat": model.REPEAT,
}
_ON_CHANGES = {"follow": model.FOLLOW, "keep": model.KEEP, "restart": model.RESTART}


class Detail(NamedTuple):
    """A row of the kernel's table of the same name."""

    condition: int
    rate: int
    clocks: int
    speed: int
    weight: int
    hazard: int
    thinned: int = False
    fires_alone: int = False
    is_steady: int = False
    decides: int = False
    has_cases: int = False
    memory: int = model.DISCARD
    on_change: int = model.FOLLOW
    first: int = NONE
    rank: int = 0
    station: int = 0
    outcomes: int = 0
    outcomes_end: int = 0
    relatives: int = 0
    relatives_end: int = 0
    timetable: int = 0


class Factors(NamedTuple):
    """The cells of a rate that is a product, and the flags of `model.Event` that say what kind."""

    cells: Sequence[Each]
    is_product: bool = False
    is_pair: bool = False


_NO_FACTORS = Factors((0, 0, 0))


class EventRows:
    """Lowers events and templates of them. With `general`, every timed one keeps its clocks the general way.

    `every` has each event or template that will come, and `index` numbers the events.
    """

    def __init__(
        self, every: Mapping[str, Event], index: Mapping[str, int], code: Code, laws: Laws, general: bool
    ) -> None:
        self.events, self.index, self.code, self.laws, self.general = every, index, code, laws, general
        self.places: Mapping[str, Place] = {}
        self.one = code.constant(1.0)
        self._plain = Detail(*[self.one] * 6)
        self.details, self._known = Rows(model.Detail.dtype), {self._plain: 0}
        self.details.add([self._plain])
        self.shifts, self.updates = Rows(model.Shift.dtype), Rows(model.Update.dtype)
        self.outcomes, self.resampled = Rows(model.Outcome.dtype), Rows(np.int32)
        self.relatives: list[int] = []
        self.n_stations = 0
        self.scratch_size = 1
        self.joints: dict[str, list[str]] = {}
        for name, event in every.items():
            for member in event.members:
                self.joints.setdefault(member, []).append(name)
        self.ranks = {rank: i for i, rank in enumerate(sorted(set(map(self._rank, every.values()))))}

    def _rank(self, event: Event) -> tuple[bool, int, int]:
        """Immediate before timed, then by priority, then a joint before what it stands for."""
        if type(event.delay) is not Together:
            return event.immediate, event.priority, 1
        members = [self.events[name] for name in event.members]
        return members[0].immediate, max(member.priority for member in members), len(members)

    def row(self, event: Event, e: Each, places: Mapping[str, Place]) -> tuple[Each, ...]:
        """Return the row of event number `e`."""
        self.places = places
        extra: dict[str, Each] = {}
        needs = self._enabling(event, extra)
        memoryless = self._is_memoryless(event)
        factors, law = _NO_FACTORS, 0
        if memoryless:
            factors = self._rate(event, extra)
            quick = constant(event.speed) == 1 and event.memory != "age" and event.name not in self.joints
            kind = model.RATED if quick and not self.general else model.GENERAL
        else:
            kind = self._kind(event)
        if kind == model.GENERAL:
            law = self._station(event, e, memoryless, extra)
        elif kind == model.TIMED:
            law = self.laws.of_delay(event.delay)
        elif isinstance(event.delay, Timetable):
            extra["timetable"] = self.laws.of_timetable(event.delay)
        atomic = (
            event.delay.atomic
            or type(event.delay) is Crossing
            or (event.first is not None and event.first.atomic)
        )
        queues = atomic or kind > model.TIMED
        if queues:
            self._ties(event, extra)
            if kind == model.GENERAL and not (
                atomic or self.general or {"thinned", "relatives"} & extra.keys()
            ):
                extra["fires_alone"] = bool(constant(event.weight))
                extra["is_steady"] = extra["fires_alone"] and not memoryless and self._has_one_delay(event)
        only_shifts, shifts = self._effect(event, extra)
        return (
            kind, memoryless, "condition" in extra, factors.is_product, factors.is_pair, only_shifts, atomic,
            queues, *needs, *factors.cells, law, 0, self._detail(extra), *shifts, 0, 0,
        )  # fmt: skip

    def _detail(self, extra: dict[str, Each]) -> Each:
        if not extra:
            return 0
        detail = self._plain._replace(**extra)
        if self.code.members:
            return self.details.add([detail], self.code.members)
        if detail not in self._known:
            self._known[detail] = self.details.add([detail])
        return self._known[detail]

    def _enabling(self, event: Event, extra: dict[str, Each]) -> tuple[Each, Each, int, int]:
        """Return two needs that take a plain comparison, and put the rest in the condition."""
        cells: list[Each] = []
        least, rest = [], []
        for arcs in (event.inputs, event.tests):
            for name, count in arcs.items():
                if len(cells) < 2 and type(count) is Const and _is_small(count.value) and not count.value % 1:
                    cells.append(self.code.cell_of[name])
                    least.append(int(count.value))
                else:
                    rest.append((name, count))
        if tests := self._conditions(event, rest):
            extra["condition"] = self.code.operand(Node("and", *tests))
        cells += (self.one, self.one)
        least += (0, 0)
        return cells[0], cells[1], least[0], least[1]

    def _conditions(self, event: Event, needs: list[tuple[str, Expr]]) -> list[Expr]:
        return formulas.conditions(event, needs, self.places)

    def _is_memoryless(self, event: Event) -> bool:
        return isinstance(event.delay, Exponential) and is_memoryless(event, self.places)

    def _busy(self, event: Event) -> Expr:
        return formulas.busy_servers(event, self.places)

    def _kind(self, event: Event) -> int:
        delay = event.delay
        if not delay.is_distribution:
            return _kind_without_a_law(event)
        plain = constant(event.servers) == 1 and event.memory == "enabling" and not self.general
        return model.TIMED if plain and self._has_one_delay(event) else model.GENERAL

    def _has_one_delay(self, event: Event) -> bool:
        """Tell whether all of an event's clocks run at speed 1, and under the same delay."""
        is_fixed = all(map(self.code.is_fixed, event.delay.args))
        return is_fixed and constant(event.speed) == 1 and event.first is None

    def _rate(self, event: Event, extra: dict[str, Each]) -> Factors:
        """Return the three cells whose product is a memoryless event's rate, or else lower that in full."""
        assert isinstance(event.delay, Exponential)
        busy = self._busy(event)
        is_plain = constant(event.speed) == 1 and "condition" not in extra
        if is_plain and (factors := self._factors(event.delay.rate, busy)) is not _NO_FACTORS:
            return factors
        rate = formulas.pooled_rate(event, busy)
        extra["rate"] = self.code.operand(
            rate if constant(event.speed) == 1 else Node("*", rate, _speed(event))
        )
        return _NO_FACTORS

    def _factors(self, rate: Expr, busy: Expr) -> Factors:
        fixed: list[Expr] = []
        cells, last = [], list[Each]()
        for factor in [*split_product(rate), *([] if busy is ONE else [busy])]:
            if isinstance(factor, Name) and factor.name in self.places:
                cells.append(self.code.cell_of[factor.name])
            elif type(factor) is Const or (self.code.is_fixed(factor) and not factor.uses("call")):
                fixed.append(factor)
            elif not last and (name := _one_less(factor)) in self.places:
                last = [self.code.cell_of[name]]
            else:
                return _NO_FACTORS
        if len(cells) + len(last) + bool(fixed) > 3:
            return _NO_FACTORS
        if fixed:
            cells.insert(0, self.code.fixed_cell(fixed[0] if len(fixed) == 1 else Node("*", *fixed)))
        if last:
            return Factors([*[*cells, self.one, self.one][:2], *last], is_pair=True)
        return Factors([*cells, self.one, self.one][:3], is_product=True)

    def _station(self, event: Event, e: Each, memoryless: bool, extra: dict[str, Each]) -> Each:
        """Describe a GENERAL event's clocks, and return their law."""
        extra["station"] = self.n_stations + (0 if type(e) is int else np.arange(len(e)))
        self.n_stations += max(self.code.members, 1)
        extra["speed"] = self.code.operand(_speed(event))
        extra["memory"] = _MEMORIES[event.memory]
        busy = self._busy(event)
        if memoryless:
            return self.laws.of_rate(formulas.pooled_rate(event, busy))
        extra["clocks"] = self.code.operand(busy)
        extra["on_change"] = _ON_CHANGES[event.on_change]
        if event.first is not None:
            extra["first"] = self.laws.of_delay(event.first)
        if event.memory == "resample":
            self.resampled.add([e], self.code.members)
        if isinstance(event.delay, Hazard) and event.delay.bound is not None:
            extra["thinned"] = True
            extra["hazard"] = self.code.operand(checked(event.delay.rate, IS_AMOUNT, "the hazard rate"))
            return self.laws.of_rate(checked(event.delay.bound, IS_AMOUNT, "the bound of the hazard"))
        return self.laws.of_delay(event.delay)

    def _ties(self, event: Event, extra: dict[str, Each]) -> None:
        extra["rank"] = self.ranks[self._rank(event)]
        extra["weight"] = self.code.operand(checked(event.weight, IS_AMOUNT, "the weight"))
        if relatives := event.members or self.joints.get(event.name):
            extra["relatives"] = len(self.relatives)
            self.relatives += sorted(self.index[name] for name in relatives)
            extra["relatives_end"] = len(self.relatives)

    def _effect(self, event: Event, extra: dict[str, Each]) -> tuple[bool, tuple[Each, Each]]:
        """Lower what a firing changes. Tell whether shifts alone say it, and return their range if so."""
        gains = effects.shifts(event)
        if gains is not None and all(map(self._is_shift, gains, gains.values())):
            return True, self._shifts(gains)
        self._outcomes(event, extra)
        return False, (0, 0)

    def _outcomes(self, event: Event, extra: dict[str, Each]) -> None:
        extra["has_cases"], extra["decides"] = bool(event.cases), isinstance(event.delay, Decision)
        weights = [checked(case.weight, IS_AMOUNT, "the weight of a case") for case in event.cases] or [ONE]
        rows = [self._outcome(*pair) for pair in zip(weights, effects.outcomes(event), strict=True)]
        extra["outcomes"] = start = self.outcomes.add(rows, self.code.members)
        extra["outcomes_end"] = start + len(rows)
        self.scratch_size = max(self.scratch_size, len(weights))

    def _is_shift(self, name: str, gain: float) -> bool:
        return not self.places[name].real and _is_small(gain)

    def _outcome(self, weight: Expr, changes: dict[str, effects.Change]) -> tuple[Each, ...]:
        code = self.code
        gains = {
            name: x.shift for name, x in changes.items() if x.is_constant and self._is_shift(name, x.shift)
        }
        # In order of place, so that the order in which arcs were written does not move a draw.
        updates = [
            (code.cell_of[name], code.operand(formulas.new_value(self.places[name], changes[name])))
            for name in sorted(changes.keys() - gains.keys(), key=self._order)
        ]
        start = self.updates.add(updates, code.members)
        self.scratch_size = max(self.scratch_size, len(changes))
        return code.operand(weight), *self._shifts(gains), start, start + len(updates)

    def _order(self, place: str) -> int:
        return first_of(self.code.cell_of[place])

    def _shifts(self, gains: dict[str, float]) -> tuple[Each, Each]:
        cell_of = self.code.cell_of
        rows = [(cell_of[name], gain) for name, gain in gains.items()]
        rows.sort(key=(lambda row: first_of(row[0])) if self.code.members else None)
        start = self.shifts.add(rows, self.code.members)
        return start, start + len(rows)


def _kind_without_a_law(event: Event) -> int:
    if event.immediate:
        return model.IMMEDIATE
    if event.members:
        return model.JOINT
    if isinstance(event.delay, Timetable):
        return model.TIMETABLE
    is_thinned = isinstance(event.delay, Hazard) and event.delay.bound is not None
    return model.GENERAL if is_thinned else model.EXTERNAL


def _is_small(count: float) -> bool:
    """Tell whether a count fits the narrow fields of the tables."""
    return -(2**31) < count < 2**31


def _speed(event: Event) -> Expr:
    return checked(event.speed, IS_AMOUNT, "the speed")


def _one_less(expr: Expr) -> str:
    """Return the name in `name - 1`, or "" for any other expression."""
    if isinstance(expr, Op) and expr.op == "-" and len(expr.args) == 2 and constant(expr.args[1]) == 1:
        return expr.args[0].name if isinstance(expr.args[0], Name) else ""
    return ""


def split_product(expr: Expr) -> list[Expr]:
    if isinstance(expr, Op) and expr.op == "*":
        return [factor for arg in expr.args for factor in split_product(arg)]
    if isinstance(expr, Op) and expr.op == "/" and constant(expr.args[0]) != 1:
        return [*split_product(expr.args[0]), Node("/", ONE, expr.args[1])]
    return [expr]
