"""Cases are written as immediate transitions where that is exact, and refused elsewhere."""

import math

import pytest

import petrigsmp as pg

pytestmark = pytest.mark.filterwarnings("ignore:pm4py would read", "ignore:PNPRO does not keep")


@pytest.fixture(params=["pnml", "pnpro"])
def extension(request):
    return request.param


def shop(rework=1, capacity=None, delay=None, **serve):
    """Three jobs go round; after service one is scrapped, passed, or queued again."""
    net = pg.Net()
    net.param("scrap", 0.5)
    queue, passed, spare = net.place("queue", 3), net.place("passed", capacity=capacity), net.place("spare")
    cases = [pg.Case(rework, outputs=queue), pg.Case(2, outputs=passed), pg.Case("scrap", outputs=spare)]
    net.event("serve", delay or pg.Exponential(rate=2), inputs=queue, cases=cases, **serve)
    net.event("ship", pg.Exponential(rate=0.7), inputs=passed, outputs=queue)
    net.event("replace", pg.Immediate(), inputs=spare, outputs=queue, tests={"queue": 1}, priority=3)
    net.event("order", pg.Exponential(rate=1), inputs=spare, outputs=queue)
    return net


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"servers": math.inf},
        {"rework": 0},
        {"rework": "passed"},
        {"capacity": 1},
        {"delay": pg.Deterministic(1)},
    ],
    ids=str,
)
def test_the_measures_are_the_same(dump, load, extension, options):
    net = shop(**options)
    back = load(dump(net, extension))
    assert not any(event.cases for event in back.events.values())
    measures = {"queue": pg.Mean("queue"), "passed": pg.Mean("passed"), "served": pg.Throughput("serve")}
    expected, found = pg.solve(net, measures), pg.solve(back, measures)
    assert [found[key] for key in measures] == pytest.approx([expected[key] for key in measures], rel=1e-7)


def test_a_weight_that_reads_what_the_event_changes_is_refused(dump, extension):
    with pytest.raises(pg.FormatError, match=r"event 'serve': .* cases that read 'queue'"):
        dump(shop(rework="queue"), extension)


@pytest.mark.parametrize(
    "needs", [{"inputs": "queue"}, {"tests": "queue"}, {"inhibitors": ["queue", "passed"]}]
)
def test_a_clock_that_the_marking_in_between_would_affect_is_refused(dump, extension, needs):
    net = shop()
    net.event("timeout", pg.Deterministic(5), **needs)
    with pytest.raises(pg.FormatError, match="the clock of 'timeout' would be affected"):
        dump(net, extension)


def test_a_case_that_assigns_is_refused(dump, extension):
    net = shop()
    net.event("clear", pg.Exponential(rate=1), cases=[pg.Case(1), pg.Case(1, assign={"queue": 0})])
    with pytest.raises(pg.FormatError, match="cases with assign"):
        dump(net, extension)


@pytest.mark.filterwarnings("ignore:GreatSPN.s solvers take no formula")
@pytest.mark.parametrize("options", [{}, {"delay": pg.Exponential(rate="4 * scrap"), "servers": 2}], ids=str)
def test_storm_agrees(tmp_path, options):
    stormpy = pytest.importorskip("stormpy")
    from stormpy import gspn

    pg.write(net := shop(**options), tmp_path / "shop.pnpro")
    jani, _ = gspn.build_jani_model(gspn.load_gspn_file(tmp_path / "shop.pnpro"))
    formulas = stormpy.parse_properties("LRAmin=? [queue > 0]", jani)
    model = stormpy.build_model(jani, formulas)
    busy = stormpy.model_checking(model, formulas[0]).get_value(model.initial_states[0])
    assert busy == pytest.approx(pg.solve(net, {"busy": "queue > 0"})["busy"], rel=1e-5)


def test_a_delay_that_would_be_drawn_before_the_case_is_picked_is_refused(dump, extension):
    net = pg.Net()
    net.place("q")
    net.event(
        "arrive", pg.Deterministic("1 + q"), on_change="keep", cases=[pg.Case(1, outputs="q"), pg.Case(1)]
    )
    with pytest.raises(pg.FormatError, match="the clock of 'arrive'"):
        dump(net, extension)
