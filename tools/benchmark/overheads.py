"""What a user waits for besides firings: starting, compiling, a call, and a run among many."""

import os
import subprocess
import sys
import tempfile

import petrigsmp as pg
from tools.benchmark.race import seconds

FIRST_RESULT = """
import petrigsmp as pg
net = pg.Net()
queue = net.place("queue")
net.event("arrive", pg.Exponential(rate=0.9), outputs=queue)
net.event("serve", pg.Gamma(2, scale=0.5), inputs=queue)
pg.simulate(net, until=1000).mean(queue)
"""


def first_result(cache: str) -> float:
    environment = os.environ | {"PETRIGSMP_CACHE": cache}
    return seconds(
        lambda: subprocess.run(
            [sys.executable, "-c", FIRST_RESULT], env=environment, check=True, capture_output=True
        )
    )


def main(repeats: int) -> None:
    print("\nOverheads")
    with tempfile.TemporaryDirectory() as cache:
        print(f"  first result ever, with compiling   {first_result(cache):8.1f} s")
        print(
            f"  first result, kernel cached         {sorted(first_result(cache) for _ in range(5))[2]:8.2f} s"
        )

    net = pg.Net()
    queue, rate = net.place("queue"), net.param("rate", 0.9)
    net.event("arrive", pg.Exponential(rate=rate), outputs=queue)
    net.event("serve", pg.Gamma(2, scale=0.5), inputs=queue)
    call = seconds(lambda: pg.simulate(net, until=1, seed=1, params={"rate": 0.5}), 2001)
    print(f"  a further call of simulate          {call * 1e6:8.0f} µs")
