"""`pg.example` and `petrigsmp example`. `.ci/run` tries them from each kind of installation."""

import runpy
from pathlib import Path

import pytest

import petrigsmp as pg

MODELS = Path(__file__).parents[2] / "models"


def test_an_example_is_the_net_that_its_source_builds():
    assert pg.example("sir") == runpy.run_path(str(MODELS / "sir.py"))["build"]()


def test_each_call_gives_a_net_of_its_own():
    pg.example("sir").place("vaccinated")
    assert "vaccinated" not in pg.example("sir").places


def test_every_model_is_listed(cli):
    names = sorted(path.stem for path in MODELS.glob("[!_]*.py"))
    lines = cli.ok("example").stdout.splitlines()
    assert pg.example() == [line.split()[0] for line in lines] == names
    assert lines[names.index("sir")].endswith("  SIR epidemic: infected, peak")


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("kanben", "did you mean 'kanban'"),
        ("x", "the examples are admission"),
        ("../models/sir", ""),
        (3, ""),
    ],
)
def test_an_unknown_name(name, advice):
    with pytest.raises(pg.NetError, match=f"there is no example named .*{advice}"):
        pg.example(name)


@pytest.mark.parametrize("name", ["sir", "sir.graphml"])
def test_the_command_writes_the_file(cli, name):
    assert cli.ok(f"example {name}").stdout == "wrote sir.graphml\n"
    assert Path("sir.graphml").read_bytes() == (MODELS / "sir.graphml").read_bytes()


def test_the_command_never_writes_over_a_file_or_through_a_link(cli):
    Path("sir.graphml").write_text("mine")
    Path("kanban.graphml").symlink_to("elsewhere")
    for name in ("sir", "kanban"):
        result = cli(f"example {name}")
        assert result.exit_code == 1 and f"{name}.graphml exists" in result.stderr
    assert Path("sir.graphml").read_text() == "mine"
    assert not Path("elsewhere").exists()
