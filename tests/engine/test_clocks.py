"""The rules of clocks, servers, ties and joints, each on a net small enough to work out."""

import math

import numpy as np
import pytest
from pytest import approx

import petrigsmp as pg
from tests.engine.scenes import METHODS, fired, long_run_means, once, switched, times_of
from tests.engine.tolerance import assert_mean, assert_share


def work_times(net, until=100):
    return list(times_of(pg.simulate(net, until=until, seed=1, trace=True), "work"))


@pytest.mark.parametrize(
    ("memory", "on_change", "time"),
    [
        ("age", "follow", 11),
        ("age", "keep", 9),
        ("age", "restart", 13),
        ("repeat", "follow", 13),
        ("repeat", "keep", 11),
        ("enabling", "keep", 13),
    ],
)
def test_a_change_while_disabled_is_met_on_resuming(memory, on_change, time):
    net, options = switched(2, 6), {"memory": memory, "on_change": on_change}
    net.event("work", "Deterministic(5 + phase)", inputs=net.place("job", 1), guard="phase != 1", **options)
    assert work_times(net) == [time]


@pytest.mark.parametrize("on_change", ["follow", "restart"])
def test_a_first_clock_is_neither_followed_nor_restarted(on_change):
    net = switched(1)
    net.event("work", "Deterministic(2 + phase)", first="Deterministic(5 + phase)", on_change=on_change)
    assert work_times(net, 12) == [5, 8, 11]


def test_first_is_only_for_the_initial_marking():
    net = switched(0)
    net.event("work", pg.Deterministic(2), first=pg.Deterministic(5), tests="phase")
    assert work_times(net, 5) == [2, 4]


def test_a_kept_delay_reads_the_moment_it_is_set():
    net = pg.Net()
    net.event("work", "Deterministic(1 + time())", on_change="keep")
    assert work_times(net, 20) == [1, 3, 7, 15]


def test_a_due_clock_whose_speed_falls_to_0_waits():
    net = switched(4)
    once(net, "pause", 2, outputs="phase", priority=1)
    once(net, "work", 2, speed="phase != 1")
    assert work_times(net) == [4]


def test_an_immediate_firing_cancels_a_clock():
    net = pg.Net()
    token, away = net.place("token", 1), net.place("away")
    once(net, "take", 1, tests=token, assign={token: 0, away: 1})
    net.event("return", pg.Immediate(), inputs=away, outputs=token)
    net.event("work", pg.Deterministic(2.5), inputs=token)
    assert work_times(net) == [3.5]


def staggered(**options):
    """Jobs of length 10 come at times 0, 1 and 2; `phase` is 1 from time 3 to time 20."""
    net = switched(3, 20)
    jobs = net.place("jobs", 1)
    once(net, "second", 1, outputs=jobs)
    once(net, "third", 2, outputs=jobs)
    net.event("work", pg.Deterministic(10), inputs=jobs, **options)
    return net


@pytest.mark.parametrize(
    ("options", "times"),
    [
        ({"servers": math.inf}, [10, 11, 12]),
        ({"servers": 2}, [10, 11, 20]),
        ({"servers": 0}, []),
        ({"servers": "where(phase == 1, 1, 3)"}, [10, 20, 30]),
        ({"servers": "where(phase == 1, 1, 3)", "memory": "age"}, [10, 18, 27]),
        ({"servers": "where(phase == 1, 0, 3)", "memory": "age"}, [27, 28, 29]),
        ({"servers": "where(phase == 1, 0, 3)", "memory": "repeat"}, [30, 30, 30]),
    ],
)
def test_the_youngest_clock_goes_first_and_the_oldest_resumes_first(options, times):
    assert work_times(staggered(**options)) == times


def test_of_several_due_clocks_the_oldest_fires():
    net = switched(3)
    jobs = net.place("jobs", 1)
    for time in (1, 2):
        once(net, f"job at {time}", time, outputs=jobs)
    net.event("work", "Deterministic(10 - 9 * phase)", inputs=jobs, servers=3, assign={"phase": 0})
    assert work_times(net) == [3, 11, 12]


def test_of_several_kept_clocks_that_end_together_the_oldest_fires():
    net = pg.Net()
    jobs = net.place("jobs", 1)
    for time in (1, 2):
        once(net, f"job at {time}", time, outputs=jobs)
    net.event("work", "Deterministic(3 - time())", inputs=jobs, servers=3, on_change="keep")
    sim = pg.Simulation(net)
    sim.run(max_firings=3)
    assert [clock.age for clock in sim.clocks["work"]] == [2, 1]


def test_the_degree_is_the_least_over_the_inputs():
    net = pg.Net()
    inputs = {net.place("a", 7): 2, net.place("b", 9): 1, net.place("c"): 0}
    net.event("work", pg.Deterministic(1), inputs=inputs, tests=net.place("d", 1), servers=math.inf)
    assert work_times(net) == [1, 1, 1]


@pytest.mark.parametrize("method", METHODS)
def test_memoryless_servers_and_speed_multiply_the_rate(method):
    net = pg.Net()
    queue = net.place("queue", capacity=3)
    net.event("arrive", pg.Exponential(rate=2), outputs=queue)
    net.event("serve", pg.Exponential(mean=2), inputs=queue, servers=2, speed=2)
    # A birth-death chain whose probabilities are as 1 : 2 : 2 : 2.
    assert_mean(long_run_means(net, queue, 3000, method=method), 12 / 7)


def test_a_firing_reads_the_old_marking_and_assigns_last():
    net = pg.Net()
    for name, tokens in zip("abcde", (1, 2, 3, 4, 5), strict=True):
        net.place(name, tokens)
    case = pg.Case(1, outputs={"c": "a", "d": 1}, assign={"e": "c"})
    assign = {"a": "b", "b": "a", "e": 0}
    net.event("e1", "Immediate()", inputs=["a", "c"], outputs={"b": 7, "d": "c"}, assign=assign, cases=[case])
    assert dict(pg.simulate(net, max_firings=1).marking) == {"a": 2, "b": 1, "c": 3, "d": 8, "e": 3}


def test_a_capacity_counts_the_net_change_in_every_case():
    net = pg.Net()
    full = net.place("full", 2, capacity=2)
    net.event("swap", pg.Deterministic(1), inputs=full, outputs=full)
    net.event("blocked", pg.Deterministic(1), cases=[pg.Case(1), pg.Case(0, outputs=full)])
    assert fired(pg.simulate(net, until=1, trace=True)) == [(1, "swap")]


def test_immediate_goes_before_timed_whatever_the_priority():
    net = pg.Net()
    once(net, "timed", 0, priority=10**30)
    once(net, "last", 0, priority=10**30 - 1)
    net.event("immediate", pg.Immediate(), inputs=net.place("token", 1), priority=-5)
    assert fired(pg.simulate(net, until=0, trace=True)) == [(0, "immediate"), (0, "timed"), (0, "last")]


def test_three_tenths_tie_with_their_sum():
    net = pg.Net()
    net.event("tick", pg.Deterministic(0.1), priority=1)
    once(net, "sum", 0.3)
    run = pg.simulate(net, until=0.3, trace=True)
    assert list(run.trace.events) == ["tick", "tick", "tick", "sum"]
    assert run.trace.times[2] == run.trace.times[3] == approx(0.3)


def test_ties_last_over_a_long_run():
    net = pg.Net()
    net.event("tenth", pg.Deterministic(0.1), priority=1)
    net.event("seven tenths", pg.Deterministic(0.7))
    events = np.asarray(pg.simulate(net, until=7e4, trace=True).trace.events)
    assert len(events) == 800_000
    assert (events[7::8] == "seven tenths").all()


def test_an_event_counts_its_weight_once_for_each_due_clock():
    net = pg.Net()
    go, crowd = net.place("go", 3), net.place("rest")
    net.event("three", pg.Deterministic(1), inputs=go, servers=3, assign={go: 0, crowd: 1})
    net.event("one", pg.Deterministic(1), inputs=go, weight=2, assign={go: 0, crowd: 1})
    net.event("again", pg.Immediate(), inputs=crowd, assign={go: 3})
    events = np.asarray(pg.simulate(net, until=20_000, seed=1, trace=True).trace.events)
    assert_share(events[::2] == "three", 0.6)


def senders(*names, **priorities):
    net = pg.Net()
    for name in names:
        net.event(
            name, pg.Deterministic(1), outputs=net.place(f"sent {name}"), priority=priorities.get(name, 0)
        )
    return net


def test_a_joint_replaces_its_members_and_counts_for_them():
    net = senders("a", "b")
    net.joint(["a", "b"], outputs=net.place("collisions", capacity=2))
    run = pg.simulate(net, until=3, seed=1, trace=True)
    assert fired(run)[:2] == [(1, "a+b"), (2, "a+b")]
    assert dict(run.marking) == {"sent a": 1, "sent b": 1, "collisions": 2}
    assert (run.firings, run.count("a+b"), run.count("a"), run.count("b")) == (4, 2, 3, 3)


def test_the_largest_joint_fires_and_the_rest_are_looked_at_again():
    net = senders("a", "b", "c", "d")
    net.joint(["a", "b"], weight=1e9)
    net.joint(["a", "b", "c"])
    assert fired(pg.simulate(net, until=1, trace=True)) == [(1, "a+b+c"), (1, "d")]


@pytest.mark.parametrize(("priority", "order"), [(1, ["a+b", "c"]), (3, ["c", "a+b"])])
def test_a_joint_has_its_members_highest_priority(priority, order):
    net = senders("a", "b", "c", b=2, c=priority)
    net.joint(["a", "b"])
    assert list(pg.simulate(net, until=1, trace=True).trace.events) == order


def test_joints_of_one_size_are_drawn_by_weight():
    net = senders("a", "b", "c")
    net.joint(["a", "b"])
    net.joint(["b", "c"], weight=3)
    events = np.asarray(pg.simulate(net, until=20_000, seed=1, trace=True).trace.events)
    assert set(zip(events[::2], events[1::2], strict=True)) == {("a+b", "c"), ("b+c", "a")}
    assert_share(events[::2] == "b+c", 0.75)


@pytest.mark.parametrize("count", [2, 6, 23, 600, 9000])
def test_many_clocks_fire_in_the_order_of_their_ends_and_the_youngest_are_cancelled(count):
    net = pg.Net()
    inside = net.place("inside", 2 * count)
    net.event("leave", pg.Gamma(2, scale=1), inputs=inside, servers=math.inf)
    simulation = pg.Simulation(net, seed=count, trace=True)
    ends = [clock.remaining for clock in simulation.clocks["leave"]]
    simulation.set(inside, count)
    assert simulation.run().trace.times == pytest.approx(sorted(ends[:count]), rel=1e-14)


@pytest.mark.parametrize(
    "delay", [pg.LogNormal(0, 1), pg.Deterministic(1), pg.Empirical([0.5, 1, 3])], ids=str
)
def test_thousands_of_clocks_end_when_they_say_while_others_start(delay):
    net = pg.Net()
    net.event("enter", pg.Exponential(rate=1000), outputs={net.place("inside"): 3})
    net.event("leave", delay, inputs="inside", servers=math.inf)
    simulation = pg.Simulation(net, seed=1, trace=True)
    simulation.run(until=2)
    ends = np.array([2 + clock.remaining for clock in simulation.clocks["leave"]])
    trace = simulation.run(until=6).trace
    left = trace.times[trace.events == "leave"]
    ends = ends[ends < left[-1]]
    assert len(ends) > 2500 and (np.diff(trace.times) >= 0).all()
    assert left[np.searchsorted(left, ends - 1e-12)] == pytest.approx(ends, abs=1e-12)
