"""Unbounded nets up to a time."""

import math

import numpy as np
import pytest
from scipy import stats

import petrigsmp as pg
from tests.exact.nets import exp, queue


def population(start, birth, death="0"):
    net = pg.Net()
    net.place("X", start)
    net.event("birth", exp(birth), outputs="X")
    net.event("death", exp(death), inputs="X")
    return net


def test_birth_and_death():
    """The first case of the Discrete Stochastic Models Test Suite, with Kendall's mean and variance."""
    times = np.arange(0, 51, 10)
    measures = {"mean": pg.Final("X"), "variance": pg.Final("X * X") - pg.Final("X") ** 2}
    solution = pg.solve(population(100, "0.1 * X", "0.11 * X"), measures, times=times)
    growth = np.exp(-0.01 * times)
    assert solution.curves["mean"] == pytest.approx(100 * growth, rel=solution.error)
    assert solution.curves["variance"] == pytest.approx(100 * 21 * growth * (1 - growth), rel=1e-8)
    assert 0 < solution.lost < solution.error < 1e-9
    assert "projection" in solution.methods
    assert solution.to_dict()["lost"] == solution.lost


def test_infinitely_many_servers_are_poisson():
    law = stats.poisson(5 * (1 - math.exp(-2)))
    measures = {"rare": pg.Final("n >= 90"), "n": pg.Distribution("n", final=True)}
    solution = pg.solve(queue(5, 1, None, servers=math.inf), measures, until=2)
    assert solution["rare"] == pytest.approx(law.sf(89), rel=1e-9, abs=0)
    assert solution["n=3"] == pytest.approx(law.pmf(3), rel=1e-10)
    assert solution.probabilities == pytest.approx(law.pmf(solution.markings[:, 0]), abs=1e-12)


def test_infinitely_many_servers_with_phases():
    solution = pg.solve(queue(2, pg.Erlang(2, rate=1), None, servers=math.inf), {"n": "Final(n)"}, until=3)
    assert solution["n"] == pytest.approx(2 * (2 - 5 * math.exp(-3)), rel=1e-9)


def test_the_mean_of_a_counter_needs_no_markings():
    net = population(50, "0.1 * X", "0.11 * X")
    net.place("dead", 7)
    net.replace("death", outputs={"dead": 2})
    solution = pg.solve(net, {"dead": pg.Final("dead")}, times=[5, 50])
    expected = 7 + 2 * 50 * 11 * -np.expm1([-0.05, -0.5])
    assert list(solution) == ["dead"]
    assert list(solution.samples) == ["X", "dead"]
    assert solution.curves["dead"] == pytest.approx(expected, rel=1e-9)
    assert solution.samples["dead"] == pytest.approx(expected, rel=1e-9)
    assert solution.n_markings < 1000


def test_gene_expression():
    net = pg.Net()
    for reaction, constant in [("-> M", 2), ("M ->", 1), ("M -> M + P", 3), ("P ->", 0.5)]:
        net.reaction(reaction, constant)
    solution = pg.solve(net, {"P": pg.Final("P")}, until=4)
    assert solution["P"] == pytest.approx(12 * (1 - math.exp(-2)) ** 2, rel=1e-9)


def test_a_family_keeps_its_symmetry():
    net = pg.Net()
    i = net.index("i", 4)
    count = net.place("count", over=i)
    net.event("tick", exp(1), over=i, outputs=count[i])
    solution = pg.solve(net, {"none": pg.Final(count.sum() == 0), "one": pg.Final(count[2])}, until=1)
    assert dict(solution) == pytest.approx({"none": math.exp(-4), "one": 1}, rel=1e-9)
    assert {"symmetry", "projection"} <= set(solution.methods)


def test_a_mean_that_rests_on_unlikely_runs():
    """The Poisson distribution has E[z ** X] = exp(mean (z - 1)), here mostly from X near 40."""
    solution = pg.solve(population(0, 2), {"m": pg.Final("20 ** X")}, until=1)
    assert solution["m"] == pytest.approx(math.exp(38), rel=1e-9)


def test_an_infinite_mean_is_refused():
    """A Yule process at time 1 is geometric with the ratio 0.63."""
    with pytest.raises(pg.AnalysisError, match="has not settled"):
        pg.solve(population(1, "X"), {"m": pg.Final("2 ** X")}, until=1, max_states=300)


def test_an_explosion_is_refused(monkeypatch):
    monkeypatch.setattr("petrigsmp.exact.projection._EXPLOSIVE_SPAN", 200)
    net = population(1, "X * X")
    with pytest.raises(pg.AnalysisError, match=r"explode by time 1, with probability 0\.3"):
        pg.solve(net, {"m": pg.Final("X")}, until=1)  # 1 - 2 exp(-1) + 2 exp(-4) - ...
    assert pg.solve(population(1, "X"), "Final(X)", until=4)["Final(X)"] == pytest.approx(math.exp(4))


def test_too_few_markings_say_what_is_lost():
    net, measures = population(0, 10), {"few": pg.Final("X <= 10")}
    with pytest.warns(UserWarning, match="is lost by time 1"):
        solution = pg.solve(net, measures, until=1, max_states=36)
    assert solution.lost == pytest.approx(stats.poisson.sf(solution.n_markings - 2, 10))
    with pytest.raises(pg.AnalysisError, match=r"unbounded: with 'X' up to 8, a probability of 0\.67"):
        pg.solve(net, measures, until=1, max_states=12)


def test_a_bounded_net_is_never_truncated():
    with pytest.raises(pg.AnalysisError, match="more than 50 markings"):
        pg.solve(queue(1, 2, 100), until=1, max_states=50)


def test_a_rare_event_beyond_the_first_bounds_is_not_taken_for_impossible():
    """The alarm is raised by the 40th arrival of a Poisson process."""
    net = population(0, 1)
    net.event("raise", pg.Immediate(), guard="X >= 40", outputs=net.place("alarm", capacity=1))
    solution = pg.solve(net, {"p": pg.Reached("alarm"), "n": pg.Count("raise")}, until=2)
    assert list(solution.values()) == pytest.approx([stats.poisson.sf(39, 2)] * 2, rel=1e-8, abs=0)


def test_the_error_of_a_formula_is_that_of_its_terms():
    measures = {"p": pg.Reached("X > 0"), "rest": 1e6 * (1 - pg.Reached("X > 0"))}
    solution = pg.solve(population(0, 1), measures, until=30)
    assert solution.errors["rest"] == pytest.approx(1e6 * solution.errors["p"])
    assert abs(solution["rest"] - 1e6 * math.exp(-30)) <= solution.errors["rest"]


@pytest.mark.parametrize(
    ("batch", "law"),
    [(pg.Geometric(mean=0.5), stats.nbinom(1, 2 / 3)), (pg.Poisson(3), stats.poisson(3))],
)
def test_batches_without_a_largest_size(batch, law):
    """The total of a compound Poisson process, of which two batches are expected."""
    net = pg.Net()
    net.event("arrive", exp(1), outputs={net.place("X"): batch})
    measures = {"mean": pg.Final("X"), "variance": pg.Final("X * X") - pg.Final("X") ** 2}
    solution = pg.solve(net, measures | {"none": pg.Final("X == 0")}, until=2)
    truth = {"mean": 2 * law.mean(), "variance": 2 * law.moment(2), "none": math.exp(-2 * law.sf(0))}
    assert dict(solution) == pytest.approx(truth, rel=1e-8)
    assert 0 < solution.lost < 1e-10
    with pytest.raises(pg.AnalysisError, match="which is unbounded"):
        pg.solve(net, measures)
