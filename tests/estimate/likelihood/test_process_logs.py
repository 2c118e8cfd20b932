"""Logs as process mining has them: a path for each case, and dates."""

from datetime import timedelta
from math import log

import pytest
from scipy import stats

import petrigsmp as pg

pytestmark = pytest.mark.filterwarnings("error")

LOG = """case,activity,timestamp
A1,register,2024-03-01T08:00:00
7,register,2024-03-01T09:00:00
7,pay,2024-03-02T09:30:00
A1,check,2024-03-01T10:00:00
7,check,2024-03-01T09:30:00
A1,pay,2024-03-01T13:00:00
"""
PM4PY = LOG.replace("case,activity,timestamp", "case:concept:name,concept:name,time:timestamp")
HOURS = "Case ID;event;time\n1;register;8\n2;register;9\n2;check;9,5\n1;check;10\n1;pay;13\n2;pay;33,5\n"
EXPECTED = 2 * log(0.5) - 0.5 * 2.5 + stats.gamma(2, scale=4).logpdf([3, 24]).sum()


def process(first="Exponential(rate=9)"):
    net = pg.Net()
    start, registered, checked = net.place("start", 1), net.place("registered"), net.place("checked")
    net.event("register", first, inputs=start, outputs=registered)
    net.event("check", pg.Exponential(rate=net.param("rate", 0.5)), inputs=registered, outputs=checked)
    net.event("pay", pg.Gamma(2, scale=4), inputs=checked)
    return net


@pytest.fixture
def file(tmp_path):
    def write(content):
        (path := tmp_path / "log.csv").write_text(content)
        return path

    return write


@pytest.mark.parametrize(
    "first", ["Exponential(rate=9)", "Immediate()", "Deterministic(3)", "Weibull(2, scale=1)"]
)
@pytest.mark.parametrize(
    "content", [LOG, PM4PY, LOG.replace(":00\n", ":00.000Z\n").replace("T13:00:00.000Z", " 15:00:00+02:00")]
)
def test_each_case_is_a_path_from_its_first_firing(file, content, first):
    assert pg.log_likelihood(process(first), file(content), unit="hours") == pytest.approx(EXPECTED)


def test_times_may_be_numbers(file):
    assert pg.log_likelihood(process(), file(HOURS)) == pytest.approx(EXPECTED)
    plain = HOURS.replace("Case ID;event", "case;activity")
    assert pg.log_likelihood(process(), file(plain)) == pytest.approx(EXPECTED)


@pytest.mark.parametrize("content", [LOG, PM4PY])
def test_a_data_frame(file, content):
    pandas = pytest.importorskip("pandas")
    frame = pandas.read_csv(file(content))
    dated = frame.assign(**{frame.columns[2]: pandas.to_datetime(frame.iloc[:, 2], utc=True)})
    for table in (frame, dated):
        assert pg.log_likelihood(process(), table, unit=timedelta(hours=1)) == pytest.approx(EXPECTED)
    assert pg.fit(process(), dated, "rate", unit="days")["rate"].value == pytest.approx(
        24 * 2 / 2.5, rel=1e-4
    )


def test_a_case_that_is_still_open(file):
    path = file(LOG + "9,register,2024-03-02T22:00:00\n")
    with pytest.warns(UserWarning, match="line 8, though the net could go on"):
        pg.log_likelihood(process(), path, unit="hours")
    assert pg.log_likelihood(process(), path, unit="hours", until="2024-03-03") == pytest.approx(EXPECTED - 1)


def test_only_completions_are_firings(file):
    content = PM4PY.replace("timestamp", "timestamp,lifecycle:transition").replace(":00\n", ":00,COMPLETE\n")
    with pytest.warns(UserWarning, match="'start' are left out"):
        found = pg.log_likelihood(process(), file(content + "7,pay,2024-03-02T09:00,start\n"), unit="hours")
    assert found == pytest.approx(EXPECTED)


@pytest.mark.parametrize(
    ("content", "unit", "message"),
    [
        (LOG, None, "line 2: the times are dates, so give .* unit="),
        (LOG, "months", "unit must be"),
        (HOURS, "hours", "unit= is for a log with dates"),
        (HOURS.replace("Case ID", "case"), None, "line 2: .* instances of a process apart, name it case_id"),
        (LOG.replace("2024-03-01T", "01/03/2024 "), "hours", "line 2: .* no ISO date"),
        (LOG.replace("T13:00:00", "T13:00:00Z"), "hours", "line 7: .* time zone"),
        (PM4PY.replace("A1,pay", ",pay"), "hours", "line 7: .* which case of the process"),
        (LOG.replace("A1,check", "A1,pay"), "hours", "line 5 .* not enabled"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(file, content, unit, message):
    with pytest.raises((pg.FormatError, pg.NetError, pg.AnalysisError), match=message):
        pg.log_likelihood(process(), file(content), unit=unit)


def test_a_clock_from_before_the_first_firing_or_a_silent_step_is_refused(file):
    net = process()
    net.event("expire", pg.Weibull(2, scale=100))
    with pytest.raises(pg.AnalysisError, match="age of the clock of 'expire' is unknown"):
        pg.log_likelihood(net, file(LOG), unit="hours")
    net = process()
    net.event("tau", pg.Immediate(), tests="registered", inputs=net.place("once", 1))
    with pytest.raises(pg.AnalysisError, match=r"'tau' .* silent and immediate"):
        pg.log_likelihood(net, file(LOG), unit="hours")
