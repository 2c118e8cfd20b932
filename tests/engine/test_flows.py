"""Flowing places, crossings and integrated hazards, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import petrigsmp as pg
from petrigsmp import fn

CLOSE = {"rel": 1e-8, "abs": 1e-10}


def flowing(start, rate):
    net = pg.Net()
    x = net.place("x", start, real=True)
    net.flow(x, rate)
    return net, x


def firing_times(net, **options):
    return pg.simulate(net, trace=True, seed=1, **options).trace.times


def test_decay_crosses_a_half_at_ln_2():
    net, x = flowing(1, "-x")
    net.event("half", pg.Crossing(x <= 0.5), inputs=net.place("armed", 1))
    run = pg.simulate(net)
    assert run.time == pytest.approx(math.log(2), **CLOSE)
    assert (run.reason, run.firings) == ("deadlock", 1)


def test_a_constant_flow_is_exact_and_its_crossing_counts_at_until():
    net, x = flowing(0, 10)
    net.event("reset", pg.Crossing(x >= 1), assign={x: 0})
    assert firing_times(net, until=0.3) == pytest.approx([0.1, 0.2, 0.3], rel=1e-14)


def test_measures_and_samples_follow_the_flow():
    net, x = flowing(1, "-x")
    measures = {
        "mean": x, "square": pg.Integral(x**2), "above": pg.Integral(x > 0.5), "final": pg.Final(x),
        "peak": pg.Maximum(x * (1 - x)), "hit": pg.HittingTime(x < 0.25),
        "band": pg.Reached((x < 0.3) & (x > 0.299)),
        "never": pg.Reached(x < 0.2, before=x < 0.3), "steps": pg.Integral(fn.floor(2 * x)),
    }  # fmt: skip
    run = pg.simulate(net, measures, until=2, times=[0, 0.5, 2], observe=["x", "2 * x"])
    expected = {
        "mean": (1 - math.exp(-2)) / 2, "square": (1 - math.exp(-4)) / 2, "above": math.log(2),
        "final": math.exp(-2), "peak": 0.25, "hit": math.log(4), "band": 1, "never": 0, "steps": math.log(2),
    }  # fmt: skip
    assert dict(run) == pytest.approx(expected, **CLOSE)
    assert run.mean(x) == pytest.approx(expected["mean"], **CLOSE)
    assert run.samples["2 * x"] == pytest.approx(2 * np.exp([0, -0.5, -2]), **CLOSE)


def test_the_warmup_cuts_the_flow_too():
    net, x = flowing(1, "-x")
    run = pg.simulate(net, {"area": pg.Integral(x), "peak": pg.Maximum(x)}, until=3, warmup=1)
    assert dict(run) == pytest.approx({"area": math.exp(-1) - math.exp(-3), "peak": math.exp(-1)}, **CLOSE)


def test_stop_ends_the_run_between_firings():
    net, x = flowing(1, "x")
    run = pg.simulate(net, stop=x >= 10)
    assert (run.reason, run.time) == ("stop", pytest.approx(math.log(10), **CLOSE))


def test_a_long_sum_follows_its_flowing_terms():
    net, x = flowing(0, 1)
    total = x + sum(net.place(f"p{i}", 1) for i in range(20))
    assert pg.simulate(net, {"hit": pg.HittingTime(total >= 23)}, until=9)["hit"] == pytest.approx(3)


def test_a_level_that_is_barely_reached_is_not_stepped_over():
    net = pg.Net()
    x, v = net.place("x", 0, real=True), net.place("v", 1, real=True)
    net.flow(x, v)
    net.flow(v, -x)
    net.event("top", pg.Crossing(x > 0.99999))
    expected = math.asin(0.99999) + 2 * math.pi * np.arange(3)
    assert firing_times(net, until=15) == pytest.approx(expected, abs=1e-6)


def test_a_ball_bounces_although_it_is_still_on_the_floor_after_each_firing():
    net = pg.Net()
    height, speed = net.place("height", 1, real=True), net.place("speed", 0, real=True)
    net.flow(height, speed)
    net.flow(speed, -2)
    net.event("bounce", pg.Crossing(height <= 0), assign={speed: -speed / 2})
    assert firing_times(net, max_firings=4) == pytest.approx([1, 2, 2.5, 2.75], **CLOSE)


def test_a_crossing_that_holds_when_it_is_enabled_fires_at_once():
    net, x = flowing(0, 1)
    armed = net.place("armed")
    net.event("arm", pg.Deterministic(2), inputs=net.place("waiting", 1), outputs=armed)
    net.event("cross", pg.Crossing(x > 1), inputs=armed)
    assert list(firing_times(net, until=5)) == [2, 2]


@pytest.mark.parametrize("favourite", ["a", "b", "tick"])
def test_priority_settles_crossings_and_clocks_that_tie(favourite):
    net, x = flowing(0, 0.1)
    token = net.place("token", 1)
    for name, delay in {
        "a": pg.Crossing(x >= 0.3),
        "b": pg.Crossing(x >= 0.3),
        "tick": pg.Deterministic(3),
    }.items():
        net.event(name, delay, inputs=token, priority=int(name == favourite))
    assert list(pg.simulate(net, until=5, trace=True).trace.events) == [favourite]


def test_a_flow_reads_the_marking_and_the_time():
    net = pg.Net()
    x, on = net.place("x", 0, real=True), net.place("on", 1)
    net.flow(x, on * fn.cos(fn.time()))
    net.event("off", pg.Deterministic(1), inputs=on)
    assert pg.simulate(net, until=4).marking["x"] == pytest.approx(math.sin(1), **CLOSE)


@pytest.mark.parametrize("rate", ["2 * x", "2 * time()", "2 * age()"])
@pytest.mark.parametrize("bound", [None, 12])
def test_a_hazard_that_grows_gives_a_weibull_time(rate, bound):
    net, _ = flowing(0, 1)
    done = net.place("done")
    net.event("fail", pg.Hazard(rate, bound), outputs=done, inhibitors=done)
    net.event("noise", pg.Exponential(rate=1))
    times = pg.replicate(net, {"t": pg.HittingTime(done)}, n=200, seed=1, workers=1)["t"].values
    assert stats.kstest(times, stats.weibull_min(2).cdf).pvalue > 1e-3


def test_the_path_does_not_depend_on_cuts_measures_or_copies():
    net, x = flowing(1, "2 - x")
    net.event("loss", pg.Hazard(x), assign={x: x / 2})
    net.event("cap", pg.Crossing(x > 1.5), assign={x: 1})
    whole = firing_times(net, until=20)
    sim = pg.Simulation(net, seed=1, trace=True, measures={"high": x > 1.2})
    for time in np.linspace(0.3, 20, 23):
        sim = sim.copy()
        run = sim.run(until=time)
    assert len(whole) > 10
    assert list(run.trace.times) == list(whole)


def test_setting_a_flowing_place_starts_its_flow_anew():
    net, x = flowing(1, "-x")
    sim = pg.Simulation(net)
    sim.run(until=1)
    sim.set(x, 5)
    assert sim.run(until=3).marking["x"] == pytest.approx(5 * math.exp(-2), **CLOSE)


def test_a_flow_that_blows_up_is_a_fault():
    net, _ = flowing(1, "x ** 2")
    with pytest.raises(pg.SimulationError, match=r"at time (1|0\.9999).*the flow of 'x' cannot be followed"):
        pg.simulate(net, until=2)


def test_a_hazard_that_turns_negative_is_a_fault_unless_it_is_rescued_first():
    net, x = flowing(1, -1)
    net.event("fail", pg.Hazard(x / 1e9))
    with pytest.raises(pg.SimulationError, match=r"'fail' at time 1.*negative"):
        pg.simulate(net, until=2, seed=1)
    net.event("refill", pg.Crossing(x < 0.1), assign={x: 1})
    assert pg.simulate(net, until=2, seed=1).count("refill") == 2


@pytest.mark.parametrize("rate", ["where(time() % 24 < 1, 5, 0)", "x > 1", "floor(x)"])
def test_an_integrated_rate_that_jumps_is_refused(rate):
    net, _ = flowing(0, rate)
    with pytest.raises(pg.NetError, match="must not jump"):
        pg.simulate(net, until=1)


def test_the_direct_method_refuses_flows():
    with pytest.raises(pg.Error, match="'x' flows"):
        pg.simulate(flowing(0, 1)[0], until=1, method="direct")
