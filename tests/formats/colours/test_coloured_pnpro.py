import math
import random
from collections import Counter
from itertools import product

import pytest

import petrigsmp as pg
from petrigsmp.exact import reachability
from tests.formats.builders import SAMPLES, arcs, element, pnpro, solved

DECLARATIONS = (
    element("color-class", name="C", definition="circular c{1..2} is Low + {d, e} is High"),
    element("color-class", name="D", definition="enum k{0..2}"),
    element("color-class", name="CC", definition="C * C"),
    *[element("color-var", name=name, domain="C") for name in ("x", "y", "unused")],
    element("color-var", name="z", domain="D"),
    element("constant", name="K", consttype="INTEGER", value="2"),
    element("constant", name="Lows", consttype="INTEGER", value="Card[<Low>]"),
)
COLOURS = ["c1", "c2", "d", "e"]


def net_text(*nodes, edges=(), domain="C", marking="", **transition):
    place = element("place", name="P", domain=domain, marking=marking)
    event = element("transition", name="T", **({"type": "EXP", "nservers": 1} | transition))
    return pnpro(*DECLARATIONS, place, event, *nodes, edges=edges)


def test_the_sample_opens_folded_with_servers_and_rates_for_each_binding():
    net = pg.read(SAMPLES / "coloured.pnpro")
    assert list(net.places) == ["Up", "Down"] and net.places["Up"].shape == (3,)
    # Each tool is a repairman's problem of its own: 2 alike that fail at 0.5 each, or a press at 3.
    weights = [[1, 1 / mend, 0.5 / mend**2] for mend in (1, 2)] + [[1, 3 / 3]]
    expected = [sum(k * w for k, w in enumerate(row)) / sum(row) for row in weights]
    assert solved(net, ["Down[t1]", "Down[t2]", "Down[press]"]) == pytest.approx(expected)


def test_the_size_of_a_class_is_given_on_reading_and_is_no_parameter():
    net = pg.read(SAMPLES / "coloured.pnpro", params={"N": 5, "K": 3})
    assert net.places["Up"].shape == (6,) and list(net.params) == ["wear", "K"]
    assert pg.simulate(net, until=0, params={"K": 4}).marking["Up"].tolist() == [4] * 5 + [1]
    with pytest.raises(pg.NetError, match="'N'"):
        pg.simulate(net, until=1, params={"N": 2})


def test_cyclic_polling_has_the_means_that_greatspn_publishes(load):
    """The figures are those stored with GreatSPN's example "Polling System"."""
    flows = {
        "produce": ("think", "wait"),
        "get": ("wait at", "send"),
        "bypass": ("at", "leave"),
        "finish": ("send", "think leave"),
    }
    edges = [("wait", "bypass", "INHIBITOR", "<x>"), ("leave", "move", "INPUT", "<x>")]
    edges.append(("move", "at", "OUTPUT", "<x++>"))
    for name, (inputs, outputs) in flows.items():
        edges += [(place, name, "INPUT", "<x>") for place in inputs.split()]
        edges += [(name, place, "OUTPUT", "<x>") for place in outputs.split()]
    text = pnpro(
        element("color-class", name="L", definition="circular l{1..2} is L1"),
        element("color-var", name="x", domain="L"),
        *[element("place", name=name, domain="L", marking="<All>") for name in ("think", "leave")],
        *[element("place", name=name, domain="L") for name in ("wait", "at", "send")],
        *[element("transition", name=name, type="IMM") for name in ("get", "bypass")],
        element("transition", name="produce", nservers=1),
        element("transition", name="finish", nservers=1, delay=2),
        element("transition", name="move"),
        edges=edges,
    )
    means = solved(load(text), [f"sum({place}[:])" for place in ("send", "wait", "leave")])
    assert means == pytest.approx([0.404151553, 0.787545340, 1.595848447], abs=1e-6)


SETS = {
    "x": lambda x, y: {x},
    "y": lambda x, y: {y},
    "x++": lambda x, y: {(x + 1) % 4},
    "y----": lambda x, y: {(y - 2) % 4},
    "d": lambda x, y: {2},
    "e++": lambda x, y: {0},
    "All": lambda x, y: {0, 1, 2, 3},
    "C": lambda x, y: {0, 1, 2, 3},
    "High": lambda x, y: {2, 3},
    "Subclass[y]": lambda x, y: {0, 1} if y < 2 else {2, 3},
}
COUNTS = {"": lambda x, y: 1, "2": lambda x, y: 2, "CN[x++]": lambda x, y: (x + 1) % 4 + 1}
COUNTS |= {"(Lows + 1)": lambda x, y: 3, "Card[<C - x - y>]": lambda x, y: 4 - len({x, y})}
CONDITIONS = {
    "": lambda x, y: True,
    "[x != y]": lambda x, y: x != y,
    "[x++ < y]": lambda x, y: (x + 1) % 4 < y,
}
CONDITIONS |= {"[x !in Low || y == e]": lambda x, y: x > 1 or y == 3}
FILTERS = {"": lambda a, b, x: True, "[@[0] != @[1]]": lambda a, b, x: a != b}
FILTERS |= {"[@C[1] >= x]": lambda a, b, x: b >= x}


def random_set(rng):
    first, second, op = rng.choice(list(SETS)), rng.choice(list(SETS)), rng.choice("  +-")
    if op == " ":
        return first, SETS[first]
    join = set.union if op == "+" else set.difference
    return f"{first} {op} {second}", lambda x, y: join(SETS[first](x, y), SETS[second](x, y))


def random_multiset(rng, depth):
    """Return a text, and a function that counts its tuples by the definition."""
    if depth:
        (left, first), (right, second) = (random_multiset(rng, rng.randrange(depth)) for _ in range(2))
        if rng.random() < 0.5:
            return f"{left} + ({right})", lambda x, y: first(x, y) + second(x, y)
        return f"{left} - ({right})", lambda x, y: first(x, y) - second(x, y)
    count, condition, kept = (rng.choice(["", *table]) for table in (COUNTS, CONDITIONS, FILTERS))
    (left, first), (right, second) = random_set(rng), random_set(rng)

    def tuples(x, y):
        pairs = product(first(x, y), second(x, y)) if CONDITIONS[condition](x, y) else ()
        return Counter({pair: COUNTS[count](x, y) for pair in pairs if FILTERS[kept](*pair, x)})

    return f"{count}{condition}<{left}, {right}>{kept}", tuples


@pytest.mark.parametrize("seed", range(60))
def test_generated_multisets_unfold_to_what_they_count(seed, load, dump):
    text, tuples = random_multiset(random.Random(seed), seed % 4)
    role = ["input", "output", "inhibitor"][seed % 3]
    edge = (*(("T", "P") if role == "output" else ("P", "T")), role.upper(), text)
    net = load(net_text(domain="CC", edges=[edge], guard="x == x && y == y"))
    expected = {
        (f"T[{COLOURS[x]},{COLOURS[y]}]", role, f"P[{COLOURS[a]},{COLOURS[b]}]"): str(count)
        for x, y in product(range(4), repeat=2)
        for (a, b), count in tuples(x, y).items()
    }
    assert arcs(net.unfold()) == expected, text
    assert load(dump(net)) == net, text


@pytest.mark.parametrize(
    ("marking", "tokens"),
    [
        ("<All> - <c1>", [0, 1, 1, 1]),
        ("K<All - d> + <e>", [2, 2, 0, 3]),
        ("3<High> - K<All>", [0, 0, 1, 1]),
        ("K[K > 1]<e++> + [K > 2]<d>", [2, 0, 0, 0]),
        ("Card[<High, Low>]<d>", [0, 0, 4, 0]),
    ],
)
def test_initial_markings(marking, tokens, load):
    assert pg.simulate(load(net_text(marking=marking)), until=0).marking["P"].tolist() == tokens


def test_a_transition_ranges_over_the_variables_that_it_mentions_even_to_no_effect(load):
    assert list(load(net_text(edges=[("T", "P", "OUTPUT", "<d>")])).unfold().events) == ["T"]
    assert len(load(net_text(edges=[("T", "P", "OUTPUT", "0<y> + <x>")])).unfold().events) == 16


def test_a_binding_beyond_the_end_of_a_class_does_not_exist(load):
    net = load(net_text(domain="D", edges=[("T", "P", "OUTPUT", "<z++>")]))
    assert list(arcs(net.unfold())) == [("T[k0]", "output", "P[k1]"), ("T[k1]", "output", "P[k2]")]
    assert list(load(net_text(guard="!(z-- != k0)")).unfold().events) == ["T[k0]", "T[k1]"]


def test_formulas_and_arcs_can_read_a_coloured_marking(load):
    edges = [("P", "T", "INPUT", "#P - <All>"), ("T", "Q", "OUTPUT", "Card[#P[@ in High]]")]
    net = load(
        net_text(
            element("place", name="Q"),
            marking="3<Low> + 2<d>",
            edges=edges,
            delay="Card[#P]",
            guard="Card[#P] > 3",
        )
    )
    run = pg.simulate(net, until=1e3, seed=1)
    assert run.marking["P"].tolist() == [1, 1, 1, 0] and run.marking["Q"] == 2
    assert solved(net, [pg.Final("Q")], until=0.1) == pytest.approx([2 * (1 - math.exp(-0.8))])


@pytest.mark.parametrize(("tokens", "enabled"), [(0, 4), (1, 3), (2, 3), (3, 4)])
def test_an_inhibitor_whose_count_is_0_is_no_arc(tokens, enabled, load):
    other = element("place", name="Q", marking=tokens)
    net = load(net_text(other, marking="2<d>", edges=[("P", "T", "INHIBITOR", "#Q<x>")]))
    assert reachability(net).n_edges == enabled


def test_servers_count_in_the_bindings_whose_rate_reads_no_marking(load):
    edges = [("P", "T", "INPUT", "<x>"), ("T", "P", "OUTPUT", "<x>")]
    text = net_text(marking="3<All>", edges=edges, delay="If[x in Low, K, Card[#P]]", nservers="Infinite")
    assert solved(load(text), [pg.Throughput(f"T[{x}]") for x in COLOURS]) == pytest.approx([6, 6, 12, 12])
    with pytest.warns(UserWarning, match="'T' are formulas, and keep their servers"):
        net = load(net_text(marking="3<All>", edges=edges, delay="1.0 / K", nservers="2"))
    assert solved(net, [pg.Throughput("T[d]")]) == pytest.approx([1])


def test_priorities_weights_and_general_delays_by_colour(load):
    edges = [("Q", "T", "INPUT"), ("T", "P", "OUTPUT", "<x>")]
    token = element("place", name="Q", marking=1)
    with pytest.warns(UserWarning, match="unfolded into a family for each priority"):
        net = load(net_text(token, edges=edges, type="IMM", priority="If[x in High, 2, 1]", weight="CN[x]"))
    assert solved(net, [pg.Final(f"P[{x}]") for x in COLOURS], until=1) == pytest.approx([0, 0, 3 / 7, 4 / 7])
    net = load(net_text(edges=[("T", "P", "OUTPUT", "<y>")], type="GEN", delay="I[CN[y]]"))
    assert pg.simulate(net, until=12.5).marking["P"].tolist() == [12, 6, 4, 3]


def test_a_table_prunes_bindings_but_a_place_that_gains_colours_does_not(load):
    def read(back):
        return load(
            pnpro(
                element("color-class", name="N", definition="n{1..10}"),
                element("color-class", name="NN", definition="N * N"),
                *[element("color-var", name=name, domain="N") for name in "abcd"],
                element(
                    "place", name="Next", domain="NN", marking="<n1, n2> + <n2, n3> + <n3, n4> + <n4, n5>"
                ),
                element("transition", name="T"),
                edges=[("Next", "T", "INPUT", "<a, b> + <b, c> + <c, d>"), ("T", "Next", "OUTPUT", back)],
            )
        )

    assert list(read("<c, d> + <a, b>").unfold().events) == ["T[n1,n2,n3,n4]", "T[n2,n3,n4,n5]"]
    assert read("<d, c>").events["T"].guard is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"marking": "<x>"}, "variable 'x' has no value"),
        ({"marking": "3"}, "angle brackets"),
        ({"marking": "<k0>"}, "multiset of D where one of C"),
        ({"marking": "<c9>"}, "no colour or variable named 'c9'"),
        ({"marking": "<d, e>"}, "more components than C"),
        ({"marking": "<d>", "domain": "CC"}, r"multiset of C where one of C \* C"),
        ({"marking": "<k2++>", "domain": "D"}, "beyond the end"),
        ({"marking": "-1<d>"}, "cannot be taken|whole number"),
        ({"domain": "E"}, "no simple colour class 'E'"),
        ({"delay": "#P"}, r"Card\[#P\] counts"),
        ({"delay": "x"}, r"CN\[...\] gives"),
        ({"guard": "x == z"}, "compares a colour of C with one of D"),
        ({"guard": "@[0] == d"}, "@ must name"),
        ({"type": "GEN", "delay": "TruncatedExp[CN[y], 2]"}, "depends on a colour"),
    ],
)
def test_what_is_not_understood_is_refused_by_name(options, message, load):
    with pytest.raises(pg.FormatError, match=rf"line \d+: .*({message})"):
        load(net_text(**options))


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        ("a{3..1}", "from 1 to"),
        ("a{1..2000000000}", "from 1 to"),
        ("{a, a}", "twice"),
        ("{a} {b}", "cannot read"),
    ],
)
def test_a_bad_class_is_refused(definition, message, load):
    with pytest.raises(pg.FormatError, match=f"color-class 'E'.*{message}"):
        load(net_text(element("color-class", name="E", definition=definition)))
