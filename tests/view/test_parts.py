"""Diagrams of parts, and the direction of a net."""

from itertools import combinations

import pygraphviz
import pytest

import petrigsmp as pg
from tests.view.measuring import box, centres, collisions, groups, named, points, words
from tests.view.nets import HOSTILE, fault_tree, pump, pump_station, ring, workflow


def inside(inner, outer):
    return outer[0] < inner[0] and outer[1] < inner[1] and inner[2] < outer[2] and inner[3] < outer[3]


def apart(a, b):
    return a[2] < b[0] or b[2] < a[0] or a[3] < b[1] or b[3] < a[1]


def tandem():
    net = pg.Net()
    links = [net.place(f"link{k}") for k in range(4)]
    for k in range(3):
        net.include(f"stage{k}", ring(3), share={"p0": links[k], "p2": links[k + 1]})
    return net


@pytest.mark.parametrize("build", [fault_tree, pump_station, tandem, lambda: pump_station(2, folded=False)])
def test_a_frame_holds_its_part_and_nothing_else(build):
    net = build()
    svg = pg.draw(net)
    frames = {group.get("data-name"): box(group) for group in groups(svg, "frame")}
    assert frames.keys() == net.parts.keys()
    for group in groups(svg, "place", "event"):
        for part, frame in frames.items():
            assert (inside if group.get("data-name").startswith(f"{part}.") else apart)(box(group), frame)
    for outer, inner in combinations(sorted(frames), 2):
        assert (inside if inner.startswith(f"{outer}.") else apart)(frames[inner], frames[outer])
    assert not collisions(svg)


def test_names_in_a_frame_are_short():
    svg = pg.draw(pump_station())
    assert words(svg, "frame") == ["pump[i]"]
    assert list(named(svg, "label", "pump.wear").itertext()) == ["wear[i]", "Weibull(2.5, scale=life[i])"]


@pytest.mark.parametrize("build", [lambda: pump_station(folded=False), lambda: pump_station().unfold()])
def test_a_place_that_many_share_is_copied(build):
    svg = pg.draw(build())
    assert [copy.get("data-name") for copy in groups(svg, "copy")].count("crew") == 6
    assert max(abs(points(edge[0])[0] - points(edge[0])[3]) for edge in groups(svg, "edge")) < 350


def test_the_sum_of_a_shared_list_is_written_out():
    gate, net = pg.Net(), pg.Net()
    gate.event("trip", pg.Deterministic(1), guard=gate.place("input", over=gate.index("k", 2)).sum() >= 1)
    net.include("gate", gate, share={"input": [net.place("a"), net.place("b")]})
    assert "if a + b >= 1" in words(pg.draw(net), "label")


def test_closed_parts():
    svg = pg.draw(pump_station(), closed=True, highlight="pump.repair[2]")
    assert not any(name.startswith("pump") for name in centres(svg))
    ends = {edge.get("data-place") for edge in groups(svg, "edge") if edge.get("data-event") == "pump"}
    assert ends == {"crew", "spares", "ordered", "inspecting"}
    assert {halo.get("data-name") for halo in groups(svg, "halo")} == {"pump", "crew"}
    net = fault_tree()
    svg = pg.draw(net, closed=["cooling.both", net.parts["vote"]], kinds="enabling")
    assert {part.get("data-name") for part in groups(svg, "part")} == {"cooling.both", "vote"}
    assert inside(box(named(svg, "part", "cooling.both")), box(named(svg, "frame", "cooling")))


def test_dot_has_nested_clusters_and_names_stay_text(tmp_path):
    net = pg.Net()
    net.include(HOSTILE, fault_tree())
    pg.draw(net, tmp_path / "tree.dot")
    graph = pygraphviz.AGraph(tmp_path / "tree.dot")
    (whole,) = graph.subgraphs()
    assert sorted(len(part.subgraphs()) for part in whole.subgraphs()) == [0, 0, 0, 0, 0, 3]
    assert HOSTILE in " ".join(words(pg.draw(net), "frame"))


def test_stored_positions_leave_parts_without_frames():
    net = pg.Net()
    net.include("pump", pump(), share={"crew": net.place("crew", position=(0, 0))})
    svg = pg.draw(net)
    assert not groups(svg, "frame")
    assert "pump.worn" in words(svg, "label")


def test_a_workflow_reads_from_left_to_right():
    net = workflow()
    svg = pg.draw(net)
    x = {name: at.real for name, at in centres(svg).items()}
    assert (min(x, key=x.get), max(x, key=x.get)) == ("start", "end")
    for name, event in net.events.items():
        if name not in ("ask_more", "receive", "revise"):
            assert (
                max(x[place] for place in event.inputs) < x[name] < min(x[place] for place in event.outputs)
            )
    assert not collisions(svg)
