"""The difference between two nets, from runs that are paired by common random numbers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from petrigsmp.common.by_name import distribution_rows
from petrigsmp.common.errors import NetError, brief, quoted
from petrigsmp.common.tabular import Sheet
from petrigsmp.common.warnings import warn
from petrigsmp.engine.interface.runtime import Plan, check_params, check_seed, default_measures
from petrigsmp.estimate.curves import CurveDifferences
from petrigsmp.estimate.delta_method import difference
from petrigsmp.estimate.intervals import Estimate, mean_estimate
from petrigsmp.estimate.results import Results
from petrigsmp.estimate.runs.jobs import RunsJob, are_unnamed, check_run_options, with_common_numbers
from petrigsmp.estimate.runs.runner import Arrays, Maker, Tick
from petrigsmp.estimate.runs.study import split_effort, study
from petrigsmp.net.net import Net, folded, unfolded
from petrigsmp.net.nodes import ParamFamily


class Comparison(Results):
    """The `Results` of the second less the first. `first` and `second` are the results of each alone.

    An estimate's `variance_ratio` is how many times more runs it would have taken without the pairing.
    """

    first: Results
    second: Results

    def _sheet(self) -> Sheet:
        return self._with_sides(super()._sheet(), lambda estimate: estimate.value)

    def _display(self) -> Sheet:
        return self._with_sides(super()._display(), lambda estimate: f"{estimate.value:.5g}", "difference")

    def _with_sides(self, sheet: Sheet, cell: Any, title: str = "value") -> Sheet:
        rows = [[name, cell(self.first[name]), cell(self.second[name]), *rest] for name, *rest in sheet.rows]
        return sheet._replace(columns=["measure", "first", "second", title, *sheet.columns[2:]], rows=rows)


def compare(
    first: Net,
    second: Net | Mapping[Any, float] | None = None,
    *more: Any,
    measures: Any = None,
    params: Any = None,
    **options: Any,
) -> Comparison:
    """Estimate how much each measure changes from one net to another: the second less the first.

    Events of the same name get the same random numbers in both, so most of the noise cancels.

    Parameters
    ----------
    first, second
        Two nets; or a net, and the parameters that differ in the second.
    *more
        The measures. Or, after one set of parameters, another and then the measures, as in
        `compare(net, one, other, measures)`.
    measures
        As for `simulate`. Left out, they are those of the default measures that both nets have.
    params
        The parameters of both, or a pair: those of the first and those of the second.
    **options
        As for `replicate`, but for `control_variates` and `proposal`. A `precision` is relative to the
        difference; if that may be 0, give a `tolerance`.

    Examples
    --------
    >>> net = pg.Net()
    >>> queue, rate = net.place("queue"), net.param("rate", 1)
    >>> arrive = net.event("arrive", pg.Exponential(rate=0.8), outputs=queue)
    >>> serve = net.event("serve", pg.Exponential(rate=rate), inputs=queue)
    >>> pg.compare(net, {"rate": 1.05}, until=100, n=200, seed=1)["queue"].high < 0
    True
    """
    first, second = unfolded(first), unfolded(second)  # type: ignore[arg-type]
    effort, options = split_effort(options)
    options = with_common_numbers(options) | {"seed": check_seed(options.get("seed"))}
    if (
        isinstance(second, Mapping)
        and more
        and (more[1:] or measures is not None or _are_parameters(more[0], first))
    ):
        both = check_params(first, params)
        second, more, params = None, more[1:], [both | check_params(first, x) for x in (second, more[0])]
    if len(more) + (measures is not None) > 1:
        raise NetError("compare takes its measures once; put several in a list or a mapping")
    measures = more[0] if more else measures
    sides = _sides(first, second, params)
    checked = [check_run_options(net, measures, options | {"params": values}) for net, values in sides]
    nets = [net for net, _ in sides]
    unnamed = are_unnamed(nets[0], checked[0])
    if measures is None and nets[0] is not nets[1]:
        shared = _shared_measures(*nets)
        checked = [
            replace(each, questions=each.questions._replace(measures=own))
            for each, own in zip(checked, shared, strict=True)
        ]
    job = PairJob(*map(RunsJob, nets, checked))
    summarize = partial(job.summarize, [job.first.check(), job.second.check()], effort.goal.confidence)
    return study(job, effort, summarize, unnamed)


@dataclass(frozen=True)
class PairJob:
    """The same runs of two jobs. The second's arrays have a prime after their names."""

    first: RunsJob
    second: RunsJob

    def prepare(self, tick: Tick) -> Maker:
        one, other = self.first.prepare(tick), self.second.prepare(tick)
        return lambda *runs: one(*runs) | {f"{name}'": part for name, part in other(*runs).items()}

    def summarize(self, plans: list[Plan], confidence: float, arrays: Arrays) -> Comparison:
        primed = {name[:-1]: part for name, part in arrays.items() if name.endswith("'")}
        first = self.first.summarize(plans[0], confidence, arrays)
        second = self.second.summarize(plans[1], confidence, primed)
        _with_rows_of_both(first, second)
        results = Comparison(
            {name: _difference(first[name], second[name]) for name in first},
            f"second less first, over {first.n:,} pairs of runs",
            n=first.n, seed=first.seed, params=first.params, confidence=confidence,
            details={"second_params": second.params}, times=first.times,
            samples={name: second.samples[name] - path for name, path in first.samples.items()
                     if name in second.samples},
        )  # fmt: skip
        results.first, results.second = first, second
        results._mark(first.approximation)
        results._curves = CurveDifferences(first._curves, second._curves)
        return results


def _with_rows_of_both(first: Results, second: Results) -> None:
    """Give each side a share of 0 for the values of a distribution that only the other saw."""
    both = first._estimates | second._estimates
    rows = distribution_rows(name for name, estimate in both.items() if estimate._scale is not None)
    ordered = {row: [own[x] for x in sorted(own)] for own in rows.values() for row in own.values()}
    for side in (first, second) if rows else ():
        never = mean_estimate(np.zeros(side.n), side.confidence, signed=False)._with(_scale=0.0)
        names = dict.fromkeys(row for name in both if name not in rows for row in ordered.get(name, [name]))
        undefined = {row: side[name] for name in rows if name in side for row in rows[name].values()}
        known = undefined | side._estimates
        side._estimates = {name: known.get(name, never) for name in names}


def _difference(first: Estimate, second: Estimate) -> Estimate:
    estimate = difference(first, second)
    if not estimate.stderr > 0:
        return estimate
    return estimate._with(variance_ratio=(math.hypot(first.stderr, second.stderr) / estimate.stderr) ** 2)


def _are_parameters(measures: Any, net: Net) -> bool:
    """Tell values of parameters from measures, as which they would be constants that never differ."""
    if not (isinstance(net, Net) and isinstance(measures, Mapping) and measures):
        return False
    return all(
        getattr(key, "name", key) in net.params and isinstance(x, Real) for key, x in measures.items()
    ) or all(
        isinstance(folded(net).params.get(str(getattr(key, "name", key))), ParamFamily) for key in measures
    )


def _sides(first: Net, second: Any, params: Any) -> list[tuple[Net, Any]]:
    is_pair = isinstance(params, list | tuple)
    if is_pair and len(params) != 2:
        raise NetError(f"params takes one set of parameters or a pair of them, not {len(params)}")
    one, other = params if is_pair else (params, params)
    if isinstance(second, Mapping):
        return [
            (first, one),
            (first, check_run_options(first, None, {"params": other}).params | dict(second)),
        ]
    if isinstance(second, Net) or (second is None and is_pair):
        return [(first, one), (first if second is None else second, other)]
    raise NetError(
        f"compare takes a second net, or {{parameter: value}} for what differs, not {brief(repr(second))}"
    )


def _shared_measures(first: Net, second: Net) -> list[dict[str, Any]]:
    both = default_measures(first), default_measures(second)
    names = [name for name in both[0] if name in both[1]]
    if not names:
        raise NetError("the two nets have no measure of the same name, so give measures=")
    if (first.measures or second.measures) and (lone := sorted(both[0].keys() ^ both[1].keys())):
        warn(f"only one of the nets has {quoted(lone)}, which will be left out")
    return [{name: measures[name] for name in names} for measures in both]
