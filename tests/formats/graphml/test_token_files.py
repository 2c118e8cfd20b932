"""Tokens with identity in our GraphML."""

import math
import random

import networkx as nx
import numpy as np
import pytest

import petrigsmp as pg
from tests.formats.builders import edited, through_files


def add_tokens(net):
    """Give a net every notion of tokens with identity."""
    job, nurse = net.token("job", work=1, due=math.inf), net.token("my nurse", skill=-0.5)
    net.token("bare")
    net.param("fifo", 2)
    desk = net.index("desk", ["front", "back"])
    queue = net.place("queue", {"work": [2, 3], "born": [-1, 0]}, holds=job, order=[job.due, -job.work])
    left, right = net.place("left", holds=job, order="lifo"), net.place("right", holds=job)
    staff = net.place("staff", [{}, {}], holds=nurse, order=pg.fn.max("fifo", 0))
    line = net.place("line", {"desk": ["back", "front", "back"], "due": [3, 2, 1]}, holds=job, over=desk)
    bag, pile = net.place("bag", 2, order="random"), net.place("pile", order=[net.params["fifo"]])
    net.replace(left, order=right + left)
    load = net.place("load", real=True)
    net.event("land", pg.Timetable([1, 2.5], work=[4, 5]), outputs=queue)
    net.event(
        "arrive", pg.Exponential(rate=1), outputs=queue,
        assign={job.work: pg.Gamma(2, scale=0.5), load: pg.fn.sum(job.work, over=queue, where=job.due < 9)},
    )  # fmt: skip
    net.event(
        "split", pg.Deterministic(job.work), inputs=[queue, staff], outputs=[left, right, staff],
        preempt=job.due < 5, memory="age",
        cases=[pg.Case(job.work, assign={job.due: 1}), pg.Case(1, assign={nurse.skill: 1, load: 0})],
    )  # fmt: skip
    net.event("join", pg.Exponential(rate=2), inputs=[right, left], outputs=line["front"], match=0)
    net.event(
        "serve", pg.Deterministic(1 + pg.fn.min(job.work, over=line[desk]) % 2), over=desk,
        inputs=line[desk], order=job.entered, preempt=True,
    )  # fmt: skip
    net.event("pick", pg.Exponential(rate=1), inputs=bag, outputs=pile, order="fifo")
    cell = pg.Net()
    held = cell.place("held", {"work": [7]}, holds=cell.token("job", work=1, due=math.inf))
    cell.event("leave", pg.Deterministic("job.work"), inputs=held)
    net.include("cell", cell, over=desk)
    net.measure("late", pg.Tally(pg.fn.time() > job.due, at=["split", "join"], where=job.work > 1))
    net.measure("long", pg.Tally(pg.fn.time() - job.born, at="serve", quantile=0.95))
    net.measure("sizes", pg.Distribution(queue))
    net.measure("cost", 5 * pg.Count("join") / pg.Episodes(queue > 0) - pg.Integral(load))
    return net


def test_every_notion_comes_back(tmp_path):
    net = add_tokens(pg.Net("shop"))
    for back in through_files(net, tmp_path):
        assert back == net
        assert list(back.tokens) == list(net.tokens)


@pytest.mark.parametrize("seed", range(5))
def test_the_order_of_inputs_survives_that_of_edges(seed):
    net = add_tokens(pg.Net())
    graph = net.to_networkx()
    edges = random.Random(seed).sample(list(graph.edges(data=True)), graph.number_of_edges())
    shuffled = nx.create_empty_copy(graph)
    shuffled.add_edges_from(edges)
    back = pg.from_networkx(shuffled)
    assert back == net
    assert list(back.events["join"].inputs) == ["right", "left"]


def test_a_long_table_is_packed(dump, load):
    net = pg.Net()
    work = np.random.default_rng(1).random(20_000)
    net.place("queue", {"work": work}, holds=net.token("job", work=0))
    net.place("empty", {"work": []}, holds="job")
    assert load(text := dump(net)) == net
    assert len(text) < work.nbytes * 1.4


def test_a_python_function_stays_in_a_graph_and_is_refused_in_a_file(dump):
    net = pg.Net()
    job = net.token("job", work=0)
    key = pg.fn.call(abs, job.work)
    net.event("e", pg.Exponential(rate=1), outputs=net.place("queue", holds=job, order=key))
    net.event("f", pg.Exponential(rate=1), inputs="queue", outputs="queue", assign={job.work: key})
    assert pg.from_networkx(net.to_networkx()) == net
    with pytest.raises(pg.FormatError, match="its order cannot be written"):
        dump(net)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("work = [2, 3]", "work = [2]", "different lengths"),
        ("work = [2, 3]\nborn = [-1, 0]", "work = [2]", "1 rows, but the place has '2' tokens"),
        ("work = [2, 3]", "wrok = [2, 3]", "'wrok' is no attribute"),
        ("work = [2, 3]", "work = [[2], [3]]", "nested"),
        ('"rows">[1, 0, 1]', '"rows">[1, 0, 2]', "positions from 0 to 1"),
        ('"rank">2', '"rank">1', "also that of the input"),
        ('"holds">job', '"holds">jobs', "no token named 'jobs'"),
        ('"order">random', '"order">randon', "order must be"),
        ('"order">random', '"match">0', "a place cannot have it"),
        ("bare = ()", "bare = 3", "expected its attributes"),
    ],
)
def test_a_bad_file_is_refused(old, new, message, dump, load):
    with pytest.raises(pg.FormatError, match=message):
        load(edited(dump(add_tokens(pg.Net())), old, new))


def test_an_order_in_a_part_may_read_a_later_place(dump, load):
    part, net = pg.Net(), pg.Net()
    queue = part.place("queue", order="fifo")
    part.replace(queue, order=queue + part.place("later"))
    net.include("p", part, over=net.index("i", 2))
    assert str(load(dump(net)).unfold().places["p.queue[1]"].order[0]) == "`p.queue[1]` + `p.later[1]`"


def test_a_type_that_no_place_holds_does_not_spoil_pnml(tmp_path):
    net = pg.Net()
    net.token("job", work=1)
    net.event("e", pg.Exponential(rate=2), inputs=net.place("x", 1))
    pg.write(net, tmp_path / "net.pnml")
    assert pg.read(tmp_path / "net.pnml").events["e"].delay == pg.Exponential(rate=2)
