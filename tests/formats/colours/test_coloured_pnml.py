import pytest

import petrigsmp as pg
from petrigsmp.exact import reachability
from tests.formats.builders import arc, arcs, edited, element, labels, pipe_transition, pnml, sample, solved

pytestmark = pytest.mark.filterwarnings("ignore:the net has no timing")
RING = sample("symmetric.pnml")


def op(tag, *subterms, **attributes):
    return element(tag, "".join(element("subterm", term) for term in subterms), **attributes)


def user(id, *subterms):
    return op("useroperator", *subterms, declaration=id)


def number(value):
    return element("numberconstant", "<natural/>", value=value)


def label(name, term):
    return element(name, element("structure", term))


S, K, P = (element("variable", refvariable=id) for id in ("vs", "vk", "vp"))
SITES = element("all", '<usersort declaration="site"/>')
TWICE = element(
    "namedoperator",
    '<parameter><variabledecl id="arg" name="arg"><usersort declaration="site"/></variabledecl></parameter>'
    + element("def", op("numberof", number(2), element("variable", refvariable="arg"))),
    id="twice",
)


def with_transition(*parts, condition=None):
    guard = "" if condition is None else label("condition", condition)
    text = edited(RING, "</page>", element("transition", guard, id="t") + "".join(parts) + "</page>")
    return edited(text, "</declarations>", TWICE + "</declarations>")


def test_the_sample_opens_folded(load):
    net = load(RING)
    assert [net.places[name].shape for name in ("van", "waiting")] == [(3,), (3, 2)]
    assert pg.simulate(net, until=0).marking["waiting"].tolist() == [[0, 0], [1, 1], [1, 1]]
    found = arcs(net.unfold())
    assert found["drive[west]", "output", "van[north]"] == "1"
    assert {key[1:]: count for key, count in found.items() if key[0] == "load[east,2]"} == {
        ("input", "waiting[east,2]"): "1",
        ("output", "gone"): "2",
        ("inhibitor", "van[north]"): "1",
        ("inhibitor", "van[west]"): "1",
    }
    # 3 sites by 4 sets of parcels. The van always drives, and loads in 2 of the sets at each of 2 sites.
    graph = reachability(net)
    assert (len(graph), graph.n_edges) == (12, 12 + 4)


@pytest.mark.parametrize(
    ("term", "counts"),
    [
        (op("add", S, user("e"), op("predecessor", user("n"))), [0, 2, 1]),
        (op("subtract", op("numberof", number(2), SITES), S, user("e"), S, user("w")), [2, 0, 1]),
        (op("scalarproduct", number(3), op("add", user("hub"), S)), [3, 3, 0]),
        (op("tuple", op("numberof", op("successor", S))), [0, 0, 1]),
        (op("add", user("twice", S), element("empty", '<usersort declaration="site"/>')), [0, 2, 0]),
        (op("partitionelementof", S, refpartition="zone"), [0, 1, 1]),
        (op("numberof", op("cardinalityof", op("add", SITES, user("e")), S), user("n")), [2, 0, 0]),
        (op("numberof", op("addition", op("cardinality", SITES), number(1)), S), [0, 4, 0]),
    ],
)
def test_multiset_terms(term, counts, load):
    found = arcs(load(with_transition(arc("t", "van", label("hlinscription", term)))).unfold())
    assert [
        int(found.get(("t[east]", "output", f"van[{s}]"), 0)) for s in ("north", "east", "west")
    ] == counts


@pytest.mark.parametrize(
    ("condition", "bindings"),
    [
        (op("lessthan", op("successor", S), S), "west"),
        (op("equality", S, user("rim")), "east west"),
        (op("gtp", op("partitionelementof", S, refpartition="zone"), user("hub")), "east west"),
        (op("imply", op("inequality", S, user("n")), '<booleanconstant value="false"/>'), "north"),
        (op("not", op("contains", op("add", user("n"), user("w")), S)), "east"),
        (op("equality", op("mod", K, number(2)), number(0)), "2"),
        (op("and", op("equality", P, op("tuple", user("w"), K)), op("leq", K, number(1))), "1,west,1"),
        (op("or", op("equality", S, S), op("equality", K, K)), "north,1 north,2 east,1 east,2 west,1 west,2"),
    ],
)
def test_conditions(condition, bindings, load):
    events = load(with_transition(condition=condition)).unfold().events
    assert [name[2:-1] for name in events if name.startswith("t")] == bindings.split()


def test_a_successor_in_a_range_does_not_wrap_and_says_so(load):
    inscription = label("hlinscription", op("tuple", user("n"), op("successor", K)))
    with pytest.warns(UserWarning, match="'Size' are not cyclic"):
        net = load(with_transition(arc("t", "waiting", inscription)))
    assert [key for key in arcs(net.unfold()) if key[0][0] == "t"] == [("t[1]", "output", "waiting[north,2]")]


@pytest.mark.parametrize(
    "names",
    [("3", "1", "2"), ("a,b", "7", "[c]"), ("same", "same", "x"), ("s", "van", "Site"), ("5", "6", "7")],
)
def test_any_names_of_colours_keep_their_order(names, load, dump):
    text = with_transition(condition=op("lessthan", S, user("e")))
    for old, new in zip(("north", "east", "west"), names, strict=True):
        text = edited(text, f'name="{old}"', f'name="{new}"')
    net = load(edited(text, 'name="k"', 'name="gone"'))
    assert len(reachability(net)) == 12 and load(dump(net)) == net
    assert (pg.simulate(net, until=50, seed=1).count("t") > 0).tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<dot/>", "<integer/>", "<integer>: this sort is not supported"),
        ("<dotconstant/>", "<stringconstant/>", "the term <stringconstant> is not supported"),
        ("<dotconstant/>", user("n"), "multiset of Site where one of plain tokens"),
        ('refvariable="vk"', 'refvariable="vq"', "no variable is declared as 'vq'"),
        ('<finiteintrange start="1" end="2"/>', '<usersort declaration="parcel"/>', "by way of itself"),
        ('start="1" end="2"', 'start="1" end="1e15"', "from 1 to 1,000,000 colours"),
        ('value="1"', 'value="3"', "constant 3 is outside its range"),
        ('<structure><useroperator declaration="n"/></structure>', "<text>1'n</text>", "text alone"),
        ('<structure><useroperator declaration="n"/>', f"<structure>{S}", "variable 's' has no value"),
        ('<arc id="a1"', arc("van", "load") + '<arc id="a1"', "needs an <hlinscription>"),
        ('type="inhibitor"', 'type="reset"', "reset arc"),
        ('<transition id="drive"/>', pipe_transition("drive", rate=2), "PIPE's timing"),
    ],
)
def test_what_is_not_understood_is_refused_by_name(old, new, message, load):
    with pytest.raises(pg.FormatError, match=rf"line \d+: .*{message}"):
        load(edited(RING, old, new))


def pipe(*parts, version=4):
    enabled = {"enabled": "true"} if version == 4 else {}
    return pnml(*[element("token", id=id, **enabled) for id in ("Default", "Red", "Blue")], *parts)


def pipe_place(id, marking, capacity=0):
    return element("place", labels("value", initialMarking=marking, capacity=capacity), id=id)


def pipe_arc(source, target, inscription, **attributes):
    return arc(source, target, labels("value", inscription=inscription), **attributes)


def test_pipes_colours_are_members_and_share_a_capacity(load):
    net = load(
        pipe(
            pipe_place("p", "Default,0,Red,0,Blue,0", capacity=2),
            *[pipe_transition(f"in{c}", timed="true", rate=r) for c, r in (("Red", 1), ("Blue", 2))],
            *[pipe_transition(f"out{c}", timed="true", rate=f"#(p,{c})") for c in ("Red", "Blue")],
            *[pipe_arc(f"in{c}", "p", f"Default,0,{c},1") for c in ("Red", "Blue")],
            *[pipe_arc("p", f"out{c}", f"{c},1") for c in ("Red", "Blue")],
        )
    )
    assert net.places["p"].shape == (2,)
    carried = 1 - 4.5 / (1 + 3 + 4.5)  # by Erlang's loss formula, for a load of 3 on 2 servers
    assert solved(net, ["p[Red]", "p[Blue]"]) == pytest.approx([carried, 2 * carried])


def test_pipes_arcs_can_count_one_colour_or_all(load):
    text = pipe(
        pipe_place("p", "Red,2,Blue,3"),
        pipe_place("q", ""),
        pipe_transition("t", timed="true"),
        pipe_arc("p", "t", "Red,2,Blue,#(p@Blue)"),
        pipe_arc("t", "q", "Red,#(p),Blue,#(p,Red)"),
    )
    assert pg.simulate(load(text), until=100, seed=1).marking["q"].tolist() == [5, 2]


@pytest.mark.parametrize(
    ("version", "weights", "edges"), [(4, "Red,1,Blue,0", 1), (4, "Blue,1", 0), (5, "Red,1", 0)]
)
def test_an_inhibitor_counts_its_own_colours_in_pipe_4_and_any_in_pipe_5(version, weights, edges, load):
    parts = pipe_place("p", "Blue,1"), pipe_place("q", "Red,1"), pipe_transition("t", timed="true")
    net = load(pipe(*parts, pipe_arc("p", "t", weights, type="inhibitor")), dialect=f"pipe{version}")
    assert reachability(net).n_edges == edges
