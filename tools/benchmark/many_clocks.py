"""One event with many clocks, beside a plain heap in C. The answer is the mean number of clocks."""

from functools import partial

import petrigsmp as pg
from tools.benchmark.everyday import many_clocks
from tools.benchmark.race import US, Lap, baseline, race


def ours(net: pg.Net, until: float, seed: int) -> Lap:
    run = pg.simulate(net, until=until, seed=seed)
    return Lap(run.firings, run.mean("inside"))


def main(repeats: int) -> None:
    for count, until in [(40_000, 200), (1_000_000, 20)]:
        in_c = baseline("many_clocks", until, f"-DCLOCKS={count}")
        race(f"{count:,} clocks", {US: partial(ours, many_clocks(count), until), "C": in_c}, repeats)
