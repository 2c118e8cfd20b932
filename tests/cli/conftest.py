import json
from pathlib import Path

import pytest
from click.testing import CliRunner

import petrigsmp as pg
from petrigsmp.cli import main

SAMPLES = Path(__file__).parents[1] / "formats" / "samples"


def queue(capacity=None):
    net = pg.Net("M/M/1")
    arrival, service = net.param("arrival", 1), net.param("service", 2)
    jobs = net.place("queue", capacity=capacity)
    net.event("arrive", pg.Exponential(rate=arrival), outputs=jobs)
    net.event("serve", pg.Exponential(rate=service), inputs=jobs)
    return net


def ticker():
    net = pg.Net("ticker")
    net.event("tick", pg.Deterministic(net.param("gap", 1)), outputs=net.place("ticks"))
    return net


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The current folder, which holds some nets."""
    monkeypatch.chdir(tmp_path)
    for name, net in {"queue": queue(), "bounded": queue(3), "ticker": ticker()}.items():
        pg.write(net, f"{name}.graphml")
    project = (SAMPLES / "project.pnpro").read_text(encoding="utf-8")
    Path("template.pnpro").write_text(project.replace('last-binding="3" ', ""), encoding="utf-8")
    return tmp_path


class Shell:
    """Runs a command line in this process. Words are split at spaces, but for those in `more`."""

    def __call__(self, line, *more):
        result = CliRunner().invoke(main, [*line.split(), *more], "", catch_exceptions=False)
        assert "Traceback" not in result.output
        # The first use of a kernel adds a line to standard error.
        return self(line, *more) if "petrigsmp: compiling" in result.stderr else result

    def ok(self, line, *more):
        result = self(line, *more)
        assert result.exit_code == 0, result.output
        return result

    def json(self, line, *more):
        return json.loads(self.ok(line, *more, "--json").stdout, parse_constant=pytest.fail)

    def rows(self, line, *more):
        return {row["measure"]: row for row in self.json(line, *more)["rows"]}


@pytest.fixture
def cli():
    return Shell()
