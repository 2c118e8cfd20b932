"""Building nets whose tokens have identity: what is accepted, what is refused, and copies."""

import copy
import math
import pickle

import numpy as np
import pytest

import petrigsmp as pg
from tests.oracle.token_nets import token_net


def shop():
    net = pg.Net()
    net.token("job", work=1, due=0), net.token("nurse", skill=0)
    (
        net.place("a", holds="job"),
        net.place("b", holds="job"),
        net.place("staff", holds="nurse"),
        net.place("n"),
        net.place("bin", capacity=5),
    )
    return net


def listed(tokens, **options):
    net = shop()
    net.place("queue", tokens, holds="job", **options)
    sim = pg.Simulation(net)
    names = ["queue[0]", "queue[1]"] if options else ["queue"]
    return [[(token.work, token.due) for token in sim.tokens(name)] for name in names]


@pytest.mark.filterwarnings("ignore:.*takes a batch")
@pytest.mark.parametrize("seed", range(10))
def test_copies_and_pickles_are_equal(seed):
    net, _ = token_net(seed)
    for twin in (net.copy(), copy.deepcopy(net), pickle.loads(pickle.dumps(net)), token_net(seed)[0]):
        assert twin == net
        assert twin.unfold() == net.unfold()


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("a", {"order": "lifo"}),
        ("a", {"order": "job.due"}),
        ("a", {"tokens": [{"work": 2}]}),
        ("e", {"order": "lifo"}),
        ("e", {"preempt": True}),
        ("e", {"match": "job.due"}),
        ("e", {"assign": {"job.work": 3}}),
        ("e", {"inputs": ["b", "a"]}),
        ("e", {"cases": [pg.Case(1, assign={"job.due": 2})]}),
    ],
)
def test_each_option_counts_in_equality(name, change):
    net = shop()
    net.replace("a", tokens=[{"work": 3}])
    cases = [pg.Case(1, assign={"job.due": 1})]
    net.event("e", pg.Deterministic(1), inputs=["a", "b"], match=0, assign={"job.work": 2}, cases=cases)
    other = net.copy()
    other.replace(name, **change)
    assert other != net
    assert pickle.loads(pickle.dumps(other)) == other


def test_defaults_count_in_equality():
    nets = pg.Net(), pg.Net()
    for work, net in enumerate(nets):
        net.token("job", work=work)
    assert nets[0] != nets[1]


@pytest.mark.parametrize(
    "table",
    [
        {"work": [2, 1], "due": [0, 5]},
        {"work": np.array([2, 1]), "due": range(0, 10, 5)},
        [{"work": 2}, {"due": 5}],
        np.array([(2, 0), (1, 5)], [("work", float), ("due", int)]),
    ],
)
def test_forms_of_a_table(table):
    assert listed(table) == [[(2, 0), (1, 5)]]


def test_a_data_frame_is_a_table():
    pandas = pytest.importorskip("pandas")
    assert listed(pandas.DataFrame({"due": [0, 5], "work": [2, 1]}, index=[7, 3])) == [[(2, 0), (1, 5)]]


def test_the_table_of_a_family_names_each_member():
    net = shop()
    net.place("line", {"i": ["y", "x", "y"], "work": [1, 2, 3]}, holds="job", over=net.index("i", ["x", "y"]))
    for version in (net, net.unfold()):
        sim = pg.Simulation(version)
        assert [[token.work for token in sim.tokens(f"line[{i}]")] for i in "xy"] == [[2], [1, 3]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tokens": {"wrok": [1]}}, "'wrok' is no attribute.*work"),
        ({"tokens": {"work": [1], "due": [1, 2]}}, "different lengths"),
        ({"tokens": {"work": ["long"]}}, "column 'work'"),
        ({"tokens": {"work": [math.nan]}}, "column 'work'"),
        ({"tokens": {"work": [1, 2]}, "capacity": 1}, "capacity"),
        ({"tokens": 10**9}, "limit"),
        ({"real": True}, "real place"),
        ({"holds": "jbo"}, "job"),
        ({"order": "fiffo"}, "fifo"),
        ({"order": "nurse.skill"}, r"cannot read nurse\.skill"),
        ({"order": "job.wrok"}, "work"),
        ({"order": []}, "at least one"),
    ],
)
def test_a_bad_place_is_refused(options, message):
    net = shop()
    with pytest.raises(pg.NetError, match=message):
        net.place("queue", **{"holds": "job"} | options)
    assert net == shop()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inputs": "n", "order": "lifo"}, "order= needs an input"),
        ({"inputs": "n", "preempt": True}, "preempt= needs an input"),
        ({"match": 0}, "only one"),
        ({"inputs": ["a", "b"], "match": "n"}, "match can read only"),
        ({"order": "random", "preempt": True}, "random"),
        ({"delay": pg.Immediate(), "preempt": True}, "preempt"),
        ({"assign": {"b": 0}}, "only arcs"),
        ({"assign": {"job.id": 0}}, "id"),
        ({"assign": {"nurse.skill": 1}}, "neither takes nor makes"),
        ({"guard": "nurse.skill > 0"}, "takes no such token"),
        ({"inputs": (), "tests": "a", "guard": "job.work > 0"}, "takes no such token"),
        ({"servers": "job.work"}, "servers"),
        ({"inputs": ["a", "staff"], "guard": "nurse.skill > job.work", "servers": 2}, "reserves no token"),
        ({"inputs": ["a", "staff"], "speed": "nurse.skill"}, "first input"),
        ({"inputs": {"a": "job.work"}}, "cannot read attributes"),
        ({"outputs": {"staff": 1, "bin": "nurse.skill"}}, r"goes into 'bin' reads nurse\.skill"),
        ({"inputs": (), "outputs": {"a": 1, "bin": "job.work"}}, r"goes into 'bin' reads job\.work"),
        ({"delay": pg.Timetable([1]), "outputs": {"bin": "job.work"}}, "Timetable takes the first"),
    ],
)
def test_a_bad_event_is_refused(options, message):
    net = shop()
    with pytest.raises(pg.NetError, match=message):
        net.event("e", **{"delay": pg.Deterministic(1), "inputs": "a"} | options)
    assert net == shop()


@pytest.mark.parametrize(
    ("add", "name", "change", "message"),
    [
        (lambda net: net.measure("m", pg.Tally("job.work", at="e")), "e", {"inputs": "n"}, "no such token"),
        (lambda net: net.measure("m", pg.Tally("job.work", at="e")), "a", {"holds": "nurse"}, "no such"),
        (lambda net: net.measure("m", "sum(job.work, over=b)"), "b", {"holds": "nurse"}, "type 'job'"),
        (lambda net: net.measure("m", "sum(1, over=b)"), "b", {"holds": None, "order": None}, "apart"),
        (
            lambda net: net.event("g", pg.Deterministic(1), guard="max(job.due, over=b) > 1"),
            "b", {"holds": "nurse"}, "type 'job'",
        ),
        (lambda net: net.joint(["x", "y"]), "x", {"inputs": "b"}, "cannot be in a joint"),
        (lambda net: net.joint(["x", "y"]), "n", {"holds": "job"}, "cannot be in a joint"),
    ],
)  # fmt: skip
def test_a_replacement_cannot_take_away_the_tokens_that_are_read(add, name, change, message):
    net = shop()
    for event, place in {"e": "a", "x": "n", "y": "bin"}.items():
        net.event(event, pg.Deterministic(1), inputs=place)
    net.copy().replace(name, **change)
    add(net)
    before = net.copy()
    with pytest.raises(pg.NetError, match=message):
        net.replace(name, **change)
    assert net == before


def test_an_attribute_needs_a_token_at_hand():
    with pytest.raises(pg.NetError, match=r"job\.work"):
        shop().measure("m", "job.work")


def test_a_join_that_no_fork_feeds_is_refused():
    net = shop()
    for place in "ab":
        net.event(f"make_{place}", pg.Deterministic(1), outputs=place)
    net.event("join", pg.Immediate(), inputs=["a", "b"])
    with pytest.raises(pg.NetError, match=r"'join'.*match=0"):
        pg.simulate(net, until=3)
    net.replace("join", match=0)
    assert pg.simulate(net, until=3).count("join") == 3


def test_reading_what_a_new_token_is_assigned_warns():
    with pytest.warns(UserWarning, match="gets its default"):
        shop().event("e", pg.Deterministic(1), outputs="a", assign={"job.work": 2, "job.due": "job.work"})


@pytest.mark.parametrize(
    "effect",
    [
        {"assign": {"n": "n + job.work"}},
        {"outputs": {"b": "2 * (job.due > 0)"}},
        {"cases": [pg.Case("job.due")]},
    ],
)
def test_an_effect_that_reads_one_token_of_a_batch_warns(effect):
    with pytest.warns(UserWarning, match="first token only"):
        shop().event("e", pg.Deterministic(1), inputs={"a": 2}, **effect)


def test_a_part_with_another_type_of_the_same_name_is_refused():
    part, net = pg.Net(), shop()
    part.place("queue", holds=part.token("job", size=0))
    with pytest.raises(pg.NetError, match="job"):
        net.include("part", part)
    assert net == shop()
