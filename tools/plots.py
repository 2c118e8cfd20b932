"""Regenerate the plots of docs/reference/plots.md: run `python tools/plots.py`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import petrigsmp as pg

PICTURE = Path(__file__).resolve().parent.parent / "docs" / "images" / "plots.png"


def clinic() -> pg.Net:
    net = pg.Net("clinic")
    queue = net.place("queue")
    net.event("arrive", pg.Exponential(rate=net.param("arrivals", 0.8)), outputs=queue)
    net.event("serve", pg.Gamma(2, scale=net.param("service", 1) / 2), inputs=queue)
    net.measure("patients", pg.Mean(queue))
    net.measure("stay", pg.Sojourn(queue))
    return net


def main() -> None:
    net = clinic()
    run = pg.simulate(net, until=15, trace=True, seed=1)
    results = pg.replicate(net, until=100, n=1000, times=np.linspace(0, 100, 101), seed=1)
    grid = {"arrivals": [0.5, 0.6, 0.7, 0.8, 0.9], "service": [0.9, 1]}
    plots = [
        (run, "path"),
        (results, "band"),
        (run, "clocks"),
        (results, "histogram"),
        (run, "timeline"),
        (pg.steady_state(net, seed=1), "stays"),
        (pg.compare(net, {"service": 0.95}, until=100, seed=1), "intervals"),
        (pg.sweep(net, grid, steady=True, precision=0.05, seed=1), "sweep"),
    ]
    figure = Figure(figsize=(13, 12))
    for panel, (result, kind) in zip(figure.subfigures(4, 2).flat, plots, strict=True):
        ax = pg.plot(result, panel.add_subplot(), kind=kind)
        ax.spines[["top", "right"]].set_visible(False)
        panel.suptitle(f'kind="{kind}"', family="monospace")
    figure.set_layout_engine("constrained")
    figure.savefig(PICTURE, dpi=90)


if __name__ == "__main__":
    main()
