import json
import pickle

import networkx
import numpy as np
import pytest
from scipy import stats

import petrigsmp as pg
from models import kanban
from tests.exact.nets import exp, queue, tandem, token


@pytest.mark.parametrize(
    ("t", "markings", "edges"),
    [(1, 160, 616), (2, 4600, 28120), (3, 58400, 446400), (4, 454475, 3979850), (5, 2546432, 24460016)],
)
def test_kanban_has_its_published_size(t, markings, edges):
    graph = pg.reachability(kanban.build(), params={"t": t})
    assert (len(graph), graph.n_edges) == (markings, edges)
    assert set(graph.bounds.values()) == {t}
    assert graph.deadlocks == []
    assert graph.dead_events == []


@pytest.mark.parametrize(("c", "markings"), [(5, 66), (15, 496), (31, 2016)])
def test_tandem_has_its_published_size(c, markings):
    assert len(pg.reachability(tandem(c))) == markings


def test_a_deadlock_comes_with_a_shortest_sequence():
    net = token("start", "a", "b", "end")
    for name, source, target in [("long", "start", "a"), ("on", "a", "b"), ("last", "b", "end")]:
        net.event(name, exp(1), inputs=source, outputs=target)
    net.event("short", pg.Uniform(0, 1), inputs="start", outputs="b")
    net.event("never", exp(1), inputs=["a", "b"])
    net.event("still", exp(0), inputs="end")
    net.event("paused", pg.Deterministic(1), inputs="end", speed=0)
    graph = pg.reachability(net)
    (deadlock,) = graph.deadlocks
    assert deadlock.marking == {"start": 0, "a": 0, "b": 0, "end": 1}
    assert deadlock.sequence == ["short", "last"]
    assert graph.dead_events == ["never", "still", "paused"]
    assert "(end=1) after short, last" in repr(graph)
    assert json.loads(json.dumps(graph.to_dict()))["deadlocks"][0]["sequence"] == ["short", "last"]


def test_guards_inhibitors_and_capacities_bound_places():
    net = pg.Net()
    net.event("a+", exp(1), outputs=net.place("a"), guard="a < 2")
    net.event("b+", exp(1), outputs=net.place("b"), inhibitors={"b": 3})
    net.event("c+", exp(1), outputs={net.place("c", capacity=5): 2})
    graph = pg.reachability(net)
    assert graph.bounds == {"a": 2, "b": 3, "c": 4}
    assert len(graph) == 3 * 4 * 3 == len(np.unique(graph.markings, axis=0))


def test_immediate_events_go_first_by_priority_and_weight():
    net = token("start", "end")
    for name, priority, weight in [("low", 0, 9), ("light", 1, 1), ("heavy", 1, 3), ("weightless", 1, 0)]:
        net.event(name, pg.Immediate(), inputs="start", outputs="end", priority=priority, weight=weight)
    net.event("timed", pg.Deterministic(0), inputs="start", priority=5)
    net.event("alone", pg.Immediate(), inputs="end", weight=0)
    graph = pg.reachability(net)
    chances = {data["event"]: data["probability"] for *_, data in graph.to_networkx().edges(data=True)}
    assert chances == {"light": 0.25, "heavy": 0.75, "alone": 1}
    assert graph.n_vanishing == 2


def test_a_joint_of_immediate_events_stands_for_its_members():
    net = pg.Net()
    for name in "ab":
        net.event(f"take_{name}", pg.Immediate(), inputs=net.place(name, 1))
    net.joint(["take_a", "take_b"], inputs=["a", "b"], outputs=net.place("both"))
    graph = pg.reachability(net)
    assert graph.markings.tolist() == [[1, 1, 0], [0, 0, 1]]
    assert graph.dead_events == []


def test_cases_that_end_alike_share_an_edge_and_a_loop_is_one():
    net = token("here", "there")
    cases = [pg.Case(1, outputs="there"), pg.Case(2, outputs="there"), pg.Case(1, outputs="here"), pg.Case(0)]
    net.event("go", exp(8), inputs="here", cases=cases)
    graph = pg.reachability(net).to_networkx()
    assert isinstance(graph, networkx.MultiDiGraph)
    assert sorted(graph.edges(data="rate")) == [(0, 0, 2), (0, 1, 6)]
    assert graph.nodes[1] == {
        "marking": {"here": 0, "there": 1}, "initial": False, "vanishing": False, "deadlock": True,
    }  # fmt: skip


def test_every_drawn_value_is_followed_with_its_probability():
    net = token("start")
    net.place("heads")
    net.place("x", "Discrete([-0.5, 2], [0.25, 0.75])", real=True)
    net.event("toss", exp(1), inputs="start", outputs={"heads": pg.Empirical([0, 1]) + stats.binom(999, 0.5)})
    graph = pg.reachability(net)
    assert len(graph) == 2 + 2 * 1001
    edges = graph.to_networkx().out_edges(0, data="rate")
    rates = {int(graph.markings[target, 1]): rate for _, target, rate in edges}
    assert [rates[k] for k in range(1001)] == pytest.approx(
        stats.binom(1000, 0.5).pmf(range(1001)), rel=1e-11, abs=0
    )
    assert set(graph.markings[:, 2]) == {-0.5, 2}


def test_places_widen_as_they_fill():
    net = pg.Net()
    places = [net.place(f"p{i}", int(i == 0)) for i in range(53)]
    for i in range(52):
        net.event(
            f"e{i}", exp(1), tests=places[i], assign={places[i + 1]: 2 * places[i]}, inhibitors=places[i + 1]
        )
    graph = pg.reachability(net)
    assert graph.markings.tolist() == [[2**i * (i <= k) for i in range(53)] for k in range(53)]


def test_the_limit_names_the_places_that_still_grow():
    net = queue(1, 1, None)
    net.event("flip", exp(1), assign={net.place("switch"): "1 - switch"})
    with pytest.raises(
        pg.AnalysisError, match=r"more than 1,000 markings.*growing: 'n' \(up to \d+\)\. Bound"
    ):
        pg.reachability(net, max_states=1000)
    assert len(pg.reachability(queue(1, 1, 999), max_states=1000)) == 1000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"assign": {"x": "Uniform(0, 1)"}}, "'e' draws a value from Uniform.*continuous"),
        ({"outputs": {"n": stats.poisson(2)}}, "'e' draws a value from .*poisson.*unbounded"),
        ({"outputs": {"n": stats.zipf(2)}}, "zipf.*more than 100,000 values"),
        ({"assign": {"x": "time()"}}, r"'e' reads time\(\)"),
        ({"assign": {"n": "n - 1"}}, r"event 'e': .* not -1.*in the reachable marking \(x=1\)"),
        ({"delay": exp("n - 1")}, "event 'e': the rate must be"),
    ],
)
def test_what_cannot_be_listed_is_refused_by_name(options, message):
    net = pg.Net()
    net.place("n", 1)
    net.place("x", 1, real=True)
    net.event("drop", exp(1), inputs="n")
    net.event("e", **{"delay": exp(1)} | options)
    with pytest.raises(pg.AnalysisError, match=message):
        pg.reachability(net)


def test_a_flow_and_a_weightless_tie_are_refused():
    net = token("a")
    for name in ("one", "other"):
        net.event(name, pg.Immediate(), inputs="a", weight=0)
    with pytest.raises(pg.AnalysisError, match="'one', 'other' are tied"):
        pg.reachability(net)
    net.flow(net.place("level", real=True), 1)
    with pytest.raises(pg.AnalysisError, match="'level' flows"):
        pg.reachability(net)


def test_python_functions_are_called():
    net = pg.Net()
    n = net.place("n", 27)
    net.event(
        "step", exp(1), guard=n > 1, assign={n: pg.fn.call(lambda k: 3 * k + 1 if k % 2 else k // 2, n)}
    )
    graph = pg.reachability(net)
    assert (len(graph.deadlocks[0].sequence), graph.bounds["n"]) == (111, 9232)  # the Collatz sequence of 27


@pytest.mark.parametrize(
    ("delay", "options", "markings"),
    [
        (pg.Erlang(2, rate="n - 1"), {}, 3),
        (exp("n - 1"), {"memory": "repeat"}, 3),
        (exp("n - 1"), {"on_change": "keep"}, 4),  # its clock might be from another marking
    ],
)
def test_a_rate_of_0_never_fires_whatever_the_memory(delay, options, markings):
    net = pg.Net()
    net.event("burn", delay, inputs=net.place("n", 3), **options)
    graph = pg.reachability(net)
    assert (len(graph), graph.deadlocks[0].marking) == (markings, {"n": 4 - markings})


def test_a_graph_pickles():
    graph = pg.reachability(kanban.build(), params={"t": 2})
    assert pickle.loads(pickle.dumps(graph)).to_dict() == graph.to_dict()


def test_an_erlang_delay_with_an_infinite_mean_never_fires():
    net = pg.Net()
    net.event("wait", pg.Erlang(2, mean=net.param("mean", 1)), inputs=net.place("job", 1))
    assert pg.reachability(net).dead_events == []
    assert pg.reachability(net, params={"mean": float("inf")}).dead_events == ["wait"]
