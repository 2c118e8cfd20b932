"""A small version of tools/interval_coverage.py."""

import runpy
from pathlib import Path

import pytest
from scipy import stats

TOOL = runpy.run_path(str(Path(__file__).parents[2] / "tools" / "interval_coverage.py"))
STUDIES = TOOL["studies"]()


@pytest.mark.parametrize(
    ("model", "estimator", "seeds"),
    [
        ("M/M/1, load 0.5", "n=500", 300),
        ("M/M/1, load 0.5", "precision", 300),
        ("M/M/1, load 0.5", "control variates", 200),
        ("M/M/1, load 0.5", "compare", 200),
        ("M/G/1, lognormal", "precision", 200),
        ("Fork and join", "n=500", 300),
        ("M/M/1, load 0.5", "batch", 120),
        ("M/D/1/10, load 0.9", "regenerative", 60),
    ],
)
def test_intervals_hold_the_truth_as_often_as_they_claim(model, estimator, seeds):
    low, high = stats.binom(seeds, 0.95).interval(0.999)
    assert low <= round(seeds * TOOL["coverage"](STUDIES[model][estimator], seeds)) <= high


def test_steady_states_agree_with_solve_where_rates_differ_widely():
    found = TOOL["outcomes"]("Generated, with rates from 1e-7 to 100", 60)
    converged = found["held"] + found["missed"]
    assert converged >= 20
    assert found["missed"] <= stats.binom(converged, 0.05).ppf(0.999)
    assert not found["missed by 5 standard errors"]
