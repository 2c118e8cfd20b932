"""The whole life of a clock that follows the changes of its delay: where it ends, and where it is spent."""

from __future__ import annotations

import math

import numpy as np

from petrigsmp.common.errors import AnalysisError
from petrigsmp.exact.chains.matrices import Matrix, between
from petrigsmp.exact.distributions.laws import Law
from petrigsmp.exact.distributions.legendre import gauss
from petrigsmp.exact.distributions.panels import Accuracy, Panel, distinct, march
from petrigsmp.exact.distributions.quadrature import TOLERANCE
from petrigsmp.exact.regenerative.ageing import Chain, FollowedDelay, Stretch
from petrigsmp.exact.regenerative.stiff_chain import NEGLIGIBLE

_PASSES = ((10, 1e-5), (12, 1e-7), (14, 1e-8), (16, 1e-9), (20, 1e-10), (24, 1e-11))  # order and tolerance
_LONGEST = 1e100


def stop_followed(
    rates: Matrix, starts: np.ndarray, inside: np.ndarray, laws: list[Law], settings: np.ndarray
) -> np.ndarray:
    """Return where a chain ends, and its time in each state `inside`: a column for each start.

    The states inside have the laws `laws[settings]`. Each pass resolves what the one before found to be
    small, until two agree on every entry.
    """
    states, lost = np.flatnonzero(inside), rates[inside][:, ~inside]
    chain = Chain(between(rates, states), lost @ np.ones(lost.shape[1]), np.searchsorted(states, starts))
    ageing, totals = FollowedDelay(chain, laws, settings), np.ones((2, len(starts), len(states)))
    medians = [median for law in laws if 0 < (median := law.reach(0.5)) < math.inf]
    earliest = min([*medians, 1 / ageing.rate if ageing.rate else 1.0])
    for number, (order, tolerance) in enumerate(_PASSES):
        before, totals = (
            totals,
            _life(ageing, Accuracy(order, tolerance, NEGLIGIBLE, earliest), np.abs(totals)),
        )
        if number and (np.abs(totals - before) <= TOLERANCE * totals + 1e10 * NEGLIGIBLE).all():
            found = np.zeros((2, len(starts), len(inside)))
            found[:, :, inside] = totals = np.maximum(totals, 0.0)
            found[0][:, ~inside] = totals[1] @ lost
            if np.abs(found[0].sum(axis=1) - 1).max() < TOLERANCE:
                return found.transpose(0, 2, 1)
    raise AnalysisError("following the changes of its delay did not converge")


def _life(ageing: FollowedDelay, accuracy: Accuracy, rough: np.ndarray) -> np.ndarray:
    """Return the probability of firing in each state, and the time in it, given a rough idea of them."""
    rule, rows, totals = gauss(accuracy.order), ageing.begin(accuracy), np.zeros_like(rough)
    # What dies away may yet decide the smallest entry of its row, and what grows only decides its own.
    least = np.where(rough > 0, rough, math.inf).min(axis=2, keepdims=True)
    least = np.where(least < math.inf, least, 0.0)

    def attempt(panel: Panel) -> tuple[float, Stretch]:
        stretch = ageing.through(panel, rows)
        values = np.stack([stretch.firing, stretch.held[1:]], axis=1) * panel.width
        sizes = np.abs(values).max(axis=0)
        floors = np.where(np.abs(stretch.end) >= np.abs(rows), rough, least) + accuracy.floor
        allowed = accuracy.tolerance * (sizes + floors) + 10 * panel.rounding * sizes
        excess = float((rule.roughness(values) / allowed).max())
        left = float(np.abs(stretch.held[0]).max())
        seen = (panel.excess(law, accuracy.tolerance, 1e-3) * (left > 0) for law in ageing.laws)
        return max(excess, *seen), stretch

    edges = distinct([0.0, *ageing.breakpoints, math.inf])
    for panel, stretch in march(attempt, edges, rule, accuracy.earliest, accuracy.least_width):
        totals += np.tensordot(
            panel.width * rule.weights, np.stack([stretch.firing, stretch.held[1:]], axis=1), 1
        )
        totals[0] += stretch.due
        rows, age = stretch.end, panel.times[-1]
        left = np.abs(rows).sum(axis=1, keepdims=True) * np.array([1.0, age])[:, None, None]
        smallest = np.where(totals != 0, np.abs(totals), math.inf).min(axis=2, keepdims=True)
        if (
            left
            <= NEGLIGIBLE
            + (age > edges[-2])
            * 1e-4
            * accuracy.tolerance
            * np.minimum(smallest, _LONGEST)
            * (smallest < math.inf)
        ).all():
            return totals
        if age > _LONGEST:
            break
    raise AnalysisError("its mean is infinite, or its tail is too heavy to integrate")
