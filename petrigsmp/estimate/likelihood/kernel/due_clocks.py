"""In a replay: which clocks are due at an instant.

No clock runs out by itself there. One whose delay has an atom at its age is due if that atom is all that
is left of the delay, or else if the log has it fire in this instant. One that the log does not fire may
still have been due, and have lost a tie to the firing that cancelled it; its account sums over both.
"""

import math

from petrigsmp.engine.kernel.clocks.pool import heap_insert, heap_remove
from petrigsmp.engine.kernel.clocks.servers import age_of, crew_of
from petrigsmp.engine.kernel.clocks.ties import set_due
from petrigsmp.engine.kernel.evaluate import evaluate
from petrigsmp.engine.kernel.model import JOINT, NONE
from petrigsmp.engine.kernel.requests import ask
from petrigsmp.engine.kernel.rules import detail_of
from petrigsmp.engine.kernel.sampling.laws import hazard
from petrigsmp.estimate.likelihood.kernel.contributions import (
    ROUNDING,
    account_of,
    book,
    catch_up,
    charge,
    held_by,
    speed_of,
    suspend,
)
from petrigsmp.estimate.likelihood.kernel.densities import mass_at, window
from petrigsmp.estimate.likelihood.kernel.state import OVERDUE, WHICH_SERVER, Ledger
from petrigsmp.jit import cold, kernel


@cold
def make_due(s: Ledger, e: int, c: int) -> None:
    crew = crew_of(s, e)
    crew.waiting_heap = heap_remove(s, crew.waiting_heap, c)
    s.clocks[c].due = True
    crew.due_heap = heap_insert(s, crew.due_heap, c)
    crew.due += 1
    set_due(s, e, crew.due)


@cold
def are_alike(s: Ledger, e: int, c: int, other: int) -> bool:
    """Tell whether it makes no difference which of two clocks, that have caught up, fires."""
    one, two = account_of(s, c, 0), account_of(s, other, 0)
    alike = one.law == two.law and abs(one.age - two.age) <= s.slack * speed_of(s, e)
    for i in range(s.laws[one.law].count if alike else 0):
        alike &= held_by(s, c, 0)[i] == held_by(s, other, 0)[i]
    return alike and one.survived == two.survived


@cold
def find_due_clocks(s: Ledger, e: int, new_instant: bool) -> None:
    """Make those of an event's clocks due that are, and refuse one that should have fired before now."""
    crew = crew_of(s, e)
    c, uncertain, alike, model = crew.youngest, 0, True, 0
    while c:
        account = account_of(s, c, 0)
        catch_up(account, age_of(s, crew, c))
        if new_instant:
            account.contested, account.odds = False, 1.0
        if crew.speed == 0:
            suspend(s, e, c, 0)
        account.chance = _chance(s, e, c) if crew.speed > 0 else 0.0
        if account.chance == 1 and not s.clocks[c].due:
            make_due(s, e, c)
        elif account.chance > 0 and not s.clocks[c].due:
            uncertain, model = uncertain + 1, model if model else c
            alike &= are_alike(s, e, c, model)
        c = s.clocks[c].older
        s.fuel -= 8
    if uncertain:
        _follow_the_log(s, e, uncertain, alike)


@kernel
def _chance(s: Ledger, e: int, c: int) -> float:
    """Return the probability that a clock which has got this far is due now."""
    account, x, slack = account_of(s, c, 0), held_by(s, c, 0), s.slack * speed_of(s, e)
    law = s.laws[account.law]
    low, high = window(account.age, slack)
    if account.base == math.inf and low <= account.since:
        return 1.0  # a change of its delay has found it past the end
    before = hazard(s, law, x, low) if low > 0 else 0.0
    if before == math.inf:
        ask(s, OVERDUE, e, account.age)
    mass = mass_at(s, law, x, account.age, slack)
    if mass == 0 or hazard(s, law, x, high) == math.inf:
        return 1.0 * (mass > 0)
    chance = mass * math.exp(before)
    if account.survived > 0:
        charge(s, e, c, 0)
        chance = 1 - (1 - chance) * math.exp(max(account.survived - account.used, 0.0))
        return chance if chance > ROUNDING else 0.0
    return chance


@kernel
def _fires(s: Ledger, row: int, e: int) -> bool:
    fired = s.log[row].event
    if fired != NONE and s.events[fired].kind == JOINT:
        for i in range(detail_of(s, fired).relatives, detail_of(s, fired).relatives_end):
            if s.relatives[i] == e:
                return True
    return fired == e


@cold
def _firings_ahead(s: Ledger, e: int, serial: int) -> int:
    """Count the firings of an event in the rest of this instant: all, or those of one clock."""
    count, row = 0, s.position
    while row < s.n_logged and s.log[row].time - s.now <= s.slack:
        count += _fires(s, row, e) and serial in (NONE, s.log[row].clock)
        row += 1
    return count


@kernel
def _follow_the_log(s: Ledger, e: int, uncertain: int, alike: bool) -> None:
    """Make as many of the clocks due that may be as the log has firings for."""
    crew = crew_of(s, e)
    wanted = min(_firings_ahead(s, e, NONE) - crew.due, uncertain)
    if wanted <= 0:
        return
    any_will_do = alike or wanted == uncertain
    if any_will_do:
        book(s, 0, math.lgamma(uncertain + 1) - math.lgamma(wanted + 1) - math.lgamma(uncertain - wanted + 1))
    for by_serial in (True, False):
        c = crew.youngest
        while c and wanted:
            clock = s.clocks[c]
            candidate = account_of(s, c, 0).chance > 0 and not clock.due
            if candidate and (_firings_ahead(s, e, clock.serial) > 0 if by_serial else any_will_do):
                make_due(s, e, c)
                wanted -= 1
            c = clock.older
    if wanted:
        ask(s, WHICH_SERVER, e, 0.0)


@cold
def contest(s: Ledger, rank: int, total: float) -> None:
    """Note what a firing of this rank, among rivals of this total weight, says of clocks that may be due."""
    for i in range(s.n_watched):
        e = s.event = s.watched[i]
        detail = detail_of(s, e)
        in_joint = detail.relatives_end > detail.relatives
        c = s.crews[detail.crew].youngest
        while c:
            account = account_of(s, c, 0)
            if 0 < account.chance < 1 and (detail.rank >= rank or in_joint):
                account.contested = True
                if detail.rank > rank or total == 0:
                    account.odds = 0.0
                elif account.odds > 0:
                    account.odds *= math.nan if in_joint else total / (total + evaluate(s, detail.weight))
            c = s.clocks[c].older
