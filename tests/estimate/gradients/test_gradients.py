"""Gradients against closed forms and the exact solver, and the cases that likelihood ratios must leave."""

import math
from math import exp

import pytest
from scipy import stats

import petrigsmp as pg

DONE = {"done": pg.Final("jobs == 0")}
RATIO, DIFFERENCE = "likelihood ratio", "finite difference"


def agrees(estimate, expected):
    return abs(estimate.value - expected) < 4 * estimate.stderr + 1e-9 and estimate.stderr < 0.1 * abs(
        expected
    )


def slope(function, x):
    return (function(x + 1e-5) - function(x - 1e-5)) / 2e-5


def job(delay, a=1.0, b=1.0, tokens=1, **options):
    """Return a net with one piece of work, and a switch that is on from 0.5 to 0.75."""
    net = pg.Net()
    net.param("a", a), net.param("b", b)
    jobs, on, over = net.place("jobs", tokens), net.place("on"), net.place("over")
    net.event("raise", pg.Deterministic(0.5), outputs=on, inhibitors=[on, over])
    net.event("lower", pg.Deterministic(0.25), inputs=on, outputs=over)
    net.event("work", delay, inputs=jobs, **options)
    return net


def weibull(hazard):
    return lambda a, b: 1 - exp(-hazard(a, b))


CLOSED_FORMS = {  # the probability of being done by time 1
    "Weibull": (job("Weibull(a, scale=b)", 2, 1.5), weibull(lambda a, b: b**-a)),
    "Gamma": (job("Gamma(a, scale=b)", 2.5, 0.5), lambda a, b: stats.gamma(a, scale=b).cdf(1)),
    "LogNormal": (
        job("LogNormal(a - 1, b)", 1, 0.5, speed=2),
        lambda a, b: stats.norm(a - 1, b).cdf(math.log(2)),
    ),
    "Normal": (job("Normal(a, b)", 2, 1), lambda a, b: stats.truncnorm(-a / b, math.inf, a, b).cdf(1)),
    "Mixture": (
        job("Mixture([(a, Exponential(rate=4)), (1, Erlang(2, rate=b))])"),
        lambda a, b: (a * (1 - exp(-4)) + stats.gamma(2, scale=1 / b).cdf(1)) / (a + 1),
    ),
    "formulas": (
        job("Exponential(rate=sqrt(a) * exp(-b) + b ** a / (1 + log(a)) + sin(a) * cos(b) / 4)", 2, 0.5),
        weibull(lambda a, b: a**0.5 * exp(-b) + b**a / (1 + math.log(a)) + math.sin(a) * math.cos(b) / 4),
    ),
    "speed": (
        job("Weibull(2, scale=1)", speed="where(on, b, a)"),
        weibull(lambda a, b: (0.75 * a + b / 4) ** 2),
    ),
    "follow": (
        job("Weibull(2, scale=where(on, b, a))"),  # equal at first, so that only the slopes change
        weibull(lambda a, b: (1 - 0.3125) / a**2 + 0.3125 / b**2),
    ),
    "restart": (
        job("Weibull(2, scale=where(on, b, a))", 1, 0.5, on_change="restart"),
        weibull(lambda a, b: 0.3125 / a**2 + 0.0625 / b**2),
    ),
    "age": (
        job("Weibull(a, scale=0.5)", 2, inhibitors="on", memory="age", speed="b"),
        weibull(lambda a, b: (1.5 * b) ** a),
    ),
    "repeat": (
        job("Weibull(a, scale=b)", 2, inhibitors="on", memory="repeat"),
        weibull(lambda a, b: (0.5 / b) ** a),
    ),
    "servers": (job("Weibull(a, scale=b)", 2, 0.8, 3, servers=3), lambda a, b: (1 - exp(-(b**-a))) ** 3),
    "first": (
        job("Exponential(rate=a)", 2, 1, 2, first="Exponential(rate=b)"),
        lambda a, b: 1 - (a * exp(-b) - b * exp(-a)) / (a - b),
    ),
}


@pytest.mark.parametrize(("net", "chance"), CLOSED_FORMS.values(), ids=CLOSED_FORMS)
def test_likelihood_ratios_give_the_closed_form(net, chance):
    a, b = (param.value for param in net.params.values())
    result = pg.gradient(net, DONE, wrt=["a", "b"], until=1, n=100_000, seed=1)["done"]
    assert result["a"].method == result["b"].method == RATIO
    assert agrees(result["a"], slope(lambda x: chance(x, b), a))
    assert agrees(result["b"], slope(lambda x: chance(a, x), b))


def markov():
    net = pg.Net()
    values = {"arrival": 2, "service": 1, "share": 0.3, "weight": 2, "price": 3}
    arrival, service, share, weight, price = (net.param(*item) for item in values.items())
    gate, queue = net.place("gate"), net.place("queue", capacity=5)
    net.event("arrive", pg.Exponential(rate=arrival), outputs=gate)
    net.event("join", pg.Immediate(), inputs=gate, outputs=queue, weight=weight)
    net.event("balk", pg.Immediate(), inputs=gate, weight=1 + queue)
    cases = [pg.Case(share, outputs=queue), pg.Case(1 - share)]
    net.event("serve", pg.Exponential(rate=service), inputs=queue, servers=2, cases=cases)
    net.measure("cost", pg.Integral(queue + price * service**2))
    net.measure("full", pg.Reached(queue >= 3))
    net.measure("served", pg.Count("serve"))
    return net


def test_a_markov_net_agrees_with_differences_of_the_exact_solution():
    net = markov()
    result = pg.gradient(net, wrt=net.params, until=3, n=200_000, seed=1)
    for measure in net.measures:
        for name, param in net.params.items():
            expected = slope(lambda x: pg.solve(net, until=3, params={name: x})[measure], param.value)  # noqa: B023
            estimate = result[measure][name]
            assert estimate.method == RATIO
            assert agrees(estimate, expected) if expected else estimate.value == 0


def test_the_baseline_makes_a_constant_cost_nothing():
    measures = {"plain": pg.Mean("queue"), "shifted": pg.Mean("queue + 1000")}
    result = pg.gradient(markov(), measures, wrt="arrival", until=3, n=2000, seed=1)
    assert result["shifted"]["arrival"].stderr == pytest.approx(result["plain"]["arrival"].stderr)


LEFT = {"left": pg.Final("jobs")}
DIFFERENCES = {  # the net, the measure, the mean as a function of a, the points of the difference, the reason
    "support": (job("Uniform(0, a)", 2), DONE, lambda a: 1 / a, (1.98, 2.02), "no smooth density"),
    "atom": (job("Deterministic(a)", 0.4), {"m": pg.Mean("jobs")}, lambda a: a, (0.396, 0.404), "delay"),
    "speed of an atom": (
        job("Deterministic(1)", 2, speed="a"),
        {"m": pg.Mean("jobs")},
        lambda a: 1 / a,
        (1.98, 2.02),
        "speed",
    ),
    "tokens": (
        job("Exponential(rate=1)", 3, tokens="a", servers=9),
        LEFT,
        lambda a: a / math.e,
        (2, 4),
        "initial",
    ),
    "multiplicity": (
        job("Deterministic(0.9)", 2, outputs={"jobs": "a"}),
        LEFT,
        lambda a: a,
        (1, 3),
        "effect",
    ),
    "guard": (job("Deterministic(0.1)", 3, tokens=9, guard="jobs > a"), LEFT, lambda a: a, (2, 4), "guard"),
    "phases": (job("Erlang(a, rate=2)", 2), DONE, lambda a: stats.gamma(a).cdf(2), (1, 3), "phases"),
    "kink": (job("Exponential(rate=min(a, 5))"), DONE, lambda a: 1 - exp(-a), (0.99, 1.01), r"min\(\)"),
    "rate 0": (job("Exponential(rate=a)", 0), DONE, lambda a: 1 - exp(-a), (0, 0.01), "edge"),
    "speed 0": (job("Exponential(rate=1)", 0, speed="a"), DONE, lambda a: 1 - exp(-a), (0, 0.01), "edge"),
    "weight 0": (
        job("Deterministic(0.9)", 0, cases=[pg.Case(1), pg.Case("a", outputs="jobs")]),
        LEFT,
        lambda a: a / (1 + a),
        (0, 0.01),
        "edge",
    ),
    "Hazard": (job("Hazard(a * time(), 9)", 2), DONE, lambda a: 1 - exp(-a / 2), (1.98, 2.02), "Hazard"),
    "repeat": (
        job("Exponential(rate=where(over, a, 1))", 3, inhibitors="on", memory="repeat"),
        DONE,
        lambda a: 1 - exp(-a / 4),
        (2.97, 3.03),
        "repeat",
    ),
    "measure": (
        job("Exponential(rate=1)"),
        {"m": pg.Final("jobs >= a")},
        lambda a: 1.0 * (a < 1),
        (0, 2),
        "measure",
    ),
}


@pytest.mark.parametrize(("net", "measure", "mean", "ends", "reason"), DIFFERENCES.values(), ids=DIFFERENCES)
def test_anything_else_is_a_finite_difference_and_says_so(net, measure, mean, ends, reason):
    low, high = ends
    with pytest.warns(UserWarning, match=f"finite difference from {low} to {high} .*{reason}"):
        (result,) = pg.gradient(net, measure, wrt="a", until=1, n=60_000, seed=1).values()
    assert result["a"].method == DIFFERENCE and f"step {result['a'].step:g}" in result["a"].note
    assert agrees(result["a"], (mean(high) - mean(low)) / (high - low))


def test_a_restart_that_only_this_value_avoids_is_no_case_for_likelihood_ratios():
    net = job("Weibull(2, scale=where(on, b, a))", on_change="restart")
    assert pg.gradient(net, DONE, wrt="a", until=1, n=100, seed=1, step=0.1)["done"]["a"].method == DIFFERENCE


def test_a_parameter_of_the_stop_condition_takes_a_difference():
    net = job("Deterministic(0.1)", 3, tokens=9)
    result = pg.gradient(net, LEFT, wrt="a", until=1, n=2, stop="jobs <= a", step=2)["left"]["a"]
    assert (result.value, result.step) == (1, 2)


def test_a_difference_that_no_run_saw_has_an_interval_that_holds_the_slope():
    result = pg.gradient(job("Uniform(0, a)", 2), DONE, wrt="a", until=1, n=50, seed=1, step=1e-4)["done"][
        "a"
    ]
    assert result.value == 0 and -1 / 4 in result


def test_a_net_that_flows_takes_both_methods():
    net = job("Exponential(rate=a)")
    net.flow(net.place("x", real=True), "b * jobs")
    result = pg.gradient(net, {"x": pg.Final("x")}, wrt=["a", "b"], until=1, n=1500, seed=1, step=0.1)["x"]
    assert (result["a"].method, result["b"].method) == (RATIO, DIFFERENCE)
    assert agrees(result["a"], 2 / math.e - 1) and agrees(result["b"], 1 - 1 / math.e)


def test_each_pair_has_its_own_method():
    measures = DONE | {"low": pg.Final("jobs < a")}
    result = pg.gradient(job("Exponential(rate=a)", 0.5), measures, wrt="a", until=1, n=100, seed=1, step=0.1)
    assert [row["a"].method for row in result.values()] == [RATIO, DIFFERENCE]
    assert "finite difference from 0.4 to 0.6" in repr(result)


def test_a_measure_without_a_value_has_no_derivative():
    with pytest.warns(UserWarning, match="has no value in"):
        result = pg.gradient(
            job("Exponential(rate=a)"), {"t": pg.HittingTime("jobs == 0")}, wrt="a", until=1, n=50, seed=1
        )
    assert math.isnan(result["t"]["a"].value)


def test_a_typo_names_the_parameter():
    with pytest.raises(pg.NetError, match="did you mean 'arrival'"):
        pg.gradient(markov(), wrt="arival", until=1, n=10)
