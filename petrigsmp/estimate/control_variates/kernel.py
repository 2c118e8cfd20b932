"""The kernel, with the sums of surprises added. It runs a net whose timed events are all stations."""

import math

from petrigsmp.engine.interface.hooks import draw_life, pick_case
from petrigsmp.engine.interface.kernel import (
    DETERMINISTIC,
    ERLANG,
    EXPONENTIAL,
    EXPONENTIAL_BY_MEAN,
    GAMMA,
    LOG_NORMAL,
    NONE,
    REPLICATE,
    TRIANGULAR,
    UNIFORM,
    Law,
    State,
    advance,
    detail_of,
    hazard,
    held_arguments,
    is_mixture,
    replicate,
    total_weight,
)
from petrigsmp.jit import Struct, Table, entry, i4, inherited, kernel, overrides


class Control(Struct):
    """A sum of one event's surprises, each times a place's content and a power of the time that is left."""

    case: i4  # whose being picked is the surprise; NONE for the length of a clock
    place: i4  # or NONE
    power: i4
    column: i4


class Controlled(State):
    n_controls: int
    controls: Table[Control]  # those of event e start at first_control[e]
    first_control: Table[i4]
    sums_of_surprises: Table[float]  # a row for each run


_draw_life, _pick_case = inherited(draw_life), inherited(pick_case)


@overrides(draw_life)
def draw_life_and_note(s: Controlled, e: int, c: int) -> None:
    _draw_life(s, e, c)
    if s.first_control[e] == s.first_control[e + 1]:
        return
    clock = s.clocks[c]
    if clock.follows:
        surprise = clock.draw - 1
    else:
        surprise = _surprise(s, s.laws[clock.law], held_arguments(s, c), clock.life)
    for i in range(s.first_control[e], s.first_control[e + 1]):
        if s.controls[i].case == NONE:
            _add(s, s.controls[i], surprise)


@overrides(pick_case)
def pick_case_and_note(s: Controlled, e: int) -> int:
    picked, total = _pick_case(s, e), 0.0
    for case in range(detail_of(s, e).outcomes_end - detail_of(s, e).outcomes):
        total += s.scratch[case]
    for i in range(s.first_control[e], s.first_control[e + 1]):
        case = s.controls[i].case
        if case != NONE:
            _add(s, s.controls[i], (case == picked) - s.scratch[case] / total)
    return picked


@kernel
def _add(s: Controlled, control: Control, surprise: float) -> None:
    weight = 1.0 if control.place == NONE else s.cells[control.place].value
    for _ in range(control.power):
        weight *= 1 - s.now / s.until
    s.sums_of_surprises[s.row * s.n_controls + control.column] += weight * surprise


@kernel
def _surprise(s: State, law: Law, x: Table[float], life: float) -> float:
    """Return a life less its mean or, where that has no short formula, its cumulative hazard less 1."""
    mean = 0.0
    for i in range(law.components, law.components_end):
        part = s.components[i]
        share = x[part.weight] / total_weight(s, law, x) if is_mixture(law) else 1.0
        mean += share * _mean(part.family, x + part.arguments)
    if mean < math.inf:
        return life - mean
    return 0.0 if law.atomic or life == math.inf else hazard(s, law, x, life) - 1


@kernel
def _mean(family: int, x: Table[float]) -> float:
    if family in (DETERMINISTIC, EXPONENTIAL_BY_MEAN):
        return x[0]
    if family == EXPONENTIAL:
        return 1 / x[0]
    if family == UNIFORM:
        return (x[0] + x[1]) / 2
    if family == TRIANGULAR:
        return (x[0] + x[1] + x[2]) / 3
    if family == ERLANG:
        return x[0] / x[1]
    if family == GAMMA:
        return x[0] * x[1]
    if family == LOG_NORMAL:
        return math.exp(x[0] + x[1] * x[1] / 2)
    return math.nan


@entry
def controlled_command(s: Controlled, action: int, index: int, value: float) -> int:
    """Replicate with control variates."""
    return replicate(s, index) if action == REPLICATE else advance(s)
