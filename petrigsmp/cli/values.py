"""The kinds of value that options take."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from decimal import Decimal, InvalidOperation
from typing import Any

import click

_MOST_STEPS = 1_000_000


class Parsed(click.ParamType):
    """A value that a function reads from its text, or refuses with a ValueError."""

    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        self.name, self.parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self.parse(value) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(str(error), param, ctx)


def _decimal(text: str) -> Decimal:
    try:
        found = Decimal(text)
    except InvalidOperation:
        advice = "; write one number, with a decimal point" if "," in text else ""
        raise ValueError(f"{text!r} is not a number{advice}") from None
    if found.is_nan():
        raise ValueError(f"{text!r} is not a number")
    return found


def _number(text: str) -> float:
    return float(_decimal(text))


def _time(text: str) -> float:
    if (time := _number(text)) < 0:
        raise ValueError(f"{text!r} is not a time, 0 or more")
    return time


def _count(text: str, least: int) -> int:
    found = _decimal(text)
    if not math.isfinite(found) or found != int(found) or found < least:
        raise ValueError(f"{text!r} is not a whole number, {least} or more")
    return int(found)


def _share(text: str) -> float:
    share = _number(text[:-1]) / 100 if text.endswith("%") else _number(text)
    if not 0 < share < 1:
        raise ValueError(f"{text!r} is not between 0 and 1; write a share as 0.05 or 5%")
    return share


def _numbers(text: str) -> list[float]:
    """Read "1,2,5", or "START:STOP:STEP" in decimal arithmetic, so that 0.1:0.3:0.1 ends at 0.3."""
    if ":" not in text:
        return [_number(part) for part in text.split(",")]
    parts = [_decimal(part) for part in text.split(":")]
    if len(parts) != 3 or not all(map(math.isfinite, parts)) or not float(parts[2]):
        raise ValueError(f"{text!r} is not START:STOP:STEP, such as 0:10:0.5")
    start, stop, step = parts
    steps = (stop - start) / step
    if not 0 <= steps < _MOST_STEPS:
        raise ValueError(f"the step of {text!r} must lead from START to STOP in under {_MOST_STEPS:,} steps")
    return [float(start + i * step) for i in range(int(steps) + 1)]


def _named(text: str, parse: Callable[[str], Any]) -> tuple[str, Any]:
    name, _, value = text.rpartition("=")
    if not name.strip():
        raise ValueError(f"{text!r} is not of the form NAME=VALUE")
    return name.strip(), parse(value)


def by_name(ctx: click.Context, param: click.Parameter, pairs: Iterable[tuple[str, Any]]) -> Any:
    """Return the values of a repeated option as a dictionary, or None if there are none."""
    values: dict[str, Any] = {}
    for name, value in pairs:
        if name in values:
            raise click.BadParameter(f"{name!r} is given twice")
        values[name] = value
    return values or None


NUMBER = Parsed("x", _number)
TIME = Parsed("t", _time)
WHOLE = Parsed("n", lambda text: _count(text, 0))
COUNT = Parsed("n", lambda text: _count(text, 1))
SHARE = Parsed("share", _share)
NUMBERS = Parsed("values", _numbers)
NAMED_NUMBER = Parsed("name=value", lambda text: _named(text, _number))
NAMED_NUMBERS = Parsed("name=values", lambda text: _named(text, _numbers))
