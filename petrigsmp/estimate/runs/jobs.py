"""The job of plain runs, and their summary."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from petrigsmp.common.errors import NetError, SimulationError, suggestion
from petrigsmp.engine.interface.kernel import BINS
from petrigsmp.engine.interface.runtime import (
    REASONS,
    Machine,
    Options,
    Plan,
    Stays,
    check_ending,
    check_options,
    is_boolean,
    quantile_note,
    warn_of_overtaking,
)
from petrigsmp.estimate.intervals import Estimate, mean_estimate
from petrigsmp.estimate.results import Results
from petrigsmp.estimate.runs.runner import Arrays, Maker, Tick
from petrigsmp.net.delays import Deterministic
from petrigsmp.net.expr import Name
from petrigsmp.net.measures import Final, Maximum, Measure, OfExpression, Reached
from petrigsmp.net.net import Net

_RUN_OPTIONS = (
    "until", "max_firings", "stop", "warmup", "seed", "params", "times", "observe", "trace", "method",
    "stall_limit",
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
    """Runs of a net. It gives "values", "reasons" and "samples", and the stays of each sojourn."""

    net: Net
    options: Options

    def machine(self) -> Machine:
        return Machine(self.net, self.options)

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
        s = machine.state
        s.pooling = s.n_lines > 0
        s.allocate(pooled=s.n_lines * BINS)
        with naming_the_run(machine):
            runs = machine.replicate(first, count)
        lines = s.arrays["pooled"].reshape(s.n_lines, BINS)
        return runs._asdict() | {f"stays {i}": Stays.of(bins) for i, bins in enumerate(lines)}

    def summarize(self, plan: Plan, confidence: float, arrays: Arrays) -> Results:
        """Return the results of the runs so far."""
        columns = np.ascontiguousarray(arrays["values"].T)
        estimates = self.estimates(plan, confidence, columns, arrays)
        for i, name in enumerate(plan.lines):
            stays = arrays[f"stays {i}"]._label(self.net, plan.measures[name])
            estimates[name] = estimates[name]._with(quantile_note(plan.measures[name], stays), stays=stays)
        return results_of_runs(estimates, plan, self.options, confidence, arrays)

    def estimates(
        self, plan: Plan, confidence: float, columns: np.ndarray, arrays: Arrays
    ) -> dict[str, Estimate]:
        certain = _leaves_nothing_to_chance(self.net)
        return {
            name: _certain(column, confidence)
            if certain and np.isfinite(column[0])
            else mean_estimate(column, confidence, is_proportion(measure), is_signed(measure, self.net))
            for (name, measure), column in zip(plan.measures.items(), columns, strict=True)
        }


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


def is_proportion(measure: Measure) -> bool:
    """Tell whether a measure can only be 0 or 1."""
    return isinstance(measure, Reached) or (isinstance(measure, Final | Maximum) and is_boolean(measure.expr))


def is_signed(measure: Measure, net: Net) -> bool:
    """Tell whether a measure might be negative."""
    if not isinstance(measure, OfExpression) or is_boolean(measure.expr):
        return False
    place = net.places.get(measure.expr.name) if isinstance(measure.expr, Name) else None
    return place is None or place.real


def _certain(values: np.ndarray, confidence: float) -> Estimate:
    value = float(values[0])
    return Estimate(value, 0.0, value, value, len(values), confidence, values)


def _leaves_nothing_to_chance(net: Net) -> bool:
    """Tell whether every run is the same: nothing is drawn, and priorities settle every tie."""
    events = net.events.values()
    return (
        all(
            (event.immediate or isinstance(event.delay, Deterministic))
            and (event.first is None or isinstance(event.first, Deterministic))
            and not event.cases
            and not any(expr.uses("draw") for expr in event.expressions())
            for event in events
        )
        and len({(event.immediate, event.priority) for event in events}) == len(events)
        and not any(place.tokens.uses("draw") for place in net.places.values())
    )
