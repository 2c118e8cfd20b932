"""Time the exact solver against Storm: building the chain plus solving for a long-run probability.

    python tools/benchmark_exact.py [T ...] [--machines N ...] [--without-storm]

The models are the Kanban line with T cards in each cell, and N alike machines with two crews, whose symmetry
we find and Storm does not. Storm is given up to 16 machines.

Each solver runs in a process of its own, on one thread and with its default settings. Storm reads the net
from a PNPRO file. The clock runs from the net to the answer, and the memory is the process's peak. At t=5
Storm takes minutes.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import petrigsmp as pg

# t=1 and t=5 are from the Quantitative Verification Benchmark Set; the others are from a separate solution.
THROUGHPUTS = {1: 0.0925846346333826, 2: 0.173871706178, 3: 0.23307116601, 4: 0.27588975310, 5: 0.3071247593}
FAILURE, TRAVEL, REPAIR, CREWS = 0.02, 4, 0.5, 2
MOST_MACHINES_FOR_STORM = 16
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class Model(NamedTuple):
    """A net, and the share of time in which a condition holds if that is known."""

    title: str
    net: pg.Net
    condition: str
    share: float | None
    suits_storm: bool = True


def kanban(t: int, path: Path) -> Model:
    """While K1 has a card, "in" fires at rate 1, so the share is the throughput."""
    graphml = path.with_suffix(".graphml")
    pg.write(pg.example("kanban"), graphml)
    return Model(f"kanban, t={t}", pg.read(graphml, params={"t": t}), "K1 > 0", THROUGHPUTS.get(t))


def machines(n: int) -> Model:
    net = pg.Net("machines")
    i, crew = net.index("i", n), net.place("crew", CREWS)
    up, waiting, mending = (
        net.place(name, int(name == "up"), over=i)[i] for name in ("up", "waiting", "mending")
    )
    net.event("fail", pg.Exponential(rate=FAILURE), over=i, inputs=up, outputs=waiting)
    net.event("start", pg.Exponential(rate=TRAVEL), over=i, inputs=[waiting, crew], outputs=mending)
    net.event("mend", pg.Exponential(rate=REPAIR), over=i, inputs=mending, outputs=[up, crew])
    return Model(f"{n} machines", net, "crew > 0", share_with_a_free_crew(n), n <= MOST_MACHINES_FOR_STORM)


def share_with_a_free_crew(n: int) -> float:
    """Solve the chain of the numbers that wait and that are being mended, with dense linear algebra."""
    states = [(w, m) for m in range(CREWS + 1) for w in range(n - m + 1)]
    rates = np.zeros((len(states),) * 2)
    for row, (w, m) in enumerate(states):
        moves = {
            (w + 1, m): FAILURE * (n - w - m),
            (w - 1, m + 1): TRAVEL * w * (m < CREWS),
            (w, m - 1): REPAIR * m,
        }
        for target in filter(moves.get, moves):
            rates[row, states.index(target)] = moves[target]
    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[0] = 1
    return float(np.linalg.solve(balance, np.eye(len(states))[0]) @ [m < CREWS for _, m in states])


def with_petrigsmp(path: Path, condition: str) -> tuple[int, float]:
    solution = pg.solve(pg.read(path.with_suffix(".graphml")), condition, progress=False)
    return solution.n_markings, solution[condition]


def with_storm(path: Path, condition: str) -> tuple[int, float]:
    import stormpy
    from stormpy import gspn

    model, _ = gspn.build_jani_model(gspn.load_gspn_file(path.with_suffix(".pnpro")))
    formulas = stormpy.parse_properties(f"LRA=? [{condition}]", model)
    chain = stormpy.build_model(model, formulas)
    return chain.nr_states, stormpy.model_checking(chain, formulas[0]).get_value(chain.initial_states[0])


SOLVERS = {"petrigsmp": with_petrigsmp, "Storm": with_storm}


def measure(solver: str, path: str, condition: str) -> None:
    """Print one solver's figures as a line of JSON."""
    start = time.perf_counter()
    markings, share = SOLVERS[solver](Path(path), condition)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps({"markings": markings, "share": share, "seconds": seconds, "bytes": peak}))


def in_own_process(solver: str, model: Model, path: Path) -> dict:
    with warnings.catch_warnings(action="ignore"):  # that PNPRO does not keep measures or brackets
        pg.write(model.net, path.with_suffix(".pnpro" if solver == "Storm" else ".graphml"))
    command = [sys.executable, __file__, "--measure", solver, str(path), model.condition]
    output = subprocess.run(
        command, env=os.environ | ONE_THREAD, stdout=subprocess.PIPE, text=True, check=True
    )
    return json.loads(output.stdout.splitlines()[-1])


def compare(models: list[Model], use_storm: bool, path: Path) -> None:
    for t in (1, 3):  # these compile what the cache lacks, for elimination and for iteration
        in_own_process("petrigsmp", kanban(t, path), path)
    print("| model | markings | solver | seconds | peak MB | relative error |\n|---|---|---|---|---|---|")
    ratios = []
    for model in models:
        solvers = list(SOLVERS)[: 2 if use_storm and model.suits_storm else 1]
        found = [in_own_process(solver, model, path) for solver in solvers]
        for solver, run in zip(solvers, found, strict=True):
            error = f"{abs(run['share'] / model.share - 1):.0e}" if model.share else "unknown"
            figures = f"{run['seconds']:.1f} | {run['bytes'] / 1e6:,.0f} | {error}"
            print(f"| {model.title} | {run['markings']:,} | {solver} | {figures} |", flush=True)
        if len(found) == 2:
            ours, storm = found
            speed, memory = storm["seconds"] / ours["seconds"], ours["bytes"] / storm["bytes"]
            ratios.append(f"{model.title}: {speed:.1f} times as fast as Storm, in {memory:.0%} of its memory")
    print("", *ratios, sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sizes", metavar="T", type=int, nargs="*", default=[4, 5], help="cards in each cell")
    parser.add_argument("--machines", metavar="N", type=int, nargs="*", default=[14, 30, 200])
    parser.add_argument("--without-storm", action="store_true")
    parser.add_argument("--measure", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        measure(*arguments.measure)
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model")
        models = [*(kanban(t, path) for t in arguments.sizes), *map(machines, arguments.machines)]
        compare(models, not arguments.without_storm, path)


if __name__ == "__main__":
    main()
