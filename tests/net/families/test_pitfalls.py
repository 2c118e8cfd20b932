"""What a newcomer tries with families and parts: it works, or is told what does."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import petrigsmp as pg
from petrigsmp import fn

ONE = pg.Deterministic(1)


def decay():
    """Member i is still there at time t with probability exp(-rate[i] * t)."""
    net = pg.Net()
    i = net.index("i", 3)
    x, rate = net.place("x", 1, over=i), net.param("rate", [1, 2, 3], over=i)
    net.event("go", pg.Exponential(rate=rate[i]), over=i, inputs=x[i])
    net.measure("left", pg.Final(x[i]), over=i)
    return net, i, x


def test_a_sum_over_an_index_that_is_bound_warns():
    net, i, x = decay()
    with pytest.warns(UserWarning, match=r"sum\(x\[i\], over=i\) has a single term"):
        net.measure("share", x[i] / fn.sum(x[i], over=i), over=i)


@pytest.mark.parametrize("first", [0, 1])
def test_a_step_on_a_cyclic_index_outside_a_subscript_warns_with_the_cure(first):
    net = pg.Net()
    p = net.index("p", range(first, first + 4), cyclic=True)
    q = net.index("q", p)
    with pytest.warns(UserWarning, match="does not wrap") as caught:
        net.event("open", ONE, over=(p, q), guard=q == p + 1)
    cure = str(caught[0].message).partition("Write ")[2].partition(" to close")[0]
    net.event("closed", ONE, over=(p, q), guard=f"q == {cure}")
    net.event("line", ONE, over=(p, q), guard=q - p == 1)
    run = pg.simulate(net, until=1)
    assert run.count("closed").tolist() == np.roll(np.eye(4), 1, axis=1).tolist()
    assert run.count("open").tolist() == run.count("line").tolist() == np.eye(4, k=1).tolist()


def test_a_family_without_subscripts_is_no_term_of_a_sum_over_its_index():
    net, i, x = decay()
    with pytest.raises(pg.NetError, match=r"'x' is a family: write a member, as x\[i\]"):
        net.measure("some", fn.sum(x, over=i, where=i > 0))


def test_inhibitors_that_meet_in_one_member_warn():
    net, i, x = decay()
    with pytest.warns(UserWarning, match=r"inhibitor arcs of an event meet in 'x\[0\]'"):
        net.event("idle", ONE, over=i, inhibitors=[x[i], x[0]])


def test_a_capacity_that_sharing_drops_warns():
    part, net = pg.Net(), pg.Net()
    part.event("fill", ONE, outputs=part.place("buffer", capacity=1))
    included = net.include("kept", part, share={"buffer": net.place("small", capacity=2)})
    assert "fill" in included and "buffer" in included and "empty" not in included
    with pytest.warns(UserWarning, match="capacity of 'buffer' does not carry over to 'large'"):
        net.include("lost", part, share={"buffer": net.place("large")})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (pd.Series([1, 2, 3, 4], index=[0, 1, 2, 1]), "the label 1 comes twice"),
        ({0: 1, 1: 1, 2: 1, "0": 2}, "the label '0' comes twice"),
        (np.ma.array([1, 2, 3], mask=[0, 1, 0]), "masked"),
        (b"abc", "expected a number"),
    ],
)
def test_values_that_are_in_doubt_are_refused(values, message):
    net, i, _ = decay()
    for add in (net.place, net.param):
        with pytest.raises(pg.NetError, match=message):
            add("y", values, over=i)


def test_the_views_of_a_graph_serve_as_labels_and_tuples():
    net, graph = pg.Net(), nx.DiGraph(["ab", "bc"])
    a = net.index("u", graph.nodes)
    assert net.relation("r", (a, net.index("v", a)), graph.edges).tuples == [("a", "b"), ("b", "c")]
    assert net.index("n", np.array(3)).length == 3


def test_one_member_of_a_parameter_is_replaced():
    net, _, _ = decay()
    twin = net.copy()
    net.replace("rate[1]", value=7)
    assert (net.params["rate"].value.tolist(), twin.params["rate"].value.tolist()) == ([1, 7, 3], [1, 2, 3])


def test_a_family_is_named_as_such_where_one_place_is_wanted():
    with pytest.raises(pg.NetError, match="'x' is a family"):
        pg.Simulation(decay()[0]).set("x", 0)


@pytest.mark.parametrize(
    "proposal",
    [
        {"rate": [0.2, 0.2, 0.2]},
        {"go": "Exponential(rate=rate[i] / 10)"},
        {f"go[{k}]": pg.Exponential(rate=f"rate[{k}] / 10") for k in range(3)},
    ],
)
def test_a_proposal_takes_families(proposal):
    left = pg.replicate(
        decay()[0], {"all": pg.Final("x.sum() == 3")}, until=2, n=500, seed=1, proposal=proposal
    )
    assert abs(left["all"].value - np.exp(-12)) < 4 * left["all"].stderr < 0.5 * np.exp(-12)


def test_a_process_pool_gives_the_same_runs():
    net, i, x = decay()
    net.measure("stay", pg.Sojourn(x))
    options = {"until": 9, "n": 40, "seed": 1, "params": {"rate": i + 2}}
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        there = pg.replicate(net, executor=pool, **options)
    assert there.to_json() == pg.replicate(net, **options).to_json()


def test_a_sojourn_looks_at_the_members_that_touch_its_places():
    net = pg.Net()
    i = net.index("i", 200)
    x = net.place("x", over=i)
    net.event("come", ONE, over=i, outputs=x[i])
    net.event("go", pg.Deterministic(0.25), over=i, inputs=x[i])
    net.event("quit", ONE, over=i, guard=i > 150, inputs=x[i - 1])
    measures = {"calm": pg.Sojourn(x[149]), "raced": pg.Sojourn(x[150]), "all": pg.Sojourn(x)}
    run = pg.simulate(net, measures, until=3.5)
    assert dict(run) == dict.fromkeys(measures, 0.25)
    assert run.stays("calm").overtaking == "" != run.stays("all").overtaking
    assert run.stays("raced").overtaking == "both 'go[150]' and 'quit[151]' take from 'x[150]'"


@pytest.mark.parametrize(
    "written",
    [
        "5 if a == b else 1",
        "a != b and x[a] > 0",
        "5 if shift == 'day' else 1",
        "5 if job.kind == best else 1",
    ],
)
def test_python_does_not_decide_what_depends_on_an_index_or_an_attribute(written):
    net, a, x = decay()
    names = {"a": a, "x": x, "b": net.index("b", a), "shift": net.index("shift", ["day", "night"])}
    with pytest.raises(pg.NetError, match="has no truth value"):
        eval(written, names | {"job": net.token("job", kind=0), "best": net.param("best", 0)})


def test_an_index_into_a_list_is_told_to_use_a_parameter():
    _, i, _ = decay()
    with pytest.raises(pg.NetError, match="make that a parameter"):
        [1, 2, 3][i]


@pytest.mark.parametrize(
    "given", [{"night": [3, 4], "day": [1, 2]}, {"day": {1: 2, 0: 1}, ("night", 0): 3, "night": {1: 4}}]
)
def test_a_mapping_may_hold_rows(given):
    net = pg.Net()
    over = net.index("shift", ["day", "night"]), net.index("k", 2)
    assert net.param("p", given, over=over).value.tolist() == [[1, 2], [3, 4]]
    with pytest.raises(pg.NetError, match="its row for 'day' must list 2 values"):
        net.place("x", {"day": [1]}, over=over)


@pytest.mark.parametrize(
    "table",
    [{0: [1, 2], 8: {"west": 4, "east": 3}}, pd.DataFrame({"west": [2, 4], "east": [1, 3]}, index=[0, 8])],
)
def test_a_schedule_may_give_each_member_its_own_values(table):
    net = pg.Net()
    net.schedule("staff", table, period=24, over=net.index("ward", ["east", "west"]))
    assert [pg.simulate(net, until=t).marking["staff"].tolist() for t in (7, 9)] == [[1, 2], [3, 4]]
    assert pg.from_networkx(net.to_networkx()) == net
    with pytest.raises(pg.NetError, match="its value at time 8: each must be finite"):
        net.replace("staff", values={0: 1, 8: [1, np.inf]})


@pytest.mark.parametrize("name", ["x[", "x[a]b", "math.inf"])
def test_a_familys_name_may_look_like_other_text(name):
    net, i, _ = decay()
    odd = net.place(name, [4, 5, 6], over=i)
    net.measure("odd", pg.Final(odd[2]))
    assert pg.from_networkx(net.to_networkx()) == net
    assert pg.simulate(net.unfold(), until=1)["odd"] == 6


def test_a_misspelt_measure_gets_a_suggestion():
    net, _, _ = decay()
    net.place("lift")
    with pytest.raises(pg.NetError, match="no measure named 'lef'; did you mean 'left'"):
        pg.simulate(net, until=1, measures=["lef"])
    with pytest.raises(pg.NetError, match="did you mean 'left'"):
        pg.simulate(net, until=1)["lef"]
    assert pg.simulate(net, until=1, measures=["lift"])["lift"] == 0


def test_a_flow_that_a_measure_could_not_follow_is_refused_in_either_order():
    net, i, _ = decay()
    level = net.place("level", real=True, over=i)
    net.measure("floods", 2 * pg.Episodes(level[i] > 1), over=i)
    with pytest.raises(pg.NetError, match="measure 'floods': 'level' flows"):
        net.flow(level, 1)


@pytest.mark.parametrize("flows_first", [True, False])
@pytest.mark.parametrize("every", [False, True])
def test_an_event_sets_and_adds_to_members_that_flow(flows_first, every):
    net = pg.Net()
    i = net.index("i", 2)
    level = net.place("level", real=True, over=i)
    if flows_first:
        net.flow(level, i + 1)
    end, over = (fn.each(level[i], over=i), None) if every else (level[i], i)
    net.event("empty", pg.Timetable([2]), over=over, assign={end: 0})
    net.event("pour", pg.Timetable([3]), over=over, outputs={end: 10})
    if not flows_first:
        net.flow(level, i + 1)
    assert pg.simulate(net, until=5).marking["level"] == pytest.approx([13, 16])
    with pytest.raises(pg.NetError, match="'level' flows"):
        net.event("draw", ONE, over=over, inputs=end)
