"""Tallies, formulas, distributions, curves and survival on the command line."""

import math
from pathlib import Path

import pytest

MEASURES = [
    "-m",
    "seen=Tally(queue, at=arrive)",
    "-m",
    "Count(serve) / Count(arrive)",
    "-m",
    "n=Distribution(queue)",
]


def test_each_command_takes_their_text(cli):
    truth = {"seen": 4 / 7, "Count(serve) / Count(arrive)": 1} | {
        f"n={k}": 2 ** (3 - k) / 15 for k in range(4)
    }
    for line in (
        "solve",
        "steady --seed 1",
        "simulate --until 1e5 --seed 1",
        "simulate --until 1e3 -n 99 --seed 1",
    ):
        rows = cli.rows(f"{line} bounded.graphml", *MEASURES)
        assert {name: row["value"] for name, row in rows.items()} == pytest.approx(truth, abs=0.015)


def test_curves_are_saved(cli):
    found = cli.json("simulate queue.graphml -n 2000 --seed 1 --times 1,2 -m", "idle=1 - Reached(queue > 0)")
    assert found["curves"]["idle"] == pytest.approx([math.exp(-1), math.exp(-2)], abs=0.04)
    assert found["curve_intervals"]["idle"][0][0] < found["curves"]["idle"][0]
    table = cli.ok(
        "simulate queue.graphml -n 2000 --seed 1 --times 1,2 --csv - -m", "idle=1 - Reached(queue > 0)"
    )
    assert [float(row.split(",")[2]) for row in table.stdout.splitlines()[1:]] == found["curves"]["idle"]


@pytest.mark.parametrize(
    "line",
    [
        "solve bounded.graphml --times 0:3:1",
        "solve bounded.graphml -m n=Distribution(queue) --show n",
        "steady bounded.graphml -m n=Distribution(queue)",
        "simulate queue.graphml --until 9 -m n=Distribution(queue) --kind distribution",
        "simulate queue.graphml -n 20 --until 9 --kind curves --show serve",
        "simulate queue.graphml -n 20 --times 1,2",
        "simulate queue.graphml -n 20 -m HittingTime(queue>1) --kind survival",
    ],
)
def test_plots(cli, line):
    cli.ok(f"{line} --plot out.svg")
    assert "<svg" in Path("out.svg").read_text(encoding="utf-8")
