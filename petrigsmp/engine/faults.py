"""Putting the kernel's faults into words: the event, the time, what went wrong and the values involved."""

from __future__ import annotations

from collections import ChainMap

import numpy as np

from petrigsmp.common.errors import LISTED, SimulationError, brief, quoted
from petrigsmp.engine.kernel import requests
from petrigsmp.engine.kernel.state import MOST_CLOCKS, State
from petrigsmp.engine.lower.methods import hub_counts
from petrigsmp.engine.lower.plan import Plan
from petrigsmp.net.syntax.printer import format_name, format_number


def fault(plan: Plan, s: State) -> SimulationError:
    """Return the error for the request that the kernel is making."""
    request, index, value = s.request, s.request_index, s.request_value
    lowered, e = plan.lowered, s.event
    if request == requests.BAD_VALUE:
        note = plan.code.notes[index]
        problem = f"{note.what} must be {note.requirement}, not {_shown(value + note.offset)}"
    elif request == requests.BAD_ARGUMENTS:
        delay, start = lowered.laws.delay(index), s.arrays["laws"][index]["operands"]
        values = s.arrays["arguments"][start : start + len(delay.args)].tolist()
        negative = f"a delay cannot be negative, but it reaches {_shown(min(values))}"
        problem = f"{brief(delay)}: {delay.problem(values) or negative}"
    elif request == requests.BAD_RATE:
        e, rate = index, value * (float(hub_counts(lowered, s)[index]) or 1)
        problem = f"the rate must be finite and 0 or more, not {_shown(rate)}"
        problem = f"the rate has exploded to {rate:.3g}" if 0 < rate < np.inf else problem
    elif request == requests.OVERFLOW:
        problem = f"the count in {lowered.place_names[index]!r} overflows: {value:.17g} is past 2**53 - 1"
    elif request == requests.NAN_CONDITION:
        subject = "a condition" if 0 <= e < s.n_events else "a condition of a measure, a sample or stop"
        problem = f"{subject} is neither true nor false, because a value in it is nan, as 0 / 0 is"
    elif request == requests.TOO_MANY_CLOCKS:
        problem = f"it needs {value:.3g} clocks at once, and more than {MOST_CLOCKS:,} cannot be kept"
    elif request == requests.NO_CASE:
        problem = f"the weights of its cases sum to {_shown(value)}"
    elif request == requests.ABOVE_BOUND:
        problem = f"the hazard rate {_shown(value)} is above its bound of {_shown(s.scratch[0])}"
    else:
        rivals = s.arrays["rivals"]
        tied = np.flatnonzero((rivals["position"] > 0) & (rivals["rank"] == rivals["rank"][index]))
        e, problem = -1, f"{event_names(plan, tied)} are tied, and each has weight 0"
    return located(plan, s, e, problem)


def located(plan: Plan, s: State, e: int, problem: str, time: float | None = None) -> SimulationError:
    """Return an error about an event, with the time and the values that the event reads."""
    lowered, time = plan.lowered, s.now if time is None else time
    if not 0 <= e < len(lowered.event_names):
        return SimulationError(f"at time {time:.12g}: {problem}")
    event = lowered.net.events[lowered.event_names[e]]
    names = list(
        dict.fromkeys([*(name for expr in event.expressions() for name in expr.names), *event.inputs])
    )
    names.sort(
        key=lambda name: name.endswith("]") and name in lowered.net.params
    )  # a table would fill the list
    values, cells = s.arrays["cells"]["value"], ChainMap(lowered.code.attribute_cells, lowered.cell_of)  # type: ignore[arg-type]
    shown = [f"{format_name(name)} = {_shown(values[cells[name]])}" for name in names[:LISTED]]
    context = f" (where {', '.join(shown)}{', ...' if len(names) > LISTED else ''})" if shown else ""
    return SimulationError(f"event {event.name!r} at time {time:.12g}: {problem}{context}")


def stalled(plan: Plan, s: State, limit: int, firings: np.ndarray) -> SimulationError:
    """Return the error for a run whose time has stopped advancing, given how often each event still fires."""
    busiest = np.argsort(-firings, kind="stable")[: np.count_nonzero(firings)]
    return SimulationError(
        f"time stops advancing at {s.now:.12g}: {limit:,} firings took no time to speak of, in a zero-time "
        f"loop or an explosion of {event_names(plan, busiest)}; if so many are meant, raise stall_limit"
    )


def event_names(plan: Plan, events: np.ndarray) -> str:
    """Return the names of some events, or of the first few."""
    return quoted(plan.lowered.event_names[e] for e in events)


def _shown(value: float) -> str:
    return format_number(value).replace("math.", "")
