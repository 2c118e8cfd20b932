"""The numerical methods on chains that are hard for them, against product forms."""

import numpy as np
import pytest
from scipy import sparse

import petrigsmp as pg
from petrigsmp.common.progress import Progress
from petrigsmp.exact.chains import elimination, stationary
from petrigsmp.exact.chains.iteration import TOLERANCE, Iteration, NotConverged
from tests.exact.nets import machines


def lattice(*axes):
    """Independent birth-and-death chains, each as (size, up, down): their rates and stationary vector."""
    rates, x = sparse.csr_array((1, 1)), np.ones(1)
    for size, up, down in axes:
        line = sparse.diags_array(
            [np.full(size - 1, 1.0 * up), np.full(size - 1, 1.0 * down)], offsets=[1, -1]
        )
        rates, x = sparse.kronsum(line, rates, format="csr"), np.kron(x, (up / down) ** np.arange(size))
    rates.eliminate_zeros()
    return rates, x / x.sum()


CHAINS = {
    "flat": [(12, 1, 1)] * 3,
    "steep": [(12, 1e-5, 1)] * 3,
    "steep towards the end": [(12, 1, 1e-5)] * 3,
    "slow": [(60, 0.99, 1), (60, 1, 0.98)],
    "twelve time scales": [(2, 10 ** (-0.7 * i), 30 * 10 ** (-0.7 * i)) for i in range(12)],
    "nearly decomposable": [(2, 1e-9, 3e-9), (10, 1, 2), (10, 3, 2), (3, 2e-5, 1e-5)],
}


@pytest.mark.parametrize("name", CHAINS)
def test_the_iteration_is_within_the_bound_that_it_proves(name):
    rates, expected = lattice(*CHAINS[name])
    iteration = Iteration(rates, 30_000, Progress(False, ""))
    x = iteration.solve()
    assert iteration.error <= TOLERANCE
    assert x / x.sum() == pytest.approx(expected, rel=2 * iteration.error + 1e-13, abs=0)


@pytest.mark.parametrize("name", [name for name in CHAINS if len(CHAINS[name]) < 5])
def test_elimination_keeps_every_entry_accurate(name):
    rates, expected = lattice(*CHAINS[name])
    x = elimination.stationary_by_elimination(rates, np.inf, False)
    assert x / x.sum() == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_small_residual_is_not_taken_for_a_small_error():
    rates, _ = lattice((2, 1e-25, 3e-25), (10, 1, 2), (10, 3, 2))
    with pytest.raises(NotConverged):
        Iteration(rates, 3000, Progress(False, "")).solve()


def test_elimination_takes_over_and_failing_that_the_solver_raises(monkeypatch):
    net = machines(10, lambda i: 1e-25 if i == 0 else 1, lambda i: 3e-25 if i == 0 else 1)
    monkeypatch.setattr(stationary, "_elimination_work", lambda _: 1e11)
    solution = pg.solve(net, "down0")
    assert (solution["down0"], solution.methods) == (pytest.approx(0.25, rel=1e-12), ("elimination",))
    monkeypatch.setattr(elimination, "_MOST_ENTRIES", 1000)
    with pytest.raises(pg.AnalysisError, match="did not converge"):
        pg.solve(net, "down0")


def test_wells_too_deep_for_a_float_raise():
    up = np.repeat([1e-3, 1e3], 150)
    rates = sparse.diags_array([up, np.ones(300)], offsets=[1, -1], format="csr")
    with pytest.raises(pg.AnalysisError, match="probabilities below"):
        elimination.stationary_by_elimination(rates, np.inf, False)
