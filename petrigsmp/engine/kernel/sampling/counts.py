"""Poisson and binomial draws.

A large mean is cut down by drawing the order statistic that is expected at it (Devroye, 1986, chapter X).
What is left to count is about the root of the mean, so a draw takes O(log log mean) steps. A small mean is
drawn by inversion.
"""

import math

from petrigsmp.engine.kernel.sampling.streams import gamma, uniform
from petrigsmp.engine.kernel.state import Stream
from petrigsmp.jit import cold
from petrigsmp.jit.intrinsics import floor

_SMALL_MEAN = 24.0


@cold
def poisson(stream: Stream, mean: float) -> float:
    """Draw how many points a Poisson process of rate 1 has up to the time `mean`."""
    count = 0.0
    while mean > _SMALL_MEAN:
        rank = floor(mean)
        point = gamma(stream, rank)
        if point > mean:
            return count + binomial(stream, rank - 1, mean / point)
        count, mean = count + rank, mean - point
    k, mass, left = 0.0, math.exp(-mean), uniform(stream)
    while left >= mass > 0:
        k, left = k + 1, left - mass
        mass *= mean / k
    return count + k


@cold
def binomial(stream: Stream, n: float, p: float) -> float:
    """Draw how many of n uniform points lie below p."""
    count, sign = 0.0, 1.0
    while True:
        if p > 0.5:  # count those above
            count, sign, p = count + sign * n, -sign, 1 - p
        if n * p <= _SMALL_MEAN:
            break
        rank = floor(n * p)
        below = gamma(stream, rank)
        point = below / (below + gamma(stream, n + 1 - rank))
        if point > p:
            n, p = rank - 1, p / point
        else:
            count, n, p = count + sign * rank, n - rank, (p - point) / (1 - point)
    k, mass, left, odds = 0.0, math.exp(n * math.log1p(-p)), uniform(stream), p / (1 - p)
    while left >= mass > 0 and k < n:
        k, left = k + 1, left - mass
        mass *= odds * (n + 1 - k) / k
    return count + sign * k
