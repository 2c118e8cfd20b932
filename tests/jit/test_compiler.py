"""The compiled kernel: what is in it, and when it is compiled again."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import petrigsmp as pg
from petrigsmp.jit import cache, digest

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
ASK = "from petrigsmp.small import ask; print(ask(40))"
UNTIL_A_LINE_COMES = """
from petrigsmp.jit import functions
translate = functions._translate
functions._translate = lambda *args: input() or translate(*args)
"""
# The compiler is held up in the middle of its work until Ctrl-C has got through.
INTERRUPTED = """
import signal, threading
from petrigsmp.estimate.runs.runner import Runner
from petrigsmp.jit import functions
from petrigsmp.small import ask

got_through, translate = threading.Event(), functions._translate

def held_up(*args):
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    assert got_through.wait(60)
    return translate(*args)

class Job:
    def prepare(self, tick):
        return lambda first, count: {{"total": ask(0)}}

functions._translate = held_up
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with Runner(Job(), {workers}) as runner:
        runner.extend(4)
except KeyboardInterrupt:
    got_through.set()
    print(ask(40))
"""


@pytest.fixture
def install(tmp_path):
    """A copy of the package with a small entry of its own, and a way to call that in a new process."""
    package = shutil.copytree(PACKAGE, tmp_path / "petrigsmp", ignore=shutil.ignore_patterns("__pycache__"))
    (package / "helper.py").write_text(HELPER.format(1))
    (package / "small.py").write_text(ENTRY)

    def call(script=ASK, **variables):
        environment = os.environ | {"PETRIGSMP_CACHE": str(tmp_path / "cache")} | variables
        command = [sys.executable, "-B", "-c", script]
        result = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=200
        )
        assert result.returncode == 0, result.stderr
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
        content = bytearray(file.read_bytes())
        start = max(content.find(b"\x7fELF"), 0) + 64  # machine code, where no reader of the file looks
        content[start : start + 256] = bytes(256)
        file.write_bytes(content)
    assert call() == (42, True)
    assert call() == (42, False)


@pytest.mark.parametrize(("imported", "answer"), [("petrigsmp.small", 41), ("petrigsmp", 42)])
def test_an_upgrade_after_the_import_leaves_nothing_in_the_cache(install, imported, answer):
    package, call = install
    upgrade = (
        f"import {imported}, pathlib; pathlib.Path('petrigsmp/helper.py').write_text({HELPER.format(2)!r})"
    )
    assert call(f"{upgrade}; {ASK}") == (answer, True)
    assert not list(package.parent.glob("cache/*"))
    assert call() == (42, True)


def test_processors_with_different_features_have_files_of_their_own(install):
    package, call = install
    assert call() == (41, True)
    (first,) = package.parent.glob("cache/*")
    assert call(NUMBA_CPU_FEATURES="") == (41, True)
    (second,) = set(package.parent.glob("cache/*")) - {first}
    second.write_bytes(first.read_bytes())
    assert call(NUMBA_CPU_FEATURES="") == (41, True)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX locks")
@pytest.mark.parametrize("killed", [False, True])
def test_a_process_waits_for_the_one_that_compiles_and_takes_over_if_that_dies(install, killed):
    package, _ = install

    def start(script):
        environment = os.environ | {"PETRIGSMP_CACHE": str(package.parent / "cache")}
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        command = [sys.executable, "-B", "-c", script]
        return subprocess.Popen(command, cwd=package.parent, env=environment, text=True, **pipes)

    with start(UNTIL_A_LINE_COMES + ASK) as first:
        assert "once; it is kept" in first.stderr.readline()
        with start(ASK) as second:
            assert "in another process" in second.stderr.readline()
            first.kill() if killed else first.communicate("\n")
            answer, said = second.communicate()
    assert (int(answer), "compiling" in said) == (41, killed)
    assert [file.suffix for file in package.parent.glob("cache/*")] == [".nbc"]


def aged(path, days, size=10):
    path.write_bytes(bytes(size))
    os.utime(path, (time.time() - days * 86_400,) * 2)
    return path


def test_files_long_unused_are_removed_and_use_keeps_a_file(install):
    package, call = install
    call()
    (own,) = package.parent.glob("cache/*")
    os.utime(own, (0, 0))
    for name in (f"command-{'a' * 20}.nbi", f"command-{'a' * 20}.1.nbc", f"score-{'b' * 20}.nbc"):
        aged(own.with_name(name), 31)
    others = {"notes.txt": 400, "module.function-12.py311.nbi": 400, f"command-{'c' * 20}.nbc": 29}
    kept = {aged(own.with_name(name), days) for name, days in others.items()}
    assert call() == (41, False)
    assert set(own.parent.iterdir()) == {own, *kept}


@pytest.mark.parametrize(("room", "left"), [(35, 3), (5, 2)])
def test_a_full_cache_loses_the_least_recently_used_but_none_in_use(tmp_path, monkeypatch, room, left):
    monkeypatch.setattr(cache, "_MOST_BYTES", room)
    files = [aged(tmp_path / f"command-{i:020}.nbc", days) for i, days in enumerate([0, 0.9, 2, 3, 4])]
    cache.prune(tmp_path)
    assert sorted(tmp_path.iterdir()) == files[:left]


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_gets_through_a_compilation_and_the_code_works_afterwards(install, workers):
    _, call = install
    assert call(INTERRUPTED.format(workers=workers)) == (41, True)


def test_a_disabled_compiler_is_named():
    script = "import petrigsmp as pg; pg.simulate(pg.Net(), until=1)"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=PACKAGE.parent, env=environment, capture_output=True, text=True
    )
    assert result.stderr.splitlines()[-1].startswith(
        "petrigsmp.common.errors.Error: NUMBA_DISABLE_JIT is set"
    )


def test_every_source_of_the_kernel_is_in_its_key(monkeypatch):
    read, original = set(), digest._read
    monkeypatch.setattr(digest, "_read", lambda path: read.add(path) or original(path))
    for entry in (PACKAGE / "engine" / "kernel").rglob("main.py"):
        digest.source_key(entry)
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
