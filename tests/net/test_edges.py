"""The four kinds of edge, and the events that a firing affects."""

import pytest

import petrigsmp as pg


def places():
    net = pg.Net()
    net.param("k", 1)
    for name in "abc":
        net.place(name)
    net.place("f", capacity=3)
    return net


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"inputs": "a", "outputs": "b"}, {"enabling": "a", "modify": "ab"}),
        ({"tests": "a", "inhibitors": "b", "guard": "c > k"}, {"enabling": "abc"}),
        ({"servers": "a", "tests": {"b": "c"}}, {"enabling": "abc"}),
        ({"inputs": {"a": "b"}}, {"enabling": "ab", "modify": "a"}),
        ({"inhibitors": {"a": "b"}}, {"enabling": "ab"}),
        ({"delay": "Gamma(a, scale=b)", "first": "Deterministic(c)"}, {"rate": "abc"}),
        ({"delay": "Mixture([(a, Uniform(0, b))])"}, {"rate": "ab"}),
        ({"speed": "a", "weight": "b"}, {"rate": "ab"}),
        ({"delay": "Exponential(rate=a)", "inputs": "a"}, {"enabling": "a", "rate": "a", "modify": "a"}),
        # An enzyme is taken and given back.
        ({"inputs": "a", "outputs": "a"}, {"enabling": "a"}),
        ({"inputs": {"a": "k"}, "outputs": {"a": "k"}}, {"enabling": "a"}),
        ({"inputs": "a", "cases": [pg.Case(1, outputs="a"), pg.Case(2, outputs="a")]}, {"enabling": "a"}),
        ({"inputs": "a", "cases": [pg.Case(1, outputs="a"), pg.Case(2)]}, {"enabling": "a", "modify": "a"}),
        ({"outputs": {"a": 0}}, {}),
        # Catalysts.
        ({"outputs": {"a": "b"}}, {"modify": "a", "catalyst": "b"}),
        ({"assign": {"a": "a + b"}}, {"modify": "a", "catalyst": "b"}),
        ({"assign": {"a": "Discrete([b, 1], [0.5, 0.5])"}}, {"modify": "a", "catalyst": "b"}),
        ({"cases": [pg.Case("a", assign={"b": "c"}), pg.Case(1)]}, {"modify": "b", "catalyst": "ac"}),
        ({"tests": "b", "outputs": {"a": "b"}}, {"enabling": "b", "modify": "a", "catalyst": "b"}),
        # Capacities.
        ({"outputs": "f"}, {"enabling": "f", "modify": "f"}),
        ({"outputs": {"f": "a"}}, {"enabling": "af", "modify": "f", "catalyst": "a"}),
        ({"assign": {"f": "a"}}, {"enabling": "af", "modify": "f", "catalyst": "a"}),
        ({"assign": {"f": 3}}, {"modify": "f"}),
        ({"assign": {"f": 4}}, {"enabling": "f", "modify": "f"}),
        (
            {"cases": [pg.Case("a", outputs="f"), pg.Case(1)]},
            {"enabling": "f", "modify": "f", "catalyst": "a"},
        ),
    ],
)
def test_edges_are_derived(options, expected):
    net = places()
    net.event("e", **{"delay": pg.Deterministic(1)} | options)
    edges = [pg.Edge(place, "e", kind) for kind, names in expected.items() for place in names]
    assert sorted(net.edges()) == sorted(edges)
    assert sorted(net.edges("rate")) == sorted(edge for edge in edges if edge.kind == "rate")


def test_an_unknown_kind_is_refused():
    with pytest.raises(pg.NetError, match="did you mean 'enabling'"):
        places().edges("enable")


def test_affected_follows_modify_then_enabling_and_rate():
    net = places()
    tick = pg.Deterministic(1)
    source = net.event("source", tick, inputs="b", outputs=["a", "b"])
    net.event("taker", tick, inputs="a")
    net.event("paced", tick, speed="a")
    net.event("copier", tick, assign={"c": "a"})
    net.event("rival", tick, inputs="b")
    assert net.affected(source) == {"source", "taker", "paced"}
    assert net.affected("copier") == {"copier"}
    net.event("restless", tick, memory="resample")
    assert net.affected("copier") == {"copier", "restless"}
    joint = net.joint(["copier", "paced"], outputs="b")
    assert net.affected(joint) == {"copier+paced", "copier", "paced", "restless", "source", "rival"}
    with pytest.raises(pg.NetError, match="did you mean 'copier'"):
        net.affected("copyer")
