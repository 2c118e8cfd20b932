"""A delay that is infinite never fires, under every method."""

import math

import pytest
from pytest import approx

import petrigsmp as pg

DELAYS = [
    "Deterministic({})", "Exponential(mean={})", "Gamma(0.01, scale={})", "Weibull(2, scale={})",
    "Pareto(2, scale={})", "LogNormal({}, 1)", "Normal({}, 1)", "Discrete([{}], [1])",
    "Mixture([(1, Deterministic({0})), (1, Weibull(2, scale={0}))])",
]  # fmt: skip
OFF = {"limit": math.inf}


def job(delay, **options):
    net = pg.Net()
    net.param("limit", 5)
    busy, idle = net.place("busy", 1), net.place("idle")
    net.event("start", pg.Exponential(rate=1), inputs=idle, outputs=busy)
    net.event("finish", pg.Exponential(rate=3), inputs=busy, outputs=idle)
    net.event("timeout", delay, inputs=busy, outputs=idle, **options)
    return net


@pytest.mark.parametrize("limit", ["limit", "math.inf", "limit * busy"])
@pytest.mark.parametrize("delay", DELAYS)
def test_a_timeout_that_is_switched_off(delay, limit):
    net = job(delay.format(limit))
    assert pg.simulate(net, until=3000, params=OFF, seed=1).count("timeout") == 0
    assert pg.solve(net, {"busy": "busy"}, params=OFF)["busy"] == approx(1 / 4)
    log = [0.5, 2], ["finish", "start"]
    assert pg.log_likelihood(net, log, until=3, params=OFF) == approx(math.log(3) - 3 * 1.5 - 1.5)


@pytest.mark.parametrize("delay", DELAYS)
def test_a_net_with_nothing_else_is_dead(delay):
    net = pg.Net()
    net.param("limit", 5)
    net.event("timeout", delay.format("limit"), outputs=net.place("fired", capacity=1))
    assert pg.solve(net, {"x": pg.Reached("fired == 1")}, params=OFF)["x"] == 0
    net.event("free", delay.format("limit"))
    assert pg.simulate(net, params=OFF).reason == "deadlock"
    assert pg.Simulation(net, params=OFF).copy(seed=1).step() is None


def test_a_timeout_that_is_switched_on_later():
    net = pg.Net()
    off = net.place("off", 1)
    net.event("arm", pg.Deterministic(2), inputs=off)
    net.event("timeout", pg.Deterministic(pg.fn.where(off, math.inf, 5)), inputs=net.place("busy", 1))
    assert list(pg.simulate(net, trace=True).trace.times) == [2, 5]


def test_a_delay_that_is_infinite_by_chance():
    net = pg.Net()
    net.event("fail", pg.Discrete([1, math.inf], [0.25, 0.75]), inputs=net.place("up", 1))
    sim = pg.Simulation(net, seed=1)
    failed = sum(sim.copy(seed=seed).step() == "fail" for seed in range(400))
    assert failed == approx(100, abs=4 * math.sqrt(75))
    assert pg.replicate(net, {"n": pg.Count("fail")}, until=2, n=4000, seed=1)["n"].value == approx(
        0.25, abs=4 * math.sqrt(0.1875 / 4000)
    )


def test_a_drawn_value_cannot_be_infinite():
    net = pg.Net()
    net.event("e", pg.Deterministic(1), assign={net.place("x", real=True): pg.Exponential(mean=math.inf)})
    with pytest.raises(pg.SimulationError, match="inf"):
        pg.simulate(net, until=2)


@pytest.mark.parametrize("tokens", [1e19, 1e300, 1e9])
def test_an_enabling_degree_beyond_what_can_be_kept(tokens):
    net = pg.Net()
    net.event("use", pg.Uniform(1, 2), inputs=net.place("tank", tokens, real=True), servers=math.inf)
    with pytest.raises(pg.SimulationError, match=r"'use'.*clocks at once"):
        pg.simulate(net, until=1)
