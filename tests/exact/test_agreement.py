"""The solver and the simulator check each other on random nets. PETRIGSMP_FUZZ=n tries n times as many."""

import math
import os

import pytest

import petrigsmp as pg
from tests.exact.nets import random_net

SEEDS = range(6 * int(os.environ.get("PETRIGSMP_FUZZ", "1")))
ERRORS = 5  # standard errors: a few hundred comparisons pass that by chance once in thousands of tries

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def assert_agree(net, solution, measures, seldom, **runs):
    """`seldom` allows for what is too rare to show in the runs, and so has no standard error to go by."""
    results = pg.replicate(net, measures, seed=int(net.name), workers=1, **runs)
    for name, exact in solution.items():
        values = results[name].values
        allowed = ERRORS * values.std(ddof=1) / math.sqrt(len(values)) + seldom
        assert abs(values.mean() - exact) <= allowed, name


def assert_short_runs_agree(net, *more):
    measures = [pg.Final("a"), pg.Mean("b"), pg.Integral("a * c"), *more, *map(pg.Count, net.events)]
    assert_agree(net, pg.solve(net, measures, until=2), measures, 5e-4, n=20_000, until=2)


def assert_long_runs_agree(net):
    measures = [*net.places, "a * b", *map(pg.Throughput, net.events), pg.Sojourn(["a", "b"])]
    assert_agree(net, pg.solve(net, measures), measures, 1e-4, n=200, warmup=50, until=1000)
    measures = [pg.HittingTime("a + b == 0 and c == 2"), pg.Reached("c == 0", before="a + b == 0 and c == 2")]
    assert_agree(
        net, pg.solve(net, measures), measures, 1e-3, n=5000, until=1e6, stop="a + b == 0 and c == 2"
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_markov_nets(seed):
    net = random_net(seed)
    assert_short_runs_agree(net, pg.Reached("a == 2", before="b == 2"))
    assert_long_runs_agree(net)


@pytest.mark.parametrize("seed", SEEDS)
def test_semi_markov_nets(seed):
    net = random_net(seed, general=2, memory="resample")
    assert_long_runs_agree(net)
    if seed % 2:
        net.replace("e0", first="Uniform(0, 1 + a)")
        assert_short_runs_agree(net)


@pytest.mark.parametrize("seed", SEEDS)
def test_markov_regenerative_nets(seed):
    nets = (random_net(1000 * seed + k, general=1 + seed % 2) for k in range(1000))
    net = next(net for net in nets if pg.classify(net).regenerative)
    assert_long_runs_agree(net)
    if seed % 2:
        assert_short_runs_agree(net)
