"""Dates in a log, and the unit that turns them into a net's times."""

from __future__ import annotations

import re
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from petrigsmp.common.errors import NetError, brief

_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400, "week": 604800}
_YEAR_FIRST = re.compile(
    r"(\d{4})([-/.])(\d\d?)\2(\d\d?)(?:(?:T|\s+)(\d\d?)(:.*?))?(\s*(?:UTC|GMT))?", re.ASCII
)
_YEAR_LAST = re.compile(r"\d\d?([-/. ])(\d\d?|[^\W\d]{3,9})\1\d{2,4}\b|[^\W\d]{3,9} \d\d?, \d{4}")


def is_date(value: Any) -> bool:
    """Tell whether a value is meant as a date, in a form that can be read or not."""
    if isinstance(value, str):
        text = _trimmed(value)
        return bool(
            _YEAR_FIRST.fullmatch(text)
            or (_YEAR_LAST.match(text) and not re.fullmatch(r"[\d. ]+,\d+|\d\d?([. ]\d{3})+", text))
        )
    return isinstance(value, date | np.datetime64)


def as_date(value: Any) -> datetime:
    """Return a date and time, or raise a ValueError that says what is wrong."""
    moment = value.astype("datetime64[us]").item() if isinstance(value, np.datetime64) else value
    if isinstance(moment, date) and moment == moment:  # which pandas' missing date is not
        return moment if isinstance(moment, datetime) else datetime(moment.year, moment.month, moment.day)
    if isinstance(moment, str) and (parts := _YEAR_FIRST.fullmatch(_trimmed(moment))):
        year, _, month, day, hour, rest, utc = parts.groups("")
        clock = f"T{hour:0>2}{''.join(rest.split())}{'Z' if utc else ''}" if hour else ""
        try:
            return datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}{clock}")
        except ValueError:
            pass
    raise ValueError(f"the time {brief(repr(value))} is no ISO date, such as 2024-01-31 14:05:00")


def _trimmed(text: str) -> str:
    return " ".join(text.split()).removeprefix("'")


def check_unit(unit: Any) -> timedelta | None:
    """Return the length of a net's unit of time, if one is given."""
    if unit is None or (isinstance(unit, timedelta) and unit > timedelta(0)):
        return unit
    if isinstance(unit, str) and unit.removesuffix("s") in _SECONDS:
        return timedelta(seconds=_SECONDS[unit.removesuffix("s")])
    raise NetError(
        f'unit must be "seconds", "minutes", "hours", "days", "weeks" or a timedelta, not {brief(repr(unit))}'
    )
