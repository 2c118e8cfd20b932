"""The delays that are no distribution: they say when an event fires, but give no value to draw."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from petrigsmp.common.errors import NetError
from petrigsmp.net.delays.base import Delay, name_of
from petrigsmp.net.expr import COMPARISONS, Expr, ExprLike, Op
from petrigsmp.net.syntax.printer import format_name


class Immediate(Delay):
    """No delay: the event fires as soon as it is enabled, before any timed event of that instant."""

    __slots__ = ()
    is_distribution = False

    def __init__(self) -> None:
        super().__init__()


class Decision(Immediate):
    """An immediate event whose cases are the actions of a policy. Without a policy their weights decide."""

    __slots__ = ()


class Hazard(Delay):
    """A clock given by its hazard `rate`, which may read `time()`, `age()` and flowing places.

    With a `bound` on the rate the clock is sampled exactly, by thinning, and a rate found above the bound
    is an error. Without one the rate is integrated numerically.
    """

    __slots__ = ()
    fields = ("rate", "bound")
    keywords = ()
    is_distribution = False

    def __init__(self, rate: ExprLike, bound: ExprLike | None = None) -> None:
        super().__init__(*([rate] if bound is None else [rate, bound]))

    def _domain(self, field: str) -> str:
        return "0 or more"

    def problem(self, values: list[float | None]) -> str | None:
        known = [value for value in values if value is not None]
        return super().problem(values) or ("the rate is above the bound" if known != sorted(known) else None)

    @property
    def rate(self) -> Expr:
        return self.args[0]

    @property
    def bound(self) -> Expr | None:
        return self.args[1] if len(self.args) > 1 else None


class Crossing(Delay):
    """Fires as soon as a comparison of flowing places holds: `Crossing(temperature <= 18)`."""

    __slots__ = ()
    fields = ("condition",)
    is_distribution = False

    def __init__(self, condition: ExprLike) -> None:
        super().__init__(condition)

    def problem(self, values: list[float | None]) -> str | None:
        condition = self.args[0]
        if isinstance(condition, Op) and condition.op in COMPARISONS[:4]:
            return None
        return "the condition must be one comparison with <, <=, > or >="


class Together(Delay):
    """What stands for the delay of a joint: the events that must be due at once. See `Net.joint`."""

    __slots__ = ("members",)
    is_distribution = False

    def __init__(self, *members: Any) -> None:
        self.members = tuple(name_of(member, "an event") for member in members)
        super().__init__()
        if len(set(self.members)) != len(members) or len(members) < 2:
            raise NetError(f"a joint takes two or more different events, not {list(self.members)}")

    @property
    def key(self) -> Hashable:
        return ("Together", frozenset(self.members))

    def _arguments(self) -> str:
        return ", ".join(map(format_name, self.members))
