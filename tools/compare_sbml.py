"""Compare our runs of SBML files with those of COPASI's direct method (pip install copasi-basico).

    python tools/compare_sbml.py --until 100 --runs 200 model.xml

For each species that reactions change, at five times, Z is the difference of the two means in standard
errors, and Y that of the variances. A file fails if either passes the Bonferroni bound for a level of 0.001.
"""

import argparse
import sys

import basico
import COPASI
import numpy as np
from scipy import stats

import petrigsmp as pg
from petrigsmp.net.effects import shifts

TIMES = 5
LEVEL = 0.001


def copasi_samples(path, names, until, runs):
    """Return the counts by run, time and species."""
    model = basico.load_model(path)
    # COPASI would multiply amounts in moles by Avogadro's number.
    model.getModel().setQuantityUnit("#", COPASI.CCore.Framework_Concentration)
    options = {"method": "directMethod", "use_sbml_id": True, "use_numbers": True, "max_steps": 2**31 - 1}
    tables = [
        basico.run_time_course(duration=until, intervals=TIMES, use_seed=True, seed=seed + 1, **options)
        for seed in range(runs)
    ]
    return np.array([table[names].to_numpy()[1:] for table in tables])


def differences(ours, theirs):
    """Return the differences of the means in standard errors, where either side varies."""
    error = np.sqrt((ours.var(axis=0, ddof=1) + theirs.var(axis=0, ddof=1)) / len(ours))
    difference = np.abs(ours.mean(axis=0) - theirs.mean(axis=0))
    return np.where(difference < 1e-9, 0, difference / np.maximum(error, 1e-300))


def compare(path, until, runs):
    net = pg.read(path)
    reactions = [x for x in net.events.values() if isinstance(x.delay, pg.Exponential | pg.Hazard)]
    names = sorted({name for event in reactions for name in shifts(event) or ()})
    times = np.linspace(0, until, TIMES + 1)[1:]
    results = pg.replicate(net, {}, until=until, n=runs, seed=1, times=times, observe=names)
    ours = np.stack([results.samples[name] for name in names], axis=-1)
    theirs = copasi_samples(path, names, until, runs)
    z = differences(ours, theirs).max()
    y = differences(*[(x - x.mean(axis=0)) ** 2 for x in (ours, theirs)]).max()
    bound = stats.norm.isf(LEVEL / (4 * TIMES * len(names)))
    passed = max(z, y) < bound
    print(
        f"{path}: {len(names)} species, |Z| {z:.2f}, |Y| {y:.2f}, bound {bound:.2f}:",
        "pass" if passed else "FAIL",
    )
    return passed


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", nargs="+")
    parser.add_argument("--until", type=float, default=100)
    parser.add_argument("--runs", type=int, default=200)
    options = parser.parse_args()
    return 0 if all([compare(path, options.until, options.runs) for path in options.files]) else 1  # noqa: C419


if __name__ == "__main__":
    sys.exit(main())
