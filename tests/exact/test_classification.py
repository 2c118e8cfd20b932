import json
import math

import pytest

import petrigsmp as pg
from models import gi_g_1, kanban, renewal_process, semi_markov
from tests.exact.nets import exp, queue, token

FIXED = pg.Deterministic(1)


def verdict(net, **options):
    found = pg.classify(net, **options)
    return found.kind, set(found.events), found.regenerative


def test_the_gallery_is_classified():
    assert verdict(kanban.build()) == ("Markov", set(), False)
    assert verdict(semi_markov.build()) == ("semi-Markov", {"wear", "inspect", "replace"}, False)
    assert verdict(renewal_process.build()) == ("semi-Markov", {"renew"}, False)
    assert verdict(gi_g_1.build(), max_states=1000) == ("general", {"arrive", "finish"}, False)
    assert json.loads(json.dumps(pg.classify(semi_markov.build()).to_dict()))["kind"] == "semi-Markov"


@pytest.mark.parametrize(
    ("service", "room", "options", "kind", "regenerative"),
    [
        (exp("n"), 3, {"servers": math.inf, "memory": "age", "speed": "n"}, "Markov", False),
        (exp("n"), 3, {"on_change": "keep"}, "general", True),
        (FIXED, 1, {}, "semi-Markov", False),
        (FIXED, 3, {}, "general", True),
        (FIXED, 3, {"speed": "n"}, "general", True),
        (FIXED, 3, {"memory": "age"}, "general", True),  # it is never interrupted
        (FIXED, 3, {"memory": "age", "guard": "n < 3"}, "general", False),
        (FIXED, 3, {"memory": "repeat", "guard": "n < 3"}, "general", False),
        (FIXED, 3, {"memory": "resample", "servers": 2}, "semi-Markov", False),
        (FIXED, 3, {"servers": 2}, "general", False),
        (FIXED, 3, {"guard": "n != 2"}, "semi-Markov", False),
        (FIXED, 3, {"speed": "n == 3"}, "semi-Markov", False),  # it has not run while others fire
        ("Deterministic(n)", 3, {"on_change": "restart"}, "semi-Markov", False),
        ("Deterministic(n)", 3, {"on_change": "follow"}, "general", True),
        ("Deterministic(1 + time())", 1, {"on_change": "keep"}, "general", False),
    ],
)
def test_each_option_counts(service, room, options, kind, regenerative):
    net = queue(1, service, room, **options)
    assert verdict(net) == (kind, set() if kind == "Markov" else {"serve"}, regenerative)
    if kind == "general" and not regenerative:
        with pytest.raises(pg.AnalysisError, match=r"'serve'.*steady_state"):
            pg.solve(net)


@pytest.mark.parametrize(("inhibitors", "kind"), [("blip", "semi-Markov"), ((), "general")])
def test_a_vanishing_marking_can_reset_a_clock(inhibitors, kind):
    net = token("blip")
    net.event("noise", exp(1), outputs="blip")
    net.event("clear", pg.Immediate(), inputs="blip")
    net.event("timeout", FIXED, inhibitors=inhibitors)
    assert pg.classify(net).kind == kind


def test_a_search_that_is_cut_short_proves_nothing():
    net = pg.Net()
    net.event("count", FIXED, outputs=net.place("n"), guard="n < 100")
    net.event("late", exp(1), guard="n == 99")
    assert "may outlive" in pg.classify(net, max_states=50).reason
    assert verdict(net, max_states=50) == ("general", {"count"}, False)
    assert verdict(net) == ("general", {"count"}, True)
    assert "outlives a firing of 'late'" in repr(pg.classify(net))


def test_a_counter_does_not_hide_that_a_net_is_semi_markov():
    net = token("up", "down")
    net.event("fail", pg.Uniform(0, 1), inputs="up", outputs=["down", net.place("failures")])
    net.event("mend", FIXED, inputs="down", outputs="up")
    assert verdict(net) == ("semi-Markov", {"fail", "mend"}, False)


@pytest.mark.parametrize("delay", ["Deterministic(limit)", "Weibull(2, scale=limit)"])
def test_a_timeout_that_is_switched_off_is_no_clock(delay):
    net = pg.Net()
    net.param("limit", 5)
    net.event("serve", exp(1), inputs=net.place("job", 1))
    net.event("timeout", delay, inputs="job")
    off, left = {"limit": math.inf}, {"left": pg.Final("job")}
    assert verdict(net, params=off) == ("Markov", set(), False) != verdict(net)
    assert pg.solve(net, left, until=6, params=off)["left"] == pytest.approx(math.exp(-6))
    net.replace("serve", delay=FIXED)
    net.event("tick", exp(1), tests="job")
    assert pg.solve(net, {"t": pg.HittingTime("job == 0")}, params=off)["t"] == pytest.approx(1)
