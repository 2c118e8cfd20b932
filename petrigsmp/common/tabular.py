"""Results as a table: for a terminal, a notebook, pandas, JSON and CSV."""

from __future__ import annotations

import csv
import html
import io
import json
import math
import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from petrigsmp.common.atomic_files import write_atomically
from petrigsmp.common.errors import Error

_SHOWN = 60
_STARTS_A_FORMULA = ("=", "+", "-", "@")


class Sheet(NamedTuple):
    """Rows of text and numbers under named columns. The first `keys` columns tell the rows apart."""

    heading: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    facts: Mapping[str, Any]  # what JSON holds besides the rows
    notes: Sequence[str] = ()
    keys: int = 1

    def marked(self, approximation: str) -> Sheet:
        """Return the sheet, saying what makes its numbers approximate if anything does."""
        if not approximation:
            return self
        heading = f"{self.heading}; approximate: {approximation}"
        return self._replace(heading=heading, facts={**self.facts, "approximation": approximation})


class Tabular:
    """Gives a result its printed and exported forms. List it before `Mapping` among the bases."""

    def _sheet(self) -> Sheet:
        """Return the table with every digit, for export."""
        raise NotImplementedError

    def _display(self) -> Sheet:
        """Return the table that people read."""
        return self._sheet()

    def _curve_columns(self) -> dict[str, Mapping[str, np.ndarray]]:
        """Return what is known at each of `times`, by column and then by measure."""
        return {}

    def _curve_sheet(self) -> Sheet:
        """Return a table with a row for each measure and time."""
        columns, times = self._curve_columns(), getattr(self, "times", None)
        if times is None or not columns.get("value"):
            raise Error("there are no curves: they come from replicate, compare, solve and sweep with times=")
        rows = [
            [name, *row]
            for name in columns["value"]
            for row in np.column_stack([times, *(each[name] for each in columns.values())]).tolist()
        ]
        return self._sheet()._replace(columns=["measure", "time", *columns], rows=rows, keys=2)

    def _flat_sheet(self, curves: bool) -> Sheet:
        """Return the table for a format that keeps only rows, in which each says if it is approximate."""
        sheet = self._curve_sheet() if curves else self._sheet()
        if not (approximation := sheet.facts.get("approximation")):
            return sheet
        rows = [[*row, approximation] for row in sheet.rows]
        return sheet._replace(columns=[*sheet.columns, "approximation"], rows=rows)

    def to_text(self, max_rows: int | None = None) -> str:
        """Return the table as aligned text."""
        sheet = self._display()
        cells, notes = _cells(sheet, max_rows)
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = [
            "  ".join(
                cell.ljust(width) if i < sheet.keys else cell.rjust(width)
                for i, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in cells
        ]
        return "\n".join([printable(sheet.heading), *lines, *notes])

    def to_json(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return JSON, and write it to `path` if there is one. A number that is not finite is null."""
        sheet = self._sheet()
        rows = [dict(zip(sheet.columns, row, strict=True)) for row in sheet.rows]
        document = {**sheet.facts, "notes": list(sheet.notes), "rows": rows}
        return _saved(json.dumps(_plain(document), indent=2, allow_nan=False) + "\n", path)

    def to_csv(self, path: str | os.PathLike[str] | None = None, *, curves: bool = False) -> str:
        """Return CSV, and write it to `path` if there is one. `curves` is as for `to_pandas`.

        Text that a spreadsheet would take for a formula gets a leading apostrophe. NaN is an empty cell.
        """
        sheet, lines = self._flat_sheet(curves), []
        for row in (sheet.columns, *sheet.rows):
            # The writer quotes only those line breaks that occur in its own line ending.
            csv.writer(line := io.StringIO(), lineterminator="\r\n").writerow(map(csv_cell, row))
            lines.append(line.getvalue().removesuffix("\r\n") + "\n")
        return _saved("".join(lines), path)

    def to_pandas(self, *, curves: bool = False) -> Any:
        """Return a `pandas.DataFrame`, with the seed and the like in its `attrs`.

        With `curves` it has a row for each measure at each of the `times`.
        """
        pandas, sheet = import_pandas(), self._flat_sheet(curves)
        frame = pandas.DataFrame(list(sheet.rows), columns=list(sheet.columns))
        frame = frame.set_index(list(sheet.columns[: sheet.keys]))
        frame.attrs.update(_plain(sheet.facts))
        return frame

    def __repr__(self) -> str:
        return self.to_text(_SHOWN)

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        sheet = self._display()
        (header, *rows), notes = _cells(sheet, _SHOWN)
        body = "".join(_html_row("td", row) for row in rows)
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{html.escape(sheet.heading)}</p>'
            f"<table><thead>{_html_row('th', header)}</thead><tbody>{body}</tbody></table>"
            f"{''.join(f'<p>{html.escape(note)}</p>' for note in notes)}</div>"
        )


def import_pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise Error("to_pandas needs pandas: pip install 'petrigsmp[pandas]'") from None
    return pandas


def _cells(sheet: Sheet, limit: int | None) -> tuple[list[list[str]], list[str]]:
    """Return the header and the first rows as text, and the lines that go under them."""
    cells = [
        [f"{cell:.6g}" if isinstance(cell, float) else printable(str(cell)) for cell in row]
        for row in (sheet.columns, *sheet.rows[:limit])
    ]
    notes = [printable(note) for note in sheet.notes[:limit]]
    if more := len(sheet.rows) + 1 - len(cells):
        notes.insert(0, f"and {more:,} more rows")
    if limit is not None and len(sheet.notes) > limit:
        notes.append(f"and {len(sheet.notes) - limit:,} more notes")
    return cells, notes


def printable(text: str) -> str:
    """Return text in which no character can steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _html_row(tag: str, cells: list[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def csv_cell(cell: Any) -> Any:
    """Return a cell that a spreadsheet does not take for a formula. NaN is empty."""
    if isinstance(cell, str):
        return "'" + cell if cell.lstrip().startswith(_STARTS_A_FORMULA) or cell[:1] in ("\t", "\r") else cell
    return "" if isinstance(cell, float) and math.isnan(cell) else cell


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _saved(text: str, path: str | os.PathLike[str] | None) -> str:
    if path is not None:
        write_atomically(path, text.encode("utf-8", "backslashreplace"))
    return text
