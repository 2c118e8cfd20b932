import math

import numpy as np
import pytest
from scipy import stats

import petrigsmp as pg
from petrigsmp.estimate.intervals import mean_estimate
from tests.estimate.nets import interrupting, near, poisson, queue

CALLS = {"calls": pg.Final("calls")}


def test_the_interval_is_students():
    estimate = pg.replicate(poisson(3), CALLS, until=10, n=40, confidence=0.9, seed=1)["calls"]
    expected = stats.ttest_1samp(estimate.values, 0).confidence_interval(0.9)
    assert (estimate.low, estimate.high) == pytest.approx(tuple(expected))
    assert estimate.stderr == pytest.approx(stats.sem(estimate.values))
    assert estimate.n == 40


def test_a_long_tail_lengthens_the_interval_on_its_side():
    samples = np.random.default_rng(1).exponential(size=(4000, 30))
    estimates = [mean_estimate(sample, 0.95) for sample in samples]
    plain = stats.ttest_1samp(samples, 0, axis=1).confidence_interval()
    assert [estimate.low for estimate in estimates] == pytest.approx(plain.low)
    assert sum(estimate.high < 1 for estimate in estimates) < (plain.high < 1).sum()
    assert mean_estimate(-(samples[0] ** 3), 0.95).low == pytest.approx(
        -mean_estimate(samples[0] ** 3, 0.95).high
    )


def test_values_and_their_quantiles_follow_the_law():
    estimate = pg.replicate(poisson(3), CALLS, until=10, n=100_000, seed=1)["calls"]
    assert near(estimate, 30)
    assert estimate.quantile([0.1, 0.5, 0.95]).tolist() == stats.poisson(30).ppf([0.1, 0.5, 0.95]).tolist()


def test_run_0_is_that_of_simulate_and_more_runs_only_add():
    few, many = (pg.replicate(queue(), until=20, n=n, seed=5, times=[1, 2]) for n in (100, 1000))
    assert few["queue"].values[0] == pg.simulate(queue(), until=20, seed=5)["queue"]
    assert few["queue"].values.tolist() == many["queue"].values[:100].tolist()
    assert many.samples["queue"].shape == (1000, 2)
    assert (few.samples["queue"] == many.samples["queue"][:100]).all()


def test_a_drawn_seed_is_reported():
    first = pg.replicate(queue(), until=20)
    assert pg.replicate(queue(), until=20, seed=first.seed)["queue"].value == first["queue"].value


def test_the_options_of_simulate_are_taken():
    results = pg.replicate(
        poisson(), {"n": pg.Count("call")}, until=10, warmup=4, params={"rate": 2}, n=4000, seed=1
    )
    assert near(results["n"], 12)
    stopped = pg.replicate(poisson(), CALLS, until=1, stop="calls == 1", n=4000, seed=1)
    assert stopped.details["endings"]["stop"] == stopped["calls"].values.sum()
    assert near(stopped["calls"], 1 - math.exp(-1))


@pytest.mark.parametrize("least", [0, 1, 4, 30])
def test_a_proportion_has_the_exact_interval(least):
    estimate = pg.replicate(poisson(), {"p": pg.Reached(f"calls >= {least}")}, until=1, n=200, seed=1)["p"]
    exact = stats.binomtest(int(estimate.values.sum()), 200).proportion_ci()
    assert (estimate.low, estimate.high) == pytest.approx(tuple(exact))
    assert estimate.low < estimate.high


def test_precision_is_reached_without_many_runs_to_spare():
    results = pg.replicate(poisson(), CALLS, until=4, precision=0.005, seed=1)
    needed = (1.96 * 2 / (0.005 * 4)) ** 2
    assert results.converged
    assert results["calls"].half_width <= 0.005 * results["calls"].value
    assert 0.95 * needed < results.n < 1.5 * needed


def test_a_tolerance_serves_for_a_mean_of_0():
    centred = {"x": pg.Final("calls - 4")}
    assert pg.replicate(poisson(), centred, until=4, tolerance=0.05, seed=1)["x"].half_width <= 0.05
    with pytest.warns(UserWarning, match="budget of n=5,000 runs is spent.*'x'"):
        assert not pg.replicate(poisson(), centred, until=4, precision=0.01, n=5000, seed=1).converged


def test_seeing_no_variance_is_no_proof_of_precision():
    results = pg.replicate(poisson(1e-3), {"n": pg.Count("call")}, until=1, precision=0.2, seed=1)
    assert results["n"].values[:64].sum() == 0
    assert results.converged
    assert near(results["n"], 1e-3)
    unseen = pg.replicate(poisson(1e-4), {"quiet": "calls == 0"}, until=1, n=100, seed=1)["quiet"]
    assert unseen.stderr == 0
    assert 1 - 0.5e-4 in unseen
    assert "never varied" in unseen.note


def test_a_net_without_chance_has_exact_answers():
    net = pg.Net()
    net.event("tick", pg.Deterministic(1))
    estimate = pg.replicate(net, until=10, n=3)["tick"]
    assert (estimate.low, estimate.value, estimate.high) == (1, 1, 1)


def test_a_default_measure_that_is_always_0_does_not_hold_up_the_rest():
    net = poisson()
    net.event("answer", pg.Immediate(), inputs="calls")
    results = pg.replicate(net, until=100, precision=0.05, seed=1)
    assert results.converged
    assert results.n < 200


def test_a_missing_value_is_not_averaged_away():
    with pytest.warns(UserWarning, match="'first' is censored") as caught:
        results = pg.replicate(poisson(), {"first": pg.HittingTime("calls > 0")}, until=1, n=5000, seed=1)
    estimate = results["first"]
    assert caught[0].filename == __file__
    assert not results.converged
    assert np.isnan([estimate.value, estimate.low, estimate.high, estimate.quantile(0.1)]).all()
    assert abs(estimate.missing - 5000 / math.e) < 4 * math.sqrt(5000 * 0.233)
    assert near(estimate.where_defined(), 1 - 1 / (math.e - 1))


def test_an_infinite_value_and_a_single_run_give_no_interval():
    with pytest.warns(UserWarning, match="infinite"):
        assert pg.replicate(poisson(), {"x": pg.Final("1 / calls")}, until=1, seed=1)["x"].value == math.inf
    single = pg.replicate(poisson(), CALLS, until=5, n=1, seed=1)["calls"]
    assert single.value == single.values[0]
    assert math.isnan(single.low)


def test_a_mean_that_rests_on_a_few_runs_says_so():
    estimate = pg.replicate(poisson(0.005), {"x": pg.Final("7 * calls")}, until=1, n=1000, seed=1)["x"]
    assert not estimate.reliable
    assert "too short" in estimate.note


def test_a_budget_of_time_ends_with_what_is_done():
    pg.replicate(queue(), until=1, n=1)
    with pytest.warns(UserWarning, match="max_seconds=0.5 ran out"):
        results = pg.replicate(queue(), until=1000, n=10**9, max_seconds=0.5, seed=1)
    assert not results.converged
    assert results["queue"].n == results.n > 0
    with pytest.raises(pg.AnalysisError, match="before the first run"):
        pg.replicate(queue(), until=1e15, max_seconds=0.05)


def test_ctrl_c_leaves_the_runs_so_far():
    with pytest.raises(KeyboardInterrupt) as caught:
        pg.replicate(
            interrupting(queue(), lambda calls: len(calls) > 500), until=1, n=10**6, seed=1, workers=1
        )
    partial = caught.value.results
    assert "interrupted" in partial.reason
    whole = pg.replicate(interrupting(queue(), lambda calls: False), until=1, n=partial.n, seed=1)
    assert partial["queue"].values.tolist() == whole["queue"].values.tolist()


def test_progress_is_shown_when_asked_for(capsys):
    pg.replicate(queue(), until=1, progress=True)
    assert "runs" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 0}, "n must be a whole number"),
        ({"n": 2.5}, "n must be a whole number"),
        ({"precision": 0}, "precision must be a positive"),
        ({"precision": math.nan}, "precision must be a positive"),
        ({"precision": 5}, "0.01 for 1%"),
        ({"confidence": 95}, "such as 0.95"),
        ({"workers": 0}, "workers must be"),
        ({"executor": "dask"}, "concurrent.futures.Executor"),
        ({"trace": True}, "single run"),
        ({"runs": 5}, "did you mean 'n'"),
        ({"precison": 0.1}, "did you mean 'precision'"),
        ({"until": None}, "never stops firing"),
        ({"control_variates": True, "method": "direct"}, 'method="clocks"'),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(pg.NetError, match=message):
        pg.replicate(queue(arrivals=pg.Uniform(1, 2)), **{"until": 1, **options})
