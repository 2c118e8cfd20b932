"""Random bounded nets whose delays have exact phases, under every rule for clocks."""

import math
import random

import petrigsmp as pg
from tests.exact.nets import exp

_FIXED = [
    "Erlang(2, rate=3)", "Gamma(3, scale=0.4)",
    "Mixture([(1, Exponential(rate=0.3)), (3, Exponential(rate=5))])",
    "Mixture([(1, Erlang(2, rate=6)), (1, Exponential(mean=2))])",
]  # fmt: skip
_CHANGING = ["Erlang(2, rate=1 + 3 * c)", "Erlang(1 + c, rate=2)", "Exponential(rate=0.3 + 3 * c)"]


def random_net(seed):
    pick, net = random.Random(seed), pg.Net(str(seed))
    net.place("a", pick.choice([1, 3, "Discrete([0, 2], [0.3, 0.7])"]), capacity=3)
    net.place("b", pick.choice([0, 2]), capacity=2)
    net.place("c", 1)
    net.event("source", exp(2), outputs=pick.choice("ab"))
    net.event("switch", exp(1.5), assign={"c": "1 - c"})
    net.event("rival", exp(0.8), inputs=pick.choice("ab"))
    if pick.random() < 0.5:  # which interrupts for an instant
        net.place("away")
        net.event("borrow", exp(1), inputs="a", outputs="away")
        net.event("return", pg.Immediate(), inputs="away", outputs="a")
    for name, source, target in [("e0", "a", "b"), ("e1", "b", "a")]:
        options = pick.choice([
            {}, {"outputs": target}, {"guard": "c"}, {"inhibitors": {target: 2}},
            {"cases": [pg.Case("1 + c", outputs=target), pg.Case(1, assign={"c": 0})]},
        ])  # fmt: skip
        options |= {
            "servers": pick.choice([1, 1, 2, math.inf, "1 + c"]),
            "speed": pick.choice([1, 1, "c", "0.5 + a"]),
            "memory": pick.choice(["enabling", "enabling", "age", "age", "resample"]),
            "on_change": pick.choice(["keep", "restart"]),
            "first": pick.choice([None, None, "Erlang(2, rate=0.7)", "Exponential(rate=1 + a)"]),
        }
        net.event(name, pick.choice(_FIXED + _CHANGING), inputs=source, **options)
    return net
