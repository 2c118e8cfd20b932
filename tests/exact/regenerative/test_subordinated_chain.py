"""Clocks that follow a change of their delay, and clocks that live through very many firings."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import petrigsmp as pg
from tests.exact.nets import exp, queue, token


def worn(delay, **options):
    """A part whose life is `delay`, which reads whether a shock of rate 0.8 has `hit` it."""
    net = token("up", "down", "hit")
    net.event("shock", exp(0.8), tests="up", inhibitors="hit", outputs="hit")
    net.event("fail", delay, inputs="up", outputs="down", **options)
    return net


@pytest.mark.parametrize(
    ("delay", "before", "after"),
    [
        ("Weibull(2, scale=2 - hit)", stats.weibull_min(2, scale=2), stats.weibull_min(2)),
        ("Weibull(0.5, scale=2 - hit)", stats.weibull_min(0.5, scale=2), stats.weibull_min(0.5)),
        ("Uniform(0, 2 - hit)", stats.uniform(0, 2), stats.uniform(0, 1)),
    ],
    ids=["rising hazard", "pole", "support"],
)
def test_a_followed_clock_keeps_its_age_and_takes_the_new_hazard(delay, before, after):
    def survival(time):
        def shocked(root):  # the square of the variable takes the pole out
            at = root**2
            return (
                2
                * root
                * 0.8
                * math.exp(-0.8 * at)
                * before.sf(at)
                * np.exp(after.logsf(time) - after.logsf(at))
            )

        later = (
            integrate.fixed_quad(np.vectorize(shocked), 0, math.sqrt(time), n=40)[0] if after.sf(time) else 0
        )
        return math.exp(-0.8 * time) * before.sf(time) + later

    times = [0.3, 0.7, 1.5]
    solution = pg.solve(worn(delay), {"up": pg.Final("up")}, times=times)
    assert solution.curves["up"] == pytest.approx([survival(time) for time in times], rel=1e-8)


def test_the_mean_life_of_a_followed_clock():
    """With the hazards t / 2 before the shock and 2 t after it, the state follows a linear ODE."""

    def slopes(age, y):
        return [-(0.8 + age / 2) * y[0], 0.8 * y[0] - 2 * age * y[1], y[0] + y[1], 2 * age * y[1]]

    *_, life, hit = integrate.solve_ivp(slopes, (0, 14), [1, 0, 0, 0], "DOP853", rtol=1e-12, atol=1e-14).y[
        :, -1
    ]
    solution = pg.solve(worn("Weibull(2, scale=2 - hit)"), [pg.HittingTime("down"), pg.Mean("hit")])
    assert list(solution.values()) == pytest.approx([life, hit], rel=1e-9)


def test_a_followed_clock_that_is_past_its_new_delay_fires_at_once():
    net = worn("Deterministic(2 - hit)")
    life = 1 + (math.exp(-0.8) - math.exp(-1.6)) / 0.8
    assert pg.solve(net, {"life": pg.Integral("up")})["life"] == pytest.approx(life, rel=1e-9)
    curve = pg.solve(net, {"up": pg.Final("up")}, times=[0.9, 1, 1.5, 2]).curves["up"]
    assert curve == pytest.approx([1, math.exp(-0.8), math.exp(-1.2), 0], rel=1e-9, abs=0)
    with pytest.raises(pg.AnalysisError, match="'fail' can be due at the very instant"):
        pg.solve(net, pg.Reached("up and hit"))
    with pytest.raises(pg.AnalysisError, match="no episode"):
        pg.solve(net, pg.Episodes("up and hit"), until=3)


def test_a_followed_clock_with_two_speeds_has_only_a_long_run():
    net = worn("Deterministic(2 + hit)", speed="1 + hit")
    life = 2 * math.exp(-1.6) + integrate.quad(lambda at: 0.8 * math.exp(-0.8 * at) * (3 + at) / 2, 0, 2)[0]
    assert pg.solve(net, {"life": pg.HittingTime("down")})["life"] == pytest.approx(life, rel=1e-9)
    with pytest.raises(pg.AnalysisError, match=r"'fail' changes its speed and also follows.*replicate"):
        pg.solve(net, until=1)


def test_a_followed_delay_that_becomes_infinite_is_refused():
    with pytest.raises(pg.AnalysisError, match=r"'fail'.*mean is infinite"):
        pg.solve(worn("Erlang(2, rate=1 - hit)"))


def with_switch(net):
    net.event("on", exp(1e6), outputs=net.place("switch", capacity=1))
    net.event("off", exp(1e6), inputs="switch")
    return net


@pytest.mark.parametrize(
    ("delay", "room"),
    [
        (pg.Deterministic(1), 250), (pg.Weibull(0.7, scale=0.4), 25), (pg.Pareto(1.5, scale=0.2), 5),
        (pg.Mixture([(1, pg.Uniform(0.5, 1)), (1, pg.Discrete([0, 1], [0.5, 0.5]))]), 25),
        ("Weibull(2, scale=1 / n)", 3),
    ],
    ids=str,
)  # fmt: skip
def test_a_fast_switch_beside_a_queue_changes_nothing(delay, room):
    measures = ["n", f"n == {room}", pg.Throughput("serve")]
    alone, beside = (
        pg.solve(net, measures) for net in (queue(0.9, delay, room), with_switch(queue(0.9, delay, room)))
    )
    assert beside.n_markings == 2 * alone.n_markings
    assert list(beside.values()) == pytest.approx(list(alone.values()), rel=1e-9, abs=0)
