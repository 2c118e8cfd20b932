"""The account that a view keeps of a clock.

A clock is an Exp(1) draw that its delay's cumulative hazard uses up. One that has used U without firing
has probability exp(-U), and one that then fires has density exp(-U) times its hazard and its speed: these
are the factors of Glynn's theorem 6, gathered by clock and not by firing. An attempt that is repeated
shows nothing new until it gets further than those before it.
"""

import math

from petrigsmp.engine.kernel.evaluate import arguments_of, evaluate
from petrigsmp.engine.kernel.model import KEEP, NONE, RESTART, Law
from petrigsmp.engine.kernel.requests import ask
from petrigsmp.engine.kernel.rules import detail_of
from petrigsmp.engine.kernel.sampling.laws import copy_arguments, hazard
from petrigsmp.estimate.likelihood.kernel.densities import log_density, mass_at, window
from petrigsmp.estimate.likelihood.kernel.state import (
    NEVER_RUNS,
    REPLAY,
    SCORE,
    TUNING,
    WHETHER_DUE,
    Account,
    Ledger,
    View,
)
from petrigsmp.jit import Table, cold, kernel

# The incomplete gamma function has no derivative in closed form, so every family's are central differences.
_STEP = 1e-6
ROUNDING = 1e-9


@kernel
def view_of(s: Ledger, e: int, v: int) -> View:
    return s.views[e * s.n_views + v]


@kernel
def account_of(s: Ledger, c: int, v: int) -> Account:
    return s.accounts[c * s.n_views + v]


@kernel
def held_by(s: Ledger, c: int, v: int) -> Table[float]:
    """Return the arguments of an account. Their slopes are `s.width` further on."""
    return s.held + (c * s.n_views + v) * 2 * s.width


@kernel
def book(s: Ledger, v: int, amount: float) -> None:
    """Add to a view's score. NaN marks a derivative that the path cannot give."""
    s.scores[s.row * s.n_views + v] += amount


@kernel
def speed_of(s: Ledger, e: int) -> float:
    return s.crews[detail_of(s, e).crew].speed


@cold
def open_account(s: Ledger, e: int, c: int, v: int) -> None:
    """Start the account of a clock that has just been set."""
    view, account = view_of(s, e, v), account_of(s, c, v)
    is_first = s.starting and view.first != NONE
    account.law = view.first if is_first else view.law
    account.slopes = view.first_slopes if is_first else view.slopes
    account.adapts = not (is_first or s.laws[account.law].fixed or view.on_change == KEEP)
    account.closed, account.read_at = False, 0.0
    _take_arguments(s, c, v)
    _start_draw(account)
    _take_pace(s, e, c, v)


@kernel
def _start_draw(account: Account) -> None:
    account.survived = account.furthest = 0.0
    _start_attempt(account)


@kernel
def _start_attempt(account: Account) -> None:
    account.age = account.age_slope = account.since = account.base = account.used = account.chance = 0.0
    account.contested, account.odds = False, 1.0


@kernel
def _take_arguments(s: Ledger, c: int, v: int) -> None:
    account, x = account_of(s, c, v), held_by(s, c, v)
    law = s.laws[account.law]
    copy_arguments(law, arguments_of(s, account.law), x)
    for i in range(law.count if s.mode == SCORE else 0):
        slope = s.slopes[account.slopes + i]
        x[s.width + i] = evaluate(s, slope.value)
        if x[s.width + i] != 0 and x[slope.unit] == 0:
            book(s, v, math.nan)  # a rate or weight of 0 hides the paths that any other value would give


@kernel
def _take_pace(s: Ledger, e: int, c: int, v: int) -> None:
    account = account_of(s, c, v)
    account.pace, account.pace_slope = 1.0, 0.0
    if not s.scored[e].speeds_differ:
        return
    own, speed = evaluate(s, view_of(s, e, v).speed), speed_of(s, e)
    if speed > 0 and s.mode == SCORE:
        account.pace_slope = own / speed
    elif speed > 0:
        account.pace = own / speed
    elif own != 0 and s.mode == SCORE:
        book(s, v, math.nan)
    elif own != 0:
        ask(s, NEVER_RUNS, e, own)


@kernel
def catch_up(account: Account, age: float) -> None:
    """Bring an account's age up to that of the running clock."""
    work = max(age - account.read_at, 0.0)
    account.age += work * account.pace
    account.age_slope += work * account.pace_slope
    account.read_at = age


@cold
def renew(s: Ledger, e: int, c: int, v: int) -> None:
    """Bring an account, which has caught up, under the delay and the speed of the current marking."""
    account, x = account_of(s, c, v), held_by(s, c, v)
    _take_pace(s, e, c, v)
    if not account.adapts or detail_of(s, e).thinned:
        return
    current, changed, tilted = arguments_of(s, account.law), False, False
    for i in range(s.laws[account.law].count):
        changed |= current[i] != x[i]
        tilted |= s.mode == SCORE and evaluate(s, s.slopes[account.slopes + i].value) != x[s.width + i]
    if not (changed or tilted):
        return
    if view_of(s, e, v).on_change == RESTART:
        if not changed:
            book(s, v, math.nan)  # under any other value of the parameter the clock would restart here
        close_unfired(s, e, c, v)
        _take_arguments(s, c, v)
        _start_draw(account)
        return
    suspend(s, e, c, v)
    _take_arguments(s, c, v)
    account.since, account.base = account.age, cumulative(s, e, c, v)


@cold
def cumulative(s: Ledger, e: int, c: int, v: int) -> float:
    """Return the cumulative hazard up to an account's age, without an atom there; or its derivative."""
    account, x = account_of(s, c, v), held_by(s, c, v)
    law, age = s.laws[account.law], account.age
    if age <= 0 or detail_of(s, e).thinned:
        return 0.0
    if s.mode == SCORE:
        return _derivative(s, c, v, False)
    slack = s.slack * speed_of(s, e)
    if s.mode == REPLAY and mass_at(s, law, x, age, slack) > 0:
        age = window(age, slack)[0]
    return hazard(s, law, x, age) if age > 0 else 0.0


@kernel
def _log_factor(s: Ledger, law: Law, x: Table[float], age: float, density: bool) -> float:
    return log_density(s, law, x, age) if density else hazard(s, law, x, age)


@cold
def _derivative(s: Ledger, c: int, v: int, density: bool) -> float:
    """Differentiate the log density or the cumulative hazard at an account's age, by the chain rule."""
    account, x = account_of(s, c, v), held_by(s, c, v)
    law, age, total = s.laws[account.law], account.age, 0.0
    for i in range(law.count):
        if x[s.width + i] != 0:
            value, step = x[i], _STEP * x[s.slopes[account.slopes + i].unit]
            x[i] = above = value + step
            rise = _log_factor(s, law, x, age, density)
            x[i] = below = value - step
            rise -= _log_factor(s, law, x, age, density)
            x[i] = value
            total += x[s.width + i] * rise / (above - below)
    if account.age_slope != 0:
        rise = _log_factor(s, law, x, age * (1 + _STEP), density)
        rise -= _log_factor(s, law, x, age * (1 - _STEP), density)
        total += account.age_slope / age * rise / (2 * _STEP)
    return total


@cold
def charge(s: Ledger, e: int, c: int, v: int) -> None:
    """Count the hazard up to an account's age as used."""
    account, level = account_of(s, c, v), cumulative(s, e, c, v)
    if level != account.base:
        account.used += level - account.base
        account.base = level


@kernel
def is_in_doubt(account: Account) -> bool:
    """Tell whether the firings of this instant depend on whether a clock was due, which a log cannot say."""
    return account.contested and 0 < account.chance < 1


@cold
def suspend(s: Ledger, e: int, c: int, v: int) -> None:
    """End a stretch of a clock whose draw lives on."""
    if is_in_doubt(account_of(s, c, v)):
        ask(s, WHETHER_DUE, e, 0.0)
    charge(s, e, c, v)


@kernel
def _keep_furthest(s: Ledger, account: Account) -> None:
    reach = account.age if s.mode == SCORE else account.used
    if reach >= account.furthest:
        account.furthest, account.survived = reach, account.used


@cold
def repeat(s: Ledger, e: int, c: int, v: int) -> None:
    """Put a clock's account back to age 0, with the same draw."""
    account = account_of(s, c, v)
    suspend(s, e, c, v)
    _keep_furthest(s, account)
    _start_attempt(account)
    account.read_at = 0.0


@kernel
def _expose(s: Ledger, e: int, used: float) -> None:
    if s.mode == TUNING:
        s.exposures[s.row * s.n_events + e] += used


@cold
def close_unfired(s: Ledger, e: int, c: int, v: int) -> None:
    """Score a clock that is discarded, or that outlasts the path."""
    account = account_of(s, c, v)
    charge(s, e, c, v)
    _keep_furthest(s, account)
    book(s, v, -account.survived)
    _expose(s, e, account.survived)
    if is_in_doubt(account):
        s.hidden += account.odds > 0
        if s.hidden > 1 or math.isnan(account.odds):
            ask(s, WHETHER_DUE, e, 0.0)
        book(s, v, math.log1p(account.chance * (account.odds - 1)))


@cold
def close_fired(s: Ledger, e: int, c: int, v: int) -> None:
    """Score the clock that fires."""
    account = account_of(s, c, v)
    if s.mode == SCORE:
        book(s, v, _derivative(s, c, v, True) + account.base - account.used + account.pace_slope)
        return
    if account.chance > 0 or account.survived > 0 or s.mode == TUNING:
        charge(s, e, c, v)
    _expose(s, e, account.used)
    if account.chance > 0:
        book(s, v, math.log(account.chance) - max(account.used, account.survived))
    elif account.used < account.survived * (1 - ROUNDING) or account.base == math.inf:
        book(s, v, -math.inf)
    else:
        book(s, v, _log_rate(s, e, c, v) + math.log(account.pace * speed_of(s, e)) - account.used)


@kernel
def _log_rate(s: Ledger, e: int, c: int, v: int) -> float:
    """Return the log of the hazard at which a clock fires, less the hazard that it has not been charged."""
    account = account_of(s, c, v)
    if detail_of(s, e).thinned:
        s.event, s.age = e, account.age
        return math.log(evaluate(s, detail_of(s, e).hazard))
    return log_density(s, s.laws[account.law], held_by(s, c, v), account.age) + account.base
