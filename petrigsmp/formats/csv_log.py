"""Reading a log of firings from a CSV file, as spreadsheets save it."""

from __future__ import annotations

import codecs
import csv
import io
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from petrigsmp.common.errors import FormatError, NetError, brief
from petrigsmp.formats.dates import is_date

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
_DELIMITERS = ",;\t|"
_TITLES = {
    "times": (
        "time", "times", "t", "timestamp", "time:timestamp", "time stamp", "complete timestamp",
        "end timestamp", "datetime", "date",
    ),
    "events": (
        "event", "events", "event name", "transition", "activity", "concept:name", "activity name", "name",
    ),
    "cases": ("case", "cases"),
    "instances": ("case:concept:name", "case id", "caseid", "instance", "trace id"),
    "stages": ("lifecycle:transition", "lifecycle"),
}  # fmt: skip
_OF_PROCESS = ("activity", "activity name", "concept:name", "timestamp", "time:timestamp")
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([\s'\u2019{group}]\d{{3}})+)(\{mark}\d*)?([eE][+-]?\d+)?", re.ASCII
    )
    for mark, group in (".,", ",.")
}

Rows = list[tuple[int, list[str]]]  # with the line on which each ends


class Columns(NamedTuple):
    """A log as it was given. A case that is not known is None."""

    times: list[Any]
    events: list[Any]
    cases: list[Any]
    where: Callable[[int], str]  # names a row
    instances: list[Any] | None = None  # of a process, which process mining calls its cases
    stages: list[Any] | None = None  # of an activity's life, such as "start" and "complete"
    of_process: bool = False  # whether its titles are in the words of process mining


class Header(NamedTuple):
    """The position of each column that a log has, by its field in `Columns`."""

    positions: dict[str, int]
    of_process: bool = False


def find_columns(titles: list[str]) -> Header | None:
    """Return where the columns are, or None if the time or the event is missing."""
    plain = [
        " ".join(re.sub("[_-]", " ", _UNIT.sub("", title.strip())).casefold().split()) for title in titles
    ]
    positions = {
        field: plain.index(found[0])
        for field, names in _TITLES.items()
        if (found := [name for name in names if name in plain])
    }
    if not {"times", "events"} <= set(positions):
        return None
    return Header(positions, any(plain[position] in _OF_PROCESS for position in positions.values()))


def is_blank(cell: Any) -> bool:
    """Tell whether a cell of a file or a table holds nothing."""
    return str(cell).strip().casefold() in ("", "na", "<na>", "n/a", "nan", "nat", "none", "null", "-")


def read_columns(path: str | os.PathLike[str], decimal: str | None) -> Columns:
    """Return the log in a file. Its header may follow a title, or be missing if there are two columns."""
    if decimal not in (None, ".", ","):
        raise NetError(f'decimal must be "." or ",", not {brief(repr(decimal))}')
    file = Path(path)
    try:
        delimiter, header, rows = _table(_decode(file.read_bytes()))
        given: dict[str, Any] = {
            field: [_cell(cells, i) for _, cells in rows] for field, i in header.positions.items()
        }
        if rows and not is_date(given["times"][0]):
            given["times"] = _times(given["times"], [line for line, _ in rows], decimal, delimiter)
    except OSError as error:
        raise FormatError(f"cannot read {file}: {error.strerror}") from None
    except (ValueError, csv.Error) as error:
        raise FormatError(f"{file.name}: {error}") from None
    given.setdefault("cases", [None] * len(rows))
    return Columns(
        **given, where=lambda row: f"{file.name}, line {rows[row][0]}", of_process=header.of_process
    )


def _decode(data: bytes) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("this is a workbook: save the sheet as CSV")
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # A wrong guess cannot pass in silence, since each name has to be that of an event.
        return data.decode("cp1252", "replace")


def _rows(text: str, delimiter: str) -> Rows:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    return [(reader.line_num, cells) for cells in reader if any(map(str.strip, cells))]


def _table(text: str) -> tuple[str, Header, Rows]:
    """Return the delimiter, the positions of the columns, and the rows that hold firings."""
    text = text.rstrip("\x1a") + "\n"
    for delimiter in _DELIMITERS:
        rows = _rows(text, delimiter)
        for start, (_, titles) in enumerate(rows[:100]):
            if header := find_columns(titles):
                _check_cells(rows[start + 1 :], len(titles))
                return delimiter, header, [row for row in rows[start + 1 :] if row[1] != titles]
    for delimiter in reversed(_DELIMITERS):  # a comma may well be part of a number
        rows = _rows(text, delimiter)
        if (
            rows
            and len(rows[0][1]) == 2
            and any(_number(rows[0][1][0], mark) is not None for mark in _NUMBERS)
        ):
            _check_cells(rows, 2)
            return delimiter, Header({"times": 0, "events": 1}), rows
    raise ValueError("found no header with the columns time and event")


def _check_cells(rows: Rows, width: int) -> None:
    if rows and rows[-1][1][-1].endswith("\n"):
        raise ValueError(
            f"a quote is never closed, in the row that starts with {brief(repr(rows[-1][1][0]))}"
        )
    for line, cells in rows:
        if any(map(str.strip, cells[width:])):
            raise ValueError(
                f"line {line} has more than {width} cells: quote a cell that holds the delimiter"
            )


def _cell(cells: list[str], position: int) -> str:
    return cells[position] if position < len(cells) else ""


def case_number(cell: str) -> Any:
    """Return the whole number in a cell, or else its text."""
    text = cell.strip()
    return int(whole[1]) if (whole := re.fullmatch(r"(-?[0-9]+)([.,]0{1,2})?", text)) else text


def _number(cell: str, mark: str) -> float | None:
    text = " ".join(cell.split()).removeprefix("'")
    if not _NUMBERS[mark].fullmatch(text):
        return None
    try:
        return float(re.sub(rf"[^0-9eE+\-{mark}]", "", text).replace(mark, "."))
    except ValueError:
        return None


def _times(cells: list[str], lines: list[int], decimal: str | None, delimiter: str) -> list[float | None]:
    """Read a column with the one decimal mark that fits all of it."""
    if decimal is None and delimiter == "," and not any("," in cell for cell in cells):
        decimal = "."
    readings = [[_number(cell, mark) for cell in cells] for mark in decimal or _NUMBERS]
    fitting = [reading for reading in readings if None not in reading]
    if not fitting:
        row = max(reading.index(None) for reading in readings)
        raise ValueError(
            f"line {lines[row]}: the time {brief(repr(cells[row]))} is not a number like the others; "
            "give each time as a plain number counted from the start of observation, or each as an ISO date"
        )
    for row, (one, other) in enumerate(zip(fitting[0], fitting[-1], strict=True)):
        if one != other:
            raise ValueError(
                f'line {lines[row]}: the time {cells[row]!r} may be {one:g} or {other:g}; give decimal="." '
                'or decimal=","'
            )
    return fitting[0]
