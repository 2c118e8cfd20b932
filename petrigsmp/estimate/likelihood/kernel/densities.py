"""Densities, atoms and supports of the engine's laws. `x` holds the arguments of a law or of one part."""

import math

from petrigsmp.engine.interface.kernel import (
    BINOMIAL,
    DETERMINISTIC,
    ERLANG,
    EXPONENTIAL,
    EXPONENTIAL_BY_MEAN,
    GAMMA,
    LOG_NORMAL,
    NORMAL,
    PARETO,
    POSITIVE_NORMAL,
    SAME_INSTANT,
    SCIPY,
    TABLE,
    TRIANGULAR,
    UNIFORM,
    WEIBULL,
    Component,
    Law,
    ask,
    component_hazard,
    is_counting,
    is_mixture,
    log_normal_cdf,
    total_weight,
)
from petrigsmp.estimate.likelihood.kernel.state import SCIPY_DENSITY, ScoredState
from petrigsmp.jit import Table, cold, kernel

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_TINY = 1e-300


@kernel
def _share(s: ScoredState, law: Law, x: Table[float], part: Component) -> float:
    return x[part.weight] / total_weight(s, law, x) if is_mixture(law) else 1.0


@kernel
def is_exponential(s: ScoredState, law: Law) -> bool:
    return not is_mixture(law) and s.components[law.components].family in (EXPONENTIAL, EXPONENTIAL_BY_MEAN)


@cold
def _support(s: ScoredState, part: Component, x: Table[float]) -> tuple[float, float]:
    """Return the least and the greatest value. Both are infinite for a clock that never fires."""
    family = part.family
    if family in (DETERMINISTIC, UNIFORM, TRIANGULAR):
        return x[0], x[0 if family == DETERMINISTIC else 1 if family == UNIFORM else 2]
    if family == TABLE:
        return s.data[part.data], s.data[part.data + part.size - 1]
    if family == SCIPY:
        return s.supports[part.data].low, s.supports[part.data].high
    if family == BINOMIAL:
        return x[0] if x[1] == 1 else 0.0, x[0] if x[1] > 0 else 0.0
    if is_counting(family):
        return 0.0, math.inf if x[0] > 0 else 0.0
    if (family == EXPONENTIAL and x[0] == 0) or (family == ERLANG and x[1] == 0):
        return math.inf, math.inf
    return x[1] if family == PARETO else -math.inf if family == NORMAL else 0.0, math.inf


@cold
def _is_discrete(s: ScoredState, part: Component, x: Table[float]) -> bool:
    if part.family == SCIPY:
        return s.supports[part.data].discrete
    low, high = _support(s, part, x)
    return part.family == TABLE or is_counting(part.family) or low == high < math.inf


@kernel
def _is_lattice(s: ScoredState, part: Component) -> bool:
    return is_counting(part.family) or (part.family == SCIPY and s.supports[part.data].discrete)


@kernel
def _power_log(power: float, base: float) -> float:
    return power * math.log(base) if power != 0 else 0.0


@cold
def _part_log_density(s: ScoredState, part: Component, x: Table[float], t: float) -> float:
    family = part.family
    low, high = _support(s, part, x)
    if not low <= t <= high or (family == LOG_NORMAL and t == 0):
        return -math.inf
    if family == EXPONENTIAL:
        return math.log(x[0]) - t * x[0]
    if family == EXPONENTIAL_BY_MEAN:
        return -math.log(x[0]) - t / x[0]
    if family == WEIBULL:
        return math.log(x[0] / x[1]) + _power_log(x[0] - 1, t / x[1]) - (t / x[1]) ** x[0]
    if family in (GAMMA, ERLANG):
        rate = 1 / x[1] if family == GAMMA else x[1]
        return math.log(rate) + _power_log(x[0] - 1, t * rate) - t * rate - math.lgamma(x[0])
    if family == UNIFORM:
        return -math.log(high - low)
    if family == TRIANGULAR:
        height = 1.0 if t == x[1] else (t - low) / (x[1] - low) if t < x[1] else (high - t) / (high - x[1])
        return math.log(2 * height / (high - low))
    if family == PARETO:
        return math.log(x[0] / t) - x[0] * math.log(t / x[1])
    if family == LOG_NORMAL:
        return _normal_log_density(math.log(t), x) - math.log(t)
    if family == NORMAL:
        return _normal_log_density(t, x)
    if family == POSITIVE_NORMAL:
        return _normal_log_density(t, x) - log_normal_cdf(s, x[0] / x[1])
    return ask(s, SCIPY_DENSITY, part.data, t)


@kernel
def _normal_log_density(t: float, x: Table[float]) -> float:
    z = (t - x[0]) / x[1]
    return -z * z / 2 - math.log(x[1]) - _LOG_ROOT_TWO_PI


@cold
def log_density(s: ScoredState, law: Law, x: Table[float], t: float) -> float:
    """Return the log density at t of the parts of a law that have one."""
    total = -math.inf
    for i in range(law.components, law.components_end):
        part = s.components[i]
        share = _share(s, law, x, part)
        if share > 0 and not (law.atomic and _is_discrete(s, part, x + part.arguments)):
            term = _part_log_density(s, part, x + part.arguments, t)
            total = log_add(total, term + math.log(share)) if is_mixture(law) else term
    return total


@kernel
def log_add(one: float, two: float) -> float:
    most, least = max(one, two), min(one, two)
    return most + math.log1p(math.exp(least - most)) if abs(most) < math.inf else most


@kernel
def window(t: float, slack: float) -> tuple[float, float]:
    """Return the ends of the range of values that count as t."""
    margin = max(slack, SAME_INSTANT * abs(t)) + _TINY
    return t - margin, t + margin


@cold
def mass_at(s: ScoredState, law: Law, x: Table[float], t: float, slack: float) -> float:
    """Return the probability of the atoms at t."""
    if not law.atomic:
        return 0.0
    low, high = window(t, slack)
    mass = 0.0
    for i in range(law.components, law.components_end):
        part = s.components[i]
        own = x + part.arguments
        if _is_discrete(s, part, own):
            before, after = component_hazard(s, part, own, low), component_hazard(s, part, own, high)
            if after > before:
                mass -= _share(s, law, x, part) * math.exp(-before) * math.expm1(before - after)
    return mass


@cold
def has_atoms(s: ScoredState, law: Law, x: Table[float]) -> bool:
    for i in range(law.components, law.components_end if law.atomic else 0):
        part = s.components[i]
        if _share(s, law, x, part) > 0 and _is_discrete(s, part, x + part.arguments):
            return True
    return False


@cold
def spans(s: ScoredState, law: Law, x: Table[float], low: float, high: float, lattice: bool) -> bool:
    """Tell whether one part has a density from `low` to `high`, or on a `lattice` an atom at each step."""
    for i in range(law.components, law.components_end):
        part = s.components[i]
        own = x + part.arguments
        least, most = _support(s, part, own)
        fits = _is_lattice(s, part) and (low - least) % 1 == 0 if lattice else not _is_discrete(s, part, own)
        if fits and _share(s, law, x, part) > 0 and least <= low and high <= most:
            return True
    return False


@cold
def covers(s: ScoredState, law: Law, x: Table[float], other: Law, y: Table[float]) -> bool:
    """Tell whether a law can give every value that another can."""
    covered = True
    for i in range(other.components, other.components_end):
        part = s.components[i]
        if _share(s, other, y, part) == 0:
            continue
        low, high = _support(s, part, y + part.arguments)
        discrete = _is_discrete(s, part, y + part.arguments)
        if part.family == TABLE:
            for j in range(part.data, part.data + part.size):
                covered &= mass_at(s, law, x, s.data[j], 0.0) > 0
        elif discrete and (low == high or not _is_lattice(s, part)):
            covered &= mass_at(s, law, x, low, 0.0) > 0
        else:
            covered &= spans(s, law, x, low, high, discrete)
    return covered
