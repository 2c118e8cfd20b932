"""Whether the samples of a function's argument lie close enough to show all that the function does.

A polynomial of low degree hides nothing between its samples. Only a nonlinear function can, such as `exp`
in `exp(-(time() - 1000)**2)`, and only if its argument moves far on that function's own scale. So an interval
is resolved once no argument does, from the innermost outwards. Unlike interval arithmetic, this loses nothing
to terms that cancel.
"""

from __future__ import annotations

import math

_UNDERFLOW, _OVERFLOW = -745.0, 710.0
_MOST_E_FOLDS, _MOST_RADIANS = 32.0, 4 * math.pi


def resolves_exponent(values: list[float]) -> bool:
    low, high = _bounds(values)
    return high - low <= _MOST_E_FOLDS or high < _UNDERFLOW or low > _OVERFLOW


def resolves_divisor(values: list[float]) -> bool:
    low, high = _bounds(values)
    return low > 0 or high < 0


def resolves_angle(values: list[float]) -> bool:
    low, high = _bounds(values)
    return high - low <= _MOST_RADIANS


def _bounds(values: list[float]) -> tuple[float, float]:
    """Return bounds on a resolved function, given its samples in the order of time."""
    return _least(values), -_least([-value for value in values])


def _least(values: list[float]) -> float:
    """Beside a low sample, a function falls by no more than it rises over the next two."""
    return min(
        2 * value - max(values[max(i - 2, 0) : i + 3])
        for i, value in enumerate(values)
        if value == min(values[max(i - 1, 0) : i + 2])
    )
