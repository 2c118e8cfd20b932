"""Families as a user writes them: names, values, sums, tables, pruning and mistakes."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import petrigsmp as pg
from petrigsmp import fn

ONE = pg.Deterministic(1)


def philosophers(n=5):
    net = pg.Net("philosophers")
    p = net.index("p", n, cyclic=True)
    thinking, eating = net.place("thinking", 1, over=p), net.place("eating", over=p)
    fork = net.place("fork", 1, over=p)
    hunger = net.param("hunger", 1, over=p)
    forks = [fork[p], fork[p + 1]]
    net.event("take", pg.Exponential(rate=hunger[p]), over=p, inputs=[thinking[p], *forks], outputs=eating[p])
    net.event("drop", pg.Exponential(rate=1), over=p, inputs=eating[p], outputs=[thinking[p], *forks])
    net.measure("at_table", pg.Mean(eating.sum()))
    net.measure("meals", pg.Throughput("take[p]"), over=p)
    return net


def test_results_come_by_member_and_as_arrays():
    net = philosophers()
    run = pg.simulate(net, until=100, seed=1, times=[1, 2, 3], observe="eating", params={"hunger[2]": 0})
    assert list(run) == ["at_table", *[f"meals[{p}]" for p in range(5)]]
    assert run.count("take")[2] == 0 < run.count("take[1]") == run.count(net.events["take"][6])
    assert run.mean("eating").sum() == pytest.approx(run["at_table"])
    assert list(run["meals"]) == list(run.count("take") / 100)
    assert list(run.marking["eating"] + run.marking[net.places["thinking"]]) == [1] * 5
    assert run.samples["eating"].shape == (5, 3)
    assert run.net == net


@pytest.mark.parametrize("n", [5, 300])
def test_a_count_of_a_family_is_its_total(n):
    net = philosophers(n)
    measures = {"all": pg.Count("take"), "text": "Count(drop[:])", "two": pg.Count(["take[0]", "drop[1]"])}
    run = pg.simulate(net, measures, until=10, seed=1)
    assert (run["all"], run["text"]) == (run.count("take").sum(), run.count("drop").sum())
    assert run["two"] == run.count("take[0]") + run.count("drop[1]")


def test_the_same_text_serves_the_unfolded_net():
    net, measures = philosophers(), {"a": "eating[2] + `eating[3]`", "b": "Count(take[0])"}
    first, second = (
        pg.simulate(x, measures, until=50, seed=1, stop="fork[0] > 1") for x in (net, net.unfold())
    )
    assert dict(first) == dict(second) and first["a"] > 0


def test_values_are_arrays_mappings_or_expressions():
    net = pg.Net()
    k, s = net.index("k", [2, 3, 5]), net.index("s", ["day", "late night"])
    n = net.param("n", 7)
    net.place("a", [[1, 2], [3, 4], [5, 6]], over=(k, s))
    net.place("b", {(3, "day"): 9}, over=(k, s))
    net.place("c", k * n + (s == "late night"), over=(k, s))
    net.place("d", pd.Series({"late night": 1, "day": 2}), over=s, capacity={"day": 2})
    net.place("e", [n, 0], over=s)
    net.param("square", k**2, over=k)
    net.place("f", "square[5] * 2")
    marking = pg.Simulation(net).marking
    assert marking["a[5,late night]"] == marking[net.places["a"][5, "late night"]] == 6
    assert marking["b"].tolist() == [[0, 0], [9, 0], [0, 0]]
    assert marking["c"].tolist() == [[14, 15], [21, 22], [35, 36]]
    assert (marking["d"].tolist(), marking["e"].tolist(), marking["f"]) == ([2, 1], [7, 0], 50)
    assert [str(place.capacity) for place in net.unfold().places.values() if place.name[0] == "d"] == [
        "2",
        "None",
    ]


def test_params_take_a_family_whole_or_by_member():
    net = pg.Net()
    s = net.index("s", ["a", "b", "c"])
    net.place("x", net.param("n", 1, over=s)[s], over=s)
    for params, expected in [
        ({"n": 4}, [4, 4, 4]),
        ({"n[b]": 9, "n": [1, 2, 3]}, [1, 9, 3]),
        ({"n": {"c": 5}}, [1, 1, 5]),
        ({net.params["n"][0]: 0}, [0, 1, 1]),
    ]:
        assert pg.Simulation(net, params=params).marking["x"].tolist() == expected


@pytest.mark.parametrize("n", [4, 40])
def test_sums_bind_what_is_not_yet_bound(n):
    graph, net = nx.gnp_random_graph(n, 0.6, seed=1), pg.Net()
    a = net.index("a", n)
    b = net.index("b", a)
    edge = net.relation("edge", (a, b), graph)
    x, y = net.place("x", a + 1, over=a), net.place("y", a * b, over=(a, b))
    w = net.place("w", 10 * a + b, over=edge)
    totals = {
        "near": fn.sum(x[b], over=edge),
        "degree": fn.sum(1, over=edge),
        "row": y[a, :].sum(),
        "sparse": w[a, :].sum(),
        "most": fn.max(x[b], over=b, where=(b != a) & (x[b] < n)),
        "nested": fn.sum(x[b] * fn.min(y[b, 1], 3), over=b),
    }
    for name, total in totals.items():
        net.measure(name, pg.Final(total), over=a)
        net.event(f"set {name}", ONE, over=a, assign={net.place(f"{name}_", over=a)[a]: total})
    run, links, k = pg.simulate(net, until=1), nx.to_numpy_array(graph), np.arange(n)
    expected = {
        "near": links @ (k + 1),
        "degree": links.sum(axis=1),
        "row": k * k.sum(),
        "sparse": (links * (10 * k[:, None] + k)).sum(axis=1),
        "most": np.where(k == n - 2, n - 2, n - 1),
        "nested": np.full(n, ((k + 1) * np.minimum(k, 3)).sum()),
    }
    for name, values in expected.items():
        assert run[name].tolist() == run.marking[f"{name}_"].tolist() == values.tolist(), name


def test_a_long_sum_follows_the_run():
    net = philosophers(200)
    eating, p = net.places["eating"], net.indices["p"]
    measures = {
        "mean": fn.sum(eating[p] * p, over=p),
        "any": pg.Mean(fn.max(eating)),
        "end": pg.Final(eating.sum()),
    }
    run = pg.simulate(net, measures, until=20, seed=1, stop=eating.sum() > 58)
    assert (run.reason, run["end"]) == ("stop", 59)
    assert run["mean"] == pytest.approx(run.mean(eating) @ np.arange(200))
    first = pg.simulate(net, max_firings=1, seed=1).time
    assert run["any"] == pytest.approx(1 - first / run.time)


def test_a_table_reads_the_marking_and_a_route_follows_it():
    net = pg.Net()
    hour, kind = net.index("hour_of_day", range(1, 4)), net.index("kind", 2)
    now, station = net.place("now", 1), net.index("station", ["a", "b", "c"])
    route = net.param("route", [[2, 0, 0], [1, 1, 2]], over=(kind, hour))
    queue = net.place("queue", over=station)
    net.event("go", ONE, over=kind, outputs={queue[route[kind, now]]: 1 + kind}, priority=1)
    net.event("tick", ONE, outputs=now)
    for each in (net, net.unfold()):
        assert pg.simulate(each, until=3).marking["queue"].tolist() == [2, 4, 3]
        with pytest.raises(pg.SimulationError, match=r"event 'go\[.\]' at time 4: .* must be a whole number"):
            pg.simulate(each, until=4)
        with pytest.raises(pg.SimulationError, match=r"from 0 to 2, not 3"):
            pg.simulate(each, until=1, params={"route[0,1]": 3})
    with pytest.raises(pg.SimulationError, match=r"hour_of_day of 'route' must be .* from 1 to 3, not 4"):
        pg.simulate(net, until=4)
    assert ("now", "go", "catalyst") in net.edges() and ("queue", "go", "modify") in net.edges()


def test_arcs_to_all_members_or_to_some():
    net = pg.Net()
    a = net.index("a", 4)
    b = net.index("b", a)
    inbox, awake = net.place("inbox", over=a), net.place("awake", [1, 0, 1, 1], over=a)
    net.event("all", ONE, outputs=inbox[:])
    net.event("lower", ONE, over=a, outputs={fn.each(inbox[b], over=b, where=b < a): 10 * b})
    net.event("heard", ONE, outputs={fn.each(inbox[b], over=b, where=awake[b] > 0): 100})
    assert pg.simulate(net, until=1).marking["inbox"].tolist() == [101, 21, 121, 101]


def test_indices_prune_and_parameters_do_not():
    net = pg.Net()
    a = net.index("a", 3)
    b, on, x = net.index("b", a), net.param("on", 0), net.place("x", 1, over=a)
    net.event("pairs", ONE, over=(a, b), guard=(a != b) & (x[a] > 0))
    net.event("next", ONE, over=a, guard=a < 2, tests=x[a + 1])
    net.event("off", ONE, over=a, guard=on)
    net.event("lazy", ONE, over=a, guard=(a == 0) | (x[a - 1] > 0))
    assert len(net.unfold().events) == 6 + 2 + 3 + 3
    run = pg.simulate(net, until=1)
    assert run.count("pairs").tolist() == (1 - np.eye(3)).tolist()
    assert run.count("next").tolist() == [1, 1, 0]


def test_work_follows_the_members_that_exist():
    net = pg.Net()
    a = net.index("a", 100_000)
    b, c, d = (net.index(name, a) for name in "bcd")
    net.event(
        "chain", ONE, over=(a, b, c, d), guard=(d == c + 1) & (b == a + 1) & (c == 2 * b) & (a % 1000 == 0)
    )
    run = pg.simulate(net, {"n": pg.Count("chain")}, until=1)
    assert (run["n"], run.count("chain[1000,1001,2002,2003]")) == (50, 1)
    with pytest.raises(pg.NetError, match=r"event 'all': it would unfold to 10,000,000,000 members"):
        net.event("all", ONE, over=(a, b))
    with pytest.raises(pg.NetError, match=r"event 'most': it would unfold to 10,000,000,000 combinations"):
        net.event("most", ONE, over=(a, b), guard=a != b)
    with pytest.raises(pg.NetError, match=r"place 'p': it would unfold to 10,000,000,000 members"):
        net.place("p", over=(a, b))


def test_a_graph_keeps_its_nodes_as_labels():
    net, graph = pg.Net(), nx.DiGraph([("x", "y"), ("y", "z"), ("x", "z")])
    a = net.index("a", graph.nodes)
    road = net.relation("road", (a, net.index("b", a)), graph)
    net.event(
        "go",
        pg.Deterministic(net.param("km", {("x", "y"): 1, ("y", "z"): 2, ("x", "z"): 4}, over=road)["a", "b"]),
        over=road,
    )
    run = pg.simulate(net, until=4)
    assert dict(zip(road.tuples, run.count("go"), strict=True)) == {
        ("x", "y"): 4,
        ("x", "z"): 1,
        ("y", "z"): 2,
    }


def test_joints_and_flows_of_families():
    net = pg.Net()
    i = net.index("i", 3)
    both, level = net.place("both", over=i), net.place("level", over=i, real=True)
    left, right = net.event("left", ONE, over=i), net.event("right", pg.Deterministic(i + 1), over=i)
    net.joint([left[i], right[i]], over=i, outputs=both[i])
    net.flow(level, i + both[i] * 0)
    run = pg.simulate(net, until=6)
    assert run.marking["both"].tolist() == run.count("left+right").tolist() == [6, 3, 2]
    assert run.marking["level"] == pytest.approx([0, 6, 12])


def test_a_literal_name_keeps_its_meaning_and_a_collision_is_an_error():
    net = pg.Net()
    net.place("x[2]", 5)
    net.place("pump.up", 1)
    assert pg.simulate(net, {"m": "x[2] + pump.up"}, until=1)["m"] == 6
    i, j = net.index("i", 3), net.index("j", 2)
    with pytest.raises(pg.NetError, match=r"already has 'x\[2\]'"):
        net.place("x", over=i)
    net.place("x", 1, over=j)
    assert pg.simulate(net, {"m": "x[2] + x[1] + x.sum()"}, until=1)["m"] == 8
    with pytest.raises(pg.NetError, match="member of a family"):
        net.param("x[1]", 1)


def test_in_a_subscript_an_index_wins_then_a_label():
    net = pg.Net()
    s = net.index("s", ["i", "n", "other"])
    i, rate = net.index("i", 3), net.param("rate", [10, 20, 30], over=s)
    net.param("n", 2)
    net.param("m", 2)
    net.measure("v", pg.Final("rate[i] + rate[n] / 10 + rate[m] / 100"), over=i)
    assert pg.simulate(net, until=1)["v"] == pytest.approx([12.3, 22.3, 32.3])
    with pytest.raises(pg.NetError, match="also a label"):
        net.measure("w", rate[net.params["n"]])


MISTAKES = {
    "nothing binds the index 'i'": lambda net, i, x: net.event("e", ONE, inputs=x[i]),
    "'x' is a family": lambda net, i, x: net.event("e", ONE, over=i, guard=x > 0),
    r"or all with x\[:\]": lambda net, i, x: net.event("e", ONE, over=i, inputs=x),
    "subscript 3 at i = 2, but 'i' runs from 0 to 2": lambda net, i, x: net.event(
        "e", ONE, over=i, inputs=x[i + 1]
    ),
    "subscript -1": lambda net, i, x: net.measure("m", x[-1]),
    "subscript 7": lambda net, i, x: net.measure("m", pg.Count("go[7]")),
    "takes 1 subscript": lambda net, i, x: net.measure("m", "x[0, 1]"),
    "is several members": lambda net, i, x: net.measure("m", x[:] + 1),
    "reads more than indices": lambda net, i, x: net.event("e", ONE, inputs=x[x[0]]),
    r"shape \(3,\), not \(2,\)": lambda net, i, x: net.place("y", [1, 2], over=i),
    "whole number .* not 0.5": lambda net, i, x: net.place("y", [1, 0.5, 1], over=i),
    r"in y\[2\]: its 2 tokens are more": lambda net, i, x: net.place("y", i, capacity=1.0, over=i),
    r"in e\[2\]: .*scale must be positive": lambda net, i, x: net.event(
        "e", pg.Gamma(2, scale=3.5 - 2 * i), over=i
    ),
    "multiplicity .* must be a whole": lambda net, i, x: net.event("e", ONE, over=i, outputs={x[i]: i / 2}),
    "has no value at i = 0": lambda net, i, x: net.event("e", ONE, over=i, speed=i / i),
    "gives a value to 1 of its 3": lambda net, i, x: net.param("k", {0: 1}, over=i),
    "there is no 5": lambda net, i, x: net.relation("r", i, [0, 5]),
    "has the index 'i' twice": lambda net, i, x: net.place("y", over=(i, i)),
    "belongs to another net": lambda net, i, x: net.place("y", over=pg.Net().index("i", 3)),
    "comes twice": lambda net, i, x: net.index("j", ["a", "a"]),
    "all whole numbers or all words": lambda net, i, x: net.index("j", [(0, 1)]),
    "already has an index": lambda net, i, x: net.place("i"),
    r"assign sets 'x\[0\]' twice": lambda net, i, x: net.event("e", ONE, over=i, assign={x[i]: 1, x[0]: 2}),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named_and_leaves_the_net_as_it_was(message):
    net = pg.Net()
    i = net.index("i", 3)
    x = net.place("x", over=i)
    net.event("go", ONE, over=i)
    before = net.copy()
    with pytest.raises(pg.NetError, match=message):
        MISTAKES[message](net, i, x)
    assert net == before


def machines(n=3):
    """Independent machines. Machine i is up for a share 1 / (1 + rate[i]) of the time."""
    net = pg.Net()
    i = net.index("i", n)
    up, rate = net.place("up", 1, over=i), net.param("rate", 0.5 * (i + 1), over=i)
    net.event("fail", pg.Exponential(rate=rate[i]), over=i, inputs=up[i])
    net.event("fix", pg.Exponential(rate=1), over=i, inhibitors=up[i], outputs=up[i])
    net.measure("share", pg.Mean(up[i]), over=i)
    net.measure("failures", pg.Throughput("fail"))
    return net, up, 1 / (1 + 0.5 * np.arange(1, n + 1))


def assert_near(estimates, expected):
    for estimate, value in zip(np.ravel(estimates), np.ravel(expected), strict=True):
        assert abs(estimate.value - value) < 4.5 * estimate.stderr


def test_exact_methods():
    net, up, share = machines()
    solution = pg.solve(net)
    assert solution["share"] == pytest.approx(share)
    assert solution["failures"] == pytest.approx((1 - share).sum())
    late = pg.solve(net, {"n": pg.Count("fix"), "m": pg.Integral(3 - up.sum())}, until=2)
    assert late["n"] == pytest.approx(late["m"])
    assert (len(pg.reachability(net)), pg.classify(net).kind) == (8, "Markov")
    assert len(pg.invariants(philosophers()).places) == 10


def test_estimates():
    net, up, share = machines()
    assert_near(pg.steady_state(net, seed=1)["share"], share)
    assert_near(
        pg.steady_state(net, seed=1, estimator="regenerative", at={up[0]: 1})["failures"], (1 - share).sum()
    )
    for options in ({}, {"control_variates": True}, {"proposal": {"rate[0]": 0.51}}):
        assert_near(pg.replicate(net, until=60, warmup=10, n=400, seed=1, **options)["share"], share)
    swept = pg.sweep(net, {"rate": [1, 3]}, until=200, warmup=10, seed=1)
    assert_near([point["share"] for point in swept], [[0.5] * 3, [0.25] * 3])
    change = pg.compare(net, {"rate[1]": 3}, until=200, warmup=10, seed=1)["share"]
    assert change[0].value == 0
    assert_near(change[1], -0.25)


def test_likelihoods_and_rare_events():
    net, up, _ = machines()
    trace = pg.simulate(net, until=2000, seed=1, trace=True).trace
    assert pg.log_likelihood(net, trace) == pg.log_likelihood(net.unfold(), trace)
    assert_near(list(pg.fit(net, trace, "rate").values()), [0.5, 1, 1.5])
    slope = pg.gradient(net, {"up": pg.Final(up[0])}, wrt="rate", until=10, n=20_000, seed=1)["up"]
    assert_near(list(slope.values()), [-1 / 1.5**2, 0, 0])
    net, up, _ = machines(13)
    exact = pg.solve(net, {"p": pg.Reached(up.sum() == 0)}, until=0.2)["p"]
    assert_near(pg.rare_event(net, up.sum() == 0, until=0.2, seed=1), exact)


def test_a_simulation_is_looked_into_and_changed_by_member():
    net, up, _ = machines()
    sim = pg.Simulation(net, seed=1, method="clocks")
    sim.set(up[1], 0)
    assert [len(clocks) for clocks in sim.clocks["fail"]] == [1, 0, 1]
    assert sim.copy().step() == sim.step() != "fail[1]"
    assert net.affected("fail[1]") == {"fail[1]", "fix[1]"}
    assert math.isfinite(sim.run(until=5)["failures"])


def test_an_arc_to_a_family_with_an_odd_name_comes_back_from_its_text():
    net = pg.Net()
    i = net.index("i", 2)
    (end,) = net.event("a", pg.Exponential(rate=1), over=i, outputs=net.place("P-1", over=i)[i]).outputs
    assert list(net.event("b", pg.Exponential(rate=1), over=i, outputs=end.spelled()).outputs) == ["P-1[i]"]


def test_a_sweep_s_grid_takes_an_array_for_a_family():
    net = pg.Net()
    a = net.index("a", ["left", "right"])
    net.event("tick", pg.Deterministic(net.param("gap", 1, over=a)[a]), over=a)
    net.measure("ticks", pg.Count("tick[a]"), over=a)
    swept = pg.sweep(net, {"gap": [[2, 5], {"right": 10}, 4]}, until=20.5, n=2, seed=1)
    assert [[each.value for each in results["ticks"]] for results in swept] == [[10, 4], [20, 2], [5, 5]]
    assert swept.points[1] == {"gap[left]": 1, "gap[right]": 10}
