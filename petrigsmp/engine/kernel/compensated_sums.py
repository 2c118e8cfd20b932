"""Sums that carry their rounding error in a second float, so that a million delays of 0.1 make 100,000."""

import math

from petrigsmp.jit import inline


@inline
def add(high: float, low: float, term: float) -> tuple[float, float]:
    """Return high + low + term, rounded, and what the rounding left out (Knuth's two-sum)."""
    total = high + term
    if not abs(total) < math.inf:
        return total, 0.0
    share = total - high
    error = (high - (total - share)) + (term - share) + low
    rounded = total + error
    return rounded, error - (rounded - total)


@inline
def add_roughly(high: float, low: float, term: float) -> tuple[float, float]:
    """Like `add` but quicker, for a term whose own last digit does not matter (Kahan's summation)."""
    term += low
    total = high + term
    return total, term - (total - high)


@inline
def difference(high: float, low: float, other_high: float, other_low: float) -> float:
    return (high - other_high) + (low - other_low)
