"""The long run of Markov nets, against published figures and closed forms."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import petrigsmp as pg
from models import kanban
from tests.exact.nets import exp, machines, queue, tandem, token, two_queues


def close(value, rel=1e-12):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize(
    ("t", "throughput"),
    [(1, 0.0925846346333826), (2, 0.173871706178), (3, 0.23307116601), (4, 0.27588975310)],
)
def test_kanban(t, throughput):
    solution = pg.solve(kanban.build(), params={"t": t})
    assert solution["throughput"] == close(throughput, 1e-10)
    assert solution.error < 1e-9


@pytest.mark.parametrize(
    ("c", "mean"), [(5, 5.679249959967679), (15, 15.798592927169762), (31, 31.81500388515128)]
)
def test_tandem(c, mean):
    assert pg.solve(tandem(c), {"mean": "Q1 + Q2"})["mean"] == close(mean)


@pytest.mark.parametrize(
    ("rates", "start", "room", "goal", "before", "chance"),
    [
        ((3, 2, 6), (0, 1), 8, "second == 8", "second == 0", 5.6023636e-06),
        ((3, 2, 6), (0, 1), 14, "second == 14", "second == 0", 1.1389311e-09),
        ((1, 4, 2), (1, 0), None, "first + second == 20", "first + second == 0", 1.9073470e-06),
        ((1, 4, 2), (1, 0), None, "first + second == 50", "first + second == 0", 1.7763568e-15),
        ((0.1, 0.45, 0.45), (1, 0), None, "first + second == 20", "first + second == 0", 5.9511215e-12),
    ],
)
def test_rare_events(rates, start, room, goal, before, chance):
    solution = pg.solve(two_queues(rates, start, room), {"p": pg.Reached(goal, before)})
    assert solution["p"] == close(chance, 1e-7)


def test_a_slowly_mixing_queue():
    weights = [999**n * 1000 ** (2000 - n) for n in range(2001)]
    total = sum(weights)
    solution = pg.solve(queue(0.999, 1, 2000), {"mean": "n", "full": "n == 2000"})
    assert solution["mean"] == close(float(sum(n * weight for n, weight in enumerate(weights)) / total))
    assert solution["full"] == close(float(weights[-1] / total))


@pytest.mark.parametrize(("arrival", "likeliest"), [(0.1, 0), (10, 3000)])
def test_probabilities_may_span_more_than_a_float(arrival, likeliest):
    solution = pg.solve(queue(arrival, 1, 3000), {"far": f"abs(n - {likeliest}) == 250"})
    assert solution["far"] == close(0.9e-250)


@pytest.mark.parametrize(("count", "method"), [(4, "elimination"), (14, "iteration")])
def test_a_stiff_net(count, method):
    net = machines(count, lambda _: 1e-6, lambda _: 1e2)
    down = pg.fn.sum(net.places.values())
    solution = pg.solve(net, {str(k): down == k for k in range(count + 1)})
    assert list(solution.values()) == close(
        stats.binom.pmf(range(count + 1), count, 1e-6 / (1e2 + 1e-6)), 1e-10
    )
    assert solution.methods == (method,)


def test_the_time_to_failure_of_a_stiff_pair():
    failure, repair = 1e-6, 1e2
    solution = pg.solve(
        machines(2, lambda _: failure, lambda _: repair), {"t": pg.HittingTime("down0 and down1")}
    )
    assert solution["t"] == close((3 * failure + repair) / (2 * failure**2))


def test_rates_that_depend_on_the_marking():
    net = pg.Net()
    sites = [net.place(name, capacity=1) for name in "ab"]
    for site, other in (sites, sites[::-1]):
        net.event(f"fill_{site.name}", exp(1), outputs=site)
        net.event(f"empty_{site.name}", exp(1 + 3 * other), inputs=site)
    assert pg.solve(net, {"both": "a and b"})["both"] == close(1 / 13)


def test_servers_speeds_and_sojourns():
    net = queue(3, 0.5, 4, servers=math.inf, speed=2)
    solution = pg.solve(net, {"lost": "n == 4", "stay": pg.Sojourn("n"), "out": pg.Throughput("serve")})
    erlang_loss = stats.poisson.pmf(4, 3) / stats.poisson.cdf(4, 3)
    assert dict(solution) == close({"lost": erlang_loss, "stay": 1, "out": 3 * (1 - erlang_loss)})


def looping(again):
    """Work at rate 2, then an instant test that is made again by way of a second marking, then a rest."""
    net = token("test", "retry", "work", "rest")
    net.event("finish", exp(2), inputs="work", outputs="test")
    net.event("doubt", pg.Immediate(), inputs="test", outputs="retry", weight=again)
    net.event("again", pg.Immediate(), inputs="retry", outputs="test")
    net.event(
        "decide", pg.Decision(), inputs="test", cases=[pg.Case(3, outputs="work"), pg.Case(1, outputs="rest")]
    )
    net.event("wake", exp(1), inputs="rest", outputs="work")
    return net


@pytest.mark.parametrize("again", [2, 1e14])
def test_loops_among_vanishing_markings(again):
    solution = pg.solve(looping(again))
    assert (solution["work"], solution["test"]) == close((2 / 3, 0))
    assert (solution["decide"], solution["again"]) == close((4 / 3, 4 / 3 * again))
    assert solution.markings.tolist() == [[0, 0, 1, 0], [0, 0, 0, 1]]
    assert solution.generator.toarray() == close(np.array([[-0.5, 0.5], [1, -1]]))
    assert solution.initial == close([0.75, 0.25])
    assert solution.probabilities == close([2 / 3, 1 / 3])
    early = pg.solve(looping(again), {"n": pg.Count("again"), "m": pg.Count("finish")}, until=1)
    assert early["n"] == close(again * (1 + early["m"]))


@pytest.mark.parametrize("until", [None, 1])
def test_a_timeless_trap_is_an_error(until):
    net = token("start", "ping", "pong")
    net.event("enter", exp(1), inputs="start", outputs="ping")
    net.event("there", pg.Immediate(), inputs="ping", outputs="pong")
    net.event("back", pg.Immediate(), inputs="pong", outputs="ping")
    with pytest.raises(pg.AnalysisError, match=r"timeless trap.*\(ping=1\), 'there', 'back'"):
        pg.solve(net, until=until)


def test_several_closed_classes():
    net = token("start", "dead", "a1", "a2", "b1", "b2")
    net.event("die", exp(1), inputs="start", outputs="dead")
    for name, entry, rates in [("a", 2, (1, 3)), ("b", 5, (4, 1))]:
        net.event(f"to_{name}", exp(entry), inputs="start", outputs=f"{name}1")
        net.event(f"{name}_on", exp(rates[0]), inputs=f"{name}1", outputs=f"{name}2")
        net.event(f"{name}_back", exp(rates[1]), inputs=f"{name}2", outputs=f"{name}1")
    expected = {
        pg.Mean("dead"): 1 / 8, pg.Final("a1"): 2 / 8 * 3 / 4, pg.Throughput("b_on"): 5 / 8 * 4 / 5,
        pg.Throughput("die"): 0, pg.Count("to_b"): 5 / 8, pg.Count("a_on"): math.inf,
        pg.Integral("start"): 1 / 8, pg.Reached("a2"): 2 / 8, pg.Reached("b2", before="b1"): 0,
        pg.Reached("start", before="start"): 1, pg.HittingTime("start"): 0, pg.HittingTime("a2"): math.inf,
        pg.HittingTime("dead + a2 + b2"): 1 / 8 + 2 / 8 + 5 / 8 / 4,
    }  # fmt: skip
    solution = pg.solve(net, list(expected))
    assert list(solution.values()) == close(list(expected.values()))
    assert "probability 0.75 the condition never holds" in solution.notes["HittingTime(a2)"]
    with pytest.raises(pg.AnalysisError, match="measure 'm'"):
        pg.solve(net, {"m": pg.Integral("a1")})
    stays = pg.solve(net, [pg.Sojourn(place) for place in ("start", "a1", "dead")])
    assert list(stays.values()) == pytest.approx([1 / 8, math.nan, math.nan], nan_ok=True)


def test_a_sojourn_is_averaged_over_runs_not_over_tokens():
    net = pg.Net()
    net.place("quick", "Discrete([0, 1], [0.5, 0.5])")
    net.event("come", exp(1), outputs=net.place("n", capacity=1))
    net.event("go", exp("1 + 9 * quick"), inputs="n")
    assert pg.solve(net, {"stay": pg.Sojourn("n")})["stay"] == close((1 + 0.1) / 2)


def test_the_gamblers_ruin_needs_no_bound():
    measures = {"win": pg.Reached("n == 400", before="n == 0"), "end": pg.HittingTime("n % 400 == 0")}
    solution = pg.solve(queue(1, 2, None, tokens=3), measures)
    assert solution["win"] == close(7 / (2**400 - 1))
    assert solution["end"] == close(3)
    assert solution.n_markings == 401


def test_a_condition_is_not_seen_in_a_vanishing_marking():
    assert pg.solve(looping(2), {"p": pg.Reached("retry")})["p"] == 0


def test_an_epidemic_of_many_absorbing_markings():
    net = pg.Net()
    net.place("S", 300)
    net.place("I", 1)
    net.event("infect", exp("S * I / 150"), inputs="S", tests="I", outputs="I")
    net.event("recover", exp("I"), inputs="I")
    solution = pg.solve(
        net, {"none": pg.Final("S == 300"), "cases": pg.Count("recover"), "days": pg.Integral("I")}
    )
    assert solution["none"] == close(1 / 3)
    assert solution["cases"] == close(solution["days"])  # each case lasts 1 on average


def test_a_joint_counts_for_its_members():
    net = token("a", "b")
    net.event("fill", exp(2), outputs=["a", "b"])
    for name in "ab":
        net.event(f"take_{name}", pg.Immediate(), inputs=name)
    net.joint(["take_a", "take_b"], name="both", inputs=["a", "b"])
    assert pg.solve(net)["take_a"] == close(2)
    assert pg.solve(net, {"n": pg.Count("take_a")}, until=3)["n"] == close(7)


@pytest.mark.parametrize(
    ("measure", "until", "message"),
    [
        (pg.Maximum("n"), None, "Maximum"),
        (pg.Sojourn("n", quantile=0.9), None, "quantile"),
        (pg.Sojourn("n"), 1, "only in the long run"),
        (pg.HittingTime("n"), 1, "only in the long run"),
        (pg.Mean("1 / n"), None, "1 / n is inf"),
        (pg.Mean("1 / n"), 1, "1 / n is inf"),
    ],
)
def test_measures_without_a_method_are_refused(measure, until, message):
    with pytest.raises(pg.AnalysisError, match=f"measure 'm': .*{message}"):
        pg.solve(queue(1, 2, 3), {"m": measure}, until=until)


def test_mistakes_are_named():
    net = queue(1, 2, 3)
    for options in (
        {"measures": "m"},
        {"params": {"k": 1}},
        {"max_states": 0},
        {"observe": "n"},
        {"until": -1},
    ):
        with pytest.raises(pg.NetError):
            pg.solve(net, **options)
    with pytest.raises(pg.NetError, match="did you mean 'serve'"):
        pg.solve(net)["serv"]


def test_a_solution_prints_and_exports():
    net = queue(1, 2, 1)
    solution = pg.solve(net, {"n": "n", "never": pg.HittingTime("n > 1")})
    net.place("later")
    assert solution[net.places["n"]] == close(1 / 3)
    assert "0.3333333333" in repr(solution)
    document = json.loads(json.dumps(solution.to_dict(), allow_nan=False))
    assert (document["kind"], document["rows"][1]) == ("Markov", {"measure": "never", "value": None})
    copy = pickle.loads(pickle.dumps(solution))
    assert (dict(copy), copy.markings.tolist()) == (dict(solution), [[0], [1]])


def test_a_net_in_which_nothing_happens():
    assert dict(pg.solve(pg.Net())) == {}
    assert pg.solve(token("a"))["a"] == pg.solve(token("a"), until=2)["a"] == 1


def test_counters_that_nothing_reads_need_no_bound():
    net = pg.Net()
    net.event("arrive", exp(1), outputs=net.place("n", capacity=2))
    net.event("serve", exp(2), inputs="n", outputs={net.place("served"): 1, net.place("pay", real=True): 0.1})
    measures = {"n": "n", "out": pg.Throughput("serve"), "full": pg.HittingTime("n == 2")}
    solution = pg.solve(net, measures, max_states=100)
    assert list(solution.values()) == close([4 / 7, 6 / 7, 4])
    assert pg.solve(net, {"one": pg.HittingTime("served == 1")})["one"] == close(1.5)
    for asks_for_it in (lambda: solution.markings, lambda: pg.solve(net, max_states=100)):
        with pytest.raises(pg.AnalysisError, match=r"Still growing: 'served'"):
            asks_for_it()


def test_a_measure_of_the_net_without_a_method_is_left_out():
    net = queue(1, 2, 1)
    net.measure("peak", pg.Maximum("n"))
    with pytest.raises(pg.AnalysisError, match="'peak'"):
        pg.solve(net)
    net.measure("busy", pg.Mean("n"))
    with pytest.warns(UserWarning, match="leaving out measure 'peak'"):
        assert dict(pg.solve(net)) == {"busy": close(1 / 3)}
