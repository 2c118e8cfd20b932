"""Measures, samples and the ways a run ends, on paths that can be worked out."""

import math

import numpy as np
import pytest
from pytest import approx

import petrigsmp as pg
from tests.engine.scenes import METHODS, once, queue
from tests.engine.tolerance import assert_mean

NAN = math.nan


def stairs():
    """`level` is 1 on [0, 2), 4 on [2, 5) after an instant at 9, 2 on [5, 6) and 0 from then on."""
    net = pg.Net()
    level = net.place("level", 1)
    once(net, "up", 2, outputs={level: 8})
    net.event("spill", pg.Immediate(), inputs={level: 5})
    once(net, "down", 5, assign={level: 2})
    once(net, "empty", 6, assign={level: 0})
    return net


@pytest.mark.parametrize(
    ("measure", "warmup", "value"),
    [
        ("level", 0, 1.6),
        ("level > 1", 0, 0.4),
        ("Mean(level ** 2)", 0, 5.4),
        ("Mean(3)", 0, 3),
        ("Mean(1 / (level - 9))", 0, -(2 / 8 + 3 / 5 + 1 / 7 + 4 / 9) / 10),
        ("Mean(level)", 4, 1),
        ("Integral(2 * level + 1)", 1, 39),
        ("Final(level - 1)", 0, -1),
        ("Maximum(level)", 0, 4),
        ("Maximum(-1 - level)", 0, -1),
        ("Maximum(level)", 4.5, 4),
        ("Maximum(level)", 5, 2),
        ("Count(up)", 1.9, 1),
        ("Count(up)", 2, 0),
        ("Throughput(down)", 2, 1 / 8),
        ("Sojourn(level)", 0, (2 + 4 * 0 + 2 * 3 + 2 * 4) / 9),
        ("Sojourn(level)", 2, 3.5),
        ("Sojourn(level)", 6, NAN),
        ("Reached(level == 1)", 0, 1),
        ("Reached(level == 9)", 0, 0),
        ("Reached(level == 2, before=level == 9)", 0, 1),
        ("Reached(level == 2, before=level == 4)", 0, 0),
        ("Reached(level == 4, before=level > 2)", 0, 1),
        ("Reached(level == 1)", 2, 0),
        ("HittingTime(level == 1)", 0, 0),
        ("HittingTime(level == 2)", 1, 5),
        ("HittingTime(level == 4)", 3, 3),
        ("HittingTime(level == 9)", 0, NAN),
    ],
)
def test_a_measure_of_a_known_path(measure, warmup, value):
    assert pg.simulate(stairs(), {"m": measure}, until=10, warmup=warmup)["m"] == approx(value, nan_ok=True)


def test_which_measures_a_run_has():
    net = stairs()
    run = pg.simulate(net, until=10)
    assert (run["level"], run["up"]) == approx((1.6, 0.1))
    net.measure("peak", pg.Maximum("level"))
    run = pg.simulate(net, until=10)
    assert (run["peak"], run.mean("level"), run.count(net.events["up"])) == approx((4, 1.6, 1))
    with pytest.raises(pg.NetError, match="did you mean 'peak'"):
        run["peek"]
    with pytest.raises(KeyError):
        pg.simulate(net, {"other": "level"}, until=10)["peak"]


@pytest.mark.parametrize(
    ("options", "end"),
    [
        ({"until": 5.5}, ("until", 5.5, 3, 2)),
        ({"until": 0}, ("until", 0, 0, 1)),
        ({"until": 10}, ("deadlock", 10, 4, 0)),
        ({"max_firings": 9}, ("deadlock", 6, 4, 0)),
        ({"max_firings": 1}, ("max_firings", 2, 1, 9)),
        ({"max_firings": 0, "until": 9}, ("max_firings", 0, 0, 1)),
        ({"stop": "level > 3"}, ("stop", 2, 2, 4)),
        ({"stop": "level == 9"}, ("deadlock", 6, 4, 0)),
        ({"stop": "level == 1", "until": 9}, ("stop", 0, 0, 1)),
        ({"stop": "level == 0", "until": 6}, ("stop", 6, 4, 0)),
    ],
)
def test_how_a_run_ends(options, end):
    run = pg.simulate(stairs(), **options)
    assert (run.reason, run.time, run.firings, run.marking["level"]) == end


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("options", [{"delay": "Exponential(rate=0)"}, {"speed": 0}, {"servers": 0}])
def test_a_net_is_dead_when_no_clock_can_ever_fire(options, method):
    net = pg.Net()
    net.event("stuck", **{"delay": pg.Exponential(rate=1)} | options)
    assert pg.simulate(net, until=5, method=method).reason == "deadlock"


def test_an_empty_net_is_dead():
    assert pg.simulate(pg.Net(), until=1).reason == "deadlock"


def test_averages_of_a_stopped_run_end_where_it_did():
    assert pg.simulate(stairs(), until=10, stop="level == 2").mean("level") == approx(14 / 5)


def test_a_run_that_ends_within_its_warm_up_has_no_averages():
    measures = {"mean": "level", "rate": "Throughput(up)", "peak": "Maximum(level)"}
    run = pg.simulate(stairs(), measures, until=10, warmup=4, stop="level > 3")
    assert all(math.isnan(run[name]) for name in measures)


def test_samples_show_the_marking_after_all_firings_at_their_time():
    times = [0, 1.9, 2, 2, 5, 10]
    assert list(pg.simulate(stairs(), until=10, times=times).samples["level"]) == [1, 1, 4, 4, 2, 0]
    run = pg.simulate(
        stairs(), until=10, times=times, observe=["2 * level", "up is armed"], stop="level == 4"
    )
    np.testing.assert_equal(run.samples["2 * level"], [2, 2, 8, 8, NAN, NAN])
    np.testing.assert_equal(run.samples["up is armed"], [1, 1, 0, 0, NAN, NAN])


def test_a_sample_shares_its_instant_with_a_rounded_firing():
    net = pg.Net()
    net.event("tick", pg.Deterministic(0.1), outputs=net.place("ticks"))
    run = pg.simulate(net, until=100, times=np.arange(1001) / 10, warmup=0.3)
    assert list(run.samples["ticks"]) == list(range(1001))
    assert run.count("tick") == 997


def test_sojourn_of_several_places_ignores_moves_between_them():
    net = pg.Net()
    first, second = net.place("first"), net.place("second")
    net.event("come", pg.Deterministic(1), outputs=first)
    net.event("move", pg.Deterministic(200), inputs=first, outputs=second, servers=math.inf)
    net.event("go", pg.Deterministic(3000), inputs=second, servers=math.inf)
    run = pg.simulate(net, {"one": pg.Sojourn(first), "both": pg.Sojourn([first, second])}, until=9000)
    assert (run["one"], run["both"]) == approx((200, 3200))


def test_sojourn_of_a_vast_batch():
    net = pg.Net()
    once(net, "leave", 3, assign={net.place("crowd", 10**15): 0})
    assert pg.simulate(net, {"stay": pg.Sojourn("crowd")}, until=5)["stay"] == 3


@pytest.mark.parametrize("method", METHODS)
def test_an_m_m_1_queue(method):
    exact = {"queue": 1, "queue > 0": 0.5, "Sojourn(queue)": 1, "Throughput(serve)": 1}
    measures = {text: text for text in exact}
    runs = [pg.simulate(queue(), measures, until=1e4, warmup=50, seed=s, method=method) for s in range(30)]
    for text, value in exact.items():
        assert_mean([run[text] for run in runs], value)


def test_a_sum_updated_by_difference_keeps_no_trace_of_a_huge_term():
    net = pg.Net()
    places = [net.place(f"p{index}", 0.1, real=True) for index in range(100)]
    once(net, "spike", 1, assign={places[0]: 1e20})
    once(net, "back", 2, assign={places[0]: 0.1})
    run = pg.simulate(net, {"last": pg.Final(sum(places)), "mean": sum(places)}, until=9, warmup=3)
    assert (run["last"], run["mean"]) == approx((10, 10))


def test_a_condition_on_a_sum_of_real_places_sees_an_exact_zero():
    net = pg.Net()
    places = [net.place(f"p{index}", 0.1 * index + 0.1, real=True) for index in range(40)]
    for index, place in enumerate(places):
        once(net, f"clear {index}", 1 + index, assign={place: 0})
    assert pg.simulate(net, {"hit": pg.HittingTime(sum(places) == 0)}, until=99)["hit"] == 40


def test_a_measure_that_is_not_a_number_for_a_while_is_not_given_a_value():
    for measure in ("sqrt(3 - level)", "Maximum(sqrt(3 - level))"):
        try:
            value = pg.simulate(stairs(), {"m": measure}, until=10)["m"]
        except pg.SimulationError:
            value = NAN
        assert math.isnan(value)
