"""What the kernel asks of Python. The host answers, or raises an exception that ends the kernel's call."""

from petrigsmp.engine.kernel.state import State
from petrigsmp.jit import cold
from petrigsmp.jit.intrinsics import call_python

TICK, CALL, SCIPY_HAZARD, SCIPY_INVERSES, LOAD_SPECIALS, FLOWS = range(6)
MORE_CLOCKS, MORE_BATCHES, MORE_TRACE = range(7, 10)
BAD_VALUE, BAD_ARGUMENTS, BAD_RATE, OVERFLOW, NO_CASE, NO_WINNER, ABOVE_BOUND, NAN_CONDITION = range(10, 18)
TOO_MANY_CLOCKS, MORE_SHARES, MORE_HEAP_ROOM = range(18, 21)

_WORK = 1000


@cold
def ask(s: State, request: int, index: int, value: float) -> float:
    """Hand a request to the host, and return its answer."""
    s.work_to_tick -= _WORK
    s.request = request
    s.request_index = index
    s.request_value = value
    call_python(s.host)
    s.request = TICK
    return s.request_value
