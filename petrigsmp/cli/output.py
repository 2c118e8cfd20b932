"""Where results go: the options that name files, and the printing and writing of a result."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from click import option

import petrigsmp as pg
from petrigsmp.cli.options import Decorator, Options, take, together
from petrigsmp.cli.terminal import Command, show, tell
from petrigsmp.common.errors import unknown
from petrigsmp.net.measures import MeasureFamily
from petrigsmp.net.net import unfolded

STANDARD_OUTPUT = "-"


class Target(click.ParamType):
    """A file to be written. What would go wrong with it is found before any long work."""

    name = "path"

    def __init__(self, *suffixes: str, may_print: bool = False) -> None:
        self.suffixes, self.may_print = suffixes, may_print

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value == STANDARD_OUTPUT and self.may_print:
            return value
        try:
            problem = self._problem(value)
        except OSError as error:
            problem = str(error.strerror)
        if problem:
            self.fail(f"cannot write {value!r}: {problem}", param, ctx)
        return Path(value)

    def _problem(self, value: str) -> str:
        path = Path(os.path.realpath(value))
        if path.is_dir() or value.endswith(os.sep):
            return "it is a folder"
        if self.suffixes and Path(value).suffix.lower() not in self.suffixes:
            return f"its name must end in {' or '.join(self.suffixes)}"
        if value == STANDARD_OUTPUT:
            return "this option needs a file"
        if os.path.exists(value) and not os.access(value, os.W_OK):
            return "it is read-only"
        if os.path.exists(value) and not os.path.isfile(value):  # a pipe or a device
            return ""
        if not path.parent.is_dir():
            return f"there is no folder {str(Path(value).parent)!r}"
        return "" if os.access(path.parent, os.W_OK | os.X_OK) else "its folder is read-only"


def check_distinct_files() -> None:
    """Refuse to write over the file that is read, or to write one file twice."""
    values = click.get_current_context().params
    seen = {os.path.realpath(values["file"]): "the file that is read"}
    for path in values.values():
        if isinstance(path, Path) and (path.is_file() or not path.exists()):
            if (real := os.path.realpath(path)) in seen:
                raise click.UsageError(f"{str(path)!r} is also {seen[real]}; give it another name")
            seen[real] = "another option's file"


DIAGRAM = Target(".svg", ".png", ".pdf", ".dot", ".gv")
JSON = option("--json", "as_json", is_flag=True, help="Print JSON in place of the table.")
TABLES = together(
    JSON,
    option(
        "--csv", type=Target(may_print=True), help="Write the table as CSV, with every digit; - prints it."
    ),
)


def plotting(what: str) -> Decorator:
    return together(
        option("--plot", type=Target(".png", ".svg", ".pdf"), help=f"Plot {what} to a .png, .svg or .pdf."),
        option("--show", "names", metavar="NAME", multiple=True, help="What to plot. Repeatable."),
    )


class Report:
    """What the user wants done with a result. It takes its options out of a command's."""

    def __init__(self, options: Options) -> None:
        check_distinct_files()
        self.as_json, self.csv = options.pop("as_json"), options.pop("csv")
        self.writes_curves = False
        self.plot, self.style = options.pop("plot", None), take(options, "kind", "names")
        if self.as_json and self.csv == STANDARD_OUTPUT:
            raise click.UsageError("--json and --csv - both print; give --csv a file")
        if self.plot is None and self.style and options.get("trace") is None:
            raise click.UsageError(f"{'--kind' if 'kind' in self.style else '--show'} needs --plot")

    def check_times(self, options: Options) -> None:
        if options["times"] and not (self.as_json or self.csv or self.plot):
            raise click.UsageError("--times needs --json, --csv or --plot, which alone hold the curves")
        self.writes_curves = bool(options["times"]) and not self.as_json

    def check_measures(self, net: pg.Net, options: Options) -> None:
        """Refuse, before the work, to plot a measure that will not be there."""
        from petrigsmp.engine.interface.runtime import default_measures

        if names := self.style.get("names"):
            asked, rows = options.get("measures") or default_measures(net), list[str]()
            for title, measure in asked.items():
                is_family = isinstance(measure, MeasureFamily)
                rows += dict(unfolded(net).rows(title, measure)) if is_family else [title]  # type: ignore[attr-defined]
            known = {*rows, *(row.rpartition("[")[0] for row in rows if net.indices and row.endswith("]"))}
            for name in names:
                if name not in known:
                    raise unknown("measure", name, rows)

    def tabulate(self, compute: Callable[[], Any]) -> Any:
        """Print and save a result's table, and return the result. Ctrl-C or an error gives that so far."""
        try:
            result = compute()
        except (pg.Interrupted, pg.Error) as ending:
            if ending.results is not None:
                self._table(ending.results)
            raise
        self._table(result)
        return result

    def _table(self, result: Any) -> None:
        if self.csv == STANDARD_OUTPUT:
            show(result.to_csv(curves=self.writes_curves))
            if approximation := getattr(result, "approximation", ""):
                tell(f"approximate: {approximation}")
            return
        show(result.to_json() if self.as_json else _text(result))
        if self.csv is not None:
            result.to_csv(self.csv, curves=self.writes_curves)

    def draw(self, result: Any) -> None:
        """Plot a result, if a plot is wanted."""
        if self.plot is not None:
            pg.plot(result, path=self.plot, **self.style)


def _text(result: Any) -> str:
    """Return a result's table, in which the reason for falling short speaks of the command's options."""
    command = click.get_current_context().command
    assert isinstance(command, Command)
    reason = getattr(result, "reason", "")
    return result.to_text().replace(reason, command.reworded(reason))
