"""The models with joints, hazards and flows, against theory."""

import math

import numpy as np
import pytest
from scipy import stats

import petrigsmp as pg
from models import daily_arrivals, slotted_channel, tcp_window, thermostat


def assert_near(estimate, expected):
    assert abs(estimate.value - expected) < 4 * estimate.stderr


def test_the_slotted_channel_delivers_when_exactly_one_sends():
    results = pg.replicate(slotted_channel.build(), until=1000, n=200, seed=1)
    assert_near(results["delivered"], 1000 * 2 * 0.3 * 0.7)
    assert_near(results["collisions"], 0.3**2)


def test_daily_arrivals_fill_an_infinite_server_as_its_equation_says():
    # m' = 10 (1 + 0.8 sin wt) - m / 2, from m(0) = 0.
    w, times, n = 2 * math.pi / 24, np.array([3.0, 8.0, 20.0]), 20_000
    wave = (np.sin(w * times) / 2 - w * np.cos(w * times) + w * np.exp(-times / 2)) / (0.25 + w**2)
    mean = 20 * (1 - np.exp(-times / 2)) + 8 * wave
    calls = pg.replicate(daily_arrivals.build(), times=times, n=n, seed=1).samples["calls"]
    assert (np.abs(calls.mean(axis=0) - mean) < 4 * np.sqrt(mean / n)).all()


def test_a_rate_of_one_plus_sine_gives_a_poisson_count():
    net = pg.Net()
    net.event("arrive", pg.Hazard(1 + pg.fn.sin(pg.fn.time()), 2))
    counts = pg.replicate(net, {"n": pg.Count("arrive")}, until=10, n=50_000, seed=1)["n"].values
    observed = np.bincount(np.clip(counts, 3, 23).astype(int))[3:]
    expected = np.diff([0, *stats.poisson(11 - math.cos(10)).cdf(np.arange(3, 23)), 1]) * len(counts)
    assert stats.chisquare(observed, expected).pvalue > 1e-3


def test_the_thermostat_cycles_as_newtons_law_says():
    # It cools from 22 to 18 towards 10, and warms back towards 30: each takes ln(12 / 8).
    half = math.log(1.5)
    run = pg.simulate(thermostat.build(), params={"openings": 0}, max_firings=20, trace=True)
    assert run.trace.times == pytest.approx(half * np.arange(1, 21), rel=1e-8)
    assert dict(run) == pytest.approx({"temperature": 20, "heating": 0.5, "cold": 0}, rel=1e-8)


def test_the_tcp_window_has_a_mean_square_of_two():
    results = pg.replicate(tcp_window.build(), until=210, warmup=10, n=25, seed=1, workers=1)
    assert_near(results["square"], 2)
    assert results["square"].stderr < 0.04
