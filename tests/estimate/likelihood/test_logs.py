"""The forms in which a user's log may come."""

from math import log

import numpy as np
import pytest

import petrigsmp as pg

TIMES, EVENTS, CASES = [0.5, 1.25, 1200.0], ["arrivée", "=sort", "arrivée"], [-1, 1, -1]
EXPECTED = 2 * log(2) + log(3 / 4) - 3 * 1300
PLAIN = "time,event,case\n0.5,arrivée,\n1.25,=sort,1\n1200,arrivée,\n"
GERMAN = (
    "Zeit-Export\n\nNr;Event;Time (h);Case\n1;arrivée;0,5;\n2; '=sort ;1,25;1,0\n;;;\n3;arrivée;1.200,0;\n"
)


def score(source, until=1300, **options):
    net = pg.Net()
    net.event("arrivée", pg.Exponential(rate=2))
    net.event("=sort", pg.Exponential(rate=1), cases=[pg.Case(1), pg.Case(3)])
    return pg.log_likelihood(net, source, until=until, **options)


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.mark.parametrize(
    "source",
    [
        (TIMES, EVENTS, CASES),
        (np.array(TIMES), np.array(EVENTS), np.array(CASES)),
        list(zip(TIMES, EVENTS, CASES, strict=True)),
        {"Event": EVENTS, "time": TIMES, "case": [None, 1, None]},
    ],
)
def test_arrays_rows_and_tables(source):
    assert score(source) == pytest.approx(EXPECTED)


def test_a_data_frame():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"time": TIMES, "event": EVENTS, "case": [None, 1, None]}, index=[7, 8, 9])
    assert score(frame) == pytest.approx(EXPECTED)
    assert score(frame.convert_dtypes()) == pytest.approx(EXPECTED)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace("\n", "\r").encode("cp1252"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace("1200", '"1,200.00"'),
        PLAIN.replace("1200", "1.2E+03"),
        "sep=;\n" + PLAIN.replace(",", ";"),
        GERMAN,
        GERMAN.replace("1.200", "1\u202f200"),
    ],
)
def test_files_as_spreadsheets_save_them(file, content):
    assert score(file(content)) == pytest.approx(EXPECTED)


def test_a_file_without_a_header(file):
    assert score(str(file("0,5;arrivée\n"))) == pytest.approx(log(2) - 3900)


def test_a_number_with_two_readings_needs_the_decimal_mark(file):
    path = file("time;event\n1.250;arrivée\n")
    with pytest.raises(pg.FormatError, match=r"line 2: .* may be 1.25 or 1250; give decimal="):
        score(path)
    assert score(path, until=2, decimal=".") == pytest.approx(log(2) - 6)
    with pytest.raises(pg.NetError, match="last firing at 1250"):
        score(path, until=2, decimal=",")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("0.5,arrivée", "0.5,arrive"), "line 2: .* did you mean 'arrivée'"),
        (PLAIN.replace("1200", "1"), "line 4: .* sort the log"),
        (PLAIN.replace("1.25", "2024-01-02 10:00"), "line 3: .* not a number"),
        (PLAIN.replace("1.25", ""), "line 3: .* not a number"),
        (PLAIN.replace("0.5", "-1"), "line 2: .* 0 or more"),
        (PLAIN.replace("sort,1", "sort,2"), "line 3: .* cases 0 to 1"),
        (PLAIN.replace("0.5,arrivée,", "0.5,arrivée,7"), "line 2: .* no cases"),
        ("event,time\narrivée,0,5\n", "line 2 has more than 2 cells"),
        ('time,event,remark\n1,arrivée,"odd\n2,arrivée,\n', "quote is never closed"),
        ("a,b\nx,y\n", "no header"),
        ("", "no header"),
        (b"PK\x03\x04....", "workbook"),
    ],
)
def test_a_bad_file_names_the_line(file, content, message):
    with pytest.raises(pg.FormatError, match=message):
        score(file(content))


def test_a_log_without_until_ends_at_its_last_firing_with_a_warning():
    with pytest.warns(UserWarning, match="give until="):
        assert score((TIMES, EVENTS, CASES), until=None) == pytest.approx(EXPECTED + 300)


@pytest.mark.parametrize(
    ("source", "message"),
    [(([1, 2], ["arrivée"]), "differ in length"), (7, "expected a Trace"), ({"when": [1]}, "time and event")],
)
def test_other_things_are_refused(source, message):
    with pytest.raises(pg.NetError, match=message):
        score(source)


def test_a_log_as_a_structured_array_or_an_iterator():
    net = pg.Net()
    net.event("call", pg.Exponential(rate=net.param("rate", 1)))
    times, events = [0.5, 2.0], ["call", "call"]
    for rows in (np.rec.fromarrays([times, events], names="time,event"), zip(times, events, strict=True)):
        assert pg.log_likelihood(net, rows, until=3) == -3
    logs = ((times, events) for _ in range(3))
    assert pg.fit(net, logs, "rate", until=4)["rate"].value == pytest.approx(0.5, rel=1e-4)
    with pytest.raises(pg.NetError, match="each column"):
        pg.log_likelihood(net, {"time": 1, "event": "call"}, until=3)
