"""Several results in one plot, a family against its subscripts, and the mark of an approximation."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import petrigsmp as pg

TIMES = np.linspace(0, 2, 5)
ALIVE = {"alive": pg.Final("atoms")}


def plot(result, **options):
    return pg.plot(result, Figure().add_subplot(), **options)


def legend(ax):
    return [label.get_text() for label in ax.get_legend().get_texts()]


def decay(atoms=3):
    net = pg.Net()
    net.param("unused", 0)
    net.place("atoms", atoms)
    net.reaction("atoms -> 0", net.param("rate", 1))
    return net


def lamps(labels):
    """Lamp k fails at the rate k + 1 and is repaired at the rate 1."""
    net = pg.Net()
    k = net.index("k", labels)
    rate, on = net.param("rate", [1, 2, 3], over=k), net.place("on", 1, over=k)
    net.reaction("on[k] <-> off[k]", rate[k], 1, over=k, name="fail")
    net.measure("lit", pg.Mean(on[k]), over=k)
    return net


def test_exact_and_simulated_curves_share_a_plot():
    exact, runs = pg.solve(decay(), ALIVE, times=TIMES), pg.replicate(decay(), ALIVE, times=TIMES, seed=1)
    for options in {"names": "alive"}, {"names": "atoms", "kind": "band"}:
        ax = plot({"exact": exact, "runs": runs}, **options)
        assert ax.lines[0].get_ydata() == pytest.approx(3 * np.exp(-TIMES))
        assert ax.lines[1].get_ydata() == pytest.approx(runs.samples["atoms"].mean(axis=0))
        assert legend(ax)[:2] == ["exact", "runs"] and ax.get_ylabel() == options["names"]
        assert ax.lines[0].get_color() != ax.lines[1].get_color()
    assert len(plot({"exact": exact, "runs": runs}, names="atoms").lines) == 2


def test_the_points_of_a_sweep_over_time_are_labelled_by_what_differs():
    swept = pg.sweep(decay(), {"rate": [1, 2], "unused": [5]}, ALIVE, times=TIMES, seed=1)
    for ax in plot(swept, names="atoms"), plot(swept, kind="curves"):
        assert legend(ax)[:2] == ["rate = 1", "rate = 2"]
        assert [line.get_ydata()[-1] for line in ax.lines] == pytest.approx([x.value for x in swept["alive"]])
        assert ax.get_title("left").count("100 runs") == 1
    assert plot(swept, names="alive").get_xlabel() == "rate"


def test_scenarios_without_times_get_a_dot_or_a_bar_each():
    solved = {rate: pg.solve(decay(1), ALIVE, until=1, params={"rate": rate}) for rate in (1, 2)}
    dots = [each.lines[0] for each in plot(solved).containers]
    assert [line.get_xdata()[0] for line in dots] == pytest.approx(np.exp([-1, -2]))
    assert dots[0].get_ydata()[0] < dots[1].get_ydata()[0]
    shares = {"left": pg.Distribution("atoms", final=True)}
    solved = {rate: pg.solve(decay(1), shares, until=1, params={"rate": rate}) for rate in (1, 2)}
    assert [bar.get_height() for bar in plot(solved).patches][1::2] == pytest.approx(np.exp([-1, -2]))


def test_what_cannot_be_drawn_together_is_named():
    runs = pg.replicate(decay(), ALIVE, until=1, seed=1)
    with pytest.raises(pg.AnalysisError, match="'one' is a Run"):
        plot({"many": runs, "one": pg.simulate(decay(), until=1)})
    with pytest.raises(pg.AnalysisError, match="'other' has no measure named 'alive'"):
        plot({"many": runs, "other": pg.replicate(decay(), until=1, seed=1)})
    with pytest.raises(pg.AnalysisError, match="no result"):
        plot({})


def test_a_family_is_drawn_against_its_subscripts():
    line = plot(pg.solve(lamps([10, 2, 5])), names="lit").lines[0]
    assert line.get_xdata().tolist() == [2, 5, 10]
    assert line.get_ydata().tolist() == pytest.approx([1 / 3, 1 / 4, 1 / 2])
    runs = pg.replicate(lamps(["hall", "desk", "porch"]), until=5, seed=1)
    ax = plot(runs, kind="family")
    assert [label.get_text() for label in ax.get_xticklabels()] == ["hall", "desk", "porch"]
    assert ax.lines[0].get_ydata().tolist() == [each.value for each in runs["lit"]]


def test_a_plot_of_leaps_says_that_it_is_approximate():
    net, options = decay(10_000), {"times": TIMES, "method": "leap", "seed": 1}
    runs, swept = pg.replicate(net, ALIVE, n=5, **options), pg.sweep(net, {"rate": [1, 2]}, n=5, **options)
    exact = pg.replicate(decay(), ALIVE, times=TIMES, seed=1)
    for result in pg.simulate(net, **options), runs, runs["alive"], swept, {"a": exact, "b": runs}:
        assert "approximate: tau-leaping with epsilon=0.03" in plot(result).get_title("left")
    assert "approximate" not in plot(exact).get_title("left")


def test_members_differ_by_colour_and_scenarios_by_dashes():
    net = lamps(["a", "b", "c"])
    solved = {rate: pg.solve(net, times=TIMES[1:], params={"rate": rate}) for rate in (1, 2)}
    lines = plot(solved, names="lit").lines
    assert [line.get_linestyle() for line in lines] == ["-", "--"] * 3
    colours = [line.get_color() for line in lines]
    assert colours[::2] == colours[1::2] and len(set(colours)) == 3


def test_one_measure_has_a_row_for_each_scenario():
    solved = {f"rate {x}": pg.solve(decay(), ALIVE, until=1, params={"rate": x}) for x in (1, 2)}
    ax = plot(solved, kind="intervals")
    assert [label.get_text() for label in ax.get_yticklabels()] == ["rate 1", "rate 2"]
    dots = [each.lines[0].get_xydata()[0] for each in ax.containers]
    assert dots == [pytest.approx([3 * np.exp(-1), 0]), pytest.approx([3 * np.exp(-2), 1])]
    assert ax.get_xlabel() == "alive"


def test_what_was_not_sampled_is_told_how_to_be():
    with pytest.raises(pg.NetError, match=r"no sample named 'total'.*observe="):
        plot(pg.replicate(decay(), times=TIMES, n=2, seed=1), names="total")
