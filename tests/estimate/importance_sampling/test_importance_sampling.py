"""Importance sampling: weights that average 1, known answers, and proposals that are refused."""

import math
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from scipy import stats

import petrigsmp as pg

ONE = {"weight": pg.Final(1)}


def agrees(estimate, expected, stderr=0.0):
    return abs(estimate.value - expected) < 4 * math.hypot(estimate.stderr, stderr)


def workshop(delay="Weibull(2, scale=a)", **options):
    """Return a queue whose server breaks down, with a tie and cases on the way out."""
    net = pg.Net()
    for name in "abw":
        net.param(name, 1)
    jobs, down, done, good = net.place("jobs", 2), net.place("down"), net.place("done"), net.place("good")
    net.event("arrive", pg.Exponential(rate=1), outputs=jobs)
    net.event("fail", pg.Uniform(0.3, 1.5), outputs=down, inhibitors=down)
    net.event("mend", pg.Deterministic(0.25), inputs=down)
    net.event("work", delay, inputs=jobs, outputs=done, inhibitors=down, **options)
    net.event("keep", pg.Immediate(), inputs=done, weight="w", cases=[pg.Case("w", outputs=good), pg.Case(1)])
    net.event("drop", pg.Immediate(), inputs=done, weight=1 + good)
    return net


CHANGING = "Weibull(2, scale=a / (1 + 0.3 * jobs))"
FEATURES = {
    "enabling": (workshop(), {"a": 0.8}),
    "age": (workshop(memory="age"), {"a": 0.8}),
    "repeat": (workshop(memory="repeat"), {"a": 0.8}),
    "resample": (workshop(memory="resample"), {"a": 0.8}),
    "follow": (workshop(CHANGING, memory="age"), {"a": 0.85}),
    "keep": (workshop(CHANGING, on_change="keep"), {"a": 0.85}),
    "restart": (workshop(CHANGING, on_change="restart", memory="age"), {"a": 0.85}),
    "restart in the net alone": (workshop(CHANGING, on_change="restart"), {"work": pg.Weibull(2, scale=0.6)}),
    "servers": (workshop(servers=3, memory="age"), {"a": 1.15}),
    "speed": (workshop(speed="b + 0.2 * jobs", memory="age"), {"b": 1.2}),
    "first": (workshop(first="Gamma(2, scale=b)"), {"b": 0.7}),
    "pooled": (workshop("Exponential(mean=a)", servers=math.inf), {"a": 0.8}),
    "pooled in the net alone": (workshop("Exponential(mean=a)", servers=2), {"work": pg.Gamma(0.8, scale=1)}),
    "pooled in the proposal alone": (workshop(servers=2), {"work": pg.Exponential(rate=0.8)}),
    "a wider support": (workshop(), {"fail": pg.Uniform(0.2, 1.6)}),
    "atoms": (workshop("Discrete([0.25, 0.5], [0.5, 0.5])"), {"work": pg.Discrete([0.25, 0.5], [0.6, 0.4])}),
    "ties and cases": (workshop(), {"w": 2}),
    "case weights": (workshop(), {"keep": [3, 1]}),
    "a net": (workshop(), workshop("Gamma(2, scale=0.5)")),
}


@pytest.mark.parametrize(("net", "proposal"), FEATURES.values(), ids=FEATURES)
def test_weights_average_one_and_give_what_plain_runs_do(net, proposal):
    measures = {"jobs": pg.Mean("jobs"), "good": pg.Final("good")}
    weighted = pg.replicate(net, measures | ONE, until=2.5, n=40_000, seed=1, proposal=proposal)
    plain = pg.replicate(net, measures, until=2.5, n=40_000, seed=2)
    assert agrees(weighted["weight"], 1) and 0 < weighted["weight"].stderr < 0.01
    for name in measures:
        assert agrees(weighted[name], plain[name].value, plain[name].stderr)


@pytest.mark.parametrize(
    "feature", ["age", "repeat", "resample", "follow", "restart", "servers", "speed", "ties and cases"]
)
def test_a_run_is_weighted_by_the_ratio_of_its_likelihoods(feature):
    net, proposal = FEATURES[feature]
    for seed in range(3):
        weight = pg.replicate(net, ONE, until=6, n=1, seed=seed, proposal=proposal)["weight"].value
        trace = pg.simulate(net, until=6, seed=seed, params=proposal, trace=True, method="clocks").trace
        assert math.log(weight) == pytest.approx(
            pg.log_likelihood(net, trace) - pg.log_likelihood(net, trace, proposal)
        )


def queue():
    net = pg.Net()
    jobs = net.place("jobs", net.param("start", 1))
    net.event("arrive", pg.Exponential(rate=net.param("arrival", 1)), outputs=jobs)
    net.event("serve", pg.Exponential(rate=net.param("service", 4)), inputs=jobs)
    return net


def test_swapped_rates_give_the_gamblers_ruin_far_below_what_squares_can_hold():
    full = {"full": pg.Reached("jobs >= 400", before="jobs == 0")}
    results = pg.replicate(queue(), full, n=2000, seed=1, proposal={"arrival": 4, "service": 1})
    assert agrees(results["full"], 3 / (4**400 - 1))
    hits = np.count_nonzero(results["full"].values)
    assert results["full"].effective_n == pytest.approx(hits)  # every path to the top has the same ratio
    assert results.details["effective_sample_size"] == pytest.approx(2000 - hits)


def test_measures_and_params_are_the_nets_own():
    measures = {"rate": pg.Final("arrival"), "count": pg.Count("arrive")}
    results = pg.replicate(
        queue(), measures, until=2, n=20_000, seed=1, params={"arrival": 2}, proposal={"arrival": 1.7}
    )
    assert agrees(results["rate"], 2) and agrees(results["count"], 4)


def test_it_warns_when_a_few_weights_dominate():
    with pytest.warns(UserWarning, match="a few weights dominate"):
        results = pg.replicate(queue(), pg.Mean("jobs"), until=50, n=2000, seed=1, proposal={"arrival": 2})
    assert not next(iter(results.values())).reliable


@pytest.mark.parametrize("seed", range(6))
def test_it_warns_of_swapped_rates_in_a_tandem_whose_servers_are_alike(seed):
    net = queue()
    second = net.place("second")
    net.event("move", pg.Exponential(rate=net.param("speed", 4.5)), inputs="jobs", outputs=second)
    net.event("leave", pg.Exponential(rate=net.param("exit", 4.5)), inputs=second)
    full = {"full": pg.Reached("jobs + second >= 20", before="jobs + second == 0")}
    with pytest.warns(UserWarning, match="a few weights dominate"):
        pg.replicate(
            net, full, n=1000, seed=seed, params={"service": 0}, proposal={"arrival": 4.5, "exit": 1}
        )


@pytest.mark.parametrize(
    ("net", "proposal", "message"),
    [
        (queue(), {"start": 2}, "initial content of 'jobs'"),
        (queue(), {"service": 0}, "rate of 'serve' 0"),
        (queue(), {"serve": pg.Uniform(0, 9)}, "'serve' cannot take every value"),
        (queue(), {"serve": pg.Deterministic(1)}, "'serve' cannot take every value"),
        (queue(), {"serve": stats.expon(0.1)}, "'serve' cannot take every value"),
        (queue(), {"serve": "Exponential(rate=jobs > 1)"}, "'serve' cannot take every value"),
        (queue(), {"serve": pg.Immediate()}, "Immediate of 'serve'"),
        (queue(), {"serve": pg.Hazard(1, 2)}, "Hazard of 'serve'"),
        (workshop(), {"mend": pg.Deterministic(0.3)}, "'mend' cannot take every value"),
        (workshop(), {"mend": pg.Exponential(rate=4)}, "'mend' cannot take every value"),
        (workshop(), {"keep": [0, 1]}, "weight of case 0 of 'keep' 0"),
        (workshop(), {"keep": ["good", 1]}, "weight 0 to 'keep'"),
        (workshop(speed="b + good"), {"b": 0}, "speed 0 to 'work'"),
        (workshop("Deterministic(1)", speed="b"), {"b": 2}, "'work' can change, or its speed differs"),
        (workshop("Uniform(0, a / jobs)"), {"a": 2}, "'work' can change"),
        (workshop(CHANGING, memory="repeat"), {"a": 2}, "repeats its draw"),
        (workshop(guard="jobs < 9 * a"), {"a": 2}, "guard of 'work'"),
        (workshop(), workshop(servers=2), "'work' differs in more"),
    ],
)
def test_a_proposal_that_cannot_produce_the_nets_paths_is_refused(net, proposal, message):
    with pytest.raises(pg.AnalysisError, match=message):
        pg.replicate(net, ONE, until=3, n=200, seed=1, proposal=proposal)


def test_a_fixed_delay_is_checked_even_if_no_run_enables_it():
    net = queue()
    net.event("far", pg.Uniform(0, 2), inputs={"jobs": 1000})
    with pytest.raises(pg.AnalysisError, match="'far' cannot take"):
        pg.replicate(net, ONE, until=1, n=2, proposal={"far": pg.Uniform(0, 1)})


def test_results_depend_on_no_worker():
    def values(**where):
        weighted = pg.replicate(queue(), ONE, until=2, n=500, seed=1, proposal={"arrival": 1.2}, **where)
        slopes = pg.gradient(queue(), wrt="arrival", until=2, n=500, seed=1, **where)
        rare = pg.rare_event(queue(), "jobs >= 5", before="jobs == 0", seed=1, **where)
        return np.concatenate([weighted["weight"].values, slopes["jobs"]["arrival"].values, rare.values])

    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        assert np.array_equal(values(workers=1), values(executor=pool))
    assert np.array_equal(values(workers=1), values(workers=3))
