"""Random families against their unfolded nets. PETRIGSMP_FUZZ=n tries n times as many."""

import os

import pytest

import petrigsmp as pg
from tests.exact.symmetry.nets import assert_as_unfolded, random_family_net, random_grid_net

SEEDS = range(6 * int(os.environ.get("PETRIGSMP_FUZZ", "1")))
OF_ONE = {
    "pair": "x[0] * y[1] + 2 * z[1]",
    "spread": pg.Distribution("x[1] + y[0]"),
    "seen": pg.Tally("x[0] + pool", at="go1[1]"),
    "busy": pg.Throughput(["go0[0]", "go0[1]", "go2[1]"]),
    "ratio": pg.Count("go0[1]") / pg.Count("refill"),
}
IN_THE_LONG_RUN = {"stay": pg.Sojourn("y[1]"), "first": pg.Reached("z[1] > 0", before="z[0] > 0")}


@pytest.mark.parametrize("flaws", [0, 0.15])
@pytest.mark.parametrize("seed", SEEDS)
def test_markov_nets(seed, flaws):
    net = random_family_net(seed, flaws)
    solution = assert_as_unfolded(net)
    assert flaws or "symmetry" in solution.methods
    assert_as_unfolded(net, times=[0.5, 2])
    assert_as_unfolded(net, OF_ONE | IN_THE_LONG_RUN)
    assert_as_unfolded(net, OF_ONE | {"spells": pg.Episodes("y[1] > 0")}, until=1.5)


@pytest.mark.parametrize("seed", SEEDS)
def test_nets_with_general_clocks(seed):
    net = random_family_net(seed, 0.05, general=True)
    ours, theirs = pg.classify(net), pg.classify(net.unfold())
    assert (ours.kind, ours.regenerative) == (theirs.kind, theirs.regenerative)
    assert_as_unfolded(net)
    assert_as_unfolded(net, {"stay": pg.Sojourn("y[1]"), "pair": "x[0] * y[1]"})


@pytest.mark.parametrize("seed", SEEDS)
def test_the_orbits_tell_what_the_markings_do(seed):
    net = random_family_net(seed, 0.1)
    orbits, whole = pg.reachability(net, symmetry=True), pg.reachability(net)
    assert not whole.symmetric
    for fact in ("bounds", "dead_events", "live", "reversible"):
        assert getattr(orbits, fact) == getattr(whole, fact)
    assert set(map(tuple, orbits.markings.tolist())) <= set(map(tuple, whole.markings.tolist()))


@pytest.mark.parametrize("seed", SEEDS)
def test_families_over_two_indices(seed):
    net = random_grid_net(seed)
    assert_as_unfolded(net)
    assert_as_unfolded(net, [pg.Sojourn("on[1,1]"), pg.Sojourn("on[0,1]"), "on[0,0] * on[1,1]"])
