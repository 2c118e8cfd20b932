"""Measure the error of method="leap" in means and standard deviations.

    PETRIGSMP_CORPUS=/path/to/corpus python -m tools.leap_accuracy [--runs 10000] [--epsilon 0.03] [PART ...]

The judges are the linear noise approximation or the mean-field net where counts are large, the exact method
on the same seeds, and the published moments of the Discrete Stochastic Models Test Suite. Each line
gives the largest error over all places and times with its standard error, and the most by which any is more
than three of those. A model fails if an error is four standard errors past 1% in a mean, or past 10% in a
standard deviation.
"""

import argparse
import math
import os
import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

import petrigsmp as pg
from tools import dsmts
from tools import reaction_nets as nets

MEAN_BOUND, SD_BOUND = 0.01, 0.1
LEAST_MEAN = 1.0  # below it, relative errors are all noise


class Errors(NamedTuple):
    """Relative errors, each with its standard error."""

    means: np.ndarray
    mean_noise: np.ndarray
    sds: np.ndarray
    sd_noise: np.ndarray

    @property
    def passed(self):
        return bool(
            (abs(self.means) <= MEAN_BOUND + 4 * self.mean_noise).all()
            and (abs(self.sds) <= SD_BOUND + 4 * self.sd_noise).all()
        )

    def __str__(self):
        parts = []
        for what, errors, noise in (("mean", *self[:2]), ("sd", *self[2:])):
            worst, sure = abs(errors).argmax(), (abs(errors) - 3 * noise).max(initial=0)
            parts.append(f"{what} {errors[worst]:+.2%} ± {noise[worst]:.2%} (at least {sure:.2%})")
        return ", ".join(parts)


def noise_of(samples):
    return samples.std(axis=0, ddof=1) / math.sqrt(len(samples))


def against_moments(samples, mean, sd):
    kept = (mean >= LEAST_MEAN) & (sd > 0)
    samples, mean, sd = samples[:, kept], mean[kept], sd[kept]
    squares = ((samples - samples.mean(axis=0)) / sd) ** 2
    sds = np.sqrt(squares.mean(axis=0)) - 1
    return Errors(samples.mean(axis=0) / mean - 1, noise_of(samples) / mean, sds, noise_of(squares) / 2)


def against_runs(samples, exact):
    """Runs of one seed agree until the first leap, so their differences are paired."""
    kept = (exact.mean(axis=0) >= LEAST_MEAN) & (exact.std(axis=0) > 0)
    samples, exact = samples[:, kept], exact[:, kept]
    mean, sd = exact.mean(axis=0), exact.std(axis=0)
    squares = ((samples - samples.mean(axis=0)) ** 2 - (exact - mean) ** 2) / sd**2
    gaps = (samples - exact) / mean
    return Errors(gaps.mean(axis=0), noise_of(gaps), samples.std(axis=0) / sd - 1, noise_of(squares) / 2)


def linear_noise(start, reactions, times):
    """Return the means and standard deviations of van Kampen's approximation, by place and then time."""
    names, n = list(start), len(start)
    orders = np.array([[reactants.count(name) for name in names] for reactants, _, _ in reactions])
    gains = np.array([[products.count(name) for name in names] for _, products, _ in reactions]) - orders
    constants = [k / math.prod(map(math.factorial, Counter(taken).values())) for taken, _, k in reactions]

    def slopes(_, y):
        x, covariance = y[:n], y[n:].reshape(n, n)
        rates = constants * ((x + 1e-30j * np.eye(n))[:, None, :] ** orders).prod(axis=2)  # complex steps
        drift = gains.T @ rates.imag.T / 1e-30 @ covariance
        return np.append(rates[0].real @ gains, drift + drift.T + gains.T * rates[0].real @ gains)

    first = np.append(list(start.values()), np.zeros(n * n))
    y = solve_ivp(slopes, (0, times[-1]), first, "LSODA", times, rtol=1e-8, atol=1e-6).y
    return y[:n].ravel(), np.sqrt(y[n :: n + 1]).ravel()


def sampled(net, times, runs, **options):
    results = pg.replicate(net, {}, times=times, n=runs, seed=1, **options)
    return np.hstack(list(results.samples.values()))


def by_theory(start, reactions, until, runs, epsilon):
    times = until * np.array([0.05, 0.3, 1])
    samples = sampled(nets.reaction_net(start, reactions), times, runs, method="leap", epsilon=epsilon)
    return against_moments(samples, *linear_noise(start, reactions, times))


def by_exact_runs(net, times, runs, epsilon):
    return against_runs(sampled(net, times, runs, method="leap", epsilon=epsilon), sampled(net, times, runs))


def by_the_equations(net, times, runs, epsilon):
    """Judge the means alone, of a net whose counts are so large that they follow the mean-field net."""
    samples = sampled(net, times, runs, method="leap", epsilon=epsilon)
    return against_moments(samples, sampled(pg.fluid(net), times, 1)[0], samples.std(axis=0))


def by_the_suite(case, folder, runs, epsilon):
    """Sample at three times only, since each sample cuts a leap short."""
    table = np.genfromtxt(folder / f"{case['id']}-results.csv", delimiter=",", names=True, deletechars="")
    table, observed = table[[10, 25, 50]], case["observed"]
    options = {"method": "leap", "epsilon": epsilon, "observe": observed}
    moments = [np.hstack([table[f"{key}-{what}"] for key in observed]) for what in ("mean", "sd")]
    return against_moments(sampled(dsmts.build(case), table["time"], runs, **options), *moments)


def studies(part, runs, epsilon):
    """Yield a title and the errors of each model. Those that cost more get fewer runs."""
    if part == "multistate":
        yield "volume 1,000, by theory", by_theory(*nets.multistate_reactions(1000), 10, runs // 10, epsilon)
        yield "volume 1, by exact runs", by_exact_runs(nets.multistate(1), [0.5, 3, 10], runs // 2, epsilon)
        yield "volume 10, by theory", by_theory(*nets.multistate_reactions(10), 10, runs // 2, epsilon)
    elif part == "dimerization":
        yield "volume 100, by theory", by_theory(*nets.dimerization_reactions(100), 0.2, runs // 5, epsilon)
        yield "volume 5, by theory", by_theory(*nets.dimerization_reactions(5), 0.2, runs // 5, epsilon)
    elif part == "seir":
        large = nets.seir(10**11, 500_000)
        yield "1e11, by the equations", by_the_equations(large, [50, 100, 150, 210], runs // 100, epsilon)
        yield "a million, by exact runs", by_exact_runs(nets.seir(), [50, 100, 150, 210], runs // 50, epsilon)
    else:
        folder = Path(os.environ["PETRIGSMP_CORPUS"]) / "dsmts"
        for name, case in dsmts.load(folder).items():
            yield name, by_the_suite(case, folder, runs, epsilon)


def main():
    parts = ["multistate", "dimerization", "seir", "suite"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--epsilon", type=float)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part named {unknown.pop()!r}")
    if "suite" in (options.parts or parts) and "PETRIGSMP_CORPUS" not in os.environ:
        parser.error("set PETRIGSMP_CORPUS to the folder that holds dsmts/")
    verdicts = []
    for part in options.parts or parts:
        for title, errors in studies(part, options.runs, options.epsilon):
            verdicts.append(errors.passed)
            print(f"{part}, {title}: {'pass' if errors.passed else 'FAIL'}: {errors}", flush=True)
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
