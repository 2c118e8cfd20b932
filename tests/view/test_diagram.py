"""What a diagram shows, and the options of `draw`."""

import os
import subprocess
import sys

import pygraphviz
import pytest
from lxml import etree
from PIL import Image

import petrigsmp as pg
from tests.view.measuring import centres, collisions, groups, named, points, words
from tests.view.nets import HOSTILE, every_edge, every_symbol, ring

KINDS = ("enabling", "rate", "modify", "catalyst")


@pytest.fixture(scope="module")
def svg():
    return pg.draw(every_edge())


def drawn_edges(svg):
    return {
        (edge.get("data-place"), edge.get("data-event"), kind)
        for edge in groups(svg, "edge")
        for kind in edge.get("data-kind", "").split()
    }


def edges_between(svg, place, event):
    return [e for e in groups(svg, "edge") if (e.get("data-place"), e.get("data-event")) == (place, event)]


def label_of(svg, name):
    return [text.text for text in named(svg, "label", name)]


@pytest.mark.parametrize("build", [every_edge, every_symbol])
def test_every_edge_of_the_net_is_drawn_and_no_other(build):
    assert drawn_edges(pg.draw(build())) == set(build().edges())


def test_an_input_arc_is_one_arrow_to_the_event(svg):
    (arc,) = edges_between(svg, "stock", "make")
    tip, at = points(arc[1])[1], centres(svg)
    assert arc.get("data-kind") == "enabling modify"
    assert abs(tip - at["make"]) < 17


def test_an_output_arc_points_at_the_place(svg):
    (arc,) = edges_between(svg, "alarm", "ring")
    assert abs(points(arc[1])[1] - centres(svg)["alarm"]) == pytest.approx(14.5, abs=0.5)


def test_the_kinds_differ_in_colour_and_in_line(svg):
    lines = {edge.get("data-kind"): edge[0] for edge in groups(svg, "edge")}
    for attribute in ("stroke", "stroke-dasharray"):
        assert len({lines[kind].get(attribute) for kind in KINDS}) == 4
    assert set(KINDS) <= set(words(svg, "legend"))


def test_heads_tell_the_roles_of_arcs_apart(svg):
    def heads(place):
        (edge,) = edges_between(svg, place, "make")
        return [(etree.QName(head).localname, head.get("fill") == "#ffffff") for head in edge[1:]]

    assert heads("alarm") == [("circle", True)]
    assert heads("power") == [("path", False)]
    assert heads("shift") == [("path", True)]
    assert heads("tool") == [("path", False)] * 2


def test_each_sort_of_event_has_its_own_symbol(svg):
    def look(svg, name):
        shapes = named(svg, "event", name).findall("{*}path")
        a, b, c, _ = points(shapes[0])
        return (
            round(min(abs(a - b), abs(b - c))),
            shapes[0].get("fill"),
            *(len(points(s)) for s in shapes[1:]),
        )

    other = pg.draw(every_symbol())
    looks = [look(svg, name) for name in ("make", "ship", "sweep", "ring")]
    looks += [look(other, name) for name in ("switch off", "call", "admit", "a+b")]
    assert len(set(looks)) == 8
    assert label_of(other, "a+b") == ["a+b", "a and b together"]
    assert label_of(other, "temperature")[1] == "d/dt = 3 * on - temperature / 10"
    assert len(groups(other, "case")) == 2


def test_captions_and_multiplicities(svg):
    assert label_of(svg, "make") == ["make", "Exp(rate=heat / 3)", "if shift > 0"]
    assert label_of(svg, "parts") == ["parts", "capacity 9"]
    on_arcs = {
        (label.get("data-place"), label.get("data-event"), label[0].text)
        for label in groups(svg, "label")
        if label.get("data-place")
    }
    assert on_arcs == {
        ("stock", "make", "2"),
        ("alarm", "make", "3"),
        ("scrap", "make", "batch"),
        ("parts", "make", "room"),
        ("parts", "ship", "5"),
        ("scrap", "sweep", "20"),
        ("scrap", "sweep", ":= 0"),
    }


def test_captions_and_legend_can_be_left_out():
    svg = pg.draw(every_edge(), captions=False, legend=False)
    assert label_of(svg, "make") == ["make"]
    assert not groups(svg, "legend")


def test_tokens_are_dots_or_a_count(svg):
    for name, dots in {"tool": 1, "parts": 2, "heat": 3, "batch": 4, "shift": 5}.items():
        assert len(named(svg, "tokens", name).findall("{*}circle")) == dots
    assert words(svg, "tokens") == ["12"]


def test_a_count_too_long_for_its_place_goes_in_the_label():
    assert label_of(pg.draw(every_symbol()), "served") == ["served", "holds 1000000000"]


def test_a_marking_replaces_the_initial_one():
    net = ring(2)
    svg = pg.draw(net, marking={net.places["p0"]: 17, "p1": 0})
    assert [group.get("data-name") for group in groups(svg, "tokens")] == ["p0"]
    assert words(svg, "tokens") == ["17"]


def test_the_marking_of_a_run():
    net = pg.Net()
    net.event("tick", pg.Deterministic(1), outputs=net.place("ticks"))
    assert words(pg.draw(net, marking=pg.simulate(net, until=24)), "tokens") == ["24"]


@pytest.mark.parametrize("kinds", ["rate", ["modify"], ("enabling", "catalyst"), []])
def test_only_some_kinds(svg, kinds):
    some = pg.draw(every_edge(), kinds=kinds)
    assert drawn_edges(some) == {edge for edge in every_edge().edges() if edge.kind in kinds}
    assert centres(some) == centres(svg)


def test_highlight_fades_what_an_event_cannot_affect():
    svg = pg.draw(every_edge(), highlight="ship")
    lit = {group.get("data-name") for group in groups(svg, "place", "event") if not group.get("opacity")}
    assert lit == {"ship", "parts", "make"}
    edges = {(e.get("data-event"), e.get("data-kind")) for e in groups(svg, "edge") if not e.get("opacity")}
    assert edges == {("ship", "enabling modify"), ("make", "enabling")}


def test_a_net_too_large_points_to_the_neighbourhood(tmp_path):
    net = ring(3000)
    with pytest.raises(pg.AnalysisError, match=r"6,000 nodes.*around="):
        pg.draw(net, tmp_path / "ring.svg")
    assert not list(tmp_path.iterdir())
    assert net._repr_svg_() is None
    svg = pg.draw(net, around="p0")
    assert set(centres(svg)) == {"p2999", "t2999", "p0", "t0", "p1"}
    assert label_of(svg, "p1") == ["p1", "(+1 not shown)"]
    assert set(centres(pg.draw(net, around=net.events["t7"], radius=1))) == {"p7", "t7", "p8"}


def test_a_small_net_shows_itself_in_a_notebook():
    assert set(centres(ring(2)._repr_svg_())) == {"p0", "t0", "p1", "t1"}


def test_an_empty_net_and_a_lone_node():
    net = pg.Net()
    assert not centres(pg.draw(net))
    net.place("alone")
    assert set(centres(pg.draw(net))) == {"alone"}
    net.event("apart", pg.Deterministic(1))
    assert not collisions(pg.draw(net))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kinds": ["rates"]}, "did you mean 'rate'"),
        ({"kinds": 3}, "must be one of"),
        ({"highlight": "p0"}, "is a place, not an event"),
        ({"around": "t00"}, "did you mean 't0'"),
        ({"around": "t0", "radius": -1}, "radius must be"),
        ({"marking": {"p00": 1}}, "did you mean 'p0'"),
        ({"marking": {"p0": 1.5}}, "whole number"),
        ({"marking": [1, 2]}, "marking takes"),
        ({"path": "ring.jpg"}, r"must end in \.svg"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(pg.Error, match=message):
        pg.draw(ring(2), **options)


def hostile_net():
    net = pg.Net(HOSTILE)
    place = net.place(HOSTILE)
    net.event("<table>", pg.Deterministic(1), outputs=place, label="ends with \\")
    net.event("bell\x07", pg.Immediate(), inputs=place)
    return net


def test_names_stay_text_in_svg():
    svg = pg.draw(hostile_net())
    assert label_of(svg, HOSTILE) == [HOSTILE]
    assert "bell\\x07" in words(svg, "label")
    assert not collisions(svg)


def test_names_stay_text_in_dot(tmp_path):
    pg.draw(hostile_net(), tmp_path / "net.dot")
    drawn = pygraphviz.AGraph(tmp_path / "net.dot").draw(format="svg", prog="dot")
    texts = [text.text for text in etree.fromstring(drawn).iter("{*}text")]
    assert HOSTILE in texts
    assert "ends with \\" in texts


def test_dot_has_the_edges_and_the_positions(tmp_path):
    pg.draw(ring(2, lambda number: (100 * number, 50)), tmp_path / "ring.dot")
    graph = pygraphviz.AGraph(tmp_path / "ring.dot")
    assert graph.number_of_edges() == 4
    assert {node.attr["pos"] for node in graph} == {f"{x}.00,-50.00" for x in (0, 100, 200, 300)}


def test_png_and_pdf_need_no_program_and_no_system_font(tmp_path):
    net = every_edge()
    net.place(HOSTILE)
    pg.write(net, tmp_path / "net.graphml")
    script = "import petrigsmp as pg\nfor path in 'net.PNG', 'net.pdf': pg.draw(pg.read('net.graphml'), path)"
    bare = {"PATH": str(tmp_path), "FONTCONFIG_FILE": os.devnull, "PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, "-c", script], env=os.environ | bare, cwd=tmp_path, check=True)
    colours = {colour for _, colour in Image.open(tmp_path / "net.PNG").convert("RGB").getcolors(1 << 24)}
    assert {(0x00, 0x72, 0xB2), (0xD5, 0x5E, 0x00), (0x00, 0x9E, 0x73)} <= colours
    pdf = (tmp_path / "net.pdf").read_bytes()
    assert pdf.startswith(b"%PDF")
    assert b"/FontFile2" in pdf


def test_the_file_is_the_text_and_is_the_same_each_time(svg, tmp_path):
    assert pg.draw(every_edge(), tmp_path / "net.svg") is None
    assert (tmp_path / "net.svg").read_text(encoding="utf-8") == svg
