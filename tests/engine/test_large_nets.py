"""Nets wide enough to fill several levels of the engine's trees and heaps."""

import numpy as np
import pytest
from scipy import stats

import petrigsmp as pg
from petrigsmp.engine.kernel.prefetch import LARGE
from tests.engine.scenes import METHODS, times_of
from tests.engine.tolerance import LEVEL, assert_mean


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [16, 17, 129, 1025, 2049])
def test_each_of_many_events_fires_at_its_own_changing_rate(size, method):
    net = pg.Net()
    rates = 1 + np.arange(size) % 7
    for index, rate in enumerate(rates):
        # Rates r and 3 r in turn give a firing every 2 / (3 r) on average.
        odd = net.place(f"odd {index}")
        net.event(f"e{index}", pg.Exponential(rate=rate * (1 + 2 * odd)), assign={odd: 1 - odd})
    run = pg.simulate(net, until=100, seed=1, method=method)
    counts, expected = np.array([run.count(name) for name in net.events]), 150 * rates
    # Renewal theory for the pairs of firings, whose squared coefficient of variation is 10 / 16.
    errors = (counts - expected) / np.sqrt(2 * expected * 10 / 16)
    assert_mean(errors, 0)
    assert stats.chi2.sf((errors**2).sum(), size) > LEVEL


@pytest.mark.parametrize("method", METHODS)
def test_a_small_rate_outlives_a_vast_one(method):
    net = pg.Net()
    burst = net.place("burst")
    for index in range(200):
        net.event(f"slow {index}", pg.Exponential(rate=0.005), outputs=burst)
    net.event("fast", pg.Exponential(rate=1e18 * burst), inputs=burst)
    run = pg.simulate(net, until=20_000, seed=1, method=method, trace=True)
    assert_mean(np.diff(times_of(run, "fast")), 1)


def test_many_fixed_delays_fire_in_order():
    net = pg.Net()
    gaps = np.random.default_rng(1).integers(1, 400, 1000)
    for index, gap in enumerate(gaps):
        net.event(f"e{index}", pg.Deterministic(gap / 10), priority=-index)
    trace = pg.simulate(net, until=100, trace=True).trace
    order = sorted((tenths, index) for index, gap in enumerate(gaps) for tenths in range(gap, 1001, gap))
    assert list(trace.events) == [f"e{index}" for _, index in order]


def test_each_place_in_a_long_tie_goes_by_weight():
    net = pg.Net()
    weights = np.array([1, 2, 3, 4, 10])
    for index, weight in enumerate(weights):
        net.event(str(index), pg.Deterministic(1), weight=weight)
    order = pg.simulate(net, until=20_000, seed=1, trace=True).trace.events.astype(int).reshape(-1, 5)
    pairs = [(first, second) for first in range(5) for second in range(5) if first != second]
    observed = [((order[:, 0] == first) & (order[:, 1] == second)).sum() for first, second in pairs]
    expected = [
        20_000 * weights[first] / 20 * weights[second] / (20 - weights[first]) for first, second in pairs
    ]
    assert stats.chisquare(observed, expected).pvalue > LEVEL


@pytest.mark.parametrize("method", METHODS)
def test_looking_ahead_leaves_each_firing_to_the_rates_of_its_moment(method):
    """Each firing hands most of the total rate to another part of the net, which voids the forecasts."""
    size, groups = LARGE + 52, 3
    net = pg.Net()
    turn = net.place("turn")
    weights = np.random.default_rng(1).exponential(size=size) ** 2
    group, block = np.arange(size) * groups // size, np.arange(size) // 100
    for index in range(size):
        boost = 1 + 9 * (turn == int(group[index])) if index % 10 == 0 else 1
        rate = weights[index] * boost * (10 if index % 10 == 0 else 1)
        net.event(str(index), pg.Exponential(rate=rate), assign={turn: (group[index] + 1) % groups})
    trace = pg.simulate(net, max_firings=40_000, seed=1, method=method, trace=True).trace
    fired = trace.events.astype(int)
    turns = np.append(0, (group[fired[:-1]] + 1) % groups)
    rates = weights * np.where(np.arange(size) % 10, 1, 10 + 90 * (group == np.arange(groups)[:, None]))
    for now in range(groups):
        shares = np.bincount(block, rates[now]) / rates[now].sum()
        observed = np.bincount(block[fired[turns == now]], minlength=len(shares))
        assert stats.chisquare(observed, shares * observed.sum()).pvalue > LEVEL
    spent = np.diff(trace.times, prepend=0) * rates.sum(axis=1)[turns]
    assert stats.kstest(spent, "expon").pvalue > LEVEL


@pytest.mark.parametrize("method", METHODS)
def test_a_net_with_forecasts_takes_one_path_however_it_is_cut(method):
    net = pg.Net()
    places = [net.place(f"p{index}", index % 2) for index in range(LARGE + 1)]
    for index, place in enumerate(places):
        net.event(f"e{index}", pg.Exponential(rate=1 + index % 5), inputs=place, outputs=places[index - 1])
    whole = pg.simulate(net, until=1, seed=1, method=method, trace=True).trace
    sim = pg.Simulation(net, seed=1, method=method, trace=True)
    for time in np.linspace(0.1, 1, 7):
        sim.step()
        sim = sim.copy()
        cut = sim.run(until=time).trace
    assert (list(cut.times), list(cut.events)) == (list(whole.times), list(whole.events))
