"""Rewards up to a time, from passes of growing accuracy that go on until two agree."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from petrigsmp.common.errors import AnalysisError
from petrigsmp.common.progress import Progress
from petrigsmp.engine.interface.kernel import SAME_INSTANT
from petrigsmp.exact.distributions.legendre import antiderivatives, legendre
from petrigsmp.exact.distributions.panels import Accuracy, distinct
from petrigsmp.exact.regenerative.general_clocks import Clocks
from petrigsmp.exact.renewal.history import History, snapped, summed
from petrigsmp.exact.renewal.kernel import Kernel
from petrigsmp.exact.renewal.regenerations import Regenerations
from petrigsmp.exact.renewal.starts import history_of
from petrigsmp.exact.renewal.yields import Rewards

# Below this share of the greatest reward, an error is relative to that share and not to the value.
SMALLEST = 1e-30
_SMALLEST_SAMPLE = 1e-3  # takes its place for a reward that is only sampled, once the passes are long
_AIM, _TOLERANCE, _LEAST_ERROR = 1e-8, 1e-6, 1e-10
_MANY_PANELS = 400  # make a pass long, and then the tolerance will do in place of the aim
_MOST_MARKS = 200
# The order, the tolerance, and the narrowest panel of starts as a share of the shortest time that matters.
# In a fine pass the last must be below the tolerance, or later panels chase what an earlier one left rough.
_PASSES = (
    (8, 1e-4, 1e-1), (10, 1e-5, 1e-2), (12, 1e-7, 1e-9),
    (14, 1e-9, 1e-11), (16, 1e-10, 1e-12), (20, 1e-11, 1e-13),
)  # fmt: skip


def renewal_curves(
    every: list[Clocks], rewards: Rewards, sampled: np.ndarray, times: np.ndarray, progress: bool | None
) -> tuple[np.ndarray, float]:
    """Return some rewards, with a row for each time, and an estimate of their greatest relative error.

    The positive and the negative part of each are solved apart, and scaled to at most 1. The total
    probability goes before them, as a check on all that could be lost.
    """
    graph, signed = every[0].graph, sparse.vstack(rewards[:2], format="csc")
    total = sparse.csc_array(np.pad(1.0 * ~graph.vanishing, (0, len(graph.labels)))[:, None])
    parts = sparse.hstack([total, signed.maximum(0), (-signed).maximum(0)], format="csc")
    scales = parts.max(axis=0).toarray().ravel()
    used, values = np.flatnonzero(scales), np.zeros((len(times), len(scales)))
    levels, sampled = (np.concatenate([[True], each, each])[used] for each in (rewards.levels, sampled))
    parts = (parts[:, used] @ sparse.diags_array(1 / scales[used])).tocsr()
    try:
        process = Regenerations(graph, every, Rewards(parts[: graph.size], parts[graph.size :], levels))
        values[:, used], error = _refined(process, sampled, times, progress)
    except AnalysisError as problem:
        raise AnalysisError(
            f"cannot solve up to time {times.max():g}: {problem}; estimate with replicate"
        ) from None
    return np.subtract(*np.split((values * scales)[:, 1:], 2, axis=1)), error


def _refined(
    process: Regenerations, sampled: np.ndarray, times: np.ndarray, progress: bool | None
) -> tuple[np.ndarray, float]:
    """Each pass resolves the smallest value of the one before, and ends panels at the times that differed."""
    horizon = float(times.max()) or 1.0
    values = errors = np.zeros((len(times), len(sampled)))
    earliest = min([horizon, *times[times > 0], *process.medians])
    floor, marks = 1e-3, [horizon]
    for number, (order, tolerance, narrowest) in enumerate(_PASSES, 1):
        with Progress(progress, f"renewal equation, pass {number}", horizon) as bar:
            accuracy = Accuracy(order, tolerance / 10, floor, earliest)
            kernel = Kernel(process.periods, process.size, process.levels, horizon, accuracy)
            history = history_of(kernel, process.initial, marks, tolerance, narrowest, bar)
        before, values = values, process.at_once + _rewards(kernel, history, process.levels, times)
        is_long = len(history.edges) > _MANY_PANELS
        sizes = np.maximum(np.abs(values), np.where(sampled & is_long, _SMALLEST_SAMPLE, SMALLEST))
        floor = min(floor, sizes[values != 0].min())
        if number == 1:
            continue
        errors = np.abs(values - before) / sizes
        errors[:, 0] = np.abs(values[:, 0] - 1)
        error = max(2 * float(errors.max()), _LEAST_ERROR) + process.rounding
        if error <= (_TOLERANCE if is_long or number == len(_PASSES) else _AIM):
            return np.maximum(values, 0.0), error
        if errors[:, ~(sampled & is_long)].max(initial=0) > 0.5:  # which is how a value of 0 looks
            floor = SMALLEST
        worst = np.argsort(-errors.max(axis=1))[:_MOST_MARKS]
        marks = distinct([*marks, *(times[k] for k in worst if times[k] > 0 and errors[k].max() > _AIM)])
    time, reward = np.unravel_index(np.argmax(errors), errors.shape)
    raise AnalysisError(
        f"the renewal equation misses a relative error of {_TOLERANCE:g}: at time {times[time]:g}, a value "
        f"of {values[time, reward]:.2g} times its greatest may be off by {errors.max():.2g} of itself"
    )


def _rewards(kernel: Kernel, history: History, levels: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Convolve the starts with what a period gives: at each time for levels, and else up to it."""
    order, edges, rewards = kernel.accuracy.order, kernel.edges, kernel.terms[:, : kernel.n_rewards].T
    signs, widths = (-1.0) ** np.arange(order + 1)[:, None], np.diff(edges)
    found = np.empty((len(times), len(levels)))
    for row, time in zip(found, times.tolist(), strict=True):
        # The last interval has all the starts whose periods are over.
        moments = (
            history.moments(time, -np.append(edges[1:], max(time, edges[-1])), -edges, order + 1) * signs
        )
        ages = (
            time - history.instants[: np.searchsorted(history.instants, time * (1 + SAME_INSTANT), "right")]
        )
        ages = snapped(ages[::-1], np.array(kernel.breakpoints), SAME_INSTANT * time).clip(0)
        masses, panels = history.masses[: len(ages)][::-1], np.searchsorted(edges, ages, "right") - 1
        on_edge = ages == edges[panels]
        exactly = summed(panels[on_edge], masses[on_edge], len(edges))
        shares = (ages - edges[panels]) / np.append(widths, math.inf)[panels]
        polynomials = legendre(shares, order + 1) * ~on_edge[:, None]
        firsts = np.searchsorted(panels, np.arange(len(edges) + 1))
        for panel in np.unique(panels):
            some = slice(firsts[panel], firsts[panel + 1])
            moments[panel] += polynomials[some].T @ masses[some]
        older = np.cumsum((moments[:, 0] + exactly)[::-1], axis=0)[::-1]
        terms = np.zeros((len(widths), order + 2, kernel.size, 2))
        terms[:, :order, :, 0], terms[:, order, :, 0] = moments[:-1, :order], exactly[:-1]
        terms[:, :order, :, 1] = antiderivatives(order).T @ moments[:-1] * widths[:, None, None]
        terms[:, 0, :, 1] += older[1:] * widths[:, None]
        terms[:, order + 1, :, 1] = older[:-1]
        row[:] = np.where(levels, *(rewards @ terms.reshape(-1, 2)).T)
    return found
