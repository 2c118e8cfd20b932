"""What the replay records of a run, and what `animate` refuses."""

import math

import pytest
from hypothesis import given, reject

import petrigsmp as pg
from petrigsmp.view.replay.frames import record
from tests.oracle.strategies import nets, repeatable
from tests.view.nets import ring


def frames_of(net, **options):
    run = pg.simulate(net, trace=True, seed=1, **options)
    return run, record(run.trace, {*net.places, *net.events}, 10_000)[0]


def interrupted(delay, **options):
    """A net whose place `flag` is up on [2, 6), beside an event `work` with these options."""
    net = pg.Net()
    flag, job, once = net.place("flag"), net.place("job", 1), net.place("once", 1)
    net.event("raise", pg.Deterministic(2), inputs=once, outputs=flag)
    net.event("lower", pg.Deterministic(4), inputs=flag)
    net.event("work", delay, inputs=job, **options)
    return net


@pytest.mark.parametrize(
    ("delay", "options", "fates"),
    [
        ("Deterministic(20)", {"inhibitors": "flag"}, ["cancelled", "set"]),
        ("Deterministic(20)", {"inhibitors": "flag", "memory": "age"}, ["suspended", "resumed"]),
        ("Deterministic(20)", {"speed": "1 + flag"}, ["updated", "updated"]),
        ("Deterministic(20 + flag)", {}, ["updated", "updated"]),
        ("Deterministic(20 + flag)", {"on_change": "restart"}, ["redrawn", "redrawn"]),
        ("Deterministic(20)", {"memory": "resample"}, ["redrawn", "redrawn"]),
        ("Deterministic(20)", {"guard": "flag < 5"}, ["unchanged", "unchanged"]),
        ("Deterministic(20)", {"guard": "flag > 5"}, ["checked", "checked"]),
        ("Exponential(rate=1e-9 * (1 + flag))", {}, ["updated", "updated"]),
        ("Deterministic(20)", {"assign": {"once": "flag"}}, [None, None]),
    ],
)
def test_what_became_of_a_clock(delay, options, fates):
    _, frames = frames_of(interrupted(delay, **options), until=7)
    assert [(frame.time, frame.event) for frame in frames] == [(0, None), (2, "raise"), (6, "lower")]
    assert [frame.visits.get("work") for frame in frames[1:]] == fates


@repeatable(60)
@given(nets())
def test_the_visits_are_as_many_as_the_engine_made(net):
    try:
        run, frames = frames_of(net, until=30, max_firings=40)
    except pg.SimulationError:
        reject()
    assert sum(len(frame.visits) for frame in frames[1:]) == run.visits


def test_a_joint_fires_its_members():
    net = pg.Net()
    for name in "ab":
        net.event(name, pg.Deterministic(1))
    net.joint(["a", "b"], outputs=net.place("clashes"))
    _, (_, frame) = frames_of(net, until=1)
    assert (frame.event, frame.changes) == ("a+b", {"clashes": 1})
    assert frame.visits == {"a+b": "checked", "a": "set", "b": "set"}


def test_a_change_from_outside_is_a_frame_of_its_own():
    net = pg.Net()
    jobs, level = net.place("jobs"), net.place("level", real=True)
    net.flow(level, jobs)
    net.event("work", pg.Deterministic(2), inputs=jobs)
    sim = pg.Simulation(net, trace=True)
    for time, count in [(1, 2), (3, 0), (3, 1), (6, 4)]:
        sim.run(until=time)
        sim.set(jobs, count)
    trace = sim.run(until=7).trace
    frames, end = record(trace, {*net.places, *net.events}, 10)
    assert [(frame.time, frame.event, frame.changes, frame.visits) for frame in frames[1:]] == [
        (1, None, {"jobs": 2}, {"work": "set"}),
        (3, "work", {"jobs": 1}, {"work": "set"}),
        (3, None, {"jobs": 0}, {"work": "cancelled"}),
        (3, None, {"jobs": 1}, {"work": "set"}),
        (5, "work", {"jobs": 0}, {"work": "checked"}),
        (6, None, {"jobs": 4}, {"work": "set"}),
    ]
    assert (end, frames[-1].flows[-1][1]["level"]) == (7, pytest.approx(10))
    assert len(record(trace, {"jobs"}, 1)[0]) == 3


def test_a_long_run_is_cut_short_with_a_warning():
    run = pg.simulate(ring(2), max_firings=30, seed=1, trace=True)
    with pytest.warns(UserWarning, match="only the first 10 of the run's 30 firings"):
        page = pg.animate(run, max_firings=10)
    assert "only the first 10 of the run" in page
    assert page.count('"event":"') == 10


def test_a_part_of_a_large_net():
    run = pg.simulate(ring(1000), max_firings=20, seed=1, trace=True)
    with pytest.raises(pg.AnalysisError, match="around="):
        pg.animate(run)
    page = pg.animate(run, around="p0")
    assert '"p1"' in page
    assert '"p2"' not in page
    assert "direct method keeps no clocks" in page


def test_mistakes_are_named_and_write_nothing(tmp_path):
    run = pg.simulate(ring(2), until=1, seed=1, trace=True)
    changed = pg.Simulation(ring(2), seed=1, trace=True)
    changed.run(until=1)
    for subject, name, options, message in [
        (pg.simulate(ring(2), until=1), "run.html", {}, "trace=True"),
        (ring(2), "run.html", {}, "takes a run"),
        (run, "run.svg", {}, r"must end in \.html"),
        (run, "run.html", {"max_firings": math.pi}, "whole number"),
        (changed.copy(seed=2).run(until=5), "run.html", {}, "took a new seed"),
    ]:
        with pytest.raises(pg.Error, match=message):
            pg.animate(subject, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
