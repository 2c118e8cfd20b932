"""Small nets whose answers are known."""

import math

import petrigsmp as pg


def queue(load=0.5, service=None, arrivals=None, tokens=0, capacity=None, **serving):
    net = pg.Net()
    line = net.place("queue", tokens, capacity=capacity)
    rate = net.param("rate", 1)
    net.event("arrive", arrivals or pg.Exponential(rate=net.param("load", load)), outputs=line)
    net.event("serve", service or pg.Exponential(rate=rate), inputs=line, **serving)
    return net


def poisson(rate=1):
    net = pg.Net()
    net.event("call", pg.Exponential(rate=net.param("rate", rate)), outputs=net.place("calls"))
    return net


def machines(life, repair, count=2, **options):
    net = pg.Net()
    for j in range(count):
        up, down = net.place(f"up{j}", 1), net.place(f"down{j}")
        net.event(f"fail{j}", life, inputs=up, outputs=down, **options)
        net.event(f"mend{j}", repair, inputs=down, outputs=up, **options)
    return net


def hyperexponential(mean):
    return pg.Mixture([(0.8, pg.Exponential(mean=mean / 2)), (0.2, pg.Exponential(mean=3 * mean))])


def near(estimate, truth, errors=4):
    """Whether an estimate is within some standard errors of the truth."""
    return math.isfinite(estimate.stderr) and abs(estimate.value - truth) <= errors * estimate.stderr


def interrupting(net, after):
    """Add an event that raises KeyboardInterrupt, as Ctrl-C would, once `after` holds of the calls."""
    calls = []

    def press(*values):
        calls.append(values)
        if after(calls):
            raise KeyboardInterrupt
        return 0

    net.event("poll", pg.Exponential(rate=1), assign={net.place("key"): pg.fn.call(press, "key", "rate")})
    return net
