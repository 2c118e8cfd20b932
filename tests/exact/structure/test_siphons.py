"""Siphons and traps against every subset of the places, and against the markings."""

import itertools
import random

import numpy as np
import pytest

import petrigsmp as pg
from tests.exact.nets import exp, random_net


def minimal(places, arcs):
    """Return the least sets that meet the second of each pair whose first they meet."""
    subsets = (set(some) for k in range(len(places)) for some in itertools.combinations(places, k + 1))
    closed = [some for some in subsets if all(some & second for first, second in arcs if some & first)]
    return sorted(sorted(some) for some in closed if not any(other < some for other in closed))


def test_against_every_subset():
    for rng in map(random.Random, range(150)):
        net, arcs = pg.Net(), []
        places = [net.place(name).name for name in "abcdefgh"[: rng.randint(3, 8)]]
        for k in range(rng.randint(2, 12)):
            inputs, outputs = (set(rng.sample(places, rng.choice([0, *[1, 2, 2, 3] * 3]))) for _ in range(2))
            tests = set(rng.sample(places, rng.random() < 0.2)) - inputs
            weights = {name: rng.choice([1, 1, 2]) for name in sorted(inputs)}
            net.event(f"e{k}", exp(1), inputs=weights, outputs=sorted(outputs), tests=sorted(tests))
            arcs.append((inputs | tests, outputs | tests))
        found = pg.invariants(net)
        assert found.siphons == minimal(places, [(after, before) for before, after in arcs])
        assert found.traps == minimal(places, arcs)


def effects_net(seed):
    rng, net = random.Random(seed), pg.Net()
    names = [net.place(name, rng.choice([0, 1, 2]), capacity=2).name for name in "abcd"]
    net.param("k", seed % 2)

    def arcs():
        return {
            name: rng.choice([1, 1, "k", rng.choice(names)]) for name in rng.sample(names, rng.choice([1, 2]))
        }

    def assign():
        return {rng.choice(names): rng.choice([0, 1, rng.choice(names)])} if rng.random() < 0.3 else {}

    for k in range(3):
        cases = [pg.Case(1, outputs=arcs(), assign=assign()) for _ in range(rng.choice([1, 2]))]
        net.event(f"e{k}", exp(1), inputs=arcs(), tests=rng.sample(names, rng.random() < 0.3), cases=cases)
    return net


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_empty_siphon_stays_empty_and_a_trap_stays_marked():
    seen = {"siphons": 0, "traps": 0}
    for net in [*map(effects_net, range(80)), *map(random_net, range(5))]:
        graph, found = pg.reachability(net), pg.invariants(net)
        edges = np.array(list(graph.to_networkx().edges()), int).reshape(-1, 2)
        for kind, marked in (("siphons", False), ("traps", True)):
            for places in getattr(found, kind):
                columns = [list(net.places).index(name) for name in places]
                before, after = (graph.markings[:, columns].any(axis=1) == marked)[edges.T]
                assert after[before].all()
                seen[kind] += before.any()
    assert min(seen.values()) > 10


def test_exponentially_many_stop_at_the_limit():
    net = pg.Net()
    i = net.index("i", 8, cyclic=True)
    left, right = net.place("left", over=i), net.place("right", over=i)
    net.event("step", exp(1), over=i, inputs=[left[i], right[i]], outputs=[left[i + 1], right[i + 1]])
    assert len(pg.invariants(net).siphons) == len(pg.invariants(net).traps) == 2**8
    found = pg.invariants(net, max_siphons=255)
    assert list(found.undecided) == ["siphons", "traps"]
    assert found.to_dict()["traps"] is None
    assert "the siphons cannot be listed: there are more than 255 (max_siphons)" in repr(found)
    with pytest.raises(pg.AnalysisError, match="max_siphons"):
        _ = found.siphons


def test_a_long_ring_takes_steps_in_proportion():
    net = pg.Net()
    i = net.index("i", 2000, cyclic=True)
    at = net.place("at", over=i)
    net.event("step", exp(1), over=i, inputs=at[i], outputs=at[i + 1])
    found = pg.invariants(net, max_siphons=1)
    assert [len(places) for places in found.siphons + found.traps] == [2000, 2000]
