"""A Markov chain that is stopped when an independent clock runs out: where it is then, and where it was."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import special

from petrigsmp.common.errors import AnalysisError
from petrigsmp.exact.chains.exponentials import MOST_DENSE_STATES
from petrigsmp.exact.chains.matrices import Matrix
from petrigsmp.exact.chains.uniformization import Jumps, poisson_chances
from petrigsmp.exact.distributions.laws import Law
from petrigsmp.exact.distributions.quadrature import expect
from petrigsmp.exact.regenerative.stiff_chain import NEGLIGIBLE, stop_by_squaring

_ROUNDING = 4 * np.finfo(float).eps
_FIRST_BLOCK, _LONGEST_BLOCK = 64, 4096
_STEPS_BEFORE_SQUARING, _STEPS_PER_STATE = 4096, 8
_MOST_STEPS = {True: 30_000, False: 300_000}  # by whether each needs an integral


class StoppedChain:
    """A clock with a given law, for chains whose states are all slower than `rate`.

    The chain is uniformized, so that only the number of its steps before the clock runs out matters.
    """

    def __init__(self, law: Law, rate: float) -> None:
        self.law, self.rate, self.is_stiff = law, rate, False
        self._most_dense_states = MOST_DENSE_STATES * (1 if law.parts or len(law.values) > 1 else 3)
        self._blocks: dict[int, np.ndarray] = {}

    def stop(self, rates: Matrix, starts: np.ndarray, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return where the chain ends, and its time in each state `inside`: a column for each start."""
        jumps = Jumps(rates, self.rate)
        columns = np.zeros((jumps.size, len(starts)))
        columns[starts, np.arange(len(starts))] = 1.0
        limit = self._most_steps(jumps.size)
        if limit and (result := self._by_series(jumps, columns, inside, limit)):
            return result
        if jumps.size > self._most_dense_states:
            raise AnalysisError(
                f"the {jumps.size:,} markings that it runs through do not settle within {limit:,} steps"
            )
        self.is_stiff = True
        ends, stays = stop_by_squaring(rates, self.law, np.ascontiguousarray(columns.T), inside)
        return ends.T, stays.T

    def _most_steps(self, size: int) -> int:
        """Return how many steps to try before squaring, or before giving up where that is out of reach."""
        if size > self._most_dense_states:
            return _MOST_STEPS[bool(self.law.parts)]
        limit = max(_STEPS_BEFORE_SQUARING, _STEPS_PER_STATE * size)
        return 0 if self.is_stiff or self.rate * self.law.reach(0.5) > limit else limit

    def squares(self, size: int) -> bool:
        """Tell whether a chain of this size is squared, which takes as long for all starts as for one."""
        return not self._most_steps(size)

    def _by_series(
        self, jumps: Jumps, columns: np.ndarray, inside: np.ndarray, limit: int
    ) -> tuple[np.ndarray, np.ndarray] | None:
        ends, stays, steps = np.zeros_like(columns), np.zeros_like(columns), 0
        while steps < limit:
            chances = self._block(steps)
            beyond = np.cumsum(chances[::-1])[::-1][1:]
            for chance, more in zip(chances, beyond, strict=False):
                ends += chance * columns
                stays += more / self.rate * columns
                if more < NEGLIGIBLE:
                    return ends, stays * inside[:, None]
                before, columns = columns, jumps.step(columns)
                steps += 1
                if steps % 16 == 0 and (np.abs(columns - before) <= _ROUNDING * before + NEGLIGIBLE).all():
                    # No later step changes anything but the last digit.
                    columns[columns < NEGLIGIBLE / _ROUNDING] = 0.0
                    if columns[inside].any():
                        stays += columns * expect(self.law, partial(self._time_after, steps))
                    return ends + more * columns, stays * inside[:, None]
        return None

    def _block(self, first: int) -> np.ndarray:
        """Return the probabilities of some numbers of steps from `first` on, and then that of any more."""
        if first not in self._blocks:
            counts = first + np.arange(min(max(first, _FIRST_BLOCK), _LONGEST_BLOCK))

            def chances(times: np.ndarray) -> np.ndarray:
                means = self.rate * times[:, None]
                return np.hstack([poisson_chances(counts, means), special.pdtrc(counts[-1], means)])

            self._blocks[first] = expect(self.law, chances)
        return self._blocks[first]

    def _time_after(self, steps: int, times: np.ndarray) -> np.ndarray:
        """Return how much of each time is left, on average, after some steps."""
        means = self.rate * times[:, None]
        # E (N - k)+ for a Poisson count N; far below k its terms fall so fast that they are simply added.
        excess = np.arange(1, 64)
        few = (excess * poisson_chances(steps + excess, means)).sum(axis=1, keepdims=True)
        many = means * special.pdtrc(steps - 1, means) - steps * special.pdtrc(steps, means)
        return np.where(2 * means < steps, few, many) / self.rate
