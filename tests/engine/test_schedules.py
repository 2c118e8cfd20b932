"""Schedules and timetables, against closed forms and paths that can be worked out by hand."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import petrigsmp as pg
from petrigsmp.view.replay.frames import record

METHODS = ["clocks", "direct"]


def near(estimate, expected):
    return abs(estimate.value - expected) < 4 * estimate.stderr


def calls(night=1):
    """Calls come at the rate 1 for 8 hours, 5 for 4, and never for 12: 28 a day."""
    net = pg.Net()
    rate = net.schedule("rate", {0: net.param("night", night), 8: 5, 12: 0}, period=24)
    net.event("call", pg.Exponential(rate=rate), outputs=net.place("calls"))
    return net


def shifts(table, period=None, jobs=9, work=3, **options):
    net = pg.Net()
    staff, waiting, done = (
        net.schedule("staff", table, period=period),
        net.place("waiting", jobs),
        net.place("done"),
    )
    net.event("work", pg.Deterministic(work), inputs=waiting, outputs=done, servers=staff, **options)
    return net


def firings(net, **options):
    return pg.simulate(net, trace=True, seed=1, **options).trace.times.tolist()


@pytest.mark.parametrize("method", METHODS)
def test_a_piecewise_constant_poisson_process(method):
    found = pg.replicate(calls(), times=[4, 10, 23, 57], n=20_000, seed=1, method=method)
    for counts, mean in zip(found.samples["calls"].T, [4, 18, 28, 69], strict=True):
        assert abs(counts.mean() - mean) < 4 * math.sqrt(mean / len(counts))
        assert abs(counts.var() - mean) < 4 * math.sqrt((mean + 2 * mean**2) / len(counts))


@pytest.mark.parametrize("method", METHODS)
def test_infinite_servers_under_a_changing_rate(method):
    net = calls()
    net.event("end", pg.Exponential(rate=0.5), inputs="calls", servers=math.inf)
    at_noon = 10 + (2 * (1 - math.exp(-4)) - 10) * math.exp(-2)
    found = pg.replicate(net, {"n": pg.Final("calls")}, until=14, n=20_000, seed=1, method=method)
    assert near(found["n"], at_noon / math.e)


def test_a_markov_net_keeps_the_direct_method():
    assert pg.simulate(calls(), until=1).method == "direct"


def test_the_steady_state_takes_whole_periods():
    net = calls()
    net.event("end", pg.Gamma(mean=2, sd=1), inputs="calls", servers=math.inf)
    found = pg.steady_state(net, {"n": "calls", "rate": "rate"}, seed=1)
    assert found.converged
    assert near(found["n"], 2 * 28 / 24)
    assert found["rate"].value == pytest.approx(28 / 24, rel=1e-9)


def test_the_steady_state_starts_after_the_last_change():
    net = pg.Net()
    rate, n = net.schedule("rate", {0: 1, 5000: 3}), net.place("n")
    net.event("come", pg.Exponential(rate=rate), outputs=n)
    net.event("wave", pg.Timetable([10, 6000]), outputs={n: 1000})
    net.event("go", pg.Exponential(rate=1), inputs=n, servers=math.inf)
    found = pg.steady_state(net, {"n": n}, seed=1)
    assert found.converged
    assert near(found["n"], 3)


def test_the_end_of_a_shift_cuts_work_off_as_memory_says():
    table = {0: 1, 4: 0, 6: 2}
    assert firings(shifts(table, jobs=4)) == [3, 9, 9, 12]
    assert firings(shifts(table, jobs=4, memory="age")) == [3, 8, 9, 11]


def test_a_change_comes_before_what_is_due_at_its_instant():
    assert firings(shifts({0: 1, 3: 0, 5: 1}, jobs=1)) == [8]
    assert firings(shifts({0: 1, 3: 0, 5: 1}, jobs=1, memory="age")) == [5]
    # Three delays of 0.1 miss 0.3 by a little, and so do three of 0.7 miss 2.1, on the other side.
    assert (
        len(firings(shifts({0: 1, 0.3: 0}, work=0.1))) == len(firings(shifts({0: 1, 2.1: 0}, work=0.7))) == 2
    )
    run = pg.simulate(shifts({0: 1, 0.1: 2}, period=0.2), times=[0, 0.1, 0.3, 0.6], until=0.7)
    assert [*run.samples["staff"], run.marking["staff"]] == [1, 2, 2, 1, 2]


def test_priorities_hold_among_what_a_change_and_the_clocks_make_due():
    net = pg.Net()
    is_open, job = net.schedule("open", {0: 0, 2: 1}), net.place("job", 1)
    net.event("low", pg.Deterministic(0), inputs=job, tests=is_open)
    net.event("high", pg.Deterministic(2), inputs=job, priority=1)
    assert pg.Simulation(net).step() == "high"


def test_schedules_change_together_and_resample_nothing():
    net = pg.Net()
    a, b = net.schedule("a", {0: 1, 1: 0}, period=2), net.schedule("b", {0: 0, 1: 1}, period=2)
    net.event("e", pg.Deterministic(7.5), inputs=net.place("p", 1), guard=a + b == 1, memory="resample")
    assert firings(net) == [7.5]


def test_a_change_is_no_firing():
    net = shifts({0: 0, 5: 1, 6: 2, 7: 1}, jobs=1)
    sim = pg.Simulation(net, trace=True)
    assert (sim.step(), sim.time, sim.firings, sim.step()) == ("work", 8, 1, None)
    trace = sim.run().trace
    assert (len(trace), trace.settings, trace.changes(0)) == (1, {}, {"waiting": 0, "done": 1})
    assert np.array(trace.path("staff")).tolist() == [[0, 5, 6, 7], [0, 1, 2, 1]]
    assert [each.time for each in trace.replay()] == [0, 8]
    assert pg.simulate(net, max_firings=1).time == 8


def test_a_schedule_keeps_a_net_alive_only_if_it_can_enable_an_event():
    run = pg.simulate(shifts({0: 1, 4: 0}, period=24, jobs=2))
    assert (run.reason, run.time) == ("deadlock", 27)
    run = pg.simulate(shifts({0: 1, 4: 0}, period=24, jobs=2), {"staff": "staff"}, until=240)
    assert (run.reason, run["staff"]) == ("deadlock", pytest.approx(1 / 6))
    assert pg.simulate(shifts({0: 1, 4: 0}, period=24), until=10).reason == "until"
    for both, times in [(2, [34]), (3, [])]:
        net = pg.Net()
        a, b = net.schedule("a", {0: 0, 4: 1}, period=5), net.schedule("b", {0: 0, 6: 1}, period=7)
        net.event("e", pg.Immediate(), inputs=net.place("p", 1), guard=a + b == both)
        assert firings(net) == times


def test_times_do_not_drift():
    net = pg.Net()
    is_open = net.schedule("open", {0: 1, 0.03: 0}, period=0.1)
    run = pg.simulate(net, {"open": is_open}, until=100_000, times=[99_999.9 - 1e-6, 99_999.9])
    assert run.samples["open"].tolist() == [0, 1]
    assert run["open"] == pytest.approx(0.3, rel=1e-9)


def test_a_series_of_a_year_of_hours():
    rates = pd.Series(np.random.default_rng(1).uniform(0, 2, 8760))
    net = pg.Net()
    net.event("call", pg.Exponential(rate=net.schedule("rate", rates)))
    run = pg.simulate(net, {"calls": pg.Count("call"), "area": pg.Integral("rate")}, until=8760, seed=1)
    assert run["area"] == pytest.approx(rates.sum())
    assert abs(run["calls"] - rates.sum()) < 4 * math.sqrt(rates.sum())


def test_a_table_that_repeats_starts_with_its_last_value():
    run = pg.simulate(shifts({22: 1, 6: 3}, period=24), times=[0, 6, 23])
    assert run.samples["staff"].tolist() == [1, 3, 1]


@pytest.mark.parametrize("method", METHODS)
def test_pieces_and_copies_take_the_same_path(method):
    whole = pg.simulate(calls(), until=100, seed=3, trace=True, method=method).trace.times
    sim = pg.Simulation(calls(), seed=3, trace=True, method=method)
    for time in (3, 8, 12, 13, 24, 50):
        sim.run(until=time)
        sim = sim.copy()
    assert sim.run(until=100).trace.times.tolist() == whole.tolist()


def test_values_can_be_swept_and_differentiated():
    asked = {"calls": pg.Count("call")}
    swept = pg.sweep(calls(), {"night": [0, 2]}, asked, until=24, n=2000, seed=1)
    assert all(map(near, swept["calls"], [20, 36]))
    with pytest.warns(UserWarning, match="finite difference .* the schedule 'rate'"):
        slope = pg.gradient(calls(), asked, wrt="night", until=48, n=4000, seed=1)["calls"]["night"]
    assert near(slope, 16)


def test_the_likelihood_of_a_poisson_process_and_the_fit_of_its_rate():
    log = ([1.0, 2.0, 9.0, 30.0], ["call"] * 4)
    assert pg.log_likelihood(calls(2), log, until=33) == pytest.approx(math.log(2**3 * 5) - (32 + 25))
    with pytest.raises(pg.AnalysisError, match="impossible"):
        pg.log_likelihood(calls(), ([13.0], ["call"]), until=20)
    trace = pg.simulate(calls(2), until=240, seed=1, trace=True).trace
    assert pg.fit(calls(), trace, "night")["night"].value == pytest.approx((trace.times % 24 < 8).sum() / 80)


def test_the_likelihood_of_a_path_without_chance_is_1():
    net = shifts({0: 1, 3: 0, 5: 2, 8: 1}, jobs=4, memory="age")
    net.event("bus", pg.Timetable([0, 1, 1, 20]))
    assert pg.log_likelihood(net, pg.simulate(net, until=30, trace=True).trace) == pytest.approx(0)
    with pytest.raises(pg.AnalysisError, match="'bus' must have fired"):
        pg.log_likelihood(net, ([0.0, 1.0], ["bus", "bus"]), until=2)


def test_splitting_and_importance_sampling():
    found = pg.rare_event(calls(), "calls >= 50", until=24, method="splitting", level="calls", seed=1)
    assert near(found, stats.poisson(28).sf(49))
    with pytest.raises(pg.AnalysisError, match="'night' is read by the schedule 'rate'"):
        pg.replicate(calls(), until=24, n=10, proposal={"night": 2})


def test_flows_follow_a_schedule():
    net = pg.Net()
    level = net.place("level", real=True)
    net.flow(level, net.schedule("inflow", {0: 1, 2: 0}, period=5))
    net.event("empty", pg.Crossing(level >= 2.5), assign={level: 0})
    assert firings(net, until=13) == pytest.approx([5.5, 11])


def test_families_and_parts():
    ward = pg.Net()
    i = ward.index("i", 2)
    day = ward.param("day", [2, 3], over=i)
    ward.schedule("staff", {0: i, 8: day[i]}, period=24, over=i)
    net = pg.Net()
    net.include("ward", ward, over=net.index("w", 2))
    for each in (net, net.unfold(), pickle.loads(pickle.dumps(net))):
        run = pg.simulate(each, {"late": "ward.staff[1,1]"}, until=24, params={"ward.day[1,1]": 6})
        assert run["late"] == pytest.approx((8 + 16 * 6) / 24)
    with pytest.raises(pg.NetError, match="can only be read"):
        net.event("hire", pg.Immediate(), outputs="ward.staff[0, 0]")


def test_replace_and_equality():
    net, other = shifts({0: 1, 4: 2}), shifts({0: 1, 4: 3}, period=9)
    assert net != other
    net.replace("staff", values={0: 1, 4: 3}, period=9)
    assert net == other


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda net: net.schedule("s", {1: 2}), "needs a period, or a value at time 0"),
        (lambda net: net.schedule("s", {0: 1, 24: 2}, period=24), "period must be longer"),
        (lambda net: net.schedule("s", [1, 2]), "or a pandas Series"),
        (lambda net: net.schedule("s", {0: math.nan}), "value at time 0: expected a number"),
        (lambda net: net.schedule("s", {0: "calls"}), "may read parameters, but not the place"),
        (lambda net: net.schedule("s", pd.Series([1, 2], [0, 0])), "two values for time 0"),
        (lambda net: net.schedule("s", pd.Series([1], pd.to_timedelta(["1h"]))), "in the net's unit"),
        (lambda net: net.event("e", pg.Immediate(), inputs="rate"), "can only be read"),
        (lambda net: net.event("e", pg.Immediate(), assign={"rate": 1}), "can only be read"),
        (lambda net: net.flow("rate", 1), "can only be read"),
        (lambda net: pg.Simulation(net).set("rate", 1), "can only be read"),
        (lambda net: pg.Timetable([1, -1]), "0 or more"),
        (lambda net: pg.Timetable(np.array([1], "m8[h]")), "in the net's unit"),
        (lambda net: pg.Timetable({"when": [1]}), 'needs a column "time"'),
        (lambda net: net.event("e", pg.Timetable([1]), servers=2), "Timetable takes no servers"),
        (lambda net: net.event("e", pg.Timetable({"time": [1], "size": [2]})), "column 'size'"),
    ],
)
def test_mistakes_are_named_and_leave_the_net_as_it_was(mistake, message):
    net = calls()
    with pytest.raises(pg.NetError, match=message):
        mistake(net)
    assert net == calls()


def listed(times, **options):
    net = pg.Net()
    net.schedule("open", {0: 1, 2: 0, 4: 1})
    net.event("land", pg.Timetable(times), outputs=net.place("apron"), **options)
    return net


def test_methods_that_cannot_follow_a_table_name_it(tmp_path):
    buses = pg.Net()
    buses.event("bus", pg.Timetable([1]))
    for net, name in [(calls(), "schedule"), (buses, "Timetable")]:
        assert name in pg.classify(net).reason
        for method in (pg.solve, pg.reachability, lambda net: pg.steady_state(net, estimator="regenerative")):
            with pytest.raises(pg.AnalysisError, match=name):
                method(net)
        for extension in ("pnml", "pnpro"):
            with pytest.raises(pg.FormatError, match=f"cannot express a {name}"):
                pg.write(net, tmp_path / f"net.{extension}")
    assert pg.invariants(calls()).left_out == {"rate": "it is a schedule"}


def test_a_timetable_fires_once_for_each_time():
    assert firings(listed([5, 0, 0, 1.5, 5, 5])) == [0, 0, 1.5, 5, 5, 5]
    assert firings(listed(pd.DataFrame({"time": [2, 1]}))) == [1, 2]
    assert firings(listed([])) == []
    assert firings(listed(1.7e9 + np.arange(3) / 1024)) == [1.7e9 + k / 1024 for k in range(3)]
    assert pg.replicate(listed([0, 1, 9]), {"n": pg.Count("land")}, until=5, n=3)["n"].value == 2


def test_a_time_at_which_the_event_is_disabled_is_skipped():
    assert firings(listed([1, 2, 3, 4, 5], guard="open")) == [1, 4, 5]
    net = listed([1, 1, 2, 3, 3], guard="apron < 1")
    net.event("leave", pg.Deterministic(2), inputs="apron")
    assert firings(net) == [1, 3, 3, 5]  # the place that is freed at time 3 is taken in that instant


def test_a_listed_time_ties_with_a_sum_of_delays():
    for step, time in [(0.1, 0.3), (0.7, 2.1)]:
        for priority, order in [(1, ["land", "tick"]), (-1, ["tick", "land"])]:
            net = listed([time], priority=priority)
            net.event("tick", pg.Deterministic(step))
            assert pg.simulate(net, max_firings=4, trace=True).trace.events[2:].tolist() == order


def test_a_timetable_keeps_its_times_in_a_branch_and_in_a_family():
    net = pg.Net()
    i = net.index("i", 2)
    net.event("land", "Timetable([1, 4])", over=i, outputs=net.place("apron", over=i)[i])
    sim = pg.Simulation(net)
    sim.run(until=2)
    twin = sim.copy(seed=5)
    assert twin.clocks["land[1]"][0].remaining == 2
    assert (twin.run().marking["apron"].tolist(), twin.time) == ([2, 2], 4)


def test_the_columns_of_a_timetable_are_the_attributes_of_its_tokens():
    net = pg.Net()
    job, i = net.token("job", work=0, line=0, due=0, weight=7), net.index("i", 2)
    queue, late = net.place("queue", holds=job, over=i), net.place("late", real=True)
    table = pd.DataFrame({"time": [4, 0, 0, 2], "work": [1, 2, 3, 99], "line": [1, 0, 0, 1]})
    net.event(
        "release", pg.Timetable(table), outputs=queue[job.line], assign={job.due: pg.fn.time() + job.work},
        guard=net.schedule("open", {0: 1, 2: 0, 3: 1}),
    )  # fmt: skip
    lateness = job.weight * (pg.fn.time() - job.due)
    net.event("work", pg.Deterministic(job.work), over=i, inputs=queue[i], assign={late: late + lateness})
    run = pg.simulate(net, trace=True)
    assert (run.trace.times.tolist(), run.marking["late"]) == ([0, 0, 2, 4, 5, 5], 7 * 2)
    assert pg.simulate(net.unfold()).marking["late"] == 7 * 2


def test_a_timetable_takes_the_first_token_and_shifts_serve_tokens():
    net = pg.Net()
    rider = net.token("rider", number=0)
    stop, seen = net.place("stop", {"number": [3, 1, 2]}, holds=rider, order=rider.number), net.place("seen")
    net.event("bus", pg.Timetable([1, 2]), inputs=stop, assign={seen: 10 * seen + rider.number})
    staff = net.schedule("staff", {0: 0, 5: 1, 7: 0}, period=10)
    net.event("walk", pg.Deterministic(rider.number), inputs=stop, servers=staff, memory="age")
    run = pg.simulate(net)
    assert (run.marking["seen"], run.time, run.reason) == (12, 16, "deadlock")


def test_the_frames_of_a_replay_show_the_changes():
    trace = pg.simulate(shifts({0: 0, 1: 1, 4: 2, 5: 1}, jobs=2), trace=True).trace
    frames, _ = record(trace, ["staff", "work"], 10)
    shown = [(frame.time, frame.event, frame.changes.get("staff")) for frame in frames]
    assert shown[:3] == [(0, None, 0), (1, None, 1), (4, None, 2)]
    assert shown[3:] == [(4, "work", None), (5, None, 1), (7, "work", None)]
    assert frames[1].visits == {"work": "set"}
