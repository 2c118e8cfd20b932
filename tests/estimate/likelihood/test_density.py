"""Likelihoods of short paths, against hand calculation."""

import math
from math import exp, log

import numpy as np
import pytest
from scipy import stats

import petrigsmp as pg
from petrigsmp import fn


def score(net, *firings, until, **options):
    return pg.log_likelihood(net, list(firings), until=until, **options)


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-9)


def job(delay, tokens=1, **options):
    """Return a net with one piece of work, and a switch that flips on at 1."""
    net = pg.Net()
    jobs, on = net.place("jobs", tokens), net.place("on")
    net.event("flip", pg.Deterministic(1), outputs=on, inhibitors=on)
    net.event("work", delay, inputs=jobs, **options)
    return net


def interrupted(delay, memory, **options):
    """Return a net whose work is disabled from 2 to 6."""
    net = pg.Net()
    jobs, stage = net.place("jobs", 1), net.place("stage")
    net.event("cut", pg.Deterministic(2), outputs=stage, guard=stage == 0)
    net.event("mend", pg.Deterministic(4), outputs=stage, guard=stage == 1)
    net.event("work", delay, inputs=jobs, guard=stage != 1, memory=memory, **options)
    return net


FLIP, CUT, MEND = (1, "flip"), (2, "cut"), (6, "mend")
WEIBULL = pg.Weibull(2, scale=1)  # density 2t exp(-t^2)


@pytest.mark.parametrize(
    ("delay", "law"),
    [
        (pg.Exponential(rate=2), stats.expon(scale=0.5)),
        (pg.Exponential(mean=2), stats.expon(scale=2)),
        (pg.Uniform(0.2, 3), stats.uniform(0.2, 2.8)),
        (pg.Triangular(0, 1, 4), stats.triang(0.25, 0, 4)),
        (pg.Triangular(0, 0.5, 4), stats.triang(0.125, 0, 4)),
        (pg.Erlang(3, rate=2), stats.gamma(3, scale=0.5)),
        (pg.Gamma(0.6, scale=3), stats.gamma(0.6, scale=3)),
        (pg.Weibull(1.5, scale=2), stats.weibull_min(1.5, scale=2)),
        (pg.Pareto(2.5, scale=0.3), stats.pareto(2.5, scale=0.3)),
        (pg.LogNormal(0.2, 0.7), stats.lognorm(0.7, scale=exp(0.2))),
        (pg.Normal(1, 2), stats.truncnorm(-0.5, math.inf, 1, 2)),
        (stats.fisk(3), stats.fisk(3)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_fired_clock_gives_its_density_and_a_running_one_its_survival(delay, law):
    net = pg.Net()
    net.event("e", delay)
    assert score(net, (0.7, "e"), until=1.5) == close(law.logpdf(0.7) + law.logsf(0.8))


def test_a_mixture_gives_its_density_off_an_atom_and_its_probability_on_one():
    net = pg.Net()
    net.event("e", pg.Mixture([(1, pg.Deterministic(2)), (3, pg.Exponential(rate=1))]))
    expected = log(0.75 * exp(-0.5)) + log(0.25) + log(0.75 * exp(-3)) + log(0.25 + 0.75 * exp(-1))
    assert score(net, (0.5, "e"), (2.5, "e"), (5.5, "e"), until=6.5) == close(expected)


def test_a_cancelled_clock_gives_its_survival_up_to_then():
    net = job(WEIBULL, inhibitors="on")
    assert score(net, FLIP, until=9) == close(-1)


def test_the_first_delay_serves_only_the_initial_clock():
    net = job(pg.Exponential(rate=3), 2, first=WEIBULL)
    assert score(net, (0.5, "work"), (0.75, "work"), until=0.8) == close(-0.25 + log(3) - 0.75)


def test_speed_scales_the_age_and_the_density():
    net = job(WEIBULL, speed="1 + on")
    assert score(net, FLIP, (1.5, "work"), until=2) == close(log(2 * 2 * 2) - 4)


@pytest.mark.parametrize(
    ("on_change", "expected"),
    [("follow", log(8 * 1.5) - 6), ("keep", log(2 * 1.5) - 2.25), ("restart", log(8 * 0.5) - 2)],
)
def test_a_changed_delay(on_change, expected):
    net = job(pg.Weibull(2, scale="1 / (1 + on)"), on_change=on_change)
    assert score(net, FLIP, (1.5, "work"), until=2) == close(expected)


def test_a_change_that_finds_a_clock_past_its_end_fires_it_for_certain():
    net = job(pg.Uniform(0, "4 - 3.5 * on"))
    assert score(net, FLIP, (1, "work"), until=2) == close(log(0.75))
    with pytest.raises(pg.AnalysisError, match="'work' must have fired"):
        score(net, FLIP, until=2)


@pytest.mark.parametrize(
    ("memory", "fired", "running"),
    [
        ("enabling", -4 + log(6) - 9, -4 - 1),
        ("age", log(10) - 25, -9),
        ("repeat", log(6) - 9, -4),  # the draw was known to be over 2, so lasting 1 is no news
    ],
)
def test_memory(memory, fired, running):
    net = interrupted(WEIBULL, memory)
    assert score(net, CUT, MEND, (9, "work"), until=9) == close(fired)
    assert score(net, CUT, MEND, until=7) == close(running)
    assert score(net, CUT, until=5) == close(-4)


def test_a_repeated_draw_cannot_be_shorter_than_an_earlier_attempt():
    with pytest.raises(pg.AnalysisError, match=r"firing 2 \('work' at time 7\) is impossible"):
        score(interrupted(WEIBULL, "repeat"), CUT, MEND, (7, "work"), until=9)


def test_resampling_starts_a_new_clock_at_every_firing():
    assert score(job(WEIBULL, memory="resample"), FLIP, (1.5, "work"), until=2) == close(-1 - 0.25)


def test_exponential_servers_add_their_rates():
    net = job(pg.Exponential(rate=2), 3, servers=math.inf)
    assert score(net, (0.5, "work"), until=0.75) == close(log(6) - 3 - 1)


def test_servers_of_one_age_count_alike():
    net = job(WEIBULL, 3, servers=math.inf)
    expected = log(3 * 0.4) - 0.04 + log(2 * 1.0) - 0.25 - 0.81
    assert score(net, (0.2, "work"), (0.5, "work"), until=0.9) == close(expected)


def test_only_a_trace_tells_servers_of_different_ages_apart():
    net = pg.Net()
    jobs = net.place("jobs", 1)
    net.event("arrive", pg.Deterministic(0.1), outputs=jobs, inhibitors=net.place("came"), assign={"came": 1})
    net.event("work", WEIBULL, inputs=jobs, servers=2)
    firsts = set()
    for seed in range(8):
        sim = pg.Simulation(net, seed=seed, trace=True)
        sim.run(until=0.1)
        lives = [clock.age + clock.remaining for clock in sim.clocks["work"]]
        if len(lives) == 2:
            trace = sim.run(until=20).trace
            firsts.add(lives[0] < lives[1] + 0.1)
            assert pg.log_likelihood(net, trace) == close(stats.weibull_min(2).logpdf(lives).sum())
            with pytest.raises(pg.AnalysisError, match="which server of 'work'"):
                pg.log_likelihood(net, (trace.times, trace.events), until=20)
    assert firsts == {True, False}


def with_cases():
    net = pg.Net()
    good, bad = net.place("good"), net.place("bad")
    cases = [pg.Case(1 + bad, outputs=good), pg.Case(net.param("w", 3), outputs=bad)]
    net.event("make", pg.Exponential(rate=1), cases=cases)
    return net


def test_cases_count_by_their_weights_in_the_old_marking():
    assert score(with_cases(), (1, "make", 1), (2, "make", 0), until=2) == close(-2 + log(3 / 4 * 2 / 5))


def test_a_log_must_name_the_case_unless_only_one_is_possible():
    with pytest.raises(pg.AnalysisError, match=r"firing 0 .* ambiguous: .* which case"):
        score(with_cases(), (1, "make"), until=2)
    assert score(with_cases(), (1, "make"), until=2, params={"w": 0}) == close(-2)
    with pytest.raises(pg.AnalysisError, match="impossible"):
        score(with_cases(), (1, "make", 1), until=2, params={"w": 0})


def rivals(delay, other=None, **options):
    net = pg.Net()
    token = net.place("token", 1)
    net.event("a", delay, inputs=token, weight=1)
    net.event("b", other or delay, inputs=token, weight=3, **options)
    return net


@pytest.mark.parametrize(("delay", "time"), [(pg.Immediate(), 0), (pg.Deterministic(2), 2)])
def test_ties_count_by_weight_within_a_priority(delay, time):
    assert score(rivals(delay), (time, "a"), until=5) == close(log(1 / 4))
    assert score(rivals(delay), (time, "b"), until=5) == close(log(3 / 4))
    assert score(rivals(delay, priority=1), (time, "b"), until=5) == 0
    with pytest.raises(pg.AnalysisError, match="'b' is due, and goes first"):
        score(rivals(delay, priority=1), (time, "a"), until=5)


def test_a_cancelled_clock_may_have_lost_a_tie():
    net = rivals(pg.Deterministic(2), pg.Discrete([1, 2, 3], [0.2, 0.3, 0.5]))
    assert score(net, (1, "b"), until=5) == close(log(0.2))
    assert score(net, (2, "b"), until=5) == close(log(0.3 * 3 / 4))
    assert score(net, (2, "a"), until=5) == close(log(0.5 + 0.3 / 4))


def test_the_probabilities_of_all_paths_of_a_discrete_net_sum_to_one():
    net = pg.Net()
    token = net.place("token", 2)
    net.event("a", pg.Discrete([1, 2], [0.4, 0.6]), inputs=token, servers=2)
    net.event("b", stats.geom(0.3), inputs=token, weight=2)
    found = {}
    for seed in range(1500):
        trace = pg.simulate(net, until=2, seed=seed, trace=True).trace
        path = tuple(zip(trace.times.tolist(), trace.events, strict=True))
        found[path] = found.get(path, 0) + 1
    scored = {}
    for path in found:
        try:
            scored[path] = exp(score(net, *path, until=2))
        except pg.AnalysisError as error:
            assert "ambiguous" in str(error)
    assert len(scored) >= 5
    for path, chance in scored.items():
        assert abs(found[path] - 1500 * chance) < 4 * math.sqrt(1500 * chance * (1 - chance))


def test_a_joint_fires_in_place_of_its_members():
    net = pg.Net()
    net.event("a", pg.Discrete([1, 2], [0.4, 0.6]))
    net.event("b", pg.Discrete([1, 3], [0.1, 0.9]))
    net.joint(["a", "b"], name="both")
    assert score(net, (1, "both"), until=1.5) == close(log(0.4 * 0.1))
    assert score(net, (1, "a"), until=1.5) == close(log(0.4 * 0.9))
    with pytest.raises(pg.AnalysisError, match="'both' is due, and goes first"):
        score(net, (1, "a"), (1, "b"), until=1.5)


def test_a_decision_counts_by_its_weights_or_by_the_policy():
    net = pg.Net()
    net.event("choose", pg.Decision(), inputs=net.place("asked", 1), cases=[pg.Case(1), pg.Case(1)])
    trace = pg.simulate(net, until=1, seed=1, trace=True).trace
    assert pg.log_likelihood(net, trace) == close(log(0.5))
    trace.policy = {0: 0.9}
    assert pg.log_likelihood(net, trace) == close(log(0.9))


def test_a_hazard_is_integrated_over_time_age_and_jumps():
    net = pg.Net()
    net.event("e", pg.Hazard(1 + fn.sin(fn.time()), 2))
    assert score(net, (2, "e"), until=10) == close(log(1 + math.sin(2)) - 11 + math.cos(10))
    net = job(pg.Hazard("age() + where(time() < 0.3, 1, 0) + 2 * on", 9), speed=2)
    assert score(net, FLIP, (1.5, "work"), until=2) == close(log(2 * 5) - (4.5 + 0.6 + 2))


def test_drawn_values_count_and_only_a_trace_has_them():
    net = pg.Net()
    size, level = net.place("size", stats.poisson(3)), net.place("level", real=True)
    net.event("e", pg.Deterministic(1), assign={level: pg.Normal(net.param("mean", 0), 2)})
    run = pg.simulate(net, until=1.5, seed=3, trace=True)
    expected = stats.poisson(3).logpmf(run.marking[size]) + stats.norm(1, 2).logpdf(run.marking[level])
    assert pg.log_likelihood(net, run.trace, {"mean": 1}) == close(expected)
    with pytest.raises(pg.AnalysisError, match="which value was drawn"):
        score(net, (1, "e"), until=1.5)


def test_a_trace_is_impossible_where_its_marking_is_another():
    net = pg.Net()
    net.event("e", pg.Deterministic(1), outputs={net.place("p", net.param("start", 1)): net.param("gain", 2)})
    trace = pg.simulate(net, until=2, trace=True).trace
    assert pg.log_likelihood(net, trace) == 0
    with pytest.raises(pg.AnalysisError, match="initial marking is impossible: 'p' holds 1 in the trace"):
        pg.log_likelihood(net, trace, {"start": 5})
    with pytest.raises(pg.AnalysisError, match=r"firing 0 .* 'p' holds 3 in the trace, but 4"):
        pg.log_likelihood(net, trace, {"gain": 3})


def test_a_place_set_from_outside_is_replayed():
    net = pg.Net()
    net.event("e", pg.Exponential(rate=0.001 * net.place("p", 1)))
    sim = pg.Simulation(net, seed=1, trace=True)
    sim.run(until=1)
    sim.set("p", 3)
    assert pg.log_likelihood(net, sim.run(until=3).trace) == close(-0.007)


def test_a_trace_cut_off_within_an_instant_leaves_the_rest_of_it_open():
    net = pg.Net()
    net.event("a", pg.Deterministic(1))
    net.event("b", pg.Deterministic(1))
    assert pg.log_likelihood(net, pg.simulate(net, max_firings=3, trace=True)) == close(log(1 / 4))


@pytest.mark.parametrize(
    ("firings", "until", "message"),
    [
        ([(0.5, "work"), (0.6, "work"), (0.7, "work")], 0.8, r"firing 1 \('work' at time 0.6\).*not enabled"),
        ([(1.5, "work"), (2, "flip")], 3, r"firing 0 .* 'flip' must have fired by then"),
        ([(0.9, "flip")], 3, r"firing 0 \('flip' at time 0.9\) is impossible"),
        ([], 1, r"the end of the path, at time 1, is impossible: 'flip' must have fired"),
    ],
)
def test_an_impossible_path_names_its_first_impossible_firing(firings, until, message):
    with pytest.raises(pg.AnalysisError, match=message):
        score(job(WEIBULL), *firings, until=until)


def test_rounded_times_take_a_tolerance():
    net = pg.Net()
    net.event("e", pg.Deterministic(1 / 3))
    with pytest.raises(pg.AnalysisError, match="tolerance="):
        score(net, (0.33, "e"), (0.67, "e"), until=0.8)
    assert score(net, (0.33, "e"), (0.67, "e"), until=0.8, tolerance=0.01) == 0


def test_a_long_trace_of_a_queue_has_the_textbook_likelihood():
    net = pg.Net()
    queue = net.place("queue")
    net.event("arrive", pg.Exponential(rate=0.8), outputs=queue)
    net.event("serve", pg.Exponential(rate=0.3), inputs=queue, servers=4)
    run = pg.simulate(
        net, {"busy": pg.Integral(fn.min(queue, 4))}, until=5000, seed=1, trace=True, method="direct"
    )
    busy = np.minimum(run.trace.path(queue)[1][:-1], 4)[run.trace.events == "serve"]
    expected = run.count("arrive") * log(0.8) + np.log(0.3 * busy).sum() - 0.8 * 5000 - 0.3 * run["busy"]
    assert pg.log_likelihood(net, run.trace) == close(expected)


@pytest.mark.parametrize("delay", [pg.Crossing("x >= 1"), pg.Hazard("x")])
def test_flows_are_refused_by_name(delay):
    net = pg.Net()
    net.flow(net.place("x", real=True), 1)
    net.event("e", delay)
    with pytest.raises(pg.AnalysisError, match=f"{type(delay).__name__} of 'e'"):
        score(net, until=1)
