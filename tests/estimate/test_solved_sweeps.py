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


def wearing_out(**options):
    net = pg.Net()
    up = net.place("up", 2)
    net.event("fail", pg.Weibull(2, scale=net.param("life", 1)), inputs=up, servers=2)
    return pg.sweep(net, {"life": [1, 2]}, {"left": pg.Final(up)}, exact=True, phases=12, **options)


def test_a_limit_within_the_error_of_fitted_phases_is_undecided():
    swept = wearing_out(until=1)
    between = (swept["left"][0] + 2 / math.e) / 2  # the fitted value and the true one
    choice = swept.best("life", at_least={"left": between})
    assert (choice.point, choice.rivals, choice.undecided) == ({"life": 2}, [{"life": 1}], [{"life": 1}])
    assert swept.best("life", at_least={"left": 0.5}).certain


def test_an_infinite_mean_time_meets_a_lower_limit():
    life = {"life": pg.HittingTime("down > 0")}
    swept = pg.sweep(unit(), {"failure": [1, 0]}, life, exact=True)
    assert swept.best("repair", at_least={"life": 10}).point == {"failure": 0}


@pytest.mark.parametrize("size", [2, 200])
def test_a_cost_reads_any_parameter_and_sums_over_families(size):
    net = unit()
    i = net.index("i", size)
    price = net.param("price", np.arange(size), over=i)
    swept = pg.sweep(net, {"repair": [1, 3]}, exact=True)
    net.replace("failure", value=100)
    for cost in (price.sum() * net.params["repair"] + price[1], "sum(price[i], over=i) * repair + failure"):
        costs = swept.best(cost).to_pandas()["objective"].tolist()
        assert costs == [math.comb(size, 2) * repair + 1 for repair in (1, 3)]
    with pytest.raises(pg.NetError, match="that the sweep was given"):
        pickle.loads(pickle.dumps(swept)).best("repair + failure")


def test_curves_are_exported():
    swept = pg.sweep(unit(), RATES, times=[1, 2], n=4000, seed=1)
    frame = swept.to_pandas(curves=True)
    assert frame.index.names == ["repair", "measure", "time"] and list(frame) == ["value", "low", "high"]
    for (mu, _, time), (value, low, high) in zip(frame.index, frame.to_numpy(), strict=True):
        assert abs(value - (mu + math.exp(-(1 + mu) * time)) / (1 + mu)) < high - low < 0.04
    assert swept[0].to_csv(curves=True).startswith("measure,time,value,low,high\nworks,1.0,0.5")
    fitted = wearing_out(times=[0.5, 1]).to_pandas(curves=True).loc[1, "left", 0.5]
    assert abs(fitted["value"] - 2 * math.exp(-0.25)) <= fitted["error"] < 0.1
    with pytest.raises(pg.Error, match="no curves"):
        wearing_out(until=1).to_csv(curves=True)


def test_fitted_phases_are_marked_and_have_their_errors():
    swept = wearing_out(until=1)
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
