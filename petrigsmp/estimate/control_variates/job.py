"""Choosing a net's controls, and taking their noise out of its measures."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from petrigsmp.engine.interface.kernel import NONE
from petrigsmp.engine.interface.runtime import Machine, Options, Plan, grouped
from petrigsmp.estimate.control_variates.kernel import Control, Controlled, controlled_command
from petrigsmp.estimate.curves import Nature
from petrigsmp.estimate.intervals import Estimate, mean_estimate
from petrigsmp.estimate.runs.jobs import RunsJob
from petrigsmp.estimate.runs.runner import Arrays
from petrigsmp.net.delays import Deterministic
from petrigsmp.net.measures import OfEvent
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event

_MOST_CONTROLS, _RUNS_PER_CONTROL, _FOLDS = 96, 20, 10
_MOST_PLACES = 3  # whose contents weigh one event's surprises
# In order of use: whether a place weighs the surprise, and the power of the time left.
_WEIGHTS = ((False, 0), (False, 1), (True, 0), (True, 1), (False, 2), (True, 2))


class ControlledMachine(Machine):
    state_type = Controlled
    entry = staticmethod(controlled_command)
    general = True

    def with_tokens(self, net: Net) -> tuple[Any, Any]:
        from petrigsmp.estimate.control_variates import token_kernel

        return token_kernel.ControlledTokens, token_kernel.controlled_token_command

    def __init__(self, net: Net, options: Options) -> None:
        super().__init__(net, options)
        s = self.state
        assert isinstance(s, Controlled)
        chosen = _choose_controls(self.plan, options.until < math.inf)
        rows = np.array([(*row[1:], column) for column, row in enumerate(chosen)], Control.dtype)
        first_control, controls = grouped(np.array([row[0] for row in chosen], int), rows, s.n_events)
        s.fill(controls=controls, first_control=first_control)
        s.n_controls = len(rows)


@dataclass(frozen=True)
class ControlledJob(RunsJob):
    """Runs that also give "controls". An estimate's `values` are still the measure's own."""

    def machine(self) -> Machine:
        return ControlledMachine(self.net, self.options)

    def make(self, machine: Machine, first: int, count: int) -> Arrays:
        s = machine.state
        assert isinstance(s, Controlled)
        s.allocate(sums_of_surprises=count * s.n_controls)
        arrays = super().make(machine, first, count)
        return arrays | {"controls": s.arrays["sums_of_surprises"].reshape(count, s.n_controls)}

    def means(
        self, confidence: float, arrays: Arrays, natures: list[Nature], columns: np.ndarray
    ) -> list[Estimate]:
        estimates = super().means(confidence, arrays, natures, columns)
        usable = [m for m, estimate in enumerate(estimates) if estimate.stderr > 0]
        adjusted = _adjusted(columns[usable].T, arrays["controls"]).T
        for m, values in zip(usable, adjusted, strict=True):
            plain, controlled = estimates[m], mean_estimate(np.ascontiguousarray(values), confidence)
            ratio = (plain.stderr / controlled.stderr) ** 2 if controlled.stderr else math.inf
            # Near 0 or 1 only the exact interval of a proportion is valid.
            is_rare = natures[m].proportion and plain.n * plain.value * (1 - plain.value) < 25
            if ratio > 1 and not is_rare and (controlled.reliable or not plain.reliable):
                estimates[m] = controlled._with(
                    values=plain.values, _linear=controlled.values, variance_ratio=ratio
                )
            else:
                estimates[m] = plain._with(variance_ratio=1.0)
        return estimates


def _adjusted(values: np.ndarray, controls: np.ndarray) -> np.ndarray:
    """Return the values less what the controls explain.

    Each run's coefficients are fitted to the runs of the other folds. Fitted to the run itself they would
    bias the mean, and make the interval too short.
    """
    controls = controls[:, : len(values) // _RUNS_PER_CONTROL]
    scales = np.abs(controls).max(axis=0, initial=0)
    useful = (scales > 0) & np.isfinite(scales)
    if not useful.any():
        return values
    design = np.column_stack([np.ones(len(values)), controls[:, useful] / scales[useful]])
    folds = [slice(fold, None, _FOLDS) for fold in range(_FOLDS)]
    # einsum adds in one order, where BLAS's depends on how many threads it has.
    grams = np.array([np.einsum("ri,rj->ij", design[fold], design[fold]) for fold in folds])
    moments = np.array([np.einsum("ri,rm->im", design[fold], values[fold]) for fold in folds])
    adjusted = values.copy()
    for fold, gram, moment in zip(
        folds, grams.sum(axis=0) - grams, moments.sum(axis=0) - moments, strict=True
    ):
        coefficients = np.linalg.lstsq(gram, moment, rcond=1e-12)[0]
        adjusted[fold] -= np.einsum("ri,im->rm", design[fold, 1:], coefficients[1:])
    return adjusted


def _choose_controls(plan: Plan, has_end: bool) -> list[tuple[int, int, int, int]]:
    """Return the event, case, place and power of each control, the most promising first."""
    lowered, measures = plan.lowered, [measure for _, measure in plan.columns]
    measured = {name for measure in measures for arg in measure.args for name in arg.names}
    measured |= {event for measure in measures if isinstance(measure, OfEvent) for event in measure.events}
    events = sorted(
        lowered.net.events.values(), key=lambda event: measured.isdisjoint([event.name, *_neighbours(event)])
    )
    sources = [(event, case) for event in events for case in _sources(event)][:_MOST_CONTROLS]
    chosen = [
        (lowered.event_index[event.name], case, place, power)
        for by_place, power in _WEIGHTS
        if has_end or power == 0
        for event, case in sources
        for place in ([lowered.place_index[name] for name in _neighbours(event)] if by_place else [NONE])[
            :_MOST_PLACES
        ]
    ]
    return chosen[:_MOST_CONTROLS]


def _sources(event: Event) -> Iterator[int]:
    """Yield NONE if an event's clocks are random, and each of its cases but the first."""
    if not (event.immediate or event.members or isinstance(event.delay, Deterministic)):
        yield NONE
    yield from range(1, len(event.cases))


def _neighbours(event: Event) -> list[str]:
    given = [name for case in event.cases for name in (*case.outputs, *case.assign)]
    return list(dict.fromkeys([*event.inputs, *event.outputs, *event.assign, *given]))
