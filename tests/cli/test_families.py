"""The commands on a file with families and parts."""

from pathlib import Path

import pytest

import petrigsmp as pg


@pytest.fixture(autouse=True)
def pumps(folder):
    """Three independent pumps, each up for the share 3 / (3 + wear) of the time."""
    pump = pg.Net()
    up, down = pump.place("up", 1), pump.place("down")
    pump.event("fail", pg.Exponential(rate=pump.param("wear", 1)), inputs=up, outputs=down)
    pump.event("mend", pg.Exponential(rate=pg.fn.select(down, 7, 3, 9)), inputs=down, outputs=up)
    net = pg.Net("pumps")
    net.include("p", pump, over=net.index("i", 3))
    pg.write(net, "f.graphml")
    return net


def test_info_gives_sizes(cli):
    assert "3 over i: [1, 1, 1]" in cli.ok("info f.graphml").stdout
    assert cli.json("info f.graphml")["families"]["p.up"] == {"over": ["i"], "members": 3}
    assert len(cli.json("info f.graphml --unfold")["places"]) == 6


@pytest.mark.parametrize("file", ["u.graphml", "u.pnml", "u.pnpro"])
def test_an_unfolded_file_keeps_the_meaning(cli, file):
    cli.ok(f"convert f.graphml {file} --unfold -p p.wear[2]=3")
    assert pg.solve(pg.read(file), {"up": "`p.up[2]`"})["up"] == pytest.approx(0.5)


def test_members_and_families_are_named(cli):
    rows = cli.rows("solve f.graphml -p p.wear=2 -p p.wear[2]=3 -m p.up -m p.fail[2]")
    found = {name: row["value"] for name, row in rows.items()}
    assert found == pytest.approx({"p.up[0]": 0.6, "p.up[1]": 0.6, "p.up[2]": 0.5, "p.fail[2]": 1.5})


def test_a_trace_names_members(cli):
    cli.ok("simulate f.graphml --max-firings 1 --seed 1 --trace t.csv --show p.up")
    header, row = (line.split(",") for line in Path("t.csv").read_text().splitlines())
    assert header[3:] == ["p.up[0]", "p.up[1]", "p.up[2]"]
    assert row[1] == f"p.fail[{row[3:].index('0')}]"


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        ("check f.graphml", "p.up[2]"),
        ("steady f.graphml -m p.up --precision 20% --seed 1 --plot s.svg --show p.up", "p.up[1]"),
        ("sweep f.graphml --vary p.wear[1]=1,2 --until 1 -n 5 -m p.up[1]", "p.wear[1]"),
        ("sweep f.graphml --vary p.wear=1,2 --until 1 -n 5 -m p.fail", "p.fail[1]"),
        ("rare f.graphml --target p.down.sum()>=3 --until 1 --precision 50% --seed 1", "probability"),
        ("simulate f.graphml --until 5 --plot p.svg --show p.up", "p.mend[0]"),
        ("animate f.graphml --until 5 -o a.html", "firings"),
    ],
)
def test_the_other_commands(cli, line, shown):
    assert shown in cli.ok(line).stdout


def test_info_lists_the_types_of_tokens_and_what_holds_them(cli):
    net = pg.Net()
    job = net.token("job", due=8)
    net.place("queue", holds=job, order=job.due)
    pg.write(net, "t.graphml")
    found = cli.json("info t.graphml")
    assert (found["tokens"], found["holds"]) == ({"job": "due=8"}, {"queue": "job, by job.due"})
