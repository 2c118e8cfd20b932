"""One clock of a GENERAL event: the age at which it fires, and how a change of its delay moves that."""

import math

from petrigsmp.engine.kernel.clocks.pool import new_clock
from petrigsmp.engine.kernel.evaluate import arguments_of
from petrigsmp.engine.kernel.model import FOLLOW, KEEP, NONE, Law
from petrigsmp.engine.kernel.rules import detail_of
from petrigsmp.engine.kernel.sampling.laws import copy_arguments, hazard, hazard_before, invert, sample
from petrigsmp.engine.kernel.sampling.streams import exponential
from petrigsmp.engine.kernel.state import SAME_INSTANT, State
from petrigsmp.jit import Table, cold, inline, kernel

# An age of this many mean delays would round a memoryless clock's life, so it starts again from age 0.
_TOO_OLD = 1e6


@kernel
def held_arguments(s: State, c: int) -> Table[float]:
    """Return the arguments that a clock is running under."""
    law = s.laws[s.clocks[c].law]
    return s.arguments + law.operands if law.fixed else s.clock_arguments + c * s.stride


@kernel
def take_arguments(law: Law, current: Table[float], held: Table[float]) -> bool:
    """Copy the current arguments over those held, and tell whether they differed."""
    differ = False
    for i in range(law.count):
        differ |= current[i] != held[i]
        held[i] = current[i]
    return differ


@inline
def set_clock(s: State, e: int) -> int:
    """Return a new clock for an event."""
    detail, c = detail_of(s, e), new_clock(s)
    clock = s.clocks[c]
    is_first = s.starting and detail.first != NONE
    clock.law = detail.first if is_first else s.events[e].law
    law = s.laws[clock.law]
    clock.adapts = not (is_first or law.fixed or detail.on_change == KEEP)
    clock.follows = detail.thinned or (clock.adapts and detail.on_change == FOLLOW)
    current = arguments_of(s, clock.law)
    if not law.fixed:
        copy_arguments(law, current, held_arguments(s, c))
    draw_life(s, e, c)
    return c


@inline
def draw_life(s: State, e: int, c: int) -> None:
    """Draw when a clock fires, from age 0."""
    clock, stream = s.clocks[c], s.timers[e].stream
    clock.survived = 0.0
    if clock.follows:
        clock.draw = exponential(stream)
        rewind(s, c)
    else:
        clock.life = sample(s, s.laws[clock.law], held_arguments(s, c), stream)


@cold
def _draw_life_anew(s: State, e: int, c: int) -> None:
    draw_life(s, e, c)


@kernel
def rewind(s: State, c: int) -> None:
    """Start the draw of a clock that follows from age 0."""
    clock = s.clocks[c]
    clock.mark, clock.budget = 0.0, clock.draw
    spend_budget(s, c)


@cold
def spend_budget(s: State, c: int) -> None:
    """Find the age at which the hazard from `mark` on has used up the budget."""
    clock = s.clocks[c]
    law, x = s.laws[clock.law], held_arguments(s, c)
    used = hazard_before(s, law, x, clock.mark)
    past_support = used == math.inf
    clock.life = clock.mark if past_support else max(invert(s, law, x, used + clock.budget), clock.mark)


@cold
def mark_age(s: State, c: int, age: float) -> None:
    """Take the hazard up to this age from the budget of a clock that follows."""
    clock = s.clocks[c]
    if age > clock.mark:
        law, x = s.laws[clock.law], held_arguments(s, c)
        left = clock.budget - (hazard_before(s, law, x, age) - hazard_before(s, law, x, clock.mark))
        clock.mark, clock.budget = age, left if left > 0 else 0.0


@cold
def adapt(s: State, e: int, c: int, age: float) -> float:
    """Bring a clock under the delay's current arguments, already evaluated, and return its age after that."""
    clock = s.clocks[c]
    if not clock.adapts:
        return age
    law = s.laws[clock.law]
    if clock.follows:
        mark_age(s, c, age)
    if not take_arguments(law, s.arguments + law.operands, held_arguments(s, c)):
        return age
    if clock.follows and s.events[e].memoryless and age * held_arguments(s, c)[0] > _TOO_OLD:
        clock.draw = clock.budget
        rewind(s, c)
        return 0.0
    if clock.follows:
        spend_budget(s, c)
        return age
    _draw_life_anew(s, e, c)
    return 0.0


@cold
def abandon_attempt(s: State, c: int, age: float) -> None:
    """Put a clock back to age 0 with the same draw."""
    clock = s.clocks[c]
    if clock.follows:
        mark_age(s, c, age)
        clock.survived = max(clock.survived, clock.draw - clock.budget)
        rewind(s, c)
    else:
        clock.survived = max(clock.survived, age)


@kernel
def life_beyond(s: State, e: int, law: Law, x: Table[float], age: float, life: float) -> float:
    """Return a new life for a clock that has lived past this age."""
    used = hazard(s, law, x, age * (1 + SAME_INSTANT) if law.atomic else age)
    if used == math.inf or life <= age:
        return life
    return max(invert(s, law, x, used + exponential(s.timers[e].stream)), age)


@cold
def redraw(s: State, e: int, c: int, age: float) -> None:
    """Draw a clock anew, given only that it has not fired so far."""
    clock = s.clocks[c]
    law, x = s.laws[clock.law], held_arguments(s, c)
    if not clock.follows:
        clock.life = life_beyond(s, e, law, x, max(age, clock.survived), clock.life)
    elif clock.life > age:
        mark_age(s, c, age)
        used = clock.draw - clock.budget
        at_age = (
            hazard(s, law, x, age * (1 + SAME_INSTANT)) - hazard_before(s, law, x, age) if law.atomic else 0.0
        )
        if at_age < math.inf:
            clock.draw = max(used + at_age, clock.survived) + exponential(s.timers[e].stream)
            clock.budget = clock.draw - used
            spend_budget(s, c)
