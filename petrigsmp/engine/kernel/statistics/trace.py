"""Writing the trace of a run."""

from petrigsmp.engine.kernel.requests import MORE_TRACE, ask
from petrigsmp.engine.kernel.state import State
from petrigsmp.jit import cold


@cold
def record_draw(s: State, value: float) -> None:
    if s.n_draws == s.draw_room:
        ask(s, MORE_TRACE, 0, 0.0)
    s.draws[s.n_draws] = value
    s.n_draws += 1


@cold
def record_firing(s: State, e: int, case: int) -> None:
    if s.n_traced == s.trace_room or s.n_writes + s.n_changes > s.write_room:
        ask(s, MORE_TRACE, 0, 0.0)
    for i in range(s.n_changes):
        write = s.writes[s.n_writes + i]
        write.place = s.changes[i].cell
        write.value = s.cells[write.place].value
    s.n_writes += s.n_changes
    row = s.trace[s.n_traced]
    row.time, row.time_low, row.event, row.case, row.clock = s.now, s.now_low, e, case, s.fired_clock
    row.writes_end, row.draws_end = s.n_writes, s.n_draws
    s.n_traced += 1
    s.fired_clock = 0
