"""Plots of distributions, curves, survival, solutions and gradients show the numbers of their results."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import petrigsmp as pg
from tests.estimate.test_formulas import unit

SHARES = {"d": pg.Distribution("down")}


def plot(result, **options):
    return pg.plot(result, Figure().add_subplot(), **options)


def heights(ax):
    return [bar.get_height() for bar in ax.patches]


def test_a_distribution_is_the_usual_plot_of_results_that_hold_nothing_else():
    assert heights(plot(pg.solve(unit(), SHARES))) == pytest.approx([0.8, 0.2])
    for result in pg.simulate(unit(), SHARES, until=9, seed=1), pg.replicate(unit(), SHARES, until=9, seed=1):
        assert heights(plot(result)) == [float(share) for share in result["d"].values()]


def test_curves():
    safe, times = {"safe": 1 - pg.Reached("down")}, np.linspace(0, 2, 5)
    assert plot(pg.solve(unit(), safe, times=times)).lines[0].get_ydata() == pytest.approx(np.exp(-times))
    results = pg.replicate(unit(), safe | SHARES, times=times, seed=1)
    ax = plot(results, names="safe")
    assert ax.lines[0].get_ydata().tolist() == results.curves["safe"].tolist() and len(ax.collections) == 1
    assert plot(results, names="d").get_ylabel() == "share"


def test_a_censored_hitting_time_is_drawn_as_its_survival_curve():
    with pytest.warns(UserWarning, match="censored"):
        results = pg.replicate(unit(), {"t": pg.HittingTime("down")}, until=1, seed=1)
    for ax in plot(results), plot(results["t"]):
        assert ax.lines[0].get_ydata()[[0, -1]].tolist() == [1, results["t"].missing / 100]


def test_the_values_of_a_tally_may_be_negative():
    run = pg.simulate(unit(), {"x": "Tally(down - 2, at=[fail, repair], quantile=0.5)"}, max_firings=300)
    ax = plot(run, kind="stays")
    assert heights(ax) == [50, 50] and ax.get_xlim()[0] == -2.5


def test_a_solution_and_a_gradient():
    assert [bar.get_width() for bar in plot(pg.solve(unit(), ["up"])).patches] == pytest.approx([0.8])
    found = pg.gradient(unit(), {"n": "Count(fail)"}, wrt="rate", until=1, n=100, seed=1)
    assert plot(found).lines[0].get_xdata() == [found["n"]["rate"].value]
