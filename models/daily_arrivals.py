"""Arrivals that follow the time of day.

Calls come at a rate that swings over 24 hours, sampled exactly by thinning, and each is answered at once.
The number in progress is then Poisson at every time, with a mean that lags behind the arrival rate.
"""

import math

import petrigsmp as pg


def build() -> pg.Net:
    net = pg.Net("daily arrivals")
    average, swing = net.param("average", 10), net.param("swing", 0.8)
    daily = net.param("daily", 2 * math.pi / 24)
    calls = net.place("calls")
    rate = average * (1 + swing * pg.fn.sin(daily * pg.fn.time()))
    net.event("ring", pg.Hazard(rate, bound=average * (1 + swing)), outputs=calls)
    net.event("hang_up", pg.Exponential(mean=2), inputs=calls, servers=math.inf)

    net.measure("calls", pg.Mean(calls))
    net.measure("peak", pg.Maximum(calls))
    return net
