"""Choosing the panels of the density of starts, one after the other."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right

import numpy as np

from petrigsmp.common.errors import AnalysisError
from petrigsmp.engine.interface.kernel import SAME_INSTANT
from petrigsmp.exact.distributions.panels import NARROWEST, growth
from petrigsmp.exact.renewal.kernel import Kernel

_MOST_BREAKPOINTS = 20_000_000


class Mesh:
    """Proposes a panel from `now` on, and learns from its error.

    The density may not be smooth at a *breakpoint*: an instant with starts, or a breakpoint that a panel
    ended at, plus one of the kernel's. A panel that can pass over one ends its line, so few are kept. Other
    widths are powers of two, whose weights are used again.
    """

    def __init__(self, kernel: Kernel, instants: np.ndarray, marks: list[float], narrowest: float) -> None:
        self._lags, self._accuracy, self._marks, self._share = (
            kernel.breakpoints,
            kernel.accuracy,
            marks,
            narrowest,
        )
        if len(instants) * len(self._lags) > _MOST_BREAKPOINTS:
            raise AnalysisError(f"its delays add up to more than {_MOST_BREAKPOINTS:,} different times")
        times = np.unique(instants[:, None] + self._lags)
        self._breakpoints = times[np.append(True, np.diff(times) > SAME_INSTANT * times[1:])].tolist()
        self.now, self._step = 0.0, _power_of_two(min(kernel.accuracy.earliest, 4 * kernel.edges[-1]))
        self._most_passed = self._failures = 0

    def propose(self) -> float:
        """Return the width of the next panel to try."""
        now, later = self.now, 1 + SAME_INSTANT
        mark = self._marks[bisect_right(self._marks, now * later)]
        shortest = self._share * min(self._accuracy.earliest, mark - now)
        self._narrowest = 2 * _power_of_two(max(shortest, NARROWEST * now))
        self._step = max(self._step, self._narrowest)
        width = mark - now if mark <= (now + self._step) * later else self._step
        first, last = (bisect_right(self._breakpoints, time * later) for time in (now, now + width))
        ahead = self._breakpoints[first : min(last, first + self._most_passed + 1)]
        self._at_breakpoint = bool(ahead) and (len(ahead) > self._most_passed or ahead[-1] > now + width / 2)
        self._width = ahead.pop() - now if self._at_breakpoint else width
        self._passed = len(ahead)
        return self._width

    def accepts(self, excess: float) -> bool:
        """Tell whether the panel will do, given its error over what is allowed, and if so move on."""
        if not excess <= 1 and self._passed:
            self._most_passed = self._passed // 2
            return False
        if not excess <= 1 and self._width > self._narrowest:
            self._step = _power_of_two(0.99 * self._width) / 4 ** min(self._failures, 2)
            self._most_passed, self._failures = 0, self._failures + 1
            return False
        self.now += self._width
        if self._at_breakpoint:
            self._add_breakpoints()
        factor = growth(excess, self._accuracy.order) if excess <= 1 else 2
        self._step = max(self._step, factor * _power_of_two(self._width))
        self._most_passed, self._failures = max(self._most_passed, 2 * self._passed + self._at_breakpoint), 0
        return True

    def _add_breakpoints(self) -> None:
        times = self._breakpoints
        for time in (self.now + lag for lag in self._lags):
            place = bisect_left(times, time * (1 - SAME_INSTANT))
            if place == len(times) or times[place] > time * (1 + SAME_INSTANT):
                times.insert(place, time)


def _power_of_two(width: float) -> float:
    return 2.0 ** math.floor(math.log2(width))
