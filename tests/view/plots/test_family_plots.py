"""Plots of folded nets, by the name of a family or of a member."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import petrigsmp as pg
from tests.view.nets import philosophers


def plotted(result, **options):
    return pg.plot(result, Figure().add_subplot(), **options)


@pytest.fixture(scope="module")
def run():
    return pg.simulate(philosophers(), max_firings=40, seed=1, trace=True)


def test_the_path_of_a_family_is_its_total(run):
    eaters = np.cumsum([0, *(1 if name.startswith("take") else -1 for name in run.trace.events)])
    assert plotted(run, names="fork").lines[0].get_ydata()[:-1].tolist() == (5 - 2 * eaters).tolist()
    member = plotted(run.trace, names=run.net.places["fork"][1]).lines[0]
    assert member.get_ydata()[:-1].tolist() == run.trace.path("fork[1]")[1].tolist()
    assert [label.get_text() for label in plotted(run).get_yticklabels()] == ["thinking", "eating", "fork"]


def test_firings_and_clocks(run):
    rows = plotted(run, kind="timeline", names=["take", "drop[1]"]).collections
    assert [len(row.get_segments()) for row in rows] == [run.count("take").sum(), run.count("drop[1]")]
    dots = plotted(run, kind="clocks", names=["take", "drop[1]"]).lines[1::2]
    assert [len(each.get_xdata()) for each in dots] == [run.count("take").sum(), run.count("drop[1]")]


def test_samples_and_measures():
    net = philosophers()
    net.measure("meals", pg.Throughput("take[p]"), over=net.indices["p"])
    run = pg.simulate(net, times=[0, 1, 2], seed=1)
    thinking, eating = (plotted(run, names=name).lines[0].get_ydata() for name in ("thinking", "eating"))
    assert (thinking + eating).tolist() == [5, 5, 5]
    results = pg.replicate(net, until=2, times=[0, 1], n=20, seed=1)
    assert plotted(results, names="fork").lines[0].get_ydata()[0] == 5
    assert plotted(results, names="fork[1]").lines[0].get_ydata()[0] == 1
    rows = plotted(results, kind="intervals", names="meals").get_yticklabels()
    assert [row.get_text() for row in rows] == [f"meals[{k}]" for k in range(5)]
    with pytest.raises(pg.AnalysisError, match=r"meals\[0\]"):
        plotted(results, kind="histogram", names="meals")
