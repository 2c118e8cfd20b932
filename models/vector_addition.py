"""A vector addition system.

The state is a vector of counts. Each event adds a fixed vector to it, and is enabled when no count would
fall below zero. The negative entries are the multiplicities of input arcs, and the positive ones those of
output arcs. Here parts come in pairs, are machined one by one, and are packed in threes.
"""

import petrigsmp as pg

PLACES = ["raw", "machined", "packed"]
VECTORS = {
    "deliver": (0.3, [2, 0, 0]),
    "machine": (1.0, [-1, 1, 0]),
    "pack": (0.5, [0, -3, 1]),
}


def build() -> pg.Net:
    net = pg.Net("vector addition")
    places = [net.place(name) for name in PLACES]
    for name, (rate, vector) in VECTORS.items():
        steps = dict(zip(places, vector, strict=True))
        takes = {place: -step for place, step in steps.items() if step < 0}
        gives = {place: step for place, step in steps.items() if step > 0}
        net.event(name, pg.Exponential(rate=rate), inputs=takes, outputs=gives)

    net.measure("raw", pg.Mean("raw"))
    net.measure("packs", pg.Throughput("pack"))
    return net
