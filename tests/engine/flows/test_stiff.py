"""Stiff equations, against closed forms and SciPy. An explicit method alone would take hours over most."""

import math
import pickle

import numpy as np
import pytest
from scipy import linalg, stats
from scipy.integrate import solve_ivp

import petrigsmp as pg
from tests.engine.flows.test_hard_cases import crossings, flowing

pytestmark = pytest.mark.filterwarnings("error")


def sampled(net, times):
    run = pg.simulate(net, until=times[-1], times=times)
    return np.array([run.samples[place] for place in net.flows])


def test_robertsons_reactions():
    def slopes(_, y):
        a, b, c = y
        return 1e4 * b * c - 0.04 * a, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2

    net = flowing(
        a=(1, "1e4 * b * c - 0.04 * a"), b=(0, "0.04 * a - 1e4 * b * c - 3e7 * b**2"), c=(0, "3e7 * b**2")
    )
    times = np.geomspace(1e-5, 1e11, 50)
    expected = solve_ivp(slopes, (0, 1e11), [1, 0, 0], "LSODA", times, rtol=1e-12, atol=1e-25).y
    assert sampled(net, times) == pytest.approx(expected, rel=1e-7, abs=0)


def test_van_der_pols_oscillator_jumps_when_scipy_says():
    def slopes(_, y):
        return y[1], 1000 * (1 - y[0] ** 2) * y[1] - y[0]

    def falls(_, y):
        return y[0]

    falls.direction = -1
    expected = solve_ivp(slopes, (0, 3000), [2, 0], "LSODA", events=falls, rtol=1e-12, atol=1e-14).t_events[0]
    found = crossings(flowing(x=(2, "v"), v=(0, "1000 * (1 - x**2) * v - x")), "x <= 0", 3000)
    assert len(found) == 2
    assert found == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("speed", [1, 100, 1e4, 1e9, 1e12])
def test_a_fast_place_is_accurate_between_the_steps_too(speed):
    """Prothero and Robinson's equation, on which the ends of steps of any length are accurate."""
    net, times = flowing(x=(2, f"{speed} * (cos(time()) - x) - sin(time())")), np.linspace(0.01, 20, 500)
    assert sampled(net, times)[0] == pytest.approx(np.cos(times) + np.exp(-speed * times), abs=1e-9)
    run = pg.simulate(net, {"peak": pg.Maximum("-x"), "area": pg.Integral("x")}, until=30, warmup=25)
    assert dict(run) == pytest.approx({"peak": 1, "area": math.sin(30) - math.sin(25)}, abs=1e-9)


def test_a_fast_sensor_switches_a_slow_heater():
    net = flowing(room=(22, "10 - room"), sensor=(22, "1e8 * (room - sensor)"))
    net.event("heat", pg.Crossing("sensor <= 18"), assign={"room": 22})
    run = pg.simulate(net, {"hot": "sensor > 20"}, max_firings=50)
    assert [run.time, run["hot"]] == pytest.approx([50 * math.log(1.5), math.log(1.2, 1.5)], rel=1e-6)


def test_a_fluid_net_with_a_fast_equilibrium():
    net = pg.Net()
    net.place("a", 900)
    net.reaction("a <-> b", 2e7, 1e7)
    net.reaction("b -> c", 0.1)
    times = np.linspace(1, 60, 7)
    left = 900 * np.exp(-times / 15)
    assert sampled(pg.fluid(net), times) == pytest.approx(
        np.array([left / 3, 2 * left / 3, 900 - left]), rel=1e-7
    )


def test_heat_spreads_over_a_random_graph_as_the_matrix_exponential_says():
    rng, n = np.random.default_rng(1), 30
    rates = np.where(rng.random((n, n)) < 0.1, 10 ** rng.uniform(-2, 6, (n, n)), 0)
    np.fill_diagonal(rates, 0)
    rates -= np.diag(rates.sum(axis=0))
    terms = [" + ".join(f"{row[j]:.17g} * x{j}" for j in np.flatnonzero(row)) or "0" for row in rates]
    net, times = flowing(**{f"x{i}": (1, rate) for i, rate in enumerate(terms)}), [1e-4, 0.1, 100]
    expected = np.array([linalg.expm(rates * time).sum(axis=1) for time in times]).T
    assert sampled(net, times) == pytest.approx(expected, rel=1e-6, abs=1e-12)


def test_a_long_chain_that_starts_empty():
    net = flowing(x0=(1, "-x0"), **{f"x{i}": (0, f"x{i - 1} - x{i}") for i in range(1, 40)})
    times = np.array([1.0, 10, 60])
    expected = stats.poisson.pmf(np.arange(40)[:, None], times)
    assert sampled(net, times) == pytest.approx(expected, rel=1e-8, abs=1e-30)


@pytest.mark.parametrize(
    "places, until, level",
    [
        ({"y": (1, "-y"), "x": (0, "y - sqrt(max(x, 0))")}, 100, math.exp(-200)),
        ({"x": (1, "-1 - sqrt(max(x, 0))")}, 2, -2 * math.log(2)),
        ({"x": (1, "-200 * x"), "y": (1, "1 - y * abs(x)")}, 30, 0),
    ],
)
def test_a_kink_at_0_does_not_hold_a_place_up(places, until, level):
    assert pg.simulate(flowing(**places), until=until).marking["x"] == pytest.approx(
        level, rel=1e-8, abs=1e-280
    )


@pytest.mark.parametrize("onset", np.linspace(1.1, 7.3, 6))
def test_an_empty_store_starts_to_fill_at_a_kink(onset):
    def level(start, outflow):
        net = flowing(c=(0, 1), x=(start, f"max(0, c - {onset}) - {outflow}"))
        return pg.simulate(net, until=onset + 2).marking["x"]

    assert level(1, "60 * x") == pytest.approx(2 / 60 - 1 / 3600, rel=1e-8)
    assert level(0, "3.5 * sqrt(max(x, 0))") == pytest.approx(1 / 4, rel=1e-8)  # x = (t / 4)**2


@pytest.mark.parametrize("outlet", [1, 10, 1000])
@pytest.mark.parametrize(
    "inflow, until, volume",
    [
        ("time()**2", 3, 9),
        ("time()**3", 2, 4),
        ("1 - cos(time())", 20, 20 - math.sin(20)),
        ("1 + sin(time())", 20, 21 - math.cos(20)),
        ("(time() - 5)**2", 7, 133 / 3),
        ("max(0, time() - 100)**2", 102, 8 / 3),
    ],
)
def test_an_empty_tank_whose_inflow_starts_or_ends_gently_loses_nothing(inflow, until, volume, outlet):
    outflow = f"{outlet} * sqrt(max(x, 0))"
    run = pg.simulate(flowing(x=(0, f"{inflow} - {outflow}")), {"out": pg.Integral(outflow)}, until=until)
    assert run["out"] + run.marking["x"] == pytest.approx(volume, rel=1e-8)


def test_an_empty_tank_follows_its_inflow():
    net = flowing(x=(0, "time()**2 + 4 * time()**3 - sqrt(max(x, 0))"))
    times = np.array([1e-30, 1e-6, 0.1, 3])
    assert sampled(net, times)[0] == pytest.approx(times**4, rel=1e-8, abs=0)


def kicked():
    net = flowing(slow=(1, "1 - slow * fast"), fast=(0, "1e6 * (slow - fast)"))
    net.event("kick", pg.Hazard("slow"), assign={"slow": "slow + 1"})
    return net


def test_a_stiff_path_does_not_depend_on_cuts_copies_or_checkpoints():
    whole = pg.simulate(kicked(), until=10, seed=1, trace=True).trace.times
    sim = pg.Simulation(kicked(), seed=1, trace=True)
    for k, time in enumerate(np.linspace(0.3, 10, 12)):
        sim = pickle.loads(pickle.dumps(sim)) if k % 2 else sim.copy()
        run = sim.run(until=time, stop="slow > 1000" if k % 3 else None)
    assert len(whole) > 5
    assert list(run.trace.times) == list(whole)


def test_a_run_does_not_depend_on_those_before_it():
    one, two = (pg.replicate(kicked(), until=3, n=40, seed=1, workers=k)["slow"].values for k in (1, 2))
    assert list(one) == list(two)
