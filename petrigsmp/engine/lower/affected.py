"""The events that each firing affects. A large net's are listed by compiled code, which need not sort."""

import numpy as np

from petrigsmp.engine.kernel.model import JOINT, Event, Shift
from petrigsmp.engine.kernel.prefetch import LARGE
from petrigsmp.engine.lower.rows import distinct, starts_of
from petrigsmp.jit import Struct, Table, entry, i4, inline
from petrigsmp.net.families.joins import ranges

# An event with a constant effect keeps the list of those it affects, if that walk is at most this long.
# Without a limit the lists would be quadratic around a hub.
_LONGEST_LIST = 48
_AT_A_TIME = 1 << 15  # events whose lists are worked out together


def affected_by_each(events: np.ndarray, tables: dict[str, np.ndarray]) -> np.ndarray:
    """Do the walk from event to place to event ahead of time, where it is short and always the same."""
    lists, end = [np.empty(0, np.int32)], 0
    for first in range(0, len(events), _AT_A_TIME):
        some = events[first : first + _AT_A_TIME]
        starts, woken = _affected_by(some, first, tables, len(events) >= LARGE)
        starts += end
        some["affected"], some["affected_end"], end = starts[:-1], starts[1:], end + len(woken)
        lists.append(woken)
    return np.concatenate(lists)


def _affected_by(
    events: np.ndarray, first: int, tables: dict[str, np.ndarray], is_large: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return where the list of each of some events starts, and the lists. They are from number `first` on."""
    first_reader = tables["first_reader"]
    is_known = events["only_shifts"] | (events["shifts"] < events["shifts_end"])
    fixed = is_known & (events["kind"] != JOINT) & (len(tables["resampled"]) == 0)
    if is_large:
        return _compiled_lists(events, first, fixed, tables, _LONGEST_LIST)
    n_shifts = np.where(fixed, events["shifts_end"] - events["shifts"], 0)
    owners = np.repeat(np.arange(len(events)), n_shifts)
    places = tables["shifts"]["cell"][ranges(events["shifts"], n_shifts)]
    n_readers = (first_reader[places + 1] - first_reader[places]).astype(np.int64)
    listed = fixed & (np.bincount(owners, n_readers, len(events)) <= _LONGEST_LIST)
    n_readers *= listed[owners]
    pairs = np.repeat(owners << 32, n_readers) | tables["readers"][ranges(first_reader[places], n_readers)]
    own = np.flatnonzero(listed)
    pairs = distinct(np.concatenate([pairs, own << 32 | own + first]))
    return starts_of(pairs >> 32, len(events)), pairs.astype(np.int32)


class Walks(Struct):
    events: Table[Event]
    shifts: Table[Shift]
    first_reader: Table[i4]
    readers: Table[i4]
    is_fixed: Table[bool]
    starts: Table[int]
    lists: Table[i4]


def _compiled_lists(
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
