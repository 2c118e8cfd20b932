"""Timing contenders in turn, checking that they agree, and printing the ratios."""

import ctypes
import math
import multiprocessing
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple, TypeVar

T = TypeVar("T")
US = "petrigsmp"
# Two right answers are called different this rarely.
FALSE_ALARM = 1e-4


class Lap(NamedTuple):
    """What one run did: how many firings, and an answer that all contenders should share."""

    firings: float
    answer: float


def race(
    title: str, contenders: dict[str, Callable[[int], Lap]], repeats: int, exact: bool = True
) -> dict[str, float]:
    """Run each contender once for each seed, and return the median nanoseconds a firing of each.

    If they are `exact`, their answers must agree.
    """
    from scipy import stats

    costs: dict[str, list[float]] = {name: [] for name in contenders}
    answers: dict[str, list[float]] = {name: [] for name in contenders}
    contenders[US](0)  # loads the kernel and lowers the net
    for seed in range(1, repeats + 1):
        for name, run in contenders.items():
            start = time.perf_counter()
            lap = run(seed)
            costs[name].append((time.perf_counter() - start) / lap.firings * 1e9)
            answers[name].append(float(lap.answer))
    medians = {name: statistics.median(values) for name, values in costs.items()}
    print(f"\n{title}\n  {'':12}{'ns a firing':>12}{'times ours':>12}   answer")
    for name, values in answers.items():
        error = statistics.stdev(values) / math.sqrt(repeats)
        answer = f"{statistics.mean(values):.5g} ± {error:.2g}"
        print(f"  {name:12}{medians[name]:12,.1f}{medians[name] / medians[US]:12.2f}   {answer}", flush=True)
        if exact and stats.ttest_ind(values, answers[US], equal_var=False).pvalue < FALSE_ALARM:
            raise SystemExit(f"{name} and {US} do not agree on the answer")
    return medians


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """Return the median time of some work."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def in_new_process(function: Callable[..., T], *args: object) -> T:
    """Call a function in a process that does not inherit this one's heap or its peak of memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(function, *args).result()


def baseline(name: str, until: float, *flags: str) -> Callable[[int], Lap]:
    """Compile the C program for one model, and return it as a contender."""
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name(f"{name}.c"), Path(folder, f"{name}.so")
        subprocess.run(
            ["cc", "-O3", "-march=native", "-shared", "-fPIC", *flags, "-o", library, source, "-lm"],
            check=True,
        )
        run = ctypes.CDLL(str(library)).run
    run.argtypes, run.restype = (
        [ctypes.c_uint64, ctypes.c_double, ctypes.POINTER(ctypes.c_double)],
        ctypes.c_long,
    )

    def contender(seed: int) -> Lap:
        answer = ctypes.c_double()
        return Lap(run(seed, until, answer), answer.value)

    return contender
