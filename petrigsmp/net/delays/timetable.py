"""The delay of an event that fires at listed times."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from datetime import date, time, timedelta
from typing import Any

from petrigsmp.common.errors import NetError, brief
from petrigsmp.net.delays.base import Delay, literal
from petrigsmp.net.syntax.printer import format_number


class Timetable(Delay):
    """Fires once at each of some `times`, which count from the start of the run and may repeat.

    A time at which the event is never enabled is skipped. `times` may also be a DataFrame or a mapping of
    columns, one of which is "time". The others, or keywords, set the attributes of the token that is made.
    """

    __slots__ = ("columns", "times")
    is_distribution = False
    atomic = True

    def __init__(self, times: Any, /, **columns: Iterable[float]) -> None:
        if isinstance(times, Mapping) or hasattr(times, "columns"):
            titles = list(times)
            if "time" not in titles:
                raise NetError(f'Timetable: the table needs a column "time", but has {brief(titles)}')
            columns = {title: times[title] for title in titles if title != "time"} | columns
            times = times["time"]
        given = checked_times(times, "Timetable")
        order = sorted(range(len(given)), key=given.__getitem__)
        self.times = tuple(given[row] for row in order)
        self.columns: dict[str, tuple[float, ...]] = {}
        for title, column in columns.items():
            owner = f"Timetable: column {title!r}"
            if not (isinstance(title, str) and title.isidentifier()):
                raise NetError(f"{owner} cannot be an attribute, whose name is an identifier")
            values = [literal(value, owner) for value in _items(column, owner)]
            if len(values) != len(given):
                raise NetError(f"{owner} has {len(values)} values for {len(given)} times")
            self.columns[title] = tuple(values[row] for row in order)
        super().__init__()

    @property
    def key(self) -> Hashable:
        return ("Timetable", self.times, frozenset(self.columns.items()))

    def _arguments(self) -> str:
        lists = [("", self.times), *[(f"{title}=", column) for title, column in self.columns.items()]]
        return ", ".join(f"{label}[{', '.join(map(format_number, values))}]" for label, values in lists)


def checked_times(times: Any, owner: str) -> list[float]:
    """Return some times, which are numbers from 0 on."""
    items = _items(times, owner)
    for item in items:
        if isinstance(item, date | time | timedelta) or type(item).__name__ in ("datetime64", "timedelta64"):
            raise NetError(
                f"{owner}: a time is a number in the net's unit, not {item!r}; convert them as in "
                '(times - start) / pandas.Timedelta("1h")'
            )
    numbers = [literal(item, f"{owner}: a time") for item in items]
    if min(numbers, default=math.inf) < 0:
        raise NetError(f"{owner}: a time must be 0 or more, not {format_number(min(numbers))}")
    return numbers


def _items(column: Any, owner: str) -> list[Any]:
    if not isinstance(column, Iterable) or isinstance(column, str | Mapping):
        raise NetError(f"{owner} takes a list of numbers, not {brief(repr(column))}")
    return list(column)
