"""Our own GraphML and networkx graphs."""

import re

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree
from scipy import stats

import petrigsmp as pg
from tests.formats.builders import SAMPLES, arcs, edited, order, sample, through_files
from tests.oracle.strategies import nets, repeatable

GRAPHML = "{http://graphml.graphdrawing.org/xmlns}"
texts = st.text(
    st.sampled_from(' \t\n\r`;=:,1aé<&"\\\x85\u2028') | st.characters(min_codepoint=32, max_codepoint=0xD7FF)
)


@pytest.fixture
def line():
    net = pg.Net("line")
    net.place("waiting", 3)
    net.place("done", position=(200, 50))
    net.event("serve", "Exponential(rate=2 * waiting)", inputs="waiting", outputs={"done": 5})
    return net


def test_every_feature_comes_back_in_order(everything, tmp_path):
    for back in through_files(everything, tmp_path):
        assert back == everything
        assert order(back) == order(everything)


def test_the_frozen_sample_of_version_1_still_reads(everything):
    net = pg.read(SAMPLES / "version1.graphml")
    assert net == everything
    assert order(net) == order(everything)


def test_the_bytes_are_stable(everything, dump, load):
    assert dump(everything) == sample("version1.graphml")
    assert dump(load(dump(everything))) == dump(everything)


@repeatable(30)
@given(nets())
def test_generated_nets_come_back(tmp_path, net):
    assert all(back == net for back in through_files(net, tmp_path))


@repeatable(80)
@given(st.lists(texts.filter(bool), min_size=4, max_size=4, unique=True), texts, st.floats(-1e300, 1e300))
def test_any_text_that_xml_can_carry_comes_back(tmp_path, names, label, x):
    net = pg.Net(label)
    rate = net.param(names[0], 2)
    place = net.place(names[1], rate, label=label, position=(x, x))
    cases = [pg.Case(place + 1, assign={place: rate}), pg.Case(rate)]
    event = net.event(names[2], pg.Exponential(rate=rate), inputs={place: rate}, cases=cases, label=names[2])
    net.measure(names[3], pg.Count(event))
    assert all(back == net for back in through_files(net, tmp_path))


@pytest.mark.parametrize(
    "name", ["inf", "Infinity", "nan", "immediate", "True", "false", "None", "NA", "0", "1,5", "x"]
)
def test_a_name_that_looks_like_a_value_stays_a_name(tmp_path, name):
    net = pg.Net()
    value = net.param(name, 2)
    inputs = {net.place("p", value, capacity=value): value}
    net.event("e", pg.Deterministic(value), inputs=inputs, servers=value, guard=value)
    assert all(back == net for back in through_files(net, tmp_path))


@pytest.mark.parametrize("extension", ["graphml", "pnml", "pnpro"])
def test_a_character_that_xml_cannot_carry_is_named(dump, extension):
    net = pg.Net()
    net.place("bell\a")
    with pytest.raises(pg.FormatError, match=r"place 'bell\\x07'.*U\+0007"):
        dump(net, extension)


@pytest.mark.parametrize(
    "options",
    [
        {"guard": pg.fn.call(bool, "p")},
        {"outputs": {"p": pg.fn.call(abs, "p")}},
        {"assign": {"p": pg.fn.call(abs, "p")}},
        {"cases": [pg.Case(pg.fn.call(abs, "p")), pg.Case(1, outputs="p")]},
        {"first": pg.Mixture([(1, stats.Uniform(a=0, b=1))])},
    ],
)
def test_python_objects_go_to_networkx_but_not_to_a_file(dump, options):
    net = pg.Net()
    place = net.place("p", 1)
    net.event("e", pg.Exponential(rate=1), **options)
    assert pg.from_networkx(net.to_networkx()) == net
    with pytest.raises(pg.FormatError, match=r"event 'e'.*cannot be written to a file"):
        dump(net)
    net.event("f", pg.Exponential(rate=pg.fn.call(abs, place)))
    assert pg.from_networkx(net.to_networkx()) == net


def test_the_graph_has_exactly_the_derived_edges(everything):
    graph = everything.to_networkx()
    assert isinstance(graph, nx.MultiDiGraph)
    assert {name for name, side in graph.nodes(data="bipartite") if side == 0} == set(everything.places)
    assert {name for name, kind in graph.nodes(data="kind") if kind == "event"} == set(everything.events)
    found = {(v, u, kind) if kind == "modify" else (u, v, kind) for u, v, kind in graph.edges(data="kind")}
    assert found - {("serve", "enzyme", "none")} == set(everything.edges())


def test_it_keeps_the_rules_of_the_graphml_schema(everything, dump):
    root = etree.fromstring(dump(everything).encode())
    assert [child.tag for child in root] == [GRAPHML + "key"] * (len(root) - 1) + [GRAPHML + "graph"]
    assert root[-1].get("edgedefault") == "directed"
    keys = {key.get("id"): key for key in root[:-1]}
    ids = [node.get("id") for node in root.iter(GRAPHML + "node")]
    assert len(keys) == len(root) - 1 and len(set(ids)) == len(ids)
    tokens = [*ids, *keys, *[key.get("attr.name", "graphics") for key in keys.values()]]
    assert all(re.fullmatch(r"[\w.:-]+", token, re.ASCII) for token in tokens)
    assert {edge.get(end) for edge in root.iter(GRAPHML + "edge") for end in ("source", "target")} <= set(ids)
    types = {
        "int": int,
        "long": int,
        "double": float,
        "boolean": ["false", "true"].index,
        "string": str,
        None: str,
    }
    for data in root.iter(GRAPHML + "data"):
        key, owner = keys[data.get("key")], data.getparent()
        assert GRAPHML + key.get("for") == owner.tag
        assert [other.get("key") for other in owner].count(data.get("key")) == 1
        types[key.get("attr.type")](data.text)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # igraph says that it skips yEd's graphics
def test_igraph_opens_it_and_gives_it_back(line, tmp_path):
    igraph = pytest.importorskip("igraph")
    pg.write(line, tmp_path / "line.graphml")
    graph = igraph.Graph.Read_GraphML(str(tmp_path / "line.graphml"))
    assert graph.vs["name"] == ["waiting", "done", "serve"]
    assert graph.vs["tokens"][0] == 3
    graph.write_graphml(str(tmp_path / "back.graphml"))
    assert pg.read(tmp_path / "back.graphml") == line


def test_the_picture_alone_is_the_same_net(line, dump, load):
    text = re.sub(r'<data key="(?!\w+_graphics)[^"]*">[^<]*</data>', "", dump(line))
    text = re.sub(
        r"<edge [^>]*>\s*<data[^>]*><y:PolyLineEdge><y:LineStyle.*?</edge>", "", text, flags=re.DOTALL
    )
    with pytest.warns(UserWarning, match="no timing"):
        net = load(text)
    assert arcs(net) == arcs(line)
    assert str(net.places["waiting"].tokens) == "3"
    assert net.places["done"].position == (200, 50)
    assert len({node.position for node in (*net.places.values(), *net.events.values())}) == 3


@pytest.mark.parametrize(
    ("old", "new", "read", "expected"),
    [
        ('"tokens">3<', '"tokens">7<', lambda net: net.places["waiting"].tokens, "7"),
        (">3</y:NodeLabel>", ">8</y:NodeLabel>", lambda net: net.places["waiting"].tokens, "8"),
        ('"multiplicity">5<', '"multiplicity">6<', lambda net: net.events["serve"].outputs["done"], "6"),
        (
            ">5</y:EdgeLabel>",
            ">waiting</y:EdgeLabel>",
            lambda net: net.events["serve"].outputs["done"],
            "waiting",
        ),
        ("rate=2 *", "rate=done + 3 *", lambda net: net.events["serve"].delay.rate, "done + 3 * waiting"),
        ('x="185.00"', 'x="285.0"', lambda net: net.places["done"].position, "(300.0, 50.0)"),
        ('"x">200.0', '"x">10', lambda net: net.places["done"].position, "(10.0, 50.0)"),
        (">done</y:NodeLabel>", ">Finished</y:NodeLabel>", lambda net: net.places["done"].label, "Finished"),
        (
            "</graph>",
            '<edge source="done" target="serve"/></graph>',
            lambda net: net.events["serve"].inputs["done"],
            "1",
        ),
    ],
)
def test_an_edit_of_the_text_or_the_picture_takes_effect(line, dump, load, old, new, read, expected):
    assert str(read(load(edited(dump(line), old, new)))) == expected


def test_an_arrowhead_or_a_role_can_be_edited(dump, load):
    net = pg.Net()
    net.event("e", pg.Immediate(), tests=net.place("p"))
    by_role = edited(dump(net), '"role">test', '"role">inhibitor')
    by_head = edited(dump(net), 'source="standard" target="standard"', 'source="none" target="circle"')
    assert arcs(load(by_role)) == arcs(load(by_head)) == {("e", "inhibitor", "p"): "1"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "2 * waiting",
            "2",
            r"line \d+: edge from 'waiting' to 'serve': nothing explains this rate edge.*delay",
        ),
        ('"role">output', '"role">input', "role 'input' cannot have the kind 'modify'"),
        (
            '<edge source="serve" target="done"',
            '<edge source="done" target="serve"',
            "must run from an event",
        ),
        ('"bipartite">0', '"bipartite">1', "node 'waiting': its kind is 'place', but bipartite is 1"),
        ('"kind">place', '"kind">plaice', "its kind must be"),
        ('"tokens">3<', '"tokens">-1<', r"line \d+: place 'waiting': tokens must be a whole number"),
        ('"tokens">3<', '"tokens">3</data><data key="tokens">4<', "tokens is given as '3' and as '4'"),
        ('"tokens">3<', '"tokns">3<', "key 'tokns', which is not declared"),
        ('"name">done', '"name">waiting', "already has a place of that name"),
        ("2 * waiting", "2 * waitng", "did you mean 'waiting'"),
        ("2 * waiting", "__import__('os').getpid()", "no function named '__import__'"),
        ('"petrigsmp_format">1', '"petrigsmp_format">3', "version 3 of the petrigsmp format.*update"),
    ],
)
def test_an_edit_that_contradicts_the_rest_is_reported(line, dump, load, old, new, message):
    with pytest.raises(pg.FormatError, match=message):
        load(edited(dump(line), old, new))


def test_two_edits_of_one_value_must_agree(line, dump, load):
    text = edited(dump(line), ">3</y:NodeLabel>", ">8</y:NodeLabel>")
    assert str(load(edited(text, '"tokens">3<', '"tokens">8<')).places["waiting"].tokens) == "8"
    with pytest.raises(pg.FormatError, match="its tokens is '7', but its yEd label says '8'"):
        load(edited(text, '"tokens">3<', '"tokens">7<'))


def test_params_replace_the_values_of_the_file(everything):
    path = SAMPLES / "version1.graphml"
    assert pg.read(path, params={everything.params["n"]: 5}).params["n"].value == 5
    with pytest.raises(pg.FormatError, match="no parameter named 'lamda'; did you mean 'lambda'"):
        pg.read(path, params={"lamda": 5})


def test_the_empty_net_comes_back(tmp_path):
    assert all(back == pg.Net() for back in through_files(pg.Net(), tmp_path))


@pytest.fixture
def graph(line, tmp_path):
    pg.write(line, tmp_path / "line.graphml")
    return nx.read_graphml(tmp_path / "line.graphml")


@pytest.mark.filterwarnings("error")
def test_edits_through_networkx_take_effect(graph, tmp_path):
    graph.nodes["waiting"]["tokens"] = "2 + 5"
    graph.nodes["done"]["name"] = "served"
    graph.edges["serve", "done", 0]["multiplicity"] = 1
    graph.add_node("log", kind="place")
    graph.add_edge("serve", "log", weight=2)
    expected = pg.Net("line")
    expected.place("waiting", "2 + 5")
    outputs = {expected.place("served", position=(200, 50)): 1, expected.place("log"): 2}
    expected.event("serve", "Exponential(rate=2 * waiting)", inputs="waiting", outputs=outputs)
    nx.write_graphml(graph, tmp_path / "edited.graphml")
    assert pg.from_networkx(graph) == pg.read(tmp_path / "edited.graphml") == expected


@pytest.mark.parametrize(
    ("place", "data", "message"),
    [
        ("done", {"weight": 2}, "multiplicity is 5, but its weight is 2"),
        ("waiting", {"weight": 2}, "only an arc has a multiplicity"),
        ("waiting", {"label": "2"}, "only an arc has a multiplicity"),
        ("waiting", {"multiplicity": 1}, "only an arc has a multiplicity"),
    ],
)
def test_a_count_that_cannot_take_effect_is_reported(graph, place, data, message):
    graph.edges["serve", place, 0].update(data)
    with pytest.raises(pg.FormatError, match=message):
        pg.from_networkx(graph)


def test_a_label_that_is_the_id_comes_back(tmp_path):
    net = pg.Net()
    net.place("a b", label="a_b")
    assert all(back == net for back in through_files(net, tmp_path))


def test_removing_the_name_from_the_picture_leaves_the_tokens(line, dump, load):
    text, found = re.subn(r"<y:NodeLabel[^>]*>waiting</y:NodeLabel>", "", dump(line))
    assert found == 1 and load(text) == line
