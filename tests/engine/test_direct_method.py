"""The direct method beside switches at set times, and with the hubs of a reaction network factored out."""

import math
import pickle
import random

import numpy as np
import pytest

import petrigsmp as pg
from tests.engine.tolerance import assert_mean, assert_survival


def decay(switch):
    """Eight kinds of particle, which decay at rate 0.1 until a switch makes that 1."""
    net = pg.Net()
    kind, late = net.index("kind", 8), net.place("late")
    left = net.place("left", 5, over=kind)
    net.event("decay", pg.Exponential(rate=left[kind] * (0.1 + 0.9 * late)), over=kind, inputs=left[kind])
    net.event("switch", switch, inhibitors=late, outputs=late)
    return net, left


@pytest.mark.parametrize("switch", [pg.Deterministic(2), pg.Timetable([2, 2.5])], ids=str)
def test_a_switch_changes_the_rates_at_its_time(switch):
    net, left = decay(switch)
    runs = [pg.simulate(net, until=3, seed=seed) for seed in range(1500)]
    assert {(run.method, run.count("switch")) for run in runs} == {("direct", 1)}
    assert {run.mean("late") for run in runs} == {1 / 3}
    assert_mean([run.marking["left"].sum() for run in runs], 40 * math.exp(-1.2))
    assert pg.simulate(net, stop=left.sum() < 0, seed=1).reason == "deadlock"


def test_switches_tie_with_each_other_with_schedules_and_with_the_end():
    net, _ = decay(pg.Deterministic(1))
    ticks, shift = net.place("ticks"), net.schedule("shift", {0: 0, 1: 100})
    net.event("tick", pg.Deterministic(0.1), outputs=ticks, priority=1)
    net.event(
        "note", pg.Immediate(), tests="late", inhibitors=net.place("noted"), assign={"noted": ticks + shift}
    )
    for seed in range(20):
        assert pg.simulate(net, until=1, seed=seed, method="direct").marking["noted"] == 110


def test_a_run_with_switches_does_not_depend_on_its_pauses():
    net, _ = decay(pg.Deterministic(2))
    whole, simulation = pg.simulate(net, until=4, seed=3, trace=True), pg.Simulation(net, seed=3, trace=True)
    for until in np.arange(1, 41) / 10:
        simulation = pickle.loads(pickle.dumps(simulation))
        run = simulation.run(until=until)
        assert len(simulation.clocks["switch"]) == (until < 2)
    assert run.trace.times.tolist() == whole.trace.times.tolist()


def test_the_clocks_beside_a_switch_can_be_read_and_the_run_branched():
    net, _ = decay(pg.Deterministic(0.3))
    waits, left = [], []
    for seed in range(600):
        simulation = pg.Simulation(net, seed=seed)
        simulation.run(until=0.1)
        assert simulation.clocks["switch"] == [(0.1, pytest.approx(0.2), 1)]
        waits += [
            clock.remaining * 0.1 * simulation.marking["left"][0] for clock in simulation.clocks["decay[0]"]
        ]
        left.append(simulation.copy(seed=seed + 1000).run(until=1).marking["left"].sum())
    assert_survival(waits, lambda t: np.exp(-t))
    assert_mean(left, 40 * math.exp(-0.73))


def test_a_service_of_fixed_length_is_no_switch():
    net, left = decay(pg.Deterministic(2))
    net.event("serve", pg.Deterministic(1), inputs=left[0])
    assert pg.simulate(net, until=1).method == "clocks"
    with pytest.raises(pg.SimulationError, match="'serve' has a delay that is not exponential"):
        pg.simulate(net, until=1, method="direct")


def binding(sites, ligands, order=list):
    """Each site binds one of a few ligands, which two free ones can also pair up to."""
    net = pg.Net()
    start = {"L": ligands, "LL": 0} | {
        f"{state}{i}": int(state == "free") for i in range(sites) for state in ("free", "held")
    }
    for name in order(start):
        net.place(name, start[name])
    reactions = [("2 L -> LL", 0.7), ("LL -> 2 L", 1.0)]
    for i in range(sites):
        reactions += [(f"L + free{i} -> held{i}", (1 + i % 3) / sites), (f"held{i} -> L + free{i}", 2.0)]
    for equation, constant in order(reactions):
        net.reaction(equation, constant, name=equation)
    return net, dict(reactions)


@pytest.mark.parametrize("sites", [30, 100, 300])
def test_the_rates_around_a_hub_are_right_at_every_step(sites):
    net, constants = binding(sites, 3)
    simulation = pg.Simulation(net, seed=1)
    machine = simulation._machine
    assert machine.state.has_hubs
    for _ in range(60):
        marking, expected = dict(simulation.marking), []
        for equation in net.events:
            taken = equation.split(" ->")[0]
            ways = (
                math.comb(marking["L"], 2)
                if taken == "2 L"
                else math.prod(map(marking.get, taken.split(" + ")))
            )
            expected.append(constants[equation] * ways)
        assert machine.rates() == pytest.approx(expected)
        assert machine.state.arrays["sums"][:16].sum() == pytest.approx(sum(expected))
        simulation.step()
    assert machine.state.visits < 60 * 12 + len(net.events)


def test_a_hub_that_is_often_empty_gives_the_exact_long_run():
    net, _ = binding(40, 2)
    measures = {"free": pg.Mean("L"), "first": pg.Mean("held0"), "last": pg.Mean("held38")}
    exact, found = pg.solve(net, measures), pg.replicate(net, measures, until=5000, warmup=20, n=100, seed=1)
    for name in measures:
        assert abs(found[name].value - exact[name]) < 4 * found[name].stderr


def test_the_path_around_a_hub_does_not_depend_on_the_order_of_building():
    nets = [binding(40, 5, order)[0] for order in (list, lambda x: random.Random(1).sample(list(x), len(x)))]
    one, other = (pg.simulate(net, max_firings=500, seed=1) for net in nets)
    assert (one.time, dict(one.marking)) == (other.time, dict(other.marking))


def market():
    net = pg.Net()
    i, stock, k = net.index("i", 50), net.place("stock", 7), net.param("k", 1)
    buyers = net.place("buyers", 3, over=i)
    net.event("buy", pg.Exponential(rate=k * stock * buyers[i]), over=i, inputs=[stock, buyers[i]])
    return net


def test_a_net_whose_hub_runs_dry_is_dead():
    run = pg.simulate(market(), seed=1)
    assert (run.reason, run.firings, run.marking["stock"]) == ("deadlock", 7, 0)


def test_a_fault_names_the_rate_with_its_hub():
    with pytest.raises(pg.SimulationError, match=r"not -21\b"):
        pg.simulate(market(), params={"k": -1})
