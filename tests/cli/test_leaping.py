import pytest

import petrigsmp as pg


@pytest.mark.parametrize("line", ["simulate", "simulate -n 3", "sweep --vary rate=1e6,1e6 -n 3"])
def test_the_commands_leap_and_say_so(cli, line):
    net = pg.Net()
    net.reaction("0 -> x", net.param("rate", 1e6), name="make")
    pg.write(net, "make.graphml")
    line += " make.graphml --until 1 --method leap --epsilon 0.02 --seed 1"
    assert cli.rows(line)["make"]["value"] == pytest.approx(1e6, abs=4000)
    assert "approximate: tau-leaping with epsilon=0.02" in cli.ok(line).stdout
    assert "approximate" in cli.ok(line, "--csv", "-").stderr
