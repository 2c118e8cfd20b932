"""The hooks by which the contributions to a likelihood follow the clocks and the choices."""

import math

from petrigsmp.engine.interface.hooks import (
    accepts,
    adapt,
    draw_life,
    draw_value,
    interrupt,
    pick_case,
    set_clock,
    spend_clock,
    visit_general,
    winner,
)
from petrigsmp.engine.interface.kernel import (
    DISCARD,
    NONE,
    REPEAT,
    Station,
    age_of,
    ask,
    check_arguments,
    detail_of,
    evaluate,
    exponential,
    held_arguments,
    rewind,
    station_of,
    weigh_cases,
)
from petrigsmp.estimate.likelihood.kernel.choices import score_case, score_tie
from petrigsmp.estimate.likelihood.kernel.contributions import (
    add_to_score,
    catch_up,
    close_fired,
    close_unfired,
    contribution_of,
    functional_of,
    open_contribution,
    renew,
    repeat,
    suspend,
)
from petrigsmp.estimate.likelihood.kernel.densities import log_density, mass_at
from petrigsmp.estimate.likelihood.kernel.ratios import check_clock, score_whole_draw
from petrigsmp.estimate.likelihood.kernel.state import (
    RATIO,
    REPLAY,
    TUNING,
    WHICH_CASE,
    WHICH_VALUE,
    ScoredState,
)
from petrigsmp.estimate.likelihood.kernel.tilting import (
    tilted_branch,
    tilted_case,
    tilted_hazard,
    tilted_thinning,
    tilted_value,
    tilted_winner,
)
from petrigsmp.jit import Table, cold, inherited, kernel, overrides

_set_clock, _draw_life, _adapt = inherited(set_clock), inherited(draw_life), inherited(adapt)
_visit_general, _interrupt = inherited(visit_general), inherited(interrupt)
_spend_clock, _winner = inherited(spend_clock), inherited(winner)
_pick_case, _draw_value, _accepts = inherited(pick_case), inherited(draw_value), inherited(accepts)


@kernel
def _functionals_of_clocks(s: ScoredState, e: int) -> int:
    return s.n_functionals if s.scored[e].clocks else 0


@cold
def _is_open(s: ScoredState, e: int, c: int, v: int, age: float) -> bool:
    """Tell whether a clock still contributes to a functional, and if so bring that up to this age."""
    if not functional_of(s, e, v).clocks or contribution_of(s, c, v).closed:
        return False
    catch_up(contribution_of(s, c, v), age)
    return True


@overrides(set_clock)
def set_scored_clock(s: ScoredState, e: int) -> int:
    c = _set_clock(s, e)
    for v in range(_functionals_of_clocks(s, e)):
        if functional_of(s, e, v).clocks:
            open_contribution(s, e, c, v)
    if s.mode == RATIO and s.scored[e].clocks and check_clock(s, e, c):
        score_whole_draw(s, c)
    return c


@overrides(draw_life)
def draw_scored_life(s: ScoredState, e: int, c: int) -> None:
    clock = s.clocks[c]
    if s.mode == REPLAY:  # the log says when it fires
        clock.life, clock.follows = math.inf, False
    elif s.mode == TUNING:
        _draw_tilted_life(s, e, c)
    else:
        _draw_life(s, e, c)


@cold
def _draw_tilted_life(s: ScoredState, e: int, c: int) -> None:
    clock, stream = s.clocks[c], s.timers[e].stream
    if not clock.adapts:
        clock.law = tilted_branch(s, clock.law, held_arguments(s, c), stream)
    if s.tilts[e] > 0 or clock.adapts or clock.follows:
        clock.draw = (
            exponential(stream) / s.tilts[e] if s.tilts[e] > 0 else tilted_hazard(s, clock.law, stream)
        )
        rewind(s, c)
    else:
        clock.life = tilted_value(s, clock.law, held_arguments(s, c), stream)


@overrides(adapt)
def adapt_scored(s: ScoredState, e: int, c: int, age: float) -> float:
    if s.mode == REPLAY:
        s.clocks[c].life = math.inf
        return age
    new_age = _adapt(s, e, c, age)
    for v in range(_functionals_of_clocks(s, e)):
        if _is_open(s, e, c, v, age):
            contribution_of(s, c, v).read_at = new_age
    return new_age


@overrides(accepts)
def accepts_scored(s: ScoredState, e: int, c: int, age: float) -> bool:
    kept = _accepts(s, e, c, age)  # which also holds the rate to its bound
    if s.mode != TUNING:
        return kept
    return tilted_thinning(s, e, evaluate(s, detail_of(s, e).hazard), held_arguments(s, c)[0])


@overrides(visit_general)
def visit_scored(s: ScoredState, e: int) -> None:
    _visit_general(s, e)
    if not s.scored[e].clocks or s.scored[e].steady:
        return
    station = station_of(s, e)
    c, s.event = station.youngest, e
    while c:
        for v in range(s.n_functionals):
            if _is_open(s, e, c, v, age_of(s, station, c)):
                renew(s, e, c, v)
        if s.mode == RATIO:
            check_clock(s, e, c)
        c = s.clocks[c].older
        s.work_to_tick -= 8


@overrides(interrupt)
def interrupt_scored(s: ScoredState, e: int, station: Station, c: int) -> None:
    memory = detail_of(s, e).memory
    for v in range(_functionals_of_clocks(s, e)):
        if _is_open(s, e, c, v, age_of(s, station, c)):
            if s.clocks[c].due:  # a replay took it to fire in this instant
                contribution_of(s, c, v).odds = math.nan
            if memory == DISCARD:
                close_unfired(s, e, c, v)
            elif memory == REPEAT:
                repeat(s, e, c, v)
            else:
                suspend(s, e, c, v)
    _interrupt(s, e, station, c)


@overrides(spend_clock)
def spend_scored_clock(s: ScoredState, e: int) -> None:
    station = station_of(s, e)
    c = station.due_clocks.first
    age = age_of(s, station, c) if s.mode == REPLAY else s.clocks[c].life
    for v in range(_functionals_of_clocks(s, e)):
        if _is_open(s, e, c, v, age):
            close_fired(s, e, c, v)
    _spend_clock(s, e)


@cold
def close_contributions(s: ScoredState) -> None:
    """Score the clocks that are running or suspended where the path ends."""
    if s.time > s.now:
        s.now, s.now_low = s.time, 0.0
    for e in range(s.n_events):
        for v in range(_functionals_of_clocks(s, e)):
            station = station_of(s, e)
            c = station.youngest
            while c:
                if _is_open(s, e, c, v, age_of(s, station, c)):
                    close_unfired(s, e, c, v)
                c = s.clocks[c].older
            c = station.suspended
            while c:
                if _is_open(s, e, c, v, s.clocks[c].age):
                    close_unfired(s, e, c, v)
                c = s.clocks[c].younger


@overrides(winner)
def scored_winner(s: ScoredState) -> int:
    if s.mode == REPLAY:
        return s.log[s.position].event
    e = _winner(s)
    if s.mode == TUNING:
        return tilted_winner(s, e)
    if s.scores_ties:
        score_tie(s, e)
    return e


@overrides(pick_case)
def pick_scored_case(s: ScoredState, e: int) -> int:
    if s.mode == TUNING:
        return tilted_case(s, e)
    if s.mode != REPLAY:
        case = _pick_case(s, e)
    else:
        logged = s.log[s.position]
        case = _only_case(s, e) if logged.case == NONE else logged.case
        if not math.isnan(logged.policy):
            add_to_score(s, 0, math.log(logged.policy))
            return case
    if s.scored[e].cases:
        score_case(s, e, case)
    return case


@kernel
def _only_case(s: ScoredState, e: int) -> int:
    weigh_cases(s, e)
    found = NONE
    for case in range(detail_of(s, e).outcomes_end - detail_of(s, e).outcomes):
        if s.scratch[case] > 0:
            if found != NONE:
                ask(s, WHICH_CASE, e, 0.0)
            found = case
    return found


@overrides(draw_value)
def draw_logged_value(s: ScoredState, index: int, x: Table[float]) -> float:
    if s.mode not in (REPLAY, TUNING):
        return _draw_value(s, index, x)
    check_arguments(s, index, x)
    if s.mode == TUNING:
        stream = s.choices[s.event]
        return tilted_value(s, tilted_branch(s, index, x, stream), x, stream)
    if s.n_draws == s.n_logged_draws:
        ask(s, WHICH_VALUE, s.event, 0.0)
    law, value = s.laws[index], s.logged_draws[s.n_draws]
    s.n_draws += 1
    mass = mass_at(s, law, x, value, 0.0)
    add_to_score(s, 0, math.log(mass) if mass > 0 else log_density(s, law, x, value))
    return value
