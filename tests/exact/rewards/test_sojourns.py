"""The stay of tokens in runs that can come to an end."""

import math

import pytest

import petrigsmp as pg
from tests.exact.nets import exp, queue, token


def stay(net, places):
    return pg.solve(net, {"stay": pg.Sojourn(places)})["stay"]


@pytest.mark.parametrize("service", [exp(2), pg.Uniform(0, 1), pg.Deterministic(0.5)], ids=str)
def test_a_queue_that_drains(service):
    assert stay(queue(0, service, 100, tokens=100), "n") == pytest.approx(0.5 * 101 / 2, rel=1e-12)


def epidemic(recovery):
    net = pg.Net()
    net.event("infect", exp(3), inputs=net.place("S", 1), tests=net.place("I", 1), outputs="I")
    net.event("recover", recovery, inputs="I", memory="resample")
    return net


def test_each_run_divides_by_its_own_number_of_tokens():
    alone, both = 1 / 4, (1 / 4 + 2 * 1 + 1) / 2
    assert stay(epidemic(exp(1)), "I") == pytest.approx(alone / 4 + both * 3 / 4, rel=1e-12)


def test_some_runs_end_and_some_go_on():
    net = token("busy", "idle", "done", "open")
    net.event("quit", exp(1), inputs="busy", outputs="done", inhibitors="open")
    net.event("stay", exp(3), tests="busy", outputs="open", inhibitors="open")
    net.event("rest", exp(10), inputs="busy", outputs="idle", tests="open")
    net.event("work", exp(1), inputs="idle", outputs="busy")
    assert stay(net, "busy") == pytest.approx(1 / 4 * 1 / 4 + 3 / 4 * 1 / 10, rel=1e-12)


def test_runs_in_which_no_token_leaves_are_not_passed_over():
    solution = pg.solve(epidemic(exp(1)), {"stay": pg.Sojourn("S")})
    assert math.isnan(solution["stay"])
    assert solution.notes["stay"] == "with probability 0.25 no token ever leaves"


@pytest.mark.parametrize(
    ("net", "places", "why"),
    [
        (epidemic(pg.Uniform(0, 1)), "I", "not Markov"),
        (queue(0, 1, 3, tokens=3, guard="n > 1"), "n", "stay for good"),
        (queue("n > 0", 1, 3, tokens=1), "n", "how many have left"),
    ],
)
def test_other_runs_that_end_are_refused(net, places, why):
    with pytest.raises(pg.AnalysisError, match=f"{why}.*replicate"):
        stay(net, places)
