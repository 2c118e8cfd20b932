"""Schedules, timetables and the delays of version 2 in our GraphML."""

import networkx as nx
import pytest

import petrigsmp as pg


def ward():
    net = pg.Net("ward")
    i = net.index("i", 2)
    day = net.param("day; shift", [2, 3], over=i)
    staff = net.schedule(
        "staff", {0.1: -1.5, 8: 2 * day[i]}, period=24, over=i, label="Nurses", position=(3, 4)
    )
    rate = net.schedule("rate", {0: 1, 1e-7: net.param("inf", 2)})
    net.event("e", pg.Exponential(rate=rate), over=i, guard=staff[i] > 0)
    return net


def test_schedules_come_back(tmp_path):
    net, path = ward(), tmp_path / "net.graphml"
    pg.write(net, path)
    assert pg.read(path) == net == pg.from_networkx(net.to_networkx())
    graph = nx.read_graphml(path)
    assert (graph.graph["petrigsmp_format"], graph.nodes["staff"]["period"]) == (2, "24")


@pytest.mark.parametrize(
    "delay",
    [
        "Timetable([0, 1.5, 1.5])",
        "Gamma(mean=1, sd=2)",
        "Erlang(2, mean=1)",
        "LogNormal(mean=1, sigma=2)",
        "Poisson(2)",
    ],
)
def test_a_new_delay_needs_version_2(delay, tmp_path):
    net, path = pg.Net(), tmp_path / "net.graphml"
    net.event("e", delay)
    pg.write(net, path)
    assert pg.read(path) == net
    assert nx.read_graphml(path).graph["petrigsmp_format"] == 2


def test_the_columns_of_a_timetable_have_a_text():
    timetable = pg.Timetable({"time": [2, 1], "work": [-3, 0.5]})
    assert str(timetable) == "Timetable([1, 2], work=[0.5, -3])"
    net = pg.Net()
    net.event("e", str(timetable), outputs=net.place("p", holds=net.token("job", work=0)))
    assert net.events["e"].delay == timetable


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"schedule": "0: 1; 5"}, "expected time: value"),
        ({"schedule": "0: 1; 0: 2"}, "two values for time 0"),
        ({"schedule": "noon: 1"}, "a time of its schedule"),
        ({"schedule": "0: missing"}, "missing"),
        ({"period": "-1"}, "period must be longer"),
        ({"schedule": "", "period": 3}, "no schedule"),
        ({"tokens": 3}, "takes no tokens"),
    ],
)
def test_a_faulty_schedule_is_named(changes, message):
    graph = ward().to_networkx()
    graph.nodes["rate"].update(changes)
    with pytest.raises(pg.FormatError, match=f"'rate'.*{message}"):
        pg.from_networkx(graph)


def test_a_python_function_in_a_schedule_cannot_be_written(tmp_path):
    net = pg.Net()
    net.schedule("s", {0: 1, 2: pg.fn.call(abs, net.param("p", 1))})
    assert pg.from_networkx(net.to_networkx()) == net
    with pytest.raises(pg.FormatError, match="Python function"):
        pg.write(net, tmp_path / "net.graphml")
