"""Version 2 of our GraphML: families, parts, and what else version 1 lacks."""

import math

import numpy as np
import pytest

import petrigsmp as pg
from tests.formats.builders import SAMPLES, order, sample, through_files
from tests.formats.graphml.test_token_files import add_tokens
from tests.net.families.twins import twins


def every_family():
    """A net with every notion of families and parts."""
    net = pg.Net("folded")
    a = net.index("a", 3, cyclic=True)
    b, shift = net.index("b", a), net.index("shift", ["day", "late night"])
    net.index("next", shift)
    size, floor = net.index("size", [2, 5, 9]), net.index("floor", range(-1, 2))
    link = net.relation("link", (a, b), [(2, 0), (0, 1)])
    net.relation("open", (shift, size), [("late night", 9), ("day", 2)])
    rate = net.param("rate", [[1, 2], [3, 4], [5, 0.5]], over=(a, shift))
    net.param("scale", 2)
    net.param("gain", 0.25, over=link)
    fine = net.index("fine", 1001)
    net.param("curve", np.arange(1001), over=fine)
    x = net.place("x", [2, 0, 1], over=a)
    y = net.place("my y", 0, capacity=[4, math.inf, 4], over=a, label="Y")
    level, done = net.place("level", floor / 2, real=True, over=floor), net.place("done")
    net.flow(level, -floor)
    move = net.event(
        "move", pg.Exponential(rate="gain[a, b] * curve[done % 7 + 1]"), over=link,
        inputs={x[a]: 2}, outputs=[y[b], x[a + 1]], inhibitors={y[:]: 9},
    )  # fmt: skip
    others = pg.fn.each(x[b], over=b, where=b != a)
    net.event(
        "spread", pg.Exponential(rate=rate[a, shift]), over=(a, shift), guard=(shift == "day") | (a > 0),
        inputs=y[a], outputs={others: b + 1},
        cases=[pg.Case(x.sum() + 1, assign={y[a + 1]: 0}), pg.Case(1, outputs=x[done], assign={others: 1})],
    )  # fmt: skip
    tick = net.event("tick", pg.Deterministic(1), over=a, outputs=x[a])
    tock = net.event("tock", pg.Deterministic(pg.fn.select(a, 1, 2, 3)), over=a)
    net.joint([tick[a], tock[a]], over=a, outputs=done)
    net.event("drain", pg.Exponential(rate=rate[0, "late night"]), inputs=x[1])
    pump = pg.Net()
    up, down = pump.place("up", 1), pump.place("down")
    pump.event("fail", pg.Exponential(rate=pump.param("wear", 1)), inputs=up, outputs=down)
    pump.event("mend", pg.Exponential(rate=3), inputs=down, outputs=up)
    pump.measure("working", up)
    station = pg.Net()
    station.include("pump", pump)
    net.include("station", station, over=size)
    net.measure("held", x[a] + y[a], over=a)
    net.measure("linked", pg.fn.max(x[b], over=link))
    net.measure("firings", pg.Count([move, tick[0], "drain"]))
    net.measure("ticks", pg.Throughput(tick[a]), over=a)
    net.measure("stay", pg.Sojourn([x, y[0]]))
    return net


def everything():
    """A net with every notion of version 2. Its file is frozen in samples/."""
    net = add_tokens(every_family())
    staff = net.schedule("on duty", {0: 2, 8: "scale"}, period=24)
    net.event("rest", pg.Gamma(mean=2, sd=1), guard=staff > 1, outputs={"done": pg.Poisson(2)})
    return net


def path_of(net):
    trace = pg.simulate(net, {}, max_firings=60, seed=3, trace=True).trace
    return trace.times.tolist(), list(trace.events)


def test_every_notion_comes_back_in_order(tmp_path):
    net = every_family()
    for back in through_files(net, tmp_path):
        assert back == net
        assert order(back) == order(net)
        assert (list(back.indices), list(back.parts)) == (list(net.indices), list(net.parts))


@pytest.mark.parametrize("seed", range(25))
def test_generated_nets_come_back(seed, tmp_path):
    net, _ = twins(seed, markov=False)
    assert all(back == net for back in through_files(net, tmp_path))


def test_the_frozen_sample_of_version_2_keeps_its_meaning():
    net = pg.read(SAMPLES / "version2.graphml")
    assert net == everything()
    plain = net.unfold()
    assert plain.params["rate[2,late night]"].value == 0.5
    assert list(plain.events["move[2,0]"].outputs) == ["my y[0]", "x[0]"]


def test_a_seed_gives_the_same_path(dump, load):
    for net in (every_family(), twins(4, markov=False)[0]):
        assert path_of(load(dump(net))) == path_of(net)


@pytest.mark.parametrize(
    ("delay", "version"),
    [("Gamma(2, scale=1)", 1), ("Gamma(mean=2, sd=1)", 2), ("Deterministic(select(0, 1, 2))", 2)],
)
def test_a_net_takes_the_lowest_version(delay, version):
    net = pg.Net("select(")
    net.event("e", delay, inputs=net.place("each(x[2]"))
    assert net.to_networkx().graph["petrigsmp_format"] == version


def test_large_arrays_come_back(dump, load):
    net, random = pg.Net(), np.random.default_rng(1)
    a, word = net.index("a", range(5, 500_005)), net.index("word", [f"é{k}" for k in range(2000)])
    net.relation("link", (a, net.index("odd", range(1, 4001, 2))), [(k + 5, 2 * k + 1) for k in range(900)])
    net.param("rate", random.random(500_000), over=a)
    net.place("x", random.integers(0, 3, 2000), over=word)
    assert load(text := dump(net)) == net
    assert len(text) < 500_000 * 8 * 4 / 3 * 1.02


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("packed(1001", "packed(1000", "do not hold that many"),
        ("packed(1001", "packed(999999999999", "pass the limit"),
        ("block1)", "block2)", "no attribute 'block2'"),
        ('"block1">', '"block1">!', "damaged"),
        ("[2, 0, 1]", "[2, 0]", "shape"),
        ("[[2, 0], [0, 1]]", "[[2, 0], [0, 7]]", "there is no '7'"),
    ],
)
def test_a_bad_file_is_refused(old, new, message, load):
    with pytest.raises(pg.FormatError, match=message):
        load(sample("version2.graphml").replace(old, new))


def test_params_set_members_and_families():
    net = pg.read(SAMPLES / "version2.graphml", params={"rate[1,day]": 9, "rate": 7, "gain": [1, 2]})
    assert net.params["rate"].value.tolist() == [[7, 7], [9, 7], [7, 7]]
    assert net.params["gain"].value.tolist() == [1, 2]


def test_a_part_s_label_is_not_taken_for_an_index_of_the_whole(dump, load):
    part, net = pg.Net(), pg.Net()
    k = part.index("k", ["i", "j"])
    y = part.place("y", 1, over=k)
    part.event("e", pg.Exponential(rate=1), over=k, guard=k == "i", inputs=y["i"])
    part.measure("m", pg.Count("e[i]") + pg.Sojourn(y["i"]))
    net.include("p", part, over=net.index("i", 2))
    back = load(dump(net))
    assert back == net
    inputs = {name: list(event.inputs) for name, event in back.unfold().events.items()}
    assert inputs == {"p.e[0,i]": ["p.y[0,i]"], "p.e[1,i]": ["p.y[1,i]"]}


def test_arcs_to_an_index_and_to_the_label_of_its_name_stay_apart(dump, load):
    net = pg.Net()
    i, y = net.index("i", 2), net.place("y", 1, over=net.index("k", ["i", "j"]))
    net.event("e", pg.Exponential(rate=1), over=i, inputs=[y[0], y[i]])
    for each in (net, load(dump(net))):
        assert list(each.unfold().events["e[1]"].inputs) == ["y[i]", "y[j]"]


@pytest.mark.parametrize("use", ["Count(e[i])", "Sojourn(y[i])"])
def test_no_index_may_take_the_name_of_a_label_in_use(use):
    net = pg.Net()
    k = net.index("k", ["i", "j"])
    net.event("e", pg.Exponential(rate=1), over=k, inputs=net.place("y", over=k)[k])
    net.measure("m", use)
    with pytest.raises(pg.NetError, match="already uses a label"):
        net.index("i", 2)


def test_a_sojourn_in_some_members_comes_back(dump, load):
    net = pg.Net()
    a = net.index("a", 3)
    b, x = net.index("b", a), net.place("x", over=a)
    net.measure("elsewhere", pg.Sojourn(pg.fn.each(x[b], over=b, where=b != a), quantile=0.5), over=a)
    back = load(dump(net))
    assert back == net
    assert back.unfold().measures["elsewhere[1]"].places == ("x[0]", "x[2]")


def test_a_list_may_spell_its_numbers_as_python_does():
    net = pg.Net()
    net.param("p", [0.5, 2, 3], over=net.index("i", 3))
    graph = net.to_networkx()
    graph.graph["params"] = "p over i = [.5, 2., +3,]"
    assert pg.from_networkx(graph) == net
