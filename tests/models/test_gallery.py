"""The files that tools/gallery.py writes are up to date with the models."""

import runpy
from pathlib import Path

import pytest
from lxml import etree

import petrigsmp as pg

ROOT = Path(__file__).parents[2]
TOOL = runpy.run_path(str(ROOT / "tools" / "gallery.py"))
MODELS = {path: runpy.run_path(str(path)) for path in TOOL["model_files"]()}
STALE = "run tools/gallery.py"


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_the_graphml_is_the_net_that_build_returns(path):
    assert pg.read(path.with_suffix(".graphml")) == MODELS[path]["build"](), STALE


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_the_picture_has_the_edges_of_the_net(path):
    picture = etree.parse(ROOT / "docs" / "images" / f"{path.stem}.svg")
    drawn = {
        (edge.get("data-place"), edge.get("data-event"), kind)
        for edge in picture.iterfind("{*}g[@data-kind]")
        for kind in edge.get("data-kind").split()
    }
    assert drawn == set(MODELS[path]["build"]().edges()), STALE


def test_the_page_has_every_model():
    assert (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8") == TOOL["page"](MODELS), STALE
