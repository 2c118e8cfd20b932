"""Nets whose measures look steady long before they are, and nets that only seem to grow."""

import pytest

import petrigsmp as pg
from tests.estimate.nets import near, queue

RATE = {"rate": pg.Throughput("work")}
OPTIONS = {"precision": 0.02, "max_firings": 300_000, "seed": 1}


@pytest.mark.parametrize(
    "work",
    [
        {"delay": pg.Exponential(rate=1), "guard": "wear < 1e7"},
        {"delay": pg.Exponential(rate=1), "inhibitors": {"wear": 10**7}},
        {"delay": pg.Exponential(rate="1 / (1 + wear / 1e8)")},
        {"delay": pg.Exponential(rate=1), "speed": "exp(-1e-8 * wear)"},
    ],
)
def test_wear_that_will_stop_the_net_is_seen_growing(work):
    net = pg.Net()
    net.event("work", outputs=net.place("wear"), **work)
    with pytest.warns(UserWarning, match="wear.* is still growing"):
        assert not pg.steady_state(net, RATE, **OPTIONS).converged


def counters(load):
    net = pg.Net()
    came, went = net.place("came"), net.place("went")
    net.event("arrive", pg.Exponential(rate=load), outputs=came)
    net.event("work", pg.Exponential(rate=1), guard=came > went, outputs=went)
    return net


def test_a_queue_that_is_a_difference_of_counts():
    assert near(pg.steady_state(counters(0.5), RATE, **OPTIONS)["rate"], 0.5)
    with pytest.warns(UserWarning, match="came - went is still growing"):
        pg.steady_state(counters(2), RATE, **OPTIONS)


def test_turns_and_time_stamps_may_grow():
    net = pg.Net()
    turn, last = net.place("turn"), net.place("last", real=True)
    delay = pg.Exponential(rate="1 + turn % 2")
    net.event("work", delay, guard=last >= 0, outputs=turn, assign={last: "time()"})
    assert near(pg.steady_state(net, RATE, **OPTIONS)["rate"], 4 / 3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "death",
    [
        {"delay": pg.Weibull(3, scale=1e8), "tests": "queue", "memory": "age"},
        {"delay": pg.Exponential(rate=1e-8), "tests": {"queue": 4}},
    ],
)
def test_a_failure_that_is_enabled_now_and_then(death, seed):
    net = queue()
    net.event("die", inputs=net.place("alive", 1), **death)
    with pytest.warns(UserWarning, match="'die' is often enabled"):
        pg.steady_state(net, "alive", **OPTIONS | {"seed": seed})


def test_a_failure_that_is_an_unlikely_case():
    net = pg.Net()
    alive, risk = net.place("alive", 1), net.param("risk", 1e-9)
    net.event(
        "work", pg.Exponential(rate=1), inputs=alive, cases=[pg.Case(1 - risk, outputs=alive), pg.Case(risk)]
    )
    with pytest.warns(UserWarning, match="case 1 of event 'work'"):
        pg.steady_state(net, RATE, **OPTIONS)
    assert near(pg.steady_state(net, RATE, params={risk: 0}, **OPTIONS)["rate"], 1)


@pytest.mark.parametrize("method", ["direct", "clocks"])
def test_a_slow_event_that_is_made_first_and_sorts_last(method):
    net = pg.Net()
    alive = net.place("alive", 1)
    net.event("wilt", pg.Exponential(rate=1e-9), inputs=alive)
    net.event("work", pg.Exponential(rate=1), tests=alive)
    net.event("bloom", pg.Exponential(rate=1), inhibitors=alive)
    with pytest.warns(UserWarning, match="'wilt' is often enabled"):
        pg.steady_state(net, RATE, method=method, **OPTIONS)
