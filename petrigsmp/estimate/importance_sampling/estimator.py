"""Importance sampling: runs of a proposal, each weighted by its likelihood ratio (Glynn, theorem 6)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from petrigsmp.common.errors import AnalysisError, NetError, quoted
from petrigsmp.common.warnings import warn
from petrigsmp.engine.interface.runtime import Options, Plan, columns_read
from petrigsmp.estimate.curves import Nature
from petrigsmp.estimate.importance_sampling.proposals import CANNOT, proposed_net
from petrigsmp.estimate.intervals import CERTAIN, ROUNDING, Estimate, mean_estimate
from petrigsmp.estimate.likelihood.functionals import Functionals
from petrigsmp.estimate.likelihood.kernel import state
from petrigsmp.estimate.likelihood.kernel.state import NET, PROPOSAL, ScoredState
from petrigsmp.estimate.likelihood.machine import ScoredJob, Scorer
from petrigsmp.estimate.results import Results
from petrigsmp.estimate.runs.jobs import are_unnamed, results_of_runs
from petrigsmp.estimate.runs.runner import Arrays
from petrigsmp.estimate.runs.study import Effort, study
from petrigsmp.estimate.runs.summary import measure_estimates
from petrigsmp.net.measure_arithmetic import Constant
from petrigsmp.net.measures import Tally
from petrigsmp.net.net import Net

DOMINATED = "a few weights dominate, so the estimate and its interval may be far off"
# They do if they at least halve the effective sample size, and leave it under this share of what it was,
# or few at all, or the terms skewed.
_SHARE, _FEW = 0.01, 30
_UNSEEN = "the runs miss some of the net's paths, so this is right only if it is 0 on those"
_REFUSALS = {
    state.NOT_COVERED: "its delay for {name!r} cannot take every value that the net's can",
    state.NOT_COMPARABLE: "the delay of {name!r} can change, or its speed differs, which needs a proposal "
    "with a density on all of (0, inf) and a delay without atoms or an end",
    state.NEVER_PICKED: "it gives weight 0 to {name!r}, or to one of its cases",
    state.NEVER_RUNS: "it gives speed 0 to {name!r}",
}


def replicate_under(proposal: Any, net: Net, options: Options, effort: Effort) -> Results:
    """Do the work of `replicate` for a call with a proposal."""
    if options.times is not None:
        raise NetError(
            "samples of a proposal's runs are not the net's: ask for Final(...) in place of times="
        )
    job = WeightedJob(proposed_net(proposal, net, options.params), options, net)
    plan = job.check()
    for name, measure in plan.columns:
        if isinstance(measure, Tally) and measure.quantile is not None:
            raise AnalysisError(
                f"measure {name!r}: a proposal cannot weight the quantile of a Tally; tally a condition, "
                "such as whether the value is above a level"
            )
    summarize = partial(job.summarize, plan, effort.goal.confidence)
    results = study(job, effort, summarize, are_unnamed(net, options))
    if dominated := [name for name, estimate in results.items() if DOMINATED in estimate.note]:
        size = results[dominated[0]].effective_n
        warn(f"{quoted(dominated)}: {DOMINATED} (effective sample size {size:.3g} of {results.n:,} runs)")
    if lacking := [name for name, estimate in results.items() if _UNSEEN in estimate.note]:
        warn(
            f"{quoted(lacking)}: {_UNSEEN} (the weights average {results.details['mean_weight']:.3g}, not 1)"
        )
    return results


@dataclass(frozen=True)
class WeightedJob(ScoredJob):
    """Runs of `net`, which is the proposal, for estimates about `wanted`."""

    wanted: Net

    def machine(self) -> Scorer:
        machine = Scorer(self.net, self.options, Functionals(self.net, state.RATIO, self.wanted))
        machine.host.refusal = self._refusal
        return machine

    def _refusal(self, s: ScoredState) -> AnalysisError:
        return AnalysisError(
            f"{CANNOT}: {_REFUSALS[s.request].format(name=list(self.net.events)[s.request_index])}"
        )

    def summarize(self, plan: Plan, confidence: float, arrays: Arrays) -> Results:
        log_weights = arrays["scores"][:, NET] - arrays["scores"][:, PROPOSAL]
        if not (log_weights < np.inf).all():
            run = np.flatnonzero(~(log_weights < np.inf))[0]
            raise AnalysisError(
                f"run {run} has no likelihood ratio: a delay drew 0, where its density is infinite"
            )
        with np.errstate(over="ignore"):
            weight = mean_estimate(np.exp(log_weights), CERTAIN)

        def weighted(k: int, nature: Nature, column: np.ndarray) -> Estimate:
            if k in fixed:
                return nature.estimate(column, confidence)
            estimate = weighted_estimate(column, log_weights, confidence, nature.signed)
            # A proposal for a probability is meant to pass over the paths on which nothing happens.
            may_lack = weight.high < 1 - ROUNDING and not nature.proportion
            return estimate._with(_UNSEEN) if may_lack and DOMINATED not in estimate.note else estimate

        fixed = {k for k, (_, measure) in enumerate(plan.columns) if isinstance(measure, Constant)}
        estimates = measure_estimates(plan, arrays, lambda *x: list(map(weighted, count(), *x)), None)
        for m, formula in plan.formulas.items():
            terms = [arrays["values"][:, k] for k in columns_read(formula) if k not in fixed]
            size = min(weighted_estimate(x, log_weights, confidence, True).effective_n or 0.0 for x in terms)
            estimates[plan.names[m]] = estimates[plan.names[m]]._with(effective_n=size)
        results = results_of_runs(estimates, plan, self.options, confidence, arrays)
        results.details |= {"effective_sample_size": effective_size(log_weights), "mean_weight": weight.value}
        return results


def effective_size(log_terms: np.ndarray) -> float:
    """Return how many equal terms would be as even as these: Kish's (sum w)**2 / sum w**2."""
    most = log_terms.max(initial=-np.inf)
    if not np.isfinite(most):
        return 0.0
    terms = np.exp(log_terms - most)
    return float(terms.sum() ** 2 / (terms * terms).sum())


def weighted_estimate(
    values: np.ndarray, log_weights: np.ndarray, confidence: float, signed: bool
) -> Estimate:
    """Return the mean of values times their weights, with the effective sample size of those products."""
    values = np.where(log_weights == -np.inf, 0.0, values)  # a path that the net cannot take needs no value
    with np.errstate(divide="ignore", over="ignore"):
        log_terms = np.log(np.abs(values)) + log_weights
        terms = np.sign(values) * np.exp(log_terms)
        size, unweighted = effective_size(log_terms), effective_size(np.log(np.abs(values)))
    estimate = mean_estimate(terms, confidence, signed=signed)
    few = size < max(_SHARE * unweighted, _FEW) or not estimate.reliable
    if (few and size < unweighted / 2) or (unweighted and not terms.any()):
        return estimate._with(DOMINATED, reliable=False, effective_n=size)
    return estimate._with(effective_n=size)
