"""Rewards until a condition."""

import math

import numpy as np
import pytest

import petrigsmp as pg
from tests.engine.tolerance import assert_mean
from tests.exact.nets import exp, queue, token


def test_busy_period():
    """In M/M/1 with rates 1 and 2 it lasts 1, serves 2 and holds 2 on the integral."""
    measures = {"time": pg.Integral(1), "served": pg.Count("serve"), "area": pg.Integral("n")}
    measures |= {
        "ratio": pg.Integral("n") / pg.Integral(1),
        "three": pg.Reached("n == 3"),
        "last": "Final(n)",
    }
    solution = pg.solve(queue(1, 2, 80, tokens=1), measures, stop="n == 0")
    assert dict(solution) == pytest.approx(
        {"time": 1, "served": 2, "area": 2, "ratio": 2, "three": 1 / 7, "last": 0}, rel=1e-12
    )
    assert str(solution).startswith("Exact until n == 0: Markov")
    assert solution.probabilities @ solution.markings[:, 0] == 0


def test_busy_period_of_a_general_clock():
    measures = {"time": pg.Integral(1), "served": pg.Count("serve")}
    solution = pg.solve(queue(0.5, pg.Deterministic(1), 60, tokens=1), measures, stop="n == 0")
    assert dict(solution) == pytest.approx({"time": 2, "served": 2})


def test_a_mean_is_that_of_each_runs_own_average():
    """For stays X and Y of rates 1 and 2, X / (X + Y) has the mean 2 - 2 log 2, and not 2 / 3."""
    net = token("x", "y", "end")
    net.event("leave_x", exp(1), inputs="x", outputs="y")
    net.event("leave_y", exp(2), inputs="y", outputs="end")
    assert pg.solve(net, "x", stop="end")["x"] == pytest.approx(2 - 2 * math.log(2), rel=1e-12)
    assert pg.solve(net, "x", stop="x > 1")["x"] == pytest.approx(
        2 - 2 * math.log(2), rel=1e-12
    )  # a deadlock
    assert math.isnan(pg.solve(net, "x", stop="x")["x"])


def test_a_deadlock_ends_a_run_but_idle_firings_do_not():
    net, measures = token("start", "end", "stuck"), {"length": pg.Integral(1), "m": "start"}
    net.event(
        "choose", exp(2), inputs="start", cases=[pg.Case(1, outputs="end"), pg.Case(3, outputs="stuck")]
    )
    assert dict(pg.solve(net, measures, stop="end")) == pytest.approx({"length": 0.5, "m": 1})
    net.event("idle", exp(1), tests="stuck")
    assert pg.solve(net, {"m": "start"}, stop="end")["m"] == pytest.approx(0.25)
    with pytest.raises(pg.AnalysisError, match="needs until="):
        pg.solve(net, measures, stop="end")


def test_runs_that_never_stop_count_with_their_long_run():
    net = token("start", "end", "on", "off")
    net.event("choose", exp(1), inputs="start", cases=[pg.Case(1, outputs="end"), pg.Case(3, outputs="on")])
    net.event("down", exp(1), inputs="on", outputs="off")
    net.event("up", exp(4), inputs="off", outputs="on")
    solution = pg.solve(net, {"m": "start + on", "hit": pg.HittingTime("off")}, stop="end")
    assert solution["m"] == pytest.approx(0.25 + 0.75 * 0.8)
    assert solution["hit"] == math.inf


@pytest.mark.parametrize("until", [None, 3])
@pytest.mark.parametrize("service", [1.2, pg.Erlang(3, rate=4)], ids=str)
def test_agrees_with_replicate(service, until):
    net = queue(1.5, service, None, tokens=1)
    measures = [pg.Mean("n"), pg.Integral("n"), pg.Final("n"), pg.Count("arrive"), pg.Episodes("n == 0")]
    measures.append(pg.Reached("n == 0"))
    options = {"stop": "n == 4", "until": until, "times": [0.5, 2], "observe": "n"}
    solution = pg.solve(net, measures, **options)
    results = pg.replicate(net, measures, n=20_000, seed=1, workers=1, **options)
    for name, value in solution.items():
        assert_mean(results[name].values, round(value, 12))
        low, high = results.curve_intervals[name]
        assert (abs(solution.curves[name] - results.curves[name]) <= high - low).all()
    for runs, value in zip(results.samples["n"].T, solution.samples["n"], strict=True):
        assert_mean(runs[~np.isnan(runs)], value)


def test_a_marking_that_lasts_no_time_stops_nothing():
    net = token("a", "b")
    net.event("go", exp(2), inputs="a", outputs="b")
    net.event("back", pg.Immediate(), inputs="b", outputs="a")
    assert pg.solve(net, {"n": pg.Count("go")}, stop="b", until=3)["n"] == pytest.approx(6)


@pytest.mark.parametrize(
    ("service", "measure", "message"),
    [
        (2, pg.Throughput("serve"), r"Count\(...\) / Integral\(1\)"),
        (2, pg.Distribution("n"), "Distribution over time"),
        (pg.Deterministic(1), pg.Mean("n"), "needs phases for the delay of 'serve'.*phases=10"),
        (1e3, pg.Mean("n"), "steps here"),
    ],
)
def test_refusals(service, measure, message):
    with pytest.raises(pg.AnalysisError, match=message):
        pg.solve(queue(1, service, 4), {"m": measure}, stop="n == 4")


def retries():
    """Three tasks are done in turn. A try succeeds with probability 1/4, or fails in one of three ways."""
    net = pg.Net()
    i, left = net.index("i", 3), net.place("left", 3)
    failed = net.place("failed", over=i)
    net.event("fail", pg.Exponential(rate=1), over=i, tests=left, outputs=failed[i])
    net.event("succeed", pg.Exponential(rate=1), inputs=left)
    return net, left, failed


def test_a_place_that_only_counts_needs_no_bound():
    net, left, failed = retries()
    measures = {"one": pg.Final(failed[0]), "cost": pg.Final(2 * failed.sum() - failed[1] / 3 + left + 5)}
    assert dict(pg.solve(net, measures, stop=left == 1, max_states=100)) == pytest.approx(
        {"one": 2, "cost": 12 - 2 / 3 + 1 + 5}
    )


def test_measures_that_are_left_out_for_one_reason_share_a_warning():
    net, left, _ = retries()
    net.measure("rate", pg.Throughput("fail[i]"), over="i")
    net.measure("left", pg.Mean(left))
    with pytest.warns(UserWarning, match=r"leaving out measures 'rate\[0\]', 'rate\[1\]'") as caught:
        solution = pg.solve(net, stop=left == 3)
    assert len(caught) == 1
    assert solution.notes == {"left": "a run can stop at time 0, and then has no average"}
