"""The Poisson process.

The smallest net that does anything: one event that is always enabled, and a place that counts its firings.
The count at time t is Poisson with mean `rate * t`.
"""

import petrigsmp as pg


def build() -> pg.Net:
    net = pg.Net("Poisson process")
    count = net.place("count")
    net.event("arrive", pg.Exponential(rate=net.param("rate", 2)), outputs=count)
    net.measure("arrivals", pg.Final(count))
    return net
