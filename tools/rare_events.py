"""Check `rare_event` on probabilities that are known, and how often its interval holds one.

    python tools/rare_events.py table            every problem once, with its time
    python tools/rare_events.py coverage         200 seeds on the one that traps importance sampling

The probabilities of the queues come from solving their Markov chains.
"""

import argparse
import time
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import petrigsmp as pg


class Problem(NamedTuple):
    net: pg.Net
    question: dict[str, Any]
    probability: float


def tandem(rates: tuple[float, float, float], start: tuple[int, int], room: int | None = None) -> pg.Net:
    """Two queues in a row. A customer who finds one full is lost."""
    net = pg.Net("tandem")
    first, second = net.place("first", start[0]), net.place("second", start[1])
    joins = [1, 1] if room is None else [first < room, second < room]
    net.event("arrive", pg.Exponential(rate=rates[0]), outputs={first: joins[0]})
    net.event("move", pg.Exponential(rate=rates[1]), inputs=first, outputs={second: joins[1]})
    net.event("leave", pg.Exponential(rate=rates[2]), inputs=second)
    return net


def second_queue(room: int, probability: float) -> Problem:
    question = {"target": f"second >= {room}", "before": "second == 0"}
    return Problem(tandem((3, 2, 6), (0, 1), room), question, probability)


def both_queues(rates: tuple[float, float, float], total: int, probability: float) -> Problem:
    question = {"target": f"first + second >= {total}", "before": "first + second == 0"}
    return Problem(tandem(rates, (1, 0)), question, probability)


def five_parts() -> Problem:
    net = pg.Net("five parts")
    failed = net.place("failed")
    net.event("fail", pg.Erlang(2, rate=1), inputs=net.place("working", 5), outputs=failed, servers=5)
    return Problem(net, {"target": "failed >= 5", "until": 0.3}, stats.gamma(2).cdf(0.3) ** 5)


PROBLEMS = {
    "3, 2, 6: second queue to 8": second_queue(8, 5.6023636e-06),
    "3, 2, 6: second queue to 14": second_queue(14, 1.1389311e-09),
    "1, 4, 2: total to 20": both_queues((1, 4, 2), 20, 1.9073470e-06),
    "1, 4, 2: total to 50": both_queues((1, 4, 2), 50, 1.7763568e-15),
    "0.1, 0.45, 0.45: total to 20": both_queues((0.1, 0.45, 0.45), 20, 5.9511215e-12),
    "five Erlang parts by 0.3": five_parts(),
}
TRAP = "0.1, 0.45, 0.45: total to 20"


def table(seed: int, **options: Any) -> None:
    pg.rare_event(five_parts().net, "failed >= 1", until=1)  # so that no row includes compiling
    print(
        f"{'problem':<30} {'exact':>10} {'estimate':>10} {'+/-':>6} {'errors':>7} {'seconds':>8} {'CPU':>6}"
    )
    for name, (net, question, exact) in PROBLEMS.items():
        started, used = time.perf_counter(), time.process_time()
        found = pg.rare_event(net, **question, seed=seed, **options)
        print(
            f"{name:<30} {exact:10.3e} {found.value:10.3e} {found.half_width / found.value:6.1%} "
            f"{(found.value - exact) / found.stderr:+7.1f} {time.perf_counter() - started:8.1f} "
            f"{time.process_time() - used:6.1f}",
            flush=True,
        )


def coverage(problem: Problem, seeds: range, **options: Any) -> None:
    net, question, exact = problem
    found = [pg.rare_event(net, **question, seed=seed, **options) for seed in seeds]
    ratios = np.array([each.value for each in found]) / exact
    print(
        f"seeds {seeds.start} to {seeds.stop - 1}: {sum(exact in each for each in found)} of {len(found)} "
        f"intervals hold the probability; mean estimate / exact {ratios.mean():.4f}, "
        f"with a standard error of {stats.sem(ratios):.4f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=["table", "coverage"])
    parser.add_argument("--seed", type=int, default=1, help="the first seed")
    parser.add_argument("--seeds", type=int, default=200, help="how many, for coverage")
    parser.add_argument("--problem", choices=PROBLEMS, default=TRAP, help="for coverage")
    parser.add_argument("--method", default="splitting")
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    options = {"method": args.method, "workers": args.workers}
    if args.study == "table":
        table(args.seed, **options)
    else:
        coverage(PROBLEMS[args.problem], range(args.seed, args.seed + args.seeds), **options)


if __name__ == "__main__":
    main()
