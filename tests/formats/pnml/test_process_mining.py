"""Nets of ProM and pm4py behave as in those tools, and go back to pm4py as they came."""

import pickle
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy import stats

import petrigsmp as pg
from tests.formats.builders import (
    SAMPLES,
    arc,
    arcs,
    edited,
    element,
    labels,
    place,
    pnml,
    prom_transition,
    sample,
    through_files,
)

pytestmark = pytest.mark.filterwarnings("ignore:as in pm4py", "ignore:.*no timing")
SILENT = element("toolspecific", tool="ProM", activity="$invisible$")


def step(name, source, target, kind="EXPONENTIAL", parameters=1, **more):
    return prom_transition(name, kind, parameters, **more) + arc(source, name) + arc(name, target)


def final(**tokens):
    places = "".join(element("place", f"<text>{count}</text>", idref=id) for id, count in tokens.items())
    return element("finalmarkings", element("marking", places))


def solved(net, measure):
    return pg.solve(net, {"x": measure})["x"]


@pytest.fixture
def claims():
    with pytest.warns(UserWarning, match="as in pm4py, one of the enabled transitions is picked by weight"):
        return pg.read(SAMPLES / "pm4py.pnml")


def test_an_immediate_transition_does_not_go_first(claims):
    """After a check of mean 3 come 0.8 / 0.2 checks of mean 2."""
    assert solved(claims, pg.HittingTime("sink == 1")) == pytest.approx(3 + 4 * 2)


@pytest.mark.parametrize(
    ("weights", "share"), [((3, 1), 0.75), ((0, 0), 0.5), ((0, 1e-3), 0), ((1e-3, 0), 1)]
)
@pytest.mark.parametrize("rival", [("IMMEDIATE", ""), ("EXPONENTIAL", 100)])
def test_pm4py_picks_by_weight_alone(load, weights, share, rival):
    steps = step("a", "p", "x", weight=weights[0]) + step(
        "b", "p", "y", *rival, weight=weights[1], priority=5
    )
    net = load(pnml(place("p", 1), place("x"), place("y"), steps), dialect="pm4py")
    assert solved(net, pg.Final("x")) == pytest.approx(share)


def test_pm4py_runs_concurrent_transitions_one_after_the_other(load):
    steps = step("a", "p", "x", "DETERMINISTIC", 2) + step("b", "q", "x", "DETERMINISTIC", 3)
    net = load(pnml(place("p", 1), place("q", 1), place("x"), steps), dialect="pm4py")
    assert pg.simulate(net, until=100, stop="x == 2", seed=1).time == 5


@pytest.mark.parametrize("back", [("IMMEDIATE", ""), ("DETERMINISTIC", 1)])
def test_a_case_ends_at_the_final_marking(load, back):
    steps = step("a", "p", "q") + step("b", "q", "p", *back)
    net = load(pnml(place("p", 1), place("q"), steps, final(q=1)), dialect="pm4py")
    assert pg.simulate(net, until=1000, seed=1).count("a") == 1


def test_a_sequence_needs_no_picks(load):
    steps = step("a", "p", "q") + step("b", "q", "r")
    net = load(pnml(place("p", 1), place("q"), place("r"), steps, final(r=1)), dialect="pm4py")
    assert (list(net.places), list(net.events)) == (["p", "q", "r"], ["a", "b"])


def test_a_file_that_may_be_from_pm4py_does_not_race_in_silence(load):
    parts = [
        place("p", 1),
        place("q"),
        step("a", "p", "q", "NORMAL", "5;1"),
        step("b", "p", "q", "IMMEDIATE", ""),
    ]
    with pytest.warns(UserWarning, match="'a' race, unless"):
        load(pnml(*parts))
    with pytest.raises(pg.FormatError, match=r"picked by weight in pm4py.*give dialect="):
        load(pnml(*parts, type="http://www.pnml.org/version-2009/grammar/pnmlcoremodel"))


def test_pm4py_ignores_capacities_and_the_weights_of_inhibitors(load):
    bounded = element("place", labels(capacity=2), id="p")
    inhibitor = arc("p", "t", labels(arctype="inhibitor", inscription=3))
    with pytest.warns(UserWarning, match="pm4py ignores the (capacity of 'p'|inhibitor inscriptions '3')"):
        net = load(pnml(bounded, element("transition", id="t"), inhibitor), dialect="pm4py")
    assert net.places["p"].capacity is None and arcs(net) == {("t", "inhibitor", "p"): "1"}


def test_annotations_survive_every_way_out_and_back(claims, tmp_path, dump, load):
    ways = [*through_files(claims, tmp_path), load(dump(claims, "pnml")), pickle.loads(pickle.dumps(claims))]
    for net in [*ways, claims.copy()]:
        assert net == claims
        assert (net.silent, net.final_markings) == ({"skip", "pick t1", "pick t2"}, [{"sink": 1}])


def test_a_final_marking_without_its_place_is_dropped(load):
    with pytest.warns(UserWarning, match="names 'gone', and is dropped"):
        assert load(edited(sample("pm4py.pnml"), 'idref="sink"', 'idref="gone"')).final_markings == []


@pytest.mark.parametrize(("rival", "immediate"), [(SILENT, True), ("", False)])
def test_an_untimed_silent_transition_is_immediate_unless_that_starves_a_rival(load, rival, immediate):
    transitions = element("transition", SILENT, id="tau") + element("transition", rival, id="other")
    ends = arc("p", "tau") + arc("p", "other") + arc("other", "q")
    net = load(pnml(place("p", 1), place("q"), transitions, ends))
    assert net.events["tau"].immediate is immediate
    assert solved(net, pg.Final("q")) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("capacity", "inhibitors", "message"),
    [(2, {}, "capacity of 'q'"), (None, {"q": 3}, "inhibitor arc to 'e'")],
)
def test_writing_warns_where_pm4py_would_read_another_net(dump, capacity, inhibitors, message):
    net = pg.Net()
    net.event("e", pg.Exponential(rate=1), outputs=net.place("q", capacity=capacity), inhibitors=inhibitors)
    with pytest.warns(UserWarning, match=f"pm4py would read .*{message}"):
        dump(net, "pnml")


def test_prom_marks_the_sources_and_drops_timed_priorities_and_inscriptions(load):
    steps = step("a", "p", "x", parameters=2) + prom_transition("b", "EXPONENTIAL", 3, priority=1)
    text = pnml(place("p"), place("x"), steps, arc("p", "b", labels(inscription=0.9)))
    with pytest.warns(UserWarning, match="source places 'p' get a token|ignores the arc inscriptions '0.9'"):
        net = load(text, dialect="prom")
    assert solved(net, pg.Final("x")) == pytest.approx(0.6)


def kernel_cdf(data, bandwidth):
    def whole(t):
        return stats.norm.cdf(np.subtract.outer(t, data) / bandwidth).mean(axis=-1)

    return lambda t: (whole(t) - whole(0.0)) / (1 - whole(0.0))


@pytest.mark.parametrize(
    ("kind", "parameters", "cdf"),
    [
        ("WEIBULL", "2;3", stats.weibull_min(2, scale=3).cdf),
        ("GAUSSIAN_KERNEL", "0;2;4", kernel_cdf([0, 2, 4], 1.06 * 2 * 3**-0.2)),
        ("GAUSSIAN_KERNEL", "1;5;6;7;21", kernel_cdf([1, 5, 6, 7, 21], 1.06 * 2 / 1.34 * 5**-0.2)),
        ("GAUSSIAN_KERNEL", "3", kernel_cdf([3], 1.06)),
    ],
)
def test_the_delays_of_prom(load, kind, parameters, cdf):
    net = load(pnml(place("p", 1), step("t", "p", "p", kind, parameters)))
    times = pg.simulate(net, max_firings=20_000, seed=1, trace=True).trace.times
    assert stats.kstest(np.diff(times), cdf).pvalue > 1e-3


def test_a_histogram_of_prom_draws_its_observations(load):
    net = load(pnml(place("p", 1), step("t", "p", "p", "HISTOGRAM", "1;2.5;1")))
    assert net.events["t"].delay == pg.Empirical([1, 2.5, 1])


def event_log():
    """Return cases with a parallel part, an optional step and a loop."""
    from pm4py.objects.log.obj import Event, EventLog, Trace

    rng, log = np.random.default_rng(1), EventLog()
    for case in range(60):
        steps = ["open", *rng.permutation(["check", "price"]), *["ask"] * rng.integers(3), "close"]
        now, trace = datetime(2024, 1, 1, tzinfo=UTC) + timedelta(days=case), Trace()
        for name in steps:
            now += timedelta(seconds=rng.exponential(60) if name == "ask" else rng.uniform(50, 100))
            trace.append(Event({"concept:name": str(name), "time:timestamp": now}))
        log.append(trace)
    return log


@pytest.mark.filterwarnings("ignore")
def test_a_net_that_pm4py_discovers_and_fits(tmp_path):
    pm4py = pytest.importorskip("pm4py")
    from pm4py.algo.simulation.montecarlo.utils import replay
    from pm4py.algo.simulation.montecarlo.variants import petri_semaph_fifo
    from pm4py.objects.petri_net.importer.variants import pnml as importer

    log, runs = event_log(), 800
    theirs, start, end = pm4py.discover_petri_net_inductive(log)
    fitted = replay.get_map_from_log_and_net(log, theirs, start, end)
    for transition, variable in fitted.items():
        transition.properties["stochastic_distribution"] = variable
    pm4py.write_pnml(theirs, start, end, str(tmp_path / "theirs.pnml"))
    net = pg.read(tmp_path / "theirs.pnml", dialect="pm4py")

    np.random.seed(1)
    options = {"num_simulations": runs, "provided_stochastic_map": fitted, "case_arrival_ratio": 0}
    cases, _ = petri_semaph_fifo.apply(
        log, theirs, start, end, options | {"default_num_resources_per_place": 10**9}
    )
    ours = [pg.simulate(net, until=1e7, seed=seed, trace=True) for seed in range(runs)]
    assert all(run.marking["sink"] == 1 for run in ours)
    epoch = datetime.fromtimestamp(1_000_000)  # when pm4py starts a case
    lengths = [(case[-1]["time:timestamp"].replace(tzinfo=None) - epoch).total_seconds() for case in cases]
    assert stats.ks_2samp(lengths, [run.trace.times[-1] for run in ours]).pvalue > 1e-3
    asked = [sum(event["concept:name"] == "ask" for event in case) for case in cases]
    assert stats.ttest_ind(asked, [run.count("ask") for run in ours]).pvalue > 1e-3

    def described(path):
        net, first, last, timing = importer.import_net(str(path), {"return_stochastic_map": True})
        name = {place: place.name for place in net.places} | {t: t.label or t.name for t in net.transitions}
        laws = {
            name[t]: (t.label, law.get_distribution_type(), law.get_weight()) for t, law in timing.items()
        }
        markings = [{place.name: count for place, count in marking.items()} for marking in (first, last)]
        return {(name[arc.source], name[arc.target], arc.weight) for arc in net.arcs}, markings, laws

    pg.write(net, tmp_path / "ours.graphml")
    pg.write(pg.read(tmp_path / "ours.graphml"), tmp_path / "ours.pnml")
    before, after = described(tmp_path / "theirs.pnml"), described(tmp_path / "ours.pnml")
    assert after[:2] == before[:2] and before[2].items() <= after[2].items()


@pytest.mark.filterwarnings("ignore")
def test_pm4py_gets_back_the_activities_and_parameters(claims, tmp_path):
    pytest.importorskip("pm4py")
    from pm4py.objects.petri_net.importer.variants import pnml as importer

    pg.write(claims, tmp_path / "net.pnml")
    timing = importer.import_net(str(tmp_path / "net.pnml"), {"return_stochastic_map": True})[3]
    found = {t.name: (t.label, law.get_distribution_parameters()) for t, law in timing.items()}
    assert (found["t1"], found["t2"], found["skip"][0]) == (("check", "2.0;0.0;1.5"), ("check", "0.5"), None)
