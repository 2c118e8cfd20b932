"""Nets whose paths look settled long before they have shown the long run."""

import math

import numpy as np
import pytest
from scipy import stats

import petrigsmp as pg
from petrigsmp.estimate.steady import sequential
from tests.estimate.nets import near, queue

RARE = 1e-6
SHORT = {"precision": 0.05, "max_firings": 200_000, "seed": 1}


def doubted(message, net, measure, **options):
    with pytest.warns(UserWarning, match=message):
        results = pg.steady_state(net, {"x": measure}, **SHORT | options)
    assert not results.converged
    return results["x"]


def solved(net, measure, **options):
    with pytest.warns(UserWarning, match="solved exactly"):
        results = pg.steady_state(net, {"x": measure}, **{"seed": 1} | options)
    assert results.converged
    return results["x"].value


def simulated(net, measure, **options):
    results = pg.steady_state(net, {"x": measure}, **{"precision": 0.05, "seed": 1} | options)
    assert results.converged
    assert "solved" not in results.details
    return results["x"]


def unit(kind, rebuild=1 / RARE):
    """Up for 1 and down for 0.1, but after one failure in a million for `rebuild` more."""
    net = pg.Net()
    up, down, slow = net.place("up", 1), net.place("down"), net.place("slow")
    fix, fail, chance = pg.Exponential(rate=10), {"outputs": down}, net.param("chance", RARE)
    match kind:
        case "tie" | "timed tie":
            fail, delay = (
                {"outputs": net.place("failed")},
                pg.Immediate() if kind == "tie" else "Deterministic(0)",
            )
            net.event("covered", delay, inputs="failed", outputs=down)
            net.event("uncovered", delay, inputs="failed", outputs=slow, weight=chance)
        case "case":
            fail = {"cases": [pg.Case(1, outputs=down), pg.Case(chance * up, outputs=slow)]}
        case "discrete draw":
            fail["assign"] = {slow: pg.Discrete([0, 1], [1 - chance, chance])}
        case "compared draw":
            fail["assign"] = {slow: pg.Uniform(0, 1) < chance}
        case "scipy draw":
            fail["assign"] = {slow: stats.bernoulli(RARE)}
        case "mixture":
            fix = pg.Mixture([(1, fix), (chance, pg.Exponential(mean=rebuild))])
        case "discrete delay":
            fix = pg.Discrete([0.1, rebuild], [1 - RARE, RARE])
        case "race":
            net.event("worsen", pg.Exponential(rate=10 * chance), inputs=down, outputs=slow)
        case "cancelled clock":
            net.event("worsen", pg.Weibull(2, scale=math.sqrt(0.02 / RARE)), inputs=down, outputs=slow)
        case "hazard":
            net.event("worsen", pg.Hazard(chance * (pg.fn.age() > 0.1), bound=1), inputs=down, outputs=slow)
        case "timeout":
            net.event("worsen", pg.Deterministic(-math.log(RARE) / 10), inputs=down, outputs=slow)
    net.event("fail", pg.Exponential(rate=1), inputs=up, **fail)
    net.event("fix", fix, inputs=down, outputs=up, inhibitors=slow)
    outputs = () if "draw" in kind else down
    net.event("rebuild", pg.Exponential(mean=rebuild), inputs=slow, outputs=outputs)
    return net


KINDS = [
    "tie", "timed tie", "case", "discrete draw", "compared draw", "scipy draw", "mixture", "discrete delay",
    "race", "cancelled clock", "hazard", "timeout",
]  # fmt: skip


@pytest.mark.parametrize("estimator", ["batch", "regenerative"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_rare_branch_that_matters_is_waited_for(kind, estimator):
    estimate = doubted(
        "too unlikely|fired only|too few", unit(kind), "up", estimator=estimator, max_firings=50_000
    )
    assert math.isnan(estimate.low)


@pytest.mark.parametrize("kind", KINDS)
def test_a_rare_branch_that_does_no_harm_is_not(kind):
    assert near(simulated(unit(kind, rebuild=1), "up", max_firings=50_000), 1 / 1.1)


@pytest.mark.parametrize("kind", ["tie", "case", "discrete draw", "compared draw", "mixture", "race"])
def test_a_branch_of_probability_0_is_not(kind):
    assert near(simulated(unit(kind), "up", params={"chance": 0}), 1 / 1.1)


@pytest.mark.parametrize("kind", ["tie", "mixture", "timeout"])
def test_a_small_net_is_solved_when_the_wait_is_long(kind, monkeypatch):
    monkeypatch.setattr(sequential, "PATIENCE", 1 << 18)
    assert solved(unit(kind), "up") == pytest.approx(1 / 2.1, rel=1e-5)


def test_a_measure_that_never_varied_waits_for_a_small_exception():
    net = queue()
    net.event("trip", pg.Exponential(rate=RARE), inputs=net.place("lit", 1), outputs=net.place("dark"))
    net.event("reset", pg.Deterministic(10), inputs="dark", outputs="lit")
    doubted("'trip' is often enabled|too few", net, "lit", max_firings=50_000)


def test_a_rare_branch_of_a_very_short_stay():
    net = unit("none")
    net.event("flicker", pg.Exponential(rate=1), tests="up", outputs=net.place("blink"))
    net.event("recover", pg.Exponential(rate=1e9), inputs="blink")
    net.event("burn", pg.Exponential(rate=1), inputs=["blink", "up"])
    doubted("'burn' is often enabled", net, "up", max_firings=50_000)


def test_a_timeout_that_cannot_win_is_not_waited_for():
    net = pg.Net()
    up, down = net.place("up", 1), net.place("down")
    net.event("fail", pg.Exponential(rate=1), inputs=up, outputs=down)
    net.event("fix", pg.Uniform(0, 1), inputs=down, outputs=up)
    net.event("scrap", pg.Deterministic(1.01), inputs=down)
    assert near(simulated(net, up), 1 / 1.5)


def test_an_outranked_event_is_not_waited_for():
    net = pg.Net()
    net.event("arrive", pg.Exponential(rate=1), outputs=net.place("job"), tests=net.place("open", 1))
    net.event("take", pg.Immediate(), inputs="job", priority=1)
    net.event("close", pg.Immediate(), inputs=["job", "open"])
    assert near(simulated(net, pg.Throughput("take")), 1)


# Time


def calls(rate, bound):
    net = pg.Net()
    net.param("day", 5000)
    net.event("call", pg.Hazard(rate, bound=bound))
    return net


@pytest.mark.parametrize(
    ("rate", "truth"),
    [
        ("where(time() % day < day / 3, 1, 4)", 3),
        ("where(floor(time() / day) % 3 == 2, 4, 1)", 2),
        ("2 - cos(time() / day)", 2),
        ("1 + (time() % 2000 > 1000) + (time() % 3000 > 1500)", 2),
        ("where(time() < 20 * day, 1, 4)", 4),
        ("min(4, 1 + time() / 2e4)", 4),
        ("2 + exp(-time() / 10)", 2),
        ("2 + sin(time())", 2),
    ],
)
def test_a_rate_that_reads_the_time(rate, truth):
    assert near(simulated(calls(rate, 4), pg.Throughput("call")), truth)


def test_an_effect_that_reads_the_time():
    net = pg.Net()
    night = net.place("night")
    net.event("look", pg.Exponential(rate=1), assign={night: "time() % 40000 > 30000"})
    assert near(simulated(net, night), 0.25)


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("where(time() % 1e7 < 5e6, 1, 4)", "period of 1e\\+07"),
        ("where(time() < 1e9, 1, 4)", "to pass time 1e\\+09"),
        ("1 + exp(-time() / 1e8)", "reads time"),
        (pg.fn.call(lambda t: 1 + 3 * (t > 1e7), pg.fn.time()), "reads time"),
    ],
)
def test_a_change_that_comes_after_the_budget(rate, message):
    doubted(message, calls(rate, 4), pg.Throughput("call"), max_firings=20_000)


# Regimes and modes


def regimes(way, chance):
    net = pg.Net()
    line = net.place("queue", capacity=40)
    if way == "drawn":
        busy = net.place("busy", pg.Discrete([0, 1], [1 - chance, chance]))
    else:
        busy, start = net.place("busy"), net.place("start", 1)
        delay = pg.Immediate() if way == "tie" else pg.Deterministic(1)
        net.event("calm", delay, inputs=start, weight=1 - chance)
        net.event("rush", delay, inputs=start, outputs=busy, weight=chance)
    net.event("arrive", pg.Exponential(rate=0.5 + 0.1 * busy), outputs=line)
    net.event("serve", pg.Exponential(rate=1), inputs=line)
    net.event("tick", pg.Exponential(rate=1))
    return net


@pytest.mark.parametrize("chance", [0.5, 0.01])
@pytest.mark.parametrize("way", ["drawn", "tie", "timed tie"])
def test_regimes_give_a_warning_and_their_average(way, chance):
    estimate = doubted("depends on the path", regimes(way, chance), "queue", max_firings=None)
    # Two clocks that outlive firings are more than the solver takes.
    assert estimate.value == pytest.approx(math.nan if way == "timed tie" else 1 + chance / 2, nan_ok=True)


def test_regimes_that_agree_on_the_measure_converge():
    assert near(simulated(regimes("drawn", 0.5), pg.Throughput("tick")), 1)


def test_regimes_of_a_net_that_cannot_be_solved():
    net = queue(arrivals=pg.Exponential(rate=0.5))
    net.event("more", pg.Exponential(rate=net.place("extra", pg.Uniform(0, 0.2), real=True)), outputs="queue")
    assert math.isnan(doubted("depends on the path", net, "queue", max_firings=None, precision=0.02).value)


def birth_and_death(births, deaths, start, size):
    """Return the net and, by detailed balance, its mean."""
    net = pg.Net()
    x = net.place("x", start, capacity=size)
    net.event("up", pg.Exponential(rate=births(x)), outputs=x)
    net.event("down", pg.Exponential(rate=deaths(x)), inputs=x)
    n = np.arange((size or 0) + 1.0)
    logs = np.append(0, np.cumsum(np.log(births(n[:-1]) / deaths(n[1:]))))
    return net, np.average(n, weights=np.exp(logs - logs.max()))


def test_schloegls_two_modes():
    net, truth = birth_and_death(
        lambda x: 0.015 * x * (x - 1) + 200, lambda x: 1e-4 / 6 * x * (x - 1) * (x - 2) + 3.5 * x, 80, 1200
    )
    assert solved(net, "x") == pytest.approx(truth)


def thrashing(size):
    return birth_and_death(lambda x: 1, lambda x: 2 - 1.5 * (x > 40), 0, size)


def test_a_server_that_thrashes_when_its_queue_is_long():
    net, truth = thrashing(200)
    assert solved(net, "x", precision=0.05) == pytest.approx(truth)
    assert near(doubted("another mode", thrashing(None)[0], "x"), 1)


def test_a_far_mode_of_no_weight_changes_nothing():
    net, truth = birth_and_death(lambda x: 1, lambda x: 4 - 3.5 * (x > 60), 0, 100)
    assert near(simulated(net, "x"), truth)


@pytest.mark.parametrize("seed", range(4))
def test_a_delay_that_grows_with_the_one_before_has_no_far_mode(seed):
    net = pg.Net()
    last, gap, now = net.place("last", real=True), net.place("gap", real=True), pg.fn.time()
    net.event("trade", pg.Exponential(mean=1 + gap / 2), assign={gap: now - last, last: now})
    assert near(simulated(net, pg.Throughput("trade"), seed=seed), 1 / 2)


def test_an_epidemic_that_can_die_out():
    net, _ = birth_and_death(lambda x: 3 * x * (1 - x / 100), lambda x: x, 60, None)
    assert doubted("can die", net, "x").value == pytest.approx(66, abs=2)


def test_a_sweep_takes_the_same_care():
    with pytest.warns(UserWarning, match="not converged at chance = 1e-06.*'uncovered'"):
        swept = pg.sweep(unit("tie"), {"chance": [0, RARE]}, "up", steady=True, **SHORT)
    assert swept[0].converged
    net, truth = thrashing(200)
    net.param("unused", 0)
    with pytest.warns(UserWarning, match="solved exactly"):
        assert pg.sweep(net, {"unused": [1]}, "x", steady=True, **SHORT)["x"][0].value == pytest.approx(truth)


# Long tails


@pytest.mark.parametrize(
    "service",
    [
        pg.Pareto(1.9, scale=0.2),
        pg.Pareto(2, scale=0.2),
        pg.Pareto(1.9, scale="0.2 * min(queue, 1)"),
        stats.lomax(1.8, scale=0.2),
        pg.Mixture([(0.99, pg.Exponential(rate=1)), (0.01, pg.Pareto("2 * rate", scale=0.2))]),
    ],
)
def test_a_delay_of_infinite_variance(service):
    assert math.isnan(doubted("infinite variance", queue(0.1, service), "queue", max_firings=20_000).low)


def test_a_drawn_amount_of_infinite_variance():
    net = queue(0.1)
    net.event("burst", pg.Exponential(rate=0.01), outputs={"queue": pg.fn.floor(pg.Pareto(1.9, scale=1))})
    doubted("infinite variance", net, "queue")


def test_a_long_tail_that_is_cut_short_does_no_harm():
    net = queue()
    net.event("nudge", pg.Pareto(0.8, scale=0.5), tests="queue")
    assert near(simulated(net, "queue"), 1)


def test_a_rare_long_service_that_shows_only_in_the_second_moment():
    service = pg.Mixture([(1, pg.Exponential(rate=1)), (1e-7, pg.Deterministic(1e4))])
    doubted("large values", queue(0.5, service), "queue")


def test_a_queue_behind_a_delay_without_a_fourth_moment():
    net = queue(0.5, pg.Pareto(3, scale=2 / 3))
    for measure in ("queue", pg.Sojourn("queue")):
        assert doubted("no fourth moment", net, measure, precision=0.1, max_firings=4_000_000).low > 0
    assert near(simulated(net, "queue > 0"), 0.5)


def test_a_fourth_moment_is_not_needed_where_no_queue_builds_up():
    net = pg.Net()
    net.event("fail", pg.Exponential(rate=1), inputs=net.place("up", 1), outputs=net.place("down"))
    net.event("fix", pg.Pareto(3.5, scale=5 / 7), inputs="down", outputs="up")
    assert near(simulated(net, "down"), 0.5)
    net = queue(0.5, pg.Pareto(3.5, scale=5 / 7))
    net.replace("serve", servers=math.inf)
    assert near(simulated(net, "queue"), 0.5)


@pytest.mark.parametrize(
    ("fix", "timeout", "can_win"),
    [
        (pg.Uniform(0, 1), pg.Deterministic(1 - RARE), True),
        (pg.Triangular(0, 0.5, 1), pg.Uniform(0.99, 2), True),
        (pg.Discrete([0.5, 2], [1 - RARE, RARE]), pg.Deterministic(1), True),
        (stats.beta(5, 5), pg.Deterministic(0.98), True),
        (pg.Uniform(0, 1), pg.Deterministic(1), False),
        (pg.Discrete([0.5, 2], [1, 0]), pg.Uniform(1, 3), False),
    ],
)
def test_a_timeout_that_only_the_end_of_a_bounded_delay_reaches(fix, timeout, can_win):
    net = pg.Net()
    net.event("fail", pg.Exponential(rate=1), inputs=net.place("up", 1), outputs=net.place("down"))
    net.event("fix", fix, inputs="down", outputs="up")
    net.event("scrap", timeout, inputs="down", outputs=net.place("gone"))
    net.event("rebuild", pg.Exponential(mean=1 / RARE), inputs="gone", outputs="up")
    if can_win:
        doubted("'scrap' is often enabled", net, "up", max_firings=20_000)
    else:
        assert near(simulated(net, "up"), 1 / 1.5)
