"""Where a process starts afresh, and where it only seems to."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import petrigsmp as pg
from petrigsmp.engine.clock_readings import Readings
from petrigsmp.engine.lower.laws import flatten
from petrigsmp.estimate.steady import regenerative
from petrigsmp.estimate.steady.main import check_question
from petrigsmp.estimate.steady.minorization import Minorization
from petrigsmp.estimate.steady.sequential import LongRun
from petrigsmp.net.delays import as_delay
from petrigsmp.net.expr import constant
from tests.estimate.nets import hyperexponential, machines, near, poisson, queue

MODELS = Path(__file__).parents[3] / "models"


def regenerate(net, measures=None, **options):
    return pg.steady_state(net, measures, estimator="regenerative", seed=1, **{"precision": 0.03, **options})


@pytest.mark.parametrize("tokens", [0, 3])
def test_mg1_regenerates_when_empty_or_at_a_departure(tokens):
    results = regenerate(queue(0.5, pg.Uniform(0, 2)), "queue", at={"queue": tokens})
    assert results.details["at"] == {"queue": tokens}
    assert near(results["queue"], 0.5 + 0.25 * (4 / 3))


def test_gg1_regenerates_only_where_an_arrival_finds_it_empty():
    net = queue(service=pg.Uniform(0, 2), arrivals=pg.Uniform(0, 4))
    results = regenerate(net, {"busy": "queue > 0"})
    assert (results.details["at"], results.details["split"]) == ({"queue": 1}, [])
    assert near(results["busy"], 0.5)
    with pytest.raises(
        pg.AnalysisError, match=r"afresh at queue = 0: a clock of event 'arrive' was set earlier"
    ):
        regenerate(net, at={"queue": 0})


def test_a_count_that_nothing_reads_is_no_part_of_the_marking():
    estimate = regenerate(poisson(4), {"rate": pg.Throughput("call")})["rate"]
    assert near(estimate, 4)
    assert estimate.sigma == pytest.approx(2, rel=4 / math.sqrt(2 * estimate.n))


def test_a_marking_that_never_comes_is_reported():
    with pytest.warns(UserWarning, match="does not keep coming to queue = 9"):
        assert not regenerate(queue(capacity=5), at={"queue": 9}).converged


@pytest.mark.parametrize(
    "net",
    [
        machines(pg.Weibull(2, scale=4), pg.Uniform(0, 2)),
        machines(pg.LogNormal(0, 1), stats.lognorm(1)),
        machines(pg.Gamma(0.5, scale=4), pg.Gamma(0.5, scale=1)),
        machines(hyperexponential(4), hyperexponential(1), memory="repeat"),
    ],
    ids=["rising hazard", "lognormal", "unbounded hazard", "repeat"],
)
def test_clocks_that_remember_are_refused(net, monkeypatch):
    monkeypatch.setattr(regenerative, "_GLANCES", (128,))
    with pytest.raises(pg.AnalysisError, match=r"does not start afresh.*cannot be split.*batch"):
        regenerate(net)


def test_a_suspended_clock_is_memory(monkeypatch):
    monkeypatch.setattr(regenerative, "_GLANCES", (128,))
    net = machines(pg.Exponential(rate=1), pg.Exponential(rate=1), count=1)
    net.event("stage", pg.Uniform(0, 2), tests="up0", memory="age")
    with pytest.raises(pg.AnalysisError, match="'stage' has a clock that is kept"):
        regenerate(net, at={"up0": 0})
    assert near(regenerate(net)["stage"], 0.5)


def test_a_net_that_reads_the_time_or_flows_is_refused_by_name():
    net = queue(arrivals=pg.Hazard("(1 + sin(time())) / 2", 1))
    with pytest.raises(pg.AnalysisError, match=r"event 'arrive' reads time\(\)"):
        regenerate(net)
    net = queue()
    net.flow(net.place("level", real=True), 1)
    with pytest.raises(pg.AnalysisError, match="place 'level' flows"):
        regenerate(net)


@pytest.mark.parametrize(
    ("net", "measure", "share"),
    [
        (pg.read(MODELS / "two_machines.graphml"), "up1 + up2 == 2", 0.8),
        (machines(pg.Erlang(3, rate=1), pg.Gamma(2, scale=0.5)), "up0 + up1 == 2", 0.75),
    ],
)
def test_splitting_regenerates_two_machines(net, measure, share):
    results = regenerate(net, {"both": measure}, precision=0.01)
    assert results.converged
    assert results.details["split"]
    assert near(results["both"], share**2)


def test_a_split_clock_is_exponential_at_each_regeneration():
    net = pg.Net()
    for name in "ab":
        net.event(name, hyperexponential(1))
    question = check_question(net, None, estimator="regenerative", seed=1)
    run = LongRun(net, question, lambda *_: None)
    run.path.begin()
    run.method.start()
    (split,), remaining = run.method.details["split"], []
    for _ in range(500):
        run.method.advance(1)
        remaining.append(Readings(run.path.state).of_event("ab".index(split))[0].remaining)
    assert stats.kstest(remaining, stats.expon(scale=3).cdf).pvalue > 0.001


def test_splitting_gives_the_sigma_of_renewal_theory():
    # Each renewal process adds its variance / mean^3.
    net = pg.Net()
    for name in "ab":
        net.event(name, pg.Mixture([(0.9, pg.Exponential(rate=9)), (0.1, pg.Exponential(mean=9))]))
    variance = 2 * (0.9 / 81 + 0.1 * 81) - 1
    estimate = regenerate(net, precision=0.05)["a"]
    assert estimate.sigma == pytest.approx(math.sqrt(variance), rel=4 / math.sqrt(2 * estimate.n))


HYPER = stats.Mixture(
    [stats.make_distribution(stats.expon)() * mean for mean in (0.5, 3)], weights=[0.8, 0.2]
)


@pytest.mark.parametrize(
    ("delay", "density"),
    [
        (hyperexponential(1), HYPER.pdf),
        (pg.Erlang(3, rate=2), stats.gamma(3, scale=0.5).pdf),
        (stats.halflogistic(), stats.halflogistic().pdf),
    ],
)
def test_a_clock_that_wins_the_toss_has_forgotten_its_age(delay, density):
    delay = as_delay(delay)
    split = Minorization.of(delay, [constant(arg) for arg in flatten(delay)[1]])
    times = np.array([0.01, 0.3, 1, 4, 9])
    shapes = []
    for age in (0.1, 1, 5):
        chances = np.array([split.chance(age, t) for t in times])
        assert ((chances > 0) & (chances <= 1)).all()
        total = integrate.quad(lambda t, age=age: split.chance(age, t) * float(density(age + t)), 0, 100)[0]
        shapes.append(chances * density(age + times) / total)
    assert shapes[0] == pytest.approx(shapes[1], rel=1e-5)
    assert shapes[0] == pytest.approx(shapes[2], rel=1e-5)
