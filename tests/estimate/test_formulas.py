"""Arithmetic of measures, distributions and episodes under every method, on a unit that fails."""

import math
import pickle

import networkx
import numpy as np
import pytest

import petrigsmp as pg
from petrigsmp.net.measures import as_measure
from tests.estimate.test_tallies import near, queue

T = 3.0
DOWNTIME = T / 5 - (1 - math.exp(-5 * T)) / 25
FAILURES = T - DOWNTIME
OUTAGE = pg.Integral("down") / pg.Episodes("down")


def unit(repair=None):
    """It fails at rate 1, is noticed at once, and is repaired at rate 4."""
    net = pg.Net()
    up, failed, down = net.place("up", 1), net.place("failed"), net.place("down")
    net.event("fail", pg.Exponential(rate=net.param("rate", 1)), inputs=up, outputs=failed)
    net.event("notice", pg.Immediate(), inputs=failed, outputs=down)
    net.event("repair", repair or pg.Exponential(rate=4), inputs=down, outputs=up)
    net.param("price", 50)
    return net


def asked(net):
    measures = {
        "cost": net.params["price"] * pg.Count("fail") + 100 * pg.Integral("down"),
        "outage": OUTAGE,
        "safe": 1 - pg.Reached("down"),
        "fleeting": pg.Episodes("failed") + 1,
        "time": pg.Distribution("2 * down - 0.5"),
        "end": pg.Distribution("down", final=True),
    }
    at_end = (1 - math.exp(-5 * T)) / 5
    return measures, {
        "cost": 50 * FAILURES + 100 * DOWNTIME, "outage": DOWNTIME / FAILURES, "safe": math.exp(-T),
        "fleeting": 1, "time=-0.5": 1 - DOWNTIME / T, "time=1.5": DOWNTIME / T, "end=0": 1 - at_end,
        "end=1": at_end,
    }  # fmt: skip


@pytest.mark.parametrize(
    "text",
    [
        "5000 * Count(a) + 100 * Integral(down)", "Count(a) / (Count(b) * Count(c))",
        "1 - (Mean(a) - Mean(b))",
        "(c + 1) * Mean(a) ** 2",
        "(-2) ** Final(a)", "(Mean(a) ** 2) ** (-1)", "-1 * Mean(a) + (Mean(b) + 1)",
        "Tally(time() - x, at=[a, b], where=x > 0, quantile=0.9)", "Distribution(a, final=True)",
    ],
)  # fmt: skip
def test_text_reads_back(text):
    measure = as_measure(text)
    assert str(measure) == text and pickle.loads(pickle.dumps(measure)) == measure


def test_operators_make_what_the_text_spells():
    assert sum([pg.Mean("a"), np.float64(2) * -pg.Final("b")]) == as_measure("Mean(a) + 2 * -Final(b)")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Mean(up) * down", "not the place 'down'"),
        ("Mean(up) > 0.5", "not by '>'"),
        ("sqrt(Mean(up))", "is a measure"),
        ("Mean(Count(fail))", "is a measure"),
        ("2 * Distribution(up)", "several rows"),
        ("1 + Count(fial)", "'fail'"),
        ("Tally(up, at=fail, quantile=95)", "between 0 and 1"),
        ("Distribution(up, final=2)", "True or False"),
    ],
)
def test_mistakes(text, message):
    with pytest.raises(pg.NetError, match=message):
        unit().measure("x", text)


def test_solve_up_to_a_time():
    measures, truth = asked(net := unit())
    solution = pg.solve(net, measures, times=[1, T])
    assert dict(solution) == pytest.approx(truth, rel=1e-8)
    assert solution["end"] == pytest.approx({0: truth["end=0"], 1: truth["end=1"]})
    assert solution.curves["safe"] == pytest.approx(np.exp([-1, -T]))


@pytest.mark.parametrize("options", [{}, {"control_variates": True}, {"proposal": {"rate": 1.3}}])
def test_replicate(options):
    measures, truth = asked(net := unit())
    results = pg.replicate(net, measures, until=T, n=4000, seed=1, **options)
    assert list(results) == list(truth) and results["fleeting"].value == 1
    assert all(near(results[name], value) for name, value in truth.items() if name != "fleeting")
    assert results["outage"].stderr < 0.004


def test_the_interval_allows_for_covariance():
    net = queue()
    measures = {"left": "Count(arrive) - Count(serve)", "queue": "Final(queue)"}
    left, final = pg.replicate(net, measures, until=20, n=500, seed=1).values()
    assert (left.value, left.low, left.high) == pytest.approx((final.value, final.low, final.high))


def test_a_formula_of_a_rare_event_keeps_its_exact_interval():
    safe = pg.replicate(unit(), [1 - pg.Reached("down")], until=1e-9, n=100, seed=1)["1 - Reached(down)"]
    assert (safe.low, safe.high) == pytest.approx((0.025**0.01, 1))


def test_a_ratio_of_few_firings_is_not_reliable():
    assert not pg.replicate(unit(), {"x": OUTAGE}, until=0.03, n=100, seed=1)["x"].reliable


def test_the_long_run():
    measures = {"outage": OUTAGE, "often": "Episodes(down) / Integral(1)", "d": pg.Distribution("down")}
    truth = {"outage": 0.25, "often": 0.8, "d=0": 0.8, "d=1": 0.2}
    for net in unit(), unit(pg.Deterministic(0.25)), unit(pg.Uniform(0, 0.5)):
        assert dict(pg.solve(net, measures)) == pytest.approx(truth)
        for estimator in "batch", "regenerative":
            results = pg.steady_state(net, measures, estimator=estimator, seed=1)
            assert results.converged and list(results) == list(truth)
            assert all(abs(results[x].value - truth[x]) <= 4 * results[x].stderr + 1e-9 for x in truth)


def test_a_queue_length_has_its_geometric_distribution():
    results = pg.steady_state(queue(), {"n": pg.Distribution("queue")}, seed=1)
    assert results.converged and all(near(results["n"][k], 0.5 ** (k + 1)) for k in range(6))
    both = pg.compare(queue(), {"arrival": 1.5}, {"n": "Distribution(queue)"}, warmup=200, until=400, seed=1)
    assert near(both["n"][0], -0.25) and list(both["n"]) == sorted(both.second["n"])
    assert sum(each.value for each in both["n"].values()) == pytest.approx(0, abs=1e-9)


def test_a_sweep_has_a_share_of_0_for_a_value_that_a_point_never_saw():
    swept = pg.sweep(queue(), {"arrival": [0, 1]}, {"n": "Distribution(queue)"}, until=50, seed=1)
    assert [share.value > 0 for share in swept["n=1"]] == [False, True]


def test_a_condition_that_is_undefined_early_on_leaves_only_a_gap_in_its_curve():
    results = pg.replicate(queue(9, 1), {"x": "Final(queue / queue > 0)"}, times=[0, 9], seed=1)
    assert results.curves["x"] == pytest.approx([math.nan, 1], nan_ok=True)


@pytest.mark.parametrize(
    ("text", "version"),
    [
        ("Mean(2 * up - 1)", 1), ("2 * Mean(up)", 2), ("Count(fail) / 2", 2), ("(Mean(up) + 1) * price", 2),
        ("Tally(up, at=[fail, repair], where=down == 0)", 2), ("Distribution(up, final=True)", 2),
        ("Episodes(up)", 2),
    ],
)  # fmt: skip
def test_graphml(text, version, tmp_path):
    net = unit()
    net.measure("a*", "Mean(up)")
    net.measure("x", text)
    net.measure("-b", "Mean(up)")
    pg.write(net, path := tmp_path / "net.graphml")
    assert pg.read(path) == net and networkx.read_graphml(path).graph["petrigsmp_format"] == version


def test_solve_tallies_and_ratios_of_counts():
    measures = {"seen": "Tally(queue, at=arrive)", "busy": "Tally(queue, at=serve, where=queue > 1)"}
    measures["through"] = "Count(serve) / Count(arrive) + price"
    net = queue(capacity=3)
    net.param("price", 2)
    assert dict(pg.solve(net, measures)) == pytest.approx({"seen": 4 / 7, "busy": 7 / 3, "through": 3})
    death = pg.Net()
    death.event("die", pg.Exponential(rate=1), inputs=death.place("n", 4))
    assert pg.solve(death, {"x": "Tally(n, at=die)"})["x"] == pytest.approx(2.5)
    early = pg.solve(net, measures, until=1)["seen"]
    assert near(pg.replicate(net, measures, until=1, n=20_000, seed=1)["seen"], early)


def test_gradient():
    net, measures = (
        unit(),
        {"outage": OUTAGE, "cost": asked(unit())[0]["cost"], "rise": "Tally(rate * up, at=fail)"},
    )
    measures["cost"] = str(measures["cost"])
    found = pg.gradient(net, measures, wrt=["rate", "price"], until=T, n=20_000, step=0.1, seed=1)
    high, low = (pg.solve(net, measures, until=T, params={"rate": 1 + h}) for h in (1e-3, -1e-3))
    for name in "outage", "cost":
        assert found[name]["rate"].method == "likelihood ratio"
        assert near(found[name]["rate"], (high[name] - low[name]) / 2e-3)
    assert near(found["cost"]["price"], FAILURES) and found["rise"]["rate"].value == pytest.approx(1)


@pytest.mark.parametrize(
    ("method", "text", "options", "message"),
    [
        (pg.solve, "Tally(time(), at=fail)", {}, "reads time"),
        (pg.solve, "1 + Tally(up, at=fail, quantile=0.5)", {}, "quantile of a Tally"),
        (pg.steady_state, "Count(fail) + Mean(up)", {}, "steady state"),
        (pg.steady_state, "Episodes(up)", {}, "steady state"),
        (pg.gradient, "Distribution(up)", {"wrt": "rate", "until": 1, "n": 9}, "no Distribution"),
        (pg.replicate, "Tally(up, at=fail, quantile=0.5)", {"until": 1, "proposal": {"rate": 2}}, "quantile"),
    ],
)
def test_refusals(method, text, options, message):
    with pytest.raises(pg.AnalysisError, match=message):
        method(unit(), {"x": text}, **options)


def test_too_many_values_are_a_fault():
    net = pg.Net()
    net.event("draw", pg.Deterministic(1), assign={net.place("x", real=True): pg.Normal(0, 1)})
    assert len(pg.simulate(net, {"d": "Distribution(x)"}, until=5000)["d"]) == 5000
    with pytest.raises(pg.SimulationError, match="at most 10,000"):
        pg.simulate(net, {"d": "Distribution(x)"}, until=20_000)


def test_curves_are_the_measures_of_shorter_runs():
    measures, _ = asked(net := unit())
    options = {"n": 300, "seed": 1}
    results = pg.replicate(net, measures, times=[1, 2, T], **options)
    for k, until in enumerate(results.times):
        short = pg.replicate(net, measures, until=until, **options)
        for name in "cost", "outage", "safe", "end=1":
            found = results.curves[name][k], *results.curve_intervals[name][:, k]
            assert found == pytest.approx((short[name].value, short[name].low, short[name].high))
    assert pickle.loads(pickle.dumps(results)).curves["end"][1].tolist() == results.curves["end=1"].tolist()
    with pytest.raises(pg.AnalysisError, match="final=True"):
        results.curves["time"]


def test_a_run_that_has_stopped_keeps_its_values_in_a_curve():
    results = pg.replicate(unit(), {"n": "Count(fail)"}, until=2, times=[1, 2], stop="down", n=4000, seed=1)
    assert results.curves["n"] == pytest.approx(1 - np.exp([-1, -2]), abs=0.03)
    both = pg.compare(
        unit(), {"rate": 2}, {"n": "Count(fail)"}, until=1, times=[1], stop="down", n=4000, seed=1
    )
    assert both.curves["n"] == pytest.approx([both["n"].value])


def test_a_censored_hitting_time_has_a_survival_curve_and_a_restricted_mean():
    with pytest.warns(UserWarning, match="censored") as caught:
        first = pg.replicate(unit(), {"first": pg.HittingTime("down")}, until=1, n=10_000, seed=1)["first"]
    assert "where_defined" not in str(caught[0].message) and "censored" in first.where_defined().note
    assert near(first.restricted_mean(), 1 - math.exp(-1)) and near(
        first.restricted_mean(0.5), 1 - math.exp(-0.5)
    )
    times, values, low, high = first.survival()
    assert (times[0], times[-1]) == (0, 1) and values == pytest.approx(np.exp(-times), abs=0.02)
    assert ((low <= values) & (values <= high) & (high - low < 0.02)).all()
    with pytest.raises(pg.AnalysisError, match="from 0 to 1"):
        first.survival(2)
    with pytest.warns(UserWarning, match="not max_firings"):
        cut = pg.replicate(queue(), {"x": pg.HittingTime("queue > 2")}, max_firings=5, seed=1)["x"]
    with pytest.raises(pg.AnalysisError, match="max_firings"):
        cut.survival()
