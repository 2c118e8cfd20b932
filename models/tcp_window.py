"""A TCP congestion window.

The window grows at rate 1 and halves at each loss, and losses come at a rate equal to the window. This is a
piecewise-deterministic Markov process. In the long run the mean square of the window is 2.
"""

import petrigsmp as pg


def build() -> pg.Net:
    net = pg.Net("TCP window")
    window = net.place("window", 1, real=True)
    net.flow(window, 1)
    net.event("loss", pg.Hazard(window), assign={window: window / 2})

    net.measure("window", pg.Mean(window))
    net.measure("square", pg.Mean(window**2))
    return net
