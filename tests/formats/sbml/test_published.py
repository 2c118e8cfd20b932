"""Published models have the propensities that libroadrunner computes. tools/compare_sbml.py compares runs."""

import os
from pathlib import Path

import numpy as np
import pytest

import petrigsmp as pg
from petrigsmp.net.arithmetic import value_of
from petrigsmp.net.expr import as_expr

FILES = sorted(Path(os.environ.get("PETRIGSMP_CORPUS", "no corpus"), "sbml").glob("*.xml"))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_the_propensities_and_changes_are_those_of_libroadrunner(path):
    runner, net = pytest.importorskip("roadrunner").RoadRunner(str(path)), pg.read(path)
    known = {name: param.value for name, param in net.params.items()}
    known |= {name: value_of(place.tokens, known) for name, place in net.places.items()}
    rng, matrix = np.random.default_rng(1), runner.getFullStoichiometryMatrix()
    for name in net.places.keys() & runner.model.getFloatingSpeciesIds():
        assert known[name] == runner[name]
        runner[name] = known[name] = float(rng.integers(2, 100))
    runner.model.setTime(known.setdefault("the time", 3.0))
    for column, name in enumerate(matrix.colnames):
        event = net.events[name]
        rate = as_expr(str(event.delay.rate).replace("time()", "`the time`"))
        assert value_of(rate, known) == pytest.approx(runner[name], rel=1e-12)
        gains = [
            sum(sign * arcs[x].value for sign, arcs in ((1, event.outputs), (-1, event.inputs)) if x in arcs)
            for x in matrix.rownames
        ]
        assert gains == list(np.asarray(matrix)[:, column])
