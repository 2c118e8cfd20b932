import math

import pytest

import petrigsmp as pg
from tests.estimate.nets import interrupting, machines, near, poisson, queue

both = pytest.mark.parametrize("estimator", ["batch", "regenerative"])


def unconverged(message, net, measures=None, **options):
    with pytest.warns(UserWarning, match=message):
        results = pg.steady_state(net, measures, seed=1, **options)
    assert not results.converged
    return results


@both
@pytest.mark.parametrize("method", ["clocks", "direct"])
def test_mm1_has_its_known_values_and_sigma(estimator, method):
    measures = {"n": "queue", "stay": pg.Sojourn("queue"), "out": pg.Throughput("serve")}
    measures["long"] = pg.Sojourn("queue", quantile=0.9)
    results = pg.steady_state(queue(), measures, estimator=estimator, method=method, seed=1)
    assert results.converged
    for name, truth in {"n": 1, "stay": 2, "out": 0.5, "long": 2 * math.log(10)}.items():
        assert near(results[name], truth)
        assert results[name].half_width <= 0.01 * results[name].value
    # Whitt's 2 rho (1 + rho) / (1 - rho)^4; and departures are Poisson.
    slack = 4 / math.sqrt(2 * results.n)
    assert results["n"].sigma == pytest.approx(math.sqrt(24), rel=slack)
    assert results["out"].sigma == pytest.approx(math.sqrt(0.5), rel=slack)
    assert results["stay"].stays.quantile(0.5) == pytest.approx(2 * math.log(2), rel=0.02)


@both
def test_md1k_has_its_known_values(estimator):
    net = queue(1.5, pg.Deterministic(1), capacity=10)
    results = pg.steady_state(net, {"n": "queue", "full": "queue == 10"}, estimator=estimator, seed=1)
    assert near(results["n"], 8.85795505658)
    assert near(results["full"], 0.333397014954)


def test_a_long_warm_up_is_found():
    results = pg.steady_state(queue(tokens=20_000), "queue", precision=0.05, seed=1)
    assert results.converged
    assert near(results["queue"], 1)
    assert results.details["warmup"] > 20_000 / 0.5 * 0.95


def test_a_given_warm_up_is_dropped_at_the_least():
    assert pg.steady_state(queue(), precision=0.2, warmup=5e4, seed=1).details["warmup"] >= 5e4


@both
def test_a_periodic_net_converges(estimator):
    net = queue(service=pg.Deterministic(0.3), arrivals=pg.Deterministic(1))
    results = pg.steady_state(net, estimator=estimator, seed=1)
    assert results.converged
    assert 0.3 in results["queue"]
    assert 1 in results["serve"]


@both
def test_an_unstable_net_gives_no_number(estimator):
    results = unconverged("unstable", queue(1.1), {"out": pg.Throughput("serve")}, estimator=estimator)
    assert math.isnan(results["out"].value)


@both
@pytest.mark.parametrize("load", [1, 1.01])
def test_a_net_on_the_edge_of_stability_does_not_converge(estimator, load):
    results = unconverged("not converged", queue(load), estimator=estimator, precision=0.2, max_firings=3e6)
    assert math.isnan(results["queue"].low)


@both
def test_a_dead_net_gives_no_number_however_steady_it_looked(estimator):
    net = pg.Net()
    net.event("use", pg.Exponential(rate=1), inputs=net.place("stock", 100_000))
    results = unconverged("dead from time|unstable", net, pg.Throughput("use"), estimator=estimator)
    assert math.isnan(results["Throughput(use)"].value)


def test_a_count_has_no_steady_state_but_the_rest_has():
    results = unconverged("'calls' keeps growing", poisson(2))
    assert math.isnan(results["calls"].value)
    assert near(results["call"], 2)


@both
def test_a_spent_budget_says_how_far_it_got(estimator):
    results = unconverged(
        "max_firings=100,000 is spent.*known to", queue(), estimator=estimator, max_firings=1e5
    )
    assert near(results["queue"], 1)
    assert math.isnan(unconverged("too short", queue(), estimator=estimator, until=10)["queue"].value)


@both
def test_without_a_precision_the_whole_budget_is_used(estimator):
    results = pg.steady_state(queue(), estimator=estimator, precision=None, until=2e5, seed=1)
    assert results.converged
    assert results.details["time"] == 2e5
    assert near(results["queue"], 1)


@both
@pytest.mark.parametrize("method", ["clocks", "direct"])
def test_a_slow_failure_is_waited_for(estimator, method):
    net = machines(pg.Exponential(mean=1e5), pg.Exponential(mean=1e5), count=1)
    net.event("work", pg.Exponential(rate=1), tests="up0")
    net.event("idle", pg.Exponential(rate=1), tests="down0")
    options = {"estimator": estimator, "method": method, "precision": 0.1, "max_firings": 30_000}
    unconverged("'(fail|mend)0' is often enabled", net, pg.Throughput("work"), **options)


def test_a_timeout_that_never_fires_is_not_waited_for():
    net = queue()
    net.event("alarm", pg.Deterministic(1e4), tests="queue")
    assert pg.steady_state(net, "queue", precision=0.05, seed=1).converged


@both
def test_a_long_run_that_depends_on_the_path_is_noticed(estimator):
    net = pg.Net()
    fast = net.place("fast", pg.Discrete([0, 1], [0.5, 0.5]))
    net.event("work", pg.Exponential(rate=1 + fast))
    unconverged("depends on the path", net, pg.Throughput("work"), estimator=estimator)


def test_an_atom_of_the_stays_is_inside_its_interval():
    # In M/D/1 at load 0.5, half of the stays are exactly the service.
    net = queue(0.5, pg.Deterministic(1))
    assert 1 in pg.steady_state(net, {"q": pg.Sojourn("queue", quantile=0.3)}, precision=0.02, seed=1)["q"]


def test_ctrl_c_leaves_the_estimate_so_far():
    with pytest.raises(pg.Interrupted) as caught:
        pg.steady_state(interrupting(queue(), lambda calls: len(calls) > 30_000), "queue", seed=1)
    assert caught.value.results.reason == "interrupted"
    assert near(caught.value.results["queue"], 1)


def test_the_nets_own_measures_without_a_long_run_are_left_out_aloud():
    net = queue()
    net.measure("mean", "queue")
    net.measure("last", pg.Final("queue"))
    with pytest.warns(UserWarning, match="'last' will be left out"):
        assert list(pg.steady_state(net, precision=0.2, seed=1)) == ["mean"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measures": {"n": pg.Count("serve")}}, "'n' needs pg.replicate"),
        ({"measures": {"n": "qeue"}}, "did you mean 'queue'"),
        ({"estimator": "batches"}, "estimator"),
        ({"at": {"queue": 0}}, "regenerative"),
        ({"estimator": "regenerative", "at": {"queue": -1}}, "whole number"),
        ({"estimator": "regenerative", "at": {"que": 0}}, "did you mean 'queue'"),
        ({"stop": "queue > 3"}, "stop= is for pg.replicate"),
        ({"precision": None}, "needs until="),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(pg.Error, match=message):
        pg.steady_state(queue(), **options)


def test_batch_means_follow_a_flow():
    # The age of a Poisson process has the mean of its gaps.
    net = pg.Net()
    age = net.place("age", real=True)
    net.flow(age, 1)
    net.event("reset", pg.Exponential(rate=2), assign={age: 0})
    results = pg.steady_state(net, precision=0.05, seed=1)
    assert results.converged
    assert near(results["age"], 0.5)


def test_a_tolerance_alone_replaces_the_usual_precision():
    assert pg.steady_state(queue(), "queue", tolerance=0.004, seed=1)["queue"].half_width <= 0.004
