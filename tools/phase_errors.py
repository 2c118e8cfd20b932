"""Compare the errors that `solve(..., phases=k)` estimates with the true ones, on nets with known answers.

Usage: python tools/phase_errors.py [k ...]
"""

import sys
import warnings

import numpy as np
from scipy import stats

import petrigsmp as pg

DELAYS = [
    pg.Weibull(2, mean=1), pg.Weibull(0.6, mean=1), pg.LogNormal(mean=1, sd=0.5), pg.LogNormal(mean=1, sd=2),
    pg.Uniform(0, 2), pg.Uniform(0.5, 1.5), pg.Deterministic(1), pg.Triangular(0, 0.5, 2.5),
    pg.Pareto(2.5, scale=0.6), pg.Discrete([0.5, 3], [0.8, 0.2]), stats.beta(2, 2, scale=2),
]  # fmt: skip


def queue(arrival, service):
    net = pg.Net()
    jobs = net.place("jobs", capacity=6)
    net.event("arrive", arrival, outputs={jobs: jobs < 6})
    net.event("serve", service, inputs=jobs)
    return net, {"jobs": jobs, "full": jobs == 6, "empty": jobs == 0}


def single_clocks():
    """M/G/1/6 and GI/M/1/6, which are solved exactly without phases."""
    for delay in DELAYS:
        for pair in [(pg.Exponential(rate=0.8), delay), (delay, pg.Exponential(rate=1.25))]:
            net, measures = queue(*pair)
            yield net, measures, {}, dict(pg.solve(net, measures))


def general_queues():
    """GI/G/1/6, against 2e7 units of simulated time. The truth is taken as near as its interval allows."""
    for arrival, service in [(0, 2), (4, 0), (3, 5), (6, 1), (2, 6)]:
        net, measures = queue(DELAYS[arrival], DELAYS[service])
        net.replace("serve", speed=1.25)
        results = pg.replicate(net, measures, n=100, warmup=500, until=2e5, seed=1, confidence=0.999)
        yield net, measures, {}, {name: (x.low, x.high) for name, x in results.items()}


def fork_and_join():
    """Six uniform activities, with the figures of the tests of Sirio."""
    net = pg.Net()
    done = {name: net.place(f"{name}_done") for name in "ABCDEF"}
    for name, after in zip(done, ["", "", "", "AB", "B", "BC"], strict=True):
        mine = done[name]
        net.event(name, pg.Uniform(0, 1), tests=[done[x] for x in after], inhibitors=mine, outputs=mine)
    for until, truth in [(0.5, 0.001432292), (1, 0.091666667), (1.5, 0.586328125)]:
        yield net, {"done": pg.Reached(sum(done.values()) == 6)}, {"until": until}, {"done": truth}


def two_weibull_clocks():
    """Two parts that fail independently."""
    for shapes in [(2, 3), (0.7, 1.5)]:
        net = pg.Net()
        a, b = net.place("a", 1), net.place("b", 1)
        net.event("a_fails", pg.Weibull(shapes[0], scale=1), inputs=a)
        net.event("b_fails", pg.Weibull(shapes[1], scale=1.5), inputs=b)
        for until in (0.3, 1, 2):
            x, y = np.exp(-(until ** shapes[0])), np.exp(-((until / 1.5) ** shapes[1]))
            measures = {"both": pg.Final(a * b), "neither": pg.Final(a + b == 0)}
            yield net, measures, {"until": until}, {"both": x * y, "neither": (1 - x) * (1 - y)}


def alternating_renewal():
    """A part that is soon mended, up to times within its first few lives. One clock needs no phases."""
    for delay in DELAYS:
        net = pg.Net()
        up, down = net.place("up", 1), net.place("down")
        net.event("fail", delay, inputs=up, outputs=down)
        net.event("mend", pg.Exponential(rate=4), inputs=down, outputs=up)
        measures = {"up": pg.Final(up), "failures": pg.Count("fail")}
        for until in (0.7, 1.4, 2.3, 4.1):
            yield net, measures, {"until": until}, dict(pg.solve(net, measures, until=until))


def age_replacement():
    """A life races a planned replacement, in the long run. The net is semi-Markov."""
    for life in DELAYS:
        for age in (0.4, 1.3):
            net = pg.Net()
            up, down = net.place("up", 1), net.place("down")
            net.event("fail", life, inputs=up, outputs=down)
            net.event("replace", pg.Deterministic(age), inputs=up, outputs=down)
            net.event("mend", pg.Exponential(rate=4), inputs=down, outputs=up)
            measures = {"up": up, "failures": pg.Throughput("fail")}
            yield net, measures, {}, dict(pg.solve(net, measures))


STUDIES = [
    single_clocks, general_queues, fork_and_join, two_weibull_clocks, alternating_renewal, age_replacement,
]  # fmt: skip


def main(counts):
    print("nets, phases, values, within their error, largest true / estimated, median true, median estimate")
    for study in STUDIES:
        cases = list(study())
        for k in counts:
            true, estimated = [], []
            for net, measures, options, truth in cases:
                solution = pg.solve(net, measures, phases=k, **options)
                for name, value in solution.items():
                    nearest = np.clip(value, np.min(truth[name]), np.max(truth[name]))
                    true.append(abs(value - nearest))
                    estimated.append(solution.errors[name])
            ratios = np.divide(true, estimated)
            print(
                f"{study.__name__}, {k}, {len(true)}, {np.sum(ratios <= 1)}, {ratios.max():.2f}, "
                f"{np.median(true):.1e}, {np.median(estimated):.1e}",
                flush=True,
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main([int(k) for k in sys.argv[1:]] or [2, 5, 10, 20])
