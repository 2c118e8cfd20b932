"""The numbered phases that the clocks of one event can be in."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import lru_cache

import numpy as np

from petrigsmp.common.errors import NetError, brief
from petrigsmp.exact.distributions.laws import Law
from petrigsmp.exact.phases.coxian import Coxian, exact_phases
from petrigsmp.exact.phases.fitting import Fit, NoFit, fitted_phases
from petrigsmp.exact.states.explorer import Explorer
from petrigsmp.exact.states.graph import Graph
from petrigsmp.net import fn
from petrigsmp.net.arithmetic import value_or
from petrigsmp.net.delays import Delay
from petrigsmp.net.expr import Const, Expr, constant
from petrigsmp.net.memoryless import can_change
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event


class NoPhases(Exception):
    """Phases cannot stand for an event's clocks. There is no `reason` if that is only for want of a fit."""

    def __init__(self, event: str, reason: str = "") -> None:
        self.event, self.reason = event, reason


class PhaseRows:
    """Rows of consecutively numbered phases. With `has_idle`, number 0 stands for no clock."""

    def __init__(self, has_idle: bool) -> None:
        self.onward: list[float] = [0.0] * has_idle
        self.exits: list[float] = [0.0] * has_idle
        self.origins = [0] * has_idle  # the first phase of each one's row, or -1 in a first delay
        self.memoryless: set[int] = set()  # the rows of exponential delays
        self._starts: dict[Hashable, int] = {}

    def start(self, phases: Coxian, is_memoryless: bool, arguments: Sequence[float], is_first: bool) -> int:
        """Return the first number of a delay's row, which is added if it is new."""
        key = is_first, is_memoryless, *arguments, phases.onward.tobytes(), phases.exits.tobytes()
        if key not in self._starts:
            self._starts[key] = start = len(self.exits)
            self.onward += phases.onward.tolist()
            self.exits += phases.exits.tolist()
            self.origins += [-1 if is_first else start] * len(phases.exits)
            self.memoryless |= {start} if is_memoryless else set()
        return self._starts[key]


class PhaseTable:
    """The phases of an event's delay and of its first delay, each in a row of consecutive numbers.

    A delay that reads the marking has a row for each value of its arguments. The search adds those as it
    meets them, by calling back. So all such events must share their `rows`, or a number would mean another
    phase once a symmetry has exchanged two of them.
    """

    def __init__(
        self, event: Event, net: Net, params: Mapping[str, float], fit: int | None, rows: PhaseRows
    ) -> None:
        self.event, self.fit = event, fit
        self.fits: dict[Delay, Fit] = {}
        self._net, self._params = net, params
        self.onward, self.exits, self._rows = rows.onward, rows.exits, rows
        self._starts: dict[tuple[float, ...], int] = {}
        self.varies = can_change(event.delay, net.places)
        self.grows = self.varies or (event.first is not None and can_change(event.first, net.places))
        self.start = self._starting(event.delay, self._start)
        self.first = None if event.first is None else self._starting(event.first, self._start_first)

    @property
    def blurs_atoms(self) -> bool:
        """Whether a delay that was fitted has a finite value with a positive probability."""
        return any(delay.atomic and np.isfinite(_law(delay).values).any() for delay in self.fits)

    def onward_rate(self, phase: Expr) -> Expr:
        return self._look_up(self.onward, phase)

    def exit_rate(self, phase: Expr) -> Expr:
        return self._look_up(self.exits, phase)

    def adapted(self, phase: Expr) -> Expr:
        """Return the phase of a clock, which is started if need be, under the delay's present arguments."""
        if self.varies and self.event.on_change != "keep":
            return fn.call(self._adapt, phase, *self.event.delay.args)
        return fn.where(phase, phase, self.start)

    def _look_up(self, rates: list[float], phase: Expr) -> Expr:
        return fn.call(lambda number: rates[number], phase) if self.grows else fn.select(phase, rates)

    def _starting(self, delay: Delay, start: Callable[..., int]) -> Expr:
        """Return the phase in which a new clock starts."""
        if not delay.is_distribution:
            raise NoPhases(self.event.name, f"it is a {type(delay).__name__}")
        if delay.uses("time") or delay.uses("draw"):
            raise NoPhases(self.event.name, "its delay reads time() or a draw")
        if can_change(delay, self._net.places):
            return fn.call(start, *delay.args)
        return Const(float(start(*_values(delay.args, self._net, self._params))))

    def _start(self, *arguments: float) -> int:
        return self._row(self.event.delay, arguments, is_first=False)

    def _start_first(self, *arguments: float) -> int:
        assert self.event.first is not None
        return self._row(self.event.first, arguments, is_first=True)

    def _adapt(self, phase: int, *arguments: float) -> int:
        start, origin = self._start(*arguments), self._rows.origins[phase]
        if origin in (start, -1):
            return phase
        if phase and self.event.on_change == "follow" and not self._rows.memoryless >= {origin, start}:
            raise NoPhases(
                self.event.name,
                "a running clock follows a change of its delay, which takes its age; change its speed=, or "
                'use on_change="keep" or "restart"',
            )
        return start

    def _row(self, delay: Delay, arguments: Sequence[float], is_first: bool) -> int:
        key = (is_first, *arguments)
        if key not in self._starts:
            self._starts[key] = self._rows.start(*self._phases(delay, arguments), arguments, is_first)
        return self._starts[key]

    def _phases(self, delay: Delay, arguments: Sequence[float]) -> tuple[Coxian, bool]:
        """Return the phases of a delay, and whether it is memoryless."""
        try:
            known = delay.with_args([Const(float(value)) for value in arguments])
            if (exact := exact_phases(known)) is not None:
                return exact, len(exact.exits) == 1
            if self.fit is None:
                raise NoPhases(self.event.name)
            self.fits[known] = _fitted(known, self.fit)
            return self.fits[known].phases, False
        except NetError as error:
            raise NoPhases(self.event.name, f"its delay is {error}") from None
        except NoFit as error:
            raise NoPhases(self.event.name, f"none fit {brief(delay)}: {error}") from None


@lru_cache(maxsize=256)
def _fitted(delay: Delay, most: int) -> Fit:
    return fitted_phases(_law(delay), most)


def _law(delay: Delay) -> Law:
    return Law.of(delay, [constant(arg) or 0.0 for arg in delay.args])


def _values(expressions: Sequence[Expr], net: Net, params: Mapping[str, float]) -> list[float]:
    """Evaluate expressions that read only parameters. It takes the engine to call a function."""
    known = {x: params.get(x, net.params[x].value) for expr in expressions for x in expr.names}
    values = [value for expr in expressions if (value := value_or(expr, known, None)) is not None]
    if len(values) == len(expressions):
        return values
    bare = Net()
    for name, value in known.items():
        bare.param(name, value)
    graph = Graph(Explorer(bare, {}, expressions), 1)
    return [float(graph.evaluate(expr, np.ones(1))[0]) for expr in expressions]
