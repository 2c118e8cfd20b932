"""The Gantt chart."""

import pytest
from matplotlib.figure import Figure

import petrigsmp as pg


def chart(net, **options):
    return pg.plot(pg.simulate(net, trace=True), Figure().add_subplot(), kind="gantt", **options)


def line(work):
    """Two lathes, then one mill."""
    net = pg.Net()
    job = net.token("job", work=0)
    first, second = net.place("first", holds=job), net.place("second", holds=job)
    net.event("arrive", pg.Timetable({"time": [1] * len(work), "work": work}), outputs=first)
    net.event("turn", pg.Deterministic(job.work), inputs=first, outputs=second, servers=2)
    net.event("mill", pg.Deterministic(2), inputs=second, label="the mill")
    return net


def test_bars_span_the_work_and_servers_have_lanes():
    ax = chart(line([5, 2, 1]))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["turn", "the mill"]
    bars = [(bar.get_x(), bar.get_x() + bar.get_width(), bar.get_center()[1]) for bar in ax.patches]
    turned, milled = [(1, 3, -0.2), (3, 4, -0.2), (1, 6, 0.2)], [(3, 5, 1), (5, 7, 1), (7, 9, 1)]
    assert bars == [pytest.approx(bar) for bar in turned + milled]
    assert [text.get_text() for text in ax.texts] == ["1", "2", "0"] * 2
    colours = [bar.get_facecolor() for bar in ax.patches]
    assert colours[:3] == colours[3:] and len(set(colours)) == 3


def test_a_long_run_is_cut_short_and_says_so():
    ax = chart(line([1] * 400), names="mill")
    assert len(ax.patches) == 300 and ax.get_xlim() == (0, 602)
    assert "the first 300 to finish" in ax.get_title("left")


def test_it_needs_tokens_with_identity():
    net = pg.Net()
    net.event("serve", pg.Deterministic(1), inputs=net.place("queue", 1))
    with pytest.raises(pg.AnalysisError, match="needs tokens with identity"):
        chart(net)
