"""How often all that `Sweep.best` states is true, where the truth is known and the calls are close.

    python tools/selection_coverage.py [studies]

Each limit is put a hair on the wrong side of a true value, which is when a verdict is most often wrong.
"""

import sys
import warnings

import petrigsmp as pg

HAIR = 1e-9


def queue():
    """M/M/1/8. `share` splits the service between two events, which changes the path and no measure."""
    net = pg.Net()
    jobs, share = net.place("jobs", capacity=8), net.param("share", 0.5)
    net.event("arrive", pg.Exponential(rate=1), outputs=jobs)
    net.event("serve", pg.Exponential(rate=1.5 * share), inputs=jobs)
    net.event("help", pg.Exponential(rate=1.5 * (1 - share)), inputs=jobs)
    return net


def is_true(selection, points, feasible, best):
    """Tell whether every statement of a selection holds."""
    return (
        all(feasible[points.index(point)] for point in selection.meets)
        and not any(feasible[points.index(point)] for point in selection.fails)
        and (best is None or points[best] in [selection.point, *selection.rivals])
    )


def study(measure, count, per=None, ties=6, steady=False, **options):
    """Return the share of studies that are right: all just feasible, all just not, and for the objective."""
    net, points = queue(), [{"share": (k + 0.5) / ties} for k in range(ties)]
    horizon = {} if steady else {"until": options["until"]}
    truth, right = pg.solve(net, {"m": measure}, **horizon)["m"], [0, 0, 0]
    if per is not None:
        measure, truth = measure / per, truth / pg.solve(net, {"m": per}, **horizon)["m"]
    for seed in range(count):
        with warnings.catch_warnings(action="ignore"):
            swept = pg.sweep(net, points, {"m": measure}, steady=steady, seed=seed, workers=1, **options)
        for k, limit in enumerate((truth + HAIR, truth - HAIR)):
            found = swept.best("share", at_most={"m": limit})
            right[k] += is_true(found, points, [k == 0] * ties, None if k else 0)
        right[2] += is_true(swept.best("m"), points, [True] * ties, seed % ties)
    return [each / count for each in right]


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 600
    print(f"{count} studies at 95%, and half as many of the steady state")
    print(f"{'':32}  just met  just missed  tied objective")
    for title, measure, options in [
        ("mean, 30 runs", pg.Mean("jobs"), {"until": 40, "n": 30}),
        ("skewed mean, 100 runs", pg.Mean("jobs >= 5"), {"until": 40, "n": 100}),
        ("probability, 100 runs", pg.Reached("jobs >= 6"), {"until": 20, "n": 100}),
        ("ratio, 50 runs", pg.Integral("jobs"), {"per": pg.Count("arrive"), "until": 40, "n": 50}),
        ("mean, to a precision", pg.Mean("jobs"), {"until": 40, "precision": 0.1}),
        ("steady state", pg.Mean("jobs"), {"steady": True, "precision": 0.05}),
    ]:
        shares = study(measure, count // (2 if "steady" in options else 1), **options)
        print(f"{title:32}" + "".join(f"{100 * share:11.1f}%" for share in shares), flush=True)
