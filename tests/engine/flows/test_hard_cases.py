"""Flows and hazards on which sampling, rounding or the solver's error would give a wrong answer."""

import math

import numpy as np
import pytest
from scipy import special

import petrigsmp as pg
from petrigsmp.engine.flows.formulas import as_formula
from petrigsmp.net.expr import ONE, Op

pytestmark = pytest.mark.filterwarnings("error")


def flowing(**places):
    """Each place is given as its start and its rate."""
    net = pg.Net()
    for name, (start, _) in places.items():
        net.place(name, start, real=True)
    for name, (_, rate) in places.items():
        net.flow(name, rate)
    return net


def crossings(net, condition, until, **options):
    net.event("cross", pg.Crossing(condition))
    trace = pg.simulate(net, until=until, trace=True, seed=1, **options).trace
    return list(trace.times[trace.events == "cross"])


@pytest.mark.parametrize("size", [1e-15, 1e-60, 1e20])
@pytest.mark.parametrize("speed", [1e-6, 1e6, 1e15])
def test_a_flow_from_0_is_as_accurate_in_any_units(size, speed):
    net = flowing(x=(0, f"{speed} * ({size} - x)"), y=(0, f"{speed} * (x - y)"))
    run = pg.simulate(net, {"peak": pg.Maximum("x"), "mean": "y"}, until=5 / speed)
    expected = [1 - math.exp(-5), (3 + 7 * math.exp(-5)) / 5]
    assert [run["peak"] / size, run["mean"] / size] == pytest.approx(expected, rel=1e-8)


PULSES = {
    "exp(-(T - 1000)**2)": math.sqrt(math.pi),
    "max(0, exp(-(T - 1000)**2) - 0.5)": math.sqrt(math.pi) * math.erf(math.log(2) ** 0.5)
    - math.log(2) ** 0.5,
    "sqrt(max(0, 1 - (T - 1000)**2))": math.pi / 2,
    "2 ** -((T - 3000) * 100)**2": math.sqrt(math.pi / math.log(2)) / 100,
    "1 / (1 + (T - 1000)**8)": math.pi / 4 / math.sin(math.pi / 8),
    "(1 + (T - 1000)**2) ** -6": special.beta(0.5, 5.5),
    "1 / (1 + exp(40 * (1000 - T))) - 1 / (1 + exp(40 * (1001 - T)))": 1,
    "sin(T / 2000) ** 2000000": 2000 * special.beta(0.5, 1e6 + 0.5),
}


@pytest.mark.parametrize("pulse", PULSES)
@pytest.mark.parametrize("clock", ["time()", "c"])
def test_a_late_pulse_is_seen_by_a_flow_and_a_measure(pulse, clock):
    rate = pulse.replace("T", clock)
    run = pg.simulate(flowing(c=(0, 1), x=(1, rate)), until=5000)
    area = pg.simulate(
        flowing(c=(0, 1)), {"area": pg.Integral("1 + " + pulse.replace("T", "c"))}, until=5000
    )["area"]
    assert [run.marking["x"] - 1, area - 5000] == pytest.approx([PULSES[pulse]] * 2, rel=1e-6)


@pytest.mark.parametrize("peak, width", [(1e6, 1e-2), (1e-15, 1e-17)])
def test_a_narrow_pulse_is_seen_by_crossings_conditions_and_hazards(peak, width):
    pulse, net = f"exp(-((c - {peak}) / {width})**2)", flowing(c=(0, 1))
    net.event("burst", pg.Hazard(f"50 / {width} * {pulse}"), inputs=net.place("once", 1))
    net.event("cross", pg.Crossing(f"{pulse} > exp(-1)"))
    net.event("dip", pg.Crossing(f"(time() - {peak})**4 < {width}**4"))
    measures = {"top": pg.Maximum(pulse), "hit": pg.HittingTime(f"{pulse} > exp(-4)")}
    run = pg.simulate(net, measures, until=3 * peak, seed=1, trace=True)
    assert [run.count("burst"), run["top"], (run["hit"] - peak) / width] == pytest.approx([1, 1, -2])
    assert (run.trace.times[run.trace.events != "burst"] - peak) / width == pytest.approx([-1, -1])


def test_a_window_is_seen_after_its_condition_had_no_value():
    window = "where(x > 5, abs(sqrt(abs(x) - 5) - 1) < 0.001, 0)"
    run = pg.simulate(flowing(x=(0, 1)), {"area": pg.Integral(window)}, until=9)
    assert run["area"] == pytest.approx(1.001**2 - 0.999**2)


@pytest.mark.parametrize(
    "places, condition",
    [
        ({"x": (0, "1 - x")}, "x > 1"),
        ({"x": (0, "1 - x")}, "x >= 1"),
        ({"x": (9, "0.3 - 0.1 * x")}, "x <= 3"),
        ({"x": (1e-280, "-x")}, "x <= 0"),
        ({"x": (0.1, "x * (1 - x / 7)")}, "x**2 >= 49"),
        ({"x": (0, "(1 - x) * (2 + sin(time()))")}, "x >= 1"),
        ({"y": (0, "1 - y"), "x": (0, "y - x")}, "x >= 1"),
    ],
)
def test_a_level_that_is_only_approached_is_never_met(places, condition):
    net = flowing(**places)
    net.event("cross", pg.Crossing(condition))
    net.event("noise", pg.Exponential(rate=0.02))
    run = pg.simulate(net, {"met": pg.Reached(condition), "share": condition}, until=400, seed=1)
    assert (run.count("cross"), run["met"], run["share"]) == (0, 0, 0)


def test_a_wait_for_a_level_that_is_only_approached_ends():
    net = flowing(x=(0, "1 - x"))
    net.event("cross", pg.Crossing("x >= 1"))
    assert (pg.simulate(net).reason, pg.simulate(net, until=1e12).count("cross")) == ("deadlock", 0)


@pytest.mark.parametrize(
    "start, rate, condition, time",
    [(0, "1 - x", "x >= 1 - 1e-6", math.log(1e6)), (0, "sqrt(max(1 - x, 0))", "x >= 1", 2),
     (1, "-sqrt(max(x, 0))", "x <= 0", 2), (0, "1 - x + max(0, time() - 50)", "x > 1.001", 50.04506)],
)  # fmt: skip
def test_a_level_that_is_met_slowly_is_met(start, rate, condition, time):
    assert crossings(flowing(x=(start, rate)), condition, 60) == pytest.approx([time], rel=1e-4)


@pytest.mark.parametrize(
    "places, condition",
    [
        ({"x": (0, "v"), "v": (0, "1 - x - 3 * v")}, "x > 1"),
        ({"x": (0, "exp(-time())")}, "x >= 1"),
        ({"x": (0, "cos(time())")}, "x > 1"),
        ({"x": (0, 1)}, "1 - exp(-x) >= 1"),
        ({"x": (0, "y - x + 1"), "y": (1, 1)}, "x >= y"),
    ],
)
def test_a_level_that_only_errors_meet_is_doubted(places, condition):
    with pytest.warns(UserWarning, match="'cross' is met at a standstill"):
        crossings(flowing(**places), condition, 100)
    with pytest.warns(UserWarning, match="condition .* is met at a standstill"):
        pg.simulate(flowing(**places), until=100, stop=condition)


@pytest.mark.parametrize(
    "start, rate, condition, until",
    [(0.9, -0.3, "x <= 0", 3), (2.1, -0.3, "x <= 0", 7), (1e6 + 0.9, -0.3, "x <= 1e6", 3),
     (1, "-x", "x <= 0.5", math.log(2)), (1, "x", "x >= exp(3)", 3), (0, "1 - x", "x >= 0.9", math.log(10))],
)  # fmt: skip
def test_a_crossing_at_the_horizon_counts_and_one_after_it_does_not(start, rate, condition, until):
    assert crossings(flowing(x=(start, rate)), condition, until) == pytest.approx([until])
    assert crossings(flowing(x=(start, rate)), condition, until * (1 - 1e-8)) == []


def test_a_condition_at_the_horizon_is_met_unless_it_is_strict():
    for condition, met in {"x <= 0": 1, "x < 0": 0}.items():
        assert pg.simulate(flowing(x=(0.9, -0.3)), {"met": pg.Reached(condition)}, until=3)["met"] == met


@pytest.mark.parametrize(
    "condition, until, times",
    [
        ("time() % 24 <= 0", 239, 24 * np.arange(10)),
        ("time() % 24 > 0", 100, 24 * np.arange(5)),
        ("time() % 24 >= 24", 100, []),
        ("time() % 24 < 0", 100, []),
        ("time() % 0.1 <= 0", 3, 0.1 * np.arange(31)),
        ("x % 0.7 <= 0", 20, (0.7 * np.arange(1, 9) - 0.1) / 0.3),
        ("(1000 - x) % 1 <= 0", 20, (np.arange(1, 7) - 0.1) / 0.3),
        ("x - floor(x) <= 0", 20, (np.arange(1, 7) - 0.1) / 0.3),
        ("ceil(x) <= x", 20, (np.arange(1, 7) - 0.1) / 0.3),
        ("abs(x * x - 2) <= 0", 20, [(2**0.5 - 0.1) / 0.3]),
        ("(x * x - 2)**2 <= 0", 20, [(2**0.5 - 0.1) / 0.3]),
        ("sin(time()) >= 1", 20, math.pi * np.array([0.5, 2.5, 4.5])),
    ],
)
@pytest.mark.parametrize("sampled", [False, True])
def test_a_crossing_that_holds_for_an_instant_fires_once_each_time(condition, until, times, sampled):
    options = {"times": np.arange(31) / 10} if sampled else {}
    found = crossings(flowing(x=(0.1, 0.3)), condition, until, **options)
    assert found == pytest.approx(list(times), abs=1e-7)


def test_crossings_that_hold_for_the_same_instant_all_fire():
    net = pg.Net()
    for name, period in {"a": 0.1, "b": 0.3, "c": 0.3}.items():
        net.event(name, pg.Crossing(f"time() % {period} <= 0"))
    net.event("tick", pg.Deterministic(0.2))
    run = pg.simulate(net, until=3.05, seed=1)
    assert [run.count(name) for name in net.events] == [31, 11, 11, 15]


def test_a_condition_that_holds_between_two_floats_is_doubted():
    with pytest.warns(UserWarning, match="holds for an instant"):
        pg.simulate(flowing(x=(0.1, 0.3)), until=20, stop="abs(x * x - 2) <= 0")


def life(rate, seed, birth=0.0, until=1.0):
    """The age at which a hazard fires, or infinity."""
    net = pg.Net()
    net.event("born", pg.Deterministic(birth), inputs=net.place("egg", 1), outputs=net.place("alive"))
    net.event("die", pg.Hazard(rate), inputs="alive")
    times = pg.simulate(net, until=birth + until, seed=seed, trace=True).trace.times
    return times[1] - birth if len(times) > 1 else math.inf


@pytest.mark.parametrize("birth", [0, 1000])
@pytest.mark.parametrize(
    "rate, cumulative",
    [
        ("0.5 / sqrt(age())", math.sqrt),
        ("0.1 * age() ** -0.9", lambda t: t**0.1),
        ("0.5 / sqrt(age()) + max(0, age() - 0.5)", lambda t: t**0.5 + max(0, t - 0.5) ** 2 / 2),
        ("0.25 * age() ** -0.75 + 1", lambda t: t**0.25 + t),
        ("-log(age())", lambda t: t - t * math.log(t)),
        ("sin(age()) / age()", lambda t: special.sici(t)[0]),
        ("min(2, 0.5 / sqrt(age()))", lambda t: 2 * t if t < 1 / 16 else t**0.5 - 1 / 8),
        ("3 * (1 - age())", lambda t: 3 * t - 1.5 * t**2),
        ("1.5 * sqrt(1 - age())", lambda t: 1 - (1 - t) ** 1.5),
        ("0.5 / sqrt(1 - age())", lambda t: 1 - (1 - t) ** 0.5),
    ],
)
def test_a_hazard_need_only_be_integrable_within_the_run(rate, cumulative, birth):
    for seed in range(6):
        budget, age = life("1 + 0 * age()", seed, until=50), life(rate, seed, birth)
        if budget > cumulative(1):
            assert age == math.inf
        elif birth and "-0.75" in rate:  # no power law, and floats are 1e-13 apart there
            assert cumulative(age) == pytest.approx(budget, abs=1e-5)
        else:
            assert cumulative(max(age - 1e-8, 1e-300)) <= budget <= cumulative(age + 1e-8)


@pytest.mark.parametrize(
    "rate", ["1 / age()", "-1 / sqrt(age())", "1e-9 * (0.999 - age())", "1e-9 * sqrt(0.9 - age())"]
)
def test_a_hazard_that_is_not_valid_within_the_run_is_a_fault(rate):
    with pytest.raises(pg.SimulationError, match="negative or is not finite"):
        life(rate, 1)


def test_a_hazard_that_is_reset_as_it_turns_negative_neither_faults_nor_fires():
    net = pg.Net()
    net.event("fail", pg.Hazard("1e-9 * (0.3 - age())"), inputs=net.place("up", 1))
    net.event("service", pg.Deterministic(0.1 * 3), inputs="up", outputs=net.place("down"))
    net.event("restart", pg.Immediate(), inputs="down", outputs="up")
    assert pg.simulate(net, until=30.1, seed=1).count("service") == 100


def test_a_flow_into_a_pole_at_0_is_a_fault():
    with pytest.raises(pg.SimulationError, match="cannot be followed"):
        pg.simulate(flowing(x=(1, "-1 / x")), until=1)


def test_a_run_may_end_where_its_flow_does_but_not_go_on():
    sim = pg.Simulation(flowing(x=(0, "1.5 * sqrt(1 - time())")))
    assert sim.run(until=1).marking["x"] == pytest.approx(1, rel=1e-8)
    with pytest.raises(pg.SimulationError, match="cannot be followed"):
        sim.run(until=2)


def test_an_unknown_operator_is_not_passed_over():
    with pytest.raises(NotImplementedError, match="'novel'"):
        as_formula(Op("novel", [ONE]), {}, {})


def test_a_crossing_just_past_the_end_of_a_step_is_not_doubted():
    def started():
        net = flowing(on=(0, 0), x=(0, "on * (2 - x)"))
        net.event("start", pg.Deterministic(1e4), inputs=net.place("idle", 1), assign={"on": 1})
        return net

    sim = pg.Simulation(started())
    sim.run(until=1e4 + 0.2)
    wait = float(sim._machine.host.flows.state.piece["end"]) * (1 + 5e-7)
    found = crossings(started(), f"x >= {2 - 2 * math.exp(-wait)}", 1e4 + 9)
    assert found == pytest.approx([1e4 + wait], abs=1e-9)


def test_a_flow_into_a_pole_away_from_0_is_a_fault():
    for rate in ("-1 / (x - 1)", "-1 / (x - 1)**2"):
        with pytest.raises(pg.SimulationError, match="cannot be followed"):
            pg.simulate(flowing(x=(2, rate)), until=1)


@pytest.mark.parametrize("start", [0, 1000])
@pytest.mark.parametrize("rate", ["1 / (1.7 - time())", "1e-3 / abs(1.7 - time())", "1 / (1.7 - y)**2"])
def test_a_pole_is_not_stepped_over(rate, start):
    net = pg.Net()
    net.flow(net.place("y", real=True), 1)
    net.flow(net.place("x", start, real=True), rate)
    with pytest.raises(pg.SimulationError, match=r"at time 1\.(7|69999).*cannot be followed"):
        pg.simulate(net, until=5)


def test_a_pole_with_a_finite_integral_is_passed():
    net = pg.Net()
    net.flow(net.place("x", real=True), "abs(1.1 - time())**-0.5")
    expected = 2 * (math.sqrt(1.1) + math.sqrt(3.9))
    assert pg.simulate(net, until=5).marking["x"] == pytest.approx(expected, rel=1e-6)
