"""The regenerative method: cut the path only where it regenerates, so that segments are independent.

A segment is a group of whole cycles: it runs for some firings at full speed, and on to the next
regeneration. By Wald's identities, groups give the same ratio and the same sigma as single cycles.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from petrigsmp.common.errors import quoted
from petrigsmp.estimate.steady.path import NoSteadyState, Path, Segment
from petrigsmp.estimate.steady.ratio_estimator import Ratios
from petrigsmp.estimate.steady.regeneration_points import Memory, RegenerationTest, no_regeneration
from petrigsmp.net.expr import ONE, Expr, Name, Op

_GLANCES = (128, 1024, 8192)  # how many moments to look at in each round of the search
_GAP = 32  # the most firings between two of them
_OFTEN_ENOUGH, _RECURS = 4, 3


class Regenerative:
    """The estimator for a process that regenerates now and then, in a marking that agrees with `at`."""

    unit = "groups of cycles"

    def __init__(self, path: Path, at: Mapping[str, float]) -> None:
        self.path, self.at, self.test = path, at, RegenerationTest(path)
        self.details: dict[str, Any] = {}
        self._coins = np.random.default_rng(path.machine.seed)
        self._key: Hashable = None
        self._tossed: frozenset[Hashable] = frozenset()

    def start(self) -> None:
        """Find where to cut, and go on to the first regeneration there."""
        self._key, marking, split = self._search()
        self.details["at"] = at = dict(zip(self.test.places, marking, strict=True))
        self.details["split"] = [self.test.events[e].name for e in sorted(split)]
        self.path.aim_at(_marking_is(at))
        self._regenerate()
        self.path.restart()

    def advance(self, firings: int) -> None:
        """Go on for this many firings, and then to a regeneration."""
        self.path.advance(firings)
        self._regenerate()

    def window(self, count: int) -> int:
        return 1

    def warm_up(self, segments: list[Segment]) -> int:
        return 0

    def failed_checks(self, kept: Ratios) -> dict[int, str]:
        return {}

    def _regenerate(self) -> None:
        s = self.path.state
        last = 2 * s.firings + self.path.patience
        while s.firings < last and self.path.seek(last - s.firings):
            if s.time > s.origin and self._regenerates():
                return
            self.path.advance(1)
        raise NoSteadyState(
            f"the process has stopped coming back to its regeneration at {_shown(self.details['at'])}, so "
            "it may be unstable"
        )

    def _regenerates(self) -> bool:
        try:
            situation = self.test.situation()
        except Memory:
            return False
        # A toss tells something of what remains of a clock, so no clock can take part in a second one.
        if situation.key != self._key or situation.split & self._tossed:
            return False
        self._tossed = situation.split
        return not situation.split or self._coins.random() < situation.chance

    def _search(self) -> tuple[Hashable, tuple[float, ...], set[int]]:
        """Return the situation that regenerates most often, its marking, and the events that are split."""
        path, test = self.path, self.test
        path.aim_at(_marking_is(self.at))
        for glances in _GLANCES:
            markings, memories, visits = Counter[Hashable](), Counter[str](), Counter[Hashable]()
            scores, found = defaultdict[Hashable, float](float), {}
            for gap in self._coins.integers(1, _GAP, glances).tolist():
                path.advance(gap)
                if not path.seek(path.patience):
                    raise NoSteadyState(f"the process does not keep coming to {_shown(self.at)}")
                markings[marking := test.marking()] += 1
                try:
                    situation = test.situation()
                except Memory as memory:
                    memories[str(memory)] += 1
                    continue
                visits[situation.key] += 1
                scores[situation.key] += situation.chance
                found[situation.key] = situation.key, marking, {e for e, _ in situation.split}
            best = max(
                (key for key in scores if visits[key] >= _RECURS), key=scores.__getitem__, default=None
            )
            if best is not None and (scores[best] >= _OFTEN_ENOUGH or glances == _GLANCES[-1]):
                return found[best]
        if memories and max(markings.values()) >= _RECURS:
            where = f"at {_shown(self.at)}" if self.at else "in any marking that it keeps coming to"
            raise no_regeneration(where, memories.most_common(1)[0][0])
        raise NoSteadyState(
            f"no marking of {quoted(test.places)} keeps coming back: the net is unstable, or has too "
            'many markings for any but estimator="batch"'
        )


def _marking_is(marking: Mapping[str, float]) -> Expr:
    tests = [Name(name) == tokens for name, tokens in marking.items()]
    return Op("and", [ONE, *tests]) if tests else ONE


def _shown(marking: Mapping[str, float]) -> str:
    held = [f"{name} = {tokens:g}" for name, tokens in marking.items() if tokens or len(marking) <= 4]
    return ", ".join(held[:8]) + ", ..." * (len(held) > 8) or "the empty marking"
