"""Choosing a service rate.

A faster server costs more, and keeps fewer customers waiting. `pg.gradient(net, wrt="rate", until=50, n=...)`
tells which way to move the rate, from one set of runs: the parameter is read by the service time and by the
cost itself. [Gradients](reference/gradients.md) uses that to find the best rate.
"""

import petrigsmp as pg


def build() -> pg.Net:
    net = pg.Net("service rate")
    rate, queue = net.param("rate", 3), net.place("queue", capacity=20)

    net.event("arrive", pg.Exponential(rate=net.param("arrivals", 1)), outputs=queue)
    net.event("serve", pg.Exponential(rate=rate), inputs=queue)

    net.measure("cost", pg.Mean(queue + net.param("price", 1) * rate))
    return net
