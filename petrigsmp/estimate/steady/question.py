"""What a steady state is asked for."""

from __future__ import annotations

from typing import NamedTuple

from petrigsmp.engine.interface.runtime import Options
from petrigsmp.estimate.stopping_rule import Goal


class Question(NamedTuple):
    """The checked arguments of `steady_state`."""

    options: Options  # with the measures named, and with the budget as its limits
    goal: Goal
    at: dict[str, float] | None  # None for batch means
    max_seconds: float | None
    unnamed: bool

    @property
    def share(self) -> float:
        """The share of a value that is too small to matter."""
        return self.goal.precision or 0.01
