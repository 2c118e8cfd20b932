"""In a replay: which clocks are due at an instant.

No clock runs out by itself there. One whose delay has an atom at its age is due if that atom is all that
is left of the delay, or else if the log has it fire in this instant. One that the log does not fire may
still have been due, and have lost a tie to the firing that cancelled it; its contribution sums over both.
"""

import math

from petrigsmp.engine.interface.kernel import (
    JOINT,
    NONE,
    age_of,
    ask,
    detail_of,
    difference,
    evaluate,
    fall_due,
    hazard,
    set_due,
    station_of,
)
from petrigsmp.estimate.likelihood.kernel.contributions import (
    ROUNDING,
    add_to_score,
    catch_up,
    charge,
    contribution_of,
    held_by,
    slack_of,
    suspend,
)
from petrigsmp.estimate.likelihood.kernel.densities import mass_at, window
from petrigsmp.estimate.likelihood.kernel.state import OVERDUE, WHICH_SERVER, ScoredState
from petrigsmp.jit import cold, kernel


@cold
def make_due(s: ScoredState, e: int, c: int) -> None:
    station = station_of(s, e)
    fall_due(s, station, c)
    set_due(s, e, station.due)


@cold
def are_alike(s: ScoredState, e: int, c: int, other: int) -> bool:
    """Tell whether it makes no difference which of two clocks, that have caught up, fires."""
    one, two = contribution_of(s, c, 0), contribution_of(s, other, 0)
    alike = one.law == two.law and abs(one.age - two.age) <= slack_of(s, e, one.age)
    for i in range(s.laws[one.law].count if alike else 0):
        alike &= held_by(s, c, 0)[i] == held_by(s, other, 0)[i]
    return alike and one.survived == two.survived


@cold
def find_due_clocks(s: ScoredState, e: int, new_instant: bool) -> None:
    """Make those of an event's clocks due that are, and refuse one that should have fired before now."""
    station = station_of(s, e)
    c, uncertain, alike, model = station.youngest, 0, True, 0
    while c:
        contribution = contribution_of(s, c, 0)
        catch_up(contribution, age_of(s, station, c))
        if new_instant:
            contribution.contested, contribution.odds = False, 1.0
        if station.speed == 0:
            suspend(s, e, c, 0)
        contribution.chance = _chance(s, e, c) if station.speed > 0 else 0.0
        if contribution.chance == 1 and not s.clocks[c].due:
            make_due(s, e, c)
        elif contribution.chance > 0 and not s.clocks[c].due:
            uncertain, model = uncertain + 1, model if model else c
            alike &= are_alike(s, e, c, model)
        c = s.clocks[c].older
        s.work_to_tick -= 8
    if uncertain:
        _follow_the_log(s, e, uncertain, alike)


@kernel
def _chance(s: ScoredState, e: int, c: int) -> float:
    """Return the probability that a clock which has got this far is due now."""
    contribution, x = contribution_of(s, c, 0), held_by(s, c, 0)
    law, slack = s.laws[contribution.law], slack_of(s, e, contribution.age)
    low, high = window(contribution.age, slack)
    if contribution.base == math.inf and low <= contribution.since:
        return 1.0  # a change of its delay has found it past the end
    before = hazard(s, law, x, low) if low > 0 else 0.0
    if before == math.inf:
        ask(s, OVERDUE, e, contribution.age)
    mass = mass_at(s, law, x, contribution.age, slack)
    if mass == 0 or hazard(s, law, x, high) == math.inf:
        return 1.0 * (mass > 0)
    chance = mass * math.exp(before)
    if contribution.survived > 0:
        charge(s, e, c, 0)
        chance = 1 - (1 - chance) * math.exp(max(contribution.survived - contribution.used, 0.0))
        return chance if chance > ROUNDING else 0.0
    return chance


@kernel
def _fires(s: ScoredState, row: int, e: int) -> bool:
    fired = s.log[row].event
    if fired != NONE and s.events[fired].kind == JOINT:
        for i in range(detail_of(s, fired).relatives, detail_of(s, fired).relatives_end):
            if s.relatives[i] == e:
                return True
    return fired == e


@cold
def _firings_ahead(s: ScoredState, e: int, serial: int) -> int:
    """Count the firings of an event in the rest of this instant: all, or those of one clock."""
    count, row = 0, s.position
    while (
        row < s.n_logged
        and difference(s.log[row].time, s.log[row].time_low, s.now, s.now_low) <= s.resolution
    ):
        count += _fires(s, row, e) and serial in (NONE, s.log[row].clock)
        row += 1
    return count


@kernel
def _follow_the_log(s: ScoredState, e: int, uncertain: int, alike: bool) -> None:
    """Make as many of the clocks due that may be as the log has firings for."""
    station = station_of(s, e)
    wanted = min(_firings_ahead(s, e, NONE) - station.due, uncertain)
    if wanted <= 0:
        return
    any_will_do = alike or wanted == uncertain
    if any_will_do:
        add_to_score(
            s, 0, math.lgamma(uncertain + 1) - math.lgamma(wanted + 1) - math.lgamma(uncertain - wanted + 1)
        )
    for by_serial in (True, False):
        c = station.youngest
        while c and wanted:
            clock = s.clocks[c]
            candidate = contribution_of(s, c, 0).chance > 0 and not clock.due
            if candidate and (_firings_ahead(s, e, clock.serial) > 0 if by_serial else any_will_do):
                make_due(s, e, c)
                wanted -= 1
            c = clock.older
    if wanted:
        ask(s, WHICH_SERVER, e, 0.0)


@cold
def contest(s: ScoredState, rank: int, total: float) -> None:
    """Note what a firing of this rank, among rivals of this total weight, says of clocks that may be due."""
    for i in range(s.n_watched):
        e = s.event = s.watched[i]
        detail = detail_of(s, e)
        in_joint = detail.relatives_end > detail.relatives
        c = s.stations[detail.station].youngest
        while c:
            contribution = contribution_of(s, c, 0)
            if 0 < contribution.chance < 1 and (detail.rank >= rank or in_joint):
                contribution.contested = True
                if detail.rank > rank or total == 0:
                    contribution.odds = 0.0
                elif contribution.odds > 0:
                    contribution.odds *= (
                        math.nan if in_joint else total / (total + evaluate(s, detail.weight))
                    )
            c = s.clocks[c].older
