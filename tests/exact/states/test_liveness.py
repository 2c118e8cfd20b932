"""Liveness and reversibility against their definitions, worked out with networkx."""

import json
import pickle
import random

import networkx as nx
import pytest

import petrigsmp as pg
from tests.exact.nets import exp, token


def small_net(seed):
    """Members that move between three states and share a lock, by a few random rules."""
    rng, net = random.Random(seed), pg.Net()
    i = net.index("i", 3)
    start = pg.Discrete([0, 1], [0.5, 0.5]) if seed % 5 == 0 else 1
    states = [net.place(name, start if name == "x" else 0, over=i)[i] for name in "xyz"]
    lock = net.place("lock", 1, capacity=2)
    moves = [
        (0, 1),
        (1, 2),
        rng.choice([(2, 0), (2, 1)]),
        *(rng.sample(range(3), 2) for _ in range(seed % 3)),
    ]
    for k, (here, there) in enumerate(moves):
        takes, gives = ([lock] * (rng.random() < 0.25) for _ in range(2))
        delay = pg.Immediate() if rng.random() < 0.1 else exp(1)
        net.event(f"e{k}", delay, over=i, inputs=[states[here], *takes], outputs=[states[there], *gives])
    return net


def starts_of(witness, graph):
    """Return the pairs of an initial marking and the witness's, which its sequence leads between."""
    pairs = {(m, m) for m, initial in graph.nodes(data="initial") if initial}
    for event in witness.sequence:
        pairs = {(m, to) for m, at in pairs for _, to, key in graph.out_edges(at, keys=True) if key == event}
    return [(m, at) for m, at in pairs if graph.nodes[at]["marking"] == witness.marking]


def test_against_the_definitions():
    verdicts = set()
    for net in map(small_net, range(40)):
        whole = pg.reachability(net)
        graph = whole.to_networkx()
        ahead = {m: nx.descendants(graph, m) | {m} for m in graph}
        fires = {m: {key for *_, key in graph.out_edges(ahead[m], keys=True)} for m in graph}
        live = all(events == set(whole.net.events) for events in fires.values())
        starts = [m for m, initial in graph.nodes(data="initial") if initial]
        reversible = all(start in ahead[m] for start in starts for m in ahead[start])
        verdicts.add((live, reversible))
        for found in (whole, pg.reachability(net, symmetry=True)):
            assert (found.live, found.reversible) == (live, reversible)
            if witness := found.why_not_live:
                assert any(witness.event not in fires[at] for _, at in starts_of(witness, graph))
            if witness := found.why_not_reversible:
                assert any(start not in ahead[at] for start, at in starts_of(witness, graph))
            assert all(starts_of(deadlock, graph) for deadlock in found.deadlocks)
    assert len(verdicts) == 4


def test_the_witness_is_the_point_of_no_return():
    net = token("a", "b", "c", "d")
    for name in ("ab", "ba", "bc", "cd", "dc"):
        net.event(name, exp(1), inputs=name[0], outputs=name[1])
    found = pg.reachability(net)
    assert not found.deadlocks and not found.dead_events
    assert "live: no, ab can never fire from (c=1) after ab, bc" in repr(found)
    summary = json.loads(json.dumps(found.to_dict()))
    assert (summary["live"], summary["reversible"]) == (False, False)
    assert summary["why_not_live"]["event"] == "ab"
    assert summary["why_not_reversible"] == {
        "marking": {"a": 0, "b": 0, "c": 1, "d": 0},
        "sequence": ["ab", "bc"],
    }


def test_orbits_alone_do_not_show_that_one_member_is_left_out():
    net = pg.Net()
    i = net.index("i", 8)
    vacant, leads, led = net.place("vacant", 1), net.place("leads", over=i), net.place("led", over=i)
    net.event("lead", exp(1), over=i, guard=vacant + led[i] > 0, assign={vacant: 0, led[i]: 0, leads[i]: 1})
    net.event("rest", exp(1), over=i, inputs=leads[i], outputs=led[i])
    found = pickle.loads(pickle.dumps(pg.reachability(net, symmetry=True)))
    assert (len(found), found.live) == (3, False)
    limited = pg.reachability(net, symmetry=True, max_states=5)
    assert limited.to_dict()["live"] is None
    assert "live: undecided" in repr(limited)
    with pytest.raises(pg.AnalysisError, match="max_states"):
        _ = limited.live


def test_a_net_without_events():
    found = pg.reachability(token("a"))
    assert found.live and found.reversible
