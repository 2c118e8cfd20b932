"""Tuning a proposal by cross-entropy (Rubinstein, 1997).

The proposal multiplies the hazard of each event by a factor, its tilt. A path on which the event fired N
times while its clocks used the hazard U then has the likelihood ratio tilt**-N * exp((tilt - 1) * U), and
the tilt that makes some paths most likely is their weighted sum of N over that of U.

It does the same to the weight of each alternative of any other choice. There U sums that weight over the
tilted total, and N over U is a step of Hunter's (2004) iteration, which is exact if the weights are constant.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from petrigsmp.common.errors import AnalysisError
from petrigsmp.estimate.likelihood.functionals import Functionals
from petrigsmp.estimate.likelihood.kernel.state import TUNING
from petrigsmp.estimate.likelihood.machine import Scorer
from petrigsmp.estimate.rare_events.importance_function import MOST_STAGES, RareEvent, next_threshold
from petrigsmp.estimate.rare_events.thinning import with_frequent_candidates
from petrigsmp.estimate.runs.runner import Arrays, Maker, Tick
from petrigsmp.net.measures import Count, Measure

_SHARE = 0.05  # of runs that a round learns from
_RUNS, _MOST_RUNS, _ENOUGH = 10_000, 1_000_000, 30
_POLISHING = 2  # rounds at the target itself
_GLANCE = 1000  # runs
KEPT_ALIVE = 0.02  # firings in a run, of all the seldom events together; and picks of seldom alternatives
_DETOURS = 0.5  # picks in a run, of all that the tilts make rarer
_SELDOM, _MINOR = 1e-3, 0.02  # picks in a plain run; a share of the probability
_BATCH_WORDS = 1 << 20


class Route(NamedTuple):
    """The paths that pick one of some alternatives, or those that pick none."""

    alternatives: np.ndarray
    picked: bool


EVERY_PATH = Route(np.empty(0, int), False)


class Tilter(Scorer):
    """A machine that runs a net with a tilt on each of its `alternatives`."""

    def __init__(self, rare: RareEvent, peak: bool, tick: Tick) -> None:
        counts: dict[str, Measure] = {f"count {e}": Count(name) for e, name in enumerate(rare.net.events)}
        options = replace(rare.asking(peak, counts), method="clocks")
        net = with_frequent_candidates(rare, tick)
        super().__init__(net, options, Functionals(net, TUNING))
        assert self.functionals.alternatives
        self.rare, self.alternatives, self.host.on_tick = rare, self.functionals.alternatives, tick
        self.route = EVERY_PATH  # a run that takes another does not pass
        self.plain = np.ones(self.state.n_alternatives)
        self.is_hazard = np.arange(len(self.plain)) < len(rare.net.events)
        self.has_tilt = np.append(self.alternatives.tilted, ~self.is_hazard[len(rare.net.events) :])

    def tilted_runs(
        self, tilts: np.ndarray, threshold: float, first: int, count: int, marked: np.ndarray | None = None
    ) -> Arrays:
        """Return what some runs show.

        Of each run: its "peaks", and whether it picked any of the alternatives that are "marked". Of each
        that passes: its "log weights", "picks" and "exposures". Of each alternative: its "usual" exposure, in
        a run that has any.
        """
        self.set_params(self.options.params | {self.rare.threshold: threshold})
        self.state.fill(tilts=np.where(self.has_tilt, tilts, 0.0))
        batch, end = max(_BATCH_WORDS // max(len(tilts), 1), 1), first + count
        parts = [
            self._batch(tilts, start, min(batch, end - start), marked) for start in range(first, end, batch)
        ]
        found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        found["usual"] = found.pop("sums").sum(axis=0) / np.maximum(found.pop("exposed").sum(axis=0), 1)
        return found

    def _batch(self, tilts: np.ndarray, first: int, size: int, marked: np.ndarray | None) -> Arrays:
        s, hazards = self.state, self.is_hazard
        s.allocate(exposures=size * len(tilts), picks=size * len(tilts), log_ratios=size)
        values = self.scored_runs(first, size)["values"]
        picks, exposures = (s.arrays[name].reshape(size, len(tilts)) for name in ("picks", "exposures"))
        picks[:, hazards] = values[:, s.n_values - s.n_events :] * self.alternatives.tilted
        exposures[:, ~self.has_tilt] = 0.0
        on_route = picks[:, self.route.alternatives].any(axis=1) == self.route.picked
        passed = (values[:, 0] != 0) & on_route
        peaks = values[:, self.plan.names.index("peak")] if "peak" in self.plan.names else -math.inf
        by_hazards = exposures[passed][:, hazards] @ (tilts[hazards] - 1)
        by_hazards -= picks[passed][:, hazards] @ np.log(tilts[hazards])
        return {
            "peaks": np.where(on_route, peaks, -math.inf),
            "marked": np.empty(0) if marked is None else picks[:, marked].any(axis=1),
            "log weights": s.arrays["log_ratios"][passed] + by_hazards,
            "picks": picks[passed],
            "exposures": exposures[passed],
            "sums": exposures.sum(axis=0, keepdims=True),
            "exposed": (exposures > 0).sum(axis=0, keepdims=True),
        }

    def usual_exposures(self) -> np.ndarray:
        """Return how often each alternative may be expected in a plain run that comes upon it."""
        runs = min(_GLANCE, max(_BATCH_WORDS // max(self.state.n_events, 1), 1))
        return self.tilted_runs(self.plain, math.inf, 0, runs)["usual"]


class Tuner:
    """Raises the level that runs reach round by round. `tilts` are the best so far.

    `usual` has the exposure of each alternative in the first round that came upon it.
    """

    def __init__(self, machine: Tilter) -> None:
        self.machine, self.usual = machine, machine.usual_exposures()
        self._least = self._least_tilts(self.usual)
        self.tilts = np.maximum(self._least, 1)

    def tune(
        self, usual_runs: int = _RUNS, most_runs: int = _MOST_RUNS, polishing: bool = False
    ) -> np.ndarray:
        """Return the tilts that suit the target. `polishing` says that the present ones reach it."""
        machine, reached, runs, first, polished = self.machine, -math.inf, usual_runs, 0, int(polishing)
        for _ in range(MOST_STAGES):
            first -= runs  # the repetitions have the runs from 0 up
            kept_alive = (self.tilts == self._least) & (self._least > 1)
            found = machine.tilted_runs(self.tilts, math.inf, first, runs, kept_alive)
            fresh = (self.usual == 0) & (found["usual"] > 0)
            self.usual[fresh] = found["usual"][fresh]
            self._least = self._least_tilts(found["usual"])
            threshold = math.inf if polished else _next_threshold(found, reached)
            if threshold is None or (found["peaks"] >= threshold).sum() < (
                _ENOUGH if runs < most_runs else 1
            ):
                if (self._least[fresh] > self.tilts[fresh]).any():
                    self.tilts = np.maximum(self.tilts, self._least)
                elif runs < most_runs:
                    runs *= 10
                else:
                    raise machine.rare.stuck(reached, runs)
                continue
            passed = machine.tilted_runs(self.tilts, threshold, first, runs)
            self.tilts = np.maximum(_best_tilts(passed), self._least)
            reached, runs, polished = threshold, usual_runs, polished + (threshold == math.inf)
            if polished > _POLISHING:
                return self.tilts
        raise AnalysisError(
            f"the target is not in sight after {MOST_STAGES} rounds, at the level {reached:g}"
        )

    def _least_tilts(self, latest: np.ndarray) -> np.ndarray:
        """What no run picks would never be tuned, though it might lead straight to the target."""
        hazards = self.machine.is_hazard
        exposures = np.where(hazards | (latest == 0), self.usual, latest)
        choices = ~hazards & (exposures > 0)
        shares = exposures * np.where(hazards, hazards.sum(), choices.sum())
        kept = choices | ((shares > 0) & (shares < KEPT_ALIVE))
        raised = np.divide(KEPT_ALIVE, np.maximum(shares, 1e-290), out=np.zeros(len(shares)), where=kept)
        # And a detour that is all but tuned away would come back as a seldom run of a huge weight.
        lowered = _DETOURS / np.maximum(latest * np.count_nonzero(latest), _DETOURS)
        return np.maximum(raised, lowered * (latest > 0))


def tune(rare: RareEvent, tick: Tick) -> list[tuple[Route, np.ndarray]]:
    """Return routes that together hold every path, each with its tilts.

    One set of tilts cannot serve both a short cut by a seldom choice and the long way without it.
    """
    machine = Tilter(rare, True, tick)
    tuner = Tuner(machine)
    tilts = tuner.tune()
    seldom = np.flatnonzero(~machine.is_hazard & (tuner.usual > 0) & (tuner.usual < _SELDOM))
    if len(seldom):
        passed = machine.tilted_runs(tilts, math.inf, -_RUNS, _RUNS)
        weights = np.exp(passed["log weights"])
        if weights @ passed["picks"][:, seldom].any(axis=1) > _MINOR * weights.sum():
            with suppress(AnalysisError):  # the short cut may be the only way
                machine.route = long_way = Route(seldom, False)
                without = Tuner(machine).tune(most_runs=10 * _RUNS)
                machine.route = short_cut = Route(seldom, True)
                return [(short_cut, tuner.tune(polishing=True)), (long_way, without)]
    return [(EVERY_PATH, tilts)]


def _next_threshold(found: Arrays, reached: float) -> float | None:
    """Let no short cut that is only kept alive set the pace: the long way may be far likelier."""
    peaks = found["peaks"]
    thresholds = [next_threshold(some, reached, _SHARE) for some in (peaks, peaks[~found["marked"]])]
    return min((threshold for threshold in thresholds if threshold is not None), default=None)


def _best_tilts(passed: Arrays) -> np.ndarray:
    weights = np.exp(passed["log weights"] - passed["log weights"].max())
    picks, exposures = weights @ passed["picks"], weights @ passed["exposures"]
    # The heaviest run's worth of the net's own chances keeps what was never picked possible.
    return np.where(picks > 0, picks / np.maximum(exposures, 1e-300), 1 / (1 + exposures))


@dataclass(frozen=True)
class TiltedJob:
    """Repetitions, each a sum over routes of the mean of so many weighted `runs`."""

    rare: RareEvent
    routes: list[tuple[Route, np.ndarray]]
    runs: int
    offset: int = 0  # the first run

    most_growths = 2
    advice = 'no constant factors on the hazards and weights suit this target, so use method="splitting"'

    def scaled(self, factor: float, used: int) -> TiltedJob:
        """Return a job with more runs, which shares none with this one's `used` repetitions."""
        return replace(self, runs=math.ceil(self.runs * factor), offset=self.offset + used * self.runs)

    def prepare(self, tick: Tick) -> Maker:
        machine = Tilter(self.rare, False, tick)

        def repetition(index: int) -> float:
            total = 0.0
            for route, tilts in self.routes:
                machine.route = route
                passed = machine.tilted_runs(tilts, math.inf, self.offset + index * self.runs, self.runs)
                total += float(np.exp(passed["log weights"]).sum())
            return total / self.runs

        return lambda first, count: {"estimates": np.array([repetition(first + i) for i in range(count)])}
