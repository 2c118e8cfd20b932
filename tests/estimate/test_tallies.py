"""Tallies, against queues whose answers are known."""

import math

import numpy as np
import pytest

import petrigsmp as pg

time = pg.fn.time


def queue(arrival=1.0, service=2.0, capacity=None):
    net = pg.Net()
    waiting = net.place("queue", capacity=capacity)
    net.event("arrive", pg.Exponential(rate=net.param("arrival", arrival)), outputs=waiting)
    net.event("serve", pg.Exponential(rate=service), inputs=waiting)
    return net


def calls():
    """Calls on a quiet day or a busy one, each with a normal gap since the last as its mark."""
    net = pg.Net()
    busy = net.place("busy", pg.Binomial(1, 0.5))
    mark, shift = net.place("mark", pg.Normal(0, 1), real=True), net.param("shift", 0)
    net.event("call", pg.Exponential(rate=0.5 + 4 * busy), assign={mark: pg.Normal(0, 1)})
    return net, busy, mark + shift


def near(estimate, value):
    return abs(estimate.value - value) < 4 * estimate.stderr


def test_a_tally_reads_the_old_marking_and_the_time():
    net = pg.Net()
    n, last = net.place("n"), net.place("last", real=True)
    net.event("tick", pg.Deterministic(2), outputs=n, assign={last: time()})
    measures = {
        "n": pg.Tally(n, at="tick"),
        "gap": pg.Tally(time() - last, at="tick"),
        "late": pg.Tally(-n, at="tick", where=time() > 5),
        "median": "Tally(n - 3, at=tick, quantile=0.5)",
        "zero": "Tally(n - 3, at=tick, quantile=0.7)",
        "never": pg.Tally(n, at="tick", where=n > 9),
    }
    run = pg.simulate(net, measures, until=11)
    assert [run[name] for name in list(measures)[:5]] == [2, 2, -3, -1, 0]
    assert math.isnan(run["never"])
    assert pg.simulate(net, measures, until=11, warmup=5)["n"] == 3


def test_the_firings_of_a_joint_are_those_of_its_members():
    net = pg.Net()
    n = net.place("n", 7)
    net.event("a", pg.Deterministic(1))
    net.event("b", pg.Deterministic(1))
    net.event("both", "Together(a, b)", outputs=n)
    assert pg.simulate(net, [pg.Tally(n, at="a")], until=3.5)["Tally(n, at=a)"] == 8


def test_a_value_that_is_not_finite_is_a_fault():
    with pytest.raises(pg.SimulationError, match="the value of measure 'x' must be finite"):
        pg.simulate(queue(), {"x": "Tally(1 / queue, at=arrive)"}, until=10)


@pytest.mark.parametrize("size", [3, 300])
def test_families_and_parts(size):
    part = pg.Net()
    n = part.place("n")
    part.event("tick", pg.Deterministic(part.param("gap", 1)), outputs=n)
    part.measure("seen", pg.Tally(n, at="tick") * part.params["gap"] + pg.Episodes(n % 2 == 1))
    part.measure("shares", pg.Distribution(n))
    net = pg.Net()
    i = net.index("i", size)
    parts = net.include("p", part, over=i)
    net.measure("all", pg.Tally(time() + 0 * parts["n"].sum(), at="p.tick"))
    for each in (net, net.unfold()):
        run = pg.simulate(each, until=4)
        assert run["p.seen"].tolist() == [3.5] * size
        assert run["all"] == 2.5
        assert run["p.shares[1]"] == run["p.shares"][2] == dict.fromkeys(range(4), 0.25)


def test_replicate_pools_the_firings_of_all_runs():
    net, busy, mark = calls()
    measures = {"busy": pg.Tally(busy, at="call"), "q": pg.Tally(mark + 10 * busy, at="call", quantile=0.55)}
    results = pg.replicate(net, measures, until=2, n=4000, seed=1, workers=1)
    assert near(results["busy"], 0.9) and results["busy"].stderr < 0.005  # by run it would be 0.6
    assert near(results["q"], 10) and results["q"].half_width < 0.13
    assert results["q"].stays.count > 15_000
    again = pg.replicate(net, measures, until=2, n=4000, seed=1, workers=2)["q"]
    assert (again.low, again.high) == (results["q"].low, results["q"].high)


def test_the_intervals_of_a_mean_and_a_quantile_cover():
    net, busy, mark = calls()
    measures = {"busy": pg.Tally(busy, at="call"), "q": pg.Tally(mark, at="call", quantile=0.1)}
    studies = [pg.replicate(net, measures, until=4, n=100, seed=seed, workers=1) for seed in range(200)]
    for name, truth in ("busy", 0.9), ("q", -1.281552):
        assert 0.9 < np.mean([truth in each[name] for each in studies]) < 0.995


def test_compare_and_sweep_take_tallies():
    net, _, mark = calls()
    measures = {"mean": pg.Tally(mark, at="call"), "q": pg.Tally(mark, at="call", quantile=0.9)}
    both = pg.compare(net, {"shift": 0.5}, measures, until=2, n=1000, seed=1)
    assert both["mean"].value == pytest.approx(0.5)
    assert both["q"].value == pytest.approx(0.5, abs=0.01) and both["q"].stderr < both.first["q"].stderr / 4
    swept = pg.sweep(net, {"shift": [0, -3]}, measures, until=2, n=1000, seed=1)
    assert near(swept["q"][1], 1.281552 - 3)


@pytest.mark.parametrize("estimator", ["batch", "regenerative"])
def test_arrivals_see_time_averages(estimator):
    measures = {
        "seen": "Tally(queue, at=arrive)",
        "left": "Tally(queue, at=serve)",
        "q": "Tally(queue, at=arrive, quantile=0.9)",
        "spread": "Tally(queue, at=arrive, quantile=0.9) - Tally(queue, at=arrive, quantile=0.6)",
    }
    results = pg.steady_state(queue(), measures, estimator=estimator, precision=0.02, seed=1)
    assert results.converged and near(results["seen"], 1) and near(results["left"], 2)
    assert (results["q"].value, results["spread"].value) == (3, 2)


def test_a_quantile_under_overtaking_is_never_reliable_and_does_not_hold_a_study_up():
    net = pg.Net()
    inside = net.place("inside")
    net.event("come", pg.Exponential(rate=1), outputs=inside)
    net.event("go", pg.Exponential(rate=1), inputs=inside, servers=math.inf)
    quantile = pg.Sojourn(inside, quantile=0.9)
    measures = {"q": quantile, "hours": quantile / 60, "mean": pg.Sojourn(inside)}
    for method, options in (pg.replicate, {"until": 100}), (pg.steady_state, {}):
        with pytest.warns(UserWarning, match="overtake"):
            results = method(net, measures, precision=0.05, seed=1, **options)
        assert results.converged and [x.reliable for x in results.values()] == [False, False, True]
