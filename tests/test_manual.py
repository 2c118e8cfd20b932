"""Every example in the README, the manual and the docstrings runs."""

import doctest
import importlib
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import petrigsmp as pg

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(Path(pg.__file__).parents[1]))
    monkeypatch.setenv("MPLBACKEND", "Agg")


def as_python(language, block):
    """Return a block as Python. Of a shell block that is its calls of petrigsmp."""
    if language == "python":
        return block
    calls = re.findall(r"(?:^|&& )petrigsmp (.*)", block.replace("\\\n", " "), re.MULTILINE)
    commands = [[sys.executable, "-m", "petrigsmp", *shlex.split(call, comments=True)] for call in calls]
    return "".join(f"__import__('subprocess').run({command!r}, check=True)\n" for command in commands)


def script_of(page):
    return "".join(as_python(*block) for block in BLOCK.findall(page.read_text(encoding="utf-8")))


@pytest.mark.parametrize("page", list(filter(script_of, PAGES)), ids=lambda page: page.stem)
def test_the_examples_of_a_page_run_in_order(page, empty_folder):
    if "import pm4py" in script_of(page) and not importlib.util.find_spec("pm4py"):
        pytest.skip("pm4py is not installed")
    Path("page.py").write_text(script_of(page), encoding="utf-8")
    result = subprocess.run([sys.executable, "page.py"], capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr


def modules_with_examples():
    names = [module.name for module in pkgutil.walk_packages(pg.__path__, "petrigsmp.")]
    return [
        name
        for name in names
        if ">>> " in Path(importlib.util.find_spec(name).origin).read_text(encoding="utf-8")
    ]


@pytest.mark.parametrize("name", modules_with_examples())
def test_the_examples_of_a_module_give_what_they_show(name, empty_folder):
    results = doctest.testmod(
        importlib.import_module(name), extraglobs={"pg": pg}, optionflags=doctest.ELLIPSIS
    )
    assert results.attempted > 0
    assert results.failed == 0


def test_the_reference_has_every_public_name():
    listed = re.findall(
        r"^::: [\w.]*\.(\w+)$", (ROOT / "docs" / "reference.md").read_text(encoding="utf-8"), re.MULTILINE
    )
    assert sorted(listed) == sorted(pg.__all__)
    assert all(getattr(pg, name).__doc__ for name in listed)
