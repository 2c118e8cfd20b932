"""A mistake gives one message and changes no file, and a name stays text."""

import csv
import os
from pathlib import Path

import pytest

import petrigsmp as pg
from petrigsmp.cli.running import simulate

ENDLESS = "simulate queue.graphml --until 1e18"  # a path that is checked late would hang the test
RUN = "simulate queue.graphml --until 1"


def files():
    return {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate missing.graphml", "does not exist"),
        ("simulate .", "is a directory"),
        ("info empty.graphml", "empty.graphml"),
        ("simulate queue.graphml", "give --until, --max-firings or --stop"),
        ("simulate queue.graphml --until soon", "'soon' is not a number"),
        ("simulate queue.graphml --until nan", "'nan' is not a number"),
        ("simulate queue.graphml --until -1", "'--until': '-1' is not a time"),
        (f"{RUN} -p arival=2", "did you mean 'arrival'"),
        (f"{RUN} -p arrival", "NAME=VALUE"),
        (f"{RUN} -p arrival=0,5", "decimal point"),
        (f"{RUN} -p arrival=1 -p arrival=2", "given twice"),
        (f"{RUN} -p arrival=-1 --svg old.svg --trace new.csv", "'arrive'"),
        (f"{RUN} -m x=Mean(qeue)", "did you mean 'queue'"),
        (f"{RUN} -m x=queue -m x=2", "given twice"),
        (f"{RUN} -m x=__import__('os')", "__import__"),
        (f"{RUN} -m queue=3", "write '==' to compare"),
        (f"{RUN} -m queue=arrival", "write '==' to compare"),
        (f"{RUN} --stop queue>", "stop"),
        (f"{RUN} --runs 0", "1 or more"),
        (f"{RUN} --runs 2.5", "whole number"),
        (f"{RUN} --runs 1e999999", "whole number"),
        (f"{RUN} --seed -1", "0 or more"),
        (f"{RUN} --precision 5", "5%"),
        (f"{RUN} --workers 2", "--workers is for many runs"),
        (f"{RUN} --dialect prom", "PNML only"),
        (f"{RUN} --kind band --plot p.png", "many runs"),
        (f"{RUN} --show queue", "needs --plot"),
        (f"{RUN} --json --csv -", "both print"),
        (f"{RUN} --runs 2 --scheduler nothing://127.0.0.1", "cannot reach a Dask scheduler"),
        (f"{ENDLESS} --svg no/such.svg", "there is no folder 'no'"),
        (f"{ENDLESS} --svg old.jpg", "must end in .svg"),
        (f"{ENDLESS} --trace .", "it is a folder"),
        (f"{ENDLESS} --trace -", "needs a file"),
        (f"{ENDLESS} --csv {'long' * 100}", "too long"),
        (f"{ENDLESS} --csv queue.graphml", "the file that is read"),
        (f"{ENDLESS} --csv a.csv --trace ./a.csv", "another option's file"),
        (f"{ENDLESS} --plot p.png --show qeue", "did you mean 'queue'"),
        (f"{ENDLESS} -n 2 --plot p.png --kind intervals --show qeue", "did you mean 'queue'"),
        ("steady queue.graphml --plot p.png --show qeue", "did you mean 'queue'"),
        ("sweep queue.graphml --vary arrival=1 --until 1e18 --plot p.png --show x", "no measure named 'x'"),
        ("simulate ticker.graphml --until 1 --method direct", "use --method clocks"),
        ("steady queue.graphml -m Final(queue)", "needs petrigsmp simulate --runs N"),
        ("sweep queue.graphml --until 1", "--vary"),
        ("sweep queue.graphml --vary arrival=3:1:1", "must lead from START to STOP"),
        ("sweep queue.graphml --vary arrival=1:3", "START:STOP:STEP"),
        ("sweep queue.graphml --vary arrival=1:3:0", "START:STOP:STEP"),
        ("sweep queue.graphml --vary arrival=1,2 -p arrival=1 --until 1", "given twice"),
        ("sweep queue.graphml --vary arrival=1 --steady --runs 5", "not for a steady state"),
        ("solve queue.graphml --max-states 50", "(--max-states)"),
        ("solve bounded.graphml --times 1,2", "needs --json"),
        ("draw queue.graphml", "--output"),
        ("draw queue.graphml -o old.svg --highlight srve", "did you mean 'serve'"),
        ("draw queue.graphml -o old.svg --kinds rates", "'rate'"),
        ("draw queue.graphml -o old.svg --radius 1", "needs --around"),
        ("draw queue.graphml -o old.svg --reachability", "too many to draw"),
        ("animate queue.graphml -o new.html --radius 1", "needs --around"),
        ("animate queue.graphml -o old.svg", "must end in .html"),
        ("convert queue.graphml out.txt", "must end in .graphml"),
        ("convert queue.graphml queue.graphml", "the file that is read"),
    ],
)
def test_a_mistake_gives_one_message_and_changes_no_file(cli, line, message):
    Path("old.svg").write_text("kept")
    Path("empty.graphml").touch()
    before = files()
    result = cli(line)
    *usage, error = result.stderr.splitlines()
    assert result.exit_code in (1, 2)
    assert error.startswith("Error: ")
    assert message in error
    assert all(line.startswith(("Usage: ", "Try ")) for line in usage if line)
    assert (result.stdout, files()) == ("", before)


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid() == 0, reason="root may write anywhere")
def test_a_read_only_folder_is_found_before_the_run(cli):
    Path("locked").mkdir(0o500)
    assert "read-only" in cli(f"{ENDLESS} --csv locked/a.csv").stderr


def test_a_users_name_is_not_taken_for_an_argument():
    message = "the event's place 'until=3' and `seed=1` need until=2.5; so does dir/seed=1.xml"
    assert simulate.reworded(message) == message.replace("until=2.5", "--until 2.5")


def test_a_table_that_falls_short_speaks_of_options(cli):
    table = cli.ok("steady queue.graphml --max-firings 2000 --seed 1").stdout
    assert "--max-firings" in table
    assert "max_firings" not in table


@pytest.fixture
def odd_names():
    net = pg.Net("title\x9b2J")
    place, other = net.place("=1+1", 1), net.place("line\nbreak\x9b31m\u202e")
    net.place("time")
    net.event('@cmd,"x"\r', pg.Exponential(rate=1), inputs=place, outputs=other)
    pg.write(net, "odd.graphml")
    return net


@pytest.mark.parametrize("line", ["simulate", "simulate -n 5", "steady", "solve", "check", "info"])
def test_control_characters_do_not_reach_the_terminal(cli, odd_names, line):
    output = cli.ok(line, "odd.graphml").output
    assert "line\\nbreak\\x9b31m\\u202e" in output
    assert output.replace("\n", "").isprintable()


def test_control_characters_do_not_reach_an_error_message(cli):
    Path("bad\x1b[2J.xml").write_text("no net")
    assert "bad\\x1b[2J.xml" in cli("info", "bad\x1b[2J.xml").stderr


def test_names_stay_text_in_csv_and_json(cli, odd_names):
    names = [*odd_names.places, *odd_names.events]
    assert list(cli.rows("simulate odd.graphml --trace t.csv --csv r.csv")) == names
    with open("t.csv", newline="", encoding="utf-8") as trace:
        header, row = csv.reader(trace)
    assert header == ["time", "event", "case", "'=1+1", names[1], "place time"]
    assert row[1:] == ["'" + names[3], "", "0", "1", "0"]
    assert Path("r.csv").read_bytes().split(b"\n")[1].startswith(b"'=1+1,")
