"""Workflow nets with many cases, against queueing theory."""

import math
import os
import warnings
from pathlib import Path

import pytest

import petrigsmp as pg

E, D = pg.Exponential, pg.Deterministic


def process(**arcs):
    """Return a net from `activity="inputs > outputs"`, where each letter is a place."""
    net = pg.Net("process")
    for name in dict.fromkeys("".join(arcs.values()).replace(">", "").replace(" ", "")):
        net.place(name)
    for name, ends in arcs.items():
        inputs, outputs = ends.split(" > ")
        net.event(name, D(1), inputs=list(inputs), outputs=list(outputs))
    return net


def check(net, expected, n=20, **options):
    results = pg.replicate(net, until=4000, warmup=100, n=n, seed=1, **options)
    for name, value in expected.items():
        assert abs(results[name].value - value) < 4 * results[name].stderr < 0.1 * value, name


@pytest.mark.parametrize("clerks", [2, 3])
def test_one_activity_with_a_pool_is_erlangs_queue(clerks):
    net = pg.workflow(
        process(work="i > o"), E(rate=1.2), delays={"work": E(rate=1)}, resources={"clerk": 2},
        needs={"work": "clerk"},
    )  # fmt: skip
    last = 1.2**clerks / math.factorial(clerks) / (1 - 1.2 / clerks)
    wait = last / (last + sum(1.2**k / math.factorial(k) for k in range(clerks))) / (clerks - 1.2)
    expected = {"cycle time": wait + 1, "open cases": 1.2 * (wait + 1), "clerk utilization": 1.2 / clerks}
    check(net, expected, params={"clerk": clerks})


def test_a_choice_is_by_weight_and_its_activities_share_one_queue():
    """Pollaczek and Khinchine: a race would never pick the slow one."""
    net = pg.workflow(
        process(fast="i > o", slow="i > o"), E(rate=0.4), delays={"fast": D(0.5), "slow": D(3)},
        weights={"fast": 3}, resources={"clerk": 1}, needs={"fast": "clerk", "slow": ["clerk"]},
    )  # fmt: skip
    mean, square = 0.75 * 0.5 + 0.25 * 3, 0.75 * 0.25 + 0.25 * 9
    wait = 0.4 * square / 2 / (1 - 0.4 * mean)
    check(net, {"wait for clerk": wait, "cycle time": wait + mean}, n=80)


def test_branches_join_by_case_and_loops_repeat():
    """Each round takes the longer of two exponentials, and there are 4/3 rounds."""
    one = process(
        enter="i > s", split="s > ab", x="a > c", y="b > d", join="cd > e", redo="e > s", out="e > o"
    )
    delays = dict.fromkeys(one.events, pg.Immediate()) | {"x": E(rate=2), "y": E(rate=0.5)}
    net = pg.workflow(one, E(rate=2), delays=delays, weights={"out": 3})
    check(net, {"cycle time": 4 / 3 * (1 / 2 + 2 - 1 / 2.5)})


def test_two_branches_with_a_server_each_are_the_queue_of_flatto_and_hahn():
    """Nelson and Tantawi (1988) give its mean response time as (12 - rho) / 8 times that of M/M/1."""
    one = process(split="i > ab", x="a > c", y="b > d", join="cd > o")
    delays = {"split": pg.Immediate(), "join": pg.Immediate(), "x": E(rate=2), "y": E(rate=2)}
    net = pg.workflow(one, E(rate=1), delays=delays, resources={"p": 1, "q": 1}, needs={"x": "p", "y": "q"})
    check(net, {"cycle time": (12 - 0.5) / 8})


def test_work_holds_all_its_resources_from_start_to_end():
    net = pg.workflow(
        process(a="i > m", b="m > o"), E(rate=0.5), resources={"clerk": 2, "room": 1},
        needs={"a": "clerk", "b": {"clerk": 2, "room": 1}},
    )  # fmt: skip
    check(net, {"clerk utilization": 0.75, "room utilization": 0.5})
    assert pg.simulate(net, {"most": pg.Maximum("`clerk busy`")}, until=500, seed=1)["most"] == 2


def test_a_weight_of_zero_is_the_last_resort():
    net = pg.workflow(process(a="i > m", b="i > m", c="m > o"), D(1), weights={"a": 0, "c": 0})
    fired = set(pg.simulate(net, until=50, trace=True, seed=1).trace.events)
    assert {"b", "c"} <= fired and "a" not in fired


@pytest.mark.parametrize(
    ("arcs", "message"),
    [
        ({"a": "i > p", "b": "i > q", "c": "pq > o"}, "stuck in"),
        ({"a": "i > pq", "b": "p > o", "c": "q > o"}, "can end while"),
    ],
)
def test_an_unsound_net_gets_a_warning(arcs, message):
    with pytest.warns(UserWarning, match=message):
        pg.workflow(process(**arcs), D(1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delays": {"wrok": D(1)}}, "'work'"),
        ({"delays": [D(1)]}, "mapping"),
        ({"needs": {"work": "clerk"}}, "resource"),
        ({"resources": {"clerk": 1.5}}, "whole number"),
        ({"resources": {"work": 1}}, "has the name"),
        ({"resources": {"clerk": 1}, "needs": {"work": {"clerk": 2}}}, "only 1"),
        ({"weights": {"work": -1}}, "weight"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(pg.NetError, match=message):
        pg.workflow(process(work="i > o"), D(1), **options)


@pytest.mark.parametrize(
    ("node", "change"),
    [("work", {"inhibitors": "o"}), ("work", {"inputs": {"i": 2}}), ("work", {"speed": "1 + o"}),
     ("i", {"tokens": 2}), ("o", {"capacity": 1})],
)  # fmt: skip
def test_what_would_mix_cases_up_is_refused(node, change):
    net = process(work="i > o")
    net.replace(node, **change)
    with pytest.raises(pg.NetError, match=f"but '{node}' has"):
        pg.workflow(net, D(1))


@pytest.mark.skipif("PETRIGSMP_CORPUS" not in os.environ, reason="PETRIGSMP_CORPUS is not set")
@pytest.mark.parametrize(
    ("file", "dialect"),
    [("pm4py_running_example", None), ("pm4py_stochastic_running_example", "pm4py"),
     ("woped_loan_application", None), ("woped_subprocesses", None)],
)  # fmt: skip
def test_every_case_of_a_file_ends(file, dialect):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        one = pg.read(Path(os.environ["PETRIGSMP_CORPUS"], "pnml", f"{file}.pnml"), dialect=dialect)
        net = pg.workflow(one, pg.Timetable(range(50)))
    assert not any("sound" in str(each.message) for each in caught)
    run = pg.simulate(net, trace=True, until=1e12, seed=1)
    assert run.trace.events.tolist().count("case ends") == 50
    assert not any(run.trace.path(place)[1][-1] for place in net.places)


def test_a_file_is_read_with_a_warning_only_for_what_stays_without_timing(tmp_path):
    (path := tmp_path / "one.pnml").write_text(
        """<pnml><net id="n"><place id="i"/><place id="o"/><transition id="work"/>
        <arc id="a" source="i" target="work"/><arc id="b" source="work" target="o"/></net></pnml>"""
    )
    with warnings.catch_warnings(action="error"):
        net = pg.workflow(path, D(5), delays={"work": D(2)})
    assert pg.simulate(net, until=50)["cycle time"] == 2
    with pytest.warns(UserWarning, match="the delay of 'work' is"):
        pg.workflow(str(path), D(5))


def test_the_log_has_no_bookkeeping_also_as_a_part_and_unfolded():
    office = pg.workflow(process(work="i > o"), D(2), resources={"clerk": 1}, needs={"work": "clerk"})
    firm = pg.Net()
    firm.include("office", office, over=firm.index("k", 1))
    saved = pg.from_networkx(firm.to_networkx())
    for net, work in ((office, "work"), *((net, "office.work[0]") for net in (firm, saved, firm.unfold()))):
        log = pg.simulate(net, until=5.5, trace=True).trace.to_pandas()
        assert list(log) == ["id", "event", "start", "end", "token", "firing", "born", "entered"]
        assert log[["event", "start", "end"]].to_numpy().tolist() == [[work, 2, 3], [work, 4, 5]]


def test_a_delay_that_cannot_time_each_case_is_refused():
    with pytest.raises(pg.NetError, match="the delay of 'work': expected a distribution"):
        pg.workflow(process(work="i > o"), D(2), delays={"work": pg.Timetable([1])})
