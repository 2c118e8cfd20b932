"""Signs that a path has not shown its long run, whatever its intervals say."""

from __future__ import annotations

import math

import numpy as np

from petrigsmp.engine.interface.runtime import Readings
from petrigsmp.estimate.intervals import Estimate
from petrigsmp.estimate.steady.path import NoSteadyState, Path
from petrigsmp.estimate.steady.ratio_estimator import Ratios

_SECTIONS = 16
_FEW_FIRINGS = 10
_OFTEN = 3  # segments at whose end an event was enabled
_OTHER_PATHS, _FAR = 8, 6
_GLIMPSE, _LONG_LOOK = 1 / 64, 1 / 4  # shares of the path's length


def growing(kept: Ratios) -> list[int]:
    """Return the series whose size rises from each section of the path to the next."""
    starts = np.linspace(0, len(kept.segments), _SECTIONS, endpoint=False).astype(int)
    with np.errstate(all="ignore"):
        means = np.abs(np.add.reduceat(kept.amounts, starts)) / np.add.reduceat(kept.bases, starts)
        return np.flatnonzero((np.diff(means, axis=0) > 0).all(axis=0) & kept.residuals.any(axis=0)).tolist()


def slow_event(kept: Ratios) -> str:
    """Name an event or case that is bound to fire but hardly has, such as a rare failure; or return ""."""
    machine, events = kept.path.machine, list(kept.path.net.events.values())
    counts = np.sum([segment.counts for segment in kept.segments], axis=0)
    waiting = np.sum([segment.waiting for segment in kept.segments], axis=0)
    for e in np.flatnonzero((counts < _FEW_FIRINGS) & (waiting >= _OFTEN)).tolist():
        # A timeout that is always cancelled in time is not bound to fire.
        if (
            machine.state.arrays["events"][e]["memoryless"]
            or events[e].memory == "age"
            or any(
                clock.age > clock.speed * kept.time / _FEW_FIRINGS**2
                for clock in Readings(machine.state).of_event(e)
            )
        ):
            return f"event {events[e].name!r} is often enabled but has fired only {counts[e]} times"
    for e, columns in kept.path.series.case_weights.items():
        weights = kept.path.values[columns]
        seldom = (weights > 0) & (counts[e] * weights < _FEW_FIRINGS * weights.sum())
        if counts[e] >= len(kept.segments) and seldom.any():
            return (
                f"case {seldom.argmax()} of event {events[e].name!r} is too unlikely to have shown its effect"
            )
    return ""


def check_other_paths(
    path: Path, estimates: dict[str, Estimate], warmup: float, length: float, allowed: dict[str, float]
) -> None:
    """Raise if a glimpse of some other paths is far from the estimates.

    A net can settle into one of several regimes for good, and one path never shows the others.
    """
    for run in range(1, 1 + _OTHER_PATHS):
        path.begin(run)
        path.advance(until=max(warmup, _GLIMPSE * length))
        # One excursion can throw a glimpse far out, so a long look has to bear it out.
        if _differs(path, estimates, _GLIMPSE * length, allowed) and (
            difference := _differs(path, estimates, _LONG_LOOK * length, allowed)
        ):
            raise NoSteadyState(
                f"the long run depends on the path: {difference}; replicate with a warmup averages over paths"
            )


def _differs(path: Path, estimates: dict[str, Estimate], span: float, allowed: dict[str, float]) -> str:
    """Go on for a span of time, and say which measure is far from its estimate there; or return ""."""
    path.restart()
    path.advance(until=path.state.time + span)
    for (name, estimate), value in zip(estimates.items(), path.machine.values().tolist(), strict=False):
        if abs(value - estimate.value) > _FAR * (estimate.sigma or 0.0) / math.sqrt(span) + allowed[name]:
            return f"{name!r} is about {estimate.value:.3g} on one and {value:.3g} on another"
    return ""
