"""Each delay against SciPy's distribution: as a clock, when it is followed, and as a drawn value."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import petrigsmp as pg
from tests.engine.scenes import lifetimes, switched, times_of
from tests.engine.tolerance import assert_mean, assert_share, assert_survival


class Mixed:
    def __init__(self, *parts):
        self.parts = parts

    def logsf(self, x):
        with np.errstate(divide="ignore"):
            return np.log(sum(share * np.exp(law.logsf(x)) for share, law in self.parts))


class Atom:
    def __init__(self, value):
        self.value = value

    def logsf(self, x):
        return np.where(x < self.value, 0, -np.inf)


def positive_normal(mean, sd):
    return stats.truncnorm(-mean / sd, np.inf, mean, sd)


# The text of a delay in {p}, and its law for each of p = 0 and 1.
FAMILIES = {
    "Exponential(rate=1 + 2 * {p})": lambda p: stats.expon(scale=1 / (1 + 2 * p)),
    "Exponential(mean=1 + 2 * {p})": lambda p: stats.expon(scale=1 + 2 * p),
    "Uniform(0.2 + {p}, 2 + {p})": lambda p: stats.uniform(0.2 + p, 1.8),
    "Uniform(0, 3 - 2 * {p})": lambda p: stats.uniform(0, 3 - 2 * p),
    "Triangular(0.1, 0.35 + {p}, 2.1)": lambda p: stats.triang((0.25 + p) / 2, 0.1, 2),
    "Triangular(0, 2 * {p}, 2)": lambda p: stats.triang(p, 0, 2),
    "Erlang(2 + 3 * {p}, rate=3)": lambda p: stats.gamma(2 + 3 * p, scale=1 / 3),
    "Erlang(40, rate=50 - 20 * {p})": lambda p: stats.gamma(40, scale=1 / (50 - 20 * p)),
    "Gamma(0.3 + 2 * {p}, scale=2)": lambda p: stats.gamma(0.3 + 2 * p, scale=2),
    "Gamma(1.7, scale=1 - 0.8 * {p})": lambda p: stats.gamma(1.7, scale=1 - 0.8 * p),
    "Weibull(0.6 + 2 * {p}, scale=1.5)": lambda p: stats.weibull_min(0.6 + 2 * p, scale=1.5),
    "LogNormal(-0.3, 0.4 + {p})": lambda p: stats.lognorm(0.4 + p, scale=math.exp(-0.3)),
    "Normal(0.5 + {p}, 0.8)": lambda p: positive_normal(0.5 + p, 0.8),
    "Normal(-40, 5 + {p})": lambda p: positive_normal(-40, 5 + p),
    "Pareto(3 - {p}, scale=0.5 + {p})": lambda p: stats.pareto(3 - p, scale=0.5 + p),
    "Discrete([2, 0.5, 1 + 2 * {p}], [0.5, 0.2, 0.3])": lambda p: Mixed(
        (0.5, Atom(2)), (0.2, Atom(0.5)), (0.3, Atom(1 + 2 * p))
    ),
    "Mixture([(1 + 5 * {p}, Exponential(rate=3)), (2, Gamma(4, scale=0.5))])": lambda p: Mixed(
        ((1 + 5 * p) / (3 + 5 * p), stats.expon(scale=1 / 3)), (2 / (3 + 5 * p), stats.gamma(4, scale=0.5))
    ),
    "Mixture([(1, Empirical([1, 0.2])), (1, Mixture([({p}, Weibull(2, scale=1)), (1, Normal(0, 1))]))])": (
        lambda p: Mixed(
            (0.25, Atom(1)),
            (0.25, Atom(0.2)),
            (p / 4, stats.rayleigh(scale=0.5**0.5)),
            (0.5 - p / 4, stats.halfnorm()),
        )
    ),
    # So far in the tail of the new law that its survival is 0 as a float.
    "Normal(2 - 2 * {p}, 1 - 0.99 * {p})": lambda p: positive_normal(2 - 2 * p, 1 - 0.99 * p),
    "LogNormal(-5 * {p}, 1 - 0.9 * {p})": lambda p: stats.lognorm(1 - 0.9 * p, scale=math.exp(-5 * p)),
}
CHANGE = 0.7


@pytest.mark.parametrize("p", [0, 1])
@pytest.mark.parametrize("text", FAMILIES)
def test_a_fixed_delay_fits(text, p):
    law = FAMILIES[text](p)
    assert_survival(lifetimes(text.format(p=p), n=20_000), lambda t: np.exp(law.logsf(t)))


@pytest.mark.parametrize("text", FAMILIES)
def test_a_followed_delay_takes_the_new_hazard(text):
    old, new = map(FAMILIES[text], (0, 1))

    def survival(t):
        after = old.logsf(CHANGE) + new.logsf(np.maximum(t, CHANGE)) - new.logsf(CHANGE)
        return np.exp(np.where(t < CHANGE, old.logsf(t), after))

    assert_survival(lifetimes(text.format(p="phase"), CHANGE, n=20_000), survival)


def test_a_gamma_is_followed_far_into_its_tail():
    lives = lifetimes("Gamma(2, scale=where(phase, 0.001, 10))", 1)
    assert_survival(lives[lives > 1], lambda t: (1 + 1000 * t) / 1001 * np.exp(-1000 * (t - 1)))


@pytest.mark.parametrize(
    "law",
    [
        stats.fisk(3, loc=0.5, scale=2),
        stats.beta(0.5, 0.5),
        stats.gamma(0.3),
        stats.invgauss(0.5),
        stats.lomax(1.5),
        stats.poisson(3),
        stats.geom(0.01),
        stats.rv_discrete(values=([0.5, 1.25, 7], [0.2, 0.5, 0.3])),
        stats.rv_histogram(([1, 0, 3], [0, 1, 2, 3]), density=False),
        stats.truncate(stats.Normal(mu=1, sigma=2), lb=0),
    ],
    ids=lambda law: getattr(getattr(law, "dist", law), "name", "random variable"),
)
def test_a_scipy_delay_fits(law):
    assert_survival(lifetimes(law, n=10_000), getattr(law, "sf", None) or law.ccdf, rounding=1e-7)


def test_empirical_data_are_equally_likely():
    lives = lifetimes(pg.Empirical([3, 1, 3, 0.5]))
    assert set(lives) == {0.5, 1, 3}
    assert_share(lives == 3, 0.5)
    assert_share(lives == 1, 0.25)


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        (pg.Normal(-1, 2), stats.norm(-1, 2)),
        (pg.Uniform(-3, -1), stats.uniform(-3, 2)),
        (pg.Gamma(0.5, scale=2), stats.gamma(0.5, scale=2)),
        (pg.Exponential(mean=3), stats.expon(scale=3)),
        (
            pg.Mixture([(1, pg.Normal(0, 1)), (3, pg.Deterministic(-1))]),
            Mixed((0.25, stats.norm()), (0.75, Atom(-1))),
        ),
        (pg.Normal(0, 3) - pg.Normal(0, 4), stats.norm(0, 5)),
        (pg.Normal(pg.Normal(0, 3), 4), stats.norm(0, 5)),
        (stats.t(3), stats.t(3)),
        (stats.randint(-3, 4), stats.randint(-3, 4)),
    ],
    ids=range(9),
)
def test_a_drawn_value_fits(draw, law):
    net = pg.Net()
    net.event("draw", pg.Deterministic(1), assign={net.place("x", real=True): draw})
    run = pg.simulate(net, until=10_000, times=np.arange(1, 10_001), seed=1)
    assert_survival(run.samples["x"], lambda x: np.exp(law.logsf(x)))


def ends(delay, *switches, seed=1, **options):
    net = switched(*switches)
    net.event("work", delay, inputs=net.place("job", 1), **options)
    return times_of(pg.simulate(net, until=1e3, seed=seed, trace=True), "work").item()


@pytest.mark.parametrize("seed", range(5))
def test_follow_carries_the_same_draw(seed):
    delay = "Weibull(2, scale=100 / (1 + phase))"
    draw = (ends(delay, seed=seed) / 100) ** 2
    assert ends(delay, 1, seed=seed) == approx(math.sqrt(1 + 2500 * (draw - 1e-4)))


@pytest.mark.parametrize("delay", ["Deterministic(5 - 4 * phase)", "Uniform(3 - 3 * phase, 5 - 4 * phase)"])
def test_an_age_past_the_new_support_fires_at_once(delay):
    assert ends(delay, 2) == 2


@pytest.mark.parametrize("on_change", ["follow", "restart"])
def test_a_write_that_leaves_the_parameters_the_same_changes_nothing(on_change):
    delay = "Gamma(9, scale=1 + (phase > 5))"
    assert ends(delay, 0.5, 1, on_change=on_change) == approx(ends(delay, on_change=on_change))


def test_arrivals_by_the_time_of_day_are_poisson():
    net = pg.Net()
    net.event("arrive", pg.Hazard("1 + sin(time())", 2))
    counts = [pg.simulate(net, until=10, seed=seed).firings for seed in range(2000)]
    assert_mean(counts, 11 - math.cos(10))
    assert_survival(counts, stats.poisson(11 - math.cos(10)).sf)


@pytest.mark.parametrize(
    ("options", "age"),
    [
        ({}, lambda t: t),
        ({"speed": "1 + 2 * (phase > 0)"}, lambda t: t + 2 * np.maximum(t - 0.5, 0)),
        ({"speed": "phase != 1"}, lambda t: t - np.clip(t - 0.5, 0, 1)),
        ({"guard": "phase != 1", "memory": "age"}, lambda t: t - np.clip(t - 0.5, 0, 1)),
    ],
)
def test_a_hazard_reads_the_age_in_work(options, age):
    lives = lifetimes(pg.Hazard("age() / (1 + age())", 1), 0.5, 1.5, n=20_000, **options)
    assert_survival(lives, lambda t: stats.gamma(2).sf(age(t)))


def test_a_hazard_and_its_bound_follow_the_marking():
    lives = lifetimes(pg.Hazard("0.5 + 4 * phase", "1 + 5 * phase"), 1, n=20_000)
    assert_survival(lives, lambda t: np.exp(-0.5 * t - 4 * np.maximum(t - 1, 0)))


def test_each_server_of_a_hazard_has_its_own_age():
    net = pg.Net()
    net.event("work", pg.Hazard("age() / (1 + age())", 1), inputs=net.place("jobs", 3000), servers=math.inf)
    assert_survival(pg.simulate(net, until=99, seed=1, trace=True).trace.times, stats.gamma(2).sf)


def test_a_rejected_point_is_no_firing():
    net = pg.Net()
    net.event("never", pg.Hazard("0 * time()", 5))
    net.event("restless", pg.Deterministic(3), memory="resample")
    run = pg.simulate(net, until=10, seed=1, trace=True)
    assert (run.firings, list(run.trace.times)) == (3, [3, 6, 9])


def test_a_scipy_delay_is_followed_in_a_mixture():
    lives = lifetimes("Mixture([(1, scipy.stats.expon()), (phase, Deterministic(9))])", 0.1, n=200)
    assert_share(np.isclose(lives, 9), math.exp(-0.1) / (1 + math.exp(-0.1)))


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_a_triangular_delay_is_the_same_in_any_unit(unit):
    def first_time(unit):
        net = pg.Net()
        net.event("e", pg.Triangular(0, unit, 3 * unit))
        return pg.simulate(net, max_firings=20, seed=1).time

    assert first_time(unit) / unit == pytest.approx(first_time(1))
