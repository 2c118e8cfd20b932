"""Generated folded nets against their unfolding, against a plain loop, and against the oracle."""

import pickle

import numpy as np
import pytest

import petrigsmp as pg
from tests.net.families.twins import twins
from tests.oracle import Oracle
from tests.oracle.witness import Evidence, Witness, watch

MEASURES = {"x": "x[0] + 2 * y[0]", "most": "Maximum(r[0])", "stay": "Sojourn([x[0], z[0]])"}
pytestmark = pytest.mark.filterwarnings("ignore:.*(Tokens are anonymous|does not wrap around|inhibitor arcs)")
CASES = [(seed, markov) for seed in range(60) for markov in (True, False)]


def run(net, method):
    return pg.simulate(net, MEASURES, max_firings=150, seed=3, trace=True, method=method)


@pytest.mark.parametrize(("seed", "markov"), CASES)
def test_a_folded_net_takes_the_path_of_its_unfolding_and_of_a_loop(seed, markov):
    net, looped = twins(seed, markov)
    plain = net.unfold()
    for table in ("places", "events", "params"):
        assert list(getattr(plain, table)) == list(getattr(looped, table))
    for method in ("clocks", "direct")[: 1 + markov]:
        ours, same, theirs = run(net, method), run(plain, method), run(looped, method)
        assert list(ours.trace.events) == list(same.trace.events) == list(theirs.trace.events)
        assert list(ours.trace.times) == list(same.trace.times) == pytest.approx(theirs.trace.times)
        assert dict(ours.marking) == dict(same.marking) == pytest.approx(dict(theirs.marking))
        np.testing.assert_array_equal(list(ours.values()), list(same.values()))
        assert ours.visits == same.visits


@pytest.mark.parametrize(("seed", "markov"), CASES[:40])
def test_every_step_of_a_folded_net_is_one_that_the_oracle_allows_its_members(seed, markov):
    net, looped = twins(seed, markov)
    steps, error = watch(net, seed, "clocks", 25, {}, None)
    assert error is None
    oracle = Oracle(looped, Witness(steps, Evidence(), seed), None)
    for _ in steps[1:]:
        oracle.step()


@pytest.mark.parametrize("seed", range(10))
def test_a_folded_net_and_its_run_survive_pickling(seed):
    net, _ = twins(seed, False)
    first = pg.simulate(net, max_firings=50, seed=1, trace=True)
    again, loaded = pickle.loads(pickle.dumps([net, first]))
    assert again == net == loaded.net
    assert loaded.to_json() == first.to_json() == pg.simulate(again, max_firings=50, seed=1).to_json()
