"""Rare probabilities that theory knows. tools/rare_events.py has the larger ones, and the coverage."""

import math
import runpy
from pathlib import Path

import pytest
from scipy import stats

import petrigsmp as pg

ROOT = Path(__file__).parents[3]
PROBLEMS = runpy.run_path(str(ROOT / "tools" / "rare_events.py"))["PROBLEMS"]
METHODS = ["splitting", "cross-entropy"]


def check(estimate, expected, precision=0.1):
    assert abs(estimate.value - expected) < 4 * estimate.stderr
    assert estimate.converged and estimate.n >= 20 and estimate.half_width <= precision * estimate.value


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("3, 2, 6: second queue to 8", "splitting"),
        ("1, 4, 2: total to 20", "splitting"),
        ("0.1, 0.45, 0.45: total to 20", "splitting"),
        ("five Erlang parts by 0.3", "splitting"),
        ("1, 4, 2: total to 20", "cross-entropy"),
        ("five Erlang parts by 0.3", "cross-entropy"),
    ],
)
def test_known_probabilities(name, method):
    net, question, expected = PROBLEMS[name]
    check(pg.rare_event(net, **question, method=method, seed=1), expected)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "delay", [pg.Gamma(2, scale=0.5), pg.Gamma(2, scale="0.5 + 0 * count")], ids=["fixed", "follows"]
)
def test_a_renewal_count_is_a_gamma_tail(delay, method):
    net = pg.Net()
    net.event("renew", delay, outputs=net.place("count"))
    check(pg.rare_event(net, "count >= 7", until=2, method=method, seed=1), stats.gamma(14, scale=0.5).cdf(2))


def test_copies_keep_the_age_of_a_clock_that_runs_through_every_stage():
    net = pg.Net()
    count, over = net.place("count"), net.place("over")
    net.event("arrive", pg.Exponential(rate=1), outputs=count)
    net.event("close", pg.Uniform(0, 2), outputs=over)
    expected = sum(stats.poisson(2).sf(k) for k in range(10, 60)) / 2  # the mean of P(Poisson(t) >= 10)
    check(pg.rare_event(net, count >= 10, before=over, seed=1), expected)


def test_a_walk_in_discrete_time_with_ties_and_cases():
    net = pg.Net()
    height, turn = net.place("height", 1), net.place("turn")
    net.event("tick", pg.Deterministic(1), outputs=turn)
    net.event("fall", pg.Immediate(), inputs=[turn, height])
    net.event("try", pg.Immediate(), inputs=turn, cases=[pg.Case(1, outputs=height), pg.Case(1)])
    check(pg.rare_event(net, "height == 15", before="not height", seed=1), 1 / (2**15 - 1))


def test_a_hazard_is_split_like_any_clock():
    net = pg.Net()
    net.event("arrive", pg.Hazard("1 + sin(time())", 2), outputs=net.place("count"))
    check(pg.rare_event(net, "count > 11", until=2, seed=1), stats.poisson(3 - math.cos(2)).sf(11))


def test_copies_survive_the_growth_of_the_pool_of_clocks():
    net = pg.Net()
    jobs = net.place("jobs")
    net.event("arrive", pg.Exponential(rate=4), outputs=jobs)
    net.event("serve", pg.Uniform(2, 3), inputs=jobs, servers=math.inf)
    check(pg.rare_event(net, jobs >= 16, until=1, seed=1), stats.poisson(4).sf(15))


@pytest.mark.parametrize(
    "target", ["a and b and c", "a > 0 and b == 1 and not 1 - c", "0 >= 3 - a - b - c or a > 5"]
)
def test_the_level_comes_from_the_target(target):
    net = pg.Net()
    for name in "abc":
        net.event(f"fail {name}", pg.Exponential(rate=0.1), outputs=net.place(name), inhibitors=name)
    found = pg.rare_event(net, target, until=1, seed=1)
    check(found, (1 - math.exp(-0.1)) ** 3)
    assert len(found.details["thresholds"]) == 2


def test_a_level_of_ones_own_may_be_real_and_need_not_match_the_target():
    net, question, expected = PROBLEMS["3, 2, 6: second queue to 8"]
    check(
        pg.rare_event(net, **question, level="second + 0.3 * sqrt(first)", precision=0.05, seed=1),
        expected,
        0.05,
    )


def test_the_target_wins_a_marking_in_which_before_also_holds_and_passing_markings_do_not_count():
    net = pg.Net()
    count, flash = net.place("count"), net.place("flash")
    net.event("arrive", pg.Exponential(rate=net.param("rate", 9)), outputs=[count, flash])
    net.event("fade", pg.Immediate(), inputs=flash)
    found = pg.rare_event(net, count + 9 * flash >= 6, before=count >= 6, until=1, params={"rate": 1}, seed=1)
    check(found, stats.poisson(1).sf(5))


def test_an_infinite_level_is_not_the_target():
    net = pg.Net()
    net.event("arrive", pg.Exponential(rate=1), outputs=net.place("count"))
    check(
        pg.rare_event(net, "count >= 3", level="1 / abs(2 - count)", until=1, seed=1), stats.poisson(1).sf(2)
    )


def test_the_gallery_model_with_two_pumps_agrees_with_plain_runs():
    net = runpy.run_path(str(ROOT / "models" / "repairable_system.py"))["build"]()
    options = {"until": 365, "params": {"pumps": 2}, "seed": 1}
    split = pg.rare_event(net, "down == pumps", precision=0.05, **options)
    plain = pg.replicate(net, n=400_000, **options)["failed"]
    assert abs(split.value - plain.value) < 4 * math.hypot(split.stderr, plain.stderr)


def test_a_certain_event_and_one_that_cannot_happen(monkeypatch):
    monkeypatch.setattr("petrigsmp.estimate.rare_events.multilevel_splitting._MOST_PILOT_TRIALS", 10_000)
    net = pg.Net()
    net.event("once", pg.Exponential(rate=1), inputs=net.place("token", 1))
    assert pg.rare_event(net, "token == 0", seed=1).value == 1
    with pytest.raises(pg.AnalysisError, match="cannot be reached"):
        pg.rare_event(net, "token >= 2", seed=1)


def test_what_it_cannot_do_is_refused():
    net = pg.Net()
    net.event("arrive", pg.Exponential(rate=1), outputs=net.place("count"))
    with pytest.raises(pg.NetError, match="give before= or until="):
        pg.rare_event(net, "count > 9")
    with pytest.raises(pg.NetError, match=r"target: .* did you mean 'count'"):
        pg.rare_event(net, "cont > 9", until=1)
    net.flow(net.place("x", real=True), 1)
    with pytest.raises(pg.AnalysisError, match="flow of 'x'"):
        pg.rare_event(net, "count > 9", until=1)


def test_splitting_has_no_slight_bias():
    """At this precision an error of a percent or two in each stage shows."""
    net = pg.Net()
    net.event("renew", pg.Gamma(2, scale=0.5), outputs=net.place("count"))
    found = pg.rare_event(net, "count >= 5", until=2, precision=0.015, seed=1)
    check(found, stats.gamma(10, scale=0.5).cdf(2), 0.015)
