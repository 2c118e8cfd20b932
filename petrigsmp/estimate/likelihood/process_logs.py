"""Logs that do not show when a path began: those with dates, and those of a process with many instances.

Process mining calls an instance a case. Each is a path of its own, whose time counts from its first firing.
"""

from __future__ import annotations

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from petrigsmp.common.errors import NetError, brief, quoted
from petrigsmp.common.warnings import warn
from petrigsmp.engine.interface.runtime import check_time
from petrigsmp.formats.csv_log import Columns, is_blank
from petrigsmp.formats.dates import as_date, is_date

_CALENDAR = (86400, 3600, 900, 300, 60, 1, 1e-3, 1e-6)  # seconds, to which dates may be rounded


class Timeline(NamedTuple):
    """The times of a log and its end as numbers, in the net's unit, and the steps that its dates may have."""

    times: list[Any]
    until: float | None
    steps: tuple[float, ...] = ()


def has_dates(columns: Columns) -> bool:
    return bool(columns.times) and is_date(columns.times[0])


def with_instances(columns: Columns, is_case: Callable[[int], bool]) -> Columns:
    """Settle what a column named case holds. It names instances if the rest is as in a process log."""
    usual = columns.of_process or has_dates(columns)
    if columns.instances or not usual or any(map(is_blank, columns.cases)):
        return columns
    if all(map(is_case, range(len(columns.cases)))):
        return columns
    return columns._replace(instances=columns.cases, cases=[None] * len(columns.cases))


def timeline_of(columns: Columns, until: Any, unit: timedelta | None, error: type[Exception]) -> Timeline:
    """Return the times as numbers. Dates count from the earliest."""
    if not has_dates(columns):
        if unit is not None and columns.times:
            raise NetError("unit= is for a log with dates: numbers are taken to be in the net's unit")
        return Timeline(columns.times, None if until is None else check_time(until, "until"))
    if unit is None:
        raise error(
            f'{columns.where(0)}: the times are dates, so give the net\'s unit of time, such as unit="hours"'
        )
    dates: list[datetime] = []
    for row, time in enumerate(columns.times):
        try:
            dates.append(_like(time, dates[0] if dates else None))
        except ValueError as problem:
            raise error(f"{columns.where(row)}: {problem}") from None
    origin = min(dates)
    try:
        end = None if until is None else (_like(until, origin) - origin) / unit
    except ValueError as problem:
        raise NetError(f"until must be a date, as the log's times are: {problem}") from None
    steps = tuple(step / unit.total_seconds() for step in _CALENDAR)
    return Timeline([(date - origin) / unit for date in dates], end, steps)


def _like(time: Any, model: datetime | None) -> datetime:
    """Return a date that can be compared with another. In UTC, no change to summer time comes between."""
    date = as_date(time)
    if model is not None and (date.tzinfo is None) != (model.tzinfo is None):
        raise ValueError(f"only one of {brief(repr(time))} and the log's first time has a time zone")
    return date if date.tzinfo is None else date.astimezone(UTC)


def completed(columns: Columns) -> list[int]:
    """Return the rows that are firings: where a log has the stages of each activity, its completions."""
    stages = [
        ("complete" if is_blank(stage) else str(stage).strip().casefold()) for stage in columns.stages or ()
    ]
    if others := sorted(set(stages) - {"complete"}):
        warn(
            f"only a complete activity is a firing, so rows with the lifecycle {quoted(others)} are left out"
        )
    return [row for row in range(len(columns.times)) if not stages or stages[row] == "complete"]


def rows_by_instance(columns: Columns, times: list[Any], error: type[Exception]) -> list[list[int]]:
    """Return the rows of each path. Those of an instance come in the order of their times."""
    if columns.instances is None:
        return [completed(columns)]
    paths: dict[str, list[int]] = {}
    for row in completed(columns):
        if is_blank(columns.instances[row]):
            raise error(f"{columns.where(row)}: it does not say which case of the process it belongs to")
        if not isinstance(times[row], Real) or not np.isfinite(times[row]):
            raise error(
                f"{columns.where(row)}: a time must be a finite number, not {brief(repr(times[row]))}"
            )
        paths.setdefault(str(columns.instances[row]).strip(), []).append(row)
    return [sorted(rows, key=times.__getitem__) for rows in paths.values()] or [[]]
