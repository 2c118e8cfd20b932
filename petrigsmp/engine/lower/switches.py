"""Switches: the events with a clock that the direct method can run beside, such as a lockdown on day 50."""

import numpy as np

from petrigsmp.engine.kernel.model import EXTERNAL
from petrigsmp.engine.lower.nodes import NetNodes
from petrigsmp.net.delays import Deterministic, Timetable
from petrigsmp.net.families.joins import ranges

_MOST_SWITCHES = 1000


def switches_among(
    clocked: np.ndarray, events: np.ndarray, tables: dict[str, np.ndarray], nodes: NetNodes
) -> np.ndarray:
    """Return those of the events with a clock that act at set times, whatever the memoryless ones do."""
    clocked = clocked[events["atomic"][clocked] & (events["kind"][clocked] != EXTERNAL)]
    if not (0 < len(clocked) <= _MOST_SWITCHES and events["memoryless"].any()) or len(tables["resampled"]):
        return clocked[:0]
    rated = events[events["memoryless"]]
    details = tables["details"][rated["detail"]]
    outcomes = tables["outcomes"][ranges(details["outcomes"], details["outcomes_end"] - details["outcomes"])]
    changed = np.zeros(len(nodes.place_names), bool)
    for rows, table in [(rated, "shifts"), (outcomes, "shifts"), (outcomes, "updates")]:
        changed[tables[table]["cell"][ranges(rows[table], rows[f"{table}_end"] - rows[table])]] = True
    woken = tables["readers"][np.repeat(changed, np.diff(tables["first_reader"]))]
    free = np.setdiff1d(clocked, woken).tolist()
    delays = [nodes.net.events[nodes.event_names[e]].delay for e in free]
    return np.compress([isinstance(x, Deterministic | Timetable) for x in delays], free).astype(int)
