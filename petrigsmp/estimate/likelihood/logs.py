"""A path to be scored, from a Trace or from a user's own log of times and event names."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from petrigsmp.common.errors import AnalysisError, FormatError, NetError, brief, suggestion
from petrigsmp.common.warnings import warn
from petrigsmp.engine.interface.kernel import NONE, SAME_INSTANT
from petrigsmp.engine.interface.runtime import Run, Trace
from petrigsmp.estimate.likelihood.kernel.state import Logged
from petrigsmp.estimate.likelihood.process_logs import (
    Timeline,
    has_dates,
    rows_by_instance,
    timeline_of,
    with_instances,
)
from petrigsmp.estimate.likelihood.time_steps import Written, float_steps, rounding_steps
from petrigsmp.formats.csv_log import Columns, case_number, find_columns, is_blank, read_columns
from petrigsmp.formats.dates import check_unit, is_date
from petrigsmp.net.memoryless import is_memoryless
from petrigsmp.net.net import Net, unfolded
from petrigsmp.net.schedules import why_timed_by_tables

_TYPED = 1e-9  # how far, relative to its size, a time that went through a spreadsheet may be off
_FORMS = "a Trace, a pair (times, events), a table with the columns time and event, or the path of a CSV file"


@dataclass
class Log:
    """Rows of the kernel's `Logged`, by the indices of the net that is to score them.

    `marking` holds the kernel's tables of the start, the writes and the draws, if the log knows them.
    """

    rows: np.ndarray
    end: float
    complete: bool
    rounding: float
    where: Callable[[int], str]  # names a row
    marking: dict[str, np.ndarray] | None = None
    origin: float | None = None  # the time that the log shows for its first firing, if its start is unknown
    written: Written | None = None  # of a log of the user's own
    all_digits: bool = False  # whether the times are the engine's own sums of delays, with their low parts


def with_rounding(logs: list[Log], coarsest: float) -> list[Log]:
    """Return logs with the steps to which their times seem rounded, of those up to `coarsest`."""
    own = [log.written for log in logs if log.written]
    steps, rounded = iter(rounding_steps(own, coarsest)), [replace(log, rows=log.rows.copy()) for log in logs]
    for log in rounded:
        if log.written:
            log.rows["step"] = next(steps)
    return rounded


def is_one_log(source: Any) -> bool:
    """Tell one log from a list of them."""
    if not isinstance(source, list | tuple):
        return True
    return _is_columns(source) or _is_rows(source)


def _is_list(thing: Any) -> bool:
    return not isinstance(thing, str) and (isinstance(thing, Sequence) or np.ndim(thing) == 1)


def _is_time(thing: Any) -> bool:
    return isinstance(thing, Real) or is_date(thing)


def _is_columns(source: Sequence[Any]) -> bool:
    times = source[0] if len(source) in (2, 3) else None
    return _is_list(times) and all(map(_is_time, times)) and _is_list(source[1])  # type: ignore[arg-type]


def _is_rows(source: Sequence[Any]) -> bool:
    return all(isinstance(row, list | tuple) and len(row) in (2, 3) and _is_time(row[0]) for row in source)


def as_logs(source: Any, net: Net, until: Any, decimal: str | None, unit: Any) -> list[Log]:
    """Return any of the forms that `log_likelihood` takes as logs of this net, one for each path."""
    if isinstance(source, Iterator):
        source = list(source)
    if isinstance(source, Run):
        if source.trace is None:
            raise NetError("the run has no trace: simulate with trace=True")
        source = source.trace
    if isinstance(source, Trace):
        if until is not None:
            raise NetError("a Trace knows when it ends: until= is for a log of your own")
        return [_of_trace(source, net)]
    if isinstance(source, str | os.PathLike):
        return _of_columns(read_columns(source, decimal), net, until, unit, FormatError)
    return _of_columns(_columns(source), net, until, unit, NetError)


def _columns(source: Any) -> Columns:
    given: dict[str, Any]
    fields, of_process = source.dtype.names if isinstance(source, np.ndarray) else None, False
    if isinstance(source, Mapping) or hasattr(source, "columns") or fields:
        titles = list(fields or source)
        header = find_columns([str(title) for title in titles])
        if header is None:
            raise NetError(f"a log needs the columns time and event, but has {brief(titles)}")
        given, of_process = (
            {field: source[titles[i]] for field, i in header.positions.items()},
            header.of_process,
        )
    elif isinstance(source, list | tuple) and _is_columns(source):
        given = dict(zip(Columns._fields, source, strict=False))
    elif isinstance(source, list | tuple) and _is_rows(source):
        given = {Columns._fields[i]: [row[i] if i < len(row) else None for row in source] for i in range(3)}
    else:
        raise NetError(f"expected {_FORMS}, not {brief(repr(source))}")
    if not all(map(np.iterable, given.values())):
        raise NetError(
            f"each column of a log is a list, with an item for each firing, not {brief(repr(given))}"
        )
    given = {field: list(column) for field, column in given.items()}
    if len(set(lengths := [len(column) for column in given.values()])) > 1:
        raise NetError(f"the columns of the log differ in length: {', '.join(map(str, lengths))}")
    given.setdefault("cases", [None] * lengths[0])
    return Columns(**given, where=lambda row: f"firing {row}", of_process=of_process)


def _of_columns(columns: Columns, net: Net, until: Any, unit: Any, error: type[Exception]) -> list[Log]:
    def is_case(row: int) -> bool:
        try:
            _case(columns.cases[row], _event_name(columns.events[row], net), net)
        except ValueError:
            return False
        return True

    settled = with_instances(columns, is_case)
    timeline = timeline_of(settled, until, check_unit(unit), error)
    paths = rows_by_instance(settled, timeline.times, error)
    logs = [_of_rows(settled, rows, timeline, net, error) for rows in paths]
    if until is None and logs[0].origin is None:
        warn(
            f"the log is taken to end with its last firing, at {logs[0].end:g}; if it was observed for "
            "longer, that makes events look more frequent than they are: give until="
        )
    return logs


def _of_rows(columns: Columns, rows: list[int], timeline: Timeline, net: Net, error: type[Exception]) -> Log:
    firings, index, last = [], {name: e for e, name in enumerate(net.events)}, 0.0
    for row in rows:
        try:
            name = _event_name(columns.events[row], net)
            last = _next_time(timeline.times[row], last)
            firings.append(
                (last, 0.0, 0.0, index[name], _case(columns.cases[row], name, net), NONE, 0, 0, math.nan)
            )
        except ValueError as problem:
            raise error(f"{columns.where(row)}: {problem}") from None
    end = last if timeline.until is None else timeline.until
    if not last * (1 - _TYPED) <= end < math.inf:
        if timeline.steps:
            raise NetError(f"until must be no earlier than the date at {columns.where(rows[-1])}")
        raise NetError(f"until={end:g} must be finite, and no earlier than the log's last firing at {last:g}")
    table, complete = np.array(firings, Logged.dtype), timeline.until is not None
    log = Log(table, max(end, last), complete, _TYPED, lambda position: columns.where(rows[position]))
    log.written = Written(table["time"].copy(), timeline.steps)
    if rows and (columns.instances or has_dates(columns)):
        if reason := why_timed_by_tables(net):
            raise AnalysisError(
                f"the log does not say when its paths began, but {reason}: give the times of one path as "
                "numbers from its start"
            )
        log.origin = float(table["time"][0])
        table["time"] -= log.origin
        log.end -= log.origin
    return log


def _next_time(time: Any, last: float) -> float:
    if not isinstance(time, Real) or not 0 <= float(time) < math.inf:
        raise ValueError(f"a time must be a finite number, 0 or more, not {brief(repr(time))}")
    if time < last:
        raise ValueError(f"the time {float(time):g} comes after {last:g}: sort the log by time")
    return float(time)


def _event_name(event: Any, net: Net) -> str:
    from unicodedata import normalize

    name = str(getattr(event, "name", event))
    if name in net.events:
        return name
    # A spreadsheet shows neither padding nor the apostrophe that keeps a cell from being a formula.
    for cleaned in (name.strip(), name.strip().removeprefix("'")):
        for form in (cleaned, normalize("NFC", cleaned), normalize("NFD", cleaned)):
            if form in net.events:
                return form
    raise ValueError(f"there is no event named {brief(repr(name))}{suggestion(name, net.events)}")


def _case(case: Any, name: str, net: Net) -> int:
    count = len(net.events[name].cases)
    case = case_number(case) if isinstance(case, str) else case
    if is_blank(case) or case == NONE:
        return NONE
    if not isinstance(case, Real) or case not in range(count):
        known = f"cases 0 to {count - 1}" if count else "no cases"
        raise ValueError(
            f"{name!r} has {known}, so its case cannot be {brief(repr(case))}. A case is here one of an "
            "event's outcomes: if the column tells the instances of a process apart, name it case_id"
        )
    return int(float(case))


def _of_trace(trace: Trace, net: Net) -> Log:
    source, recorded = unfolded(trace.net), trace._rows
    if set(source.places) != set(net.places):
        odd = sorted(set(source.places) ^ set(net.places))
        raise AnalysisError(f"the trace is of a net with other places: only one of the two has {odd[0]!r}")
    rows = np.zeros(len(recorded), Logged.dtype)
    for field in ("time", "case", "clock", "writes_end", "draws_end"):
        rows[field] = recorded[field]
    # A time that was given from outside has no more digits than a float, nor has an earlier release's trace.
    given = why_timed_by_tables(source) or why_timed_by_tables(net) or (recorded["event"] == NONE).any()
    all_digits = not given and "time_low" in (recorded.dtype.names or ())
    rows["step"] = float_steps(float_steps(rows["time"]) if all_digits else rows["time"])
    rows["time_low"] = recorded["time_low"] if all_digits else 0.0
    rows["event"], rows["policy"] = _translated(recorded, source, net), math.nan
    # All the servers of a memoryless event share one clock, so its trace cannot say which fired.
    pooled = np.array([is_memoryless(event, source.places) for event in source.events.values()] + [True])
    rows["clock"][pooled[recorded["event"]]] = NONE
    for firing, chance in (trace.policy or {}).items():
        rows["policy"][trace._fired[firing]] = chance
    place_index = {name: p for p, name in enumerate(net.places)}
    marking = {
        "logged_start": np.array([math.nan if x in net.schedules else trace.initial[x] for x in net.places]),
        "logged_places": np.array([place_index[name] for name in source.places], int)[trace._writes["place"]],
        "logged_values": trace._writes["value"],
        "logged_draws": trace._draws,
    }

    def where(row: int) -> str:
        return f"firing {np.searchsorted(trace._fired, row)}"

    complete = trace.reason not in ("max_firings", "decision")
    return Log(rows, trace.end, complete, 4 * SAME_INSTANT, where, marking, all_digits=all_digits)


def _translated(recorded: np.ndarray, source: Net, net: Net) -> np.ndarray:
    """Return the index that the event of each row has in another net."""
    index, names = {name: e for e, name in enumerate(net.events)}, list(source.events)
    for e in np.unique(recorded["event"][recorded["event"] != NONE]):
        name = names[e]
        if name not in index or len(net.events[name].cases) != len(source.events[name].cases):
            raise AnalysisError(f"the trace fires {name!r}, which this net lacks or gives other cases")
    return np.array([*[index.get(name, NONE) for name in names], NONE])[recorded["event"]]
