"""Tuning a proposal by cross-entropy (Rubinstein, 1997).

The proposal multiplies the hazard of each event by a factor, its tilt. A path on which the event fired N
times while its clocks used the hazard U then has the likelihood ratio tilt**-N * exp((tilt - 1) * U), and
the tilt that makes some paths most likely is their weighted sum of N over that of U.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from petrigsmp.common.errors import AnalysisError
from petrigsmp.estimate.likelihood.functionals import Functionals
from petrigsmp.estimate.likelihood.kernel.state import TUNING
from petrigsmp.estimate.likelihood.machine import Scorer
from petrigsmp.estimate.likelihood.parameter_uses import adapts, has_atom_or_end
from petrigsmp.estimate.rare_events.importance_function import MOST_STAGES, RareEvent, next_threshold
from petrigsmp.estimate.runs.runner import Arrays, Maker, Tick
from petrigsmp.net.measures import Count, Measure
from petrigsmp.net.net import Net

_SHARE = 0.05  # of runs that a round learns from
_RUNS, _MOST_RUNS, _ENOUGH = 10_000, 1_000_000, 30
_POLISHING = 2  # rounds at the target itself
_GLANCE = 1000  # runs
_KEPT_ALIVE = 0.02  # firings in a run, of all the seldom events together
_BATCH_WORDS = 1 << 20


def can_tilt(net: Net) -> np.ndarray:
    """Tell for each event whether all its firings come from a hazard."""
    return np.array(
        [
            event.delay.is_distribution
            and not (event.delay.atomic or (event.first is not None and event.first.atomic))
            and not (adapts(event, net) and has_atom_or_end(event.delay))
            for event in net.events.values()
        ],
        bool,
    )


class Tilter(Scorer):
    """A machine that runs a net with tilted hazards."""

    def __init__(self, rare: RareEvent, peak: bool) -> None:
        counts: dict[str, Measure] = {f"count {e}": Count(name) for e, name in enumerate(rare.net.events)}
        options = replace(rare.asking(peak, counts), method="clocks")
        super().__init__(rare.net, options, Functionals(rare.net, TUNING))
        self.rare, self.tilted = rare, can_tilt(rare.net)

    def tilted_runs(self, tilts: np.ndarray, threshold: float, first: int, count: int) -> Arrays:
        """Return the "peaks" of runs, and the "log weights", "firings" and "exposures" of any that pass."""
        s = self.state
        self.set_params(self.options.params | {self.rare.threshold: threshold})
        s.fill(tilts=np.where(self.tilted, tilts, 0.0))
        batch, parts = max(_BATCH_WORDS // max(s.n_events, 1), 1), []
        for start in range(first, first + count, batch):
            size = min(batch, first + count - start)
            s.allocate(exposures=size * s.n_events)
            values = self.scored_runs(start, size)["values"]
            passed = values[:, 0] != 0
            firings = values[passed, s.n_values - s.n_events :] * self.tilted
            exposures = np.where(self.tilted, s.arrays["exposures"].reshape(size, s.n_events)[passed], 0.0)
            log_weights = exposures @ (tilts - 1) - firings @ np.log(tilts)
            peaks = values[:, self.plan.names.index("peak")] if "peak" in self.plan.names else np.empty(0)
            parts.append(
                {"peaks": peaks, "log weights": log_weights, "firings": firings, "exposures": exposures}
            )
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def usual_exposures(self) -> np.ndarray:
        """Return how often each event may be expected to fire in a plain run in which its clock runs."""
        s = self.state
        runs = min(_GLANCE, max(_BATCH_WORDS // max(s.n_events, 1), 1))
        self.tilted_runs(np.ones(s.n_events), math.inf, 0, runs)
        exposures = np.where(self.tilted, s.arrays["exposures"].reshape(runs, s.n_events), 0.0)
        return exposures.sum(axis=0) / np.maximum((exposures > 0).sum(axis=0), 1)


def tune(rare: RareEvent, tick: Tick) -> np.ndarray:
    """Return each event's tilt, after raising the level that runs reach round by round."""
    machine = Tilter(rare, True)
    machine.host.on_tick = tick
    # An event that no run fires would never be tuned, though it might lead straight to the target.
    exposures = machine.usual_exposures() * len(rare.net.events)
    seldom = (exposures > 0) & (exposures < _KEPT_ALIVE)
    least = np.divide(_KEPT_ALIVE, exposures, out=np.zeros(len(exposures)), where=seldom)
    tilts, reached, runs, first, polished = np.maximum(least, 1), -math.inf, _RUNS, 0, 0
    for _ in range(MOST_STAGES):
        first -= runs  # the repetitions have the runs from 0 up
        peaks = machine.tilted_runs(tilts, math.inf, first, runs)["peaks"]
        threshold = math.inf if polished else next_threshold(peaks, reached, _SHARE)
        if threshold is None or (peaks >= threshold).sum() < (_ENOUGH if runs < _MOST_RUNS else 1):
            if runs >= _MOST_RUNS:
                raise rare.stuck(reached, runs)
            runs *= 10
            continue
        tilts = np.maximum(_best_tilts(machine.tilted_runs(tilts, threshold, first, runs)), least)
        reached, runs, polished = threshold, _RUNS, polished + (threshold == math.inf)
        if polished > _POLISHING:
            return tilts
    raise AnalysisError(f"the target is not in sight after {MOST_STAGES} rounds, at the level {reached:g}")


def _best_tilts(passed: Arrays) -> np.ndarray:
    weights = np.exp(passed["log weights"] - passed["log weights"].max())
    firings, exposures = weights @ passed["firings"], weights @ passed["exposures"]
    # The heaviest run's worth of the net's own hazard keeps an event that never fired possible.
    return np.where(firings > 0, firings / np.maximum(exposures, 1e-300), 1 / (1 + exposures))


@dataclass(frozen=True)
class TiltedJob:
    """Repetitions, each the mean of so many weighted `runs`. Each gives one of "estimates"."""

    rare: RareEvent
    tilts: np.ndarray
    runs: int
    offset: int = 0  # the first run

    most_growths = 2
    advice = 'no constant factors on the hazards suit this target, so use method="splitting"'

    def scaled(self, factor: float, used: int) -> TiltedJob:
        """Return a job with more runs, which shares none with this one's `used` repetitions."""
        return replace(self, runs=math.ceil(self.runs * factor), offset=self.offset + used * self.runs)

    def prepare(self, tick: Tick) -> Maker:
        machine = Tilter(self.rare, False)
        machine.host.on_tick = tick

        def repetition(index: int) -> float:
            passed = machine.tilted_runs(self.tilts, math.inf, self.offset + index * self.runs, self.runs)
            return float(np.exp(passed["log weights"]).sum()) / self.runs

        return lambda first, count: {"estimates": np.array([repetition(first + i) for i in range(count)])}
