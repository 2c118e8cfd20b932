"""What reaches GreatSPN's solvers, to which its editor exports a project."""

import math
import re

import pytest

import petrigsmp as pg
from tests.formats.builders import edited, element, pnpro

CONSTANTS = [
    element("constant", name="mu", consttype="REAL", value=0.5),
    element("constant", name="K", consttype="INTEGER", value=2),
]


def draining(**attributes):
    nodes = [element("place", name="P", marking=3), element("transition", name="T", type="EXP", **attributes)]
    return pnpro(*CONSTANTS, *nodes, edges=[("P", "T", "INPUT")])


def time_to(net, condition="P == 0"):
    return pg.solve(net, {"t": pg.HittingTime(condition)})["t"]


def as_greatspn_sees_it(text):
    return re.sub(r' petrigsmp-\w+="[^"]*"', "", text)


@pytest.mark.parametrize(("rate", "value"), [("1.0/K", 0.5), ("K", 2), ("2*mu", 1), ("1/4", 0.25)])
def test_a_formula_has_one_server(load, rate, value):
    with pytest.warns(UserWarning, match="'T' are neither a number nor one real constant"):
        assert time_to(load(draining(delay=rate))) == pytest.approx(3 / value)
    assert time_to(load(draining(delay=rate), dialect="storm")) == pytest.approx(11 / 6 / value)


def test_a_real_constant_keeps_its_servers(load):
    assert time_to(load(draining(delay="mu"))) == pytest.approx(11 / 3)


@pytest.mark.parametrize(
    ("rate", "servers", "time"),
    [
        ("1 / 4", 2, 8),
        ("mu", "K", 4),
        ("2 * mu", math.inf, 11 / 6),
        ("K", 2, 1),
        (1, "K + 1", 11 / 6),
        (1, "P", 11 / 6),
    ],
)
@pytest.mark.filterwarnings("ignore:GreatSPN.s solvers take no formula")
def test_servers_reach_the_solvers(dump, load, rate, servers, time):
    net = pg.Net("n")
    net.param("mu", 0.5)
    net.place("other", net.param("K", 2))
    net.event("T", pg.Exponential(rate=rate), inputs=net.place("P", 3), servers=servers)
    text = dump(net, "pnpro")
    assert re.search(r' nservers="(\d+|Infinite)"', text)
    assert time_to(load(as_greatspn_sees_it(text))) == pytest.approx(time)
    assert time_to(load(text)) == pytest.approx(time)


def test_formulas_that_greatspn_refuses_are_folded_and_come_back(dump, load):
    net = pg.Net("n")
    net.param("N", 4)
    net.event("T", pg.Erlang(2, rate="N + 1"), inputs=net.place("P", "N - 1"))
    with pytest.warns(UserWarning, match="'P', 'T' keep their present values"):
        text = dump(net, "pnpro")
    assert ' marking="3"' in text and ' delay="Erlang[5, 2]"' in text
    back = load(text)
    assert (str(back.places["P"].tokens), back.events["T"].delay) == ("N - 1", net.events["T"].delay)
    assert str(load(edited(text, ' marking="3"', ' marking="7"')).places["P"].tokens) == "7"


def test_keywords_are_renamed(dump, load):
    net = pg.Net("sir")
    net.event("A", pg.Exponential(rate=1), inputs=net.place("S", 1), outputs=net.place("I"))
    text = dump(net, "pnpro")
    assert not re.search(' name="[SIA]"', text) and list(load(text).places) == ["S", "I"]


@pytest.mark.parametrize(
    ("rate", "rates"),
    [
        ("Binomial[#P + 1, 2]", [6, 3, 1]),
        ("Binomial[#P, 0] + Binomial[#P, 3]", [2, 1, 1]),
        ("Binomial[30, #P + 12]", [math.comb(30, k) for k in (15, 14, 13)]),
        ("1 + Binomial[K, #P]", [1, 2, 3]),
        ("Factorial[#P - 1]", [2, 1, 1]),
        ("Factorial[4 * #P]", [math.factorial(n) for n in (12, 8, 4)]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*divide tokens")
def test_binomial_and_factorial(load, rate, rates):
    assert time_to(load(draining(delay=rate))) == pytest.approx(sum(1 / r for r in rates), rel=1e-12, abs=0)


@pytest.mark.filterwarnings("ignore:.*divide tokens")
def test_a_factorial_beyond_all_integers_is_an_error(load):
    with pytest.raises(pg.SimulationError):
        pg.simulate(load(draining(delay="Factorial[10 * #P]")), until=1, seed=1)
