"""A clock's contribution to a functional: the log likelihood or one of its derivatives.

A clock is an Exp(1) draw that its delay's cumulative hazard uses up. One that has used U without firing
has probability exp(-U), and one that then fires has density exp(-U) times its hazard and its speed: these
are the factors of Glynn's theorem 6, gathered by clock and not by firing. An attempt that is repeated
shows nothing new until it gets further than those before it.
"""

import math

from petrigsmp.engine.interface.kernel import (
    KEEP,
    NONE,
    RESTART,
    Law,
    arguments_of,
    ask,
    copy_arguments,
    detail_of,
    evaluate,
    hazard,
)
from petrigsmp.estimate.likelihood.kernel.densities import log_density, mass_at, window
from petrigsmp.estimate.likelihood.kernel.rounding import rounded_log_density
from petrigsmp.estimate.likelihood.kernel.state import (
    NEVER_RUNS,
    REPLAY,
    SCORE,
    TUNING,
    WHETHER_DUE,
    Contribution,
    Functional,
    ScoredState,
)
from petrigsmp.jit import Table, cold, kernel

# The incomplete gamma function has no derivative in closed form, so every family's are central differences.
_STEP = 1e-6
ROUNDING = 1e-9
_MOST_LOST = 2e-6  # of its delay by a clock that joins an instant, with a margin


@kernel
def functional_of(s: ScoredState, e: int, v: int) -> Functional:
    return s.functionals[e * s.n_functionals + v]


@kernel
def contribution_of(s: ScoredState, c: int, v: int) -> Contribution:
    return s.contributions[c * s.n_functionals + v]


@kernel
def held_by(s: ScoredState, c: int, v: int) -> Table[float]:
    """Return the arguments of a contribution. Their slopes are `s.width` further on."""
    return s.held + (c * s.n_functionals + v) * 2 * s.width


@kernel
def add_to_score(s: ScoredState, v: int, amount: float) -> None:
    """Add to a functional's score. NaN marks a derivative that the path cannot give."""
    s.scores[s.row * s.n_functionals + v] += amount


@kernel
def speed_of(s: ScoredState, e: int) -> float:
    return s.stations[detail_of(s, e).station].speed


@kernel
def slack_of(s: ScoredState, e: int, age: float) -> float:
    """Return by how much a clock of this age may miss an atom or the end of its delay."""
    slack = s.slack * speed_of(s, e)
    return min(slack, _MOST_LOST * age) if s.all_digits else slack


@cold
def open_contribution(s: ScoredState, e: int, c: int, v: int) -> None:
    """Start the contribution of a clock that has just been set."""
    functional, contribution = functional_of(s, e, v), contribution_of(s, c, v)
    is_first = s.starting and functional.first != NONE
    contribution.law = functional.first if is_first else functional.law
    if s.mode == TUNING:
        contribution.law = s.clocks[c].law  # which may be one branch of a mixture
    contribution.slopes = functional.first_slopes if is_first else functional.slopes
    contribution.adapts = not (is_first or s.laws[contribution.law].fixed or functional.on_change == KEEP)
    contribution.initial, contribution.closed, contribution.read_at = s.starting, False, 0.0
    _take_arguments(s, c, v)
    _start_draw(contribution)
    _take_pace(s, e, c, v)


@kernel
def _start_draw(contribution: Contribution) -> None:
    contribution.survived = contribution.furthest = 0.0
    _start_attempt(contribution)


@kernel
def _start_attempt(contribution: Contribution) -> None:
    contribution.age = contribution.age_slope = contribution.since = contribution.base = contribution.used = (
        contribution.chance
    ) = 0.0
    contribution.contested, contribution.odds = False, 1.0


@kernel
def _take_arguments(s: ScoredState, c: int, v: int) -> None:
    contribution, x = contribution_of(s, c, v), held_by(s, c, v)
    law = s.laws[contribution.law]
    copy_arguments(law, arguments_of(s, contribution.law), x)
    for i in range(law.count if s.mode == SCORE else 0):
        slope = s.slopes[contribution.slopes + i]
        x[s.width + i] = evaluate(s, slope.value)
        if x[s.width + i] != 0 and x[slope.unit] == 0:
            add_to_score(
                s, v, math.nan
            )  # a rate or weight of 0 hides the paths that any other value would give


@kernel
def _take_pace(s: ScoredState, e: int, c: int, v: int) -> None:
    contribution = contribution_of(s, c, v)
    contribution.pace, contribution.pace_slope = 1.0, 0.0
    if not s.scored[e].speeds_differ:
        return
    own, speed = evaluate(s, functional_of(s, e, v).speed), speed_of(s, e)
    if speed > 0 and s.mode == SCORE:
        contribution.pace_slope = own / speed
    elif speed > 0:
        contribution.pace = own / speed
    elif own != 0 and s.mode == SCORE:
        add_to_score(s, v, math.nan)
    elif own != 0:
        ask(s, NEVER_RUNS, e, own)


@kernel
def catch_up(contribution: Contribution, age: float) -> None:
    """Bring a contribution's age up to that of the running clock."""
    work = max(age - contribution.read_at, 0.0)
    contribution.age += work * contribution.pace
    contribution.age_slope += work * contribution.pace_slope
    contribution.read_at = age


@cold
def renew(s: ScoredState, e: int, c: int, v: int) -> None:
    """Bring a contribution, which has caught up, under the delay and the speed of the current marking."""
    contribution, x = contribution_of(s, c, v), held_by(s, c, v)
    _take_pace(s, e, c, v)
    if not contribution.adapts or detail_of(s, e).thinned:
        return
    current, changed, tilted = arguments_of(s, contribution.law), False, False
    for i in range(s.laws[contribution.law].count):
        changed |= current[i] != x[i]
        tilted |= s.mode == SCORE and evaluate(s, s.slopes[contribution.slopes + i].value) != x[s.width + i]
    if not (changed or tilted):
        return
    if functional_of(s, e, v).on_change == RESTART:
        if not changed:
            add_to_score(
                s, v, math.nan
            )  # under any other value of the parameter the clock would restart here
        close_unfired(s, e, c, v)
        _take_arguments(s, c, v)
        _start_draw(contribution)
        return
    suspend(s, e, c, v)
    _take_arguments(s, c, v)
    contribution.since, contribution.base = contribution.age, cumulative(s, e, c, v)


@cold
def cumulative(s: ScoredState, e: int, c: int, v: int) -> float:
    """Return the cumulative hazard up to a contribution's age, without an atom there; or its derivative."""
    contribution, x = contribution_of(s, c, v), held_by(s, c, v)
    law, age = s.laws[contribution.law], contribution.age
    if age <= 0 or detail_of(s, e).thinned:
        return 0.0
    if s.mode == SCORE:
        return _derivative(s, c, v, False)
    slack = slack_of(s, e, age)
    if s.mode == REPLAY and mass_at(s, law, x, age, slack) > 0:
        age = window(age, slack)[0]
    return hazard(s, law, x, age) if age > 0 else 0.0


@kernel
def _log_factor(s: ScoredState, law: Law, x: Table[float], age: float, density: bool) -> float:
    return log_density(s, law, x, age) if density else hazard(s, law, x, age)


@cold
def _derivative(s: ScoredState, c: int, v: int, density: bool) -> float:
    """Differentiate the log density or the cumulative hazard at a contribution's age, by the chain rule."""
    contribution, x = contribution_of(s, c, v), held_by(s, c, v)
    law, age, total = s.laws[contribution.law], contribution.age, 0.0
    for i in range(law.count):
        if x[s.width + i] != 0:
            value, step = x[i], _STEP * x[s.slopes[contribution.slopes + i].unit]
            x[i] = above = value + step
            rise = _log_factor(s, law, x, age, density)
            x[i] = below = value - step
            rise -= _log_factor(s, law, x, age, density)
            x[i] = value
            total += x[s.width + i] * rise / (above - below)
    if contribution.age_slope != 0:
        rise = _log_factor(s, law, x, age * (1 + _STEP), density)
        rise -= _log_factor(s, law, x, age * (1 - _STEP), density)
        total += contribution.age_slope / age * rise / (2 * _STEP)
    return total


@cold
def charge(s: ScoredState, e: int, c: int, v: int) -> None:
    """Count the hazard up to a contribution's age as used."""
    contribution, level = contribution_of(s, c, v), cumulative(s, e, c, v)
    if level != contribution.base:
        contribution.used += level - contribution.base
        contribution.base = level


@kernel
def may_be_due(contribution: Contribution) -> bool:
    """Tell whether the firings of this instant depend on whether a clock was due, which a log cannot say."""
    return contribution.contested and 0 < contribution.chance < 1


@cold
def suspend(s: ScoredState, e: int, c: int, v: int) -> None:
    """End a stretch of a clock whose draw lives on."""
    if may_be_due(contribution_of(s, c, v)):
        ask(s, WHETHER_DUE, e, 0.0)
    charge(s, e, c, v)


@kernel
def _keep_furthest(s: ScoredState, contribution: Contribution) -> None:
    reach = contribution.age if s.mode == SCORE else contribution.used
    if reach >= contribution.furthest:
        contribution.furthest, contribution.survived = reach, contribution.used


@cold
def repeat(s: ScoredState, e: int, c: int, v: int) -> None:
    """Put a clock's contribution back to age 0, with the same draw."""
    contribution = contribution_of(s, c, v)
    suspend(s, e, c, v)
    _keep_furthest(s, contribution)
    _start_attempt(contribution)
    contribution.read_at = 0.0


@kernel
def _expose(s: ScoredState, e: int, used: float) -> None:
    if s.mode == TUNING:
        s.exposures[s.row * s.n_alternatives + e] += used


@cold
def close_unfired(s: ScoredState, e: int, c: int, v: int) -> None:
    """Score a clock that is discarded, or that outlasts the path."""
    contribution = contribution_of(s, c, v)
    if s.step > 0 and contribution.base < math.inf and cumulative(s, e, c, v) == math.inf:
        # Only rounding has carried it to the end of its delay.
        contribution.age = max(contribution.age - slack_of(s, e, contribution.age), contribution.since)
    charge(s, e, c, v)
    _keep_furthest(s, contribution)
    add_to_score(s, v, -contribution.survived)
    _expose(s, e, contribution.survived)
    if may_be_due(contribution):
        s.hidden += contribution.odds > 0
        if s.hidden > 1 or math.isnan(contribution.odds):
            ask(s, WHETHER_DUE, e, 0.0)
        add_to_score(s, v, math.log1p(contribution.chance * (contribution.odds - 1)))


@cold
def close_fired(s: ScoredState, e: int, c: int, v: int) -> None:
    """Score the clock that fires."""
    contribution = contribution_of(s, c, v)
    if s.mode == SCORE:
        add_to_score(
            s, v, _derivative(s, c, v, True) + contribution.base - contribution.used + contribution.pace_slope
        )
        return
    if contribution.chance > 0 or contribution.survived > 0 or s.mode == TUNING:
        charge(s, e, c, v)
    _expose(s, e, contribution.used)
    if contribution.chance > 0:
        add_to_score(s, v, math.log(contribution.chance) - max(contribution.used, contribution.survived))
    elif contribution.used < contribution.survived * (1 - ROUNDING) or contribution.base == math.inf:
        add_to_score(s, v, -math.inf)
    else:
        add_to_score(
            s, v, _log_rate(s, e, c, v) + math.log(contribution.pace * speed_of(s, e)) - contribution.used
        )


@kernel
def _log_rate(s: ScoredState, e: int, c: int, v: int) -> float:
    """Return the log of the hazard at which a clock fires, less the hazard that it has not been charged."""
    contribution = contribution_of(s, c, v)
    if detail_of(s, e).thinned:
        s.event, s.age = e, contribution.age
        return math.log(evaluate(s, detail_of(s, e).hazard))
    law, step = s.laws[contribution.law], s.step * speed_of(s, e)
    return rounded_log_density(s, law, held_by(s, c, v), contribution.age, step) + contribution.base
