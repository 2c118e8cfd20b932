"""What only a real process shows: what it imports, Ctrl-C, a terminal, a pipe, a cluster."""

import json
import os
import select
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

import petrigsmp as pg

ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(pg.__file__).parents[1])}
COMMAND = [sys.executable, "-m", "petrigsmp"]
PATIENCE = 300  # seconds; the first run compiles the kernel


def run(line, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": ENVIRONMENT} | options
    return subprocess.run([*COMMAND, *line.split()], text=True, timeout=PATIENCE, **options)


@pytest.mark.parametrize("line", ["--help", "simulate --help", "info queue.graphml"])
def test_light_commands_load_nothing_heavy(line):
    result = run(line, env=ENVIRONMENT | {"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {row.split("|")[-1].strip() for row in result.stderr.splitlines()}
    assert result.returncode == 0
    assert "click" in loaded
    assert not loaded & {"numba", "matplotlib", "scipy"}


@contextmanager
def on_a_terminal(line):
    """Start a command whose standard error is a terminal. Give it, and what waits for text there."""
    termios = pytest.importorskip("termios")
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    process = subprocess.Popen(
        [*COMMAND, *line.split()], stdout=subprocess.PIPE, stderr=terminal, env=ENVIRONMENT,
        # A job in the background inherits a SIGINT that is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )  # fmt: skip
    os.close(terminal)

    def wait_for(text):
        seen = b""
        while text.encode() not in seen:
            assert select.select([screen], [], [], PATIENCE)[0], seen
            seen += os.read(screen, 4096)
        return seen.decode(errors="replace")

    with process:
        try:
            yield process, wait_for
        finally:
            process.kill()
            os.close(screen)


def interrupted(line, bar):
    """Press Ctrl-C once the progress bar has been drawn three times, and return the JSON that is printed."""
    with on_a_terminal(f"{line} --seed 1 --json") as (process, wait_for):
        for _ in range(3):
            wait_for(bar)
        process.send_signal(signal.SIGINT)
        output, _ = process.communicate(timeout=PATIENCE)  # first, or a long table would fill the pipe
        assert "Traceback" not in wait_for("Interrupted.")
    assert process.returncode == 130
    return json.loads(output)


@pytest.fixture
def net():
    net = pg.read("queue.graphml")
    pg.simulate(net, until=1)  # so that Ctrl-C does not come during the compilation
    return net


def test_ctrl_c_prints_the_run_so_far(net):
    found = interrupted("simulate queue.graphml --until 1e15 --svg late.svg", "simulating")
    same = pg.simulate(net, max_firings=found["firings"], seed=1)
    assert (found["reason"], found["time"]) == ("interrupted", same.time)
    assert [row["value"] for row in found["rows"]] == list(same.values())
    assert not Path("late.svg").exists()


def test_ctrl_c_prints_and_saves_the_runs_so_far(net):
    found = interrupted("simulate queue.graphml --until 1e4 --runs 1e7 --csv part.csv", "running")
    same = pg.replicate(net, until=1e4, n=found["n"], seed=1)
    assert found["reason"].startswith("interrupted")
    assert [row["value"] for row in found["rows"]] == [estimate.value for estimate in same.values()]
    assert len(Path("part.csv").read_text().splitlines()) == 4


@pytest.mark.parametrize(
    ("line", "bar"),
    [
        ("steady queue.graphml --precision 1e-6", "simulating"),
        ("sweep queue.graphml --vary arrival=0:1:0.0001 --until 1e4", "sweeping"),
    ],
)
def test_ctrl_c_prints_a_study_so_far(net, line, bar):
    found = interrupted(line, bar)
    assert not found["converged"]
    assert "interrupted" in found["reason"]
    assert found["rows"]


def test_a_closed_pipe_is_quiet_and_the_files_are_written(net):
    reader, writer = os.pipe()
    os.close(reader)
    result = run("simulate queue.graphml --until 5 --csv r.csv --trace t.csv", stdout=writer)
    os.close(writer)
    assert (result.returncode, result.stderr) == (0, "")
    assert Path("r.csv").exists()
    assert Path("t.csv").exists()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
def test_a_full_disk_is_named():
    with open("/dev/full", "w") as full:
        result = run("info queue.graphml", stdout=full)
    assert result.returncode == 1
    assert result.stderr == "Error: cannot write the output: No space left on device\n"


def test_a_terminal_that_lacks_a_letter():
    pg.write(pg.Net("待ち"), "other.graphml")
    result = run("info other.graphml", env=ENVIRONMENT | {"PYTHONIOENCODING": "latin-1"})
    assert result.stdout.startswith("\\u5f85\\u3061\n")


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_dask_scheduler_gives_the_same_bits(cli):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "silence_logs": 50}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    lines = ["simulate queue.graphml --runs 300", "sweep queue.graphml --vary arrival=1,2"]
    with distributed.LocalCluster(n_workers=1, **local) as cluster:
        for line in lines:
            expected, tasks = cli.json(f"{line} --until 20 --seed 1"), cluster.scheduler.n_tasks
            result = run(f"{line} --until 20 --seed 1 --json --scheduler {cluster.scheduler_address}")
            assert (result.returncode, result.stderr) == (0, "")
            assert json.loads(result.stdout) == expected
            assert cluster.scheduler.n_tasks > tasks


def test_the_points_before_a_fault_are_saved(cli):
    result = cli("sweep queue.graphml --vary arrival=1,2,-1 --until 5 --seed 1 --csv part.csv")
    cli.ok("sweep queue.graphml --vary arrival=1,2 --until 5 --seed 1 --csv whole.csv")
    assert result.exit_code == 1
    assert "at arrival = -1" in result.stderr
    assert Path("part.csv").read_text() == Path("whole.csv").read_text()


CLUSTER = """
import distributed, time
quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
cluster = distributed.LocalCluster(
    n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://", host="127.0.0.1",
    dashboard_address=None, silence_logs=50, scheduler_kwargs=quiet,
)
print(cluster.scheduler_address, flush=True)
while cluster.scheduler.n_tasks < 140:
    time.sleep(0.05)
print("under way", flush=True)
time.sleep(600)
"""


def test_the_runs_before_a_scheduler_is_killed_are_saved(net):
    pytest.importorskip("distributed")
    pipes = {"stdout": subprocess.PIPE, "env": ENVIRONMENT, "text": True}
    with ExitStack() as stack:
        scheduler = stack.enter_context(subprocess.Popen([sys.executable, "-c", CLUSTER], **pipes))
        stack.callback(scheduler.kill)
        line = "simulate queue.graphml --until 100 --runs 1e9 --seed 1 --json --csv part.csv --scheduler"
        command = [*COMMAND, *line.split(), scheduler.stdout.readline().strip()]
        process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE, **pipes))
        stack.callback(process.kill)
        assert scheduler.stdout.readline() == "under way\n"
        scheduler.kill()
        output, errors = process.communicate(timeout=90)
    assert process.returncode == 1
    assert "Traceback" not in errors
    assert errors.splitlines()[-1].startswith("Error: the executor could not do the work")
    found = json.loads(output)
    same = pg.replicate(net, until=100, n=found["n"], seed=1)
    assert [row["value"] for row in found["rows"]] == [estimate.value for estimate in same.values()]
    assert len(Path("part.csv").read_text().splitlines()) == 4
