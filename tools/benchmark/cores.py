"""Many runs: what a second core gains, what a run costs, and whether memory grows with the firings."""

import os
import resource

import petrigsmp as pg
from tools.benchmark.line import build
from tools.benchmark.race import in_new_process, seconds

ALL_CORES = True


def peak_after(until: float) -> float:
    pg.simulate(build(), {"stay": pg.Sojourn("queue4")}, until=until, seed=1)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main(repeats: int) -> None:
    print("\nMany runs")
    line = build()
    pg.replicate(line, until=1, n=2)
    if len(os.sched_getaffinity(0)) > 1:
        gains = []
        for _ in range(repeats):
            one, two = (
                seconds(lambda w=w: pg.replicate(line, until=1000, n=4000, seed=1, workers=w)) for w in (1, 2)
            )
            gains.append(one / two)
        print(f"  two cores against one               {sorted(gains)[repeats // 2]:8.2f} times")

    single = pg.Net()
    single.event("fail", pg.Weibull(2, scale=1), inputs=single.place("up", 1))
    runs = seconds(lambda: pg.replicate(single, until=1, n=10**6, seed=1, workers=1), repeats)
    print(f"  a run of a one-event net            {runs:8.2f} µs")
    for until in (1e4, 1e7):
        print(f"  peak memory after {6 * until:<8.0e} firings  {in_new_process(peak_after, until):8.0f} MB")
