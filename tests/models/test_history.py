"""The recipes of docs/guides/history.md, as they stand there, and the Hawkes process, against theory."""

import math

import numpy as np
import pytest
from scipy import stats

import petrigsmp as pg
from models import hawkes_process
from tests.engine.tolerance import assert_mean, assert_share, assert_uniform
from tools.manual_outputs import ROOT, python_of


@pytest.fixture(scope="module")
def recipes():
    exec(python_of(ROOT / "docs" / "guides" / "history.md"), names := {})
    return names


def trace_of(net, firings=40_000):
    return pg.simulate(net, max_firings=firings, trace=True, seed=2).trace


def assert_long_run(net, expected):
    (estimate,) = pg.steady_state(net, precision=0.003, seed=2).values()
    assert abs(estimate.value - expected) < 4 * estimate.stderr


def test_a_repair_has_the_law_of_its_trigger(recipes):
    trace = trace_of(recipes["machine"])
    repairs, causes = trace.times[1::2] - trace.times[::2], trace.events[::2]
    for cause, mean in (("wear", 1), ("shock", 4)):
        assert_uniform(stats.gamma(2, scale=mean / 2).cdf(repairs[causes == cause]))
    assert_long_run(recipes["machine"], 1.75)


def test_a_trip_depends_on_what_waited_before_the_van_left(recipes):
    trace = trace_of(recipes["depot"])
    left, back = trace.times[trace.events == "leave"], trace.times[trace.events == "return"]
    loads = np.diff(np.searchsorted(trace.times[trace.events == "arrive"], left), prepend=0)
    assert back - left[: len(back)] == pytest.approx(0.1 * loads[: len(back)], abs=1e-9)
    assert_long_run(recipes["depot"], 0.1 * 6 / 0.7)


def test_each_gap_is_exponential_given_the_one_before(recipes):
    gaps = np.diff(trace_of(recipes["trades"]).times, prepend=[0, 0])
    assert_uniform(np.exp(-gaps[1:] / (1 + gaps[:-1] / 2)))
    assert_long_run(recipes["trades"], 1 / 2)


def test_an_alarm_follows_exactly_the_errors_that_come_close_together(recipes):
    trace = trace_of(recipes["monitor"])
    close = np.diff(trace.times[::2], prepend=-math.inf) < 0.5
    assert ((trace.events[1::2] == "alarm") == close).all()
    assert_long_run(recipes["monitor"], 2 * (1 - math.exp(-1)))


def test_a_counter_opens_by_itself_after_its_dead_time(recipes):
    gaps = np.diff(trace_of(recipes["counter"]).times[::2])
    assert_uniform(stats.expon(0.5, 1 / 2).cdf(gaps))
    assert pg.solve(recipes["counter"])["counts"] == pytest.approx(1)


def test_the_initial_places_have_their_joint_law(recipes):
    net = recipes["outbreak"]
    samples = pg.replicate(net, {}, times=[0], n=20_000, seed=2).samples
    assert (samples["ill"] + samples["well"] == 10).all()
    for ill, chance in ((1, 0.5), (2, 0.3), (5, 0.2)):
        assert_share(samples["ill"][:, 0] == ill, chance)
    assert pg.solve(net, {"well": pg.Final("well")}, until=1)["well"] == pytest.approx(10 - 2.1 / math.e)


def test_the_hawkes_process_has_its_mean_count():
    # The mean hazard solves m' = decay (base - m) + jump m, from m(0) = base.
    base, jump, decay, until = 0.5, 0.6, 1.0, 10
    limit, pace = base * decay / (decay - jump), decay - jump
    expected = limit * until + (base - limit) * (1 - math.exp(-pace * until)) / pace
    rates = pg.replicate(hawkes_process.build(), until=until, n=50_000, seed=2)["shocks"].values
    assert_mean(rates * until, expected)


def test_the_hawkes_process_remembers_every_shock():
    # On the clock of its compensator, any point process is a Poisson process of rate 1.
    times = trace_of(hawkes_process.build(), 2000).times
    ages = np.maximum(times[:, None] - times, 0)
    compensator = 0.5 * times + 0.6 * (1 - np.exp(-ages)).sum(axis=1)
    assert_uniform(np.exp(-np.diff(compensator, prepend=0)))
