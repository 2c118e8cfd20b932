"""Logs as CSV and XES, read by pandas, lxml and pm4py."""

import csv
import gzip
import io
import math
import warnings
from datetime import UTC, datetime, timedelta

import pytest
from lxml import etree

import petrigsmp as pg
from petrigsmp.formats import event_logs
from tests.formats.test_workflows import process

NAME = '=1+1 <a b="c">&amp;, \n\u00e9'


def jobs(name="serve", count=3):
    net = pg.Net(name)
    job = net.token("job", due=math.inf)
    queue = net.place("queue", count, holds=job)
    net.event(name, pg.Deterministic(1.5), inputs=queue)
    return pg.simulate(net, {}, trace=True, seed=1).trace


def values(path, key):
    return [e.get("value") for e in etree.parse(path).iterfind(f".//{{*}}event/*[@key='{key}']")]


def test_dates_come_from_the_origin_and_the_unit(tmp_path):
    pytest.importorskip("pandas")
    options = {"unit": "hours", "origin": "2025-03-30T01:00+01:00"}
    ends = [datetime(2025, 3, 30, tzinfo=UTC) + timedelta(hours=1.5 * k) for k in (1, 2, 3)]
    trace = jobs()
    trace.to_xes(tmp_path / "a.xes", **options)
    written = [row["end"] for row in csv.DictReader(io.StringIO(trace.to_csv(**options)))]
    assert trace.to_pandas(**options)["end"].tolist() == ends
    assert list(map(datetime.fromisoformat, written)) == ends
    assert list(map(datetime.fromisoformat, values(tmp_path / "a.xes", "time:timestamp"))) == ends
    assert values(tmp_path / "a.xes", "due") == ["INF"] * 3


def test_text_stays_text(tmp_path):
    trace = jobs(NAME)
    trace.to_xes(tmp_path / "a.xes", unit="days")
    assert values(tmp_path / "a.xes", "concept:name") == [NAME] * 3
    assert [row["event"] for row in csv.DictReader(io.StringIO(trace.to_csv()))] == ["'" + NAME] * 3


@pytest.mark.parametrize("count", [0, 7])
def test_a_file_is_the_same_in_pieces_and_compressed(count, tmp_path, monkeypatch):
    trace = jobs(count=count)
    whole = trace.to_csv()
    trace.to_xes(tmp_path / "a.xes", unit="days")
    monkeypatch.setattr(event_logs, "_ROWS_AT_ONCE", 2)
    trace.to_xes(tmp_path / "a.xes.gz", unit="days")
    assert trace.to_csv() == whole
    assert gzip.decompress((tmp_path / "a.xes.gz").read_bytes()) == (tmp_path / "a.xes").read_bytes()
    assert len(etree.parse(tmp_path / "a.xes").findall("{*}trace")) == count


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a", {}, "unit of time"),
        ("a", {"origin": "2025-01-01"}, "unit of time"),
        ("a", {"unit": "years"}, "unit must be"),
        ("a", {"unit": "days", "origin": "1/2/2025"}, "no ISO date"),
        ("a", {"unit": "weeks", "origin": "9999-12-20"}, "years 1 to 9999"),
        ("a\x01", {"unit": "days"}, "XML cannot carry"),
    ],
)
def test_a_mistake_leaves_the_file_as_it_was(name, options, message, tmp_path):
    (path := tmp_path / "a.xes").write_text("old")
    with pytest.raises(pg.Error, match=message):
        jobs(name).to_xes(path, **options)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_a_run_without_identities_is_one_case(tmp_path):
    net = process(a="i > m", b="m > o")
    net.replace("i", tokens=1)
    net.replace("b", label="the end")
    pg.simulate(net, trace=True, seed=1).trace.to_xes(tmp_path / "a.xes", unit="days")
    assert values(tmp_path / "a.xes", "concept:name") == ["a", "the end"]
    assert len(etree.parse(tmp_path / "a.xes").findall("{*}trace")) == 1


@pytest.mark.parametrize("form", ["xes", "csv", "frame"])
def test_pm4py_rediscovers_the_process(form, tmp_path):
    """The process goes from a tree to PNML, to a simulation with one clerk, to a log, and back to a tree."""
    pm4py, pandas = pytest.importorskip("pm4py"), pytest.importorskip("pandas")
    from pm4py.objects.process_tree.utils.generic import tree_sort

    # The inductive miner needs a loop's body to begin and end with different activities.
    tree = pm4py.parse_process_tree(
        "->( 'a', *( ->( +( 'b', X( 'c', 'd' ) ), 'h' ), 'e' ), X( 'f', tau ), 'g' )"
    )
    pm4py.write_pnml(*pm4py.convert_to_petri_net(tree), str(tmp_path / "net.pnml"))
    with warnings.catch_warnings(action="ignore"):
        one = pg.read(tmp_path / "net.pnml")
    net = pg.workflow(
        one, pg.Timetable(range(0, 1800, 6)), delays=dict.fromkeys("abcdefgh", pg.Uniform(0.5, 3)),
        weights={"e": 0.5}, resources={"clerk": 1}, needs={"a": "clerk", "c": "clerk"},
    )  # fmt: skip
    trace, path = pg.simulate(net, trace=True, until=1e5, seed=1).trace, tmp_path / f"log.{form}"
    with warnings.catch_warnings(action="ignore"):
        if form == "xes":
            trace.to_xes(path, unit="minutes")
            log = pm4py.read_xes(str(path))
        else:
            trace.to_csv(path, unit="minutes")
            log = pandas.read_csv(path) if form == "csv" else trace.to_pandas(unit="minutes")
            log = pm4py.format_dataframe(log, "id", "event", "end", "start")
        found = pm4py.discover_process_tree_inductive(log)
    tree_sort(tree), tree_sort(found)
    assert str(found) == str(tree)
    assert log["case:concept:name"].nunique() == 300
    assert (log["time:timestamp"] - log["start_timestamp"]).dt.total_seconds().between(30, 180).all()
