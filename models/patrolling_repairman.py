"""Haas's patrolling repairman.

A repairman walks from machine to machine in a circle. He repairs one that has stopped and passes one that
is running. At time 0 he has just repaired machine 1, and all the others are stopped. The measures are
Haas's three: the share of time spent repairing, the number of machines stopped at the end of the run, and
how long machine 1 waits for its repair to begin.
"""

import petrigsmp as pg


def build(machines: int = 3) -> pg.Net:
    net = pg.Net("patrolling repairman")
    life = pg.Weibull(net.param("shape", 2), scale=net.param("life", 10))
    repair = pg.Erlang(2, rate=net.param("phase_rate", 1))
    walk = pg.Deterministic(net.param("walk", 0.5))

    numbers = range(1, machines + 1)
    running = {j: net.place(f"running{j}", j == 1) for j in numbers}
    waiting = {j: net.place(f"waiting{j}", j != 1) for j in numbers}
    repairing = {j: net.place(f"repairing{j}") for j in numbers}
    leaving = {j: net.place(f"leaving{j}", j == 1) for j in numbers}
    for j in numbers:
        at = net.place(f"at{j}")
        net.event(f"stop{j}", life, inputs=running[j], outputs=waiting[j])
        net.event(f"arrive{j}", walk, inputs=leaving[j - 1 or machines], outputs=at)
        net.event(f"pass{j}", pg.Immediate(), inputs=at, inhibitors=waiting[j], outputs=leaving[j])
        net.event(f"begin{j}", pg.Immediate(), inputs=[at, waiting[j]], outputs=repairing[j])
        net.event(f"repair{j}", repair, inputs=repairing[j], outputs=[running[j], leaving[j]])

    net.measure("repairing", pg.Mean(sum(repairing.values())))
    net.measure("stopped", pg.Final(machines - sum(running.values())))
    net.measure("wait", pg.Sojourn(waiting[1]))
    return net
