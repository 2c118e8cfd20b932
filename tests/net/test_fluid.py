"""The mean-field net against closed forms, SciPy, and the unfolded net."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import petrigsmp as pg


def end(net, until, **options):
    return pg.simulate(pg.fluid(net), {}, until=until, **options).marking


def test_an_epidemic_with_a_lockdown_and_its_counts():
    net = pg.Net()
    s, i, r, locked = net.place("S", 9990), net.place("I", 10), net.place("R"), net.place("locked")
    beta = net.param("beta", 0.3) * (1 - locked / 2)
    net.event("infect", pg.Exponential(rate=beta * s * i / 10_000), inputs=[s, i], outputs={i: 2})
    net.event("recover", pg.Exponential(mean=5), inputs=i, outputs=r, servers=math.inf)
    net.event("lock", pg.Deterministic(20), inhibitors=locked, outputs=locked)
    net.measure("cases", pg.Count("infect"))
    net.measure("rate", 2 * pg.Throughput("recover"))
    before, y = net.copy(), [9990, 10]
    for b, span in ((0.5, (0, 20)), (0.25, (20, 60))):
        slopes = lambda _, y, b=b: [-b * y[0] * y[1] / 1e4, b * y[0] * y[1] / 1e4 - y[1] / 5]  # noqa: E731
        y = solve_ivp(slopes, span, y, rtol=1e-10, atol=1e-10).y[:, -1]
    run = pg.simulate(pg.fluid(net), until=60, params={"beta": 0.5})
    assert [run.marking["S"], run.marking["I"]] == pytest.approx(y)
    assert [run["cases"], run["rate"]] == pytest.approx([9990 - y[0], (10_000 - y.sum()) / 30])
    assert net == before


def test_like_molecules_react_by_the_square():
    net = pg.Net()
    net.place("P", 100)
    net.reaction("2 P -> P2", 0.01)
    assert end(net, 500)["P"] == pytest.approx(1 / (1 / 100 + 0.01 * 500))


def test_a_queue_drains_at_the_rate_of_its_servers_and_is_never_negative():
    net = pg.Net()
    net.event("serve", pg.Exponential(rate=2), inputs=net.place("queue", 100), servers=4)
    assert end(net, 10)["queue"] == pytest.approx(20)
    assert end(net, 13)["queue"] == pytest.approx(4 * math.exp(-2))
    net.replace("serve", servers=1)
    assert end(net, 50)["queue"] == pytest.approx(math.exp(-1))


def test_a_rate_that_is_constant_on_one_branch_cannot_overdraw_its_input():
    net = pg.Net()
    queue, is_steady = net.place("queue", 100), net.param("is_steady", 1)
    net.event("serve", pg.Exponential(rate=pg.fn.where(is_steady > 0, 2, 3 * queue)), inputs=queue)
    assert end(net, 50)["queue"] == pytest.approx(math.exp(-1))  # 99 go at rate 2, and the last decays


def test_cases_schedules_hazards_and_guards():
    net = pg.Net()
    a, b, c = net.place("a"), net.place("b"), net.place("c")
    cases = [pg.Case(1, outputs={a: net.param("size", 2)}), pg.Case(3, outputs=b)]
    net.event("arrive", pg.Exponential(rate=8), cases=cases, guard=net.schedule("open", {0: 1, 3: 0}) > 0)
    net.event("wave", pg.Hazard("1 + sin(time())", bound=2), outputs=c)
    marking = end(net, 5)
    assert [marking[x] for x in "abc"] == pytest.approx([12, 18, 6 - math.cos(5)])


def test_an_immediate_switch_fires_when_its_level_is_crossed():
    net = pg.Net()
    x, off = net.place("x", 10), net.place("off")
    net.event("grow", pg.Exponential(rate=x), outputs=x, inhibitors=off)
    net.event("halt", pg.Immediate(), guard=x >= 1000, inhibitors=off, outputs=off)
    run = pg.simulate(pg.fluid(net), {"t": pg.HittingTime(off)}, until=10)
    assert (run["t"], run.marking["x"]) == pytest.approx((math.log(100), 1000))


@pytest.mark.parametrize("level", ["x > 30", "x >= 30"])
def test_a_trigger_that_rearms_fires_once_for_each_crossing(level):
    net = pg.Net()
    x, armed, fired = net.place("x"), net.place("armed", 1), net.place("fired")
    net.event("grow", pg.Exponential(rate=10), outputs=x)
    net.event("empty", pg.Deterministic(5), assign={x: 0})
    net.event("fire", pg.Immediate(), guard=level, inputs=armed, outputs=fired)
    net.event("rearm", pg.Immediate(), guard=f"not ({level})", inhibitors=armed, outputs=armed)
    assert end(net, 14)["fired"] == 3


def test_travel_between_towns_stays_folded():
    net, rates = pg.Net(), np.array([[0, 1, 2], [0.5, 0, 0], [0.1, 0.3, 0]])
    a = net.index("a", ["north", "south", "west"])
    b = net.index("b", a)
    x, k = net.place("x", [100, 0, 50], over=a), net.param("k", rates, over=(a, b))
    net.event("go", pg.Exponential(rate=k[a, b] * x[a]), inputs=x[a], outputs=x[b], over=(a, b), guard=a != b)
    assert list(pg.fluid(net).flows) == ["x"]
    assert end(net, 1)["x"] == pytest.approx([100, 0, 50] @ expm(rates - np.diag(rates.sum(axis=1))))


@pytest.mark.parametrize(
    "shape", ["ring", "line", "relation", "force", "each", "slice", "one", "pairs", "all"]
)
def test_a_folded_net_has_the_flows_of_the_unfolded_one(shape, tmp_path):
    net = pg.Net()
    a = net.index("a", 4, cyclic=shape == "ring")
    b = net.index("b", a)
    link = net.relation("link", (a, b), [(0, 1), (1, 2), (1, 3), (3, 0)])
    x, y, total = net.place("x", [9, 5, 2, 7], over=a), net.place("y", 1, over=a), net.place("total")
    rate, options = {
        "ring": (x[a], {"outputs": x[a + 1]}),
        "line": (x[a], {"outputs": x[a + 1], "guard": a < 3}),
        "relation": (x[a] * y[b] / 9, {"outputs": y[b], "over": link}),
        "force": (x[a] * pg.fn.sum(y[b], over=link) / 9, {"outputs": [y[3 - a], total]}),
        "each": (x[a], {"outputs": {pg.fn.each(y[b], over=b, where=b != a): b + 1}}),
        "slice": (x[a], {"outputs": y[:]}),
        "one": (x[a], {"outputs": y[2]}),
        "pairs": (x[a] * x[b] / 9, {"inputs": [x[a], x[b]], "over": (a, b), "guard": a < b}),
        "all": (1, {"inputs": x[:]}),
    }[shape]
    move = net.event("move", pg.Exponential(rate=rate), **{"inputs": x[a], "over": a} | options)
    net.measure("moves", pg.Count(move))
    net.measure("from", pg.Count(move["a", :] if shape in ("relation", "pairs") else move[a]), over=a)
    made = pg.fluid(net)
    runs = [pg.simulate(each, until=0.4) for each in (made, pg.fluid(net.unfold()))]
    assert dict(runs[0].marking) == pytest.approx(dict(runs[1].marking))
    assert dict(runs[0]) == pytest.approx(dict(runs[1]))
    assert runs[0]["moves"] > 1
    assert ("x" in made.flows) == (shape != "all")
    pg.write(made, tmp_path / "fluid.graphml")
    assert pg.read(tmp_path / "fluid.graphml") == made


@pytest.mark.parametrize(
    ("delay", "options", "words"),
    [
        (pg.Gamma(2, scale=1), {}, "'e' has the delay Gamma"),
        (pg.Hazard("age()"), {}, "'e' has a hazard that depends on the age"),
        (pg.Deterministic(1), {"inputs": "x", "servers": math.inf}, "'e' is not exponential, but waits"),
        (pg.Deterministic(1), {"outputs": {"x": pg.Poisson(2)}}, "'e' has an outcome that is left to chance"),
        (pg.Exponential(rate=1), {"inhibitors": "x"}, "'e' has a guard or an inhibitor on 'x'"),
        (pg.Exponential(rate=1), {"assign": {"x": 0}}, "'e' assigns to 'x'"),
        (pg.Exponential(rate=1), {"inputs": {"x": "x"}}, "multiplicity of 'x' in event 'e'"),
        (pg.Exponential(rate=1), {"outputs": {"x": pg.Poisson(2)}}, "'e' draws"),
        (pg.Exponential(rate=1), {"outputs": "room"}, "'room' has a capacity"),
        (pg.Exponential(rate=1), {"first": pg.Deterministic(1)}, "'e' has a first delay"),
        (pg.Exponential(rate="where(x > 5, 1, 2)"), {}, "'e' jumps at x > 5"),
    ],
)
def test_what_has_no_mean_field_is_refused_by_name(delay, options, words):
    net = pg.Net()
    net.place("room", capacity=3)
    net.reaction("0 -> x", 1)
    net.event("e", delay, **options)
    with pytest.raises(pg.NetError, match=f"no mean-field form: .*{words}"):
        pg.fluid(net)


def test_a_measure_of_single_tokens_is_left_out_with_a_warning():
    net = pg.Net()
    net.reaction("0 <-> x", 1, 1)
    net.measure("stay", pg.Sojourn("x"))
    net.measure("level", "x")
    with pytest.warns(UserWarning, match="leaves out the measure 'stay'"):
        assert list(pg.fluid(net).measures) == ["level"]
