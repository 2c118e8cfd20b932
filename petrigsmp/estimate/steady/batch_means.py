"""Batch means: cut the path anywhere, drop its warm-up, and grow the segments until they are uncorrelated."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from petrigsmp.estimate.steady.path import Path, Segment
from petrigsmp.estimate.steady.ratio_estimator import Ratios, residuals

_BATCHES = 32
_WARM_UPS = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2)  # shares of the path
_WORTH_DROPPING = 1.25
# A batch is about 8 to 16 segments, so this much between segments leaves about 0.01 between batches.
_HARMLESS_CORRELATION = 0.08


class BatchMeans:
    """The estimator that asks nothing of the net. With a `period`, each segment is whole periods."""

    unit = "batches"

    def __init__(self, path: Path, period: float) -> None:
        self.path, self.period, self.details = path, period, dict[str, Any]()
        self._lengths = np.random.default_rng(0)

    def start(self) -> None:
        self.path.restart()

    def advance(self, firings: int) -> None:
        """Go on to the end of a segment of about this length."""
        # Equal lengths could keep step with a periodic net, and every segment would miss the same part.
        self.path.advance(math.ceil(firings * (0.75 + self._lengths.random() / 2)))
        while self.path.state.time == self.path.state.origin:
            self.path.advance(firings)
        if self.period:
            s = self.path.state
            self.path.advance(until=s.origin + self.period * math.ceil((s.time - s.origin) / self.period))

    def window(self, count: int) -> int:
        return max(count // _BATCHES, 1)

    def warm_up(self, segments: list[Segment]) -> int:
        """Return the fewest segments to drop that come near the least error (MSER; White, 1997)."""
        whole = Ratios(self.path, segments)
        drops = [math.ceil(share * len(segments)) for share in _WARM_UPS]
        errors = np.array(
            [
                (residuals(whole.amounts[d:], whole.bases[d:]) ** 2).mean(axis=0) / (len(segments) - d)
                for d in drops
            ]
        )
        return drops[(errors <= _WORTH_DROPPING * errors.min(axis=0)).argmax(axis=0).max()]

    def failed_checks(self, kept: Ratios) -> dict[int, str]:
        """Return what speaks against the interval of each series."""
        found = kept.residuals
        count, series = found.shape
        with np.errstate(all="ignore"):
            correlations = (found[1:] * found[:-1]).sum(axis=0) / (found * found).sum(axis=0)
        chance = math.sqrt((4 + 2 * math.log(series)) / count)  # what the largest of so many reaches by luck
        correlated = np.flatnonzero(correlations > _HARMLESS_CORRELATION + chance)
        return dict.fromkeys(correlated.tolist(), "has batches that are still correlated")
