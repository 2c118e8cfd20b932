"""Common random numbers, sweeps and control variates."""

import math

import numpy as np
import pytest
from scipy import stats

import petrigsmp as pg
from petrigsmp.engine.options import check_options
from petrigsmp.estimate.control_variates import ControlledJob
from tests.estimate.nets import hyperexponential, interrupting, near, poisson, queue


def test_common_random_numbers_cut_the_variance_twentyfold():
    results = pg.compare(queue(0.8), {"rate": 1.05}, "queue", until=100, n=5000, seed=1)
    first, second = results.first["queue"].values, results.second["queue"].values
    assert results["queue"].variance_ratio == pytest.approx(
        (first.var() + second.var()) / (second - first).var()
    )
    assert results["queue"].variance_ratio >= 20


def test_a_difference_is_the_second_less_the_first_however_they_are_given():
    options = {"measures": {"n": pg.Count("call")}, "until": 10, "precision": 0.02, "seed": 1}
    ways = [
        pg.compare(poisson(1), poisson(1.5), **options),
        pg.compare(poisson(1), {"rate": 1.5}, **options),
        pg.compare(poisson(7), params=[{"rate": 1}, {"rate": 1.5}], **options),
        pg.compare(poisson(7), {"rate": 1.5}, params={"rate": 1}, **options),
    ]
    assert near(ways[0]["n"], 5)
    assert ways[0]["n"].half_width <= 0.02 * ways[0]["n"].value
    assert len({way["n"].value for way in ways}) == 1


def test_two_nets_are_paired_by_name_without_a_seed():
    other = pg.Net()
    other.event("noise", pg.Exponential(rate=5))
    other.event("call", pg.Exponential(rate=1), outputs=other.place("calls"))
    results = pg.compare(poisson(), other, until=10)
    assert set(results) == {"calls", "call"}
    assert not results["call"].values.any()


def test_a_sweep_is_replicate_at_each_point():
    swept = pg.sweep(queue(), {"load": [0.2, 0.5], "rate": np.array([1, 2, 3])}, until=20, seed=1)
    assert len(swept) == 6
    assert swept.points[1] == {"load": 0.2, "rate": 2}
    for point, estimate in zip(swept.points, swept["queue"], strict=True):
        alone = pg.replicate(queue(), until=20, seed=1, params=point, method="clocks")
        assert estimate.value == alone["queue"].value


def test_a_steady_sweep_says_where_it_did_not_converge():
    with pytest.warns(UserWarning, match=r"at load = 1.2: place 'queue' is still growing"):
        swept = pg.sweep(queue(), {"load": [0.2, 0.6, 1.2]}, steady=True, precision=0.05, seed=1)
    assert [results.converged for results in swept] == [True, True, False]
    assert near(swept[0]["queue"], 0.25)
    assert near(swept[1]["queue"], 1.5)


@pytest.mark.parametrize("options", [{"until": 5}, {"steady": True, "precision": 0.2}])
def test_ctrl_c_leaves_the_points_so_far(options):
    net = interrupting(queue(), lambda calls: calls[-1][1] == 3)
    with pytest.raises(pg.Interrupted) as caught:
        pg.sweep(net, {"rate": [1, 2, 3, 4]}, "queue", seed=1, workers=1, **options)
    assert caught.value.results.points == [{"rate": 1}, {"rate": 2}]
    assert not caught.value.results.converged


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pg.compare(queue(), until=1), "a second net"),
        (lambda: pg.compare(queue(), {"rat": 2}, until=1), "did you mean 'rate'"),
        (lambda: pg.compare(queue(), poisson(), until=1), "no measure of the same name"),
        (lambda: pg.compare(queue(), queue(), until=1, method="direct"), 'method="clocks"'),
        (lambda: pg.sweep(queue(), {"rate": 2}, until=1), "list of values"),
        (lambda: pg.sweep(queue(), {"rat": [2]}, until=1), "did you mean 'rate'"),
        (lambda: pg.sweep(queue(), {"rate": [2]}, until=1, params={"rate": 1}), "given twice"),
        (lambda: pg.sweep(queue(arrivals=pg.Uniform(1, 2)), {"rate": [2]}), "never stops firing"),
    ],
)
def test_a_bad_argument_is_named(call, message):
    with pytest.raises(pg.NetError, match=message):
        call()


def test_control_variates_cut_the_variance_and_keep_the_mean():
    options = {"until": 100, "seed": 1, "measures": "queue"}
    controlled = pg.replicate(queue(0.8), n=4000, control_variates=True, **options)["queue"]
    plain = pg.replicate(queue(0.8), n=200_000, **options)["queue"]
    assert controlled.variance_ratio == pytest.approx((stats.sem(controlled.values) / controlled.stderr) ** 2)
    assert controlled.variance_ratio >= 2
    assert abs(controlled.value - plain.value) < 4 * math.hypot(controlled.stderr, plain.stderr)
    again = pg.replicate(queue(0.8), n=4000, control_variates=True, workers=1, **options)["queue"]
    assert again.value == controlled.value


def test_every_control_has_mean_0():
    net = pg.Net()
    jobs, done = net.place("jobs", 2), net.place("done")
    delays = [
        pg.Exponential(rate=1 + jobs), pg.Uniform(0, 2), pg.Triangular(0, 1, 3), pg.Erlang(2, rate=3),
        pg.Gamma(0.5, scale=2), pg.Weibull(2, scale=1 + jobs), pg.Weibull(0.7, scale=1), pg.LogNormal(0, 0.7),
        pg.Normal(0.5, 1), pg.Pareto(1.5, scale=0.3), hyperexponential(1), pg.Hazard("1 + sin(time())", 2),
        pg.Mixture([(1, pg.Deterministic(1)), (3, pg.Uniform(0, 1))]),
    ]  # fmt: skip
    for i, delay in enumerate(delays):
        memory = ["enabling", "age", "repeat", "resample"][i % 4]
        net.event(f"e{i}", delay, inputs=jobs, outputs=done, servers=2, memory=memory)
    cases = [pg.Case(1, outputs=jobs), pg.Case(1 + jobs), pg.Case(2, outputs={jobs: 2})]
    net.event("feed", pg.Exponential(rate=6), cases=cases)
    job = ControlledJob(net, check_options(net, until=3, seed=1, method="clocks"))
    controls = job.prepare(lambda: None)(0, 6000)["controls"]
    assert controls.shape[1] == 96
    assert np.abs(controls.mean(axis=0) / stats.sem(controls)).max() < stats.norm.isf(0.001 / 96)


def test_cases_are_controlled_too():
    net = pg.Net()
    net.event("toss", pg.Deterministic(1), cases=[pg.Case(1), pg.Case(3, outputs=net.place("heads"))])
    estimate = pg.replicate(net, {"n": pg.Final("heads")}, until=8, seed=1, control_variates=True)["n"]
    assert estimate.value == pytest.approx(6)


def test_a_rare_proportion_keeps_its_exact_interval():
    options = {"measures": {"p": pg.Reached("calls >= 4")}, "until": 1, "n": 300, "seed": 1}
    estimate = pg.replicate(poisson(), control_variates=True, **options)["p"]
    exact = stats.binomtest(int(estimate.values.sum()), 300).proportion_ci()
    assert (estimate.low, estimate.high, estimate.variance_ratio) == pytest.approx((*exact, 1))


def test_control_variates_serve_a_net_that_flows():
    net = pg.Net()
    level = net.place("level", real=True)
    net.flow(level, 1)
    net.event("empty", pg.Exponential(rate=1), assign={level: 0})
    estimate = pg.replicate(net, {"x": pg.Final(level)}, until=2, n=300, seed=1, control_variates=True)["x"]
    assert near(estimate, 1 - math.exp(-2))


def test_two_sets_of_parameters_in_a_row_are_not_taken_for_measures():
    results = pg.compare(poisson(7), {"rate": 1}, {"rate": 1.5}, until=10, n=500, seed=1)
    assert near(results["call"], 0.5)
    sides, calls = (poisson(7), {"rate": 1}, {"rate": 1.5}), {"n": pg.Count("call")}
    assert near(pg.compare(*sides, calls, until=10, n=500, seed=1)["n"], 5)
    assert near(pg.compare(*sides, measures=calls, until=10, n=500, seed=1)["n"], 5)
    with pytest.raises(pg.NetError, match="measures once"):
        pg.compare(*sides, calls, measures=calls)


def test_an_option_that_only_replicate_has():
    with pytest.raises(pg.NetError, match=r"proposal= is an option of pg\.replicate"):
        pg.compare(poisson(), {"rate": 2}, until=1, proposal={"rate": 3})


def test_a_sweep_needs_a_list_of_values():
    with pytest.raises(pg.NetError, match="needs a list of values"):
        pg.sweep(poisson(), {"rate": np.array(1.0)}, until=1)
