"""Paths that matter but that no run takes: the estimate must not look sure of itself."""

import math

import pytest

import petrigsmp as pg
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
    with pytest.warns(UserWarning, match="leaves out about .*e-07 .* 'shock'"):
        assert not pg.rare_event(net, "up == 0", until=1, seed=1).converged
    assert near(pg.rare_event(net, "up == 0", until=1, method="cross-entropy", seed=1), ALONE + 3e-7)


def test_a_seldom_event_that_does_not_matter():
    estimate = pg.rare_event(parts(outputs="shocks"), "up == 0", until=1, seed=1)
    assert estimate.converged and near(estimate, ALONE)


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
