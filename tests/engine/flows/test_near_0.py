"""Places that begin to rise from 0, or that decay until they underflow."""

import math

import pytest
from scipy.integrate import quad

import petrigsmp as pg
from tests.engine.flows.test_hard_cases import crossings, flowing

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("onset", [100, 1e4, 1e6])
@pytest.mark.parametrize("power", [1.5, 4])
@pytest.mark.parametrize("decay", [0, 1e-3])
def test_a_place_that_begins_to_rise_after_a_long_rest_is_accurate(onset, power, decay):
    net = flowing(x=(0, f"max(0, time() - {onset})**{power} - {decay} * x"))
    expected = quad(lambda t: t**power * math.exp(-decay * (2 - t)), 0, 2)[0]
    assert pg.simulate(net, until=onset + 2).marking["x"] == pytest.approx(expected, rel=1e-8)


# Each has the integral of c over all time: the dose over the clearance.
DRUGS = {
    "two compartments": (
        {"gut": (100, "-12 * gut"), "c": (0, "12 * gut - 4 * c + p / 2"), "p": (0, "c - p / 2")},
        100 / 3,
    ),
    "fast exchange": ({"g": (1, "100 * c - 101 * g"), "c": (0, "100 * g - 100 * c")}, 1),
    "transit": (
        {"x0": (1, "-x0"), **{f"x{k}": (0, f"x{k - 1} - x{k}") for k in range(1, 10)}, "c": (0, "x9 - c")},
        1,
    ),
}


@pytest.mark.parametrize("name", DRUGS)
def test_a_concentration_never_turns_negative(name):
    places, area = DRUGS[name]
    net = flowing(**places)
    net.event("harm", pg.Hazard("0.01 * c"))
    asked = {"area": pg.Integral("sqrt(c)**2"), "negative": pg.Reached("c < 0")}
    run = pg.simulate(net, asked, until=1e4, seed=1)
    assert [run["area"], run["negative"]] == pytest.approx([area, 0], rel=1e-8)


def test_a_place_whose_rate_is_briefly_negative_at_0_does_turn_negative():
    net = flowing(x=(0, "time() * (time() - 2e-6)"))
    assert crossings(net, "x <= -1e-18", 1) == pytest.approx([1.3472963553e-6])  # a root of u**3 - 3 u**2 + 3


@pytest.mark.parametrize("outlet", [3, 10, 30, 100])
@pytest.mark.parametrize("power", [1, 2])
def test_a_tank_that_runs_dry_as_its_inflow_ends_holds_nothing(outlet, power):
    net = flowing(x=(0, f"max(0, 1 - time())**{power} - {outlet} * sqrt(max(x, 0))"))
    assert pg.simulate(net, until=9).marking["x"] == 0


@pytest.mark.parametrize("outflow", ["x", "100 * x", "x * x", "3 * x / (0.01 + x)"])
@pytest.mark.parametrize("drain", ["y", "3 * sqrt(max(y, 0))"])
def test_a_late_onset_passes_down_a_chain(outflow, drain):
    def levels(onset):
        net = flowing(x=(0, f"max(0, time() - {onset}) - {outflow}"), y=(0, f"{outflow} - {drain}"))
        run = pg.simulate(net, {"out": pg.Integral(drain)}, until=onset + 2)
        return run["out"] + sum(run.marking.values())

    assert [levels(7), levels(1000)] == pytest.approx([2, 2], rel=1e-8)


@pytest.mark.parametrize("decay", [100, 1e4])
def test_a_tank_runs_dry_behind_an_inflow_that_dies_away(decay):
    net = flowing(x=(1, f"-{decay} * x"), y=(1, f"{decay} * x - 3 * sqrt(max(y, 0))"))
    net.event("leak", pg.Hazard("y"))
    run = pg.simulate(net, {"out": pg.Integral("3 * sqrt(y)")}, until=40, seed=1)
    assert run["out"] == pytest.approx(2, rel=1e-8)


@pytest.mark.parametrize("rate", ["x**2", "1 / sqrt(1 - time())**3", "-1 / x", "exp(x)"])
def test_a_pole_is_not_taken_for_an_onset(rate):
    with pytest.raises(pg.SimulationError, match="cannot be followed"):
        pg.simulate(flowing(x=(1, rate)), until=3)
