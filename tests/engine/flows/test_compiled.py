"""What compiled flows owe to Python: its functions, interrupts, and the same bits from machine code."""

import math

import pytest

import petrigsmp as pg
from petrigsmp.engine.flows import machine_code
from tests.engine.flows.test_hard_cases import flowing


def test_flows_crossings_hazards_and_measures_call_functions():
    net = pg.Net()
    x = net.place("x", 1, real=True)
    net.flow(x, -pg.fn.call(math.tanh, x))
    net.event("low", pg.Crossing(pg.fn.call(math.sinh, x) <= 0.1))
    net.event("never", pg.Hazard(pg.fn.call(lambda value: 0, x)))
    run = pg.simulate(net, {"area": pg.Integral(pg.fn.call(math.sinh, x))}, max_firings=1)
    assert [run.time, run["area"]] == pytest.approx([math.log(10 * math.sinh(1)), math.sinh(1) - 0.1])


@pytest.mark.parametrize(
    "function, error, message",
    [(lambda x: 1 / 0, ZeroDivisionError, "division"), (str, pg.SimulationError, "which is no number")],
)
def test_a_function_that_fails_ends_the_run(function, error, message):
    net = pg.Net()
    x = net.place("x", 1, real=True)
    net.flow(x, pg.fn.call(function, x))
    with pytest.raises(error, match=message):
        pg.simulate(net, until=1)


def test_machine_code_gives_the_same_bits(monkeypatch):
    def final(cost):
        monkeypatch.setattr(machine_code, "_FIXED_COST", cost)
        monkeypatch.setattr(machine_code, "_COST_OF_EACH", 0)
        net = pg.Net()
        net.place("on", 1), net.place("x", 1, real=True), net.place("y", 1, real=True)
        net.flow("x", "min(y, 0.7) - max(x, 0.2) * exp(-y) + where(on, sin(3 * time()), abs(x)) / 2")
        net.flow("y", "log(2 + x**2) - sqrt(y) * y**1.5 + cos(x) / 9")
        net.event("off", pg.Deterministic(5), inputs="on")
        sim = pg.Simulation(net)
        return dict(sim.run(until=8).marking), sim._machine.host.flows.state.flow_code != 0

    (interpreted, was_compiled), (compiled, is_compiled) = final(math.inf), final(1000)
    assert (compiled, was_compiled, is_compiled) == (interpreted, False, True)


@pytest.mark.parametrize("rate", [1, "1 + sin(x) / 2"])
def test_a_run_that_is_interrupted_between_firings_goes_on(rate):
    """Under the constant flow, one piece holds so many spans that the interrupt comes within it."""

    def interrupt():
        times.append(sim._machine.state.time)
        if len(times) in (2, 3):
            raise KeyboardInterrupt

    def started():
        return pg.Simulation(flowing(x=(0, rate)), measures={"area": pg.Integral("abs(sin(x))")})

    sim, times, until = started(), [], 6e4 if rate == 1 else 2e4
    sim._machine.host.on_tick, sim._machine.state.until = interrupt, until
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            sim._machine.advance()
    assert 0 < times[-1] < until
    assert sim.run(until=until)["area"] == started().run(until=until)["area"]


def test_a_copy_made_in_mid_flow_stops_on_a_level_that_is_a_parameter():
    net = flowing(x=(1, -1))
    net.event("low", pg.Crossing(net.places["x"] <= net.param("level", 0.3)))
    sim = pg.Simulation(net)
    sim.run(until=0.5)
    assert sim.copy().run(max_firings=1).marking["x"] == 0.3


def test_a_burst_of_firings_beside_a_flow_is_no_stall():
    net = flowing(x=(1, "-x"))
    net.event("batch", pg.Deterministic(1), outputs={net.place("jobs"): 20_000})
    net.event("route", pg.Immediate(), inputs="jobs")
    assert pg.simulate(net, until=1.5).count("route") == 20_000
