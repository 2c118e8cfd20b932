"""Telling from the times of a log to what step they were rounded."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

_EVIDENT = 20  # different times, which lie on no grid by chance
_SHORT, _OFF_GRID = 20, 0.05  # steps
_MARGIN = 1.02  # for a tolerance such as 0.0083, of minutes that are written as hours
_DIGITS = 15
_SLIGHT = 1e-9  # of the latest time


def float_steps(times: np.ndarray) -> np.ndarray:
    """Return the steps of times that only a float has rounded."""
    return np.maximum(np.spacing(times), 1e-300)


class Written(NamedTuple):
    """The times of one path as a log shows them, and the steps that they may have if they were dates."""

    times: np.ndarray
    steps: tuple[float, ...]


def rounding_steps(logs: list[Written], coarsest: float) -> list[np.ndarray]:
    """Return each time's step, of at most `coarsest`.

    If that is 0, only a rounding in the last digits counts. Times that are rounder get 0, and count as exact.
    """
    times, limit = _all_times(logs), coarsest * _MARGIN or math.inf
    by_digits = _significant_steps(times)
    steps = np.maximum(by_digits * (by_digits <= limit), _grid(logs, limit))
    slight = steps.max(initial=0) <= _SLIGHT * times.max(initial=0)
    if not coarsest and len(np.unique(times)) < _EVIDENT:
        steps[:] = 0
    steps = np.maximum(steps, float_steps(times)) * bool(coarsest or slight)
    return np.split(steps, np.cumsum([len(log.times) for log in logs])[:-1].tolist())


def evident_step(logs: list[Written]) -> float:
    """Return the coarsest step that the times of some logs plainly have, or 0."""
    times = _all_times(logs)
    if len(np.unique(times)) < _EVIDENT:
        return 0.0
    step = max(_grid(logs, math.inf), _significant_steps(times).max())
    return float(step) if step > _SLIGHT * times.max() else 0.0


def _all_times(logs: list[Written]) -> np.ndarray:
    return np.concatenate([np.empty(0), *[log.times for log in logs]])


def _are_multiples(times: np.ndarray, steps: np.ndarray | float) -> bool:
    return bool((np.abs(times - np.round(times / steps) * steps) <= 3 * np.spacing(times)).all())


def _significant_steps(times: np.ndarray) -> np.ndarray:
    """Return the value of the last digit, if the times have a fixed number of significant ones."""
    leading = 10.0 ** np.floor(np.log10(np.maximum(times, 1e-280)))
    fitting = (leading / 10.0**more for more in range(_DIGITS) if _are_multiples(times, leading / 10.0**more))
    return next(fitting, np.zeros(len(times)))


def _grid(logs: list[Written], limit: float) -> float:
    """Return the coarsest step up to a limit that all times share: a round one, or their least gap."""
    times = _all_times(logs)
    if (end := times.max(initial=0)) < 1e-280:
        return 0.0
    top = math.floor(math.log10(end))
    candidates = {10.0 ** (top - k) for k in range(_DIGITS)}.union(*{log.steps for log in logs})
    shared = (
        step
        for step in sorted(candidates, reverse=True)
        if step <= min(limit, end) and _are_multiples(times, step)
    )
    found, gaps = next(shared, 0.0), np.concatenate([np.diff(log.times) for log in logs])
    if len(gaps := gaps[gaps > _SLIGHT * end]):
        short = gaps[gaps < _SHORT * gaps.min()]
        counts = np.round(short / short[short < 1.25 * gaps.min()].mean())
        step = float(short.sum() / counts.sum())
        on_grid = len(short) >= _EVIDENT and (np.abs(short / step - counts) < _OFF_GRID).all()
        if on_grid and counts.max() > 1 and _MARGIN * found < step <= limit:
            return step
    return found
