"""The SIR epidemic in a well-mixed population.

Infection and recovery have mass-action rates, so each place that an event takes from also has a rate edge
to it. The net is dead once nobody is infectious, and a run with no `until` ends there.
"""

import petrigsmp as pg


def build() -> pg.Net:
    net = pg.Net("SIR epidemic")
    people, beta, gamma = net.param("N", 100), net.param("beta", 0.3), net.param("gamma", 0.1)
    s, i, r = net.place("S", people - 1), net.place("I", 1), net.place("R")

    net.event("infect", pg.Exponential(rate=beta * s * i / people), inputs=[s, i], outputs={i: 2})
    net.event("recover", pg.Exponential(rate=gamma * i), inputs=i, outputs=r)

    net.measure("infected", pg.Final(i + r))
    net.measure("peak", pg.Maximum(i))
    return net
