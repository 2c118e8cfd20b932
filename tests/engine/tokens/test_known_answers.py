"""Queues whose jobs have identity, against closed forms. Each estimate is the mean of independent runs."""

import math

import numpy as np
import pytest

import petrigsmp as pg
from petrigsmp import fn
from tests.engine.tolerance import SIGMAS, assert_mean, assert_share

RUNS = 20


def check(net, *answers, within=0.04, until=30_000):
    """Assert (measure, long-run value) pairs, by runs that would show a relative error `within`."""
    measures = {str(row): measure for row, (measure, _) in enumerate(answers)}
    runs = [pg.simulate(net, measures, until=until, warmup=300, seed=seed) for seed in range(RUNS)]
    for name, (_, expected) in zip(measures, answers, strict=True):
        values = [run[name] for run in runs]
        assert_mean(values, expected)
        assert SIGMAS * np.std(values) / math.sqrt(RUNS) < within * expected


def station(rate, order="fifo", **draws):
    net = pg.Net()
    job = net.token("job", work=0, kind=0)
    queue = net.place("queue", holds=job, order=order)
    net.event("arrive", pg.Exponential(rate=rate), outputs=queue, assign={job[x]: draws[x] for x in draws})
    return net, job, queue


def with_server(net, delay, **start):
    serving = net.place("serving", holds="job", capacity=1)
    net.event("start", pg.Immediate(), inputs="queue", outputs=serving, **start)
    net.event("serve", delay, inputs=serving)


@pytest.mark.parametrize(("order", "square"), [("fifo", 4), ("random", 16 / 3), ("lifo", 8)])
def test_the_mean_square_of_the_wait(order, square):
    net, job, _ = station(0.5, order)
    with_server(net, pg.Exponential(rate=1))
    check(net, (pg.Tally((fn.time() - job.born) ** 2, at="start"), square), within=0.1, until=100_000)


@pytest.mark.parametrize(("order", "square"), [("random", 16 / 3), ("lifo", 8)])
def test_the_mean_square_of_the_wait_in_one_place(order, square):
    net, job, queue = station(0.5, order, work=pg.Exponential(rate=1))
    net.event("serve", pg.Deterministic(job.work), inputs=queue)
    wait = fn.time() - job.born - job.work
    check(net, (pg.Tally(wait**2, at="serve"), square), within=0.1, until=100_000)


def test_the_tail_of_the_stay_at_two_servers():
    net, job, queue = station(1.5)
    net.event("serve", pg.Exponential(rate=1), inputs=queue, servers=2)
    tail, quantile = pg.Tally(fn.time() - job.born > 4, at="serve"), pg.Sojourn(queue, quantile=1 - 0.168769)
    check(net, (tail, 0.168769), (quantile, 4), within=0.06)


def test_the_share_that_runs_out_of_patience():
    net, _, queue = station(1)
    with_server(net, pg.Exponential(rate=1))
    net.event("leave", pg.Deterministic(2), inputs=queue, servers=math.inf)
    check(net, (pg.Throughput("leave"), 1 / 4))


def two_classes(rate, first, **serve):
    net, job, queue = station(rate, "job.kind", kind=pg.Discrete([0, 1], [first / rate, 1 - first / rate]))
    net.event("serve", pg.Gamma(2, scale=0.5), inputs=queue, **serve)
    return net, [pg.Tally(fn.time() - job.born, at="serve", where=job.kind == kind) for kind in (0, 1)]


@pytest.mark.parametrize(
    ("serve", "stays"),
    [({}, (1 + 6 / 7, 1 + 30 / 7)), ({"preempt": True, "memory": "age"}, (37 / 28, 40 / 7))],
    ids=["head of the line", "preempt and resume"],
)
def test_two_classes_at_one_server(serve, stays):
    net, measures = two_classes(0.8, 0.3, **serve)
    check(net, *zip(measures, stays, strict=True), within=0.07, until=60_000)


def test_two_classes_at_two_servers():
    """The figures are from simulations in three other tools."""
    net, measures = two_classes(1.6, 0.6, servers=2)
    check(net, *zip(measures, [1.40, 2.93], strict=True), until=60_000)


def test_shortest_first():
    net, job, queue = station(0.8, "job.work", work=pg.Uniform(0, 2))
    with_server(net, pg.Deterministic(job.work))
    check(net, (pg.Sojourn(queue), 1.763742), within=0.05, until=100_000)


def test_fork_and_join():
    net = pg.Net()
    places = [net.place(name, order="fifo") for name in ("left", "right", "left_done", "right_done")]
    net.event("fork", pg.Exponential(rate=0.5), outputs=places[:2])
    for side in ("left", "right"):
        net.event(f"serve_{side}", pg.Exponential(rate=1), inputs=side, outputs=f"{side}_done")
    net.event("join", pg.Immediate(), inputs=places[2:])
    check(net, (pg.Sojourn(places), 23 / 8))


@pytest.mark.parametrize(
    ("first", "second", "rate"),
    [
        (pg.Deterministic(2), pg.Exponential(rate=1), 10 * math.exp(-2)),
        (pg.Gamma(2, scale=1), pg.Gamma(3, scale=1), 6.875),
    ],
)
def test_a_race_for_each_token(first, second, rate):
    net, _, queue = station(10)
    net.event("first", first, inputs=queue, servers=math.inf)
    net.event("second", second, inputs=queue, servers=math.inf)
    check(net, (pg.Throughput("first"), rate), until=2000)


def test_processor_sharing_stretches_each_job_alike():
    net, job, queue = station(0.5, work=pg.Discrete([0.5, 3], [0.8, 0.2]))
    net.event("serve", pg.Deterministic(job.work), inputs=queue, servers=math.inf, speed=1 / queue)
    check(net, (fn.sum(job.work == 3, over=queue) / 0.1, 3 / (1 - 0.5)))


@pytest.mark.parametrize(("memory", "stay"), [("enabling", 1), ("age", 1), ("repeat", 4 / 3)])
def test_work_that_is_cut_off(memory, stay):
    """Jobs of no length displace one of rate 1, at rate 1/4. Repeated, a long draw stays long."""
    net = pg.Net()
    job = net.token("job", kind=1)
    queue = net.place("queue", 1, holds=job, order=job.kind)
    net.event("cut", pg.Exponential(rate=0.25), outputs=queue, assign={job.kind: 0})
    net.event("go", pg.Immediate(), inputs=queue, guard=job.kind == 0)
    net.event("serve", pg.Exponential(rate=1), inputs=queue, outputs=queue, preempt=True, memory=memory)
    check(net, (pg.Throughput("serve"), 1 / stay), until=10_000)


def test_a_hazard_reads_its_own_token():
    """The hazard 2 w age gives the mean life sqrt(pi / w) / 2."""
    net, job, queue = station(1, work=pg.Discrete([1, 4], [0.5, 0.5]))
    net.event(
        "end",
        pg.Hazard(2 * job.work * fn.min(fn.age(), 4), bound=8 * job.work),
        inputs=queue,
        servers=math.inf,
    )
    check(net, (fn.sum(job.work == 4, over=queue) / 0.5, math.sqrt(math.pi) / 4), until=3000)


@pytest.mark.parametrize("delay", [pg.Immediate(), pg.Deterministic(1)])
def test_a_weight_reads_the_token(delay):
    net, job, queue = station(0.1, work=3)
    net.event("heavy", delay, inputs=queue, weight=job.work, servers=1)
    net.event("light", delay, inputs=queue, guard=job.work > 0)
    events = np.array(pg.simulate(net, max_firings=8000, seed=1, trace=True).trace.events)
    assert_share(events[events != "arrive"] == "heavy", 3 / 4)


@pytest.mark.parametrize("delay", [pg.Immediate(), pg.Deterministic(1)])
def test_a_random_order_favours_neither_old_nor_new(delay):
    """Of four tokens, one is new each time. It is picked one time in four."""
    net = pg.Net()
    job = net.token("job", number=-1)
    urn, drawn = net.place("urn", 4, holds=job, order="random"), net.place("drawn", holds=job)
    n, newest = net.place("n"), net.place("newest")
    net.event("draw", delay, inputs=urn, outputs=drawn, guard=urn == 4)
    net.event("drop", pg.Immediate(), inputs=drawn, assign={newest: newest + (job.number == n - 1)})
    net.event("add", pg.Deterministic(1), outputs=urn, guard=urn < 4, assign={job.number: n, n: n + 1})
    marking = pg.simulate(net, max_firings=30_000, seed=1).marking
    assert_share(np.arange(marking["n"]) < marking["newest"], 1 / 4)
