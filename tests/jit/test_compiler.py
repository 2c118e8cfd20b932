"""The compiled kernel: what is in it, and when it is compiled again."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import petrigsmp as pg
from petrigsmp.jit.cache import source_key

PACKAGE = Path(pg.__file__).parent
HELPER = """
from petrigsmp.jit import kernel

@kernel
def answer(n: int) -> int:
    return n + {}
"""
ENTRY = '''
from petrigsmp.jit import entry
from petrigsmp.helper import answer

@entry
def ask(n: int) -> int:
    """Answer questions."""
    return answer(n)
'''


@pytest.fixture
def install(tmp_path):
    """A copy of the package with a small entry of its own, and a way to call that in a new process."""
    package = shutil.copytree(PACKAGE, tmp_path / "petrigsmp", ignore=shutil.ignore_patterns("__pycache__"))
    (package / "helper.py").write_text(HELPER.format(1))
    (package / "small.py").write_text(ENTRY)

    def call():
        environment = os.environ | {"PETRIGSMP_CACHE": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", "from petrigsmp.small import ask; print(ask(40))"]
        result = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
        )
        return int(result.stdout), "compiling the code to answer questions" in result.stderr

    return package, call


def test_an_entry_is_compiled_once_and_again_after_an_edit_or_damage(install):
    package, call = install
    before = sorted(package.rglob("*"))
    assert call() == (41, True)
    assert call() == (41, False)
    assert sorted(package.rglob("*")) == before, "the install may be read-only"
    (package / "helper.py").write_text(HELPER.format(2))
    assert call() == (42, True)
    for file in (package.parent / "cache").glob("*.nbc"):
        file.write_bytes(file.read_bytes()[:100])
    assert call() == (42, True)
    assert call() == (42, False)


def test_every_source_of_the_kernel_is_in_its_key(monkeypatch):
    from petrigsmp.jit import cache

    read, original = set(), cache._read
    monkeypatch.setattr(cache, "_read", lambda path: read.add(path) or original(path))
    source_key(PACKAGE / "engine" / "kernel" / "main.py")
    sources = {path for folder in ("engine/kernel", "jit") for path in (PACKAGE / folder).rglob("[!_]*.py")}
    assert sources <= read


def test_the_kernel_neither_counts_references_nor_allocates():
    from petrigsmp.engine.kernel.main import command
    from petrigsmp.jit.functions import compiled_code

    code = compiled_code(command)
    assert "visit_general" in code
    assert "NRT_" not in code


def test_importing_the_package_and_building_a_net_load_nothing_heavy():
    script = "import sys, petrigsmp as pg; pg.Net().event('e', pg.Gamma(2, scale=1)); print(*sys.modules)"
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=PACKAGE.parent, capture_output=True, text=True, check=True
    )
    assert {"numba", "matplotlib", "scipy", "networkx", "numpy"}.isdisjoint(result.stdout.split())
