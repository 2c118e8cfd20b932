import math

import pytest

import petrigsmp as pg
from petrigsmp.engine.lower.net import lower
from petrigsmp.net.arithmetic import value_of


def arcs(mapping):
    return {name: count.value for name, count in mapping.items()}


@pytest.mark.parametrize(
    ("equation", "name", "inputs", "outputs", "ways"),
    [
        ("0 -> A", "0 -> A", {}, {"A": 1}, 1),
        ("-> A", "0 -> A", {}, {"A": 1}, 1),
        ("A → ∅", "A -> 0", {"A": 1}, {}, 7),
        ("A+B-->2B", "A + B -> 2 B", {"A": 1, "B": 1}, {"B": 2}, 35),
        ("A + A -> C", "2 A -> C", {"A": 2}, {"C": 1}, math.comb(7, 2)),
        ("3*A + 2 B ->", "3 A + 2 B -> 0", {"A": 3, "B": 2}, {}, math.comb(7, 3) * math.comb(5, 2)),
        ("B -> `Ca2+ ->` + lambda", "B -> Ca2+ -> + lambda", {"B": 1}, {"Ca2+ ->": 1, "lambda": 1}, 5),
    ],
)
def test_the_propensity_counts_the_ways_to_pick_the_reactants(equation, name, inputs, outputs, ways):
    event = pg.Net().reaction(equation, 0.5)
    assert (event.name, arcs(event.inputs), arcs(event.outputs)) == (name, inputs, outputs)
    assert value_of(event.delay.rate, {"A": 7, "B": 5}) == 0.5 * ways


@pytest.mark.parametrize("constants", [(3, 2), ((3, 2),)])
def test_a_reversible_reaction_reaches_its_equilibrium(constants):
    net = pg.Net()
    net.place("A", 10)
    events = net.reaction("A <-> B", *constants, name="turn")
    assert [event.name for event in events] == ["turn", "turn_reverse"]
    assert pg.solve(net, measures={"B": "B"})["B"] == pytest.approx(6)


@pytest.mark.parametrize("labels", [2, ["x", "y"], [3, 7]])
def test_members_that_coincide_are_one_species(labels):
    net = pg.Net()
    a = net.index("a", labels)
    b = net.index("b", a)
    net.place("X", [7, 5], over=a)
    net.reaction("X[a] + X[b] -> Y[a, b]", 1, over=(a, b))
    plain = net.unfold()
    marking = dict(zip(plain.places, [7, 5], strict=False))
    assert [value_of(event.delay.rate, marking) for event in plain.events.values()] == [21, 35, 35, 10]
    assert pg.simulate(net, max_firings=3, seed=1).marking["Y"].sum() == 3


def test_members_coincide_around_a_ring():
    net = pg.Net()
    a = net.index("a", 2, cyclic=True)
    net.reaction("X[a] + X[a + 1] + X[a + 2] -> 0", 1, over=a)
    rates = [value_of(event.delay.rate, {"X[0]": 7, "X[1]": 5}) for event in net.unfold().events.values()]
    assert rates == [21 * 5, 10 * 7]


@pytest.mark.parametrize(
    ("equation", "constants", "message"),
    [
        ("A = B", [1], "one arrow"),
        ("A -> B -> C", [1], "one arrow"),
        ("A <-> B", [1], "two rate constants"),
        ("A -> B", [1, 2], "one rate constant"),
        ("0.5 A -> B", [1], "whole coefficients"),
        ("A + -> B", [1], "cannot read"),
        ("A B -> C", [1], "cannot read"),
        ("0 -> 0", [1], "neither"),
        ("None -> A", [1], "write 0"),
        ("A <-> B", [1, -1], "0 or more"),
        ("A -> B", ["missing"], "missing"),
        ("A -> k", [1], "already has a parameter"),
        ("A[0] -> B", [1], "add that place first"),
        ("200 A -> B", [1], "at most 100"),
        ("X -> Y", [1], "give this one a name="),
    ],
)
def test_a_mistake_is_named_and_leaves_the_net_as_it_was(equation, constants, message):
    net = pg.Net()
    net.reaction("X -> Y", net.param("k", 1))
    before = net.copy()
    with pytest.raises(pg.NetError, match=message):
        net.reaction(equation, *constants)
    assert net == before


def test_a_propensity_in_place_of_the_constant_gets_a_warning():
    with pytest.warns(UserWarning, match="multiplied by the reactants once more"):
        pg.Net().reaction("S + I -> 2 I", "0.3 * S * I / 1000")


@pytest.mark.parametrize("method", ["clocks", "direct"])
def test_a_dimerization_takes_the_short_path_at_the_right_rate(method):
    net = pg.Net()
    net.place("P", 4)
    net.reaction("2 P -> P2", 0.5)
    assert lower(net).model.arrays["events"]["is_pair"].all()
    # Six pairs, and then one.
    time = pg.replicate(net, {"time": pg.HittingTime("P == 0")}, n=40_000, seed=1, method=method)["time"]
    assert abs(time.value - (1 / 3 + 2)) < 4 * time.stderr


@pytest.mark.parametrize("unfold", [False, True])
def test_the_same_equations_serve_a_family_and_its_unfolded_net(unfold):
    net = pg.Net()
    net.place("X", over=net.index("a", 3))
    net = net.unfold() if unfold else net
    net.reaction("X[0] + `X[0]` -> X[1]", 1)
    net.reaction("X[1] -> X[2]", 1)
    rates = {name: value_of(x.delay.rate, {"X[0]": 7, "X[1]": 5}) for name, x in net.unfold().events.items()}
    assert rates == {"2 X[0] -> X[1]": 21, "X[1] -> X[2]": 5}
