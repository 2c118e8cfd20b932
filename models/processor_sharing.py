"""The M/G/1 queue with processor sharing.

Every job has its own clock (`servers=math.inf`), and all run at the speed `1 / jobs`. The mean number of
jobs is `load / (1 - load)`, whatever the distribution of their sizes.
"""

import math

import petrigsmp as pg


def build() -> pg.Net:
    net = pg.Net("processor sharing")
    jobs = net.place("jobs")

    net.event("arrive", pg.Exponential(rate=net.param("load", 0.6)), outputs=jobs)
    net.event("finish", pg.Uniform(0.5, 1.5), inputs=jobs, servers=math.inf, speed=1 / jobs)

    net.measure("jobs", pg.Mean(jobs))
    net.measure("idle", pg.Mean(jobs == 0))
    return net
