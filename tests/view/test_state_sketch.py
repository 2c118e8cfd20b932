"""Diagrams of reachability graphs."""

import pytest

import petrigsmp as pg
from tests.view.measuring import collisions, groups, words
from tests.view.nets import ring


def machine():
    """A job is served, and then at once either done or sent back. A clock ticks while it waits."""
    net = pg.Net()
    job, check, done = net.place("job", 1), net.place("check"), net.place("done")
    net.event("serve", pg.Exponential(rate=2), inputs=job, outputs=check)
    net.event("tick", pg.Exponential(rate=5), tests=job)
    net.event("accept", pg.Immediate(), inputs=check, outputs={done: 2}, weight=3)
    net.event("reject", pg.Immediate(), inputs=check, outputs=job)
    return net


def test_markings_and_firings_are_all_there():
    svg = pg.draw(pg.reachability(machine()))
    text = {group.get("data-name"): group[0].text for group in groups(svg, "tokens")}
    steps = {
        (text[label.get("data-source")], label[0].text, text[label.get("data-target")])
        for label in groups(svg, "label")
    }
    assert steps == {
        ("job", "serve (rate 2)", "check"),
        ("job", "tick (rate 5)", "job"),
        ("check", "accept (p = 0.75)", "done=2"),
        ("check", "reject (p = 0.25)", "job"),
    }
    boxes = {text[group.get("data-name")]: group[0] for group in groups(svg, "state")}
    assert [name for name, box in boxes.items() if box.get("stroke-dasharray")] == ["check"]
    assert [name for name, box in boxes.items() if box.get("fill") != "#ffffff"] == ["done=2"]
    assert [text[halo.get("data-name")] for halo in groups(svg, "halo")] == ["job"]
    assert words(svg, "legend") == ["vanishing marking", "deadlock", "initial marking"]
    assert not collisions(svg)


@pytest.mark.parametrize(("stations", "markings"), [(3, 10), (4, 35)])
def test_nothing_collides(stations, markings):
    svg = pg.draw(pg.reachability(ring(stations)))
    assert len(groups(svg, "state")) == markings
    assert not collisions(svg)


def test_what_cannot_be_drawn_is_named():
    with pytest.raises(pg.AnalysisError, match="462 markings"):
        pg.draw(pg.reachability(ring(6)))
    with pytest.raises(pg.NetError, match="highlight applies to a net"):
        pg.draw(pg.reachability(ring(2)), highlight="t0")
    with pytest.raises(pg.NetError, match=r"draw\(net, marking=run\)"):
        pg.draw(pg.simulate(ring(2), until=1))
