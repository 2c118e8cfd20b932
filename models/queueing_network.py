"""Glynn's open queueing network.

Each station has its own renewal stream of arrivals, and one server whose speed is proportional to the
length of its queue: a rate edge. A customer who is done moves on by a routing matrix, or leaves, and each
of those outcomes is a case. This is example 1 of Glynn, "A GSMP formalism for discrete event systems"
(1989).
"""

import petrigsmp as pg

GAPS = [pg.Uniform(0, 2), pg.Uniform(1, 3)]
WORK = [pg.Gamma(2, scale=0.5), pg.Weibull(2, scale=2)]
ROUTING = [[0, 0.75], [0.25, 0]]


def build() -> pg.Net:
    net = pg.Net("queueing network")
    queues = [net.place(f"queue{i + 1}") for i in range(len(ROUTING))]
    for i, (queue, gap, work, row) in enumerate(zip(queues, GAPS, WORK, ROUTING, strict=True), 1):
        routes = [pg.Case(share, outputs=target) for share, target in zip(row, queues, strict=True) if share]
        routes.append(pg.Case(1 - sum(row)))
        net.event(f"arrive{i}", gap, outputs=queue)
        net.event(f"depart{i}", work, inputs=queue, cases=routes, speed=net.param(f"r{i}", 0.8) * queue)
        net.measure(f"length{i}", pg.Mean(queue))
        net.measure(f"throughput{i}", pg.Throughput(f"depart{i}"))
    return net
