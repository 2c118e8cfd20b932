"""Solving the renewal equation up to a horizon: when periods start, and in which markings."""

from __future__ import annotations

import heapq
import math

import numpy as np

from petrigsmp.common.errors import AnalysisError
from petrigsmp.common.progress import Progress
from petrigsmp.engine.interface.kernel import SAME_INSTANT
from petrigsmp.exact.renewal.convolution import Convolution
from petrigsmp.exact.renewal.history import BLUR, History
from petrigsmp.exact.renewal.kernel import Kernel
from petrigsmp.exact.renewal.mesh import Mesh
from petrigsmp.exact.renewal.periods import NEGLIGIBLE

_MOST_INSTANTS = 500_000
_MOST_NUMBERS = 100_000_000
_MOST_ATTEMPTS = 100_000
_RECENT = 1 / 32  # of the time so far


def history_of(
    kernel: Kernel, initial: np.ndarray, marks: list[float], tolerance: float, narrowest: float, bar: Progress
) -> History:
    """Return the starts up to the last of some `marks`, which are times at which a panel must end.

    A panel is split until it meets the tolerance or is the share `narrowest` of the times that matter.
    Its moments are exact even then, which is all that counts from afar.
    """
    convolution = Convolution(kernel)
    history = History(*_instants(convolution, initial, marks[-1]), kernel.accuracy.order)
    if not convolution.has_density:
        return history
    order, floor = kernel.accuracy.order, kernel.accuracy.floor
    mesh = Mesh(kernel, history.instants, marks, narrowest)
    total, recent = history.masses.sum(axis=0) + NEGLIGIBLE, np.zeros(history.size)
    reach = convolution.reach(np.ones(history.size), recent)
    for _ in range(min(_MOST_ATTEMPTS, _MOST_NUMBERS // (order * history.size))):
        now, width = mesh.now, mesh.propose()
        coefficients = convolution.next_panel(history, now, width, reach)
        sizes = np.abs(coefficients)
        # A narrow panel need not be better than the starts around it, unless its density is far below theirs.
        around = np.minimum(recent, 100 * sizes[0]) * _RECENT * now
        allowed = tolerance * (sizes[0] * width + around + floor) + 10 * order * BLUR * now * sizes[0]
        if not mesh.accepts(float((sizes[-2:].sum(axis=0) * width / allowed).max())):
            continue
        history.append(mesh.now, coefficients)
        if mesh.now >= marks[-1] * (1 - SAME_INSTANT):
            return history
        total, recent = total + sizes[0] * width, np.abs(history.mean_since((1 - _RECENT) * mesh.now))
        reach = convolution.reach(total, 1e-4 * tolerance * recent + NEGLIGIBLE / mesh.now)
        bar.update(mesh.now)
    raise AnalysisError(f"following its periods past time {mesh.now:g} takes too many steps")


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
