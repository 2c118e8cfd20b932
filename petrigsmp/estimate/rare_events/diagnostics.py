"""Checks for a way to the target that splitting cannot see.

Its estimate is unbiased under any level. But if the likeliest way does not raise the level step by step,
hardly any repetition takes it, and all of them agree on a number that is far too small.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from petrigsmp.common.errors import AnalysisError, quoted
from petrigsmp.estimate.intervals import Estimate, mean_estimate
from petrigsmp.estimate.rare_events.cross_entropy import Tilter
from petrigsmp.estimate.rare_events.importance_function import RareEvent, level_of
from petrigsmp.estimate.rare_events.multilevel_splitting import SplittingJob, find_stages
from petrigsmp.net.expr import Op

_SEEN = 10  # firings, in all the trials together
_RUNS, _SURE = 10_000, 0.999
_MOST_WAYS, _MOST_TRIALS = 8, 100_000
_FAR = 3  # a pilot's own estimate is seldom too high by this factor


def missed_route(job: SplittingJob, estimate: Estimate) -> str:
    """Say what an estimate leaves out, or return ""."""
    trials = estimate.n * job.survivors / job.stages[0].share
    return _unseen_event(job.rare, estimate, trials) or _unseen_way(job.rare, estimate)


def _unseen_event(rare: RareEvent, estimate: Estimate, trials: float) -> str:
    """Make likely the events that were too seldom for the trials, such as a common cause of failures."""
    machine = Tilter(rare, False)
    exposures = machine.usual_exposures()
    order = np.argsort(exposures, kind="stable")
    unseen = order[(np.cumsum(exposures[order]) * trials < _SEEN) & (exposures[order] > 0)]
    if exposures[unseen].sum() <= estimate.half_width:
        return ""
    tilts = np.ones(len(exposures))
    tilts[unseen] = 1 / (len(unseen) * exposures[unseen])
    passed = machine.tilted_runs(tilts, math.inf, 0, _RUNS)
    firings = passed["firings"][:, unseen]
    weights = np.exp(passed["log weights"][firings.any(axis=1)])
    missed = mean_estimate(np.pad(weights, (0, _RUNS - len(weights))), _SURE)
    if not missed.low > estimate.half_width:
        return ""
    names = list(rare.net.events)
    return (
        f"it leaves out about {missed.value:.2g} or more, from paths on which "
        f"{quoted([names[e] for e in unseen[firings.any(axis=0)]])} fires, which splitting hardly ever "
        'sees: use method="cross-entropy"'
    )


def _unseen_way(rare: RareEvent, estimate: Estimate) -> str:
    """Split alone towards each of the conditions of a target that any of them meets."""
    ways = rare.target.args if isinstance(rare.target, Op) and rare.target.op == "or" else ()
    for way in ways if len(ways) <= _MOST_WAYS else ():
        try:
            stages = find_stages(replace(rare, target=way, level=level_of(way)), lambda: None, _MOST_TRIALS)
        except AnalysisError:
            continue  # it cannot be reached, or is no easier to see alone
        if (alone := math.prod(stage.share for stage in stages)) > _FAR * estimate.high:
            return (
                f"{way} alone has a probability of about {alone:.2g}, but the level {rare.level} leads "
                "elsewhere: estimate the conditions one by one, or give another level="
            )
    return ""
