"""Amounts that cannot turn negative, but which the solver's error would take below 0.

That happens where relative accuracy ends: as a place underflows, runs dry between two floats of the time, or
rises from 0 as a high power of the time.
"""

import math

from petrigsmp.engine.flows.kernel.asymptotes import CLOSEST_TO_0, PARTS, error_of, speed_at
from petrigsmp.engine.flows.kernel.state import JITTER, LOWEST, ORDER, ROW, FlowState
from petrigsmp.engine.kernel.state import SAME_INSTANT
from petrigsmp.jit import Table, cold, kernel

_ERRORS = 1e3  # tolerances by which a polynomial may be off; they bound a mean over all places, at its end
_UNDERFLOW = 1e-250  # below this, a step that is unstable may pass as accurate


@kernel
def keep_from_turning_negative(f: FlowState) -> None:
    """Bound each place that errors alone could take below 0, unless its rate there is negative."""
    found = False
    for row in range(f.n_places):
        c = f.polynomials + row * ROW
        error = _ERRORS * f.tolerances[row] + abs(f.slopes[row]) * SAME_INSTANT * f.piece.end
        if c[0] >= 0 and min(c[0], f.ends[row]) <= error:
            # One that has underflowed stays short of 0, as of any equilibrium.
            floor = min(c[0], CLOSEST_TO_0) if c[0] < error_of(0.0) else 0.0
            if -error - _UNDERFLOW <= _lower_bound(c, f.turns) < floor + JITTER * c[0]:
                c[LOWEST], found = floor, True
    while found:  # a place that does turn negative may take others with it
        found = False
        for row in range(f.n_places):
            c = f.polynomials + row * ROW
            if c[LOWEST] >= 0 and _falls_from_0(f, row):
                c[LOWEST], found = -math.inf, True


@cold
def _lower_bound(c: Table[float], bernstein: Table[float]) -> float:
    """Return a bound on a polynomial from 0 to 1: the least of its coefficients in Bernstein's basis."""
    binomial = 1.0
    for k in range(ORDER + 1):
        bernstein[k], binomial = c[k] / binomial, binomial * (ORDER - k) / (k + 1)
    least = c[0]
    for level in range(1, ORDER + 1):
        for k in range(ORDER, level - 1, -1):
            bernstein[k] += bernstein[k - 1]
        least = min(least, bernstein[level])
    return least


@cold
def _falls_from_0(f: FlowState, row: int) -> bool:
    k = 0
    while k <= PARTS and speed_at(f, row, 1.0, 0.0, k) >= 0:
        k += 1
    return k <= PARTS
