"""A study by independent runs: a fixed number of them, or as many as a precision takes."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from petrigsmp.common.errors import AnalysisError, NetError, brief
from petrigsmp.common.progress import Progress
from petrigsmp.common.resources import memory_for, memory_limit
from petrigsmp.common.warnings import warn
from petrigsmp.engine.interface.runtime import check_whole
from petrigsmp.estimate.results import Interrupted, Results, keep_results, lack_of_values
from petrigsmp.estimate.runs.runner import Arrays, Job, Runner
from petrigsmp.estimate.stopping_rule import (
    Deadline,
    Goal,
    OutOfTime,
    StoppingRule,
    check_goal,
    check_positive,
)

R = TypeVar("R", bound=Results)

_USUAL_RUNS, _FIRST_LOOK, _MOST_RUNS = 100, 64, 10_000_000
_MOST_BYTES = 1 << 29


class Effort(NamedTuple):
    """The checked arguments of `replicate` that say how many runs to make, and where."""

    n: int | None
    goal: Goal
    max_seconds: float | None
    workers: int | None
    executor: Executor | None
    progress: bool | None


def check_effort(
    n: Any = None,
    precision: Any = None,
    tolerance: Any = None,
    confidence: Any = 0.95,
    max_seconds: Any = None,
    workers: Any = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Effort:
    """Return the effort, or raise a NetError that names the argument that is wrong."""
    if executor is not None and not isinstance(executor, Executor):
        advice = "; of a Dask client, pass client.get_executor()" if hasattr(executor, "get_executor") else ""
        raise NetError(f"executor takes a concurrent.futures.Executor, not {brief(repr(executor))}{advice}")
    return Effort(
        None if n is None else check_whole(n, "n", 1),
        check_goal(precision, tolerance, confidence),
        check_positive(max_seconds, "max_seconds") or None,
        None if workers is None else check_whole(workers, "workers", 1),
        executor,
        progress,
    )


def split_effort(options: Mapping[str, Any]) -> tuple[Effort, dict[str, Any]]:
    """Return the effort that some keyword arguments ask for, and the rest of them."""
    names = inspect.signature(check_effort).parameters
    effort = check_effort(**{name: value for name, value in options.items() if name in names})
    return effort, {name: value for name, value in options.items() if name not in names}


def study(job: Job, effort: Effort, summarize: Callable[[Arrays], R], unnamed: bool = False) -> R:
    """Like `gather`, with a warning if the results fall short."""
    results = gather(job, effort, summarize, unnamed)
    if not results.converged:
        warn(f"not converged: {results.reason}")
    return results


def gather(job: Job, effort: Effort, summarize: Callable[[Arrays], R], unnamed: bool = False) -> R:
    """Make a job's runs and return their summary. `unnamed` is as for `StoppingRule`."""
    deadline, wanted = Deadline(effort.max_seconds), effort.n or _USUAL_RUNS

    rule = StoppingRule(effort.goal, unnamed)

    def watch(done: int) -> None:
        bar.update(done, note=rule.lagging)
        deadline.check()

    with (
        Progress(effort.progress, "running", wanted, " runs") as bar,
        Runner(job, effort.workers, effort.executor, watch) as runner,
    ):
        try:
            with memory_for("the results of the runs"):
                if effort.goal.is_set:
                    results = _to_precision(runner, effort, summarize, rule, bar)
                else:
                    runner.extend(wanted)
                    results = summarize(runner.arrays())
        except (KeyboardInterrupt, OutOfTime) as ending:
            return _cut_short(runner, summarize, ending)
        except Exception as error:
            if runner.done:
                with suppress(Exception):  # the first error is the one to report
                    keep_results(error, _so_far(runner, summarize, "stopped by an error"))
            raise
    results.reason = "; ".join(filter(None, (results.reason, lack_of_values(results))))
    return results


def _to_precision(
    runner: Runner, effort: Effort, summarize: Callable[[Arrays], R], rule: StoppingRule, bar: Progress
) -> R:
    wanted = min(_FIRST_LOOK, effort.n or _FIRST_LOOK)
    while True:
        bar.update(runner.done, wanted)
        runner.extend(wanted)
        arrays = runner.arrays()
        results = summarize(arrays)
        growth, budget = rule.growth(results), effort.n or _affordable(arrays, wanted)
        if growth == 1 or wanted >= budget:
            if rule.lagging:
                results.reason = f"the budget of n={wanted:,} runs is spent, and {rule.lagging}"
            return results
        wanted = min(math.ceil(wanted * growth), budget)


def _affordable(arrays: Arrays, runs: int) -> int:
    size = sum(getattr(part, "nbytes", 0) for part in arrays.values()) // runs
    return min(_MOST_RUNS, int(min(_MOST_BYTES, memory_limit() / 8)) // max(size, 1))


def _so_far(runner: Runner, summarize: Callable[[Arrays], R], cause: str) -> R:
    results = summarize(runner.arrays())
    results.reason = f"{cause} after {results.n:,} runs"
    return results


def _cut_short(runner: Runner, summarize: Callable[[Arrays], R], ending: BaseException) -> R:
    timed_out = isinstance(ending, OutOfTime)
    if not runner.done:
        raise AnalysisError(f"{ending} before the first run had ended") if timed_out else ending
    results = _so_far(runner, summarize, str(ending) if timed_out else "interrupted")
    if timed_out:
        return results
    raise Interrupted(results) from None
