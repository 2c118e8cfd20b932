"""GraphML and networkx graphs that we did not write."""

import math

import networkx as nx
import numpy as np
import pytest

import petrigsmp as pg
from tests.formats.builders import SAMPLES, arcs, edited, graphml, sample

PLACE, EVENT = ("p", {"kind": "place"}), ("t", {"kind": "event", "rate": 1})


@pytest.fixture(params=["graphml", "networkx"])
def build(request, load):
    """Make a net of nodes (id, data) and edges (source, target, data), from a file or from a graph."""

    def build(*parts):
        if request.param == "graphml":
            return load(graphml(*parts))
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(part for part in parts if len(part) == 2)
        graph.add_edges_from(part for part in parts if len(part) == 3)
        return pg.from_networkx(graph)

    return build


@pytest.mark.parametrize("read", [pg.read, lambda path: pg.from_networkx(nx.read_graphml(path))])
def test_defaults_labels_and_parallel_edges(read):
    expected = pg.Net()
    expected.place("café", 3)
    expected.place("œuvre")
    expected.event(
        "brew", "Exponential(rate=0.5)", inputs={"café": 2}, outputs="œuvre", inhibitors={"œuvre": 4}
    )
    expected.event("n3", "Uniform(0.5, 2)", inputs="œuvre", outputs={"café": 2})
    assert read(SAMPLES / "plain.graphml") == expected


def test_a_yed_drawing():
    with pytest.warns(UserWarning) as caught:
        net = pg.read(SAMPLES / "yed.graphml")
    assert ["to itself" in str(caught[0].message), "no timing" in str(caught[1].message)] == [True, True]
    assert len(caught) == 2 and caught[0].filename == __file__
    expected = pg.Net()
    expected.place("café", 3, position=(125, 225))
    expected.place("done", 2)
    expected.event("n2", "Exponential(rate=1)", inputs={"café": 2}, outputs="done", label="go")
    expected.event("n3", "Exponential(rate=1)", inhibitors="done", tests="café", label="go")
    assert net == expected


@pytest.mark.parametrize(
    ("key", "place", "event"),
    [
        ("kind", "Place", "EVENT"),
        ("TYPE", " place ", "Transition"),
        ("Bipartite", 0, 1),
        ("type", False, True),
    ],
)
def test_sides(build, key, place, event):
    net = build(("a", {key: place}), ("b", {key: event, "delay": 2.5}), ("b", "a", {}))
    assert arcs(net) == {("b", "output", "a"): "1"}
    assert net.events["b"].delay == pg.Deterministic(2.5)


@pytest.mark.parametrize(
    ("data", "role", "count"),
    [
        ({"Weight": 2.0}, "input", "2"),
        ({"multiplicity": 3, "weight": 1.0}, "input", "3"),
        ({"label": "4"}, "input", "4"),
        ({"type": "Directed"}, "input", "1"),
        ({"kind": "Inhibitor", "weight": "p + 1"}, "inhibitor", "p + 1"),
        ({"type": "inhibition"}, "inhibitor", "1"),
        ({"inhibitor": "TRUE"}, "inhibitor", "1"),
        ({"inhibitor": False}, "input", "1"),
        ({"role": "read"}, "test", "1"),
        ({"is_inhibitor": True, "weight": 2}, "inhibitor", "2"),
        ({"edge_type": "Inhibitor"}, "inhibitor", "1"),
        ({"edge_type": "read"}, "test", "1"),
        ({"edge_type": "p2t"}, "input", "1"),
        ({"interaction": "inhibition"}, "inhibitor", "1"),
        ({"arrowhead": "odot"}, "inhibitor", "1"),
        ({"label": "inhibitor"}, "inhibitor", "1"),
        ({"type": "NA", "role": "None"}, "input", "1"),
    ],
)
def test_arcs(build, data, role, count):
    assert arcs(build(PLACE, EVENT, ("p", "t", data))) == {("t", role, "p"): count}


def test_a_label_never_takes_the_name_that_an_id_needs(build):
    labelled = {"a": "b", "b": "c", "c": "", "d": "e", "e": "d"}
    net = build(
        *[(id, {"kind": "place", "label": label, "tokens": ord(id)}) for id, label in labelled.items()]
    )
    assert {name: chr(int(str(place.tokens))) for name, place in net.places.items()} == {
        "a": "a",
        "b": "b",
        "c": "c",
        "e": "d",
        "d": "e",
    }


def test_derived_edges_are_checked_and_completed(build):
    event = ("t", {"kind": "event", "rate": "2 * p", "guard": "p < 5"})
    net = build(PLACE, event, ("p", "t", {"kind": "rate"}))
    assert not arcs(net)
    assert net.edges() == [("p", "t", "enabling"), ("p", "t", "rate")]


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([PLACE, ("x", {"kind": "gene"})], r"node 'x': nothing says.*\(its kind is 'gene'\)"),
        ([PLACE, ("q", {"kind": "place"}), ("p", "q", {})], "edge from 'p' to 'q': it joins two places"),
        ([PLACE, EVENT, ("p", "nowhere", {})], "'nowhere'"),
        ([PLACE, EVENT, ("p", "t", {"kind": "enabling"})], "nothing explains this enabling edge.*role"),
        ([PLACE, EVENT, ("t", "p", {"kind": "modify"})], "nothing explains this modify edge.*output"),
        ([PLACE, EVENT, ("p", "t", {"kind": "catalyst"})], "nothing explains this catalyst edge"),
        ([PLACE, EVENT, ("t", "p", {"kind": "rate"})], "must run from a place"),
        ([PLACE, EVENT, ("t", "p", {"role": "inhibitor"})], "must run from a place"),
        ([PLACE, EVENT, ("p", "t", {"type": "inhibitr"})], "did you mean 'inhibit"),
        ([PLACE, EVENT, ("p", "t", {"weight": 0.5})], "must be a whole number"),
        ([PLACE, EVENT, ("p", "t", {"weight": 2}), ("p", "t", {"weight": -1})], "negative"),
        ([PLACE, EVENT, *[("p", "t", {"role": "inhibitor"})] * 2], "second inhibitor arc"),
        ([PLACE, EVENT, ("t", "p", {"case": 1})], "not an output of a case 1"),
        ([("p", {"kind": "place", "delay": 2})], "a place, which cannot have delay"),
        ([("t", {"kind": "event", "tokens": 2})], "an event, which cannot have tokens"),
        ([("p", {"kind": "place", "tokens": 1, "marking": 2})], "tokens and marking differ"),
        ([("t", {"kind": "event", "rate": 1, "delay": "Uniform(0, 1)"})], "both a delay"),
        ([("t", {"kind": "event", "rate": 2, "timed": False})], "is immediate, but has rate"),
        ([("t", {"kind": "immediate", "delay": 2})], "is immediate, but has delay"),
        ([], "holds no net"),
    ],
)
def test_what_is_no_net_is_refused_by_name(build, parts, message):
    with pytest.raises(pg.FormatError, match=message):
        build(*parts)


def test_an_attribute_that_looks_meant_is_not_ignored_in_silence(build):
    with pytest.warns(UserWarning, match="'firing_rate', 'token' are not read"):
        build(
            ("p", {"kind": "place", "token": 2, "color": "red", "height": 3}),
            ("t", EVENT[1] | {"firing_rate": 2}),
        )


def test_a_node_type_that_is_no_side_is_not_ignored_in_silence(build):
    with pytest.warns(UserWarning, match="types 'general' have no effect"):
        build(("t", EVENT[1] | {"type": "general"}))


def test_undirected_edges_need_roles(load):
    with pytest.raises(pg.FormatError, match="undirected"):
        load(graphml(PLACE, EVENT, ("p", "t", {}), edgedefault="undirected"))
    text = graphml(PLACE, EVENT, ("p", "t", {"role": "output"}), edgedefault="undirected")
    assert arcs(load(text)) == {("t", "output", "p"): "1"}
    text = graphml(PLACE, EVENT, ("p", "t", {}), edgedefault="undirected")
    assert arcs(load(edited(text, "<edge", '<edge directed="true"'))) == {("t", "input", "p"): "1"}


def test_the_caller_can_give_parameters_that_the_file_only_uses(load):
    net = load(graphml(("t", {"kind": "event", "rate": "mu"})), params={"mu": 2})
    assert net.params["mu"].value == 2


@pytest.mark.parametrize("namespace", ["", 'xmlns="http://graphml.graphdrawing.org/xmlns/graphml"'])
def test_any_namespace(load, namespace):
    text = sample("plain.graphml")
    assert load(edited(text, 'xmlns="http://graphml.graphdrawing.org/xmlns"', namespace)) == load(text)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (
            "plain",
            '<node id="n1">',
            '<node id="n0">',
            "line 12: place 'n0': its id is already that of the node at line 11",
        ),
        ("plain", "</graph>", '</graph><graph id="H"/>', "2 nets; pick one with name=: 'G', 'H'"),
        ("plain", "</graph>", "<hyperedge/></graph>", "line 21: hyperedge"),
        ("plain", "</graph>", '</graph><key id="tokens"/>', "keys must come before"),
        ("yed", 'source="n1" target="n3"', 'source="n0" target="n3"', "ends at a group"),
        ("yed", 'target="transparent_circle"', 'target="none"', "arrowheads, 'none' and 'none', do not say"),
        ("yed", 'target="n3">', 'target="n3"><data key="role">input</data>', "two roles"),
        ("yed", 'type="rectangle"', 'type="hexagon"', "node 'n2': nothing says"),
    ],
)
def test_faults_of_the_graph(load, name, old, new, message):
    with pytest.raises(pg.FormatError, match=message):
        load(edited(sample(f"{name}.graphml"), old, new))


def test_one_of_several_graphs(load):
    text = sample("plain.graphml")
    assert load(edited(text, "</graph>", '</graph><graph id="H"/>'), name="G") == load(text)


def test_python_values_in_a_graph():
    graph = nx.DiGraph([(1, (2, 3))])
    graph.add_node(1, bipartite=np.int64(0), tokens=np.float64(2), pos=np.array([1.0, 2.0]), rate=math.nan)
    graph.add_node((2, 3), bipartite=1, delay=pg.Uniform(1, 2), servers="Infinite", tokens=0)
    expected = pg.Net()
    expected.event(
        "(2, 3)", pg.Uniform(1, 2), inputs=expected.place("1", 2, position=(1, 2)), servers=math.inf
    )
    assert pg.from_networkx(graph) == expected


@pytest.mark.parametrize(
    "data",
    [{"kind": "immediate"}, {"bipartite": 1, "type": "Immediate"}]
    + [{"kind": "event", "rate": 0} | flag for flag in ({"timed": False}, {"immediate": "TRUE"})],
)
def test_other_ways_to_say_immediate(build, data):
    assert build(("t", data)).events["t"].immediate


@pytest.mark.parametrize(
    ("data", "count"),
    [
        ({"label": "k"}, "1"),
        ({"label": "2", "weight": 1.0}, "1"),
        ({"Edge Label": "2", "weight": 1.0}, "1"),
        ({"multiplicity": 3, "weight": 2}, "3"),
    ],
)
def test_what_could_be_a_multiplicity_is_not_ignored_in_silence(build, data, count):
    with pytest.warns(UserWarning, match="'[k2]' of edges are not read as multiplicities"):
        assert arcs(build(PLACE, EVENT, ("p", "t", data))) == {("t", "input", "p"): count}


@pytest.mark.parametrize(
    ("where", "key"), [(0, "guard"), (0, "multiplicity"), (1, "capacity"), (2, "rate"), (2, "guard")]
)
def test_an_attribute_on_the_wrong_element_is_not_ignored_in_silence(build, where, key):
    parts = [PLACE, EVENT, ("p", "t", {})]
    parts[where] = (*parts[where][:-1], parts[where][-1] | {key: 2})
    with pytest.warns(UserWarning, match=f"'{key}' have no effect on some nodes or edges"):
        build(*parts)


@pytest.mark.filterwarnings("error")
def test_a_graph_built_in_igraph(tmp_path):
    igraph = pytest.importorskip("igraph")
    graph = igraph.Graph([(0, 1), (2, 1)], directed=True)
    graph.vs["name"], graph.vs["type"] = ["p", "t", "q"], [False, True, False]
    graph.vs[0]["tokens"], graph.vs[1]["delay"], graph.es[1]["role"] = 2, "Uniform(1, 2)", "inhibitor"
    graph.write_graphml(str(tmp_path / "net.graphml"))
    expected = pg.Net()
    expected.event("t", pg.Uniform(1, 2), inputs=expected.place("p", 2), inhibitors=expected.place("q"))
    assert pg.read(tmp_path / "net.graphml") == expected


def drawing(label, heads=("none", "standard"), data="", more=""):
    """Return a yEd file with an edge from a circle, which has this label, to a bar."""
    return f"""<graphml xmlns:y="http://www.yworks.com/xml/graphml">
    <key id="n" for="node" yfiles.type="nodegraphics"/><key id="e" for="edge" yfiles.type="edgegraphics"/>
    <graph>
    <node id="p"><data key="n"><y:NodeLabel>{label}</y:NodeLabel><y:Shape type="ellipse"/></data></node>
    <node id="t"><data key="rate">1</data><data key="n"><y:Shape type="rectangle"/></data></node>{more}
    <edge source="p" target="t">{data}<data key="e"><y:Arrows source="{heads[0]}" target="{heads[1]}"/></data>
    </edge></graph></graphml>"""


@pytest.mark.parametrize("label", ["p\n\N{BULLET}\N{BULLET}", "p \N{BLACK CIRCLE} \N{BLACK CIRCLE}"])
def test_dots_in_the_label_that_holds_the_name(load, label):
    assert str(load(drawing(label)).places["p"].tokens) == "2"


def test_tokens_drawn_in_other_ways_are_not_ignored_in_silence(load):
    with pytest.warns(UserWarning, match="labels '3' are read as names"):
        load(drawing("3"))
    with pytest.warns(UserWarning, match="nodes 'dot' have no edge"):
        load(drawing("p", more='<node id="dot"><data key="n"><y:Shape type="ellipse"/></data></node>'))


@pytest.mark.parametrize(("target", "role"), [("none", "output"), ("standard", "test")])
def test_a_plain_kind_leaves_the_role_to_the_arrowheads(load, target, role):
    text = drawing("p", ("standard", target), '<data key="kind">arc</data>')
    assert arcs(load(text)) == {("t", role, "p"): "1"}


@pytest.mark.parametrize(("word", "value"), [("TRUE", True), ("false", False)])
def test_a_guard_in_any_letter_case(build, word, value):
    assert build(("t", EVENT[1] | {"guard": word})) == build(("t", EVENT[1] | {"guard": value}))
