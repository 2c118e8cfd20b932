"""A delay keeps its length and its order however late it comes, and delays that add up alike still tie."""

import math

import numpy as np
import pytest
from pytest import approx

import petrigsmp as pg
from tests.engine.tolerance import SIGMAS, assert_share

SECOND = 1 / 3600
# At 1e15 and later, a second is far below the last digit of the time.
LIVES = [pg.Exponential(mean=1e6), pg.Exponential(mean=1e15), pg.Deterministic(1e15), pg.Uniform(1e9, 2e9)]
STATIONS = [{}, {"servers": 2}, {"memory": "age"}]


def unit(life, repair, **options):
    net = pg.Net()
    up, down = net.place("up", 1), net.place("down")
    net.event("fail", life, inputs=up, outputs=down)
    net.event("repair", repair, inputs=down, outputs=up, **options)
    return net


def assert_repairs_win(net, chance):
    assert_share(np.arange(20_000) < pg.simulate(net, max_firings=40_000, seed=1).count("repair"), chance)


def chain(net, name, delays, start, **options):
    """Add events that pass a token on from a place. Return the place at which it ends."""
    for i, delay in enumerate(delays):
        end = net.place(f"{name}_at{i}")
        net.event(f"{name}{i}", pg.Deterministic(delay), inputs=start, outputs=end, **options)
        start = end
    return start


def finish(life, one, other, **options):
    """Return which of two chains of delays that start together ends first, or "both"."""
    net = pg.Net()
    starts = net.place("a"), net.place("b")
    net.event("start", life, inputs=net.place("ready", 1), outputs=starts)
    chain(net, "a", one, starts[0], **options)
    chain(net, "b", other, starts[1])
    last = [f"a{len(one) - 1}", f"b{len(other) - 1}"]
    net.joint(last, inputs=[*net.events[last[0]].inputs, *net.events[last[1]].inputs], name="both")
    events = pg.simulate(net, seed=1, trace=True).trace.events
    return next(event for event in events if event in (*last, "both")).rstrip("0123456789")


@pytest.mark.parametrize("options", STATIONS)
@pytest.mark.parametrize("life", LIVES)
@pytest.mark.parametrize("margin", [2, 1 + 1e-9])
def test_the_shorter_of_two_delays_always_wins(life, options, margin):
    net = unit(life, pg.Deterministic(SECOND), **options)
    net.event("watchdog", pg.Deterministic(margin * SECOND), inputs="down", outputs="up")
    run = pg.simulate(net, max_firings=20_000, seed=1)
    assert (run.count("repair"), run.count("watchdog")) == (10_000, 0)


@pytest.mark.parametrize("options", STATIONS)
@pytest.mark.parametrize(
    ("rival", "chance"), [(pg.Exponential(mean=SECOND), math.exp(-1)), (pg.Uniform(0, 4 * SECOND), 0.75)]
)
def test_a_short_race_keeps_its_odds(rival, chance, options):
    net = unit(LIVES[1], pg.Deterministic(SECOND), servers=options.get("servers", 1))
    net.event("rival", rival, inputs="down", outputs="up", servers=2 if options else 1)
    assert_repairs_win(net, chance)


@pytest.mark.parametrize("options", [*STATIONS, {"speed": 4}])
@pytest.mark.parametrize("life", LIVES)
def test_a_short_stay_keeps_its_length(life, options):
    net = unit(life, pg.Deterministic(SECOND), **options)
    measures = {"stay": pg.Sojourn("down"), "median": pg.Sojourn("down", quantile=0.5)}
    measures |= {"place": pg.Integral("down"), "formula": pg.Integral("up == 0")}
    run = pg.simulate(net, measures, max_firings=2000, seed=1)
    stay = SECOND / options.get("speed", 1)
    found = [*run.values(), run.mean("down") * run.time]
    assert found == approx([stay, stay, 1000 * stay, 1000 * stay, 1000 * stay], rel=1e-8)


@pytest.mark.parametrize("method", ["clocks", "direct"])
def test_short_exponential_delays_with_a_changing_rate(method):
    """Three repairs side by side take 1/3 + 1/2 + 1 on average, with a variance of 1/9 + 1/4 + 1."""
    net = pg.Net()
    down = net.place("down")
    net.event("fail", pg.Exponential(mean=1e15), outputs={down: 3}, inhibitors=down)
    net.event("repair", pg.Exponential(rate=1), inputs=down, servers=math.inf)
    net.event("count", pg.Exponential(rate=down), outputs=net.place("seen"))
    run = pg.simulate(net, {"down": pg.Integral(down > 0)}, until=1e19, seed=1, method=method)
    outages = run.count("fail")
    assert abs(run["down"] / outages - 11 / 6) < SIGMAS * math.sqrt(49 / 36 / outages)
    assert abs(run.count("count") / outages - 3) < SIGMAS * math.sqrt(6 / outages)


@pytest.mark.parametrize("options", [{}, {"memory": "age"}, {"speed": "1 + up"}])
def test_an_old_clock_whose_rate_leaps(options):
    net = unit(LIVES[1], pg.Deterministic(SECOND))
    net.event("rival", pg.Exponential(rate="down * 3600"), assign={"down": 0, "up": 1}, **options)
    assert_repairs_win(net, math.exp(-1))


def test_servers_that_have_long_been_busy_keep_their_order():
    net = pg.Net()
    jobs, long = net.place("jobs", 1), net.place("long", 1)
    net.event("come", pg.Deterministic(1e15), inputs=long, outputs={jobs: 2})
    net.event("more", pg.Deterministic(SECOND), inputs=net.place("once", 1), tests={jobs: 3}, outputs=jobs)
    delay = pg.Deterministic(pg.fn.where(long, 1e16, pg.fn.where(jobs == 3, 3 * SECOND, SECOND)))
    net.event("work", delay, inputs=jobs, servers=math.inf, on_change="keep")
    run = pg.simulate(net, {"four": pg.Integral(jobs == 4), "three": pg.Integral(jobs == 3)}, until=2e15)
    assert list(run.values()) == approx([SECOND, 2 * SECOND])


@pytest.mark.parametrize("life", LIVES)
def test_a_suspended_clock_keeps_what_is_left(life):
    net = unit(life, pg.Deterministic(3 * SECOND), memory="age")
    net.event("give_up", pg.Deterministic(2 * SECOND), inputs="down", outputs="up", priority=-1)
    run = pg.simulate(net, {"down": pg.Integral("down")}, max_firings=400, seed=1)
    assert (run.count("repair"), run["down"]) == (100, approx(300 * SECOND))


@pytest.mark.parametrize("options", STATIONS[:2])
@pytest.mark.parametrize("life", [pg.Deterministic(0), *LIVES])
@pytest.mark.parametrize(
    ("one", "other", "first"),
    [
        ([0.1] * 10, [1], "both"),
        ([0.1] * 6, [0.3] * 2, "both"),
        ([1e6 + 0.1, 0.1, 0.1], [1e6, 0.15, 0.15], "both"),
        ([0.1] * 10, [0.5, 0.5 + 1e-9], "a"),
        ([0.1] * 10, [0.5, 0.5 - 1e-9], "b"),
    ],
)
def test_sums_of_delays_tie_if_they_are_equal(one, other, first, life, options):
    assert finish(life, one, other, **options) == first


@pytest.mark.parametrize(
    ("one", "other", "offset", "ties"),
    [
        (0.1, 1, 0, 100_000),
        (0.1, 0.100001, 0, 9),
        (1, 1 + 1e-9, 0, 0),
        (1, 1, 1e-9, 0),
        (0.3, 0.7, 0, 47_619),
    ],
)
def test_ticks_tie_where_they_truly_meet(one, other, offset, ties):
    net = pg.Net()
    net.event("a", pg.Deterministic(one))
    waiting = net.place("waiting", int(offset > 0))
    net.event("wait", pg.Deterministic(offset), inputs=waiting)
    net.event("b", pg.Deterministic(other), inhibitors=waiting)
    net.joint(["a", "b"], name="both")
    assert pg.simulate(net, until=1e5).count("both") == ties


def test_a_delay_that_is_computed_from_the_time_ties_as_the_time_does():
    net = pg.Net()
    waiting = net.place("waiting")
    net.event("come", pg.Uniform(1, 23), outputs=waiting, inhibitors=waiting)
    net.event("midnight", pg.Deterministic("24 - time() % 24"), inputs=waiting, on_change="keep")
    net.event("day", pg.Deterministic(24))
    net.joint(["midnight", "day"], inputs=waiting, name="both")
    assert pg.simulate(net, until=24e5, seed=1).count("both") == 100_000


def test_a_change_from_outside_ties_with_a_tick():
    net = pg.Net()
    net.event("tick", pg.Deterministic(0.1))
    net.event("work", pg.Deterministic(0.1), inputs=net.place("job"))
    net.joint(["tick", "work"], inputs="job", name="both")
    sim = pg.Simulation(net)
    for tenths in range(100_001, 100_300, 3):
        sim.run(until=tenths / 10)
        sim.set("job", 1)
    assert sim.run(until=10_031).count("both") == 100


@pytest.mark.parametrize("options", STATIONS[:2])
def test_samples_and_the_end_fall_within_a_late_short_stay(options):
    net = unit(pg.Deterministic(1e10), pg.Deterministic(SECOND), **options)
    run = pg.simulate(net, times=1e10 + SECOND * np.array([0, 0.5, 0.9, 1, 2]))
    assert list(run.samples["down"]) == [1, 1, 1, 0, 0]


@pytest.mark.parametrize("repair", [pg.Deterministic(SECOND), pg.Uniform(SECOND, 2 * SECOND)])
def test_a_delay_that_starts_at_the_end_does_not_fire(repair):
    assert pg.simulate(unit(pg.Deterministic(1e15), repair), until=1e15, seed=1).marking["down"] == 1


@pytest.mark.parametrize("options", STATIONS[:2])
@pytest.mark.parametrize("life", LIVES)
def test_readings_and_copies_of_a_late_clock(life, options):
    net = unit(life, pg.Uniform(0.5, 1.5), **options)
    net.event("look", pg.Deterministic(0.01), tests="down")
    sim = pg.Simulation(net, seed=1, measures={"stay": pg.Sojourn("down")})
    assert (sim.step(), sim.step()) == ("fail", "look")
    assert sim.clocks["repair"][0].age == approx(0.01, rel=1e-9)
    assert sim.clocks["look"][0][:2] == approx((0, 0.01), rel=1e-9)
    for twin in (sim.copy(), sim.copy(seed=2)):
        remaining = twin.clocks["repair"][0].remaining
        assert twin.run(stop="up == 1")["stay"] == approx(0.01 + remaining, rel=1e-9)


def test_a_late_burst_is_no_stall():
    net = unit(pg.Deterministic(1e12), pg.Deterministic(1))
    net.event("retry", pg.Deterministic(1e-4), tests="down", priority=1)
    assert pg.simulate(net, until=1.5e12, stall_limit=1000).count("retry") == 10_000


@pytest.mark.parametrize("life", [1e12, 1e15])
def test_a_late_stay_keeps_its_length_beside_a_flow(life):
    net = unit(pg.Exponential(mean=life), pg.Deterministic(0.3))
    net.flow(net.place("wear", real=True), 1 / life)
    measures = {"place": pg.Integral("down"), "formula": pg.Integral("2 * down"), "stay": pg.Sojourn("down")}
    run = pg.simulate(net, measures, max_firings=100, seed=1)
    assert [run[name] for name in measures] == approx([15, 30, 0.3], rel=1e-9)


@pytest.mark.parametrize("life", [1e10, 1e15])
@pytest.mark.parametrize("unit_of_delay", [1, SECOND])
@pytest.mark.parametrize("kind", ["fixed", "tied", "uniform", "exponential", "discrete", "hazard"])
def test_the_likelihood_of_a_late_trace(kind, unit_of_delay, life):
    d = unit_of_delay
    repair = {
        "fixed": pg.Deterministic(d),
        "tied": pg.Deterministic(2 * d),
        "uniform": pg.Uniform(0, 4 * d),
        "exponential": pg.Exponential(mean=d),
        "discrete": pg.Discrete([d, 3 * d], [0.5, 0.5]),
        "hazard": pg.Hazard(pg.fn.age() ** 2 / d**3, bound=4 / d),
    }[kind]
    net = unit(pg.Exponential(mean=life), repair)
    net.event("watchdog", pg.Deterministic(2 * d), inputs="down", outputs="up")
    if kind == "hazard":  # a stay of S has the log density 2 log S - S^3 / 3, in units of d
        net.replace("watchdog", delay=pg.Deterministic(1.5 * d))
    sim = pg.Simulation(net, seed=1, trace=True, measures={"down": pg.Integral("down")})
    totals = np.array([0, *[sim.run(max_firings=2)["down"] for _ in range(200)]])
    run, stays = sim.run(max_firings=0), np.diff(totals) / d
    repaired = run.trace.events[1::2] == "repair"
    each = {
        "fixed": 0 * stays,
        "tied": 0 * stays + math.log(0.5),
        "uniform": np.where(repaired, -math.log(4 * d), math.log(0.5)),
        "exponential": -stays - repaired * math.log(d),
        "discrete": 0 * stays + math.log(0.5),
        "hazard": repaired * (2 * np.log(stays) - math.log(d)) - stays**3 / 3,
    }[kind]
    failures = -200 * math.log(life) - (run.trace.end - totals[-1]) / life
    assert pg.log_likelihood(net, run.trace) == approx(failures + each.sum(), abs=1e-6)


def mended(delay, life, rate="down"):
    net = unit(pg.Exponential(mean=life), pg.Deterministic(math.inf))
    net.flow(net.place("work", real=True), rate)
    net.event("mend", delay, inputs="down", outputs="up", assign={"work": 0})
    return net


@pytest.mark.parametrize("life", [1e6, 1e15])
@pytest.mark.parametrize(
    "rate, wait", [("down", 1), ("down * (2 - work)", math.log(2)), ("down * 3600", SECOND)]
)
def test_a_late_crossing_keeps_its_length_and_its_order(life, rate, wait):
    net = mended(pg.Crossing("work >= 1"), life, rate)
    net.event("too_late", pg.Deterministic(1.001 * wait), tests="down")
    net.event("in_time", pg.Deterministic(0.999 * wait), tests="down")
    run = pg.simulate(net, {"down": pg.Integral("down")}, max_firings=60, seed=1)
    assert (run["down"], run.count("in_time"), run.count("too_late")) == (approx(20 * wait, rel=1e-9), 20, 0)


@pytest.mark.parametrize("rate", ["1 + work", "0.5 / sqrt(age())", "exp(work)"])
def test_a_late_hazard_waits_as_long_as_an_early_one(rate):
    def time_down(life):
        net = mended(pg.Hazard(rate), life)
        return pg.simulate(net, {"down": pg.Integral("down")}, max_firings=40, seed=1)["down"]

    assert time_down(1e15) == approx(time_down(1), rel=1e-9)


@pytest.mark.parametrize("delay", [pg.Crossing("work >= 1"), pg.Hazard("1 + work")])
def test_a_wait_that_flows_cannot_resolve_is_warned_of(delay):
    net = mended(delay, 1e15)
    net.flow(net.place("season", real=True), "time() / 1e15")
    with pytest.warns(UserWarning, match="'mend' waits for less than"):
        pg.simulate(net, max_firings=12, seed=1)
    net.replace("fail", delay=pg.Exponential(mean=1e6))
    assert pg.simulate(net, max_firings=12, seed=1).count("mend") == 6
