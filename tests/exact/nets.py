"""Nets with known answers, and random bounded ones."""

import math
import random

import petrigsmp as pg


def exp(rate):
    return pg.Exponential(rate=rate)


def queue(arrival, service, room, tokens=0, **options):
    """A single-server queue. `service` is a rate or a delay."""
    net = pg.Net()
    waiting = net.place("n", tokens, capacity=room)
    net.event("arrive", exp(arrival), outputs=waiting)
    net.event(
        "serve", exp(service) if isinstance(service, int | float) else service, inputs=waiting, **options
    )
    return net


def tandem(c):
    """Two queues of capacity c, the first with Coxian service (Quantitative Verification Benchmark Set)."""
    net = pg.Net()
    for name, tokens in {"Q1": 0, "Q2": 0, "F1": c, "F2": c, "Ph1": 1, "Ph2": 0}.items():
        net.place(name, tokens)
    net.event("arrive", exp(4 * c), inputs="F1", outputs="Q1")
    net.event("route1", exp(1.8), inputs=["Q1", "Ph1", "F2"], outputs=["F1", "Ph1", "Q2"])
    net.event("phase", exp(0.2), inputs=["Q1", "Ph1"], outputs=["Q1", "Ph2"])
    net.event("route2", exp(2), inputs=["Q1", "Ph2", "F2"], outputs=["F1", "Ph1", "Q2"])
    net.event("depart", exp(4), inputs="Q2", outputs="F2")
    return net


def two_queues(rates, start, room=None):
    """Two queues in a row. One that is full loses what comes."""
    net = pg.Net()
    first, second = net.place("first", start[0], capacity=room), net.place("second", start[1])
    net.event("arrive", exp(rates[0]), outputs=first)
    net.event("move", exp(rates[1]), inputs=first, outputs={second: 1 if room is None else second < room})
    net.event("leave", exp(rates[2]), inputs=second)
    return net


def machines(count, failure, repair):
    """Machines that fail and are repaired independently. `failure` and `repair` take the machine's index."""
    net = pg.Net()
    for i in range(count):
        down = net.place(f"down{i}", capacity=1)
        net.event(f"fail{i}", exp(failure(i)), outputs=down)
        net.event(f"repair{i}", exp(repair(i)), inputs=down)
    return net


def token(*states):
    """A net with one token, in the first of some places."""
    net = pg.Net()
    for state in states:
        net.place(state, int(state == states[0]))
    return net


_GENERAL = [
    "Deterministic(1)", "Deterministic(0.5 + a / 2)", "Uniform(0.2, 1.5)", "Weibull(2, scale=1 + b % 2)",
    "Gamma(0.6, scale=1.5)", "Discrete([0.5, 1], [0.3, 0.7])", "LogNormal(-0.5, 0.6)", "Triangular(0, 1, 2)",
    "Mixture([(1, Deterministic(1)), (2, Normal(0.5, 1))])", "Erlang(2, rate=3)", "Pareto(4, scale=0.5)",
]  # fmt: skip


def random_net(seed, general=0, **of_general):
    """A bounded net over the places a, b and c, with so many events that are not memoryless."""
    pick, net = random.Random(seed), pg.Net(str(seed))
    net.place("a", pick.choice([0, 2, "Discrete([0, 1, 3], [0.2, 0.3, 0.5])"]), capacity=3)
    net.place("b", pick.choice([0, 1]), capacity=2)
    net.place("c", 1)
    net.event("source", exp(1), outputs=pick.choice("ab"), assign={"c": "Empirical([0, 1, 1, 2])"})
    net.event("sink", exp(0.7), inputs="a", servers=pick.choice([1, 2, math.inf]))
    net.event("drain", exp(0.4), inputs="b")
    for i in range(general + 3):
        source, target = pick.sample("ab", 2)
        options = {"inputs": {source: pick.choice([1, 1, 2])}, "weight": pick.choice([1, 3, "1 + c"])}
        options |= pick.choice([
            {}, {"outputs": target}, {"outputs": target, "inhibitors": {"c": 2}}, {"guard": "c != 1"},
            {"cases": [pg.Case("1 + c", outputs=target), pg.Case(1, assign={"c": "(c + 1) % 3"})]},
        ])  # fmt: skip
        if i >= general and pick.random() < 0.5:
            options = options | {"tests": "c", "priority": pick.choice([0, 0, 1])}
            options["cases"] = [*options.get("cases", [pg.Case(2)]), pg.Case(1, assign={"c": 0})]
            net.event(f"e{i}", pg.Immediate(), **options)
            continue
        options["speed"] = pick.choice([1, 1, "c", "0.5 + a"])
        if i < general:
            options |= {
                "on_change": pick.choice(["follow", "keep", "restart"]),
                "priority": pick.choice([0, 0, 1]),
            }
            options |= {"servers": pick.choice([1, 2]) if of_general else 1}
            if general > 1 and not of_general:
                options["guard"] = f"c % 2 == {i}"
            net.event(f"e{i}", pick.choice(_GENERAL), **options, **of_general)
        else:
            net.event(
                f"e{i}", exp(pick.choice([1.5, "0.5 * (1 + a)", "b"])), servers=pick.choice([1, 2]), **options
            )
    return net
