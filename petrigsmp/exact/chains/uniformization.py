"""A Markov chain over time, by uniformization (Jensen, 1953). Nothing is subtracted from a probability.

The chain jumps at the times of a Poisson process that is faster than any state, often to where it is.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from petrigsmp.common.errors import AnalysisError
from petrigsmp.common.progress import Progress
from petrigsmp.exact.chains.matrices import Matrix, row_sums

TOLERANCE = 1e-13
_TAILS = (1e-25, 1e-290)  # of the Poisson distribution: the second serves values that the first would blur
_EPSILON = math.ulp(1.0)
_MOST_STEPS = 2e7  # each adds a rounding error
_MOST_WORK = 3e12
_OVERHEAD = 20_000  # of a step, in multiplications
_DENSE_SPEEDUP = 15
_MOST_DENSE_STATES = 6000
_BUFFERED = 1 << 20


class Jumps:
    """The steps of a plain chain that is uniformized at `rate`."""

    def __init__(self, rates: Matrix, rate: float | None = None) -> None:
        outflow = row_sums(rates)
        # The margin leaves every state a chance to stay, so that the steps have no period.
        self.rate = rate or 1.02 * float(outflow.max(initial=0)) or 1.0
        self.size, self.entries = len(outflow), rates.nnz
        self._inflow, self._stay = rates.T, self.rate - outflow

    def step(self, columns: np.ndarray) -> np.ndarray:
        """Return some distributions, which are columns, one step later."""
        moved = self._inflow @ columns
        moved += self._stay[:, None] * columns
        moved /= self.rate
        return moved


class Transient(NamedTuple):
    """Expected rewards, with a row for each time: at that time, and summed up to it.

    `error` bounds the relative error of each, if the reward has one sign.
    """

    at: np.ndarray
    until: np.ndarray
    error: float


def transient(
    rates: Matrix, start: np.ndarray, times: np.ndarray, rewards: np.ndarray | None, progress: bool | None
) -> Transient:
    """Follow a chain from a distribution. Each column of `rewards` has a value for each state.

    Without rewards, the result is for the probability of each state.
    """
    jumps = Jumps(rates)
    steps = jumps.rate * float(times.max(initial=0)) if rates.nnz else 0.0
    series = steps * (jumps.entries + jumps.size + _OVERHEAD) if steps < _MOST_STEPS else math.inf
    levels = math.log2(steps + 1)
    squaring = jumps.size**2 * (2 * levels * (jumps.size + len(times)) / _DENSE_SPEEDUP) + 150 * (
        jumps.size * (jumps.entries + jumps.size) + _OVERHEAD
    )
    if not rates.nnz:
        at = np.tile(start if rewards is None else start @ rewards, (len(times), 1))
        return Transient(at, at * times[:, None], 0.0)
    if jumps.size <= _MOST_DENSE_STATES and squaring < series and steps < math.inf:
        at, until = (part[:, :, 0] for part in by_squaring(jumps, start[:, None], times))
        error = (levels + 150) * jumps.size * _EPSILON
        return (
            Transient(at, until, error)
            if rewards is None
            else Transient(at @ rewards, until @ rewards, error)
        )
    if series > _MOST_WORK:
        raise AnalysisError(
            f"following {jumps.size:,} markings up to time {times.max():g} takes {steps:.1e} steps, as the "
            f"fastest is left at rate {jumps.rate:.3g}; ask for an earlier time or the long run, or replicate"
        )
    return _by_series(jumps, start, times, rewards, progress)


def _by_series(
    jumps: Jumps, start: np.ndarray, times: np.ndarray, rewards: np.ndarray | None, progress: bool | None
) -> Transient:
    largest = 1.0 if rewards is None else np.maximum(rewards.max(axis=0), -rewards.min(axis=0))
    for tail in _TAILS:
        result = _sum_series(jumps, start, times, rewards, tail, progress)
        later = times > 0
        smallest = np.minimum(np.abs(result.at[later]), np.abs(result.until[later]) / times[later, None])
        if (2 * tail * largest <= TOLERANCE * smallest).all():
            break
    return result


def _poisson(mean: float, tail: float) -> tuple[int, np.ndarray]:
    """Return the first count that matters, and the probabilities from there on (Fox and Glynn, 1988)."""
    mode, reach = int(mean), int(40 * math.sqrt(mean)) + 500
    down = np.cumprod(np.arange(mode, max(mode - reach, 0), -1) / (mean or 1))[::-1]
    chances = np.concatenate([down, [1.0], np.cumprod(mean / np.arange(mode + 1, mode + reach))])
    chances /= chances.sum()
    return mode - len(down), chances[: 1 + np.count_nonzero(np.cumsum(chances[::-1]) > tail)]


def _sum_series(
    jumps: Jumps,
    start: np.ndarray,
    times: np.ndarray,
    rewards: np.ndarray | None,
    tail: float,
    progress: bool | None,
) -> Transient:
    windows = [_poisson(jumps.rate * time, tail) for time in times]
    steps = max(first + len(chances) for first, chances in windows)
    width = jumps.size if rewards is None else rewards.shape[1]
    at, until = np.zeros((2, len(times), width))
    column, block = start[:, None], 1 + _BUFFERED // max(width, 16)
    with Progress(progress, "uniformizing", steps, " steps") as bar:
        for begin in range(0, steps, block):
            values = np.empty((min(block, steps - begin), width))
            for k in range(len(values)):
                values[k] = column[:, 0] if rewards is None else column[:, 0] @ rewards
                column = jumps.step(column)
                bar.update(begin + k)
            counts = begin + np.arange(len(values))
            for i, (first, chances) in enumerate(windows):
                where = np.clip(counts - first + 1, 0, len(chances) + 1)
                padded = np.pad(chances, (1, 2))
                at[i] += padded[where] @ values
                until[i] += np.cumsum(padded[::-1])[::-1][where + 1] @ values / jumps.rate
    return Transient(at, until, TOLERANCE + 2 * steps * _EPSILON)


def by_squaring(jumps: Jumps, columns: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return distributions at some times, and their integrals, each by time, state and starting column.

    The dense matrices of a short span are doubled again and again, so that a stiff chain takes no longer.
    """
    span = 2.0 ** math.floor(-math.log2(jumps.rate))
    spans, rests = np.divmod(times, span)
    at, until = _briefly(jumps, columns, rests)
    (moves,), (stays,) = _briefly(jumps, np.eye(jumps.size), np.array([span]))
    while spans.any():
        moves /= moves.sum(axis=0)  # or else the rounding of the sum would double with each squaring
        odd = spans % 2 == 1
        until[odd] += _product(stays, at[odd])
        at[odd] = _product(moves, at[odd])
        spans //= 2
        stays, moves = stays + moves @ stays, moves @ moves
    return at, until


def _product(matrix: np.ndarray, stack: np.ndarray) -> np.ndarray:
    return np.moveaxis(np.tensordot(matrix, stack, (1, 1)), 0, 1)


def _briefly(jumps: Jumps, columns: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Like `by_squaring`, for times in which at most one step is expected."""
    # Past these many steps a probability underflows, or every state has long been reached.
    counts, means = np.arange(min(170, jumps.size + 25)), jumps.rate * times[:, None]
    chances, beyond = poisson_chances(counts, means), special.pdtrc(counts, means) / jumps.rate
    at, until = np.zeros((2, len(times), *columns.shape))
    for k in counts:
        at += chances[:, k, None, None] * columns
        until += beyond[:, k, None, None] * columns
        columns = jumps.step(columns)
    return at, until


def poisson_chances(counts: np.ndarray, means: np.ndarray) -> np.ndarray:
    return np.exp(special.xlogy(counts, means) - means - special.gammaln(counts + 1))
