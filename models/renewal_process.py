"""A renewal process.

An event that is still enabled after it fires gets a new clock, so one event with any delay is a renewal
process. With lives uniform on [0, 1], the expected number of renewals by a time t ≤ 1 is exp(t) - 1.
"""

import petrigsmp as pg


def build() -> pg.Net:
    net = pg.Net("renewal process")
    count = net.place("count")
    net.event("renew", pg.Uniform(0, net.param("longest", 1)), outputs=count)
    net.measure("renewals", pg.Final(count))
    return net
