"""Two priority classes at two servers, with each job's time. The answer is a mean of those."""

from collections.abc import Iterator

import cimba as cb
import numpy as np
import simpy

import petrigsmp as pg
from tools.benchmark.line import in_blocks
from tools.benchmark.race import US, Lap, race

RATES, SERVERS, SHAPE, SCALE, UNTIL = (0.6, 1.0), 2, 2.0, 0.5, 1e6


def build() -> pg.Net:
    net = pg.Net("two classes")
    job = net.token("job", rank=0)
    queue = net.place("queue", holds=job, order=job.rank)
    for rank, rate in enumerate(RATES):
        net.event(f"arrive{rank}", pg.Exponential(rate=rate), outputs=queue, assign={job.rank: rank})
    net.event("serve", pg.Gamma(SHAPE, scale=SCALE), inputs=queue, servers=SERVERS)
    for rank in range(len(RATES)):
        net.measure(f"class{rank}", pg.Tally(pg.fn.time() - job.born, at="serve", where=job.rank == rank))
    return net


def ours(net: pg.Net, seed: int) -> Lap:
    run = pg.simulate(net, until=UNTIL, seed=seed)
    return Lap(run.firings, run["class1"])


class InCimba(cb.Model):
    """A process for each server. A job is its time of arrival, negative in the first class."""

    queue: cb.PriorityStore[float]
    served: cb.Output[float]
    urgent_time: cb.Output[float]
    later: cb.Output[float]
    later_time: cb.Output[float]

    @cb.on_start
    def start(self):
        self.served = self.urgent_time = self.later = self.later_time = 0.0

    @cb.process
    def urgent_source(self):
        while True:
            cb.hold(cb.random.exponential(1 / RATES[0]))
            self.queue.put(-cb.now(), 1)

    @cb.process
    def source(self):
        while True:
            cb.hold(cb.random.exponential(1 / RATES[1]))
            self.queue.put(cb.now(), 0)

    @cb.process(copies=SERVERS)
    def server(self):
        while True:
            arrived = self.queue.get()
            cb.hold(cb.random.gamma(SHAPE, SCALE))
            self.served += 1
            if arrived < 0:
                self.urgent_time += cb.now() + arrived
            else:
                self.later += 1
                self.later_time += cb.now() - arrived


def with_cimba(seed: int) -> Lap:
    model = InCimba()
    experiment = cb.Experiment(model, replications=1, window=cb.Window(duration=UNTIL), seed=seed)
    found = experiment.run(workers=1)[model]
    return Lap(2 * np.sum(found.served), np.sum(found.later_time) / np.sum(found.later))


def with_simpy(seed: int) -> Lap:
    """A process for each server, fed by a PriorityStore: quicker than a process for each job."""
    rng, env = np.random.default_rng(seed), simpy.Environment()
    services, queue, stays = (
        in_blocks(lambda n: rng.gamma(SHAPE, SCALE, n)),
        simpy.PriorityStore(env),
        ([], []),
    )

    def source(rank: int) -> Iterator[simpy.Event]:
        for gap in in_blocks(lambda n: rng.exponential(1 / RATES[rank], n)):
            yield env.timeout(gap)
            queue.put((rank, env.now))

    def server() -> Iterator[simpy.Event]:
        while True:
            rank, arrived = yield queue.get()
            yield env.timeout(next(services))
            stays[rank].append(env.now - arrived)

    for process in [source(0), source(1), *(server() for _ in range(SERVERS))]:
        env.process(process)
    env.run(until=3e4)
    return Lap(2 * sum(map(len, stays)), np.mean(stays[1]))


def main(repeats: int) -> None:
    net = build()
    with_cimba(0)  # compiles
    contenders = {US: lambda seed: ours(net, seed), "cimba": with_cimba, "SimPy": with_simpy}
    race("Two priority classes at two servers", contenders, repeats)
