"""Lists of points, and the choice of the best."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import petrigsmp as pg
from petrigsmp.estimate.intervals import Estimate, mean_estimate, no_estimate


def centre():
    net = pg.Net()
    calls, agents, rate = net.place("calls", capacity=40), net.param("agents", 3), net.param("rate", 1)
    net.event("arrive", pg.Exponential(rate=2), outputs=calls)
    net.event("serve", pg.Exponential(rate=rate), inputs=calls, servers=agents)
    net.measure("answered", pg.Tally(calls < agents, at="arrive"))
    net.measure("calls", calls)
    return net


def made_up(*points, seed=0):
    """Return a sweep over x = 0, 1, ... whose estimates are given, or are the means of given runs."""
    results = [
        pg.Results(
            {name: x if isinstance(x, Estimate) else mean_estimate(x, 0.95) for name, x in point.items()},
            "", n=0, seed=seed, params={}, confidence=0.95,
        )
        for point in points
    ]  # fmt: skip
    return pg.Sweep({"x": list(range(len(points)))}, results)


def test_a_list_gives_what_the_grid_gives_at_its_points():
    net = centre()
    grid = pg.sweep(net, {"agents": [3, 4], "rate": [1, 2]}, until=20, n=5, seed=1)
    listed = pg.sweep(net, [{net.params["agents"]: 4}, {"rate": 2}, {}], until=20, n=5, seed=1)
    assert listed.points == [grid.points[i] for i in (2, 1, 0)]
    assert [x.value for x in listed["calls"]] == [grid[i]["calls"].value for i in (2, 1, 0)]
    assert pickle.loads(pickle.dumps(listed)).to_csv() == listed.to_csv()
    frame = pytest.importorskip("pandas").DataFrame(listed.points)
    assert pg.sweep(net, frame, until=20, n=5, seed=1).to_csv() == listed.to_csv()


def test_a_point_can_give_a_family_its_values():
    net = pg.Net()
    i = net.index("i", ["day", "night"])
    net.event("tick", pg.Deterministic(net.param("gap", 1, over=i)[i]), over=i)
    net.measure("ticks", pg.Count("tick[i]"), over=i)
    swept = pg.sweep(net, [{"gap": [1, 5]}, {"gap": [2, 2]}, {"gap": [1, 1]}], until=10.5, n=200, seed=1)
    gap = net.params["gap"]
    for total in (gap["day"] + gap["night"], str(gap["day"] + gap["night"])):
        found = swept.best(maximize=total, at_least={"ticks": 4})
        assert found.point == {"gap[day]": 2, "gap[night]": 2} and found.certain


@pytest.mark.parametrize("points", [[], [{}], [1, 2], "rate", None, [{"rates": 1}], [{"agents": 2}]])
def test_bad_points_are_refused(points):
    with pytest.raises(pg.NetError, match=r"a sweep takes|'rate'|twice"):
        pg.sweep(centre(), points, until=1, params={"agents": 3})


@pytest.mark.parametrize(
    "how", [{"until": 500, "warmup": 20}, {"until": 500, "warmup": 20, "precision": 0.02}, {"steady": True}]
)
def test_the_cheapest_staffing_is_that_of_erlangs_formula(how):
    """With a load of 2, calls wait with probability 0.444, 0.174, 0.060 and 0.018 at 3 to 6 agents."""
    swept = pg.sweep(centre(), {"agents": [6, 5, 4, 3]}, seed=1, **how)
    for cost in ("agents", "20 * agents + 5", lambda point: point["agents"], [6, 5, 4, 3]):
        found = swept.best(cost, at_least={"answered": 0.9})
        assert (found.point, found.index, found.certain) == ({"agents": 5}, 1, True)
        assert found.fails == [{"agents": 4}, {"agents": 3}] and found.results is swept[1]
    close = swept.best("agents", at_least={"answered": 1 - 4 / 23})
    assert (close.point, close.rivals, close.certain) == ({"agents": 5}, [{"agents": 4}], False)
    assert close.undecided == close.rivals and "best so far: agents = 5" in repr(close)
    assert swept.best(maximize="calls", at_most={"calls": 2.5}).point == {"agents": 4}
    nothing = swept.best("agents", at_most={"calls": 1})
    assert nothing.point is None and not nothing.certain and "no point meets" in repr(nothing)
    assert json.loads(close.to_json())["rows"][2]["standing"] == "rival"


def test_common_random_numbers_tell_apart_points_whose_intervals_overlap():
    swept = pg.sweep(centre(), {"rate": [1, 1.01, 1.02]}, until=50, n=200, seed=1)
    assert swept[2]["calls"].value in swept[1]["calls"]
    found = swept.best("calls")
    assert found.point == {"rate": 1.02} and found.certain


def test_a_limit_may_be_on_a_value_that_the_first_point_never_saw():
    net = pg.Net()
    net.event("call", pg.Exponential(rate=net.param("rate", 1)), outputs=net.place("calls"))
    swept = pg.sweep(net, {"rate": [0, 3]}, {"n": pg.Distribution("calls", final=True)}, until=1, seed=1)
    assert swept.best("rate", at_least={"n=3": 0.1}).point == {"rate": 3}  # whose share is 0.224
    assert swept.best(maximize="n=3").point == {"rate": 3}


def test_solved_points_are_judged_exactly():
    """A path stays for good on one side, which it picks with odds of `odds` to 1."""
    net = pg.Net()
    start, up, down = net.place("start", 1), net.place("up"), net.place("down")
    net.event("rise", pg.Exponential(rate=net.param("odds", 1)), inputs=start, outputs=up)
    net.event("fall", pg.Exponential(rate=1), inputs=start, outputs=down)
    net.event("tick", pg.Exponential(rate=1))
    with pytest.warns(UserWarning, match="averages over all paths"):
        swept = pg.sweep(net, {"odds": [1, 3, 4]}, {"up": up}, steady=True, seed=1)
    found = swept.best("up", at_least={"up": 0.7499})
    assert found.point == {"odds": 3} and found.certain
    assert swept.best("odds", at_least={"up": 0.7501}).point == {"odds": 4}


def test_an_estimate_that_cannot_be_trusted_decides_nothing():
    good = np.linspace(0.9, 1.1, 50)
    swept = made_up({"m": no_estimate(9, 0.95, "keeps growing", 0.1)}, {"m": good})
    for found in (swept.best("x", at_most={"m": 2}), swept.best("m", at_most={"m": 2})):
        assert (found.point, found.rivals) == ({"x": 1}, [{"x": 0}]) and "keeps growing" in repr(found)


def test_a_proportion_has_the_exact_bound_at_its_share_of_the_risk():
    swept = made_up(*[{"m": 1.0 * (np.arange(100) < 97)}] * 5)
    low = stats.beta.ppf(0.05 / 5, 97, 4)
    assert len(swept.best("x", at_least={"m": low - 1e-6}).meets) == 5
    assert len(swept.best("x", at_least={"m": low + 1e-6}).undecided) == 5


def test_one_run_that_differs_beats_nobody():
    hits = 1.0 * (np.arange(100) < 50)
    assert made_up({"m": hits}, {"m": 1.0 * (np.arange(100) < 51)}, {"m": hits}).best("m").rivals == [
        {"x": 2},
        {"x": 1},
    ]


def test_the_stated_confidence_holds_where_every_call_is_close():
    """Ten independent points lie on the limit, and are tied. Their own intervals would err in 22%."""
    random, studies, wrong = np.random.default_rng(1), 600, np.zeros(2)
    for _ in range(studies):
        swept = made_up(*[{"m": random.gamma(4, 0.25, 50)} for _ in range(10)])
        least = swept.best("m")
        wrong += [bool(swept.best("x", at_most={"m": 1}).meets), {"x": 0} not in [least.point, *least.rivals]]
    assert (wrong / studies < 0.05 + 3 * math.sqrt(0.05 * 0.95 / studies)).all() and wrong.all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "one of minimize"),
        ({"minimize": "x", "maximize": "x"}, "one of minimize"),
        ({"minimize": "costs"}, "'cost'"),
        ({"minimize": "2 * cost"}, "sweep that as a measure"),
        ({"minimize": [1]}, "1 values for 2"),
        ({"minimize": [1, math.nan]}, "objective"),
        ({"minimize": "x", "at_most": {"costs": 1}}, "'cost'"),
        ({"minimize": "x", "at_most": {"cost": "low"}}, "the limit of"),
        ({"minimize": "x", "at_least": 0.95}, "measure: limit"),
        ({"minimize": "x", "confidence": 95}, "confidence"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(pg.NetError, match=message):
        made_up(*[{"cost": np.arange(9.0)}] * 2).best(**options)
