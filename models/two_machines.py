"""Two machines with hyperexponential lives and repairs.

Each machine fails and is repaired on its own, and both times are mixtures of two exponentials. When one
machine changes state the other's clock is always part spent, so no marking starts the process afresh. But
every hazard is bounded above and below, and `steady_state(net, estimator="regenerative")` finds
regenerations all the same, by Glynn's splitting of the clocks. Both are up for a share
(life / (life + repair)) ** 2 of the time.
"""

import petrigsmp as pg


def hyperexponential(mean: pg.Param) -> pg.Mixture:
    """Mostly short, sometimes six times as long."""
    return pg.Mixture([(0.8, pg.Exponential(mean=mean / 2)), (0.2, pg.Exponential(mean=3 * mean))])


def build() -> pg.Net:
    net = pg.Net("two machines")
    life, repair = net.param("life", 4), net.param("repair", 1)
    for j in (1, 2):
        up, down = net.place(f"up{j}", 1), net.place(f"down{j}")
        net.event(f"fail{j}", hyperexponential(life), inputs=up, outputs=down)
        net.event(f"mend{j}", hyperexponential(repair), inputs=down, outputs=up)

    net.measure("both_up", pg.Mean("up1 + up2 == 2"))
    net.measure("both_down", pg.Mean("up1 + up2 == 0"))
    return net
