"""Five stations in a line. The answer is a customer's mean time in the system."""

import itertools
from collections.abc import Callable, Iterator

import ciw
import numpy as np
import simpy

import petrigsmp as pg
from tools.benchmark.race import US, Lap, baseline, race

STATIONS, MU, SIGMA = 5, -0.35, 0.5


def build() -> pg.Net:
    net = pg.Net("line")
    queues = [net.place(f"queue{i}") for i in range(STATIONS)]
    net.event("arrive", pg.Gamma(2, scale=0.5), outputs=queues[0])
    for i, queue in enumerate(queues):
        net.event(f"serve{i}", pg.LogNormal(MU, SIGMA), inputs=queue, outputs=queues[i + 1 : i + 2])
    return net


def ours(net: pg.Net, seed: int) -> Lap:
    run = pg.simulate(net, until=2e6, seed=seed)
    return Lap(run.firings, sum(map(run.mean, net.places)) / run[f"serve{STATIONS - 1}"])


def in_blocks(draw: Callable[[int], np.ndarray]) -> Iterator[float]:
    """Draw ahead with NumPy, which is the quickest way to feed a simulator written in Python."""
    return itertools.chain.from_iterable(draw(4096).tolist() for _ in itertools.count())


def with_simpy(seed: int) -> Lap:
    """A process for each server, fed by a Store: quicker than a process for each customer."""
    rng, env = np.random.default_rng(seed), simpy.Environment()
    gaps, services = (
        in_blocks(lambda n: rng.gamma(2, 0.5, n)),
        in_blocks(lambda n: rng.lognormal(MU, SIGMA, n)),
    )
    queues, stays = [simpy.Store(env) for _ in range(STATIONS)], []

    def source() -> Iterator[simpy.Event]:
        for gap in gaps:
            yield env.timeout(gap)
            queues[0].put(env.now)

    def server(queue: simpy.Store, hand_on: Callable[[float], object]) -> Iterator[simpy.Event]:
        while True:
            arrived = yield queue.get()
            yield env.timeout(next(services))
            hand_on(arrived)

    env.process(source())
    exits = [queue.put for queue in queues[1:]] + [lambda arrived: stays.append(env.now - arrived)]
    for queue, hand_on in zip(queues, exits, strict=True):
        env.process(server(queue, hand_on))
    env.run(until=3e4)
    return Lap(len(stays) * (STATIONS + 1), np.mean(stays))


def with_ciw(seed: int) -> Lap:
    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Gamma(2, 0.5)] + [None] * (STATIONS - 1),
        service_distributions=[ciw.dists.Lognormal(MU, SIGMA)] * STATIONS,
        routing=np.eye(STATIONS, k=1).tolist(),
        number_of_servers=[1] * STATIONS,
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(1e4)
    records = [customer.data_records for customer in simulation.nodes[-1].all_individuals]
    stays = [visits[-1].exit_date - visits[0].arrival_date for visits in records]
    return Lap(len(stays) * (STATIONS + 1), np.mean(stays))


def main(repeats: int) -> None:
    net = build()
    contenders = {
        US: lambda seed: ours(net, seed),
        "C": baseline("line", 2e6),
        "SimPy": with_simpy,
        "Ciw": with_ciw,
    }
    race("Five stations in a line", contenders, repeats)
