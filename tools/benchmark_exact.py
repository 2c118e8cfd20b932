"""Time the exact solver against Storm on the Kanban line: building the chain plus solving for the throughput.

    python tools/benchmark_exact.py [T ...] [--without-storm]

Each solver runs in a process of its own, on one thread and with its default settings. Storm reads the net
from a PNPRO file. The clock runs from the net to the answer, and the memory is the process's peak. At t=5
Storm takes minutes.
"""

import argparse
import json
import os
import resource
import runpy
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import petrigsmp as pg

KANBAN = Path(__file__).parents[1] / "models" / "kanban.py"
# t=1 and t=5 are from the Quantitative Verification Benchmark Set; the others are from a separate solution.
THROUGHPUTS = {1: 0.0925846346333826, 2: 0.173871706178, 3: 0.23307116601, 4: 0.27588975310, 5: 0.3071247593}
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def with_petrigsmp(path: Path) -> tuple[int, float]:
    solution = pg.solve(pg.read(path.with_suffix(".graphml")), {"in": pg.Throughput("in")}, progress=False)
    return solution.n_markings, solution["in"]


def with_storm(path: Path) -> tuple[int, float]:
    import stormpy
    from stormpy import gspn

    model, _ = gspn.build_jani_model(gspn.load_gspn_file(path.with_suffix(".pnpro")))
    formulas = stormpy.parse_properties("LRA=? [K1 > 0]", model)  # "in" then fires at rate 1
    chain = stormpy.build_model(model, formulas)
    return chain.nr_states, stormpy.model_checking(chain, formulas[0]).get_value(chain.initial_states[0])


SOLVERS = {"petrigsmp": with_petrigsmp, "Storm": with_storm}


def measure(solver: str, path: Path) -> None:
    """Print one solver's figures as a line of JSON."""
    start = time.perf_counter()
    markings, throughput = SOLVERS[solver](path)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps({"markings": markings, "throughput": throughput, "seconds": seconds, "bytes": peak}))


def in_own_process(solver: str, path: Path) -> dict:
    command = [sys.executable, __file__, "--measure", solver, str(path)]
    output = subprocess.run(
        command, env=os.environ | ONE_THREAD, stdout=subprocess.PIPE, text=True, check=True
    )
    return json.loads(output.stdout.splitlines()[-1])


def write_kanban(t: int, path: Path) -> None:
    graphml = path.with_suffix(".graphml")
    pg.write(runpy.run_path(str(KANBAN))["build"](), graphml)
    net = pg.read(graphml, params={"t": t})
    pg.write(net, graphml)
    with warnings.catch_warnings(action="ignore"):  # that PNPRO does not keep the measure
        pg.write(net, path.with_suffix(".pnpro"))


def compare(sizes: list[int], solvers: list[str], path: Path) -> None:
    for t in (1, 3):  # these compile what the cache lacks, for elimination and for iteration
        write_kanban(t, path)
        in_own_process("petrigsmp", path)
    print("| t | markings | solver | seconds | peak MB | relative error |\n|---|---|---|---|---|---|")
    ratios = []
    for t in sizes:
        write_kanban(t, path)
        found = [in_own_process(solver, path) for solver in solvers]
        for solver, run in zip(solvers, found, strict=True):
            error = f"{abs(run['throughput'] / THROUGHPUTS[t] - 1):.0e}" if t in THROUGHPUTS else "unknown"
            figures = f"{run['seconds']:.1f} | {run['bytes'] / 1e6:,.0f} | {error}"
            print(f"| {t} | {run['markings']:,} | {solver} | {figures} |", flush=True)
        if len(found) == 2:
            ours, storm = found
            speed, memory = storm["seconds"] / ours["seconds"], ours["bytes"] / storm["bytes"]
            ratios.append(f"t={t}: {speed:.1f} times as fast as Storm, in {memory:.0%} of its memory")
    print("", *ratios, sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sizes", metavar="T", type=int, nargs="*", default=[4, 5], help="cards in each cell")
    parser.add_argument("--without-storm", action="store_true")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        measure(arguments.measure[0], Path(arguments.measure[1]))
        return
    with tempfile.TemporaryDirectory() as folder:
        compare(arguments.sizes, list(SOLVERS)[: 1 if arguments.without_storm else 2], Path(folder, "kanban"))


if __name__ == "__main__":
    main()
