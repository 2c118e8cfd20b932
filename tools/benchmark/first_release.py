"""Nets that use nothing new, under this version and under version 0.1.0 from the git history."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
COMMIT = "e8b0385"
CONTENDER = """
import json, sys, time
import petrigsmp as pg

def cost(net, until):
    start = time.perf_counter()
    firings = pg.simulate(net, until=until, seed=1).firings
    return (time.perf_counter() - start) / firings * 1e9

clinic = pg.Net()
clinic.event("arrive", pg.Exponential(rate=clinic.param("rate", 0.9)), outputs=clinic.place("queue"))
clinic.event("serve", pg.Gamma(2, scale=0.5), inputs="queue")
pg.simulate(clinic, until=1000)
print(flush=True)
line = pg.Net()
line.event("arrive", pg.Gamma(2, scale=0.5), outputs=line.place("q0"))
for k in range(5):
    line.event(f"serve{k}", pg.LogNormal(-0.35, 0.5), inputs=f"q{k}", outputs=line.place(f"q{k + 1}"))
vilar = pg.read("models/vilar.graphml")
for _ in sys.stdin:
    costs = {"clinic, ns": cost(clinic, 2e6), "line, ns": cost(line, 5e5), "Vilar, ns": cost(vilar, 1000)}
    start = time.perf_counter()
    for _ in range(1000):
        pg.simulate(clinic, until=1, seed=1, params={"rate": 0.5})
    print(json.dumps(costs | {"a short call, µs": (time.perf_counter() - start) * 1e3}), flush=True)
"""


def started(folder: Path, cache: Path) -> tuple[subprocess.Popen, float]:
    """Return a process that times the nets whenever it reads a line, and the time to its first result."""
    subprocess.run([sys.executable, "-m", "compileall", "-q", "petrigsmp"], cwd=folder, check=True)
    environment = os.environ | {"PETRIGSMP_CACHE": str(cache), "PYTHONPATH": str(folder)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-c", CONTENDER], cwd=folder, env=environment, **pipes)
    process.stdout.readline()
    return process, time.perf_counter() - start


def costs_of(process: subprocess.Popen) -> dict[str, float]:
    os.write(process.stdin.fileno(), b"\n")
    return json.loads(process.stdout.readline())


def main(repeats: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, check=True, capture_output=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        now, first_now = started(ROOT, Path(folder, "now"))
        then, first_then = started(Path(folder), Path(folder, "then"))
        with now, then:
            laps = [(costs_of(now), costs_of(then)) for _ in range(2 * repeats)]
    rows = {name: [(ours[name], theirs[name]) for ours, theirs in laps] for name in laps[0][0]}
    print(f"\nBeside version 0.1.0\n  {'':24}{'now':>10}{'0.1.0':>10}{'ratio':>10}")
    for name, pairs in {**rows, "first result ever, s": [(first_now, first_then)]}.items():
        ours, theirs = map(statistics.median, zip(*pairs, strict=True))
        print(f"  {name:24}{ours:10.1f}{theirs:10.1f}{statistics.median(x / y for x, y in pairs):10.2f}")
