import math

import numpy as np
import pytest

import petrigsmp as pg
from tests.estimate.nets import queue

STAY = {"stay": pg.Sojourn("queue")}


def test_stays_are_those_of_the_trace():
    run = pg.simulate(queue(0.8), STAY, until=20_000, trace=True, seed=1)
    left = run.trace.times[run.trace.events == "serve"]
    exact = left - run.trace.times[run.trace.events == "arrive"][: len(left)]
    stays, levels = run.stays("stay"), [0, 0.1, 0.5, 0.99, 1]
    assert stays.count == len(exact)
    assert stays.quantile(levels) == pytest.approx(np.quantile(exact, levels), rel=1 / 64)
    counts, edges = stays.histogram(10)
    assert counts.sum() == pytest.approx(len(exact))
    assert counts == pytest.approx(np.histogram(exact, edges)[0], abs=0.001 * len(exact))
    assert "first in, first out" in repr(stays)


def test_stays_are_pooled_over_runs():
    net = pg.Net()
    net.event("leave", pg.Exponential(rate=1), inputs=net.place("queue", 1))
    estimate = pg.replicate(net, STAY, n=20_000, seed=1)["stay"]
    assert estimate.stays.count == 20_000
    assert estimate.stays.quantile([0.5, 0.9]) == pytest.approx(estimate.quantile([0.5, 0.9]), rel=1 / 64)


def test_equal_stays_and_none():
    net = queue(service=pg.Deterministic(0.5), arrivals=pg.Deterministic(1))
    stays = pg.simulate(net, STAY, until=10).stays("stay")
    assert stays.quantile(0.3) == 0.5
    assert stays.histogram([0, 0.25, 0.5, 1])[0].tolist() == [0, 0, 9]
    assert math.isnan(pg.simulate(net, STAY, until=1).stays("stay").quantile(0.5))
    with pytest.raises(pg.AnalysisError, match="between 0 and 1"):
        stays.quantile(95)


def with_event(*args, **options):
    net = queue()
    net.place("next")
    net.event("other", *args, **options)
    return net


def tandem(**first):
    net = pg.Net()
    queue, following = net.place("queue"), net.place("next")
    net.event("arrive", pg.Exponential(rate=0.3), outputs=queue)
    net.event("one", pg.Exponential(rate=1), inputs=queue, **{"outputs": following, **first})
    net.event("two", pg.Exponential(rate=1), inputs=following)
    return net


@pytest.mark.parametrize(
    ("net", "places", "reason"),
    [
        (queue(), "queue", ""),
        (tandem(), ["queue", "next"], ""),
        (queue(service=pg.Deterministic(1), servers=3), "queue", ""),
        (tandem(outputs=(), cases=[pg.Case(1), pg.Case(1, outputs="next")]), "queue", ""),
        (queue(servers=2), "queue", "'serve' has several servers"),
        (with_event(pg.Exponential(rate=1), inputs="queue"), "queue", "both 'serve' and 'other'"),
        (with_event(pg.Exponential(rate=1), outputs="next"), ["queue", "next"], "more than one place"),
        (tandem(outputs=(), cases=[pg.Case(1), pg.Case(1, outputs="next")]), ["queue", "next"], "one way on"),
        (queue(cases=[pg.Case(3), pg.Case(1, outputs="queue")]), "queue", "one way on"),
    ],
)
def test_overtaking_is_seen(net, places, reason):
    found = pg.simulate(net, {"stay": pg.Sojourn(places)}, until=1).stays("stay").overtaking
    assert reason in found
    assert bool(found) == bool(reason)


def test_only_what_overtaking_spoils_is_warned_of(recwarn):
    net, quantile = queue(servers=2), {"q": pg.Sojourn("queue", quantile=0.9)}
    stays = pg.replicate(net, STAY, until=50, seed=1)["stay"].stays
    assert "first in, first out" in repr(pg.simulate(queue(), quantile, until=50))
    assert not recwarn
    for ask in (
        lambda: stays.quantile(0.5),
        stays.histogram,
        lambda: pg.simulate(net, quantile, until=50),
        lambda: pg.replicate(net, quantile, until=50, seed=1),
        lambda: pg.steady_state(net, quantile, precision=0.2, seed=1),
    ):
        with pytest.warns(UserWarning, match="can overtake"):
            ask()
