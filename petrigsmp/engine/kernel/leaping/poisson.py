"""Poisson draws in constant time, by transformed rejection with a squeeze (Hörmann, 1993: PTRS)."""

import math

from petrigsmp.engine.kernel.sampling.counts import poisson
from petrigsmp.engine.kernel.sampling.streams import uniform
from petrigsmp.engine.kernel.state import Stream
from petrigsmp.jit import kernel
from petrigsmp.jit.intrinsics import floor

# The hat fits from the first mean on. Past the second, rounding spoils the logarithm of a probability.
_LEAST_MEAN, _MOST_MEAN = 10.0, 1e10


@kernel
def quick_poisson(stream: Stream, mean: float) -> float:
    if not _LEAST_MEAN <= mean <= _MOST_MEAN:
        return poisson(stream, mean)
    b = 0.931 + 2.53 * math.sqrt(mean)
    a, squeeze = 0.02483 * b - 0.059, 0.9277 - 3.6224 / (b - 2)
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        k = floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= squeeze:
            return k
        if k >= 0 and (edge >= 0.013 or v <= edge):
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
            if math.log(height) <= k * math.log(mean) - mean - math.lgamma(k + 1):
                return k
