"""A run that is being moved refuses other threads, and the functions that it calls."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

import petrigsmp as pg

USES = {
    "step": lambda sim: sim.step(),
    "run": lambda sim: sim.run(until=99),
    "set": lambda sim: sim.set("done", 0),
    "copy": lambda sim: sim.copy(),
    "marking": lambda sim: sim.marking,
    "clocks": lambda sim: sim.clocks,
}


def calling(hooks):
    """Return a net with a decision at each whole time, whose effect calls and drops the hooks."""

    def one(done):
        while hooks:
            hooks.pop()()
        return 1

    net = pg.Net()
    offer, done = net.place("offer"), net.place("done")
    net.event("arrive", pg.Deterministic(1), outputs=offer)
    case = pg.Case(1, outputs={done: pg.fn.call(one, done)})
    net.event("take", pg.Decision(), inputs=offer, cases=[case, pg.Case(0)])
    return net


@contextmanager
def held_in_another_thread(hooks, work):
    inside, released = threading.Event(), threading.Event()
    hooks.append(lambda: (inside.set(), released.wait(60)))
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(work)
        try:
            assert inside.wait(60)
            yield
        finally:
            released.set()
        running.result()


@pytest.mark.parametrize("use", USES)
def test_a_second_thread_is_refused_and_the_run_is_unharmed(use):
    sim = pg.Simulation(calling(hooks := []))
    with held_in_another_thread(hooks, lambda: sim.run(until=5)):
        for _ in range(2):
            with pytest.raises(pg.SimulationError, match="another thread"):
                USES[use](sim)
    assert (sim.time, sim.marking["done"]) == (5, 5)
    USES[use](sim)


@pytest.mark.parametrize("use", USES)
def test_a_function_of_the_net_is_refused(use):
    sim = pg.Simulation(calling(hooks := []))
    hooks.append(lambda: USES[use](sim))
    with pytest.raises(pg.SimulationError, match="a function that it calls"):
        sim.run(until=5)


def test_a_policy_may_read_and_copy_but_not_move():
    seen = []

    def policy(event, marking):
        seen.append((sim.time, sim.marking["done"], sim.copy().clocks["arrive"][0].remaining))
        with pytest.raises(pg.SimulationError, match="a function that it calls"):
            sim.step()
        return 0

    sim = pg.Simulation(calling([]), policy=policy)
    sim.run(until=2)
    assert seen == [(1, 0, 1), (2, 1, 1)]


def test_threads_may_copy_a_simulation_at_rest():
    sim = pg.Simulation(calling([]))
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda seed: sim.copy(seed).run(until=3).marking["done"], range(200))) == {3}


def test_an_environment_refuses_a_second_thread_and_its_own_functions():
    pytest.importorskip("gymnasium")
    env = pg.environment(calling(hooks := []), pg.Final("done"), until=5)
    env.reset(seed=1)
    with held_in_another_thread(hooks, lambda: env.step(0)):
        for use in (env.reset, lambda: env.step(0)):
            with pytest.raises(pg.SimulationError, match="another thread"):
                use()
    assert env.step(0)[4]["time"] == 3
    hooks.append(env.reset)
    with pytest.raises(pg.SimulationError, match="a function that it calls"):
        env.step(0)
