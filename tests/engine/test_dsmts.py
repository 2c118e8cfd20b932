"""The Discrete Stochastic Models Test Suite, with fewer runs than tools/dsmts.py makes."""

import os
from pathlib import Path

import pytest

from tools import dsmts

pytestmark = pytest.mark.skipif("PETRIGSMP_CORPUS" not in os.environ, reason="PETRIGSMP_CORPUS is not set")
FOLDER = Path(os.environ.get("PETRIGSMP_CORPUS", "")) / "dsmts"
LONG = {"00005", "00023"}  # some 85,000 firings a run


@pytest.mark.parametrize("name", [f"{number:05}" for number in range(1, 40)])
def test_a_case_meets_the_criterion(name):
    case = dsmts.load(FOLDER)[name]
    for method in dsmts.methods(case):
        scores = dsmts.attempts(case, FOLDER, method, runs=100 if name in LONG else 1000)
        assert scores[-1].passed, (method, scores)


def test_the_criterion_notices_a_rate_that_is_two_percent_off():
    case = dsmts.load(FOLDER)["00001"]
    case["reactions"][0]["propensity"] += " * 1.02"
    assert not dsmts.attempts(case, FOLDER, "clocks", runs=1000)[-1].passed


@pytest.mark.parametrize("name", [f"{number:05}" for number in range(1, 40)])
def test_a_case_meets_the_criterion_when_read_from_sbml(name):
    pytest.importorskip("libsbml")
    case = dsmts.from_sbml(dsmts.load(FOLDER)[name], FOLDER)
    scores = dsmts.attempts(case, FOLDER, dsmts.methods(case)[-1], runs=100 if name in LONG else 1000)
    assert scores[-1].passed, scores
