"""From the kernel's columns to the estimates and curves of the measures."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from petrigsmp.common.by_name import row_name
from petrigsmp.engine.interface.kernel import MAX_FIRINGS, MOST_VALUES
from petrigsmp.engine.interface.runtime import Plan, Stays, columns_read, final_shares, is_boolean
from petrigsmp.estimate.curves import Curves, Nature, RunCurves
from petrigsmp.estimate.delta_method import formula_estimate
from petrigsmp.estimate.intervals import Estimate
from petrigsmp.estimate.quantiles import pooled_quantile, with_stays
from petrigsmp.estimate.runs.runner import Arrays
from petrigsmp.estimate.survival import with_censoring
from petrigsmp.net.delays import Deterministic
from petrigsmp.net.expr import Name
from petrigsmp.net.measure_arithmetic import Constant, Formula
from petrigsmp.net.measures import (
    Distribution,
    Episodes,
    Final,
    HittingTime,
    Maximum,
    Measure,
    OfExpression,
    Reached,
    Tally,
)
from petrigsmp.net.net import Net

# Gives the mean of each of some columns, which are the rows of the array.
Estimator = Callable[[list[Nature], np.ndarray], list[Estimate]]


def measure_estimates(
    plan: Plan, arrays: Arrays, estimator: Estimator, until: float | None
) -> dict[str, Estimate]:
    """Return each measure's estimate, or those of its rows. `until` is None if runs are not the net's own."""
    columns, natures = np.ascontiguousarray(arrays["values"].T), natures_of(plan)
    tables = {m: _table(plan, m, columns[m], arrays) for m in plan.distributions}
    for m, table in tables.items():
        natures += [Nature(natures[m].certain, isinstance(plan.columns[m][1], Final), False)] * len(table)
    if any(tables.values()):
        columns = np.vstack([columns, *[row for table in tables.values() for row in table.values()]])
    found = estimator(natures, columns)
    for m, (_, measure) in enumerate(plan.columns):
        if isinstance(measure, HittingTime) and until is not None:
            found[m] = with_censoring(found[m], until, arrays["reasons"] == MAX_FIRINGS)
    for m in plan.lines if until is not None else ():
        found[m] = _with_histograms(found[m], plan.columns[m][1], arrays[f"stays {m}"].groups)
    estimates, rows = dict[str, Estimate](), iter(found[len(plan.columns) :])
    for m, name in enumerate(plan.names):
        if tables.get(m):
            shares = {row_name(name, value): next(rows) for value in tables[m]}
            scale = max(share.value for share in shares.values())
            estimates |= {row: share._with(_scale=scale) for row, share in shares.items()}
        elif m in plan.formulas:
            estimates[name] = formula_estimate(plan.formulas[m], found, natures[m].signed)
        else:
            estimates[name] = found[m]
    return estimates


class Histograms:
    """A histogram for each group of runs. Those of further runs are added with `+`."""

    def __init__(self, groups: dict[int, Stays]) -> None:
        self.groups = groups

    def __add__(self, other: Histograms) -> Histograms:
        ours = self.groups
        return Histograms(ours | {g: ours[g] + x if g in ours else x for g, x in other.groups.items()})


def _with_histograms(estimate: Estimate, measure: Measure, groups: dict[int, Stays]) -> Estimate:
    if isinstance(measure, Tally) and measure.quantile is not None and estimate.half_width != 0:
        parts = [groups[g] for g in sorted(groups)]
        return pooled_quantile(parts, measure.quantile, estimate._runs(), estimate.confidence)
    return with_stays(estimate, measure, Stays.pooled(list(groups.values())))


def _table(plan: Plan, m: int, column: np.ndarray, arrays: Arrays) -> dict[float, np.ndarray]:
    name, measure = plan.columns[m]
    return (
        arrays["shares"].table(name, m, column)
        if isinstance(measure, Distribution)
        else final_shares(name, column)
    )


def measure_curves(plan: Plan, arrays: Arrays, confidence: float) -> Curves:
    """Return the curves of runs that were sampled."""
    if "curves" not in arrays:
        return Curves({}, dict.fromkeys(plan.names, "the net has too many default measures, so name some"))
    sources, lacking, values = dict[str, tuple[int, float | None]](), {}, arrays["curves"]
    pooled = {m for m in plan.lines if isinstance(plan.columns[m][1], Tally)}
    for m, name in enumerate(plan.names):
        if not pooled.isdisjoint(columns_read(plan.formulas[m]) if m in plan.formulas else [m]):
            lacking[name] = "a quantile of a Tally is pooled only at the end of the runs"
        elif isinstance(plan.columns[m][1], Distribution):
            lacking[name] = "ask for Distribution(..., final=True), or for the Mean of a condition"
        elif m not in plan.distributions:
            sources[name] = m, None
        elif len(seen := np.unique(values[:, :, m] + 0.0)) > MOST_VALUES:
            lacking[name] = f"it has more than {MOST_VALUES:,} values; round them"
        else:
            sources |= {row_name(name, value): (m, value) for value in seen[~np.isnan(seen)].tolist()}
    return RunCurves(sources, lacking, values, natures_of(plan), plan.formulas, confidence)


def natures_of(plan: Plan) -> list[Nature]:
    net = plan.lowered.net
    certain = _leaves_nothing_to_chance(net)
    natures = [
        Nature(certain or isinstance(measure, Constant), is_proportion(measure), is_signed(measure, net))
        for _, measure in plan.columns
    ]
    for m in plan.formulas:
        natures[m] = natures[m]._replace(signed=is_signed(plan.measures[plan.names[m]], net))
    return natures


def is_proportion(measure: Measure) -> bool:
    """Tell whether a measure can only be 0 or 1."""
    return isinstance(measure, Reached) or (isinstance(measure, Final | Maximum) and is_boolean(measure.expr))


def is_signed(measure: Measure, net: Net) -> bool:
    """Tell whether a measure might be negative."""
    if not isinstance(measure, OfExpression | Tally) or isinstance(measure, Episodes):
        return isinstance(measure, Formula)
    if is_boolean(measure.expr):
        return False
    place = net.places.get(measure.expr.name) if isinstance(measure.expr, Name) else None
    return place is None or place.real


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
