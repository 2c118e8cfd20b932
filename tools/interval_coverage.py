"""How often 95% intervals hold the true value, for each estimator on models whose answer is known.

`python tools/interval_coverage.py` prints the table of docs/estimates.md, and fails if a figure is outside
92% to 98%. (A script named coverage.py would be imported by Numba in place of the package of that name.)
"""

import argparse
import math
import runpy
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import expm

import petrigsmp as pg

MODELS = Path(__file__).resolve().parent.parent / "models"
ESTIMATORS = ("n=500", "precision", "control variates", "compare", "batch", "regenerative")
PRECISION = 0.05

Trial = tuple[Callable[..., pg.Results], float]  # a function of `seed`, and the truth of its measure "x"


def queue(load: float, service: Any, tokens: int = 0, room: int | None = None) -> pg.Net:
    net = pg.Net()
    line = net.place("queue", tokens, capacity=None if room is None else net.param("room", room))
    net.event("arrive", pg.Exponential(rate=net.param("load", load)), outputs=line)
    net.event("serve", service, inputs=line)
    return net


def fork_and_join() -> pg.Net:
    net = pg.Net()
    longest = net.param("longest", 1)
    for name, needs in {"A": "", "B": "", "C": "", "D": "AB", "E": "B", "F": "BC"}.items():
        ready, done = net.place(f"ready{name}", 1), net.place(f"done{name}")
        after = [f"done{other}" for other in needs]
        net.event(name, pg.Uniform(0, longest), inputs=ready, tests=after, outputs=done)
    return net


def transient_mean(load: float, until: float, size: int = 150) -> float:
    """The mean number in M/M/1 over [0, until] from empty, by the exponential of its generator."""
    generator = np.diag(np.full(size - 1, load), 1) + np.diag(np.ones(size - 1), -1)
    generator -= np.diag(generator.sum(axis=1))
    augmented = np.block([[generator, np.arange(size)[:, None]], [np.zeros(size + 1)]])
    return expm(augmented * until)[0, -1] / until


def by_runs(net: pg.Net, measure: Any, truth: float, change: dict, changed: float, **ending: Any) -> dict:
    common = {"measures": {"x": measure}, "workers": 1, **ending}
    return {
        "n=500": (partial(pg.replicate, net, n=500, **common), truth),
        "precision": (partial(pg.replicate, net, precision=PRECISION, **common), truth),
        "control variates": (partial(pg.replicate, net, n=500, control_variates=True, **common), truth),
        "compare": (partial(pg.compare, net, change, n=500, **common), changed - truth),
    }


def in_the_long_run(net: pg.Net, measure: Any, truth: float, precision: float = PRECISION) -> dict:
    ask = partial(pg.steady_state, net, {"x": measure}, precision=precision)
    return {name: (partial(ask, estimator=name), truth) for name in ("batch", "regenerative")}


def mm1(load: float) -> dict:
    net, more = queue(load, pg.Exponential(rate=1)), 1.05 * load
    runs = by_runs(net, "queue", transient_mean(load, 50), {"load": more}, transient_mean(more, 50), until=50)
    return runs | in_the_long_run(net, "queue", load / (1 - load), 2 * PRECISION if load > 0.5 else PRECISION)


def mg1(load: float = 0.5, sigma: float = 1.0) -> dict:
    net = queue(load, pg.LogNormal(-(sigma**2) / 2, sigma), tokens=1)
    # A busy period lasts 1 / (1 - load) on average; the mean number is that of Pollaczek and Khinchine.
    runs = by_runs(net, pg.HittingTime("queue == 0"), 1 / (1 - load), {"load": 0.6}, 1 / (1 - 0.6))
    return runs | in_the_long_run(net, "queue", load + load**2 * math.exp(sigma**2) / (2 * (1 - load)))


def md1k() -> dict:
    # From the chain embedded at departures. A warm-up of 150 leaves a bias far below the intervals' width.
    net, truth = queue(0.9, pg.Deterministic(1), room=10), 3.4714790119
    runs = by_runs(net, "queue", truth, {"load": 0.5, "room": 5}, 0.739020944007, warmup=150, until=200)
    return runs | in_the_long_run(net, "queue", truth)


def studies() -> dict[str, dict[str, Trial]]:
    """Return, for each model, the trial of each estimator that applies."""
    done = pg.Reached("doneD + doneE + doneF == 3")
    machines = runpy.run_path(str(MODELS / "two_machines.py"))["build"]()
    return {
        "M/M/1, load 0.5": mm1(0.5),
        "M/M/1, load 0.9": mm1(0.9),
        "M/G/1, lognormal": mg1(),
        "M/D/1/10, load 0.9": md1k(),
        # Published in the tests of Sirio: the probability that all is done by 1, and by 1.5.
        "Fork and join": by_runs(
            fork_and_join(), done, 0.091666667, {"longest": 2 / 3}, 0.586328125, until=1
        ),
        # A stay in M/M/1 is exponential, of rate 1 - load.
        "M/M/1, load 0.5: 95% quantile of stays": in_the_long_run(
            queue(0.5, pg.Exponential(rate=1)), pg.Sojourn("queue", quantile=0.95), 2 * math.log(20)
        ),
        "Two machines, by splitting": in_the_long_run(machines, "up1 + up2 == 2", 0.8**2),
    }


def coverage(trial: Trial, seeds: int) -> float:
    """Return the share of seeds whose interval holds the truth. One that did not converge is a miss."""
    estimate, truth = trial
    found = (estimate(seed=seed) for seed in range(seeds))
    return sum(results.converged and truth in results["x"] for results in found) / seeds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1000)
    parser.add_argument("--model", default="", help="only the models whose name holds this text")
    parser.add_argument("--estimator", choices=ESTIMATORS, action="append", help="only these estimators")
    arguments = parser.parse_args()
    columns, shares = arguments.estimator or ESTIMATORS, []
    print("| model | " + " | ".join(columns) + " |\n|---|" + "---:|" * len(columns))
    for model, trials in studies().items():
        if arguments.model in model:
            row = {name: coverage(trials[name], arguments.seeds) for name in columns if name in trials}
            cells = [f"{row[name]:.1%}" if name in row else "" for name in columns]
            print(f"| {model} | {' | '.join(cells)} |", flush=True)
            shares += row.values()
    return not all(0.92 <= share <= 0.98 for share in shares)


if __name__ == "__main__":
    sys.exit(main())
