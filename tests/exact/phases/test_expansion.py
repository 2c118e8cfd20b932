"""Delays with exact phases, against closed forms, the regenerative method and simulation."""

import math
import os
import pickle

import numpy as np
import pytest
from scipy import stats

import petrigsmp as pg
from tests.exact.nets import exp, queue, token
from tests.exact.phases.generated import random_net

ERLANG = pg.Erlang(2, rate=2)


def test_a_mixture_has_its_own_distribution():
    parts = [(2, pg.Erlang(3, rate=5)), (1, pg.Gamma(2, scale=2)), (3, pg.Erlang(1, rate=5)), (1, exp(1))]
    net = token("running")
    net.event("end", pg.Mixture([*parts, (1, pg.Deterministic(math.inf))]), inputs="running")
    times = np.array([1e-4, 0.3, 2, 50])
    laws = [stats.gamma(3, scale=0.2), stats.gamma(2, scale=2), stats.expon(scale=0.2), stats.expon()]
    expected = sum(weight * law.cdf(times) for (weight, _), law in zip(parts, laws, strict=True)) / 8
    solution = pg.solve(net, {"ended": pg.Count("end")}, times=times)
    assert solution.curves["ended"] == pytest.approx(expected, rel=1e-11)
    assert (solution.kind, solution.approximation) == ("phase-type", "")


def test_erlangs_loss_formula_holds_for_any_service():
    service = pg.Mixture([(1, pg.Erlang(3, rate=1)), (2, exp(2))])
    solution = pg.solve(queue(3, service, 5, servers=math.inf))
    chances = stats.poisson.pmf(np.arange(6), 4) / stats.poisson.cdf(5, 4)
    assert list(solution) == ["n", "arrive", "serve"]
    assert solution["serve"] == pytest.approx(3 * (1 - chances[5]), rel=1e-12)
    for each in (solution, pickle.loads(pickle.dumps(solution))):
        assert each.markings.tolist() == [[n] for n in range(6)]
        assert each.probabilities == pytest.approx(chances, rel=1e-12)
    assert solution.initial.tolist() == [1, 0, 0, 0, 0, 0]
    with pytest.raises(pg.AnalysisError, match="generator needs a Markov net"):
        _ = solution.generator


def test_processor_sharing_is_insensitive():
    solution = pg.solve(queue(0.5, ERLANG, 4, servers=math.inf, speed="1 / n"))
    assert solution.probabilities == pytest.approx(0.5 ** np.arange(5) * 16 / 31, rel=1e-12)


def test_a_net_that_needs_no_phases_keeps_its_kind():
    net = queue(0.8, ERLANG, 5)
    plain, phased = pg.solve(net), pg.solve(net, phases=1)
    assert (plain.kind, phased.kind, phased.approximation) == ("Markov regenerative", "phase-type", "")
    assert dict(phased) == pytest.approx(dict(plain), rel=1e-8)


def test_a_general_clock_runs_beside_phases():
    net = token("up", "down")
    net.event("fail", ERLANG, inputs="up", outputs="down")
    net.event("repair", pg.Erlang(3, rate=1), inputs="down", outputs="up")
    net.place("day", capacity=1)
    net.event("turn", pg.Deterministic("1 + 2 * day"), assign={"day": "1 - day"})
    solution = pg.solve(net, "up * day")
    assert solution["up * day"] == pytest.approx(1 / 4 * 3 / 4)
    assert (solution.kind, solution.methods[0]) == ("Markov regenerative", "phases")


@pytest.mark.parametrize(("memory", "mean"), [("age", 1), ("enabling", 1.25), ("resample", 1.25)])
def test_interruption_for_an_instant(memory, mean):
    """Work that restarts at rate 1 takes 1 / E[exp(-T)] - 1."""
    net = token("job", "away", "done")
    net.event("work", ERLANG, inputs="job", outputs="done", memory=memory)
    net.event("take", exp(1), inputs="job", outputs="away")
    net.event("return", pg.Immediate(), inputs="away", outputs="job")
    assert pg.solve(net, {"t": pg.HittingTime("done")}, phases=1)["t"] == pytest.approx(mean, rel=1e-12)


def test_the_youngest_clock_is_cancelled():
    """The first job is never the one that goes, so it ends as if it were alone."""
    net = pg.Net()
    net.place("jobs", 1)
    net.place("stage")
    net.event("come", exp(3), outputs="jobs", guard="stage == 0", assign={"stage": 1})
    net.event("go", exp(2), inputs="jobs", guard="stage == 1", assign={"stage": 2})
    net.event("end", ERLANG, inputs="jobs", servers=2, assign={"stage": 3})
    solution = pg.solve(net, {"p": pg.Final("stage == 2")}, until=1.5)
    first, u = stats.gamma(2, scale=0.5), np.linspace(0, 1.5, 3001)
    together = np.trapezoid(2 * np.exp(-2 * u) * first.sf(u) * (1 - np.exp(-3 * (1.5 - u))), u)
    assert solution["p"] == pytest.approx(first.sf(1.5) * together, rel=1e-6)


def test_thirty_machines_by_symmetry():
    repair, net = pg.Erlang(3, rate=1.5), pg.Net()
    i, crew = net.index("i", 30), net.place("crew", 2)
    up, down, fixing = net.place("up", 1, over=i), net.place("down", over=i), net.place("fixing", over=i)
    net.event("fail", exp(0.02), over=i, inputs=up[i], outputs=down[i])
    net.event("start", pg.Immediate(), over=i, inputs=[down[i], crew], outputs=fixing[i])
    net.event("repair", repair, over=i, inputs=fixing[i], outputs=[up[i], crew])
    solution = pg.solve(net, {"n": 30 - up.sum(), "one": pg.Throughput("repair[3]")})
    counted = pg.solve(queue("0.02 * (30 - n)", repair, 30, servers=2))
    assert [solution["n"], 30 * solution["one"]] == pytest.approx([counted["n"], counted["serve"]], rel=1e-12)
    assert solution.n_markings < 300


def test_a_delay_may_read_what_never_changes_under_it():
    net = pg.Net()
    for name in "ab":
        net.place(name)
        net.event(f"flip_{name}", pg.Erlang(2, rate=f"1 + 2 * {name}"), assign={name: f"1 - {name}"})
    assert pg.solve(net, "a * b")["a * b"] == pytest.approx(1 / 16, rel=1e-12)


@pytest.mark.parametrize(
    ("delay", "options", "message"),
    [
        (
            ERLANG,
            {"memory": "repeat", "guard": "n < 3"},
            "'serve', as it is interrupted under memory=\"repeat\"",
        ),
        (pg.Erlang(2, rate="n"), {}, "'serve', as a running clock follows"),
        (pg.Weibull(2, scale=1), {}, "phases=10"),
    ],
)
def test_refusals(delay, options, message):
    with pytest.raises(pg.AnalysisError, match=message):
        pg.solve(queue(1, delay, 3, servers=2, **options))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(16 * int(os.environ.get("PETRIGSMP_FUZZ", "1"))))
def test_random_nets_agree_with_simulation(seed):
    net = random_net(seed)
    measures = [pg.Mean("a"), pg.Final("b"), pg.Count("e0"), pg.Count("e1"), pg.Episodes("a == 0")]
    measures += [pg.Tally("a", at=["e0", "source"]), pg.Reached("a + b == 0")]
    results = pg.replicate(net, measures, until=3, n=20_000, seed=seed, workers=1)
    for name, value in pg.solve(net, measures, until=3).items():
        assert abs(results[name].value - value) <= 4.5 * results[name].stderr + 2e-4, name
