import pytest

import petrigsmp as pg
from tests.estimate.test_solved_sweeps import unit


def test_a_sweep_is_solved_and_refuses_the_options_of_runs(cli):
    pg.write(unit(), "unit.graphml")
    line = "sweep unit.graphml --vary repair=1,3 --exact"
    assert [row["value"] for row in cli.json(line, "--plot", "a.png")["rows"]] == pytest.approx([0.5, 0.75])
    assert "--seed is for simulation" in cli(line, "--seed", "1").output
    assert "--phases needs --exact" in cli("sweep unit.graphml --vary repair=1,3 --phases 4").output
