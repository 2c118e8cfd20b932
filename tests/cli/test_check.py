"""`check --strict`, and symmetry on the command line."""

import json

import pytest

import petrigsmp as pg
from tests.exact.nets import exp, token
from tests.exact.symmetry.nets import machines


def test_a_sound_net_passes(cli):
    text = cli.ok("check bounded.graphml --strict").stdout
    assert all(line in text for line in ("live: yes", "reversible: yes", "siphons: none", "traps: none"))


def test_a_deadlock_fails_only_if_strict(cli):
    net = token("new", "used")
    net.event("use", exp(1), inputs="new", outputs="used")
    pg.write(net, "once.graphml")
    cli.ok("check once.graphml")
    result = cli("check once.graphml --strict --json")
    assert (result.exit_code, result.stderr) == (1, "Error: the net has a deadlock\n")
    found = json.loads(result.stdout)
    assert (found["invariants"]["siphons"], found["invariants"]["traps"]) == ([["new"]], [["used"]])
    assert found["reachability"]["why_not_live"]["sequence"] == ["use"]


@pytest.mark.parametrize(
    ("option", "part"), [("--max-states 5", "reachability"), ("--max-siphons 1", "invariants")]
)
def test_an_undecided_part_fails(cli, option, part):
    pg.write(machines(3), "machines.graphml")
    assert f"({option.split()[0]})" in cli.ok(f"check machines.graphml {option}").stdout
    result = cli(f"check machines.graphml {option} --strict")
    assert (result.exit_code, result.stderr) == (1, f"Error: the {part} could not be decided\n")


def test_symmetry(cli):
    pg.write(machines(4, crews=4), "machines.graphml")
    for option, tangible in [("", 16), ("--symmetry", 5)]:
        found = cli.json(f"check machines.graphml {option}")["reachability"]
        assert found["markings"] - found["vanishing"] == tangible
    assert "symmetry" in cli.json("solve machines.graphml")["methods"]
    assert "symmetry" not in cli.json("solve machines.graphml --no-symmetry")["methods"]
