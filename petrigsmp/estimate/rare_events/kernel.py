"""One stage of splitting with a fixed effort: trials that start from saved runs and try to pass a threshold.

The stop condition reads the threshold's cell. Measure `PASSED` tells whether a stopped run got through, and
`PEAK`, if there is one, how high it got.
"""

from petrigsmp.engine.interface.hooks import unsettle
from petrigsmp.engine.interface.kernel import (
    ADVANCE,
    CLOCKS,
    GOING,
    STALLED,
    STOP,
    STOPPED,
    State,
    Stream,
    advance,
    begin,
    branch,
    key_run,
    seed_stream,
    start_probes,
    uniform,
    value_of,
)
from petrigsmp.jit import Table, cold, entry, inherited, kernel, overrides
from petrigsmp.jit.intrinsics import truncated

PASSED, PEAK = range(2)
OUTGROWN = -1  # a table moved to a longer one, which the saved runs know nothing of

RUN_STAGE = 100


class SplitState(State):
    """A run, and the saved runs of a stage. Each is the words of a state and then those of its tables."""

    threshold: float
    threshold_cell: int
    next_run: int
    lottery: Stream
    n_own_words: int
    n_table_words: int
    own_words: Table[int]
    table_words: Table[int]
    n_parents: int
    parents: Table[int]
    n_passed: int
    room: int
    children: Table[int]
    peaks: Table[float]


_unsettle = inherited(unsettle)


@overrides(unsettle)
def unsettle_if_it_matters(s: SplitState, m: int) -> None:
    """Spare the loop a pause at each change of the level, for as long as the stop condition is false."""
    if s.measures[m].kind != STOP or s.cells[s.measures[m].subject].value != 0:
        _unsettle(s, m)


@cold
def run_stage(s: SplitState, trials: int) -> int:
    """Count in `s.n_passed` the trials that pass, and save a random sample of them as `s.children`.

    The parents take turns from a random one on, so each has the same number of trials on average. That and
    the uniform sample (Vitter's algorithm R) keep the product of the stages' fractions unbiased.
    """
    _take_next_run(s)
    key_run(s)
    seed_stream(s, s.lottery, 0, CLOCKS)
    first, rows, s.n_passed = truncated(uniform(s.lottery) * s.n_parents), rows_of_tables(s), 0
    for trial in range(trials):
        _start_trial(s, first + trial)
        reason = advance(s)
        if reason == STALLED:
            return reason
        if rows_of_tables(s) != rows:
            return OUTGROWN
        if s.n_values > PEAK:
            s.peaks[trial] = value_of(s, PEAK)
        if reason == STOPPED and value_of(s, PASSED) != 0:
            s.n_passed += 1
            slot = s.n_passed - 1 if s.n_passed <= s.room else truncated(uniform(s.lottery) * s.n_passed)
            if slot < s.room:
                _save(s, s.children + slot * (s.n_own_words + s.n_table_words))
    return GOING


@kernel
def rows_of_tables(s: SplitState) -> int:
    """Return the total length of the tables that can grow."""
    return s.clock_room + s.heap_room


@kernel
def _take_next_run(s: SplitState) -> None:
    s.run = s.next_run
    s.next_run += 1


@kernel
def _start_trial(s: SplitState, turn: int) -> None:
    if s.n_parents:
        work_to_tick, size = s.work_to_tick, s.n_own_words + s.n_table_words
        _restore(s, s.parents + (turn % s.n_parents) * size)
        s.work_to_tick = work_to_tick - size // 8 - 4 * s.n_events
        _take_next_run(s)
        branch(s)
    else:
        _take_next_run(s)
        begin(s)
    s.cells[s.threshold_cell].value, s.stopped = s.threshold, False
    start_probes(s, 0)


@kernel
def _copy(source: Table[int], target: Table[int], count: int) -> None:
    for i in range(count):
        target[i] = source[i]


# These two stay out of line: they reach the fields as plain words, which the compiler takes to be apart.


@cold
def _save(s: SplitState, saved: Table[int]) -> None:
    _copy(s.own_words, saved, s.n_own_words)
    _copy(s.table_words, saved + s.n_own_words, s.n_table_words)


@cold
def _restore(s: SplitState, saved: Table[int]) -> None:
    _copy(saved, s.own_words, s.n_own_words)
    _copy(saved + s.n_own_words, s.table_words, s.n_table_words)


@entry
def split(s: SplitState, action: int, index: int, value: float) -> int:
    """Split runs."""
    return advance(s) if action == ADVANCE else run_stage(s, index)
