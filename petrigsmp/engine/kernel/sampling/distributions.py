"""The families of distributions. Each has four things: a domain, a sampler, a hazard and its inverse.

`x` holds a component's arguments in the order of its delay's. The cumulative hazard at t is -log P(T > t),
and its inverse at h is the least t whose cumulative hazard is at least h.
"""

import math
import sys

from petrigsmp.engine.kernel.model import Component
from petrigsmp.engine.kernel.requests import SCIPY_HAZARD, ask
from petrigsmp.engine.kernel.sampling.counts import binomial, poisson
from petrigsmp.engine.kernel.sampling.special_functions import (
    binomial_hazard,
    gamma_hazard,
    inverse_gamma_hazard,
    inverse_log_normal_cdf,
    inverse_scipy_hazard,
    log_normal_cdf,
    poisson_hazard,
    sample_scipy,
)
from petrigsmp.engine.kernel.sampling.streams import exponential, gamma, normal, uniform
from petrigsmp.engine.kernel.state import State, Stream
from petrigsmp.jit import Table, cold, inline, kernel
from petrigsmp.jit.intrinsics import floor

(
    DETERMINISTIC, EXPONENTIAL, EXPONENTIAL_BY_MEAN, UNIFORM, TRIANGULAR, ERLANG, GAMMA, WEIBULL, PARETO,
    LOG_NORMAL, NORMAL, POSITIVE_NORMAL, TABLE, SCIPY, POISSON, GEOMETRIC, BINOMIAL,
) = range(17)  # fmt: skip
_LARGEST = sys.float_info.max


@kernel
def _positive(value: float) -> bool:
    return 0 < value <= _LARGEST  # which compiles to less than a test for infinity


@inline
def is_counting(family: int) -> bool:
    return POISSON <= family <= BINOMIAL


@inline
def in_domain(family: int, x: Table[float], is_delay: bool) -> bool:
    """Tell whether the arguments make a distribution, and one of times if it is a delay.

    A delay may have an infinite location or scale, and then never ends.
    """
    most = math.inf if is_delay else _LARGEST
    if family == DETERMINISTIC:
        return (0.0 if is_delay else -most) <= x[0] <= most
    if family in (UNIFORM, TRIANGULAR):
        last = 1 if family == UNIFORM else 2
        low, middle, high = x[0], x[last // 2], x[last]
        return (low >= 0 if is_delay else low > -math.inf) and low <= middle <= high < math.inf
    if family == EXPONENTIAL:
        return 0 <= x[0] <= _LARGEST
    if family == EXPONENTIAL_BY_MEAN:
        return 0 < x[0] <= most
    if family == ERLANG:
        return _positive(x[0]) and x[0] == floor(x[0]) and 0 <= x[1] <= _LARGEST
    if family in (GAMMA, WEIBULL, PARETO):
        return _positive(x[0]) and 0 < x[1] <= most
    if family in (LOG_NORMAL, NORMAL, POSITIVE_NORMAL):
        return -math.inf < x[0] <= most and _positive(x[1])
    if family == BINOMIAL:
        return 0 <= x[0] < 2.0**53 and x[0] == floor(x[0]) and 0 <= x[1] <= 1
    return not is_counting(family) or 0 <= x[0] < 2.0**53


@kernel
def never_ends(family: int, x: Table[float]) -> bool:
    """Tell whether a component's only value is infinity."""
    if family in (EXPONENTIAL, ERLANG):
        return x[1 if family == ERLANG else 0] == 0
    if family in (GAMMA, WEIBULL, PARETO):
        return x[1] == math.inf
    return family not in (TABLE, SCIPY) and x[0] == math.inf


@inline
def sample_component(s: State, part: Component, x: Table[float], stream: Stream) -> float:
    """Draw a value: directly where there is a quicker way than inversion."""
    family = part.family
    if family == LOG_NORMAL:
        return math.exp(x[0] + x[1] * normal(stream))
    if family == GAMMA:
        return gamma(stream, x[0]) * x[1] if x[1] < math.inf else math.inf
    if family == DETERMINISTIC:
        return x[0]
    if family == ERLANG:
        return gamma(stream, x[0]) / x[1]
    return _sample_other(s, part, x, stream)


@cold
def _sample_other(s: State, part: Component, x: Table[float], stream: Stream) -> float:
    family = part.family
    if family == WEIBULL:
        return _invert_weibull(x, exponential(stream))
    if family == UNIFORM:
        return x[0] + (x[1] - x[0]) * uniform(stream)
    if family == SCIPY:
        return sample_scipy(s, part, stream)
    if family == POISSON:
        return poisson(stream, x[0])
    if family == BINOMIAL:
        return binomial(stream, x[0], x[1])
    if family == NORMAL or (family == POSITIVE_NORMAL and x[0] > -x[1]):
        while True:
            value = x[0] + x[1] * normal(stream)
            if value > 0 or family == NORMAL:
                return value
    return invert_component(s, part, x, exponential(stream))


@cold
def component_hazard(s: State, part: Component, x: Table[float], t: float) -> float:
    """Return the cumulative hazard at a time that is not negative."""
    family = part.family
    if family == EXPONENTIAL:
        return t * x[0]
    if family == EXPONENTIAL_BY_MEAN:
        return t / x[0]
    if family == WEIBULL:
        return (t / x[1]) ** x[0]
    if family == DETERMINISTIC:
        return 0.0 if t < x[0] else math.inf
    if family == UNIFORM:
        return math.inf if t >= x[1] else 0.0 if t <= x[0] else -math.log1p((x[0] - t) / (x[1] - x[0]))
    if family == TRIANGULAR:
        return _triangular_hazard(x[0], x[1], x[2], t)
    if family in (GAMMA, ERLANG):
        return gamma_hazard(s, x[0], t / x[1] if family == GAMMA else t * x[1])
    if family == PARETO:
        return 0.0 if t <= x[1] else x[0] * math.log(t / x[1])
    if family == LOG_NORMAL:
        return -log_normal_cdf(s, (x[0] - math.log(t)) / x[1])
    if family == POSITIVE_NORMAL:
        return log_normal_cdf(s, x[0] / x[1]) - log_normal_cdf(s, (x[0] - t) / x[1])
    if family == TABLE:
        passed = count_up_to(s.data + part.data, part.size, t)
        return s.data[part.data + part.size + passed - 1] if passed else 0.0
    if is_counting(family):
        return 0.0 if t < 0 else _counting_hazard(s, family, x, floor(t))
    return ask(s, SCIPY_HAZARD, part.data, t)


@cold
def invert_component(s: State, part: Component, x: Table[float], h: float) -> float:
    """Return the inverse of the cumulative hazard, or NaN where only a search can find it."""
    family = part.family
    if never_ends(family, x):
        return math.inf
    if family == EXPONENTIAL:
        return h / x[0]
    if family == EXPONENTIAL_BY_MEAN:
        return h * x[0]
    if family == WEIBULL:
        return _invert_weibull(x, h)
    if family == DETERMINISTIC:
        return x[0]
    if family == UNIFORM:
        return x[0] - (x[1] - x[0]) * math.expm1(-h)
    if family == TRIANGULAR:
        return _invert_triangular(x[0], x[1], x[2], h)
    if family in (GAMMA, ERLANG):
        standard = inverse_gamma_hazard(s, x[0], h)
        return standard * x[1] if family == GAMMA else standard / x[1]
    if family == PARETO:
        return x[1] * math.exp(h / x[0])
    if family == LOG_NORMAL:
        return math.exp(x[0] - x[1] * inverse_log_normal_cdf(s, -h))
    if family == POSITIVE_NORMAL:
        return max(0.0, x[0] - x[1] * inverse_log_normal_cdf(s, log_normal_cdf(s, x[0] / x[1]) - h))
    if family == TABLE:
        # A table is its sorted values, then the cumulative hazard at each. The last is infinite.
        return s.data[part.data + count_up_to(s.data + (part.data + part.size), part.size - 1, h)]
    if family == GEOMETRIC:
        return floor(h / math.log1p(1 / x[0]))
    return math.nan if is_counting(family) else inverse_scipy_hazard(s, part, h)


@inline
def _invert_weibull(x: Table[float], h: float) -> float:
    return x[1] * h ** (1 / x[0]) if x[1] < math.inf else math.inf


@kernel
def _counting_hazard(s: State, family: int, x: Table[float], k: float) -> float:
    if family == GEOMETRIC:
        return (k + 1) * math.log1p(1 / x[0])
    return poisson_hazard(s, x[0], k) if family == POISSON else binomial_hazard(s, x[0], x[1], k)


@kernel
def _triangular_hazard(low: float, mode: float, high: float, t: float) -> float:
    if t >= high:
        return math.inf
    if t <= low:
        return 0.0
    if t < mode:
        return -math.log1p(-(t - low) / (high - low) * ((t - low) / (mode - low)))
    return -math.log((high - t) / (high - low) * ((high - t) / (high - mode)))


@kernel
def _invert_triangular(low: float, mode: float, high: float, h: float) -> float:
    below = -math.expm1(-h)
    if below * (high - low) < mode - low:
        return low + math.sqrt(below * (high - low)) * math.sqrt(mode - low)
    return high - math.sqrt(math.exp(-h) * (high - low)) * math.sqrt(high - mode)


@kernel
def count_up_to(rising: Table[float], size: int, limit: float) -> int:
    """Return how many of some sorted values are at most `limit`."""
    low, high = 0, size
    while low < high:
        middle = (low + high) >> 1
        if rising[middle] <= limit:
            low = middle + 1
        else:
            high = middle
    return low
