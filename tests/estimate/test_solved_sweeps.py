"""Sweeps that solve each point, against the formulas for one repairable unit."""

import json
import math
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import petrigsmp as pg

RATES = {"repair": [1, 3, 9]}


def unit():
    net = pg.Net()
    up, down = net.place("up", 1), net.place("down")
    net.event("fail", pg.Exponential(rate=net.param("failure", 1)), inputs=up, outputs=down)
    net.event("fix", pg.Exponential(rate=net.param("repair", 1)), inputs=down, outputs=up)
    net.measure("works", pg.Final(up))
    return net


def test_each_point_is_solved_for_the_long_run():
    swept = pg.sweep(unit(), RATES, exact=True)
    assert swept["works"] == pytest.approx([0.5, 0.75, 0.9]) and swept.converged
    assert repr(swept).splitlines()[:3] == [
        "3 points, solved",
        "repair  measure  value",
        "1       works      0.5",
    ]
    assert json.loads(swept.to_json())["rows"][1] == {"repair": 3, "measure": "works", "value": 0.75}
    assert pickle.loads(pickle.dumps(swept))["works"] == swept["works"]
    assert pg.sweep(unit(), RATES, exact=True, params={"failure": 3})["works"] == pytest.approx(
        [0.25, 0.5, 0.75]
    )


def test_the_best_point_is_certain_however_near_the_limit():
    choice = pg.sweep(unit(), RATES, exact=True).best("10 * repair", at_least={"works": 0.75 - 1e-9})
    assert (choice.point, choice.certain, choice.fails) == ({"repair": 3}, True, [{"repair": 1}])
    assert "confidence" not in repr(choice)


def test_plots_have_the_values_and_the_curves():
    times = np.linspace(0, 1, 3)
    swept = pg.sweep(unit(), RATES, exact=True, times=times)
    curves = np.array([(mu + np.exp(-(1 + mu) * times)) / (1 + mu) for mu in RATES["repair"]])
    lines = pg.plot(swept, Figure().add_subplot(), kind="curves").lines
    assert np.array([line.get_ydata() for line in lines]) == pytest.approx(curves)
    ax = pg.plot(swept, Figure().add_subplot())
    assert ax.lines[0].get_ydata().tolist() == pytest.approx(curves[:, -1]) and not ax.get_title("left")


def test_fitted_phases_are_marked_and_have_their_errors():
    net = pg.Net()
    up = net.place("up", 2)
    net.event("fail", pg.Weibull(2, scale=net.param("life", 1)), inputs=up, servers=2)
    swept = pg.sweep(net, {"life": [1, 2]}, {"left": pg.Final(up)}, exact=True, until=1, phases=12)
    for row in json.loads(swept.to_json())["rows"]:
        assert abs(row["value"] - 2 * math.exp(-(row["life"] ** -2))) <= row["error"] < 0.1
    assert "approximate" in repr(swept) and "approximate" in repr(swept.best("left"))


def test_what_only_a_simulation_has_is_refused():
    with pytest.raises(pg.NetError, match="options of solve, not 'n'"):
        pg.sweep(unit(), RATES, exact=True, n=10)
    with pytest.raises(pg.NetError, match="long run"):
        pg.sweep(unit(), RATES, exact=True, steady=True, until=10)


def test_a_point_that_cannot_be_solved_keeps_those_before():
    with pytest.raises(pg.Error) as raised:
        pg.sweep(unit(), {"repair": [1, -1]}, exact=True)
    assert raised.value.results["works"] == [0.5] and "stopped by an error" in raised.value.results.reason
