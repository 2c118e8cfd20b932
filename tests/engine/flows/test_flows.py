"""Flowing places, crossings and integrated hazards, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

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


@pytest.mark.parametrize("unit", [1e-3, 100, 1e4])
def test_a_steep_hazard_gives_the_same_time_in_any_unit(unit):
    def life(k):
        net = pg.Net()
        net.event("die", pg.Hazard(k * fn.exp(k * fn.age())))
        return pg.simulate(net, max_firings=1, seed=1).time

    assert life(unit) * unit == pytest.approx(life(1), **CLOSE)


@pytest.mark.parametrize("peak", [104, 1e4])
def test_a_late_pulse_with_kinks_is_seen_by_flows_measures_crossings_and_hazards(peak):
    net, clock = flowing(0, 1)
    pulse = fn.max(0, 1 - abs(clock - peak))
    net.event("top", pg.Crossing(pulse >= 0.5))
    net.event("burst", pg.Hazard(50 * pulse), inputs=net.place("once", 1))
    run = pg.simulate(net, {"area": pg.Integral(pulse)}, until=2 * peak, seed=1, trace=True)
    assert run["area"] == pytest.approx(1, **CLOSE)
    assert run.trace.times[run.trace.events == "top"] == pytest.approx([peak - 0.5], **CLOSE)
    assert run.count("burst") == 1

    net, _ = flowing(0, f"max(0, 1 - abs(time() - {peak}))")
    assert pg.simulate(net, until=2 * peak).marking["x"] == pytest.approx(1, **CLOSE)


def test_steps_of_a_flow_are_found_where_they_happen():
    net, x = flowing(0, 0.5)
    net.event("seven", pg.Crossing(fn.floor(x) >= 7))
    net.event("full", pg.Crossing(fn.min(x, 9) >= 9))
    measures = {
        "hit": pg.HittingTime(fn.floor(x) == 104), "stay": pg.Integral(fn.ceil(x) == 104),
        "nights": pg.Integral(x % 24 < 1), "day": pg.HittingTime(x // 24), "most": pg.Maximum(x % 24),
    }  # fmt: skip
    run = pg.simulate(net, measures, until=470, trace=True)
    assert dict(run) == pytest.approx({"hit": 208, "stay": 2, "nights": 20, "day": 48, "most": 24}, **CLOSE)
    assert run.trace.times == pytest.approx([14, 18], **CLOSE)


def test_rounding_noise_is_not_chased():
    net, x = flowing(0, 1e-4)
    net.event("tilt", pg.Crossing(fn.cos(x) < 1 - 1e-8))
    run = pg.simulate(net, {"area": pg.Integral(1 - fn.cos(x))}, max_firings=1)
    assert (run.time, run["area"]) == pytest.approx((2**0.5, 2**1.5 * 1e-8 / 6), rel=1e-6)

    net, x = flowing(0.1, "cos(time())")
    net.flow(net.place("error", 1e-20, real=True), x - 0.1 - fn.sin(fn.time()))
    assert pg.simulate(net, until=10).marking["error"] == pytest.approx(0, **CLOSE)


def test_a_decay_goes_on_past_the_smallest_float():
    net, x = flowing(1e-280, "-x")
    assert pg.simulate(net, until=200).mean(x) * 200 == pytest.approx(1e-280, rel=1e-8, abs=0)


def test_a_place_stops_exactly_on_the_level_of_its_crossing():
    net, x = flowing(0.9, -0.7)
    net.event("refill", pg.Crossing(x <= 0), assign={x: 0.9, net.place("left", 1, real=True): x})
    run = pg.simulate(net, {"below": pg.Reached(x < 0), "root": fn.sqrt(x)}, max_firings=20, trace=True)
    assert dict(run) == pytest.approx({"below": 0, "root": 2 / 3 * 0.9**0.5}, **CLOSE)
    assert list(run.trace.path("left")[1]) == [1, 0]


@pytest.mark.parametrize("favourite", ["a", "b"])
def test_crossings_that_agree_but_for_rounding_tie(favourite):
    net, x = flowing(0, 1)
    token = net.place("token", 1)
    for name, level in {"a": 0.3, "b": 0.1 * 3}.items():
        net.event(name, pg.Crossing(x >= level), inputs=token, priority=int(name == favourite))
    assert list(pg.simulate(net, until=5, trace=True).trace.events) == [favourite]


def test_a_ball_that_comes_to_rest_does_not_fall_through_the_floor():
    net = pg.Net()
    height, speed = net.place("height", 1, real=True), net.place("speed", 0, real=True)
    net.flow(height, speed)
    net.flow(speed, -2)
    net.event("bounce", pg.Crossing(height <= 0), assign={speed: -speed / 2})
    with pytest.raises(pg.SimulationError, match=r"'bounce' at time (3|2\.9999).*ever faster"):
        pg.simulate(net, until=5)


def test_a_ball_whose_flow_is_switched_off_rests_on_the_floor():
    net = pg.Net()
    height, speed = net.place("height", 1, real=True), net.place("speed", 0, real=True)
    moving = net.place("moving", 1)
    net.flow(height, moving * speed)
    net.flow(speed, moving * -2)
    net.event("bounce", pg.Crossing(height <= 0), assign={speed: -speed / 2, moving: abs(speed) > 1e-6})
    run = pg.simulate(net, until=5)
    assert (run.firings, run.marking["height"]) == (22, 0)  # the 22nd bounce is at a speed of 2**-20


def test_a_wait_in_vain_ends_at_the_last_thing_that_happened():
    net, x = flowing(0, 1)
    net.event("never", pg.Crossing(x < -1))
    run = pg.simulate(net, {"hit": pg.HittingTime(x >= 5), "miss": pg.Reached(x < -2), "mean": x})
    assert (run.reason, run.time, run.marking["x"]) == ("deadlock", 5, 5)
    assert dict(run) == pytest.approx({"hit": 5, "miss": 0, "mean": 2.5})
    sim = pg.Simulation(net)
    sim.run(until=2)
    assert (sim.step(), sim.time) == (None, 2)
    assert sim.run(until=4).mean(x) == pytest.approx(2)


def test_a_condition_that_a_flow_would_pass_unseen_is_refused():
    net, x = flowing(1, "-x")
    with pytest.raises(pg.NetError, match=r"x == 0\.3 would be missed"):
        pg.simulate(net, until=3, stop=x == 0.3)


def test_a_constant_flow_that_overflows_is_a_fault():
    with pytest.raises(pg.SimulationError, match="not finite"):
        pg.simulate(flowing(0, 1e308)[0], until=5)


def test_a_tank_runs_dry_by_torricellis_law():
    net, x = flowing(1, "-sqrt(max(x, 0))")
    net.event("refill", pg.Crossing(x <= 1e-8), assign={x: 1})
    assert firing_times(net, max_firings=2) == pytest.approx([1.9998, 3.9996], **CLOSE)


def test_a_harvested_predator_and_prey_agree_with_solve_ivp():
    net = pg.Net()
    prey, hunters = net.place("prey", 1, real=True), net.place("hunters", 0.5, real=True)
    net.flow(prey, prey * (1.5 - prey / 5 - fn.min(hunters, 1.4)))
    net.flow(hunters, hunters * (prey - 1 - fn.sin(fn.time()) / 4))
    net.event("harvest", pg.Crossing(prey * hunters >= 3), assign={hunters: hunters / 3})
    run = pg.simulate(net, {"area": pg.Integral(abs(prey - hunters))}, until=20, trace=True)

    def slopes(t, y):
        return y[0] * (1.5 - y[0] / 5 - min(y[1], 1.4)), y[1] * (y[0] - 1 - math.sin(t) / 4), abs(y[0] - y[1])

    def harvest(_, y):
        return y[0] * y[1] - 3

    harvest.terminal = True
    times, state = [0], [1, 0.5, 0]
    while times[-1] < 20:
        solution = solve_ivp(slopes, (times[-1], 20), state, "LSODA", events=harvest, rtol=1e-12, atol=1e-13)
        times.append(solution.t[-1])
        state = solution.y[:, -1] / [1, 3, 1]
    assert len(times) > 3
    assert [*run.trace.times, run["area"]] == pytest.approx([*times[1:-1], state[2]], rel=1e-7)
