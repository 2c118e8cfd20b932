"""The gallery's models that are made of families and parts, against theory or a simulation of their own."""

import itertools
import math
import random

import numpy as np
import pytest
from scipy import integrate, stats

import petrigsmp as pg
from tests.models.test_theory import SIGMAS, check, model


@pytest.mark.parametrize("seats", [2, 5, 6])
def test_philosophers_have_the_product_form_of_a_loss_network(seats):
    # A set of diners of whom no two are neighbours has the product of their loads as its weight, for any
    # distribution of a meal's length.
    loads = np.array([3] + [1] * (seats - 1)) * 0.8
    tables = np.array([x for x in itertools.product([0, 1], repeat=seats) if not np.dot(x, np.roll(x, 1))])
    weights = (loads**tables).prod(axis=1)
    eating = weights @ tables / weights.sum()
    net = model("dining_philosophers")["build"](seats)
    results = pg.replicate(net, until=5000, warmup=50, n=40, seed=1, params={"meal": 0.8})
    check(results["at_table"].values, eating.sum(), 0.01)
    for meals, share in zip(results["meals"], eating, strict=True):
        check(meals.values, share / 0.8, 0.03)


def pump_station(until, seed):
    """Return the mean number running, the rate of failures and the share of time without spares."""
    rng, pumps = random.Random(seed), range(6)
    state, due = ["sound"] * 6, [rng.weibullvariate(200 - 15 * i, 2.5) for i in pumps]
    now, inspection, deliveries, totals = 0.0, 30, [], np.zeros(3)
    while now < until:
        then = min(*due, inspection, *deliveries, until)
        running = sum(x in ("sound", "worn", "flagged") for x in state)
        totals += running * (then - now), 0, (len(deliveries) == 2) * (then - now)
        if (now := then) == inspection:
            state, inspection = ["flagged" if x == "worn" else x for x in state], now + 30
        elif now in deliveries:
            deliveries.remove(now)
        elif now in due:
            i = due.index(now)
            if state[i] == "sound":
                state[i], due[i] = "worn", now + rng.weibullvariate(40, 1.5)
            elif state[i] == "with the crew":
                state[i], due[i] = "sound", now + rng.weibullvariate(200 - 15 * i, 2.5)
            else:
                state[i], due[i], totals[1] = "failed", math.inf, totals[1] + 1
        for need, length in (("failed", (1.8, 0.6)), ("flagged", (0, 0.4))):
            if need in state and "with the crew" not in state and len(deliveries) < 2:
                i = rng.choice([i for i in pumps if state[i] == need])
                state[i], due[i] = "with the crew", now + rng.lognormvariate(*length)
                deliveries.append(now + 21)
    return totals / until


def test_the_pump_station_agrees_with_a_program_for_it_alone():
    expected = np.array([pump_station(20_000, seed) for seed in range(40)])
    results = pg.replicate(model("pump_station")["build"](), until=20_000, n=200, seed=1)
    precisions = {"running": 0.002, "failures": 0.05, "out_of_spares": 0.05}
    for (name, precision), values in zip(precisions.items(), expected.T, strict=True):
        margin = SIGMAS * math.hypot(stats.sem(values), results[name].stderr)
        assert abs(results[name].value - values.mean()) < margin < precision * values.mean()


def gates_failed_by(t, dormancy):
    sensor, valve = 1 - math.exp(-t / 20), 1 - math.exp(-((t / 10) ** 1.5))
    s, pump = np.linspace(0, t, 401), stats.weibull_min(2, scale=5)  # when the pump, or the mains, failed
    return {
        "sensing": 3 * sensor**2 - 2 * sensor**3,
        "flow": valve**2,
        "pumping": integrate.simpson(pump.pdf(s) * pump.cdf(dormancy * s + t - s), x=s),
        "power": integrate.simpson(np.exp(-s / 6) / 6 * (1 - np.exp(-s / 12)), x=s),
    }


def reliability(t, dormancy=0.25):
    return math.prod(1 - chance for chance in gates_failed_by(t, dormancy).values())


@pytest.mark.parametrize("dormancy", [0, 0.25, 1])
def test_each_gate_of_the_fault_tree_fails_as_its_integral_says(dormancy):
    net, gates = model("fault_tree")["build"](), gates_failed_by(5, dormancy)
    measures = {gate: pg.Final(f"{gate}.failed") for gate in gates} | {"lost": net.measures["lost"]}
    results = pg.replicate(net, measures, until=5, n=100_000, seed=1, params={"pumping.dormancy": dormancy})
    for name, chance in (gates | {"lost": 1 - reliability(5, dormancy)}).items():
        check(results[name].values, chance, 0.05)


def test_the_fault_trees_life_is_the_integral_of_its_reliability():
    times = np.linspace(0, 25, 101)
    life = pg.replicate(model("fault_tree")["build"](), until=1e6, n=50_000, seed=1)["life"]
    check(life.values, integrate.simpson(list(map(reliability, times)), x=times), 0.01)
