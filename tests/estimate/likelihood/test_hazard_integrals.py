"""The integral of a Hazard finds every window and spike, however short it is beside the bound."""

import math

import numpy as np
import pytest
from scipy import integrate, special

import petrigsmp as pg
from petrigsmp import fn
from petrigsmp.net.expr import Op

BUSY = "where(time() % 24 >= 9 and time() % 24 < 10, peak, 0.0005)"


def net_of(rate, bound=1, **options):
    net = pg.Net()
    net.param("peak", 0.008)
    net.place("none")
    net.event("fail", pg.Hazard(rate, bound=bound), **options)
    return net


def used(rate, until, **options):
    return -pg.log_likelihood(net_of(rate, **options), ([], []), until=until)


@pytest.mark.parametrize("bound", [0.01, 0.02])
def test_a_busy_hour(bound):
    net, days = net_of(BUSY, bound), 7300
    times = pg.simulate(net, until=24 * days, seed=1, trace=True).trace.times
    busy = ((times % 24 >= 9) & (times % 24 < 10)).sum()
    truth = busy * math.log(0.008) + (len(times) - busy) * math.log(0.0005) - days * (0.008 + 23 * 0.0005)
    assert pg.log_likelihood(net, (times, ["fail"] * len(times)), until=24 * days) == pytest.approx(
        truth, abs=1e-6
    )


def test_the_rate_of_a_busy_hour_is_its_firings_over_its_length():
    fitted = pg.fit(net_of(BUSY), ([9.5, 100, 24 * 70 + 9.1], ["fail"] * 3), "peak", until=24 * 200)["peak"]
    assert (fitted.value, fitted.stderr) == pytest.approx((2 / 200, math.sqrt(2) / 200), rel=1e-4)


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("time() > 377.123 and time() <= 377.124", 0.001),
        ("not (age() < 377.123 or age() >= 377.124)", 0.001),
        ("floor(time() * 1000) == 377123", 0.001),
        ("1 - (ceil(time() * 1000) != 377123)", 0.001),
        ("time() // 0.5 % 200 == 77", 5),
        ("max(0, 1 - abs(time() - 377.123) * 1000)", 0.001),
        ("1 - min(1, ((time() - 377.123) * 1000) ** 2)", 0.004 / 3),
        ("0.5 + 0.1 * sin(time()) + 0.1 * exp(-((time() - 377.123) / 0.001) ** 2)",
         500.1 - 0.1 * math.cos(1000) + 1e-4 * math.sqrt(math.pi)),
        ("1 / (1 + ((time() - 377) * 1000) ** 2)", (math.atan(377e3) + math.atan(623e3)) / 1000),
        ("1 / (1 + exp(5000 * (377 - time()))) - 1 / (1 + exp(5000 * (377.01 - time())))", 0.01),
        (f"cos(time() * {math.pi / 100}) > 0.99999999", 1000 * math.acos(0.99999999) / math.pi),
        (f"sin(time() * {math.pi / 100}) ** 100000", 1000 / math.pi * special.beta(50000.5, 0.5)),
        ("where(age() > 0, sqrt(age()) / 100, 0)", 1000**1.5 / 150),
        ("where(none > 0, 0 / none < time(), log(1 + time()) / 10)", (1001 * math.log(1001) - 1000) / 10),
        (fn.select(fn.floor(fn.time()) % 100, [int(k == 37) for k in range(100)]), 10),
        ("0.5 ** time()", 1 / math.log(2)),
    ],
)  # fmt: skip
@pytest.mark.filterwarnings("error")
def test_windows_and_spikes_of_every_make(rate, area):
    assert used(rate, 1000) == pytest.approx(area, abs=2e-8)


def test_a_window_of_the_age_of_a_faster_clock():
    assert used("age() > 700 and age() < 700.01", 400, speed=2) == pytest.approx(0.01, abs=1e-9)


def test_a_python_function_of_the_time_can_only_be_sampled():
    with pytest.warns(UserWarning, match="'fail' could only be sampled"):
        found = used(fn.call(lambda t: np.tanh(t) / 2, fn.time()), 10)
    assert found == pytest.approx(integrate.quad(np.tanh, 0, 10)[0] / 2, abs=1e-8)


def test_a_comparison_that_no_interval_settles_still_ends():
    with pytest.warns(UserWarning, match="could only be sampled"):
        assert used("age() <= time()", 10) == pytest.approx(10)


def test_an_unknown_operation_on_the_time_is_refused():
    from petrigsmp.engine.interface.runtime import Lowered
    from petrigsmp.estimate.likelihood.hazard_terms import HazardTerms

    with pytest.raises(pg.AnalysisError, match="applies erf to the time"):
        HazardTerms(Lowered(pg.Net())).add(Op("erf", [fn.time()]))
