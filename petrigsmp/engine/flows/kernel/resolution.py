"""Whether the samples of a function's argument lie close enough to show all that the function does.

A polynomial of low degree hides nothing between its samples. Only a nonlinear function can, such as `exp`
in `exp(-(time() - 1000)**2)`, and only if its argument moves far on that function's own scale. So an interval
is resolved once no argument does, from the innermost outwards. Unlike interval arithmetic, this loses nothing
to terms that cancel.
"""

import math

from petrigsmp.engine.flows.kernel.curves import load, noise_at, run
from petrigsmp.engine.flows.kernel.state import DIVISOR, EXPONENT, NODES, TINY, Curve, FlowState
from petrigsmp.jit import Table, cold, kernel

_UNDERFLOW, _OVERFLOW = -745.0, 710.0
_FEW_DIGITS = 1e3
_MOST_E_FOLDS, _MOST_RADIANS = 32.0, 4 * math.pi


@cold
def sample(f: FlowState, curve: Curve, start: float, end: float, low: float, high: float) -> None:
    """Evaluate a curve and its arguments at the nodes of an interval, kept between `low` and `high`."""
    nodes = f.nodes + NODES * NODES
    for k in range(NODES):
        load(f, curve, min(max(start + nodes[k] * (end - start), low), high))
        run(f, curve.moving, curve.checks_end, 0.0)
        f.samples[k] = f.registers[curve.value]
        for i in range(curve.arguments_end - curve.arguments):
            f.samples[(i + 1) * NODES + k] = f.registers[f.arguments[curve.arguments + i].register]
    f.runs[0].work_to_tick -= NODES * (4 + curve.checks_end - curve.moving)


@cold
def typical_noise(f: FlowState, curve: Curve, register: int, start: float, end: float) -> float:
    """Return the median of the noise at three times of an interval."""
    early = noise_at(f, curve, register, start + 0.15 * (end - start))
    middle = noise_at(f, curve, register, start + 0.5 * (end - start))
    late = noise_at(f, curve, register, start + 0.85 * (end - start))
    return max(min(early, middle), min(max(early, middle), late))


@cold
def resolves(f: FlowState, curve: Curve, start: float, end: float, pole: float) -> bool:
    """Tell whether no pulse can lie between the samples. Arguments that vanish at `pole` are left aside."""
    finite = f.turns
    for i in range(curve.arguments_end - curve.arguments):
        argument, samples = f.arguments[curve.arguments + i], f.samples + (i + 1) * NODES
        count, low, high = 0, math.inf, -math.inf
        for k in range(NODES):
            if abs(samples[k]) < math.inf:
                finite[count], low, high = samples[k], min(low, samples[k]), max(high, samples[k])
                count += 1
        spread = high - low
        if count == 0 or _is_tame(argument.kind, low - spread, high + spread):
            continue
        if _is_tame(argument.kind, _least(finite, count, 1.0), -_least(finite, count, -1.0)):
            continue
        if not math.isnan(pole):
            load(f, curve, pole)
            run(f, curve.moving, curve.checks_end, 0.0)
            if abs(f.registers[argument.register]) < 1e-3 * spread:
                continue
        if spread > 10 * typical_noise(f, curve, argument.register, start, end) + TINY:
            return False
    return True


@cold
def has_vanishing_divisor(f: FlowState, curve: Curve, time: float) -> bool:
    """Tell whether a divisor has lost all but its last few digits."""
    found = False
    for i in range(curve.arguments, curve.arguments_end):
        argument = f.arguments[i]
        if argument.kind == DIVISOR:
            noise = noise_at(f, curve, argument.register, time)
            found |= abs(f.registers[argument.register]) < _FEW_DIGITS * noise
    return found


@kernel
def _is_tame(kind: int, low: float, high: float) -> bool:
    if kind == EXPONENT:
        return high - low <= _MOST_E_FOLDS or high < _UNDERFLOW or low > _OVERFLOW
    if kind == DIVISOR:
        return low > 0 or high < 0
    return high - low <= _MOST_RADIANS


@cold
def _least(samples: Table[float], count: int, sign: float) -> float:
    """Return a lower bound on `sign` times a resolved function, given its samples in the order of time.

    Beside a low sample, a function falls by no more than it rises over the next two.
    """
    least = math.inf
    for i in range(count):
        value = highest = sign * samples[i]
        if value <= min(sign * samples[max(i - 1, 0)], sign * samples[min(i + 1, count - 1)]):
            for k in range(max(i - 2, 0), min(i + 3, count)):
                highest = max(highest, sign * samples[k])
            least = min(least, 2 * value - highest)
    return least
