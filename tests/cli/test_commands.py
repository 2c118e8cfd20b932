"""Each command gives what theory says, or what the library gives for the same arguments."""

import csv
import json
import math
from pathlib import Path

import pytest
from lxml import etree

import petrigsmp as pg

ROOT = Path(__file__).parents[2]
SAMPLES = sorted((ROOT / "tests" / "formats" / "samples").glob("[!.]*"))
PNG = b"\x89PNG"


def table(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def agrees(row, expected):
    return abs(row["value"] - expected) < 4 * row["stderr"]


def test_version(cli):
    assert cli.ok("--version").stdout == f"petrigsmp {pg.__version__}\n"


def test_one_run_prints_a_table(cli):
    lines = cli.ok("simulate ticker.graphml --until 10 --seed 7").stdout.splitlines()
    assert lines[0] == "10 firings to time 10 (until), seed 7"
    assert [line.split() for line in lines[1:]] == [["measure", "value"], ["ticks", "4.5"], ["tick", "1"]]


@pytest.mark.parametrize(
    ("line", "firings", "reason", "mean"),
    [
        ("--until 10 --param gap=2", 5, "until", 2),
        ("--until 10 --warmup 8", 10, "until", 8.5),
        ("--max-firings 1e1", 10, "max_firings", 4.5),
        ("--stop ticks>=4", 4, "stop", 1.5),
    ],
)
def test_the_options_of_a_run(cli, line, firings, reason, mean):
    found = cli.json(f"simulate ticker.graphml {line}")
    assert (found["firings"], found["reason"], found["rows"][0]["value"]) == (firings, reason, mean)


def test_a_drawn_seed_makes_the_same_run_again(cli):
    first = cli.json("simulate queue.graphml --until 50 --method direct -p arrival=1.5")
    run = pg.simulate(
        pg.read("queue.graphml"), until=50, method="direct", params={"arrival": 1.5}, seed=first["seed"]
    )
    assert first == json.loads(run.to_json())


def test_measures_with_and_without_names(cli):
    texts = ["late = ticks >= 5", "ticks==3", "ticks != 3", "tick", "Reached(ticks>2, before=ticks>1)"]
    rows = cli.rows("simulate ticker.graphml --until 10 -m last=Final(ticks)", *[f"-m{t}" for t in texts])
    expected = dict(zip(["last", "late", *texts[1:]], [10, 0.5, 0.1, 0.9, 1, 0], strict=True))
    assert {name: row["value"] for name, row in rows.items()} == pytest.approx(expected)


def test_a_name_picks_one_of_the_nets_measures(cli):
    rows = cli.rows("simulate --until 10 -m wait", str(ROOT / "models" / "gi_g_1.graphml"))
    assert list(rows) == ["wait"]


def test_the_trace_has_each_firing_and_the_marking_after_it(cli):
    cli.ok("simulate ticker.graphml --until 25000 --trace t.csv")
    header, *rows = table("t.csv")
    assert header == ["time", "event", "case", "ticks"]
    assert rows == [[f"{k}.0", "tick", "", str(k)] for k in range(1, 25_001)]


@pytest.mark.parametrize("more", ["", "--workers 1", "--plot p.png"])
def test_many_runs_are_those_of_replicate(cli, more):
    expected = pg.replicate(pg.read("queue.graphml"), until=20, n=50, seed=1, confidence=0.9).to_json()
    found = cli.json(f"simulate queue.graphml --until 20 --runs 50 --seed 1 --confidence 90% {more}")
    if "--plot" in more:  # which samples the runs, and so has curves too
        del found["times"], found["curves"], found["curve_intervals"]
    assert found == json.loads(expected)


@pytest.mark.parametrize("more", ["", "--control-variates"])
def test_with_many_runs_the_diagram_and_the_trace_show_the_first(cli, more):
    line = f"simulate queue.graphml --until 100 -n 200 -p arrival=3 --svg a.svg --trace a.csv {more}"
    seed = cli.json(line)["seed"]
    net = pg.read("queue.graphml", params={"arrival": 3})
    run = pg.simulate(net, until=100, seed=seed, trace=True, method="clocks")
    assert Path("a.svg").read_text(encoding="utf-8") == pg.draw(net, marking=run)
    assert [float(row[0]) for row in table("a.csv")[1:]] == run.trace.times.tolist()


def test_runs_to_a_precision(cli):
    row = cli.rows("simulate queue.graphml --until 10 --precision 1% --seed 1 -m n=Count(arrive)")["n"]
    assert agrees(row, 10)
    assert row["high"] - row["value"] <= 0.0101 * row["value"]


@pytest.mark.parametrize(
    "line",
    [
        "simulate queue.graphml --until 9",
        "simulate queue.graphml --max-firings 9 --show queue",
        "simulate queue.graphml --until 9 --kind clocks",
        "simulate queue.graphml --until 9 --precision 0.02 --show queue",
        "simulate queue.graphml --until 9 --runs 30 --kind histogram --show serve",
        "steady queue.graphml --precision 0.1",
        "sweep queue.graphml --vary arrival=1,2 --until 9",
    ],
)
def test_plots(cli, line):
    cli.ok(f"{line} --seed 1 --plot p.png")
    assert Path("p.png").read_bytes().startswith(PNG)


@pytest.mark.parametrize("more", ["", "--estimator regenerative --at queue=0"])
def test_steady(cli, more):
    rows = cli.rows(f"steady queue.graphml -p service=3 --seed 1 {more}")
    assert agrees(rows["queue"], 0.5)
    assert rows["queue"]["converged"]


def test_a_tolerance_is_met_though_it_is_finer_than_the_usual_precision(cli):
    row = cli.rows("steady queue.graphml --tolerance 0.002 -m arrive --seed 1")["arrive"]
    assert row["high"] - row["low"] <= 0.004


def test_a_study_that_falls_short_says_so_on_both_streams(cli):
    result = cli.ok("steady queue.graphml --max-firings 2000 --seed 1 --json")
    assert not json.loads(result.stdout)["converged"]
    (line,) = result.stderr.splitlines()
    assert line.startswith("Warning: not converged")
    assert "--max-firings" in line


def test_a_sweep_over_a_range_and_a_list(cli):
    line = "sweep queue.graphml --vary arrival=0.1:0.3:0.1 --vary service=1,2 --steady -m queue --seed 1"
    rows = cli.json(line)["rows"]
    points = [(row["arrival"], row["service"]) for row in rows]
    assert points == [(a, s) for a in (0.1, 0.2, 0.3) for s in (1, 2)]
    assert all(agrees(row, a / (s - a)) for row, (a, s) in zip(rows, points, strict=True))


def test_param_and_vary_reach_a_template(cli):
    assert "give one with --param N=VALUE" in cli("info template.pnpro").stderr
    assert cli.json("simulate template.pnpro --until 0 -p N=4")["marking"]["A"] == 8
    rows = cli.json("sweep template.pnpro --vary N=2,5 --until 0 -n 2 -m Final(A)")["rows"]
    assert [row["value"] for row in rows] == [4, 10]


def test_rare(cli):
    net = pg.Net()
    jobs = net.place("queue", 1)
    net.event("arrive", pg.Exponential(rate=1), outputs=jobs)
    net.event("serve", pg.Exponential(rate=2), inputs=jobs)
    pg.write(net, "busy.graphml")
    found = cli.json("rare busy.graphml --target queue>=20 --before queue==0 --seed 1 --csv r.csv")
    assert agrees(found["rows"][0], 1 / (2**20 - 1))  # the gambler's ruin
    assert (found["method"], found["seed"], found["converged"]) == ("splitting", 1, True)
    assert float(table("r.csv")[1][1]) == found["rows"][0]["value"]


def test_solve(cli):
    assert cli.rows("solve bounded.graphml -m full=queue==3")["full"]["value"] == pytest.approx(1 / 15)
    found = cli.json("solve bounded.graphml -p service=0 --times 0:2:1 -m empty=Final(queue==0)")
    assert found["curves"]["empty"] == pytest.approx([1, math.exp(-1), math.exp(-2)])


def test_csv_to_a_file_or_printed(cli):
    assert cli.ok("solve bounded.graphml --csv s.csv").stdout.startswith("Exact")
    assert cli.ok("solve bounded.graphml --csv -").stdout == Path("s.csv").read_text()
    assert float(table("s.csv")[1][1]) == pytest.approx(11 / 15)


def test_check(cli):
    found = cli.json("check bounded.graphml")
    assert found["class"]["kind"] == "Markov"
    assert (found["reachability"]["markings"], found["reachability"]["bounds"]) == (4, {"queue": 3})
    assert "4 markings, 6 edges" in cli.ok("check bounded.graphml").stdout


def test_check_reports_the_rest_of_an_unbounded_net(cli):
    found = cli.json("check queue.graphml --max-states 100")
    assert "'queue'" in found["reachability"]["error"]
    assert found["invariants"]["events"] == [{"arrive": 1, "serve": 1}]
    text = cli.ok("check queue.graphml --max-states 100").stdout
    assert all(part in text for part in ("Markov", "arrive + serve", "100 markings (--max-states)"))


def test_info(cli):
    found = cli.json("info queue.graphml -p service=inf")
    assert found["events"]["arrive"] == "Exponential(rate=arrival)"
    assert found["params"] == {"arrival": 1, "service": "math.inf"}
    assert found["edges"] == {"enabling": 1, "rate": 0, "modify": 2, "catalyst": 0}
    assert "  serve   Exponential(rate=service)\n" in cli.ok("info queue.graphml").stdout


def test_info_gives_the_options_that_are_not_the_defaults(cli):
    net = pg.read("queue.graphml")
    net.replace("serve", servers=3, guard="queue > 1")
    pg.write(net, "queue.graphml")
    assert cli.json("info queue.graphml")["options"] == {"serve": ["if queue > 1", "3 servers"]}
    assert "Exponential(rate=service); if queue > 1; 3 servers\n" in cli.ok("info queue.graphml").stdout


@pytest.mark.parametrize(
    ("line", "options"),
    [
        ("", {}),
        ("--kinds enabling,rate --no-legend", {"kinds": ["enabling", "rate"], "legend": False}),
        ("--marking queue=3 --highlight serve", {"marking": {"queue": 3}, "highlight": "serve"}),
        ("--around serve --radius 1 --no-captions", {"around": "serve", "radius": 1, "captions": False}),
    ],
)
def test_draw(cli, line, options):
    cli.ok(f"draw queue.graphml -o q.svg {line}")
    assert Path("q.svg").read_text(encoding="utf-8") == pg.draw(pg.read("queue.graphml"), **options)


def test_closed_parts(cli, monkeypatch):
    net = pg.Net()
    net.include("clock", pg.read("ticker.graphml"))
    monkeypatch.setattr(pg, "read", lambda *_, **__: net)
    cli.ok("draw ticker.graphml -o t.svg --closed all")
    assert Path("t.svg").read_text(encoding="utf-8") == pg.draw(net, closed=True) != pg.draw(net)
    cli.ok("animate ticker.graphml -o t.html --until 3 --closed clock")
    assert '<g class="part" data-name="clock">' in Path("t.html").read_text(encoding="utf-8")


def test_draw_the_reachable_markings(cli):
    cli.ok("draw bounded.graphml -o q.svg --reachability")
    assert Path("q.svg").read_text(encoding="utf-8") == pg.draw(pg.reachability(pg.read("bounded.graphml")))


def test_animate(cli):
    assert cli.ok("animate ticker.graphml -o t.html --until 3 --seed 1").stdout.startswith("3 firings")
    run = pg.simulate(pg.read("ticker.graphml"), until=3, seed=1, trace=True)
    assert Path("t.html").read_text(encoding="utf-8") == pg.animate(run)
    assert cli.ok("animate ticker.graphml -o t.html").stdout.startswith("5,000 firings")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_every_format(cli, path):
    dialect = {"prom.pnml": "prom", "pipe.xml": "pipe5"}.get(path.name)
    words = [str(path), *(["--dialect", dialect] if dialect else [])]
    net = pg.read(path, dialect=dialect)
    cli.ok("convert", *words, "out.graphml")
    assert pg.read("out.graphml") == net
    assert list(cli.json("info", *words)["events"]) == list(net.events)
    assert cli.json("simulate --max-firings 5 --seed 1", *words)["marking"] == dict(
        pg.simulate(net, max_firings=5, seed=1).marking
    )


def test_name_picks_one_of_several_nets(cli):
    project = etree.parse("template.pnpro")
    other = etree.fromstring('<gspn name="other"><nodes><place name="lone"/></nodes><edges/></gspn>')
    project.getroot().append(other)
    project.write("two.pnpro")
    assert "--name" in cli("info two.pnpro").stderr
    assert list(cli.json("info two.pnpro --name other")["places"]) == ["lone"]


def test_a_plot_of_many_places_says_what_it_leaves_out(cli):
    line = "simulate --until 1 --plot p.png"
    kanban = str(ROOT / "models" / "kanban.graphml")
    assert "first 7 of 16 places" in cli.ok(line, kanban).stderr
    assert not cli.ok(line, kanban, "--show", "M4").stderr
