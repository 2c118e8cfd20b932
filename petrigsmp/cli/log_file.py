"""The event log that `simulate --log` writes."""

from __future__ import annotations

import click

import petrigsmp as pg
from petrigsmp.cli.options import Options, refuse, take


class LogFile:
    """It takes its options out of a command's, and finds what is wrong with them before the run."""

    def __init__(self, options: Options) -> None:
        self.path, names = options.pop("log"), ("unit", "origin", "token")
        if self.path is None:
            refuse(options, names, "needs --log")
        self.options = take(options, *names)
        if self.path is not None:
            self._check()

    @property
    def _name(self) -> str:
        return self.path.name.lower().removesuffix(".gz")

    def _check(self) -> None:
        from petrigsmp.formats.event_logs import timescale

        if not self._name.endswith((".csv", ".xes")):
            raise click.UsageError("the name of a compressed --log must end in .csv.gz or .xes.gz")
        if "unit" not in self.options and (self._name.endswith(".xes") or "origin" in self.options):
            raise click.UsageError("a log with dates needs the net's unit of time, such as --unit minutes")
        timescale(self.options.get("unit"), self.options.get("origin"))

    def check_token(self, net: pg.Net) -> None:
        from petrigsmp.engine.interface.runtime import logged_types

        if "token" in self.options:
            logged_types(net, self.options["token"])

    def write(self, trace: pg.Trace) -> None:
        if self.path is not None:
            (trace.to_xes if self._name.endswith(".xes") else trace.to_csv)(self.path, **self.options)
