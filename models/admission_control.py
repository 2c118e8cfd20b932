"""Admission control.

A server earns a fee for each job that it finishes, and pays for the time that each job spends with it. At
each arrival a `Decision` admits the job (case 0) or turns it away (case 1). The weights of the cases are a
threshold policy, which `solve` prices exactly. A policy in Python, or an agent in a Gymnasium environment,
can take their place.
"""

import petrigsmp as pg


def build() -> pg.Net:
    net = pg.Net("admission control")
    arrival, service = net.param("arrival", 0.9), net.param("service", 1.0)
    fee, cost, threshold = net.param("fee", 10), net.param("cost", 1), net.param("threshold", 4)
    door, queue = net.place("door"), net.place("queue")

    admit, refuse = pg.Case(queue < threshold, outputs=queue), pg.Case(queue >= threshold)
    net.event("arrive", pg.Exponential(rate=arrival), outputs=door)
    net.event("decide", pg.Decision(), inputs=door, cases=[admit, refuse])
    serve = net.event("serve", pg.Exponential(rate=service), inputs=queue)

    net.measure("served", pg.Throughput(serve))
    net.measure("jobs", pg.Mean(queue))
    # While the server is busy, fees come in at the rate of service.
    net.measure("profit", pg.Mean(fee * service * (queue > 0) - cost * queue))
    return net
