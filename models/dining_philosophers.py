"""Dining philosophers.

Philosophers sit at a round table with a fork between each two, and need both of theirs to eat. Each takes
the two at once, so they cannot deadlock. The index `p` is cyclic, which makes `fork[p + 1]` of the last
philosopher the first fork. The one at seat 0 is three times as hungry as the others, and `meals`, which has a
row for each seat, shows what that costs the neighbours.
"""

import petrigsmp as pg


def build(seats: int = 5) -> pg.Net:
    net = pg.Net("dining philosophers")
    p = net.index("p", seats, cyclic=True)
    hunger = pg.Exponential(rate=net.param("hunger", pg.fn.where(p == 0, 3, 1), over=p)[p])
    meal = pg.Gamma(2, scale=net.param("meal", 1) / 2)

    thinking, eating = net.place("thinking", 1, over=p), net.place("eating", over=p)
    fork = net.place("fork", 1, over=p)
    net.event("take", hunger, over=p, inputs=[thinking[p], fork[p], fork[p + 1]], outputs=eating[p])
    net.event("drop", meal, over=p, inputs=eating[p], outputs=[thinking[p], fork[p], fork[p + 1]])

    net.measure("at_table", pg.Mean(eating.sum()))
    net.measure("meals", pg.Throughput("take[p]"), over=p)
    return net
