"""Paths that matter but that no run takes: they are found, or else the estimate is doubted."""

import math

import numpy as np
import pytest
from scipy import stats

import petrigsmp as pg
from petrigsmp.engine.interface.runtime import check_options
from petrigsmp.estimate.intervals import mean_estimate
from petrigsmp.estimate.rare_events.cross_entropy import Tilter
from petrigsmp.estimate.rare_events.importance_function import RareEvent
from petrigsmp.net.expr import as_expr
from tests.estimate.nets import near, poisson, queue


def parts(**shock):
    net = pg.Net()
    up = net.place("up", 3)
    net.place("shocks")
    net.event("fail", pg.Exponential(rate=0.005), inputs=up, servers=math.inf)
    net.event("shock", pg.Exponential(rate=3e-7), **shock)
    return net


ALONE = (-math.expm1(-0.005)) ** 3


def test_a_common_cause_of_failures():
    net = parts(assign={"up": 0})
    found = pg.rare_event(net, "up == 0", until=1, seed=1)
    assert found.converged and near(found, ALONE + 3e-7)
    assert found.method == "cross-entropy" and "'shock' fires" in found.details["splitting missed"]
    assert near(pg.rare_event(net, "up == 0", until=1, method="cross-entropy", seed=1), ALONE + 3e-7)


def test_a_seldom_event_that_does_not_matter():
    estimate = pg.rare_event(parts(outputs="shocks"), "up == 0", until=1, seed=1)
    assert estimate.converged and near(estimate, ALONE)


def shortcut(kind, chance):
    """Six parts. A failure brings all down with a small chance, which is made in one of many ways."""
    net = pg.Net()
    down, crash, p = net.place("down", 1), net.place("crash"), net.param("p", chance)
    fail = {"outputs": down}
    if kind == "case":
        fail["cases"] = [pg.Case(1 - p), pg.Case(p, outputs=crash)]
    elif kind in DRAWS:
        fail["outputs"] = {down: 1, crash: DRAWS[kind](chance)}
    else:
        fail["outputs"] = [down, net.place("shaken")]
        if kind == "tie":
            net.event("hold", pg.Immediate(), inputs="shaken", weight=1 - p)
            net.event("give", pg.Immediate(), inputs="shaken", outputs=crash, weight=p)
        else:
            net.event("hold", DELAYS[kind](p), inputs="shaken")
            net.event("give", pg.Deterministic(2e-6), inputs="shaken", outputs=crash)
    net.event("fail", pg.Exponential(rate=0.02 * (6 - down)), **fail)
    net.event("all", pg.Immediate(), inputs=crash, assign={down: 6})
    net.event("fix", pg.Exponential(rate=1), inputs=down)
    return net


DRAWS = {
    "atom": lambda p: as_expr(pg.Discrete([0, 1, 2], [0.5, p, 0.5 - p])) == 1,
    "upper tail": lambda p: pg.Normal(0, 1) > stats.norm.isf(p),
    "lower tail": lambda p: pg.Uniform(0, 1) < p,
}
DELAYS = {
    "discrete delay": lambda p: pg.Discrete([1e-6, 1], [1 - p, p]),
    "branch": lambda p: pg.Mixture([(1 - p, pg.Exponential(mean=1e-9)), (p, pg.Exponential(mean=1))]),
    "changing mixture": lambda p: pg.Mixture(
        [(1 - p, pg.Gamma(2, scale="1e-9 * (1 + down)")), (p, pg.Exponential(mean=1))]
    ),
}


def chance_of_all_down(chance):
    """Solve the chain of failures and repairs, from one part down."""
    matrix, side = np.eye(5), np.zeros(5)
    for i in range(5):
        up = 0.02 * (5 - i) / (1 + 0.02 * (5 - i))
        side[i] = up * (chance if i < 4 else 1)
        matrix[i, i + 1 : i + 2], matrix[i, max(i - 1, 0) : i] = -up * (1 - chance), up - 1
    return np.linalg.solve(matrix, side)[0]


@pytest.mark.parametrize(
    ("kind", "chance", "method"),
    [(kind, 5e-6, "splitting") for kind in ["case", "upper tail", "branch"]]
    + [
        (kind, 1e-4, "cross-entropy")
        for kind in ["tie", "atom", "lower tail", "discrete delay", "changing mixture"]
    ]
    + [("case", chance, "cross-entropy") for chance in (1e-4, 1e-6, 1e-12)]
    + [("case", 1e-12, "splitting")],
)
def test_a_rare_choice_that_leads_straight_to_the_target(kind, chance, method):
    found = pg.rare_event(shortcut(kind, chance), "down >= 6", before="down == 0", method=method, seed=1)
    assert found.converged and near(found, chance_of_all_down(chance))


@pytest.mark.parametrize("method", ["splitting", "cross-entropy"])
def test_a_rare_case_far_along_the_way_that_leads_only_nearer(method):
    net = pg.Net()
    height = net.place("height", 1)
    cases = [pg.Case(1), pg.Case(1e-6 * (height == 4), outputs={height: 10})]
    net.event("rise", pg.Exponential(rate=0.2), outputs=height, cases=cases)
    net.event("fall", pg.Exponential(rate=1), inputs=height)
    found = pg.rare_event(net, height >= 17, before=height == 0, method=method, seed=1)
    assert found.converged and near(found, pg.solve(net, {"x": pg.Reached(height >= 17, height == 0)})["x"])


def test_a_rare_case_that_is_the_only_way():
    found = pg.rare_event(coin(1e-12), "heads", seed=1)
    assert found.converged and found.value == pytest.approx(1e-12, rel=0.01)


def test_tilted_draws_from_scipy_keep_their_distribution():
    net = pg.Net()
    net.event("count", pg.Immediate(), inputs=net.place("go", 1), outputs={net.place("n"): stats.poisson(3)})
    machine = Tilter(
        RareEvent.of(net, check_options(net, seed=1), *map(as_expr, ["n >= 3", 0, "n"])), False, lambda: None
    )
    weights = np.exp(
        machine.tilted_runs(np.linspace(1, 3, len(machine.plain)), math.inf, 0, 2000)["log weights"]
    )
    assert near(mean_estimate(np.pad(weights, (0, 2000 - len(weights))), 0.95), stats.poisson(3).sf(2))


def test_a_seldom_hazard():
    net = parts(assign={"up": 0})
    net.event("surge", pg.Hazard("2e-6 * time()", bound=2e-6), assign={"up": 0})
    assert near(pg.rare_event(net, "up == 0", until=1, seed=1), ALONE + 3e-7 + 1e-6)


def test_paths_that_are_missed_and_cannot_be_made_up_for(monkeypatch):
    monkeypatch.setattr("petrigsmp.estimate.rare_events.search._in_its_place", lambda *_: None)
    with pytest.warns(UserWarning, match="leaves out about .*e-07 .* 'fail' takes case 1"):
        assert not pg.rare_event(shortcut("case", 5e-6), "down >= 6", before="down == 0", seed=1).converged


@pytest.mark.parametrize("seed", [1, 2])
def test_a_right_estimate_is_not_doubted(seed):
    net = pg.Net()
    a, b, top = net.place("a", 1), net.place("b", 1), net.place("top")
    net.event("a_fails", pg.Exponential(rate=5.11e-5), inputs=a)
    net.event("b_fails", pg.Exponential(rate=1.11e-4), inputs=b, outputs={top: a == 0})
    found = pg.rare_event(net, top >= 1, until=10, level=1 - a + top, seed=seed)
    assert found.converged and found.method == "splitting" and near(found, 2.8335e-7)


def test_the_likelier_of_two_conditions_is_the_further():
    net = queue(tokens=1)
    net.event("slip", pg.Exponential(rate=0.02), outputs=net.place("slips"), tests="queue", guard="queue < 3")
    net.event("mend", pg.Exponential(rate=1), inputs="slips")
    with pytest.warns(UserWarning, match="queue >= 30 alone"):  # which has 1 / (2**30 - 1)
        pg.rare_event(net, "queue >= 30 or slips >= 7", before="queue == 0", precision=0.3, seed=1)


def test_a_start_at_which_before_holds():
    with pytest.raises(pg.AnalysisError, match="already holds at the start"):
        pg.rare_event(queue(), "queue >= 30", before="queue == 0", seed=1)


def coin(chance):
    net = pg.Net()
    p, heads = net.param("p", chance), net.place("heads")
    net.event(
        "toss", pg.Immediate(), inputs=net.place("coin", 1), cases=[pg.Case(p, outputs=heads), pg.Case(1 - p)]
    )
    return net


@pytest.mark.parametrize(
    ("net", "measure", "wrt"),
    [(coin(1e-6), "heads", "p"), (coin(1 - 1e-6), "heads", "p"), (poisson(1e-6), "calls", "rate")],
)
def test_a_gradient_that_rests_on_firings_too_rare_to_see(net, measure, wrt):
    with pytest.warns(UserWarning, match="near an edge"):
        result = pg.gradient(net, {"x": pg.Final(measure)}, wrt=wrt, until=1, n=2000, seed=1)
    assert 1 in result["x"][wrt]


def test_a_proposal_that_all_but_rules_out_half_the_paths():
    with pytest.warns(UserWarning, match="the weights average 0.5, not 1"):
        pg.replicate(coin(0.5), {"x": pg.Final("2 - heads")}, proposal={"p": 1 - 1e-9}, n=500, seed=1)


@pytest.mark.parametrize("method", ["splitting", "cross-entropy"])
@pytest.mark.parametrize("bound", [1e-3, 1])
def test_a_hazard_far_below_its_bound(bound, method):
    net = parts(assign={"up": 0})
    net.replace("shock", delay=pg.Hazard("6e-7 * time()", bound=bound))
    found = pg.rare_event(net, "up == 0", until=1, method=method, seed=1)
    assert found.converged and near(found, ALONE + 3e-7)


@pytest.mark.parametrize("method", ["splitting", "cross-entropy"])
@pytest.mark.parametrize("rate", [1e-3, 1e-5])
def test_a_rare_case_of_a_seldom_event(rate, method):
    net = parts(cases=[pg.Case(1 - 3e-7 / rate), pg.Case(3e-7 / rate, assign={"up": 0})])
    net.replace("shock", delay=pg.Exponential(rate=rate))
    found = pg.rare_event(net, "up == 0", until=1, method=method, seed=1)
    assert found.converged and near(found, ALONE + 3e-7)
