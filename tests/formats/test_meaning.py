"""Where tools give the same words different meanings, a net must behave as it does in its own tool."""

import math

import numpy as np
import pytest
from hypothesis import given
from scipy import stats

import petrigsmp as pg
from tests.formats.builders import (
    arc,
    element,
    labels,
    pipe_transition,
    place,
    pnml,
    pnpro,
    prom_transition,
    through_files,
)
from tests.oracle.strategies import nets, repeatable

PIPE4, PIPE5 = '<token id="Default" enabled="true"/>', '<token id="Default"/>'
FIRINGS = 10_000


def assert_rate(net, event, expected):
    """The firings of a Poisson process have a relative standard error of 1 / sqrt(their number)."""
    run = pg.simulate(net, until=FIRINGS / expected, seed=1)
    assert run.count(event) == pytest.approx(FIRINGS, abs=4 * math.sqrt(FIRINGS))


def assert_delays(net, law):
    times = pg.simulate(net, max_firings=FIRINGS, seed=1, trace=True).trace.times
    assert stats.kstest(np.diff(times), law.cdf).pvalue > 1e-3


def greatspn_loop(*transitions, tokens=3):
    """Return a place that each transition, given by its attributes, takes from and gives back to."""
    names = [f"T{index}" for index in range(len(transitions))]
    nodes = [
        element("transition", name=name, **attributes)
        for name, attributes in zip(names, transitions, strict=True)
    ]
    edges = [edge for name in names for edge in [("P", name, "INPUT"), (name, "P", "OUTPUT")]]
    return pnpro(element("place", name="P", marking=tokens), *nodes, edges=edges)


def loop(name):
    return arc("p", name) + arc(name, "p")


@pytest.mark.parametrize(
    ("attributes", "rate"),
    [
        ({"delay": 2, "nservers": 1}, 2),  # a rate, not a mean
        ({"delay": 2}, 6),  # infinitely many servers
        ({"delay": 2, "nservers": 2}, 4),
        ({"delay": 2, "nservers": "Single"}, 2),
        ({"delay": "2 * #P"}, 6),  # as it stands, not 18
        ({}, 3),
    ],
)
def test_greatspn_rates_and_servers(load, attributes, rate):
    assert_rate(load(greatspn_loop({"type": "EXP", **attributes})), "T0", rate)


def test_in_greatspn_a_rate_or_weight_that_is_not_positive_disables(load):
    disabled = [{"type": "EXP", "delay": "1 - #P"}, {"type": "IMM", "weight": "3 - #P"}]
    net = load(greatspn_loop(*disabled, {"type": "IMM", "weight": -1}))
    run = pg.simulate(net, until=10, seed=1)
    assert (run.firings, run.reason) == (0, "deadlock")


def test_greatspn_truncates_an_exponential_with_an_atom(load):
    net = load(greatspn_loop({"type": "GEN", "delay": "TruncatedExp[0.75, 2]"}))
    delays = np.diff(pg.simulate(net, max_firings=FIRINGS, seed=1, trace=True).trace.times)
    at_the_end = np.isclose(delays, 2, rtol=0, atol=1e-8)
    assert stats.binomtest(int(at_the_end.sum()), len(delays), math.exp(-1.5)).pvalue > 1e-3
    assert stats.kstest(delays[~at_the_end], lambda t: np.expm1(-0.75 * t) / math.expm1(-1.5)).pvalue > 1e-3


@pytest.mark.parametrize("header", [PIPE4, PIPE5, ""])
@pytest.mark.filterwarnings("ignore:no transition says")
def test_without_timed_a_transition_is_immediate_and_its_rate_a_weight(load, header):
    choice = [pipe_transition(name, rate=rate) + arc("p", name) for name, rate in [("a", 1), ("b", 3)]]
    run = pg.simulate(load(pnml(header, place("p", FIRINGS), *choice)), until=0, seed=1)
    assert run.firings == FIRINGS
    assert stats.binomtest(run.count("b"), FIRINGS, 0.75).pvalue > 1e-3


@pytest.mark.parametrize(
    ("kind", "parameters", "dialect", "law"),
    [
        ("EXPONENTIAL", "4", "prom", stats.expon(scale=4)),
        ("EXPONENTIAL", "4", "pm4py", stats.expon(scale=1 / 4)),
        ("UNIFORM", "2;3", "prom", stats.uniform(2, 1)),
        ("UNIFORM", "2;3", "pm4py", stats.uniform(2, 3)),
    ],
)
def test_prom_and_pm4py(load, kind, parameters, dialect, law):
    text = pnml(place("p", 3), prom_transition("t", kind, parameters), loop("t"))
    assert_delays(load(text, dialect=dialect), law)
    with pytest.raises(pg.FormatError, match='does not say which wrote it; give dialect="prom" or "pm4py"'):
        load(text)


@pytest.mark.parametrize(
    ("header", "dialect", "rate"),
    [(PIPE5, None, 6), (PIPE4, "pipe5", 6), (PIPE5, "pipe4", 3), ("", None, 6), ("", "storm", 2)],
)
def test_pipe_infinite_server(load, header, dialect, rate):
    transition = pipe_transition("t", timed=True, rate=2, infiniteServer=True)
    assert_rate(load(pnml(header, place("p", 3), transition, loop("t")), dialect=dialect), "t", rate)


def test_pipe_4_infinite_server_says_that_the_rate_is_ignored(load):
    transition = pipe_transition("t", timed=True, rate=2, infiniteServer=True)
    with pytest.warns(UserWarning, match='PIPE 4 ignores the rate.*dialect="pipe5"'):
        assert_rate(load(pnml(PIPE4, place("p", 3), transition, loop("t"))), "t", 3)


@pytest.mark.parametrize(("header", "limit"), [(PIPE4, 3), (PIPE5, 1), ("", 3)])
def test_pipe_inhibitor_weight(load, recwarn, header, limit):
    inhibitor = arc("p", "t", labels("value", inscription="Default,3") + '<type value="inhibitor"/>')
    net = load(pnml(header, place("p"), pipe_transition("t", timed=True), arc("t", "p"), inhibitor))
    assert ["PIPE 5 ignores" in str(warning.message) for warning in recwarn] == [True] * (limit == 1)
    assert pg.simulate(net, until=1000, seed=1).marking["p"] == limit


def test_the_pnml_export_of_greatspn_has_no_timing(load):
    text = "<!-- Written by GreatSPN Editor. -->" + pnml(
        place("p", 3), element("transition", id="t"), loop("t")
    )
    with pytest.warns(UserWarning, match="no timing"):
        assert_rate(load(text), "t", 1)


RIVALS = {"low": (1, 1000), "high": (2, 1)}  # priority and weight


@pytest.mark.parametrize(
    "text",
    [
        pnpro(
            element("place", name="p", marking=20),
            *[
                element("transition", name=t, type="IMM", priority=p, weight=w)
                for t, (p, w) in RIVALS.items()
            ],
            edges=[("p", t, "INPUT") for t in RIVALS],
        ),
        pnml(
            place("p", 20),
            *[pipe_transition(t, priority=p, rate=w) + arc("p", t) for t, (p, w) in RIVALS.items()],
        ),
        pnml(
            place("p", 20),
            *[
                prom_transition(t, "IMMEDIATE", priority=p, weight=w) + arc("p", t)
                for t, (p, w) in RIVALS.items()
            ],
        ),
    ],
    ids=["GreatSPN", "PIPE", "ProM"],
)
@pytest.mark.filterwarnings("ignore:no transition says")
def test_the_larger_priority_wins(load, text):
    assert pg.simulate(load(text), until=0, seed=1).count("high") == 20


@pytest.mark.parametrize(
    ("options", "rate"),
    [
        ({"delay": pg.Exponential(mean=4), "speed": 2}, 0.5),
        ({"delay": pg.Exponential(rate=1), "servers": math.inf, "tests": "one"}, 5),
        ({"delay": pg.Exponential(rate="p / 2"), "servers": 2}, 5),
        (
            {
                "delay": pg.Exponential(rate="one"),
                "servers": math.inf,
                "inputs": {"p": 2},
                "outputs": {"p": 2},
            },
            2,
        ),
        ({"delay": pg.Exponential(rate=3), "servers": math.inf, "inputs": (), "outputs": ()}, 3),
    ],
)
@pytest.mark.filterwarnings("ignore:.*divide tokens")
def test_a_rate_survives_pnpro(dump, load, options, rate):
    net = pg.Net()
    net.place("p", 5)
    net.place("one", 1)
    net.event("t", **{"inputs": "p", "outputs": "p"} | options)
    assert_rate(load(dump(net, "pnpro")), "t", rate)


@pytest.mark.parametrize(
    ("capacity", "options", "most"),
    [
        (7, {"outputs": {"p": 2}}, 6),
        ("n", {"outputs": {"p": 2}}, 6),
        (1, {"outputs": {"p": 2}}, 0),
        (7, {"outputs": {"p": "p + 1"}}, 7),
        (7, {"outputs": "p", "inhibitors": {"p": 3}}, 3),
    ],
)
def test_a_capacity_survives_pnpro(dump, load, capacity, options, most):
    net = pg.Net()
    net.param("n", 7)
    net.place("p", capacity=capacity)
    net.event("fill", pg.Immediate(), **options)
    assert pg.simulate(load(dump(net, "pnpro")), until=1, seed=1).marking["p"] == most


def path_of(net):
    try:
        run = pg.simulate(net, until=30, max_firings=300, seed=3, trace=True)
    except pg.SimulationError as error:
        return str(error)
    return list(run.trace.times), list(run.trace.events), dict(run.marking)


@repeatable(30)
@given(nets())
def test_the_same_seed_gives_the_same_path_after_a_round_trip(tmp_path, net):
    expected = path_of(net)
    assert all(path_of(back) == expected for back in through_files(net, tmp_path))


@pytest.mark.filterwarnings("ignore:PNPRO does not keep")
def test_storm_gets_the_throughput_of_kanban_from_our_pnpro(tmp_path):
    stormpy = pytest.importorskip("stormpy")
    from stormpy import gspn

    from models import kanban

    pg.write(kanban.build(), tmp_path / "kanban.graphml")
    pg.write(pg.read(tmp_path / "kanban.graphml", params={"t": 2}), tmp_path / "kanban.pnpro")
    jani, _ = gspn.build_jani_model(gspn.load_gspn_file(tmp_path / "kanban.pnpro"))
    # The event "in" has rate 1 and is enabled while K1 holds a card.
    formulas = stormpy.parse_properties("LRA=? [K1 > 0]", jani)
    chain = stormpy.build_model(jani, formulas)
    throughput = stormpy.model_checking(chain, formulas[0]).get_value(chain.initial_states[0])
    assert chain.nr_states == 4600
    assert throughput == pytest.approx(0.173871706178, rel=1e-5)


def named_place(id, name, tokens):
    return element("place", labels("value", name=name, initialMarking=f"Default,{tokens}"), id=id)


@pytest.mark.parametrize(
    ("header", "rate", "expected"), [(PIPE4, "#(P1)", 3), (PIPE4, "#(waitingROOM)", 5), (PIPE5, "#(P1)", 5)]
)
def test_pipe_4_finds_a_place_by_its_name_and_pipe_5_by_its_id(load, header, rate, expected):
    places = named_place("P0", "P1", 3) + named_place("P1", "Waiting room", 5)
    assert_rate(load(pnml(header, places, pipe_transition("t", timed=True, rate=rate))), "t", expected)


@pytest.mark.parametrize(("tokens", "weight", "firings"), [(3, "#(p)", 1), (0, "0", 0)])
def test_in_pipe_5_an_empty_input_disables_at_weight_0(load, tokens, weight, firings):
    flush = arc("p", "t", labels("value", inscription=f"Default,{weight}"))
    net = load(pnml(PIPE5, place("p", tokens), pipe_transition("t", timed=True), flush))
    assert pg.simulate(net, until=1000, seed=1).firings == firings
