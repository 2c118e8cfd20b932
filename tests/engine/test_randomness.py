"""A result depends on the net and the seed, and on nothing else."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import petrigsmp as pg
from tests.engine.scenes import METHODS, fired, queue, times_of
from tests.engine.tolerance import assert_mean, assert_uniform
from tests.oracle import nets, repeatable, seed_of
from tests.oracle.strategies import measures

KINDS = [("any", "clocks"), ("slotted", "clocks"), ("markov", "direct")]


def outcome(net, seed, method, measures=None, **options):
    """Return the firings and the last marking of a short run, or that it met a fault."""
    try:
        run = pg.simulate(
            net, measures, until=8, max_firings=80, seed=seed, method=method, trace=True, **options
        )
    except pg.SimulationError:
        return "fault"
    return fired(run), dict(run.marking)


@pytest.mark.parametrize(("delays", "method"), [*KINDS, ("markov", "auto")])
@repeatable(15)
@given(data=st.data())
def test_what_is_observed_does_not_change_the_path(delays, method, data):
    net = data.draw(nets(delays))
    watched = {"measures": data.draw(measures(net)), "times": [0, 1, 2.5], "warmup": 1.5, "stop": "a < 0"}
    assert outcome(net, seed_of(net), method, **watched) == outcome(net, seed_of(net), method, {})


@pytest.mark.parametrize(("delays", "method"), KINDS)
@repeatable(15)
@given(data=st.data())
def test_cutting_and_copying_a_run_does_not_change_it(delays, method, data):
    net = data.draw(nets(delays))
    whole = outcome(net, seed_of(net), method)
    if whole == "fault" or len(whole[0]) == 80:
        return
    sim = pg.Simulation(net, seed=seed_of(net), method=method, trace=True)
    for until in sorted(data.draw(st.lists(st.sampled_from([0, 0.3, 1, 2]) | st.floats(0, 8), max_size=5))):
        sim.run(until=until)
        sim = sim.copy()
    assert (fired(sim.run(until=8)), dict(sim.marking)) == whole


def backwards(net):
    """Return an equal net whose places, events and arcs were added in the opposite order."""

    def turned(arcs):
        return dict(reversed(arcs.items()))

    twin = pg.Net()
    twin.param("k", net.params["k"].value)
    for place in reversed(net.places.values()):
        twin.place(place.name, place.tokens, capacity=place.capacity, real=place.real)
    events = list(reversed(net.events.values()))
    for event in sorted(events, key=lambda event: bool(event.members)):
        cases = [pg.Case(c.weight, outputs=turned(c.outputs), assign=turned(c.assign)) for c in event.cases]
        arcs = {role: turned(getattr(event, role)) for role in ("inputs", "outputs", "assign")}
        twin._add_like(event, cases=cases, **arcs)
    return twin


@pytest.mark.parametrize(("delays", "method"), KINDS)
@repeatable(15)
@given(data=st.data())
def test_equal_nets_take_the_same_path(delays, method, data):
    net = data.draw(nets(delays))
    assert backwards(net) == net
    assert outcome(backwards(net), seed_of(net), method) == outcome(net, seed_of(net), method)


def test_the_hash_seed_does_not_change_the_path():
    script = (
        "import petrigsmp as pg; from tests.engine.scenes import METHODS, fired, queue; net = queue(); "
        "net.event('x', 'Exponential(rate=1)', outputs={net.place(name) for name in 'abc'}); "
        "print([fired(pg.simulate(net, until=9, seed=1, trace=True, method=m)) for m in METHODS])"
    )
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert b"arrive" in first
    assert first == second


@pytest.mark.parametrize("method", METHODS)
def test_a_drawn_seed_is_reported(method):
    first, second = (pg.simulate(queue(), until=50, method=method) for _ in range(2))
    assert first.seed != second.seed
    assert pg.simulate(queue(), until=50, seed=first.seed, method=method)["queue"] == first["queue"]


def test_an_event_keeps_its_stream_when_the_rest_of_the_net_changes():
    other = pg.Net()
    other.event("noise", pg.Uniform(0, 1), cases=[pg.Case(1), pg.Case(1)])
    other.event("arrive", pg.Exponential(rate=1))
    runs = [pg.simulate(net, until=99, seed=3, method="clocks", trace=True) for net in (queue(), other)]
    assert times_of(runs[0], "arrive") == pytest.approx(times_of(runs[1], "arrive"), rel=1e-12)


def test_the_streams_of_like_names_and_seeds_are_independent():
    net = pg.Net()
    for index in range(100):
        net.event(f"e{index}", pg.Uniform(0, 1), inputs=net.place(f"p{index}", 1))
    runs = [pg.simulate(net, until=1, seed=seed, trace=True) for seed in range(100)]
    draws = np.array([[times_of(run, name).item() for name in net.events] for run in runs])
    assert_uniform(draws.ravel())
    for axis in (0, 1):
        assert_uniform(np.diff(draws, axis=axis).ravel() % 1)


def test_seeds_that_differ_only_in_high_bits_differ():
    assert (
        len({pg.simulate(queue(), until=50, seed=1 + high)["queue"] for high in (0, 2**32, 2**64, 2**100)})
        == 4
    )


def test_a_random_initial_marking():
    net = pg.Net()
    for name in "ab":
        net.place(name, pg.Discrete([0, 4], [0.75, 0.25]))
    markings = [pg.simulate(net, until=0, seed=seed).marking for seed in range(1000)]
    assert_mean([marking["a"] for marking in markings], 1)
    assert_mean([marking["a"] * marking["b"] for marking in markings], 1)


@pytest.mark.parametrize(("delays", "method"), KINDS)
@repeatable(15)
@given(data=st.data())
def test_a_replication_owes_nothing_to_the_one_before(delays, method, data):
    net = data.draw(nets(delays))
    options = {"until": 6, "max_firings": 30, "n": 6, "seed": seed_of(net), "method": method}
    asked = {name: pg.Count(name) for name in net.events} | {"area": pg.Integral("a + 2 * b + x")}
    try:
        alone, shared = (pg.replicate(net, asked, workers=workers, **options) for workers in (1, 6))
    except pg.SimulationError:
        return
    for name in asked:
        assert list(alone[name].values) == list(shared[name].values)


def test_any_name_keys_a_stream():
    net = pg.Net()
    for name in ("\ud800", "\ud801", "\0", "\0\0", "e\u0301", "\u00e9", "x" * 999 + "a", "x" * 999 + "b"):
        net.event(name, pg.Uniform(1, 2))
    assert len(set(pg.simulate(net, until=2, seed=1, trace=True).trace.times)) == 8
