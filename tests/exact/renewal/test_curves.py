"""Nets with general clocks up to a time. Each value must be within the `error` that the solution claims."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import petrigsmp as pg
from tests.exact.nets import exp, queue, token

FIXED = pg.Deterministic(1)


def assert_curves(net, times, **expected):
    """Each keyword is a measure with its true curve."""
    solution = pg.solve(net, {name: measure for name, (measure, _) in expected.items()}, times=times)
    assert solution.error <= 1e-6
    for name, (_, curve) in expected.items():
        assert solution.curves[name] == pytest.approx(curve, rel=solution.error + 1e-12, abs=1e-36), name
    return solution


def alternating(up, down, **options):
    net = token("up", "down")
    net.event("fail", up, inputs="up", outputs="down", **options)
    net.event("mend", down, inputs="down", outputs="up")
    return net


def gamma_below(shape, time):
    """P(a gamma variable of scale 1 is at most a time), where a shape of 0 is the number 0."""
    return (time >= 0) * np.where(
        shape > 0, special.gammainc(np.maximum(shape, 1e-9), np.maximum(time, 0)), 1
    )


@pytest.mark.parametrize(("valves", "method"), [(1, "renewal equation"), (7, "uniformization")])
def test_periodic_inspection_gives_a_sawtooth(valves, method):
    net, rates = pg.Net(), 1e-3 * np.arange(1, valves + 1)
    down = [net.place(f"down{i}", capacity=1) for i in range(valves)]
    for i, rate in enumerate(rates):
        net.event(f"fail{i}", exp(rate), outputs=down[i])
    net.event("inspect", pg.Deterministic(0.1), assign=dict.fromkeys(down, 0))
    times, ticks = np.array([0.05, 0.1, 0.3, 0.77, 3.0]), np.array([0, 1, 3, 7, 30])
    since = np.array([0.05, 0, 0, 0.07, 0])

    def failed(time):
        return -np.expm1(-np.multiply.outer(time, rates))

    def lost(time):
        return rates[0] * time**2 / 2 * special.hyp1f1(1, 3, -rates[0] * time)

    now, each = failed(since).prod(axis=1), failed(0.1).prod()
    every = " and ".join(place.name for place in down)
    solution = assert_curves(
        net, times, now=(pg.Final(every), now), ticks=(pg.Count("inspect"), ticks),
        mean=(pg.Mean(down[0]), (ticks * lost(0.1) + lost(since)) / times),
        failures=(pg.Count("fail0"), ticks * failed(0.1)[0] + failed(since)[:, 0]),
        ever=(pg.Reached(every), -np.expm1(ticks * np.log1p(-each) + np.log1p(-now))),
    )  # fmt: skip
    assert method in solution.methods
    assert solution.samples["down0"] == pytest.approx(failed(since)[:, 0], rel=1e-9, abs=0)


@pytest.mark.parametrize(("up", "down"), [(2.5, 30.5), (0.5, 0.3)])
def test_alternating_renewal_with_gamma_delays(up, down):
    times, k = np.array([0.01, 1, 3, 40]), np.arange(300)[:, None]
    failures, repairs = gamma_below(k * (up + down) + up, times), gamma_below(k * (up + down), times)
    net = alternating(pg.Gamma(up, scale=1), pg.Gamma(down, scale=1))
    available, count = (repairs - failures).sum(axis=0), failures.sum(axis=0)
    solution = assert_curves(net, times, up=(pg.Final("up"), available), outages=(pg.Episodes("down"), count))
    assert (solution.kind, solution.methods) == ("semi-Markov", ("renewal equation",))


@pytest.mark.parametrize("shape", [0.5, 3.5])
def test_a_density_that_begins_at_a_jump(shape):
    times, k = np.array([1, 1.05, 2, 3.3]), np.arange(1, 5)[:, None]
    net = alternating(FIXED, pg.Gamma(shape, scale=0.1))
    repairs = gamma_below(k * shape, (times - k) / 0.1).sum(axis=0)
    failures = gamma_below((k - 1) * shape, (times - k) / 0.1).sum(axis=0)
    assert_curves(net, times, repairs=(pg.Count("mend"), repairs), failures=(pg.Count("fail"), failures))


def test_hundreds_of_periods_that_stay_in_step():
    times, k = np.array([250.03, 300.2]), np.arange(1, 400)[:, None]
    net = alternating(pg.Deterministic(math.sqrt(0.5)), pg.Normal(0.3, 0.01))
    repairs = stats.norm.cdf(times, k * (math.sqrt(0.5) + 0.3), 0.01 * np.sqrt(k)).sum(axis=0)
    down = (
        stats.norm.cdf(times, k * (math.sqrt(0.5) + 0.3) - 0.3, 0.01 * np.sqrt(k - 1 + 1e-9)).sum(axis=0)
        - repairs
    )
    assert_curves(net, times, down=(pg.Final("down"), down))


def test_delays_that_are_not_commensurate():
    net, times = (
        alternating(pg.Discrete([1, math.sqrt(2)], [0.7, 0.3]), exp(2)),
        np.array([1, math.sqrt(2), 9.5]),
    )
    n, long = np.tril_indices(11)
    chances, spent = stats.binom.pmf(long, n, 0.3) * (n > 0), n + long * (math.sqrt(2) - 1)
    rest = np.round(times[:, None] - spent, 14)
    assert_curves(
        net, times, failures=(pg.Count("fail"), gamma_below(n - 1, 2 * rest) @ chances),
        repairs=(pg.Count("mend"), gamma_below(n, 2 * rest) @ chances),
    )  # fmt: skip


def test_the_small_probabilities_of_a_queue_with_fixed_service():
    """Of those present at any time, one has left a service time later (Crommelin, 1932)."""
    chances = np.eye(80)[0]
    for _ in range(6):
        chances = np.convolve(np.append(chances[:2].sum(), chances[2:]), stats.poisson.pmf(range(80), 0.3))
    solution = pg.solve(queue(0.3, FIXED, 30), until=6)
    assert solution.markings[:20, 0].tolist() == list(range(20))
    assert chances[19] < 1e-15
    assert solution.probabilities[:20] == pytest.approx(chances[:20], rel=1e-8, abs=0)


def test_a_queue_comes_to_its_long_run():
    solution = pg.solve(queue(0.5, FIXED, 5), {"n": pg.Final("n"), "empty": pg.Final("n == 0")}, until=1e4)
    assert list(solution.values()) == pytest.approx([0.739020944007, 0.501087981285], rel=1e-8)


@pytest.mark.parametrize("speed", [1, "n != 2", "1 / n"])
def test_every_measure_agrees_with_phases(speed):
    def solved(shape):
        net = queue(0.9, pg.Gamma(shape, scale=0.5), 4, speed=speed)
        net.event("reject", pg.Immediate(), inputs={"n": 4}, cases=[pg.Case(1, outputs={"n": 3}), pg.Case(1)])
        measures = [
            pg.Mean("n - 1"), pg.Throughput("reject"), pg.Tally("n", at="serve"), pg.Episodes("n > 1"),
            pg.Reached("n == 3"), pg.Distribution("n"), pg.Distribution("n", final=True),
            pg.Count("serve") / pg.Count("arrive"),
        ]  # fmt: skip
        return pg.solve(net, dict(zip("abcdefgh", measures, strict=True)), times=[0.5, 4])

    general, phases = solved(2 + 1e-9), solved(2)
    assert (general.kind, phases.kind) == ("Markov regenerative", "phase-type")
    assert list(general) == list(phases)
    for name in phases:
        assert general.curves[name] == pytest.approx(phases.curves[name], rel=3e-8), name


@pytest.mark.parametrize("repair", [2, 1e4])
def test_fixed_work_that_breakdowns_pause(repair):
    net = token("work", "done")
    up = net.place("up", 1, capacity=1)
    net.event("fail", exp(0.3), inputs=up)
    net.event("mend", exp(repair), outputs=up)
    net.event("finish", pg.Deterministic(5), inputs="work", outputs="done", speed=up)
    pauses, k = np.array([-1, 0, 1, 6]) / repair, np.arange(60)
    done = gamma_below(k, repair * pauses[:, None]) @ stats.poisson.pmf(k, 1.5)
    solution = pg.solve(net, {"done": pg.Reached("done")}, times=5 + pauses)
    assert solution.curves["done"] == pytest.approx(done, rel=1e-8, abs=0)


@pytest.mark.parametrize("first", [0, 0.25])
def test_a_first_delay_shifts_the_inspections(first):
    net = token("up", "down")
    net.event("fail", exp(0.5), inputs="up", outputs="down")
    net.event("inspect", FIXED, first=pg.Deterministic(first), assign={"up": 1, "down": 0})
    times = np.array([0, 0.2, 0.25, 1, 7.5])
    since = np.where(times < first, times, (times - first) % 1)
    count = np.floor(times - first) + 1
    assert_curves(net, times, up=(pg.Final("up"), np.exp(-0.5 * since)), count=(pg.Count("inspect"), count))


def test_a_first_delay_lives_through_immediate_firings_and_races():
    net = token("start", "up", "down", "lost")
    net.event(
        "begin", pg.Immediate(), inputs="start", cases=[pg.Case(3, outputs="up"), pg.Case(1, outputs="lost")]
    )
    net.event("wear", FIXED, first=pg.Uniform(2, 4), guard="start or up", assign={"up": 0, "down": 1})
    net.event("shock", pg.Uniform(0, 10), inputs="up", outputs="lost")
    worn = [0.75 * integrate.quad(lambda u: (1 - u / 10) / 2, 2, end)[0] for end in (2, 3, 4)]
    assert_curves(net, [1.5, 3, 5], worn=(pg.Count("wear"), worn), begun=(pg.Count("begin"), [1, 1, 1]))


def test_a_sum_of_bounded_delays_is_exactly_over():
    net = pg.Net()
    net.event("step", pg.Uniform(1, 2), inputs=net.place("left", 4))
    assert_curves(
        net, [4, 4.5, 7.5, 8, 9], busy=(pg.Final("left > 0"), [1, 1 - 0.5**4 / 24, 0.5**4 / 24, 0, 0])
    )


def test_a_fast_switch_changes_nothing():
    net, times = queue(0.9, FIXED, 3), [0.5, 2, 6.5]
    alone = pg.solve(net, {"n": pg.Mean("n")}, times=times).curves["n"]
    net.event("on", exp(1e6), outputs=net.place("switch", capacity=1))
    net.event("off", exp(1e6), inputs="switch")
    assert pg.solve(net, {"n": pg.Mean("n")}, times=times).curves["n"] == pytest.approx(alone, rel=1e-8)


def test_a_run_that_ends_at_0_has_what_fired_at_0():
    net = queue(1, pg.Discrete([0, 1], [0.25, 0.75]), 3, tokens=2)
    assert pg.solve(net, {"n": pg.Count("serve")}, until=0)["n"] == pytest.approx(0.25 + 0.25**2)


def test_time_must_pass():
    net = pg.Net()
    net.event("spin", pg.Deterministic(0))
    with pytest.raises(pg.AnalysisError, match=r"timeless trap.*'spin'"):
        pg.solve(net, until=1)


def test_an_accuracy_that_is_out_of_reach_raises(monkeypatch):
    monkeypatch.setattr("petrigsmp.exact.renewal.curves._PASSES", ((3, 0.1, 1), (4, 0.1, 1)))
    with pytest.raises(pg.AnalysisError, match=r"misses a relative error.*at time 5.*replicate"):
        pg.solve(alternating(pg.Weibull(3, scale=1), pg.Uniform(0, 1)), until=5)
