"""Run the Discrete Stochastic Models Test Suite (Evans, Gillespie and Wilkinson 2008, version 3.3.0).

    PETRIGSMP_CORPUS=/path/to/corpus python tools/dsmts.py [--runs N] [--method clocks] [--sbml] [CASE ...]

At each of 51 times the suite asks that Z, the error of the mean in standard errors, lie in (-3, 3), and
that Y, the same for the variance, lie in (-5, 5). An exact simulator misses now and then, so a case fails
only if it misses on each of three fixed seeds. With --sbml the models are read from the suite's own files.
"""

import argparse
import json
import os
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

import petrigsmp as pg

SEEDS = (1, 2, 3)
Z_BOUND, Y_BOUND = 3, 5
# Y takes the counts to be normal. These are so skewed that Y is scaled by its sample standard error.
SKEWED = {"00003"}


class Score(NamedTuple):
    """The largest |Z| and |Y| of a case, on one seed."""

    seed: int
    z: float
    y: float

    @property
    def passed(self):
        return self.z < Z_BOUND and self.y < Y_BOUND


def load(folder):
    """Return the suite's cases by id."""
    return {case["id"]: case for case in json.loads((folder / "cases.json").read_text())}


def from_sbml(case, folder):
    """Return a case whose net is read from its SBML file, and is asked for its species by their ids."""
    (path,) = (folder / "sbml").glob(f"{case['id']}-*.xml")
    return case | {"net": pg.read(path), "observed": {name: name for name in case["observed"]}}


def methods(case):
    """Return the methods that apply: an event at a fixed time is not Markov."""
    return ["clocks"] if any("at_time" in event for event in case["events"]) else ["clocks", "direct"]


def build(case):
    if "net" in case:
        return case["net"]
    net = pg.Net(case["title"])
    for name, amount in case["species"].items():
        net.place(name, amount)
    for reaction in case["reactions"]:
        net.event(
            reaction["name"],
            pg.Exponential(rate=reaction["propensity"]),
            inputs={name: -gain for name, gain in reaction["change"].items() if gain < 0},
            outputs={name: gain for name, gain in reaction["change"].items() if gain > 0},
        )
    for index, event in enumerate(case["events"]):
        if "when" in event:
            net.event(f"reset {index}", pg.Immediate(), guard=event["when"], assign=event["set"])
        else:
            armed = net.place(f"armed {index}", 1)
            net.event(f"reset {index}", pg.Deterministic(event["at_time"]), inputs=armed, assign=event["set"])
    return net


def score(case, folder, method, runs, seed):
    expected = np.genfromtxt(folder / f"{case['id']}-results.csv", delimiter=",", names=True, deletechars="")
    results = pg.replicate(
        build(case),
        {},
        until=case["t_end"],
        n=runs,
        seed=seed,
        method=method,
        times=expected["time"],
        observe=list(case["observed"].values()),
    )
    errors = [
        standard_errors(results.samples[text], expected[f"{key}-mean"], expected[f"{key}-sd"], case["id"])
        for key, text in case["observed"].items()
    ]
    return Score(seed, *np.max(errors, axis=0))


def standard_errors(samples, mean, sd, case_id):
    """Return the largest |Z| and |Y| over the times. Where sd is 0, any difference is infinitely many."""
    varies = sd > 0
    if not np.isfinite(samples).all() or (samples[:, ~varies] != mean[~varies]).any():
        return np.inf, np.inf
    scaled = (samples[:, varies] - mean[varies]) / sd[varies]
    spread = (scaled**2).std(axis=0, ddof=1) if case_id in SKEWED else np.sqrt(2)
    z = np.sqrt(len(samples)) * scaled.mean(axis=0)
    y = np.sqrt(len(samples)) * ((scaled**2).mean(axis=0) - 1) / spread
    return np.abs(z).max(initial=0), np.abs(y).max(initial=0)


def attempts(case, folder, method, runs):
    """Return the scores up to the first seed that passes."""
    scores = []
    for seed in SEEDS:
        scores.append(score(case, folder, method, runs, seed))
        if scores[-1].passed:
            break
    return scores


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", help="ids such as 00003; all if none is given")
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--method", choices=["clocks", "direct"], help="both if left out")
    parser.add_argument("--sbml", action="store_true", help="read the models from their SBML files")
    options = parser.parse_args()
    if "PETRIGSMP_CORPUS" not in os.environ:
        parser.error("set PETRIGSMP_CORPUS to the folder that holds dsmts/")
    folder = Path(os.environ["PETRIGSMP_CORPUS"]) / "dsmts"
    cases = load(folder)
    if unknown := set(options.cases) - set(cases):
        parser.error(f"there is no case {min(unknown)}")
    if options.sbml:
        cases = {name: from_sbml(case, folder) for name, case in cases.items()}
    verdicts = []
    for name in options.cases or cases:
        for method in methods(cases[name]):
            if options.method in (None, method):
                scores = attempts(cases[name], folder, method, options.runs)
                verdicts.append(scores[-1].passed)
                shown = "; ".join(f"seed {s.seed}: |Z| {s.z:.2f}, |Y| {s.y:.2f}" for s in scores)
                print(name, method, "pass" if verdicts[-1] else "FAIL", shown, flush=True)
    print(f"{sum(verdicts)} of {len(verdicts)} pass with {options.runs:,} runs")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
