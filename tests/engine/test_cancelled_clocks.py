"""The warning that a rival's token takes the youngest clock with it."""

import math
import warnings

import pytest

import petrigsmp as pg

DECAY = pg.Exponential(rate=1)


def heard(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(warning.message) for warning in caught if "youngest" in str(warning.message)]


def molecules(delay="Gamma(2, scale=1)", place=None, make=None, mature=None, rival=DECAY, **decay):
    """A delay beside a decay."""
    net = pg.Net()
    net.param("k", 3)
    net.place("x", **place or {})
    net.place("pool", 1)
    net.event("make", "Exponential(rate=k)", **{"outputs": "x"} if make is None else make)
    net.event("mature", delay, **{"inputs": "x", "servers": math.inf} | (mature or {}))
    net.event("decay", rival, **decay or {"inputs": "x"})
    return net


def run(net, **options):
    return heard(lambda: pg.simulate(net, until=1, seed=1, **options))


def test_patience_is_named_once():
    net = pg.Net()
    waiting, idle, busy = net.place("waiting"), net.place("idle", 1), net.place("busy")
    net.event("arrive", pg.Exponential(rate=1), outputs=waiting)
    net.event("start", pg.Immediate(), inputs=[waiting, idle], outputs=busy)
    net.event("serve", pg.Exponential(rate=1), inputs=busy, outputs=idle)
    net.event("quit", pg.Deterministic(2), inputs=waiting, servers=math.inf)
    (message,) = run(net)
    assert all(word in message for word in ("'start'", "'quit'", "'waiting'", "order="))
    assert not run(net)


@pytest.mark.parametrize(
    "method",
    [
        lambda net: pg.Simulation(net),
        lambda net: pg.replicate(net, until=1, n=50, seed=1, workers=2),
        lambda net: pg.steady_state(net, {"x": "x"}, precision=0.2, seed=1),
        lambda net: pg.sweep(net, {"k": [1, 2]}, until=1, n=5, seed=1),
        lambda net: pg.gradient(net, {"x": "x"}, wrt=["k"], until=1, n=20, seed=1),
        lambda net: pg.log_likelihood(net, ([0.5], ["make"]), until=1),
    ],
)
def test_every_method_warns_once(method):
    net = molecules()
    assert len(heard(lambda: (method(net), method(net)))) == 1


@pytest.mark.parametrize(
    "options",
    [
        {"mature": {"servers": 2}},
        {"mature": {"servers": "k"}},
        {"mature": {"inputs": {"x": 2}}},
        {"mature": {"memory": "repeat"}, "delay": DECAY},
        {"delay": "Hazard(min(age(), 1), 1)"},
        {"place": {"capacity": 2}},
        {"place": {"tokens": 3}, "make": {}, "mature": {"servers": 2}},
        {"assign": {"x": "floor(x / 2)"}},
        {"inputs": {"x": "min(x, pool)"}},
        {"inputs": "x", "guard": "x > 100"},
        {"inputs": "x", "cases": [pg.Case(1), pg.Case(1, outputs="x")]},
    ],
    ids=str,
)
def test_it_can_matter(options):
    assert len(run(molecules(**options))) == 1


@pytest.mark.parametrize(
    "options",
    [
        {"delay": DECAY},
        {"delay": "Hazard(1 + sin(time()), 2)"},
        {"mature": {"servers": 1}},
        {"mature": {"memory": "resample"}},
        {"mature": {"inputs": ["x", "pool"], "outputs": "pool"}},
        {"place": {"capacity": 1}},
        {"make": {"outputs": "x", "inhibitors": "x"}},
        {"make": {"inputs": "pool", "outputs": "x"}, "inputs": "x", "outputs": "pool"},
        {"place": {"tokens": 9}, "make": {}},
        {"tests": "x"},
        {"inputs": "x", "outputs": "x"},
        {"assign": {"x": 0}},
        {"inputs": {"x": "x"}},
        {"mature": {"servers": "k"}, "inputs": "x", "guard": "x > k"},
        {"mature": {"servers": 3}, "rival": "Exponential(rate=max(x - 3, 0))"},
    ],
    ids=str,
)
def test_it_is_harmless(options):
    assert not run(molecules(**options))


def test_parameters_can_make_it_matter():
    net = molecules(mature={"servers": "k"})
    assert not run(net, params={"k": 1})
    assert run(net, params={"k": 2})


def test_a_search_of_the_markings_does_not_warn():
    assert not heard(lambda: pg.reachability(molecules(place={"capacity": 3})))
