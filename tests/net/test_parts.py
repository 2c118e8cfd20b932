"""Nets made of nets, and replacing what a net has."""

import pickle

import numpy as np
import pytest

import petrigsmp as pg
from petrigsmp import fn

ONE = pg.Deterministic(1)


def pump():
    net = pg.Net("pump")
    up, down, fixing, crew = net.place("up", 1), net.place("down"), net.place("fixing"), net.place("crew", 1)
    net.event("fail", pg.Exponential(rate=net.param("rate", 0.02)), inputs=up, outputs=down)
    net.event("begin", pg.Immediate(), inputs=[down, crew], outputs=fixing)
    net.event("fix", pg.Exponential(rate=0.5), inputs=fixing, outputs=[up, crew])
    net.measure("available", up)
    return net


def test_copies_share_a_crew():
    plant = pg.Net("plant")
    crew, i = plant.place("crew", 2), plant.index("i", 4)
    pumps = plant.include("pump", pump(), over=i, share={"crew": crew, "rate": plant.param("wear", 0.2)})
    plant.measure("running", pg.Mean(pumps["up"].sum()))
    weights = [1.0]  # of the number down, in the machine repair model
    for down in range(4):
        weights.append(weights[-1] * (4 - down) * 0.2 / (min(down + 1, 2) * 0.5))
    running = sum((4 - down) * weight for down, weight in enumerate(weights)) / sum(weights)
    solution = pg.solve(plant)
    assert solution["running"] == pytest.approx(running)
    assert solution["pump.available[3]"] == pytest.approx(running / 4)
    assert pumps["crew"] is crew and list(plant.params) == ["wear"]
    assert list(plant.unfold().places)[:3] == ["crew", "pump.up[0]", "pump.up[1]"]


def test_parts_nest_outermost_first():
    line = pg.Net()
    line.include("b", pump(), over=line.index("j", 2), share={"crew": line.place("crew", 1)})
    site = pg.Net()
    lines = site.include("a", line, over=site.index("i", 3))
    site.include("spare", pump())
    assert lines["b"]["up"] is lines["b.up"] is site.places["a.b.up"]
    assert list(site.parts) == ["a", "a.b", "spare"]
    begin = site.unfold().events["a.b.begin[2,1]"]
    assert list(begin.inputs) == ["a.b.down[2,1]", "a.crew[2]"]
    run = pg.simulate(
        site, {"m": "a.b.up[0,1] + spare.up"}, until=5, seed=1, params={"a.b.rate": 0, "spare.rate": 0}
    )
    assert run["m"] == 2 and pickle.loads(pickle.dumps(site)) == site


def test_a_share_may_read_the_index():
    stage = pg.Net()
    stage.event(
        "move",
        pg.Deterministic(stage.param("time", 1)),
        inputs=stage.place("here"),
        outputs=stage.place("next"),
    )
    ring = pg.Net()
    i = ring.index("i", 3, cyclic=True)
    link = ring.place("link", {0: 1}, over=i)
    ring.include("stage", stage, over=i, share={"here": link[i], "next": link[i + 1], "time": i + 1})
    trace = pg.simulate(ring, until=7, trace=True).trace
    assert list(trace.times) == [1, 3, 6, 7] and trace.events[2] == "stage.move[2]"


def gate(n):
    """Its output gets a token once all inputs have one."""
    net = pg.Net()
    inputs, out = net.place("inputs", over=net.index("k", n)), net.place("out")
    net.event("trip", pg.Immediate(), tests=inputs[:], inhibitors=out, outputs=out)
    net.measure("high", pg.Final(fn.sum(inputs)))
    return net


def test_what_is_only_read_takes_an_expression_a_slice_or_a_list():
    net = pg.Net()
    i, j = net.index("i", 2), net.index("j", [5, 6, 7])
    failed = net.place("failed", over=(i, j))
    net.event(
        "fail", pg.Deterministic(10 * i + j), over=(i, j), inhibitors=failed[i, j], outputs=failed[i, j]
    )
    rows = net.include("row", gate(3), over=i, share={"inputs": failed[i, :]})
    top = net.include("top", gate(2), share={"inputs": [rows["out"][0], failed.sum() >= 5]})
    late = net.include("late", gate(2), share={"inputs": rows["out"]})
    hits = {
        name: pg.HittingTime(x)
        for name, x in {"row": rows["out"][0], "top": top["out"], "late": late["out"]}.items()
    }
    assert dict(pg.simulate(net, hits, until=20)) == {"row": 7, "top": 16, "late": 17}
    assert dict(pg.simulate(net, until=15)) == {
        "row.high[0]": 3,
        "row.high[1]": 1,
        "top.high": 1,
        "late.high": 1,
    }


def test_two_places_shared_with_one():
    part = pg.Net()
    a, b = part.place("a"), part.place("b")
    part.event("look", ONE, tests=[a, b], priority=1)
    part.event("take", ONE, inputs=[a, b])
    net = pg.Net()
    x = net.place("x", 3)
    net.include("p", part, share={a: x, b: x})
    run = pg.simulate(net, until=5)
    assert (run.count("p.look"), run.count("p.take"), run.marking["x"]) == (5, 1, 1)


@pytest.mark.parametrize(
    ("share", "message"),
    [
        ({"crw": "x"}, "did you mean 'crew'"),
        ({"crew": "x + 1"}, "can be shared only with a place"),
        ({"crew": "y"}, "no place or parameter named 'y'"),
        ({}, "already has a parameter"),
    ],
)
def test_a_failed_include_leaves_the_net_as_it_was(share, message):
    net = pg.Net()
    net.place("x")
    net.param("pump.fix", 1)
    before = net.copy()
    with pytest.raises(pg.NetError, match=message):
        net.include("pump", pump(), share=share)
    assert net == before


def test_replace_changes_this_net_alone():
    net = pg.Net()
    x, step = net.place("x"), net.param("step", 1)
    tick = net.event("tick", pg.Deterministic(step), outputs=x)
    twin, run = net.copy(), pg.simulate(net, until=12)
    net.replace(tick, delay=pg.Deterministic(2 * step))
    net.replace("step", value=1.5)
    assert pg.simulate(net, until=12).marking[x] == 4
    net.replace("x", tokens=1, capacity=3)
    assert pg.simulate(net, until=12).count(tick) == 2
    net.event("later", pg.Deterministic(step), tests=x)  # earlier handles stay valid
    assert run.net == twin != net and pg.simulate(twin, until=12).marking[x] == 12


def test_replace_reaches_the_members_that_depend_on_it():
    net = pg.Net()
    i = net.index("i", 3)
    x = net.place("x", over=i)
    net.event("fill", ONE, over=i, outputs=x[i])
    net.replace(x, capacity=i + 1)
    net.replace("fill", guard=i != 1)
    assert pg.simulate(net, until=9).marking["x"].tolist() == [1, 0, 3]


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("x", {"real": False}, "must be whole"),
        ("x", {"capacity": 5}, "cannot be a draw"),
        ("add", {"dealy": ONE}, "did you mean 'delay'"),
        ("add", {"delay": pg.Immediate()}, "all immediate or all timed"),
        ("nothing", {}, "no place, event or parameter"),
    ],
)
def test_a_failed_replace_leaves_the_net_as_it_was(name, changes, message):
    net = pg.Net()
    net.event("add", ONE, outputs={net.place("x", real=True): pg.Uniform(0, 1)})
    net.joint(["add", net.event("other", ONE)])
    before = net.copy()
    with pytest.raises(pg.NetError, match=message):
        net.replace(name, **changes)
    assert net == before


@pytest.mark.parametrize(("role", "tokens", "counts"), [("tests", 1, [3, 3]), ("inhibitors", [1, 0], [0, 0])])
def test_arcs_that_sharing_makes_meet_in_one_copy_each_hold_alone(role, tokens, counts):
    gate = pg.Net()
    gate.event("look", ONE, **{role: [gate.place("a"), gate.place("b")]})
    net = pg.Net()
    i = net.index("i", 2)
    x = net.place("x", tokens, over=i)
    net.include("gate", gate, over=i, share={"a": x[0], "b": x[i]})
    assert pg.simulate(net, until=3.5).count("gate.look").tolist() == counts


def test_a_slice_over_a_relation_does_not_grow_by_sharing():
    part, net = pg.Net(), pg.Net()
    for each in (part, net):
        over = each.index("a", 2), each.index("b", 2)
        each.place("link", 1, over=each.relation("wired", over, [(0, 1)]))
    part.measure("links", pg.Final(part.places["link"].sum()))
    with pytest.raises(pg.NetError, match="'link' is over a relation"):
        net.include("p", part, share={"link": net.place("any", 1, over=over)})
    net.include("p", part, share={"link": "link"})
    assert pg.simulate(net, until=1)["p.links"] == 1


def test_a_part_is_copied_whatever_order_replace_has_left_it_in():
    part = pg.Net()
    for name in ("both", "a", "b"):
        part.event(name, ONE)
    part.replace("both", delay="Together(a, b)", outputs=part.place("met"))
    net = pg.Net()
    net.include("p", part)
    assert pg.simulate(net, until=2.5).marking["p.met"] == 2


def test_a_part_gives_its_measures_and_takes_an_array_for_a_family():
    part = pg.Net()
    part.measure("cost", pg.Final(part.param("price", 0, over=part.index("k", 2)).sum()))
    net = pg.Net()
    included = net.include("shop", part, share={"price": np.array([5, 6])})
    assert pg.simulate(net, until=1, measures={"twice": 2 * included["cost"]})["twice"] == 22
    with pytest.raises(pg.NetError, match="did you mean 'shop'"):
        net.parts["shp"]


def test_replace_says_what_it_can_change():
    with pytest.raises(pg.NetError, match="cannot change rate= of 'fail'; it takes delay=, inputs="):
        pump().replace("fail", rate=2)
    with pytest.raises(pg.NetError, match="which 'available' is not"):
        pump().replace("available", measure="down")


@pytest.mark.parametrize("name", ["thermostat", "tcp_window"])
def test_a_net_with_flows_and_resets_has_a_copy_for_each_member(name):
    whole, part = pg.Net(), pg.example(name)
    whole.include("p", part, over=whole.index("i", 2))
    assert list(whole.unfold().flows) == [f"p.{place}[{k}]" for place in part.flows for k in range(2)]
