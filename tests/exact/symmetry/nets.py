"""Nets of many alike members, and the comparison with their unfolded nets."""

import random

import numpy as np
import pytest

import petrigsmp as pg
from petrigsmp import fn


def machines(n, crews=2, repair=None, failure=0.02, up=1):
    """Machines that wait for a crew once they have failed."""
    net = pg.Net("machines")
    i = net.index("i", n)
    running, waiting = net.place("up", up, over=i), net.place("waiting", 1 - np.asarray(up), over=i)
    mending, crew = net.place("mending", over=i), net.place("crew", crews)
    rate = net.param("rate", failure, over=i)
    net.event("fail", pg.Exponential(rate=rate[i]), over=i, inputs=running[i], outputs=waiting[i])
    net.event("start", pg.Immediate(), over=i, inputs=[waiting[i], crew], outputs=mending[i])
    net.event(
        "mend", repair or pg.Exponential(rate=0.5), over=i, inputs=mending[i], outputs=[running[i], crew]
    )
    return net


def assert_as_unfolded(net, measures=None, **options):
    """Return the solution, whose values must be those of the net that has no indices."""
    whole = pg.solve(net.unfold(), measures, **options)
    assert "symmetry" not in whole.methods
    solution = pg.solve(net, measures, **options)
    assert list(solution) == list(whole)
    assert dict(solution) == pytest.approx(dict(whole), rel=1e-8, abs=1e-13, nan_ok=True)
    for table in ("curves", "samples"):
        ours, theirs = getattr(solution, table), getattr(whole, table)
        assert list(ours) == list(theirs)
        for name in theirs:
            assert ours[name] == pytest.approx(theirs[name], rel=1e-8, abs=1e-13)
    assert solution.n_markings <= whole.n_markings
    return solution


def random_family_net(seed, flaws=0.0, general=False):
    """Members go round a few states and meet. With probability `flaws`, a choice tells members apart."""
    rng = random.Random(seed)
    net = pg.Net(str(seed))
    n = rng.choice([2, 3, 3, 4])
    a = net.index("a", n, cyclic=True)
    b = net.index("b", a)

    def flawed():
        return rng.random() < flaws

    def number():
        value = rng.choice([0.5, 1, 2, 3])
        values = [value + (rng.random() < 0.4) for _ in range(n)] if flawed() else value
        return net.param(f"k{len(net.params)}", values, over=a)[a]

    starts = np.array([rng.random() < 0.5 for _ in range(n)] if flawed() else [True] * n, int)
    states = [net.place("x", starts, over=a), net.place("y", 1 - starts, over=a), net.place("z", over=a)]
    pool = net.place("pool", rng.choice([1, 2]), capacity=2)

    def crowd():
        state = rng.choice(states)
        if flawed():
            return rng.choice([state[a + 1], state[0], fn.sum(b * state[b], over=b), a * state[a]])
        return rng.choice([state.sum(), fn.max(state[b], over=b), fn.sum((a != b) * state[b], over=b), pool])

    for k, (here, there) in enumerate(zip(states, [*states[1:], states[0]], strict=True)):
        delay = pg.Exponential(rate=number() * rng.choice([1, 1 + crowd()]))
        net.event(f"go{k}", delay, over=a, inputs=here[a], outputs=there[a])
    net.event("refill", pg.Exponential(rate=1.5), outputs=pool)
    x, y, z = rng.sample(states, 3)
    if rng.random() < 0.5:
        net.event("grab", pg.Immediate(), over=a, inputs=[y[a], pool], weight=number(), guard=crowd() < 3,
                  cases=[pg.Case(number(), outputs=z[a]), pg.Case(1, outputs=x[a])])  # fmt: skip
    if rng.random() < 0.5:
        guard = a < b if flawed() else a != b
        net.event("meet", pg.Exponential(rate=number()), over=(a, b), guard=guard,
                  inputs=[x[a], rng.choice([x, z])[b]], outputs=[y[a], rng.choice([y, z])[b]])  # fmt: skip
    if rng.random() < 0.3:
        net.event("shock", pg.Deterministic(1.5) if general else pg.Exponential(rate=0.3), over=(),
                  assign={place: k == 0 for k, state in enumerate(states) for place in state})  # fmt: skip
    elif general:
        delay = rng.choice([pg.Deterministic(0.7), pg.Uniform(0.1, 1)])
        memory = rng.choice(["enabling", "enabling", "resample"])
        guard = rng.choice([z.sum() == 1, (z.sum() == 1) & (pool > 0)]) if memory == "enabling" else None
        net.event("treat", delay, over=a, inputs=z[a], outputs=x[a], guard=guard, memory=memory)
        if rng.random() < 0.4:
            net.event("swap", pg.Exponential(rate=0.8), over=(a, b), guard=a != b,
                      inputs=[z[a], x[b]], outputs=[x[a], z[b]])  # fmt: skip
    if n < 4 and not general and rng.random() < 0.4:
        link = net.place("link", over=(a, b), capacity=1)
        few = (a != b) & (link.sum() < 2)
        net.event(
            "join", pg.Exponential(rate=number()), over=(a, b), guard=few, tests=x[a], outputs=link[a, b]
        )
        net.event("part", pg.Exponential(rate=1 + y[b]), over=(a, b), inputs=link[a, b])
    return net


def random_grid_net(seed):
    """Switches over two indices. The rates decide whether rows, columns, both or neither can move."""
    rng, net = random.Random(seed), pg.Net(str(seed))
    shape = rng.choice([(2, 2), (2, 3), (3, 2), (3, 3)])
    r, c = net.index("r", shape[0]), net.index("c", shape[1])
    on, alarm = net.place("on", over=(r, c), capacity=1), net.place("alarm", over=r, capacity=1)
    rates = np.ones(shape)
    rates[rng.choice([(0, 0), 0, (slice(None), 1), ()])] = 2
    rate = net.param("rate", rates, over=(r, c))[r, c]
    row, column = on[r, :].sum(), on[:, c].sum()
    load = rng.choice([row, row + alarm[r], column, row * column, on.sum(), on[r, 0], on[0, c]])
    net.event("set", pg.Exponential(rate=rate), over=(r, c), outputs=on[r, c], guard=on.sum() < 4)
    net.event("reset", pg.Exponential(rate=1 + load), over=(r, c), inputs=on[r, c])
    if rng.random() < 0.5:
        net.event("raise", pg.Immediate(), over=r, outputs=alarm[r], guard=row > 1)
        net.event("clear", pg.Exponential(rate=1), over=r, inputs=alarm[r], assign={on[r, :]: 0})
    return net
