"""Maximum likelihood, against closed forms, SciPy's own fit and the values that made a log."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import petrigsmp as pg

MODELS = Path(__file__).parents[3] / "models"


def renewal(delay, **params):
    net = pg.Net()
    for name, value in params.items():
        net.param(name, value)
    net.event("e", delay)
    return net


def log_of(gaps):
    return np.cumsum(gaps), ["e"] * len(gaps)


def test_a_repairman_log_gives_back_its_parameters(tmp_path):
    net = runpy.run_path(str(MODELS / "patrolling_repairman.py"))["build"]()
    true = {"shape": 1.4, "life": 25, "rate": 0.6}
    trace = pg.simulate(net, until=8000, seed=1, params=true, trace=True).trace
    lines = [f"{time:.15g},{event}" for time, event in zip(trace.times, trace.events, strict=True)]
    (path := tmp_path / "log.csv").write_text("\n".join(["time,event", *lines]))
    result = pg.fit(net, path, list(true), until=8000)
    for name, value in true.items():
        assert abs(result[name].value - value) < 4 * result[name].stderr < 0.15 * value
    assert result.log_likelihood == pytest.approx(pg.log_likelihood(net, trace, result.params))


@pytest.mark.parametrize("start", [1e-6, 1, 1e6])
def test_a_rate_is_firings_over_time_from_any_start(start):
    logs = [log_of([1, 2, 3]), log_of([]), log_of([4])]
    rate = pg.fit(renewal("Exponential(rate=r)", r=1), logs, {"r": start}, until=[10, 2, 8])["r"]
    assert (rate.value, rate.stderr) == pytest.approx((4 / 20, 2 / 20), rel=1e-4)


def test_a_log_normal_has_the_estimates_and_errors_of_a_normal_sample():
    logs = np.random.default_rng(1).normal(-2, 0.4, 300)
    times, events = log_of(np.exp(logs))
    result = pg.fit(
        renewal("LogNormal(mu, sigma)", mu=1, sigma=1), (times, events), ["mu", "sigma"], until=times[-1]
    )
    assert list(result.params.values()) == pytest.approx([logs.mean(), logs.std()], rel=1e-5)
    assert result.covariance == pytest.approx(np.diag([1, 0.5]) * logs.var() / 300, rel=1e-3, abs=1e-7)


def test_censored_lives_agree_with_scipy():
    lives = np.sort(stats.weibull_min(1.7, scale=900).rvs(60, random_state=1))
    failed = lives[lives < 1000]
    net = pg.Net()
    delay = pg.Weibull(net.param("shape", 1), scale=net.param("scale", 1))
    net.event("e", delay, inputs=net.place("parts", 60), servers=math.inf)
    result = pg.fit(net, (failed, ["e"] * len(failed)), net.params, until=1000)
    data = stats.CensoredData(failed, right=np.full(60 - len(failed), 1000.0))
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    assert list(result.params.values()) == pytest.approx([shape, scale], rel=1e-4)


def test_a_case_probability_is_its_frequency():
    net = pg.Net()
    p = net.param("p", 0.5)
    net.event("e", pg.Deterministic(1), cases=[pg.Case(p), pg.Case(1 - p)])
    estimate = pg.fit(net, (*log_of([1] * 50), [0] * 48 + [1] * 2), p, until=50)[p]
    assert (estimate.value, estimate.stderr) == pytest.approx((0.96, math.sqrt(0.96 * 0.04 / 50)), rel=1e-3)


@pytest.mark.parametrize(
    ("rate", "gaps"),
    [("a * b", [1, 2]), ("a + b", [1, 2]), ("a + 0 * b", [1, 2]), ("a + b", []), ("exp(a - b)", [1, 2])],
)
def test_a_ridge_or_an_edge_has_no_standard_errors(rate, gaps):
    with pytest.warns(UserWarning, match="no clear peak"):
        result = pg.fit(renewal(f"Exponential(rate={rate})", a=1, b=2), log_of(gaps), ["a", "b"], until=4)
    assert not result.converged and math.isnan(result["a"].stderr)


@pytest.mark.parametrize(
    ("delay", "message"),
    [
        ("Uniform(0, a)", "which paths are possible"),
        ("Erlang(a, rate=1)", "phases"),
        ("Exponential(rate=1)", "no delay"),
    ],
)
def test_a_parameter_without_a_smooth_likelihood_is_refused(delay, message):
    with pytest.raises(pg.AnalysisError, match=message):
        pg.fit(renewal(delay, a=3), log_of([1, 2]), "a", until=4)


def test_an_impossible_log_is_named():
    with pytest.raises(pg.AnalysisError, match=r"(?s)firing 1 .* impossible.*in log 1"):
        pg.fit(renewal("Pareto(a, scale=1)", a=2), [log_of([2, 2]), log_of([2, 0.5])], "a", until=4)


@pytest.mark.parametrize("true_shape", [30, 1e4, 1e6])
def test_errors_of_a_shape_and_a_scale_that_all_but_make_up_for_each_other(true_shape):
    times, events = log_of(np.random.default_rng(0).gamma(true_shape, 1 / true_shape, 1000))
    net = renewal("Gamma(shape, scale=scale)", shape=true_shape / 2, scale=2 / true_shape)
    result = pg.fit(net, (times, events), ["shape", "scale"], until=times[-1])
    shape, _, scale = stats.gamma.fit(np.diff(times, prepend=0), floc=0)
    trigamma = special.polygamma(1, shape)
    variances = np.array([shape, scale**2 * trigamma]) / (1000 * (shape * trigamma - 1))
    assert list(result.params.values()) == pytest.approx([shape, scale], rel=1e-3)
    assert [each.stderr for each in result.values()] == pytest.approx(np.sqrt(variances), rel=0.01)


def test_errors_of_a_trend_that_is_far_from_its_origin():
    net = renewal("Exponential(rate=1)", a=0, b=0)
    net.event("f", pg.LogNormal(f"a + b * (10000 + {net.place('n')})", 0.5), outputs="n")
    logs, x = (
        np.random.default_rng(1).normal(0, 0.5, 40),
        np.column_stack([np.ones(40), 10000 + np.arange(40)]),
    )
    times = np.cumsum(np.exp(logs))
    result = pg.fit(net, (times, ["f"] * 40), ["a", "b"], until=times[-1])
    assert list(result.params.values()) == pytest.approx(np.linalg.lstsq(x, logs)[0], rel=1e-3)
    assert result.covariance == pytest.approx(0.25 * np.linalg.inv(x.T @ x), rel=1e-3)
