"""After a firing the engine looks only at the events that the firing can affect."""

import pytest

import petrigsmp as pg
from tests.engine.scenes import METHODS


def ring(size, delay):
    net = pg.Net()
    stations = [net.place(f"station {index}", 1) for index in range(size)]
    for index in range(size):
        net.event(f"serve {index}", delay, inputs=stations[index - 1], outputs=stations[index])
    return net


def visits_per_firing(net, method):
    run = pg.simulate(net, {}, max_firings=20_000, seed=1, method=method)
    return run.visits / run.firings


def test_visits_do_not_grow_with_a_ring():
    small, large = (ring(size, pg.Exponential(rate=1)) for size in (10, 100_000))
    for method in METHODS:
        assert visits_per_firing(small, method) == visits_per_firing(large, method) == 2


def ticker(**options):
    net = pg.Net()
    net.place("level")
    net.place("copy")
    net.event("tick", pg.Exponential(rate=1), **options)
    return net


def extra_visits(net, method, delay="Exponential(rate=1e-30)", **options):
    """Return the visits per firing that one more event, which never fires, adds."""
    alone = visits_per_firing(net, method)
    net.event("watch", delay, **options)
    return visits_per_firing(net, method) - alone


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("options", "visits"),
    [
        ({"assign": {"copy": "level"}}, 0),
        ({"outputs": {"copy": "level"}}, 0),
        ({"cases": [pg.Case("level"), pg.Case(1)]}, 0),
        ({"guard": "level >= 0"}, 1),
        ({"speed": "1 + level"}, 1),
        ({"guard": "level >= 0", "speed": "1 + level"}, 1),
    ],
)
def test_a_catalyst_causes_no_visit_and_another_edge_one(options, visits, method):
    assert extra_visits(ticker(outputs="level"), method, **options) == visits


@pytest.mark.parametrize("method", METHODS)
def test_a_write_that_changes_nothing_causes_no_visit(method):
    assert extra_visits(ticker(assign={"level": "copy"}), method, guard="level >= 0") == 0


def test_an_event_that_resamples_is_visited_after_every_firing():
    assert extra_visits(ticker(), "clocks", "Deterministic(1e9)", memory="resample") == 1
