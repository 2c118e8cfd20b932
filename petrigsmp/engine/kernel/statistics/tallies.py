"""Noting the values of tallies when their events fire."""

import math

from petrigsmp.engine.kernel.evaluate import evaluate
from petrigsmp.engine.kernel.model import NONE
from petrigsmp.engine.kernel.requests import BAD_VALUE, ask
from petrigsmp.engine.kernel.state import State
from petrigsmp.engine.kernel.statistics.sojourns import note_stay
from petrigsmp.jit import cold
from petrigsmp.jit.intrinsics import unlikely


@cold
def tally_firing(s: State, e: int) -> None:
    """Evaluate an event's tallies, before its firing changes the marking. Call it only if `s.tallying`."""
    for i in range(s.first_tally[e], s.first_tally[e + 1]):
        tally = s.tallies[i]
        if evaluate(s, tally.where) == 0:
            continue
        value = evaluate(s, tally.value)
        if tally.since_value:
            value = s.now - value
        if unlikely(not abs(value) < math.inf) and s.warm:
            ask(s, BAD_VALUE, tally.note, value)
        s.cells[tally.sum].area += value
        s.cells[tally.count].area += 1.0
        if tally.line != NONE:
            note_stay(s, tally.line, value, 1.0)
