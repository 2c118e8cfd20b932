"""`simulate --log`."""

from pathlib import Path

import pytest


@pytest.mark.parametrize("runs", ["", "--runs 2"])
def test_the_log_is_written_as_its_name_says(cli, runs):
    cli.ok(f"simulate ticker.graphml --until 2.5 --log a.csv {runs}")
    assert Path("a.csv").read_text().split() == ["time,event,case", "1.0,tick,", "2.0,tick,"]
    cli.ok(f"simulate ticker.graphml --until 2.5 --log a.xes --unit days --origin 2025-01-06 {runs}")
    assert "2025-01-08T00:00:00" in Path("a.xes").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--log a.xes", "--unit"),
        ("--unit days", "needs --log"),
        ("--log a.gz", ".xes.gz"),
        ("--log a.csv --unit eons", "minutes"),
        ("--log a.csv --token job", "holds="),
    ],
)
def test_a_mistake_is_found_before_the_run(cli, options, message):
    result = cli(f"simulate ticker.graphml --until 2 {options}")
    assert result.exit_code and message in result.stderr and not result.stdout
