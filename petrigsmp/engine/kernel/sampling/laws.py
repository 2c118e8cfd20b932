"""Whole distributions, which are one component or a mixture of several. `x` holds a law's arguments."""

import math

from petrigsmp.engine.kernel.model import Law
from petrigsmp.engine.kernel.requests import BAD_ARGUMENTS, ask
from petrigsmp.engine.kernel.sampling.distributions import (
    component_hazard,
    in_domain,
    invert_component,
    sample_component,
)
from petrigsmp.engine.kernel.sampling.streams import uniform
from petrigsmp.engine.kernel.state import SAME_INSTANT, State, Stream
from petrigsmp.jit import Table, cold, inline, kernel
from petrigsmp.jit.intrinsics import bits_of, float_of_bits, unlikely


@inline
def is_mixture(law: Law) -> bool:
    return law.components_end - law.components > 1


@kernel
def total_weight(s: State, law: Law, x: Table[float]) -> float:
    total = 0.0
    for i in range(law.components, law.components_end):
        total += x[s.components[i].weight]
    return total


@inline
def is_plainly_valid(s: State, law: Law, x: Table[float]) -> bool:
    """Tell whether a law is no mixture, and the arguments make a distribution."""
    part = s.components[law.components]
    return part.weight < 0 and in_domain(part.family, x + part.arguments, law.is_delay)


@cold
def check_arguments(s: State, index: int, x: Table[float]) -> None:
    """Raise unless the arguments make a distribution."""
    law = s.laws[index]
    valid = True
    for i in range(law.components, law.components_end):
        part = s.components[i]
        valid &= in_domain(part.family, x + part.arguments, law.is_delay)
        valid &= part.weight < 0 or x[part.weight] >= 0
    if s.components[law.components].weight >= 0:
        valid &= 0 < total_weight(s, law, x) < math.inf
    if not valid:
        copy_arguments(law, x, s.arguments + law.operands)
        ask(s, BAD_ARGUMENTS, index, 0.0)


@kernel
def copy_arguments(law: Law, source: Table[float], target: Table[float]) -> None:
    for i in range(law.count):
        target[i] = source[i]


@inline
def sample(s: State, law: Law, x: Table[float], stream: Stream) -> float:
    """Draw a value."""
    index = law.components
    if unlikely(is_mixture(law)):
        index = _pick_component(s, law, x, stream)
    part = s.components[index]
    return sample_component(s, part, x + part.arguments, stream)


@cold
def _pick_component(s: State, law: Law, x: Table[float], stream: Stream) -> int:
    left = uniform(stream) * total_weight(s, law, x)
    picked = law.components
    for i in range(law.components, law.components_end):
        weight = x[s.components[i].weight]
        if weight > 0 and left >= 0:
            picked = i
            left -= weight
    return picked


@cold
def hazard(s: State, law: Law, x: Table[float], t: float) -> float:
    """Return -log P(T > t)."""
    if not is_mixture(law):
        part = s.components[law.components]
        return component_hazard(s, part, x + part.arguments, t)
    # Each form is exact where the other loses its digits: near certain survival, and far in the tail.
    failed, least, survived = 0.0, math.inf, 0.0
    for i in range(law.components, law.components_end):
        part = s.components[i]
        weight = x[part.weight]
        if weight > 0:
            h = component_hazard(s, part, x + part.arguments, t)
            failed -= weight * math.expm1(-h)
            if h < least:
                survived, least = survived * math.exp(h - least) + weight, h
            elif h < math.inf:
                survived += weight * math.exp(least - h)
    total = total_weight(s, law, x)
    return -math.log1p(-failed / total) if failed < total / 2 else least - math.log(survived / total)


@kernel
def hazard_before(s: State, law: Law, x: Table[float], age: float) -> float:
    """Return -log P(T >= age): a clock that has reached an age can still fire at that age."""
    if age <= 0:
        return 0.0
    return hazard(s, law, x, age * (1 - SAME_INSTANT) if law.atomic else age)


@cold
def invert(s: State, law: Law, x: Table[float], h: float) -> float:
    """Return the least time whose cumulative hazard is at least h."""
    if not is_mixture(law):
        part = s.components[law.components]
        t = invert_component(s, part, x + part.arguments, h)
        if not math.isnan(t):
            return t
    # Floats are ordered as their bits are, so this search ends exactly on an atom.
    low, high = 0, bits_of(math.inf)
    s.work_to_tick -= 200 * (law.components_end - law.components)
    while low < high:
        middle = low + ((high - low) >> 1)
        if hazard(s, law, x, float_of_bits(middle)) >= h:
            high = middle
        else:
            low = middle + 1
    return float_of_bits(low)
