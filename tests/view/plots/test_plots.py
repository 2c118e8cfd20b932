import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import petrigsmp as pg
from tests.estimate.nets import machines, queue

matplotlib.use("agg")
STAY = {"queue": "queue", "stay": pg.Sojourn("queue")}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def steady_beat():
    """Arrivals at 2, 4 and 6, each served in 1.5."""
    net = queue(service=pg.Deterministic(1.5), arrivals=pg.Deterministic(2))
    return pg.simulate(net, STAY, until=7, trace=True)


@pytest.fixture(scope="module")
def results():
    return pg.replicate(queue(), STAY, until=50, n=300, times=[0, 10, 50], seed=1)


def test_a_path_is_steps_to_the_end(steady_beat):
    ax = pg.plot(steady_beat)
    assert ax.lines[0].get_xydata().tolist() == [[0, 0], [2, 1], [3.5, 0], [4, 1], [5.5, 0], [6, 1], [7, 1]]
    assert ax.lines[0].get_drawstyle() == "steps-post"
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time", "queue")


def test_small_counts_get_a_lane_each():
    ax = pg.plot(pg.simulate(machines(pg.Deterministic(2), pg.Deterministic(1), 1), until=4, trace=True))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["up0", "down0"]
    up, down = (line.get_ydata() for line in ax.lines)
    assert up == pytest.approx([-0.4, 0.4, -0.4, -0.4])
    assert down == pytest.approx([1.4, 0.6, 1.4, 1.4])


def test_a_long_path_keeps_its_peak():
    run = pg.simulate(queue(), {"peak": pg.Maximum("queue")}, until=1e5, trace=True, seed=1)
    heights = pg.plot(run).lines[0].get_ydata()
    assert (heights.max(), len(heights) < 20_000) == (run["peak"], True)


def test_a_path_from_samples():
    run = pg.simulate(queue(), times=range(20), observe={"double": "2 * queue"}, seed=1)
    assert pg.plot(run).lines[0].get_ydata().tolist() == run.samples["double"].tolist()


def test_clocks_run_down_to_their_firings(steady_beat):
    line, dots = pg.plot(steady_beat, kind="clocks", names="serve").lines
    strokes = line.get_xydata().reshape(-1, 3, 2)[:, :2].tolist()
    assert strokes == [[[2, 1.5], [3.5, 0]], [[4, 1.5], [5.5, 0]], [[6, 1.5], [7, 0.5]]]
    assert dots.get_xdata().tolist() == [3.5, 5.5]


def test_a_timeline_marks_each_firing(steady_beat):
    ax = pg.plot(steady_beat.trace, kind="timeline")
    assert [[mark[0, 0] for mark in row.get_segments()] for row in ax.collections] == [[2, 4, 6], [3.5, 5.5]]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["arrive", "serve"]


def test_a_band_is_about_the_mean(results):
    ax, paths = pg.plot(results), results.samples["queue"]
    assert ax.lines[0].get_ydata() == pytest.approx(paths.mean(axis=0))
    corners = ax.collections[1].get_paths()[0].vertices
    last = pg.replicate(queue(), {"n": pg.Final("queue")}, until=50, n=300, seed=1)["n"]
    assert np.unique(corners[corners[:, 0] == 50, 1]) == pytest.approx([last.low, last.high])


def test_histograms_hold_every_run_and_stay(results, steady_beat):
    assert sum(bar.get_height() for bar in pg.plot(results["queue"]).patches) == 300
    ax = pg.plot(steady_beat, kind="stays")
    assert sum(bar.get_height() for bar in ax.patches) == 100
    assert ax.get_xlabel() == "stay, first in, first out"


def test_intervals_and_sweeps_show_the_estimates(results):
    bars = pg.plot(results, kind="intervals").collections[0].get_segments()
    assert bars[1][:, 0] == pytest.approx([results["stay"].low, results["stay"].high])
    swept = pg.sweep(queue(), {"load": [0.2, 0.4], "rate": [3, 1, 2]}, "queue", until=20, seed=1)
    ax = pg.plot(swept)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("rate", "queue")
    assert [label.get_text() for label in ax.get_legend().get_texts()] == ["load = 0.2", "load = 0.4"]
    at_one = swept[4]["queue"]
    assert ax.collections[1].get_segments()[0].ravel() == pytest.approx([1, at_one.low, 1, at_one.high])


def test_names_stay_text_and_a_file_needs_no_window(tmp_path):
    net = pg.Net()
    for name in ["$\\nosuch$", "_hidden", *"abcdefg"]:
        net.place(name, 20)
    ax = pg.plot(pg.simulate(net, until=1, trace=True), path=tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert ax.get_legend().get_texts()[1].get_text() == "_hidden"
    assert ax.get_title("left") == "the first 7 of 9 places"
    assert not pyplot.get_fignums()


def test_it_draws_on_given_axes(steady_beat):
    ax = pyplot.subplots()[1]
    assert pg.plot(steady_beat, ax) is ax


@pytest.mark.parametrize(
    ("run", "options", "message"),
    [
        ({}, {}, "trace=True"),
        ({"times": [1]}, {"kind": "timeline"}, "trace=True"),
        ({"trace": True, "method": "direct"}, {"kind": "clocks"}, 'method="clocks"'),
        ({"trace": True}, {"kind": "band"}, "'path', 'clocks'"),
        ({"trace": True}, {"names": "qeue"}, "did you mean 'queue'"),
        ({"trace": True}, {"kind": "stays"}, "no Sojourn"),
        ({"trace": True}, {"path": "plot.doc"}, r"\.png"),
    ],
)
def test_what_is_missing_is_named(run, options, message):
    with pytest.raises(pg.Error, match=message):
        pg.plot(pg.simulate(queue(), until=5, **run), **options)
    assert not pyplot.get_fignums()


def test_a_file_name_in_place_of_axes():
    net = pg.Net()
    net.place("queue")
    with pytest.raises(pg.AnalysisError, match="path= names a file"):
        pg.plot(pg.simulate(net, until=1, trace=True), "path.png")
