"""A repairable system that rarely fails.

Four pumps share one mechanic, and the station fails if all are down at once. Pumps wear out and repairs are
lognormal, so no Markov chain describes it. A failure within a year, `until=365`, is too rare for plain runs
to see: `pg.rare_event(net, "down == pumps", until=365)` estimates its probability. Time is in days.
"""

import math

import petrigsmp as pg


def build() -> pg.Net:
    net = pg.Net("repairable system")
    pumps = net.param("pumps", 4)
    up, down = net.place("up", pumps), net.place("down")

    life = pg.Weibull(net.param("wear", 1.5), scale=net.param("life", 500))
    net.event("fail", life, inputs=up, outputs=down, servers=math.inf)
    net.event("repair", pg.LogNormal(pg.fn.log(net.param("median_repair", 2)), 0.5), inputs=down, outputs=up)

    net.measure("failed", pg.Reached(down == pumps))
    net.measure("pumps_down", pg.Mean(down))
    return net
