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
    repair = pg.Erlang(2, rate=net.param("rate", 1))
    walk, now = pg.Deterministic(net.param("walk", 0.5)), pg.Immediate()

    numbers = range(1, machines + 1)
    running = {j: net.place(f"running{j}", j == 1, position=spot(j, 3, 2)) for j in numbers}
    waiting = {j: net.place(f"waiting{j}", j != 1, position=spot(j, 1, 2)) for j in numbers}
    repairing = {j: net.place(f"repairing{j}", position=spot(j, 2, 1)) for j in numbers}
    leaving = {j: net.place(f"leaving{j}", j == 1, position=spot(j, 3, 0)) for j in numbers}
    for j in numbers:
        at, on = net.place(f"at{j}", position=spot(j, 1, 0)), leaving[j]
        net.event(f"arrive{j}", walk, inputs=leaving[j - 1 or machines], outputs=at, position=spot(j, 0, 0))
        net.event(f"pass{j}", now, inputs=at, inhibitors=waiting[j], outputs=on, position=spot(j, 2, 0))
        net.event(f"begin{j}", now, inputs=[at, waiting[j]], outputs=repairing[j], position=spot(j, 1, 1))
        net.event(f"repair{j}", repair, inputs=repairing[j], outputs=[running[j], on], position=spot(j, 3, 1))
        net.event(f"stop{j}", life, inputs=running[j], outputs=waiting[j], position=spot(j, 2, 2))

    net.measure("repairing", pg.Mean(sum(repairing.values())))
    net.measure("stopped", pg.Final(machines - sum(running.values())))
    net.measure("wait", pg.Sojourn(waiting[1]))
    return net


def spot(machine: int, column: int, row: int) -> tuple[int, int]:
    """Return a position in the diagram, which has a block of four columns for each machine."""
    return 305 * machine + 70 * column, 75 * row
