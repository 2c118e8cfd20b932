"""A semi-Markov process.

One token marks the state of a machine. Each state has one event, whose delay is the holding time and whose
cases are the row of the jump chain. No clock outlives a firing, which is what makes a net semi-Markov.
"""

import petrigsmp as pg


def build() -> pg.Net:
    net = pg.Net("semi-Markov process")
    up, worn, down = net.place("up", 1), net.place("worn"), net.place("down")
    caught = net.param("caught", 0.6)

    net.event("wear", pg.Weibull(2, scale=10), inputs=up, outputs=worn)
    outcomes = [pg.Case(caught, outputs=up), pg.Case(1 - caught, outputs=down)]
    net.event("inspect", pg.Uniform(1, 3), inputs=worn, cases=outcomes)
    net.event("replace", pg.Deterministic(5), inputs=down, outputs=up)

    for state in (up, worn, down):
        net.measure(state.name, pg.Mean(state))
    return net
