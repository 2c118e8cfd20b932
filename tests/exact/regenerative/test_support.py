"""A firing whose probability underflows still happens, given for ever."""

import math

import pytest
from scipy import stats

import petrigsmp as pg

# With "resample" the watchdog's clock is in a race. Otherwise it lasts, until a heartbeat disables it.
KINDS = pytest.mark.parametrize("lasting", [False, True])


def watchdog(delay, lasting=False, cases=None):
    net = pg.Net()
    waiting = net.place("waiting", 1)
    net.place("dead"), net.place("safe")
    if lasting:
        net.event("noise", pg.Exponential(rate=0.1), assign={net.place("bit"): "1 - bit"}, guard=waiting > 0)
        net.event("heartbeat", pg.Exponential(rate=1), inputs=waiting, outputs=net.place("beat"))
        net.event("again", pg.Immediate(), inputs="beat", outputs=waiting)
    else:
        net.event("heartbeat", pg.Exponential(rate=1), inputs=waiting, outputs=waiting)
    options = {"assign": {"bit": 0}} if lasting else {"memory": "resample"}
    net.event(
        "watchdog", delay, inputs=waiting, **options, **({"cases": cases} if cases else {"outputs": "dead"})
    )
    return net


@KINDS
@pytest.mark.parametrize("delay", [pg.Deterministic(750), pg.Uniform(800, 900), pg.Deterministic(1e5)])
def test_the_watchdog_fires_in_the_end(delay, lasting):
    found = pg.solve(watchdog(delay, lasting), {"ever": pg.Reached("dead >= 1"), "mean": "dead"})
    assert (found["ever"], found["mean"]) == (1, 1)


@KINDS
def test_the_cases_of_such_a_firing_keep_their_odds(lasting):
    cases = [pg.Case(0.3, outputs="dead"), pg.Case(0.7, outputs="safe")]
    found = pg.solve(watchdog(pg.Deterministic(750), lasting, cases=cases), {"x": pg.Reached("dead >= 1")})
    assert found["x"] == pytest.approx(0.3, rel=1e-12)


@KINDS
def test_a_time_too_long_for_a_float_is_refused(lasting):
    with pytest.raises(pg.AnalysisError, match="too small for a float"):
        pg.solve(watchdog(pg.Deterministic(750), lasting), {"x": pg.HittingTime("dead >= 1")})
    found = pg.solve(watchdog(pg.Deterministic(400), lasting), {"x": pg.HittingTime("dead >= 1")})
    assert found["x"] == pytest.approx(math.exp(400), rel=1e-9)


@KINDS
def test_such_a_firing_recurs(lasting):
    net = watchdog(pg.Deterministic(750), lasting)
    net.event("restart", pg.Exponential(rate=1), inputs="dead", outputs="waiting")
    found = pg.solve(net, {"count": pg.Count("watchdog"), "up": "waiting"})
    assert (found["count"], found["up"]) == (math.inf, pytest.approx(1))
    for measure in (pg.Sojourn("dead"), pg.Integral("dead")):
        with pytest.raises(pg.AnalysisError, match=r"too small for a float|does not end at 0"):
            pg.solve(net, {"x": measure})


@pytest.mark.parametrize("back", [700, 740, 760])
def test_a_balance_of_such_firings_is_refused(back):
    net = watchdog(pg.Deterministic(750))
    net.event("twitch", pg.Exponential(rate=1), inputs="dead", outputs="dead")
    net.event("revive", pg.Deterministic(back), inputs="dead", outputs="waiting", memory="resample")
    with pytest.raises(pg.AnalysisError, match="too small for a float"):
        pg.solve(net, {"x": "dead"})


@pytest.mark.parametrize(
    "heartbeat, priority, ever",
    [(pg.Weibull(3, scale=1), 0, 1), (pg.Normal(1, 0.1), 0, 1), (stats.poisson(3, loc=1), 0, 1),
     (pg.Uniform(1, 750), 0, 0), (pg.Deterministic(1), 0, 0), (pg.Deterministic(750), 1, 0),
     (pg.Discrete([1, 750], [1, 1e-300]), 0, 1)],
)  # fmt: skip
def test_an_unlikely_winner_is_told_from_an_impossible_one(heartbeat, priority, ever):
    net = pg.Net()
    waiting, dead = net.place("waiting", 1), net.place("dead")
    net.event("heartbeat", heartbeat, inputs=waiting, outputs=waiting, priority=priority)
    net.event("watchdog", pg.Deterministic(750), inputs=waiting, outputs=dead, memory="resample")
    assert pg.solve(net, {"x": pg.Reached(dead >= 1)})["x"] == ever


def test_the_rates_of_a_markov_net_may_underflow_too():
    net = pg.Net()
    up, dead, safe = net.place("up", 1), net.place("dead"), net.place("safe")

    def exit_to(place, chance):
        cases = [pg.Case(1, outputs=up), pg.Case(chance, outputs=place)]
        net.event(f"to_{place.name}", pg.Exponential(rate=1e-200), inputs=up, cases=cases)

    exit_to(dead, 1e-200)
    assert pg.solve(net, {"x": pg.Reached(dead >= 1)})["x"] == 1
    exit_to(safe, 1e-201)
    with pytest.raises(pg.AnalysisError, match="too small for a float"):
        pg.solve(net, {"x": pg.Reached(dead >= 1)})
