"""Large families take short cuts, which must not show."""

import hashlib

import numpy as np
import pytest

import petrigsmp as pg
from petrigsmp.engine.lower import affected, blake2b, nodes
from petrigsmp.engine.lower import net as lowering
from tests.net.families.twins import twins


def test_the_compiled_digests_are_those_of_hashlib():
    random = np.random.default_rng(1)
    texts = [random.bytes(length) + b"]" for length in range(blake2b.BLOCK)]
    expected = [int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), "little") for text in texts]
    assert blake2b.digests(np.array(texts)).tolist() == expected


@pytest.mark.parametrize("method", ["clocks", "direct"])
@pytest.mark.parametrize(
    "labels",
    [
        range(-11, 3),
        range(1),
        range(95, 111),
        [30, -2, 7],
        ["é", "zz", "日本", "a\0", "abc"],
        ["a", "b" * 130],
    ],
)
def test_names_as_arrays_give_the_path_of_the_unfolded_net(labels, method, monkeypatch):
    monkeypatch.setattr(nodes, "LARGE", 1)
    net, delay = pg.Net(), pg.Exponential(rate=1)
    i, j = net.index("i", labels), net.index("j", 12)
    net.event("plain", delay)
    net.event("ß", delay, over=(j, i), guard=j != 3)
    net.event("single", delay, outputs=net.place("x", over=j)[0])
    net.event("e", delay, over=i)
    first, second = (pg.simulate(x, until=3, seed=1, trace=True, method=method) for x in (net, net.unfold()))
    assert list(first.trace.events) == list(second.trace.events)
    assert list(first.trace.times) == list(second.trace.times)


@pytest.mark.filterwarnings("ignore:.*does not wrap around")
@pytest.mark.parametrize("seed", range(12))
def test_the_compiled_lists_of_affected_events_are_those_of_a_small_net(seed, monkeypatch):
    net = twins(seed, markov=True)[1]
    i, hub = net.index("spoke", 47 + seed % 3), net.place("hub")  # around the longest list
    net.event("drain", pg.Exponential(rate=1), over=i, inputs=hub, outputs=net.place("rim", over=i)[i])
    small = lowering.Lowered(net).model.arrays
    monkeypatch.setattr(affected, "LARGE", 1)
    monkeypatch.setattr(affected, "_AT_A_TIME", 7)
    large = lowering.Lowered(net).model.arrays
    assert large["affected"].tolist() == small["affected"].tolist()
    assert large["events"].tolist() == small["events"].tolist()


def test_an_array_of_results_is_the_callers_own():
    net = pg.Net()
    i = net.index("i", 3)
    net.event("add", pg.Deterministic(i + 1), over=i, outputs=net.place("x", over=i)[i])
    run = pg.simulate(net, until=4)
    for values in (run.count("add"), run.mean("x"), run.marking["x"], run["x"]):
        values[:] = 0
    assert run.count("add").tolist() == run.marking["x"].tolist() == [4, 2, 1]
    assert run.mean("x").tolist() == run["x"].tolist() == [1.5, 0.5, 0.25]


def test_arcs_that_meet_at_another_place_in_each_member_share_a_template():
    net = pg.Net()
    a = net.index("a", 30)
    b, c, x = net.index("b", a), net.index("c", a), net.place("x", 1, over=a)
    rest = pg.fn.each(x[c], over=c, where=(c != a) & (c != b))
    net.event("e", pg.Exponential(rate=1), over=(a, b), inputs=x[:], outputs={rest: 2, x[a]: 3})
    assert len(net._members_of("e").templates) <= 2
    event = net.unfold().events["e[7,4]"]
    assert set(event.inputs) == {f"x[{k}]" for k in range(30)}
    gains = {f"x[{k}]": 3 if k == 7 else 2 for k in range(30) if k != 4}
    assert {name: count.value for name, count in event.outputs.items()} == gains
