"""Schedules: real places whose value a table gives for each time."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from petrigsmp.common.errors import NetError, brief
from petrigsmp.net.delays import literal
from petrigsmp.net.delays.timetable import Timetable, checked_times
from petrigsmp.net.expr import Expr
from petrigsmp.net.families.indices import Axes
from petrigsmp.net.syntax.printer import format_number

if TYPE_CHECKING:
    from petrigsmp.net.checks import Checker
    from petrigsmp.net.net import Net


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each of `values` holds from the matching one of `times` on. With a `period` the table repeats."""

    times: tuple[float, ...]
    values: tuple[Expr, ...]
    period: float | None

    @property
    def initial(self) -> Expr:
        """The value at time 0. Before its first time, a table that repeats has its last value."""
        return self.values[0 if self.times[0] == 0 else -1]

    @property
    def table(self) -> dict[float, Expr]:
        """The values by time, as `Net.schedule` takes them."""
        return dict(zip(self.times, self.values, strict=True))

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that the values read."""
        return tuple({name: None for value in self.values for name in value.names})

    @property
    def key(self) -> Hashable:
        """A value that is equal for two schedules exactly when they have the same content."""
        return self.times, tuple(value.key for value in self.values), self.period

    def __str__(self) -> str:
        return "{" + ", ".join(f"{format_number(time)}: {value}" for time, value in self.table.items()) + "}"

    def __repr__(self) -> str:
        return f"Schedule({brief(self)}{f', period={format_number(self.period)}' if self.period else ''})"


def checked_schedule(values: Any, period: Any, over: Axes, check: Checker) -> Schedule:
    """Return the arguments of `Net.schedule` as a schedule."""
    if over and hasattr(values, "iterrows"):
        pairs = list(values.iterrows())
    elif isinstance(values, Mapping) or (hasattr(values, "items") and getattr(values, "ndim", 0) == 1):
        pairs = list(values.items())
    else:
        raise NetError(f"it takes {{time: value}} or a pandas Series, not {brief(repr(values))}")
    if not pairs:
        raise NetError("it needs at least one value")
    times = checked_times([time for time, _ in pairs], "its table")
    rows = sorted(zip(times, (value for _, value in pairs), strict=True), key=lambda row: row[0])
    times.sort()
    for earlier, later in pairwise(times):
        if earlier == later:
            raise NetError(f"it has two values for time {format_number(later)}")
    if period is None and times[0] > 0:
        raise NetError(
            f"it needs a period, or a value at time 0; its first time is {format_number(times[0])}"
        )
    if period is not None and not (period := literal(period, "period")) > times[-1]:
        raise NetError(
            f"its period must be longer than its last time, {format_number(times[-1])}, not "
            f"{format_number(period)}"
        )
    exprs = [_value(value, f"its value at time {format_number(time)}", over, check) for time, value in rows]
    return Schedule(tuple(times), tuple(exprs), period)


def _value(given: Any, role: str, over: Axes, check: Checker) -> Expr:
    if over:
        from petrigsmp.net.families.arrays import is_collection, member_formula

        try:
            given = member_formula(given, over) if is_collection(given) else given
        except NetError as error:
            raise NetError(f"{role}: {error}") from None
    return check.without_places(check.content(given, role, True), role)


def why_timed_by_tables(net: Net) -> str | None:
    """Name a schedule or a Timetable of a net, if it has one."""
    for name in net.schedules:
        return f"place {name!r} is a schedule"
    listed = (name for name, event in net.events.items() if isinstance(event.delay, Timetable))
    return next((f"event {name!r} has a Timetable" for name in listed), None)


def read_only(name: str) -> NetError:
    """Return the error for an attempt to change a schedule."""
    return NetError(
        f"{name!r} is a schedule, which can only be read; count what is in use in a place of its own, as in "
        f"guard=busy < {name}"
    )
