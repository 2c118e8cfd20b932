"""The worked cases of "What a net means"."""

import math

import numpy as np
import pytest
from pytest import approx

import petrigsmp as pg
from tests.engine.scenes import METHODS, fired, lifetimes, long_run_means, once, switched, times_of
from tests.engine.tolerance import assert_mean, assert_share


@pytest.mark.parametrize(("on_change", "hazard"), [("follow", 6), ("keep", 2.25), ("restart", 2)])
def test_a_weibull_scale_is_halved(on_change, hazard):
    lives = lifetimes("Weibull(2, scale=1 / (1 + phase))", 1, on_change=on_change)
    assert_share(lives > 1.5, math.exp(-hazard))


def test_a_weibull_speed_doubles():
    assert_share(lifetimes("Weibull(2, scale=1)", 1, speed="1 + phase") > 1.5, math.exp(-4))


def interrupted(delay, memory, seed=1, switches=(2, 6)):
    net = switched(*switches)
    net.event("work", delay, inputs=net.place("job", 1), guard="phase != 1", memory=memory)
    return times_of(pg.simulate(net, until=100, seed=seed, trace=True), "work").item()


@pytest.mark.parametrize(("memory", "time"), [("enabling", 11), ("age", 9), ("repeat", 11), ("resample", 11)])
def test_a_fixed_delay_is_disabled_for_a_while(memory, time):
    assert interrupted(pg.Deterministic(5), memory) == time


@pytest.mark.parametrize("seed", range(5))
def test_only_repeat_starts_the_same_draw_again(seed):
    delay = pg.Uniform(4, 6)

    def undisturbed(memory):
        return interrupted(delay, memory, seed, switches=())

    assert interrupted(delay, "repeat", seed) == approx(6 + undisturbed("repeat"))
    assert interrupted(delay, "age", seed) == approx(4 + undisturbed("age"))
    assert interrupted(delay, "enabling", seed) != approx(6 + undisturbed("enabling"))


def test_work_ends_by_its_speed():
    net = pg.Net()
    once(net, "fast", 4, speed=2)
    once(net, "slow", 3)
    assert fired(pg.simulate(net, until=9, trace=True)) == [(2, "fast"), (3, "slow")]


@pytest.mark.parametrize("n", [1, 3, 7, 49, 1000])
def test_jobs_that_share_a_processor_end_together(n):
    net = pg.Net()
    jobs = net.place("jobs", n)
    net.event("serve", pg.Deterministic(1), inputs=jobs, servers=math.inf, speed=1 / jobs)
    times = pg.simulate(net, until=n, trace=True).trace.times
    assert list(times) == approx([n] * n, rel=1e-12)
    assert len(set(times)) == 1


@pytest.mark.parametrize("method", METHODS)
def test_two_sites_that_repel(method):
    net = pg.Net()
    sites = [net.place(name, capacity=1) for name in "ab"]
    for site, other in (sites, sites[::-1]):
        net.event(f"fill {site}", pg.Exponential(rate=1), outputs=site)
        net.event(f"empty {site}", pg.Exponential(rate=1 + 3 * other), inputs=site)
    assert_mean(long_run_means(net, "a and b", 5000, method=method), 1 / 13)


def second_wins(delay, method, first_priority=0):
    net = pg.Net()
    token, spent = net.place("token", 1), net.place("spent")
    net.event("first", delay, inputs=token, outputs=spent, weight=1, priority=first_priority)
    net.event("second", delay, inputs=token, outputs=spent, weight=3)
    net.event("again", pg.Exponential(rate=1), inputs=spent, outputs=token)
    run = pg.simulate(net, max_firings=80_000, seed=1, method=method, trace=True)
    return np.asarray(run.trace.events)[::2] == "second"


@pytest.mark.parametrize(
    ("delay", "method"),
    [("Immediate()", "clocks"), ("Immediate()", "direct"), ("Deterministic(1)", "clocks")],
)
def test_a_tie_goes_by_priority_and_then_by_weight(delay, method):
    assert_share(second_wins(delay, method), 0.75)
    assert not second_wins(delay, method, first_priority=1).any()


@pytest.mark.parametrize("method", METHODS)
def test_a_sample_is_not_taken_a_firing_early_or_late(method):
    net = pg.Net()
    net.event("decay", pg.Exponential(rate=10), inputs=net.place("token", 1))
    runs = [pg.simulate(net, until=1, times=[0, 0.002], seed=seed, method=method) for seed in range(2000)]
    at_start, soon_after = np.transpose([run.samples["token"] for run in runs])
    assert at_start.all()
    assert_share(soon_after, math.exp(-0.02))


@pytest.mark.parametrize(("warmup", "mean"), [(0, 0.8), (1, 8 / 9)])
def test_a_dead_net_keeps_its_marking(warmup, mean):
    net = pg.Net()
    once(net, "arrive", 2, outputs=net.place("here"))
    run = pg.simulate(net, until=10, warmup=warmup)
    assert (run.mean("here"), run.reason, run.time) == (approx(mean), "deadlock", 10)


def test_a_million_ticks_of_a_tenth():
    net = pg.Net()
    net.event("tick", pg.Deterministic(0.1))
    assert pg.simulate(net, until=1e5).firings == 1_000_000


def test_repeated_work_takes_longer_although_it_is_exponential():
    net = pg.Net()
    cut = net.place("cut")
    net.event("work", pg.Exponential(rate=1), inhibitors=cut, memory="repeat")
    net.event("cut off", pg.Exponential(rate=0.25), outputs=cut)
    net.event("restore", pg.Immediate(), inputs=cut)
    run = pg.simulate(net, until=1e5, seed=1, trace=True)
    assert_mean(np.diff(times_of(run, "work")), 4 / 3)


def test_firings_at_the_end_happen():
    net = pg.Net()
    queue = net.place("queue")
    net.event("arrive", pg.Deterministic(1), outputs=queue)
    net.event("serve", pg.Deterministic(1), inputs=queue)
    run = pg.simulate(net, until=24)
    assert (run.count("arrive"), run.count("serve")) == (24, 23)


def test_taking_and_returning_a_token_does_not_disturb_a_rival():
    net = pg.Net()
    token = net.place("token", 1)
    net.event("borrow", pg.Deterministic(1), inputs=token, outputs=token)
    net.event("rival", pg.Deterministic(2.5), inputs=token)
    assert fired(pg.simulate(net, until=9, trace=True)) == [(1, "borrow"), (2, "borrow"), (2.5, "rival")]


@pytest.mark.parametrize(("memory", "share"), [("enabling", 0.63781855), ("age", 0.6)])
def test_stages_that_are_inhibited_while_down(memory, share):
    net = pg.Net()
    down, one, two = net.place("down", capacity=1), net.place("one", 1), net.place("two")
    net.event("fail", pg.Exponential(rate=0.5), outputs=down)
    net.event("repair", pg.Exponential(rate=2), inputs=down)
    net.event("end one", pg.Deterministic(1.5), inputs=one, outputs=two, inhibitors=down, memory=memory)
    net.event("end two", pg.Deterministic(0.5), inputs=two, outputs=one, inhibitors=down, memory=memory)
    assert_mean(long_run_means(net, one & ~down, 10_000), share)
