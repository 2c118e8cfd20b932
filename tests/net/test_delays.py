"""Making delays. Their distributions are tested with the engine."""

import math
import pickle
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import petrigsmp as pg
from petrigsmp.net.delays import as_delay
from petrigsmp.net.memoryless import is_memoryless

TEXTS = [
    "Immediate()",
    "Deterministic(0)",
    "Exponential(rate=0)",
    "Exponential(rate=2 * a)",
    "Exponential(mean=2 * a)",
    "Uniform(a, 2)",
    "Triangular(0, 0, 1.5)",
    "Erlang(3, rate=0.5)",
    "Gamma(0.5, scale=a)",
    "Weibull(0.5, scale=a)",
    "Pareto(0.5, scale=a)",
    "LogNormal(-1, 0.1)",
    "Normal(-1, 2)",
    "Discrete([1, a], [0.25, 0.75])",
    "Empirical([3, 0.1, 3])",
    "Mixture([(1, Deterministic(1)), (a, Mixture([(2, scipy.stats.expon())]))])",
    "Hazard(1 + sin(time()), 2)",
    "scipy.stats.gamma(2, loc=1, scale=0.5)",
]


@pytest.mark.parametrize("text", TEXTS)
def test_a_delay_prints_as_written_and_equals_only_itself(text):
    delay = as_delay(text)
    assert str(delay) == text
    assert pickle.loads(pickle.dumps(delay)) == delay
    assert hash(as_delay(text)) == hash(delay)
    assert [other for other in TEXTS if as_delay(other) == delay] == [text]


@pytest.mark.parametrize(
    "make",
    [lambda: pg.Exponential(2), lambda: pg.Erlang(2, 1), lambda: pg.Gamma(2, 1), lambda: pg.Weibull(2, 1)],
)
def test_rate_and_scale_are_keyword_only(make):
    with pytest.raises(TypeError):
        make()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (pg.Exponential, "either rate= or mean="),
        (lambda: pg.Exponential(rate=1, mean=1), "either rate= or mean="),
        (lambda: pg.Exponential(rate=-1), "rate must be 0 or more, not -1"),
        (lambda: pg.Exponential(rate=math.nan), "not nan"),
        (lambda: pg.Exponential(rate=math.inf), "finite"),
        (lambda: pg.Exponential(mean=0), "mean must be positive"),
        (lambda: pg.Deterministic(-1), "cannot be negative"),
        (lambda: pg.Uniform(2, 1), "low <= high"),
        (lambda: pg.Uniform(-1, "a"), "cannot be negative"),
        (lambda: pg.Triangular(2, "a", 1), "low <= mode <= high"),
        (lambda: pg.Erlang(1.5, rate=1), "whole number"),
        (lambda: pg.Gamma(0, scale=1), "shape must be positive"),
        (lambda: pg.Normal(1, 0), "sd must be positive"),
        (lambda: pg.Discrete([1, 2], [1]), "2 values and 1 probabilities"),
        (lambda: pg.Discrete([1, 2], [0.5, 0.6]), "sum to 1.1"),
        (lambda: pg.Discrete([1, 2], [-0.5, 1.5]), "negative"),
        (lambda: pg.Discrete({1, 2}, [0.1, 0.9]), "takes a list"),
        (lambda: pg.Empirical([]), "not empty"),
        (lambda: pg.Empirical(Counter([1, 1, 2])), "takes a list"),
        (lambda: pg.Empirical([1, math.nan]), "not nan"),
        (lambda: pg.Empirical(np.arange(-1, 5000)), r"\.\.\. reaches -1"),
        (lambda: pg.Mixture([(pg.Deterministic(1), 1)]), "pairs"),
        (lambda: pg.Mixture([(1, pg.Immediate())]), "pairs"),
        (lambda: pg.Mixture([(0, pg.Deterministic(1))]), "sum to 0"),
        (lambda: pg.Mixture([(1, stats.norm())]), "cannot be negative"),
        (lambda: pg.Hazard(2, 1), "above the bound"),
        (stats.norm, "cannot be negative"),
        (lambda: stats.gamma, "one number for each parameter"),
        (lambda: stats.gamma([1, 2]), "one number for each parameter"),
        (lambda: stats.gamma(-1), "not valid"),
        (lambda: 2.5, r"Deterministic\(0.5\), not 2.5"),
        (lambda: pg.Immediate, "expected a delay"),
        (lambda: 2 * pg.Uniform(0, 1), "expected a delay"),
    ],
)
def test_mistakes(make, message):
    with pytest.raises(pg.NetError, match=message):
        as_delay(make())


@pytest.mark.parametrize(
    "make",
    [
        lambda x: stats.rv_discrete(values=([1, x], [0.5, 0.5])),
        lambda x: stats.rv_histogram(([1, 2], [0, 1, x]), density=False),
        lambda x: stats.Uniform(a=0, b=x),
    ],
)
def test_a_scipy_distribution_without_text_stays_equal_when_pickled(make):
    law = make(2)
    assert pickle.loads(pickle.dumps(as_delay(law))) == as_delay(law) != as_delay(make(3))


@pytest.mark.parametrize(
    ("delay", "options", "memoryless"),
    [
        ("Exponential(rate=a)", {"servers": math.inf, "speed": "a", "memory": "age"}, True),
        ("Exponential(mean=a)", {"on_change": "restart", "memory": "resample"}, True),
        ("Exponential(rate=k)", {"on_change": "keep"}, True),
        ("Exponential(rate=a)", {"on_change": "keep"}, False),
        ("Exponential(rate=1 + time())", {"on_change": "keep"}, False),
        ("Exponential(rate=1)", {"memory": "repeat"}, False),
        ("Exponential(rate=1)", {"first": "Exponential(rate=1)"}, False),
        ("Weibull(2, scale=1)", {"memory": "resample"}, False),
    ],
)
def test_memoryless(delay, options, memoryless):
    net = pg.Net()
    net.place("a")
    net.param("k", 1)
    assert is_memoryless(net.event("e", delay, **options), net.places) is memoryless


@pytest.mark.parametrize("family", [pg.Gamma, pg.Weibull, pg.Pareto])
def test_a_scale_by_position_is_refused_under_the_name_of_its_family(family):
    with pytest.raises(TypeError, match=f"^{family.__name__}"):
        family(2, 3)


def test_the_weights_of_a_mixture_must_have_a_sum():
    with pytest.raises(pg.NetError, match="the weights sum to inf"):
        pg.Mixture([(1e308, pg.Deterministic(1)), (1e308, pg.Deterministic(2))])


@pytest.mark.parametrize(
    "make",
    [
        stats.gamma,
        stats.poisson,
        lambda x: stats.expon(scale=1 / x),
        lambda x: stats.uniform(x + 1, 2),
        lambda x: stats.Normal(mu=x),
        lambda x: stats.Uniform(a=0, b=2 * x),
        lambda x: stats.rv_discrete(values=([1, x], [0.5, 0.5])),
        lambda x: stats.rv_discrete(values=([1, 2], [x, 1 - x])),
        lambda x: stats.make_distribution(stats.gamma)(a=x),
        lambda x: stats.truncate(stats.Normal(), lb=x),
    ],
)
def test_a_scipy_distribution_takes_no_parameter_or_place(make):
    net = pg.Net()
    for value in (net.param("shape", 2), net.place("queue", 1)):
        with pytest.raises(pg.NetError, match=rf"SciPy distribution takes only numbers.*{value.name}"):
            net.event("e", make(value))
