"""Whether independent paths come to the same long run. One path never shows the regimes that it missed."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from petrigsmp.common.errors import SimulationError
from petrigsmp.estimate.steady.baseline import Baseline
from petrigsmp.estimate.steady.branches import Forcing, drawn_values
from petrigsmp.estimate.steady.path import NoSteadyState, Path, Series
from petrigsmp.estimate.steady.time_dependence import START, measured_late, starting_late
from petrigsmp.estimate.steady.variants import replacing, rewritten, values_of
from petrigsmp.net.expr import Const

_PATHS, _MOST_STARTS = 8, 32
_STRETCHES = (1 / 64, 1 / 16, 1 / 4)  # shares of the baseline's length
_LATER = 4.3  # each late path starts this many times as late as the one before


class PathDependence(NoSteadyState):
    """Independent paths have different long runs."""


class OtherPaths:
    """Compares a baseline with paths that start as it did, or with a branch that it did not take."""

    def __init__(self, base: Baseline) -> None:
        self.base, self._alike = base, set[bytes]()
        # Whole periods, or the time before a switch, can make one path cost as much as the main one.
        least = max(base.timing.period, base.timing.last_switch)
        self._count = int(np.clip(base.path.state.time // (8 * least), 2, _PATHS)) if least else _PATHS

    def check(self, forcing: Forcing | None) -> None:
        """Raise `PathDependence` if a path has another long run."""
        for other in self._starts():
            self._check(other)
        with suppress(SimulationError):
            while forcing is not None and forcing.left:
                forcing.path.begin(1 + len(forcing.left))
                if forcing.force(forcing.left, self.base.firings(self.base.warmup)) is None:
                    break
                self._check(forcing.path)

    def trend(self) -> str:
        """Say how the net differs when `time()` is far larger than the path has seen; or return ""."""
        base = self.base
        measures = {name: measured_late(each) for name, each in base.path.series.measures.items()}
        other = base.other_path(starting_late(base.path.net), Series(base.path.net, measures))
        for run in range(1, 1 + _PATHS):
            start = base.path.state.time * _LATER**run
            other.machine.set_params(base.path.machine.options.params | {START: start})
            try:
                other.begin(run)
                difference = self._difference(other)
            except (NoSteadyState, SimulationError):
                difference = "the net stops"
            if difference:
                return f"the net reads time(), and is not the same from time {start:.3g} on: {difference}"
        return ""

    def _starts(self) -> Iterator[Path]:
        other = self.base.other_path(self.base.path.net)
        for run in range(1, 1 + self._count):
            other.begin(run)
            yield other
        net, names = self.base.path.net, other.machine.plan.lowered.place_names
        for run, (p, tokens) in enumerate(self._initial_values(), 1 + _PATHS):
            if (place := net.places[names[p]]).holds is None:
                other.begin(run)
                other.machine.set_place(p, tokens)
                yield other
            else:  # tokens with identity have to be made
                variant = net.copy()
                variant._add(variant._places, place.name, replace(place, tokens=Const(tokens)))
                start = self.base.other_path(variant)
                start.begin(run)
                yield start

    def _initial_values(self) -> list[tuple[int, float]]:
        """Return what each place can hold at the start by each branch of its draws, the rarest first."""
        net, options = self.base.path.net, self.base.path.machine.options
        index, places, exprs = self.base.path.machine.plan.lowered.place_index, [], []
        for name, place in net.places.items():
            for draw, value, chance in drawn_values(place.tokens):
                places.append(index[name])
                exprs += [chance, rewritten(place.tokens, replacing(draw, value))]
        values = values_of(exprs, net, options)
        found = [row for row in zip(values[::2], places, values[1::2], strict=True) if row[0] > 0]
        return [(place, tokens) for _, place, tokens in sorted(found) if np.isfinite(tokens)][:_MOST_STARTS]

    def _check(self, other: Path) -> None:
        if difference := self._difference(other):
            raise PathDependence(f"the long run depends on the path: {difference}")

    def _difference(self, other: Path) -> str:
        """Follow a path in ever longer stretches for as long as it differs, and say how a measure does.

        A short stretch shows only a large gap in a measure. But it also shows an amount that steers the net
        being elsewhere, and the path is then followed for twice as long as the main one.
        """
        base = self.base
        base.advance(other, base.warmup)
        for share in _STRETCHES:
            difference = base.compare(other, share * base.length)
            regime = difference.values[base.sigmas == 0].round(6).tobytes()
            if not difference or (not difference.measure and regime in self._alike):
                return ""
        difference = base.compare(other, 2 * base.time)
        if not difference.measure:
            self._alike.add(regime)
        return difference.measure
