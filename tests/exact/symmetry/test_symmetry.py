"""What symmetry is found, and that the answers are those of theory or of the unfolded net."""

import itertools
import math
import pickle

import networkx as nx
import numpy as np
import pytest

import petrigsmp as pg
from petrigsmp import fn
from tests.exact.nets import exp
from tests.exact.symmetry.nets import assert_as_unfolded, machines


def mean_down(n, crews):
    """The mean of the birth and death process that counts the machines."""
    weights = np.cumprod([1, *((n - k) * 0.02 / (0.5 * min(k + 1, crews)) for k in range(n))])
    return weights @ np.arange(n + 1) / weights.sum()


def switches(net, over, guard=None, rate=1):
    on = net.place("on", over=over, capacity=1)
    at = tuple(getattr(over, "indices", over))
    net.event("set", exp(rate), over=over, outputs=on[at], guard=guard)
    net.event("reset", exp(2), over=over, inputs=on[at])
    return on


@pytest.mark.parametrize(("n", "crews"), [(30, 2), (200, 9)])
def test_many_machines_with_the_default_measures(n, crews):
    solution = pg.solve(machines(n, crews))
    assert "symmetry" in solution.methods
    assert solution.n_markings < 3 * n
    up = 1 - mean_down(n, crews) / n
    assert [solution[f"up[{i}]"] for i in range(n)] == pytest.approx([up] * n, rel=1e-12)
    assert solution[f"mend[{n - 1}]"] == pytest.approx(0.02 * up, rel=1e-12)


def test_measures_of_one_member_and_of_each():
    net = machines(30)
    i, up = net.indices["i"], net.places["up"]
    price = net.param("price", range(30), over=i)
    net.measure("outage", pg.Sojourn(["waiting[i]", "mending[i]"]), over=i)
    net.measure("first", pg.HittingTime(up[i] == 0), over=i)
    net.measure("both", up[3] * up[17])
    net.measure("income", fn.sum(price[i] * up[i], over=i))
    net.measure("running", pg.Distribution(up.sum()))
    solution, down = pg.solve(net), mean_down(30, 2)
    assert solution.n_markings < 500
    assert solution["outage[29]"] == pytest.approx(down / (0.02 * (30 - down)))
    assert solution["first[11]"] == pytest.approx(50)
    assert solution["income"] == pytest.approx(435 * (1 - down / 30))
    pairs = sum(solution[f"running={k}"] * k * (k - 1) for k in range(31))
    assert solution["both"] == pytest.approx(pairs / (30 * 29))


def test_a_small_probability_of_one_member_keeps_its_digits():
    net = pg.Net()
    on = switches(net, net.index("i", 49), rate=2e30)
    assert pg.solve(net, {"off": 1 - on[5]})["off"] == pytest.approx(1e-30, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("options", "params", "orbits"),
    [
        ({}, None, 7),
        ({}, {"rate[2]": 0.03}, 2 * 6),
        ({"failure": [1, 2, 1, 2, 1, 1]}, None, 3 * 5),
        ({"failure": [1, 2, 1, 2, 1, 1]}, {"rate[1]": 1, "rate[3]": 1}, 7),
        ({"up": [1, 1, 0, 1, 0, 0]}, None, 4 * 4),
        ({"failure": [1, 2, 3, 4, 5, 6]}, None, 2**6),
    ],
)
def test_members_fall_into_classes(options, params, orbits):
    net = machines(6, 6, **options)
    graph = pg.reachability(net, params=params, symmetry=True)
    assert len(graph) - graph.n_vanishing == orbits
    assert ("symmetry" in assert_as_unfolded(net, params=params).methods) == (orbits < 2**6)


def test_a_ring_has_no_two_members_that_can_be_exchanged():
    net = pg.Net()
    i = net.index("i", 5, cyclic=True)
    switches(net, i, guard="on[i + 1] == 0")
    assert "symmetry" not in assert_as_unfolded(net).methods


def test_the_markings_of_a_solution_are_all_there():
    net = machines(3)
    solution, whole = pg.solve(net), pg.solve(net, symmetry=False)
    assert solution.n_markings < whole.n_markings
    for copy in (solution, pickle.loads(pickle.dumps(solution))):
        assert (copy.markings == whole.markings).all()
        assert (copy.generator != whole.generator).nnz == 0
        assert copy.probabilities @ copy.markings[:, 1] == pytest.approx(solution["up[1]"])


def test_a_stop_that_names_a_member():
    asked = {
        f"{kind.__name__}{k}": kind(f"{name}[{k}]")
        for kind, name in ((pg.Count, "mend"), (pg.Integral, "up"))
        for k in range(4)
    }
    for times in (None, [5, 50]):
        assert (
            "symmetry" in assert_as_unfolded(machines(4), asked, stop="mending[2] > 0", times=times).methods
        )


@pytest.mark.parametrize(("n", "directed", "count"), [(4, True, 218), (6, False, 156)])
def test_links_give_the_graphs_up_to_isomorphism(n, directed, count):
    """The numbers of digraphs and of graphs on unlabelled nodes."""
    net = pg.Net()
    a = net.index("a", n)
    b = net.index("b", a)
    link = net.place("link", over=(a, b), capacity=1)
    ends, guard = ([link[a, b]], a != b) if directed else ([link[a, b], link[b, a]], a < b)
    back = 1 + link[b, a] if directed else 1
    net.event("join", exp(back), over=(a, b), outputs=ends, guard=guard)
    net.event("part", exp(3 * back), over=(a, b), inputs=ends, guard=guard)
    solution = pg.solve(net, {"one": link[1, 2], "other": link[3, 0]})
    assert solution.n_markings == count
    assert dict(solution) == pytest.approx({"one": 0.25, "other": 0.25})


def test_two_indices_are_permuted_apart():
    net = pg.Net()
    job, server = net.index("job", 4), net.index("server", 4)
    waiting, free = net.place("waiting", 1, over=job), net.place("free", 1, over=server)
    held, pair = net.place("held", over=(job, server)), [waiting[job], free[server]]
    net.event("take", exp(1), over=(job, server), inputs=pair, outputs=held[job, server])
    net.event("drop", exp(3), over=(job, server), inputs=held[job, server], outputs=pair)
    assert assert_as_unfolded(net).n_markings == 5


def test_an_epidemic_over_a_relation():
    net = pg.Net()
    a = net.index("a", 7)
    b = net.index("b", a)
    contact = net.relation("contact", (a, b), nx.complete_bipartite_graph(3, 4))
    well, ill = net.place("well", a > 0, over=a), net.place("ill", a == 0, over=a)
    net.event("infect", exp(0.5), over=contact, tests=ill[a], inputs=well[b], outputs=ill[b])
    net.event("recover", exp(1), over=a, inputs=ill[a])
    solution = assert_as_unfolded(net, times=[1, 4])
    assert solution.n_markings <= 2 * math.comb(4, 2) * math.comb(6, 2)


def test_places_over_a_relation():
    net = pg.Net()
    a = net.index("a", 5)
    switches(net, net.relation("spoke", (a, net.index("b", a)), [(0, k) for k in range(1, 5)]))
    assert assert_as_unfolded(net).n_markings == 5


@pytest.mark.parametrize(("racks", "disks"), [(3, 3), (5, 4)])
def test_the_members_of_each_part_are_permuted_apart(racks, disks):
    rack, net = pg.Net(), pg.Net()
    j = rack.index("j", disks)
    down = rack.place("down", over=j, capacity=1)
    rack.event("fail", exp(0.02), over=j, outputs=down[j])
    rack.event("mend", exp(0.5 / down.sum()), over=j, inputs=down[j])
    net.include("rack", rack, over=net.index("r", racks))
    solution = pg.solve(net)
    assert solution.n_markings == math.comb(racks + disks, disks)
    assert solution["rack.down[2,1]"] == pytest.approx(mean_down(disks, 1) / disks)
    if racks == 3:
        asked = {"m": pg.Sojourn("rack.down[2,1]"), "p": pg.Reached("rack.down[1,2] > rack.down[0,0]")}
        assert_as_unfolded(net, asked | {"n": pg.Sojourn("rack.down[0,2]")})
        assert_as_unfolded(net, times=[3])


def test_counts_that_outgrow_their_bits_real_places_and_counters():
    net = pg.Net()
    i = net.index("i", 3)
    queue = net.place("queue", pg.Discrete([0, 2], [0.5, 0.5]), over=i, capacity=5)
    level, served = net.place("level", 0.5, over=i, real=True), net.place("served", over=i)
    shortest = queue[i] == fn.min(queue[net.index("j", i)], over="j")
    net.event("arrive", exp(1), over=i, outputs=queue[i], guard=shortest, assign={level[i]: -level[i]})
    net.event("serve", exp(1 + level[i]), over=i, inputs=queue[i], outputs=served[i])
    assert "symmetry" in assert_as_unfolded(net, ["queue[0]", "level[1]"], max_states=2000).methods


def test_joints_of_members():
    net = pg.Net()
    i = net.index("i", 3)
    ready, done = net.place("ready", over=i, capacity=1), net.place("done", over=i, capacity=1)
    net.event("wake", exp(1), assign={ready[k]: 1 for k in range(3)})
    net.event("go", pg.Immediate(), over=i, inputs=ready[i], assign={done[i]: 1})
    net.event("rest", exp(2), over=i, inputs=done[i])
    for j, k in itertools.combinations(range(3), 2):
        net.joint([f"go[{j}]", f"go[{k}]"], inputs=[ready[j], ready[k]])
    assert "symmetry" in assert_as_unfolded(net).methods


def test_one_crew_with_a_general_repair():
    """Takács's formula for the share of time in which the repairer is idle."""
    n, stays = 30, np.exp(-0.02 * np.arange(1, 30) * 1.5)
    products = np.cumprod([1, *((1 - stays) / stays)])
    busy = n * 0.02 * 1.5 * sum(math.comb(n - 1, k) * products[k] for k in range(n))
    solution = pg.solve(machines(n, 1, pg.Deterministic(1.5)))
    assert (solution.kind, solution["crew"]) == ("Markov regenerative", pytest.approx(1 / (1 + busy)))
    assert pg.classify(machines(n, 1, pg.Deterministic(1.5))).regenerative
    assert "symmetry" in assert_as_unfolded(machines(3, 1, pg.Deterministic(1.5), 0.3), times=[2, 4]).methods


def test_a_clock_that_passes_to_another_member_starts_anew():
    net = machines(3, 1, pg.Deterministic(1.5), 0.3)
    a, b = net.indices["i"], net.index("j", net.indices["i"])
    waiting, mending = net.places["waiting"], net.places["mending"]
    net.event(
        "switch",
        exp(1),
        over=(a, b),
        inputs=[mending[a], waiting[b]],
        outputs=[waiting[a], mending[b]],
        guard=a != b,
    )
    assert "symmetry" not in assert_as_unfolded(net).methods


def test_steady_state_knows_that_members_can_end_differently():
    net = pg.Net()
    i, vacant = net.index("i", 3), net.place("vacant", 1)
    leads = net.place("leads", over=i)
    net.event("elect", exp(1), over=i, inputs=vacant, outputs=leads[i])
    net.event("work", exp(1), over=i, tests=leads[i])
    with pytest.warns(UserWarning, match="averages over all paths"):
        assert pg.steady_state(net, {"first": leads[0]}, seed=1)["first"].value == pytest.approx(1 / 3)
