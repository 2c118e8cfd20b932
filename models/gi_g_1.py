"""The GI/G/1 queue.

One server takes customers in order of arrival. Neither the gaps between arrivals nor the services are
exponential, so the marking alone does not decide the future: the two clocks do. An immediate event starts
each service, which lets `Sojourn` tell the wait from the whole stay.
"""

import petrigsmp as pg


def build() -> pg.Net:
    net = pg.Net("GI/G/1 queue")
    gap, service = net.param("gap", 1.0), net.param("service", 0.7)
    waiting, busy, idle = net.place("waiting"), net.place("busy"), net.place("idle", 1)

    net.event("arrive", pg.Gamma(2, scale=gap / 2), outputs=waiting)
    net.event("start", pg.Immediate(), inputs=[waiting, idle], outputs=busy)
    net.event("finish", pg.Gamma(3, scale=service / 3), inputs=busy, outputs=idle)

    net.measure("utilization", pg.Mean(busy))
    net.measure("wait", pg.Sojourn(waiting))
    net.measure("customers", pg.Mean(waiting + busy))
    return net
