"""Delays given by their moments, and the counting draws, against SciPy's distributions."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import petrigsmp as pg
from petrigsmp.net.delays import as_delay

BY_MOMENTS = {
    "Gamma(mean=3, sd=2)": stats.gamma(2.25, scale=4 / 3),
    "Gamma(2, mean=3)": stats.gamma(2, scale=1.5),
    "Erlang(mean=3, sd=1.5)": stats.gamma(4, scale=0.75),
    "Erlang(2, mean=3)": stats.gamma(2, scale=1.5),
    "Weibull(2, mean=3)": stats.weibull_min(2, scale=6 / math.sqrt(math.pi)),
    "Weibull(mean=3, sd=3)": stats.expon(scale=3),
    "LogNormal(mean=3, sd=3)": stats.lognorm(math.sqrt(math.log(2)), scale=3 / math.sqrt(2)),
    "LogNormal(mean=3, sigma=2)": stats.lognorm(2, scale=3 / math.e**2),
}


def race(delay, at=2.5, **params):
    net = pg.Net()
    for name, value in params.items():
        net.param(name, value)
    net.place("a", 1), net.place("won")
    net.event("e", delay, inputs="a", outputs="won")
    net.event("limit", pg.Deterministic(at), inputs="a")
    return net


def drawn(draw, count=20_000):
    net = pg.Net()
    net.place("x", draw, real=True)
    return pg.replicate(net, {"x": pg.Final("x")}, times=[0], n=count, seed=1).samples["x"].ravel()


@pytest.mark.parametrize("text", BY_MOMENTS)
def test_moments_give_the_distribution_as_numbers_and_as_parameters(text):
    assert str(as_delay(text)) == text
    assert pickle.loads(pickle.dumps(as_delay(text))) == as_delay(text)
    with_params = text.replace("3", "m").replace("2", "k")
    assert str(as_delay(with_params)) == with_params
    for delay in (text, with_params):
        solved = pg.solve(race(delay, m=3, k=2), {"won": pg.Mean("won")})
        assert solved["won"] == pytest.approx(BY_MOMENTS[text].cdf(2.5), rel=1e-7)
    assert stats.kstest(drawn(text), BY_MOMENTS[text].cdf).pvalue > 1e-3


def test_a_weibull_has_the_moments_that_it_was_given():
    shape, scale = (arg.value for arg in pg.Weibull(mean=5, sd=0.7).args[:2])
    law = stats.weibull_min(shape, scale=scale)
    assert (law.mean(), law.std()) == pytest.approx((5, 0.7), rel=1e-10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Gamma(2)", "takes shape and scale, or mean="),
        ("Gamma(2, mean=1, sd=1)", "takes shape and scale, or mean="),
        ("Gamma(mean=1, sd=0)", "sd must be positive, not 0"),
        ("LogNormal(mean=-1, sd=1)", "mean must be positive, not -1"),
        ("Erlang(mean=1, sd=0.3)", "11.1111 phases"),
        ("Weibull(mean=1, sd=1e-9)", "too extreme"),
        ("Gamma(mean=Uniform(1, 2), sd=1)", "cannot hold a draw"),
        ("Poisson(-1)", "mean must be from 0"),
        ("Binomial(2.5, 0.5)", "n must be a whole number"),
        ("Binomial(2, 1.5)", "p must be from 0 to 1"),
    ],
)
def test_bad_arguments_are_named(text, message):
    with pytest.raises(pg.NetError, match=message):
        as_delay(text)


@pytest.mark.parametrize("kind", ["Gamma", "Erlang", "Weibull", "LogNormal"])
def test_a_parameter_cannot_make_the_deviation_negative(kind):
    with pytest.raises(pg.SimulationError, match="sd must be positive, not -1"):
        pg.simulate(race(f"{kind}(mean=2, sd=s)", s=-1), until=5)


@pytest.mark.parametrize("text", ["Weibull(k, mean=3)", "Weibull(mean=3, sd=k)", "LogNormal(mean=k, sd=1)"])
def test_gradients_pass_through_the_moments(text):
    net, asked = race(text, k=2), {"won": pg.Mean("won")}
    up, down = (pg.solve(net, asked, params={"k": 2 + h})["won"] for h in (1e-3, -1e-3))
    found = pg.gradient(net, {"won": pg.Final("won")}, wrt="k", until=3, n=8000, seed=1)
    estimate = found["won"]["k"]
    assert "likelihood" in estimate.method
    assert abs(estimate.value - (up - down) / 2e-3) < 2 * estimate.half_width


def test_members_of_a_family_have_moments_of_their_own(tmp_path):
    net = pg.Net()
    i = net.index("i", 2)
    a, won = net.place("a", 1, over=i), net.place("won", over=i)
    net.event("e", pg.Weibull(i + 1, mean=3), over=i, inputs=a[i], outputs=won[i])
    found = pg.replicate(net, {k: pg.Final(f"won[{k}]") for k in "01"}, until=2.5, n=4000, seed=1)
    for k, text in enumerate(["Weibull(mean=3, sd=3)", "Weibull(2, mean=3)"]):
        assert abs(found[str(k)].value - BY_MOMENTS[text].cdf(2.5)) < 2 * found[str(k)].half_width
    plain = race("Weibull(k, mean=3)", k=2)
    pg.write(plain, tmp_path / "net.graphml")
    assert pg.read(tmp_path / "net.graphml") == plain


COUNTS = {
    "Poisson(2.5)": stats.poisson(2.5),
    "Poisson(40.5)": stats.poisson(40.5),
    "Poisson(1000000000000)": stats.poisson(1e12),
    "Binomial(5, 0.7)": stats.binom(5, 0.7),
    "Binomial(90, 0.4)": stats.binom(90, 0.4),
    "Binomial(1000000000, 0.9)": stats.binom(10**9, 0.9),
    "Geometric(mean=3)": stats.geom(0.25, loc=-1),
}


@pytest.mark.parametrize("text", COUNTS)
def test_counts_fit_their_distributions(text):
    assert str(as_delay(text)) == text
    law, values = COUNTS[text], drawn(text, 100_000)
    edges = np.unique(np.floor(law.mean() + law.std() * np.linspace(-3, 3, 31)))
    edges = edges[(law.cdf(edges) > 0) & (law.cdf(edges) < 1)]
    seen = np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1)
    assert stats.chisquare(seen, len(values) * np.diff([0, *law.cdf(edges), 1])).pvalue > 1e-3


@pytest.mark.parametrize(
    ("text", "value"),
    [("Poisson(0)", 0), ("Geometric(mean=0)", 0), ("Binomial(0, 0.5)", 0), ("Binomial(99, 1)", 99)],
)
def test_counts_that_are_certain(text, value):
    assert set(drawn(text, 50)) == {value}


@pytest.mark.parametrize("text", ["Poisson(2.5)", "Binomial(5, 0.7)", "Geometric(mean=3)"])
def test_counts_as_delays(text):
    net, expected = race(text), COUNTS[text].cdf(2)
    assert pg.solve(net, {"won": pg.Mean("won")})["won"] == pytest.approx(expected)
    start = pg.Simulation(net, seed=1)
    while start.run(until=1.5).marking["won"]:
        start = pg.Simulation(net, seed=start.seed + 1)
    wins = [start.copy(seed=k).run(until=3).marking["won"] for k in range(600)]
    assert stats.binomtest(int(sum(wins)), 600, COUNTS[text].pmf(2) / COUNTS[text].sf(1)).pvalue > 1e-3


def thinning(draw):
    net = pg.Net()
    net.param("p", 0.3), net.place("n", 4), net.place("kept")
    net.event("thin", pg.Exponential(rate=1), inputs={"n": 4}, outputs={"kept": draw})
    return net


def test_solve_lists_a_binomial_and_refuses_a_poisson():
    solved = pg.solve(thinning("Binomial(n, p)"), {"two": pg.Mean("kept == 2")})
    assert solved["two"] == pytest.approx(6 * 0.3**2 * 0.7**2)
    with pytest.raises(pg.AnalysisError, match=r"Poisson\(p\), which is unbounded"):
        pg.solve(thinning("Poisson(p)"), {"kept": pg.Mean("kept")})


@pytest.mark.parametrize(
    ("draw", "best"),
    [("Binomial(n, p)", lambda m: m / 4), ("Poisson(n * p)", lambda m: m / 4), ("Geometric(mean=p)", float)],
)
def test_counts_are_fitted(draw, best):
    net = thinning(draw)
    runs = [pg.simulate(net, until=50, seed=k, trace=True) for k in range(30)]
    fitted = pg.fit(net, [run.trace for run in runs], ["p"])
    assert fitted["p"].value == pytest.approx(best(np.mean([run.marking["kept"] for run in runs])), rel=1e-4)


@pytest.mark.parametrize("rare", ["Binomial(1, 1e-9)", "Poisson(1e-9)", "Geometric(mean=1e-9)"])
def test_a_steady_state_does_not_overlook_a_rare_count(rare):
    net = pg.Net()
    net.place("queue"), net.place("broken")
    net.event("come", pg.Exponential(rate=1), outputs={"queue": 1, "broken": rare})
    net.event("go", pg.Exponential(rate=2), inputs="queue", inhibitors="broken")
    with pytest.warns(UserWarning, match="not converged"):
        assert not pg.steady_state(net, {"queue": "queue"}, seed=1, precision=0.05, max_firings=1e6).converged
