"""Tau-leaping against theory and the exact method. tools/leap_accuracy.py is the long version."""

import csv
import json
import math
import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import petrigsmp as pg
from tools import dsmts, leap_accuracy, reaction_nets

LEAP = {"method": "leap", "seed": 1}


def close(estimate, value, bias=0.002):
    return abs(estimate.value - value) <= 4 * estimate.stderr + bias * abs(value)


def has_sd(estimate, sd):
    return abs(np.std(estimate.values) / sd - 1) <= 0.03 + 4 / math.sqrt(2 * estimate.n)


def leaps(net, measures=None, gain=10, **options):
    """Tell whether most firings are made without the visits that follow an exact one."""
    run = pg.simulate(net, measures, **LEAP, **options)
    return run.visits * gain < run.firings


def arrivals(rate, start=0, **place):
    net = pg.Net()
    net.event("arrive", pg.Exponential(rate=rate), outputs=net.place("x", start, **place))
    return net


def immigration_death(mean, start, **place):
    net = arrivals(mean, start, **place)
    net.event("die", pg.Exponential(rate=net.param("mu", 1)), inputs="x", servers=math.inf)
    return net


@pytest.mark.parametrize("mean", [60, 100, 400, 16_000])
def test_leaps_make_a_poisson_count(mean):
    net, n = arrivals(mean, 10**6), 100_000
    counts = pg.replicate(net, {"n": pg.Count("arrive")}, until=1, n=n, **LEAP)["n"].values
    edges = np.unique(stats.poisson.ppf([0.001, *np.linspace(0.02, 0.98, 25), 0.999], mean))
    expected = np.diff(stats.poisson.cdf(edges, mean), prepend=0, append=1) * n
    assert leaps(net, until=1)
    assert stats.chisquare(np.bincount(np.searchsorted(edges, counts)), expected).pvalue > 1e-3


@pytest.mark.parametrize(
    ("model", "until"),
    [(reaction_nets.multistate_reactions(1000), 10), (reaction_nets.dimerization_reactions(100), 0.2)],
    ids=["multistate", "dimerization"],
)
def test_large_networks_have_the_moments_of_the_linear_noise_approximation(model, until):
    errors = leap_accuracy.by_theory(*model, until, 400, None)
    assert errors.passed, str(errors)
    assert leaps(reaction_nets.reaction_net(*model), until=until, gain=300)


def test_an_epidemic_with_a_lockdown_agrees_with_exact_runs():
    errors = leap_accuracy.by_exact_runs(reaction_nets.seir(100_000), [40, 60], 30, None)
    assert errors.passed, str(errors)


def test_a_large_epidemic_follows_its_equations():
    errors = leap_accuracy.by_the_equations(reaction_nets.seir(10**11, 500_000), [60, 210], 10, None)
    assert errors.passed, str(errors)


@pytest.mark.skipif("PETRIGSMP_CORPUS" not in os.environ, reason="PETRIGSMP_CORPUS is not set")
def test_the_suite_has_its_published_moments():
    folder = Path(os.environ["PETRIGSMP_CORPUS"]) / "dsmts"
    for name, case in dsmts.load(folder).items():
        errors = leap_accuracy.by_the_suite(case, folder, 500, None)
        assert errors.passed, (name, str(errors))


def test_averages_counts_and_samples_after_a_warm_up():
    mean, times = 1e6, np.array([0, 0.3, 1, 4])
    measures = {"x": "x", "square": "x**2", "deaths": pg.Count("die"), "end": pg.Final("x")}
    results = pg.replicate(immigration_death(mean, 0), measures, warmup=0.5, times=times, n=1000, **LEAP)
    area = mean * (3.5 - math.exp(-0.5) + math.exp(-4))
    squares = mean**2 * (3.5 - 2 * (math.exp(-0.5) - math.exp(-4)) + (math.exp(-1) - math.exp(-8)) / 2)
    assert close(results["x"], area / 3.5)
    assert close(results["deaths"], area)
    assert close(results["square"], (squares + area) / 3.5)
    assert has_sd(results["end"], math.sqrt(mean * (1 - math.exp(-4))))
    assert results.samples["x"].mean(axis=0) == pytest.approx(mean * (1 - np.exp(-times)), rel=0.002)


def test_fluctuations_about_an_equilibrium_keep_their_size():
    results = pg.replicate(immigration_death(1e8, 10**8), {"x": pg.Final("x")}, until=20, n=20_000, **LEAP)
    assert has_sd(results["x"], 1e4)


def test_noise_that_passes_from_place_to_place_in_a_short_run():
    net = pg.Net()
    net.place("x", 10**9), net.place("y", 10**15)
    net.reaction("0 <-> x", 1e9, 1)
    net.reaction("x -> x + y", 1e6)
    t = 0.02  # the variance of the integral of x, from its equilibrium
    variance = 1e9 * (2 * t - 3 + 4 * math.exp(-t) - math.exp(-2 * t))
    results = pg.replicate(net, {"y": pg.Final("y - 1e15")}, until=t, n=20_000, **LEAP)
    assert has_sd(results["y"], 1e6 * math.sqrt(variance))


def test_a_smaller_epsilon_is_more_accurate():
    net = pg.Net()
    net.place("x", 10**10)
    net.reaction("x -> 2 x", 1)
    errors = [
        abs(pg.simulate(net, until=5, epsilon=epsilon, **LEAP).marking["x"] / 1e10 / math.exp(5) - 1)
        for epsilon in (0.1, 0.03, 0.01)
    ]
    assert errors == pytest.approx([5 * epsilon**2 / 6 for epsilon in (0.1, 0.03, 0.01)], rel=0.1, abs=4e-5)


def test_a_population_dies_out_at_the_right_time_and_is_never_negative():
    net = pg.Net()
    net.place("x", 10**6)
    net.reaction("x -> 0", 1)
    results = pg.replicate(net, {"end": pg.HittingTime("x == 0"), "least": pg.Maximum("-x")}, n=1000, **LEAP)
    assert close(results["end"], math.log(1e6) + np.euler_gamma)
    assert has_sd(results["end"], math.pi / math.sqrt(6))
    assert not results["least"].values.any()


@pytest.mark.parametrize("stop", ["x >= 100000", "x == 100000", "not (x - 100000)", "sqrt(x) > 316.227"])
def test_a_run_stops_on_the_very_firing(stop):
    net = arrivals(1e5)
    measures = {"x": pg.Final("x"), "when": pg.HittingTime("x > 49999")}
    results = pg.replicate(net, measures, stop=stop, until=2, n=300, **LEAP)
    assert set(results["x"].values) == {100_000}
    assert close(results["when"], 0.5, 0)
    assert has_sd(results["when"], math.sqrt(5e4) / 1e5)
    assert leaps(net, stop=stop, until=2)


@pytest.mark.parametrize(
    "measure",
    [pg.Reached("x > 5120"), pg.Maximum("x"), pg.Mean("x > 5100"), pg.Episodes("x < 4900")],
    ids=str,
)
def test_levels_that_only_fluctuations_reach(measure):
    net = immigration_death(5000, 5000)
    leaped, exact = (
        pg.replicate(net, {"m": measure}, until=2, n=400, **how)["m"] for how in (LEAP, {"seed": 2})
    )
    assert abs(leaped.value - exact.value) < 4 * math.hypot(leaped.stderr, exact.stderr) + 0.003 * exact.value


@pytest.mark.parametrize("how", ["capacity", "inhibitor", "guard", "where", "max", "parameter"])
def test_a_bound_is_met_and_never_passed(how):
    net = pg.Net()
    x = net.place("x", capacity=50_000 if how == "capacity" else None)
    rate = {"where": "where(x < 50000, 1e5, 0)", "max": "min(1e5, 1e5 * max(50000 - x, 0))"}.get(how, 1e5)
    inhibitors = {"inhibitor": {x: 50_000}, "parameter": {x: net.param("most", 50_000)}}.get(how)
    guard = x < 50_000 if how == "guard" else None
    net.event("arrive", pg.Exponential(rate=rate), outputs=x, inhibitors=inhibitors, guard=guard)
    results = pg.replicate(net, {"x": pg.Final(x), "mean": x}, until=1, n=300, **LEAP)
    assert set(results["x"].values) == {50_000}
    assert close(results["mean"], 37_500, 1e-4)
    assert leaps(net, until=1)


@pytest.mark.parametrize("how", ["capacity", "inhibitor"])
def test_not_even_an_unlikely_leap_passes_a_bound(how):
    net = arrivals(1000, 10**9)
    y = net.place("y", 1000, capacity=1006 if how == "capacity" else None)
    net.event("slow", pg.Exponential(rate=1), outputs=y, inhibitors={y: 1006} if how == "inhibitor" else None)
    assert pg.replicate(net, {"y": pg.Final(y)}, until=4, n=100_000, **LEAP)["y"].values.max() == 1006


def test_a_rate_may_be_undefined_past_the_counts_that_are_reached():
    net = pg.Net()
    x = net.place("x")
    net.event("fill", pg.Exponential(rate=100_000 - x), outputs=x)
    results = pg.replicate(net, {"left": pg.Final(100_000 - x)}, times=[8, 40], n=500, **LEAP)
    assert close(results["left"], 0)
    assert (100_000 - results.samples["x"][:, 0]).mean() == pytest.approx(1e5 * math.exp(-8), rel=0.035)


def test_a_batch_waits_for_all_of_its_tokens():
    net = arrivals(1e5)
    net.event("ship", pg.Immediate(), inputs={"x": 30_000}, outputs=net.place("shipped"))
    measures = {"most": pg.Maximum("x"), "third": pg.HittingTime("shipped == 3")}
    results = pg.replicate(net, measures, until=1, n=200, **LEAP)
    assert set(results["most"].values) == {29_999}
    assert close(results["third"], 0.9, 0)


@pytest.mark.parametrize("how", ["schedule", "deterministic", "timetable"])
def test_a_switch_comes_at_its_time(how):
    net = pg.Net()
    if how == "schedule":
        on = net.schedule("on", {0: 0, 0.7: 1, 1.4: 0}, period=2.1)
    else:
        on = net.place("on")
        delay = pg.Deterministic(0.7) if how == "deterministic" else pg.Timetable([0.7, 1.4, 2.1])
        net.event("flip", delay, assign={on: 1 - on})
    net.event("arrive", pg.Exponential(rate=1e7 * on), outputs=net.place("x", 10**9))
    results = pg.replicate(net, {"n": pg.Count("arrive"), "on": on}, times=[0.7, 1.4, 2], n=200, **LEAP)
    assert close(results["n"], 7e6, 0)
    assert results["on"].value == pytest.approx(0.35)
    assert set(results.samples["x"][:, 0]) == {10**9}
    assert results.samples["on"][0].tolist() == [1, 0, 0]
    assert leaps(net, until=2)


def test_a_general_delay_starts_when_a_level_is_reached():
    net = arrivals(1e5)
    done = net.place("done")
    net.event("react", pg.Gamma(2, scale=0.1), tests={"x": 50_000}, inhibitors=done, outputs=done)
    assert close(pg.replicate(net, {"t": pg.HittingTime(done)}, n=2000, **LEAP)["t"], 0.7, 0)


@pytest.mark.parametrize("clocks", [False, True])
def test_a_critical_event_follows_a_rate_that_leaps(clocks):
    net = pg.Net()
    x, seen = net.place("x", 10**6), net.place("seen")
    net.reaction("x -> 2 x", 1)
    net.event("notice", pg.Exponential(rate=x / 1e6), assign={seen: seen + 1})
    if clocks:
        net.event("tick", pg.Deterministic(0.9))
    results = pg.replicate(net, {"seen": pg.Final(seen)}, until=2, n=10_000, epsilon=0.1, **LEAP)
    assert close(results["seen"], math.e**2 - 1)


def test_a_gene_with_one_copy_drives_a_large_count():
    net = pg.Net()
    net.place("on", 1)
    net.reaction("on <-> off", 1, 1)
    net.reaction("on -> on + x", 1e6)
    results = pg.replicate(net, {"x": pg.Final("x")}, until=2, n=3000, **LEAP)
    assert close(results["x"], 1e6 * (1 + (1 - math.exp(-4)) / 4))
    assert leaps(net, until=2)


def test_cases_and_families_leap():
    net = pg.Net()
    a = net.index("a", 3)
    ill, dead, well = net.place("ill", 10**6, over=a), net.place("dead", over=a), net.place("well", over=a)
    cases = [pg.Case(a + 1, outputs=dead[a]), pg.Case(net.param("w", 7), outputs=well[a])]
    net.event("end", pg.Exponential(rate=1), inputs=ill[a], servers=math.inf, cases=cases, over=a)
    run = pg.simulate(net, stop=ill.sum() <= 1000, **LEAP)
    assert run.marking["ill"].sum() == 1000
    assert run.marking["dead"] / run.count("end") == pytest.approx([1 / 8, 2 / 9, 3 / 10], abs=0.002)
    assert run.visits * 10 < run.firings


def test_what_needs_each_firing_gets_it_while_the_rest_leaps():
    net = immigration_death(1e6, 10**6)
    y = net.place("y", 10**4)
    net.event("enter", pg.Exponential(rate=1000), outputs=y)
    measures = {"at": pg.Tally("time()", at="enter"), "y": pg.Distribution(y)}
    run = pg.simulate(net, measures, until=1, **LEAP)
    assert run["at"] == pytest.approx(0.5, abs=4 / math.sqrt(12_000))
    assert len(run["y"]) == run.count("enter") + 1
    assert run.visits * 10 < run.firings


def test_max_firings_is_met_exactly_and_a_simulation_goes_on():
    sim = pg.Simulation(arrivals(1e6), **LEAP)
    assert sim.run(max_firings=123_456).marking["x"] == 123_456
    assert (sim.step(), sim.firings) == ("arrive", 123_457)
    assert sim.run(stop="x >= 500000").marking["x"] == 500_000
    twin = sim.copy()
    assert sim.run(until=2).marking["x"] == twin.run(until=2).marking["x"] == pytest.approx(2e6, abs=6000)


def test_results_do_not_depend_on_the_workers():
    net = pickle.loads(pickle.dumps(reaction_nets.multistate(10)))
    with ThreadPoolExecutor(3) as pool:
        ways = [{"workers": 1}, {"workers": 2}, {"executor": pool}]
        values = [pg.replicate(net, until=3, n=40, **LEAP, **way)["P"].values for way in ways]
    assert np.array_equal(values[0], values[1])
    assert np.array_equal(values[0], values[2])
    assert values[0][0] == pg.simulate(net, until=3, **LEAP)["P"]


def test_every_result_says_that_it_is_approximate():
    net, options = immigration_death(1e5, 0), {"until": 1, "epsilon": 0.02, **LEAP}
    swept = pg.sweep(net, {"mu": [1, 2]}, n=5, **options)
    assert [close(x, 1e5 * (mu - 1 + math.exp(-mu)) / mu**2) for mu, x in enumerate(swept["x"], 1)] == [
        True
    ] * 2
    results = [
        pg.simulate(net, **options),
        pg.replicate(net, n=5, **options),
        swept,
        swept[0],
        swept.best("x"),
    ]
    for result in [*results, pg.compare(net, {"mu": 2}, n=5, **options)]:
        assert result.approximation == "tau-leaping with epsilon=0.02"
        assert "approximate: tau-leaping" in repr(result)
        assert json.loads(result.to_json())["approximation"] == result.approximation
        assert {row["approximation"] for row in csv.DictReader(result.to_csv().splitlines())} == {
            result.approximation
        }
        assert set(result.to_pandas()["approximation"]) == {result.approximation}
    assert "approximate: tau-leaping" in repr(swept[0]["x"])
    with pytest.warns(UserWarning, match="censored"):
        hit = pg.replicate(net, {"hit": pg.HittingTime("x > 63200")}, n=20, **options)["hit"]
    assert hit.missing and hit.restricted_mean().approximation == hit.where_defined().approximation != ""
    exact = pg.simulate(net, until=1)
    assert (exact.method, exact.approximation) == ("direct", "")
    assert "approximation" not in exact.to_csv()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda net: pg.simulate(net, until=1, trace=True, **LEAP), "keeps no trace"),
        (lambda net: pg.simulate(net, until=1, epsilon=0.1), "epsilon is the accuracy"),
        (lambda net: pg.simulate(net, until=1, epsilon=0, **LEAP), "epsilon must be above 0"),
        (lambda net: pg.simulate(net, until=1, policy=lambda *_: 0, **LEAP), "policies"),
        (lambda net: pg.simulate(net, {"w": pg.Sojourn("x")}, until=1, **LEAP), "'w' needs each change of"),
        (lambda net: pg.steady_state(net, **LEAP), "steady states"),
        (lambda net: pg.sweep(net, {"mu": [1]}, steady=True, **LEAP), "steady states"),
        (lambda net: pg.gradient(net, wrt="mu", n=9, until=1, **LEAP), "gradients"),
        (lambda net: pg.replicate(net, until=1, control_variates=True, **LEAP), "control variates"),
        (lambda net: pg.replicate(net, until=1, proposal={"mu": 2}, **LEAP), "proposals"),
        (lambda net: net.flow(net.place("v", real=True), 1), "place 'v' flows"),
        (lambda net: net.place("jobs", order="fifo"), "tokens have identity"),
        (lambda net: net.event("e", pg.Hazard("time()")), "'e' is a Crossing, or a Hazard"),
        (lambda net: net.event("e", pg.Uniform(0, 1), memory="resample"), "'e' has memory"),
        (lambda net: net.event("e", pg.Gamma(2, scale=1), inputs="x", servers=9), "'e' needs each change"),
    ],
)
def test_what_cannot_leap_is_refused_by_name(call, words):
    net = immigration_death(1e4, 0)
    with pytest.raises(pg.Error, match=words):
        call(net)
        pg.simulate(net, until=1, **LEAP)


def test_an_explosion_is_an_error():
    net = pg.Net()
    net.place("x", 1000)
    net.reaction("x -> 2 x", 1)
    with pytest.raises(pg.SimulationError, match="overflows"):
        pg.simulate(net, until=100, **LEAP)
