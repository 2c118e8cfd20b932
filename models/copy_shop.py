"""A copy shop with one clerk.

The shop opens empty, and the questions are about its first six hours: run it with `until=6`, many times.
A single place counts everyone in the shop, and the measures are expressions of it. Time is in hours.
"""

import petrigsmp as pg


def build() -> pg.Net:
    net = pg.Net("copy shop")
    arrivals, jobs = net.param("arrivals", 8), net.param("jobs", 10)
    customers = net.place("customers")

    net.event("arrive", pg.Exponential(rate=arrivals), outputs=customers)
    net.event("finish", pg.Erlang(2, rate=2 * jobs), inputs=customers)

    net.measure("waiting", pg.Mean(pg.fn.max(customers - 1, 0)))
    net.measure("utilization", pg.Mean(customers > 0))
    net.measure("hours_waited", pg.Integral(pg.fn.max(customers - 1, 0)))
    return net
