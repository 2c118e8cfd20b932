"""In a replay: the density of a delay whose two ends are rounded to a multiple of one step.

The error of each end is uniform, so the delay that the log shows has the law's density averaged over a
triangle. That is finite and positive at 0, where a Gamma's or a Weibull's own density is neither.
"""

import math

from petrigsmp.engine.interface.kernel import Law, hazard
from petrigsmp.estimate.likelihood.kernel.densities import is_exponential, log_add, log_density
from petrigsmp.estimate.likelihood.kernel.state import ScoredState
from petrigsmp.jit import Table, cold, kernel

WITHIN_A_STEP = 0.999  # two roundings together move a delay by less than a whole step
_FINE = 1e4  # steps, in a delay that rounding leaves as good as exact

# Lobatto's rule on (-1, 1). Its ends see a support that reaches only a little way into the triangle.
_NODES = (0.0, 0.3631174638261782, 0.6771862795107377, 0.8997579954114602, 1.0)
_WEIGHTS = (0.3715192743764172, 0.3464285109730463, 0.2745387125001617, 0.1654953615608055, 1 / 36)


@cold
def rounded_log_density(s: ScoredState, law: Law, x: Table[float], age: float, step: float) -> float:
    """Return the log of the probability that a delay is shown as `age`, over the step."""
    # The exposure of a constant rate is linear in the times, so their errors cancel.
    if not age < _FINE * step or is_exponential(s, law):
        return log_density(s, law, x, age)
    width, total = step * WITHIN_A_STEP if law.atomic else step, -math.inf
    for i in range(1 - len(_NODES), len(_NODES)):
        share, weight = (1 + math.copysign(_NODES[abs(i)], i)) / 2, _WEIGHTS[abs(i)] / 2
        if age < 1.5 * step:  # the cube smooths a density that is infinite at 0
            share, weight = share**3, 3 * share**2 * weight
        end = age + share * width
        total = log_add(total, math.log(weight) + _log_mass(s, law, x, end - width, end))
    return total - math.log(width)


@kernel
def _log_mass(s: ScoredState, law: Law, x: Table[float], low: float, high: float) -> float:
    before = hazard(s, law, x, low) if low > 0 else 0.0
    after = hazard(s, law, x, high) if high > 0 else 0.0
    return math.log(-math.expm1(before - after)) - before if after > before else -math.inf
