"""A run is the same, to the bit and to the message, whether or not its expressions are machine code."""

import math
import random

import numpy as np
import pytest

import petrigsmp as pg
from petrigsmp.engine.machine import Machine
from petrigsmp.engine.machine_code import programs
from petrigsmp.engine.options import check_options

VALUES = [0.0, 1.0, 2.0, 3.0, -0.0, 9742.0, -1.0, 0.3, -2.5, 1e308, 5e-324, 2.0**53]
BINARY = ["+", "-", "*", "/", "//", "%", "**", "<", "<=", ">", ">=", "==", "!=", "and", "or"]
FUNCTIONS = ["-", "not", "abs", "floor", "ceil", "exp", "log", "sqrt", "sin", "cos"]


def formula(rng, depth):
    if depth == 0:
        return rng.choice(["x", "y", "z", "0", "1", "0.7"])
    a, b, c = (formula(rng, rng.randrange(depth)) for _ in range(3))
    return rng.choice(
        [f"({a} {op} {b})" for op in BINARY]
        + [f"({name}({a}))" for name in FUNCTIONS]
        + [f"min({a}, {b})", f"max({a}, {b})", f"where({a}, {b}, {c})", f"select(y, {a}, {b}, {c})"] * 2
        + [f"table[abs({a}) > 1, z]", "table[x, y + 1]", f"where(table[x, y] > 2, table[x, y], {a})"]
    )


def outcome(net, params):
    try:
        return np.float64(pg.simulate(net, until=1, params=params).marking["result"]).tobytes()
    except pg.Error as error:
        return str(error)


def compile_now(net):
    machine = pg.Simulation(net)._machine
    programs.compile_programs(machine.state, machine.plan)
    return machine.plan.machine_code


@pytest.mark.parametrize("seed", range(60))
def test_values_and_faults_are_those_of_the_stack_machine(seed):
    rng, net = random.Random(seed), pg.Net()
    for name in "xyz":
        net.place(name, net.param(f"{name}0", 0), real=True)
    net.param("table", [[1, 2, 3], [4, 5, 6]], over=(net.index("i", 2), net.index("j", 3)))
    result = net.place("result", real=bool(seed % 4))
    net.event("set", pg.Deterministic(1), assign={result: f"time() * {formula(rng, 4)}"})
    points = [{f"{name}0": rng.choice(VALUES[: rng.choice([4, 12])]) for name in "xyz"} for _ in range(40)]
    expected = [outcome(net, point) for point in points]
    assert compile_now(net).any()
    assert [outcome(net, point) for point in points] == expected
    assert pg.Simulation(net)._machine.state.has_machine_code


def test_a_long_run_changes_over_and_keeps_its_path(monkeypatch):
    def run():
        net = pg.Net()
        i = net.index("i", 50)
        cells = net.place("cells", 5, over=i)
        net.event("grow", pg.Exponential(rate=9 / (1 + (cells[i] / 4) ** 2.5)), over=i, outputs=cells[i])
        net.event("die", pg.Exponential(rate=pg.fn.log(1 + cells[i])), over=i, inputs=cells[i])
        simulation = pg.Simulation(net, seed=1)
        return simulation.run(until=4000), simulation._machine.state.interpreted

    quick, few = run()
    monkeypatch.setattr(programs, "_FIXED_COST", math.inf)
    slow, many = run()
    assert few < many / 2
    assert quick.firings == slow.firings and (quick["cells"] == slow["cells"]).all()


def markov_net(rng):
    """Mass action, formulas, guards, an immediate event, and rates that can meet a fault."""
    net = pg.Net()
    places = [net.place(f"p{i}", rng.randrange(9)) for i in range(rng.choice([2, 5, 12]))]
    k = net.param("k", 1.5)
    for e in range(rng.choice([3, 3, 10, 24])):
        a, b, c = (rng.choice(places) for _ in range(3))
        rates = [
            k * a * b,
            a * (a - 1) / 2,
            k,
            a / (k**2 + a),
            b**2 / (9 + b**2),
            pg.fn.where(a > b, c, a % 3),
        ]
        rate = rng.choice(rates + [a / b, 13 - c] * (rng.random() < 0.1))
        guard = rng.choice([None, None, c < 7])
        net.event(f"e{e}", pg.Exponential(rate=rate), inputs=a, outputs=c, guard=guard)
    if rng.random() < 0.5:
        net.event("spill", pg.Immediate(), inputs={places[0]: 9}, outputs={places[1]: 9})
    return net


def path(net):
    try:
        trace = pg.simulate(net, max_firings=400, seed=1, method="direct", trace=True).trace
    except pg.Error as error:
        return str(error)
    return trace.times.tobytes(), trace.events.tolist()


def test_compiled_rates_keep_each_path_and_each_fault():
    compiled = faults = 0
    for seed in range(40):
        net = markov_net(random.Random(seed))
        expected = path(net)
        machine = Machine(net, check_options(net, method="direct"))
        programs.compile_rates(machine.state, machine.plan.lowered)
        assert path(net) == expected, seed
        compiled += machine.plan.lowered.rate_code.any()
        faults += isinstance(expected, str)
    assert compiled > 25 and faults > 0


def test_arithmetic_on_parameters_is_evaluated_once_for_each_run():
    def interpreted(rate, **params):
        net = pg.Net()
        x, k, n = net.place("x", 5), net.param("k", 2), net.param("n", 3)
        net.event("make", pg.Exponential(rate=rate(k, n) / (1 + x)), outputs=x)
        simulation = pg.Simulation(net, seed=1, params=params)
        return simulation.run(max_firings=1000).time, simulation._machine.state.interpreted

    time, work = interpreted(lambda k, n: k**n * pg.fn.sqrt(k) * 2, k=4)
    assert (time, work) == (
        interpreted(lambda k, n: 256)[0],
        pytest.approx(interpreted(lambda k, n: k)[1], abs=20),
    )


def test_a_net_too_large_for_compiled_rates_has_no_table_of_them_to_read():
    net = pg.Net()
    i = net.index("i", 1500)
    left = net.place("left", 9, over=i)
    net.event("decay", pg.Exponential(rate=left[i]), over=i, inputs=left[i])
    machine = Machine(net, check_options(net))
    programs.compile_rates(machine.state, machine.plan.lowered)
    machine.begin()
    assert (machine.state.rate_code_width, machine.advance(), machine.state.firings) == (
        0,
        "deadlock",
        13_500,
    )
