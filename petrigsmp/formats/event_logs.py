"""Writing the columns of a trace for pandas, as CSV and as XES (IEEE 1849). Text comes a piece at a time."""

from __future__ import annotations

import csv
import gzip
import io
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from datetime import UTC, datetime, timedelta
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from petrigsmp.common.atomic_files import as_path, atomic_file
from petrigsmp.common.errors import NetError
from petrigsmp.common.tabular import csv_cell, import_pandas
from petrigsmp.formats.dates import as_date, check_unit
from petrigsmp.formats.xml.markup import DECLARATION, start_tag

Columns = dict[str, np.ndarray]

_ROWS_AT_ONCE = 10_000
_TIMES = ("time", "start", "end", "born", "entered")
_MICROSECOND = timedelta(microseconds=1)
_EXTENSIONS = {"Concept": "concept", "Time": "time", "Lifecycle": "lifecycle"}
# The standard has no key for the start of an activity that is one event. This is pm4py's.
_XES_KEYS = {
    "activity": "concept:name",
    "end": "time:timestamp",
    "time": "time:timestamp",
    "start": "start_timestamp",
}


class Timescale(NamedTuple):
    """What turns a net's times into dates. If the origin had a time zone, it and they are in UTC."""

    origin: datetime
    unit: timedelta
    is_utc: bool

    def dates(self, times: np.ndarray) -> np.ndarray:
        ticks = np.rint(times * (self.unit / _MICROSECOND))
        first, last = ((limit - self.origin) / _MICROSECOND for limit in (datetime.min, datetime.max))
        if (beyond := ~((first <= ticks) & (ticks < last))).any():
            raise NetError(
                f"the time {times[beyond][0]:g} is no date in the years 1 to 9999; check unit= and origin="
            )
        return np.datetime64(self.origin, "us") + ticks.astype("timedelta64[us]")

    def texts(self, times: np.ndarray) -> list[str]:
        zone = "+00:00" * self.is_utc
        return [text + zone for text in np.datetime_as_string(self.dates(times)).tolist()]


def timescale(unit: Any, origin: Any) -> Timescale | None:
    """Return the timescale that a user asked for, or None if times are to stay numbers."""
    if (length := check_unit(unit)) is None:
        if origin is not None:
            raise NetError('origin= needs the net\'s unit of time too, such as unit="hours"')
        return None
    try:
        start = datetime(1970, 1, 1, tzinfo=UTC) if origin is None else as_date(origin)
        is_utc = start.tzinfo is not None
        start = start.astimezone(UTC) if is_utc else start
    except (ValueError, OverflowError) as problem:
        raise NetError(f"origin: {problem}") from None
    return Timescale(datetime.combine(start.date(), start.time()), length, is_utc)


def as_frame(table: Columns, scale: Timescale | None) -> Any:
    """Return a table as a DataFrame."""
    pandas = import_pandas()
    frame = pandas.DataFrame(table)
    if "case" in table:
        frame["case"] = frame["case"].astype("Int64").mask(table["case"] < 0)
    for title in table:
        if scale and title in _TIMES:
            frame[title] = pandas.to_datetime(scale.dates(table[title]), utc=scale.is_utc)
    return frame


def _cells(title: str, column: np.ndarray, scale: Timescale | None) -> list[Any]:
    """Return part of a column as Python's values, with None where there is no value."""
    if scale and title in _TIMES:
        return scale.texts(column)
    if title == "case" or column.dtype.kind == "f":
        return np.where(column < 0 if title == "case" else np.isnan(column), np.array(None), column).tolist()
    return column.tolist()


def _parts(count: int) -> Iterator[slice]:
    return (slice(first, first + _ROWS_AT_ONCE) for first in range(0, count, _ROWS_AT_ONCE))


def csv_text(table: Columns, scale: Timescale | None) -> Iterator[str]:
    """Yield a table as CSV. Text that a spreadsheet would take for a formula gets a leading apostrophe."""

    def lines(rows: Iterable[Iterable[Any]]) -> str:
        csv.writer(text := io.StringIO()).writerows(rows)
        return text.getvalue()

    as_text = cache(csv_cell)
    yield lines([map(csv_cell, table)])
    for part in _parts(len(table["event"])):
        columns = [
            map(as_text, column[part]) if column.dtype == object else _cells(title, column[part], scale)
            for title, column in table.items()
        ]
        yield lines(zip(*columns, strict=True))


def xes_text(table: Columns, scale: Timescale | None, name: str) -> Iterator[str]:
    """Yield a table as XES, with a trace for each id. A date without a time zone is taken to be in UTC."""
    if scale is None:
        raise NetError('the times of XES are dates, so give the net\'s unit of time, such as unit="hours"')
    scale, table, count = scale._replace(is_utc=True), dict(table), len(table["event"])
    if "activity" not in table:
        table["activity"] = table.pop("event")
    ids, types = table.pop("id", np.zeros(count, int)), table.pop("token", None)
    order, last = np.argsort(ids, kind="stable"), None
    elements = {title: _element(title, column) for title, column in table.items()}
    yield _xes_header(name)
    for part in _parts(count):
        rows, lines = order[part], []
        columns = [map(elements[title], _cells(title, table[title][rows], scale)) for title in table]
        for row, id, *attributes in zip(rows.tolist(), ids[rows].tolist(), *columns, strict=True):
            if id != last:
                kind = "" if types is None else _string("token", types[row])
                lines.append(f"{'</trace>' * (last is not None)}<trace>{_string('concept:name', id)}{kind}\n")
            lines.append(f"<event>{''.join(attributes)}{_COMPLETE}</event>\n")
            last = id
        yield "".join(lines)
    yield f"{'</trace>' * (last is not None)}\n</log>\n"


def _string(key: str, value: object) -> str:
    return start_tag("string", {"key": key, "value": value}, "/>")


_COMPLETE = _string("lifecycle:transition", "complete")


def _element(title: str, column: np.ndarray) -> Callable[[Any], str]:
    """Return the function that writes a cell of this column as an attribute of an event."""
    key = _XES_KEYS.get(title, title)
    if column.dtype == object:
        return cache(partial(_string, key))
    tag = "date" if title in _TIMES else "float" if column.dtype.kind == "f" else "int"
    head = start_tag(tag, {"key": key}, ' value="')
    return lambda cell: "" if cell is None else f'{head}{str(cell).replace("inf", "INF")}"/>'


def _xes_header(name: str) -> str:
    lines = [DECLARATION, '<log xes.version="1849-2016" xmlns="http://www.xes-standard.org/">']
    for title, prefix in _EXTENSIONS.items():
        uri = f"http://www.xes-standard.org/{prefix}.xesext"
        lines.append(start_tag("extension", {"name": title, "prefix": prefix, "uri": uri}, "/>"))
    lines += ['<classifier name="Activity" keys="concept:name"/>', _string("concept:name", name), ""]
    return "\n".join(lines)


def save(text: Iterable[str], path: str | os.PathLike[str]) -> None:
    """Write text to a file as it comes, through gzip if the name ends in .gz."""
    is_compressed = as_path(path).suffix.lower() == ".gz"
    with (
        atomic_file(path) as file,
        gzip.GzipFile("", "wb", 6, file, mtime=0) if is_compressed else nullcontext(file) as stream,
    ):
        for piece in text:
            stream.write(piece.encode("utf-8", "backslashreplace"))
