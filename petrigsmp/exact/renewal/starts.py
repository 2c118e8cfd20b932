"""Solving the renewal equation up to a horizon: when periods start, and in which markings."""

from __future__ import annotations

import heapq
import math
from bisect import bisect_left, bisect_right

import numpy as np

from petrigsmp.common.errors import AnalysisError
from petrigsmp.common.progress import Progress
from petrigsmp.engine.interface.kernel import SAME_INSTANT
from petrigsmp.exact.distributions.panels import NARROWEST, growth
from petrigsmp.exact.renewal.convolution import Convolution
from petrigsmp.exact.renewal.history import History
from petrigsmp.exact.renewal.kernel import Kernel
from petrigsmp.exact.renewal.periods import NEGLIGIBLE

_MOST_INSTANTS = 500_000
_MOST_NUMBERS = 100_000_000
_MOST_ATTEMPTS = 100_000
_RECENT = 31 / 32  # an error is weighed against the starts since this share of the time


def history_of(kernel: Kernel, initial: np.ndarray, marks: list[float], bar: Progress) -> History:
    """Return the starts up to the last of some `marks`, which are times at which a panel must end."""
    convolution = Convolution(kernel)
    history = History(*_instants(convolution, initial, marks[-1]), kernel.accuracy.order)
    if convolution.has_density:
        _add_density(history, convolution, kernel, marks, bar)
    return history


def _instants(convolution: Convolution, initial: np.ndarray, horizon: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the sums of atomic delays at which periods start, and the expected starts at each."""
    size, unit = convolution.size, 2.0 ** (math.frexp(horizon)[1] - 100)  # whole numbers add without rounding
    lags, atoms = [int(lag / unit) for lag in convolution.lags], convolution.atoms
    moves = [atoms[k * size : (k + 1) * size].T.tocsr() for k in range(len(lags))]
    moves = [move.toarray() if size < 100 else move for move in moves]
    end, waiting, times, masses = int(horizon * (1 + SAME_INSTANT) / unit), {0: initial}, [], []
    queue = [0]
    while queue:
        now = heapq.heappop(queue)
        mass = waiting.pop(now)
        while queue and queue[0] <= now * (1 + SAME_INSTANT):
            mass = mass + waiting.pop(heapq.heappop(queue))
        times.append(now * unit)
        masses.append(mass)
        for lag, move in zip(lags, moves, strict=True):
            if now + lag <= end and (more := move @ mass).max() > NEGLIGIBLE:
                if now + lag not in waiting:
                    heapq.heappush(queue, now + lag)
                waiting[now + lag] = waiting.get(now + lag, 0) + more
        if len(times) + len(queue) > (most := min(_MOST_INSTANTS, _MOST_NUMBERS // size)):
            raise AnalysisError(
                f"its delays add up to more than {most:,} different times, from time {now * unit:g} on"
            )
    return np.array(times), np.array(masses)


class _Breakpoints:
    """Where the density may not be smooth: at one that a panel ended at, plus one of the kernel's.

    A panel that can pass over one ends its line, which keeps their number small.
    """

    def __init__(self, kernel: Kernel, instants: np.ndarray) -> None:
        self._lags = kernel.breakpoints[1:]
        times = np.unique(instants[:, None] + kernel.breakpoints)
        self._times: list[float] = times[np.append(True, np.diff(times) > SAME_INSTANT * times[1:])].tolist()

    def between(self, low: float, high: float) -> list[float]:
        first = bisect_right(self._times, low * (1 + SAME_INSTANT))
        return self._times[first : bisect_right(self._times, high * (1 + SAME_INSTANT))]

    def pass_on(self, time: float) -> None:
        for later in (time + lag for lag in self._lags):
            place = bisect_left(self._times, later * (1 - SAME_INSTANT))
            if place == len(self._times) or self._times[place] > later * (1 + SAME_INSTANT):
                self._times.insert(place, later)


def _add_density(
    history: History, convolution: Convolution, kernel: Kernel, marks: list[float], bar: Progress
) -> None:
    order, tolerance, floor, earliest = kernel.accuracy
    breakpoints, total = _Breakpoints(kernel, history.instants), history.masses.sum(axis=0)
    now, step, skipped, recent = (
        0.0,
        _power_of_two(min(earliest, 4 * kernel.edges[-1])),
        0,
        np.zeros(history.size),
    )
    reach, failures = convolution.reach(np.ones(history.size), recent), 0
    for _ in range(min(_MOST_ATTEMPTS, _MOST_NUMBERS // (order * history.size))):
        narrowest = 2 * _power_of_two(max(kernel.accuracy.least_width, NARROWEST * now))
        step, mark = max(step, narrowest), marks[bisect_right(marks, now * (1 + SAME_INSTANT))]
        width = mark - now if mark <= (now + step) * (1 + SAME_INSTANT) else step
        ahead = breakpoints.between(now, now + width)[: skipped + 1]
        at_breakpoint = bool(ahead) and (len(ahead) > skipped or ahead[-1] > now + width / 2)
        width = ahead.pop() - now if at_breakpoint else width
        coefficients = convolution.next_panel(history, now, width, reach)
        masses = np.abs(coefficients) * width
        allowed = tolerance * (masses[0] + recent + floor) + 1e-14 * now * np.abs(coefficients[0])
        excess = float((masses[-2:].sum(axis=0) / allowed).max())
        if not excess <= 1 and (ahead or width > narrowest):
            failures += not ahead
            skipped, step = (
                len(ahead) // 2,
                step if ahead else _power_of_two(0.99 * width) / 2 ** min(failures - 1, 2),
            )
            continue
        now += width
        history.append(now, coefficients)
        if now >= marks[-1] * (1 - SAME_INSTANT):
            return
        if at_breakpoint:
            breakpoints.pass_on(now)
        step = max(step, _power_of_two(width) * (growth(excess, order) if excess <= 1 else 2))
        skipped, failures = max(skipped, 2 * len(ahead) + at_breakpoint), 0
        edges = history.edges
        first = np.searchsorted(edges, _RECENT * now, "right") - 1
        recent = np.abs(history.whole_panels(first, len(edges) - 1)) * (
            (1 - _RECENT) * now / (now - edges[first])
        )
        total += masses[0]
        reach = convolution.reach(total + NEGLIGIBLE, (1e-3 * tolerance * recent + NEGLIGIBLE) / now)
        bar.update(now)
    raise AnalysisError(f"following its periods past time {now:g} takes too many steps")


def _power_of_two(width: float) -> float:
    return 2.0 ** math.floor(math.log2(width))
