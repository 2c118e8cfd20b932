"""Checks for a way to the target that splitting cannot see.

Its estimate is unbiased under any level. But if the likeliest way does not raise the level step by step,
hardly any repetition takes it, and all of them agree on a number that is far too small.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from petrigsmp.common.errors import AnalysisError, listed
from petrigsmp.estimate.intervals import Estimate, mean_estimate
from petrigsmp.estimate.rare_events.cross_entropy import KEPT_ALIVE, Tilter, Tuner
from petrigsmp.estimate.rare_events.importance_function import RareEvent, level_of
from petrigsmp.estimate.rare_events.multilevel_splitting import find_stages
from petrigsmp.estimate.runs.runner import Tick
from petrigsmp.net.expr import Op

_SEEN = 10  # picks, in all the trials together
_RUNS, _SURE = 10_000, 0.999
_TUNING_SHARE, _SCIPY_SHARE = 0.2, 0.2  # of those runs: in a round, and where each draw is a call of SciPy
_MOST_WAYS, _MOST_TRIALS = 8, 100_000
_FAR = 3  # a pilot's own estimate is seldom too high by this factor


class Missed(NamedTuple):
    """The probability of some paths to the target, and what sets them apart."""

    estimate: Estimate
    paths: str

    def __str__(self) -> str:
        return (
            f"it leaves out about {self.estimate.value:.2g} or more, from {self.paths}, which splitting "
            "hardly ever sees"
        )


def missed_paths(rare: RareEvent, trials: float, low: float, high: float, tick: Tick) -> Missed | None:
    """Look for what an interval from this many trials leaves out, by making seldom alternatives likely.

    One is a common cause of failures. It may also be a case, a tie, a branch of a mixture or a drawn value,
    and it may lie far along the way, or be only a part of it.
    """
    tuner = Tuner(Tilter(rare, True, tick))
    machine = tuner.machine
    if machine.alternatives.only_hazards and (tuner.usual[machine.is_hazard] >= KEPT_ALIVE).all():
        return None
    runs = round(_RUNS * (_SCIPY_SHARE if machine.plan.lowered.laws.scipy else 1))
    probe, few = partial(_probe, machine, runs, low, high), round(runs * _TUNING_SHARE)
    boosted, unseen = machine.plain.copy(), _unseen(tuner.usual, trials)
    boosted[unseen] = 1 / (len(unseen) * tuner.usual[unseen])
    if len(unseen) and (missed := probe(boosted, unseen)):
        return missed
    with suppress(AnalysisError):  # the tilts so far may still reach the target
        tuner.tune(few, few)
    unseen = _unseen(tuner.usual, trials)
    return probe(tuner.tilts, unseen) or probe(_all_seldom_raised(tuner), unseen)


def _all_seldom_raised(tuner: Tuner) -> np.ndarray:
    """Two choices may each be seen, and a path that needs both never: a seldom event's rare case."""
    machine, usual = tuner.machine, tuner.usual
    tilts, seldom = machine.plain.copy(), (usual > 1e-290) & (usual < KEPT_ALIVE)
    for kind in (seldom & machine.is_hazard, seldom & ~machine.is_hazard):
        tilts[kind] = np.maximum(1 / (kind.sum() * usual[kind]), 1)
    return tilts


def _unseen(exposures: np.ndarray, trials: float) -> np.ndarray:
    order = np.argsort(exposures, kind="stable")
    return order[(np.cumsum(exposures[order]) * trials < _SEEN) & (exposures[order] > 1e-290)]


def _probe(
    machine: Tilter, runs: int, low: float, high: float, tilts: np.ndarray, unseen: np.ndarray
) -> Missed | None:
    passed = machine.tilted_runs(tilts, math.inf, 0, runs)
    weights, picked = np.exp(passed["log weights"]), passed["picks"][:, unseen] > 0

    def mean(some: np.ndarray) -> Estimate:
        return mean_estimate(np.pad(some, (0, runs - len(some))), _SURE)

    if (part := mean(weights[picked.any(axis=1)])).low > (high - low) / 2:
        shares = weights @ picked
        names = [machine.alternatives.names[i] for i in unseen[shares >= shares.max() / 10]]
        return Missed(part, f"paths on which {listed(dict.fromkeys(names))}")
    if (whole := mean(weights)).low > high + (high - low) / 2:
        rest = replace(
            whole, value=whole.value - (low + high) / 2, low=whole.low - high, high=whole.high - low
        )
        return Missed(rest, "paths that do not raise the level step by step")
    return None


def likelier_condition(rare: RareEvent, estimate: Estimate) -> str:
    """Split alone towards each condition of a target that joins them by `or`. Name one that was missed."""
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
