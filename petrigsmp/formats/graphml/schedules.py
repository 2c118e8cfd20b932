"""The attributes of a place that is a schedule: "0: 2; 8: day_staff", and its period."""

from typing import Any

from petrigsmp.common.errors import FormatError
from petrigsmp.formats import values
from petrigsmp.formats.graphml import text
from petrigsmp.formats.report import short
from petrigsmp.net.schedules import Schedule
from petrigsmp.net.syntax.printer import format_number

KEYS = ("schedule", "period")


def schedule_attributes(schedule: Schedule, spell: Any) -> dict[str, Any]:
    """Return a schedule as text, or as its table if `spell` has no text for one of the values."""
    spelled = list(map(spell, schedule.values))
    steps = (f"{format_number(time)}: {value}" for time, value in zip(schedule.times, spelled, strict=True))
    has_text = all(isinstance(value, str | int | float) for value in spelled)
    data = {"schedule": "; ".join(steps) if has_text else schedule.table}
    return data if schedule.period is None else data | {"period": format_number(schedule.period)}


def take_schedule(data: dict[str, Any]) -> dict[str, Any]:
    """Remove a schedule from a place's attributes, and return it as the arguments of `Net.schedule`."""
    if "schedule" not in data:
        if "period" in data:
            raise FormatError("it has a period, but no schedule")
        return {}
    given, period = data.pop("schedule"), data.pop("period", None)
    return {
        "values": given if isinstance(given, dict) else _table(given),
        "period": None if period is None else values.number(period, "its period"),
    }


def _table(given: Any) -> dict[float, Any]:
    table = {}
    for entry in text.entries(given):
        start, colon, value = text.partition(entry, ":")
        if not colon:
            raise FormatError(f"schedule: expected time: value, not {short(entry)}")
        if (time := values.number(start.strip(), "a time of its schedule")) in table:
            raise FormatError(f"its schedule has two values for time {format_number(time)}")
        table[time] = values.expression(value.strip())
    return table
