import math

import pytest

import petrigsmp as pg
from tests.formats.sbml.models import libsbml

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def queue():
    net = pg.Net("<queue> & more")
    jobs = net.place("jobs", net.param("start", 2), capacity=4, label='"a" < b')
    up, down = net.place("is_up", 1), net.place("down")
    net.event("new job", pg.Exponential(rate=net.param("lambda", 1.5e-0)), outputs=jobs)
    net.event("serve", pg.Exponential(mean=2), inputs=jobs, tests=up, servers=2, speed="1 + (jobs % 2 == 0)")
    net.event("fail", pg.Exponential(rate=1e-1), inputs=up, outputs=down, inhibitors={jobs: 3})
    net.event("mend", pg.Exponential(rate="select(down, 0, 2)"), inputs=down, outputs=up, guard="jobs // 2")
    net.event("pair", pg.Exponential(rate=0.1), inputs={jobs: 2}, servers=math.inf)
    return net


def assert_valid(text):
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    errors = map(document.getError, range(document.getNumErrors()))
    assert [error.getMessage() for error in errors if error.isError() or error.isFatal()] == []


def test_a_markov_net_keeps_its_distribution(load, dump):
    assert_valid(text := dump(queue(), "sbml"))
    back, measures = load(text), {"jobs": "jobs", "down": "down"}
    assert (back.name, back.places["jobs"].label) == ("<queue> & more", '"a" < b')
    ours, theirs = pg.solve(queue(), measures=measures), pg.solve(back, measures=measures)
    assert [theirs[name] for name in measures] == pytest.approx([ours[name] for name in measures])


def test_reactions_come_back_with_their_laws_and_take_the_same_path(load, dump):
    net = pg.Net()
    a = net.index("a", 2)
    net.place("P", 100, over=a)
    net.reaction("2 P[a] <-> Q[a]", net.param("k", 1e-7), 0.01, over=a, name="bind")
    assert_valid(text := dump(net, "sbml"))
    back = load(text)
    assert str(back.events["bind_0_"].delay.rate) == "k * P_0_ * (P_0_ - 1) / 2"
    runs = [pg.simulate(x, max_firings=50, seed=1, method="direct") for x in (net, back)]
    assert runs[0].time == runs[1].time


def ticking():
    net = pg.Net()
    ticks, packs, on = net.place("ticks"), net.place("packs"), net.place("on", 1)
    net.event("tick", pg.Deterministic(1), outputs={ticks: 5}, tests=on)
    net.event("pack", pg.Immediate(), inputs={ticks: 2}, outputs=packs)
    net.event("stop", pg.Deterministic(3), inputs=on, priority=-1)
    return net


def test_fixed_delays_and_immediate_events_become_events(load, dump):
    assert_valid(text := dump(ticking(), "sbml"))
    marking = pg.simulate(load(text), until=10).marking
    assert (marking["ticks"], marking["packs"]) == (1, 7)


def test_libroadrunner_runs_our_events(dump):
    runner = pytest.importorskip("roadrunner").RoadRunner(dump(ticking(), "sbml"))
    runner.simulate(0, 10, 101)
    assert (runner["ticks"], runner["packs"]) == (1, 7)


@pytest.mark.parametrize(
    ("delay", "options", "message"),
    [
        ("Gamma(2, scale=1)", {}, "the delay Gamma"),
        ("Exponential(rate=1)", {"assign": {"A": 0}}, "assign"),
        ("Exponential(rate=1)", {"memory": "repeat"}, "repeat"),
        ("Exponential(rate=1)", {"cases": [pg.Case(1), pg.Case(1)]}, "cases"),
        ("Hazard(age())", {}, "age"),
        ("Deterministic(1)", {"servers": 2}, "several servers"),
        ("Deterministic(A)", {}, "follows the marking"),
        ("Immediate()", {"weight": 2}, "a weight"),
        ("Immediate()", {"outputs": {"A": "Poisson(2)"}}, "the draw"),
    ],
)
def test_what_sbml_cannot_hold_is_refused(dump, delay, options, message):
    net = pg.Net()
    net.event("e", delay, inputs=net.place("A", 1), **options)
    with pytest.raises(pg.FormatError, match=f"event 'e': SBML cannot express.*{message}"):
        dump(net, "sbml")
