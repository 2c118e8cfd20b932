"""Semi-Markov and Markov regenerative nets."""

import math

import numpy as np
import pytest
from scipy import special, stats

import petrigsmp as pg
from tests.exact.nets import exp, queue, token


def close(value, rel=1e-10):
    return pytest.approx(value, rel=rel, abs=0)


MEANS = [
    (pg.Deterministic(0.7), 0.7),
    (pg.Uniform(0.2, 1), 0.6),
    (pg.Triangular(0, 0.3, 1.5), 0.6),
    (pg.Erlang(3, rate=4), 0.75),
    (pg.Gamma(0.1, scale=5), 0.5),
    (pg.Weibull(0.5, scale=0.3), 0.6),
    (pg.LogNormal(-1, 1.2), math.exp(-1 + 0.72)),
    (pg.Normal(0, 1), math.sqrt(2 / math.pi)),
    (pg.Pareto(1.2, scale=0.1), 0.6),
    (pg.Discrete([0, 2], [0.75, 0.25]), 0.5),
    (pg.Empirical([0.2, 0.2, 1.1]), 0.5),
    (pg.Mixture([(1, pg.Deterministic(1)), (3, pg.Exponential(mean=0.2))]), 0.4),
    (stats.beta(0.5, 2), 0.2),
    (stats.geom(0.8), 1.25),
    (stats.poisson(0.6), 0.6),
    (stats.invgauss(0.5), 0.5),  # whose far quantiles are wild
    (stats.fisk(3), math.pi / 3 / math.sin(math.pi / 3)),  # whose far tail is rounded to 0
    (stats.randint(0, 2), 0.5),
]


@pytest.mark.parametrize(("delay", "mean"), MEANS)
def test_an_alternating_renewal_process(delay, mean):
    solution = pg.solve(queue(2, delay, 1))
    assert solution.kind == "semi-Markov"
    assert (solution["n"], solution["serve"]) == close((mean / (mean + 0.5), 1 / (mean + 0.5)))


@pytest.mark.parametrize(("delay", "mean"), MEANS)
def test_the_server_of_a_finite_queue_is_busy_for_its_work(delay, mean):
    measures = {"busy": "n > 0", "full": "n == 6", "served": pg.Throughput("serve")}
    solution = pg.solve(queue(1.2, delay, 6), measures)
    assert solution.kind == "Markov regenerative"
    assert solution["served"] == close(1.2 * (1 - solution["full"]))
    assert solution["busy"] == close(solution["served"] * mean)


@pytest.mark.parametrize(
    ("arrival", "room", "expected"),
    [
        (0.5, 5, (0.501087981285, 0.002175962571, 0.739020944007)),
        (0.9, 10, (0.114968573046, 0.0166317478289, 3.4714790119)),
        (1.5, 10, (9.55224303892e-05, 0.333397014954, 8.85795505658)),
    ],
)
def test_m_d_1_k(arrival, room, expected):
    solution = pg.solve(queue(arrival, pg.Deterministic(1), room), ["n == 0", f"n == {room}", "n"])
    assert tuple(solution.values()) == close(expected, 1e-9)


@pytest.mark.parametrize(
    ("delay", "square"), [(pg.Uniform(0, 2), 4 / 3), (pg.Gamma(0.5, scale=2), 3), (pg.Deterministic(1), 1)]
)
def test_pollaczek_and_khinchine(delay, square):
    solution = pg.solve(queue(0.5, delay, 150), {"stay": pg.Sojourn("n")})
    assert solution["stay"] == close(1 + 0.5 * square / (2 * 0.5))


def test_small_probabilities_keep_their_digits():
    solution = pg.solve(
        queue(0.1, pg.Gamma(1, scale=1), 150), {"full": "n == 150", "t": pg.HittingTime("n == 60")}
    )
    assert solution["full"] == close(0.9e-150, 1e-9)
    assert solution["t"] == close(sum((10 ** (n + 1) - 1) / 0.9 for n in range(60)), 1e-9)


def race(*entrants, **options):
    """A token waits at "start" until one of some events moves it, and comes back after a time of 1."""
    net = token("start", "rest")
    for i, entrant in enumerate(entrants):
        own = entrant if isinstance(entrant, dict) else {"delay": entrant}
        net.event(f"e{i}", inputs="start", outputs="rest", **own, **options)
    net.event("back", pg.Deterministic(1), inputs="rest", outputs="start")
    solution = pg.solve(net)
    return [solution[f"e{i}"] / solution["back"] for i in range(len(entrants))], solution["start"] / solution[
        "back"
    ]


def test_races_of_continuous_clocks():
    wins, time = race(pg.Weibull(2, scale=1), {"delay": pg.Weibull(2, scale=1), "speed": 2})
    assert (*wins, time) == close((0.2, 0.8, math.sqrt(math.pi / 5) / 2))
    wins, time = race(pg.Uniform(0, 4), pg.Deterministic(1), exp(2))
    assert wins[:2] == close([-math.expm1(-2) / 8, 0.75 * math.exp(-2)])
    assert wins[2] == close(2 * time)
    wins, _ = race(pg.Deterministic(1e-6), pg.Gamma(8, scale=1), pg.Pareto(0.5, scale=1))
    assert wins == close([1, special.gammainc(8, 1e-6), 0])


def test_ties_go_by_priority_and_weight():
    fixed = {"delay": pg.Deterministic(0.3)}
    wins, time = race(fixed, {"delay": pg.Deterministic(0.1 + 0.2), "weight": 3}, fixed | {"priority": -1})
    assert (*wins, time) == close((0.25, 0.75, 0, 0.3))
    wins, time = race(pg.Discrete([1, 2], [0.5, 0.5]), pg.Discrete([1, 3], [0.2, 0.8]))
    assert (*wins, time) == close((0.85, 0.15, 1.4))
    with pytest.raises(pg.AnalysisError, match=r"'e0', 'e1'.*weight 0"):
        race(fixed, fixed, weight=0)


def test_servers_that_resample():
    net = pg.Net()
    jobs = net.place("jobs", 3)
    net.event("work", pg.Uniform(0, 1), inputs=jobs, outputs=jobs, servers=3, memory="resample")
    assert pg.solve(net)["work"] == close(4)
    for name, servers in [("pair", 2), ("single", 1)]:
        net.event(
            name, pg.Deterministic(1e-20), inputs=jobs, outputs=jobs, servers=servers, memory="resample"
        )
    assert pg.solve(net)["pair"] == close(2e20 / 3)


def stages(**options):
    net = token("up", "down")
    net.event("fail", exp(0.5), inputs="up", outputs="down")
    net.event("repair", exp(2), inputs="down", outputs="up")
    one, two = net.place("one", 1), net.place("two")
    net.event("first", pg.Deterministic(1.5), inputs=one, outputs=two, **options)
    net.event("second", pg.Deterministic(0.5), inputs=two, outputs=one, **options)
    return net


def test_stages_that_are_lost_or_paused_while_down():
    assert pg.solve(stages(inhibitors="down"), "up and one")["up and one"] == close(0.63781855, 1e-8)
    assert pg.solve(stages(speed="up"), "up and one")["up and one"] == close(0.6)
    with pytest.raises(pg.AnalysisError, match=r"'first' has memory=\"age\".*steady_state"):
        pg.solve(stages(inhibitors="down", memory="age"))


def test_a_clock_that_is_paused_for_good():
    net = token("alive")
    net.event("die", exp(0.5), inputs="alive")
    net.event("beat", pg.Deterministic(1), speed="alive")
    assert pg.solve(net, {"n": pg.Count("beat")})["n"] == close(1 / math.expm1(0.5))


@pytest.mark.parametrize(("inhibitors", "rate"), [("blip", 2 / math.expm1(2)), ((), 1)])
def test_a_vanishing_marking_can_reset_a_clock(inhibitors, rate):
    net = token("blip")
    net.event("noise", exp(2), outputs="blip")
    net.event("clear", pg.Immediate(), inputs="blip")
    net.event("timeout", pg.Deterministic(1), inhibitors=inhibitors)
    solution = pg.solve(net)
    assert (solution["timeout"], solution["clear"]) == close((rate, 2))


@pytest.mark.parametrize("delay", [pg.Deterministic(1e4), pg.Uniform(0, 2e4)], ids=str)
def test_a_stiff_net_that_is_inspected(delay):
    net = pg.Net()
    broken, busy = net.place("broken"), net.place("busy")
    net.event("flicker", exp(1e2), assign={busy: 1 - busy})
    net.event("break", exp(1e-6), inhibitors=broken, outputs=broken)
    net.event("inspect", delay, assign={broken: 0})
    # The mean of T - (1 - exp(-rate T)) / rate, from the moments of T.
    k = np.arange(2, 12)
    moments = 1e4**k if delay.atomic else 2e4**k / (k + 1)
    assert pg.solve(net)["broken"] == close(
        ((-1e-6) ** k * moments / special.factorial(k)).sum() / 1e-6 / 1e4
    )


@pytest.mark.parametrize("switch", [{"mode": 1}, {"signal": 1}])
def test_a_delay_is_kept_from_the_marking_that_set_it(switch):
    net = pg.Net()
    mode = net.place("mode")
    net.event("obey", pg.Immediate(), inputs=net.place("signal"), outputs=mode)
    net.event("switch", exp(1), assign=switch, inhibitors=mode)
    net.event("cycle", pg.Deterministic(1 + 4 * mode), on_change="keep", assign={mode: 0})
    assert pg.solve(net)["mode"] == close(math.exp(-1))


def test_a_delay_that_is_kept_from_a_vanishing_marking_is_refused():
    net = token("flash")
    net.event("fade", pg.Immediate(), inputs="flash")
    net.event("cycle", pg.Deterministic("1 + flash"), on_change="keep", outputs="flash")
    with pytest.raises(
        pg.AnalysisError, match="'cycle' keeps the delay that it had before a firing of 'fade'"
    ):
        pg.solve(net)


def test_reaching_and_hitting_with_general_clocks():
    net = queue(1, pg.Deterministic(1), None, tokens=1)
    solution = pg.solve(net, {"p": pg.Reached("n == 3", before="n == 0"), "t": pg.HittingTime("n != 1")})
    assert solution["p"] == close(1 - math.exp(-1) / (1 - math.exp(-1)))
    assert solution["t"] == close(-math.expm1(-1))


@pytest.mark.parametrize("until", [None, 5])
def test_a_marking_that_a_delay_of_0_hides_is_not_counted(until):
    with pytest.raises(pg.AnalysisError, match=r"'serve' can be due"):
        pg.solve(queue(1, pg.Deterministic(0), 1), pg.Reached("n"), until=until)


def test_a_marking_between_two_tied_firings_is_not_counted():
    net = pg.Net()
    for name in "ab":
        net.event(f"take_{name}", pg.Deterministic(1), inputs=net.place(name, 1))
    with pytest.raises(pg.AnalysisError, match=r"'take_a', 'take_b' can be due"):
        pg.solve(net, pg.Reached("a + b == 1"))


@pytest.mark.parametrize("room", [1, 3])
@pytest.mark.parametrize(
    ("delay", "options", "message"),
    [
        (pg.Pareto(1, scale=1), {}, "mean is infinite"),
        (pg.Pareto(0.3, scale=1), {}, "mean is infinite"),
        (pg.Mixture([(1, pg.Erlang(2, rate=0)), (1, pg.Uniform(0, 1))]), {}, "rate of 0"),
        (stats.zipf(3), {}, "100,000 values"),
        (pg.Hazard("age()", 100), {}, "Hazard"),
        (pg.Hazard("age()"), {}, "Hazard"),
        (pg.Uniform(0, 1), {"first": exp(0)}, "may never end"),
    ],
    ids=lambda value: str(value).split(" at 0x")[0],
)
def test_delays_without_a_method_are_refused(delay, options, message, room):
    with pytest.raises(pg.AnalysisError, match=f"'serve'.*{message}.*steady_state"):
        pg.solve(queue(1, delay, room, tokens=1, **options))


def test_time_must_pass():
    net = pg.Net()
    net.event("spin", pg.Deterministic(0))
    with pytest.raises(pg.AnalysisError, match=r"timeless trap.*'spin'"):
        pg.solve(net)


def test_what_needs_a_markov_net_says_so():
    net = queue(1, pg.Deterministic(1), 3)
    assert pg.solve(net).probabilities.sum() == close(1)
    with pytest.raises(pg.AnalysisError, match="generator needs a Markov net"):
        pg.solve(net).generator.toarray()
    with pytest.raises(pg.AnalysisError, match="Final may have no limit"):
        pg.solve(net, pg.Final("n"))


@pytest.mark.parametrize(("room", "busy"), [(1, 1 / 3), (5, 1 - 0.501087981285)])
def test_a_first_delay_leaves_the_long_run_as_it_is(room, busy):
    net = queue(0.5, pg.Deterministic(1), room, tokens=1, first=pg.Uniform(5, 9))
    assert pg.solve(net, {"busy": "n > 0"})["busy"] == close(busy)
    with pytest.raises(pg.AnalysisError, match="'serve' has a first delay"):
        pg.solve(net, pg.HittingTime("n == 0"))


def test_a_first_delay_that_can_decide_the_end_is_refused():
    net = token("start", "quick", "slow")
    net.event("hare", pg.Deterministic(1), first=pg.Deterministic(3), inputs="start", outputs="quick")
    net.event("tortoise", pg.Deterministic(2), inputs="start", outputs="slow")
    with pytest.raises(pg.AnalysisError, match="'hare' has a first delay"):
        pg.solve(net)


def test_a_clock_of_rate_0_ends_the_run():
    net = pg.Net()
    net.event("burn", pg.Erlang(2, rate="n - 1"), inputs=net.place("n", 3))
    assert list(pg.solve(net, ["n", pg.Count("burn"), pg.Integral("n > 1")]).values()) == close([1, 2, 3])
