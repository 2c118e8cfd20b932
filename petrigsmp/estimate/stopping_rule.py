"""How precise an answer has to be, and the rule that says when to stop."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from petrigsmp.common.errors import NetError, brief
from petrigsmp.estimate.intervals import Estimate

_LEAST_GROWTH, _UNRELIABLE_GROWTH, _MOST_GROWTH = 1.5, 2.0, 8.0
_MARGIN = 1.1


class OutOfTime(Exception):
    """`max_seconds` have passed."""


class Deadline:
    """The moment at which `max_seconds` run out."""

    def __init__(self, max_seconds: Any) -> None:
        self.seconds = check_positive(max_seconds, "max_seconds") or math.inf
        self._end = time.monotonic() + self.seconds

    def check(self) -> None:
        if time.monotonic() > self._end:
            raise OutOfTime(f"max_seconds={self.seconds:g} ran out")


class Goal(NamedTuple):
    """The half-width that will do: `precision` times the value, or `tolerance`. 0 stands for not given."""

    precision: float
    tolerance: float
    confidence: float

    @property
    def is_set(self) -> bool:
        return self.precision > 0 or self.tolerance > 0

    def allowed(self, value: float) -> float:
        return max(self.precision * abs(value), self.tolerance)

    def shortfall(self, estimate: Estimate) -> float:
        """Return by what factor the data must grow for an estimate to be precise enough."""
        allowed, half = self.allowed(estimate._scale or estimate.value), estimate.half_width
        if half == 0:
            return 0.0
        ratio = half / allowed if allowed > 0 and half > 0 else math.inf
        return ratio * ratio if estimate.stderr else ratio


def check_goal(precision: Any, tolerance: Any, confidence: Any) -> Goal:
    """Return the goal, or raise a NetError that names the argument that is wrong."""
    if not isinstance(confidence, Real) or not 0 < float(confidence) < 1:
        raise NetError(f"confidence must lie between 0 and 1, such as 0.95, not {brief(repr(confidence))}")
    relative = check_positive(precision, "precision")
    if relative >= 1:
        raise NetError(f"precision is a share of the value, such as 0.01 for 1%, not {precision!r}")
    return Goal(relative, check_positive(tolerance, "tolerance"), float(confidence))


def check_positive(value: Any, role: str) -> float:
    """Return a positive number, or 0 for None."""
    if value is None:
        return 0.0
    if not isinstance(value, Real) or isinstance(value, bool) or not float(value) > 0:
        raise NetError(f"{role} must be a positive number, not {brief(repr(value))}")
    return float(value)


class StoppingRule:
    """Says after each look at the data how much more to gather.

    Stopping at the first short interval would favour data whose variance is low by chance. So, as in
    Stein's two-stage rule (1945), the amount of data must also have been judged enough at the look before.

    With `unnamed` measures, which the caller did not choose, one that is 0 throughout is passed over: many
    nets have a place that is never marked for any time, and 0 has no relative precision.
    """

    def __init__(self, goal: Goal, unnamed: bool = False) -> None:
        self.goal, self.unnamed = goal, unnamed
        self.lagging = ""  # what keeps the goal from being met at the last look
        self._foreseen = False

    def growth(self, estimates: Mapping[str, Estimate], objection: str = "") -> float:
        """Return the factor by which to grow the data, or 1 to stop. `objection` is a reason to go on."""
        shortfalls = {
            name: self.goal.shortfall(estimate)
            for name, estimate in estimates.items()
            if math.isfinite(estimate.value) and not (self.unnamed and estimate.value == estimate.stderr == 0)
        }
        failed_checks = (
            f"{name!r} {estimates[name].note}" for name in shortfalls if needs_more(estimates[name])
        )
        objection = objection or next(failed_checks, "")
        known = {
            name: factor for name, factor in shortfalls.items() if not math.isnan(estimates[name].stderr)
        }
        name = max(known, key=known.__getitem__, default="")
        needed = known.get(name, 0.0)
        self.lagging = objection or (_too_wide(name, estimates[name]) if needed > 1 else "")
        if self._foreseen and not self.lagging:
            return 1.0
        self._foreseen = len(known) == len(shortfalls) and needed <= _MOST_GROWTH / _MARGIN
        return min(max(_MARGIN * needed, _UNRELIABLE_GROWTH if objection else _LEAST_GROWTH), _MOST_GROWTH)


def needs_more(estimate: Estimate) -> bool:
    """Tell whether an estimate is unreliable for want of data. The far rows of a distribution always are."""
    return not (estimate.reliable or estimate._biased or estimate._scale is not None)


def _too_wide(name: str, estimate: Estimate) -> str:
    if 0 in estimate and not estimate._scale:
        return f"{name!r} cannot be told from 0, which has no relative precision (tolerance= is absolute)"
    return f"{name!r} is known to {100 * estimate.half_width / abs(estimate._scale or estimate.value):.2g}%"
