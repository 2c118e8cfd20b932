"""A run is the same, to the bit and to the message, whether or not its expressions are machine code."""

import math
import random

import numpy as np
import pytest

import petrigsmp as pg
from petrigsmp.engine.machine_code import programs

VALUES = [0.0, 1.0, 2.0, -1.0, 0.3, -2.5, 1e308, 5e-324, 2.0**53]
BINARY = ["+", "-", "*", "/", "**", "<", "<=", ">", ">=", "==", "!=", "and", "or"]
FUNCTIONS = ["-", "not", "abs", "floor", "ceil", "exp", "log", "sqrt", "sin", "cos"]


def formula(rng, depth):
    if depth == 0:
        return rng.choice(["x", "y", "z", "0", "1", "0.7"])
    a, b, c = (formula(rng, rng.randrange(depth)) for _ in range(3))
    return rng.choice(
        [f"({a} {op} {b})" for op in BINARY]
        + [f"({name}({a}))" for name in FUNCTIONS]
        + [f"min({a}, {b})", f"max({a}, {b})", f"where({a}, {b}, {c})", f"select(y, {a}, {b}, {c})"] * 2
        + [f"table[abs({a}) > 1, z]", "table[x, y + 1]"]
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
    points = [{f"{name}0": rng.choice(VALUES[: rng.choice([3, 9])]) for name in "xyz"} for _ in range(40)]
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
