"""How often 95% intervals hold the true value, for each estimator on models whose answer is known.

`python tools/interval_coverage.py` prints the table of docs/evidence.md, and fails if a figure is outside
92% to 98%. With `--hard` it prints the table of nets that look settled too early. (A script named coverage.py
would be imported by Numba in place of the package of that name.)
"""

import argparse
import math
import runpy
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import expm
from scipy.stats import norm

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


def repairable(rate: float = 1) -> pg.Net:
    """Up at first. It fails at a rate, and leaves as its mark a normal draw about that rate."""
    net = pg.Net()
    up, down, failing = net.place("up", 1), net.place("down"), net.param("rate", rate)
    mark = net.place("mark", pg.Normal(failing, 1), real=True)
    net.event(
        "fail", pg.Exponential(rate=failing), inputs=up, outputs=down, assign={mark: pg.Normal(failing, 1)}
    )
    net.event("repair", pg.Exponential(rate=4), inputs=down, outputs=up)
    return net


def downtime(rate: float, until: float = 3) -> float:
    return rate / (rate + 4) * (until - (1 - math.exp(-(rate + 4) * until)) / (rate + 4))


def reading(trials: dict[str, Trial], read: Callable[[pg.Results], pg.Estimate], *left_out: str) -> dict:
    """Return trials of an estimate that the results have under another name, or work out on request."""

    def ask(estimate: Callable[..., pg.Results], seed: int) -> pg.Results:
        with warnings.catch_warnings(action="ignore"):
            results = estimate(seed=seed)
        found = pg.Results({"x": read(results)}, "", n=results.n, seed=seed, params={}, confidence=0.95)
        found.reason = "" if "censored" in results.reason else results.reason
        return found

    return {
        name: (partial(ask, each), truth) for name, (each, truth) in trials.items() if name not in left_out
    }


def of_other_measures() -> dict[str, dict[str, Trial]]:
    def of_unit(measure: Any, truth: Callable[[float], float], **more: Any) -> dict:
        return by_runs(repairable(), measure, truth(1), {"rate": 1.2}, truth(1.2), until=3, **more)

    def at_first_time(results: pg.Results) -> pg.Estimate:
        return pg.Estimate(results.curves["x"][0], 0, *results.curve_intervals["x"][:, 0], results.n, 0.95)

    net, seen = queue(0.5, pg.Exponential(rate=1)), pg.Tally("queue", at="arrive")
    outage, high = pg.Integral("down") / pg.Episodes("down"), pg.Tally("mark", at="fail", quantile=0.9)
    z, shares = float(norm.ppf(0.9)), pg.Distribution("down")
    return {
        # Poisson arrivals see time averages.
        "Measures: a tally": by_runs(
            net, seen, transient_mean(0.5, 50), {"load": 0.6}, transient_mean(0.6, 50), until=50
        )
        | in_the_long_run(net, seen, 1),
        "Measures: a tally's 90% quantile": of_unit(high, lambda rate: rate + z)
        | {"batch": in_the_long_run(repairable(), high, 1 + z)["batch"]},
        "Measures: a ratio, with episodes": of_unit(
            outage, lambda rate: downtime(rate) / (rate * (3 - downtime(rate)))
        )
        | in_the_long_run(repairable(), outage, 0.25),
        "Measures: a row of a distribution": reading(
            of_unit(shares, lambda rate: downtime(rate) / 3) | in_the_long_run(repairable(), shares, 0.2),
            lambda results: results["x=1"],
        ),
        "Measures: a point of a curve": reading(
            of_unit(1 - pg.Reached("down"), lambda rate: math.exp(-rate), times=[1]),
            at_first_time,
            "precision",
            "control variates",
        ),
        "Measures: a restricted mean": reading(
            of_unit(pg.HittingTime("down"), lambda rate: (1 - math.exp(-3 * rate)) / rate),
            lambda results: results["x"].restricted_mean(),
            "precision",
            "control variates",
            "compare",
        ),
    }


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
        **of_other_measures(),
    }


def stiff_net(seed: int) -> tuple[pg.Net, Any]:
    """Tokens that go round some places and take side steps, at rates from 1e-7 to 100."""
    random, net = np.random.default_rng(seed), pg.Net()
    places = [net.place(f"p{i}", int(random.integers(1, 4)) * (i == 0)) for i in range(random.integers(3, 6))]
    steps = [(i, (i + 1) % len(places)) for i in range(len(places))]
    steps += [random.choice(len(places), 2, replace=False) for _ in range(random.integers(2, 6))]
    for k, (a, b) in enumerate(steps):
        rate = 10 ** random.choice([random.uniform(-1, 2), random.uniform(-7, -1)], p=[0.6, 0.4])
        arcs = {"inputs": places[a], "outputs": places[b], "servers": random.choice([1, math.inf])}
        if k >= len(places) and random.random() < 0.4:
            arcs["tests"] = places[random.integers(len(places))]
        net.event(f"e{k}", pg.Exponential(rate=rate), **arcs)
    return net, sum((i + 1) * place for i, place in enumerate(places))


def unit(branch: str, chance: float) -> tuple[pg.Net, Any, float]:
    """Up for 1 and down for 0.1, but with this chance for a further 1 / chance."""
    net, quick, long = pg.Net(), pg.Exponential(rate=10), pg.Exponential(rate=chance)
    up, down, slow = net.place("up", 1), net.place("down"), net.place("slow")
    net.event("fail", pg.Exponential(rate=1), inputs=up, outputs=net.place("failed"))
    net.event("covered", pg.Immediate(), inputs="failed", outputs=down, weight=1 - chance)
    net.event("rebuild", long, inputs=slow, outputs=up)
    if branch == "tie":
        net.event("uncovered", pg.Immediate(), inputs="failed", outputs=slow, weight=chance)
    elif branch == "timeout":
        net.event("give_up", pg.Deterministic(-math.log(chance) / 10), inputs=down, outputs=slow)
    repair = pg.Mixture([(1 - chance, quick), (chance, long)]) if branch == "mixture" else quick
    net.event("fix", repair, inputs=down, outputs=up)
    return net, up, 1 / (2 + 0.1 * (1 - chance))


def daily_rate() -> tuple[pg.Net, Any, float]:
    net = pg.Net()
    net.event("call", pg.Hazard("where(time() % 8640 < 2880, 1, 4)", bound=4))
    return net, pg.Throughput("call"), 3


def two_regimes() -> tuple[pg.Net, Any, float]:
    net = pg.Net()
    line, busy = net.place("queue"), net.place("busy", pg.Discrete([0, 1], [0.5, 0.5]))
    net.event("arrive", pg.Exponential(rate=0.5 + 0.1 * busy), outputs=line)
    net.event("serve", pg.Exponential(rate=1), inputs=line)
    return net, line, (1 + 1.5) / 2


def thrashing() -> tuple[pg.Net, Any, float]:
    lengths = np.arange(201)
    weights = 2.0 ** np.where(lengths > 40, lengths - 80, -lengths)  # by detailed balance
    net = queue(1, pg.Exponential(rate="where(queue > 40, 0.5, 2)"), room=200)
    return net, "queue", float(np.average(lengths, weights=weights))


def pareto_queue(shape: float) -> tuple[pg.Net, Any, float]:
    scale = (shape - 1) / shape
    square = shape * scale**2 / (shape - 2) if shape > 2 else math.inf
    return queue(0.5, pg.Pareto(shape, scale=scale)), "queue", 0.5 + 0.25 * square


def stiff(seed: int) -> tuple[pg.Net, Any, float]:
    net, measure = stiff_net(seed)
    return net, measure, pg.solve(net, {"x": measure})["x"]


# For each seed: a net, a measure and its long run; and the options.
HARD: dict[str, tuple[Callable[[int], tuple[pg.Net, Any, float]], dict[str, float]]] = {
    "A tie of 1 in 1,000": (lambda _: unit("tie", 1e-3), {"precision": 0.1}),
    "A mixture's branch of 1 in 1,000": (lambda _: unit("mixture", 1e-3), {"precision": 0.1}),
    "A timeout that wins 1 in 1,000": (lambda _: unit("timeout", 1e-3), {"precision": 0.1}),
    "A tie of 1 in 100,000": (lambda _: unit("tie", 1e-5), {"max_firings": 100_000}),
    "A daily rate": (lambda _: daily_rate(), {}),
    "Two regimes": (lambda _: two_regimes(), {}),
    "A server that thrashes": (lambda _: thrashing(), {}),
    "M/G/1, Pareto of shape 1.9": (lambda _: pareto_queue(1.9), {"max_firings": 100_000}),
    "M/G/1, Pareto of shape 3": (lambda _: pareto_queue(3), {"max_firings": 2_000_000}),
    "Generated, with rates from 1e-7 to 100": (stiff, {"max_firings": 200_000}),
}
OUTCOMES = ("held", "missed", "missed by 5 standard errors", "solved", "not converged")


def outcomes(model: str, seeds: int) -> Counter[str]:
    """Count how `steady_state` fares on a hard model."""
    (build, options), found = HARD[model], Counter[str]()
    for seed in range(seeds):
        net, measure, truth = build(seed)
        with warnings.catch_warnings(action="ignore"):
            results = pg.steady_state(net, {"x": measure}, seed=seed, **{"precision": PRECISION} | options)
        estimate = results["x"]
        if not results.converged:
            found["not converged"] += 1
        elif truth in estimate:
            found["solved" if "solved" in results.details else "held"] += 1
        else:
            found["missed"] += 1
            found["missed by 5 standard errors"] += abs(estimate.value - truth) > 5 * estimate.stderr
    return found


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
    parser.add_argument("--hard", action="store_true", help="the nets that look settled too early")
    arguments = parser.parse_args()
    if arguments.hard:
        print("| model | " + " | ".join(OUTCOMES) + " |\n|---|" + "---:|" * len(OUTCOMES))
        for model in (model for model in HARD if arguments.model in model):
            found = outcomes(model, arguments.seeds)
            print(f"| {model} | {' | '.join(str(found[name]) for name in OUTCOMES)} |", flush=True)
        return 0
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
