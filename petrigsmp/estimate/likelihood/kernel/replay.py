"""Making the firings of a log, one by one, so that the contributions give its likelihood."""

import math

from petrigsmp.engine.interface.kernel import (
    GENERAL,
    IMMEDIATE,
    NONE,
    SAME_INSTANT,
    SCHEDULED,
    advance,
    age_of,
    ask,
    begin,
    change_schedules,
    detail_of,
    difference,
    is_enabled,
    next_change,
    scheduled,
    set_place,
    station_of,
    timer_due,
)
from petrigsmp.estimate.likelihood.kernel.choices import score_tie
from petrigsmp.estimate.likelihood.kernel.contributions import (
    ROUNDING,
    add_to_score,
    catch_up,
    contribution_of,
)
from petrigsmp.estimate.likelihood.kernel.densities import is_exponential
from petrigsmp.estimate.likelihood.kernel.due_clocks import are_alike, contest, find_due_clocks, make_due
from petrigsmp.estimate.likelihood.kernel.hooks import close_contributions
from petrigsmp.estimate.likelihood.kernel.quadrature import integrate_hazard
from petrigsmp.estimate.likelihood.kernel.rounding import WITHIN_A_STEP
from petrigsmp.estimate.likelihood.kernel.state import (
    NO_CHANCE,
    NOT_DUE,
    NOT_ENABLED,
    OTHER_MARKING,
    OUTRANKED,
    OVERDUE,
    UNBOUNDED,
    WHICH_AGE,
    WHICH_SERVER,
    ScoredState,
)
from petrigsmp.jit import cold, kernel

_LAST_RANK = -1


@cold
def replay(s: ScoredState) -> None:
    """Leave the log density of the log in `s.scores[0]`, or have the host refuse it."""
    s.position, s.row, s.scores[0], s.slack, s.step, s.hidden = NONE, 0, 0.0, 0.0, 0.0, 0
    begin(s)
    for place in range(s.n_places if s.has_marking else 0):
        _compare(s, place, s.logged_start[place])
    _check_score(s)
    for position in range(s.n_logged):
        s.position = position
        given = position == 0 and s.from_first_firing and s.n_due == 0
        _replay_row(s, given)
        if given:
            _forget_the_start(s)
        _check_score(s)
    s.position = s.n_logged
    _move_to(s, s.end, s.now_low if s.end == s.now else 0.0)
    if s.complete:
        if s.n_due:
            ask(s, OVERDUE, s.due[1], math.nan)
        contest(s, _LAST_RANK, 0.0)
    close_contributions(s)
    _check_score(s)


@kernel
def _check_score(s: ScoredState) -> None:
    if not abs(s.scores[0]) < math.inf:
        ask(s, UNBOUNDED if s.scores[0] > 0 else NO_CHANCE, NONE, 0.0)


@kernel
def _replay_row(s: ScoredState, given: bool) -> None:
    """Make one firing. One that is `given` came after a wait of unknown length."""
    row = s.log[s.position]
    writes = s.log[s.position - 1].writes_end if s.position else 0
    if row.event == NONE and row.case == SCHEDULED:
        return  # the net's own schedules say what they become
    s.step = row.step
    new_instant = not given and _move_to(s, row.time, row.time_low)
    if row.event == NONE:
        if new_instant:
            contest(s, _LAST_RANK, 0.0)
        set_place(s, s.logged_places[writes], s.logged_values[writes])
        return
    _prepare(s, row.event, row.clock)
    s.max_firings = s.firings + 1
    advance(s)
    if s.has_marking:
        for i in range(writes, row.writes_end):
            _compare(s, s.logged_places[i], s.logged_values[i])
        if s.n_changes > row.writes_end - writes or s.n_draws != row.draws_end:
            ask(s, OTHER_MARKING, NONE, 0.0)


@kernel
def _forget_the_start(s: ScoredState) -> None:
    """Condition on the first firing. That takes the unknown wait out, unless a clock remembers it."""
    s.scores[0] = 0.0
    for e in range(s.n_events):
        if s.scored[e].clocks:
            station = station_of(s, e)
            c = station.youngest
            while c and not contribution_of(s, c, 0).initial:
                c = s.clocks[c].older
            c = c if c else station.suspended
            if c and (detail_of(s, e).thinned or not is_exponential(s, s.laws[s.clocks[c].law])):
                ask(s, WHICH_AGE, e, 0.0)


@kernel
def _compare(s: ScoredState, place: int, value: float) -> None:
    if abs(s.cells[place].value - value) > ROUNDING * abs(value):
        ask(s, OTHER_MARKING, place, value)


@cold
def _move_to(s: ScoredState, time: float, low: float) -> bool:
    """Let time pass without a firing, find the clocks that are then due, and tell whether any did pass."""
    s.slack = max(max(s.tolerance, WITHIN_A_STEP * s.step), s.rounding * time)
    s.resolution = s.step if s.all_digits else s.slack
    passed = False
    while next_change(s) <= time * (1 + SAME_INSTANT):
        passed |= _pass_time(s, min(next_change(s), time), 0.0)
        change_schedules(s)
        if time - s.now > s.slack:
            contest(s, _LAST_RANK, 0.0)
    return _pass_time(s, time, low) or passed


@cold
def _pass_time(s: ScoredState, time: float, low: float) -> bool:
    span = difference(time, low, s.now, s.now_low)
    new_instant = span > s.resolution
    if new_instant:
        s.hidden = 0
        _refuse_immediates(s, OVERDUE)
    for i in range(s.n_watched):
        if detail_of(s, s.watched[i]).thinned:
            integrate_hazard(s, s.watched[i], span)
    s.now, s.now_low, s.time = time, low, time
    for i in range(s.n_watched):
        if not detail_of(s, s.watched[i]).thinned:
            find_due_clocks(s, s.watched[i], new_instant)
    for i in range(s.n_timetables):
        e = s.timetables[i]
        if scheduled(s, e) < time - s.slack or (new_instant and s.rivals[e].position > 0):
            ask(s, OVERDUE, e, 0.0)
        if scheduled(s, e) <= time + s.slack:
            timer_due(s, e)
    return new_instant


@kernel
def _refuse_immediates(s: ScoredState, refusal: int) -> None:
    for position in range(1, s.n_due + 1):
        if s.events[s.due[position]].kind == IMMEDIATE:
            ask(s, refusal, s.due[position], math.nan)


@kernel
def _prepare(s: ScoredState, e: int, serial: int) -> None:
    """Score the choice of an event as the next to fire, and see to it that it is due."""
    if not is_enabled(s, e):
        ask(s, NOT_ENABLED, e, 0.0)
    if s.rivals[e].position:
        if s.rivals[e].rank < s.rivals[s.due[1]].rank:
            ask(s, OUTRANKED, s.due[1], 0.0)
        contest(s, s.rivals[e].rank, score_tie(s, e))
    elif s.events[e].kind == GENERAL and station_of(s, e).speed > 0:
        _refuse_immediates(s, OUTRANKED)
        make_due(s, e, _which_clock(s, e, serial))
    else:
        ask(s, NOT_DUE, e, 0.0)


@kernel
def _which_clock(s: ScoredState, e: int, serial: int) -> int:
    """Return the clock that fires. The density counts each that cannot be told from it."""
    station = station_of(s, e)
    c, chosen, known = station.youngest, station.youngest, False
    while c:
        catch_up(contribution_of(s, c, 0), age_of(s, station, c))
        if s.clocks[c].serial == serial:
            chosen, known = c, True
        c = s.clocks[c].older
    c, alike = station.youngest, 0
    while c and station.running > 1:
        alike += are_alike(s, e, c, chosen)
        c = s.clocks[c].older
        s.work_to_tick -= 2
    if alike:
        if not known and alike < station.running:
            ask(s, WHICH_SERVER, e, 0.0)
        add_to_score(s, 0, math.log(alike))
    return chosen
