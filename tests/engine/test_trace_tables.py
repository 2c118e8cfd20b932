"""The table of firings, the event log and the moves of tokens, on nets whose paths are known."""

import math

import numpy as np
import pytest

import petrigsmp as pg

pytest.importorskip("pandas")
D = pg.Deterministic


def traced(net, **options):
    return pg.simulate(net, {}, trace=True, seed=1, **options).trace


def rows(table, *columns):
    return list(zip(*[table[column].tolist() for column in columns], strict=True))


def fork_and_join():
    net = pg.Net()
    job = net.token("job", size=0, mark=0)
    net.place("new", {"size": [2, 3]}, holds=job)
    for name in "abcd":
        net.place(name, holds=job)
    net.event("split", D(1), inputs="new", outputs=["a", "b"])
    net.event("left", D(job.size), inputs="a", outputs="c")
    net.event("right", D(5), inputs="b", outputs="d", assign={job.mark: 10 * job.size})
    net.event("join", D(0.5), inputs=["c", "d"])
    return net


def test_a_fork_and_a_join_are_one_row_each():
    log = traced(fork_and_join()).to_pandas()
    first, second = log["id"].unique()
    columns = "event", "entered", "start", "end", "size", "mark"
    assert rows(log[log["id"] == first], *columns) == [
        ("split", 0, 0, 1, 2, 0),
        ("left", 1, 1, 3, 2, 0),
        ("right", 1, 1, 6, 2, 20),
        ("join", 6, 6, 6.5, 2, 20),
    ]
    assert rows(log[log["id"] == second], *columns) == [
        ("split", 0, 1, 2, 3, 0),
        ("left", 2, 3, 6, 3, 0),
        ("right", 2, 6, 11, 3, 30),
        ("join", 11, 11, 11.5, 3, 30),
    ]
    assert log["firing"].tolist() == list(range(8))


def test_the_moves_of_one_token():
    trace = traced(fork_and_join())
    moves = trace.moves(trace.moves()[0].id)
    assert [(m.time, m.event, m.source, m.target, m.copied) for m in moves] == [
        (0, None, None, "new", False),
        (1, "split", "new", "a", False),
        (1, "split", "new", "b", True),
        (3, "left", "a", "c", False),
        (6, "right", "b", "d", False),
        (6.5, "join", "d", None, False),
        (6.5, "join", "c", None, False),
    ]
    assert (moves[0].firing, moves[-1].token, moves[-1].attributes["mark"]) == (-1, "job", 20)
    assert trace.moves(99) == []


def ward():
    net = pg.Net()
    patient, nurse = net.token("patient", grade=1, end=7), net.token("nurse", grade=2, skill=3)
    room = net.index("room", 2)
    waiting, free = net.place("waiting", holds=patient, over=room), net.place("free", 1, holds=nurse)
    net.event("come", pg.Exponential(rate=1), outputs={waiting[room]: 2}, over=room)
    net.event("see", pg.Exponential(rate=4), inputs={waiting[room]: 2, free: 1}, outputs=free, over=room)
    net.event("tick", pg.Exponential(rate=1))
    return net


@pytest.mark.parametrize("make", [ward, fork_and_join])
def test_the_moves_add_up_to_the_marking(make):
    trace, where = traced(make(), until=6.2), {}
    for move in trace.moves():
        assert where.pop(move.slot, None) == (None if move.copied else move.source)
        where[move.slot] = move.target
    for place in trace.initial:
        assert list(where.values()).count(place) == trace.path(place)[1][-1]


def test_batches_types_and_families():
    trace = traced(ward(), until=20)
    log, fired = trace.to_pandas(), trace.events.tolist()
    assert log.groupby(["event", "token"]).size().to_dict() == {
        (f"{event}[{room}]", kind): each * fired.count(f"{event}[{room}]")
        for event, kind, each in [("come", "patient", 2), ("see", "patient", 2), ("see", "nurse", 1)]
        for room in (0, 1)
    }
    assert set(rows(log.fillna(-1), "token", "grade", "skill", "patient.end")) == {
        ("patient", 1, -1, 7),
        ("nurse", 2, 3, -1),
    }
    nurses = trace.to_pandas(token="nurse")
    assert nurses["id"].nunique() == 1 and "patient.end" not in nurses
    assert trace.to_pandas(token=False)["event"].tolist() == fired
    with pytest.raises(pg.NetError, match="'nurse'"):
        trace.to_pandas(token="nurs")


def test_a_join_by_another_key_is_in_the_log_of_both_ids():
    net = pg.Net()
    net.place("a", 1, order="fifo"), net.place("b", 1, order="fifo"), net.place("c", order="fifo")
    net.event("pair", D(1), inputs=["a", "b"], outputs="c", match=0)
    log = traced(net).to_pandas()
    assert log["event"].tolist() == ["pair", "pair"] and log["id"].nunique() == 2


@pytest.mark.parametrize("delay", [pg.Exponential(rate=0.6), pg.Gamma(2, scale=0.8)])
def test_starts_follow_the_recursion_of_kiefer_and_wolfowitz(delay):
    net = pg.Net()
    queue = net.place("queue", order="fifo")
    net.event("arrive", pg.Exponential(rate=1), outputs=queue)
    net.event("serve", delay, inputs=queue, servers=2)
    served = traced(net, until=300).to_pandas().query("event == 'serve'").sort_values("id")
    free = [0.0, 0.0]
    for born, start, end in rows(served, "born", "start", "end")[:200]:
        assert start == pytest.approx(max(born, min(free)))
        free = [max(free), end]


def test_a_log_with_no_rows_has_its_columns():
    log = traced(fork_and_join(), until=0.5).to_pandas(unit="hours")
    assert len(log) == 0 and {"id", "event", "start", "end", "size"} <= set(log)


@pytest.mark.parametrize("form", ["frame", "csv"])
def test_the_table_of_a_plain_net_goes_back_into_likelihood_and_fit(form, tmp_path):
    net = pg.Net()
    queue, rate = net.place("queue"), net.param("rate", 2)
    net.event("=arrive", pg.Exponential(rate=rate), cases=[pg.Case(3, outputs=queue), pg.Case(1)])
    net.event('serve, "now"', pg.Gamma(2, scale=0.2), inputs=queue)
    trace = traced(net, until=100)
    trace.to_csv(tmp_path / "log.csv")
    log = trace.to_pandas() if form == "frame" else tmp_path / "log.csv"
    assert pg.log_likelihood(net, log, until=100) == pytest.approx(pg.log_likelihood(net, trace))
    fitted = pg.fit(net, log, ["rate"], until=100)["rate"].value
    assert math.isclose(fitted, np.sum(trace.events == "=arrive") / 100, rel_tol=1e-4)
    with pytest.raises(pg.AnalysisError, match="holds="):
        trace.moves()
