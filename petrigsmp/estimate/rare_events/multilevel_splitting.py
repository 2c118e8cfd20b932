"""Multilevel splitting with a fixed effort (Garvels, 2000).

A pilot finds the thresholds and how many trials each stage needs. Its runs are then thrown away, so that
each repetition is an unbiased estimate under a plan that does not depend on it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from petrigsmp.common.errors import AnalysisError
from petrigsmp.engine.interface.kernel import STALLED, Model, State
from petrigsmp.engine.interface.runtime import Machine
from petrigsmp.estimate.rare_events.importance_function import MOST_STAGES, RareEvent, next_threshold
from petrigsmp.estimate.rare_events.kernel import OUTGROWN, RUN_STAGE, SplitState, split
from petrigsmp.estimate.runs.runner import Arrays, Maker, Tick
from petrigsmp.net.net import Net

_SHARE = 0.25  # of trials that should pass a stage
_PILOT_TRIALS, _MOST_PILOT_TRIALS, _PILOT_SURVIVORS = 1000, 10_000_000, 50
_POOL_WORDS = 1 << 23  # of each of a thread's two pools of saved runs
_RUNS_OF_A_REPETITION = 1 << 36
# Tables that hold results or remembered values, and nothing of the run itself.
_UNSAVED = ("initial", "values", "reasons", "samples", "specials", "inverses", "batch")


class Stage(NamedTuple):
    threshold: float
    share: float  # of trials that passed it in the pilot


class Outgrown(Exception):
    """The saved runs no longer fit the state, so their stages must be made again."""


class Splitter(Machine):
    """A machine that keeps the runs which pass a stage, as the parents of the next."""

    state_type = SplitState
    entry = staticmethod(split)
    state: SplitState
    run_type = State  # the part of the state that is the run's

    def __init__(self, rare: RareEvent, peak: bool, survivors: int) -> None:
        super().__init__(rare.net, rare.asking(peak))
        self.state.threshold_cell = self.plan.lowered.cell_of[rare.threshold]
        self.survivors = survivors
        self._pack()

    def with_tokens(self, net: Net) -> tuple[Any, Any]:
        from petrigsmp.estimate.rare_events import token_kernel

        self.run_type = token_kernel.TokenState
        return token_kernel.TokenSplitState, token_kernel.split_with_tokens

    def _pack(self) -> None:
        """Move the tables of the run into one array, so that saving it is two copies."""
        s, run = self.state, self.run_type
        tables = {
            name: array
            for name, array in s.arrays.items()
            if name in run.fields and array.flags.writeable and name not in _UNSAVED
        }
        starts = np.cumsum([0, *[-(-array.nbytes // 8) for array in tables.values()]]).tolist()
        s.allocate(table_words=starts[-1])
        for (name, array), start in zip(tables.items(), starts, strict=False):
            moved = np.frombuffer(s.arrays["table_words"], array.dtype, len(array), 8 * start)
            moved[:] = array
            setattr(s, name, moved)
        own = np.ctypeslib.as_array(s._storage)[Model.dtype.itemsize // 8 : run.dtype.itemsize // 8]
        s.own_words, s.n_own_words, s.n_table_words = own, len(own), starts[-1]  # type: ignore[assignment]
        size = len(own) + starts[-1]
        s.room = max(min(2 * self.survivors, _POOL_WORDS // size), 8)
        s.allocate(parents=s.room * size, children=s.room * size)

    def restart(self, repetition: int) -> None:
        """Go back to the first stage, with the streams of this repetition."""
        self.state.n_parents, self.state.next_run = 0, repetition * _RUNS_OF_A_REPETITION

    def stage(self, threshold: float, trials: int) -> float:
        """Make trials from the parents, and return the share that passed."""
        s = self.state
        s.threshold = threshold
        if "peak" in self.plan.names:
            s.allocate(peaks=trials)
        outcome = self.command(RUN_STAGE, trials)
        if outcome == STALLED:
            raise self._stall()
        if outcome == OUTGROWN:
            self._pack()
            raise Outgrown
        return s.n_passed / trials

    def descend(self) -> None:
        """Make the runs that passed the parents."""
        s = self.state
        s.parents, s.children, s.n_parents = s.children, s.parents, min(s.n_passed, s.room)


def find_stages(rare: RareEvent, tick: Tick, most_trials: int = _MOST_PILOT_TRIALS) -> list[Stage]:
    """Return thresholds, up to the target, that each let about a quarter of the trials pass."""
    machine = Splitter(rare, True, _PILOT_TRIALS // 4)
    machine.host.on_tick = tick
    while True:
        try:
            return _pilot(machine, rare, most_trials)
        except Outgrown:
            continue


def _pilot(machine: Splitter, rare: RareEvent, most_trials: int) -> list[Stage]:
    machine.restart(-1)
    stages, reached, trials = list[Stage](), -math.inf, _PILOT_TRIALS
    while reached < math.inf:
        machine.stage(math.inf, trials)
        peaks = machine.state.arrays["peaks"]
        threshold = next_threshold(peaks, reached, _SHARE)
        enough = _PILOT_SURVIVORS if trials < most_trials else 1
        if (
            threshold is not None
            and (peaks >= threshold).sum() >= enough
            and (share := machine.stage(threshold, trials))
        ):
            machine.descend()
            stages.append(Stage(threshold, share))
            reached, trials = threshold, _PILOT_TRIALS
        elif trials < most_trials:
            trials *= 10
        else:
            raise rare.stuck(reached, trials)
        if len(stages) > MOST_STAGES or math.prod(stage.share for stage in stages) < 1e-290:
            raise AnalysisError(
                f"the target is not in sight after {len(stages)} stages, at the level {reached:g}"
            )
    return stages


@dataclass(frozen=True)
class SplittingJob:
    """Repetitions, in which about `survivors` trials pass each stage. Each gives one of "estimates"."""

    rare: RareEvent
    stages: list[Stage]
    survivors: int
    offset: int = 0  # of the index that keys a repetition's streams

    most_growths = 4
    advice = "give a level= that also counts what else brings the target nearer"

    def scaled(self, factor: float, used: int) -> SplittingJob:
        """Return a job with more survivors, which shares no stream with this one's `used` repetitions."""
        return replace(self, survivors=math.ceil(self.survivors * factor), offset=self.offset + used)

    def prepare(self, tick: Tick) -> Maker:
        machine = Splitter(self.rare, False, self.survivors)
        machine.host.on_tick = tick

        def make(first: int, count: int) -> Arrays:
            indices = range(self.offset + first, self.offset + first + count)
            return {"estimates": np.array([self._repetition(machine, index) for index in indices])}

        return make

    def _repetition(self, machine: Splitter, index: int) -> float:
        machine.restart(index)
        estimate = 1.0
        try:
            for threshold, share in self.stages:
                estimate *= machine.stage(threshold, math.ceil(self.survivors / share))
                if estimate == 0:
                    break
                machine.descend()
        except Outgrown:
            return self._repetition(machine, index)
        return estimate
