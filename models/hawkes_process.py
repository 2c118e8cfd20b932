"""A Hawkes process: dependence on every past firing.

Each shock raises the hazard of the next by `jump`, and that rise fades at the rate `decay`. Two real places
sum up the whole history: when the last shock came, and how excited the process was just after it. In the
long run shocks come at the rate base / (1 - jump / decay).
"""

import petrigsmp as pg


def build() -> pg.Net:
    net = pg.Net("Hawkes process")
    base, jump, decay = net.param("base", 0.5), net.param("jump", 0.6), net.param("decay", 1.0)
    last, peak = net.place("last", real=True), net.place("peak", real=True)

    excitement = peak * pg.fn.exp(-decay * (pg.fn.time() - last))
    shock = net.event(
        "shock",
        pg.Hazard(base + excitement, bound=base + peak),
        assign={last: pg.fn.time(), peak: excitement + jump},
    )

    net.measure("shocks", pg.Throughput(shock))
    return net
