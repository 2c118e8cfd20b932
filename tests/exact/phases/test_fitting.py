"""Fits by phases, and whether the true error is within the one reported."""

import json
import math

import numpy as np
import pytest
from scipy import stats

import petrigsmp as pg
from tests.exact.nets import exp, queue, token
from tools import phase_errors


def assert_within_errors(solution, truth, useful):
    for name, value in truth.items():
        assert abs(solution[name] - value) <= solution.errors[name] <= useful, name
        assert solution.errors[name] <= solution.error * solution[name] * (1 + 1e-12)


def lone(delay, **options):
    net = token("running")
    net.event("end", delay, inputs="running", **options)
    return net


@pytest.mark.parametrize(
    ("delay", "law", "distance"),
    [
        (pg.Weibull(2, scale=3), stats.weibull_min(2, scale=3), 1e-2),
        (pg.LogNormal(0, 1.5), stats.lognorm(1.5), 3e-3),
        (stats.invgauss(0.5), stats.invgauss(0.5), 5e-3),
    ],
    ids=["Weibull", "lognormal", "SciPy"],
)
def test_a_fit_follows_the_whole_distribution(delay, law, distance):
    times = law.ppf([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
    solution = pg.solve(lone(delay), {"ended": pg.Count("end")}, times=times, phases=8)
    assert solution.n_markings <= 8 + 1
    assert (abs(solution.curves["ended"] - law.cdf(times)) <= solution.curve_errors["ended"]).all()
    assert solution.curves["ended"] == pytest.approx(law.cdf(times), abs=distance)
    assert pg.solve(lone(delay), "Integral(running)", phases=8)["Integral(running)"] == pytest.approx(
        law.mean()
    )


def test_a_fit_says_that_it_is_approximate():
    solution = pg.solve(queue(0.9, pg.Deterministic(1), 10), {"n": "n", "full": "n == 10"}, phases=40)
    assert_within_errors(solution, {"n": 3.4714790119, "full": 0.0166317478289}, useful=0.1)
    assert "approximate: at most 40 phases for 'serve'" in str(solution)
    assert json.loads(solution.to_json())["approximation"] == solution.approximation
    assert solution.to_csv().startswith("measure,value,error")


def test_fork_and_join():
    """The figures are those of the tests of Sirio."""
    net, measures, _, _ = next(phase_errors.fork_and_join())
    solution = pg.solve(net, {"p": measures["done"]}, times=[0.5, 1, 1.5], phases=8)
    misses = abs(solution.curves["p"] - [0.001432292, 0.091666667, 0.586328125])
    assert (misses <= solution.curve_errors["p"]).all()
    assert (solution.curve_errors["p"] < [0.01, 0.1, 0.2]).all()


def test_two_weibull_clocks():
    net = lone(pg.Weibull(2, scale=3))
    net.place("other", 1)
    net.event("other_ends", pg.Weibull(0.7, scale=2), inputs="other")
    solution = pg.solve(net, {"both": pg.Final("running * other")}, until=2, phases=8)
    assert_within_errors(solution, {"both": math.exp(-4 / 9 - 1)}, useful=0.05)


def test_a_general_queue_agrees_with_simulation():
    net = queue(1, pg.LogNormal(0, 1.5), 4, speed=4)
    net.replace("arrive", delay=pg.Weibull(2, scale=3), speed=2.5, outputs={"n": "n < 4"})
    solution = pg.solve(net, ["n", "n == 4"], phases=8)
    results = pg.replicate(net, ["n", "n == 4"], n=50, warmup=100, until=40_000, seed=1, workers=1)
    for name, value in solution.items():
        assert abs(value - results[name].value) <= 4 * results[name].stderr
        assert solution.errors[name] < 0.1 * value


def test_the_slowest_convergence_is_covered():
    """The later of two delays of 1 is off by 1 / sqrt(pi k)."""
    net = pg.Net()
    net.place("jobs", 2)
    net.event("end", pg.Deterministic(1), inputs="jobs", servers=2)
    assert_within_errors(pg.solve(net, {"t": pg.HittingTime("jobs == 0")}, phases=30), {"t": 1}, useful=0.2)


def test_a_fit_that_hardly_improves_has_a_larger_error():
    """A few phases cannot make the later value narrow, so more of them change little."""
    net = queue(0.8, pg.Discrete([0.5, 3], [0.8, 0.2]), 6)
    assert_within_errors(pg.solve(net, "n", phases=6), pg.solve(net, "n"), useful=0.2)


def test_coarser_fits_serve_where_finer_ones_are_too_large():
    solution = pg.solve(queue(0.9, pg.Deterministic(1), 10), "n", phases=40, max_states=500)
    assert_within_errors(solution, {"n": 3.4714790119}, useful=0.2)


def test_a_fitted_delay_may_read_the_marking_and_never_end():
    net = token("running")
    net.place("slow", "Discrete([0, 1], [0.5, 0.5])")
    delay = pg.Mixture([(3, pg.Weibull(2, scale="1 + slow")), (1, pg.Deterministic(math.inf))])
    net.event("end", delay, inputs="running")
    solution = pg.solve(net, {"p": pg.Count("end")}, until=1.5, phases=5)
    assert_within_errors(solution, {"p": 0.75 * (1 - np.exp([-2.25, -0.5625]).mean())}, useful=0.1)


def test_exact_instants_are_warned_of():
    net = lone(pg.Deterministic(1))
    with pytest.warns(UserWarning, match="the jump in a value"):
        pg.solve(net, until=1, phases=4)
    net.event("rival", pg.Deterministic(1), inputs="running", priority=1)
    with pytest.warns(UserWarning, match="'end', 'rival'.*end together"):
        pg.solve(net, pg.Count("end"), phases=4)


@pytest.mark.parametrize(
    ("delay", "message"),
    [
        (pg.Pareto(1, scale=1), "mean is infinite"),
        (pg.Hazard("age()", 100), "it is a Hazard"),
        (pg.Deterministic(0), "takes no time"),
    ],
)
def test_delays_without_a_fit_are_refused(delay, message):
    net = queue(1, pg.Weibull(2, scale=1), 2)
    net.place("n2", 2)
    net.event("other", delay, inputs="n2", outputs="n2", servers=2, memory="age", speed="n")
    with pytest.raises(pg.AnalysisError, match=f"Phases cannot stand for 'other', as .*{message}"):
        pg.solve(net, phases=2)


@pytest.mark.parametrize("phases", [0, 2.5, True, 5000, "many"])
def test_phases_are_checked(phases):
    with pytest.raises(pg.NetError, match="phases must be"):
        pg.solve(lone(exp(1)), phases=phases)


@pytest.mark.parametrize("phases", [2, 4, 8])
@pytest.mark.parametrize(
    "life",
    [pg.LogNormal(mean=1, sd=0.2), pg.Mixture([(0.7, pg.Uniform(0.2, 0.4)), (0.3, pg.Uniform(2, 3))])],
)
def test_the_error_covers_swings_that_every_coarse_fit_smooths_away(life, phases):
    """The truth is from the renewal equation, which needs no fit for one clock."""
    net = token("up")
    net.place("down")
    net.event("fail", life, inputs="up", outputs="down")
    net.event("mend", exp(5), inputs="down", outputs="up")
    measures, times = {"up": pg.Final("up"), "cost": 100 * pg.Count("fail")}, [0.87, 1.3, 2.1, 3.7]
    truth, fitted = pg.solve(net, measures, times=times), pg.solve(net, measures, times=times, phases=phases)
    for name in measures:
        assert (abs(fitted.curves[name] - truth.curves[name]) <= fitted.curve_errors[name]).all()
    assert fitted.errors["up"] < 0.1


def test_coarse_fits_that_agree_on_a_wrong_value_do_not_hide_its_error():
    """Fits by one to four phases have all settled at 0.8 by this time. One clock is solved without any."""
    net = pg.Net()
    up, down = net.place("up", 1), net.place("down")
    net.event("fail", stats.beta(2, 2, scale=2), inputs=up, outputs=down)
    net.event("mend", exp(4), inputs=down, outputs=up)
    question = {"measures": {"up": pg.Final(up)}, "until": 4.1}
    assert_within_errors(pg.solve(net, phases=2, **question), dict(pg.solve(net, **question)), 0.01)
