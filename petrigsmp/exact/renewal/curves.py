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
from petrigsmp.exact.states.graph import Graph

SMALLEST = 1e-30  # of the greatest reward: below this, an error is relative to this and not to the value
_AIM, _TOLERANCE, _LEAST_ERROR = 1e-8, 1e-6, 1e-10
_PASSES = ((8, 1e-4), (10, 1e-6), (12, 1e-8), (14, 1e-9), (16, 1e-10), (20, 1e-11))  # order and tolerance
_MANY_PANELS = 2000  # after which the tolerance will do in place of the aim
_MOST_MARKS = 200


def renewal_curves(
    graph: Graph, every: list[Clocks], rewards: Rewards, times: np.ndarray, progress: bool | None
) -> tuple[np.ndarray, float]:
    """Return some rewards, with a row for each time, and an estimate of their greatest relative error.

    The positive and the negative part of each are solved apart, and scaled to at most 1. The total
    probability goes before them, as a check on all that could be lost.
    """
    signed = sparse.vstack(rewards[:2], format="csc")
    total = sparse.csc_array(np.pad(1.0 * ~graph.vanishing, (0, len(graph.labels)))[:, None])
    parts = sparse.hstack([total, signed.maximum(0), (-signed).maximum(0)], format="csc")
    scales = parts.max(axis=0).toarray().ravel()
    used, levels = np.flatnonzero(scales), np.concatenate([[True], rewards.levels, rewards.levels])
    parts, values = (
        (parts[:, used] @ sparse.diags_array(1 / scales[used])).tocsr(),
        np.zeros((len(times), len(scales))),
    )
    try:
        process = Regenerations(graph, every, Rewards(parts[: graph.size], parts[graph.size :], levels[used]))
        values[:, used], error = _refined(process, times, progress)
    except AnalysisError as problem:
        raise AnalysisError(
            f"cannot solve up to time {times.max():g}: {problem}; estimate with replicate"
        ) from None
    return np.subtract(*np.split((values * scales)[:, 1:], 2, axis=1)), error


def _refined(process: Regenerations, times: np.ndarray, progress: bool | None) -> tuple[np.ndarray, float]:
    values, later = np.tile(process.at_once, (len(times), 1)), times > 0
    horizon = float(times.max()) or 1.0
    earliest = min([horizon, *times[later], *process.medians])
    floor, marks, error = 1e-3, [horizon], math.inf
    for number, (order, tolerance) in enumerate(_PASSES):
        accuracy = Accuracy(order, tolerance, floor, earliest)
        with Progress(progress, f"renewal equation, pass {number + 1}", horizon) as bar:
            kernel = Kernel(process.periods, process.size, process.levels, horizon, accuracy)
            history = history_of(kernel, process.initial, marks, bar)
        before, values = values, process.at_once + _rewards(kernel, history, process.levels, times)
        errors = np.abs(values - before) / np.maximum(np.abs(values), SMALLEST)
        errors[:, 0] = np.abs(values[:, 0] - 1)
        if number:
            error = max(float(errors.max(initial=0)), _LEAST_ERROR) + process.rounding
            if error <= (_AIM if len(history.edges) < _MANY_PANELS else _TOLERANCE):
                break
            worst = np.argsort(-errors.max(axis=1))[:_MOST_MARKS]
            marks = distinct([*marks, *(times[k] for k in worst if later[k] and errors[k].max() > _AIM)])
        floor = max(min(floor, np.abs(values[values != 0]).min(initial=1)), SMALLEST)
    if not error <= _TOLERANCE:
        time, reward = np.unravel_index(np.argmax(errors), errors.shape)
        raise AnalysisError(
            f"the renewal equation misses a relative error of {_TOLERANCE:g}: at time {times[time]:g} "
            f"its last two passes give {before[time, reward]:.7g} and {values[time, reward]:.7g} of the "
            "greatest reward"
        )
    return np.maximum(values, 0.0), error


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
