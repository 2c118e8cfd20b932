"""Markov nets up to a time."""

import math

import numpy as np
import pytest
from scipy import linalg, special, stats

import petrigsmp as pg
from tests.exact.nets import exp, machines, queue, random_net, tandem, token


def close(value, rel=1e-11):
    return pytest.approx(value, rel=rel, abs=0, nan_ok=True)


@pytest.mark.parametrize(
    ("c", "mean", "full"),
    [
        (5, 3.57666759227, 0.335260561862),
        (15, 11.556124486, 0.206031241399),
        (31, 24.4450499958, 0.116441571924),
    ],
)
def test_tandem(c, mean, full):
    solution = pg.solve(tandem(c), {"mean": pg.Final("Q1 + Q2"), "full": pg.Reached(f"Q1 == {c}")}, until=0.2)
    assert (solution["mean"], solution["full"]) == close((mean, full), 1e-10)
    assert 0 < solution.error < 1e-11


def test_curves_of_a_decay():
    net = token("a")
    net.event("decay", exp(10), inputs="a")
    times = np.array([0, 0.002, 0.5, 40])
    gone = -np.expm1(-10 * times)
    means = np.append(math.nan, gone[1:] / times[1:])
    expected = {
        pg.Final("a"): np.exp(-10 * times), pg.Integral("a"): gone / 10, pg.Count("decay"): gone,
        pg.Reached("a == 0"): gone, pg.Mean("a"): means / 10, pg.Throughput("decay"): means,
    }  # fmt: skip
    solution = pg.solve(net, list(expected), times=times)
    for measure, curve in expected.items():
        assert solution.curves[str(measure)] == close(curve)
        assert solution[str(measure)] == close(curve[-1])
    assert solution.samples["a"] == close(np.exp(-10 * times))
    assert pg.solve(net, [], times=[0.1], until=1, observe="1 - 3 * a").samples["1 - 3 * a"] == close(
        [1 - 3 / math.e]
    )


@pytest.mark.parametrize(("count", "until"), [(5, 0.001), (120, 1), (3000, 2000)])
def test_the_far_tail_of_a_poisson_process(count, until):
    net = pg.Net()
    net.event("tick", exp(1), outputs=net.place("n"))
    solution = pg.solve(net, {"p": pg.Reached(f"n == {count}")}, until=until)
    assert solution["p"] == close(special.gammainc(count, until), 1e-10)


@pytest.mark.parametrize("until", [0.03, 1e3, 1e9])
def test_a_stiff_net(until):
    failure, repair = 1e-6, 1e2
    total = failure + repair
    measures = {"all": pg.Final("down0 and down1 and down2"), "one": pg.Integral("down0")}
    solution = pg.solve(machines(3, lambda _: failure, lambda _: repair), measures, until=until)
    assert solution["all"] == close((-failure / total * math.expm1(-total * until)) ** 3)
    assert solution["one"] == close(failure / total * (until + math.expm1(-total * until) / total))


@pytest.mark.parametrize("until", [1e4, 1e14])
def test_the_reliability_of_a_stiff_pair(until):
    failure, repair = 1e-6, 1e2
    half = (3 * failure + repair) / 2
    fast = half + math.sqrt(half**2 - 2 * failure**2)
    slow = 2 * failure**2 / fast  # the time to failure is the sum of two exponential phases
    expected = (-fast * math.expm1(-slow * until) - slow) / (fast - slow)
    net = machines(2, lambda _: failure, lambda _: repair)
    assert pg.solve(net, {"p": pg.Reached("down0 and down1")}, until=until)["p"] == close(expected)


def test_the_probabilities_of_an_infinite_server_queue():
    solution = pg.solve(queue(30, 1, 400, servers=math.inf), until=2)
    expected = stats.poisson.pmf(solution.markings[:200, 0], -30 * math.expm1(-2))
    assert solution.probabilities[:200] == close(expected, 1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_the_generator_gives_the_same_course(seed):
    solution = pg.solve(random_net(seed), {"a": pg.Final("a")}, until=1.5)
    expected = solution.initial @ linalg.expm(1.5 * solution.generator.toarray())
    assert solution.probabilities == pytest.approx(expected, abs=1e-13)
    assert solution["a"] == close(expected @ solution.markings[:, 0])


def test_a_horizon_out_of_reach_raises():
    with pytest.raises(pg.AnalysisError, match="steps"):
        pg.solve(queue(1, 2, 10_000), until=1e12)


def test_an_average_over_no_time_says_why_it_has_no_value():
    solution = pg.solve(queue(1, 2, 3, tokens=2), {"mean": "n", "end": pg.Final("n")}, until=0)
    assert list(solution.values()) == close([math.nan, 2])
    assert solution.notes == {"mean": "there is no time to average over"}
