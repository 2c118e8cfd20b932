"""A name that means something else than a newcomer guessed gets advice, and the advice works."""

import pytest

import petrigsmp as pg


def test_a_label_becomes_an_attribute_by_its_index():
    net = pg.Net()
    kind, size = net.index("kind", ["panel", "65+", "box"]), net.index("size", [2, 3, 5])
    assert (kind["65+"], size[5]) == (1, 5)
    job = net.token("job", kind=0)
    queue = net.place("queue", holds=job)
    with pytest.raises(pg.NetError, match=r"kind\['box'\]"):
        net.event("order", pg.Timetable([1]), outputs=queue, assign={job.kind: "box"})
    with pytest.raises(pg.NetError, match="there is no label 'bx'"):
        kind["bx"]
    net.event("order", pg.Timetable([1]), outputs=queue, assign={job.kind: kind["box"]})
    net.event("ship", pg.Deterministic(2), inputs=queue, guard=job.kind == 2)
    assert pg.simulate(net).time == 3


def test_params_cannot_set_a_place_but_a_parameter_of_its_tokens():
    net = pg.Net()
    net.place("p53", 5)
    with pytest.raises(pg.NetError, match=r"'p53', which is a place.*net\.replace\(place, tokens="):
        pg.simulate(net, params={"p53": 50})
    net.replace("p53", tokens=net.param("start", 5))
    assert pg.simulate(net, params={"start": 50}).marking["p53"] == 50
