"""The rows of a net's events. Plain events, which large nets are made of, take the short way through."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from petrigsmp.engine.kernel import model
from petrigsmp.engine.kernel.evaluate import IS_AMOUNT
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.lower import formulas
from petrigsmp.engine.lower.code import Code, Node, checked
from petrigsmp.engine.lower.laws import Laws
from petrigsmp.net import effects
from petrigsmp.net.delays import Crossing, Decision, Exponential, Hazard, Together
from petrigsmp.net.expr import ONE, Const, Expr, Name, Op, constant
from petrigsmp.net.memoryless import is_memoryless
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event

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


class EventRows:
    """Lowers each event of a net. With `general`, every timed event keeps its clocks the general way."""

    def __init__(self, net: Net, code: Code, laws: Laws, general: bool) -> None:
        self.places, self.events = dict(net.places), dict(net.events)
        self.code, self.laws, self.general = code, laws, general
        self.index = {name: e for e, name in enumerate(self.events)}
        self.real = {name for name, place in self.places.items() if place.real}
        self.one = code.constant(1.0)
        self.details: dict[Detail, int] = {}
        self.shifts: list[tuple[int, float]] = []
        self.updates: list[tuple[int, int]] = []
        self.outcomes: list[tuple[int, ...]] = []
        self.relatives: list[int] = []
        self.resampled: list[int] = []
        self.n_stations = 0
        self.scratch_size = 1
        self.joints: dict[str, list[str]] = {}
        for name, event in self.events.items():
            for member in event.members:
                self.joints.setdefault(member, []).append(name)
        self.ranks = {rank: i for i, rank in enumerate(sorted(set(map(self._rank, self.events.values()))))}
        self.rows = [self._row(event) for event in self.events.values()]

    def _rank(self, event: Event) -> tuple[bool, int, int]:
        """Immediate before timed, then by priority, then a joint before what it stands for."""
        if type(event.delay) is not Together:
            return event.immediate, event.priority, 1
        members = [self.events[name] for name in event.members]
        return members[0].immediate, max(member.priority for member in members), len(members)

    def _row(self, event: Event) -> tuple[int, ...]:
        extra: dict[str, int] = {}
        needs = self._enabling(event, extra)
        memoryless = isinstance(event.delay, Exponential) and is_memoryless(event, self.places)
        factors, law = None, 0
        if memoryless:
            factors = self._rate(event, extra)
            quick = constant(event.speed) == 1 and event.memory != "age" and event.name not in self.joints
            kind = model.RATED if quick and not self.general else model.GENERAL
        else:
            kind = self._kind(event)
        if kind == model.GENERAL:
            law = self._station(event, memoryless, extra)
        elif kind == model.TIMED:
            law = self.laws.of_delay(event.delay)
        atomic = (
            event.delay.atomic
            or type(event.delay) is Crossing
            or (event.first is not None and event.first.atomic)
        )
        queues = atomic or kind > model.TIMED
        if queues:
            self._ties(event, extra)
        start = len(self.shifts)
        only_shifts = self._effect(event, extra)
        return (
            kind, memoryless, "condition" in extra, factors is not None, only_shifts, atomic, queues,
            *needs, *(factors or (0, 0, 0)), law, 0, self._detail(extra), start, len(self.shifts), 0, 0,
        )  # fmt: skip

    def _detail(self, extra: dict[str, int]) -> int:
        if not extra and self.details:
            return 0
        plain = Detail(*[self.one] * 6)
        self.details.setdefault(plain, 0)
        return self.details.setdefault(plain._replace(**extra), len(self.details))

    def _enabling(self, event: Event, extra: dict[str, int]) -> tuple[int, int, int, int]:
        """Return two needs that take a plain comparison, and put the rest in the condition."""
        cells: list[int] = []
        least, rest = [], []
        for arcs in (event.inputs, event.tests):
            for name, count in arcs.items():
                if len(cells) < 2 and type(count) is Const and _is_small(count.value) and not count.value % 1:
                    cells.append(self.code.cell_of[name])
                    least.append(int(count.value))
                else:
                    rest.append((name, count))
        if tests := formulas.conditions(event, rest, self.places):
            extra["condition"] = self.code.operand(Node("and", *tests))
        cells += (self.one, self.one)
        least += (0, 0)
        return cells[0], cells[1], least[0], least[1]

    def _kind(self, event: Event) -> int:
        delay = event.delay
        if not delay.is_distribution:
            return _kind_without_a_law(event)
        plain = (
            constant(event.speed) == 1
            and constant(event.servers) == 1
            and event.memory == "enabling"
            and event.first is None
        )
        return (
            model.TIMED
            if plain and not self.general and self.laws.is_fixed(self.laws.of_delay(delay))
            else model.GENERAL
        )

    def _rate(self, event: Event, extra: dict[str, int]) -> list[int] | None:
        """Return the three cells whose product is a memoryless event's rate, or else lower that in full."""
        assert isinstance(event.delay, Exponential)
        busy = formulas.busy_servers(event, self.places)
        if (
            constant(event.speed) == 1
            and "condition" not in extra
            and (factors := self._factors(event.delay.rate, busy))
        ):
            return factors
        rate = formulas.pooled_rate(event, busy)
        extra["rate"] = self.code.operand(
            rate if constant(event.speed) == 1 else Node("*", rate, _speed(event))
        )
        return None

    def _factors(self, rate: Expr, busy: Expr) -> list[int] | None:
        fixed: list[Expr] = []
        cells = []
        for factor in [*_split_product(rate), *([] if busy is ONE else [busy])]:
            if isinstance(factor, Name) and factor.name in self.places:
                cells.append(self.code.cell_of[factor.name])
            elif type(factor) is Const or (self.code.is_fixed(factor) and not factor.uses("call")):
                fixed.append(factor)
            else:
                return None
        if len(cells) + bool(fixed) > 3:
            return None
        if fixed:
            cells.insert(0, self.code.fixed_cell(fixed[0] if len(fixed) == 1 else Node("*", *fixed)))
        return [*cells, self.one, self.one][:3]

    def _station(self, event: Event, memoryless: bool, extra: dict[str, int]) -> int:
        """Describe a GENERAL event's clocks, and return their law."""
        extra["station"] = self.n_stations
        self.n_stations += 1
        extra["speed"] = self.code.operand(_speed(event))
        extra["memory"] = _MEMORIES[event.memory]
        busy = formulas.busy_servers(event, self.places)
        if memoryless:
            return self.laws.of_rate(formulas.pooled_rate(event, busy))
        extra["clocks"] = self.code.operand(busy)
        extra["on_change"] = _ON_CHANGES[event.on_change]
        if event.first is not None:
            extra["first"] = self.laws.of_delay(event.first)
        if event.memory == "resample":
            self.resampled.append(self.index[event.name])
        if isinstance(event.delay, Hazard) and event.delay.bound is not None:
            extra["thinned"] = True
            extra["hazard"] = self.code.operand(checked(event.delay.rate, IS_AMOUNT, "the hazard rate"))
            return self.laws.of_rate(checked(event.delay.bound, IS_AMOUNT, "the bound of the hazard"))
        return self.laws.of_delay(event.delay)

    def _ties(self, event: Event, extra: dict[str, int]) -> None:
        extra["rank"] = self.ranks[self._rank(event)]
        extra["weight"] = self.code.operand(checked(event.weight, IS_AMOUNT, "the weight"))
        if relatives := event.members or self.joints.get(event.name):
            extra["relatives"] = len(self.relatives)
            self.relatives += sorted(self.index[name] for name in relatives)
            extra["relatives_end"] = len(self.relatives)

    def _effect(self, event: Event, extra: dict[str, int]) -> bool:
        """Lower what a firing changes, and tell whether shifts alone say it."""
        gains = effects.shifts(event)
        if gains is not None and self.real.isdisjoint(gains) and all(map(_is_small, gains.values())):
            self._shift(gains.items())
            return True
        extra["has_cases"], extra["decides"] = bool(event.cases), isinstance(event.delay, Decision)
        extra["outcomes"] = len(self.outcomes)
        weights = [checked(case.weight, IS_AMOUNT, "the weight of a case") for case in event.cases] or [ONE]
        for weight, changes in zip(weights, effects.outcomes(event), strict=True):
            self._outcome(weight, changes)
        extra["outcomes_end"] = len(self.outcomes)
        self.scratch_size = max(self.scratch_size, len(weights))
        return False

    def _outcome(self, weight: Expr, changes: dict[str, effects.Change]) -> None:
        cell_of, shifts, updates = self.code.cell_of, len(self.shifts), len(self.updates)
        gains = {
            name: change.shift
            for name, change in changes.items()
            if change.is_constant and name not in self.real and _is_small(change.shift)
        }
        self._shift(gains.items())
        # In order of place, so that the order in which arcs were written does not move a draw.
        for name in sorted(changes.keys() - gains.keys(), key=cell_of.__getitem__):
            self.updates.append(
                (cell_of[name], self.code.operand(formulas.new_value(self.places[name], changes[name])))
            )
        self.outcomes.append(
            (self.code.operand(weight), shifts, len(self.shifts), updates, len(self.updates))
        )
        self.scratch_size = max(self.scratch_size, len(changes))

    def _shift(self, gains: Iterable[tuple[str, float]]) -> None:
        cell_of = self.code.cell_of
        self.shifts += sorted([(cell_of[name], gain) for name, gain in gains])


def _kind_without_a_law(event: Event) -> int:
    if event.immediate:
        return model.IMMEDIATE
    if event.members:
        return model.JOINT
    is_thinned = isinstance(event.delay, Hazard) and event.delay.bound is not None
    return model.GENERAL if is_thinned else model.EXTERNAL


def _is_small(count: float) -> bool:
    """Tell whether a count fits the narrow fields of the tables."""
    return -(2**31) < count < 2**31


def _speed(event: Event) -> Expr:
    return checked(event.speed, IS_AMOUNT, "the speed")


def _split_product(expr: Expr) -> list[Expr]:
    if isinstance(expr, Op) and expr.op == "*":
        return [factor for arg in expr.args for factor in _split_product(arg)]
    if isinstance(expr, Op) and expr.op == "/" and constant(expr.args[0]) != 1:
        return [*_split_product(expr.args[0]), Node("/", ONE, expr.args[1])]
    return [expr]
