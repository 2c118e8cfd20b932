"""The lists of affected events for a large net, compiled: NumPy would have to sort all of them as one."""

import numpy as np

from petrigsmp.engine.kernel.model import Event, Shift
from petrigsmp.jit import Struct, Table, entry, i4, inline


class Walks(Struct):
    events: Table[Event]
    shifts: Table[Shift]
    first_reader: Table[i4]
    readers: Table[i4]
    is_fixed: Table[bool]
    starts: Table[int]
    lists: Table[i4]


def affected_lists(
    events: np.ndarray, first: int, is_fixed: np.ndarray, tables: dict[str, np.ndarray], longest: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return where the list of each of some events starts, with the end as one more, and the lists."""
    job = Walks()
    for name in ("shifts", "first_reader", "readers"):
        setattr(job, name, tables[name])
    job.events, job.is_fixed = events, is_fixed  # type: ignore[assignment]
    job.allocate(starts=len(events) + 1, lists=len(events) * (longest + 1))
    end = list_affected(job, first, len(events), longest)
    return job.arrays["starts"], job.arrays["lists"][:end].copy()


@inline
def _insert(lists: Table[i4], start: int, end: int, event: int) -> int:
    """Put an event in a rising list unless it is there, and return the list's end."""
    at = end
    while at > start and lists[at - 1] > event:
        at -= 1
    if at > start and lists[at - 1] == event:
        return end
    for k in range(end, at, -1):
        lists[k] = lists[k - 1]
    lists[at] = event
    return end + 1


@entry
def list_affected(job: Walks, first: int, count: int, longest: int) -> int:
    """List the events that each event of a large net affects."""
    end = 0
    for e in range(count):
        event, start, length = job.events[e], end, 0
        for k in range(event.shifts, event.shifts_end):
            length += job.first_reader[job.shifts[k].cell + 1] - job.first_reader[job.shifts[k].cell]
        if job.is_fixed[e] and length <= longest:
            for k in range(event.shifts, event.shifts_end):
                place = job.shifts[k].cell
                for i in range(job.first_reader[place], job.first_reader[place + 1]):
                    end = _insert(job.lists, start, end, job.readers[i])
            end = _insert(job.lists, start, end, first + e)
        job.starts[e + 1] = end
    return end
