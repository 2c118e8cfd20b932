"""Where the clocks of GENERAL events are stored. They are held by index, since the pool moves as it grows."""

from petrigsmp.engine.kernel.requests import MORE_CLOCKS, ask
from petrigsmp.engine.kernel.state import State
from petrigsmp.jit import kernel


@kernel
def new_clock(s: State) -> int:
    c = s.free_clock
    if c:
        s.free_clock = s.clocks[c].younger
        return c
    if s.n_clocks == s.clock_room:
        ask(s, MORE_CLOCKS, 0, 0.0)
    s.n_clocks += 1
    return s.n_clocks - 1


@kernel
def free_clock(s: State, c: int) -> None:
    s.clocks[c].younger = s.free_clock
    s.free_clock = c
