"""The values are worked out from SBML's rules for events, and libroadrunner checks them."""

import pytest

import petrigsmp as pg
from tests.formats.sbml.models import event, model, param, reaction, species

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# x is 1 during [1, 2), 2 during [3, 4), and else 0.
PULSES = [event(f"pulse{time}", f"time >= {time}", x=x) for time, x in enumerate([1, 0, 2, 0], 1)]
APPEND = "10 * y + {}".format
CASES = {
    "only a change to true triggers": ([event("e", "y >= 0", y="y + 1")], 1),
    "initialValue": ([event("e", "y >= 0", initial=True, y=5)], 0),
    "time >= 0 was true already": ([event("e", "time >= 0", initial=True, y=5)], 0),
    "time > 0 was not": ([event("e", "time > 0", initial=True, y=5)], 5),
    "a window": (
        [event("e", "time > 2 && 5 >= time", y="time"), event("f", "!(time < 6)", y=APPEND("time"))],
        26,
    ),
    "each change triggers": ([*PULSES, event("e", "x > 0", y=APPEND("x"))], 12),
    "values of the trigger": ([*PULSES, event("e", "x > 0", delay=1.5, y="10 * time + x")], 32),
    "values of the execution": (
        [*PULSES, event("e", "x > 0", delay=2.5, early=False, y=APPEND("x + 1"))],
        31,
    ),
    "overlapping executions": (
        [*PULSES, event("e", "x > 0", delay=4.5, z="x"), event("f", "z == 1", y=APPEND("time"))],
        5.5,
    ),
    "a later trigger overtakes": ([*PULSES, event("e", "x > 0", delay="8 / x^3", y="x")], 1),
    "not persistent": ([*PULSES, event("e", "x > 0", delay="1.5 / x", persistent=False, y=APPEND("x"))], 2),
    "priorities": (
        [event(f"e{k}", "time >= 1", priority=k % 3, early=False, y=APPEND(k)) for k in (1, 2, 3)],
        213,
    ),
    "a delayed event of higher priority": (
        [
            event("e", "time >= 2", priority=1, early=False, y=APPEND(1)),
            event("f", "time >= 1", delay=1, priority=2, early=False, y=APPEND(2)),
        ],
        21,
    ),
    "values from before a rival": (
        [event("e", "time >= 1", priority=2, x=7), event("f", "time >= 1", priority=1, y="x + 1")],
        1,
    ),
    "a rival cancels": (
        [
            event("e", "time >= 1", priority=2, x=7),
            event("f", "time >= 1 && x < 1", priority=1, persistent=False, y=1),
        ],
        0,
    ),
    "a level that moves": ([event("e", "time - x >= 3", x="time", y=APPEND("time"))], 369),
    "a level that moves into the past": (
        [*PULSES, event("e", "time >= 0.5 + x / 4", y="y + 1")],
        1,
    ),
}


def text(events):
    return model(param("x", 0), param("y", 0), param("z", 0), *events)


@pytest.mark.parametrize("case", CASES)
def test_the_final_value(load, case):
    events, expected = CASES[case]
    for seed in range(4):
        assert pg.simulate(load(text(events)), until=10, seed=seed).marking["y"] == expected


@pytest.mark.parametrize("case", CASES)
def test_libroadrunner_agrees(case):
    runner = pytest.importorskip("roadrunner").RoadRunner(text(CASES[case][0]))
    runner.simulate(0, 10, 101)
    assert runner["y"] == pytest.approx(CASES[case][1], abs=1e-3)


def test_an_instant_is_met_and_its_time_is_a_parameter(load):
    net = load(model(param("y", 0), param("at", 2), event("e", "time == at", y="time")))
    assert pg.simulate(net, until=10, params={"at": 3.5}).marking["y"] == 3.5


def test_equal_priorities_are_a_fair_draw(load):
    net = load(text([event(f"e{k}", "time >= 1", priority=0, y=k) for k in (0, 1)]))
    last = pg.replicate(net, {"y": pg.Final("y")}, until=2, n=2000, seed=1)["y"]
    assert abs(last.value - 0.5) < 4 * 0.5 / 2000**0.5


def test_a_concentration_is_assigned_and_then_diluted(load):
    a = species("A", 0, hasOnlySubstanceUnits=False)
    events = event("e", "time >= 1", A=2.3), event("f", "time >= 2", cell=10), event("g", "time >= 3", y="A")
    with pytest.warns(UserWarning, match="rounded to whole molecules: 'A' in 'e'"):
        net = load(model(a, param("y", 0), reaction("r", {"A": 1}, {}, "0 * A"), *events, size=2))
    marking = pg.simulate(net, until=5).marking
    assert (marking["A"], marking["y"]) == (5, 0.5)
