"""The distributions of a StochasticPetriNet block, to which ProM and pm4py give different parameters."""

import math
import statistics
from collections import Counter
from collections.abc import Callable, Mapping

from petrigsmp.common.errors import FormatError
from petrigsmp.formats.constants import evaluate, is_fixed
from petrigsmp.net.delays import (
    Delay,
    Deterministic,
    Empirical,
    Exponential,
    Gamma,
    Immediate,
    LogNormal,
    Mixture,
    Normal,
    Uniform,
    Weibull,
)
from petrigsmp.net.delays.scipy_stats import ScipyDelay

_KERNEL_BINS = 1000
_LARGEST_OBSERVATION = 1e100  # whose square a float still holds


def _lognorm(s: float, loc: float, scale: float) -> Delay:
    if loc == 0 and scale > 0:
        return LogNormal(math.log(scale), s)
    return ScipyDelay.by_name("lognorm", s, loc=loc, scale=scale)


def _gamma(a: float, loc: float, scale: float) -> Delay:
    return ScipyDelay.by_name("gamma", a, loc=loc, scale=scale) if loc else Gamma(a, scale=scale)


def _uniform(low: float, width: float) -> Delay:
    """pm4py draws again while a delay is negative."""
    return Uniform(max(low, 0), low + width) if width else Deterministic(low)


def _kernel_estimate(*observed: float) -> Delay:
    """Return ProM's Gaussian kernel estimate, conditioned on being positive.

    The bandwidth is Scott's rule of thumb with ProM's quartiles, and 1 stands in for a spread of 0. The
    kernels' centres are rounded to a thousandth of the range.
    """
    data, n = sorted(observed), len(observed)
    if data[0] < 0 or data[-1] > _LARGEST_OBSERVATION:
        raise FormatError(f"its observed delays must be from 0 to {_LARGEST_OBSERVATION:g}")
    spread = (statistics.stdev(data) if n > 1 else 0) or 1
    if n > 4:
        spread = min(spread, ((data[3 * n // 4] - data[n // 4]) or 1) / 1.34)
    bandwidth = 1.06 * spread * n**-0.2
    step = (data[-1] - data[0]) / _KERNEL_BINS
    centres = Counter(math.floor(x / step + 0.5) * step if step else x for x in data)
    # Our Normal is conditioned on its own, so a kernel counts by its mass above 0.
    mass = statistics.NormalDist(0, bandwidth).cdf
    return Mixture([(count * mass(centre), Normal(centre, bandwidth)) for centre, count in centres.items()])


# By type and number of parameters, which is None for observations.
Delays = dict[tuple[str, int | None], Callable[..., Delay]]
_SHARED: Delays = {
    ("DETERMINISTIC", 1): Deterministic,
    ("NORMAL", 2): lambda mean, sd: Normal(mean, sd) if sd else Deterministic(mean),
}
_PROM: Delays = {
    ("EXPONENTIAL", 1): lambda mean: Exponential(mean=mean),
    ("UNIFORM", 2): Uniform,
    ("LOGNORMAL", 2): LogNormal,
    ("GAMMA", 2): lambda shape, scale: Gamma(shape, scale=scale),
    ("WEIBULL", 2): lambda shape, scale: Weibull(shape, scale=scale),
    ("BETA", 2): lambda alpha, beta: ScipyDelay.by_name("beta", alpha, beta),
    ("GAUSSIAN_KERNEL", None): _kernel_estimate,
    ("HISTOGRAM", None): lambda *observed: Empirical(observed),  # ProM draws one of them, not from a bin
}
_PM4PY: Delays = {
    ("EXPONENTIAL", 1): lambda rate: Exponential(rate=rate),
    ("UNIFORM", 2): _uniform,
    ("LOGNORMAL", 3): _lognorm,
    ("GAMMA", 3): _gamma,
}
DELAYS = {"prom": _SHARED | _PROM, "pm4py": _SHARED | _PM4PY}


def maker(tool: str, kind: str, count: int) -> Callable[..., Delay] | None:
    """Return what makes a tool's delay of a type from so many parameters, if the tool has one."""
    return DELAYS[tool].get((kind, count)) or (DELAYS[tool].get((kind, None)) if count else None)


_TO_PM4PY: dict[type, tuple[str, Callable[..., tuple[float, ...]]]] = {
    Immediate: ("IMMEDIATE", lambda: ()),
    Deterministic: ("DETERMINISTIC", lambda value: (value,)),
    Normal: ("NORMAL", lambda mean, sd: (mean, sd)),
    Uniform: ("UNIFORM", lambda low, high: (low, high - low)),
    LogNormal: ("LOGNORMAL", lambda mu, sigma: (sigma, 0.0, math.exp(mu))),
    Gamma: ("GAMMA", lambda shape, scale: (shape, 0.0, scale)),
}


def in_pm4py(delay: Delay, params: Mapping[str, float]) -> tuple[str, tuple[float, ...]] | None:
    """Return the type and parameters of a delay in pm4py, if it has them."""
    if not all(is_fixed(arg, params) and not arg.uses("time") for arg in delay.args):
        return None
    if isinstance(delay, Exponential):
        return ("EXPONENTIAL", (rate,)) if (rate := evaluate(delay.rate, params)) else None
    if isinstance(delay, ScipyDelay):
        law = delay.distribution
        kind = {"lognorm": "LOGNORMAL", "gamma": "GAMMA"}.get(law.dist.name) if delay.text else None
        if kind is None:
            return None
        given = {"loc": 0, "scale": 1, **dict(zip((law.dist.shapes, "loc", "scale"), law.args, strict=False))}
        return kind, tuple(float((given | law.kwds)[key]) for key in (law.dist.shapes, "loc", "scale"))
    if type(delay) not in _TO_PM4PY:
        return None
    kind, convert = _TO_PM4PY[type(delay)]
    try:
        return kind, convert(*[evaluate(arg, params) for arg in delay.args[:2]])
    except OverflowError:
        return None
