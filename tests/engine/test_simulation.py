"""Stepping, changing and copying a Simulation, calls into Python, and long runs."""

import math
import os
import pickle
import signal
import threading
import time
import tracemalloc

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import petrigsmp as pg
from tests.engine.scenes import METHODS, fired, once, queue, times_of
from tests.engine.tolerance import assert_survival


def job(delay, tokens=1, **options):
    net = pg.Net()
    net.place("pace", 2)
    net.place("shelf", capacity=1)
    net.event("work", delay, inputs=net.place("job", tokens), **options)
    return net


def readings(sim, name="work"):
    return [(clock.age, clock.remaining, clock.speed) for clock in sim.clocks[name]]


@pytest.mark.parametrize("method", METHODS)
def test_steps_take_the_path_of_a_run(method):
    sim = pg.Simulation(queue(), seed=1, method=method)
    steps = []
    for _ in range(50):
        sim.step()
        steps.append(sim.time)
    run = pg.simulate(queue(), max_firings=50, seed=1, method=method, trace=True)
    assert (steps, dict(sim.marking)) == (list(run.trace.times), dict(run.marking))


def test_clocks_are_read_in_work():
    sim = pg.Simulation(job(pg.Deterministic(10), speed="pace", servers=2))
    assert readings(sim) == [(0, 10, 2)]
    sim.run(until=1)
    sim.set("job", 2)
    sim.run(until=3)
    assert readings(sim) == [(6, 4, 2), (4, 6, 2)]
    sim.set("pace", 0)
    sim.run(until=50)
    assert readings(sim) == [(6, 4, 0), (4, 6, 0)]
    sim.set("pace", 1)
    sim.step()
    assert (sim.time, readings(sim)) == (54, [(8, 2, 1)])
    sim.step()
    assert (sim.time, readings(sim)) == (56, [])


@pytest.mark.parametrize("method", METHODS)
def test_set_revives_a_dead_net_and_counts_in_the_measures(method):
    net = job(pg.Immediate(), tokens=0, outputs="pace")
    sim = pg.Simulation(net, seed=1, method=method)
    assert sim.run(until=4).reason == "deadlock"
    sim.set(net.places["job"], 3)
    run = sim.run(until=10)
    assert (run.count("work"), run.mean("pace")) == (3, approx((2 * 4 + 5 * 6) / 10))


@pytest.mark.parametrize("method", METHODS)
def test_set_changes_a_rate_from_that_moment(method):
    sim = pg.Simulation(job("Exponential(rate=pace / 2)", 0, outputs="job"), seed=1, method=method)
    sim.set("job", 1)
    waits = []
    for _ in range(1000):
        sim.set("pace", 0)
        sim.run(until=sim.time + 1)
        sim.set("pace", 6)
        start = sim.time
        sim.step()
        waits.append(sim.time - start)
    assert_survival(waits, stats.expon(scale=1 / 3).sf)


@pytest.mark.parametrize(
    ("place", "value"), [("job", -1), ("job", 0.5), ("job", math.nan), ("job", "2"), ("shelf", 2), ("jbo", 1)]
)
def test_set_refuses_what_a_place_cannot_hold(place, value):
    sim = pg.Simulation(job(pg.Deterministic(1)))
    with pytest.raises(pg.Error, match=place):
        sim.set(place, value)
    assert sim.run(until=5).firings == 1


def test_time_does_not_go_back():
    sim = pg.Simulation(queue())
    sim.run(until=5)
    with pytest.raises(pg.Error, match="until"):
        sim.run(until=4)


def test_a_fault_is_not_forgotten():
    sim = pg.Simulation(job(pg.Deterministic(1), assign={"pace": "pace - 3"}))
    for _ in range(2):
        with pytest.raises(pg.SimulationError):
            sim.run(until=5)


@pytest.mark.parametrize("method", METHODS)
def test_a_copy_has_the_same_future_and_shares_nothing(method):
    sim = pg.Simulation(queue(), seed=1, method=method, trace=True)
    early = sim.run(until=20)
    kept = fired(early), early["queue"], dict(early.marking)
    twin, spoilt = sim.copy(), sim.copy()
    spoilt.set("queue", 99)
    spoilt.run(until=30)
    runs = [sim.run(until=5000), twin.run(until=5000)]
    assert fired(runs[0]) == fired(runs[1])
    assert runs[0]["queue"] == runs[1]["queue"]
    assert (fired(early), early["queue"], dict(early.marking)) == kept


@pytest.mark.parametrize(
    ("delay", "options", "law"),
    [
        ("Weibull(2, scale=4)", {}, stats.weibull_min(2, scale=4)),
        ("Weibull(2, scale=2 * pace)", {}, stats.weibull_min(2, scale=4)),
        ("Weibull(2, scale=4)", {"servers": 2, "memory": "repeat"}, stats.weibull_min(2, scale=4)),
        ("Uniform(0, 9 - time())", {"on_change": "keep"}, stats.uniform(0, 9)),
        ("Deterministic(1)", {"first": "Uniform(0, 9)"}, stats.uniform(0, 9)),
        ("Empirical([1, 2, 3, 4, 5])", {}, stats.randint(1, 6)),
        ("Exponential(rate=0.2)", {}, stats.expon(scale=5)),
        ("Hazard(age() / (1 + age()), 1)", {}, stats.gamma(2)),
    ],
    ids=range(8),
)
def test_a_reseeded_copy_redraws_a_clock_given_its_age(delay, options, law):
    started = (pg.Simulation(job(delay, **options), seed=seed) for seed in range(99))
    sim = next(sim for sim in started if not sim.run(until=2).firings)
    ends = [sim.copy(seed=seed).run(max_firings=1).time for seed in range(600)]
    assert_survival(ends, lambda t: np.minimum(1, law.sf(t) / law.sf(2)))


def test_a_reseeded_copy_redraws_a_suspended_clock():
    sim = pg.Simulation(job(pg.Uniform(2, 6), guard="pace", memory="age"), seed=1)
    sim.run(until=1)
    sim.set("pace", 0)
    sim.run(until=11)
    ends = []
    for seed in range(600):
        twin = sim.copy(seed=seed)
        twin.set("pace", 1)
        ends.append(twin.run(max_firings=1).time)
    assert_survival(ends, stats.uniform(12, 4).sf)


def test_changing_a_net_does_not_alter_a_started_simulation():
    net = queue()
    sim = pg.Simulation(net, seed=1)
    net.event("flood", pg.Deterministic(1), outputs=["queue", net.place("more")])
    run = sim.copy().run(until=50)
    assert run["queue"] == pg.simulate(queue(), until=50, seed=1)["queue"]
    assert list(run.marking) == ["queue"]
    assert pg.simulate(net, until=50).count("flood") == 50


def test_params_hold_for_one_call():
    net = pg.Net()
    net.param("gap", 2)
    net.event("tick", "Deterministic(gap)")
    assert [pg.simulate(net, until=10, params=params).firings for params in ({"gap": 1}, None)] == [10, 5]


def test_a_run_pickles():
    run = pg.simulate(queue(), until=9, seed=1, trace=True, times=[1])
    twin = pickle.loads(pickle.dumps(run))
    assert (twin["queue"], fired(twin)) == (run["queue"], fired(run))


@pytest.mark.parametrize("method", METHODS)
def test_a_call_is_given_its_values_and_acts_as_the_expression_would(method):
    def path(rate):
        net = queue(pg.Exponential(rate=rate))
        return times_of(pg.simulate(net, until=200, seed=1, method=method, trace=True), "serve")

    called = pg.fn.call(lambda n, half: [0, 1, 3][min(n, 2)] + half, "queue", 0.5)
    assert path(called) == approx(path("where(queue > 1, 3, 1) + 0.5"))


@pytest.mark.parametrize("role", ["guard", "speed", "assign", "measure", "stop"])
def test_the_exception_of_a_call_reaches_the_caller(role):
    def refuse(pace):
        if pace == 3:
            raise LookupError("pace 3")
        return role != "stop"

    call = pg.fn.call(refuse, "pace")
    net = job(pg.Deterministic(2), **{role: call} if role in ("guard", "speed") else {})
    once(net, "up", 1, outputs="pace")
    once(net, "write", 1.5, assign={"job": call if role == "assign" else 1})
    with pytest.raises(LookupError, match="pace 3"):
        pg.simulate(
            net, {"m": call if role == "measure" else 1}, until=9, stop=call if role == "stop" else None
        )


def test_a_call_that_returns_no_number():
    with pytest.raises((pg.SimulationError, TypeError)):
        pg.simulate(job(pg.Deterministic(1), guard=pg.fn.call(lambda pace: None, "pace")), until=2)


def test_a_call_may_run_a_simulation():
    def inner(n):
        return pg.simulate(
            job(pg.Deterministic(pg.fn.call(lambda pace: pace * n, "pace"))), max_firings=1
        ).time

    assert pg.simulate(job(pg.Deterministic(pg.fn.call(inner, "job")), 3), max_firings=3).time == 6 + 4 + 2


def wide(width=4000):
    """Return a net in which each firing visits many events."""
    net = queue()
    for index in range(width):
        net.event(f"watch {index}", "Weibull(2, scale=1e9 + queue)")
    return net


def rejecting():
    net = pg.Net()
    net.event("never", pg.Hazard("0 * time()", 1))
    return net


@pytest.mark.parametrize(
    "build", [queue, wide, rejecting, lambda: queue(pg.Exponential(rate=pg.fn.call(lambda n: 2, "queue")))]
)
def test_ctrl_c_stops_a_run_that_can_then_go_on(build):
    sim = pg.Simulation(build(), seed=1)
    sim.run(until=1)
    sent = []

    def press():
        sent.append(time.process_time())
        os.kill(os.getpid(), signal.SIGINT)

    threading.Timer(0.3, press).start()
    with pytest.raises(KeyboardInterrupt):
        sim.run(until=1e15)
    assert time.process_time() - sent[0] < 1
    until = sim.time + 2
    assert dict(sim.run(until=until).marking) == dict(pg.simulate(build(), until=until, seed=1).marking)


def test_memory_does_not_grow_with_the_length_of_a_run():
    def peak(until):
        net = queue(pg.Gamma(2, scale=0.25))
        net.event("renege", "Weibull(2, scale=1 + queue)", inputs="queue", servers=math.inf, memory="age")
        tracemalloc.start()
        pg.simulate(net, {"stay": pg.Sojourn("queue"), "peak": pg.Maximum("queue")}, until=until, seed=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(10)
    assert peak(500_000) < peak(5000) + 100_000


def test_a_trace_holds_each_path_and_replays():
    net = job(pg.Deterministic(2), 2, cases=[pg.Case("job == 1", outputs={"pace": 3}), pg.Case("job == 2")])
    sim = pg.Simulation(net, trace=True)
    sim.run(until=3)
    sim.set("pace", 1)
    trace = sim.run(until=9).trace
    assert (list(trace.times), list(trace.cases), trace.end) == ([2, 4], [1, 0], 9)
    np.testing.assert_equal(trace.path("pace"), ([0, 3, 4], [2, 1, 4]))
    assert [trace.changes(index) for index in (0, 1)] == [{"job": 1}, {"job": 0, "pace": 4}]
    assert [(again.time, again.marking["pace"]) for again in trace.replay()] == [(0, 2), (2, 2), (4, 4)]


def test_each_piece_of_a_run_has_its_own_stop():
    sim = pg.Simulation(job(pg.Deterministic(1), 9))
    ends = [sim.run(until=8, stop=stop) for stop in ("job == 7", "job == 7", "job < 5", None)]
    assert [(run.reason, run.time) for run in ends] == [("stop", 2), ("stop", 2), ("stop", 5), ("until", 8)]


def test_a_reseeded_copy_knows_what_a_repeated_clock_has_outlived():
    started = (
        pg.Simulation(job(pg.Uniform(0, 4), guard="pace", memory="repeat"), seed=seed) for seed in range(99)
    )
    sim = next(sim for sim in started if not sim.run(until=2).firings)
    sim.set("pace", 0)
    sim.set("pace", 1)
    assert_survival(
        [sim.copy(seed=seed).run(max_firings=1).time for seed in range(300)], stats.uniform(4, 2).sf
    )


def starts_with_an_immediate_firing():
    net = pg.Net()
    net.event("open", pg.Immediate(), inputs=net.place("closed", 1))
    net.event("tick", pg.Deterministic(1), outputs=net.place("ticks"))
    return net


def test_every_run_of_many_stops_at_its_warmup_and_samples_although_it_starts_with_something_due():
    net = starts_with_an_immediate_firing()
    results = pg.replicate(net, {"n": pg.Count("tick")}, n=3, until=10, warmup=4, times=[2], workers=1)
    assert list(results["n"].values) == [6, 6, 6]
    assert results.samples["ticks"].tolist() == [[2], [2], [2]]


def test_a_nearer_until_holds_when_a_run_goes_on_with_something_due():
    sim = pg.Simulation(starts_with_an_immediate_firing())
    sim.run(until=100, max_firings=2)
    sim.set("closed", 1)
    assert sim.run(until=3).marking["ticks"] == 3


@pytest.mark.parametrize("load", [0.5, "load"])
def test_a_run_that_cannot_end_is_refused(load):
    net = pg.Net()
    net.param("load", 0.5)
    net.event("arrive", pg.Exponential(rate=load), outputs=net.place("queue"))
    with pytest.raises(pg.NetError, match="'arrive' never stops firing"):
        pg.simulate(net)
