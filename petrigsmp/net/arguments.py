"""Checks of the arguments that need no net: counts, choices, priorities, labels and positions."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from petrigsmp.common.errors import NetError, suggestion
from petrigsmp.net.delays import literal
from petrigsmp.net.nodes import MAX_COUNT, Position


def is_count(number: float) -> bool:
    """Tell whether a number can be the tokens of a place that is not real."""
    return 0 <= number <= MAX_COUNT and number == math.floor(number)


def check_choice(value: Any, role: str, choices: tuple[str, ...]) -> str:
    """Return one of a few words."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise NetError(f"{role} must be one of {listed}, not {value!r}{suggestion(value, choices)}")
    return value


def check_priority(value: Any) -> int:
    """Return a priority as an int."""
    if type(value) is int:
        return value
    number = literal(value, "priority")
    if not number.is_integer():
        raise NetError(f"priority must be a whole number, not {value!r}")
    return int(number)


def check_label(value: Any) -> str | None:
    """Return a label, which is text or None."""
    if value is not None and not isinstance(value, str):
        raise NetError(f"label must be text, not {value!r}")
    return value


def check_position(value: Any) -> Position | None:
    """Return a position, which is (x, y) or None."""
    if value is None:
        return None
    pair = tuple(value) if isinstance(value, Iterable) else ()
    if len(pair) != 2:
        raise NetError(f"position must be (x, y), not {value!r}")
    return literal(pair[0], "position"), literal(pair[1], "position")
