"""Likelihoods of the paths that random nets take, which use every feature at once."""

import math
from collections import Counter

import pytest
from hypothesis import Phase, given, reject, settings
from scipy import stats

import petrigsmp as pg
from tests.oracle.strategies import nets, repeatable, seed_of

RUNS = 300


def traced(net, seed, **ending):
    try:
        return pg.simulate(net, {}, seed=seed, trace=True, **ending).trace
    except pg.SimulationError:
        reject()


def scored(net, trace):
    """Return the log likelihood, or None for the one kind of trace that may be refused."""
    try:
        return pg.log_likelihood(net, trace)
    except pg.AnalysisError as error:
        if "was due as well" not in str(error):
            raise
        return None


@pytest.mark.parametrize("delays", ["any", "atomic", "slotted", "markov"])
def test_a_path_that_a_net_took_is_possible(delays):
    scores = []

    @settings(repeatable(25), phases=[Phase.generate])
    @given(nets(delays))
    def check(net):
        scores.append(scored(net, traced(net, seed_of(net), until=6, max_firings=25)))

    check()
    assert sum(score is not None and math.isfinite(score) for score in scores) > 0.7 * len(scores)


@pytest.mark.parametrize("delays", ["atomic", "slotted"])
def test_a_path_of_atoms_is_as_frequent_as_its_likelihood_says(delays):
    levels = []

    @settings(repeatable(12), phases=[Phase.generate])
    @given(nets(delays))
    def check(net):
        counts, traces = Counter(), {}
        for seed in range(seed_of(net), seed_of(net) + RUNS):
            trace = traced(net, seed, until=2.5, max_firings=5)
            path = (*trace.times.round(9), *trace.events, *trace.cases, *trace._draws)
            counts[path] += 1
            traces[path] = trace
        # Paths that differ only in which server fired are counted together here, but scored apart.
        servers = any(str(event.servers) != "1" for event in net.events.values()) and delays == "atomic"
        for path, count in counts.most_common(4):
            if (score := scored(net, traces[path])) is not None:
                test = stats.binomtest(
                    count, RUNS, math.exp(min(score, 0)), "less" if servers else "two-sided"
                )
                levels.append((test.pvalue, score, count, path, repr(net)))

    check()
    assert len(levels) > 15
    assert min(levels)[0] > 1e-3 / len(levels), min(levels)
