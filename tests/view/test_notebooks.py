"""What a notebook shows, in a real Jupyter kernel that has no widgets."""

import copy
import pickle
import sys
from pathlib import Path

import pytest
from lxml import etree

import petrigsmp as pg
from petrigsmp.common import progress

HOSTILE = "<script>alert(1)</script> & $x$"
# The kernel's bars go by a clock of the test's own, which moves on by `pace` seconds at each look.
CELLS = {
    "start": f"""
import sys, types
sys.modules["ipywidgets"] = None
import petrigsmp as pg
from petrigsmp.common import progress

now = pace = 0
def monotonic():
    global now
    return (now := now + pace)
progress.time = types.SimpleNamespace(monotonic=monotonic)

queue, hostile = pg.example("gi_g_1"), pg.Net({HOSTILE!r})
hostile.place({HOSTILE!r})
path = pg.simulate(pg.example("poisson_process"), until=20, seed=1, trace=True, progress=False)
""",
    "diagram": "pg.draw(hostile)",
    "net": "hostile",
    "short": "pg.simulate(queue, until=1e6, seed=1); pg.replicate(queue, until=9, n=9);",
    "unwanted": "pace = 2; pg.simulate(queue, until=1e6, progress=False);",
    "simulating": "pg.simulate(queue, until=1e6, seed=1);",
    "running": "pg.replicate(queue, until=1e4, n=100, seed=1, workers=2);",
    "sweeping": "pg.sweep(queue, {'service': [0.5, 0.6]}, until=1e4, n=20, seed=1);",
    "exploring": "pg.reachability(pg.example('kanban'), params={'t': 3});",
    "fitting": "pg.fit(path.net, path.trace, 'rate');",
}


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    """The outputs of each cell, but for the line that says that code is being compiled."""
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    pytest.importorskip("ipykernel")
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS.values())))
    with pytest.MonkeyPatch.context() as patch:
        for variable in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):
            patch.setenv(variable, str(tmp_path_factory.mktemp("jupyter")))
        nbclient.execute(notebook, cwd=str(Path(pg.__file__).parents[1]), kernel_name="python3", timeout=600)
    return {
        name: [output for output in cell.outputs if "petrigsmp: compiling" not in output.get("text", "")]
        for name, cell in zip(CELLS, notebook.cells, strict=True)
    }


@pytest.mark.parametrize("label", ["simulating", "running", "sweeping", "exploring", "fitting"])
def test_long_work_shows_a_bar_and_wipes_it(outputs, label):
    assert {output.name for output in outputs[label]} == {"stderr"}
    text = "".join(output.text for output in outputs[label])
    assert text.startswith(f"\r{label}:")
    assert "\n" not in text and "\x1b" not in text
    assert text.rstrip("\r").rpartition("\r")[2].isspace()


@pytest.mark.parametrize("cell", ["short", "unwanted"])
def test_other_work_shows_nothing(outputs, cell):
    assert outputs[cell] == []


@pytest.mark.parametrize("cell", ["diagram", "net"])
def test_a_diagram_is_a_picture_in_which_names_are_text(outputs, cell):
    (output,) = outputs[cell]
    assert set(output.data) == {"image/svg+xml", "text/plain"}
    assert len(output.data["text/plain"]) < 100
    svg = etree.fromstring(output.data["image/svg+xml"])
    assert HOSTILE in svg.itertext() and not svg.findall(".//{*}script")


def test_a_diagram_is_still_a_string():
    svg = pg.draw(pg.example("sir"))
    text = "".join(svg)
    assert isinstance(svg, str) and (svg, hash(svg), repr(svg)) == (text, hash(text), repr(text))
    for twin in (pickle.loads(pickle.dumps(svg)), copy.copy(svg), copy.deepcopy(svg)):
        assert twin == twin._repr_svg_() == text


def test_a_bar_appears_while_a_hidden_one_inside_it_is_moving(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", -1)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress.Progress(None, "outer", 5), progress.Progress(False, "inner") as inner:
        inner.update(3)
    shown = capsys.readouterr().err
    assert "outer:   0%" in shown and "inner" not in shown


def test_a_script_whose_errors_go_to_a_file_shows_no_bar(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", -1)
    with progress.Progress(None, "work", 5) as bar:
        bar.update(3)
    assert capsys.readouterr().err == ""
