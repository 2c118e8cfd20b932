"""Haas's patrolling repairman.

A repairman walks from machine to machine in a circle, which is the cyclic index `j`. He repairs one that has
stopped and passes one that is running. At time 0 he has just repaired machine 1, and all the others are
stopped. The measures are Haas's three: the share of time spent repairing, the number of machines stopped at
the end of the run, and how long machine 1 waits for its repair to begin.
"""

import petrigsmp as pg


def build(machines: int = 3) -> pg.Net:
    net = pg.Net("patrolling repairman")
    life = pg.Weibull(net.param("shape", 2), scale=net.param("life", 10))
    repair = pg.Erlang(2, rate=net.param("rate", 1))
    walk, now = pg.Deterministic(net.param("walk", 0.5)), pg.Immediate()

    j = net.index("j", range(1, machines + 1), cyclic=True)
    running, waiting = net.place("running", j == 1, over=j), net.place("waiting", j != 1, over=j)
    leaving, at = net.place("leaving", j == 1, over=j), net.place("at", over=j)
    repairing = net.place("repairing", over=j)
    net.event("arrive", walk, over=j, inputs=leaving[j - 1], outputs=at[j])
    net.event("pass", now, over=j, inputs=at[j], inhibitors=waiting[j], outputs=leaving[j])
    net.event("begin", now, over=j, inputs=[at[j], waiting[j]], outputs=repairing[j])
    net.event("repair", repair, over=j, inputs=repairing[j], outputs=[running[j], leaving[j]])
    net.event("stop", life, over=j, inputs=running[j], outputs=waiting[j])

    net.measure("repairing", pg.Mean(repairing.sum()))
    net.measure("stopped", pg.Final(machines - running.sum()))
    net.measure("wait", pg.Sojourn(waiting[1]))
    return net
