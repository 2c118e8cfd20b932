"""The kernel's one entry, so that there is one thing to compile and to load."""

from petrigsmp.engine.kernel.loop import advance
from petrigsmp.engine.kernel.start import begin, branch, set_place
from petrigsmp.engine.kernel.state import GOING, STALLED, State
from petrigsmp.engine.kernel.statistics.measures import read_measures, restart_statistics
from petrigsmp.engine.kernel.statistics.probes import start_probes
from petrigsmp.jit import entry, kernel

BEGIN, ADVANCE, READ, REPLICATE, SET_PLACE, BRANCH, RESTART_STATISTICS, START_PROBES = range(8)


@kernel
def run_begun(s: State) -> None:
    """A hook: one of `replicate`'s runs has its initial marking and its clocks."""


@kernel
def run_ended(s: State) -> None:
    """A hook: one of `replicate`'s runs has ended, and its measures are in row `s.row`."""


@kernel
def replicate(s: State, runs: int) -> int:
    """Fill the rows from `s.row` up to `runs`, with the runs from `s.run` on. Stop early if one stalls."""
    while s.row < runs:
        begin(s)
        run_begun(s)
        reason = advance(s)
        if reason == STALLED:
            return reason
        s.reasons[s.row] = reason
        read_measures(s)
        run_ended(s)
        s.row += 1
        s.run += 1
    return GOING


@entry
def command(s: State, action: int, index: int, value: float) -> int:
    """Simulate nets."""
    return dispatch(s, action, index, value)


@kernel
def dispatch(s: State, action: int, index: int, value: float) -> int:
    if action == ADVANCE:
        return advance(s)
    if action == REPLICATE:
        return replicate(s, index)
    if action == BEGIN:
        begin(s)
    elif action == READ:
        read_measures(s)
    elif action == SET_PLACE:
        set_place(s, index, value)
    elif action == BRANCH:
        branch(s)
    elif action == RESTART_STATISTICS:
        restart_statistics(s, s.time)
    else:
        start_probes(s, index)
    return GOING
