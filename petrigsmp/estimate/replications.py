"""Estimates from independent runs."""

from __future__ import annotations

from concurrent.futures import Executor
from functools import partial
from typing import Any

from petrigsmp.common.errors import NetError
from petrigsmp.estimate.control_variates import ControlledJob
from petrigsmp.estimate.importance_sampling.estimator import replicate_under
from petrigsmp.estimate.results import Results
from petrigsmp.estimate.runs.jobs import RunsJob, are_unnamed, check_run_options, with_common_numbers
from petrigsmp.estimate.runs.study import check_effort, study
from petrigsmp.net.net import Net, unfolded


def replicate(
    net: Net,
    measures: Any = None,
    *,
    until: float | None = None,
    n: int | None = None,
    precision: float | None = None,
    tolerance: float | None = None,
    confidence: float = 0.95,
    control_variates: bool = False,
    proposal: Any = None,
    max_seconds: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Results:
    """Estimate each measure's mean over independent runs, with a confidence interval.

    Run i depends on the net, the seed and i alone, and run 0 is that of `simulate`. Ctrl-C raises
    `Interrupted`, which holds the results so far. An error has them too, as `results`.

    Parameters
    ----------
    measures, until, progress, **options
        As for `simulate`: also `seed`, `params`, `stop`, `max_firings`, `warmup`, `times`, `observe`,
        `method`, `epsilon` and `stall_limit`.
    n
        How many runs to make: 100 unless given. With a precision or tolerance it is the budget: ten
        million unless given, or as many as fit in 512 MiB (and in an eighth of the memory).
    precision, tolerance
        Go on until each interval's half-width is at most this share of its value, or this amount.
    confidence
        How often an interval should hold the true value.
    control_variates
        Whether to take out of each measure the noise that the clocks' and cases' own draws explain. A run
        costs more, and far fewer may do: see each estimate's `variance_ratio`.
    proposal
        Sample by importance: make the runs under `{parameter: value}`, `{event: delay}` or
        `{event: [weights of its cases]}`, or under a net that differs only in such things, and weight each
        by its likelihood ratio. Each estimate then has its effective sample size as `effective_n`.
    max_seconds
        A budget of time. Unlike `n`, it ends at a run that depends on the machine.
    workers
        How many threads to use: one for each core unless given. With an executor, it is how many chunks
        of runs are out at once.
    executor
        Any `concurrent.futures.Executor`, such as a process pool or Dask's `client.get_executor()`.

    Returns
    -------
    Results
        If a budget ran out, or a measure had no value in some run, it is not `converged`, with a warning.

    Examples
    --------
    >>> net = pg.Net()
    >>> calls = net.place("calls")
    >>> call = net.event("call", pg.Exponential(rate=3), outputs=calls)
    >>> results = pg.replicate(net, {"calls": pg.Final(calls)}, until=10, precision=0.001, seed=1)
    >>> round(results["calls"].value)
    30
    """
    net = unfolded(net)
    effort = check_effort(n, precision, tolerance, confidence, max_seconds, workers, executor, progress)
    if control_variates and proposal is not None:
        raise NetError("control variates assume the net's own delays, so they cannot go with a proposal")
    options = with_common_numbers(options) if control_variates or proposal is not None else options
    checked = check_run_options(net, measures, {"until": until, **options})
    if proposal is not None:
        return replicate_under(proposal, net, checked, effort)
    job = (ControlledJob if control_variates else RunsJob)(net, checked)
    summarize = partial(job.summarize, job.check(), effort.goal.confidence)
    return study(job, effort, summarize, are_unnamed(net, checked))
