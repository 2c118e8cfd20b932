"""The job of plain runs, and their summary."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from petrigsmp.common.errors import NetError, SimulationError, suggestion
from petrigsmp.engine.interface.kernel import BINS
from petrigsmp.engine.interface.runtime import (
    REASONS,
    Machine,
    Options,
    Plan,
    Shares,
    check_ending,
    check_options,
    histogram_of,
    machine_for,
    warn_of_overtaking,
)
from petrigsmp.estimate.curves import Nature
from petrigsmp.estimate.intervals import Estimate
from petrigsmp.estimate.quantiles import GROUPS
from petrigsmp.estimate.results import Results
from petrigsmp.estimate.runs.runner import Arrays, Maker, Tick
from petrigsmp.estimate.runs.summary import Histograms, measure_curves, measure_estimates
from petrigsmp.net.measures import Tally
from petrigsmp.net.net import Net

_FEW = 100  # default measures whose curves are kept although nobody asked for them
_RUN_OPTIONS = (
    "until", "max_firings", "stop", "warmup", "seed", "params", "times", "observe", "trace", "method",
    "stall_limit", "epsilon",
)  # fmt: skip
_OTHER_OPTIONS = (
    "n", "precision", "tolerance", "confidence", "max_seconds", "workers", "executor", "control_variates",
    "proposal",
)  # fmt: skip


def check_run_options(net: Net, measures: Any, options: Mapping[str, Any]) -> Options:
    """Return the options of `simulate` for use in many runs."""
    for name in options.keys() - _RUN_OPTIONS:
        if name in _OTHER_OPTIONS:
            raise NetError(f"{name}= is an option of pg.replicate that does not apply here")
        meant = "n" if name in ("runs", "max_runs", "replications") else name
        raise NetError(f"there is no option {name!r}{suggestion(meant, _RUN_OPTIONS + _OTHER_OPTIONS)}")
    if options.get("trace"):
        raise NetError("only a single run keeps a trace: use pg.simulate, or sample every run with times=")
    return check_options(net, measures, **options)


def with_common_numbers(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return options under which each event has a stream of its own."""
    if options.get("method") == "direct":
        raise NetError('only method="clocks" gives each event its own random numbers, which this relies on')
    return {**options, "method": "clocks"} if options.get("method", "auto") == "auto" else dict(options)


@contextmanager
def naming_the_run(machine: Machine) -> Iterator[None]:
    """Add to a fault which run it came from."""
    try:
        yield
    except SimulationError as error:
        error.add_note(f"in run {machine.state.run} of seed {machine.seed}")
        raise


@dataclass(frozen=True)
class RunsJob:
    """Runs of a net. It gives "values", "reasons" and "samples", and what only some measures need."""

    net: Net
    options: Options

    def machine(self) -> Machine:
        return machine_for(self.net, self.options)

    def check(self) -> Plan:
        """Refuse what cannot be run, warn of what will mislead, and return the plan."""
        machine = self.machine()
        check_ending(machine)
        if machine.plan.lines:
            warn_of_overtaking(self.net, machine.plan.measures)
        return machine.plan

    def prepare(self, tick: Tick) -> Maker:
        machine = self.machine()
        machine.host.on_tick = tick
        return lambda first, count: self.make(machine, first, count)

    def make(self, machine: Machine, first: int, count: int) -> Arrays:
        s, plan = machine.state, machine.plan
        groups = [GROUPS if isinstance(plan.columns[m][1], Tally) else 1 for m in plan.lines]
        s.pooling = s.n_lines > 0
        s.keeps_curves = s.n_times > 0 and not (are_unnamed(self.net, self.options) and s.n_values > _FEW)
        s.allocate(pooled=sum(groups) * BINS, curves=count * s.n_times * s.n_values * s.keeps_curves)
        if s.pooling:
            s.arrays["lines"]["groups"], s.arrays["lines"]["pool"] = groups, np.cumsum(groups) - groups
        arrays = self.runs(machine, first, count)
        pooled, runs = s.arrays["pooled"].reshape(-1, BINS), range(first, first + min(count, GROUPS))
        for line, (m, size) in enumerate(zip(plan.lines, groups, strict=True)):
            bins, measure = pooled[s.arrays["lines"]["pool"][line] :], plan.columns[m][1]
            used = {run % size for run in runs}
            arrays[f"stays {m}"] = Histograms({g: histogram_of(self.net, measure, bins[g]) for g in used})
        if s.n_distributions:
            arrays["shares"] = Shares.of(s)
        if s.keeps_curves:
            arrays["curves"] = s.arrays["curves"].reshape(count, s.n_times, s.n_values)
        return arrays

    def runs(self, machine: Machine, first: int, count: int) -> Arrays:
        """Make the runs, and return the arrays that have a row for each."""
        with naming_the_run(machine):
            return machine.replicate(first, count)._asdict()

    def summarize(self, plan: Plan, confidence: float, arrays: Arrays) -> Results:
        """Return the results of the runs so far."""
        estimator = partial(self.means, confidence, arrays)
        estimates = measure_estimates(plan, arrays, estimator, self.options.until)
        results = results_of_runs(estimates, plan, self.options, confidence, arrays)
        results._mark(self.options.approximation)
        if self.options.times is not None:
            results._curves = measure_curves(plan, arrays, confidence)
        return results

    def means(
        self, confidence: float, arrays: Arrays, natures: list[Nature], columns: np.ndarray
    ) -> list[Estimate]:
        """Return the expected value of each column."""
        return [nature.estimate(column, confidence) for nature, column in zip(natures, columns, strict=True)]


def results_of_runs(
    estimates: dict[str, Estimate], plan: Plan, options: Options, confidence: float, arrays: Arrays
) -> Results:
    """Return estimates as results, with the samples and the endings of the runs that they come from."""
    n, counts = len(arrays["reasons"]), np.bincount(arrays["reasons"]).tolist()
    endings = {REASONS[reason]: count for reason, count in enumerate(counts) if count}
    ended = ", ".join(name if count == n else f"{name}: {count:,}" for name, count in endings.items())
    return Results(
        estimates, f"{n:,} run{'s' * (n != 1)} ({ended})", n=n, seed=options.seed, params=options.params,
        confidence=confidence, details={"endings": endings}, times=options.times,
        samples={name: arrays["samples"][:, :, i] for i, name in enumerate(plan.observed)},
    )  # fmt: skip


def are_unnamed(net: Net, options: Options) -> bool:
    """Tell whether the measures are the default ones, which nobody chose."""
    return options.questions.measures is None and not net.measures
