"""Diagrams of families."""

import pytest

import petrigsmp as pg
from tests.view.measuring import centres, collisions, groups, named, words
from tests.view.nets import philosophers


def held(svg, place):
    found = [group for group in groups(svg, "tokens") if group.get("data-name") == place]
    return 0 if not found else int(found[0].findtext("{*}text") or len(found[0].findall("{*}circle")))


def labels_on_arcs(svg):
    labels = [label for label in groups(svg, "label") if label.get("data-place")]
    return {
        (x.get("data-place"), x.get("data-event"), x.get("data-kind")): " ".join(x.itertext()) for x in labels
    }


def test_a_family_is_one_node_with_subscripts_on_its_arcs():
    svg = pg.draw(philosophers(7))
    assert set(centres(svg)) == {"thinking", "eating", "fork", "take", "drop"}
    assert named(svg, "label", "take")[0].text == "take[p]"
    assert labels_on_arcs(svg)["fork", "take", "enabling modify"] == "[p], [p + 1]"
    assert "p: 0 to 6, cyclic" in words(svg, "legend")
    assert held(svg, "fork") == 7
    assert not collisions(svg)


def test_relations_tables_and_arcs_to_several_members():
    net = pg.Net()
    a = net.index("a", 3)
    b = net.index("b", a)
    contact = net.relation("contact", (a, b), [(0, 1), (1, 2)])
    ill, well = net.place("ill", [1, 0, 2], over=a), net.place("well", a + 1, over=a)
    stock = net.place("stock", net.param("n", 4), over=a)
    net.event(
        "infect", pg.Exponential(rate=1), over=contact, tests=ill[a], inputs={well[b]: 2}, outputs=ill[b]
    )
    net.event("tell", pg.Deterministic(1), over=a, outputs=pg.fn.each(stock[b], over=b, where=b != a))
    net.event("clear", pg.Deterministic(1), assign={stock[0]: 0}, outputs=well[:])
    svg = pg.draw(net)
    assert set(labels_on_arcs(svg).values()) == {
        "[a]",
        "[b]",
        "2 \u00d7 [b]",
        "[b] for each b if b != a",
        "[0] := 0",
        "[:]",
    }
    assert (held(svg, "ill"), held(svg, "well")) == (3, 6)
    assert {"over contact", "holds n each"} <= set(words(svg, "label"))


def test_no_member_is_made_for_a_diagram(monkeypatch):
    net = philosophers(1_000_000)
    monkeypatch.setattr("petrigsmp.net.families.members.Members.node", None)
    monkeypatch.setattr("petrigsmp.net.families.members.Members.chunks", None)
    svg = pg.draw(net, marking={"eating[8]": 1}, highlight="take[8]", around="fork")
    assert held(svg, "eating") == 1
    assert "take[8] fires" in words(svg, "legend")


def test_a_marking_by_family_by_member_or_from_a_run():
    net = philosophers(9)
    svg = pg.draw(net, marking={"fork[2]": 0, net.places["fork"][3]: 4, "eating": range(9), "thinking": 2})
    assert [held(svg, name) for name in ("fork", "eating", "thinking")] == [11, 36, 18]
    svg = pg.draw(net, marking=pg.simulate(net, max_firings=1, seed=1))
    assert [held(svg, name) for name in ("fork", "eating", "thinking")] == [7, 1, 8]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"marking": {"fork": [1, 2]}}, "shape"),
        ({"marking": {"fork": [1, 1, 0.5, 0, 1]}}, "whole number"),
        ({"marking": {"fork": 1, "fork[0]": 0}}, "both"),
        ({"marking": {"fork[5]": 1}}, r"fork\[5\]"),
        ({"highlight": "take[9]"}, r"take\[9\]"),
        ({"highlight": "take", "around": "fork[0]"}, "that are shown"),
        ({"closed": "table"}, "part"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(pg.NetError, match=message):
        pg.draw(philosophers(), **options)


@pytest.mark.parametrize("centre", ["fork[0]", "take[3]"])
def test_around_a_member_is_as_in_the_unfolded_net(centre):
    net = philosophers(8)
    run = pg.simulate(net, max_firings=3, seed=1)
    options = {
        "around": centre,
        "radius": 1,
        "marking": run,
        "highlight": "take[0]" if "f" in centre else centre,
    }
    ours, theirs = pg.draw(net, **options), pg.draw(net.unfold(), **options | {"marking": dict(run.marking)})
    assert ours == theirs
