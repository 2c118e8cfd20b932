"""A ring of places with a token each, which moves on at rate 1. The answer is the share of empty places."""

import math
from collections.abc import Callable

import numpy as np
import rebop

import petrigsmp as pg
from tools.benchmark.race import US, Lap, race

LOOKED_AT = 100


def build(size: int) -> pg.Net:
    net, step = pg.Net("ring"), pg.Exponential(rate=1)
    places = [net.place(f"p{i}", 1) for i in range(size)]
    for i, place in enumerate(places):
        net.event(f"move{i}", step, inputs=place, outputs=places[(i + 1) % size], servers=math.inf)
    return net


def ours(size: int, until: float) -> Callable[[int], Lap]:
    net = build(size)

    def contender(seed: int) -> Lap:
        run = pg.simulate(net, until=until, seed=seed)
        return Lap(run.firings, np.mean([run.marking[f"p{i}"] == 0 for i in range(LOOKED_AT)]))

    return contender


def with_rebop(size: int, until: float) -> Callable[[int], Lap]:
    names, system = [f"p{i}" for i in range(size)], rebop.Gillespie()
    for i, name in enumerate(names):
        system.add_reaction(1, [name], [names[(i + 1) % size]])

    def contender(seed: int) -> Lap:
        end = system.run(
            dict.fromkeys(names, 1), until, 1, rng=seed, sparse=True, var_names=names[:LOOKED_AT]
        )
        return Lap(size * until, np.mean([end[name].values[-1] == 0 for name in names[:LOOKED_AT]]))

    return contender


def main(repeats: int) -> None:
    costs = {}
    for size, peer_until in {100: 2e4, 1000: 300, 10_000: 10, 1_000_000: None}.items():
        contenders = {US: ours(size, 1e7 / size)}
        if peer_until:
            contenders["rebop"] = with_rebop(size, peer_until)
        costs[size] = race(f"Ring of {size:,}", contenders, repeats)[US]
    print(f"  a firing costs {costs[1_000_000] / costs[1000]:.1f} times what it does in the ring of 1,000")
